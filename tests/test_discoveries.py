"""SelectSignificant. Its rate of false discoveries is measured in a study."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn import config_context
from sklearn.datasets import make_classification
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline
from sklearn.utils.estimator_checks import parametrize_with_checks
from test_significance import NOISE, X, y

from sobolmda import SelectSignificant, SelectSufficient

UNRELATED = NOISE - LinearRegression().fit(X, NOISE).predict(X)  # NOISE follows b by chance, at p = 0.045


def expected_failures(estimator):
    reason = "The check has fewer than ten rows of positive weight; and a weight is no count of rows here."
    return {f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")}


@parametrize_with_checks([SelectSignificant(random_state=0), SelectSufficient(random_state=0)],
                         expected_failed_checks=expected_failures)
@pytest.mark.filterwarnings("ignore:No features were selected")
@pytest.mark.versions
@pytest.mark.long
def test_scikit_learns_checks(estimator, check):
    check(estimator)


def selected(table, response):
    return SelectSignificant(random_state=0).fit(table, response).get_support(indices=True).tolist()


@pytest.mark.parametrize("column", [X["a"], X["a"] + 0.01 * X["c"][::-1].to_numpy(), X["a"] ** 3, X["a"] > 0])
def test_columns_that_replace_the_driver_stay_with_it(column):
    assert selected(X.assign(e=column), (X["a"] > 0) + UNRELATED / 2) == [0, 4]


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


@pytest.mark.parametrize("gap, kept, remark", [
    (0.4, [0], "Kept, each on its own: 'a'."),
    (0.003, [0, 1], "Kept as a set, of which perhaps not every column is needed: 'a + b'."),
])
def test_a_proxy_goes_if_the_data_can_tell_it_from_the_driver(gap, kept, remark):
    selector = SelectSignificant(random_state=0).fit(X.assign(b=X["a"] + gap * X["b"]), X["a"] + UNRELATED)
    assert selector.get_support(indices=True).tolist() == kept and remark in selector.importance_.remarks
    assert kept in selector.feature_groups_.values() and selector.p_values_[kept].max() < 1e-4


@pytest.mark.long
def test_noisy_mixtures_of_a_few_signals_are_kept():
    table, classes = make_classification(1000, 40, n_informative=5, n_redundant=15, n_clusters_per_class=16,
                                         class_sep=2, shuffle=False, random_state=1)
    rng = np.random.default_rng(1)
    order = rng.permutation(1000)
    kept = np.array(selected(rng.normal(table[order], 0.1), classes[order]))
    assert np.sum(kept < 20) >= 18 and np.sum(kept >= 20) <= 2


@pytest.mark.long
def test_markers_that_each_add_little_to_the_others_are_kept():
    counts = []
    for rng in map(np.random.default_rng, range(10)):
        is_sick = rng.random(300) < 0.6
        table = rng.normal(size=(300, 12))
        table[:, :10] += 6 * (is_sick[:, None] & (rng.random((300, 10)) < 0.6))
        counts.append(np.sum(np.array(selected(table, is_sick)) < 10))
    assert np.mean(counts) >= 7


def test_each_output_may_have_its_own_rows():
    outputs = np.column_stack([X["a"] + UNRELATED, X["c"] + UNRELATED])
    outputs[:100, 0] = outputs[-100:, 1] = np.nan
    assert selected(X.assign(e=2 * X["c"]), outputs) == [0, 2, 4]
