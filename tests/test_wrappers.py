"""Wrappers, subclasses and other libraries' models give the right value, or a true refusal."""

import numpy as np
import pandas as pd
import pytest
from imblearn import ensemble as balanced
from imblearn.over_sampling import SMOTE
from imblearn.pipeline import make_pipeline as make_sampling_pipeline
from imblearn.under_sampling import RandomUnderSampler
from lightgbm import LGBMRegressor
from oracles import ON_A_FOREST, OUT_OF_BAG, assert_close, held_out_oracle, one_hot, variance
from sklearn.base import BaseEstimator, clone, is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor, VotingRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import RFE
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    FixedThresholdClassifier,
    GridSearchCV,
    KFold,
    TunedThresholdClassifierCV,
    cross_val_predict,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from sobolmda import SobolMDA, retrain_mda, sobol_mda, total_sobol, train_test_mda
from sobolmda._engine.removal import can_lose_columns

held_out = ON_A_FOREST["train_test"]


def classifier():
    return RandomForestClassifier(8, random_state=0)


def regressor(kind=RandomForestRegressor):
    return kind(8, max_features=2, random_state=0)


def assert_retrains(model, X, y):
    """retrain_mda gives the rise in cross-validated error without the first column."""

    def error(Z):
        if is_classifier(model):
            predicted = cross_val_predict(model, Z, y, cv=KFold(2), method="predict_proba")[:, 1]
        else:
            predicted = cross_val_predict(model, Z, y, cv=KFold(2))
        return np.mean((y - predicted) ** 2)

    without_first = X[:, 1:] if can_lose_columns(model) else np.column_stack([np.full(60, X[0, 0]), X[:, 1:]])
    expected = (error(without_first) - error(X)) / variance(y, None)
    assert_close(retrain_mda(model, X, y, cv=KFold(2), feature_groups={"first": 0}), [expected])


@pytest.fixture(scope="module")
def classes(data):
    return data[0], 1 * (data[1] > 0.5)


class Search(BaseEstimator):
    """A search from another library."""

    def __init__(self, estimator, refit=True, keeps="best_estimator_"):
        self.estimator, self.refit, self.keeps = estimator, refit, keeps

    def fit(self, X, y):
        setattr(self, self.keeps, clone(self.estimator).fit(X, y))
        return self

    def predict(self, X):
        return getattr(self, self.keeps).predict(X)


WRAPPERS = {
    "frozen": FrozenEstimator,
    "frozen search": lambda forest, *data: FrozenEstimator(GridSearchCV(forest, {}, cv=2).fit(*data)),
    "frozen last step": lambda forest: make_pipeline("passthrough", FrozenEstimator(forest)),
    "tuned threshold": lambda forest, *data: TunedThresholdClassifierCV(forest, cv=2).fit(*data),
    "tuned, prefit": lambda forest, *data: TunedThresholdClassifierCV(forest, cv="prefit", refit=False).fit(
        *data
    ),
    "fixed threshold": lambda forest, *data: FixedThresholdClassifier(forest, threshold=0.2).fit(*data),
    "fixed, prefit": lambda forest: FixedThresholdClassifier(forest, threshold=0.2),
    "RFE": lambda forest, *data: RFE(forest, n_features_to_select=4).fit(*data),
    "SobolMDA": lambda forest, *data: SobolMDA(forest).fit(*data),
    "SobolMDA, frozen": lambda forest, *data: SobolMDA(FrozenEstimator(forest)).fit(*data),
    "foreign search": lambda forest, *data: Search(forest).fit(*data),
    "no sampler": lambda forest, *data: make_sampling_pipeline(clone(forest)).fit(*data),
}
NEED_NO_FIT = ("frozen", "frozen last step", "fixed, prefit")


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_harmless_wrapper_changes_nothing(classes, wrapper):
    X, y = pd.DataFrame(classes[0], columns=list("abcd")), classes[1]
    forest = classifier().fit(X, y)
    model = WRAPPERS[wrapper](forest, *([] if wrapper in NEED_NO_FIT else [X, y]))
    for measure in ON_A_FOREST.values():
        assert_close(measure(model, X[list("dcba")], y), measure(forest, X, y).values[::-1], 0)


