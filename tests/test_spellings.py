"""Each spelling of a column, in each library, gives the values of the clean one."""

import datetime
import decimal
import io
import re

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from oracles import assert_close

from sobolmda._inputs.column_types import each_column
from sobolmda._inputs.columns import Kind
from sobolmda._inputs.containers import as_table
from sobolmda._inputs.encoding import encode, one_number_each
from sobolmda._inputs.new_rows import follow_rule, make_rule
from sobolmda._inputs.reading import read_table

N = 80
SEEDS = range(4)
MARKERS = [" ", "?", "-", "N/A", "n.a.", "#DIV/0!", "#VALUE!", "#REF!", "NULL", ".", "—", "unknown"]
FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}
GERMAN = str.maketrans(",.", ".,")


def read(X):
    table = read_table(X, np.cos(np.arange(len(X))))
    assert not table.doubts
    assert_new_rows_are_read_alike(X, table.columns)
    return table


def assert_new_rows_are_read_alike(X, columns):
    """A column's rule gives the reader's values, for all rows and for some rows alone."""
    for raw, column in zip(each_column(as_table(X)), columns, strict=True):
        rule = make_rule(column)
        if rule["kind"] == "UNUSED":
            continue
        values = follow_rule(rule, raw, "c")[0]
        if column.kind is Kind.LABELS:
            assert len(set(zip(values, column.values, strict=True))) == len(set(values))
            assert len(set(values)) - len(set(column.values)) in (0, 1)  # an identifier's few blanks
        else:
            assert_close(values, one_number_each([column])[:, 0])
        for row in range(0, len(values), 9):
            assert_close(follow_rule(rule, raw[row : row + 1], "c")[0], values[row : row + 1])


def through_csv(cells):
    """The column that comes back from a file."""
    text = pd.DataFrame({"other": np.arange(len(cells)), "c": cells}).to_csv(index=False)
    return read(pd.read_csv(io.StringIO(text))).columns[1]


def with_markers(cells, rng):
    """Some cells replaced by markers, and a mask of the others."""
    is_kept = np.arange(len(cells)) >= 5
    return [cell if kept else rng.choice(MARKERS) for cell, kept in zip(cells, is_kept, strict=True)], is_kept


NUMBERS = {
    "plain": lambda v: f"{v:.2f}",
    "padded": lambda v: f"\xa0 {v:+.2f}\t",
    "exponent": lambda v: f"{v:.9E}",
    "thousands": lambda v: f"{v:,.2f}",
    "apostrophes": lambda v: f"CHF {v:,.2f}".replace(",", "'"),
    "dollars": lambda v: f"${v:,.2f}",
    "sign first": lambda v: f"{'-' * (v < 0)}US${abs(v):,.2f}",
    "brackets": lambda v: f"(£{-v:,.2f})" if v < 0 else f"£{v:,.2f}",
    "minus last": lambda v: f"{abs(v):.2f}{'-' * (v < 0)}",
    "minus sign": lambda v: f"{v:.2f}".replace("-", "−"),
    "percent": lambda v: f"{v:.2f}%",
    "unit": lambda v: f"{v:.2f}kg",
    "word": lambda v: f"{v:.2f} square feet",
    "decimal comma": lambda v: f"{v:.2f}".replace(".", ","),
    "comma and exponent": lambda v: f"{v:.9e}".replace(".", ","),
    "thousands points": lambda v: f"{v:,.2f} €".translate(GERMAN),
    "reais": lambda v: f"R$ {v:,.2f}".translate(GERMAN),
    "thin spaces": lambda v: f"{v:,.2f}".translate(GERMAN).replace(".", "\u202f"),
    "full width": lambda v: f"￥{v:,.2f}".translate(FULL_WIDTH),
    "kept as text": lambda v: f"'{v:.2f}",
}


@pytest.mark.parametrize("spelling", NUMBERS)
def test_numbers(spelling):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        values = (rng.normal(size=N) * 10.0 ** rng.integers(0, 2 + 2 * seed, N)).round(2)
        cells, is_kept = with_markers([NUMBERS[spelling](value) for value in values.tolist()], rng)
        assert_close(through_csv(cells).values[is_kept], values[is_kept], 1e-6)
        assert np.isnan(through_csv(cells).values[~is_kept]).all()


