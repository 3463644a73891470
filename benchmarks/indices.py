"""The time and memory of `total_sobol`, beside one scikit-learn fit of the paper's forest.

    python benchmarks/indices.py

Needs Linux, for /proc. Nothing else should be running.
"""

import time
from functools import partial

import numpy as np
import pandas as pd
import problems
from run import peak_megabytes, seconds, set_up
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
    wide = rng.normal(size=(200, 20_000))
    tables = {
        "1,000,000 x 20": make_friedman1(1_000_000, 20, noise=1, random_state=0),
        "200 x 20,000": (wide, 2 * wide[:, 0] + wide[:, 1] + rng.normal(size=200)),
    }
    rows = {}
    for name, (X, y) in tables.items():
        for n_jobs in (1, 2):
            start = time.perf_counter()
            peak = peak_megabytes(partial(total_sobol, X, y, n_jobs=n_jobs))
            rows[name, n_jobs] = {"s": time.perf_counter() - start, "X, MB": X.nbytes / 1e6, "peak, MB": peak}
    return pd.DataFrame(rows).T.rename_axis(["table", "threads"]).round(0)


def main() -> None:
    print(set_up())
    for table in (time_table, size_table):
        print(f"\n{table.__doc__}\n{table().to_string()}")


if __name__ == "__main__":
    main()
