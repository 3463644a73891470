"""A censored time as y."""

import datetime
import pickle

import numpy as np
import outcomes
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import train_test_split

from sobolmda import (
    Censored,
    ForestRegressor,
    RecursiveElimination,
    SelectSignificant,
    SelectSufficient,
    conditional_mda,
    confidence_intervals,
    first_order_sobol,
    interaction_strengths,
    retrain_mda,
    shapley_effects,
    sobol_test,
    total_sobol,
)
from sobolmda._predicting.table_problem import prepare_table


@pytest.fixture(scope="module")
def cohort():
    """The first column drives the event, the second the censoring, and the third nothing."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(600, 3))
    death, end = rng.exponential(10 * np.exp(-X[:, 0])), rng.exponential(15 * np.exp(-0.7 * X[:, 1]))
    return X, np.minimum(death, end), death <= end


def values(X, y, **options):
    return total_sobol(X, y, random_state=0, **options).values


@pytest.mark.long
@pytest.mark.parametrize("name", outcomes.COHORTS)
def test_the_pseudo_outcome_has_the_chance_of_passing_as_its_mean(name):
    X, y, _ = outcomes.draw_cohort(name, 6000, seed=0)
    pseudo = prepare_table(X, y, "auto", None, None, None, seed=0)[0].response.targets[:, 0]
    errors = pseudo - outcomes.COHORTS[name][0](X.T).sf(outcomes.HORIZON)
    assert np.abs(np.linalg.lstsq(np.c_[np.ones(len(X)), X], errors, rcond=None)[0]).max() < 0.04


@pytest.mark.long
@pytest.mark.parametrize("loss", ["squared_error", "log_loss", "auc"])
def test_intervals_hold_the_index(loss):
    X, y, _ = outcomes.draw_cohort("crossing", 2500, seed=0)
    used = [0, 1, 2, outcomes.CENSORING_COLUMN]
    result = sobol_test(X[:, used], y, loss=loss, random_state=0)
    truth = outcomes.cohort_indices("crossing", loss)[used]
    assert result.values == pytest.approx(truth, abs=0.04)
    assert (result.lower <= truth).all() and (truth <= result.upper).all() and result.p_values[3] > 0.01


@pytest.mark.parametrize("loss", ["squared_error", "log_loss"])
def test_with_nobody_censored_before_the_horizon_it_is_the_yes_or_no_outcome(cohort, loss):
    X, time, _ = cohort
    y = Censored(np.minimum(time, 5), time <= 5, horizon=5)
    censored, plain = (sobol_test(X, each, loss=loss, random_state=0) for each in (y, time > 5))
    assert censored.to_frame().equals(plain.to_frame()) and censored.r2 == plain.r2


def test_the_result_states_the_rows_and_the_share_that_passes(cohort):
    X, time, event = cohort
    task, censoring, *_ = total_sobol(X[:, 2:], Censored(time, event, horizon=5), random_state=0).reading
    counts = np.sum(event & (time <= 5)), np.sum(~event & (time < 5)), np.sum(time > 5)
    assert "{} had the event, {} censored, {} still at risk".format(*counts) in task
    kaplan_meier = stats.ecdf(stats.CensoredData.right_censored(time, ~event)).sf.evaluate(5)
    assert float(censoring.split("%")[0].split()[-1]) == pytest.approx(100 * kaplan_meier, abs=0.3)


def test_the_other_calls_that_take_a_table(cohort):
    X, time, event = cohort
    y = Censored(time, event, horizon=5)
    shares = shapley_effects(X, y, random_state=0)
    assert shares.values.sum() == pytest.approx(shares.r2) and shares.values[0] > 0.9 * shares.r2
    assert first_order_sobol(X, y, random_state=0).values[0] == pytest.approx(shares.r2, abs=0.02)
    assert interaction_strengths(X, y, random_state=0).values.max() < 0.01
    sufficient = SelectSufficient(random_state=0).fit(X, y)
    for selector in (sufficient, SelectSignificant(random_state=0).fit(X, y)):
        assert selector.get_support(indices=True).tolist() == [0]
    assert (sufficient.r2_, sufficient.path_["r2"][1]) == pytest.approx((shares.r2,) * 2, abs=0.03)
    spread = confidence_intervals(None, X, y, importance=total_sobol, n_subsamples=3, random_state=0)
    assert 0 < spread.std_error[0] < spread.values[0]


def test_every_form_of_time_and_event_gives_the_same_values(cohort):
    X, time, event = cohort
    days = np.ceil(time).astype(int)
    expected = values(X, Censored(days, event, horizon=5))
    durations = pd.to_timedelta(days, "D")
    forms = [(durations, list(map(int, event)), pd.Timedelta(days=5)),
             (pd.Series(durations), pd.Series(event, dtype="boolean"), datetime.timedelta(hours=120)),
             (pl.Series(durations.to_numpy()), pl.Series(event), np.timedelta64(5, "D")),
             (pd.DataFrame(24.0 * days, dtype="Float64"), pd.Categorical(1.0 * event), np.int64(120))]
    for each, flags, horizon in forms:
        y = pickle.loads(pickle.dumps(Censored(each, flags, horizon=horizon)))
        assert (values(X, y, n_jobs=2) == expected).all()


def test_rows_with_no_time_no_event_or_no_weight_are_left_out(cohort):
    X, time, event = cohort
    place = np.arange(len(X))
    y = Censored(np.where(place == 0, np.nan, time), np.where(place == 1, None, event), horizon=5)
    result = total_sobol(X, y, sample_weight=place != 2, random_state=0)
    assert (result.values == values(X[3:], y[3:])).all() and "597 of 600" in " ".join(result.reading)


def test_copies_of_a_row_do_not_predict_each_other(cohort):
    X, time, event = (np.repeat(each[:300], 3, axis=0) for each in cohort)
    result = total_sobol(X, Censored(time, event, horizon=5), random_state=0)
    assert result.values[1:].max() < 0.03 and sum(line.startswith("Copies") for line in result.reading) == 1


def test_a_table_that_is_sorted_by_the_outcome_gets_no_doubt(cohort):
    X, time, event = cohort
    for order in (np.argsort(time), np.lexsort((time, event))):
        assert not total_sobol(X[order], Censored(time, event, horizon=5)[order], random_state=0).notes


def test_scikit_learn_can_split_it(cohort):
    X, time, event = cohort
    train, _, y, _ = train_test_split(np.c_[X, time], Censored(time, event, horizon=5), random_state=0)
    assert (y.time == train[:, 3]).all() and y.horizon == 5


@pytest.mark.parametrize(("time", "event", "horizon", "cause"), [
    ([1, 2, 3], [1, 0, 1], 3, "beyond the follow-up"),
    ([1, 2, 3], [0, 0, 1], 2, "No row had the event"),
    ([1, 2, 3], [1, 0, 1], 0, "positive"),
    ([1, 2, 3], [1, 0, 1], np.nan, "positive"),
    ([1, -2, 3], [1, 0, 1], 2, "negative or infinite"),
    ([1, 2, 3], [1, 2, 0], 2, "taken as censoring"),
    ([1, np.inf, 3], [1, 0, 1], 2, "negative or infinite"),
    ([1, 2, 3], [1, 2, 1], 2, "event == code"),
    ([1, 2, 3], ["dead", "alive", "dead"], 2, "event == code"),
    ([1, 2, 3], [1, 0], 2, "3 rows"),
    ([1, 2, 3], [None] * 3, 2, "No row has both"),
    ([], [], 2, "one value for each row"),
    (np.ones((3, 2)), [1, 0, 1], 2, "one value for each row"),
    (["1", "2", "3"], [1, 0, 1], 2, "numbers or durations"),
    ([1, 2, 3], [1, 0, 1], "2", "horizon must be one too"),
    ([1, 2, 3], [1, 0, 1], np.timedelta64(2, "D"), "horizon must be one too"),
    (pd.to_timedelta([1, 2, 3], "D"), [1, 0, 1], 2, "horizon must be one too"),
    (pd.to_timedelta([1, 2, 900], "D"), [1, 0, 1], np.timedelta64(1, "Y"), "no fixed length"),
    (pd.date_range("2020", periods=3), [1, 0, 1], 2, "Subtract"),
])
def test_bad_input_names_its_cause(time, event, horizon, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        Censored(time, event, horizon=horizon)


def test_doubts_about_the_follow_up_and_the_order(cohort):
    X, time, event = cohort
    assert not total_sobol(X, Censored(time, event, horizon=5), random_state=0).notes
    late = total_sobol(X, Censored(time, event, horizon=np.sort(time)[-9]), random_state=0)
    assert "still at risk at the horizon: " in late.notes[0] and "5% chance" in late.notes[1]
    shuffled = Censored(pd.Series(time)[::-1], event[::-1], horizon=5)
    assert "time has the index of X in another order" in total_sobol(pd.DataFrame(X), shuffled).notes[0]


def test_what_cannot_take_it_says_what_can(cohort):
    X, time, event = cohort
    y, model = Censored(time, event, horizon=5), LinearRegression().fit(X, time)
    for call in (ForestRegressor().fit, RecursiveElimination().fit, lambda X, y: retrain_mda(model, X, y),
                 lambda X, y: conditional_mda(model, X, y)):
        with pytest.raises(TypeError, match="total_sobol, sobol_test"):
            call(X, y)
    with pytest.raises(ValueError, match="log_loss"):
        total_sobol(X, y, loss="poisson")


def test_other_forms_of_a_censored_time_are_shown_the_call(cohort):
    X, time, event = cohort
    with pytest.raises(TypeError, match=r"Censored\(y\['days'\], y\['dead'\], horizon"):
        total_sobol(X, np.rec.fromarrays([event, time], names=["dead", "days"]))
    for y, call in [(pd.DataFrame({"E": event, "T": time}), "Censored(y['T'], y['E'], "),
                    (pl.DataFrame({"T": time, "E": 1 + event}), "Censored(y['T'], y['E'] == code, "),
                    (np.c_[time, event], "Censored(y[:, 0], y[:, 1], ")]:
        assert call in total_sobol(X, y, random_state=0).notes[0]
    durations, labels = pd.to_timedelta(time, "D"), np.where(event, "dead", "alive")
    for refused in ({"T": durations, "E": event}, {"T": time, "E": labels}):
        with pytest.raises((TypeError, ValueError), match="Censored"):
            total_sobol(X, pd.DataFrame(refused))
    assert not total_sobol(X, np.c_[X[:, 0], event], random_state=0).notes
