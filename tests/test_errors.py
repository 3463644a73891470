"""Bad input is refused, with its cause."""

import numpy as np
import pandas as pd
import pytest
from oracles import ON_A_FOREST, OUT_OF_BAG
from scipy import sparse
from sklearn import ensemble
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sobolmda
from sobolmda import Forest, sobol_mda

RFR = ensemble.RandomForestRegressor
STUMP = {
    "children_left": [1, -1, -1],
    "children_right": [2, -1, -1],
    "feature": [0, -1, -1],
    "threshold": [0.5, 0, 0],
}


def changed(array, index, value):
    array = np.array(array)
    array[index] = value
    return array


@pytest.mark.parametrize("method", OUT_OF_BAG)
@pytest.mark.parametrize("n_jobs", [1, 2])
@pytest.mark.parametrize(
    "spoil",
    [
        lambda X, y: (X + 0.5, y),
        lambda X, y: (X[::-1], y[::-1]),
        lambda X, y: (X[:, [1, 0, 2, 3]], y),
        lambda X, y: (X, y + 0.01),
        lambda X, y: (X, 2 * y),
        lambda X, y: (X, changed(y, 7, 0)),
        lambda X, y: (X[:40], y[:40]),
        lambda X, y: (np.vstack([X, X]), np.append(y, y)),
        lambda X, y: (np.vstack([X, X[:1]]), np.append(y, 0)),
    ],
)
def test_other_data_is_refused(data, forest, method, spoil, n_jobs):
    with pytest.raises(ValueError, match="training data"):
        OUT_OF_BAG[method](forest, *spoil(*data), n_jobs=n_jobs)


