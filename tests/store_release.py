"""Pickles what a user could store, for `test_stored.py` to open in every later release.

    python tests/store_release.py NAME

Run it with the release installed, once in each environment that CI tests, the oldest first: a pickle
from NumPy 1 opens in NumPy 2, but not the other way round. It never overwrites a file.
"""

import pickle
import sys
from functools import partial
from pathlib import Path

import numpy as np
import sklearn
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression

import sobolmda
from sobolmda import Forest, RecursiveElimination, SobolMDA, datasets

STORED = Path(__file__).parent / "stored"
SCIKIT_LEARN = "scikit-learn-" + ".".join(sklearn.__version__.split(".")[:2])
TREE_FIELDS = ("children_left", "children_right", "feature", "threshold", "value")


def small_forest(kind=RandomForestRegressor):
    return kind(12, max_features=2, max_depth=4, random_state=0)


def as_arrays(forest, n_rows):
    trees = [{field: getattr(tree.tree_, field) for field in TREE_FIELDS} for tree in forest.estimators_]
    inbag = [np.bincount(rows, minlength=n_rows) for rows in forest.estimators_samples_]
    return Forest.from_arrays(trees, inbag)


def measure(forest, X, y):
    """Every measure of a forest that is given, by name."""
    return {
        "sobol_mda": sobolmda.sobol_mda(forest, X, y, per_row=True),
        "groups": sobolmda.sobol_mda(forest, X, y, feature_groups={"pair": [0, 1], "one": [1]}),
        "projected_predict": sobolmda.projected_predict(forest, X, y, drop=[0, 3]),
        "lundberg_mda": sobolmda.lundberg_mda(forest, X, y),
        "breiman_cutler_mda": sobolmda.breiman_cutler_mda(forest, X, y, scale="z", random_state=0),
        "ishwaran_kogalur_mda": sobolmda.ishwaran_kogalur_mda(forest, X, y, block_size=5, random_state=0),
        "train_test_mda": sobolmda.train_test_mda(forest, X, y, random_state=0),
        "mda_decomposition": sobolmda.mda_decomposition(forest, X, y, random_state=0),
    }


def refit_linear_models(X, y):
    """The calls that refit, on a model that is the same in every release of scikit-learn."""
    model = LinearRegression()
    retrain = partial(sobolmda.retrain_mda, cv=3)
    return {
        "retrain_mda": retrain(model, X, y, per_row=True, random_state=0),
        "confidence_intervals": sobolmda.confidence_intervals(
            model, X, y, importance=retrain, n_subsamples=3, random_state=0
        ),
        "RecursiveElimination": RecursiveElimination(model, importance=retrain, random_state=0).fit(X, y),
    }


def grow_forests(X, y):
    """The calls that grow scikit-learn's trees, which differ between its releases."""
    regressor = small_forest()
    classifier = small_forest(RandomForestClassifier)
    results = {
        "SobolMDA": SobolMDA(regressor).fit(X, y),
        "SobolMDA, classes": SobolMDA(classifier).fit(X, np.where(y > 0, "up", "down")),
        "retrain_mda": sobolmda.retrain_mda(regressor, X, y, cv=2, random_state=0),
        "total_sobol": sobolmda.total_sobol(X, y, random_state=0),
    }
    fitted = results["SobolMDA"].estimator_
    results["intervals"] = sobolmda.confidence_intervals(fitted, X, y, n_subsamples=3, random_state=0)
    for importance in (sobolmda.sobol_mda, sobolmda.breiman_cutler_mda, sobolmda.train_test_mda):
        selector = RecursiveElimination(regressor, importance=importance, cv=2, step=2, random_state=0)
        results[f"elimination by {importance.__name__}"] = selector.fit(X, y)
    return results


def public_objects():
    """Every public class and function, by the name that a user writes."""
    return {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in (sobolmda, datasets)
        for name in module.__all__
        if name != "datasets"
    }


def use_own_forest(forest, X, y, weights):
    return [forest.score(X, y), *sobolmda.sobol_mda(forest, X, y, sample_weight=weights).values]


def raw_table(X):
    return [[f"{row[0]:.2f} kg".replace(".", ","), f"01/{1 + k % 28}/24", "abc"[k % 3], row[2]]
            for k, row in enumerate(X)]


