"""What a result says in words agrees with the table above it, and with the call that made it."""

import inspect
import pickle
import re
import warnings
from collections import Counter
from functools import partial

import numpy as np
import pandas as pd
import pytest
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import PolynomialFeatures

import sobolmda
from sobolmda import (
    ForestRegressor,
    RecursiveElimination,
    SelectSignificant,
    SelectSufficient,
    SobolMDAWarning,
    find_groups,
)
from sobolmda._results.importance import notes_of

total_sobol = partial(sobolmda.total_sobol, random_state=0)
sobol_test = partial(sobolmda.sobol_test, random_state=0)


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.mark.parametrize("kind", ["dummies", "shares"])
def test_the_advice_joins_dummies_and_shares(rng, kind):
    X = pd.get_dummies(pd.Series(rng.choice(list("uvwxy"), 600)))
    if kind == "shares":
        X = pd.DataFrame(rng.dirichlet(np.ones(5), 600), columns=list("uvwxy"))
    y = X["u"] / X["u"].std() + 0.5 * rng.normal(size=600)
    X = X.assign(noise=rng.normal(size=600))
    assert "feature_groups=find_groups(X)" in total_sobol(X, y).remarks[-1]
    assert list(find_groups(X).values()) == [list("uvwxy"), ["noise"]]
    after = total_sobol(X, y, feature_groups=find_groups(X))
    assert after.values == pytest.approx([0.8, 0], abs=0.04) and after.remarks == ()
    assert list(SelectSignificant(random_state=0).fit(X, y).feature_groups_) == list(after.names)


def test_the_value_and_the_p_value_agree_on_a_maximum(rng):
    X = rng.normal(size=(800, 4))
    X[:, 2] = np.maximum(X[:, 0], X[:, 1])
    result = sobol_test(X, X[:, 2] + 0.5 * X[:, 3] + 0.3 * rng.normal(size=800), per_row=True)
    assert (result.values[2], result.upper[2], result.p_values[2]) == (0, 0, 1)
    assert not result.per_row[:, 2].any() and result.determined_by == ((), (), ("x0", "x1"), ())
    assert result.remarks[0].startswith("'x2' is determined by 'x0', 'x1'")
    renamed = pickle.loads(pickle.dumps(result)).with_names("abcd")
    assert renamed.determined_by[2] == ("a", "b") and "'c' is determined by 'a', 'b'" in renamed.remarks[0]


@pytest.mark.parametrize("selector", [
    SelectSignificant(), SelectSufficient(), RecursiveElimination(step=2),
    RecursiveElimination(n_features_to_select=5),
], ids=["significant", "sufficient", "elimination", "elimination to a size"])
def test_selectors_say_when_y_is_noise_and_only_then(rng, selector):
    X, noise = rng.normal(size=(200, 6)), rng.normal(size=200)
    selector.set_params(random_state=0)
    with pytest.warns(SobolMDAWarning, match="mostly noise") as caught:
        selector.fit(X, noise)
    assert len(caught) == 1 and str(caught[0].message).count("mostly noise") == 1
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        selector.fit(X, X[:, 0] + noise)


def test_the_only_cause_is_not_said_to_be_replaced(rng):
    cause = rng.normal(size=500)
    X = np.c_[cause, cause[:, None] + 0.7 * rng.normal(size=(500, 6))]
    y = cause + 0.1 * rng.normal(size=500)
    result = sobol_test(X, y)
    (remark,) = result.remarks  # as the fit is nearly exact
    assert result.p_values[0] < 1e-4 and 'distributions="independent"' in remark
    assert sobolmda.sobol_mda(ForestRegressor(random_state=0).fit(X, y), X, y).remarks == ()


def diamonds(rng, n):
    """A depth is 100 z over the mean of x and y. The cells are rounded as a catalogue has them."""
    size = 3.8 + rng.gamma(3, 0.65, n)
    x, y = (size * rng.normal(1, 0.005, (2, n))).round(2)
    z = (rng.normal(0.617, 0.014, n) * size).round(2)
    return pd.DataFrame({"x": x, "y": y, "z": z, "table": rng.normal(57, 2, n).round()}), 200 * z / (x + y)


