"""Every call under the log loss, the Poisson deviance, the AUC, and a user's function."""

import pickle
from functools import partial

import numpy as np
import outcomes
import pandas as pd
import pytest
from scipy import special
from sklearn import metrics
from sklearn.base import clone
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.ensemble import RandomForestClassifier
from sklearn.linear_model import LinearRegression, LogisticRegression, PoissonRegressor, QuantileRegressor
from sklearn.model_selection import KFold, LeaveOneOut
from sklearn.svm import LinearSVC

from sobolmda import (
    SelectSignificant,
    SelectSufficient,
    conditional_mda,
    confidence_intervals,
    first_order_sobol,
    interaction_strengths,
    plot_importances,
    retrain_mda,
    shapley_effects,
    sobol_test,
    total_sobol,
)
from sobolmda._predicting.table_problem import prepare_table

LOSSES = ["log_loss", "poisson", "auc"]
TITLES = {"log_loss": "by log loss (D2 = ", "poisson": "by Poisson deviance (D2 = ", "auc": "by AUC (AUC = "}
BLIND = {"log_loss": 0, "poisson": 0, "auc": 0.5}


def sample(loss, n_rows=600, n_columns=3, seed=0):
    """The first two columns matter."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n_rows, n_columns))
    linked = 1.2 * X[:, 0] + 0.8 * X[:, 1] - 1.5
    return X, rng.poisson(np.exp(linked)) if loss == "poisson" else 1 * (rng.logistic(linked) > 0)


def model_for(loss):
    return PoissonRegressor(alpha=0) if loss == "poisson" else LogisticRegression()


def pinball(y, predicted, share=0.9):
    return np.maximum(share * (y - predicted), (1 - share) * (predicted - y))


@pytest.mark.long
@pytest.mark.parametrize("loss", LOSSES)
def test_intervals_hold_the_index_of_a_rare_outcome(loss):
    X, y, weights = outcomes.draw("linear", loss, 4000, seed=0)
    result = sobol_test(X[:, :5], y, loss=loss, sample_weight=weights, random_state=0)
    truth = outcomes.true_indices("linear", loss)[:5]
    assert result.values == pytest.approx(truth, abs=0.035)
    assert np.sum((result.lower <= truth) & (truth <= result.upper)) >= 4  # one in four samples has a miss
    assert result.lower[[0, 2]].min() > 0 and (result.upper < truth + 0.07).all()
    assert result.p_values[[0, 2]].max() < 1e-4 and not result.notes


@pytest.mark.parametrize("loss", LOSSES)
def test_a_result_speaks_of_its_loss(loss):
    X, y = sample(loss)
    result = total_sobol(X, y, loss=loss, per_row=True, random_state=0)
    assert result.loss == loss and f"Total Sobol {TITLES[loss]}{result.score:.3f})" in str(result)
    assert "R2" not in str(result) and result.reading[-1].startswith("Loss:")
    assert ("a count or a rate" if loss == "poisson" else "into 2 classes") in result.reading[0]
    assert result.r2 == pytest.approx(total_sobol(X, y, random_state=0).r2, abs=0.1)
    assert result.per_row.mean(axis=0) == pytest.approx(result.values)
    suffix = TITLES[loss].partition(" (")[0]
    assert result.plot().get_xlabel() == f"Total Sobol {suffix}"
    assert plot_importances([result, result]).get_xlabel() == f"importance {suffix}"
    assert str(pickle.loads(pickle.dumps(result))) == str(result)
    assert (total_sobol(X, y, loss=loss, random_state=0, n_jobs=2).values == result.values).all()


def test_the_default_score_is_r2():
    result = total_sobol(*sample("auc", 100), random_state=0)
    assert result.loss == "squared_error" and result.score == result.r2


@pytest.mark.parametrize("n_columns", [3, pytest.param(10, marks=pytest.mark.long)])
@pytest.mark.parametrize("loss", LOSSES)
def test_shapley_effects_add_up_to_what_is_explained(loss, n_columns):
    X, y = sample(loss, n_columns=n_columns)
    X[:, 2:] += X[:, :1]  # so that all play
    result = shapley_effects(X, y, loss=loss, per_row=True, random_state=0)
    assert result.values.sum() == pytest.approx(result.score - BLIND[loss])
    assert result.per_row.mean(axis=0) == pytest.approx(result.values)
    assert result.values[:2].min() > np.median(result.values[2:]) - 0.02


@pytest.mark.parametrize("loss", LOSSES)
def test_selectors_keep_the_columns_that_matter(loss):
    X, y = sample(loss, n_columns=4)
    sufficient = clone(SelectSufficient(loss=loss, random_state=0)).fit(X, y)
    significant = clone(SelectSignificant(loss=loss, fdr=0.01, random_state=0)).fit(X, y)
    for selector in (sufficient, significant):
        assert selector.get_support(indices=True).tolist() == [0, 1]
    assert sufficient.score_ == pytest.approx(significant.importance_.score, abs=0.04)
    assert sufficient.path_["score"][0] == pytest.approx(BLIND[loss], abs=0.01)
    assert sufficient.plot().get_ylabel() == ("held-out AUC" if loss == "auc" else "held-out D2")


@pytest.mark.parametrize("loss", LOSSES)
def test_noise_scores_nothing_and_is_called_noise(loss):
    X, y = sample(loss)
    result = total_sobol(X, y[::-1], loss=loss, random_state=0)
    assert result.values.max() < 0.03 and "mostly noise" in result.notes[0] and "R2" not in result.notes[0]


def test_the_auc_of_the_only_column_that_matters_falls_to_a_half():
    X, y = sample("auc", 2000)
    result = total_sobol(X[:, [0, 2]], y, loss="auc", random_state=0)
    assert result.values[0] == pytest.approx(metrics.roc_auc_score(y, X[:, 0]) - 0.5, abs=0.02)


@pytest.mark.parametrize("n_levels", [2, 6])
def test_rows_with_the_same_columns_tie_in_the_auc(n_levels):
    X, y = sample("auc", 2000)
    X = np.floor(n_levels * special.ndtr(X[:, :2]))
    result = total_sobol(X, y, loss="auc", random_state=0)
    assert result.score == pytest.approx(metrics.roc_auc_score(y, X @ [1.2, 0.8]), abs=0.01)
    alone = [metrics.roc_auc_score(y, column) for column in X.T[::-1]]
    assert result.score - result.values == pytest.approx(alone, abs=0.01)


@pytest.mark.long
@pytest.mark.parametrize("loss", LOSSES)
def test_remarks_name_columns_that_replace_each_other(loss):
    X, y = sample(loss, 1500)
    X[:, 2] = X[:, 0] + 0.05 * X[:, 2]
    result = total_sobol(X, y, loss=loss, random_state=0)
    joint = total_sobol(X, y, loss=loss, feature_groups={"both": [0, 2]}, random_state=0)["both"]
    assert f"'x0', 'x2' replace each other. Together they score {joint:.3f}" in result.remarks[0]


@pytest.mark.long
@pytest.mark.parametrize("problem", outcomes.CLASSES)
def test_log_loss_of_many_classes(problem):
    X, y, _ = outcomes.draw(problem, "log_loss", 2000, seed=0)
    result = total_sobol(X[:, :5], y, loss="log_loss", random_state=0)
    assert result.values == pytest.approx(outcomes.true_indices(problem, "log_loss")[:5], abs=0.03)
    assert result.per_output.shape == (5, len(set(y)))


@pytest.mark.parametrize("load", [load_iris, load_breast_cancer])
def test_classes_that_are_nearly_separable_get_an_honest_score(load):
    result = total_sobol(*load(return_X_y=True), loss="log_loss", random_state=0)
    assert 0.8 < result.score < 0.92 and result.reading[0].startswith("Task: classification")


@pytest.mark.long
@pytest.mark.parametrize("seed", range(8))
def test_rows_of_high_leverage_leave_the_values_finite_shares(seed):
    rng = np.random.default_rng(seed)
    X = rng.standard_t(3, (400, 3))
    exposures = rng.lognormal(0, 2, 400)
    counts = rng.poisson(exposures * np.exp(np.minimum(np.abs(X[:, 0]), 5) + np.sin(2 * X[:, 1]) - 3))
    result = total_sobol(X, counts / exposures, loss="poisson", sample_weight=exposures, random_state=0)
    assert 0.2 < result.values[0] < 1 and result.values[2] < 0.1 and 0 < result.score < 1


def test_a_count_has_the_same_values_in_any_unit_of_exposure():
    X, counts = sample("poisson")
    exposures = np.linspace(0.5, 2, len(X))
    years, seconds = (total_sobol(X, counts / each, loss="poisson", sample_weight=each, random_state=0)
                      for each in (exposures, 3e7 * exposures))
    assert seconds.values == pytest.approx(years.values, abs=1e-3) and not years.notes


@pytest.mark.long
@pytest.mark.parametrize("loss", LOSSES)
def test_outputs_are_pooled_also_if_some_rows_lack_one(loss):
    X, y = sample(loss, 400)
    both = np.c_[y, y[::-1] * (X[:, 2] > 0)].astype(float)
    whole = total_sobol(X, both, loss=loss, random_state=0)
    both[:3, 0] = np.nan
    gapped = total_sobol(X, both, loss=loss, random_state=0)
    assert gapped.values == pytest.approx(whole.values, abs=0.03) and whole.values.min() > 0.01
    assert (gapped.score, gapped.r2) == pytest.approx((whole.score, whole.r2), abs=0.03)
    assert sum("Loss:" in line for line in gapped.reading) == 1


@pytest.mark.parametrize("size", [1, 3])
@pytest.mark.parametrize("loss", LOSSES)
def test_folds_spread_a_rare_event(loss, size):
    X, y = sample(loss)[0], np.arange(600) % 50 == 7
    groups = np.arange(600) // size
    problem, _ = prepare_table(X, 1 * y, "auto", None, None, groups, seed=0, loss=loss)
    for rows in (problem.rows, problem.outputs[0].outcome):
        assert np.bincount(rows.deal(4), y).tolist() == [3] * 4
        assert [y[test].sum() for _, test in rows.folds(6)] == [2] * 6
        assert np.ptp(rows.deal(4).reshape(-1, size), axis=1).max() == 0


CALLS = {
    "total_sobol": total_sobol,
    "sobol_test": sobol_test,
    "shapley_effects": shapley_effects,
    "first_order_sobol": first_order_sobol,
    "interaction_strengths": interaction_strengths,
    "SelectSufficient": lambda X, y, loss: SelectSufficient(loss=loss).fit(X, y),
    "SelectSignificant": lambda X, y, loss: SelectSignificant(loss=loss).fit(X, y),
    "conditional_mda": lambda X, y, loss: conditional_mda(LinearRegression().fit(X, y), X, y, loss=loss),
    "retrain_mda": partial(retrain_mda, LinearRegression()),
}


@pytest.mark.parametrize("call", CALLS)
def test_a_loss_that_does_not_suit_y_is_refused_with_one_that_does(call):
    X, counts = sample("poisson")
    for y, loss, cure in [(X[:, 0], "log_loss", "squared_error"), (X[:, 0], "poisson", "squared_error"),
                          (counts, "auc", "poisson"), (counts, "log_loss", "poisson"), (counts, "mse", "auc"),
                          (counts, None, "auc")]:
        with pytest.raises(ValueError, match=cure):
            CALLS[call](X, y, loss=loss)


def test_classes_are_refused_as_counts_and_many_of_them_by_the_auc():
    X, counts = sample("poisson")
    for y, loss in [(counts > 0, "poisson"), (np.minimum(counts, 2), "auc")]:
        with pytest.raises(ValueError, match="Use loss='log_loss'"):
            total_sobol(X, y, loss=loss)


def test_a_table_takes_no_function():
    with pytest.raises(TypeError, match="conditional_mda or retrain_mda"):
        total_sobol(*sample("poisson"), loss=pinball)


@pytest.mark.parametrize("loss", LOSSES)
def test_a_model_gets_the_index_and_the_score_of_scikit_learn(loss):
    X, y, weights = outcomes.draw("linear", loss, 20_000, seed=0)
    X, truth = X[:, :4], outcomes.true_indices("linear", loss)[:4]
    model = model_for(loss).fit(X, y, weights)
    redrawn = conditional_mda(model, X, y, loss=loss, sample_weight=weights, per_row=True, random_state=0)
    refitted = retrain_mda(model, X, y, loss=loss, sample_weight=weights, per_row=True, random_state=0)
    scorer = {"log_loss": metrics.d2_log_loss_score, "auc": metrics.roc_auc_score,
              "poisson": partial(metrics.d2_tweedie_score, power=1)}[loss]
    predicted = model.predict(X) if loss == "poisson" else model.predict_proba(X)[:, 1]
    assert redrawn.score == pytest.approx(scorer(y, predicted, sample_weight=weights))
    assert redrawn.r2 == pytest.approx(metrics.r2_score(y, predicted, sample_weight=weights))
    for result in (redrawn, refitted):
        assert result.values == pytest.approx(truth, abs=0.015) and not result.notes
        assert result.score == pytest.approx(redrawn.score, abs=0.005) and TITLES[loss] in str(result)
        assert result.per_row.mean(axis=0) == pytest.approx(result.values)


def test_a_quantile_model_needs_the_column_that_sets_the_spread():
    rng = np.random.default_rng(0)
    X = rng.random((1000, 3))
    y = rng.normal(3 * X[:, 0], 0.1 + 3 * X[:, 1])
    model = QuantileRegressor(quantile=0.9, alpha=0).fit(X[:400], y[:400])
    for measure in (conditional_mda, partial(retrain_mda, cv=2)):
        result = measure(model, X[400:], y[400:], loss=partial(pinball, share=0.9), random_state=0)
        assert result.values[:2].min() > 0.08 > 0.02 > result.values[2]
        assert result.loss == "pinball" and not result.notes
    alone = retrain_mda(model, X[:400, :1], y[:400], loss=pinball, cv=2, random_state=0)
    assert alone.values[0] == pytest.approx(alone.score, abs=0.02)  # without it, the quantile of y is left
    assert "pinball" in conditional_mda(model, X[400:], y[400:], random_state=0).notes[0]


@pytest.mark.parametrize("n_classes", [2, 3])
def test_a_function_gets_classes_as_numbers(n_classes):
    X, counts = sample("poisson")
    y = np.array(["low", "mid", "top"])[np.minimum(counts, n_classes - 1)]

    def log_loss(y, chances):
        chances = np.c_[1 - chances, chances] if chances.ndim == 1 else chances
        return -np.log(chances[np.arange(len(y)), y.astype(int)])

    model = LogisticRegression().fit(X, y)
    for measure in (conditional_mda, partial(retrain_mda, cv=KFold())):
        own, named = (measure(model, X, y, loss=loss, random_state=0) for loss in (log_loss, "log_loss"))
        assert own.values == pytest.approx(named.values) and own.loss == "a function"


@pytest.mark.parametrize(("loss", "cure"), [
    (metrics.mean_absolute_error, "Do not average"),
    (lambda y, predicted: np.where(y > 0, np.inf, 0), "NaN or infinity"),
    (lambda y, predicted: -1 - 0 * y, "never negative"),
])
def test_a_function_that_is_no_loss_is_refused(loss, cure):
    with pytest.raises(ValueError, match=cure):
        CALLS["conditional_mda"](*sample("poisson"), loss)


def test_predictions_that_do_not_suit_the_loss_get_a_doubt():
    X, y = sample("auc")
    for model, loss, doubt in [(RandomForestClassifier(5, random_state=0), "log_loss", "impossible"),
                               (LinearRegression(), "poisson", "impossible"), (LinearSVC(), "auc", "votes")]:
        for measure in (conditional_mda, retrain_mda):
            result = measure(model.fit(X[:300], y[:300]), X[300:], y[300:], loss=loss, random_state=0)
            assert doubt in " ".join(result.notes) and np.isfinite(result.values).all()
    scored = conditional_mda(model.decision_function, X[300:], y[300:], loss="auc", random_state=0)
    assert scored.score == pytest.approx(metrics.roc_auc_score(y[300:], model.decision_function(X[300:])))
    assert not scored.notes


def test_a_fold_of_one_class_has_no_auc():
    with pytest.raises(ValueError, match="no AUC"):
        retrain_mda(LogisticRegression(), *sample("auc", 30), loss="auc", cv=LeaveOneOut())


def test_subsamples_keep_the_loss():
    X, counts = sample("poisson", 300)
    measure = partial(total_sobol, loss="log_loss")
    result = confidence_intervals(None, pd.DataFrame(X), np.minimum(counts, 2), importance=measure,
                                  n_subsamples=3, random_state=0)
    assert result.loss == "log_loss" and 0 < result.std_error[0] < result.values[0]
