"""Problems whose total Sobol indices are known. The studies 01_accuracy and 22_hard_cases describe them."""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.random import Generator
from scipy import special
from sizes import shrunk, sized

from sobolmda import datasets

Array = np.ndarray
N_DRAWS = sized(2_000_000, 200_000)  # for a true index


class Uniform:
    def __init__(self, p: int, low: float = 0, high: float = 1) -> None:
        self.p = p
        self.bounds = low, high

    def draw(self, n: int, rng: Generator) -> Array:
        return rng.uniform(*self.bounds, (n, self.p))

    def redraw(self, X: Array, j: int, rng: Generator) -> Array:
        """New values of one feature, given the others."""
        return rng.uniform(*self.bounds, len(X))


class Gaussian:
    def __init__(self, covariance: Array) -> None:
        self.covariance = covariance
        self.precision = np.linalg.inv(covariance)

    def draw(self, n: int, rng: Generator) -> Array:
        return rng.multivariate_normal(np.zeros(len(self.covariance)), self.covariance, n)

    def redraw(self, X: Array, j: int, rng: Generator) -> Array:
        row = self.precision[j]
        return rng.normal(X[:, j] - X @ row / row[j], row[j] ** -0.5)


class Lognormal(Gaussian):
    def draw(self, n: int, rng: Generator) -> Array:
        return np.exp(super().draw(n, rng))

    def redraw(self, X: Array, j: int, rng: Generator) -> Array:
        return np.exp(super().redraw(np.log(X), j, rng))


class Shop:
    """Region, warehouse (the region's own, 7 times in 10), product, cashier, and 3 normals."""

    levels = (6, 6, 8, 20)

    def draw(self, n: int, rng: Generator) -> Array:
        X = np.column_stack([*(rng.integers(k, size=n) for k in self.levels), rng.normal(size=(n, 3))])
        X[:, 1] = self.redraw(X, 1, rng)
        return X

    def redraw(self, X: Array, j: int, rng: Generator) -> Array:
        fresh = rng.normal(size=len(X)) if j > 3 else rng.integers(self.levels[j], size=len(X))
        return np.where(rng.random(len(X)) < 0.7, X[:, 1 - j], fresh) if j < 2 else fresh


class Derived:
    """Independent features, but one is a function of others plus normal noise.

    Those others must have no effect of their own: they are not redrawn by their true law.
    """

    def __init__(self, others: Any, position: int, formula: Callable, noise: float) -> None:
        self.others = others
        self.position = position
        self.formula = formula
        self.noise = noise

    def draw(self, n: int, rng: Generator) -> Array:
        X = self.others.draw(n, rng)
        X[:, self.position] = self.redraw(X, self.position, rng)
        return X

    def redraw(self, X: Array, j: int, rng: Generator) -> Array:
        if j == self.position:
            return rng.normal(self.formula(X.T), self.noise)
        return self.others.redraw(X, j, rng)


class Markers:
    """40 switches in a row. Each differs from the one before it 15 times in 100."""

    p = 40
    change = 0.15

    def draw(self, n: int, rng: Generator) -> Array:
        changes = rng.random((n, self.p)) < [0.5] + [self.change] * (self.p - 1)
        return changes.cumsum(axis=1) % 2.0

    def redraw(self, X: Array, j: int, rng: Generator) -> Array:
        votes = sum(2 * X[:, k] - 1 for k in (j - 1, j + 1) if 0 <= k < self.p)
        return 1.0 * (rng.random(len(X)) < special.expit(votes * special.logit(1 - self.change)))


class WithBlanks(Uniform):
    """Uniforms, of which a fifth are missing."""

    def draw(self, n: int, rng: Generator) -> Array:
        return np.where(rng.random((n, self.p)) < 0.2, np.nan, super().draw(n, rng))

    def redraw(self, X: Array, j: int, rng: Generator) -> Array:
        return np.where(rng.random(len(X)) < 0.2, np.nan, super().redraw(X, j, rng))


def chain(p: int, rho: float) -> Array:
    return rho ** np.abs(np.subtract.outer(np.arange(p), np.arange(p)))


def normal(deviation: float) -> Callable:
    return lambda mean, rng: rng.normal(mean, deviation)


def yes_or_no(chance: Array, rng: Generator) -> Array:
    return rng.random(len(chance)) < chance


def one_of_several(chances: Array, rng: Generator) -> Array:
    codes = (rng.random(chances.shape[1]) > chances.cumsum(axis=0)[:-1]).sum(axis=0)
    return np.array(list("abcdefgh"))[codes]