@pytest.mark.parametrize(
    "model",
    [
        TunedThresholdClassifierCV(classifier()),
        FixedThresholdClassifier(classifier()),
        RFE(classifier()),
        SobolMDA(classifier()),
        Search(classifier()),
    ],
    ids=lambda model: type(model).__name__,
)
def test_an_unfitted_wrapper_is_called_so(classes, model):
    with pytest.raises(ValueError, match="not fitted"):
        sobol_mda(model, *classes)


def test_a_threshold_tuned_on_a_part_of_the_rows(classes):
    model = TunedThresholdClassifierCV(classifier(), cv=0.3, refit=False, random_state=0).fit(*classes)
    with pytest.raises(ValueError, match="part of the rows.*refit=True.*train_test_mda.*retrain_mda"):
        sobol_mda(model, *classes)
    assert_close(held_out(model, *classes), held_out(model.estimator_, *classes), 0)
    assert_retrains(model, *classes)
    model.set_params(refit=True).fit(*classes)
    assert_close(sobol_mda(model, *classes), sobol_mda(model.estimator_, *classes), 0)


class XGBRFRegressor(RandomForestRegressor):
    """Named as XGBoost's, but one of scikit-learn's forests all the same."""


def lightgbm(**options):
    return LGBMRegressor(
        n_estimators=20, min_child_samples=3, n_jobs=1, verbose=-1, random_state=0, **options
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lightgbm(), "is a boosted model"),
        (lightgbm(boosting_type="rf", subsample=0.6, subsample_freq=1), "is a random forest"),
        (lightgbm(boosting="rf", subsample=0.6, subsample_freq=1), "is a random forest"),
        (type("XGBRFRegressor", (Search,), {})(regressor(), keeps="booster_"), "is a random forest"),
        (TransformedTargetRegressor(regressor(), transformer=StandardScaler()), "not supported"),
        (VotingRegressor([("forest", regressor())]), "not supported"),
        (Search(regressor(), keeps="winner_"), "not supported"),
    ],
)
def test_what_cannot_be_read_is_named_rightly_and_can_be_retrained(data, model, message):
    model = clone(model).fit(*data)
    for measure in (sobol_mda, train_test_mda):
        with pytest.raises(TypeError, match=f"{message}.*retrain_mda") as error:
            measure(model, *data)
        assert ("boosted" in str(error.value)) == ("boosted" in message)
    assert_retrains(model, *data)


def test_retraining_is_not_advised_where_it_is_refused(data, classes):
    calibrated = CalibratedClassifierCV(FrozenEstimator(classifier().fit(*classes))).fit(*classes)
    for model in (calibrated, lightgbm().fit(*data).booster_, None, "forest"):
        with pytest.raises(TypeError, match="total_sobol") as error:
            sobol_mda(model, *classes)
        assert "retrain_mda" not in str(error.value)


RESAMPLING = {
    "BalancedRandomForestClassifier": balanced.BalancedRandomForestClassifier(8, random_state=0),
    "BalancedRandomForestClassifier, bootstrap": balanced.BalancedRandomForestClassifier(
        8, bootstrap=True, random_state=0
    ),
    "BalancedBaggingClassifier": balanced.BalancedBaggingClassifier(max_features=3, random_state=0),
    "SMOTE": make_sampling_pipeline(SMOTE(k_neighbors=2, random_state=0), classifier()),
    "RandomUnderSampler, searched": GridSearchCV(
        make_sampling_pipeline(StandardScaler(), RandomUnderSampler(random_state=0), classifier()), {}, cv=2
    ),
}


