"""`total_sobol` where the true indices are known: derived columns, many levels, groups and outputs."""

from functools import partial

import joblib
import numpy as np
import pandas as pd
import pytest
from oracles import assert_close

import sobolmda
from sobolmda._predicting.screening import MOST_LEADING

total_sobol = partial(sobolmda.total_sobol, random_state=0)
N = 800


@pytest.fixture
def rng():
    return np.random.default_rng(0)


FORMULAS = {
    "product": lambda a, b, c: a * b,
    "volume": lambda a, b, c: a * b * c,
    "ratio": lambda a, b, c: a / b**2,
    "greatest": lambda a, b, c: np.maximum(a, b),
    "distance": lambda a, b, c: np.abs(a - b),
    "fold": lambda a, b, c: np.abs(a - 2),
    "sum": lambda a, b, c: a + b - c,
}


@pytest.mark.parametrize("formula", FORMULAS)
def test_a_derived_column_is_worth_only_its_own_noise(rng, formula):
    X = rng.uniform(1, 3, (N, 6))
    derived = FORMULAS[formula](*X.T[1:4])
    X[:, 0] = derived / derived.std() + rng.normal(0, 0.1, N)
    y = X[:, 0] + X[:, 4] + rng.normal(0, 0.3, N)
    assert_close(total_sobol(X, y), np.array([0.01, 0, 0, 0, 1 / 3, 0]) / y.var(), 0.03)


def fixed_by_subject(rng, kind):
    subject = rng.integers(150, size=N)
    return rng.integers(30, 80, 150)[subject], {"subject": kind(subject)}


def renumbered(rng):
    code = rng.integers(40, size=N)
    return rng.permutation(40)[code], {"code": code}


def fixed_by_a_pair(rng):
    product, size = rng.integers(8, size=(2, N))
    return rng.normal(size=(8, 8))[product, size], {"product": pd.Categorical(product), "size": size}


def one_of_shares(rng):
    shares = rng.dirichlet([1] * 20, N)
    return shares[:, 0], {f"share {k}": shares[:, k] for k in range(1, 20)}


def weekday(rng):
    days = pd.Timestamp("2025-01-01") + pd.to_timedelta(rng.permutation(N), "D")
    return days.day_of_week.to_numpy(), {"day": days}


DETERMINED = {
    "by a number": partial(fixed_by_subject, kind=np.array),
    "by a label": partial(fixed_by_subject, kind=pd.Categorical),
    "renumbered": renumbered,
    "by a pair": fixed_by_a_pair,
    "by a sum": one_of_shares,
    "by a date": weekday,
}


@pytest.mark.parametrize("case", DETERMINED)
def test_a_determined_column_gets_0(rng, case):
    column, others = DETERMINED[case](rng)
    z = (column - column.mean()) / column.std()
    result = total_sobol(pd.DataFrame({"column": column, **others}), z + np.sin(z) + rng.normal(0, 0.3, N))
    assert result["column"] == 0 and result.r2 > 0.9


def test_a_column_is_not_determined_by_values_that_occur_once(rng):
    """Most rows have no purchase. Each amount occurs once, and so seems to fix the kind of purchase."""
    kind = rng.choice(3, N, p=[0.8, 0.1, 0.1])
    y = np.array([0, 1, -1])[kind] + rng.normal(0, 0.1, N)
    X = pd.DataFrame({"kind": pd.Categorical(kind), "amount": rng.lognormal(size=N) * (kind > 0)})
    assert total_sobol(X, y)["kind"] > 0.85


@pytest.mark.parametrize("share", [0.05, 0.6])
def test_a_column_is_not_determined_by_a_shared_code_for_blanks(rng, share):
    X = rng.normal(size=(N, 2))
    is_blank = rng.random(N) < share
    y = np.where(is_blank, 0, X[:, 0]) + rng.normal(0, 0.1, N)
    X[is_blank] = 9_999_999
    assert total_sobol(X, y)["x0"] > 0.9


