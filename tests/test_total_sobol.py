"""`total_sobol` on typed tables. `test_reading.py` has tables of text."""

import numpy as np
import pandas as pd
import pytest
from oracles import assert_close

from sobolmda import SobolMDAWarning, total_sobol


@pytest.fixture(scope="module")
def raw():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "city": rng.choice(["Lima", "Oslo", None], 300),
            "size": pd.Categorical(rng.choice([10, 20], 300)),
            "flag": pd.array(rng.choice([True, False, None], 300), "boolean"),
            "day": pd.to_datetime(rng.choice([*pd.date_range("2024-01-01", periods=99), None], 300)),
            "wait": pd.to_timedelta(rng.integers(99, size=300), "h"),
            "x": np.where(rng.random(300) < 0.5, np.nan, rng.normal(size=300)),
            "empty": np.nan,
        }
    )
    return X, 1.0 * X["city"].isna() + X["x"].isna() + rng.normal(0, 0.1, 300)


def test_each_column_is_one_feature(raw):
    X, y = raw
    result = total_sobol(X, y, random_state=0, per_row=True)
    truth = np.array([2 / 9, 0, 0, 0, 0, 1 / 4, 0]) / (2 / 9 + 1 / 4 + 0.01)
    assert result.names == tuple(X) and result["empty"] == 0
    assert_close(result, truth, 0.03)
    assert_close(result.per_row.mean(axis=0), result.values)
    grouped = total_sobol(X, y, random_state=0, n_jobs=2, feature_groups={"x": "x", "both": [0, "x"]})
    assert_close(grouped["x"], result["x"])
    assert_close(grouped["both"], result.r2, 0.02)


@pytest.mark.parametrize(
    ("convert", "task", "outputs"),
    [
        (lambda y: y, "auto", ("y",)),
        (lambda y: y, "classification", ("0", "1", "2")),
        (lambda y: pd.Series(y, dtype="category"), "auto", ("0", "1", "2")),
        (lambda y: np.array(list("abc"))[y], "auto", ("a", "b", "c")),
        (lambda y: pd.Series(y > 0, dtype="boolean"), "auto", ("False", "True")),
        (lambda y: y > 0, "regression", ("y",)),
    ],
)
def test_task(data, convert, task, outputs):
    X = data[0][:, :2]
    result = total_sobol(X, convert(np.digitize(X[:, 0], [-0.5, 0.5])), task=task, random_state=0)
    assert result.output_names == outputs and result["x0"] > 0.7 and result["x1"] < 0.05


def test_weights_choose_the_population():
    X = np.random.default_rng(0).normal(size=(500, 3))
    y = np.where(X[:, 2] > 0, X[:, 0], X[:, 1])
    light = total_sobol(X, y, sample_weight=np.where(X[:, 2] > 0, 1, 0.01), random_state=0)
    assert light["x0"] > 0.85 and light["x1"] < 0.05
    zero = total_sobol(X, y, sample_weight=X[:, 2] > 0, random_state=0)
    assert_close(zero, total_sobol(X[X[:, 2] > 0], y[X[:, 2] > 0], random_state=0))


def test_noise_explains_nothing():
    rng = np.random.default_rng(0)
    with pytest.warns(SobolMDAWarning, match="next to nothing"):
        result = total_sobol(rng.normal(size=(100, 300)), rng.normal(size=100), random_state=0)
    assert result.values.max() < 0.05


def test_a_discrete_stand_in_does_not_leak_the_feature():
    rng = np.random.default_rng(0)
    x = rng.integers(2, size=600)
    stand_in = np.where(rng.random(600) < 0.6, x, rng.integers(2, size=600))
    result = total_sobol(np.column_stack([x, stand_in]), x + rng.normal(0, 0.1, 600), random_state=0)
    assert result["x0"] == pytest.approx(0.25 * (1 - 0.6**2) / 0.26, abs=0.1)
