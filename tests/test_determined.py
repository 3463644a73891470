"""One answer to whether the other columns determine one: in values, p-values, redraws and groups."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression

import sobolmda
from sobolmda import find_groups
from sobolmda._predicting.table_problem import prepare_table

N = 600
a, b, c, d, NOISE = np.random.default_rng(0).normal(size=(5, N))
X = pd.DataFrame({"a": a, "b": b, "c": c, "d": d})
blank_a = np.where(np.arange(N) % 7, a, np.nan)


def determiners(column, table=X, groups=None):
    table = table.assign(last=column)
    y = np.arange(len(table))
    dependence = prepare_table(table, y, "auto", None, None, groups, seed=0)[0].dependence
    return "".join(table.columns[dependence.determiners([table.shape[1] - 1])])


EXACT = {  # the column, and those that determine it
    "another unit": (2.54 * a + 3, "a"),
    "total": (a + b - c, "abc"),
    "two products": (a * b + c * d, "abcd"),
    "power": (np.exp(2 * a - b), "ab"),
    "percentile": (stats.rankdata(a) / N, "a"),
    "sine": (np.sin(2 * a), "a"),
    "clipped": (a.clip(-2.3, 2.3), "a"),
    "gap": (np.abs(a - b), "ab"),
    "least of three": (np.min([a, b, c], axis=0), "abc"),
    "one or the other": (np.where(a > 0, b, c), "abc"),
    "distance": (np.hypot(a, b), "ab"),
    "ratio": (a / (4 + b), "ab"),
}
COARSE = {  # each is a function of a noisy or an exact copy of a
    "flag": (lambda a: a > 0.5, "a"),
    "bands": (lambda a: pd.qcut(a, 5).astype(str), "a"),
    "comparison": (lambda a: a > b, "ab"),
    "both": (lambda a: (a > 0) & (b > -0.5), "ab"),
    "plane": (lambda a: a + b > c, "abc"),
    "capped": (lambda noisy: np.where(noisy < 1, a, np.nan), "a"),
}


@pytest.mark.parametrize("name", EXACT)
def test_a_function_is_determined_in_any_precision_and_not_with_noise(name):
    column, expected = EXACT[name]
    assert determiners(column) == determiners(column.astype(np.float32)) == expected
    assert determiners(1e200 * column) == expected
    for size in (1e-1, 1e-3) if name in ("distance", "ratio") else (1e-1, 1e-3, 1e-6):
        assert determiners(column + size * column.std() * NOISE) == ""


@pytest.mark.parametrize("name", COARSE)
def test_a_rule_is_determined_unless_its_border_is_noisy(name):
    rule, expected = COARSE[name]
    assert determiners(rule(a)) == expected and determiners(rule(a + 0.15 * NOISE)) == ""


@pytest.mark.parametrize("column", [
    a + (NOISE > 2) * c, a + 0.02 * NOISE * (a > 0), np.where(NOISE > 0, a, b),
    a + 0.01 * NOISE * np.exp(2 * a), blank_a, NOISE > 2.5, np.round(a + 0.02 * NOISE, 2),
], ids=["in few rows", "in half", "in the choice", "that grows", "in the blanks", "rare", "in a digit"])
def test_noise_anywhere_sets_a_column_free(column):
    assert determiners(column) == ""


def test_rounding_is_no_noise_but_what_it_drops_is():
    height, weight = np.round([170 + 9 * a, 75 + 11 * b])
    assert determiners(np.round(weight / (height / 100) ** 2, 1), X.assign(a=height, b=weight)) == "ab"
    assert determiners(np.round(a + b + c, 2), X.round(2)) == "abc"
    assert determiners(a.round(1)) == "a" and determiners(a, X.assign(a=a.round(1))) == ""


def test_blanks_and_labels_take_part_in_sums():
    with_blanks = X.assign(a=blank_a)
    assert determiners(blank_a + b, with_blanks) == "ab"
    assert determiners(np.nan_to_num(blank_a) + b, with_blanks) == "ab"
    level = np.arange(N) % 4
    labelled = X.assign(a=np.array(list("wxyz"))[level])
    assert determiners(np.array([3, 1, 4, 2])[level] * b, labelled) == "ab"


def test_a_smooth_series_is_not_determined_by_its_time_in_a_new_block():
    table = X.assign(a=np.arange(N))
    series = np.sin(np.arange(N) / 40) + np.sin(np.arange(N) / 17)
    assert determiners(series, table) == "a" and determiners(series, table, np.arange(N) // 30) == ""


@pytest.mark.parametrize("n_idle", [0, 70], ids=["narrow", "wide"])
def test_every_call_gives_the_same_answer(n_idle):
    idle = pd.DataFrame(np.random.default_rng(1).normal(size=(N, n_idle))).add_prefix("idle ")
    table = X.assign(most=np.maximum(a, b), twice=2 * d).join(idle)
    y = table["most"] + c + 0.3 * NOISE
    backwards = table.iloc[:, ::-1]
    results = [sobolmda.total_sobol(table, y, random_state=0), sobolmda.sobol_test(table, y, random_state=1),
               sobolmda.conditional_mda(LinearRegression().fit(backwards, y), table, y, n_repeats=2)]
    for result in results:
        assert result.determined_by == ((), (), (), ("twice",), ("a", "b"), ("d",), *[()] * n_idle)
        assert not result.values[3:6].any() and result["c"] > 0.4
    assert (results[1].p_values[3:6] == 1).all()


def test_shapley_effects_and_groups_name_determiners_too():
    table = X.assign(total=a + b)
    assert sobolmda.shapley_effects(table, a + NOISE, random_state=0).determined_by[4] == ("a", "b")
    groups = {"parts": ["a", "b"], "sum": "total", "one and sum": ["a", "total"]}
    result = sobolmda.total_sobol(table, a + NOISE, feature_groups=groups, random_state=0)
    assert result.determined_by == ((), ("a", "b"), ()) and result["sum"] == 0


@pytest.mark.parametrize("size", [1e-2, 1e-3])
def test_y_may_depend_on_a_tiny_noise(size):
    table = X.assign(most=np.maximum(a, b) + size * NOISE)

    class Gap:
        def predict(self, rows):
            return (rows["most"] - rows[["a", "b"]].max(axis=1)) / size

    result = sobolmda.conditional_mda(Gap(), table, NOISE, n_repeats=2, random_state=0)
    assert result["most"] > 0.5 and not any(result.determined_by)


def joined(table):
    return [columns for columns in find_groups(table).values() if len(columns) > 1]


@pytest.mark.parametrize("n_levels", [3, 8, 40])
def test_find_groups_joins_each_set_of_dummies_with_its_label(n_levels):
    rng = np.random.default_rng(0)
    labels = pd.DataFrame(rng.integers(n_levels, size=(N, 2)), columns=["p", "q"]).astype(str) + "th"
    first, second = (pd.get_dummies(labels[[name]]) for name in labels)
    table = pd.concat([first, second, labels["q"], X], axis=1)
    assert joined(table) == [list(first), [*second, "q"]]


def test_find_groups_joins_rounded_shares_and_parts_with_their_total():
    shares = pd.DataFrame(np.random.default_rng(0).dirichlet(np.ones(6), N), columns=list("uvwxyz"))
    table = X.assign(total=a + b + c, again=-b).join((100 * shares).round(1))
    assert joined(table) == [["a", "b", "c", "total", "again"], list("uvwxyz")]
    assert joined(X.assign(total=a + b + c + 0.01 * NOISE)) == []
