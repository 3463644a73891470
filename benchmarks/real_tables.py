"""`total_sobol` on real tables. nbs/studies/05_hard_cases.ipynb gives the method."""

import time
import warnings
from functools import cache

import lightgbm
import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from plasmode import from_r
from problems import Array
from sizes import sized
from sklearn.model_selection import KFold

import sobolmda

TABLES = {  # the R package, the table, the response, and the columns that are left out
    "penguins": ("palmerpenguins", "penguins", "body_mass_g", []),
    "cars": ("ISLR", "Auto", "mpg", ["name"]),
    "cities": ("MASS", "Boston", "medv", ["black"]),
    "houses": ("modeldata", "ames", "Sale_Price", []),
    "wages": ("ISLR", "Wage", "logwage", ["wage", "region"]),
    "customers": ("modeldata", "wa_churn", "churn", []),
    "diamonds": ("ggplot2", "diamonds", "price", []),
}
PATIENCE = 20  # rounds
N_TIMED = 3  # refits
SAMPLE_ROWS = sized(500, 100)


@cache
def load(name: str) -> tuple[pd.DataFrame, Array]:
    package, table, response, left_out = TABLES[name]
    X = from_r(package, table).drop(columns=left_out).dropna(subset=response)
    y = X.pop(response)
    labels = X.select_dtypes(exclude="number").columns
    X = X.astype(dict.fromkeys(labels, "category"))
    return X, np.asarray(y == "Yes" if name == "customers" else y, float)


def total_sobol(X: pd.DataFrame, y: Array, seed: int = 0) -> sobolmda.Importance:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sobolmda.SobolMDAWarning)
        return sobolmda.total_sobol(X, y, random_state=seed, progress=False)


def lightgbm_r2(X: pd.DataFrame, y: Array) -> float:
    predictions = np.zeros(len(y))
    for training, test in KFold(5, shuffle=True, random_state=0).split(X):
        watched, fitted = np.split(np.random.default_rng(0).permutation(training), [len(training) // 10])
        data = lightgbm.Dataset(X.iloc[fitted], y[fitted])
        model = lightgbm.train({"num_threads": 1, "verbose": -1, "metric": "l2"}, data, 2000,
                               [data.create_valid(X.iloc[watched], y[watched])],
                               callbacks=[lightgbm.early_stopping(PATIENCE, verbose=False)])
        predictions[test] = model.predict(X.iloc[test], num_threads=1)
    return 1 - np.mean((y - predictions) ** 2) / y.var()


def compare(X: pd.DataFrame, y: Array) -> dict[str, float]:
    """Both R2, our seconds, and their ratio to those of LightGBM's refits."""
    start = time.process_time()
    ours = total_sobol(X, y).r2
    seconds = time.process_time() - start
    theirs = lightgbm_r2(X, y)
    for column in X.columns[:: X.shape[1] // N_TIMED][:N_TIMED]:
        lightgbm_r2(X.drop(columns=column), y)
    peer_seconds = (time.process_time() - start - seconds) * (1 + X.shape[1]) / (1 + N_TIMED)
    return {"rows": len(y), "columns": X.shape[1], "R2": ours, "LightGBM's": theirs, "s": seconds,
            "time ratio": seconds / peer_seconds}


def beside_lightgbm() -> pd.DataFrame:
    total_sobol(*load("cars"))  # loads the code
    return pd.DataFrame.from_dict({name: compare(*load(name)) for name in sized(TABLES, ["cars"])}, "index")


def geometric_mean(ratios: pd.Series) -> float:
    return float(np.exp(np.log(ratios).mean()))


def sample_values(name: str, sample: int, seed: int) -> Array:
    X, y = load(name)
    rows = np.random.default_rng(sample).choice(len(y), SAMPLE_ROWS, replace=False)
    return total_sobol(X.iloc[rows], y[rows], seed).values


def spread_of(name: str) -> dict[str, float]:
    """The spread over the seeds of one sample, and that between samples."""
    with Parallel(-1) as run:
        by_seed = [run(delayed(sample_values)(name, sample, seed) for seed in range(sized(5, 2)))
                   for sample in range(sized(3, 1))]
        by_sample = run(delayed(sample_values)(name, sample, sample) for sample in range(3, sized(15, 5)))
    seeds = np.sqrt(np.var(by_seed, axis=1, ddof=1).mean(axis=0).sum())
    samples = np.sqrt(np.var(by_sample, axis=0, ddof=1).sum() / (1 - SAMPLE_ROWS / len(load(name)[1])))
    return {"over seeds": seeds, "between samples": samples, "ratio": seeds / samples}


def spreads() -> pd.DataFrame:
    names = sized(["houses", "wages", "customers", "diamonds"], ["wages"])
    return pd.DataFrame.from_dict({name: spread_of(name) for name in names}, "index")
