"""Every kind of forest, response and weight, against the oracles."""

import pickle

import numpy as np
import pandas as pd
import pytest
from oracles import (
    ON_A_FOREST,
    OUT_OF_BAG,
    arrays_of,
    assert_close,
    held_out_oracle,
    one_hot,
    oracle,
)
from sklearn import ensemble
from sklearn.base import clone, is_classifier
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils.class_weight import compute_sample_weight

from sobolmda import Forest, projected_predict, sobol_mda

RFR, RFC = ensemble.RandomForestRegressor, ensemble.RandomForestClassifier
MODELS = [
    RFR(max_samples=0.5),
    RFR(max_samples=25),
    RFR(ccp_alpha=0.05),
    RFR(max_leaf_nodes=6),
    RFR(criterion="absolute_error", min_samples_leaf=3),
    RFR(criterion="poisson"),
    RFR(criterion="friedman_mse") if "friedman_mse" in RFR.__doc__ else RFR(),
    RFR(monotonic_cst=[1, 0, 0, -1]),
    RFR(monotonic_cst=[1, 0, 0, -1], criterion="absolute_error"),
    RFC(),
    RFC(criterion="entropy"),
    RFC(criterion="log_loss"),
    ensemble.ExtraTreesRegressor(bootstrap=True),
    ensemble.ExtraTreesClassifier(bootstrap=True),
    ensemble.BaggingRegressor(),
    ensemble.BaggingRegressor(max_features=2),
    ensemble.BaggingRegressor(bootstrap_features=True),
    ensemble.BaggingRegressor(DecisionTreeRegressor(max_features=2), bootstrap=False, max_samples=0.6),
    ensemble.BaggingClassifier(max_features=0.75),
]


def labels_of(y):
    return np.array(["low", "mid", "high"])[np.digitize(y, [-0.8, 1.2])]


def fit(model, X, y, **options):
    return clone(model).set_params(n_estimators=4, random_state=0).fit(X, y, **options)


def check_all(forest, X, y, targets):
    for method, measure in OUT_OF_BAG.items():
        assert_close(measure(forest, X, y), oracle(method, *arrays_of(forest, len(X)), X, targets))

    def predict(Z):
        if not is_classifier(forest):
            return forest.predict(Z)
        return np.hstack(forest.predict_proba(Z)) if np.ndim(y) == 2 else forest.predict_proba(Z)

    assert_close(ON_A_FOREST["train_test"](forest, X, y), held_out_oracle(predict, X, targets))


@pytest.mark.parametrize("model", MODELS, ids=repr)
def test_models(data, model):
    X, y = data[0], labels_of(data[1]) if is_classifier(model) else data[1] + 10
    forest = pickle.loads(pickle.dumps(fit(model, X, y)))
    check_all(forest, X, y, one_hot(y) if is_classifier(model) else y)
    with pytest.raises(ValueError, match="training data"):
        sobol_mda(forest, X, np.roll(y, 1))


def test_warm_start(data):
    forest = fit(RFR(warm_start=True), *data).set_params(n_estimators=6).fit(*data)
    check_all(forest, *data, data[1])


@pytest.mark.parametrize("model", [RFR(), ensemble.ExtraTreesRegressor(bootstrap=True)], ids=repr)
def test_missing_values(data, model):
    X = np.where(np.random.default_rng(0).random((60, 4)) < 0.2, np.nan, data[0])
    forest = fit(model, X, data[1])
    check_all(forest, X, data[1], data[1])
    with pytest.raises(ValueError, match="training data"):
        sobol_mda(forest, X[::-1], data[1][::-1])


def test_missing_values_only_in_new_rows(data, forest):
    X_new = np.where(np.eye(4, dtype=bool), np.nan, data[0][:4])
    assert_close(projected_predict(forest, *data, [], X_new=X_new), forest.predict(X_new))


def test_monotonic_classifier(data):
    X, y = data[0], data[1] > 0
    check_all(fit(RFC(monotonic_cst=[1, 0, 0, -1]), X, y), X, y, one_hot(y))


def test_several_outputs(data):
    X, y = data[0], np.column_stack([data[1], 5 * data[0][:, 3]])
    forest = fit(RFR(), X, y)
    check_all(forest, X, y, y)
    result = sobol_mda(forest, X, pd.DataFrame(y, columns=["u", "v"]))
    assert result.output_names == ("u", "v")
    for k in range(2):
        assert_close(result.per_output[:, k], oracle("sobol", *arrays_of(forest, 60), X, y[:, k]))


def test_several_outputs_of_classes(data):
    X, y = data[0], np.column_stack([np.digitize(data[1], [-1, 1]), data[0][:, 3] > 0])
    forest = fit(RFC(), X, y)
    check_all(forest, X, y, one_hot(y))
    assert_close(projected_predict(forest, X, y, [], X_new=X), np.hstack(forest.predict_proba(X)))


