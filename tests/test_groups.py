"""Groups of rows stay whole in every draw, fold and subsample, or the user is told."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
import sklearn
from oracles import assert_close
from sklearn.base import clone
from sklearn.ensemble import RandomForestRegressor
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import sobolmda
from sobolmda import (
    ForestClassifier,
    ForestRegressor,
    RecursiveElimination,
    SobolMDA,
    SobolMDAWarning,
    confidence_intervals,
    sobol_mda,
)

WHO = np.repeat(np.arange(60), 10)
SMALL = ForestRegressor(60, random_state=0)
THEIRS = RandomForestRegressor(10, max_features=1, random_state=0)
IGNORED = "groups could not be kept whole"


def visits(seed=0):
    """The dose explains a fifth of y. The height only tells the patient."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"dose": rng.normal(size=600), "height": rng.normal(size=60)[WHO],
                      "noise": rng.normal(size=600)})
    return X, 0.5 * X["dose"] + rng.normal(size=60)[WHO] + rng.normal(0, 0.3, 600)


X, Y = visits()


@pytest.mark.parametrize("bootstrap", [True, False])
def test_a_tree_draws_whole_groups(bootstrap):
    forest = ForestRegressor(5, bootstrap=bootstrap, max_samples=0.5).fit(X, Y, groups=WHO)
    for rows in forest.estimators_samples_:
        counts = np.bincount(rows, minlength=600).reshape(60, 10)
        assert (counts == counts[:, :1]).all() and counts[:, 0].sum() == 30


def test_the_type_of_the_labels_does_not_matter():
    forms = [[f"P{99 - k}" for k in WHO], pd.Categorical(WHO), np.column_stack(np.divmod(WHO, 7)),
             pd.Series(pd.period_range("2020-01", periods=60, freq="M")[WHO])]
    scores = {clone(SMALL).fit(X, Y, groups=groups).oob_score_ for groups in [WHO, *forms]}
    assert len(scores) == 1


@pytest.mark.parametrize(
    ("groups", "message"),
    [(WHO[1:], "each of the 600 rows"), (0 * WHO, "only one label"), ([None, *WHO[1:]], "missing in 1 row")],
)
def test_bad_groups_are_named(groups, message):
    with pytest.raises(ValueError, match=message):
        clone(SMALL).fit(X, Y, groups=groups)


def test_the_warning_names_the_cure_and_the_cure_ends_it():
    by_row = sobol_mda(clone(SMALL).fit(X, Y), X, Y)
    assert by_row["height"] > 0.2 and "groups=subjects" in str(by_row) and "blocks of time" in str(by_row)
    by_patient = sobol_mda(clone(SMALL).fit(X, Y, groups=WHO), X, Y)
    assert by_patient["height"] < 0.02 and "neighbours" not in str(by_patient)


