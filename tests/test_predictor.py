"""What the learners can find, how little the rows and the seed distort it, and that all calls share them."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from oracles import assert_close
from sklearn.datasets import load_diabetes

import sobolmda
from sobolmda._inputs.encoding import encode_numbers, join_inputs
from sobolmda._learners import stack
from sobolmda._learners.learner import HeldOut, Learner, Model, Task
from sobolmda._learners.outcomes import make_outcome
from sobolmda._learners.ridge import fit_ridge
from sobolmda._learners.trend import Trend

total_sobol = partial(sobolmda.total_sobol, random_state=0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def as_inputs(X):
    return join_inputs([encode_numbers(values, j) for j, values in enumerate(X.T)])


def last_digit(inputs):
    """Whether the rank of feature 0 among 400 rows is odd. No learner of ours could find that."""
    if 0 not in inputs.sources:
        return np.zeros((inputs.ranks.shape[1], 1))
    return np.floor(400 * inputs.ranks[inputs.sources == 0][0, :, None].astype(float)) % 2


class ParityModel(Model):
    def __init__(self, inputs):
        self.held_out = HeldOut(last_digit(inputs), np.zeros(inputs.ranks.shape[1]))

    def predict(self, inputs):
        return last_digit(inputs)

    def needs(self, inputs):
        return 1.0 * (inputs.sources == 0)


class Parity(Learner):
    def fit(self, task):
        return ParityModel(task.inputs)


def test_a_learner_added_in_one_place_reaches_every_call(rng, monkeypatch):
    X = rng.normal(size=(400, 3))
    y = rng.normal(X[:, 0].argsort().argsort() % 2, 0.1)
    assert sobolmda.sobol_test(X, y, random_state=0).p_values[0] > 0.01

    monkeypatch.setitem(stack.LEARNERS, "parity", stack.Member(Parity()))
    assert total_sobol(X, y)["x0"] > 0.9
    assert sobolmda.shapley_effects(X, y, random_state=0)["x0"] > 0.9
    assert sobolmda.sobol_test(X, y, random_state=0).lower[0] > 0.7  # which only a guide can give
    assert sobolmda.SelectSignificant(random_state=0).fit(X, y).support_[0]


SMOOTH = {
    "sine of a sum": (lambda x: np.sin(2.5 * x[:5].sum(axis=0)), 5),
    "product": (lambda x: x[:4].prod(axis=0), 4),
}


@pytest.mark.parametrize("name", SMOOTH)
def test_a_smooth_function_of_several_columns_is_found(rng, name):
    mean, n_read = SMOOTH[name]
    X = rng.uniform(-1, 1, (2000, 8))
    result = total_sobol(X, rng.normal(mean(X.T) / mean(X.T).std(), 1 / 3))
    assert result.r2 > 0.8 and result.values[:n_read].min() > 0.75 and result.values[n_read:].max() < 0.01


@pytest.mark.parametrize("blur", [0, 0.02])
@pytest.mark.long
def test_a_smooth_function_is_found_when_one_of_its_columns_has_a_proxy(rng, blur):
    X = rng.uniform(-1, 1, (2000, 7))
    X[:, 6] = rng.normal(X[:, 0], blur)
    result = total_sobol(X, rng.normal(np.sin(2.5 * X[:, :5].sum(axis=1)), 0.25))
    assert result.r2 > 0.85 and result.values[1:5].min() > 0.75 and result.values[[0, 6]].max() < 0.03
    assert "'x0'" in result.remarks[0] and "'x6'" in result.remarks[0]


@pytest.mark.long
def test_a_product_among_many_idle_columns_is_mostly_found(rng):
    """The metric of one fold often fails here. Those of the others must still name the columns."""
    tables = rng.uniform(-1, 1, (5, 2000, 20))
    fits = [total_sobol(X, rng.normal(9 * X[:, :4].prod(axis=1), 1 / 3)).r2 for X in tables]
    assert np.median(fits) > 0.8


@pytest.mark.long
@pytest.mark.parametrize("mean", [
    lambda x: x[:5].prod(axis=0),
    lambda x: np.sin(3 * x[:3].sum(axis=0)) + np.sin(3 * x[3:6].sum(axis=0)),
], ids=["five factors", "two sines"])
def test_a_smooth_function_of_many_directions_is_found(rng, mean):
    tables = rng.uniform(-1, 1, (3, 2000, 12))
    fits = [total_sobol(X, rng.normal(mean(X.T) / mean(X.T).std(), 1 / 3)).r2 for X in tables]
    assert np.median(fits) > 0.75


@pytest.mark.long
def test_the_intervals_of_a_product_beside_a_larger_effect_hold_its_index(rng):
    X = rng.uniform(-1, 1, (2000, 8))
    y = rng.normal(9 * X[:, :4].prod(axis=1) + np.sqrt(3) * X[:, 4], 0.5)
    result = sobolmda.sobol_test(X, y, random_state=0)
    assert (result.lower[:5] > 0.2).all() and (result.upper[:5] > 1 / 2.25).all()


@pytest.mark.parametrize("n_idle", [0, 50])
def test_a_duration_between_two_timestamps_is_found(rng, n_idle):
    start = pd.Timestamp("2024-03-01") + pd.to_timedelta(rng.integers(30 * 86400, size=600), "s")
    minutes = rng.integers(2, 60, 600)
    X = pd.DataFrame(rng.normal(size=(600, n_idle))).add_prefix("idle ")
    X = X.assign(start=start, end=start + pd.to_timedelta(minutes, "m"), km=rng.uniform(1, 10, 600))
    result = total_sobol(X, rng.normal(minutes + 2 * X["km"]))
    assert_close(result.values[-3:], [0.91, 0.91, 0.09], 0.04)


def test_a_signal_that_is_spread_over_more_columns_than_the_trend_takes_is_found(rng):
    factors = rng.normal(size=(200, 2))
    X = factors @ rng.normal(size=(2, 1200)) + 6 * rng.normal(size=(200, 1200))
    assert total_sobol(X, rng.normal(factors.sum(axis=1), 0.3)).r2 > 0.8


@pytest.mark.long
def test_noise_in_more_columns_than_the_trend_takes_explains_nothing(rng):
    fits = [total_sobol(rng.normal(size=(120, 1500)), rng.normal(size=120)).r2 for _ in range(20)]
    assert np.mean(fits) < 0.01 and max(fits) < 0.2


@pytest.mark.long
@pytest.mark.parametrize("n_rows", [30, 60])
def test_few_rows_do_not_inflate_the_values(rng, n_rows):
    tables = rng.normal(size=(60, n_rows, 4))
    sums = [total_sobol(X, X @ [3, 2, 1, 0]).values.sum() for X in tables]
    assert np.mean(sums) == pytest.approx(1, abs=0.1)


@pytest.mark.long
def test_the_seed_moves_a_value_little():
    X, y = load_diabetes(return_X_y=True)
    values = [sobolmda.total_sobol(X, y, random_state=seed).values for seed in range(6)]
    assert np.std(values, axis=0).max() < 0.003  # the standard error of blood pressure is about 0.01


def test_the_trend_is_charged_for_its_search(rng):
    """On a rule, the search takes many terms that only just pass."""
    gaps = []
    for _ in range(8):
        X = rng.normal(size=(5000, 6))
        y = rng.normal(2.0 * ((X[:, 0] > 0.4) & (X[:, 1] < 0.2)) + (X[:, 2] * X[:, 3] > 0), 0.4)[:, None]
        inputs = as_inputs(X)
        outcome = make_outcome(y[:1000], np.ones(1000), None, seed=0)
        model = Trend().fit(Task(inputs.on_rows(np.arange(1000)), outcome))
        on_new_rows = np.mean((y - model.predict(inputs))[1000:] ** 2)
        gaps.append(outcome.error(model.held_out.predictions) / on_new_rows)
    assert np.mean(gaps) == pytest.approx(1, abs=0.05)


def test_batches_of_rows_give_the_predictions_of_one_piece(rng):
    Z = np.vstack([np.ones(600), rng.normal(size=(4, 600))])
    outcome = make_outcome(rng.normal(Z.sum(axis=0))[:, None], np.ones(600), np.arange(600) // 3, seed=0)
    one, five = (fit_ridge(lambda rows: Z[:, rows], [np.eye(5)], outcome, batches).held_out(batches)
                 for batches in (outcome.split(1), outcome.split(5)))
    assert_close(five.predictions, one.predictions)
