"""Every form of table gives what the plain array gives."""

import pickle
import tracemalloc

import numpy as np
import pandas as pd
import polars as pl
import pytest
from oracles import ON_A_FOREST, assert_close
from scipy import sparse
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression

from sobolmda import mda_decomposition, projected_predict, retrain_mda, sobol_mda

NAMES = ["a", "b", "c", "d"]


def unsorted_csr(X):
    columns = np.tile([3, 2, 1, 0, 0], len(X))
    values = np.column_stack([X[:, :0:-1], X[:, 0] - 1, np.ones(len(X))]).ravel()
    return sparse.csr_matrix((values, columns, 5 * np.arange(len(X) + 1)))


FORMS = {
    **{name: lambda X, name=name: X.astype(name) for name in ["f2", "f4", ">f8", "i1", "u8", "O"]},
    "fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(np.float32(X[::-1]), 2, axis=1)[::-1, ::2],
    "list": lambda X: X.tolist(),
    "pandas": lambda X: pd.DataFrame(X, columns=NAMES, index=["same"] * len(X)),
    "integer labels": lambda X: pd.DataFrame(X, columns=[3, 1, 0, 2]),
    "repeated labels": lambda X: pd.DataFrame(X, columns=["a", "a", "b", "b"]),
    "nullable": lambda X: pd.DataFrame(X).astype({0: "Int64", 1: "Float32", 2: "category", 3: "boolean"}),
    "arrow": lambda X: pd.DataFrame(X).astype("double[pyarrow]"),
    "polars": lambda X: pl.DataFrame(X, schema=NAMES).cast({"a": pl.Int32, "d": pl.Boolean}),
    "csr": sparse.csr_matrix,
    "csc": sparse.csc_array,
    "coo": sparse.coo_array,
    "unsorted csr": unsorted_csr,
}
MEASURES = ON_A_FOREST | {
    "retrain": lambda _, *data, **kw: retrain_mda(LinearRegression(), *data, random_state=0, **kw),
    "terms": lambda *fitted, **kw: mda_decomposition(*fitted, random_state=0, **kw).third_term,
}


@pytest.fixture(scope="module")
def counts():
    rng = np.random.default_rng(0)
    X = rng.integers([9, 5, 3, 2], size=(80, 4)).astype(float)
    y = X @ [1, 1, 2, 3] + rng.normal(size=80)
    return RandomForestRegressor(8, max_features=2, random_state=0).fit(X, y), X, y


def state(table):
    """Everything that a table holds. pandas caches things, which would show in its pickle."""
    if isinstance(table, pd.DataFrame):
        return table.to_csv(), repr(table.dtypes)
    return pickle.dumps(table)


@pytest.mark.parametrize("form", FORMS)
def test_forms_of_X(counts, form):
    forest, X, y = counts
    table = FORMS[form](X)
    before = state(table), pickle.dumps((y, forest.estimators_))
    for name, measure in MEASURES.items():
        if name != "retrain" or form not in ("f2", "f4", "strided", "repeated labels"):
            tolerance = 1e-5 if name == "retrain" else 0
            assert_close(measure(forest, table, y), measure(forest, X, y), tolerance)
    assert_close(
        projected_predict(forest, table, y, -4, X_new=table), projected_predict(forest, X, y, 0, X_new=X), 0
    )
    assert (state(table), pickle.dumps((y, forest.estimators_))) == before


def test_memory_mapped(counts, tmp_path):
    forest, X, y = counts
    np.save(tmp_path / "X.npy", np.float32(X))
    mapped = np.load(tmp_path / "X.npy", mmap_mode="r")
    assert_close(sobol_mda(forest, mapped, y), sobol_mda(forest, X, y), 0)


@pytest.mark.parametrize(
    "form",
    [
        list,
        pd.Series,
        pd.DataFrame,
        pl.Series,
        pl.DataFrame,
        lambda y: y[:, None],
        lambda y: pd.array(y, "Float64"),
    ],
)
def test_forms_of_y(counts, form):
    forest, X, y = counts
    for measure in MEASURES.values():
        assert_close(measure(forest, X, form(y)), measure(forest, X, y), 0)


@pytest.mark.parametrize(
    "frame", [lambda X: pd.DataFrame(X).astype("Int64"), lambda X: pl.DataFrame(X, nan_to_null=True)]
)
def test_nulls_are_missing_values(counts, frame):
    forest, X, y = counts
    X = np.where(X == 2, np.nan, X)
    forest = clone(forest).fit(X, y)
    assert_close(sobol_mda(forest, frame(X), y), sobol_mda(forest, X, y), 0)


@pytest.mark.parametrize(
    "frame", [lambda X: pd.DataFrame(X, columns=NAMES), lambda X: pl.DataFrame(X, schema=NAMES)]
)
def test_named_columns_are_put_right(counts, frame, sees_polars_names):
    forest, X, y = counts
    if isinstance(frame(X), pl.DataFrame) and not sees_polars_names:
        pytest.skip("scikit-learn cannot read this polars")
    named, shuffled = clone(forest).fit(frame(X), y), frame(X)[["c", "a", "d", "b"]]
    for measure in ON_A_FOREST.values():
        result = measure(named, shuffled, y)
        assert result.names == ("c", "a", "d", "b")
        assert_close(result, measure(forest, X, y).values[[2, 0, 3, 1]], 0)
    assert_close(
        projected_predict(named, frame(X), y, "c", X_new=shuffled),
        projected_predict(forest, X, y, 2, X_new=X),
        0,
    )
    assert sobol_mda(named, X, y).names == tuple(NAMES)
    with pytest.raises(ValueError, match=r"Missing: \['d'\]"):
        sobol_mda(named, frame(X)[["a", "b", "c"]], y)


@pytest.mark.versions
@pytest.mark.long
def test_large_sparse_matrix_stays_sparse():
    rng = np.random.default_rng(0)
    columns = rng.choice(np.r_[np.arange(50), 199_999], 15_000)
    X = sparse.csr_matrix((rng.random(15_000), (np.arange(15_000) // 3, columns)), (5000, 200_000))
    y = X[:, [0, 199_999]] @ np.array([1.0, 2.0])
    forest = RandomForestRegressor(3, max_depth=6, random_state=0).fit(X, y)
    tracemalloc.start()
    result = sobol_mda(forest, X, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 200_000 / 4  # a sixteenth of the dense matrix in float32
    assert result.values.argmax() == 199_999 and not result.values[50:-1].any()


@pytest.mark.parametrize("method", [*ON_A_FOREST, "retrain"])
def test_twins_count_together(method):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(1000, 3)), columns=["twin", "other twin", "c"])
    X["other twin"] = X["twin"] + rng.normal(0, 0.01, 1000)
    y = X["twin"] + X["c"]
    forest = RandomForestRegressor(50, max_features=1, random_state=0).fit(X, y)
    groups = {"one": "twin", "both": ["twin", 1]}
    result = MEASURES[method](forest, X, y, feature_groups=groups)
    assert result.names == ("one", "both") and result["both"] == pytest.approx(0.5, abs=0.07)
    if method in ("sobol", "retrain"):
        assert abs(result["one"]) < 0.02
