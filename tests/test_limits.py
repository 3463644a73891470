"""Requests that cannot fit are refused at once, Ctrl-C is heard, and BLAS is left as it was."""

import signal
import sys
import threading
from contextlib import ExitStack

import numpy as np
import pytest
from footprint import TABLES, peak_and_estimate
from scipy import sparse
from threadpoolctl import threadpool_info, threadpool_limits

import sobolmda
from sobolmda import ForestClassifier, ForestRegressor
from sobolmda._engine.parallel import one_blas_thread
from sobolmda._inputs import memory

rng = np.random.default_rng(0)
X = rng.normal(size=(3000, 5))
Y = X[:, 0] + rng.normal(0, 0.3, 3000)
CLASSES = np.argsort(np.argsort(Y)) // 3
WIDE = sparse.random(2000, 5000, density=0.01, format="csr", random_state=0)
LONG = np.broadcast_to(X[:, None, :2], (3000, 700, 2)).reshape(-1, 2)
FOREST = ForestRegressor(5, random_state=0).fit(X[:300], Y[:300])


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda mapped=0: 5 * 10**8)


@pytest.mark.parametrize(
    ("oversized", "cause", "cured"),
    [
        (
            lambda: sobolmda.total_sobol(X, CLASSES, task="classification"),
            "its 1,000 classes. Merge",
            lambda: sobolmda.total_sobol(X, CLASSES // 500, task="classification"),
        ),
        (
            lambda: sobolmda.shapley_effects(WIDE, Y[:2000]),
            "its 5,000 columns. Use fewer",
            lambda: sobolmda.shapley_effects(WIDE[:, :5], Y[:2000]),
        ),
        (
            lambda: sobolmda.sobol_test(LONG, LONG[:, 0]),
            "its 2,100,000 rows. Use a sample",
            lambda: sobolmda.sobol_test(LONG[::7000], LONG[::7000, 0]),
        ),
        (
            lambda: ForestClassifier().fit(X, np.arange(3000).astype(str)),
            "3,000 classes.*use regression",
            lambda: ForestRegressor(20).fit(X, np.arange(3000)),
        ),
        (
            lambda: ForestRegressor(10**9).fit(X, Y),
            "n_estimators=1,000,000,000",
            lambda: ForestRegressor(9).fit(X, Y),
        ),
        (
            lambda: sobolmda.confidence_intervals(FOREST, X[:300], Y[:300], n_subsamples=10**9),
            "n_subsamples=",
            lambda: sobolmda.confidence_intervals(FOREST, X[:300], Y[:300], n_subsamples=2),
        ),
        (
            lambda: sobolmda.train_test_mda(FOREST, X, Y, n_repeats=10**6),
            "n_repeats=",
            lambda: sobolmda.train_test_mda(FOREST, X, Y, n_repeats=2),
        ),
    ],
    ids=["classes", "columns", "rows", "identifier", "trees", "subsamples", "repeats"],
)
def test_a_refusal_names_its_cause(oversized, cause, cured, little_memory):
    with pytest.raises(MemoryError, match=cause) as refusal:
        oversized()
    assert "would need" in str(refusal.value)
    cured()  # under the same limit


def test_small_trees_fit_where_large_ones_would_not(little_memory, monkeypatch):
    forest = ForestClassifier(60, max_depth=3, random_state=0)
    grown_with_a_trial = forest.fit(X, CLASSES).predict_proba(X[:5])
    monkeypatch.undo()
    assert (forest.fit(X, CLASSES).predict_proba(X[:5]) == grown_with_a_trial).all()


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="the peak is read from /proc")
@pytest.mark.parametrize("table", ["long", "wide", "many classes"])
def test_the_estimate_covers_the_peak(table):
    peak, estimate = peak_and_estimate("total_sobol", *TABLES[table])
    assert peak < estimate < 2 * peak


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a timer's signal")
@pytest.mark.parametrize("n_jobs", [1, 2])
def test_an_interrupt_is_heard_during_the_draws(n_jobs):
    """Unheard, it would leave this fit drawing for hours."""
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_REAL, 0.3)
    try:
        with pytest.raises(KeyboardInterrupt):
            ForestRegressor(2000, max_samples=2 * 10**9, n_jobs=n_jobs).fit(X[:20], Y[:20])
    finally:
        signal.signal(signal.SIGALRM, before)
    for thread in threading.enumerate():
        if thread.name.startswith("sobolmda-worker"):
            thread.join()


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


def test_overlapping_calls_leave_blas_as_it_was():
    with threadpool_limits(2, "blas"), ExitStack() as second:
        assert blas_threads() == {2}  # an old threadpoolctl would find none
        with one_blas_thread():
            second.enter_context(one_blas_thread())
        assert blas_threads() == {1}
        second.close()
        assert blas_threads() == {2}
