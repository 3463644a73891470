"""ForestRegressor and ForestClassifier as users meet them: as estimators, and on raw tables."""

import io
import pickle
import tracemalloc
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from oracles import ON_A_FOREST, assert_close
from scipy import sparse
from sklearn.base import clone
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks

import sobolmda
from sobolmda import ForestClassifier, ForestRegressor, RecursiveElimination, SobolMDA, sobol_mda

SMALL = ForestRegressor(50, random_state=0)


@pytest.fixture(autouse=True)
def small_default_forests(monkeypatch):
    monkeypatch.setattr("sobolmda._selection.selector._N_TREES", 40)


def expected_failures(estimator):
    """scikit-learn's own forests fail these two as well: a row's copies are drawn apart."""
    return {f"check_sample_weight_equivalence_on_{kind}_data": "draws" for kind in ("dense", "sparse")}


@parametrize_with_checks(
    [ForestRegressor(10), ForestClassifier(10)], expected_failed_checks=expected_failures
)
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def test_without_a_draw_a_weight_is_a_number_of_copies(data):
    X, y = data
    copies = np.arange(len(y)) % 3
    tree = ForestRegressor(1, max_features=None, max_depth=3, min_samples_split=2, bootstrap=False,
                           max_samples=1.0, random_state=0)
    repeated = clone(tree).fit(X.repeat(copies, axis=0), y.repeat(copies))
    assert_close(tree.fit(X, y, copies).predict(X[copies > 0]), repeated.predict(X[copies > 0]))
    assert np.isnan(repeated.oob_score_)


@pytest.mark.parametrize(
    "option",
    [{"n_estimators": 0}, {"max_features": "half"}, {"max_features": 1.5}, {"max_features": [1]},
     {"min_samples_split": 1}, {"min_samples_leaf": 0}, {"min_samples_leaf": True}, {"max_depth": 0},
     {"max_samples": 0.0}, {"max_samples": 10**6, "bootstrap": False}, {"bootstrap": "no"},
     {"splitter": "worst"}, {"oob_score": None}, {"n_jobs": 0}],
    ids=str,
)
def test_a_bad_option_is_named_and_leaves_the_forest_unfitted(data, option):
    forest = ForestRegressor(2).fit(*data)
    with pytest.raises(ValueError, match=next(iter(option))):
        forest.set_params(**option).fit(*data)
    with pytest.raises(NotFittedError):
        sobol_mda(forest, *data)


def test_without_bootstrap_each_tree_has_a_subsample(data):
    for rows in ForestRegressor(3, bootstrap=False).fit(*data).estimators_samples_:
        assert len(rows) == len(set(rows)) == int(0.632 * len(data[1]))


def orders(n=240, seed=0):
    """A table as people type it, its y, and the same with proper types."""
    rng = np.random.default_rng(seed)
    typed = pd.DataFrame({
        "order": [f"{k}-MUBWG" for k in range(n)],
        "sent": pd.Timestamp("2023-01-01") + pd.to_timedelta(rng.integers(700, size=n), "D"),
        "price": np.where(rng.random(n) < 0.1, np.nan, rng.uniform(50, 5000, n).round(2)),
        "city": rng.choice(["Lima", "Oslo", "Pune"], n),
        "noise": rng.normal(size=n),
    })
    y = (3 * (typed["sent"].dt.day_of_week > 4) + 3 * (typed["city"] == "Oslo") + rng.normal(size=n)).round(2)
    swap = str.maketrans(",.", ".,")
    raw = typed.assign(
        sent=typed["sent"].dt.strftime("%m/%d/%y"),
        price=[f"{price:,.2f} €".translate(swap) if price > 0 else "?" for price in typed["price"]],
        city=[city.upper() if k % 9 == 0 else city for k, city in enumerate(typed["city"])],
    )
    return raw, y, typed


RAW, Y, TYPED = orders()


@pytest.mark.parametrize("form", [pd.DataFrame.copy, pl.from_pandas, pa.Table.from_pandas, np.asarray])
def test_a_raw_table_gives_the_forest_of_the_typed_one(form):
    typed, raw = clone(SMALL).fit(TYPED, Y), clone(SMALL).fit(form(RAW), Y)
    assert np.array_equal(raw.predict(form(RAW)), typed.predict(TYPED))
    result = sobol_mda(raw, form(RAW), Y)
    assert result.measured.tolist() == [False, True, True, True, True] and "month first" in str(result)
    assert (result.values > 0.15).tolist() == [False, True, False, True, False]


def test_one_new_row_is_read_as_the_training_rows_were():
    forest = clone(SMALL).fit(RAW, Y)
    together = forest.predict(RAW)
    assert np.array_equal(forest.predict(TYPED), together)
    for row in range(0, 240, 12):
        alone = pd.read_csv(io.StringIO(RAW.iloc[[row]].to_csv(index=False)))
        assert forest.predict(alone)[0] == together[row]


