"""The time and memory of the calls that take a table.

    python benchmarks/indices.py

Needs Linux, for /proc. Nothing else should be running.
"""

import time
import warnings
from functools import partial

import numpy as np
import pandas as pd
import problems
import real_tables
import shapley
import significance
from run import peak_megabytes, seconds, set_up
from scipy import signal
from sizes import shrunk, sized
from sklearn.datasets import make_friedman1
from sklearn.ensemble import RandomForestRegressor

import sobolmda

total_sobol = partial(sobolmda.total_sobol, random_state=0, progress=False)
CASES = {
    "Example 1": partial(problems.sample, "Example 1", 0),
    "Example 2": partial(problems.sample, "Example 2", 0),
    "Friedman 1, 10,000 rows": partial(problems.sample, "Friedman 1", 0, 10_000),
    "Friedman 1, 100,000 rows": partial(problems.sample, "Friedman 1", 0, 100_000),
}
BUDGET = 100  # seconds, after which a case gets no further round


def time_table() -> pd.DataFrame:
    """Our seconds on one thread, their ratio to the fit's, and the gain of a second thread."""
    forest = RandomForestRegressor(300, max_features="sqrt", min_samples_split=5, random_state=0)
    rows = {}
    for name, make in CASES.items():
        X, y = make()
        one_thread = partial(total_sobol, X, y)
        fit, ours = seconds(partial(forest.fit, X, y), one_thread, rounds=5, budget=BUDGET)
        one, two = seconds(one_thread, partial(one_thread, n_jobs=2), rounds=5, budget=BUDGET)
        rows[name] = {"ours, s": ours, "ours / the fit": ours / fit, "gain of 2 threads": one / two}
    return pd.DataFrame(rows).T.round(2)


def size_table() -> pd.DataFrame:
    """The seconds and the peak memory of one call on a long table, and on a wide one."""
    rng = np.random.default_rng(0)
    wide = rng.normal(size=(200, shrunk(20_000)))
    tables = {
        "1,000,000 x 20": make_friedman1(shrunk(1_000_000), 20, noise=1, random_state=0),
        "200 x 20,000": (wide, 2 * wide[:, 0] + wide[:, 1] + rng.normal(size=200)),
    }
    rows = {}
    for name, (X, y) in tables.items():
        for n_jobs in (1, 2):
            start = time.perf_counter()
            peak = peak_megabytes(partial(total_sobol, X, y, n_jobs=n_jobs))
            rows[name, n_jobs] = {"s": time.perf_counter() - start, "X, MB": X.nbytes / 1e6, "peak, MB": peak}
    return pd.DataFrame(rows).T.rename_axis(["table", "threads"]).round(0)


def shapley_table() -> pd.DataFrame:
    """The seconds of `shapley_effects` on one thread, and their ratio to those of `total_sobol`."""
    tables = {name: problems.sample(name, 0) for name in sized(problems.TEN, ["pair"])}
    tables |= {name: shapley.sample(name, 0) for name in ("linear", "nonlinear")}
    rows = {}
    for name, (X, y) in tables.items():
        shares = partial(sobolmda.shapley_effects, X, y, random_state=0, progress=False)
        total, ours = seconds(partial(total_sobol, X, y), shares, rounds=3)
        rows[name] = {"features": X.shape[1], "exact": shares().std_error is None, "s": round(ours, 1),
                      "/ total_sobol": round(ours / total, 1)}
    return pd.DataFrame.from_dict(rows, orient="index")


def testing_table() -> pd.DataFrame:
    """The seconds of `sobol_test` on one thread, and their ratio to those of `total_sobol`."""
    names = ["pure noise", "product", "weak", "subjects", "tight chain", "dense", "Example 1", "Example 2"]
    tables = {name: significance.sample(name, 0, shrunk(1000)) for name in names}
    for n_rows in (20_000, 100_000):
        long = problems.sample("Friedman 1", 0, n_rows)
        tables[f"Friedman 1, {n_rows:,} rows"] = significance.Sample(*long)
    wide = np.random.default_rng(0).normal(size=(200, shrunk(5001)))
    tables["200 x 5,000"] = significance.Sample(wide[:, 1:], 2 * wide[:, 1] + wide[:, 2] + wide[:, 0])
    rows = {}
    for name, (X, y, groups) in tables.items():
        plain = partial(total_sobol, X, y, groups=groups)
        test = partial(sobolmda.sobol_test, X, y, groups=groups, random_state=0, progress=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sobolmda.SobolMDAWarning)  # pure noise has an R2 of 0
            total, ours = seconds(plain, test, rounds=3, budget=BUDGET / 5)
        rows[name] = {"features": X.shape[1], "s": round(ours, 1), "/ total_sobol": round(ours / total, 1)}
    return pd.DataFrame.from_dict(rows, orient="index")


def grouping_table() -> pd.DataFrame:
    """The seconds and the peak memory of `find_groups` on 300 rows and 20,000 columns."""
    noise = np.random.default_rng(0).normal(size=(300, shrunk(20_000)))
    tables = {"independent": noise, "a chain": signal.lfilter([1], [1, -0.9], noise)}
    rows = {}
    for name, X in tables.items():
        start = time.perf_counter()
        peak = peak_megabytes(partial(sobolmda.find_groups, X))
        rows[name] = {"s": time.perf_counter() - start, "peak, MB": peak}
    return pd.DataFrame(rows).T.round(0)


def thirty_columns(n_drivers: int) -> tuple[problems.Array, problems.Array]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(shrunk(5000), sized(30, 6)))
    X[:, 1] = rng.normal(X[:, 0], 0.3)
    lines = 0.4 * X[:, 5 : n_drivers + 1].sum(axis=1)
    return X, rng.normal(2 * X[:, 0] + X[:, 2] * X[:, 3] + np.sin(2 * X[:, 4]) + lines)


def separate_calls(X: problems.Array, y: problems.Array) -> None:
    entries = sobolmda.find_groups(X)
    for call in (sobolmda.total_sobol, sobolmda.sobol_test, sobolmda.first_order_sobol,
                 sobolmda.shapley_effects, sobolmda.interaction_strengths):
        call(X, y, feature_groups=entries, random_state=0, progress=False)
    sobolmda.SelectSufficient(random_state=0, progress=False).fit(X, y)


def report_table() -> pd.DataFrame:
    """The seconds of `report` on one thread and on two, and the ratio to those of the separate calls."""
    tables = {f"{count} drivers": thirty_columns(count) for count in sized((7, 29), [7])}
    tables |= {name: real_tables.load(name) for name in sized(["cars", "cities", "wages", "customers"], [])}
    rows = {}
    for name, (X, y) in tables.items():
        report = partial(sobolmda.report, X, y, random_state=0, progress=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", sobolmda.SobolMDAWarning)
            apart, one, two = seconds(partial(separate_calls, X, y), report, partial(report, n_jobs=2),
                                      rounds=1)
        rows[name] = {"rows": len(y), "columns": X.shape[1], "s": round(one, 1),
                      "2 threads, s": round(two, 1), "/ separate calls": round(one / apart, 2)}
    return pd.DataFrame.from_dict(rows, orient="index")


def main() -> None:
    print(set_up())
    for table in (time_table, size_table, shapley_table, testing_table, grouping_table, report_table):
        print(f"\n{table.__doc__}\n{table().to_string()}")


if __name__ == "__main__":
    main()
