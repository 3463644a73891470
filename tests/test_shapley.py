"""`shapley_effects`: the axioms, known effects, and the options of `total_sobol`."""

import math
import pickle
import sys
from functools import partial
from itertools import permutations

import numpy as np
import pandas as pd
import pytest
from oracles import assert_close

import sobolmda
from sobolmda._indices import game

shapley_effects = partial(sobolmda.shapley_effects, random_state=0)
N = 400


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def mean_gains(worth, p):
    """The definition: each feature's mean gain on entering, over all orders."""
    worths = {(): 0}
    effects = np.zeros(p)
    for order in permutations(range(p)):
        for place, j in enumerate(order):
            subset = tuple(sorted(order[: place + 1]))
            if subset not in worths:
                worths[subset] = worth(list(subset))
            effects[j] += worths[subset] - worths[tuple(sorted(order[:place]))]
    return effects / math.factorial(p)


def linear_effects(X, y):
    """The effects of least squares on this very sample."""
    covariance = np.cov(X.T, y)
    with_y = covariance[-1]
    return mean_gains(lambda U: with_y[U] @ np.linalg.solve(covariance[U][:, U], with_y[U]) / with_y[-1],
                      X.shape[1])


def alike(rng, p, n=N):
    """Columns that share most of their variance, and a response that reads the first two."""
    X = rng.normal(size=(n, 1)) + 0.6 * rng.normal(size=(n, p))
    return X, 2 * X[:, 0] + X[:, 1] + rng.normal(size=n)


def sample_subsets(monkeypatch):
    """Make a game of four players or more draw its subsets."""
    monkeypatch.setattr(game, "MOST_EXACT", 3)


@pytest.mark.parametrize("is_exact", [True, False])
def test_a_linear_model_gets_its_closed_form(rng, is_exact, monkeypatch):
    if not is_exact:
        sample_subsets(monkeypatch)
    X, y = alike(rng, 5, 1000)
    result = shapley_effects(X, y)
    assert_close(result, linear_effects(X, y), 0.012)
    assert (result.std_error is None) == is_exact == ("Every subset" in result.reading[-1])


def test_the_sampling_error_tells_the_distance_to_the_exact_values(rng, monkeypatch):
    X, _ = alike(rng, 7)
    y = (X[:, 0] > 0) * X[:, 1] + rng.normal(0, 0.3, N)
    exact = shapley_effects(X, y)
    sample_subsets(monkeypatch)
    sampled = shapley_effects(X, y)
    assert exact.std_error is None and 0 < sampled.std_error.max() < 0.02
    assert 0.3 < np.linalg.norm(sampled.values - exact.values) / np.linalg.norm(sampled.std_error) < 3


RESPONSES = {
    "numbers": lambda y, X: y,
    "yes or no": lambda y, X: y > 0,
    "three classes": lambda y, X: np.array(list("abc"))[np.digitize(y, [-1, 2])],
    "two outputs in other units": lambda y, X: np.c_[y, 3 * X[:, 2] + 100],
    "an output of noise": lambda y, X: np.c_[y, np.resize([1, 2, 4, 3, 0, 7, 2], len(y))],
    "some missing": lambda y, X: np.where(np.arange(len(y)) % 9, y, np.nan),
    "huge": lambda y, X: 1e200 * y,
}


def raw_shares(monkeypatch):
    """A list that gets each output's shares of its variance as the game gives them, and its R2."""
    seen = []

    def watched(predictor, table, outcome, *options):
        shares = game.play(predictor, table, outcome, *options)
        variance = outcome.error(outcome.baseline)
        r2 = 1 - outcome.error(predictor.full.predictions) / variance
        seen.append((shares.by_column.sum(axis=1) / variance, r2))
        return shares

    monkeypatch.setattr(sys.modules["sobolmda._indices.shapley_effects"], "play", watched)
    return seen


@pytest.mark.parametrize("p", [3, 10])
@pytest.mark.parametrize("response", RESPONSES)
@pytest.mark.long
def test_shares_add_up_to_r2_by_their_formula(rng, response, p, monkeypatch):
    X, y = alike(rng, p, 150)
    weights = rng.integers(4, size=150)
    seen = raw_shares(monkeypatch)
    result = shapley_effects(X, RESPONSES[response](y, X), sample_weight=weights, per_row=True)
    shares, r2 = seen[0]
    assert r2 > 0.1 and abs(shares.sum() - r2) < 1e-9 and shares.min() > -0.03
    assert shares[:2].mean() > shares[2:].mean()
    assert_close(result.values.sum(), result.r2, 1e-5)
    assert_close(result.per_row.mean(axis=0), result.values, 1e-5)
    assert result.per_row.shape == (150, p)


@pytest.mark.long
def test_alike_columns_get_alike_shares(rng):
    position = rng.random(800)
    result = shapley_effects(rng.normal(position, 0.004, (10, 800)).T, rng.normal(np.sin(40 * position), 0.2))
    assert_close(result, [result.r2 / 10] * 10, 0.015)


def test_r2_is_that_of_total_sobol(rng):
    X, y = alike(rng, 4)
    assert_close(shapley_effects(X, y).r2, sobolmda.total_sobol(X, y, random_state=0).r2, 1e-6)


@pytest.mark.parametrize("p", [2, 12])
def test_copies_get_equal_shares_in_any_coding(rng, p):
    X, y = alike(rng, p)
    level = rng.integers(4, size=N)
    table = pd.DataFrame(X).rename(columns=str).assign(
        same=X[:, 0], falling=np.exp(-X[:, 0]), code=level, label=np.array(list("dacb"))[level])
    result = shapley_effects(table, y + 3 * (level % 2))
    assert result["0"] == result["same"] == result["falling"] > 0.05
    assert result["code"] == result["label"] > 0.04


