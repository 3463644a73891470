"""Error, level, power, spread, fit and time of the calls that take a table, beside those of a release.

nbs/studies/13_scorecard.ipynb gives the method. With --store, the figures become those of a release.
"""

import argparse
import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats
from ten_tables import FILES
from trials import FIRST_SEED, ROWS, Row, run_trial

STORED = Path(__file__).parent / "scorecards"
RELEASE = "0.2.0"
KEYS = ["call", "problem"]
WORSE_IF_HIGHER = pd.Series({"error": 1, "level": 1, "power": -1, "spread": 1, "unexplained": 1, "time": 1})
FIGURES = list(WORSE_IF_HIGHER.index)
DECIMALS = {"error": 3, "level": 3, "power": 2, "spread": 3, "unexplained": 3, "time": 1}
CHANCE = 0.001  # that a figure which only changed by chance is called worse
TIME_NOISE = 0.2  # relative; times move by up to this much between runs of the same code


def available() -> list[Row]:
    """All rows, but for those that read a file if no folder of files is named."""
    return [row for row in ROWS if "SOBOLMDA_DATA" in os.environ or row.problem not in FILES]


def measure(rows: Sequence[Row], n_jobs: int = -1) -> pd.DataFrame:
    """The figures of each sample of each row."""
    calls = (delayed(run_trial)(row, seed, row.draw(row.problem, seed, row.n_rows))
             for row in rows for seed in range(FIRST_SEED, FIRST_SEED + row.n_samples))
    samples = pd.DataFrame(Parallel(n_jobs)(calls))
    samples["time"] = samples["seconds"] / samples["yardstick"].mean()
    return samples.set_index([*KEYS, "seed"]).reindex(columns=FIGURES)


def stored(release: str = RELEASE) -> pd.DataFrame:
    return pd.read_csv(STORED / f"{release}.csv", index_col=[*KEYS, "seed"])


def by_row(samples: pd.DataFrame) -> pd.api.typing.DataFrameGroupBy:
    return samples.groupby(KEYS, sort=False)


def losses(now: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """How much worse each figure of each row is, in units of its noise. Above 1 is beyond the noise."""
    before = before.loc[now.index]
    changes = by_row((now.round(5) - before) * WORSE_IF_HIGHER)
    noise = changes.sem() * stats.t.isf(CHANCE, changes.count() - 1)
    noise["time"] += TIME_NOISE * by_row(before)["time"].mean()
    return (changes.mean() / noise).mask(changes.mean() == 0, 0)


def table(now: pd.DataFrame, before: pd.DataFrame) -> pd.DataFrame:
    """Each figure, with that of the release in brackets."""
    new, old = by_row(now).mean(), by_row(before.loc[now.index]).mean()
    cells = {figure: ["" if np.isnan(ours) else f"{ours:.{decimals}f} ({theirs:.{decimals}f})"
                      for ours, theirs in zip(new[figure], old[figure], strict=True)]
             for figure, decimals in DECIMALS.items()}
    return pd.DataFrame(cells, new.index)


def verdict(now: pd.DataFrame, before: pd.DataFrame) -> str:
    """The worst row, and how many figures are worse beyond their noise."""
    ranked = losses(now, before).stack().dropna().sort_values(ascending=False)
    call, problem, figure = ranked.index[0]
    shown = table(now, before).loc[(call, problem), figure]
    return (f"Worst row: {call} on {problem}, whose {figure} is {shown}. That is {ranked.iloc[0]:.2f} of its "
            f"noise.\nWorse beyond their noise: {np.sum(ranked > 1)} of {len(ranked)} figures.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--store", metavar="RELEASE", help="keep the figures under this name")
    release = parser.parse_args().store
    now = measure(ROWS if release else available())
    if release:
        now.round(5).to_csv(STORED / f"{release}.csv")
    print(f"In brackets: release {RELEASE}. A star marks a problem that was set aside from all tuning.")
    print(table(now, stored()).to_string(), verdict(now, stored()), sep="\n\n")


if __name__ == "__main__":
    main()
