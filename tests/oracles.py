"""Each measure from its definition, on the literal per-tree algorithms of the notebooks."""

from functools import partial

import numpy as np

import sobolmda
from sobolmda._forests.ensemble import Tree
from sobolmda._inputs.options import draw_seed
from sobolmda._measures.lundberg import path_weighted
from sobolmda._measures.permutation import draw_donors, permuted_leaves
from sobolmda._measures.projected_cart import projected_cart

SEED = 3
OUT_OF_BAG = {
    "sobol": sobolmda.sobol_mda,
    "lundberg": sobolmda.lundberg_mda,
    "breiman_cutler": partial(sobolmda.breiman_cutler_mda, random_state=SEED),
    "ishwaran_kogalur": partial(sobolmda.ishwaran_kogalur_mda, random_state=SEED),
}
ON_A_FOREST = OUT_OF_BAG | {"train_test": partial(sobolmda.train_test_mda, n_repeats=2, random_state=SEED)}


def arrays_of(forest, n_rows):
    """A scikit-learn forest's trees, over all columns, and its in-bag counts."""
    trees = []
    for index, estimator in enumerate(forest.estimators_):
        tree = Tree(*(np.array(getattr(estimator.tree_, field)) for field in Tree._fields))
        if hasattr(forest, "estimators_features_"):
            tree = tree._replace(feature=forest.estimators_features_[index][tree.feature.clip(0)])
        trees.append(tree)
    return trees, np.array([np.bincount(s, minlength=n_rows) for s in forest.estimators_samples_])


def node_statistics(tree, X, targets, weights):
    """The in-bag weight and mean of each node; an empty node has its parent's mean."""
    totals = np.zeros(len(tree.feature))
    means = np.zeros((len(totals), targets.shape[1]))
    leaves = permuted_leaves(tree, X, np.arange(len(X)), [])

    def below(node):
        left, right = tree.children_left[node], tree.children_right[node]
        return [node] if left < 0 else below(left) + below(right)

    def visit(node, inherited):
        inside = weights * np.isin(leaves, below(node))
        totals[node] = inside.sum()
        means[node] = np.average(targets, 0, inside) if inside.any() else inherited
        if tree.children_left[node] >= 0:
            visit(tree.children_left[node], means[node])
            visit(tree.children_right[node], means[node])

    visit(0, None)
    return totals, means


def tree_predictions(method, index, tree, X, targets, weights, out, drops):
    """(set of dropped features, row, column), with 0 on the rows in bag."""
    totals, means = node_statistics(tree, X, targets, weights)
    predictions = np.zeros((len(drops), *targets.shape))
    for prediction, drop in zip(predictions, drops if out.any() else [], strict=False):
        if method == "sobol":
            prediction[out] = projected_cart(tree, X, targets, weights, X[out], drop)
        elif method == "lundberg":
            prediction[out] = [path_weighted(tree, totals, means, x, drop) for x in X[out]]
        else:
            donors = draw_donors(draw_seed(SEED), index, out)
            prediction[out] = means[permuted_leaves(tree, X, donors, drop)][out]
    return predictions


def variance(targets, weights):
    return np.atleast_2d(np.cov(targets.T, aweights=weights)).trace()


def oracle(method, trees, inbag, X, y, groups=None, tree_weights=None, weights=None, block=None):
    targets = np.reshape(y, (len(X), -1)).astype(float)
    drops = [[], *(groups or [[j] for j in range(X.shape[1])])]
    tree_weights = inbag if tree_weights is None else tree_weights
    weights = np.ones(len(X)) if weights is None else weights
    predictions = np.array(
        [
            tree_predictions(method, t, tree, X, targets, tree_weights[t], inbag[t] == 0, drops)
            for t, tree in enumerate(trees)
        ]
    )
    block = 1 if method == "breiman_cutler" else block or len(trees)
    rises, sizes = [], []
    for start in range(0, len(trees), block):
        counts = (inbag[start : start + block] == 0).sum(axis=0)
        if (weights * counts).any():
            mean = predictions[start : start + block].sum(axis=0) / counts.clip(1)[:, None]
            errors = np.average(((targets - mean) ** 2).sum(axis=2), 1, weights * (counts > 0))
            rises.append(errors[1:] - errors[0])
            sizes.append(len(trees[start : start + block]))
    factor = 2 if method == "breiman_cutler" else 1
    return np.average(rises, 0, sizes) / variance(targets, weights) / factor


def held_out_oracle(predict, X, y, groups=None, weights=None):
    """The train/test measure, from a model's own predictions."""
    targets = np.reshape(y, (len(X), -1)).astype(float)

    def error(Z):
        squares = (targets - np.reshape(predict(Z), targets.shape)) ** 2
        return np.average(squares.sum(axis=1), weights=weights)

    rises = []
    for group in groups or [[j] for j in range(X.shape[1])]:
        copies = [X.copy(), X.copy()]
        for repeat, Z in enumerate(copies):
            Z[:, group] = X[draw_donors(draw_seed(SEED), repeat, np.ones(len(X)))][:, group]
        rises.append(np.mean([error(Z) for Z in copies]) - error(X))
    return np.array(rises) / variance(targets, weights) / 2


def one_hot(labels):
    labels = np.reshape(labels, (len(labels), -1))
    return np.hstack([column[:, None] == np.unique(column) for column in labels.T]).astype(float)


def assert_close(actual, expected, atol=1e-10):
    np.testing.assert_allclose(np.asarray(actual), np.asarray(expected), rtol=0, atol=atol)