def grow_own_forests(X, y):
    """Forests on a raw table, each with its arguments and what it gave."""
    table = raw_table(X)
    weights = np.linspace(1, 2, len(y))
    cases = [(sobolmda.ForestRegressor(4, random_state=0), y),
             (sobolmda.ForestClassifier(4, bootstrap=False, random_state=0), np.digitize(y, [-1, 1]))]
    fits = [(forest.fit(table, each, weights, np.arange(len(y)) // 2), table, each, weights)
            for forest, each in cases]
    return [(arguments, use_own_forest(*arguments)) for arguments in fits]


def measure_tables(X):
    """The calls that take a table or any model, with remarks and notes, and the text that each printed."""
    noise = np.random.default_rng(0).normal(size=len(X))
    y = 3 * X[:, 0] + X[:, 2] + noise / 2
    X = np.column_stack([X, 2 * X[:, 0]])
    mixed = [[*row, "few" if k == 0 else str(k % 4)] for k, row in enumerate(raw_table(X))]
    selectors = {
        "SelectSignificant": sobolmda.SelectSignificant(random_state=0).fit(X, y),
        "RecursiveElimination": RecursiveElimination(cv=2, step=2, random_state=0).fit(X, y),
    }
    results = {
        "total_sobol": sobolmda.total_sobol(X, y, per_row=True, random_state=0),
        "total_sobol, raw": sobolmda.total_sobol(mixed, noise, random_state=0),
        "sobol_test": sobolmda.sobol_test(X, y, groups=np.arange(len(y)) // 5, random_state=0),
        "shapley_effects": sobolmda.shapley_effects(X, y, random_state=0),
        "conditional_mda": sobolmda.conditional_mda(LinearRegression().fit(X, y), X, y, random_state=0),
        "SelectSignificant": selectors["SelectSignificant"].importance_,
    }
    doubted = sobolmda.ForestRegressor(4, random_state=0).fit(mixed, y)
    pairs = np.arange(len(y)) // 2
    with_groups = SobolMDA(sobolmda.ForestRegressor(4), random_state=0).fit(X, y, groups=pairs)
    return {
        "X": X,
        "y": y,
        "results": {name: (result, repr(result)) for name, result in results.items()},
        "selectors": {name: (selector, selector.transform(X)) for name, selector in selectors.items()},
        "doubted": (doubted, mixed, sobolmda.sobol_mda(doubted, mixed, y)),
        "SobolMDA": (with_groups, with_groups.predict(X)),
    }


def measure_outcomes(X):
    """Other losses, censoring, pairs, the fewest columns and a report, each with what it gave."""
    noise = np.random.default_rng(0).normal(size=len(X))
    y = 3 * X[:, 0] + 3 * X[:, 2] * X[:, 3] + noise / 2
    censored = sobolmda.Censored(np.exp(y / 4), noise > -1, horizon=1)
    results = {
        "log_loss": sobolmda.total_sobol(X, y > 0, loss="log_loss", random_state=0),
        "auc": sobolmda.sobol_test(X, y > 0, loss="auc", random_state=0),
        "censored": sobolmda.total_sobol(X, censored, random_state=0),
        "first_order_sobol": sobolmda.first_order_sobol(X, y, random_state=0),
        "interaction_strengths": sobolmda.interaction_strengths(X, y, random_state=0),
    }
    selector = sobolmda.SelectSufficient(random_state=0).fit(X, y)
    table = raw_table(X)
    report = sobolmda.report(table, 3 * X[:, 0] + 3 * (np.arange(len(y)) % 3 == 1) + noise, random_state=0)
    return {
        "X": X,
        "y": y,
        "results": {name: (result, repr(result)) for name, result in results.items()},
        "Censored": censored,
        "SelectSufficient": (selector, selector.transform(X)),
        "report": (report, repr(report)),
    }


def store(name, content):
    path = STORED / f"{name}.pickle"
    if not path.exists():
        path.write_bytes(pickle.dumps(content))


def main(release):
    data = datasets.make_interactions(80, random_state=0)
    X, y = data.X, data.y
    forest = as_arrays(small_forest().fit(X, y), len(X))
    plain = {
        "X": X,
        "y": y,
        "public": public_objects(),
        "forest": forest,
        "measured": measure(forest, X, y),
        "refitted": refit_linear_models(X, y),
        "warning": sobolmda.SobolMDAWarning("Too few trees."),
        "unfitted": SobolMDA(random_state=0),
    }
    store(f"{release}-plain", plain)
    store(f"{release}-own-forests", grow_own_forests(X, y))
    store(f"{release}-tables", measure_tables(X))
    store(f"{release}-outcomes", measure_outcomes(X))
    store(f"{release}-{SCIKIT_LEARN}", {"X": X, "y": y, "grown": grow_forests(X, y)})


if __name__ == "__main__":
    main(sys.argv[1])
