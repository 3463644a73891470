"""`SelectSufficient` where the answer is known. nbs/studies/11_selection.ipynb gives the method."""

import time
import warnings
from collections.abc import Callable

import known
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from numpy.random import Generator
from problems import Array
from scipy import special
from sizes import sized

import sobolmda

Problem = tuple[Array | pd.DataFrame, Array, list[set[int]]]  # X, y, and sets that must each give one column


def each_of(*columns: int) -> list[set[int]]:
    return [{column} for column in columns]


def example_2(rng: Generator) -> Problem:
    data = sobolmda.datasets.make_correlated_groups(random_state=rng)
    return data.X, data.y, each_of(0, 40, 80, 120, 160)


def rule_with_near_copies(rng: Generator) -> Problem:
    X = rng.normal(size=(1500, 6))
    X[:, 3] = X[:, 3] > 1.2
    y = (X[:, 0] + X[:, 1] / 2 > 1.6) | (X[:, 2] > 1.5) | (X[:, 3] * X[:, 4] > 0)
    return np.c_[X, (30 * X[:, [0, 1, 4]]).round(1)], y, [{0, 6}, {1, 7}, {2}, {3}, {4, 8}]


def total_of_four(rng: Generator) -> Problem:
    X = rng.normal(size=(1000, 8))
    total = X[:, :4].sum(axis=1)
    return np.c_[X, rng.normal(total, 0.1)], rng.normal(total, 0.3), each_of(8)


def four_of_1000(rng: Generator) -> Problem:
    X = rng.normal(size=(100, 1000))
    return X, rng.normal(X[:, :4] @ [2, 1.5, 1, 1]), each_of(0, 1, 2, 3)


def ratio(rng: Generator) -> Problem:
    X = np.exp(0.3 * rng.normal(size=(800, 12)))
    X[:, 11] = (X[:, 0] / X[:, 1] ** 2).round(2)
    return X, rng.normal(np.log(X[:, 11]) + X[:, 2], 0.3), each_of(2, 11)


def towns_in_regions(rng: Generator) -> Problem:
    towns = rng.integers(40, size=1200)
    X = pd.DataFrame(rng.normal(size=(1200, 8))).add_prefix("x")
    X["town"], X["region"] = [f"t{town}" for town in towns], [f"r{town // 8}" for town in towns]
    return X, rng.normal(rng.normal(size=40)[towns] + np.abs(X["x0"])), each_of(0, 8)


def three_classes(rng: Generator) -> Problem:
    X = rng.normal(size=(1000, 25)) + rng.normal(size=(1000, 1))
    chances = special.softmax(2 * np.c_[X[:, 0], X[:, 1], X[:, 2] ** 2 / 2], axis=1)
    return X, np.array(["a", "b", "c"])[rng.multinomial(1, chances).argmax(axis=1)], each_of(0, 1, 2)


def heavy_tails(rng: Generator) -> Problem:
    X = rng.standard_t(4, size=(500, 15))
    return X, X[:, 0] + np.sign(X[:, 1]) + X[:, 2] / 2 + rng.standard_t(3, 500), each_of(0, 1, 2)


TUNED = [example_2, rule_with_near_copies, total_of_four, four_of_1000, towns_in_regions]
SET_ASIDE = [ratio, three_classes, heavy_tails]


def select(X: Array, y: Array, seed: int) -> dict:
    """What one fit keeps, whether it warns, its seconds, and those over the seconds of `total_sobol`."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        start = time.process_time()
        selector = sobolmda.SelectSufficient(random_state=seed, progress=False).fit(X, y)
        seconds = time.process_time() - start
        warns = any("chance" in str(warning.message) for warning in caught)
        sobolmda.total_sobol(X, y, random_state=seed, progress=False)
    return {"kept": set(selector.get_support(True).tolist()), "r2": selector.r2_, "warns": warns,
            "seconds": seconds, "cost": seconds / (time.process_time() - start - seconds)}


def _judge(make: Callable[[Generator], Problem], seed: int) -> dict:
    X, y, sets = make(np.random.default_rng(seed))
    run = select(X, y, seed)
    n_found = sum(bool(run["kept"] & own) for own in sets)
    return {"problem": make.__name__.replace("_", " "), "exact": n_found == len(sets) == len(run["kept"]),
            "missed": len(sets) - n_found, "surplus": len(run["kept"]) - n_found, "cost": run["cost"]}


def known_answers() -> pd.DataFrame:
    problems = sized(TUNED + SET_ASIDE, [total_of_four])
    seeds = sized(range(100, 130), [100])
    runs = pd.DataFrame(Parallel(-1)(delayed(_judge)(make, seed) for make in problems for seed in seeds))
    return runs.groupby("problem", sort=False).agg(
        {"exact": "mean", "missed": "mean", "surplus": "mean", "cost": "median"})


def madelon() -> pd.DataFrame:
    X, y = known.madelon()
    runs = pd.DataFrame(Parallel(-1)(delayed(select)(X, y, seed) for seed in range(100, 106)))
    relevant = [len(kept.intersection(known.MADELON_COLUMNS)) for kept in runs["kept"]]
    return runs.assign(kept=runs["kept"].map(len), relevant=relevant)[["kept", "relevant", "r2", "cost"]]


def pure_noise() -> pd.DataFrame:
    seeds = sized(range(100, 130), [100])
    tables = (np.random.default_rng(seed).normal(size=(120, sized(1501, 51))) for seed in seeds)
    return pd.DataFrame(Parallel(-1)(delayed(select)(table[:, 1:], table[:, 0], seed)
                                     for table, seed in zip(tables, seeds, strict=True)))


def by_width() -> pd.DataFrame:
    """The cost on 1,000 rows, if five columns matter and if all do."""
    rows = {}
    for n_columns in sized([10, 100, 1000], [10]):
        rng = np.random.default_rng(0)
        X = rng.random((1000, n_columns))
        five = 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2 + 10 * X[:, 3] + 5 * X[:, 4]
        for name, mean in {"five matter": five, "all matter": 10 * X.sum(axis=1)}.items():
            run = select(X, rng.normal(mean), 0)
            rows[name, n_columns] = {**run, "kept": len(run["kept"])}
    return pd.DataFrame.from_dict(rows, "index").sort_index()[["kept", "r2", "seconds", "cost"]]
