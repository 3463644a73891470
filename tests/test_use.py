"""Warnings, progress, interruption, and what a result looks like."""

import io
import os
import signal
import subprocess
import sys
import warnings

import matplotlib.pyplot as plt
import numpy as np
import pytest
from oracles import ON_A_FOREST
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor

import sobolmda
from sobolmda import Importance, SobolMDAWarning, sobol_mda
from sobolmda._engine.parallel import progress_bar


def doubts(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    assert all(w.category is SobolMDAWarning and w.filename == __file__ for w in caught)
    return [str(w.message) for w in caught]


@pytest.mark.parametrize("method", ON_A_FOREST)
def test_a_sound_forest_gets_no_warning(data, forest, method):
    assert doubts(lambda: ON_A_FOREST[method](forest, *data)) == []


def test_all_features_at_a_split_is_sound_without_correlation(data):
    X, y = data[0], data[0][:, 0] + data[0][:, 1]
    forest = RandomForestRegressor(random_state=0).fit(X, y)
    assert doubts(lambda: sobol_mda(forest, X, y)) == []


def test_all_doubts_come_in_one_warning(data):
    X, y = data[0], np.random.default_rng(1).normal(size=60)
    forest = RandomForestRegressor(2, random_state=0).fit(X, y)
    n_left_out = len(np.intersect1d(*forest.estimators_samples_))
    [message] = doubts(lambda: sobol_mda(forest, X, y))
    assert f"{n_left_out} of 60 rows" in message and "Too few trees" in message and "R2" in message
    assert np.isfinite(sobol_mda(forest, X, y).values).all()
    assert np.isfinite(sobolmda.projected_predict(forest, X, y, 0)).all()


def test_starved_class():
    rng = np.random.default_rng(0)
    X, y = rng.normal(size=(400, 2)), np.arange(400) < 10
    X[y] += 3
    forest = RandomForestClassifier(class_weight="balanced", random_state=0).fit(X, y)
    out_of_bag = np.mean([~np.isin(np.arange(10), rows) for rows in forest.estimators_samples_])
    warned = "Class True has hardly any" in "".join(doubts(lambda: sobol_mda(forest, X, y)))
    assert warned == (out_of_bag < 0.01)  # only recent releases draw rows by weight
    forest.set_params(class_weight="balanced_subsample").fit(X, y)
    assert doubts(lambda: sobol_mda(forest, X, y)) == []


def test_progress(data, forest, capsys):
    sobol_mda(forest, *data, progress=True)
    assert "Sobol-MDA" in capsys.readouterr().err
    sobol_mda(forest, *data, progress=False)
    sobol_mda(forest, *data)
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("place", ["terminal", "jupyter", "log"])
def test_bar_appears_by_itself_where_someone_watches(place, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: place == "terminal"
    monkeypatch.setattr(sys, "stderr", stream)
    if place == "jupyter":
        monkeypatch.setitem(sys.modules, "ipykernel", sys)
    with progress_bar(10, "Work", "tree", None) as bar:
        assert bar.disable == (place == "log") and (bar.disable or bar.delay > 0)
    assert progress_bar(10, "Work", "tree", False).disable


ENDLESS = {
    "projection": """
depth = 400_000  # one chain, down which each of a million rows goes: hours in a single kernel call
nodes = np.arange(2 * depth + 1)
splits = (nodes % 2 == 0) & (nodes < 2 * depth)
tree = dict(children_left=np.where(splits, nodes + 1, -1), feature=0 * nodes, threshold=-1.0 - nodes,
            children_right=np.where(splits, nodes + 2, -1))
y = np.arange(1e6)
forest = sobolmda.Forest.from_arrays([tree] * 2, [y % 2] * 2)
work = lambda: sobolmda.sobol_mda(forest, y[:, None], y, n_jobs=n_jobs)
""",
    "growing": """
from scipy import sparse
X = sparse.identity(400_000, format="csr")  # each split parts one row from the rest: hours in a single tree
work = lambda: sobolmda.ForestRegressor(2, n_jobs=n_jobs).fit(X, np.arange(4e5) % 1000)
""",
}
INTERRUPTED = """
import os, signal, sys, threading, numpy as np, sobolmda
n_jobs = int(sys.argv[1])
{}
threading.Timer(2, os.kill, (os.getpid(), signal.SIGINT)).start()
try:
    work()
except KeyboardInterrupt:
    for thread in threading.enumerate()[1:]:
        if "worker" in thread.name:
            thread.join()
    print("stopped")
"""


@pytest.mark.skipif(os.name == "nt", reason="sends SIGINT")
@pytest.mark.parametrize("n_jobs", ["1", "2"])
@pytest.mark.parametrize("work", ENDLESS)
@pytest.mark.long
def test_ctrl_c_stops_a_running_kernel(work, n_jobs):
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED.format(ENDLESS[work]), n_jobs],
        capture_output=True,
        timeout=60,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert done.stdout == b"stopped\n", done.stderr


def test_matplotlib_loads_only_for_a_plot():
    code = "import sys, sobolmda; print({'matplotlib', 'nbdev', 'fastcore'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_stay_text():
    names = ["<b>", "a$b$c", "温度", r"$\nosuchcommand$", "_private"]
    result = Importance([5, 4, 3, 2, 1], names, r"$\nosuchcommand$ <i>", 0.5)
    assert all(name in repr(result) for name in names)
    assert "<b>" not in result._repr_html_() and "<i>" not in result._repr_html_()
    for ax in (result.plot(), sobolmda.plot_importances({names[3]: result, names[4]: result})):
        ax.figure.savefig(io.BytesIO())  # would raise if a name were parsed as mathematics
        assert [label.get_text() for label in ax.get_yticklabels()] == names
    assert [text.get_text() for text in ax.get_legend().get_texts()] == names[3:]
    plt.close("all")
