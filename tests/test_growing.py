"""Our own trees, against their twin and scikit-learn's. The sanitizers run these too."""

import pickle

import numpy as np
import pytest
from oracles import OUT_OF_BAG, assert_close, held_out_oracle, one_hot, oracle
from scipy import sparse
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor

from sobolmda import ForestClassifier, ForestRegressor, sobol_mda, train_test_mda
from sobolmda._forests.ensemble import Tree
from sobolmda._forests.models import open_forest
from sobolmda._growing.splits import grow_tree
from sobolmda._kernels.bags import Bags
from sobolmda._kernels.codes import Codes
from sobolmda._kernels.cuts import Cutter
from sobolmda._kernels.fingerprints import dense_fingerprint, sparse_fingerprint
from sobolmda._kernels.growth import Grower
from sobolmda._kernels.prediction import add_leaves
from sobolmda._kernels.table import Table
from sobolmda._kernels.targets import Targets
from sobolmda._kernels.vector import choose_vector_code
from sobolmda._kernels.workspace import Workspace

ONE_TREE = dict(n_estimators=1, max_features=None, bootstrap=False, max_samples=1.0, min_samples_split=2)


def same_trees(first, second):
    pairs = zip(first.trees_, second.trees_, strict=True)
    return all(np.array_equal(one[key], other[key]) for one, other in pairs for key in one)


