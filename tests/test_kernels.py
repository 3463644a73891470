"""Properties of the compiled kernels, on seeded random forests."""

import pickle

import numpy as np
import pytest
from oracles import ON_A_FOREST, OUT_OF_BAG, arrays_of, assert_close, oracle
from scipy import sparse
from sklearn.ensemble import ExtraTreesRegressor, RandomForestRegressor

from sobolmda import Forest, projected_predict, sobol_mda
from sobolmda._engine.passes import project, tree_changes
from sobolmda._engine.problem import LONG, prepare
from sobolmda._forests.ensemble import Tree
from sobolmda._kernels.table import Table
from sobolmda._kernels.tally import Tally
from sobolmda._kernels.vector import choose_vector_code
from sobolmda._measures.projected_cart import projected_cart


@pytest.fixture
def portable():
    """A function that switches to the portable vector code, until the test ends."""
    yield lambda: choose_vector_code(False)
    choose_vector_code(True)


def random_tree(rng, X, depth):
    """Splits that owe nothing to y or to each other, with nodes numbered in any order."""
    nodes = []

    def grow(depth):
        node = len(nodes)
        nodes.append([-1, -1, -2, 0.0, 0])
        if depth and rng.random() < 0.85:
            j = rng.integers(X.shape[1])
            cuts = [*X[~np.isnan(X[:, j]), j], np.inf, -np.inf]
            nodes[node] = [grow(depth - 1), grow(depth - 1), j, rng.choice(cuts), rng.integers(2)]
        return node

    grow(depth)
    number = np.append(0, 1 + rng.permutation(len(nodes) - 1))
    left, right, feature, threshold, missing = np.array(nodes)[np.argsort(number)].T
    left, right = (np.where(c < 0, -1, number[c.astype(int)]) for c in (left, right))
    return Tree(left, right, feature.astype(int), threshold, missing.astype(bool))