@pytest.mark.parametrize(
    ("column", "cell"),
    [("price", "about 40"), ("price", "40 kg"), ("sent", "13/13/24"), ("noise", "high"), ("noise", np.inf),
     ("noise", 1e300), ("noise", pd.Timestamp("2024-01-01")), ("sent", 5.0)],
)
def test_a_new_cell_that_cannot_be_read_is_named(column, cell):
    with pytest.raises(ValueError, match=f"Column '{column}'.*row 0"):
        ForestRegressor(2).fit(RAW, Y).predict(RAW[:1].assign(**{column: [cell]}))


def test_an_unseen_level_gets_the_average_of_the_known_ones():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"city": rng.choice(["Lima", "Oslo"], 400, p=[0.8, 0.2])})
    y = 10.0 * (X["city"] == "Oslo")
    predicted = ForestRegressor(random_state=0).fit(X, y).predict(pd.DataFrame({"city": ["Pune", None]}))
    assert_close(predicted, [y.mean()] * 2, 0.7)


def test_hundreds_of_levels_are_learnt_and_noise_is_not():
    rng = np.random.default_rng(0)
    levels = rng.integers(300, size=(3000, 2))
    X = pd.DataFrame(levels, columns=["shop", "noise"], dtype="category").assign(x=rng.normal(size=3000))
    y = rng.normal(size=300)[levels[:, 0]] + X["x"] + rng.normal(0, 0.5, 3000)
    forest = ForestRegressor(100, random_state=0).fit(X[:2400], y[:2400])
    result = sobol_mda(forest, X[:2400], y[:2400])
    assert abs(result["noise"]) < 0.02 and result["shop"] > 0.3 and result.r2 > 0.7
    assert forest.score(X[2400:], y[2400:]) == pytest.approx(result.r2, abs=0.05)


def test_a_column_far_from_zero_keeps_its_digits():
    clock = np.arange(300.0)[:, None]
    y = clock[:, 0] % 20 > 9
    assert np.array_equal(clone(SMALL).fit(1.7e12 + clock, y).predict(1.7e12 + clock),
                          clone(SMALL).fit(clock, y).predict(clock))
    with pytest.raises(ValueError, match="varies too little"):
        clone(SMALL).fit(1e-60 * clock, y)


@pytest.mark.parametrize("method", ON_A_FOREST)
def test_rows_with_no_y_and_a_row_of_totals_are_left_out(method):
    y = [f"${value:.2f}" if k % 10 else "?" for k, value in enumerate(Y + 10)]
    used = np.arange(240) % 10 > 0
    kept = (Y + 10)[used].round(2)
    totals = pd.DataFrame([dict.fromkeys(RAW.columns, "Total")])
    X, y = pd.concat([RAW, totals]), [*y, f"${kept.sum():.2f}"]
    forest, other = clone(SMALL).fit(X, y), clone(SMALL).fit(RAW[used], kept)
    assert_close(forest.predict(RAW), other.predict(RAW))
    assert np.isnan(forest.oob_prediction_).tolist() == [*~used, True] and "216 of 241" in forest.reading_[0]
    result = ON_A_FOREST[method](forest, X, y)
    expected = ON_A_FOREST[method](other, RAW[used], kept)
    assert_close(result, expected, 1e-10 if method in ("sobol", "lundberg") else 0.1)


def test_classes_keep_one_spelling_from_fit_to_score():
    y = np.where(Y > 2, "late", "on time").astype(object)
    y[::7] = [label.title() for label in y[::7]]
    y[5] = None
    forest = ForestClassifier(50, random_state=0).fit(RAW, y)
    assert forest.classes_.tolist() == ["late", "on time"] and forest.oob_score_ > 0.8
    shouted = [label and label.upper() for label in y]
    assert forest.score(RAW, shouted) == forest.score(RAW, y) > 0.9
    assert_close(sobol_mda(forest, RAW, shouted), sobol_mda(forest, RAW, y), 0)


def test_other_data_is_refused():
    weights = np.linspace(1, 2, 240)
    forest = clone(SMALL).fit(RAW, Y, weights)
    assert sobol_mda(forest, RAW[RAW.columns[::-1]], Y, sample_weight=3 * weights).names[0] == "noise"
    wrong = [(RAW[::-1], Y, weights), (RAW, Y[::-1], weights), (RAW, Y, None), (RAW, Y, weights[::-1]),
             (RAW[1:], Y[1:], weights[1:]), (RAW.assign(city=RAW["city"].shift()), Y, weights)]
    for X, y, given in wrong:
        with pytest.raises(ValueError, match="need the training data"):
            sobol_mda(forest, X, y, sample_weight=given)
    assert "without these sample weights" in str(sobol_mda(forest.fit(RAW, Y), RAW, Y, sample_weight=weights))


