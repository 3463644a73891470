"""`interaction_strengths`: additive means, pairs with no effect alone, and results of pairs."""

import pickle
from functools import partial

import numpy as np
import pandas as pd
import pytest
from interactions import found_pair, largest_false_pair
from scipy import special

import sobolmda

interaction_strengths = partial(sobolmda.interaction_strengths, random_state=0)
N = 600
A, B, C, D, NOISE = np.random.default_rng(0).normal(size=(5, N))
X = pd.DataFrame({"a": A, "b": B, "c": C, "d": D})
Y = A * B + C + NOISE / 2


@pytest.fixture(scope="module")
def pairs():
    return interaction_strengths(X, Y, per_row=True)


@pytest.mark.parametrize(("name", "correlation"), [("lines", -0.6), ("curves", 0.8), ("long tails", 0.8)])
def test_effects_that_add_up_do_not_interact_however_the_columns_depend(name, correlation):
    assert largest_false_pair(name, correlation, 1000, seed=0) <= 0.015


@pytest.mark.parametrize("name", ["product", "waves"])
def test_a_pair_with_no_effect_alone_comes_first_among_a_hundred_columns(name):
    found = found_pair(name, 1000, 100, seed=0)
    assert found["its value"] == pytest.approx(1 / 3, abs=0.07) and found["the next"] < 0.015


def test_a_pair_is_named_in_either_order_and_the_frame_is_sorted(pairs):
    assert pairs["a", "b"] == pairs["b", "a"] == pairs["a × b"] == pytest.approx(np.var(A * B) / Y.var(), 0.1)
    assert pairs.to_frame().index[0] == "a × b" and len(pairs) == 6
    assert pairs.per_row.mean(axis=0) == pytest.approx(pairs.values)
    assert (interaction_strengths(X, Y, n_jobs=2).values == pairs.values).all()


def test_pairs_that_were_not_measured_are_shown_so():
    result = interaction_strengths(np.c_[X, np.random.default_rng(1).normal(size=(N, 16))], Y)
    n_left = np.count_nonzero(~result.measured)
    assert result.measured[0] and n_left > 150 and "not measured" in repr(result)
    assert result.to_frame()["importance"].isna().sum() == n_left == len(result.plot(top=None).patches)


def test_a_result_of_pairs_survives_a_pickle_and_new_names(pairs):
    renamed = pickle.loads(pickle.dumps(pairs)).with_names(["$x$", "<b>", "z", "w"])
    assert renamed["<b>", "$x$"] == pairs["a", "b"] and "<b>" not in renamed._repr_html_()
    renamed.plot().figure.canvas.draw()
    with pytest.raises(ValueError, match="Give each feature one"):
        pairs.with_names(pairs.names)


def test_an_interaction_within_a_group_is_not_one_between_groups():
    within = interaction_strengths(X, Y, feature_groups={"ab": ["a", "b"], "cd": ["c", "d"]})
    between = interaction_strengths(X, Y, feature_groups={"ac": ["a", "c"], "bd": ["b", "d"]})
    assert within["ab", "cd"] < 0.01 and between["ac", "bd"] > 0.35


def test_a_label_interacts_with_a_number():
    table = X.assign(b=np.where(B > 0, "up", "down"))
    assert interaction_strengths(table, A * np.sign(B) + NOISE)["a", "b"] == pytest.approx(0.5, abs=0.07)


def test_the_loss_sets_the_scale_on_which_effects_add_up():
    counts = np.random.default_rng(1).poisson(np.exp(2 + np.tanh(A) + np.tanh(B)))
    assert interaction_strengths(X, counts)["a", "b"] > 0.08
    assert interaction_strengths(X, counts, loss="poisson")["a", "b"] < 0.005


@pytest.mark.parametrize("loss", ["squared_error", "log_loss", "auc"])
def test_classes_interact_under_each_loss(loss):
    y = np.random.default_rng(1).random(N) < special.expit(3 * A * B + C)
    result = interaction_strengths(X, y, loss=loss)
    assert result["a", "b"] > 0.15 and np.sort(result.values)[-2] < 0.02


def test_noise_has_no_pair():
    assert not interaction_strengths(X, NOISE).values.any()


def test_a_very_wide_table_lists_only_the_columns_of_measured_pairs():
    wide = np.c_[X, np.random.default_rng(1).normal(size=(N, 1100))][:200]
    result = interaction_strengths(wide, (A * B + A + B + NOISE / 3)[:200])
    assert result.to_frame().index[0] == "x0 × x1" and len(result) < 500
    assert "of 608,856 were measured" in result.reading[-1]


def test_too_few_features_and_overlapping_groups_are_refused():
    with pytest.raises(ValueError, match="needs two features.*Pass more columns"):
        interaction_strengths(X[["a"]], Y)
    with pytest.raises(ValueError, match="cannot interact with itself"):
        interaction_strengths(X, Y, feature_groups={"one": ["a", "b"], "other": ["b", "c"]})