@pytest.mark.parametrize("method", ON_A_FOREST)
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda X, y: (X[:, :3], y), "3 columns"),
        (lambda X, y: (X[:, 0], y), "a column per feature"),
        (lambda X, y: (X[:0], y[:0]), "0 sample"),
        (lambda X, y: (X, y[:-1]), "one response for each row"),
        (lambda X, y: (X, np.column_stack([y, y])), "2 columns"),
        (lambda X, y: (X, 0 * y), "constant"),
        (lambda X, y: (X, changed(y, 3, np.nan)), "missing .* position 3"),
        (lambda X, y: (X, changed(y, 3, np.inf)), "infinity"),
        (lambda X, y: (X, ["a", "b"] * 30), "numeric y"),
        (lambda X, y: (X, None), "y is None"),
        (lambda X, y: (changed(X, 0, np.inf), y), "finite"),
        (lambda X, y: (pd.DataFrame(X).assign(**{"0": "text"}).iloc[:, 1:], y), "Pipeline"),
    ],
)
def test_malformed_data(data, forest, method, spoil, message):
    with pytest.raises(ValueError, match=message):
        ON_A_FOREST[method](forest, *spoil(*data))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (RFR(2, bootstrap=False), "bootstrap=True"),
        (ensemble.ExtraTreesRegressor(2), "bootstrap=True"),
        (ensemble.BaggingRegressor(bootstrap=False), "no out-of-bag rows"),
        (ensemble.BaggingRegressor(LinearRegression()), "not trees"),
        (ensemble.GradientBoostingRegressor(n_estimators=2), "boosted.*retrain_mda"),
        (ensemble.HistGradientBoostingRegressor(max_iter=2), "boosted.*retrain_mda"),
        (ensemble.AdaBoostRegressor(n_estimators=2), "boosted.*retrain_mda"),
        (LinearRegression(), "not supported"),
        (GridSearchCV(RFR(2), {}, refit=False), "refit=True"),
    ],
)
def test_unusable_models(data, model, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sobol_mda(model.fit(*data), *data)


@pytest.mark.parametrize("model", [RFR(), make_pipeline(StandardScaler(), RFR()), GridSearchCV(RFR(), {})])
def test_unfitted(data, model):
    with pytest.raises(ValueError, match="not fitted. Call"):
        sobol_mda(model, *data)


@pytest.mark.parametrize("model", [RFR(max_samples=30), ensemble.BaggingRegressor(n_estimators=100)])
def test_added_rows_with_smaller_draws(data, model):
    X, y = data
    with pytest.raises(ValueError, match="fitted on fewer"):
        sobol_mda(model.fit(X[:58], y[:58]), X, y)


def test_bagging_after_a_warm_start(data):
    model = ensemble.BaggingRegressor(warm_start=True).fit(*data).set_params(n_estimators=15)
    with pytest.raises(ValueError, match="warm start"):
        sobol_mda(model.fit(*data), *data)


@pytest.mark.skipif("categorical_features" not in RFR().get_params(), reason="no such splits yet")
def test_splits_on_sets_of_categories(data):
    X, y = np.round(np.abs(data[0])), data[1]
    with pytest.raises(ValueError, match="categorical_features=None"):
        sobolmda.train_test_mda(RFR(2, categorical_features=[0]).fit(X, y), X, y)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"feature_groups": {"g": ["nope"]}}, "no column 'nope'"),
        ({"feature_groups": {"g": [4]}}, "no column 4"),
        ({"feature_groups": {"g": []}}, "empty"),
        ({"feature_groups": {"g": [True, False]}}, "mask"),
        ({"feature_groups": [[0, 1]]}, "must map"),
        ({"sample_weight": np.ones(3)}, "shape"),
        ({"sample_weight": -np.ones(60)}, "not negative"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"scale": "z"}, "scale must be"),
        ({"block_size": 0}, "block_size"),
    ],
)
def test_bad_options(data, forest, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sobolmda.ishwaran_kogalur_mda(forest, *data, **options)


@pytest.mark.parametrize(
    ("tree", "inbag", "message"),
    [
        ({"children_left": [0, -1, -1]}, [[1, 0]], "cycle"),
        ({"children_left": [2, -1, -1]}, [[1, 0]], "shared child"),
        (
            {"children_left": [-1, 2, -1], "children_right": [-1, 1, -1], "feature": [0] * 3},
            [[1, 0]],
            "cycle",
        ),
        ({"children_right": [3, -1, -1]}, [[1, 0]], "out of range"),
        ({"children_left": [-2, -1, -1]}, [[1, 0]], "out of range"),
        ({"children_left": [1.5, -1, -1]}, [[1, 0]], "out of range"),
        ({"children_right": [2, 2, -1]}, [[1, 0]], "one child"),
        ({"feature": [-1, -1, -1]}, [[1, 0]], "out of range"),
        ({"feature": [1, -1, -1]}, [[1, 0]], "out of range"),
        ({"threshold": [np.nan, 0, 0]}, [[1, 0]], "NaN"),
        ({"threshold": [0.5]}, [[1, 0]], "one entry per node"),
        ({}, [[1], [0]], "shape"),
        ({}, [[1, -1]], "not negative"),
        ({}, [[0, 0]], "no in-bag row"),
        ({}, [[1, 1]], "no out-of-bag rows"),
        ({}, [[1, 0, 0]], "training data"),
    ],
)
def test_bad_arrays(tree, inbag, message):
    with pytest.raises(ValueError, match=message):
        sobol_mda(Forest.from_arrays([STUMP | tree], inbag), [[0], [1]], [0, 1])


def test_what_arrays_cannot_do():
    fitted = Forest.from_arrays([STUMP], [[1, 0]]), [[0], [1]], [0, 1]
    with pytest.raises(ValueError, match="'value'"):
        sobolmda.train_test_mda(*fitted)
    for measure in (sobolmda.retrain_mda, sobolmda.confidence_intervals):
        with pytest.raises(TypeError, match="refit"):
            measure(*fitted)


def test_too_large_a_request_is_refused_with_its_size():
    X = sparse.eye(400_000, format="csr")
    y = np.arange(400_000) % 2
    forest = Forest.from_arrays([STUMP], [y])
    with pytest.raises(MemoryError, match=r"would need [\d,.]+ GB"):
        sobol_mda(forest, X, y, per_row=True)
    with pytest.raises(MemoryError, match=r"would need [\d,.]+ GB"):
        sobolmda.total_sobol(X, y)
