"""sobol_test and SelectSignificant. Their level and power are measured in the studies."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn import config_context
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import sobolmda
from sobolmda import SelectSignificant, SelectSufficient, SobolMDAWarning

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
    assert np.array_equal(result.p_values < 0.005, np.greater(truth, 0))
    assert (result.lower <= truth).all() and (np.multiply(truth, 0.99) <= result.upper).all()


@pytest.mark.parametrize("value", [0, 1, 95, "0.9", None, np.nan])
def test_level_and_fdr_are_checked(value):
    with pytest.raises(ValueError, match="level must lie between 0 and 1"):
        run(X, y, level=value)
    with pytest.raises(ValueError, match="fdr must lie between 0 and 1"):
        SelectSignificant(fdr=value).fit(X, y)


def expected_failures(estimator):
    reason = "The check has fewer than ten rows of positive weight; and a weight is no count of rows here."
    return {f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")}


@parametrize_with_checks([SelectSignificant(random_state=0), SelectSufficient(random_state=0)],
                         expected_failed_checks=expected_failures)
@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.long
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def selected(table, response):
    return SelectSignificant(random_state=0).fit(table, response).get_support(indices=True).tolist()


@pytest.mark.parametrize("column", [X["a"], X["a"] + 0.01 * X["c"][::-1].to_numpy(), X["a"] ** 3, X["a"] > 0])
def test_columns_that_replace_the_driver_stay_with_it(column):
    """NOISE is correlated with b by chance, at p = 0.045, so its linear part in X is taken out."""
    noise = NOISE - LinearRegression().fit(X, NOISE).predict(X)
    assert selected(X.assign(e=column), (X["a"] > 0) + noise / 2) == [0, 4]


def test_total_stays_with_its_parts():
    total = X[["a", "b", "c"]].sum(axis=1)
    assert selected(X.assign(e=total), total + NOISE) == [0, 1, 2, 4]


def test_users_groups_may_overlap_and_leave_columns_out():
    selector = SelectSignificant(feature_groups={"one": ["a", "d"], "two": "d"}, random_state=0).fit(X, y)
    assert selector.feature_groups_ == {"one": [0, 3], "two": [3], "b": [1], "c": [2]}
    assert selector.support_.all() and selector.p_values_[3] == selector.p_values_[0]


def test_noise_keeps_nothing():
    assert selected(X, NOISE) == []


def test_selector_routes_groups_and_pickles():
    subjects = np.arange(400) // 8
    table = X.assign(d=X["d"].to_numpy()[subjects])
    with config_context(enable_metadata_routing=True):
        model = make_pipeline(SelectSignificant(random_state=0), LinearRegression())
        model.fit(table, X["a"] + NOISE[subjects], groups=subjects)
    assert pickle.loads(pickle.dumps(model))[0].get_feature_names_out().tolist() == ["a"]


def test_selector_on_raw_frames():
    table = X.drop(columns="b").assign(city=np.where(X["b"] > 0, "Lima", "Oslo"), sent=pd.Timestamp(0))
    response = X["a"] + 2 * (X["b"] > 0) + NOISE
    selector = SelectSignificant(random_state=0).set_output(transform="pandas")
    assert selector.fit_transform(table, response).equals(table[["a", "city"]])
    assert selected(pl.from_pandas(table), response) == [0, 3]
