"""Columns that replace each other: `find_groups`, and the remarks on hidden drivers."""

from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from oracles import assert_close
from scipy import sparse
from sklearn.ensemble import RandomForestRegressor

import sobolmda
from sobolmda import find_groups
from sobolmda._dependence import links

total_sobol = partial(sobolmda.total_sobol, random_state=0)
N = 500


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def joined(X):
    return [columns for columns in find_groups(X).values() if len(columns) > 1]


def texts(codes):
    return [f"level {code}" for code in codes]


def nested(rng, outer, inner):
    postcode = rng.integers(80, size=N)
    return outer(rng.integers(6, size=80)[postcode]), inner(postcode)


def with_blanks(rng, x):
    return np.where(rng.random(len(x)) < 0.25, np.nan, x)


PAIRS = {
    "logarithm": lambda rng, x: (np.exp(3 * x), x),
    "reverse": lambda rng, x: (x, -x),
    "square": lambda rng, x: (x, x**2),
    "rounded": lambda rng, x: (x, x.round()),
    "threshold": lambda rng, x: (x, x > 1),
    "band": lambda rng, x: (x, texts(np.digitize(x, [-1, 0, 1]))),
    "blanks": lambda rng, x: (x, with_blanks(rng, x)),
    "flag of blanks": lambda rng, x: (np.where(x > 0, np.nan, rng.random(N)), x > 0),
    "money": lambda rng, x: (x, [f"${1000 + 100 * value:,.2f}" for value in x]),
    "date and year": lambda rng, x: (pd.Timestamp("2020") + pd.to_timedelta(900 * x, "D"), (900 * x) // 365),
    "city and postcode": lambda rng, x: nested(rng, texts, texts),
    "postcode as a number": lambda rng, x: nested(rng, texts, np.asarray),
    "both as numbers": lambda rng, x: nested(rng, np.asarray, np.asarray),
}


@pytest.mark.parametrize("pair", PAIRS)
def test_a_pair_is_found_across_types(rng, pair):
    a, b = PAIRS[pair](rng, rng.normal(size=N))
    table = pd.DataFrame({"a": a, "noise": rng.normal(size=N), "b": b})
    table["label"] = texts(rng.integers(9, size=N))
    assert find_groups(table) == {"a + b": ["a", "b"], "noise": ["noise"], "label": ["label"]}


@pytest.mark.parametrize("n", [12, 40, N])
def test_unrelated_columns_stay_apart(rng, n):
    is_blank = rng.random(n) < 0.6
    kinds = [
        lambda: rng.normal(size=n),
        lambda: rng.standard_cauchy(n),
        lambda: texts(rng.integers(n // 3, size=n)),
        lambda: rng.integers(3, size=n),
        lambda: np.arange(n) == rng.integers(3),
        lambda: np.ones(n),
        lambda: np.full(n, np.nan),
    ]
    if n == N:
        kinds += [lambda: np.where(is_blank, np.nan, rng.normal(size=n)), lambda: texts(rng.permutation(n))]
    assert joined(pd.DataFrame({f"c{j}": kinds[j % len(kinds)]() for j in range(45)})) == []


@pytest.mark.long
def test_a_chain_is_not_one_group(rng):
    X = rng.normal(size=(N, 200)).cumsum(axis=1)
    X = X[:, 10:] - X[:, :-10]  # moving sums, with a correlation of 0.9 between neighbours
    groups = list(find_groups(X).values())
    assert sorted(j for columns in groups for j in columns) == list(range(190))
    assert 2 <= np.mean(list(map(len, groups))) and max(map(len, groups)) <= 5


def test_a_column_that_tells_two_others_does_not_join_them(rng):
    subject = rng.integers(50, size=N)
    table = pd.DataFrame({"age": rng.normal(size=50)[subject], "subject": texts(subject),
                          "town": texts(rng.integers(5, size=50)[subject]), "number": subject})
    [group] = joined(table)
    assert {"subject", "number"} < set(group) and not {"age", "town"} <= set(group)


def test_measurements_that_repeat_by_subject_stay_apart(rng):
    assert joined(rng.normal(size=(60, 8))[rng.integers(60, size=N)]) == []


def test_blocks_and_samples_give_the_same_groups(rng, monkeypatch):
    X = sobolmda.datasets.make_correlated_groups(600, group_size=8, random_state=0).X
    table = pd.DataFrame(X).assign(band=texts(X[:, 0].round()))
    expected = find_groups(table)
    assert list(expected)[:2] == ["0 + 1 + 7 more", "8 + 9 + 6 more"]
    for name, value in {"_SUMS_AT_ONCE": 1, "_MOST_WORK_BY_CELLS": 0, "_MOST_ROWS": 500}.items():
        monkeypatch.setattr(links, name, value)
        assert find_groups(table) == expected


TABLES = {
    "array": np.asarray,
    "list": lambda X: X.tolist(),
    "sparse": sparse.csr_matrix,
    "polars": lambda X: pl.DataFrame(X, list("abcd")),
    "numbered": pd.DataFrame,
    "numbered backwards": lambda X: pd.DataFrame(X, columns=[3, 2, 1, 0]),
    "one name twice": lambda X: pd.DataFrame(X, columns=["a", "b", "c", "b"]),
    "named like a group": lambda X: pd.DataFrame(X, columns=["a", "a + b", "b", "c"]),
    "two levels": lambda X: pd.DataFrame(X, columns=pd.MultiIndex.from_product([["a", "b"], [1, 2]])),
}


@pytest.mark.parametrize("kind", TABLES)
def test_feature_groups_takes_the_result(rng, kind):
    X = rng.normal(size=(80, 4))
    X[:, 2] = 2 * X[:, 0]
    table = TABLES[kind](X)
    result = total_sobol(table, X[:, 0], feature_groups=find_groups(table))
    assert_close(result, [1, 0, 0], 0.1)


def test_tables_that_cannot_be_compared_are_refused(rng):
    with pytest.raises(ValueError, match="at least 10 rows"):
        find_groups(rng.normal(size=(5, 3)))
    with pytest.raises(ValueError, match="no column that varies"):
        find_groups(np.ones((20, 3)))


def fruit(rng):
    size = rng.uniform(1, 2, N)
    table = pd.DataFrame({"weight": size**3, "grade": rng.normal(size=N), "<b>": rng.normal(size, 0.01),
                          "width": rng.normal(size, 0.01)})
    return table, 10 * size + 0.7 * table["grade"] + rng.normal(0, 0.3, N)


def by_forest(X, y, **options):
    forest = RandomForestRegressor(60, max_features="sqrt", random_state=0).fit(X, y)
    return sobolmda.sobol_mda(forest, X, y, **options)


@pytest.mark.filterwarnings("error")
def test_total_sobol_names_a_hidden_driver_with_its_joint_value(rng):
    table, y = fruit(rng)
    result = total_sobol(table, y, per_row=True)
    grouped = total_sobol(table, y, feature_groups=find_groups(table))
    assert "'weight', '<b>', 'width' replace each other" in str(result)
    assert f"Together they score {grouped.values[0]:.3f}" in str(result)
    assert "<b>" not in result._repr_html_() and result.notes == () and result.per_row.shape == (N, 4)
    assert grouped.remarks == ()


@pytest.mark.parametrize("measure", [total_sobol, by_forest])
def test_groups_that_replace_each_other_are_called_groups(rng, measure):
    table, y = fruit(rng)
    remarks = measure(table, y, feature_groups={"a": "weight", "b": ["<b>", "width"], "c": "grade"}).remarks
    assert "'a'" in remarks[0] and "'b'" in remarks[0] and "'c'" not in remarks[0]
    assert remarks[1:] == ("To measure such groups together, join them in feature_groups.",)


def test_no_hidden_driver_goes_unmentioned(rng):
    drivers = rng.normal(size=(N, 5))
    remarks = total_sobol(np.c_[drivers, drivers], drivers.sum(axis=1) + rng.normal(0, 0.3, N)).remarks
    assert ["Together they score" in remark for remark in remarks] == [True] * 3 + [False] * 2
    assert all(f"'x{j}'" in " ".join(remarks) for j in range(5))


@pytest.mark.parametrize("measure", [total_sobol, by_forest])
def test_remarks_follow_new_names(rng, measure):
    table, y = fruit(rng)
    table.columns = ["x2", "grade", "x0", r"it's \1"]
    renamed = measure(table.to_numpy(), y).with_names(table.columns)
    assert renamed.remarks == measure(table, y).remarks != ()


def test_suspects_change_no_value_and_are_found_in_a_wide_table(rng, monkeypatch):
    table, y = fruit(rng)
    result = total_sobol(table, y)
    without_suspects = total_sobol(table, y, feature_groups={j: j for j in range(4)})
    assert np.array_equal(result.values, without_suspects.values)
    monkeypatch.setattr("sobolmda._indices.total_sobol.MOST_SURVEYED", 3)
    assert total_sobol(table, y).remarks == result.remarks


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", [pd.DataFrame, sparse.csr_matrix])
def test_sobol_mda_says_that_a_driver_is_hidden(rng, form):
    table, y = fruit(rng)
    assert "other columns tell the same" in str(by_forest(form(table), y))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("n_shares", [4, 20])
def test_shares_that_add_up_determine_each_other(rng, n_shares):
    X = rng.dirichlet(np.ones(n_shares), N)
    result = total_sobol(X, n_shares * X[:, 0] + rng.normal(0, 0.3, N))
    assert "determine each other" in result.remarks[0] and not result.values.any()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("unit", [1, 1e300])
def test_a_determined_driver_is_named_beside_a_needed_one(rng, unit):
    X = np.c_[rng.dirichlet(np.ones(5), N), rng.normal(size=N)]
    result = total_sobol(unit * X, 6 * X[:, 0] + 1.2 * X[:, 5] + rng.normal(0, 0.3, N))
    assert result.remarks[0].startswith("'x0', 'x1', 'x2', 'x3', 'x4' determine each other")


@pytest.mark.parametrize("measure", [total_sobol, by_forest])
def test_there_is_no_remark_if_no_driver_is_hidden(rng, measure):
    X = rng.normal(size=(N, 6))
    X[:, 5] = X[:, 4]  # copies that do not matter
    X[:, 3] = 0.4 * X[:, 0] + X[:, 3]  # a weak proxy
    y = X[:, 0] + np.abs(X[:, 1]) + rng.normal(0, 0.5, N)
    assert measure(X, y).remarks == measure(X, y, feature_groups={"idle": [2]}).remarks == ()
