"""Models of other libraries, and what their predictions turn out to be."""

from functools import partial
from types import SimpleNamespace

import lightgbm
import numpy as np
import pandas as pd
import pytest
import xgboost
from catboost import CatBoostClassifier, CatBoostRegressor
from scipy.special import expit, softmax
from sklearn import config_context
from sklearn.base import RegressorMixin, clone
from sklearn.cluster import KMeans
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import GradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.multioutput import MultiOutputClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.tree import DecisionTreeRegressor

import sobolmda
from sobolmda import ForestClassifier, ForestRegressor

measure = partial(sobolmda.conditional_mda, n_repeats=5, random_state=0)
retrain = partial(sobolmda.retrain_mda, cv=2, random_state=0)
CAT = {
    "iterations": 40,
    "learning_rate": 0.3,
    "depth": 3,
    "verbose": 0,
    "thread_count": 1,
    "allow_writing_files": False,
}
LIGHT = {"num_leaves": 6, "verbose": -1, "num_threads": 1}
TRUTH = np.array([4, 1, 0]) / 6


def draw(seed, n_rows=600):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n_rows, 3)), columns=["body mass", "b", "c"])
    return X, signal(X) + rng.normal(size=n_rows)


def signal(X):
    return 2 * X.iloc[:, 0].to_numpy() + X.iloc[:, 1].to_numpy()


def grades(y):
    return np.digitize(y, [-1, 1])


X_FIT, Y_FIT = draw(0)
X, Y = draw(1)


def reloaded(model, fresh, path):
    model.save_model(str(path))
    fresh.load_model(str(path))
    return fresh


REGRESSORS = {
    "CatBoost": lambda path: CatBoostRegressor(**CAT).fit(X_FIT, Y_FIT),
    "CatBoost in a Pipeline": lambda path: make_pipeline(CatBoostRegressor(**CAT)).fit(X_FIT, Y_FIT),
    "CatBoost from a file": lambda path: reloaded(REGRESSORS["CatBoost"](path), CatBoostRegressor(), path),
    "XGBoost's Booster": lambda path: xgboost.train(
        {"max_depth": 2, "nthread": 1}, xgboost.DMatrix(X_FIT, Y_FIT), 30
    ),
    "XGBoost from a file": lambda path: reloaded(
        REGRESSORS["XGBoost's Booster"](path), xgboost.Booster(), path
    ),
    "LightGBM from text": lambda path: lightgbm.Booster(
        model_str=lightgbm.train(LIGHT, lightgbm.Dataset(X_FIT, Y_FIT), 80).model_to_string()
    ),
    "function": lambda path: lambda X: 2 * X["body mass"] + X["b"],
}


@pytest.mark.parametrize("kind", REGRESSORS)
def test_regressors_of_any_library_in_any_order_of_columns(kind, tmp_path):
    result = measure(REGRESSORS[kind](tmp_path / "model.json"), X.iloc[:, ::-1], Y)
    assert result.values[::-1] == pytest.approx(TRUTH, abs=0.09) and not result.notes


def test_catboost_with_categories_and_from_a_file(tmp_path):
    table, test = (
        each.assign(kind=np.where(each["b"] > 0, "u", "v")).drop(columns="b") for each in (X_FIT, X)
    )
    model = CatBoostClassifier(cat_features=["kind"], **CAT).fit(table, Y_FIT > 0)
    expected = measure(model, test, Y > 0).values
    assert expected[0] > 0.4 > expected[2] > 0.03 > expected[1]
    loaded = reloaded(model, CatBoostClassifier(), tmp_path / "model.cbm")
    assert measure(loaded, test.iloc[:, ::-1], Y > 0).values[::-1] == pytest.approx(expected)
    for wrapped in (model, make_pipeline(model)):
        assert retrain(wrapped, table, Y_FIT > 0).values == pytest.approx(expected, abs=0.12)
    with pytest.raises(ValueError, match="not fitted"):
        measure(CatBoostRegressor(), X, Y)


