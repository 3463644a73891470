"""Problems on correlated columns whose interactions, or whose first-order indices, are known."""

import warnings
from collections.abc import Callable
from functools import partial
from itertools import combinations
from typing import Any

import numpy as np
from problems import Array, Gaussian
from run import seconds

import sobolmda

N_COLUMNS = 6
NOISE_SHARE = 0.2  # of the variance of y
Mean = Callable[[Array], Array]

ADDITIVE: dict[str, Mean] = {
    "lines": lambda X: X[:, 0] + X[:, 1] + X[:, 2],
    "curves": lambda X: X[:, 0] ** 2 + 2 * np.sin(2 * X[:, 1]) + np.abs(X[:, 2]),
    "steps": lambda X: (X[:, 0] > 0) + 2.0 * (X[:, 1] > 0.5) + np.floor(X[:, 2]) / 2,
    "long tails": lambda X: np.exp(X[:, 0]) + X[:, 1] ** 3 / 2 + X[:, 3] ** 2,
    "kinks*": lambda X: 2 * np.maximum(X[:, 0], 0) - np.abs(X[:, 1] - 0.5) + np.tanh(3 * X[:, 3]),
    "all six*": lambda X: np.cos(X * np.linspace(0.5, 3, N_COLUMNS) + 1).sum(axis=1),
}
PAIRS: dict[str, Callable[[Array, Array], Array]] = {  # of two uniform columns; neither has an effect alone
    "product": lambda a, b: a * b,
    "signs": lambda a, b: np.sign(a * b),
    "waves": lambda a, b: np.cos(np.pi * a) * np.cos(np.pi * b),
    "ripple*": lambda a, b: np.sin(np.pi * (a + b)),
    "bowl times line*": lambda a, b: (a**2 - 1 / 3) * b,
}


def quietly(call: Callable[..., Any], X: Any, y: Any, seed: int) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sobolmda.SobolMDAWarning)
        return call(X, y, random_state=seed, progress=False)


def correlated(mean: Mean, correlation: float, n_rows: int, seed: int) -> tuple[Array, Array]:
    """Three pairs of normal columns, each with this correlation, and a noisy y."""
    rng = np.random.default_rng(seed)
    X = Gaussian(np.kron(np.eye(N_COLUMNS // 2), [[1, correlation], [correlation, 1]])).draw(n_rows, rng)
    return X, rng.normal(mean(X), mean(X).std() * np.sqrt(NOISE_SHARE / (1 - NOISE_SHARE)))


def largest_false_pair(name: str, correlation: float, n_rows: int, seed: int) -> float:
    X, y = correlated(ADDITIVE[name], correlation, n_rows, seed)
    return float(quietly(sobolmda.interaction_strengths, X, y, seed).values.max())


def with_one_pair(name: str, n_rows: int, n_columns: int, seed: int) -> tuple[Array, Array, int]:
    """A pair at random places has a third of the variance, as have noise and a line in a third column."""
    rng = np.random.default_rng(seed)
    X = rng.uniform(-1, 1, (n_rows, n_columns))
    first, second, third = rng.permutation(n_columns)[:3]
    pair = PAIRS[name](X[:, first], X[:, second])
    place = list(combinations(range(n_columns), 2)).index((min(first, second), max(first, second)))
    return X, rng.normal(pair / pair.std() + np.sqrt(3) * X[:, third]), place


def found_pair(name: str, n_rows: int, n_columns: int, seed: int) -> dict[str, float]:
    X, y, place = with_one_pair(name, n_rows, n_columns, seed)
    values = quietly(sobolmda.interaction_strengths, X, y, seed).values
    others = np.delete(values, place).max()
    return {"is first": values[place] > others, "its value": values[place], "the next": others}


def first_order_trial(correlation: float, n_rows: int, seed: int) -> dict[str, Array]:
    """With y = X1 + X3^2 + X5 X6 and noise, the error of each column's value, and whether it is covered."""
    rng = np.random.default_rng(seed)
    X, _ = correlated(ADDITIVE["lines"], correlation, n_rows, seed)
    y = X[:, 0] + X[:, 2] ** 2 + X[:, 4] * X[:, 5] + rng.spawn(1)[0].normal(size=n_rows)
    square = correlation**2
    truth = np.array([1, square, 2, 2 * square**2, 2 * square, 2 * square]) / (5 + square)
    result = quietly(sobolmda.first_order_sobol, X, y, seed)
    return {"error": result.values - truth, "covered": (result.lower <= truth) & (truth <= result.upper)}


def costs(X: Any, y: Any) -> dict[str, float]:
    """The times of the two calls, over that of `total_sobol`."""
    calls = sobolmda.total_sobol, sobolmda.first_order_sobol, sobolmda.interaction_strengths
    total, first_order, pairs = seconds(*(partial(quietly, call, X, y, 0) for call in calls), rounds=5)
    return {"first-order": first_order / total, "interactions": pairs / total}
