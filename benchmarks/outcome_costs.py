"""What a loss and censoring cost in time and memory, beside the default. Needs Linux."""

import time
import warnings
from typing import Any

import numpy as np
import outcomes
from footprint import watch

import sobolmda

KINDS = ("log_loss", "poisson", "auc", "censored")


def ratio(call: str, X: Any, y: Any, weights: Any, loss: str, n_rounds: int) -> float:
    """The median time of a call over that by squared error. A censored y stands beside "time > horizon"."""
    plain = y.time > y.horizon if isinstance(y, sobolmda.Censored) else y
    seconds = np.zeros((n_rounds, 2))
    for seed in range(n_rounds):
        for place, (own, name) in enumerate([(y, loss), (plain, "squared_error")]):
            start = time.process_time()
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", sobolmda.SobolMDAWarning)
                getattr(sobolmda, call)(X, own, loss=name, sample_weight=weights, random_state=seed,
                                        progress=False)
            seconds[seed, place] = time.process_time() - start
    return float(np.divide(*np.median(seconds, axis=0)))


def simulated(kind: str, n_rows: int, n_idle: int = 0) -> tuple[Any, Any, Any, str]:
    """X, y, the weights and the loss, with some more columns of noise."""
    if kind == "censored":
        (X, y, weights), loss = outcomes.draw_cohort("proportional", n_rows, 0), "squared_error"
    elif kind in outcomes.CLASSES:
        (X, y, weights), loss = outcomes.draw(kind, "log_loss", n_rows, 0), "log_loss"
    else:
        (X, y, weights), loss = outcomes.draw("curved", kind, n_rows, 0), kind
    return np.c_[X, np.random.default_rng(1).normal(size=(n_rows, n_idle))], y, weights, loss


def memory(kind: str, n_rows: int) -> tuple[int, float]:
    """The peak of `total_sobol`, and its estimate. The kind "default" is a rare event by squared error."""
    X, y, weights, loss = simulated("log_loss" if kind == "default" else kind, n_rows)
    loss = "squared_error" if kind == "default" else loss
    return watch("total_sobol", X, y, loss=loss, sample_weight=weights)
