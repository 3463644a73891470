"""Problems on which a test of importance can go wrong. nbs/studies/07_level.ipynb describes them."""

from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
import problems
from numpy.random import Generator
from problems import Array, Derived, Gaussian, Model, chain, normal, yes_or_no
from scipy import special
from sizes import sized

N_ROWS = 1000
N_VISITS = 8  # of a subject
N_LEVELS = 100
N_DRAWS = sized(400_000, 40_000)  # for a true index
NOISE_SHARE = 0.1  # in the paper's examples
ROUNDING = 1e-20  # a smaller lost variance is 0


class Fanned:
    """Eight normals. The second follows the first, with a spread that grows with it."""

    def draw(self, n: int, rng: Generator) -> Array:
        X = rng.normal(size=(n, 8))
        X[:, 1] = self.redraw(X, 1, rng)
        return X

    def redraw(self, X: Array, j: int, rng: Generator) -> Array:
        """The first must have no effect on the mean: it is not redrawn by its true law."""
        fresh = rng.normal(size=len(X))
        return X[:, 0] + np.exp(X[:, 0] / 2) * fresh if j == 1 else fresh


class Levels:
    """Three labels, of which the second is the first 7 times in 10, and three normals."""

    def draw(self, n: int, rng: Generator) -> Array:
        X = np.column_stack([rng.integers(N_LEVELS, size=(n, 3)), rng.normal(size=(n, 3))])
        X[:, 1] = self.redraw(X, 1, rng)
        return X

    def redraw(self, X: Array, j: int, rng: Generator) -> Array:
        fresh = rng.normal(size=len(X)) if j > 2 else rng.integers(N_LEVELS, size=len(X))
        return np.where(rng.random(len(X)) < 0.7, X[:, 1 - j], fresh) if j < 2 else fresh


class Subjects(Gaussian):
    """Two chains of five normals. The first is drawn once for each subject."""

    def __init__(self) -> None:
        super().__init__(np.kron(np.eye(2), chain(5, 0.5)))

    def draw(self, n: int, rng: Generator) -> Array:
        X = super().draw(n, rng)
        X[:, :5] = X[np.arange(n) // N_VISITS, :5]
        return X


class Sum(Derived):
    """Eight normals, of which the fourth is the sum of the first three."""

    def __init__(self) -> None:
        super().__init__(Gaussian(np.eye(8)), 3, lambda x: x[0] + x[1] + x[2], 0)


def with_subject_effects(mean: Array, rng: Generator) -> Array:
    return rng.normal(mean, 0.5) + rng.normal(0, 0.5, len(mean))[np.arange(len(mean)) // N_VISITS]


EFFECTS = np.random.default_rng(0).normal(size=N_LEVELS)
OWN = {
    "pure noise": Model(Gaussian(chain(10, 0.5)), lambda x: 0 * x[0], normal(1)),
    "exact sum": Model(Sum(), lambda x: np.sin(x[3]) + x[3] / 2 + x[4] / 2, normal(0.5)),
    "unequal noise": Model(Fanned(), lambda x: x[1] / 2 + x[2] / 2, normal(0)),  # see `respond`
    "rare class": Model(Gaussian(chain(10, 0.6)), lambda x: special.expit(1.2 * x[0] + x[5] - 4), yes_or_no),
    "many levels": Model(Levels(), lambda x: EFFECTS[x[0].astype(int)] + x[3] / 2, normal(0.7), n_labelled=3),
    "subjects": Model(Subjects(), lambda x: x[0] + x[6] / 2, with_subject_effects),
    "weak": Model(Gaussian(chain(30, 0.3)), lambda x: (x[0] + x[9] + np.sqrt(2) * np.cos(1.5 * x[19])) / 6,
                  normal(1)),
}
CLOSE_PAIR = np.eye(6)
CLOSE_PAIR[0, 1] = CLOSE_PAIR[1, 0] = 0.9999
# Only the scorecard has these.
EDGES = {
    "exact lines": Model(Gaussian(np.eye(4)), lambda x: 3 * x[0] + 2 * x[1] + x[2], normal(0)),
    "maximum": Model(Derived(Gaussian(np.eye(6)), 2, lambda x: np.maximum(x[0], x[1]), 0),
                     lambda x: x[2] + x[3] / 2, normal(0.3)),
    "small gap": Model(Gaussian(CLOSE_PAIR), lambda x: 70 * (x[0] - x[1]) + x[2], normal(0.5)),
    "noisy surface": Model(Derived(Gaussian(np.eye(6)), 2, lambda x: np.hypot(x[0], x[1]), 0.08),
                           lambda x: x[2] + x[3] / 4, normal(0.1)),
}
MODELS = problems.MODELS | OWN | EDGES


def respond(name: str, X: Array, rng: Generator) -> Array:
    """Draw y. In one problem its noise grows with two features that have no effect on its mean."""
    model = MODELS[name]
    y = model.respond(model.mean(X.T), rng)
    return rng.normal(y, 0.7 * np.exp((X[:, 0] + X[:, 3]) / 3)) if name == "unequal noise" else y


class Sample(NamedTuple):
    """A table, its response, and the subject of each row if they repeat."""

    X: pd.DataFrame
    y: Array
    groups: Array | None = None


def sample(name: str, seed: int, n_rows: int = N_ROWS) -> Sample:
    if name in problems.EXAMPLES:
        data = problems.EXAMPLES[name](n_rows, random_state=seed)
        return Sample(pd.DataFrame(data.X, columns=data.feature_names), data.y)
    rng = np.random.default_rng(seed)
    X = MODELS[name].features.draw(n_rows, rng)
    groups = np.arange(n_rows) // N_VISITS if name == "subjects" else None
    return Sample(problems.as_frame(X, MODELS[name].n_labelled), respond(name, X, rng), groups)


@cache
def truth(name: str) -> tuple[Array, float]:
    """The total Sobol indices, and the best possible R2."""
    if name in problems.EXAMPLES:
        return problems.true_indices(name), 1 - NOISE_SHARE
    model = MODELS[name]
    rng = np.random.default_rng(0)
    X = np.asfortranarray(model.features.draw(N_DRAWS, rng))
    lost = problems.lost_variances(model, X, rng)
    variance = problems.as_columns(respond(name, X, rng)).var(axis=1).sum()
    explained = np.atleast_2d(model.mean(X.T)).var(axis=1).sum()
    return np.where(lost > ROUNDING, lost, 0) / variance, explained / variance
