"""The rows of the scorecard, and the figures of one sample of each."""

import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
import plasmode
import problems
import shapley
import significance
import ten_tables
from experiments import EXPERIMENTS
from problems import Array
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

import sobolmda

FIRST_SEED = 6000  # no study has these samples
OTHER_SEED = 1000  # is added for the second call on a sample
ALPHA = 0.05
CLEAR = 0.02  # an index from which a column counts for the power


class Case(NamedTuple):
    """One sample, and what is known of it."""

    X: pd.DataFrame
    y: Array
    groups: Array | None
    truth: Array | None  # NaN for a driver among real covariates


def simulated(name: str, seed: int, n_rows: int) -> Case:
    return Case(*significance.sample(name, seed, n_rows), significance.truth(name)[0])


def with_shares(name: str, seed: int, n_rows: int) -> Case:
    X, y = shapley.sample(name, seed)
    return Case(X[:n_rows], y[:n_rows], None, shapley.true_effects(name))


def real(name: str, seed: int, n_rows: int) -> Case:
    X, y, is_driver = plasmode.sample(name, seed)
    return Case(X[:n_rows], y[:n_rows], None, np.where(is_driver, np.nan, 0))


def experiment(name: str, seed: int, n_rows: int) -> Case:
    X, y, truth = EXPERIMENTS[name](n_rows, seed)
    return Case(pd.DataFrame(X), y, None, truth)


def public_table(name: str, seed: int, n_rows: int) -> Case:
    X, y = ten_tables.load(name)
    rows = np.random.default_rng(seed).permutation(len(y))[:n_rows]
    return Case(X.iloc[rows], y[rows], None, None)


class Answer(NamedTuple):
    """What a call says of each column, under two seeds."""

    values: Array | None = None
    values_again: Array | None = None
    is_flagged: Array | None = None
    r2: float | None = None


def by_test(case: Case, seed: int) -> Answer:
    options = {"groups": case.groups, "progress": False}
    tested = sobolmda.sobol_test(case.X, case.y, random_state=seed, **options)
    again = sobolmda.total_sobol(case.X, case.y, random_state=seed + OTHER_SEED, **options)
    return Answer(tested.values, again.values, tested.p_values < ALPHA)


def by_totals(case: Case, seed: int) -> Answer:
    result = sobolmda.total_sobol(case.X, case.y, random_state=seed, progress=False)
    return Answer(None if case.truth is None else result.values, r2=result.r2)


def by_shares(case: Case, seed: int) -> Answer:
    return Answer(*(sobolmda.shapley_effects(case.X, case.y, random_state=each, progress=False).values
                    for each in (seed, seed + OTHER_SEED)))


def by_model(case: Case, seed: int) -> Answer:
    half = len(case.y) // 2
    model = HistGradientBoostingRegressor(max_iter=60, random_state=0).fit(case.X[:half], case.y[:half])
    options = {"n_repeats": 5, "progress": False}
    return Answer(*(sobolmda.conditional_mda(model, case.X[half:], case.y[half:], random_state=each,
                                             **options).values for each in (seed, seed + OTHER_SEED)))


def by_selector(case: Case, seed: int) -> Answer:
    """A column that is kept in a group with a driver is not held against the selector."""
    selector = sobolmda.SelectSignificant(random_state=seed, progress=False).fit(case.X, case.y)
    is_flagged = selector.support_.copy()
    for columns in selector.feature_groups_.values():
        if case.truth[columns].any():
            is_flagged[columns] &= case.truth[columns] != 0
    return Answer(is_flagged=is_flagged)


CALLS = {"sobol_test": by_test, "total_sobol": by_totals, "shapley_effects": by_shares,
         "conditional_mda": by_model, "SelectSignificant": by_selector}


class Row(NamedTuple):
    """One line of the scorecard."""

    problem: str
    n_rows: int
    n_samples: int
    call: str = "sobol_test"
    draw: Callable[[str, int, int], Case] = simulated

    @property
    def name(self) -> str:
        mark = "*" if self.problem in problems.HELD_OUT and self.draw is not experiment else ""
        return f"{self.problem}{mark}, {self.n_rows}"


ROWS = [
    *(Row(problem, 30, 24) for problem in ("exact lines", "pair")),
    *(Row(problem, 120, 16) for problem in ("Friedman 1", "chain", "long tails")),
    *(Row(problem, 300, 12) for problem in (
        "categorical", "classification", "maximum", "counts with blanks")),
    *(Row(problem, 1000, 8) for problem in (
        "Example 1", "Ishigami", "tight chain", "product", "curved sum", "rules", "pure noise", "exact sum",
        "small gap", "noisy surface", "unequal noise", "rare class", "many levels", "subjects", "weak",
        "three classes", "markers")),
    Row("Example 2", 1000, 5),
    Row("nonlinear chain", 3000, 5),
    *(Row(problem, 10_000, 4) for problem in ("rules", "rare class")),
    *(Row(name, design.n_rows, 12, draw=real) for name, design in plasmode.DESIGNS.items()),
    *(Row(problem, n_rows, n_samples, "total_sobol", experiment) for problem, n_rows, n_samples in [
        ("hours", 336, 12), ("directions", 1000, 12), ("blends", 40, 24), ("wedge", 1000, 8),
        ("ring", 800, 8), ("slight correlation", 80, 24), ("noisy factorial", 72, 24), ("borehole", 100, 16),
        ("Ishigami", 200, 12), ("g-function", 200, 12), ("Bratley's B", 300, 12), ("piston", 64, 16),
        ("robot arm", 500, 6), ("borehole by Saltelli", 640, 6)]),
    *(Row(name, n_rows, 5, "total_sobol", public_table) for name, n_rows in ten_tables.N_ROWS.items()),
    *(Row(problem, 600, 6, "shapley_effects", with_shares) for problem in ("linear", "nonlinear")),
    *(Row(problem, 1600, 8, "conditional_mda") for problem in ("product", "maximum", "noisy surface")),
    Row("weak", 1000, 8, "SelectSignificant"),
    *(Row(name, 400, 12, "SelectSignificant", real) for name in ("customers", "houses")),
]


def time_yardstick() -> float:
    """The seconds of one fixed fit by scikit-learn, in which times are given."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1000, 10))
    start = time.process_time()
    RandomForestRegressor(10, random_state=0).fit(X, rng.normal(X[:, 0]))
    return time.process_time() - start


def share(is_flagged: Array) -> float:
    return float(is_flagged.mean()) if len(is_flagged) else np.nan


def run_trial(row: Row, seed: int, case: Case) -> dict:
    """The figures of one sample."""
    start = time.process_time()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sobolmda.SobolMDAWarning)
        answer = CALLS[row.call](case, seed)
    figures = {"seconds": time.process_time() - start, "yardstick": time_yardstick()}
    if answer.values is not None:
        figures["error"] = np.nansum(np.abs(answer.values - case.truth))
    if answer.values_again is not None:
        figures["spread"] = np.abs(answer.values - answer.values_again).sum()
    if answer.r2 is not None:
        figures["unexplained"] = 1 - answer.r2
    if answer.is_flagged is not None:
        figures["level"] = share(answer.is_flagged[case.truth == 0])
        figures["power"] = share(answer.is_flagged[np.isnan(case.truth) | (case.truth >= CLEAR)])
    return {"call": row.call, "problem": row.name, "seed": seed, **figures}