@pytest.mark.parametrize(
    "labels", [np.arange(3), np.arange(1, 4), np.array(["bad", "fair", "good"])], ids=str
)
def test_probabilities_without_classes(labels):
    settings = LIGHT | {"objective": "multiclass", "num_class": 3}
    booster = lightgbm.train(settings, lightgbm.Dataset(X_FIT, grades(Y_FIT)), 30)
    expected = measure(booster, X, np.eye(3)[grades(Y)]).values
    assert expected[0] > 0.3 and measure(booster, X, labels[grades(Y)]).values == pytest.approx(expected)

    logits = partial(booster.predict, raw_score=True)
    with pytest.raises(ValueError, match="margins or logits.*softmax"):
        measure(logits, X, labels[grades(Y)])
    cured = measure(lambda table: softmax(logits(table), axis=1), X, labels[grades(Y)])
    assert cured.values == pytest.approx(expected)


def test_classes_however_a_model_declares_them():
    model = LogisticRegression().fit(X_FIT, (Y_FIT > 0) * 1)
    y = (Y > 0) * 1
    expected = measure(model, X, y).values
    for other, labels in [
        (MultiOutputClassifier(LogisticRegression()).fit(X_FIT, (Y_FIT[:, None] > 0) * 1), y),
        (SimpleNamespace(classes_=[0, 1], predict=model.predict, predict_proba=model.predict_proba), y),
        (model.predict_proba, y),
        (lambda table: model.predict_proba(table)[:, 1], np.where(y, "case", "control")),
    ]:
        assert measure(other, X, labels).values == pytest.approx(expected)
    votes = measure(lambda table: np.where(model.predict(table), "up", "down"), X, np.where(y, "up", "down"))
    assert votes.values == pytest.approx(measure(model.predict, X, y).values)


def test_a_wrapper_that_shows_the_names_that_lightgbm_stored():
    model = MultiOutputClassifier(light()).fit(X_FIT, (Y_FIT[:, None] > 0) * 1)
    assert measure(model, X.iloc[:, ::-1], (Y > 0) * 1)["body mass"] > 0.4


def test_a_mixin_without_tags_and_a_function_of_the_wrong_shape():
    class Handmade(RegressorMixin):
        predict = staticmethod(signal)

    assert measure(Handmade(), X, Y).values == pytest.approx(TRUTH, abs=0.07)
    for wrong in (lambda table: 1.0, lambda table: signal(table)[1:]):
        with pytest.raises(ValueError, match="predicts the shape"):
            measure(wrong, X, Y)


def test_the_conventions_of_xgboost():
    options = {"n_estimators": 20, "max_depth": 2, "n_jobs": 1}
    for width in (2, 3):
        model = xgboost.XGBClassifier(**options).fit(X_FIT, (X_FIT.iloc[:, :width] > 0) * 1)
        values = measure(model, X, (X.iloc[:, :width] > 0) * 1).values
        assert values[:width] == pytest.approx([1 / width] * width, abs=0.05)

    nested = pd.MultiIndex.from_tuples([("a", "min"), ("a", "max"), ("b", "min")])
    model = xgboost.XGBRegressor(**options).fit(X_FIT.set_axis(nested, axis=1), Y_FIT)
    assert measure(model, X.set_axis(nested, axis=1).iloc[:, ::-1], Y).values[::-1] == pytest.approx(
        TRUTH, abs=0.1
    )

    raw = xgboost.XGBClassifier(objective="binary:logitraw", **options).fit(X_FIT, Y_FIT > 0)
    with pytest.raises(ValueError, match="margins or logits.*expit"):
        measure(raw, X, Y > 0)
    cured = measure(lambda table: expit(raw.predict(table, output_margin=True)), X, Y > 0)
    assert 0.4 < cured.values[0] < 0.7 and not cured.notes