def test_noise_gets_nothing_and_the_others_are_exact(rng):
    X = rng.normal(size=(N, 40))
    result = shapley_effects(X, X[:, 0] * X[:, 1] + X[:, 2] + rng.normal(0, 0.3, N))
    assert_close(result.values[:3], np.array([0.5, 0.5, 1]) / 2.09, 0.07)
    assert result.values[3:].max() < 0.01 and result.std_error is None


@pytest.mark.long
def test_many_small_effects_all_play(rng):
    X = rng.normal(size=(300, 40))
    result = shapley_effects(X, X.sum(axis=1) + rng.normal(size=300))
    assert result.r2 > 0.9 and result.values.max() < 0.1 and np.count_nonzero(result.values) >= 38


def test_the_factors_of_a_driver_get_a_share(rng):
    X = rng.uniform(-1, 1, (N, 9))
    X[:, 2] = X[:, 0] * X[:, 1] + rng.normal(0, 0.01, N)
    assert_close(shapley_effects(X, X[:, 2]), [1 / 6, 1 / 6, 2 / 3, *[0] * 6], 0.03)


def test_a_response_of_noise_has_nothing_to_share(rng):
    with pytest.warns(sobolmda.SobolMDAWarning, match="next to nothing"):
        result = shapley_effects(rng.normal(size=(N, 9)), rng.normal(size=N), per_row=True)
    assert result.values.max() < 0.01 and result.r2 < 0.01


def test_a_group_plays_as_one_and_other_columns_alone(rng):
    a, b, c, blur = rng.normal(size=(4, 1000))
    table = pd.DataFrame({"a": a, "c": c, "b": b, "near a": a + 0.1 * blur})
    table["id"] = [f"k{row}" for row in range(1000)]
    result = shapley_effects(table, a + b + c, feature_groups={"pair": ["a", "b"]})
    assert result.names == ("pair", "c", "near a", "id") and result.measured.tolist() == [True] * 3 + [False]
    assert_close(result, [1 / 2, 1 / 3, 1 / 6, 0], 0.04)
    with pytest.raises(ValueError, match="do not overlap"):
        shapley_effects(table, a, feature_groups={"one": ["a", "b"], "two": ["b"]})


def test_groups_of_rows_take_the_share_of_a_column_that_only_tells_the_subject(rng):
    subject = np.repeat(np.arange(60), 8)
    X = np.c_[rng.normal(size=480), rng.normal(size=60)[subject]]
    y = X[:, 0] + rng.normal(size=60)[subject] + rng.normal(0, 0.3, 480)
    with pytest.warns(sobolmda.SobolMDAWarning, match="groups"):
        assert shapley_effects(X, y).values[1] > 0.2
    assert shapley_effects(X, y, groups=subject).values[1] < 0.03


@pytest.mark.parametrize("rows", ["subjects", "copies"])
def test_measurements_that_repeat_together_are_no_copies(rng, rows):
    subject = np.repeat(np.arange(80), 6)
    X = rng.normal(size=(80, 2))[subject]
    noise = rng.normal(size=480) if rows == "subjects" else rng.normal(size=80)[subject]
    result = shapley_effects(X, X[:, 0] + 0.3 * noise, groups=subject if rows == "subjects" else None)
    assert_close(result, [1 / 1.09, 0], 0.05)


def test_weights_decide_which_rows_count(rng):
    X = rng.normal(size=(N, 2))
    is_first = rng.random(N) < 0.5
    result = shapley_effects(X, np.where(is_first, *X.T), sample_weight=np.where(is_first, 1, 1e-3))
    assert_close(result, [1, 0], 0.03)


def test_threads_give_the_same_bits_and_the_data_is_kept(rng):
    X, y = alike(rng, 10, 200)
    X.flags.writeable = y.flags.writeable = False
    one, three = (shapley_effects(X, y, per_row=True, n_jobs=n_jobs) for n_jobs in (1, 3))
    assert np.array_equal(one.per_row, three.per_row) and repr(one) == repr(pickle.loads(pickle.dumps(three)))


def test_intervals_take_it(rng):
    X, y = alike(rng, 2, 150)
    result = sobolmda.confidence_intervals(None, X, y, importance=sobolmda.shapley_effects, n_subsamples=4,
                                           random_state=0)
    assert np.array_equal(result.values, shapley_effects(X, y).values)
    assert (result.lower < result.values).all()


def test_the_effects_of_example_1_are_those_of_a_simulation(rng):
    options = {"alpha": -1, "beta": 2, "rho": (0.5, -0.7), "noise_share": 0}
    data = sobolmda.datasets.make_interactions(200_000, random_state=0, **options)
    fresh = sobolmda.datasets.make_interactions(200_000, random_state=1, **options).X.T
    covariance = np.cov(data.X.T)

    def worth(U):
        Z = fresh + np.linalg.solve(covariance[U][:, U], covariance[U]).T @ (data.X.T - fresh)[U]
        return np.cov(data.y, np.where(Z[2] > 0, -Z[0] * Z[1], 2 * Z[3] * Z[4]))[0, 1] / data.y.var()

    assert_close(data.shapley_effects, mean_gains(worth, 5), 0.01)


@pytest.mark.parametrize("group_size", [1, 3])
def test_the_effects_of_example_2_are_those_of_least_squares(group_size):
    data = sobolmda.datasets.make_correlated_groups(100_000, coefficients=(2, -1), group_size=group_size,
                                                    random_state=0)
    assert_close(data.shapley_effects, linear_effects(data.X, data.y), 0.005)
