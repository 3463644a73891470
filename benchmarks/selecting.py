"""Selectors on real tables. nbs/studies/11_selection.ipynb gives the method."""

import time
import warnings
from functools import cache

import numpy as np
import pandas as pd
import real_tables
from boruta import BorutaPy
from joblib import Parallel, delayed
from lightgbm import LGBMRegressor
from problems import Array
from sizes import data_file, sized
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import RFECV
from sklearn.model_selection import KFold, cross_val_score, train_test_split

import sobolmda

FILES = {  # the file, the response, and the columns that are left out
    "diamonds": ("diamonds.csv", "price", []),
    "penguins": ("penguins.csv", "body_mass_g", []),
    "Titanic": ("titanic_seaborn.csv", "survived", ["alive"]),
    "cars": ("mpg_raw.csv", "mpg", []),
    "houses": ("ames.csv", "SalePrice", []),
    "customers": ("telco.csv", "Churn", []),
    "wines": ("wine_red.csv", "quality", []),
    "bikes": ("bike_day.csv", "cnt", ["casual", "registered"]),
    "voices": ("parkinsons_updrs.csv", "total_UPDRS", ["motor_UPDRS"]),
}
SET_ASIDE = ["cities", "wages"]  # of `real_tables`
SPLITS = sized(range(10, 15), [10])  # those below 10 were used for tuning
TEST_SHARE = 0.3
TOLERANCE = 0.01
NUMBERS_AS_TEXT = ["TotalCharges", "horsepower"]
BORUTA_ROWS = 5000


@cache
def load(name: str) -> tuple[pd.DataFrame, Array]:
    """A table as `read_csv` gives it."""
    if name in SET_ASIDE:
        X, y = real_tables.load(name)
        return X[: sized(None, 150)], y[: sized(None, 150)]
    file, response, left_out = FILES[name]
    X = pd.read_csv(data_file(file), sep=";" if name == "wines" else ",")
    X = X.drop(columns=left_out).dropna(subset=response)
    y = X.pop(response)
    return X, np.asarray(y == "Yes" if name == "customers" else y, float)


def typed(X: pd.DataFrame) -> pd.DataFrame:
    """The table for LightGBM: numbers and categories, under plain names."""
    columns = {}
    for place, (name, cells) in enumerate(X.items()):
        if name == "dteday":
            cells = (pd.to_datetime(cells) - pd.Timestamp(0)).dt.days
        elif name in NUMBERS_AS_TEXT:
            cells = pd.to_numeric(cells, errors="coerce")
        elif cells.dtype.kind not in "biuf":
            cells = cells.astype("category")
        columns[f"x{place}"] = cells
    return pd.DataFrame(columns)


def as_numbers(X: pd.DataFrame) -> Array:
    """The table for the peers that take neither labels nor blanks."""
    coded = typed(X).apply(lambda cells: cells.cat.codes if cells.dtype == "category" else cells)
    return coded.fillna(coded.median()).to_numpy(float)


def lightgbm() -> LGBMRegressor:
    return LGBMRegressor(n_estimators=200, learning_rate=0.05, importance_type="gain", n_jobs=1, verbose=-1)


def by_gain(X: pd.DataFrame, y: Array, seed: int) -> Array:
    """Backward elimination by LightGBM's gain."""
    table, columns, path = typed(X), np.arange(X.shape[1]), []
    folds = KFold(3, shuffle=True, random_state=seed)
    while len(columns):
        kept = table.iloc[:, columns]
        path.append((columns, cross_val_score(lightgbm(), kept, y, cv=folds).mean()))
        order = lightgbm().fit(kept, y).feature_importances_.argsort()
        columns = np.sort(columns[order[len(columns) // 10 if len(columns) > 30 else 1 :]])
    least = path[0][1] - TOLERANCE * abs(path[0][1])
    return [columns for columns, score in path if score >= least][-1]


def boruta(seed: int) -> BorutaPy:
    forest = RandomForestRegressor(max_depth=5, max_features="sqrt")
    return BorutaPy(forest, n_estimators=sized(100, 10), max_iter=sized(50, 15), random_state=seed)


def by_boruta(X: pd.DataFrame, y: Array, seed: int) -> Array:
    return np.flatnonzero(boruta(seed).fit(as_numbers(X)[:BORUTA_ROWS], y[:BORUTA_ROWS]).support_)


def by_rfecv(X: pd.DataFrame, y: Array, seed: int) -> Array:
    folds = KFold(3, shuffle=True, random_state=seed)
    return RFECV(lightgbm(), cv=folds).fit(as_numbers(X), y).get_support(True)


def by_elimination(X: pd.DataFrame, y: Array, seed: int) -> Array:
    return sobolmda.RecursiveElimination(random_state=seed, progress=False).fit(X, y).get_support(True)


def by_sufficiency(X: pd.DataFrame, y: Array, seed: int) -> Array:
    selector = sobolmda.SelectSufficient(tolerance=TOLERANCE, random_state=seed, progress=False)
    return selector.fit(X, y).get_support(True)


SELECTORS = {
    "SelectSufficient": by_sufficiency, "LightGBM's gain": by_gain,
    "RecursiveElimination": by_elimination, "RFECV": by_rfecv, "Boruta": by_boruta,
}
ON_EVERY_SPLIT = ["SelectSufficient", "LightGBM's gain"]


def judge(name: str, split: int) -> list[dict]:
    """For each selector: how many columns it keeps, the R2 that is lost, and its time in `total_sobol`s."""
    warnings.simplefilter("ignore")
    X, y = load(name)
    train, test = train_test_split(np.arange(len(y)), test_size=TEST_SHARE, random_state=split)

    def r2(columns: Array) -> float:
        if not len(columns):
            return 0
        kept = typed(X).iloc[:, columns]
        return lightgbm().fit(kept.iloc[train], y[train]).score(kept.iloc[test], y[test])

    full = r2(np.arange(X.shape[1]))
    real_tables.total_sobol(X.iloc[train[:100]], y[train[:100]])  # loads the code
    start = time.process_time()
    real_tables.total_sobol(X.iloc[train], y[train], split)
    unit = time.process_time() - start
    rows = []
    for selector in SELECTORS if split == SPLITS[0] else ON_EVERY_SPLIT:
        start = time.process_time()
        columns = SELECTORS[selector](X.iloc[train], y[train], split)
        cost = (time.process_time() - start) / unit
        rows.append({"table": name, "split": split, "selector": selector, "columns": X.shape[1],
                     "kept": len(columns), "loss": full - r2(columns), "cost": cost})
    return rows


def judge_all(names: list[str]) -> pd.DataFrame:
    runs = Parallel(-1)(delayed(judge)(name, split) for split in SPLITS for name in names)
    return pd.DataFrame([row for rows in runs for row in rows])