def random_case(seed):
    rng = np.random.default_rng(seed)
    n, p = rng.choice([4, 20, 70, 150]), rng.choice([1, 2, 4, 7, 70])
    X = rng.integers(-2, 3, (n, p)).astype(float) if seed % 2 else rng.normal(size=(n, p))
    if seed % 3 == 0:
        X[rng.random(X.shape) < 0.15] = np.nan
    if seed % 5 == 0:
        X = X[rng.integers(n // 2, size=n)]
    y = rng.normal(size=(n, 2) if seed % 7 == 0 else n)
    trees = [random_tree(rng, X, rng.choice([0, 1, 4, 7])) for _ in range(3)]
    share = rng.choice([0.1, 0.6, 0.9])
    inbag = (rng.random((3, n)) < share) * rng.integers(1, 2 + 2 * (seed % 4 > 0), (3, n))
    inbag[:, 0], inbag[0, 1] = 1, 0
    groups = [sorted(set(rng.integers(p, size=size))) for size in (1, 1, 2, p)]
    return trees, inbag, X, y, groups


@pytest.mark.parametrize("seed", range(170))
def test_kernels_equal_their_definitions(seed, portable, monkeypatch):
    if seed >= 120:  # store the table as if it were long
        monkeypatch.setattr("sobolmda._engine.problem.LONG", 0)
    trees, inbag, X, y, groups = random_case(seed)
    forest = Forest.from_arrays([tree._asdict() for tree in trees], inbag)
    table = sparse.csr_array(X) if seed % 4 == 1 else X

    def values():
        named = dict(enumerate(groups))
        return [f(forest, table, y, feature_groups=named).values for f in OUT_OF_BAG.values()]

    fast = values()
    assert_close(fast, [oracle(method, trees, inbag, X, y, groups) for method in OUT_OF_BAG])
    assert not portable()
    assert np.array_equal(values(), fast)


@pytest.mark.parametrize("seed", range(20))
def test_grown_trees_on_new_rows(seed, monkeypatch):
    if seed % 5 < 2:
        monkeypatch.setattr("sobolmda._engine.problem.LONG", 0)
    rng = np.random.default_rng(seed)
    X = np.round(rng.normal(size=(500, 5)), seed % 3).astype(np.float32)
    X[rng.random(X.shape) < 0.1 * (seed % 4 == 0)] = np.nan
    X, X_new, y = X[:350], X[350:], np.nan_to_num(X[:350, 0] * X[:350, 1]) + rng.normal(size=350)
    kind = ExtraTreesRegressor if seed % 8 < 4 else RandomForestRegressor
    forest = kind(1, max_features=2, bootstrap=True, random_state=seed).fit(X, y)
    [tree], [counts] = arrays_of(forest, 350)
    drop = [0, 3][: 1 + seed % 2]
    assert_close(
        projected_predict(forest, X, y, drop, X_new=X_new), projected_cart(tree, X, y, counts, X_new, drop)
    )


@pytest.mark.parametrize("method", ON_A_FOREST)
def test_order_of_storage_changes_nothing(method, monkeypatch):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(LONG + 500, 6)).astype(np.float32)
    y, weights = X[:, 0] * X[:, 1] + rng.normal(size=len(X)), rng.random(len(X))
    X[rng.random(X.shape) < 0.05] = np.nan
    forest = RandomForestRegressor(3, max_features=2, min_samples_leaf=4, random_state=0).fit(X, y, weights)

    def measure(table):
        return ON_A_FOREST[method](forest, table, y, sample_weight=weights, per_row=True)

    reordered = [measure(form) for form in (X, np.asfortranarray(X), X.repeat(2, axis=1)[:, ::2])]
    monkeypatch.setattr("sobolmda._engine.problem.LONG", len(X))
    plain = measure(X)
    for result in reordered:
        assert_close(result.values, plain.values)
        assert_close(result.per_row, plain.per_row)


@pytest.mark.parametrize("n", [2, 63, 65, 130])
@pytest.mark.parametrize("p", [3, 4, 33, 64, 65, 67, 131])
def test_a_table_holds_its_values_and_pickles(n, p):
    X = np.arange(n * p, dtype=np.float32).reshape(n, p)
    origins = np.random.default_rng(0).permutation(n).astype(np.int32)
    for table in (Table(X, False, None), Table(X[origins], False, origins)):
        for copy in (table, pickle.loads(pickle.dumps(table))):
            assert np.array_equal(copy.take(np.arange(n)), X)


@pytest.mark.parametrize("width", [1, 2])
def test_kept_changes_settle_as_their_sums_do(width):
    """With so many features the tally keeps each tree's changes; asking for `shifts` sums them."""
    rng = np.random.default_rng(width)
    X, y = rng.normal(size=(80, 3000)), rng.normal(size=(80, width))
    forest = RandomForestRegressor(12, max_features=30, random_state=0).fit(X, y.squeeze())
    with prepare(forest, X, y, None, None) as problem:
        trees = list(tree_changes(problem, project, problem.grouping.members, 1))
    kept, summed = Tally(80, 3000, width), Tally(80, 3000, width)
    for changes in trees:
        kept.add(changes)
        summed.add(pickle.loads(pickle.dumps(changes)))
    means = summed.shifts / summed.counts.clip(1)[:, None, None]
    weights, pooling = rng.random(80), rng.random(width)
    expected = weights[:, None, None] * ((y[:, None] - means) ** 2 - y[:, None] ** 2)
    assert expected.any()
    for tally in (kept, summed):
        per_row = np.zeros((80, 3000))
        assert_close(tally.settle(y, weights, pooling, per_row), expected.sum(axis=0))
        assert_close(per_row, expected @ pooling)
        assert not tally.shifts.any()


@pytest.mark.parametrize("block", [2, 4, 7, 50])
def test_blocks_of_trees(data, block):
    X, y = data
    forest = RandomForestRegressor(7, random_state=0).fit(X, y)
    assert_close(
        OUT_OF_BAG["ishwaran_kogalur"](forest, X, y, block_size=block),
        oracle("ishwaran_kogalur", *arrays_of(forest, 60), X, y, block=block),
    )


def test_plain_prediction_is_scikit_learns(data):
    forest = RandomForestRegressor(50, oob_score=True, random_state=0).fit(*data)
    assert_close(projected_predict(forest, *data, drop=[]), forest.oob_prediction_, 1e-13)
    assert_close(sobol_mda(forest, *data).r2, forest.oob_score_)


def test_thresholds_between_neighbouring_floats():
    x = (np.float32(1000).view(np.int32) + np.arange(40, dtype=np.int32)).view(np.float32)
    X, y = np.append(x, -x)[:, None], np.arange(80.0) % 2
    forest = RandomForestRegressor(50, oob_score=True, random_state=0).fit(X, y)
    assert_close(projected_predict(forest, X, y, drop=[]), forest.oob_prediction_)


@pytest.mark.parametrize("method", ON_A_FOREST)
@pytest.mark.parametrize("criterion", ["squared_error", "absolute_error"])
def test_unused_feature_scores_exactly_zero(data, method, criterion):
    X, y = data[0].copy(), data[1]
    X[:, 1] = 7
    forest = RandomForestRegressor(10, criterion=criterion, min_samples_leaf=3).fit(X, y)
    assert ON_A_FOREST[method](forest, X, y).values[1] == 0
    assert OUT_OF_BAG["breiman_cutler"](forest, X, y, scale="z").values[1] == 0


@pytest.mark.parametrize("method", ON_A_FOREST)
def test_same_bits_for_any_workers_or_chunks(data, forest, method, monkeypatch):
    def result(**options):
        return ON_A_FOREST[method](forest, *data, per_row=True, **options)

    one = result()
    assert_close(one.per_row.mean(axis=0), one.values)
    for other in (result(n_jobs=2), result(n_jobs=5), result(n_jobs=-1)):
        assert np.array_equal(other.values, one.values)
        assert np.array_equal(other.per_row, one.per_row)
    monkeypatch.setattr("sobolmda._engine.passes.CHUNK_BYTES", 1)
    y = np.column_stack([data[1]] * 3)  # three outputs make the sums larger than X
    forest = Forest.from_arrays(
        [
            tree._asdict() | {"value": np.tile(fitted.tree_.value[:, 0], 3)}
            for tree, fitted in zip(arrays_of(forest, 60)[0], forest.estimators_, strict=True)
        ],
        arrays_of(forest, 60)[1],
    )
    in_chunks = ON_A_FOREST[method](forest, data[0], y, per_row=True)
    assert_close(in_chunks.values, one.values)
    assert_close(in_chunks.per_row, one.per_row)


@pytest.mark.parametrize("method", OUT_OF_BAG)
def test_offset_and_scale_of_y_change_nothing(data, forest, method):
    X, y = data
    trees, inbag = arrays_of(forest, 60)
    same = Forest.from_arrays([tree._asdict() for tree in trees], inbag)
    expected = OUT_OF_BAG[method](forest, X, y)
    assert_close(OUT_OF_BAG[method](same, X, y + 1e9), expected, 1e-6)
    for scale in (1e-250, 1e250):
        assert_close(OUT_OF_BAG[method](same, X, y * scale), expected)


@pytest.mark.parametrize("method", OUT_OF_BAG)
def test_very_deep_tree(method):
    """A chain of 20,000 splits, each of which cuts off two equal rows: one in bag, one out."""
    depth = 20_000
    nodes = np.arange(2 * depth + 1)
    splits = (nodes % 2 == 0) & (nodes < 2 * depth)
    tree = {
        "children_left": np.where(splits, nodes + 1, -1),
        "feature": 0 * nodes,
        "children_right": np.where(splits, nodes + 2, -1),
        "threshold": nodes // 2,
    }
    x = np.r_[np.arange(100), depth - np.arange(100)].repeat(2).astype(float)
    forest = Forest.from_arrays([tree], [np.arange(400) % 2])
    result = OUT_OF_BAG[method](forest, np.column_stack([x, 0 * x]), x)
    assert result.r2 == pytest.approx(1) and result.values[1] == 0
    assert result.values[0] == pytest.approx(1, abs=0.003 if method in ("sobol", "lundberg") else 1)
    assert result.values[0] > 0.3