@pytest.mark.parametrize("name", RESAMPLING)
def test_imbalanced_learn(classes, name):
    X, y = classes
    model = clone(RESAMPLING[name]).fit(X, y)
    for measure in OUT_OF_BAG.values():
        with pytest.raises(ValueError, match=f"{name.split(',')[0]} resamples.*train_test_mda.*retrain_mda"):
            measure(model, X, y)
    assert_close(held_out(model, X, y), held_out_oracle(model.predict_proba, X, one_hot(y)))
    assert_retrains(model, X, y)


def test_documents_behind_a_sampler(classes):
    documents = [f"word{int(row[0] > 0)} other{int(row[1] > 0)}" for row in classes[0]]
    model = make_sampling_pipeline(CountVectorizer(), RandomUnderSampler(random_state=0), classifier())
    model.fit(documents, classes[1])
    counts = model[0].transform(documents)
    assert_close(held_out(model, documents, classes[1]), held_out(model[-1], counts, classes[1]), 0)


def test_what_imbalanced_learn_cannot_do(classes):
    with pytest.raises(TypeError, match="not trees.*retrain_mda"):
        train_test_mda(balanced.EasyEnsembleClassifier(2).fit(*classes), *classes)
    with pytest.raises(TypeError, match="sampler.*Leave the weights out"):
        retrain_mda(RESAMPLING["SMOTE"], *classes, sample_weight=np.ones(60))


def test_a_subclass_that_changes_nothing(data):
    for measure in ON_A_FOREST.values():
        subclass, plain = (regressor(kind).fit(*data) for kind in (XGBRFRegressor, RandomForestRegressor))
        assert_close(measure(subclass, *data), measure(plain, *data), 0)


class Copied(RandomForestRegressor):
    """Like scikit-learn-intelex's forests: other code grew the trees, and no draw is kept."""

    keeps_fitted_trees = False

    def fit(self, X, y):
        grown = RandomForestRegressor(**self.get_params()).fit(X, y)
        vars(self).update({name: value for name, value in vars(grown).items() if name[0] != "_"})
        for tree in [] if self.keeps_fitted_trees else self.estimators_:
            del tree.max_features_
        return self


class Regrown(Copied):
    keeps_fitted_trees = True


class OnLogs(RandomForestRegressor):
    def fit(self, X, y):
        return super().fit(X, np.log(y + 10))

    def predict(self, X):
        return np.exp(super().predict(X)) - 10


class Clipping(Pipeline):
    def predict(self, X):
        return super().predict(X).clip(0)


@pytest.mark.parametrize("model", [Copied(8), Copied(8, bootstrap=False), Regrown(8)], ids=repr)
def test_a_forest_that_keeps_no_draws(data, model):
    model = clone(model).set_params(random_state=0).fit(*data)
    with pytest.raises(ValueError, match="does not keep which rows.*train_test_mda.*retrain_mda"):
        sobol_mda(model, *data)
    X = (data[0] + 0.01).astype(np.float32).astype(float)
    assert_close(held_out(model, X, data[1]), held_out_oracle(model.predict, X, data[1]))
    assert_retrains(model, *data)


def test_a_subclass_that_predicts_in_its_own_way(data):
    for model in (regressor(OnLogs), Clipping([("forest", regressor())])):
        with pytest.raises(TypeError, match=f"{type(model).__name__} predicts something else.*retrain_mda"):
            train_test_mda(model.fit(*data), *data)
        assert_retrains(model, *data)
    with pytest.raises(ValueError, match="OnLogs draws or changes it in its own way"):
        sobol_mda(regressor(OnLogs).fit(*data), *data)


def test_a_censored_y(data, forest):
    X = data[0]
    y = np.array(list(zip(X[:, 3] < 1, np.exp(data[1]), strict=True)), [("event", bool), ("time", float)])
    for call in (
        total_sobol,
        SobolMDA().fit,
        lambda X, y: sobol_mda("a survival forest", X, y),
        lambda X, y: retrain_mda(forest, X, y),
    ):
        with pytest.raises(TypeError, match="censored y is not supported"):
            call(X, y)
    assert_retrains(classifier(), X, y["time"] < 1)