@pytest.mark.parametrize("separator", [",", ".", " ", "’"])
def test_whole_numbers_with_thousands(separator):
    for seed in SEEDS:
        values = np.append(987, np.random.default_rng(seed).integers(100, 3000 * 10**seed, N))
        cells = [f"€{value:,}".replace(",", separator) for value in values]
        assert through_csv(cells).values.tolist() == values.tolist()


DAYS = [
    "%Y-%m-%d",
    "%Y/%m/%d",
    "%Y.%m.%d",
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%d-%m-%Y",
    "%d.%m.%Y",
    "%d.%m.%y",
    "%m/%d/%y",
    "%d/%m/%y",
    "%d %b %Y",
    "%d-%b-%y",
    "%d%b%Y",
    "%B %d, %Y",
    "%a, %d %B %Y",
    "%Y年%m月%d日",
]
CLOCKS = ["", " %H:%M", " %H:%M:%S", " %I:%M %p", " %H:%M:%S.%f", " %H:%M:%S+05:30", " %H:%M UTC"]
MOMENTS = [day + CLOCKS[k % len(CLOCKS)] for k, day in enumerate(DAYS)]
MOMENTS += ["%Y-%m-%dT%H:%M:%SZ", "%Y%m%dT%H%M%S", "%a %b %d %H:%M:%S %Y", "%d/%b/%Y:%H:%M:%S -0700"]


@pytest.mark.parametrize("spelling", [*DAYS, *sorted(set(MOMENTS) - set(DAYS))])
def test_dates(spelling):
    for seed in SEEDS:
        rng = np.random.default_rng(seed)
        minutes = rng.integers(0, 400 * (1 + 10 * seed) * 1440, N)
        moments = pd.Timestamp("1985-06-01") + pd.to_timedelta(minutes, "min")
        moments = moments if "%M" in spelling else moments.normalize()
        cells = [moment.strftime(spelling) for moment in moments]
        if seed % 2 and spelling.startswith(("%d/%m", "%m/%d")):  # without the padding
            cells = [re.sub(r"\b0(\d/)", r"\1", cell) for cell in cells]
        cells, is_kept = with_markers(cells, rng)
        values = through_csv(cells).values
        assert (values[is_kept] == moments[is_kept]).all() and np.isnat(values[~is_kept]).all()


@pytest.mark.parametrize("spelling", ["%H:%M", "%H:%M:%S", "%I:%M %p", "%I:%M:%S%p", "0 days %H:%M:%S"])
def test_times_of_day(spelling):
    minutes = np.random.default_rng(0).integers(0, 1440, N)
    cells = [datetime.time(*divmod(minute, 60)).strftime(spelling) for minute in minutes.tolist()]
    assert through_csv(cells).values.tolist() == (60 * minutes).tolist()


@pytest.mark.parametrize("frequency", ["M", "Q", "W", "D"])
def test_periods_as_text(frequency):
    periods = pd.period_range("2001-01-01", periods=N, freq=frequency)
    assert (through_csv(periods.astype(str)).values == periods.to_timestamp()).all()


RESPELT = [
    str.upper,
    str.lower,
    " {} ".format,
    "{}.".format,
    "\ufeff{}".format,
    lambda text: text.replace(" ", "\xa0\xa0"),
    lambda text: text.replace("ã", "a\u0303"),
    lambda text: text.translate(FULL_WIDTH),
]


@pytest.mark.parametrize("seed", SEEDS)
def test_labels(seed):
    rng = np.random.default_rng(seed)
    clean = rng.choice(["São Paulo", "Lima", "oslo", "3C", "2.5Unf", ""], N).tolist()
    cells = [RESPELT[rng.integers(len(RESPELT))](cell) if cell else rng.choice(MARKERS[:5]) for cell in clean]
    assert through_csv(cells).values.tolist() == through_csv(clean).values.tolist()


def test_booleans():
    flags = np.arange(N) % 3 == 0
    cells = [" TRUE" if flag else "false " for flag in flags]
    assert through_csv(cells).values.tolist() == flags.tolist()


