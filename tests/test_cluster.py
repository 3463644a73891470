"""Work in other processes: joblib's own, and two dask workers on loopback."""

import os
import signal
from pathlib import Path

import joblib
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_task_stream, get_worker
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression

from sobolmda import (
    ForestRegressor,
    RecursiveElimination,
    retrain_mda,
    shapley_effects,
    sobol_mda,
    total_sobol,
)

SMALL = RandomForestRegressor(20, random_state=0)
WORK = {
    "tree batches": lambda forest, X, y: sobol_mda(forest, X, y).values,
    "growing": lambda forest, X, y: ForestRegressor(60, random_state=0).fit(X, y).oob_prediction_,
    "retrains": lambda forest, X, y: retrain_mda(SMALL, X, y, random_state=0).values,
    "folds": lambda forest, X, y: (
        RecursiveElimination(SMALL, cv=8, random_state=0).fit(X, y).cv_results_["fold_errors"]
    ),
}


def local_cluster():
    return LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0")


@pytest.fixture(scope="module")
def client():
    with local_cluster() as cluster, Client(cluster) as client:
        client.run(lambda: __import__("sobolmda").__version__)
        client.amm.stop()  # it drops idle copies every few seconds, which are then fetched again
        yield client


@pytest.mark.parametrize("work", WORK)
def test_the_cluster_gives_the_local_result(client, data, forest, work):
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        remote = WORK[work](forest, *data)
    assert np.array_equal(remote, WORK[work](forest, *data))

    [shared] = [task["key"] for task in stream.data if task["key"].startswith("loads")]
    tasks = [task for task in stream.data if task["key"] != shared]
    assert len(tasks) >= 9 and len({task["worker"] for task in tasks}) == 2
    fetches = client.run(
        lambda dask_worker: sum(shared in transfer["keys"] for transfer in dask_worker.transfer_incoming_log)
    )
    assert sorted(fetches.values()) == [0, 1]  # made on one worker, fetched once by the other


def test_local_processes_give_the_same_bits_on_a_reordered_table(data, forest, monkeypatch):
    monkeypatch.setattr("sobolmda._engine.problem.LONG", 0)
    with joblib.parallel_config(backend="loky", n_jobs=2):
        remote = sobol_mda(forest, *data, per_row=True)
    assert np.array_equal(remote.per_row, sobol_mda(forest, *data, per_row=True).per_row)


@pytest.mark.parametrize("backend", ["dask", "loky"])
def test_a_forest_of_labels_and_groups_is_the_same_in_other_processes(client, data, backend):
    X, y = data
    X = np.column_stack([X.astype(object), np.resize(list("abcdefg"), len(y))])

    def work():
        forest = ForestRegressor(12, random_state=0).fit(X, y, groups=np.arange(len(y)) // 3)
        return [*forest.predict(X), *sobol_mda(forest, X, y).values]

    with joblib.parallel_config(backend=backend, n_jobs=2, **{"max_nbytes": 0} if backend == "loky" else {}):
        remote = work()
    assert remote == work()


def test_total_sobol_gives_the_local_result(client, data):
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        remote = total_sobol(*data, random_state=0)
    assert stream.data and np.array_equal(remote.values, total_sobol(*data, random_state=0).values)


def test_shapley_effects_give_the_local_result(client):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(150, 1)) + 0.5 * rng.normal(size=(150, 10))
    y = X[:, 0] + rng.normal(0, 0.3, 150)
    with get_task_stream(client) as stream, joblib.parallel_config(backend="dask"):
        remote = shapley_effects(X, y, random_state=0)
    local = shapley_effects(X, y, random_state=0)
    assert stream.data and local.std_error is not None
    assert np.array_equal([remote.values, remote.std_error], [local.values, local.std_error])


class KillsItsWorker(LinearRegression):
    """Kills each worker of a cluster once, at its first fit there, and leaves a file to show it."""

    def __init__(self, folder=None):
        super().__init__()
        self.folder = folder

    def fit(self, X, y):
        if self.folder is not None:
            mark = Path(self.folder) / str(get_worker().name)  # a restarted worker keeps its name
            if not mark.exists():
                mark.touch()
                os.kill(os.getpid(), signal.SIGKILL)
        return super().fit(X, y)


def test_losing_every_worker_does_not_change_the_result(data, tmp_path):
    with local_cluster() as cluster, Client(cluster), joblib.parallel_config(backend="dask"):
        survived = retrain_mda(KillsItsWorker(str(tmp_path)), *data, random_state=0)
    assert len(list(tmp_path.iterdir())) == 2
    assert np.array_equal(survived.values, retrain_mda(KillsItsWorker(), *data, random_state=0).values)
