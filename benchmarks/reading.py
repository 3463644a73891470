"""The time that reading a raw table takes, beside `total_sobol`'s and at ten times the rows.

    python benchmarks/reading.py [FILE.csv RESPONSE]

Without a file, it makes a table of the size and the types of ggplot2's diamonds.
"""

import argparse
from functools import partial

import numpy as np
import pandas as pd
from run import seconds, set_up
from sizes import shrunk

import sobolmda
from sobolmda._inputs.encoding import encode
from sobolmda._inputs.reading import read_table

N_ROWS = shrunk(53_940)
GROWTH = 10
MEGABYTE = 2**20
Table = tuple[pd.DataFrame, pd.Series]


def gems(n_rows: int) -> Table:
    """Six numeric columns and three of labels, with a price."""
    rng = np.random.default_rng(0)
    carat = rng.lognormal(-0.4, 0.5, n_rows)
    X = pd.DataFrame(
        {"carat": carat, "depth": rng.normal(62, 1.4, n_rows), "table": rng.normal(57, 2, n_rows)}
    )
    for side in "xyz":
        X[side] = 6.5 * np.cbrt(carat) + rng.normal(0, 0.1, n_rows)
    log_price = 8 + np.log(carat) + rng.normal(0, 0.1, n_rows)
    for name, n_levels in {"cut": 5, "color": 7, "clarity": 8}.items():
        grades = rng.integers(n_levels, size=n_rows)
        X[name] = [f"{name} {grade}" for grade in grades]
        log_price += grades / 20
    return X.round(2), pd.Series(np.exp(log_price).round())


def as_text(X: pd.DataFrame, y: pd.Series) -> Table:
    """The same with units in the numbers, and three columns in which nearly every text is distinct."""
    rng = np.random.default_rng(0)
    moments = pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(10**8, size=len(X)), "s")
    text = X.assign(**{name: X[name].map("{} mm".format) for name in X.select_dtypes("number")})
    text["id"] = [f"{row}-MUBWG" for row in range(len(X))]
    text["sold"] = moments.strftime("%d/%m/%Y %H:%M:%S")
    text["paid"] = [f"${amount:,.2f}" for amount in rng.uniform(0, 10**6, len(X))]
    return text, y


def read(X: pd.DataFrame, y: pd.Series) -> None:
    encode(read_table(X, y).columns)


def reading_table(small: Table | None = None) -> pd.DataFrame:
    """The figures for a table as it is, and as text."""
    if small is None:
        small = gems(N_ROWS)
        large = gems(GROWTH * N_ROWS)
    else:
        large = pd.concat([small[0]] * GROWTH), pd.concat([small[1]] * GROWTH)
    (whole_call,) = seconds(partial(sobolmda.total_sobol, *small, random_state=0, progress=False), rounds=1)
    rows = {}
    for name, (X, y), more in [("as it is", small, large), ("as text", as_text(*small), as_text(*large))]:
        with_long_cell = X.assign(comment=["1," * (MEGABYTE // 2), *["fine"] * (len(X) - 1)])
        calls = partial(read, X, y), partial(read, *more), partial(read, with_long_cell, y)
        once, tenfold, long = seconds(*calls, rounds=3, budget=90)
        rows[name] = {
            "reading, s": once,
            "reading / total_sobol": once / whole_call,
            "ten times the rows": tenfold / once,
            "with a cell of 1 MB": long / once,
        }
    return pd.DataFrame(rows).T


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?")
    parser.add_argument("response", nargs="?")
    options = parser.parse_args()
    print(set_up())
    table = None
    if options.file:
        frame = pd.read_csv(options.file)
        table = frame.drop(columns=options.response), frame[options.response]
    print(reading_table(table).round(4).to_string())


if __name__ == "__main__":
    main()