@pytest.mark.parametrize(
    "spelling",
    [
        "{a}{letter}",
        "{a}.5{letter}nf",
        "{a}{b}-MU{letter}WG",
        "{letter}{a}",
        "{a}.{b}.1",
        "{a}-{b}",
        "0{a}0{b}0",
        "{a} {letter}ak Street",
        "{a}²",
        "10.0.{a}.{b}",
        "{a}/{b}",
        "20{a}0-{a}1",
    ],
)
def test_labels_with_digits_stay_labels(spelling):
    rng = np.random.default_rng(0)
    cells = [
        spelling.format(a=rng.integers(1, 6), b=rng.integers(1, 5), letter=rng.choice(list("ABCDEK")))
        for _ in range(N)
    ]
    assert read(pd.DataFrame({"c": cells, "x": np.arange(N)})).columns[0].kind is Kind.LABELS


def test_cells_of_a_spreadsheet_mix_types():
    cells = [1.234, "2,5", 7, None, "-", decimal.Decimal("3.5")] * 5
    assert np.array_equal(
        read([[cell] for cell in cells]).columns[0].values[:6],
        [1.234, 2.5, 7, np.nan, np.nan, 3.5],
        equal_nan=True,
    )


@pytest.fixture(scope="module")
def typed():
    rng = np.random.default_rng(0)
    moments = pd.Timestamp("2024-01-01", tz="UTC") + pd.to_timedelta(rng.integers(0, 500_000, N), "min")
    X = pd.DataFrame(
        {
            "zoned": moments.tz_convert("Australia/Sydney"),
            "plain": moments.tz_localize(None),
            "day": moments.date,
            "clock": moments.time,
            "month": moments.tz_localize(None).to_period("M"),
            "wait": moments - moments[0],
            "count": pd.array(rng.integers(9, size=N), "Int64"),
            "flag": pd.array(rng.random(N) < 0.5, "boolean"),
            "city": rng.choice(["Lima", "Oslo", "lima"], N),
            "code": pd.Categorical(rng.integers(40, size=N).astype(str)),
            "price": [decimal.Decimal(int(cents)) / 4 for cents in rng.integers(900, size=N)],
        }
    )
    return X.where(pd.Series(np.arange(N) % 9 > 0), axis=0)


LIBRARIES = {
    "Arrow": pa.Table.from_pandas,
    "Arrow, in chunks": lambda X: pa.concat_tables([pa.table(X[:30]), pa.table(X[30:])]),
    "polars": lambda X: pl.from_pandas(X.assign(month=X["month"].dt.start_time)),
    "pandas on Arrow": lambda X: pa.table(X).to_pandas(types_mapper=pd.ArrowDtype),
}


@pytest.mark.parametrize("library", LIBRARIES)
def test_libraries_agree(typed, library):
    expected = encode(read(typed).columns)
    found = encode(read(LIBRARIES[library](typed)).columns)
    np.testing.assert_equal(found, expected)


def test_a_list_of_rows_agrees(typed):
    plain = typed.drop(columns="code")
    found = encode(read(plain.astype(object).to_numpy().tolist()).columns)
    np.testing.assert_equal(found, encode(read(plain).columns))


def test_a_zoned_time_is_read_on_the_local_clock(typed):
    column = read(typed).columns[0]
    assert column.values[1] == typed["zoned"][1].tz_localize(None)
    as_text = through_csv(typed["zoned"])
    assert np.array_equal(as_text.values, column.values, equal_nan=True)
    assert "local clock" in as_text.remarks[0]


@pytest.mark.parametrize("filler", ["9", "1,", "1 ", " ", "a", "$", "-", "#", "1:", "\u0301\u0316"])
@pytest.mark.parametrize("frame", [pl.DataFrame, lambda columns: list(zip(*columns.values(), strict=True))])
def test_a_cell_of_a_megabyte_is_only_a_label(filler, frame):
    huge = "1" + filler * (2**20 // len(filler)) + "x" * 100
    cities = ["Lima", "Oslo"] * 20
    assert len(read(frame({"c": [huge, *cities]})).columns[0].names) == 3
    with pytest.raises(ValueError, match="row 0") as error:
        read(frame({"c": [huge, *map(str, range(40))]}))
    assert len(str(error.value)) < 1000
