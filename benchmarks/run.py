"""The speed and memory of sobolmda, as ratios within one run, beside its peers.

    python benchmarks/run.py [--limit SECONDS] [--no-peers]

Needs Linux, for fork and /proc. Nothing else should be running.
"""

import argparse
import copy
import ctypes
import platform
import re
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import peers
import sklearn
from sizes import shrunk, sized
from sklearn.datasets import load_digits, make_friedman1
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.inspection import permutation_importance
from threadpoolctl import threadpool_limits

import sobolmda
from sobolmda import datasets
from sobolmda._kernels.vector import choose_vector_code

LIMIT = sized(20, 1)  # seconds that a peer may take
Fitted = tuple[Any, np.ndarray, np.ndarray]
sobol_mda = partial(sobolmda.sobol_mda, progress=False)


def regressor(n_trees: int, max_features: Any) -> Any:
    return RandomForestRegressor(sized(n_trees, 4), max_features=max_features, min_samples_split=5,
                                 random_state=0)


def example(make: Callable[..., Any], seed: int = 0) -> Fitted:
    data = make(random_state=seed, **sized({}, {"n_samples": 200}))
    return regressor(300, "sqrt"), data.X, data.y


def friedman(n: int, p: int, n_trees: int, max_features: Any = 1 / 3) -> Fitted:
    return regressor(n_trees, max_features), *make_friedman1(shrunk(n), shrunk(p), noise=1, random_state=0)


CASES: dict[str, Callable[[], Fitted]] = {
    "Example 1": partial(example, datasets.make_interactions),
    "Example 2": partial(example, datasets.make_correlated_groups),
    "Friedman, n = 100,000": partial(friedman, 100_000, 20, 10),
    "Friedman, n = 1,000,000": partial(friedman, 1_000_000, 20, 4),
    "n = 500, p = 20,000": partial(friedman, 500, 20_000, 300, "sqrt"),
    "digits, 10 classes": lambda: (
        RandomForestClassifier(sized(300, 4), random_state=0), *load_digits(return_X_y=True)
    ),
}


def seconds(*calls: Callable[[], Any], rounds: int = 7, budget: float = 20) -> np.ndarray:
    """The median time of each call. They take turns, so that all meet the same disturbances."""
    times: list[list[float]] = []
    while len(times) < sized(rounds, 1) and np.sum(times) < budget:
        times.append([])
        for call in calls:
            start = time.perf_counter()
            call()
            times[-1].append(time.perf_counter() - start)
    return np.median(times, axis=0)


def peak_megabytes(call: Callable[[], Any]) -> float:
    """How far a call raises the resident memory, once free memory has been given back."""

    def status(field: str) -> float:
        return int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]) / 1e3

    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the high-water mark
    before = status("VmRSS")
    call()
    return status("VmHWM") - before


def measure_case(name: str, limit: float | None) -> tuple[dict[str, Any], dict[str, Any]]:
    """One case's figures, and its peers'."""
    forest, X, y = CASES[name]()
    one, two = (partial(sobol_mda, forest, X, y, n_jobs=n_jobs) for n_jobs in (1, 2))
    fit, ours, predict = seconds(partial(forest.fit, X, y), one, partial(forest.predict, X))
    alone, threaded = seconds(one, two, rounds=15)
    tripled = copy.copy(forest)
    tripled.estimators_ = forest.estimators_ * 3
    figures = {
        "fit, s": fit,
        "sobol_mda, s": ours,
        "sobol_mda / fit": ours / fit,
        "predict / fit": predict / fit,
        "gain of 2 threads": alone / threaded,
        "X, MB": 8 * X.size / 1e6,
        "peak, MB": peak_megabytes(one),
        "3 times the trees": peak_megabytes(partial(sobol_mda, tripled, X, y)),
        "with 2 threads": peak_megabytes(two),
    }
    others = {"sobol_mda": f"{ours:.2f} ({fit + ours:.1f})"}
    return figures, others | (peers.time_all(forest, X, y, fit, limit) if limit else {})


def case_tables(limit: float | None = LIMIT) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Our figures; and for each peer, the seconds of importance alone (and with the fit)."""
    figures, others = zip(*(measure_case(name, limit) for name in CASES), strict=True)
    return pd.DataFrame(figures, list(CASES)), pd.DataFrame(others, list(CASES))


def growth(problems: dict[int, Fitted]) -> pd.DataFrame:
    """Milliseconds a tree, as one size goes up tenfold."""
    fits = [seconds(partial(forest.fit, X, y), rounds=1)[0] for forest, X, y in problems.values()]
    ours = seconds(*(partial(sobol_mda, *fitted) for fitted in problems.values()))
    trees = [forest.estimators_ for forest, _, _ in problems.values()]
    table = pd.DataFrame({"fit": fits, "sobol_mda": ours}, list(problems))
    table = table.div([len(grown) / 1000 for grown in trees], axis=0)
    return table.assign(
        step=table["sobol_mda"] / table["sobol_mda"].shift(),
        nodes=[round(np.mean([t.tree_.node_count for t in g])) for g in trees],
    )


def growth_in_rows() -> pd.DataFrame:
    return growth({n: friedman(n, 20, 4) for n in (10_000, 100_000, 1_000_000)})


def growth_in_features() -> pd.DataFrame:
    return growth({p: friedman(1000, p, 300, "sqrt") for p in (20, 200, 2000, 20_000)})


def permutation_table() -> pd.DataFrame:
    """The other measures over the fit, and `train_test_mda` against scikit-learn."""
    measures = [sobolmda.breiman_cutler_mda, sobolmda.ishwaran_kogalur_mda, sobolmda.lundberg_mda]
    rows = {}
    for name, make in [
        ("Example 1", datasets.make_interactions),
        ("Example 2", datasets.make_correlated_groups),
    ]:
        forest, X, y = example(make)
        fit, *times = seconds(
            partial(forest.fit, X, y), *(partial(f, forest, X, y, progress=False) for f in measures), rounds=5
        )
        test = (forest, *example(make, seed=1)[1:])
        ours, theirs = seconds(
            partial(sobolmda.train_test_mda, *test, n_repeats=5, progress=False),
            partial(permutation_importance, *test, n_repeats=5, scoring="neg_mean_squared_error"),
            rounds=3,
        )
        rows[name] = {f"{f.__name__} / fit": t / fit for f, t in zip(measures, times, strict=True)}
        rows[name]["permutation_importance / train_test_mda"] = theirs / ours
    return pd.DataFrame(rows)


def set_up() -> str:
    """Keep to one thread, and describe the machine."""
    threadpool_limits(1)
    warnings.simplefilter("ignore")
    processors = re.findall(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{len(processors)} x {''.join(processors[:1])}, "
        f"{'AVX2' if choose_vector_code(True) else 'portable code'}; "
        f"Python {platform.python_version()}, scikit-learn {sklearn.__version__}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--limit", type=float, default=LIMIT, help="seconds that a peer may take")
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    print(set_up())
    figures, others = case_tables(None if options.no_peers else options.limit)
    print(figures.round(3).to_string(), "\n\nSeconds: importance alone (with the fit)")
    print(others.to_string(), "\n\n" + "\n".join(f"{k}: {v[2]}" for k, v in peers.PEERS.items()))
    for table in (growth_in_rows, growth_in_features, permutation_table):
        print(f"\n{table.__name__}\n{table().round(3).to_string()}")


if __name__ == "__main__":
    main()
