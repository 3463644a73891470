"""No buffer of the wrong shape gets into compiled code. The sanitizers run these too."""

import pickle
from types import SimpleNamespace

import numpy as np
import pytest
import sklearn
from oracles import ON_A_FOREST, OUT_OF_BAG, arrays_of, assert_close, held_out_oracle, one_hot, oracle
from scipy import sparse
from sklearn.ensemble import BaggingClassifier
from sklearn.tree import DecisionTreeClassifier

from sobolmda import projected_predict
from sobolmda._forests.ensemble import Tree
from sobolmda._kernels.changes import Changes
from sobolmda._kernels.jobs import Groups, run_kernels
from sobolmda._kernels.layout import neighbourly_order
from sobolmda._kernels.permutation import Permutation
from sobolmda._kernels.records import Record
from sobolmda._kernels.table import Table
from sobolmda._kernels.tally import Tally
from sobolmda._kernels.traversal import RoutedTree
from sobolmda._kernels.workspace import Workspace


class WithoutWeights(DecisionTreeClassifier):
    def fit(self, X, y):
        return super().fit(X, y)


def bagging_that_lacks_a_class(X, y, is_routed=False, **options):
    """Bagging gives a tree only its draw if it takes no weights, as under routing before release 1.10."""
    tree = (DecisionTreeClassifier if is_routed else WithoutWeights)(**options)
    with sklearn.config_context(enable_metadata_routing=is_routed):
        forest = BaggingClassifier(tree, 12, max_features=3, random_state=0).fit(X, y)
    assert is_routed or any(len(tree.classes_) < len(forest.classes_) for tree in forest.estimators_)
    return forest


