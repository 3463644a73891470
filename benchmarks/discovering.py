"""Ways to discover columns at a false discovery rate. nbs/studies/08_discoveries.ipynb gives the method."""

import contextlib
import io
import time
import warnings
from collections.abc import Callable

import hidimstat
import numpy as np
from lightgbm import LGBMRegressor
from problems import Array
from scipy import stats
from selecting import boruta
from sizes import sized
from sklearn.linear_model import LassoCV, Ridge
from sklearn.model_selection import KFold

import sobolmda

MOST_SCREENED = 50  # columns that D0CRT tests
Method = Callable[[Array, Array, float], Array]  # from X, y and the rate to a mask of the columns


def passing(p_values: Array, fdr: float) -> Array:
    """The rule of Benjamini and Hochberg. A missing p-value counts as 1."""
    return stats.false_discovery_control(np.nan_to_num(p_values, nan=1)) <= fdr


def by_test(X: Array, y: Array, fdr: float) -> Array:
    return passing(sobolmda.sobol_test(X, y, random_state=0, progress=False).p_values, fdr)


def by_selector(X: Array, y: Array, fdr: float) -> Array:
    return sobolmda.SelectSignificant(fdr=fdr, random_state=0, progress=False).fit(X, y).support_


def by_t_test(X: Array, y: Array, fdr: float) -> Array:
    design = np.column_stack([X, np.ones(len(X))])
    inverse = np.linalg.pinv(design)
    slopes = inverse @ y
    freedom = len(X) - np.linalg.matrix_rank(design)
    errors = np.linalg.norm(y - design @ slopes) * np.linalg.norm(inverse, axis=1) / np.sqrt(freedom)
    return passing(2 * stats.t.sf(np.abs(slopes / errors), freedom)[:-1], fdr)


def by_cfi(X: Array, y: Array, fdr: float) -> Array:
    model = LGBMRegressor(n_estimators=sized(100, 10), verbose=-1, n_jobs=1)
    test = hidimstat.CFICV(model, KFold(5, shuffle=True, random_state=0), n_permutations=10,
                           imputation_model_continuous=Ridge(), feature_types="continuous", random_state=0)
    test.fit_importance(X, y)
    return passing(test.pvalues_, fdr)


def by_d0crt(X: Array, y: Array, fdr: float) -> Array:
    percent = min(100 * MOST_SCREENED / X.shape[1], 100)
    test = hidimstat.D0CRT(LassoCV(alphas=10), screening_threshold=percent, random_state=0)
    test.fit_importance(X, y - y.mean())
    return passing(test.pvalues_, fdr)


def by_knockoffs(X: Array, y: Array, fdr: float, is_linear: bool) -> Array:
    """Fixed knockoffs with a lasso, or Gaussian ones with a forest."""
    from knockpy import KnockoffFilter  # it takes minutes to install, so a toy study does without it

    np.random.seed(0)  # knockpy draws from NumPy's global state
    standardised = (X - X.mean(axis=0)) / X.std(axis=0)
    if is_linear:
        return KnockoffFilter("lasso", "fx").forward(standardised, y - y.mean(), fdr=fdr) > 0
    forest = {"n_estimators": 300, "feature_importance": "default"}
    return KnockoffFilter("randomforest", "gaussian", forest).forward(standardised, y, fdr=fdr) > 0


def by_boruta(X: Array, y: Array, fdr: float) -> Array:
    """It has no rate to set."""
    return boruta(seed=0).fit(X, y).support_


METHODS: dict[str, Method] = {
    "sobol_test": by_test, "SelectSignificant": by_selector, "t-test": by_t_test,
    "HiDimStat, CFI": by_cfi, "Boruta": by_boruta,
}


def timed(method: Method, X: Array, y: Array, fdr: float) -> tuple[Array, float]:
    """The mask, and the processor's seconds."""
    start = time.process_time()
    with warnings.catch_warnings(), contextlib.redirect_stderr(io.StringIO()):  # HiDimStat draws bars there
        warnings.simplefilter("ignore")
        mask = method(np.asarray(X, float), np.asarray(y, float), fdr)
    return mask, time.process_time() - start
