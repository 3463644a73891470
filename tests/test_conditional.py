"""conditional_mda: the models and the tables that it takes, its options and its errors."""

import pickle
import tracemalloc
from functools import partial

import lightgbm
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xgboost
from scipy import sparse
from sklearn import config_context
from sklearn.compose import make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier, HistGradientBoostingRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.frozen import FrozenEstimator
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

import sobolmda
from sobolmda import ForestClassifier, ForestRegressor
from sobolmda._inputs.tables import as_dense

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
measure = partial(sobolmda.conditional_mda, random_state=0)
TRUTH = np.array([0.19, 0, 1, 0]) / 2.25


def pair(seed, n_rows=800):
    """The first two columns have a correlation of 0.9."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, 4))
    X[:, 1] = 0.9 * X[:, 0] + np.sqrt(0.19) * X[:, 1]
    return pd.DataFrame(X, columns=["a", "like a", "c", "noise"]), rng.normal(X[:, 0] + X[:, 2], 0.5)


TRAIN = pair(0)
X, y = pair(1)
LINEAR = LinearRegression().fit(*TRAIN)


class Formula:
    """A model that is no estimator, and remembers the tables that it was given."""

    def __init__(self, function):
        self.function = function
        self.seen = []

    def predict(self, table):
        self.seen.append(table)
        return self.function(table)


@pytest.mark.parametrize("model", [
    xgboost.XGBRegressor(n_estimators=30, max_depth=3, n_jobs=1),
    lightgbm.LGBMRegressor(n_estimators=50, verbose=-1, n_jobs=1),
    HistGradientBoostingRegressor(max_iter=50),
    MLPRegressor(hidden_layer_sizes=16, solver="lbfgs", max_iter=20, random_state=0),
    make_pipeline(StandardScaler(copy=False), LinearRegression()),
    GridSearchCV(LinearRegression(), {}, cv=2),
    FrozenEstimator(LINEAR),
    ForestRegressor(50, max_features=None, random_state=0),
], ids=lambda model: type(model).__name__)
def test_regressors_in_any_order_of_columns(model):
    model.fit(TRAIN[0].copy(), TRAIN[1])
    given = X.iloc[:, [2, 0, 3, 1]].copy()
    result = measure(model, given, y)
    assert result.names == tuple(given) and given.equals(X[list(given)])
    assert [result[name] for name in X] == pytest.approx(TRUTH, abs=0.06)
    assert result.r2 == pytest.approx(model.score(X.copy(), y), abs=1e-5)


@pytest.mark.parametrize("cuts", [[0], [-1, 1]])
@pytest.mark.parametrize("model", [
    xgboost.XGBClassifier(n_estimators=20, max_depth=3, n_jobs=1),
    lightgbm.LGBMClassifier(n_estimators=30, verbose=-1, n_jobs=1),
    HistGradientBoostingClassifier(max_iter=30),
    MLPClassifier(hidden_layer_sizes=8, solver="lbfgs", max_iter=20, random_state=0),
    RidgeClassifier(),
    ForestClassifier(50, random_state=0),
], ids=lambda model: type(model).__name__)
def test_classifiers(model, cuts):
    names = np.arange(3) if isinstance(model, xgboost.XGBClassifier) else np.array(["low", "mid", "high"])
    model.fit(TRAIN[0], names[np.digitize(TRAIN[1], cuts)])
    result = measure(model, X, names[np.digitize(y, cuts)])
    assert result["c"] > 0.15 and result["c"] > result["a"] > result["noise"] and result["like a"] < 0.03
    assert len(result.output_names) == len(cuts) + 1


def test_test_rows_may_lack_a_class():
    model = LogisticRegression().fit(TRAIN[0], np.digitize(TRAIN[1], [0, 2.5]))
    result = measure(model, X[y < 2.5], np.digitize(y[y < 2.5], [0]))
    assert result.values.argmax() == 2 and result.output_names == ("0", "1", "2")


def test_lightgbms_own_booster():
    booster = lightgbm.train({"verbose": -1, "num_threads": 1}, lightgbm.Dataset(*TRAIN), 50)
    assert measure(booster, X, y).values == pytest.approx(TRUTH, abs=0.06)
    assert measure(booster, X.iloc[:, ::-1], y).values[::-1] == pytest.approx(TRUTH, abs=0.06)


@pytest.mark.parametrize("convert", [np.asarray, np.asfortranarray, sparse.csr_matrix, sparse.csc_array,
                                     pl.from_pandas, pa.Table.from_pandas, lambda X: X.to_numpy().tolist()])
def test_containers_agree(convert):
    model = Formula(lambda table: np.asarray(as_dense(table)) @ [1, 0, 1, 0])
    assert measure(model, convert(X), y).values == pytest.approx(measure(model, X, y).values)


def raw_table(seed, n_rows=500):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({
        "id": [f"order {seed}-{k}" for k in range(n_rows)],
        "city": rng.choice(["Lima", "Oslo", None], n_rows),
        "size": pd.Categorical(rng.choice(["S", "M"], n_rows), ["S", "M", "L"], ordered=True),
        "sent": pd.date_range("2024-01-01", periods=99, tz="Europe/Oslo")[rng.integers(99, size=n_rows)],
        "items": pd.array(np.where(rng.random(n_rows) < 0.2, None, rng.integers(30, size=n_rows)), "Int64"),
        "kg": np.where(rng.random(n_rows) < 0.2, np.nan, rng.normal(size=n_rows)).astype(np.float32),
        "gift": rng.random(n_rows) < 0.5,
        "price": rng.choice(["1,5", "2.5", "1,000", "oops", *map(str, range(20))], n_rows),
        "shop": "ours",
    }, index=np.arange(n_rows) // 2)
    return table, rng.normal(2.0 * (table["city"] == "Lima") + table["kg"].isna(), 0.3)


def test_model_sees_the_users_types_and_values():
    table, response = raw_table(0)
    model = Formula(lambda rows: 2.0 * (rows["city"] == "Lima") + rows["kg"].isna())
    result = measure(model, table, response, n_repeats=3)
    for seen in model.seen:
        assert seen.dtypes.equals(table.dtypes)
        assert all(seen[name].dropna().isin(table[name]).all() for name in table)
    assert table.equals(raw_table(0)[0])
    assert result["city"] == pytest.approx(8 / 9 / response.var(), rel=0.15)
    assert result["kg"] == pytest.approx(0.16 / response.var(), rel=0.25)
    assert np.count_nonzero(result.values) == 2


def test_pipelines_and_our_forest_on_a_raw_frame():
    encoder = make_column_transformer((OneHotEncoder(), ["city", "size"]),
                                      (SimpleImputer(add_indicator=True), ["kg"]))
    for model in (make_pipeline(encoder, LinearRegression()), ForestRegressor(50, random_state=0)):
        train, test = ((table.drop(columns="price"), response) for table, response in map(raw_table, (0, 1)))
        assert measure(model.fit(*train), *test).to_frame().index[:2].tolist() == ["city", "kg"]


def test_free_text_is_measured():
    notes = [f"{'good' if value > 0 else 'bad'} visit {k}" for k, value in enumerate(X["noise"])]
    table = X.drop(columns="noise").assign(note=notes)
    response = y + 2 * (X["noise"] > 0)
    encoder = make_column_transformer((CountVectorizer(min_df=5), "note"), remainder="passthrough")
    model = make_pipeline(encoder, LinearRegression()).fit(table[:400], response[:400])
    assert measure(model, table[400:], response[400:])["note"] == pytest.approx(1 / 3.25, abs=0.08)


@pytest.mark.parametrize("make, variance", [
    (lambda a, b, noise: a * b + 0.2 * noise, 0.04),
    (lambda a, b, noise: 2 * np.abs(a) + 0.3 * noise, 0.09),
    (lambda a, b, noise: 3 * a + np.where(b > 0, 1, 0.1) * noise, 0.505),
    (lambda a, b, noise: a + b, 0),
])
def test_value_is_the_variance_that_the_others_leave(make, variance):
    a, b, noise, other = np.random.default_rng(0).normal(size=(4, 1500))
    table = np.column_stack([a, b, make(a, b, noise), other])
    result = measure(Formula(lambda rows: rows[:, 2]), table, table[:, 2])
    assert result.values[2] * table[:, 2].var() == pytest.approx(variance, rel=0.2)


@pytest.mark.parametrize("curve", [lambda a: np.sin(2 * a), np.exp, lambda a: np.tanh(2 * a)])
@pytest.mark.parametrize("seed", range(3))
def test_spread_about_a_curve_is_kept_under_any_setting_of_output(curve, seed):
    a, noise, other = np.random.default_rng(seed).normal(size=(3, 1000))
    table = np.column_stack([a, curve(a) + 0.2 * noise, other])
    with config_context(transform_output="pandas"):
        result = measure(Formula(lambda rows: rows[:, 1]), table, table[:, 1])
    assert result.values[1] * table[:, 1].var() == pytest.approx(0.04, rel=0.2)


def test_dummies_are_redrawn_together():
    rng = np.random.default_rng(0)
    table = np.column_stack([np.eye(3)[np.digitize(X["a"] + rng.normal(size=800), [-1, 1])], X["a"]])
    model = Formula(lambda rows: rows[:, 0])
    result = measure(model, table, table[:, 0], feature_groups={"first": 0, "all": [0, 1, 2]})
    assert result["first"] == 0 and 0.5 < result["all"] < 0.8
    assert all((seen[:, :3].sum(axis=1) == 1).all() for seen in model.seen)


def test_weights_and_per_row():
    weights = np.arange(800) % 3
    result = measure(LINEAR, X, y, sample_weight=weights, per_row=True)
    kept = weights > 0
    assert np.allclose(result, measure(LINEAR, X[kept], y[kept], sample_weight=weights[kept]))
    assert result.per_row.mean(axis=0) == pytest.approx(result.values) and not result.per_row[~kept].any()


def test_redraws_follow_the_weights():
    """Where the weight is, the third column hardly varies."""
    weights = np.where(np.abs(X["c"]) < 0.3, 1, 1e-6)
    assert measure(LINEAR, X, y, sample_weight=weights)["c"] < 0.05


def test_a_row_takes_no_values_from_its_own_group():
    subjects = np.arange(800) // 8
    table = X.iloc[subjects].assign(noise=X["noise"].to_numpy())
    response = table["c"] + table["noise"] / 100
    model = Formula(lambda rows: rows["c"])
    assert measure(model, table, response)["c"] == 0
    assert measure(model, table, response, groups=subjects)["c"] == pytest.approx(1, abs=0.2)


def test_copied_rows_do_not_determine_each_other():
    rows = np.tile(np.arange(400), 3)
    result = measure(LINEAR, X.iloc[rows], y[rows])
    assert result.values == pytest.approx(TRUTH, abs=0.06) and result.reading[0].startswith("Copies")


def test_labels_that_xgboost_stores_as_text():
    model = xgboost.XGBRegressor(n_estimators=10, n_jobs=1).fit(pd.DataFrame(TRAIN[0].to_numpy()), TRAIN[1])
    assert measure(model, pd.DataFrame(X.to_numpy()).iloc[:, ::-1], y).to_frame().index[0] == "2"


def test_several_outputs():
    model = LinearRegression().fit(TRAIN[0], np.column_stack([TRAIN[1], TRAIN[0]["noise"]]))
    result = measure(model, X, np.column_stack([y, X["noise"]]))
    assert result.per_output.T == pytest.approx(np.array([TRUTH, [0, 0, 0, 1]]), abs=0.06)


@pytest.mark.long
def test_seed_and_workers_and_the_model_is_unchanged():
    before = pickle.dumps(LINEAR)
    assert measure(LINEAR, X, y, n_jobs=2).values == pytest.approx(measure(LINEAR, X, y).values)
    assert not np.array_equal(measure(LINEAR, X, y, random_state=1), measure(LINEAR, X, y))
    assert pickle.dumps(LINEAR) == before


def test_batches_are_few_and_bounded():
    sizes = []

    class Counting:
        def predict(self, table):
            sizes.append(len(table))
            return table[:, 0]

    measure(Counting(), X.to_numpy(), y)
    assert sizes == [800] + [16_000] * 4
    table = np.random.default_rng(0).normal(size=(40_000, 20))
    tracemalloc.start()
    measure(Counting(), table, table[:, 0], n_repeats=50, feature_groups={"first": 0})
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert max(sizes) <= 2**14 and peak < 50 * table.nbytes


@pytest.mark.parametrize("model", [LinearRegression(), ForestRegressor(20, random_state=0)], ids=str)
def test_as_the_measure_of_intervals_and_elimination(model):
    options = {"importance": sobolmda.conditional_mda, "random_state": 0}
    groups = np.arange(800) // 4
    selector = sobolmda.RecursiveElimination(model, n_features_to_select=2, **options)
    assert selector.fit(X, y, groups=groups).get_feature_names_out().tolist() == ["a", "c"]
    result = sobolmda.confidence_intervals(model.fit(*TRAIN), X, y, n_subsamples=3, groups=groups, **options)
    assert result.lower[2] < result["c"] < result.upper[2]


def test_refusal_of_a_boosted_model_points_here():
    model = xgboost.XGBRegressor(n_estimators=2, n_jobs=1).fit(*TRAIN)
    with pytest.raises(TypeError, match=r"boosted.*conditional_mda\(model, X_test, y_test\)"):
        sobolmda.sobol_mda(model, *TRAIN)


@pytest.mark.parametrize("call, message", [
    (lambda: measure("forest", X, y), "with a predict method"),
    (lambda: measure(LinearRegression(), X, y), "not fitted"),
    (lambda: measure(lightgbm.LGBMRegressor(), X, y), "not fitted"),
    (lambda: measure(LINEAR, X.drop(columns="c"), y), r"Missing: \['c'\]"),
    (lambda: measure(lightgbm.LGBMRegressor(verbose=-1).fit(*TRAIN), X.add_prefix("x"), y), "Missing"),
    (lambda: measure(LINEAR, X, y[1:]), "one response for each row"),
    (lambda: measure(LINEAR, X, np.column_stack([y, y])), "predicts the shape.*2 output"),
    (lambda: measure(LINEAR, X[:5], y[:5]), "at least 10 test rows"),
    (lambda: measure(LINEAR, X, y, n_repeats=0), "n_repeats"),
    (lambda: measure(LINEAR, X, y, groups=np.zeros(800)), "only one label"),
    (lambda: measure(LINEAR, X, np.where(y > 0, "up", "down")), "use a classifier"),
    (lambda: measure(Formula(lambda rows: rows["a"].where(rows["a"] > 0)), X, y), "predicts NaN"),
    (lambda: measure(LogisticRegression().fit(X, y > 0), X, np.where(y > 0, "up", "down")), "not among"),
])
def test_errors(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
