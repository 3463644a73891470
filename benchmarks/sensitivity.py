"""Ways to the first-order and the total indices of a test function, from about so many runs."""

import io
import warnings
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from functools import partial

import numpy as np
from designs import DESIGNS, FUNCTIONS, true_indices
from interactions import quietly
from problems import Array
from SALib.analyze import delta, hdmr, rbd_fast, sobol
from SALib.sample import sobol as sobol_design
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

import sobolmda

N_EMULATED = 2**11  # blocks of Saltelli's design, on a Gaussian process
Found = tuple[Array, Array | None]  # first-order indices, and any total ones


def salib_problem(name: str) -> dict:
    n_inputs = FUNCTIONS[name].n_inputs
    return {"num_vars": n_inputs, "names": [f"x{j}" for j in range(n_inputs)], "bounds": [[0, 1]] * n_inputs}


def runs(name: str, n_runs: int, seed: int, design: str = "Latin hypercube") -> tuple[Array, Array]:
    run, n_inputs = FUNCTIONS[name]
    X = DESIGNS[design](n_runs, n_inputs, seed)
    return X, run(X)


def ours(name: str, n_runs: int, seed: int, design: str = "Latin hypercube") -> Found:
    first_order, total = (call(*runs(name, n_runs, seed, design), random_state=seed, progress=False).values
                          for call in (sobolmda.first_order_sobol, sobolmda.total_sobol))
    return first_order, total


def by_saltelli(name: str, n_runs: int, seed: int, run: Callable[[Array], Array] | None = None) -> Found:
    problem = salib_problem(name)
    X = sobol_design.sample(problem, n_runs // (problem["num_vars"] + 2), calc_second_order=False, seed=seed)
    found = sobol.analyze(problem, (run or FUNCTIONS[name].run)(X), calc_second_order=False, num_resamples=2)
    return found["S1"], found["ST"]


def by_process(name: str, n_runs: int, seed: int) -> Found:
    n_inputs = FUNCTIONS[name].n_inputs
    kernel = ConstantKernel() * Matern(np.ones(n_inputs), (1e-2, 1e3), nu=2.5)
    process = GaussianProcessRegressor(kernel, alpha=1e-6, normalize_y=True, n_restarts_optimizer=1,
                                       random_state=seed).fit(*runs(name, n_runs, seed))
    return by_saltelli(name, N_EMULATED * (n_inputs + 2), seed, process.predict)


def by_rbd_fast(name: str, n_runs: int, seed: int) -> Found:
    found = rbd_fast.analyze(salib_problem(name), *runs(name, n_runs, seed), num_resamples=2, seed=seed)
    return np.array(found["S1"]), None


def by_delta(name: str, n_runs: int, seed: int) -> Found:
    found = delta.analyze(salib_problem(name), *runs(name, n_runs, seed), num_resamples=2, seed=seed)
    return found["S1"], None


def by_hdmr(name: str, n_runs: int, seed: int) -> Found:
    problem = salib_problem(name)
    found = hdmr.analyze(problem, *runs(name, n_runs, seed), K=1, seed=seed)
    return found["S"][: problem["num_vars"]], found["ST"][: problem["num_vars"]]


METHODS = {"ours": ours, "ours, Sobol sequence": partial(ours, design="Sobol sequence"),
           "Gaussian process": by_process, "Saltelli": by_saltelli, "HDMR": by_hdmr, "RBD-FAST": by_rbd_fast,
           "delta": by_delta}


def design_errors(name: str, design: str, n_runs: int, seed: int) -> dict[str, float]:
    """The largest error of each of our three calls."""
    calls = {"first-order": sobolmda.first_order_sobol, "total": sobolmda.total_sobol,
             "pairs": sobolmda.interaction_strengths}
    X, y = runs(name, n_runs, seed, design)
    return {label: np.abs(quietly(call, X, y, seed).values - truth).max()
            for (label, call), truth in zip(calls.items(), true_indices(name), strict=True)}


def largest_error(method: str, name: str, n_runs: int, seed: int) -> float:
    """Over all inputs, and over both kinds of index if the method gives both."""
    with warnings.catch_warnings(), redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore")
        found = METHODS[method](name, n_runs, seed)
    pairs = zip(found, true_indices(name)[:2], strict=True)
    return max(float(np.abs(values - truth).max()) for values, truth in pairs if values is not None)