@pytest.mark.long
def test_features_that_are_not_refitted_still_fall_back_on_their_twins(rng):
    drivers = rng.normal(size=(2000, MOST_LEADING + 10))
    X = np.hstack([drivers, drivers + rng.normal(0, 0.5, drivers.shape)])
    y = drivers.sum(axis=1) + rng.normal(0, 0.3, 2000)
    assert_close(total_sobol(X, y).values * y.var(), np.repeat([0.2, 0], drivers.shape[1]), 0.06)


def test_a_label_of_200_levels(rng):
    level = rng.integers(200, size=1500)
    effect = rng.normal(size=200)[level]
    X = pd.DataFrame({"label": pd.Categorical(level), "a": rng.normal(size=1500), "b": rng.normal(size=1500)})
    y = effect + 0.8 * X["a"] + rng.normal(0, 0.5, 1500)
    assert_close(total_sobol(X, y), np.array([effect.var(), 0.64, 0]) / y.var(), 0.1)


def test_a_wide_table_keeps_its_two_effects(rng):
    X = rng.normal(size=(150, 1100))
    y = 2 * X[:, 0] + X[:, 1] + rng.normal(0, 0.5, 150)
    result = total_sobol(X, y)
    assert result.values[:2] == pytest.approx([4, 1] * X[:, :2].var(axis=0) / y.var(), abs=0.08)
    assert result.values[2:].sum() < 0.03


def test_each_output_gets_what_it_would_alone(rng):
    X = rng.normal(size=(300, 4))
    u = 2 * X[:, 0] + X[:, 1] + rng.normal(size=300)
    v = X[:, 2] + rng.normal(0, 0.3, 300)
    alone = np.column_stack([total_sobol(X, u).values, total_sobol(X, v).values, np.zeros(4)])
    for unit in (1e-6, 1000):
        y = np.column_stack([u, unit * v, np.ones(300)])
        result = total_sobol(X, y, per_row=True)
        assert_close(result.per_output, alone, 1e-6)
        assert_close(result, alone @ y.var(axis=0) / y.var(axis=0).sum(), 1e-6)
        assert_close(result.per_row.mean(axis=0), result.values)


def test_each_output_of_classes_gets_what_it_would_alone(rng):
    X = rng.normal(size=(200, 3))
    y = pd.DataFrame({"u": np.array(list("abc"))[np.digitize(X[:, 0], [-1, 0])], "v": X[:, 1] > 0})
    result = total_sobol(X, y, per_row=True)
    assert_close(result.per_output, np.hstack([total_sobol(X, y[name]).per_output for name in y]))
    assert_close(result.per_row.mean(axis=0), result.values)


@pytest.fixture
def visits(rng):
    """80 patients. Of their eight constant traits only the first has an effect."""
    patient = np.repeat(np.arange(80), 10)
    X = pd.DataFrame(rng.normal(size=(80, 8))[patient]).add_prefix("trait ")
    X["dose"] = rng.normal(size=N)
    X["patient"] = pd.Categorical(patient)
    y = X["trait 0"] + 0.7 * X["dose"] + rng.normal(0, 0.7, 80)[patient] + rng.normal(0, 0.3, N)
    return X, y, patient


def test_with_groups_the_values_are_those_for_a_new_group(visits):
    X, y, patient = visits
    result = total_sobol(X, y, groups=patient)
    slope = np.polyfit(X["trait 0"], y, 1)[0]  # which 80 patients tell only roughly
    truth = np.array([slope**2 * X["trait 0"].var(), *[0] * 7, 0.49, 0]) / y.var()
    assert_close(result, truth, 0.08)
    assert result.r2 < truth.sum() + 0.05 and not result.notes


def test_a_trait_of_a_few_groups_is_doubted(rng):
    site = np.repeat(np.arange(6), 50)
    X = pd.DataFrame({"altitude": rng.normal(size=6)[site], "dose": rng.normal(size=300)})
    [note] = total_sobol(X, X["altitude"] + X["dose"] + rng.normal(0, 0.3, 300), groups=site).notes
    assert "only 6 groups" in note and "'altitude'" in note and "dose" not in note


def test_groups_follow_the_rows_that_are_left_out(visits):
    X, y, patient = visits
    X = X[["trait 0", "dose"]]
    is_kept = np.arange(N) % 7 > 0
    labels = np.where(is_kept, patient.astype(str), None)
    expected = total_sobol(X[is_kept], y[is_kept], groups=patient[is_kept])
    assert_close(total_sobol(X, y.where(is_kept), groups=labels), expected)
    assert_close(total_sobol(X, y, sample_weight=is_kept, groups=labels), expected)


