"""What an error or a warning tells the user to do works.

The cures for weights, wrappers, steps and refits are followed in the tests of those.
"""

import numpy as np
import pandas as pd
import pytest
from sklearn import ensemble
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.impute import KNNImputer
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder
from sklearn.tree import DecisionTreeRegressor

from sobolmda import Forest, RecursiveElimination, SobolMDAWarning, retrain_mda, sobol_mda, train_test_mda

RFR, Bagging = ensemble.RandomForestRegressor, ensemble.BaggingRegressor
SCORERS = ["r2", "neg_max_error"]


def draw(seed, n_rows=150):
    """Only the first column matters."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 3))
    return X, X[:, 0] + rng.normal(0, 0.3, n_rows)


X, y = draw(0)


def assert_finds_first(result):
    assert result.values[0] > 0.4 > 0.2 > max(result.values[1:])


@pytest.mark.parametrize(
    ("model", "advice", "change"),
    [
        (RFR(20, bootstrap=False), "bootstrap=True", {"bootstrap": True}),
        (ensemble.ExtraTreesRegressor(20), "bootstrap=True", {"bootstrap": True}),
        (Bagging(bootstrap=False), "bootstrap=True", {"bootstrap": True}),
        (Bagging(bootstrap=False), "max_samples below 1", {"max_samples": 0.6}),
        (GridSearchCV(RFR(10), {}, cv=2, refit=False), "refit=True", {"refit": True}),
        (GridSearchCV(RFR(10), {}, cv=2, refit=False, scoring=SCORERS), "scorer's name", {"refit": "r2"}),
    ],
)
def test_refitting_as_advised(model, advice, change):
    np.random.seed(0)
    with pytest.raises(ValueError, match=advice):
        sobol_mda(clone(model).fit(X, y), X, y)
    assert_finds_first(sobol_mda(clone(model).set_params(**change).fit(X, y), X, y))


@pytest.mark.parametrize("bootstrap", [False, True])
def test_test_data_goes_to_train_test_mda(bootstrap):
    forest = RFR(10, bootstrap=bootstrap, random_state=0).fit(X, y)
    with pytest.raises(ValueError, match="use train_test_mda"):
        sobol_mda(forest, *draw(1))
    assert_finds_first(train_test_mda(forest, *draw(1), random_state=0))


@pytest.mark.parametrize(
    "model", [ensemble.GradientBoostingRegressor(), Bagging(KNeighborsRegressor()), KNeighborsRegressor()]
)
def test_other_models_go_to_retrain_mda(model):
    with pytest.raises(TypeError, match="retrain_mda"):
        sobol_mda(model.fit(X, y), X, y)
    assert_finds_first(retrain_mda(model, X, y, cv=2, random_state=0))


def test_bagging_refitted_in_one_call():
    model = Bagging(warm_start=True, random_state=0).fit(X, y).set_params(n_estimators=15).fit(X, y)
    with pytest.raises(ValueError, match="in one call"):
        sobol_mda(model, X, y)
    assert_finds_first(sobol_mda(clone(model).fit(X, y), X, y))


def test_a_forest_whose_trees_know_other_classes():
    classes = np.digitize(y, [-0.5, 0.5])
    model = ensemble.RandomForestClassifier(5, warm_start=True, random_state=0).fit(X, classes.clip(0, 1))
    model.set_params(n_estimators=20).fit(X, classes)
    with pytest.raises(ValueError, match="other classes.*in one call"):
        train_test_mda(model, X, classes)
    assert_finds_first(train_test_mda(clone(model).fit(X, classes), X, classes, random_state=0))


@pytest.mark.skipif("categorical_features" not in RFR().get_params(), reason="no such splits yet")
def test_an_encoder_in_place_of_sets_of_categories():
    codes = np.digitize(X, [-1, -0.3, 0.3, 1])
    with pytest.raises(ValueError, match="categorical_features=None behind an encoder"):
        sobol_mda(RFR(2, categorical_features=[0]).fit(codes, y), codes, y)
    model = make_pipeline(OneHotEncoder(), RFR(20, categorical_features=None, random_state=0))
    assert_finds_first(sobol_mda(model.fit(codes, y), codes, y))


def test_the_whole_pipeline_for_a_raw_table():
    table = pd.DataFrame(X).assign(city=["Lima", "Oslo"] * 75).rename(columns=str)
    model = make_pipeline(OrdinalEncoder(), RFR(20, random_state=0)).fit(table, y)
    with pytest.raises(ValueError, match="the whole Pipeline"):
        sobol_mda(model[-1], table, y)
    assert_finds_first(sobol_mda(model, table, y))


def test_a_pipeline_that_mixes_columns():
    model = make_pipeline(PCA(), RFR(20, random_state=0)).fit(X, y)
    assert any("retrain_mda gives it for the original" in note for note in sobol_mda(model, X, y).notes)
    assert_finds_first(retrain_mda(model, X, y, cv=2, random_state=0))
    selector = RecursiveElimination(model, n_features_to_select=1, step=2, random_state=0)
    with pytest.raises(ValueError, match="importance=retrain_mda"):
        selector.fit(X, y)
    assert selector.set_params(importance=retrain_mda).fit(X, y).support_.tolist() == [True, False, False]


def test_an_imputer_that_reads_other_columns_still_lets_them_be_selected():
    gaps = np.where(np.random.default_rng(0).random(X.shape) < 0.1, np.nan, X)
    model = make_pipeline(KNNImputer(), RFR(20, random_state=0))
    with pytest.warns(SobolMDAWarning, match="mixes"):
        selector = RecursiveElimination(model, n_features_to_select=1).fit(gaps, y)
    assert selector.support_.tolist() == [True, False, False]


def test_what_cannot_be_refitted_or_weighted():
    with pytest.raises(TypeError, match="Leave the weights out"):
        retrain_mda(KNeighborsRegressor(), X, y, sample_weight=np.ones(150))
    leaf = {"children_left": [-1], "children_right": [-1], "feature": [0], "threshold": [0]}
    with pytest.raises(TypeError, match="Pass a scikit-learn estimator"):
        retrain_mda(Forest.from_arrays([leaf], [np.ones(150)]), X, y)
    assert_finds_first(retrain_mda(KNeighborsRegressor(), X, y, random_state=0))


def test_more_trees_or_smaller_draws():
    def notes(*trees, **options):
        return "".join(sobol_mda(RFR(*trees, random_state=0, **options).fit(X, y), X, y).notes)

    assert "Grow more trees, or lower max_samples" in notes(6) and "Raise n_estimators" in notes(6)
    assert "left out" not in notes(6, max_samples=0.2) and notes(200) == ""


@pytest.mark.parametrize("max_features", ["sqrt", 1 / 3])
def test_fewer_features_at_a_split(max_features):
    twins = np.column_stack([X, X[:, 0] + draw(1)[0][:, 0] / 2])
    for make, advice in [
        (lambda share: RFR(60, max_features=share), "Refit with max_features"),
        (lambda share: Bagging(DecisionTreeRegressor(max_features=share), 60), "on trees with max_features"),
    ]:
        greedy, cured = (
            sobol_mda(make(share).set_params(random_state=0).fit(twins, y), twins, y)
            for share in (1.0, max_features)
        )
        assert advice in greedy.notes[0] and not cured.notes and cured.values[0] < greedy.values[0]
