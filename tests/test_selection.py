"""The two scikit-learn estimators."""

import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from oracles import assert_close
from sklearn import model_selection
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.feature_selection import RFE, SelectFromModel
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import sobolmda
from sobolmda import RecursiveElimination, SobolMDA

SMALL = RandomForestRegressor(20, max_features=0.5, random_state=0)


def by_coefficient(model, X, y, sample_weight=None):
    return np.abs(model.coef_)


def expected_failures(estimator):
    reason = "A bootstrap draws other rows once they are repeated; the forests fail it too."
    return {f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")}


@parametrize_with_checks(
    [
        SobolMDA(RandomForestRegressor(8)),
        SobolMDA(RandomForestClassifier(8)),
        RecursiveElimination(RandomForestRegressor(4), step=0.5, cv=2),
        RecursiveElimination(RandomForestClassifier(4), n_features_to_select=1, step=0.5),
    ],
    expected_failed_checks=expected_failures,
)
@pytest.mark.versions
@pytest.mark.long
def test_scikit_learns_checks(estimator, check):
    check(estimator)


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(200, 5)), columns=list("abcde"))
    return X, 3 * X["b"] + 2 * X["d"] + rng.normal(0, 0.3, 200)


def test_sobol_mda_estimator(table):
    X, y = table
    weights = np.linspace(1, 2, 200)
    model = pickle.loads(pickle.dumps(SobolMDA(SMALL).fit(X, y, sample_weight=weights)))
    direct = sobolmda.sobol_mda(model.estimator_, X, y, sample_weight=weights)
    assert_close(model.importance_, direct, 0)
    assert_close(model.feature_importances_, direct.values.clip(0), 0)
    assert_close(model.predict(X), model.estimator_.predict(X), 0)
    assert not hasattr(SMALL, "estimators_")
    for selector in (
        RFE(SobolMDA(SMALL), n_features_to_select=2),
        SelectFromModel(SobolMDA(), threshold=0.1),
    ):
        assert selector.fit(X, y).get_feature_names_out().tolist() == ["b", "d"]


def test_in_a_searched_pipeline(table):
    model = make_pipeline(RecursiveElimination(SMALL), SobolMDA(SMALL)).set_output(transform="pandas")
    grid = {"recursiveelimination__n_features_to_select": [1, 2], "sobolmda__estimator__max_depth": [8]}
    search = pickle.loads(pickle.dumps(model_selection.GridSearchCV(model, grid, cv=2).fit(*table)))
    assert search.best_estimator_[-1].importance_.names == ("b", "d")


@pytest.mark.parametrize(
    "measure",
    [
        sobolmda.sobol_mda,
        sobolmda.lundberg_mda,
        sobolmda.ishwaran_kogalur_mda,
        sobolmda.train_test_mda,
        partial(sobolmda.breiman_cutler_mda, scale="z"),
        partial(sobolmda.retrain_mda, cv=2),
        sobolmda.total_sobol,
        lambda forest, X, y: forest.feature_importances_,
    ],
)
def test_any_measure_drives_it(table, measure):
    selector = RecursiveElimination(SMALL, importance=measure, n_features_to_select=2, step=3, random_state=0)
    assert selector.fit(*table).ranking_.tolist() == [2, 1, 2, 1, 2]


def test_held_out_rows_are_held_out(table):
    class Remembering(LinearRegression):
        def fit(self, X, y):
            self.rows_ = set(X.index)
            return super().fit(X, y)

    def measure(model, X_test, y_test):
        assert len(X_test) == 50 and not model.rows_ & set(X_test.index)
        return np.abs(model.coef_)

    selector = RecursiveElimination(Remembering(), importance=measure, n_features_to_select=1)
    assert selector.fit(*table).get_feature_names_out().tolist() == ["b"]


def test_values_are_signed(table):
    def measure(model, X, y):
        return X.columns.map({"a": -9, "b": 1, "c": -1, "d": 2, "e": 0})

    selector = RecursiveElimination(LinearRegression(), importance=measure, n_features_to_select=1)
    assert selector.fit(*table).ranking_.tolist() == [5, 2, 4, 1, 3]


