"""Whatever a container knows survives the way in, and the way back."""

import io
import warnings
from functools import partial

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from lightgbm import LGBMRegressor
from scipy import signal, sparse
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from xgboost import XGBRegressor

import sobolmda
from sobolmda import (
    ForestRegressor,
    RecursiveElimination,
    SelectSignificant,
    SelectSufficient,
    SobolMDAWarning,
)
from sobolmda._inputs.reading import read_table

total_sobol = partial(sobolmda.total_sobol, random_state=0)
rng = np.random.default_rng(0)
N = 120
X = pd.DataFrame(rng.normal(size=(N, 3)), columns=["a", "b", "c"])
Y = X["a"] + 0.5 * X["b"] + rng.normal(0, 0.2, N)
IS_NULL = rng.random(N) < 0.2
LABELS = np.where(Y > 0, "yes", "no")
FOREST = ForestRegressor(60, random_state=0)
SELECTORS = [SelectSignificant(random_state=0), SelectSufficient(random_state=0),
             RecursiveElimination(n_features_to_select=2, random_state=0)]

DICTIONARY = pa.chunked_array([pa.array(LABELS, mask=IS_NULL).dictionary_encode()])
WITH_NULLS = {
    "Arrow": DICTIONARY,
    "Arrow table": pa.table({"y": DICTIONARY}),
    "Arrow batch": pa.table({"y": DICTIONARY}).to_batches()[0],
    "Arrow in pandas": pd.Series(pd.arrays.ArrowExtensionArray(DICTIONARY)),
    "polars": pl.Series(DICTIONARY.to_pylist(), dtype=pl.Categorical),
    "masked": np.ma.array(LABELS, mask=IS_NULL),
}


@pytest.mark.parametrize("kind", WITH_NULLS)
def test_a_null_is_no_label(kind):
    labels = WITH_NULLS[kind]
    model = LogisticRegression().fit(X, LABELS)
    for measure in (sobolmda.conditional_mda, sobolmda.retrain_mda):
        with pytest.raises(ValueError, match=f"y is missing .* in {IS_NULL.sum()} of"):
            measure(model, X, labels)
    with pytest.raises(ValueError, match=f"groups is missing in {IS_NULL.sum()} rows"):
        clone(FOREST).fit(X, Y, groups=labels)
    assert read_table(X, labels).response.values.ravel().tolist() == LABELS[~IS_NULL].tolist()


@pytest.mark.parametrize("dtype", [float, int, bool])
def test_a_masked_cell_is_missing(dtype):
    cells = (X.to_numpy() > 0 if dtype is bool else 10 * X.to_numpy()).astype(dtype)
    table = np.ma.array(cells, mask=np.outer(IS_NULL, [1, 0, 0]))
    read = read_table(table, np.ma.array(Y, mask=np.arange(N) < 5))
    assert read.response.rows[0] == 5 and (read.columns[0].missing() == IS_NULL[5:]).all()
    assert (table.data == cells).all()
    with pytest.raises(ValueError, match="sample_weight must be finite"):
        read_table(X, Y, sample_weight=np.ma.array(np.ones(N), mask=IS_NULL))


def test_a_forest_that_read_under_the_mask_is_refitted_as_advised():
    table = np.ma.masked_greater(X.to_numpy(), 1.2)
    forest = RandomForestRegressor(50, max_features=2, random_state=0)
    with pytest.raises(ValueError, match=r"Refit on X.filled\(np.nan\)"):
        sobolmda.sobol_mda(forest.fit(table, Y), table, Y)
    filled = table.filled(np.nan)
    assert sobolmda.sobol_mda(forest.fit(filled, Y), filled, Y).values[0] > 0.5


def test_nanoseconds_are_kept():
    wait = rng.integers(0, 3000, N)
    frame = pd.DataFrame({"wait": wait.astype("m8[ns]")}).mask(IS_NULL[:, None])
    forms = [
        pl.from_pandas(frame),
        pa.Table.from_pandas(frame),
        frame.astype(object),
        frame.astype(pd.ArrowDtype(pa.duration("ns"))),
    ]
    for form in forms:
        seconds = read_table(form, Y).columns[0].values
        np.testing.assert_allclose(seconds, np.where(IS_NULL, np.nan, wait / 1e9))