class Model(NamedTuple):
    features: Any
    mean: Callable  # E[Y | X], from the list of the columns; for several classes, (class, row)
    respond: Callable  # draws Y, given its mean
    n_rows: int = 1000
    n_labelled: int = 0  # the first columns, which are text


PAIR = np.eye(8)
PAIR[0, 1] = PAIR[1, 0] = 0.9
REGION = np.array([1.5, -1, 0, 0.5, -1.5, 0.5])
SLOPE = np.array([2, 0, 1, -1, 0.5, 1.5, 0, 1])

STANDARD = {
    "pair": Model(Gaussian(PAIR), lambda x: x[0] + x[2], normal(0.5)),
    "chain": Model(Gaussian(chain(20, 0.7)), lambda x: 2 * x[0] + x[4] + x[5] + 1.5 * x[10], normal(1)),
    "Ishigami": Model(Uniform(3, -np.pi, np.pi),
                      lambda x: np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2, normal(0)),
    "nonlinear chain": Model(Gaussian(chain(15, 0.9)),
                             lambda x: np.tanh(2 * x[2]) + x[6] * x[7] / 2 + (x[11] > 0.5), normal(0.4)),
    "Friedman 1": Model(Uniform(10), lambda x: 10 * np.sin(np.pi * x[0] * x[1]) + 20 * (x[2] - 0.5) ** 2
                        + 10 * x[3] + 5 * x[4], normal(1)),
    "tight chain": Model(Gaussian(chain(10, 0.95)), lambda x: np.cos(2 * x[1]) + np.maximum(x[4], x[8]),
                         normal(0.3)),
    "categorical": Model(Shop(), lambda x: REGION[x[0].astype(int)] + SLOPE[x[2].astype(int)] * x[4]
                         + np.abs(x[5]), normal(0.7), n_labelled=4),
    "classification": Model(Gaussian(chain(12, 0.6)),
                            lambda x: special.expit(2 * x[0] + 1.5 * (x[5] ** 2 - 1 + x[8] * x[11])),
                            yes_or_no),
}
HARD = {
    "product": Model(Derived(Uniform(8, -1, 1), 2, lambda x: x[0] * x[1], 0.05),
                     lambda x: 3 * x[2] + x[3], normal(0.3), 1500),
    "folded": Model(Derived(Gaussian(np.eye(8)), 1, lambda x: 2 * np.abs(x[0]), 0.3),
                    lambda x: x[1] + x[2], normal(0.5), 1500),
    "dense": Model(Gaussian(chain(30, 0.5)),
                   lambda x: sum(0.5 * np.tanh(x[k]) * x[k + 1] + 0.3 * x[k] for k in range(0, 20, 2)),
                   normal(0.5), 3000),
    "curved sum": Model(Derived(Gaussian(np.eye(12)), 8, lambda x: sum(x[:8]) / np.sqrt(8), 0.1),
                        lambda x: np.sin(2 * x[8]) + 0.5 * x[9], normal(0.3)),
    "rules": Model(Gaussian(chain(10, 0.6)),
                   lambda x: 2.0 * ((x[0] > 0.4) & (x[3] < 0.2)) + ((x[5] > -0.7) ^ (x[7] > 0.3)),
                   normal(0.4)),
    "ripples": Model(Uniform(6), lambda x: np.sin(40 * x[0]) + 2 * (7 * x[1] % 1) + x[2], normal(0.3)),
}
# No choice in total_sobol was made with a view to these.
HELD_OUT = {
    "long tails": Model(Lognormal(0.5 * chain(10, 0.6)),
                        lambda x: np.sqrt(x[0] * x[3]) + np.log(x[4]) + 2 / (1 + x[7]),
                        lambda mean, rng: mean + 0.3 * rng.standard_t(5, len(mean))),
    "three classes": Model(Gaussian(chain(10, 0.7)), lambda x: special.softmax(
        [2 * x[0], 3 * (np.hypot(x[3], x[6]) < 1), 2 * np.sin(2 * x[8])], axis=0), one_of_several),
    "markers": Model(Markers(), lambda x: (x[4] != x[14]) + 1.5 * x[20] * x[22] * x[30] + 0.7 * x[36],
                     normal(0.5)),
    "counts with blanks": Model(WithBlanks(8), lambda x: 1 + 5 * ((x[0] > 0.3) & (x[1] < 0.6))
                                + 3 * np.isnan(x[2]) + np.floor(5 * np.nan_to_num(x[3], nan=0.5)),
                                lambda mean, rng: rng.poisson(mean)),
}
# Smooth or slanted functions of several columns. These served to tune the learners, and the next did not.
SMOOTH = {
    "sine of a sum": Model(Uniform(8, -1, 1), lambda x: np.sin(2.5 * sum(x[:5])), normal(0.236), 2000),
    "product of four": Model(Uniform(8, -1, 1), lambda x: 9 * x[0] * x[1] * x[2] * x[3], normal(1 / 3), 2000),
    "slanted step": Model(Gaussian(np.eye(8)), lambda x: 2.0 * (x[0] - x[1] + x[2] + x[3] > 0.5),
                          normal(0.3)),
    "bump": Model(Gaussian(chain(10, 0.4)), lambda x: 4 * np.exp(-(x[0]**2 + x[3]**2 + (x[5] - x[8])**2) / 2),
                  normal(0.3)),
    "product beside a line": Model(Uniform(8, -1, 1), lambda x: 9 * x[0] * x[1] * x[2] * x[3] + 2 * x[4],
                                   normal(0.5), 2000),
}
SMOOTH_HELD_OUT = {
    "two ridges": Model(Gaussian(np.eye(10)),
                        lambda x: np.cos(x[0] + x[1] - x[2]) + np.tanh(2 * (x[3] - x[4] + x[5])),
                        normal(0.3), 2000),
    "rings": Model(Uniform(8, -1, 1), lambda x: np.cos(5 * np.sqrt(x[0]**2 + x[1]**2 + x[2]**2)), normal(0.2),
                   2000),
    "robot arm": Model(Uniform(9, 0, np.pi), lambda x: np.hypot(
        1 + np.cos(x[0]) + np.cos(x[0] + x[1]) + np.cos(x[0] + x[1] + x[2]),
        np.sin(x[0]) + np.sin(x[0] + x[1]) + np.sin(x[0] + x[1] + x[2])), normal(0.2), 2000),
    "determinant": Model(Gaussian(chain(10, 0.3)), lambda x: np.tanh(x[0] * x[3] - x[5] * x[8]), normal(0.2),
                         2000),
}
HELD_OUT |= SMOOTH_HELD_OUT
MODELS = STANDARD | HARD | SMOOTH | HELD_OUT
EXAMPLES = {"Example 1": datasets.make_interactions, "Example 2": datasets.make_correlated_groups}
TEN = [*EXAMPLES, *STANDARD]