def test_values_per_class(data):
    X, y = data[0], labels_of(data[1])
    forest = fit(RFC(), X, y)
    result = sobol_mda(forest, X, y)
    assert result.output_names == ("high", "low", "mid")
    assert_close(result.per_output[:, 1], oracle("sobol", *arrays_of(forest, 60), X, y == "low"))


@pytest.mark.parametrize(
    "convert",
    [
        lambda y: y,
        lambda y: 5 * y - 1,
        lambda y: 2.0 * y,
        lambda y: np.where(y, "yes", "no").tolist(),
        lambda y: pd.Series(np.where(y, "b", "a"), dtype="category"),
        lambda y: pd.Series(y, dtype="boolean"),
        lambda y: pd.Series(np.where(y, "b", "a"), dtype="string"),
    ],
)
def test_two_classes_are_regression_on_zero_and_one(data, convert):
    X, y = data[0], data[1] > 0
    forest = fit(RFC(), X, convert(y))
    trees, inbag = arrays_of(forest, 60)
    same = Forest.from_arrays([tree._asdict() for tree in trees], inbag)
    for measure in OUT_OF_BAG.values():
        assert_close(measure(forest, X, convert(y)), measure(same, X, 1.0 * y))
    raw = OUT_OF_BAG["breiman_cutler"]
    assert_close(raw(forest, X, convert(y), scale="raw"), raw(same, X, 1.0 * y, scale="raw"))
    assert_close(projected_predict(forest, X, convert(y), [], X_new=X), forest.predict_proba(X))


def weights_are_drawn():
    """Whether this scikit-learn spends weights on the draw, rather than on the counts."""
    forest = RFR(1).fit([[0], [1]], [0, 1], sample_weight=[100, 100])
    return forest.estimators_[0].tree_.weighted_n_node_samples[0] == 2


@pytest.mark.parametrize(
    "class_weight", [None, "balanced", "balanced_subsample", {"low": 3, "mid": 1, "high": 0.5}]
)
@pytest.mark.parametrize("weighted", [False, True])
def test_weights(data, class_weight, weighted):
    X, y = data[0], labels_of(data[1])
    given = np.random.default_rng(0).choice([0, 0.5, 1, 2.5], 60) if weighted else None
    forest = fit(RFC(class_weight=class_weight, min_samples_leaf=2), X, y, sample_weight=given)
    trees, inbag = arrays_of(forest, 60)

    by_row = np.ones(60) if given is None else given
    in_trees = inbag * (1 if weights_are_drawn() else by_row)
    if class_weight == "balanced_subsample":
        in_trees = in_trees * np.array(
            [compute_sample_weight("balanced", y, indices=rows) for rows in forest.estimators_samples_]
        )
    elif not weights_are_drawn():
        in_trees = in_trees * compute_sample_weight(class_weight, y)
    if isinstance(class_weight, str):
        in_loss = by_row / (one_hot(y) @ (by_row @ one_hot(y)))
    else:
        in_loss = by_row * compute_sample_weight(class_weight, y)

    for method, measure in OUT_OF_BAG.items():
        assert_close(
            measure(forest, X, y, sample_weight=given),
            oracle(method, trees, inbag, X, one_hot(y), None, in_trees, in_loss),
        )
    assert_close(
        ON_A_FOREST["train_test"](forest, X, y, sample_weight=given),
        held_out_oracle(forest.predict_proba, X, one_hot(y), weights=in_loss),
    )


@pytest.mark.parametrize(
    "model", [RFR(min_samples_leaf=3), ensemble.BaggingRegressor(DecisionTreeRegressor(max_depth=3))]
)
def test_one_heavy_row(data, model):
    """Trees that did not draw the row look unweighted; the others must still be accepted."""
    X, y = data
    weights = np.where(np.arange(60) == 5, 2.0, 1.0)
    forest = clone(model).set_params(n_estimators=30, random_state=0).fit(X, y, sample_weight=weights)
    assert_close(projected_predict(forest, X, y, [], X_new=X, sample_weight=weights), forest.predict(X))


def test_class_weight_inside_bagging(data):
    X, y = data[0], labels_of(data[1])
    tree = DecisionTreeClassifier(class_weight="balanced", max_depth=2)
    forest = fit(ensemble.BaggingClassifier(tree), X, y)
    assert_close(projected_predict(forest, X, y, [], X_new=X), forest.predict_proba(X))


@pytest.mark.parametrize("criterion", ["squared_error", "absolute_error"])
@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (-1e15, 1), (0, 1e-12), (1, 1e-14), (0, 1e100)])
def test_honest_data_is_never_refused(criterion, offset, scale):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(800, 2))
    y = offset + scale * (X[:, 0] + rng.standard_t(2, 800))
    forest = RFR(5, criterion=criterion, max_depth=5, random_state=0).fit(X, y)
    trees, inbag = arrays_of(forest, 800)
    same = Forest.from_arrays([tree._asdict() for tree in trees], inbag)
    assert_close(sobol_mda(forest, X, y), sobol_mda(same, np.float32(X), y))
