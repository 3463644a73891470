"""`breiman_cutler_mda` against R's ranger and randomForest, on one sample of Example 1.

Each package grows its own forests, so they can agree only within the noise of the trees. Needs
Rscript with both packages (in Debian: r-cran-ranger and r-cran-randomforest).
"""

import numpy as np
import pandas as pd
from peers import run_r
from sizes import shrunk, sized
from sklearn.ensemble import RandomForestRegressor

from sobolmda import breiman_cutler_mda, datasets

N_TREES, MTRY, N_SEEDS = sized(300, 30), 2, 30


def compare() -> pd.DataFrame:
    """Means over seeds, and each gap in standard errors."""
    data = datasets.make_interactions(shrunk(1000), random_state=0)
    in_r = run_r("importance.R", data.X, data.y, N_TREES, MTRY, N_SEEDS).reshape(N_SEEDS, 2, 2, -1)
    forests = [
        RandomForestRegressor(N_TREES, max_features=MTRY, random_state=seed).fit(data.X, data.y)
        for seed in range(N_SEEDS)
    ]
    tables = {}
    for k, scale in enumerate(["raw", "z"]):
        ours = np.array(
            [
                breiman_cutler_mda(forest, data.X, data.y, scale=scale, random_state=seed)
                for seed, forest in enumerate(forests)
            ]
        )
        columns = {"ours": ours.mean(axis=0)}
        for name, theirs in zip(["ranger", "randomForest"], in_r[:, k].swapaxes(0, 1), strict=True):
            error = np.sqrt((ours.var(axis=0, ddof=1) + theirs.var(axis=0, ddof=1)) / N_SEEDS)
            columns[name] = theirs.mean(axis=0)
            columns[f"gap to {name}"] = (columns["ours"] - columns[name]) / error
        tables[scale] = pd.DataFrame(columns, data.feature_names)
    return pd.concat(tables)


if __name__ == "__main__":
    table = compare()
    print(table.round(3).to_string())
    if table.filter(like="gap").abs().max(axis=None) > 3.5:
        raise SystemExit("A gap exceeds 3.5 standard errors.")
