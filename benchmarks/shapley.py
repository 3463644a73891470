"""Problems whose Shapley effects are known, and other ways to estimate them.

nbs/studies/06_shapley.ipynb describes them.
"""

import math
from functools import cache
from itertools import product

import numpy as np
import problems
from problems import Array, Gaussian, Model, chain, normal
from sizes import shrunk, sized
from sklearn.ensemble import HistGradientBoostingRegressor, RandomForestRegressor

import sobolmda

MODELS = {
    "linear": Model(Gaussian(chain(8, 0.8)), lambda x: 2 * x[0] + x[3] - x[4] + x[7], normal(1), 2000),
    "nonlinear": Model(Gaussian(chain(8, 0.6)), lambda x: np.sin(2 * x[0]) + x[2] * x[5] / 1.5 + (x[6] > 0),
                       normal(0.4), 2000),
    "rules": problems.MODELS["rules"],
    "tight chain": problems.MODELS["tight chain"],
}
N_DRAWS = sized(200_000, 2000)  # for a true worth
N_BACKGROUND = sized(128, 8)  # rows, for SAGE
N_PERMUTATIONS = sized(8192, 64)


def sample(name: str, seed: int) -> tuple[Array, Array]:
    if name in problems.EXAMPLES:
        data = problems.EXAMPLES[name](random_state=seed, **sized({}, {"n_samples": 200}))
        return data.X, data.y
    model = MODELS[name]
    rng = np.random.default_rng(seed)
    X = model.features.draw(shrunk(model.n_rows), rng)
    return X, model.respond(model.mean(X.T), rng)


def subsets(p: int) -> Array:
    """All masks of p features, from the empty one to the full one."""
    return np.array(list(product([False, True], repeat=p)))


def shapley_formula(worths: Array) -> Array:
    """The effects, from a worth for each of `subsets`."""
    p = int(math.log2(len(worths)))
    masks = subsets(p)
    effects = []
    for is_in in masks.T:
        weights = [1 / (p * math.comb(p - 1, size)) for size in masks[~is_in].sum(axis=1)]
        effects.append(weights @ (worths[is_in] - worths[~is_in]))
    return np.array(effects)


@cache
def true_effects(name: str) -> Array:
    """A worth is the covariance of m at two rows that share the subset, and are otherwise independent."""
    if name in problems.EXAMPLES:
        return problems.EXAMPLES[name](1).shapley_effects
    model = MODELS[name]
    covariance = model.features.covariance
    rng = np.random.default_rng(0)
    X = model.features.draw(N_DRAWS, rng).T.copy()
    fresh = model.features.draw(N_DRAWS, rng).T.copy()
    mean = model.mean(X)
    worths = [0.0]
    for mask in subsets(len(X))[1:]:
        slopes = np.linalg.solve(covariance[mask][:, mask], covariance[mask]).T
        worths.append(np.cov(mean, model.mean(fresh + slopes @ (X - fresh)[mask]))[0, 1])
    return shapley_formula(np.array(worths)) / model.respond(mean, rng).var()


def by_projection(X: Array, y: Array, seed: int) -> Array:
    """A worth is the out-of-bag R2 of the paper's forest, projected on the subset."""
    forest = RandomForestRegressor(sized(300, 20), max_features="sqrt", min_samples_split=5,
                                   random_state=seed).fit(X, y)
    dropped = {number: np.flatnonzero(~mask) for number, mask in enumerate(subsets(X.shape[1])[1:-1])}
    lost = sobolmda.sobol_mda(forest, X, y, feature_groups=dropped, progress=False)
    return shapley_formula(np.array([0, *(lost.r2 - lost.values), lost.r2]))


def by_sage(X: Array, y: Array, X_test: Array, y_test: Array, seed: int) -> Array:
    """SAGE with its marginal imputer, on boosted trees, over Var(y)."""
    import sage

    model = HistGradientBoostingRegressor(max_iter=150, max_leaf_nodes=15, learning_rate=0.07,
                                          random_state=seed).fit(X, y)
    imputer = sage.MarginalImputer(model.predict, X[:N_BACKGROUND])
    estimator = sage.PermutationEstimator(imputer, "mse", random_state=seed)
    found = estimator(X_test, y_test, detect_convergence=False, n_permutations=N_PERMUTATIONS, bar=False)
    return found.values / y_test.var()
