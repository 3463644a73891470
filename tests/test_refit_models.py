"""Refitting the models that refer to columns, are frozen, or make folds of their own."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from lightgbm import LGBMRegressor
from oracles import assert_close
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.compose import TransformedTargetRegressor, make_column_selector, make_column_transformer
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.ensemble import RandomForestRegressor, StackingRegressor, VotingClassifier, VotingRegressor
from sklearn.feature_selection import RFECV, SelectFromModel, VarianceThreshold
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor, kernels
from sklearn.linear_model import LinearRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    TunedThresholdClassifierCV,
    cross_val_predict,
    cross_val_score,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, PolynomialFeatures, StandardScaler

from sobolmda import RecursiveElimination, SobolMDA, confidence_intervals, retrain_mda

FOLDS = KFold(3)


def forest():
    return RandomForestRegressor(5, random_state=0)


@pytest.fixture(scope="module")
def table():
    """Columns a and d are noise."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(150, 4)), columns=list("abcd"))
    return X, X["b"] ** 2 + X["c"] + rng.normal(0, 0.3, 150)


def squaring(column):
    square = make_column_transformer((PolynomialFeatures(), [column]), remainder="passthrough")
    return make_pipeline(square, LinearRegression())


class Holder(RegressorMixin, BaseEstimator):
    """A user's own wrapper, whose parameters do not show what it holds."""

    def __init__(self, column):
        self.column = column

    def fit(self, X, y):
        self.model_ = squaring(self.column).fit(X, y)
        return self

    def predict(self, X):
        return self.model_.predict(X)


AROUND = {
    "target transform": lambda c: TransformedTargetRegressor(squaring(c), transformer=StandardScaler()),
    "voting": lambda c: VotingRegressor([("only", squaring(c))]),
    "search of a vote": lambda c: GridSearchCV(VotingRegressor([("only", squaring(c))]), {}, cv=2),
    "in a grid": lambda c: GridSearchCV(TransformedTargetRegressor(), {"regressor": [squaring(c)]}, cv=2),
    "the user's own": Holder,
}


@pytest.fixture(scope="module")
def unwrapped(table):
    return retrain_mda(squaring(1), *table, cv=FOLDS)


@pytest.mark.parametrize("wrapper", AROUND)
@pytest.mark.parametrize("column", [1, "b"])
def test_a_pipeline_in_a_wrapper_keeps_its_columns(table, unwrapped, wrapper, column):
    result = retrain_mda(AROUND[wrapper](column), *table, cv=FOLDS)
    assert_close(result, unwrapped)
    assert_close(result.values[[0, 3]], 0, 0.01)


def lightgbm(**options):
    return LGBMRegressor(n_estimators=20, min_child_samples=5, n_jobs=1, verbose=-1, **options)


def test_monotone_constraints_stay_on_their_column(table):
    X, y = table
    constraints = [0, 0, 1, 0]

    def error(kept):
        model = lightgbm(monotone_constraints=[constraints[j] for j in kept])
        return np.mean((y - cross_val_predict(model, X.iloc[:, kept], y, cv=FOLDS)) ** 2)

    expected = [(error(np.delete(np.arange(4), j)) - error(np.arange(4))) / y.var() for j in range(4)]
    assert_close(retrain_mda(lightgbm(monotone_constraints=constraints), X, y, cv=FOLDS), expected)