def test_wrappers_and_pipelines_are_opened(data):
    plain = sobol_mda(clone(SMALL).fit(RAW, Y), RAW, Y)
    search = GridSearchCV(SMALL, {"min_samples_split": [5]}, cv=2).fit(RAW, Y)
    assert_close(sobol_mda(search, RAW, Y), plain, 0)
    assert_close(SobolMDA(SMALL).fit(RAW, Y).importance_, plain, 0)

    X, y = data
    model = make_pipeline(PCA(3, svd_solver="randomized", iterated_power=0, random_state=0), clone(SMALL))
    assert sobol_mda(model.fit(X, y), X, y).r2 == pytest.approx(model[-1].oob_score_)


@pytest.mark.parametrize(
    "X", [RAW, pl.from_pandas(RAW), TYPED, TYPED.assign(city=1.0 * (TYPED["city"] == "Oslo"), order=0)]
)
def test_elimination_takes_a_raw_table_also_in_a_pipeline(X):
    model = make_pipeline(RecursiveElimination(cv=2, rule="one_se", random_state=0), clone(SMALL))
    assert model.fit(X, Y)[0].get_support(indices=True).tolist() == [1, 3]
    result = sobol_mda(model, X, Y)
    assert (result.values > 0.15).tolist() == [False, True, False, True, False]


def test_refits_read_the_table_once():
    """One cell settles the order of day and month, and a fold or a subsample may lack it."""
    X = RAW[:60].assign(sent=["13/1/2024", *(f"{1 + k % 12}/{1 + k // 12}/2024" for k in range(59))])
    y = [*Y[:59], None]
    forest = clone(SMALL).fit(X, y)
    groups = {"place": ["city", "order"], "time": ["sent"]}
    intervals = partial(sobolmda.confidence_intervals, n_subsamples=6)
    for call in (sobolmda.retrain_mda, intervals):
        assert call(forest, X, y, feature_groups=groups, random_state=0)["place"] > 0.1
    selector = RecursiveElimination(cv=3, feature_groups=groups, random_state=0).fit(X, y)
    assert selector.support_[3] and "day first" in str(selector.reading_)


def test_a_measure_of_the_users_own_still_gets_scikit_learns_forest(data):
    seen = set()

    def spy(forest, X, y):
        seen.add(type(forest))
        return sobol_mda(forest, X, y).values

    RecursiveElimination(importance=spy, n_features_to_select=1, step=99).fit(*data)
    assert seen == {RandomForestRegressor}
    RecursiveElimination(importance=spy, n_features_to_select=1, step=99).fit(RAW, Y)
    assert seen == {RandomForestRegressor, ForestRegressor}


def test_projected_predictions_take_new_raw_rows():
    forest = clone(SMALL).fit(RAW, Y)
    new = orders(20, seed=1)[0].assign(city="Bern")
    assert_close(sobolmda.projected_predict(forest, RAW, Y, drop=[], X_new=new), forest.predict(new))


def test_a_fitted_forest_is_plain_and_leaves_its_data_alone():
    class Watchful(pickle.Unpickler):
        def find_class(self, module, name):
            assert module.startswith("numpy") or (module, name) == ("sobolmda", "ForestClassifier")
            return super().find_class(module, name)

    X, weights = RAW.copy(), np.linspace(1, 2, 240)
    forest = ForestClassifier(5).fit(X, Y > 2, weights, groups=X["city"])
    stored = pickle.dumps(forest)
    assert_close(sobol_mda(Watchful(io.BytesIO(stored)).load(), X, Y > 2, sample_weight=weights),
                 sobol_mda(forest, X, Y > 2, sample_weight=weights), 0)
    assert X.equals(RAW) and weights[-1] == 2 and pickle.dumps(forest) == stored and b"MUBWG" not in stored


def test_a_sparse_table_is_never_made_dense():
    rng = np.random.default_rng(0)
    cells = rng.integers((4000, 50_000), size=(8000, 2))
    X = sparse.csr_array((np.ones(8000), cells.T), shape=(4000, 50_000))
    y = rng.normal(size=4000)
    tracemalloc.start()
    forest = ForestRegressor(2, max_features="sqrt", max_depth=5).fit(X, y)
    assert len(forest.predict(X)) == 4000 and len(sobol_mda(forest, X, y)) == 50_000
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4000 * 50_000 / 2


def test_a_table_with_nothing_to_learn_from_and_a_y_of_the_wrong_kind_are_named():
    with pytest.warns(sobolmda.SobolMDAWarning, match="no column that varies"):
        ForestRegressor(2).fit(RAW[["order"]], Y)
    with pytest.raises(ValueError, match="skiprows"):
        ForestRegressor(2).fit(RAW.rename(columns={"order": "sep="}), Y)
    with pytest.raises(ValueError, match="ForestClassifier"):
        ForestRegressor(2).fit(RAW, RAW["city"])
    halves = pd.DataFrame({"size": 0.5 + (Y > 2)})
    with pytest.raises(ValueError, match="ForestRegressor.*categorical"):
        ForestClassifier(2).fit(RAW, halves)
    assert ForestClassifier(2).fit(RAW, halves.astype("category")).classes_.tolist() == [0.5, 1.5]
