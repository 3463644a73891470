"""Other tools for the importance of a forest's features, each timed in a process of its own."""

import multiprocessing
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import is_classifier
from sklearn.metrics import log_loss


def run_r(script: str, X: np.ndarray, y: np.ndarray, *arguments: Any) -> np.ndarray:
    """The rows of numbers that a script in this folder prints, given the data."""
    with tempfile.NamedTemporaryFile() as file:
        np.column_stack([X, y]).T.tofile(file.name)
        command = ["Rscript", Path(__file__).with_name(script), file.name, *X.shape, *arguments]
        printed = subprocess.check_output(list(map(str, command)), text=True)
    return np.loadtxt(printed.splitlines(), ndmin=2)


def is_present(package: str) -> bool:
    if not package.startswith("R:"):
        return find_spec(package) is not None
    command = ["Rscript", "-e", f"library({package[2:]})"]
    return bool(shutil.which("Rscript")) and not subprocess.run(command, capture_output=True).returncode


def _permutation(forest: Any, X: np.ndarray, y: np.ndarray) -> None:
    import_module("sklearn.inspection").permutation_importance(forest, X, y, n_repeats=5)


def _hidimstat(method: str, forest: Any, X: np.ndarray, y: np.ndarray, **options: Any) -> None:
    if is_classifier(forest):
        options |= {"method": "predict_proba", "loss": log_loss}
    getattr(import_module("hidimstat"), method)(forest, **options).fit(X, y).importance(X, y)


def _shap(forest: Any, X: np.ndarray, y: np.ndarray) -> None:
    import_module("shap").TreeExplainer(forest).shap_values(X, check_additivity=False)


def _ranger(forest: Any, X: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    settings = forest.n_estimators, forest.estimators_[0].max_features_, int(is_classifier(forest))
    [[plain, with_importance]] = run_r("time_ranger.R", X, y, *settings)
    return with_importance - plain, with_importance


PEERS: dict[str, tuple[str, Callable[..., Any], str]] = {  # package, call, settings
    "permutation_importance": ("sklearn", _permutation, "scikit-learn, 5 repeats, on all rows"),
    "LOCO": ("hidimstat", partial(_hidimstat, "LOCO"), "HiDimStat, one refit a feature"),
    "CFI": (
        "hidimstat",
        partial(_hidimstat, "CFI", n_permutations=5, feature_types="continuous"),
        "HiDimStat, 5 permutations, ridge imputation",
    ),
    "TreeExplainer": ("shap", _shap, "shap, path-dependent, on all rows"),
    "ranger": (
        "R:ranger",
        _ranger,
        "R, its own fit with the same trees, mtry and node size; "
        "importance alone is the fit with importance='permutation' less the fit without",
    ),
}


def _in_child(call: Callable[[], Any], fit: float, pipe: Any) -> None:
    os.setsid()  # so that R dies with it
    start = time.perf_counter()
    own_times = call()
    elapsed = time.perf_counter() - start
    pipe.send(own_times or (elapsed, fit + elapsed))


def time_within(call: Callable[[], Any], limit: float, fit: float = 0) -> tuple[float, float]:
    """The seconds of a call, and with `fit` added. They are infinite beyond `limit`, and NaN if it fails."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=_in_child, args=(call, fit, sender))
    child.start()
    child.join(limit)
    if child.is_alive():
        os.killpg(child.pid, signal.SIGKILL)
        child.join()
        return np.inf, np.inf
    return receiver.recv() if receiver.poll() else (np.nan, np.nan)


def _time_one(call: Callable[[], Any], fit: float, limit: float) -> str:
    alone, with_fit = time_within(call, limit, fit)
    if np.isinf(alone):
        return f"over {limit:.0f} s"
    return "failed" if np.isnan(alone) else f"{alone:.2f} ({with_fit:.1f})"


def time_all(forest: Any, X: np.ndarray, y: np.ndarray, fit: float, limit: float) -> dict[str, str]:
    """Each peer's seconds for importance alone, and with the fit."""
    times = {}
    for name, (package, call, _) in PEERS.items():
        if not is_present(package):
            times[name] = "absent"
        elif package.startswith("R:"):  # it also fits, twice
            times[name] = _time_one(partial(call, forest, X, y), fit, limit + 2 * fit)
        else:
            import_module(package)
            times[name] = _time_one(partial(call, forest, X, y), fit, limit)
    return times