def test_a_near_copy_that_decides_y_is_not_determined(rng):
    X, depth = diamonds(rng, 1200)
    result = sobol_test(X[:600], depth[:600])
    assert result["z"] > 0.6 and result.p_values[2] < 1e-6 and not any(result.determined_by)
    model = make_pipeline(PolynomialFeatures(2), LinearRegression())
    without = model.fit(X[:600].drop(columns="z"), depth[:600]).score(X[600:].drop(columns="z"), depth[600:])
    mda = sobolmda.conditional_mda(model.fit(X[:600], depth[:600]), X[600:], depth[600:], random_state=0)
    assert mda["z"] == pytest.approx(mda.r2 - without, abs=0.2)


@pytest.mark.filterwarnings("error")
def test_a_clear_signal_in_a_rare_outcome_is_no_noise(rng):
    X = rng.normal(size=(10_000, 4))
    X[:, 1] = X[:, 0] + 0.05 * rng.normal(size=10_000)
    y = rng.uniform(size=10_000) < 1 / (1 + np.exp(3.9 - 0.9 * X[:, 0] - 0.3 * X[:, 2]))
    result = total_sobol(X, y)
    assert result.r2 < 0.05 and result.remarks[0].startswith("'x0', 'x1' replace each other")


def test_a_forest_that_follows_a_rare_outcome_poorly_is_not_called_noise(rng):
    X = rng.normal(size=(3000, 3))
    y = 1.0 * (X[:, 0] + rng.logistic(size=3000) > 3.5)
    result = sobolmda.sobol_mda(ForestRegressor(100, min_samples_split=2, random_state=0).fit(X, y), X, y)
    assert result.r2 < 0 and [note.kind for note in notes_of(result)] == ["poor fit"]


def test_a_label_and_its_code_are_named_beside_another_pair(rng):
    level, z = rng.integers(0, 6, 800), rng.normal(size=(800, 4))
    X = pd.DataFrame({"school": np.array(list("fbdace"))[level], "school_years": level, "a": z[:, 0],
                      "a_again": z[:, 0] + 0.1 * z[:, 1], "b": z[:, 2]})
    pair, codes, _ = sobol_test(X, 0.22 * level + z[:, 0] + z[:, 2] + z[:, 3]).remarks
    assert pair.startswith("'a', 'a_again' replace each other")
    assert codes.startswith("'school', 'school_years' determine each other")
    assert float(re.search(r"score (0\.\d+)", codes)[1]) == pytest.approx(0.045, abs=0.02)


def by_forest(X, y, **options):
    return sobolmda.sobol_mda(ForestRegressor(100, random_state=0).fit(X, y), X, y, **options)


def by_model(X, y, **options):
    """The model is fitted on the same rows, which a few slopes cannot memorise."""
    model = make_pipeline(PolynomialFeatures(2), LinearRegression()).fit(X, y)
    return sobolmda.conditional_mda(model, X, y, n_repeats=4, random_state=0, **options)


CALLS = {sobolmda.sobol_test: sobol_test, sobolmda.sobol_mda: by_forest, sobolmda.conditional_mda: by_model}
OPTIONS = {"feature_groups", "min_samples_leaf", "max_features", "n_estimators", "groups=", "cv=", "X_test"}


def assert_names_only_its_arguments(lines, call):
    named = {option.rstrip("=") for option in OPTIONS if re.search(rf"\b{option}", " ".join(lines))}
    assert named - {"groups"} <= set(inspect.signature(call).parameters)
    if "groups" in named:
        assert ("ForestRegressor" in " ".join(lines)) != ("groups" in inspect.signature(call).parameters)


@pytest.mark.parametrize("call", CALLS, ids=lambda call: call.__name__)
def test_the_doubt_about_noise_names_no_foreign_argument(rng, call):
    result = CALLS[call](rng.normal(size=(500, 2)), rng.normal(size=500))
    assert "mostly noise" in result.notes[0] and result.remarks == ()
    assert_names_only_its_arguments(result.notes, call)


@pytest.mark.parametrize("call", [sobolmda.sobol_test, sobolmda.sobol_mda], ids=lambda call: call.__name__)
def test_the_cure_for_dependent_rows_fits_the_call(rng, call):
    walks = rng.normal(size=(300, 3)).cumsum(axis=0)
    notes = CALLS[call](walks[:, :2], walks[:, 2]).notes
    assert "groups=subjects" in notes[0]
    assert_names_only_its_arguments(notes, call)


def test_an_estimator_without_feature_groups_does_not_advise_them(rng):
    X = rng.normal(size=(200, 2))[:, [0, 0, 1]]
    forest = RandomForestRegressor(60, max_features=1, random_state=0)
    [remark] = sobolmda.SobolMDA(forest).fit(X, X[:, 0]).importance_.remarks
    assert "'x0'" in remark and "feature_groups" not in remark