def test_copies_are_harmless_only_within_a_group():
    rows = np.tile(np.arange(300), 2)
    X_twice, y = X.iloc[rows], Y.iloc[rows]
    for groups, is_harmless in [(rows, True), (np.arange(600) // 2, False)]:
        notes = sobol_mda(clone(SMALL).fit(X_twice, y, groups=groups), X_twice, y).notes
        assert ("repeat an earlier row" not in str(notes)) == is_harmless


@pytest.mark.parametrize("seed", range(4))
def test_elimination_keeps_the_dose(seed):
    selector = RecursiveElimination(n_features_to_select=1, random_state=0).fit(*visits(seed), groups=WHO)
    assert selector.get_feature_names_out().tolist() == ["dose"]


def test_elimination_still_takes_folds_of_one_group():
    selector = RecursiveElimination(SMALL, cv=2, random_state=0).fit(X, Y, groups=WHO < 30)
    assert selector.cv_results_["fold_errors"].shape == (2, 3)


def test_the_default_of_sobolmda_is_our_forest_only_with_groups():
    assert type(SobolMDA().fit(X[:50], Y[:50]).estimator_) is RandomForestRegressor
    model = SobolMDA(random_state=0).fit(X, Y, groups=WHO)
    assert type(model.estimator_) is ForestRegressor and model.feature_importances_[1] == 0


def test_groups_reach_a_forest_in_a_pipeline_and_in_a_routed_search():
    search = GridSearchCV(SMALL, {"max_depth": [4]}, cv=GroupKFold(2))
    assert SobolMDA(make_pipeline(StandardScaler(), SMALL)).fit(X, Y, groups=WHO).importance_["height"] < 0.02
    assert "enable_metadata_routing" in str(SobolMDA(search).fit(X, Y, groups=WHO).importance_)
    with sklearn.config_context(enable_metadata_routing=True):
        result = SobolMDA(search).fit(X, Y, groups=WHO).importance_
    assert result["height"] < 0.02 and IGNORED not in str(result)


CANNOT = {
    "SobolMDA": lambda: SobolMDA(THEIRS).fit(X, Y, groups=WHO),
    "elimination": lambda: RecursiveElimination(THEIRS, n_features_to_select=2).fit(X, Y, groups=WHO),
    "intervals": lambda: confidence_intervals(clone(THEIRS).fit(X, Y), X, Y, groups=WHO, n_subsamples=2),
    "no forest": lambda: confidence_intervals(
        None, X, Y, groups=WHO, importance=lambda X, y: sobolmda.Importance([0], ["x"], "Own", 0)
    ),
}


@pytest.mark.parametrize("case", CANNOT)
def test_a_model_that_cannot_keep_groups_whole_says_so_once(case):
    with pytest.warns(SobolMDAWarning, match=IGNORED) as caught:
        CANNOT[case]()
    assert len(caught) == 1


@pytest.mark.parametrize("measure", [sobolmda.retrain_mda, sobolmda.train_test_mda])
def test_a_measure_that_holds_groups_out_needs_no_such_forest(measure):
    forest = clone(THEIRS).set_params(n_estimators=2).fit(X, Y)
    result = confidence_intervals(forest, X, Y, importance=measure, groups=WHO, n_subsamples=2)
    assert IGNORED not in str(result)


def test_intervals_take_whole_groups_and_keep_a_rare_class():
    seen = []

    def spy(forest, X, y):
        seen.append((X["height"].value_counts(), y.sum()))
        return sobol_mda(forest, X, y)

    y = WHO < 2
    forest = ForestClassifier(10, random_state=0).fit(X, y, groups=WHO)
    confidence_intervals(forest, X, y, importance=spy, groups=WHO, n_subsamples=8, random_state=0)
    assert all(sizes.tolist() == [10] * 36 and n_rare > 0 for sizes, n_rare in seen[1:]) and len(seen) == 9


def test_intervals_follow_the_groups_of_the_fit():
    forest = clone(SMALL).fit(X, Y, groups=WHO)
    given, implied = (confidence_intervals(forest, X, Y, groups=groups, n_subsamples=4, random_state=0)
                      for groups in (WHO + 5, None))
    assert_close(given.std_error, implied.std_error, 0)
    for fitted, groups in [(forest, WHO // 2), (clone(SMALL).fit(X, Y), WHO)]:
        with pytest.raises(ValueError, match="not fitted with these groups"):
            confidence_intervals(fitted, X, Y, groups=groups)
    with pytest.raises(ValueError, match="at least 5 groups"):
        confidence_intervals(forest.fit(X, Y, groups=WHO // 20), X, Y)


def test_intervals_by_retraining_still_take_a_search_that_is_not_fitted():
    search = GridSearchCV(clone(THEIRS).set_params(n_estimators=1), {"max_depth": [2]}, cv=2)
    retrain = partial(sobolmda.retrain_mda, cv=2)
    for groups in (None, WHO):
        result = confidence_intervals(search, X[["dose"]], Y, importance=retrain, groups=groups,
                                      n_subsamples=2)
        assert np.isfinite(result.std_error).all()
