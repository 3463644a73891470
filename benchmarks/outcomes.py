"""Rare events, counts and censored times whose indices are known."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special, stats
from sklearn import metrics

from sobolmda import Censored

Array = np.ndarray
Effect = Callable[[Array], Array]
N_COLUMNS = 8
N_ACTIVE = 5  # the others never have an effect
CORRELATION = 0.7  # of the first two columns; all are standard normal
EVENT_SHARE = 0.05
MEAN_COUNT = 0.15
LEAST_EXPOSURE = 0.1  # exposures are uniform, from this up to 1

# The linked value of the mean, less its intercept. The second column is only a proxy.
TUNING: dict[str, Effect] = {
    "linear": lambda x: x[0] + 0.7 * x[2] + 0.4 * x[3],
    "curved": lambda x: 1.2 * np.sin(1.5 * x[0]) + np.abs(x[2]) + 0.8 * np.tanh(x[3]) * np.sign(x[4]),
    "rule": lambda x: 3.0 * ((x[0] > 0.5) & (x[2] > 0)) + 0.3 * x[3],
    "weak": lambda x: 0.35 * x[0] + 0.2 * x[2],
    "flags": lambda x: 1.5 * (x[2] > 0) + 0.8 * (x[3] > 0),  # the table has only the signs
}
SET_ASIDE: dict[str, Effect] = {
    "strong": lambda x: 1.6 * x[0] + 1.1 * x[2] - 0.6 * x[3],
    "product": lambda x: 0.5 * x[0] * x[2] + 0.7 * x[3],
    "steps": lambda x: 1.5 * (x[0] > 1) - 1.2 * (x[2] < -0.3) + 0.5 * np.minimum(x[3], 0.5),
    "one column": lambda x: 0.9 * x[2],
}
EFFECTS = TUNING | SET_ASIDE
CLASSES: dict[str, Effect] = {  # the linked value of each class
    "three classes": lambda x: np.stack([0 * x[0], x[0] - 0.5 * x[3], 1.2 * x[2] - 3.5], axis=-1),
    "five classes": lambda x: np.stack([0 * x[0], 2 * x[0], x[2] ** 2 - 2, -x[2] - x[3], x[4] - 2], axis=-1),
}


def draw_columns(n_rows: int, rng: np.random.Generator) -> Array:
    """(column, row)."""
    x = rng.normal(size=(N_COLUMNS, n_rows))
    x[1] = CORRELATION * x[0] + np.sqrt(1 - CORRELATION**2) * x[1]
    return x


_TRUTH_ROWS = 2**17
_N_NODES = 60


@cache
def _many_rows() -> Array:
    x = special.ndtri(stats.qmc.Sobol(N_COLUMNS, seed=0).random(_TRUTH_ROWS)).T
    x[1] = CORRELATION * x[0] + np.sqrt(1 - CORRELATION**2) * x[1]
    return x


def _without(mean: Effect, column: int) -> Array:
    """The mean of y given the other columns, on many rows."""
    x = _many_rows().copy()
    centre, spread = (CORRELATION * x[1], np.sqrt(1 - CORRELATION**2)) if column == 0 else (0, 1)
    edges = np.linspace(-5, 5, _N_NODES + 1)
    total = 0
    for node in (edges[1:] + edges[:-1]) / 2:
        x[column] = centre + spread * node
        total = total + mean(x) * stats.norm.pdf(node) * (edges[1] - edges[0])
    return np.asarray(total)


def _error(loss: str, mean: Array, predicted: Array) -> float:
    """The expected loss of some predictions, where y has this mean. For counts, less a constant."""
    if loss == "auc":
        flags = np.repeat([1, 0], len(mean))
        return 1 - metrics.roc_auc_score(flags, np.tile(predicted, 2), sample_weight=np.r_[mean, 1 - mean])
    if loss == "squared_error":
        return float(np.mean(mean - 2 * mean * predicted + predicted**2))
    if loss == "poisson":
        return float(2 * special.kl_div(mean, predicted).mean())
    if mean.ndim == 1:
        mean, predicted = np.c_[mean, 1 - mean], np.c_[predicted, 1 - predicted]
    return float(-2 * special.xlogy(mean, predicted).sum(axis=1).mean())


def _indices(loss: str, mean: Effect, divisor: float | None = None) -> Array:
    full = mean(_many_rows())
    if divisor is None:
        divisor = 1 if loss == "auc" else _error(loss, full, np.broadcast_to(full.mean(axis=0), full.shape))
    rises = np.zeros(N_COLUMNS)
    for column in np.delete(np.arange(N_ACTIVE), 1):
        zeroed = _many_rows() * (np.arange(N_COLUMNS) != column)[:, None]
        if not np.array_equal(mean(zeroed), full):
            rises[column] = _error(loss, full, _without(mean, column)) - _error(loss, full, full)
    return rises / divisor


@cache
def _mean_of(problem: str, is_count: bool) -> Effect:
    if problem in CLASSES:
        return lambda x: special.softmax(CLASSES[problem](x), axis=-1)
    inverse = np.exp if is_count else special.expit
    target = MEAN_COUNT / ((1 + LEAST_EXPOSURE) / 2) if is_count else EVENT_SHARE
    linked = EFFECTS[problem](_many_rows())
    intercept = optimize.brentq(lambda shift: inverse(linked + shift).mean() - target, -20, 5)
    return lambda x: inverse(EFFECTS[problem](x) + intercept)


@cache
def true_indices(problem: str, loss: str) -> Array:
    mean = _mean_of(problem, loss == "poisson")
    if loss != "poisson":
        return _indices(loss, mean)
    rng = np.random.default_rng(0)
    rates = np.tile(mean(_many_rows()), 8)
    exposures = rng.uniform(LEAST_EXPOSURE, 1, len(rates))
    y = rng.poisson(exposures * rates) / exposures
    return _indices(loss, mean, np.average(2 * special.kl_div(y, rates.mean()), weights=exposures))


class Sample(NamedTuple):
    X: Array
    y: Any
    weights: Array | None = None


def draw(problem: str, loss: str, n_rows: int, seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    x = draw_columns(n_rows, rng)
    mean = _mean_of(problem, loss == "poisson")(x)
    if problem == "flags":
        x = np.sign(x)
    if loss == "poisson":
        exposures = rng.uniform(LEAST_EXPOSURE, 1, n_rows)
        return Sample(x.T, rng.poisson(exposures * mean) / exposures, exposures)
    if problem in CLASSES:
        return Sample(x.T, np.array(list("abcde"))[np.sum(rng.random((n_rows, 1)) > mean.cumsum(1), axis=1)])
    return Sample(x.T, rng.random(n_rows) < mean)


HORIZON = 1.0
CENSORED_SHARE = 0.4  # of the rows, before their event and the horizon
CENSORING_COLUMN = 5  # it only drives the censoring
Law = Callable[[Array], Any]  # from the columns to a frozen law of SciPy's


def _proportional(x: Array) -> Any:
    return stats.expon(scale=1.5 * np.exp(-0.8 * x[0] - 0.6 * x[2] - 0.3 * x[3]))


def _crossing(x: Array) -> Any:
    """A high third column means a high hazard early, and a low one late."""
    return stats.weibull_min(np.exp(-0.6 * np.tanh(x[2])), scale=1.2 * np.exp(-0.6 * x[0] + 0.6 * x[2]))


def _lognormal(x: Array) -> Any:
    return stats.lognorm(0.7, scale=np.exp(0.2 - 0.7 * x[0] + 0.4 * x[2] * np.sign(x[3])))


def _late_effect(x: Array) -> Any:
    """The third column protects at first, and then harms."""
    shape, scale = np.where(x[2] > 0, 3, 0.7), np.where(x[2] > 0, 0.9, 2)
    return stats.weibull_min(shape, scale=scale * np.exp(-0.4 * x[0]))


def _dropout(x: Array) -> Any:
    return stats.expon(scale=np.exp(-0.7 * x[CENSORING_COLUMN] - 0.4 * x[0]))


def _early_dropout(x: Array) -> Any:
    return stats.lognorm(np.exp(0.3 * np.tanh(x[2])), scale=np.exp(-0.6 * x[CENSORING_COLUMN] + 0.4 * x[2]))


def _late_entry(x: Array) -> Any:
    """The study ends on one day, so the late entrants cannot reach the horizon."""
    return stats.uniform(special.ndtr(-x[CENSORING_COLUMN]), 1e-3)


COHORTS: dict[str, tuple[Law, Law]] = {  # the laws of the event, and of the censoring but for its scale
    "proportional": (_proportional, _dropout),
    "crossing": (_crossing, _dropout),
    "late entry": (_proportional, _late_entry),
    "lognormal": (_lognormal, _dropout),
    "neither proportional": (_late_effect, _early_dropout),
    "crossing, late entry": (_crossing, _late_entry),
}


def _times(cohort: str, x: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    event, censoring = (law(x).rvs(size=x.shape[1], random_state=rng) for law in COHORTS[cohort])
    return event, censoring


@cache
def _censoring_scale(cohort: str) -> float:
    event, censoring = _times(cohort, _many_rows(), np.random.default_rng(0))
    return float(np.quantile(np.minimum(event, HORIZON) / censoring, 1 - CENSORED_SHARE))


@cache
def cohort_indices(cohort: str, loss: str = "squared_error") -> Array:
    return _indices(loss, lambda x: COHORTS[cohort][0](x).sf(HORIZON))


def draw_cohort(cohort: str, n_rows: int, seed: int) -> Sample:
    rng = np.random.default_rng(seed)
    x = draw_columns(n_rows, rng)
    event, censoring = _times(cohort, x, rng)
    censoring *= _censoring_scale(cohort)
    return Sample(x.T, Censored(np.minimum(event, censoring), event <= censoring, horizon=HORIZON))
