"""`distributions`: the indices of the fitted model under a law that the user states."""

import pickle

import numpy as np
import pandas as pd
import pytest
from designs import DESIGNS, FUNCTIONS, fourier, true_indices
from scipy import stats

import sobolmda
from sobolmda import first_order_sobol, interaction_strengths, shapley_effects, sobol_test, total_sobol

UNIFORM = stats.uniform(-1, 2)
# Of y = a + 2 b + 3 b c on uniform inputs, whose parts have the variances 1/3, 4/3 and 1.
TRUTHS = {total_sobol: [1, 7, 3], sobol_test: [1, 7, 3], first_order_sobol: [1, 4, 0],
          shapley_effects: [1, 5.5, 1.5], interaction_strengths: [0, 0, 3]}


def respond(X):
    a, b, c = np.asarray(X)[:, :3].T
    return a + 2 * b + 3 * b * c


@pytest.fixture(scope="module")
def X():
    """Correlated normal columns."""
    rng = np.random.default_rng(0)
    own, shared = rng.normal(size=(200, 3)), rng.normal(size=(200, 1))
    return pd.DataFrame(0.6 * own + 0.5 * shared, columns=list("abc"))


@pytest.mark.parametrize("call", TRUTHS)
def test_rows_of_another_law_give_the_indices_of_the_stated_one(call, X):
    result = call(X, respond(X), distributions=[UNIFORM] * 3, random_state=0)
    truth = np.array(TRUTHS[call]) / 8
    assert result.values == pytest.approx(truth, abs=0.005) and result.notes == result.remarks == ()
    assert (result.lower <= truth + 1e-3).all() and (truth - 1e-3 <= result.upper).all()
    assert (result.upper - result.lower).max() < 0.05
    assert repr(pickle.loads(pickle.dumps(result))) == repr(result)


def test_a_report_takes_the_law(X):
    page = sobolmda.report(X, respond(X), distributions=[UNIFORM] * 3, random_state=0)
    assert "Distributions:" in str(page) and "0.875" in str(page)


def test_a_list_a_mapping_and_a_series_agree(X):
    laws = {"c": stats.uniform(0, 1), "b": None, "a": UNIFORM}
    first, *others = (total_sobol(X, respond(X), distributions=each, random_state=0).values
                      for each in (laws, pd.Series(laws), [*laws.values()][::-1], {0: UNIFORM, 2: laws["c"]}))
    assert all((each == first).all() for each in others)


@pytest.mark.parametrize("n_runs", [65, 257])
def test_a_fourier_design_gets_a_remark_whose_cure_works(n_runs):
    X = 2 * fourier(n_runs, 6, 1) - 1
    y = X[:, 0] + 2 * X[:, 1] + 2 * X[:, 2] * X[:, 3] + X[:, 4] / 2
    assert 'pass distributions="independent"' in "".join(total_sobol(X, y, random_state=0).remarks)
    cured = total_sobol(X, y, distributions="independent", random_state=0)
    assert cured.values == pytest.approx(np.array([12, 48, 16, 16, 3, 0]) / 79, abs=0.02)


@pytest.mark.parametrize("name, n_runs", [("Bratley's B", 50), ("Bratley's B", 150), ("robot arm", 150)])
def test_the_intervals_hold_what_a_poor_model_misses(name, n_runs):
    (run, n_inputs), truth = FUNCTIONS[name], true_indices(name).total
    X = DESIGNS["Latin hypercube"](n_runs, n_inputs, 0)
    result = total_sobol(X, run(X), distributions="independent", random_state=0)
    assert result.r2 < 0.95 and (result.lower <= truth).all() and (truth <= result.upper + 1e-3).all()


def test_noise_is_credited_to_no_column():
    rng = np.random.default_rng(0)
    X = rng.uniform(-1, 1, (2000, 3))
    y = rng.normal(respond(X), np.sqrt(8 / 3))
    result = total_sobol(X, y, distributions="independent", random_state=0)
    assert result.values == pytest.approx(np.array(TRUTHS[total_sobol]) / 16, abs=0.03)


def test_outputs_labels_groups_of_features_and_rows(X):
    table = X.assign(kind=np.resize(["u", "v"], len(X)))
    y = np.c_[respond(X), 2.0 * (table["kind"] == "u")]
    result = total_sobol(table, y, distributions=dict.fromkeys("abc", UNIFORM), per_row=True, random_state=0,
                         feature_groups={"a": ["a"], "b and c": ["b", "c"], "kind": ["kind"]})
    assert result.per_output == pytest.approx(np.array([[1 / 8, 0], [7 / 8, 0], [0, 1]]), abs=0.005)
    assert result.per_row.mean(axis=0) == pytest.approx(result.values)


def test_a_law_beyond_the_rows_gets_a_warning(X):
    with pytest.warns(sobolmda.SobolMDAWarning, match="beyond their values in the rows: 'b'"):
        total_sobol(X, respond(X), distributions={"b": stats.uniform(0, 10)})


@pytest.mark.parametrize("options, error, message", [
    ({"distributions": "uniform"}, ValueError, 'must be "independent"'),
    ({"distributions": UNIFORM}, ValueError, "for each column"),
    ({"distributions": [UNIFORM]}, ValueError, "X has 4 columns"),
    ({"distributions": {"z": UNIFORM}}, ValueError, "no column 'z'"),
    ({"distributions": {"a": (0, 1)}}, TypeError, "frozen SciPy distribution"),
    ({"distributions": {"a": stats.norm(0, -1)}}, ValueError, "Check its parameters"),
    ({"distributions": {"kind": UNIFORM}}, ValueError, "does not hold numbers"),
    ({"distributions": "independent", "loss": "poisson"}, ValueError, "Leave one of them out"),
])
def test_a_bad_law_is_refused_with_its_cure(options, error, message, X):
    with pytest.raises(error, match=message):
        total_sobol(X.assign(kind=np.resize(["u", "v"], len(X))), respond(X) ** 2, **options)
