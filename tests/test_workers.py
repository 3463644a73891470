"""joblib's settings are honoured, and a task carries only its own trees."""

import os
import pickle
import time

import joblib
import numpy as np
import pytest
import sklearn
from oracles import ON_A_FOREST, arrays_of
from scipy import sparse
from sklearn.ensemble import BaggingRegressor, RandomForestRegressor
from sklearn.linear_model import LinearRegression

from sobolmda import Forest, RecursiveElimination, retrain_mda, sobol_mda
from sobolmda._engine import parallel
from sobolmda._inputs.rows import Rows
from sobolmda._kernels.table import Table


def whereabouts(shared, task):
    return os.getpid(), sklearn.get_config()["assume_finite"]


@pytest.mark.parametrize(
    "setting", [{"prefer": "threads"}, {"require": "sharedmem"}, {"backend": "threading"}]
)
def test_refits_stay_in_threads_when_asked(setting):
    with joblib.parallel_config(**setting), sklearn.config_context(assume_finite=True):
        assert set(parallel.run_in_order(whereabouts, None, range(4), 2)) == {(os.getpid(), True)}


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "loky"])
@pytest.mark.versions
@pytest.mark.long
def test_processes_give_the_same_bits(data, forest, backend):
    X, y = data
    weights = np.linspace(1, 2, 60)
    bagging = BaggingRegressor(max_features=3, max_samples=60, random_state=0).fit(
        X, y, sample_weight=weights
    )
    trees, inbag = arrays_of(forest, 60)
    arrays = Forest.from_arrays([tree._asdict() for tree in trees], inbag)
    selector = RecursiveElimination(RandomForestRegressor(4), cv=2, step=3, random_state=0)

    def values():
        return [
            *(measure(forest, X, y).values for measure in ON_A_FOREST.values()),
            sobol_mda(bagging, sparse.csr_array(X), y, sample_weight=weights).values,
            sobol_mda(arrays, X, y).values,
            retrain_mda(LinearRegression(), X, y, random_state=0).values,
            selector.fit(X, y).cv_results_["fold_errors"],
        ]

    with joblib.parallel_config(backend=backend, n_jobs=2, max_nbytes=100):  # arrays arrive read-only
        remote = values()
        with pytest.raises(ValueError, match="training data"):
            sobol_mda(forest, X, y[::-1])
    assert all(map(np.array_equal, remote, values()))


def fail_first(folder, task):
    if task == 0:
        raise ValueError("The first task fails.")
    (folder / str(task)).touch()


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_an_error_ends_a_multiprocessing_pool_only_when_it_is_idle(tmp_path):
    with joblib.parallel_config(backend="multiprocessing"), pytest.raises(ValueError, match="first") as error:
        list(parallel.run_in_order(fail_first, tmp_path, range(100), 2))
    assert "fail_first" in str(error.value.__cause__)
    assert sorted(int(path.name) for path in tmp_path.iterdir()) == list(range(1, 2 * parallel._WAVE))


@pytest.mark.parametrize("kind", ["forest", "bagging", "arrays"])
def test_a_task_carries_only_its_own_trees(data, kind, monkeypatch):
    def pickled_sizes(n_trees):
        model = (BaggingRegressor if kind == "bagging" else RandomForestRegressor)(n_estimators=n_trees)
        model.set_params(random_state=0).fit(*data)
        if kind == "arrays":
            trees, inbag = arrays_of(model, 60)
            model = Forest.from_arrays([tree._asdict() for tree in trees], inbag)
        sizes = []

        def measuring(function, shared, tasks, *options):
            sizes.extend([len(pickle.dumps(shared)), sum(len(pickle.dumps(task)) for task in tasks)])
            return parallel.run_in_order(function, shared, tasks, *options)

        monkeypatch.setattr("sobolmda._engine.passes.run_in_order", measuring)
        sobol_mda(model, *data, n_jobs=2)
        return sizes

    (shared_of_few, tasks_of_few), (shared_of_many, tasks_of_many) = map(pickled_sizes, (10, 100))
    assert shared_of_many < shared_of_few + 100 and tasks_of_many < 11 * tasks_of_few


@pytest.mark.parametrize("n_features", [2, 8, 70])
@pytest.mark.parametrize("is_reordered", [False, True])
def test_a_table_pickles_the_same_arrays_each_time(n_features, is_reordered):
    """joblib knows an array by its identity, and writes it to a file only once."""
    origins = np.arange(50, dtype=np.int32)[::-1].copy() if is_reordered else None
    table = Table(np.ones((50, n_features), np.float32), False, origins)
    first, second = ([a for a in table.__reduce__()[1] if isinstance(a, np.ndarray)] for _ in range(2))
    assert first and list(map(id, first)) == list(map(id, second))


def what_is_cached(shared, task):
    time.sleep(0.002)  # so that the caller has a result before the last task is sent
    return sorted(vars(shared["rows"])), len(shared)


@pytest.mark.versions
@pytest.mark.long
def test_processes_see_nothing_that_the_caller_adds_meanwhile():
    """Or else a cache could grow while another thread pickles it."""
    shared = {"rows": Rows(np.ones(5), None, seed=0)}
    before = what_is_cached(shared, None)
    with joblib.parallel_config(backend="loky"):
        for number, seen in enumerate(parallel.run_in_order(what_is_cached, shared, range(200), 2)):
            assert seen == before
            shared[number] = shared["rows"].n_groups
