"""The memory that a call on a table is estimated to need, beside its measured peak. Needs Linux."""

import multiprocessing
import re
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np

import sobolmda
from sobolmda._predicting import footprint

TABLES = {  # rows, columns, and classes; 1 is a quantity
    "long": (200_000, 8, 1),
    "wide": (600, 3000, 1),
    "many classes": (2000, 6, 250),
}
CALLS = ("total_sobol", "shapley_effects", "sobol_test")


def _status(name: str) -> int:
    return 1024 * int(re.findall(rf"{name}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def watch(call: str, X: Any, y: Any, **options: Any) -> tuple[int, float]:
    """The bytes that a call adds to this process at its peak, and those that it asks for."""
    warnings.simplefilter("ignore")
    estimates = []
    footprint.require_memory = lambda n_bytes, *_, **__: estimates.append(n_bytes)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _status("VmRSS")
    getattr(sobolmda, call)(X, y, random_state=0, **options)
    return _status("VmHWM") - before, estimates[0]


def in_a_fresh_process(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def _measure(call: str, n_rows: int, n_columns: int, n_classes: int) -> tuple[int, float]:
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n_rows, n_columns))
    y = X[:, 0] + X[:, 1] * X[:, 2] + rng.normal(0, 0.5, n_rows)
    if n_classes > 1:
        y = [f"class {rank * n_classes // n_rows}" for rank in np.argsort(np.argsort(y))]
    return watch(call, X, y)


def peak_and_estimate(call: str, *shape: int) -> tuple[int, float]:
    """The same for a table of some shape, in a fresh process."""
    return in_a_fresh_process(_measure, call, *shape)


if __name__ == "__main__":
    print(f"{'call':16}{'table':14}{'peak, MB':>9}{'estimate / peak':>17}")
    for call in CALLS:
        for name, shape in TABLES.items():
            peak, estimate = peak_and_estimate(call, *shape)
            print(f"{call:16}{name:14}{peak / 1e6:9.0f}{estimate / peak:17.2f}", flush=True)
