"""SelectSufficient. How often it is right, and what it costs, are measured in the studies."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import sparse
from sklearn import config_context
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import make_pipeline

from sobolmda import SelectSufficient, SobolMDAWarning, datasets

N = 400
rng = np.random.default_rng(0)
X = pd.DataFrame(rng.normal(size=(N, 5)), columns=list("abcde"))
NOISE, BLUR = rng.normal(size=(2, N))
Y = 2 * X["a"] + X["b"] + NOISE / 2


def fit(table=X, response=Y, sample_weight=None, groups=None, **options):
    return SelectSufficient(random_state=0, **options).fit(table, response, sample_weight, groups)


def kept(*arguments, **options):
    return fit(*arguments, **options).get_feature_names_out().tolist()


def test_the_papers_second_example():
    data = datasets.make_correlated_groups(random_state=0)
    assert fit(data.X, data.y).get_support(indices=True).tolist() == [0, 40, 80, 120, 160]


@pytest.mark.parametrize("copy",
                         [0.17 * X["a"], -X["a"], np.exp(X["a"]), X["a"].round(2), X["a"] + BLUR / 100],
                         ids=["multiple", "negative", "exponential", "rounded", "blurred"])
@pytest.mark.parametrize("response", [Y, (X["a"] > 0.5) | (X["b"] > 1)], ids=["smooth", "rule"])
def test_of_two_that_replace_each_other_one_stays_and_names_the_other(copy, response):
    alternatives = fit(X.assign(f=copy), response).alternatives_
    assert alternatives in ({"a": ["f"], "b": []}, {"f": ["a"], "b": []})


def test_a_label_is_kept_rather_than_its_code():
    codes = np.arange(N) % 40
    table = X.assign(code=codes, town=[f"t{code}" for code in codes])
    selector = fit(table, np.random.default_rng(1).normal(size=40)[codes] + NOISE / 4)
    assert selector.alternatives_ == {"town": ["code"]}


@pytest.mark.parametrize("seed", range(3))
def test_a_region_is_not_kept_beside_its_towns(seed):
    towns = np.arange(N) % 40
    table = X[["a"]].assign(region=[f"r{town // 8}" for town in towns], town=[f"t{town}" for town in towns])
    effects = np.random.default_rng(seed).normal(size=(2, 40))
    assert kept(table, effects[0, towns] + effects[1, towns // 8] + NOISE) == ["town"]


@pytest.mark.long
def test_near_copies_go_from_a_wide_set():
    rng = np.random.default_rng(0)
    table = rng.normal(size=(1000, 70))
    support = fit(np.c_[table, rng.normal(table, 0.01)], rng.normal(table.sum(axis=1))).support_
    assert (support.reshape(2, 70).sum(axis=0) == 1).all()


def test_two_channels_of_a_spectrum_cancel_its_offset():
    grid = np.linspace(0, 1, 20)
    blur = 0.02 * np.random.default_rng(1).normal(size=(150, 20))
    spectra = 10 * BLUR[:150, None] + np.outer(NOISE[:150], np.exp(-50 * (grid - 0.4) ** 2)) + blur
    selector = fit(spectra, NOISE[:150])
    assert selector.support_.sum() == 2 and selector.r2_ > 0.99


def test_a_total_takes_the_place_of_its_parts():
    total = X[["a", "b", "c"]].sum(axis=1)
    assert kept(X.assign(f=total + BLUR / 20), total + NOISE / 10) == ["f"]


def test_columns_that_only_act_together_are_found():
    assert kept(X, X["c"] * X["e"] + NOISE / 4) == ["c", "e"]


@pytest.mark.parametrize("seed", range(4))
def test_noise_that_happens_to_suit_a_forest_is_not_kept(seed):
    rng = np.random.default_rng(seed)
    table = rng.normal(size=(800, 10))
    is_positive = table > 0
    rule = is_positive[:, :2].all(axis=1) | is_positive[:, 2:4].all(axis=1)
    assert kept(table, rng.normal(rule, 0.2)) == ["x0", "x1", "x2", "x3"]


def test_a_weak_proxy_is_no_alternative():
    assert fit(X.assign(f=X["a"] + BLUR / 2)).alternatives_ == {"a": [], "b": []}


@pytest.mark.parametrize(("tolerance", "names"), [(0, "abc"), (0.01, "ab"), (0.3, "a")])
def test_tolerance_is_a_share_of_what_is_explained(tolerance, names):
    assert kept(X, 2 * X["a"] + X["b"] + 0.1 * X["c"] + NOISE / 20, tolerance=tolerance) == list(names)


@pytest.mark.parametrize("tolerance", [-0.1, 1, 5, "0.1", None, np.nan, True])
def test_tolerance_is_checked(tolerance):
    with pytest.raises(ValueError, match="tolerance must be at least 0 and below 1"):
        fit(tolerance=tolerance)


@pytest.mark.parametrize("keep", ["f", ["f"], 5, [-1], np.array([5]), ("f", 5), pd.Index(["f"])])
def test_a_column_that_must_stay_makes_its_copy_needless(keep):
    assert fit(X.assign(f=3 * X["a"]), keep=keep).alternatives_ == {"f": [], "b": []}


def test_the_others_are_chosen_given_those_that_must_stay():
    table = X.assign(f=X["a"] + BLUR / 2, constant=1, g=X["a"])
    assert kept(table, keep="a") == ["a", "b"]
    assert list(fit(table, keep=["e", "constant", "g", "a"]).alternatives_)[4:] == ["b"]
    assert fit(table, keep=table.columns).support_.all()
    assert kept(table, NOISE, keep="c") == ["c"] and kept(keep=[]) == ["a", "b"]


@pytest.mark.parametrize("keep", ["z", 5, [True, False, False, False, False]])
def test_keep_is_checked(keep):
    with pytest.raises((ValueError, TypeError), match="keep must name columns of X"):
        fit(keep=keep)


def test_feature_groups_count_as_one_and_may_overlap():
    assert kept(feature_groups={"pair": ["a", "d"]}) == ["a", "b", "d"]
    assert list(fit(feature_groups={"one": "a", "two": "b", "both": ["a", "b"]}).alternatives_) == ["both"]
    assert kept(feature_groups={"idle": ["c", "d"]}, keep="c") == ["a", "b", "c", "d"]


def test_r2_is_not_fooled_by_selecting_among_noise():
    table = np.random.default_rng(0).normal(size=(120, 1501))
    with pytest.warns(SobolMDAWarning, match="cannot be told from chance"):
        assert fit(table[:, 1:], table[:, 0]).r2_ < 0.08


def test_a_selection_that_overfits_many_weak_columns_gets_a_warning():
    table = np.random.default_rng(0).normal(size=(200, 200))
    with pytest.warns(SobolMDAWarning, match=r"an R2 of -?0\.[0-4]\d*, and all columns 0\.[5-8]"):
        fit(table, table.sum(axis=1) + NOISE[:200])


def test_r2_is_that_of_new_rows():
    best = 1 - np.var(NOISE / 2) / Y.var(ddof=0)
    assert best - 0.01 < fit(X, Y + 1e6).r2_ < best + 0.002


def test_weights_decide_which_rows_count():
    is_early = np.arange(N) < N // 2
    response = np.where(is_early, X["a"], X["b"]) + NOISE / 4
    for weights, name in [(is_early, "a"), (np.where(is_early, 1e-3, 1), "b")]:
        selector = fit(X, response, weights)
        assert list(selector.alternatives_) == [name] and selector.r2_ > 0.9


def test_with_groups_a_column_that_tells_the_subject_is_no_use():
    subjects = np.arange(N) // 10
    table, response = X.assign(subject=[f"s{k}" for k in subjects]), X["a"] + NOISE[subjects]
    assert kept(table, response) == ["a", "subject"]
    with config_context(enable_metadata_routing=True):
        model = make_pipeline(SelectSufficient(random_state=0), LinearRegression())
        selector = model.fit(table, response, groups=subjects)[0]
    assert list(selector.alternatives_) == ["a"] and selector.r2_ < 0.7


def test_rows_that_are_copies_do_not_flatter_noise():
    assert fit(pd.concat([X] * 3), np.tile(NOISE, 3)).r2_ < 0.05


def test_classes():
    labels = np.array(["p", "q", "r"])[np.argmax([X["a"], X["d"], 0 * NOISE], axis=0)]
    assert kept(X, labels) == ["a", "d"]


@pytest.mark.parametrize("missing", [slice(0), slice(150), slice(N - 10)])
def test_outputs_share_one_selection(missing):
    outputs = pd.DataFrame({"one": X["a"] + NOISE / 4, "two": X["c"] + BLUR / 4, "constant": 1.0})
    outputs.iloc[missing, 1] = np.nan
    selector = fit(X, outputs)
    if missing.stop < N / 2:
        assert sorted(selector.alternatives_) == ["a", "c"] and selector.r2_ > 0.92
    else:
        assert "a" in selector.alternatives_ and np.isfinite(selector.r2_)


@pytest.mark.parametrize("n_rows", [10, 13])
def test_few_rows_give_a_warning_and_no_crash(n_rows):
    with pytest.warns(SobolMDAWarning):
        assert np.isfinite(fit(X[:n_rows], NOISE[:n_rows]).r2_)


def test_a_fold_may_hold_a_whole_class_or_no_group():
    assert fit(X, np.arange(N) == 7).r2_ < 0.05
    assert fit(groups=np.arange(N) % 3).r2_ > 0.9
    with pytest.raises(ValueError, match="only two groups"):
        fit(groups=np.arange(N) % 2)


def test_raw_frames_keep_their_types_and_are_not_changed():
    days = pd.date_range("2020-01-01", periods=N)
    table = X.drop(columns="b").assign(city=np.where(X["b"] > 0, "Lima", "Oslo"), day=days, empty=np.nan,
                                       order=[f"A-{k}" for k in range(N)], c=X["c"].mask(BLUR > 1))
    response = (X["a"] + 2 * (X["b"] > 0) + 2 * (days.day_of_week > 4) + NOISE / 4).mask(BLUR < -2)
    before = table.copy()
    selector = SelectSufficient(random_state=0).set_output(transform="pandas")
    assert selector.fit_transform(table, response).equals(table[["a", "city", "day"]])
    assert table.equals(before) and any("'order'" in line for line in selector.reading_)
    assert kept(pl.from_pandas(table), response) == ["a", "city", "day"]


def test_arrays_and_single_columns():
    assert kept(sparse.csr_array(X.to_numpy())) == ["x0", "x1"] == list(fit(X.to_numpy()).alternatives_)
    assert kept(X[["a"]]) == ["a"] and kept(X[["e"]]) == []


def test_workers_and_pickling_change_nothing():
    table, response = X.assign(f=X["a"] + BLUR / 20), (X["a"] > 0) * X["b"] + NOISE / 4
    one, two = fit(table, response), pickle.loads(pickle.dumps(fit(table, response, n_jobs=2)))
    assert (one.r2_, one.alternatives_) == (two.r2_, two.alternatives_)
    assert np.array_equal(one.path_["r2"], two.path_["r2"])
    assert b"sobolmda._" not in pickle.dumps(one)


def test_progress_shows_a_bar(capsys):
    fit(progress=True)
    assert "Selecting" in capsys.readouterr().err


def test_the_plot_names_the_columns_in_order_and_marks_the_choice():
    selector = fit(X.rename(columns={"a": r"$\oops$"}).iloc[:, ::-1])
    ax = selector.plot()
    ax.figure.canvas.draw()
    labels = [label.get_text() for label in ax.get_xticklabels()]
    assert labels[:3] == ["0", r"$\oops$ (1)", "b (2)"] and labels[-1] == "5"
    ring, cross = (marks.get_offsets()[0].tolist() for marks in ax.collections)
    assert ring == [2, selector.path_["r2"][2]] and cross == [2, selector.r2_]
    assert fit(X, NOISE).plot().collections[0].get_offsets()[0, 0] == 0
    plt.close("all")
    with pytest.raises(NotFittedError):
        SelectSufficient().plot()