def as_columns(y: Array) -> Array:
    """A response as the columns whose squared error is the loss: (column, row)."""
    if y.dtype.kind == "U":
        return 1.0 * (np.unique(y)[:, None] == y)
    return np.asarray(y, float)[None]


def lost_variances(model: Model, X: Array, rng: Generator) -> Array:
    """Half the mean squared change of E[Y | X] when each feature is redrawn given the others."""
    mean = model.mean(X.T)
    lost = []
    for j in range(X.shape[1]):
        columns = list(X.T)
        columns[j] = model.features.redraw(X, j, rng)
        lost.append(np.sum((model.mean(columns) - mean) ** 2) / len(X) / 2)
    return np.array(lost)


@cache
def true_indices(name: str) -> Array:
    """Those variances over Var(Y)."""
    if name in EXAMPLES:
        return EXAMPLES[name](1).total_sobol
    model = MODELS[name]
    rng = np.random.default_rng(0)
    X = np.asfortranarray(model.features.draw(N_DRAWS, rng))
    lost = lost_variances(model, X, rng)
    return lost / as_columns(model.respond(model.mean(X.T), rng)).var(axis=1).sum()


def as_frame(X: Array, n_labelled: int) -> pd.DataFrame:
    """The features under their names, with the first few as text."""
    frame = pd.DataFrame(X).rename(columns=lambda j: f"X{j + 1}")
    for column in frame.columns[:n_labelled]:
        frame[column] = [f"level {code:.0f}" for code in frame[column]]
    return frame


def sample(name: str, seed: int, n_rows: int | None = None) -> tuple[pd.DataFrame, Array]:
    """A data frame and its response."""
    if name in EXAMPLES:
        data = EXAMPLES[name](random_state=seed, **sized({}, {"n_samples": 200}))
        return pd.DataFrame(data.X, columns=data.feature_names), data.y
    model = MODELS[name]
    rng = np.random.default_rng(seed)
    X = model.features.draw(shrunk(n_rows or model.n_rows), rng)
    return as_frame(X, model.n_labelled), model.respond(model.mean(X.T), rng)
