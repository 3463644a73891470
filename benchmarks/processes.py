"""How time and temporary space grow with the trees, when the workers are processes.

    python benchmarks/processes.py

Nothing else should be running.
"""

import copy
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import joblib
import pandas as pd
from run import friedman, seconds, set_up, sobol_mda
from sizes import sized

N_ROWS = 33_000  # so many that each task is a single tree
N_FEATURES = 20
TREES = sized((30, 300), (2, 4))
PROCESSES = ("loky", "multiprocessing")
POLL_SECONDS = 0.02


def on_backend(backend: str, call: Callable[[], Any], folder: str) -> None:
    with joblib.parallel_config(backend=backend, n_jobs=2, temp_folder=folder):
        call()


def peak_megabytes_in(folder: str, call: Callable[[], Any]) -> float:
    """The most that a folder holds during a call."""
    sizes = [0]
    done = threading.Event()

    def watch() -> None:
        while not done.wait(POLL_SECONDS):
            with suppress(OSError):  # a file has just been removed
                sizes.append(sum(path.stat().st_size for path in Path(folder).rglob("*") if path.is_file()))

    watcher = threading.Thread(target=watch)
    watcher.start()
    try:
        call()
    finally:
        done.set()
        watcher.join()
    return max(sizes) / 1e6


def measure(call: Callable[[], Any], folder: str) -> dict[str, float]:
    """The seconds of a call on each backend, and its temporary megabytes."""
    calls = {name: partial(on_backend, name, call, folder) for name in ("threading", *PROCESSES)}
    calls["loky"]()  # starts its workers, which then stay
    times = seconds(call, *calls.values(), rounds=5, budget=120)
    figures = {f"{name}, s": time for name, time in zip(["one thread", *calls], times, strict=True)}
    return figures | {f"{name}, temporary MB": peak_megabytes_in(folder, calls[name]) for name in PROCESSES}


def growth_in_trees() -> pd.DataFrame:
    """The figures for each number of trees, and their ratio."""
    whole, X, y = friedman(N_ROWS, N_FEATURES, max(TREES), "sqrt")
    whole.set_params(min_samples_split=2, n_jobs=2).fit(X, y)
    columns = {}
    # One folder serves every call, since loky's workers keep the one that they were started with.
    with tempfile.TemporaryDirectory() as folder:
        for n_trees in TREES:
            forest = copy.copy(whole)
            forest.estimators_ = whole.estimators_[:n_trees]
            columns[f"{n_trees} trees"] = measure(partial(sobol_mda, forest, X, y), folder)
    table = pd.DataFrame(columns)
    return table.assign(ratio=table.iloc[:, 1] / table.iloc[:, 0])


if __name__ == "__main__":
    print(set_up())
    print(growth_in_trees().round(2).to_string())
