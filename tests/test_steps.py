"""Steps of a Pipeline that learnt from y, or that cannot repeat their output."""

import numpy as np
import pandas as pd
import pytest
from oracles import OUT_OF_BAG, assert_close
from sklearn import preprocessing
from sklearn.base import BaseEstimator, TransformerMixin, clone
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.cross_decomposition import PLSSVD
from sklearn.decomposition import NMF, PCA
from sklearn.ensemble import RandomForestRegressor
from sklearn.feature_selection import SelectFromModel, SelectKBest, VarianceThreshold, f_regression
from sklearn.frozen import FrozenEstimator
from sklearn.impute import KNNImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline, make_union

from sobolmda import (
    RecursiveElimination,
    SobolMDAWarning,
    projected_predict,
    retrain_mda,
    sobol_mda,
    train_test_mda,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


def forest(n_trees=8):
    return RandomForestRegressor(n_trees, max_features="sqrt", random_state=0)


class MeanEncoder(TransformerMixin, BaseEstimator):
    """A user's own target encoder, for the last column. Nothing declares that it reads y."""

    def fit(self, X, y=None):
        self.means_ = pd.Series(np.asarray(y)).groupby(np.asarray(X)[:, -1]).mean()
        return self

    def transform(self, X):
        X = np.array(X)
        X[:, -1] = self.means_.reindex(X[:, -1]).fillna(0)
        return X.astype(float)


class Centre:
    """A user's own step that is given y and ignores it. It is no estimator, and writes to its input."""

    def fit(self, X, y):
        self.means = X.mean(axis=0)
        return self

    def transform(self, X):
        X -= self.means
        return X


class Unrepeatable(Centre):
    n_fits = 0

    def fit(self, X, y):
        Unrepeatable.n_fits += 1
        self.means = Unrepeatable.n_fits
        return self


class Scores(PLSSVD):
    def fit_transform(self, X, y):
        return self.fit(X, y).transform(X)


def leak_notes(result):
    return [note for note in result.notes if "from y" in note]


@pytest.mark.parametrize(
    ("step", "name"),
    [
        (SelectKBest(f_regression, k=2), "SelectKBest"),
        (SelectFromModel(Ridge()), "SelectFromModel"),
        (RecursiveElimination(forest(), n_features_to_select=3, random_state=0), "RecursiveElimination"),
        (MeanEncoder(), "MeanEncoder"),
        (Scores(1), "Scores"),
        (make_pipeline(preprocessing.StandardScaler(), MeanEncoder()), "MeanEncoder"),
        (make_union(SelectKBest(f_regression, k=1), preprocessing.StandardScaler()), "SelectKBest"),
        (make_column_transformer(("passthrough", [0]), remainder=MeanEncoder()), "MeanEncoder"),
    ],
)
def test_a_step_that_learnt_from_y_is_named(data, step, name):
    model = make_pipeline(clone(step), forest()).fit(*data)
    for measure in OUT_OF_BAG.values():
        [note] = leak_notes(measure(model, *data))
        assert f"{name} learnt from y" in note and "cannot be trusted" in note
    with pytest.warns(SobolMDAWarning, match="learnt from y"):
        projected_predict(model, *data, [])
    assert not leak_notes(train_test_mda(model, *data))


@pytest.mark.parametrize(
    "step",
    [
        preprocessing.StandardScaler(copy=False),
        preprocessing.FunctionTransformer(lambda X: 2 * X),
        KNNImputer(),
        VarianceThreshold(),
        SelectKBest(f_regression, k="all"),
        PCA(2),
        Centre(),
        make_column_transformer((preprocessing.TargetEncoder(), []), remainder="passthrough"),
    ],
    ids=lambda step: type(step).__name__,
)
def test_a_step_that_ignores_y_is_cleared_and_leaves_the_data_alone(data, step):
    model = make_pipeline(step, forest()).fit(data[0].copy(), data[1])
    X = data[0].copy()
    assert not leak_notes(sobol_mda(model, X, data[1]))
    assert np.array_equal(X, data[0])


def test_what_cannot_be_cleared_is_doubted(data):
    X, y = data[0].copy(), data[1]
    [note] = leak_notes(sobol_mda(make_pipeline(Unrepeatable(), forest()).fit(X.copy(), y), X, y))
    assert "Unrepeatable" in note and "may have learnt" in note

    selector = SelectKBest(f_regression, k=2).fit(X, y)
    model = make_pipeline(FrozenEstimator(selector), forest()).fit(X, y)
    for measure in (sobol_mda, retrain_mda):
        [note] = leak_notes(measure(model, X, y))
        assert "frozen SelectKBest" in note and "unfreeze it and use retrain_mda" in note
    assert not leak_notes(retrain_mda(make_pipeline(selector, forest()), X, y))


def zip_codes(seed):
    """Only `a` matters, with an index of 0.2."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"a": rng.normal(size=600), "zip": [f"z{k}" for k in rng.integers(0, 250, 600)]})
    return X, 0.5 * X["a"] + rng.normal(size=600)


def encoding(encoder):
    text = make_column_selector(dtype_exclude="number")
    return make_pipeline(
        make_column_transformer((encoder, text), remainder="passthrough"),
        forest(40).set_params(min_samples_leaf=10),
    )


def test_the_measures_that_are_advised_are_honest():
    X, y = zip_codes(0)
    own, cross_fitted = (encoding(kind()).fit(X, y) for kind in (MeanEncoder, preprocessing.TargetEncoder))
    with pytest.warns(SobolMDAWarning, match="retrain_mda.*train_test_mda"):
        leaky = sobol_mda(own, X, y)
    assert leaky["zip"] > leaky["a"]
    with pytest.warns(SobolMDAWarning, match="learnt from y"):
        RecursiveElimination(own, n_features_to_select=1).fit(X, y)
    with pytest.raises(ValueError, match="TargetEncoder gives other.*retrain_mda.*train_test_mda") as error:
        sobol_mda(cross_fitted, X, y)
    assert "another encoder" not in str(error.value)
    for model in (own, cross_fitted):
        for honest in (retrain_mda(model, X, y, random_state=0), train_test_mda(model, *zip_codes(1))):
            assert honest["a"] > 0.05 > honest["zip"]


@pytest.fixture(scope="module")
def wide():
    rng = np.random.default_rng(0)
    X = np.abs(rng.normal(size=(300, 60)))
    return X, X[:, 0] + rng.normal(size=300)


def randomized_pca(seed):
    return PCA(4, svd_solver="randomized", iterated_power=4, random_state=seed)


@pytest.mark.parametrize(
    "step",
    [
        randomized_pca(0),
        NMF(4, random_state=0, max_iter=30),
        make_column_transformer((randomized_pca(0), slice(1, None)), remainder="passthrough"),
        make_pipeline(SelectKBest(f_regression, k=50), randomized_pca(0)),
    ],
    ids=lambda step: type(step).__name__,
)
def test_a_seeded_step_is_replayed(wide, step):
    model = make_pipeline(clone(step), forest()).fit(*wide)
    at_fit = clone(step).fit_transform(*wide)
    with pytest.raises(ValueError, match="training data"):
        sobol_mda(model[-1], model[0].transform(wide[0]), wide[1])
    assert_close(sobol_mda(model, *wide), sobol_mda(model[-1], at_fit, wide[1]), 0)


@pytest.mark.parametrize("seed", [None, np.random.RandomState(5)], ids=["no seed", "a generator"])
def test_a_step_without_a_seed_is_checked_in_part(seed):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 100))
    at_fit = PCA(5, random_state=5).fit_transform(X)
    y = at_fit[:, 0] + at_fit[:, 1] / 2 + rng.normal(size=600)
    np.random.seed(5)
    model = make_pipeline(PCA(5, random_state=seed), forest(100)).fit(X, y)
    with pytest.warns(SobolMDAWarning, match="PCA cannot repeat.*integer random_state"):
        result = sobol_mda(model, X, y)
    assert_close(result, sobol_mda(model[-1], at_fit, y), 0.03)  # about as close as another forest comes
    with pytest.raises(ValueError, match="do not fill.*training data"):
        sobol_mda(model, X[::-1], y)

    model.set_params(pca__random_state=1).fit(X, y)
    assert not any("repeat" in note for note in sobol_mda(model, X, y).notes)


@pytest.mark.parametrize("step", [PCA(4), randomized_pca(0), randomized_pca(None)], ids=repr)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_pca_is_not_blamed_for_a_shuffled_y(wide, step, dtype):
    X, y = wide[0].astype(dtype), wide[1]
    with pytest.raises(ValueError, match="y does not give the values") as error:
        sobol_mda(make_pipeline(step, forest()).fit(X, y), X, y[::-1])
    assert "PCA" not in str(error.value)