@pytest.mark.parametrize("cv", [model_selection.GroupKFold(3), model_selection.TimeSeriesSplit(3)])
def test_curve_is_that_of_eliminating_inside_each_fold(table, cv):
    X, y, rows, weights = (
        table[0].to_numpy(),
        table[1].to_numpy(),
        np.arange(200) // 20,
        np.linspace(1, 3, 200),
    )
    selector = RecursiveElimination(LinearRegression(), importance=by_coefficient, cv=cv)
    selector.fit(X, y, sample_weight=weights, groups=rows)
    kept = []
    for fold, (train, test) in enumerate(cv.split(X, y, rows)):
        for size in range(1, 6):
            rfe = RFE(LinearRegression(), n_features_to_select=size)
            rfe.fit(X[train], y[train], sample_weight=weights[train])
            error = np.average((y[test] - rfe.predict(X[test])) ** 2, weights=weights[test])
            assert_close(
                selector.cv_results_["fold_errors"][fold, size - 1], error / np.cov(y, aweights=weights)
            )
            kept += [rfe.support_] * (size == selector.n_features_)
    assert selector.n_features_ == 1 + selector.cv_results_["mean_error"].argmin()
    assert_close(selector.selection_frequency_, np.mean(kept, axis=0))


def test_many_fits_get_a_warning_before_the_first(table):
    class Unfitted(LinearRegression):
        def fit(self, X, y):
            raise RuntimeError("fitted")

    X = np.random.default_rng(0).normal(size=(200, 200))
    selector = RecursiveElimination(Unfitted(), importance=by_coefficient)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sobolmda.SobolMDAWarning)
        with pytest.raises(sobolmda.SobolMDAWarning, match=r"step=1, .* 1,200 models. With step=0.2 .* 144"):
            selector.fit(X, table[1])
        for options in ({"step": 0.2}, {"step": 1, "n_features_to_select": 2}):
            with pytest.raises(RuntimeError, match="fitted"):
                selector.set_params(**options).fit(X, table[1])


def test_the_plot_marks_the_chosen_size(table):
    selector = RecursiveElimination(LinearRegression(), importance=by_coefficient, rule="one_se",
                                    random_state=0).fit(*table)
    ring = selector.plot(Figure().subplots()).collections[-1].get_offsets()
    assert ring.tolist() == [[2, selector.cv_results_["mean_error"][1]]]


def test_one_standard_error_rule(table):
    X, y = table[0], table[1] + 0.05 * table[0]["a"]
    sizes = [
        RecursiveElimination(LinearRegression(), importance=by_coefficient, rule=rule, random_state=0).fit(
            X, y
        )
        for rule in ("best", "one_se")
    ]
    mean, spread = (sizes[0].cv_results_[key] for key in ("mean_error", "std_error"))
    assert sizes[1].n_features_ == 1 + np.flatnonzero(mean <= mean.min() + spread[mean.argmin()])[0] == 2


@pytest.mark.parametrize("labels", [list("abcde"), [4, 3, 2, 1, 0]])
def test_groups_stay_together(table, labels):
    X, y = table[0].set_axis(labels, axis=1), table[1]
    groups = {"first": [str(label) for label in labels[:2]]}
    selector = RecursiveElimination(SMALL, n_features_to_select=2, feature_groups=groups)
    assert selector.fit(X, y).support_.tolist() == [True, True, False, True, False]


def test_text_labels_get_a_classifier(table):
    X, y = table[0], np.where(table[0]["c"] > 0, "up", "down")
    selector = RecursiveElimination(n_features_to_select=1, step=4, random_state=0)
    assert selector.fit(X, y).get_feature_names_out().tolist() == ["c"]


@pytest.mark.long
def test_workers_change_nothing(table):
    one, two = (
        RecursiveElimination(SMALL, cv=2, step=2, random_state=0, n_jobs=n).fit(*table) for n in (1, 2)
    )
    assert np.array_equal(one.cv_results_["fold_errors"], two.cv_results_["fold_errors"])
    ax = two.plot(one.plot(), label="again")
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Sobol-MDA", "again"]


@pytest.mark.parametrize(
    "options",
    [
        {"step": 0},
        {"step": 1.5},
        {"rule": "least"},
        {"importance": "sobol"},
        {"n_features_to_select": 6},
        {"n_features_to_select": 0.5},
    ],
)
def test_bad_parameters(table, options):
    with pytest.raises((TypeError, ValueError), match=next(iter(options))):
        RecursiveElimination(SMALL, **options).fit(*table)
