"""sobol_test. Its level and power are measured in the studies."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.datasets import load_diabetes

import sobolmda
from sobolmda import SelectSignificant, SobolMDAWarning

run = partial(sobolmda.sobol_test, random_state=0)
rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(400, 4)), columns=list("abcd"))
NOISE = rng.normal(size=400)
y = X["a"] + X["b"] * X["c"] + NOISE / 2


@pytest.fixture(scope="module")
def result():
    return run(X, y, per_row=True)


def test_values_are_those_of_total_sobol(result):
    plain = sobolmda.total_sobol(X, y, per_row=True, random_state=0)
    assert np.array_equal(result.values, plain.values) and np.array_equal(result.per_row, plain.per_row)
    assert (result.r2, result.reading, result.remarks) == (plain.r2, plain.reading, plain.remarks)


def test_main_effect_and_pure_interaction_are_found(result):
    truth = np.array([1, 1, 1, 0]) / 2.25
    assert (result.p_values < 1e-4).tolist() == [True, True, True, False]
    assert (result.lower <= truth).all() and (truth <= result.upper).all() and result.lower[:3].min() > 0.15


def test_two_redraws_serve_as_on_a_long_table(monkeypatch):
    monkeypatch.setattr("sobolmda._significance.procedure._REDRAWN_ROWS", len(X))
    result = run(X, y)
    assert (result.p_values < 1e-4).tolist() == [True, True, True, False]
    assert 0.15 < result.lower[:3].min() and result.lower.max() <= 1 / 2.25


def test_level_widens_the_interval_and_workers_change_nothing(result):
    narrow = run(X, y, level=0.5, n_jobs=2)
    assert np.array_equal(narrow.p_values, result.p_values)
    assert (narrow.upper < result.upper).all() and (narrow.lower[:3] > result.lower[:3]).all()


def test_table_frame_plot_and_pickle(result):
    assert list(result.to_frame()) == ["importance", "lower", "upper", "p_value"]
    assert "<0.0001" in repr(result) and "&lt;0.0001" in result._repr_html_()
    for ax in (result.plot(), sobolmda.plot_importances([result])):
        assert [text.get_text().strip() for text in ax.texts].count("p < 0.0001") == 3
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_weak_trend_gets_about_the_p_value_of_a_classical_test():
    for slope in (0.05, 0.1):
        response = X["a"] + (NOISE + slope * X["d"] * np.sign(NOISE @ X["d"])) / 2
        classical = stats.spearmanr(X["d"], response - X["a"]).pvalue
        assert classical / 2 < run(X, response).p_values[3] < 6 * classical


@pytest.mark.long
def test_null_features_beside_a_tight_driver_are_seldom_flagged():
    p_values = []
    for seed in range(12):
        rng = np.random.default_rng(seed)
        table = rng.normal(size=(300, 5))
        table[:, 1] = 2 * np.abs(table[:, 0]) + 0.3 * table[:, 1]
        table[:, 2:] = table[:, 1:2] + 0.3 * table[:, 2:]
        p_values.append(run(table, rng.normal(np.sin(table[:, 1]), 0.3), random_state=seed).p_values)
    flagged = np.array(p_values) < 0.05
    assert flagged[:, 1].mean() > 0.9 and np.delete(flagged, 1, axis=1).mean() < 0.1


DETERMINED = {
    "copy": X["a"], "sum": X["a"] + X["b"] - X["c"], "float32 sum": (X["a"] + X["b"]).astype(np.float32),
    "product": X["a"] * X["b"], "exponential": np.exp(2 * X["a"]), "absolute": X["a"].abs(),
    "sign": X["a"] > 0, "band": pd.qcut(X["a"], 5), "maximum": X[["a", "b"]].max(axis=1),
    "distance": np.hypot(X["a"], X["b"]), "capped": X["a"].where(X["a"] < 1),
}


@pytest.mark.parametrize("name", DETERMINED)
def test_determined_column_gets_1(name):
    column = DETERMINED[name]
    effect = column.cat.codes if name == "band" else column.astype(float).fillna(3)
    result = run(X.assign(e=column), effect / effect.std() + X["d"] + NOISE / 10)
    assert result.p_values[4] == 1 and result.upper[4] == 0 and result.p_values[3] < 1e-4
    assert "a" in result.determined_by[4] and not result.determined_by[3]


def test_near_copy_that_matters_is_still_found():
    table = X.assign(b=X["a"] + 0.01 * X["b"])
    assert (run(table, 100 * (table["b"] - table["a"]) + NOISE / 2).p_values[:2] < 1e-3).all()


def test_raw_table_with_classes():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({
        "id": [f"row {k}" for k in range(500)], "shop": "ours",
        "city": rng.choice(["Lima", "Oslo", None], 500),
        "sent": rng.choice(pd.date_range("2024-01-01", periods=200).astype(str), 500),
        "kg": np.where(rng.random(500) < 0.3, np.nan, rng.normal(size=500)), "noise": rng.normal(size=500),
    })
    is_weekend = pd.to_datetime(table["sent"]).dt.day_of_week >= 5
    labels = np.select([is_weekend, table["city"] == "Lima", table["kg"].isna()], ["a", "b", "c"], "d")
    result = run(table, np.where(np.arange(500) < 5, None, labels))
    assert (result.p_values < 1e-3).tolist() == [False, False, True, True, True, False]
    assert result.p_values[:2].tolist() == [1, 1] and result.to_frame().loc["id"].isna().all()
    assert len(result.plot().texts) == 6


def test_small_output_is_not_drowned_by_a_large_one():
    result = run(X, np.column_stack([1e6 * (X["a"] + NOISE), X["b"] * X["c"], 0 * NOISE]))
    assert (result.p_values < 1e-3).tolist() == [True, True, True, False]
    assert result.lower[0] < 0.5 < result.upper[0] and result.upper[1] < 0.05


def test_weights_choose_the_population():
    is_first = np.arange(400) < 200
    response = np.where(is_first, X["a"], X["b"]) + NOISE / 2
    result = run(X, response, sample_weight=np.where(is_first, 1, 1e-6))
    assert (result.p_values < 0.01).tolist() == [True, False, False, False]


def test_copied_rows_are_no_evidence():
    rows = np.tile(np.arange(80), 5)
    assert run(X.iloc[rows], NOISE[rows]).p_values.min() > 0.01


@pytest.mark.parametrize("n_groups", [2, 3, 7, 12])
def test_few_groups_warn_and_give_no_small_p_value(n_groups):
    with pytest.warns(SobolMDAWarning, match=f"only {n_groups} independent groups") as caught:
        result = run(X, y, groups=np.arange(400) % n_groups)
    assert len(caught) == 1 and result.p_values.min() > 1e-3 and np.isfinite(result.upper).all()


EDGES = {  # the table, the response, and the true indices
    "one column": (X[["a"]], y, [1 / 2.25]),
    "ten rows": (X[:10], NOISE[:10], [0] * 4),
    "one event": (X, np.arange(400) == 7, [0] * 4),
    "switches": (X > 0, X["a"] > 0, [1, 0, 0, 0]),
    "no noise": (X, X["a"], [1, 0, 0, 0]),
    "wide": (pd.DataFrame(rng.normal(size=(20, 200))), NOISE[:20], [0] * 200),
    "mostly blank": (X.where(X > 2), NOISE, [0] * 4),
}


@pytest.mark.parametrize("edge", EDGES)
def test_edges_flag_the_true_features_and_cover_their_indices(edge):
    table, response, truth = EDGES[edge]
    result = run(table, response)
    alpha = min(0.005, 0.05 / len(truth))  # of 200 null features, one falls below 0.005 by chance
    assert np.array_equal(result.p_values < alpha, np.greater(truth, 0))
    assert (result.lower <= truth).all() and (np.multiply(truth, 0.99) <= result.upper).all()


@pytest.mark.parametrize("value", [0, 1, 95, "0.9", None, np.nan])
def test_level_and_fdr_are_checked(value):
    with pytest.raises(ValueError, match="level must lie between 0 and 1"):
        run(X, y, level=value)
    with pytest.raises(ValueError, match="fdr must lie between 0 and 1"):
        SelectSignificant(fdr=value).fit(X, y)


@pytest.mark.parametrize("kind", ["flag", "level", "blank", "number", "in groups"])
@pytest.mark.parametrize("n_rows", [3, 5, 10])
def test_few_rows_with_a_large_effect_pass(kind, n_rows):
    is_rare = np.arange(400) % 37 + np.arange(400) // (37 * n_rows) == 0
    column = {"level": np.where(is_rare, "rare", np.where(X["c"] > 0, "one", "two")),
              "blank": X["c"].mask(is_rare), "number": is_rare * (2 + X["c"].abs())}.get(kind, is_rare)
    groups = np.arange(400) // 4 if kind == "in groups" else None
    result = run(X.assign(c=column), X["a"] + 20 * is_rare + NOISE, groups=groups)
    assert is_rare.sum() == n_rows and result.p_values[2] < 1e-4 and result.p_values[[1, 3]].min() > 0.005


def test_one_outlier_does_not_make_its_flag_pass():
    result = run(X.assign(c=np.arange(400) < 8), X["a"] + NOISE + 30 * (np.arange(400) == 0))
    assert result.p_values[2] > 0.01


def test_many_modest_effects_get_about_the_p_values_of_a_t_test():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(500, 40))
    response = rng.normal(0.14 * table[:, :30].sum(axis=1))
    design = np.column_stack([table, np.ones(500)])
    slopes, (squares,), *_ = np.linalg.lstsq(design, response, rcond=None)
    errors = np.sqrt(squares / 459 * np.diag(np.linalg.inv(design.T @ design)))
    classical = 2 * stats.t.sf(np.abs(slopes / errors), 459)
    p_values = run(table, response).p_values
    assert p_values[:30].max() < 1 and 0.5 < np.median(p_values[:30] / classical[:30]) < 2.5


def test_a_feature_that_was_not_tested_says_so(monkeypatch):
    monkeypatch.setattr("sobolmda._significance.procedure._MOST_TESTED", 1)
    result = pickle.loads(pickle.dumps(run(X.assign(b=X["a"] > 0), X["a"] + NOISE)))
    lines = {line.split()[0]: line for line in repr(result).splitlines()}
    assert result.p_values[1:].tolist() == result.to_frame().loc[list("bcd"), "p_value"].tolist() == [1] * 3
    assert lines["b"].endswith("1.0000") and lines["c"].endswith("not tested") and "2 of 4" in lines["Not"]
    assert result._repr_html_().count("not tested") == 2
    for ax in (result.plot(), sobolmda.plot_importances([result])):
        assert [text.get_text().strip() for text in ax.texts].count("not tested") == 2


def test_the_printed_result_says_what_the_upper_end_assumes(result):
    assert "upper end assumes" in repr(result) and "upper end assumes" in result._repr_html_()


@pytest.mark.long
def test_the_proxy_of_a_rule_seldom_passes_without_a_caution_and_a_driver_seldom_has_one():
    is_silent, is_doubted = [], []
    for seed in range(15):
        rng = np.random.default_rng(seed)
        table = rng.normal(size=(450, 4))
        rule = np.sign(table[:, 0] + table[:, 1])
        table[:, 3] = rng.normal(rule, 0.5)
        idle = run(table, rng.normal(rule, 0.5))
        is_silent.append(idle.p_values[3] < 0.05 and not any("'x3'" in note for note in idle.notes))
        is_doubted.append(bool(run(table, rng.normal(table[:, 3], 0.5)).notes))
    assert np.mean(is_silent) <= 0.2 and sum(is_doubted) <= 1


@pytest.mark.long
def test_the_seed_moves_a_p_value_little():
    p_values = np.array([run(*load_diabetes(return_X_y=True), random_state=k).p_values for k in range(8)])
    is_open = ((p_values > 0.001) & (p_values < 0.5)).any(axis=0)
    assert is_open.any() and (p_values.max(axis=0) <= 3 * p_values.min(axis=0))[is_open].all()