@pytest.mark.parametrize("order", [[0, 1, 2, 3], [0, 2, 1, 3]])
def test_the_numbers_of_clusters_are_no_quantity(order):
    corners = np.array([[0, 0, 0], [8, 0, 0], [0, 8, 0], [8, 8, 0]])
    table = X.to_numpy() + corners[np.random.default_rng(0).integers(4, size=len(X))]
    model = KMeans(4, init=corners[order], n_init=1).fit(table)
    labels = model.predict(table)
    assert measure(model, table, labels).values == pytest.approx([2 / 3, 2 / 3, 0], abs=0.06)
    assert "pandas.Categorical(y)" in measure(model.predict, table, labels).notes[0]
    cured = measure(model.predict, table, pd.Categorical(labels))
    assert cured.values == pytest.approx([2 / 3, 2 / 3, 0], abs=0.06) and not cured.notes


def test_time_steps_are_flattened_as_advised():
    series = np.random.default_rng(0).normal(size=(300, 5, 3))
    y = series[:, :, 0].sum(axis=1)
    with pytest.raises(ValueError, match=r"X.reshape\(len\(X\), -1\).*feature_groups"):
        measure(lambda X: X[:, :, 0].sum(axis=1), series, y)
    result = measure(
        lambda X: X.reshape(-1, 5, 3)[:, :, 0].sum(axis=1),
        series.reshape(300, -1),
        y,
        feature_groups={channel: range(channel, 15, 3) for channel in range(3)},
    )
    assert result.values == pytest.approx([1, 0, 0], abs=0.1)


SIZES = pd.Series(np.random.default_rng(2).normal(size=600), name="size")


@pytest.mark.parametrize(
    ("index", "extend"),
    [
        (pd.RangeIndex(600), lambda rows: rows.join(SIZES)),
        (pd.Index(np.arange(600)[::-1]), lambda rows: pd.concat([rows, SIZES.loc[rows.index]], axis=1)),
        (pd.date_range("2020", periods=600, freq="h"), lambda rows: rows.assign(hour=rows.index.hour / 7)),
    ],
    ids=["join", "concat", "hour"],
)
def test_a_model_that_reads_the_index_gets_it(index, extend):
    table = X.set_axis(index)
    y = Y + 2 * extend(table).iloc[:, -1].to_numpy()
    model = make_pipeline(FunctionTransformer(extend), LinearRegression()).fit(table, y)
    result = measure(model, table, y)
    assert result.r2 == pytest.approx(model.score(table, y))
    assert result.values == pytest.approx(np.array([4, 1, 0]) / y.var(), abs=0.05)


def test_a_model_that_needs_a_new_index_still_gets_one():
    def model(table):
        return table.assign(b=pd.Series(table["b"].to_numpy()))["b"] + 2 * table["body mass"]

    assert measure(model, X.set_axis(X.index + 5000), Y).values == pytest.approx(TRUTH, abs=0.07)


@pytest.mark.parametrize(
    ("scaled", "link", "y"),
    [
        (lambda m: 1.7 * m, lambda f: expit(f), (Y > 0) * 1),
        (lambda m: 5 + 0.3 * m, np.exp, np.exp(5 + 0.3 * Y)),
        (lambda m: m / 100, lambda f: 100 * f, Y),
        (lambda m: 100 * m, lambda f: f / 100, Y),
        (lambda m: -m - 50, lambda f: -f, Y + 50),
    ],
    ids=["logits", "logarithm", "fraction", "percent", "distance"],
)
def test_predictions_on_another_scale_are_mapped(scaled, link, y):
    result = measure(lambda table: scaled(signal(table)), X, y)
    (note,) = result.notes
    assert "on another scale" in note and "pass a function that applies it" in note
    cured = measure(lambda table: link(scaled(signal(table))), X, y)
    assert result.values == pytest.approx(cured.values, abs=0.07) and not cured.notes


def test_a_ranker_and_a_rate():
    ranker = lightgbm.LGBMRanker(**LIGHT).fit(X_FIT, grades(Y_FIT), group=[20] * 30)
    years = np.random.default_rng(0).uniform(0.05, 1, 600)
    claims = np.random.default_rng(1).poisson(years * np.exp(1 + signal(X) / 4))
    for result in (measure(ranker, X, grades(Y)), measure(lambda X: np.exp(1 + signal(X) / 4), X, claims)):
        assert "on another scale" in result.notes[0] and 0.1 < result.values[0] < result.r2 < 1