@pytest.mark.parametrize(
    ("groups", "message"),
    [([1] * 20, "only one label"), ([1, 2], "each of the 20 rows"), ([1, 2, 3, None] * 5, "position 3")],
)
def test_bad_groups_are_named(rng, groups, message):
    with pytest.raises(ValueError, match=message):
        total_sobol(rng.normal(size=(20, 2)), rng.normal(size=20), groups=groups)


def test_intervals_and_elimination_hand_the_groups_on(visits):
    X, y, patient = visits
    X = X[["trait 1", "dose"]]
    y = y.where(np.arange(N) > 0)
    result = sobolmda.confidence_intervals(
        None, X, y, importance=sobolmda.total_sobol, groups=patient, n_subsamples=2, random_state=0
    )
    assert_close(result, total_sobol(X, y, groups=patient), 0)
    assert not result.notes
    selector = sobolmda.RecursiveElimination(importance=total_sobol, n_features_to_select=1, random_state=0)
    assert selector.fit(X, y, groups=patient).get_feature_names_out().tolist() == ["dose"]


def test_copies_are_kept_together(rng):
    X = rng.normal(size=(300, 4))
    y = X[:, 0] + rng.normal(size=300)
    rows = rng.permutation(np.tile(np.arange(300), 3))
    result = total_sobol(X[rows], y[rows])
    assert_close(result, total_sobol(X, y), 0.05)
    assert result.r2 < 0.6 and not result.notes and result.reading[-1].startswith("Copies: 600 of 900")


def test_an_upsampled_class_is_not_looked_up(rng):
    X = rng.normal(size=(400, 4))
    y = rng.random(400) < 0.15
    rows = np.r_[np.arange(400), rng.choice(np.flatnonzero(y), 280)]
    result = total_sobol(X[rows], y[rows])
    assert result.r2 < 0.05 and result.values.max() < 0.03


def test_copies_join_the_groups_that_hold_them_or_else_are_doubted(rng):
    X = np.tile(rng.normal(size=(200, 3)), (2, 1))
    y = np.tile(rng.normal(size=200), 2)
    joined = total_sobol(X, y, groups=np.arange(400) // 5)
    assert joined.r2 < 0.05 and not any(note.startswith("Rows are copies") for note in joined.notes)
    assert total_sobol(X, y, groups=rng.integers(10, size=400)).notes[0].startswith("Rows are copies")


def test_copies_do_not_hide_dependent_rows(visits):
    X, y, _ = visits
    rows = np.r_[np.arange(N), np.arange(0, N, 5)]
    result = total_sobol(X[["trait 1", "dose"]].iloc[rows], y.iloc[rows])
    assert any(line.startswith("Copies") for line in result.reading)
    assert result.notes[0].startswith("Rows depend")


def test_terms_are_chosen_without_the_rows_that_score_them(rng):
    """With 200 columns of noise, the best product of each sample would explain a tenth of y."""
    fits = [total_sobol(rng.normal(size=(100, 200)), rng.normal(size=100)).r2 for _ in range(5)]
    assert np.mean(fits) < 0.02


@pytest.mark.parametrize("backend", ["threading", "loky"])
@pytest.mark.long
def test_workers_do_not_change_the_result(data, backend):
    with joblib.parallel_config(backend=backend):
        assert_close(total_sobol(*data, n_jobs=2), total_sobol(*data, n_jobs=1), 0)


def test_the_bar_counts_to_its_end(data, capsys, monkeypatch):
    seen = []
    monkeypatch.setattr("tqdm.tqdm.close", lambda bar: seen.append((bar.n, bar.total)))
    total_sobol(data[0], np.column_stack([data[1], data[0][:, 0]]), progress=True)
    assert (100, 100) in seen and "Total Sobol" in capsys.readouterr().err


def test_one_row_may_not_hold_all_the_weight(data):
    with pytest.raises(ValueError, match="one row all the weight"):
        total_sobol(*data, sample_weight=np.where(np.arange(len(data[1])), 1, 1e30))