BLOCKS = [  # each gives a driver, and the columns that stand for it in the table
    lambda x, rng: [x],
    lambda x, rng: [x, 3 * x],
    lambda x, rng: [x + 0.03 * rng.normal(size=len(x)) for _ in range(2)],
    lambda x, rng: [x, x + 0.2 * rng.normal(size=len(x))],
    lambda x, rng: [x, x + 0.8 * rng.normal(size=len(x))],
    lambda x, rng: [x, (part := rng.normal(size=len(x))), x + part],
]


def random_table(seed):
    """Some drivers, each in one of the blocks. They add up, or else two of them multiply."""
    rng = np.random.default_rng(seed)
    kinds = [[1, 1], [1, 1, 1, 1], [2, 2]][seed] if seed < 3 else rng.integers(len(BLOCKS), size=3)
    drivers = rng.normal(size=(len(kinds), 300))
    columns = [column for x, kind in zip(drivers, kinds, strict=True) for column in BLOCKS[kind](x, rng)]
    mean = drivers[0] * drivers[1] if seed % 2 == 0 else drivers.T @ rng.uniform(0.6, 1, len(kinds))
    return np.column_stack(columns), mean + rng.choice([0.1, 0.5]) * rng.normal(size=300)


def check_remark(note, result, measure):
    """Hold one remark against the table, and against what `measure` gives for any feature groups."""
    named = list(note.columns[0]) if note.columns else []
    p_values = np.ones(len(result)) if result.p_values is None else result.p_values
    if note.kind == "determined":
        assert not result.values[named].any() and (p_values[named] == 1).all()
        determiners = {name for position in named for name in result.determined_by[position]}
        assert all(map(result.determined_by.__getitem__, named))
        assert all(repr(name) in note.text(result.names) for name in determiners)
    if note.kind in ("replace each other", "tell much the same"):
        assert result.values[named].max() == note.facts["alone"] < note.facts["joint"] / 4
    if note.kind in ("replace each other", "more sets"):
        assert (p_values[named] >= 0.05).all() and result.values[named].max() < 0.1 * result.r2
    if note.kind == "small value":
        assert (p_values[named] < 0.05).all() and result.values[named].max() < 0.005
    if note.kind == "hidden":
        assert result.values[named].max() < result.r2 / 4
    if note.kind == "none needed":
        assert (p_values >= 0.05).all() and result.values.max() < 0.02 * result.r2
    if note.kind in ("none needed", "short sum"):
        assert f"add up to {np.maximum(result.values, 0).sum():.3f}" in note.text() and not named
        assert result.values.sum() < result.r2 / 3
    if (note.facts or {}).get("joint") is not None:
        together = measure({"set": [position for part in note.columns for position in part]})
        assert together["set"] == pytest.approx(note.facts["joint"], abs=0.05)


def check_advice(advice, remarks, result, measure, X):
    """Following it gives some of the columns that are named a value that none of them had."""
    sets = [[position for part in note.columns for position in part] for note in remarks if note.columns]
    named = {position for each in sets for position in each}
    if "find_groups" in advice:
        sets = [each for each in find_groups(X).values() if named.intersection(each)]
    after = measure(dict(enumerate(sets)))
    assert max(after.values[number] - result.values[each].sum() for number, each in enumerate(sets)) > 0.05


@pytest.mark.long
def test_every_kind_of_remark_agrees_with_the_values_beside_it():
    seen = Counter()
    for seed in range(10):
        X, y = random_table(seed)
        for call, run in CALLS.items():
            result = run(X, y)
            again = total_sobol if call is sobolmda.sobol_test else run

            def measure(sets, again=again, X=X, y=y):
                return again(X, y, feature_groups=sets)

            remarks = [note for note in notes_of(result) if note.level == "remark"]
            seen.update(note.kind for note in remarks)
            assert_names_only_its_arguments(result.remarks, call)
            for note in remarks:
                check_remark(note, result, measure)
                if note.kind == "other law":
                    stated = total_sobol(X, y, distributions="independent")
                    assert np.abs(stated.values - result.values).max() > 0.04
            if remarks and remarks[-1].kind == "advice":
                check_advice(result.remarks[-1], remarks, result, measure, X)
    assert set(seen) == {"determined", "replace each other", "tell much the same", "more sets", "hidden",
                         "none needed", "short sum", "advice", "small value", "other law"}