def random_case(seed, has_labels=True):
    """A forest with random settings, and its arguments."""
    rng = np.random.default_rng(seed)
    n, p = rng.integers(20, 400), rng.integers(1, 7)
    X = rng.normal(size=(n, p)).round(rng.choice([0, 1, 6]))
    X[rng.random((n, p)) < rng.choice([0, 0.7])] = 0
    y = X[:, :1] + rng.normal(size=(n, rng.choice([1, 1, 2])))
    X[rng.random((n, p)) < rng.choice([0, 0.2])] = np.nan
    kind = ForestRegressor
    if rng.random() < 0.5:
        kind, y = ForestClassifier, np.digitize(y, [0, 1, -np.inf][: rng.integers(1, 3)])
    if has_labels and rng.random() < 0.5:
        X = np.column_stack([X.astype(object), [f"L{k}" for k in rng.integers(n // 4, size=n)]])
    forest = kind(
        6, max_features=rng.choice([1, 0.5, None]), min_samples_leaf=rng.choice([1, 1, 4]),
        min_samples_split=rng.choice([2, 5]), bootstrap=rng.random() < 0.5,
        splitter=rng.choice(["best", "best", "random"]), random_state=seed,
    )
    options = {}
    if rng.random() < 0.5:
        options["sample_weight"] = rng.random(n) * (rng.random(n) < 0.9)
    if rng.random() < 0.3:
        options["groups"] = rng.integers(15, size=n)
    return forest, X, y, options


def mean_of_trees(forest, X):
    if isinstance(forest, ForestRegressor):
        return forest.predict(X).reshape(X.shape[0], -1)
    probabilities = forest.predict_proba(X)
    return np.hstack(probabilities) if isinstance(probabilities, list) else probabilities


@pytest.mark.parametrize("seed", range(60))
def test_on_few_distinct_values_a_tree_is_scikit_learns(seed):
    """Random weights leave no ties, but for cuts that part the rows alike."""
    rng = np.random.default_rng(seed)
    n, p = rng.integers(10, 1500), rng.integers(1, 6)
    X = rng.lognormal(size=256).astype(np.float32)[rng.integers(rng.choice([2, 5, 40, 256]), size=(n, p))]
    y = np.log(X[:, :1]) + rng.normal(size=(n, rng.choice([1, 1, 3])))
    weights = rng.uniform(0.2, 3, n)
    ours, theirs = ForestRegressor, DecisionTreeRegressor
    if seed % 2:
        ours, theirs = ForestClassifier, DecisionTreeClassifier
        y = np.digitize(y, [-1, 0, 1][: rng.integers(1, 4)])
    options = dict(max_depth=rng.integers(1, 7), min_samples_leaf=rng.choice([1, 3, 20]))
    tree = ours(**ONE_TREE, **options).fit(X, y, sample_weight=weights)
    other = theirs(**options).fit(X, y, sample_weight=weights)
    expected = other.predict_proba(X) if seed % 2 else other.predict(X).reshape(n, -1)
    assert_close(mean_of_trees(tree, X), np.hstack(expected) if isinstance(expected, list) else expected)


@pytest.mark.parametrize("seed", range(20))
def test_missing_values_take_the_side_that_the_twin_gives_them(seed):
    rng = np.random.default_rng(seed)
    X, X_new = rng.integers(-4, 5, size=(2, rng.choice([30, 200]), 2)).astype(float)
    y = rng.normal(X[:, :1], size=(len(X), rng.integers(1, 3)))
    X[(X > 2) | (rng.random(X.shape) < 0.05)] = X_new[rng.random(X.shape) < 0.2] = np.nan
    weights = rng.uniform(0.2, 3, len(X))
    expected = grow_tree(X, y, weights, X_new, max_depth=3, least_leaf=5)
    for form in (np.asarray, sparse.csr_array):
        tree = ForestRegressor(**ONE_TREE, max_depth=3, min_samples_leaf=5).fit(form(X), y, weights)
        assert_close(mean_of_trees(tree, form(X_new)), expected)


@pytest.mark.parametrize("seed", range(40))
def test_out_of_bag_predictions_are_those_of_the_trees_that_lack_the_row(seed):
    forest, X, y, options = random_case(seed)
    forest.fit(X, y, **options)
    kept = getattr(forest, "oob_prediction_", None)
    if kept is None:
        kept = forest.oob_decision_function_
    kept = np.hstack(kept) if isinstance(kept, list) else kept.reshape(len(X), -1)
    is_out = np.array([np.bincount(rows, minlength=len(X)) == 0 for rows in forest.estimators_samples_])
    each = []
    for tree in list(forest.trees_):
        forest.trees_ = [tree]
        each.append(mean_of_trees(forest, X))
    with np.errstate(invalid="ignore"):
        assert_close(kept, (each * is_out[..., None]).sum(axis=0) / is_out.sum(axis=0)[:, None])


@pytest.mark.parametrize("seed", range(30))
def test_trees_depend_neither_on_threads_nor_on_vector_code(seed):
    forest, X, y, options = random_case(seed)
    first = pickle.loads(pickle.dumps(forest.fit(X, y, **options)))
    try:
        choose_vector_code(False)
        assert same_trees(first, forest.set_params(n_jobs=2, oob_score=False).fit(X, y, **options))
    finally:
        choose_vector_code(True)


@pytest.mark.parametrize("seed", range(30))
def test_a_sparse_table_gives_the_trees_of_the_dense_one(seed):
    forest, X, y, options = random_case(seed, has_labels=False)
    dense = pickle.loads(pickle.dumps(forest.fit(X, y, **options)))
    forest.fit(sparse.csc_array(X), y, **options)
    assert same_trees(dense, forest) and dense.oob_score_ == forest.oob_score_
    weights = options.get("sample_weight")
    assert_close(sobol_mda(forest, X, y, sample_weight=weights),
                 sobol_mda(dense, sparse.csr_array(X), y, sample_weight=weights))


@pytest.mark.parametrize("seed", range(20))
def test_a_tree_never_sees_the_y_of_its_out_of_bag_rows(seed):
    forest, X, y, options = random_case(seed)
    forest.set_params(n_estimators=1).fit(X, y, **options)
    before = mean_of_trees(forest, X)
    outside = np.setdiff1d(np.arange(len(X)), forest.estimators_samples_[0])
    y[outside] = y[outside[::-1]]
    assert np.array_equal(mean_of_trees(forest.fit(X, y, **options), X), before)


@pytest.mark.parametrize("method", OUT_OF_BAG)
@pytest.mark.parametrize("n_classes", [0, 2, 3])
def test_each_measure_follows_its_definition(method, n_classes):
    rng = np.random.default_rng(n_classes)
    X = rng.normal(size=(50, 3)).astype(np.float32)
    y = X[:, 0] + rng.normal(size=50)
    X[::7, 1] = np.nan
    weights = rng.uniform(0.5, 2, 50)
    forest, targets = ForestRegressor(5, random_state=0), y
    if n_classes:
        y = np.digitize(y, [0, 1][: n_classes - 1])
        forest, targets = ForestClassifier(5, random_state=0), one_hot(y)
    ensemble, _ = open_forest(forest.fit(X, y, weights, groups=np.arange(50) // 2))
    inbag = np.array([np.bincount(rows, minlength=50) for rows in forest.estimators_samples_])
    expected = oracle(method, list(map(ensemble.tree, range(5))), inbag, X, targets, None, inbag * weights,
                      weights)
    assert_close(OUT_OF_BAG[method](forest, X, y, sample_weight=weights), expected)


@pytest.mark.parametrize("n_columns", [2, 5, 40])
@pytest.mark.parametrize("is_reordered", [False, True])
def test_measures_see_labels_in_each_trees_own_order(n_columns, is_reordered, monkeypatch):
    rng = np.random.default_rng(0)
    levels = rng.integers(8, size=80)
    X = rng.normal(size=(80, n_columns)).astype(np.float32).astype(object)
    X[:, 1] = [f"L{k}" for k in levels]
    y = levels % 3 + rng.normal(size=80)
    forest = ForestRegressor(3, random_state=0).fit(X, y)
    expected = held_out_oracle(forest.predict, X, y, [[0], [1]])
    if is_reordered:
        monkeypatch.setattr("sobolmda._engine.problem.LONG", 0)
    assert_close(train_test_mda(forest, X, y, n_repeats=2, random_state=3).values[:2], expected)
    assert sobol_mda(forest, X, y, n_jobs=2).r2 == pytest.approx(forest.oob_score_)

    forest.trees_ = forest.trees_[:1]
    ranked = X.copy()
    ranked[:, 1] = forest.trees_[0]["rank"][levels]
    inbag = np.bincount(forest.estimators_samples_[0], minlength=80)[None]
    tree = Tree(*open_forest(forest)[0].tree(0))
    expected = oracle("sobol", [tree], inbag, ranked.astype(float), y, [[0], [1]])
    assert_close(sobol_mda(forest, X, y).values[:2], expected)


@pytest.mark.parametrize("splitter", ["best", "random"])
def test_values_that_share_a_code_stay_on_one_side_and_the_tails_share_none(splitter):
    x = np.random.default_rng(0).pareto(1, (90_000, 1))
    y = np.log(x[:, 0])
    forest = ForestRegressor(2, splitter=splitter, random_state=0).fit(x, y)
    assert sobol_mda(forest, x, y).r2 == pytest.approx(forest.oob_score_, abs=1e-12)
    ends = np.argsort(y)[np.r_[:100, -100:0]]
    assert_close(ForestRegressor(**ONE_TREE, splitter=splitter).fit(x, y).predict(x[ends]), y[ends])


@pytest.mark.parametrize(("shift", "scale"), [(1e12, 1), (0, 1e-200), (0, 1e300)])
def test_the_unit_and_the_origin_of_y_do_not_matter(shift, scale):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(200, 3))
    y = (8 * X[:, 0] + rng.normal(size=200)).round()
    plain, moved = (ForestRegressor(20, random_state=0).fit(X, each) for each in (y, shift + scale * y))
    assert moved.oob_score_ == pytest.approx(plain.oob_score_, abs=0.005)


def test_weights_of_any_size_give_finite_predictions():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(300, 2))
    X = np.column_stack([X.astype(object), rng.choice(list("abcde"), 300)])
    y = rng.random(300)
    predicted = ForestRegressor(10, random_state=0).fit(X, y, 10.0 ** rng.uniform(-300, 0, 300)).predict(X)
    assert ((predicted >= 0) & (predicted <= 1)).all()


def test_draws_and_fingerprints_are_those_that_stored_forests_rely_on():
    groups, ones = np.array([0, 1, 1, -1, 2, 3, 4, 5], np.int32), np.ones(8)
    assert Bags(groups, ones, 6, True).weights_in_tree(7).tolist() == [1, 1, 1, 0, 2, 1, 0, 1]
    assert Bags(groups, ones, 3, False).weights_in_tree(7).tolist() == [1, 1, 1, 0, 0, 0, 1, 0]
    assert dense_fingerprint(np.array([[1.5, 0], [np.nan, -2]], np.float32)) == 0x2a951a5766762c0f


@pytest.mark.parametrize("bootstrap", [True, False])
def test_every_group_is_drawn_equally_often(bootstrap):
    bags = Bags(np.arange(10, dtype=np.int32), np.ones(10), 4, bootstrap)
    counts = np.array([bags.weights_in_tree(seed) for seed in range(4000)])
    assert (counts.sum(axis=1) == 4).all() and (counts.max() > 1) == bootstrap
    assert_close(counts.mean(axis=0), np.full(10, 0.4), 0.04)


@pytest.mark.parametrize(
    ("key", "value"), [("child", 0), ("child", 10**6), ("child", -(10**6)), ("feature", 3), ("feature", -1)]
)
def test_a_damaged_tree_is_refused(key, value):
    X = np.random.default_rng(0).normal(size=(40, 3))
    forest = ForestRegressor(1, random_state=0).fit(X, X[:, 0])
    forest.trees_[0][key][0] = value
    for call in (forest.predict, lambda X: sobol_mda(forest, X, X[:, 0])):
        with pytest.raises(ValueError, match="malformed"):
            call(X)


def cutter(n_targets=4):
    workspace = Workspace(np.zeros(1, np.uint8))
    return Cutter(Codes(4, np.zeros(2, int)), Targets(np.zeros((n_targets, 1)), 1), workspace, 1, 1, False)


FOUR = np.arange(4, dtype=np.int32)
BLOCK = np.ones((4, 2), np.float32)
WRONG_BUFFERS = {
    "weights": lambda: Bags(FOUR, np.ones(3), 2, True),
    "a group below -1": lambda: Bags(FOUR - 2, np.ones(4), 2, True),
    "a group beyond the rows": lambda: Bags(FOUR + 1, np.ones(4), 2, True),
    "rows of a block": lambda: Codes(5, np.zeros(2, int)).fill(0, BLOCK),
    "columns of a block": lambda: Codes(4, np.zeros(2, int)).fill(1, BLOCK),
    "a level": lambda: Codes(4, np.ones(2, int)).fill(0, BLOCK),
    "a sparse shape": lambda: Codes(5, np.zeros(2, int), sparse.csc_array(BLOCK)),
    "a class": lambda: Targets(FOUR[:, None], 3),
    "targets": lambda: cutter(5),
    "bags": lambda: Grower(cutter(), Bags(FOUR[:3], np.ones(3), 2, True), 2, 5, True),
    "no weight": lambda: Grower(cutter(), Bags(FOUR, np.zeros(4), 2, True), 2, 5, True).grow(0),
    "sums": lambda: add_leaves(np.ones((4, 1)), FOUR, np.ones((3, 1)), FOUR.copy()),
    "cells": lambda: sparse_fingerprint(BLOCK[0], np.arange(2), np.arange(1)),
    "ranks": lambda: Table(BLOCK, False, None).copy().write_ranks(
        Table(BLOCK, False, None), np.array([0, 1, 1]), np.ones(1, np.uint16)
    ),
}


@pytest.mark.parametrize("case", WRONG_BUFFERS)
def test_a_wrong_buffer_is_refused(case):
    with pytest.raises(ValueError, match="The kernels"):
        WRONG_BUFFERS[case]()
