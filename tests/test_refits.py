"""Retraining and confidence intervals."""

from functools import partial

import numpy as np
import pytest
from oracles import ON_A_FOREST, assert_close, one_hot, variance
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.model_selection import GroupKFold, KFold, cross_val_predict

from sobolmda import confidence_intervals, retrain_mda, sobol_mda, total_sobol


@pytest.mark.parametrize(
    "model",
    [LinearRegression(), RandomForestRegressor(5, random_state=0), LogisticRegression(), RidgeClassifier()],
    ids=repr,
)
def test_retraining_is_cross_val_predict_without_the_column(data, model):
    X, y = data
    classes = "Regress" not in repr(model) or "Logistic" in repr(model)
    y = np.digitize(y, [-0.5, 0.5]) if classes else y
    targets = one_hot(y) if classes else y[:, None]
    method = "predict_proba" if hasattr(model, "predict_proba") else "predict"
    rows, weights = np.arange(60) // 6, np.linspace(1, 2, 60)

    def error(Z):
        predicted = cross_val_predict(
            model, Z, y, cv=GroupKFold(3), groups=rows, method=method, params={"sample_weight": weights}
        )
        predicted = np.eye(3)[predicted] if classes and predicted.ndim == 1 else predicted
        return np.average(((targets - predicted.reshape(60, -1)) ** 2).sum(axis=1), weights=weights)

    expected = [(error(np.delete(X, j, 1)) - error(X)) / variance(targets, weights) for j in range(4)]
    result = retrain_mda(model, X, y, cv=3, groups=rows, sample_weight=weights, per_row=True)
    assert_close(result, expected)
    assert_close(result.per_row.mean(axis=0), expected)


def test_retraining_without_every_column(data):
    result = retrain_mda(LinearRegression(), *data, cv=KFold(3), feature_groups={"all": range(4)})
    mean_only = cross_val_predict(LinearRegression(), np.ones((60, 1)), data[1], cv=KFold(3))
    full = cross_val_predict(LinearRegression(), *data, cv=KFold(3))
    assert_close(
        result["all"], np.mean((data[1] - mean_only) ** 2 - (data[1] - full) ** 2) / data[1].var(ddof=1)
    )


@pytest.mark.versions
@pytest.mark.long
def test_retraining_keeps_parameters_that_count_columns(data):
    forest = RandomForestRegressor(10, max_features=4, monotonic_cst=[1, 0, 0, 0])
    one, two = (retrain_mda(forest, *data, cv=2, random_state=0, n_jobs=n) for n in (1, 2))
    assert one.values.argmax() == 0 and np.array_equal(one.values, two.values)


@pytest.mark.parametrize("method", ON_A_FOREST)
def test_intervals_surround_any_measure(data, forest, method):
    options = {
        "importance": ON_A_FOREST[method],
        "feature_groups": {"pair": [1, 2]},
        "n_subsamples": 3,
        "sample_weight": np.ones(60),
        "random_state": 0,
    }
    result = confidence_intervals(forest, *data, **options)
    assert_close(result, ON_A_FOREST[method](forest, *data, feature_groups={"pair": [1, 2]}))
    assert_close(result.upper - result.values, 4.302652730 * result.std_error, 1e-8)  # Student, 2 df
    assert_close(result.values - result.lower, result.upper - result.values)
    assert result.std_error[0] > 0 and "lower" in repr(result) and "upper" in result.to_frame()


def test_standard_error_of_a_known_estimator():
    """With y = x + noise, the share lost without x is R2 = 1/2, whose variance is 1 / (2n)."""
    x, noise = np.random.default_rng(0).normal(size=(2, 2000))
    result = confidence_intervals(
        LinearRegression(),
        x[:, None],
        x + noise,
        n_subsamples=100,
        importance=partial(retrain_mda, cv=2),
        random_state=0,
    )
    assert result.std_error[0] == pytest.approx(np.sqrt(1 / 4000), rel=0.2)


@pytest.mark.long
def test_intervals_with_a_rare_class_and_workers(data):
    X, y = data[0], np.where(data[1] > np.sort(data[1])[-5], "rare", "common")
    forest = RandomForestClassifier(10, max_samples=50, random_state=0).fit(X, y)
    one, two = (confidence_intervals(forest, X, y, n_subsamples=4, random_state=0, n_jobs=n) for n in (1, 2))
    assert np.array_equal(one.std_error, two.std_error)
    assert_close(one, sobol_mda(forest, X, y), 0)


def test_intervals_for_total_sobol(data):
    result = confidence_intervals(None, *data, importance=total_sobol, n_subsamples=3, random_state=0)
    assert_close(result, total_sobol(*data, random_state=0), 0)
    assert result.std_error[0] > 0