@pytest.mark.parametrize(
    "form",
    [
        pa.RecordBatch.from_pandas,
        partial(dd.from_pandas, npartitions=2),
        pl.from_pandas,
        lambda frame: pa.Table.from_pandas(frame).to_reader(),
    ],
    ids=["batch", "Dask", "polars", "reader"],
)
def test_names_are_kept_and_checked(form):
    assert read_table(form(X), Y).labels == ["a", "b", "c"]
    forest = clone(FOREST).fit(form(X), Y)
    selector = clone(SELECTORS[0]).fit(form(X), Y)
    assert selector.get_feature_names_out().tolist() == ["a", "b"]
    assert (forest.predict(form(X)) == forest.predict(X)).all()
    for method in (forest.predict, selector.transform):
        with pytest.raises(ValueError, match="Pass the columns 'a', 'b', 'c', in that order"):
            method(form(X[["c", "b", "a"]]))


def test_records_are_refused_with_a_cure():
    for table in (X.to_records(index=False), X.to_dict("list")):
        with pytest.raises(TypeError, match=r"pandas.DataFrame\(X\)"):
            read_table(table, Y)
        assert read_table(pd.DataFrame(table), Y).labels == ["a", "b", "c"]


def test_rows_can_be_taken_from_views_of_text():
    frame = X.assign(label=LABELS)
    table = pa.Table.from_pandas(frame)
    views = table.set_column(3, "label", table["label"].cast(pa.string_view()))
    y = Y.mask(IS_NULL)
    forest = clone(FOREST).fit(views, y)
    assert (forest.predict(views) == clone(FOREST).fit(frame, y).predict(frame)).all()
    measure = partial(sobolmda.conditional_mda, forest, y_test=Y, n_repeats=2, random_state=0)
    assert (measure(views).values == measure(frame).values).all()


@pytest.mark.parametrize(
    ("name", "read"), [(None, pq.read_table), ("customer", pq.read_table), (None, pl.read_parquet)]
)
def test_the_index_in_a_parquet_file_is_left_out(name, read):
    order = np.argsort(Y.to_numpy())
    frame = X.set_axis(pd.Index(np.argsort(order), name=name))
    frame.to_parquet(file := io.BytesIO())
    result = total_sobol(read(io.BytesIO(file.getvalue())), Y.to_numpy())
    assert result.measured.tolist() == [True, True, True, False] and not result.notes
    assert result.values[:3] == pytest.approx(total_sobol(X, Y).values)
    assert "the index that pandas stored, so it was left out" in " ".join(result.reading)


FITTED = clone(FOREST).fit(X, Y)
LINEAR = LinearRegression().fit(X, Y)
CALLS = {
    "fit": clone(FOREST).fit,
    "score": FITTED.score,
    "train_test_mda": partial(sobolmda.train_test_mda, FITTED, n_repeats=1),
    "conditional_mda": partial(sobolmda.conditional_mda, LINEAR, n_repeats=1),
    "retrain_mda": partial(sobolmda.retrain_mda, LINEAR, cv=2),
    "intervals": partial(
        sobolmda.confidence_intervals, FITTED, importance=sobolmda.train_test_mda, n_subsamples=2
    ),
    "total_sobol": total_sobol,
    "SobolMDA": sobolmda.SobolMDA(FOREST).fit,
    "elimination": clone(SELECTORS[1]).fit,
}


def about_order(call, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SobolMDAWarning)
        call(*arguments, **options)
    return [line for each in caught for line in str(each.message).splitlines() if "another order" in line]


@pytest.mark.parametrize("call", CALLS)
def test_an_index_in_another_order_is_warned_of_once(call):
    table = X.sort_values("c")
    weights = pd.Series(rng.uniform(1, 2, N))
    about_y, about_weights = about_order(CALLS[call], table, Y, sample_weight=weights)
    assert ".loc[X" in about_y and "pass sample_weight.loc[X" in about_weights
    assert not about_order(CALLS[call], table, Y.loc[table.index], sample_weight=weights.loc[table.index])


