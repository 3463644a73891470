"""Designs, simulators and columns that only seem independent. nbs/studies/13_scorecard.ipynb describes them.

Each problem takes a number of rows and a seed, and gives X, y and the true total indices.
"""

from collections.abc import Callable
from functools import cache, partial
from itertools import product

import numpy as np
import pandas as pd
from designs import DESIGNS, FUNCTIONS, true_indices
from problems import Array
from scipy.stats import qmc

Sample = tuple[Array, Array, Array]


def hours(n_rows: int, seed: int) -> Sample:
    """The hour and the weekday, each as sine and cosine. Either column of the hour gives both daily peaks."""
    steps = np.arange(n_rows)
    hour, day = 2 * np.pi * (steps % 24) / 24, 2 * np.pi * (steps // 24 % 7) / 7
    X = np.c_[np.sin(hour), np.cos(hour), np.sin(day), np.cos(day)].round(6)
    y = np.random.default_rng(seed).normal(np.cos(2 * hour) + np.sin(day) / 2, 0.5)
    return X, y, np.array([0, 0, 1 / 7, 0])


def directions(n_rows: int, seed: int) -> Sample:
    """The same for random angles, beside three normal columns."""
    rng = np.random.default_rng(seed)
    angle = rng.uniform(0, 2 * np.pi, n_rows)
    X = np.c_[np.sin(angle), np.cos(angle), rng.normal(size=(n_rows, 3))]
    return X, rng.normal(np.cos(2 * angle) + X[:, 2] / 2, 0.5), np.array([0, 0, 1 / 4, 0, 0])


def blends(n_rows: int, seed: int) -> Sample:
    """Eight shares in whole percents. Any seven give the eighth but for rounding, so no index is 0.005."""
    rng = np.random.default_rng(seed)
    X = rng.dirichlet(np.ones(8), n_rows).round(2)
    return X, rng.normal(X[:, :3] @ [3, 2, 1], 0.05), np.zeros(8)


def is_in_wedge(X: Array) -> Array:
    return np.abs(X[:, 1]) < (X[:, 0] + 1) / 2


def is_in_ring(X: Array) -> Array:
    return np.abs(np.hypot(X[:, 0], X[:, 1]) - 0.85) < 0.15


@cache
def _region_indices(is_feasible: Callable[[Array], Array], power: int) -> Array:
    many = np.random.default_rng(0).uniform(-1, 1, (10**6, 2))
    many = many[is_feasible(many)]
    effect = pd.Series(3 * many[:, 0] ** power)
    lost = effect.groupby(pd.qcut(many[:, 1], 200), observed=True).var().mean()
    return np.array([lost, 0, 1 / 12, 1 / 12, 0]) / (effect.var() + 1 / 6 + 0.09)


def in_region(is_feasible: Callable[[Array], Array], power: int, n_rows: int, seed: int) -> Sample:
    """The first points of a Sobol sequence that lie in a region of its first two columns."""
    X = 2 * qmc.Sobol(5, seed=seed).random_base2(12) - 1
    X = X[is_feasible(X)][:n_rows]
    y = np.random.default_rng(seed).normal(3 * X[:, 0] ** power + (X[:, 2] + X[:, 3]) / 2, 0.3)
    return X, y, _region_indices(is_feasible, power)


def slightly_correlated(n_rows: int, seed: int, noise: float = 0.3, rho: float = 0.12) -> Sample:
    """The sum of five normal columns, each two of which have the same small correlation."""
    rng = np.random.default_rng(seed)
    X = np.sqrt(rho) * rng.normal(size=(n_rows, 1)) + np.sqrt(1 - rho) * rng.normal(size=(n_rows, 5))
    lost = 1 - 4 * rho**2 / (1 + 3 * rho)
    return X, X.sum(axis=1) + noise * rng.normal(size=n_rows), np.full(5, lost / (5 + 20 * rho + noise**2))


def noisy_factorial(n_rows: int, seed: int) -> Sample:
    """Replicates of a 2 x 2 x 3 x 2 factorial, in which noise has three quarters of the variance."""
    X = np.tile(list(product([0.0, 1], [0, 1], [0, 1, 2], [0, 1])), (n_rows // 24, 1))
    y = np.random.default_rng(seed).normal(X[:, 0] + 0.6 * X[:, 1])
    return X, y, np.array([0.25, 0.09, 0, 0]) / 1.34


def simulated(name: str, design: str, n_rows: int, seed: int) -> Sample:
    run, n_inputs = FUNCTIONS[name]
    X = DESIGNS[design](n_rows, n_inputs, seed)
    return X, run(X), true_indices(name).total


EXPERIMENTS: dict[str, Callable[[int, int], Sample]] = {
    "hours": hours, "directions": directions, "blends": blends,
    "wedge": partial(in_region, is_in_wedge, 1), "ring": partial(in_region, is_in_ring, 2),
    "slight correlation": slightly_correlated, "noisy factorial": noisy_factorial,
    **{name: partial(simulated, name, "Latin hypercube") for name in FUNCTIONS},
    "borehole by Saltelli": partial(simulated, "borehole", "Saltelli"),
}
