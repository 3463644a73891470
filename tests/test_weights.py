"""Wrong weights are refused, honest ones never, and rebalanced classes are warned about."""

import re

import numpy as np
import pytest
from oracles import OUT_OF_BAG, assert_close
from sklearn import ensemble
from sklearn.base import clone, is_classifier
from sklearn.linear_model import LogisticRegression
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.class_weight import compute_sample_weight

from sobolmda import (
    RecursiveElimination,
    SobolMDAWarning,
    projected_predict,
    retrain_mda,
    sobol_mda,
    train_test_mda,
)

pytestmark = pytest.mark.filterwarnings("ignore:When fitting Bagging")

RFR, RFC = ensemble.RandomForestRegressor, ensemble.RandomForestClassifier
N_ROWS = 200
MODELS = [
    RFR(),
    RFR(max_samples=120),
    ensemble.ExtraTreesRegressor(bootstrap=True),
    RFC(),
    RFC(class_weight="balanced"),
    RFC(class_weight="balanced_subsample"),
    RFC(class_weight={False: 1, True: 3}),
    ensemble.BaggingRegressor(max_samples=N_ROWS),
    ensemble.BaggingRegressor(bootstrap=False, max_samples=100),
    ensemble.BaggingClassifier(DecisionTreeClassifier(class_weight="balanced"), max_samples=N_ROWS),
]
_rng = np.random.default_rng(0)
WEIGHTS = {
    "two levels": _rng.choice([0.3, 1], N_ROWS),
    "uniform": _rng.random(N_ROWS),
    "two rows masked": np.where(np.isin(np.arange(N_ROWS), [20, 90]), 0, 1.0),
    "heavy tail": _rng.lognormal(0, 2, N_ROWS),
}
HARMLESS = {
    "float32": _rng.random(N_ROWS).astype(np.float32),
    "constant": np.full(N_ROWS, 2.5),
    "nearly constant": 1 + 1e-3 * _rng.random(N_ROWS),
    "counts": _rng.poisson(2, N_ROWS),
    "tiny": np.where(_rng.random(N_ROWS) < 0.6, 1, 1e-12),
}


def fitted(model, weights, n_trees):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(N_ROWS, 2))
    y = X[:, 0] + rng.normal(size=N_ROWS)
    y = y > 0.5 if is_classifier(model) else y
    forest = clone(model).set_params(n_estimators=n_trees, random_state=0)
    return forest.fit(X, y, sample_weight=weights), X, y


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("kind", WEIGHTS)
@pytest.mark.long
def test_forgotten_or_shuffled_weights_are_refused(model, kind):
    weights = WEIGHTS[kind]
    problem = fitted(model, weights, 80)
    assert not any("sample weights" in note for note in sobol_mda(*problem, sample_weight=weights).notes)
    for wrong in (None, weights[::-1]):
        with pytest.raises(ValueError, match="sample_weight that were given to fit"):
            sobol_mda(*problem, sample_weight=wrong)


def test_every_out_of_bag_call_checks_the_weights():
    problem = fitted(RFR(), WEIGHTS["uniform"], 40)
    for measure in [*OUT_OF_BAG.values(), lambda *given: projected_predict(*given, 0, X_new=problem[1])]:
        with pytest.raises(ValueError, match="sample_weight"):
            measure(*problem)


@pytest.mark.parametrize("model", MODELS, ids=repr)
@pytest.mark.parametrize("kind", [*HARMLESS, "heavy tail"])
def test_honest_weights_are_never_refused(model, kind, monkeypatch):
    weights = (WEIGHTS | HARMLESS)[kind]
    problem = fitted(model, weights, 10)
    result = sobol_mda(*problem, sample_weight=weights)
    monkeypatch.setattr("sobolmda._forests.draws.repeats_draw", lambda *_: False)  # the counts must agree
    assert_close(sobol_mda(*problem, sample_weight=weights), result, 0)
    assert_close(sobol_mda(*problem, sample_weight=4 * weights), result)


def test_weights_that_fit_never_had_are_pointed_out():
    weights = WEIGHTS["uniform"]
    with pytest.warns(SobolMDAWarning, match="without these sample weights.*give them to fit"):
        sobol_mda(*fitted(RFR(), None, 60), sample_weight=weights)
    assert sobol_mda(*fitted(RFR(), None, 60), sample_weight=np.ones(N_ROWS)).notes == (
        sobol_mda(*fitted(RFR(), None, 60)).notes
    )


@pytest.mark.parametrize("rule", ["balanced", "balanced_subsample", {False: 1, True: 3}], ids=str)
@pytest.mark.parametrize("seed", range(3))
def test_class_weights_with_missing_values(rule, seed):
    """Some tree's draw has the classes' own shares, and so the same total with or without their weights."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(150, 3))
    y = X[:, 0] + rng.normal(size=150) > 1
    X[rng.random(X.shape) < 0.1] = np.nan
    forest = RFC(40, class_weight=rule, max_depth=3, random_state=seed).fit(X, y)
    assert sobol_mda(forest, X, y).values.argmax() == 0
    with pytest.raises(ValueError, match="training data"):
        sobol_mda(forest, X, y[::-1])


def rare_class(seed):
    """4% positives. With the classes balanced, R2 is 0.53 and the indices are 0.40, 0.09, 0 and 0."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(4000, 4))
    return X, rng.random(4000) < 1 / (1 + np.exp(5 - 2 * X[:, 0] - X[:, 1]))


def distrust(result):
    return "".join(note for note in result.notes if "cannot be trusted" in note)


@pytest.mark.parametrize("how", ["balanced", "balanced_subsample", "by sample_weight"])
def test_a_rebalanced_rare_class_is_not_trusted_and_both_cures_work(how):
    X, y = rare_class(seed=len(how))
    rule, weights = (None, compute_sample_weight("balanced", y)) if " " in how else (how, None)
    forest = RFC(60, class_weight=rule, random_state=0).fit(X, y, sample_weight=weights)
    note = distrust(sobol_mda(forest, X, y, sample_weight=weights))

    rule, leaf_size = re.search(r"class_weight='(\w+)' and min_samples_leaf=(\d+)", note).groups()
    balanced = RFC(60, class_weight=rule, min_samples_leaf=int(leaf_size), random_state=0)
    cured = sobol_mda(balanced.fit(X, y), X, y)
    assert not cured.notes and cured.r2 == pytest.approx(0.53, abs=0.15)
    assert_close(cured, [0.40, 0.09, 0, 0], 0.15)

    as_they_are = sobol_mda(RFC(60, random_state=0).fit(X, y), X, y)
    assert not distrust(as_they_are) and as_they_are.values.argmax() == 0


def test_other_calls_distrust_it_too():
    X, y = rare_class(0)
    forest = RFC(20, class_weight="balanced", random_state=0).fit(X, y)
    assert distrust(train_test_mda(forest, *rare_class(1)))
    assert distrust(retrain_mda(forest, X, y, cv=2, feature_groups={"first": 0}))
    with pytest.warns(SobolMDAWarning, match="cannot be trusted"):
        RecursiveElimination(forest, n_features_to_select=3).fit(X, y)
    assert not retrain_mda(LogisticRegression(class_weight="balanced"), X, y, random_state=0).notes