@pytest.mark.parametrize(
    ("common", "rare"), [(["b"], "a"), (["b"], "z"), (["b", "d"], "a"), (["b", "d", "f"], "c")]
)
@pytest.mark.parametrize("is_routed", [False, True])
def test_a_bagged_tree_that_never_saw_a_class(data, common, rare, is_routed):
    X = data[0]
    y = np.array(common)[np.argsort(np.argsort(data[1])) * len(common) // 60]
    y[7] = rare
    forest = bagging_that_lacks_a_class(X, y, is_routed)
    for method, measure in OUT_OF_BAG.items():
        assert_close(measure(forest, X, y), oracle(method, *arrays_of(forest, 60), X, one_hot(y)))
    expected = held_out_oracle(forest.predict_proba, X, one_hot(y))
    assert_close(ON_A_FOREST["train_test"](forest, X, y), expected)


def test_a_bagged_tree_that_balances_its_own_draw(data):
    X, y = data[0], np.digitize(data[1], [0])
    y[7] = -1
    forest = bagging_that_lacks_a_class(X, y, class_weight="balanced", max_depth=2)
    assert_close(projected_predict(forest, X, y, [], X_new=X), forest.predict_proba(X))


X = np.arange(8, dtype=np.float32).reshape(4, 2)
STUMP = Tree(*np.array([[1, -1, -1], [2, -1, -1], [1, -2, -2]]), np.full(3, 4.0), np.zeros(3, np.uint8))
SOUND = {
    "tree": STUMP,
    "weights": np.array([1.0, 0, 1, 0]),
    "is_query": np.array([0, 1, 0, 1], np.uint8),
    "targets": np.arange(4.0)[:, None],
    "recorded_weights": np.array([2.0, 1, 1]),
    "recorded_means": np.array([[1.0], [0], [2]]),
    "offset": np.zeros(1),
    "donors": np.array([0, 3, 0, 1], np.int32),
    "members": np.eye(2),
    "stop": np.zeros(1, np.uint8),
    "tally": (4, 2, 1),
    "residuals": np.zeros((4, 1)),
    "row_weights": np.ones(4),
    "column_weights": np.ones(1),
    "per_row": np.zeros((4, 2)),
}


def run(**changed):
    """One tree's way through every kernel that takes a buffer."""
    given = SimpleNamespace(**SOUND | changed)
    routed = RoutedTree(
        Table(X, False, None), given.tree, given.weights, given.is_query, given.targets, Workspace(given.stop)
    )
    if given.weights is not None:
        routed.record = Record(given.recorded_weights, given.recorded_means, given.offset, 1, 0, KeyError)
    groups = Groups(sparse.csr_array(given.members), sparse.csc_array(given.members))
    [changes] = run_kernels([Permutation(routed, given.donors)], groups)
    tally = Tally(*given.tally)
    tally.add(changes)
    return tally.settle(given.residuals, given.row_weights, given.column_weights, given.per_row.copy())


def test_sound_buffers_pass():
    assert run().tolist() == [[0], [8]]  # each query swaps leaves, and moves by 2
    assert run(weights=None, targets=SOUND["recorded_means"]).tolist() == [[0], [8]]


@pytest.mark.parametrize("name", [name for name, value in SOUND.items() if isinstance(value, np.ndarray)])
@pytest.mark.parametrize("change", ["shorter", "longer"])
def test_a_buffer_of_another_size(name, change):
    sound = SOUND[name]
    last_axis = sound[..., :-1] if change == "shorter" else np.concatenate([sound, sound], axis=-1)
    with pytest.raises(ValueError, match="The kernels"):
        run(**{name: np.ascontiguousarray(last_axis)})
    if sound.ndim == 2:
        with pytest.raises(ValueError, match="The kernels"):
            run(**{name: np.vstack([sound, sound])})


@pytest.mark.parametrize(
    "changed",
    [
        *({"tree": STUMP._replace(**{field: getattr(STUMP, field)[:2]})} for field in Tree._fields),
        {"tree": Tree(*(array[:0] for array in STUMP))},
        {"weights": None},  # the targets are then the nodes', and one too many
        {"weights": None, "targets": np.zeros((3, 2))},
        {"tally": (3, 2, 1)},
        {"tally": (4, 1, 1)},
        {"tally": (4, 2, 2)},
        {"tally": (4, 0, 1)},
    ],
)
def test_parts_that_do_not_fit_together(changed):
    with pytest.raises(ValueError, match="The kernels"):
        run(**changed)


@pytest.mark.parametrize(
    ("field", "values"),
    [
        ("children_left", [3, -1, -1]),
        ("children_left", [0, -1, -1]),
        ("children_left", [-1, -1, -1]),
        ("children_left", [1, 2, 1]),
        ("children_right", [-1, -1, -1]),
        ("feature", [2, -2, -2]),
        ("feature", [-2, -2, -2]),
    ],
)
def test_a_malformed_tree(field, values):
    tree = STUMP._replace(**{field: np.array(values)})
    assert sorted(neighbourly_order(X.repeat(20, axis=0), tree)) == list(range(80))
    with pytest.raises(ValueError, match="malformed"):
        run(tree=tree)


@pytest.mark.parametrize("row", [-1, 4])
def test_row_numbers_outside_the_table(row):
    rows = np.array([0, 1, 2, row], np.int32)
    with pytest.raises(ValueError, match="outside the table"):
        run(donors=rows)
    with pytest.raises(ValueError, match="outside the table"):
        Table(X, False, rows)


def test_tables_of_the_wrong_shape():
    cut = sparse.csr_array(X)
    cut.indptr = cut.indptr[:-1]
    for table, origins, columns in [
        (X[:0], None, None),
        (X, np.arange(3, dtype=np.int32), None),
        (X, None, X.T[:, :3]),
        (X, None, X.T[:1]),
        (cut, None, None),
    ]:
        with pytest.raises(ValueError, match="The kernels"):
            Table(table, False, origins, columns)


def test_changes_that_arrive_cut_short():
    routed = RoutedTree(
        Table(X, False, None), STUMP, None, SOUND["is_query"], np.zeros((3, 1)), Workspace(SOUND["stop"])
    )
    groups = Groups(sparse.csr_array(np.eye(2)), sparse.csc_array(np.eye(2)))
    [changes] = run_kernels([Permutation(routed, SOUND["donors"])], groups)
    assert pickle.loads(pickle.dumps(changes)).n_queries == 2
    *head, content = changes.__reduce__()[2]
    with pytest.raises(ValueError, match="The kernels"):
        Changes().__setstate__((*head, content[:-1]))
