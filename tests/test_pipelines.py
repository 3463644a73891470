"""Pipelines and searches give what the bare forest gives on the transformed columns."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
from oracles import ON_A_FOREST, assert_close
from scipy import sparse
from sklearn import preprocessing
from sklearn.compose import make_column_transformer
from sklearn.decomposition import PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.feature_selection import SelectKBest, f_regression
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

from sobolmda import RecursiveElimination, SobolMDAWarning, projected_predict, retrain_mda, sobol_mda


def small_forest():
    return RandomForestRegressor(8, max_features=0.5, random_state=0)


@pytest.fixture
def mixed():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {
            "junk": rng.random(90),
            "age": rng.random(90),
            "city": [*rng.choice(["a", "b"], 89), "rare"],
            "note": rng.choice(["red car", "red van", "old van"], 90),
        }
    )
    y = 3 * X["age"] + (X["city"] == "a") + rng.normal(0, 0.1, 90)
    X.loc[:5, "age"] = np.nan
    return X, y


def encoder(**options):
    return make_column_transformer(
        (preprocessing.OneHotEncoder(handle_unknown="ignore"), ["city"]),  # columns 0 to 2
        (SimpleImputer(add_indicator=True), ["age"]),  # 3 and 4
        (CountVectorizer(), "note"),  # 5 to 8
        **options,
    )


@pytest.mark.parametrize("sparse_threshold", [0, 1])
@pytest.mark.parametrize("wrap", ["pipeline", "nested", "search", "search inside", "polars"])
def test_importance_is_for_the_users_columns(mixed, wrap, sparse_threshold, sees_polars_names):
    if wrap == "polars" and not sees_polars_names:
        pytest.skip("scikit-learn cannot read this polars")
    X, y = mixed
    X = pl.from_pandas(X) if wrap == "polars" else X
    first, forest = encoder(sparse_threshold=sparse_threshold), small_forest()
    model = {
        "nested": make_pipeline(make_pipeline(first, "passthrough"), make_pipeline(forest)),
        "search": GridSearchCV(make_pipeline(first, forest), {}, cv=2),
        "search inside": make_pipeline(first, GridSearchCV(forest, {}, cv=2)),
    }.get(wrap, make_pipeline(first, forest)).fit(X, y)
    Z = encoder(sparse_threshold=sparse_threshold).fit_transform(X)
    bare = small_forest().fit(Z, y)
    groups = {"age": [3, 4], "city": [0, 1, 2], "note": [5, 6, 7, 8]}
    for measure in ON_A_FOREST.values():
        result = measure(model, X, y)
        assert result.names == ("junk", "age", "city", "note")
        assert_close(result, [0, *measure(bare, Z, y, feature_groups=groups).values], 0)
    assert_close(
        sobol_mda(model, X, y, feature_groups={"both": ["city", "age"]}),
        sobol_mda(bare, Z, y, feature_groups={"both": range(5)}),
        0,
    )
    assert sobol_mda(model, X[["note", "city", "age", "junk"]], y)["age"] == sobol_mda(model, X, y)["age"]
    assert_close(
        projected_predict(model, X, y, "city", X_new=X[:7]),
        projected_predict(bare, Z, y, [0, 1, 2], X_new=Z[:7]),
        0,
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_steps_without_names(data, form):
    X, y = form(data[0]), data[1]
    flip = preprocessing.FunctionTransformer(lambda Z: 2 * Z[:, [2, 1, 0]])
    model = make_pipeline(flip, SelectKBest(f_regression, k=2), small_forest()).fit(X, y)
    expected = np.zeros(4)
    expected[2 - model[1].get_support(True)] = sobol_mda(model[-1], model[:-1].transform(X), y).values
    assert_close(sobol_mda(model, X, y), expected, 0)


@pytest.mark.parametrize("step", [PCA(3), preprocessing.PolynomialFeatures(), preprocessing.Normalizer()])
def test_mixed_columns_are_reported_as_transformed(data, step):
    model = make_pipeline(step, small_forest()).fit(*data)
    with pytest.warns(SobolMDAWarning, match="transformed columns"):
        result = sobol_mda(model, *data)
    assert result.names == tuple(step.get_feature_names_out())
    assert_close(result, sobol_mda(model[-1], step.transform(data[0]), data[1]), 0)


def test_documents(mixed):
    documents, y = mixed[0]["note"].tolist(), mixed[1]
    model = make_pipeline(CountVectorizer(), small_forest()).fit(documents, y)
    result = sobol_mda(model, documents, y)
    assert result.names == ("car", "old", "red", "van")
    assert_close(result, sobol_mda(model[-1], model[0].transform(documents), y), 0)


def test_target_encoder_is_named(mixed):
    first = make_column_transformer((preprocessing.TargetEncoder(), ["city", "note"]))
    with pytest.raises(ValueError, match="TargetEncoder gives other values"):
        sobol_mda(make_pipeline(first, small_forest()).fit(*mixed), *mixed)


def test_wrong_rows_are_not_blamed_on_the_pipeline(mixed):
    X, y = mixed
    with pytest.raises(ValueError, match="need the training data"):
        sobol_mda(make_pipeline(encoder(), small_forest()).fit(X, y), X[::-1], y[::-1])


def test_refitting_a_pipeline_without_a_column(mixed):
    X, y = mixed
    result = retrain_mda(make_pipeline(encoder(sparse_threshold=0), LinearRegression()), X, y, random_state=0)
    assert result["junk"] == 0 and result["age"] > 0.5
    selector = RecursiveElimination(make_pipeline(encoder(), small_forest()), n_features_to_select=2)
    assert selector.fit(X, y).get_feature_names_out().tolist() == ["age", "city"]
