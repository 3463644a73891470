"""Ten public regression tables. nbs/studies/13_scorecard.ipynb says where they come from."""

from functools import cache

import numpy as np
import pandas as pd
from plasmode import from_r
from problems import Array
from sizes import data_file

FILES = ["airfoil", "elevators", "energy", "kin40k", "pol", "protein"]  # with no header, and y last
FROM_R = {  # the package, the response, and the columns if not all others
    "storms": ("dplyr", "wind", ["year", "month", "day", "hour", "lat", "long"]),
    "check_times": ("modeldata", "check_time", None),
    "Chem97": ("mlmRev", "score", ["lea", "school", "gender", "age", "gcsescore"]),
    "deliveries": ("modeldata", "time_to_delivery", None),
}
N_ROWS = dict.fromkeys([*FILES, *FROM_R], 3000) | {"airfoil": 1400, "energy": 768}  # in the scorecard


@cache
def load(name: str) -> tuple[pd.DataFrame, Array]:
    if name in FILES:
        X = pd.read_csv(data_file(f"{name}.csv.gz"), header=None)
        return X.iloc[:, :-1], X.iloc[:, -1].to_numpy()
    package, response, columns = FROM_R[name]
    X = from_r(package, name)
    y = X.pop(response).to_numpy(float)
    if name == "check_times":
        return X.drop(columns="package"), np.log1p(y)
    if name == "Chem97":
        X = X.astype({"lea": "category", "school": "category"})
    return X[columns or X.columns], y
