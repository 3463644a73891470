"""Real tables whose true columns are known. nbs/studies/08_discoveries.ipynb describes them."""

import json
from collections.abc import Iterable

import numpy as np
import pandas as pd
from problems import Array
from scipy.io import loadmat
from sizes import data_file

DRUGS = ["APV", "ATV", "IDV", "LPV", "NFV", "RTV", "SQV"]
LEAST_CARRIERS = 3
MADELON_COLUMNS = [28, 48, 64, 105, 128, 153, 241, 281, 318, 336, 338, 378, 433, 442, 451, 453, 455, 472, 475,
                   493]


def protease(drug: str) -> tuple[pd.DataFrame, Array]:
    """The mutations, and the logarithm of the resistance to one drug."""
    mutations = pd.read_csv(data_file("PI_mutations.csv"), index_col=0)
    resistance = pd.read_csv(data_file("PI_resistances.csv"), index_col=0)[drug].to_numpy()
    is_known = ~np.isnan(resistance)
    X = mutations[is_known].reset_index(drop=True)
    X = X.loc[:, X.sum() >= LEAST_CARRIERS]
    return X.loc[:, ~X.T.duplicated(keep=False)], np.log(resistance[is_known])


def count_positions(mutations: Iterable[str]) -> tuple[int, int]:
    """How many of the positions of some mutations, such as "P82.A", are on the list, and how many off it."""
    listed = set(json.loads(data_file("signal_genes.json").read_text())["PI"][0])
    positions = {int(name[1:].split(".")[0]) for name in mutations}
    return len(positions & listed), len(positions - listed)


def madelon() -> tuple[Array, Array]:
    """The columns, and the classes as -1 and 1."""
    content = loadmat(data_file("madelon.mat"))
    return content["X"], content["Y"].ravel()