def test_noise_and_a_shift_are_no_other_scale():
    rng = np.random.default_rng(0)
    tree = DecisionTreeRegressor(random_state=0).fit(X_FIT, Y_FIT + rng.normal(0, 4, 600))
    assert "scale" not in str(measure(tree, X, Y + rng.normal(0, 4, 600)).notes)
    shifted = measure(signal, X, Y + 5)
    assert "off by -" in shifted.notes[0] and shifted.r2 < 0
    assert shifted.values == pytest.approx(measure(signal, X, Y).values, abs=0.03)


def test_refits_on_another_scale_are_doubted():
    price = np.exp(5 + 0.3 * Y)
    stays = TransformedTargetRegressor(
        LinearRegression(), func=np.log, inverse_func=np.abs, check_inverse=False
    )
    (note,) = retrain(stays, X, price).notes
    assert "on another scale" in note and "predicts y itself" in note
    assert not retrain(clone(stays).set_params(inverse_func=np.exp), X, price).notes
    assert measure(stays.fit(X_FIT, np.exp(5 + 0.3 * Y_FIT)), X, price).values[0] > 0.5


def light(**options):
    return lightgbm.LGBMClassifier(n_estimators=30, num_leaves=4, n_jobs=1, verbose=-1, **options)


@pytest.mark.parametrize(
    "model",
    [
        light(is_unbalance=True),
        xgboost.XGBClassifier(n_estimators=10, max_depth=2, n_jobs=1, scale_pos_weight=8),
        CatBoostClassifier(auto_class_weights="Balanced", **CAT | {"iterations": 8}),
        GridSearchCV(light(), {"class_weight": ["balanced"]}, cv=2),
    ],
    ids=lambda model: type(model).__name__,
)
def test_classes_that_are_weighted_under_another_name(model):
    table, y = draw(2, 2000)
    y = (y + np.random.default_rng(0).normal(size=2000) > 3.2) * 1
    (note,) = retrain(model, table, y).notes
    assert "may have been weighted" in note and "sample_weight" in note
    for weights in (None, np.where(y, 8, 1)):
        cured = retrain(light(), table, y, sample_weight=weights)
        assert 0.2 < cured.values[0] < 0.7 and not cured.notes


NOISY_FIT, NOISY = (y + np.random.default_rng(k).normal(0, 4, 600) > 0 for k, y in enumerate([Y_FIT, Y], 5))


@pytest.mark.parametrize(
    "model",
    [
        ForestClassifier(60, random_state=0),
        RandomForestClassifier(20, random_state=0),
        GradientBoostingClassifier(n_estimators=20),
        xgboost.XGBClassifier(n_estimators=20, n_jobs=1),
        light().set_params(num_leaves=20),
        CatBoostClassifier(**CAT),
    ],
    ids=lambda model: type(model).__name__,
)
def test_training_rows_are_told_from_new_ones(model):
    model.fit(X_FIT, NOISY_FIT)
    for order in (slice(None), slice(None, None, -1)):
        assert "fitted on these rows" in measure(model, X_FIT[order], NOISY_FIT[order], n_repeats=1).notes[0]
    assert "fitted on these rows" not in str(measure(model, X, NOISY, n_repeats=1).notes)


def test_a_forest_knows_a_part_of_its_training_rows():
    forest = ForestRegressor(60, random_state=0).fit(X_FIT, Y_FIT)
    for call in (measure, sobolmda.train_test_mda):
        assert "out of bag" in call(forest, X_FIT[:400], Y_FIT[:400]).notes[0]
        assert not call(forest, X, Y).notes


@pytest.mark.parametrize("wrap", [lambda forest: forest, make_pipeline], ids=["alone", "in a Pipeline"])
def test_an_alias_is_routed_to_the_forest(wrap):
    weights = np.arange(600) % 2
    with config_context(enable_metadata_routing=True):
        forest = ForestRegressor(20, random_state=0).set_fit_request(sample_weight="fit_weight")
        fitted = make_pipeline(sobolmda.SobolMDA(wrap(forest))).fit(X, Y, fit_weight=weights)
        assert (fitted.predict(X) == forest.fit(X, Y, weights).predict(X)).all()
