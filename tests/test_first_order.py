"""`first_order_sobol`: known indices, intervals, and the options of `total_sobol`."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from interactions import first_order_trial
from scipy import special

import sobolmda

first_order_sobol = partial(sobolmda.first_order_sobol, random_state=0)
N = 600
A, B, C, NOISE = np.random.default_rng(0).normal(size=(4, N))
X = pd.DataFrame({"a": A, "b": B, "c": C})


def test_correlated_columns_get_their_closed_form():
    trial = first_order_trial(0.8, 2000, seed=0)
    assert np.abs(trial["error"]).max() < 0.05 and trial["covered"].sum() >= 5


def test_a_copy_explains_as_much_as_its_original_and_a_constant_is_not_measured():
    result = first_order_sobol(X.assign(copy=2 * A, constant=1), A + NOISE)
    explained = np.corrcoef(A, A + NOISE)[0, 1] ** 2
    assert [result["a"], result["copy"]] == pytest.approx([explained] * 2, abs=0.02)
    assert result.measured.tolist() == [True] * 4 + [False] and result.upper[-1] == 0


def test_one_column_explains_all_that_is_explained():
    result = first_order_sobol(X[["a"]], np.abs(A) + NOISE / 2)
    assert result["a"] == pytest.approx(result.r2, abs=0.015)


def test_labels_and_blanks_explain_their_share():
    level = np.random.default_rng(1).integers(6, size=N)
    table = pd.DataFrame({"label": np.array(list("abcdef"))[level], "blank": np.where(B > 0, np.nan, C)})
    y = 2.0 * (level % 2) + 2 * (B > 0) + NOISE
    assert first_order_sobol(table, y).values == pytest.approx([1 / 3, 1 / 3], abs=0.06)


def test_noise_explains_nothing_in_a_wide_table():
    result = first_order_sobol(np.random.default_rng(1).normal(size=(N, 200)), NOISE)
    assert result.values.max() < 0.03 and np.mean(result.lower > 0) <= 0.05


def test_groups_may_overlap_and_a_higher_level_widens_the_intervals():
    call = partial(first_order_sobol, X, A * B + NOISE / 2, feature_groups={"a": ["a"], "both": ["a", "b"]})
    narrow, wide = call(level=0.5), call(level=0.99)
    assert narrow["a"] < 0.02 and narrow["both"] == pytest.approx(0.8, abs=0.07)
    assert wide.lower[1] < narrow.lower[1] < narrow["both"] < narrow.upper[1] < wide.upper[1]
    with pytest.raises(ValueError, match="level"):
        call(level=95)


def test_weights_choose_the_rows_that_count():
    result = first_order_sobol(X, np.where(C > 0, A, B) + NOISE / 3, sample_weight=C > 0)
    assert result.values == pytest.approx([0.9, 0, 0], abs=0.04)


def test_a_column_that_only_tells_the_subject_explains_nothing_of_new_ones():
    subject = np.arange(N) // 10
    table = X.assign(c=C[subject])
    assert first_order_sobol(table, A + NOISE[subject], groups=subject)["c"] < 0.06


@pytest.mark.parametrize("loss", ["squared_error", "log_loss", "poisson", "auc"])
def test_the_only_driver_explains_the_whole_score_under_each_loss(loss):
    rng = np.random.default_rng(1)
    y = rng.poisson(np.exp(A / 2)) if loss == "poisson" else rng.random(N) < special.expit(2 * A)
    result = first_order_sobol(X, y, loss=loss, per_row=True)
    assert result["a"] == pytest.approx(result.score - 0.5 * (loss == "auc"), abs=0.02)
    assert result.lower[0] > 0 and not result.lower[1:].any()
    assert result.per_row.mean(axis=0) == pytest.approx(result.values)
    assert (first_order_sobol(X, y, loss=loss, n_jobs=2).upper == result.upper).all()