@pytest.mark.parametrize(
    "model",
    [
        lightgbm(monotone_constraints=[0, 0, 1, 0]),
        AROUND["voting"](1),
        StackingRegressor([("only", squaring("b"))], cv=2),
        GaussianProcessRegressor(kernels.RBF([9, 2, 4, 9]), alpha=0.1, optimizer=None),
        GridSearchCV(forest(), {"max_features": [4]}, cv=2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_elimination_on_models_that_refer_to_columns(table, model):
    selector = RecursiveElimination(model, importance=partial(retrain_mda, cv=2), n_features_to_select=2)
    assert selector.set_params(random_state=0).fit(*table).get_feature_names_out().tolist() == ["b", "c"]


def test_a_measure_need_not_rate_the_columns_that_are_gone(table):
    def by_correlation(model, X, y):
        return np.where(X.nunique() > 1, [0.1, 0.4, 0.3, 0.2], np.nan)

    selector = RecursiveElimination(Holder(1), importance=by_correlation, n_features_to_select=1)
    assert selector.fit(*table).ranking_.tolist() == [4, 1, 2, 3]


class Standardising(LinearRegression):
    def fit(self, X, y):
        if (np.ptp(np.asarray(X), axis=0) == 0).any():
            raise ZeroDivisionError("a column has no spread")
        return super().fit(X, y)


def test_a_model_that_cannot_take_a_constant_column(table):
    with pytest.raises(ValueError, match="(?s)no spread.*VarianceThreshold"):
        retrain_mda(Standardising(), *table)
    cured = retrain_mda(make_pipeline(VarianceThreshold(), Standardising()), *table, cv=FOLDS)
    assert_close(cured, retrain_mda(LinearRegression(), *table, cv=FOLDS))


@pytest.mark.parametrize(
    "around",
    [
        lambda model: model,
        lambda model: make_pipeline("passthrough", model),
        lambda model: VotingRegressor([("a", Ridge()), ("b", make_pipeline(model))]),
        lambda model: TransformedTargetRegressor(model),
        lambda model: GridSearchCV(model, {}, cv=2),
    ],
)
def test_a_frozen_model_is_refused(table, around):
    frozen = FrozenEstimator(forest().fit(*table))
    for call in (
        partial(retrain_mda, around(frozen)),
        partial(confidence_intervals, around(frozen), importance=retrain_mda),
        RecursiveElimination(around(frozen), importance=retrain_mda).fit,
    ):
        with pytest.raises(TypeError, match="frozen.*Put the estimator that it holds in its place"):
            call(*table)
    cured = retrain_mda(around(frozen.estimator), *table, cv=2, random_state=0)
    assert min(cured["b"], cured["c"]) > 0.1 > max(cured["a"], cured["d"])


def test_a_frozen_scaler_is_no_obstacle(table):
    model = make_pipeline(FrozenEstimator(StandardScaler().fit(table[0])), LinearRegression())
    result = retrain_mda(model, *table, cv=FOLDS)
    assert_close(result, retrain_mda(LinearRegression(), *table, cv=FOLDS))
    assert not result.notes


@pytest.mark.parametrize("kind", [pd.DataFrame, pl.from_pandas])
def test_text_columns_are_named_and_the_cure_works(table, kind):
    X, y = table[0].assign(k=pd.Categorical(np.where(table[0]["a"] > 0, "p", "q"))), table[1]
    for call in (RecursiveElimination(forest()).fit, SobolMDA().fit, partial(retrain_mda, forest())):
        with pytest.raises(ValueError, match=r"text in the columns \['k'\].*Pipeline"):
            call(kind(X), y)
    text = make_column_selector(dtype_exclude="number")
    model = make_pipeline(make_column_transformer((OneHotEncoder(), text), remainder="passthrough"), forest())
    selector = RecursiveElimination(model, n_features_to_select=2)
    assert selector.fit(X, y).get_feature_names_out().tolist() == ["b", "c"]


SUBJECTS = np.arange(150) // 10


class Watchful(GroupKFold):
    """It checks that each row comes with its own subject, which the last column repeats."""

    n_calls = 0

    def split(self, X, y=None, groups=None):
        last = np.asarray(X)[:, -1]
        assert np.ptp(last) == 0 or np.array_equal(last, groups)
        Watchful.n_calls += 1
        return super().split(X, y, groups)


def search(estimator=None):
    return GridSearchCV(estimator or make_pipeline(Ridge()), {}, cv=Watchful(2), error_score="raise")


@pytest.mark.parametrize("is_routed", [False, True])
@pytest.mark.parametrize(
    "model",
    [
        search(),
        Pipeline([("nothing", "passthrough"), ("search", search())]),
        TransformedTargetRegressor(search()),
        make_pipeline(RFECV(Ridge(), cv=Watchful(2), min_features_to_select=4), Ridge()),
        SobolMDA(search(make_pipeline(forest()))),
    ],
    ids=lambda model: type(model).__name__,
)
def test_groups_reach_the_inner_folds(table, model, is_routed):
    if is_routed and "RFECV" in repr(model):
        pytest.skip("scikit-learn's Pipeline routes nothing to RFECV")
    X, y = table[0].assign(subject=SUBJECTS), table[1]
    Watchful.n_calls = 0
    with sklearn.config_context(enable_metadata_routing=is_routed):
        retrain_mda(model, X, y, cv=2, groups=SUBJECTS, feature_groups={"b": "b"})
    assert Watchful.n_calls == 2 * 2  # in each outer fold, with and without the column


@pytest.mark.filterwarnings("error:The groups parameter is ignored")
@pytest.mark.parametrize("cv", [2, KFold(2)], ids=["a number", "a splitter"])
def test_groups_are_kept_from_folds_that_ignore_them(table, cv):
    result = retrain_mda(GridSearchCV(Ridge(), {}, cv=cv), *table, cv=3, groups=SUBJECTS)
    assert_close(result, retrain_mda(Ridge(), *table, cv=3, groups=SUBJECTS))


@pytest.mark.parametrize("subjects", [SUBJECTS, SUBJECTS // 5], ids=["many", "fewer than folds"])
def test_elimination_passes_groups_to_its_model_and_its_measure(table, subjects):
    X, y = table[0].assign(subject=subjects), table[1]
    selector = RecursiveElimination(search(), importance=retrain_mda, n_features_to_select=4)
    Watchful.n_calls = 0
    assert "c" in selector.fit(X, y, groups=subjects).get_feature_names_out()
    assert Watchful.n_calls == 1 + min(5, len(set(subjects))) * (1 + 5)


def test_groups_of_another_length(table):
    with pytest.raises(ValueError, match="a label for each of the 150 rows"):
        retrain_mda(Ridge(), *table, groups=["a", "b"])


def test_our_estimators_under_metadata_routing(table):
    X, y = table
    weights = np.linspace(1, 2, 150)
    selector = RecursiveElimination(forest(), cv=GroupKFold(2), step=2, random_state=0)
    expected = clone(selector).fit(X, y, sample_weight=weights, groups=SUBJECTS).cv_results_["fold_errors"]
    with sklearn.config_context(enable_metadata_routing=True):
        weighted = forest().set_fit_request(sample_weight=True).set_score_request(sample_weight=True)
        model = make_pipeline(selector.set_params(estimator=weighted), weighted)
        model.fit(X, y, sample_weight=weights, groups=SUBJECTS)
        assert_close(model[0].cv_results_["fold_errors"], expected, 0)

        options = {"cv": GroupKFold(2), "params": {"sample_weight": weights, "groups": SUBJECTS}}
        wrapped = SobolMDA(weighted)
        if sklearn.__version__.startswith(("1.6", "1.7")):  # their scorers do not ask a wrapper
            wrapped.set_score_request(sample_weight=True)
        scores = [cross_val_score(model, X, y, **options) for model in (wrapped, weighted)]
        assert_close(*scores, 0)


def test_a_prefit_model_is_refused(table):
    fitted = forest().fit(*table)
    for model, cure in [
        (StackingRegressor([("only", fitted)], cv="prefit"), {"cv": 2}),
        (make_pipeline(SelectFromModel(fitted, prefit=True), forest()), {"selectfrommodel__prefit": False}),
    ]:
        with pytest.raises(TypeError, match="prefit.*number of folds as cv, or prefit=False"):
            retrain_mda(model, *table)
        assert retrain_mda(model.set_params(**cure), *table, cv=2, random_state=0)["b"] > 0.1


def test_a_prefit_threshold_is_refused(table):
    X, y = table[0], table[1] > 1
    model = TunedThresholdClassifierCV(QuadraticDiscriminantAnalysis().fit(X, y), cv="prefit", refit=False)
    with pytest.raises(TypeError, match="number of folds as cv.*refit=True"):
        retrain_mda(model, X, y)
    cured = retrain_mda(model.set_params(cv=2, refit=True), X, y, cv=FOLDS)
    assert_close(cured, retrain_mda(model.estimator, X, y, cv=FOLDS))


def test_a_prefit_step_stays_fitted_if_it_is_frozen(table):
    X, y = table[0].to_numpy(), table[1]
    selector = SelectFromModel(forest().fit(X, y), prefit=True).fit(X, y)
    result = retrain_mda(make_pipeline(FrozenEstimator(selector), LinearRegression()), X, y, cv=FOLDS)
    assert_close(result.values[[1, 2]], retrain_mda(LinearRegression(), X[:, [1, 2]], y, cv=FOLDS))
    assert any("frozen SelectFromModel" in note for note in result.notes)


def test_a_pipeline_that_refuses_constant_columns_loses_them(table):
    X, y = table[0], table[1] > 1
    model = make_pipeline(StandardScaler(), QuadraticDiscriminantAnalysis())
    for wrapped in (model, VotingClassifier([("only", model)], voting="soft")):
        assert_close(retrain_mda(wrapped, X, y, cv=FOLDS), retrain_mda(model[-1], X, y, cv=FOLDS))


def test_what_only_routing_can_pass_on(table):
    X, y = table[0].assign(subject=SUBJECTS), table[1]
    expected = retrain_mda(make_pipeline(Ridge()), X, y, cv=3, groups=SUBJECTS)
    with pytest.raises(ValueError, match="Pass groups too.*best_estimator_"):
        retrain_mda(GridSearchCV(Ridge(), {}, cv=GroupKFold(2)), X, y)

    searching = VotingRegressor([("only", GridSearchCV(make_pipeline(Ridge()), {}, cv=GroupKFold(2)))])
    weighting = VotingRegressor([("only", make_pipeline(Ridge()))])
    for model, weights in [(searching, None), (weighting, np.ones(150))]:
        call = partial(retrain_mda, model, X, y, cv=3, groups=SUBJECTS, sample_weight=weights)
        with pytest.raises(ValueError, match="enable_metadata_routing=True.*set_fit_request"):
            call()
        with sklearn.config_context(enable_metadata_routing=True):
            if weights is not None:
                model.estimators[0][1][0].set_fit_request(sample_weight=True)
            assert_close(call(), expected)