def test_only_the_same_labels_in_another_order_are_doubted():
    subjects = pd.Series(np.arange(N) // 4)
    (doubt,) = about_order(total_sobol, X.to_numpy(), Y, groups=subjects[::-1])
    assert "pass groups.loc[y.index]" in doubt
    assert not about_order(clone(FOREST).fit, X.set_axis(X.index + 7), Y)
    (doubt,) = about_order(clone(FOREST).fit, X.set_axis(subjects), Y.set_axis(subjects[::-1]))
    assert "sort both" in doubt


def test_groups_and_weights_may_be_frames_of_one_column():
    subjects, weights = np.arange(N) // 4, rng.uniform(1, 2, N)
    measure = partial(sobolmda.retrain_mda, LINEAR, X, Y)
    as_frames = measure(groups=pd.DataFrame(subjects), sample_weight=pd.DataFrame(weights))
    assert (as_frames.values == measure(groups=subjects, sample_weight=weights).values).all()


BASE = X[["a"]].assign(label=rng.choice(["u", "v", "w"], N))
DATED = BASE.assign(day=pd.date_range("2020", periods=N))
MIXED = {
    "category and bool": BASE.astype({"label": "category"}).assign(flag=IS_NULL),
    "Arrow types": BASE.convert_dtypes(dtype_backend="pyarrow"),
    "polars": pl.from_pandas(DATED),
    "Arrow": pa.Table.from_pandas(DATED),
}


@pytest.mark.parametrize("selector", SELECTORS, ids=lambda selector: type(selector).__name__)
@pytest.mark.parametrize("kind", MIXED)
def test_a_selector_transforms_what_it_was_fitted_on(kind, selector):
    table = MIXED[kind]
    noise = signal.detrend(X["c"]) / 10  # by chance, c has a correlation of -0.2 with the day
    selector = clone(selector).fit(table, X["a"] + 2 * (BASE["label"] == "u") + noise)
    assert selector.transform(table).tolist() == BASE.to_numpy().tolist()
    as_pandas = selector.set_output(transform="pandas").transform(table)
    assert list(as_pandas) == ["a", "label"] and as_pandas["a"].dtype.kind == "f"
    as_polars = selector.set_output(transform="polars").transform(table)
    assert as_polars.schema["a"] == pl.Float64 and as_polars["label"].to_list() == BASE["label"].tolist()


@pytest.mark.parametrize("selector", SELECTORS, ids=lambda selector: type(selector).__name__)
def test_selectors_take_repeated_names(selector):
    table = X.set_axis(["a", "a", "c"], axis=1)
    assert (clone(selector).fit_transform(table, Y) == X[["a", "b"]].to_numpy()).all()


def test_a_removed_sparse_column_leaves_no_cells():
    flags = (rng.random((400, 3)) < 0.3) * 1.0
    y = 3 * flags[:, 0] + flags[:, 1] + rng.normal(0, 0.3, 400)
    gaps = np.where(flags == 1, np.nan, rng.normal(size=flags.shape))
    for model, table in [
        (XGBRegressor(n_estimators=10, n_jobs=1), flags),
        (LGBMRegressor(n_estimators=30, n_jobs=1, verbose=-1), gaps),
    ]:
        measure = partial(sobolmda.retrain_mda, model, y=y, cv=2, random_state=0)
        dense = measure(table).values
        assert dense[0] > 0.7 and measure(sparse.csr_matrix(table)).values == pytest.approx(dense, abs=0.01)


def test_a_model_that_writes_to_its_input_leaves_the_table_alone():
    def model(table):
        cells = table.to_numpy()
        cells.flags.writeable = True  # as scikit-learn does, with copy=False
        cells *= 2
        return cells[:, 0] / 2

    table = pd.DataFrame(X.to_numpy().copy())
    sobolmda.conditional_mda(model, table, Y, n_repeats=1)
    assert (table.to_numpy() == X.to_numpy()).all()
