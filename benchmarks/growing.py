"""The speed and memory of our own forests, as ratios within one run, beside other growers.

    python benchmarks/growing.py [--no-peers]

Needs Linux, for fork and /proc. Nothing else should be running.
"""

import argparse
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd
import peers
from run import CASES, peak_megabytes, seconds, set_up, sobol_mda
from sizes import sized
from sklearn.base import clone, is_classifier

from sobolmda import ForestClassifier, ForestRegressor

YDF_LIMIT = sized(60, 1)  # seconds
SHARED_SETTINGS = ("n_estimators", "max_features", "min_samples_split", "random_state")


def own_forest(theirs: Any, **options: Any) -> Any:
    """Our forest with the settings of one of scikit-learn's, which does not score out of bag either."""
    kind = ForestClassifier if is_classifier(theirs) else ForestRegressor
    settings = {name: getattr(theirs, name) for name in SHARED_SETTINGS}
    return kind(**{**settings, "oob_score": False, **options})


def fit_ydf(forest: Any, X: np.ndarray, y: np.ndarray) -> None:
    """ydf has no least size for a split. Leaves of two rows give it trees that are a little smaller."""
    ydf = import_module("ydf")
    learner = ydf.RandomForestLearner(
        label="y",
        task=ydf.Task.CLASSIFICATION if is_classifier(forest) else ydf.Task.REGRESSION,
        num_trees=forest.n_estimators,
        num_candidate_attributes=forest.max_features_,
        min_examples=forest.min_samples_split // 2,
        max_depth=-1,
        compute_oob_performances=False,
        num_threads=1,
    )
    learner.train({f"x{j}": column for j, column in enumerate(X.T.copy())} | {"y": y}, verbose=0)


def tree_megabytes(forest: Any) -> float:
    return sum(np.asarray(array).nbytes for tree in forest.trees_ for array in tree.values()) / 1e6


def measure_case(name: str, with_peers: bool) -> dict[str, float]:
    """One case's seconds and megabytes. A peer that is not installed has NaN."""
    theirs, X, y = CASES[name]()
    ours = own_forest(theirs)
    fit = partial(ours.fit, X, y)
    figures = {}
    figures["scikit-learn"], figures["ours"] = seconds(partial(theirs.fit, X, y), fit, rounds=5)
    figures["ours, out of bag too"], figures["one thread"], figures["two threads"] = seconds(
        partial(own_forest(theirs, oob_score=True).fit, X, y), fit,
        partial(own_forest(theirs, n_jobs=2).fit, X, y), rounds=15, budget=40,
    )
    [figures["ours and sobol_mda"]] = seconds(lambda: sobol_mda(fit(), X, y), rounds=5)
    fresh = clone(ours).set_params(oob_score=True)
    figures["peak, MB"] = peak_megabytes(partial(fresh.fit, X, y))
    figures["trees, MB"] = tree_megabytes(fresh)
    figures["X, MB"] = 8 * X.size / 1e6
    figures |= dict.fromkeys(["ydf", "ranger", "ranger and permutation"], np.nan)
    if with_peers and peers.is_present("ydf"):
        import_module("ydf")
        figures["ydf"], _ = peers.time_within(partial(fit_ydf, ours, X, y), YDF_LIMIT)
    if with_peers and peers.is_present("R:ranger"):
        settings = ours.n_estimators, ours.max_features_, int(is_classifier(ours))
        [times] = peers.run_r("time_ranger.R", X, y, *settings)
        figures["ranger"], figures["ranger and permutation"] = times
    return figures


def measure_all(with_peers: bool = True) -> pd.DataFrame:
    return pd.DataFrame([measure_case(name, with_peers) for name in CASES], list(CASES))


def fit_table(figures: pd.DataFrame) -> pd.DataFrame:
    """Our seconds, and how many times as long each other grower takes."""
    ratios = figures[["scikit-learn", "ranger", "ydf"]].div(figures["ours"], axis=0)
    return pd.concat([figures["ours"].rename("ours, s").round(2), ratios.round(1)], axis=1)


def use_table(figures: pd.DataFrame) -> pd.DataFrame:
    """The whole answer against ranger's, the cost of the out-of-bag score, and the gain of threads."""
    return pd.DataFrame({
        "ranger / ours, with importance": figures["ranger and permutation"] / figures["ours and sobol_mda"],
        "oob_score=True / False": figures["ours, out of bag too"] / figures["one thread"],
        "gain of 2 threads": figures["one thread"] / figures["two threads"],
    }).round(2)


def memory_table(figures: pd.DataFrame) -> pd.DataFrame:
    """Megabytes of X as float64, of the trees, and of the fit's peak beside the trees."""
    beside = figures["peak, MB"] - figures["trees, MB"]
    return figures[["X, MB", "trees, MB"]].assign(**{"peak beside them, MB": beside}).round(0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--no-peers", action="store_true")
    options = parser.parse_args()
    print(set_up())
    figures = measure_all(not options.no_peers)
    for table in (fit_table, use_table, memory_table):
        print(f"\n{table.__doc__}\n{table(figures).to_string()}")


if __name__ == "__main__":
    main()
