"""`distributions` on the functions of uqtestfuns, beside a Gaussian process under SciPy's estimator.

nbs/studies/10_designs.ipynb gives the method.
"""

import warnings
from functools import cache
from typing import Any

import numpy as np
import uqtestfuns
from problems import Array
from scipy import stats
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern, WhiteKernel
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sobolmda

TUNED = ["Borehole", "BratleyB", "GenzDiscontinuous", "Ishigami", "OTLCircuit", "Piston", "Portfolio3D",
         "SobolG", "WingWeight"]
SET_ASIDE = ["DampedOscillator", "Flood", "Friedman6D", "GenzGaussian", "LinkletterDecCoeffs", "MorrisM",
             "Moon3D", "SobolLevitan", "Sulfur", "Welch20D"]
N_FREE_INPUTS = 5  # of a function that takes any number


class Law:
    """One of uqtestfuns' margins, with the method of a SciPy distribution."""

    def __init__(self, margin: Any) -> None:
        self.margin = margin

    def ppf(self, quantiles: Array) -> Array:
        return self.margin.icdf(np.ravel(quantiles)).reshape(np.shape(quantiles))


@cache
def load(name: str) -> tuple[Any, list[Law]]:
    """A function, and the laws of its inputs."""
    try:
        function = getattr(uqtestfuns, name)(input_dimension=N_FREE_INPUTS)
    except ValueError:
        function = getattr(uqtestfuns, name)()
    return function, [Law(margin) for margin in function.prob_input.marginals]


def by_scipy(run: Any, laws: list[Law], n_points: int, seed: int) -> Array:
    """The first-order and the total indices of a function of rows."""
    indices = stats.sobol_indices(func=lambda columns: run(columns.T), n=n_points, dists=laws, rng=seed)
    return np.array([indices.first_order, indices.total_order])


@cache
def true_indices(name: str) -> Array:
    return by_scipy(*load(name), 2**18, seed=0)


def by_process(X: Array, y: Array, laws: list[Law]) -> Array:
    smooth = ConstantKernel(1, (1e-3, 1e6)) * Matern(np.full(X.shape[1], 3.0), (0.05, 1e4), nu=2.5)
    process = GaussianProcessRegressor(smooth + WhiteKernel(0.01, (1e-9, 1)), normalize_y=True)
    return by_scipy(make_pipeline(StandardScaler(), process).fit(X, y).predict, laws, 2**14, seed=1)


def trial(name: str, n_runs: int, seed: int) -> dict[str, float]:
    """The largest errors from one Latin hypercube, and how our intervals do."""
    (run, laws), truth = load(name), true_indices(name)
    quantiles = stats.qmc.LatinHypercube(len(laws), seed=seed).random(n_runs)
    X = np.column_stack([law.ppf(column) for law, column in zip(laws, quantiles.T, strict=True)])
    options = {"distributions": laws, "random_state": seed, "progress": False}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = [call(X, run(X), **options) for call in (sobolmda.first_order_sobol, sobolmda.total_sobol)]
        theirs = by_process(X, run(X), laws)
    values, lower, upper = (np.array([getattr(each, field) for each in results])
                            for field in ("values", "lower", "upper"))
    counts = truth >= 0.01
    return {"ours": np.abs(values - truth).max(), "Gaussian process": np.abs(theirs - truth).max(),
            "coverage": ((lower <= truth) & (truth <= upper))[counts].mean(),
            "width": (upper - lower)[counts].mean()}
