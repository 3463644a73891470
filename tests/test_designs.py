"""Computer experiments: the common designs give the indices of the function, with no option."""

from functools import partial
from itertools import product

import numpy as np
import pandas as pd
import pytest
from designs import DESIGNS, FUNCTIONS, fourier, saltelli, true_indices
from scipy.stats import qmc

import sobolmda

total_sobol = partial(sobolmda.total_sobol, random_state=0)
first_order_sobol = partial(sobolmda.first_order_sobol, random_state=0)
interaction_strengths = partial(sobolmda.interaction_strengths, random_state=0)
shapley_effects = partial(sobolmda.shapley_effects, random_state=0)
SLOPES = np.array([3, 2, 1])
SHARES = SLOPES**2 / 14


def factorial(n_factors, levels=(-1.0, 1.0)):
    return np.random.default_rng(0).permutation(list(product(levels, repeat=n_factors)))


def has_line(result, opening):
    return any(line.startswith(opening) for line in result.reading)


def is_right_or_names_the_argument(result, columns, truth):
    is_right = np.allclose(result.values[columns], truth, atol=0.02)
    return is_right or "distributions=" in "".join(result.remarks)


@pytest.mark.long
@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("name", ["Ishigami", "g-function", "borehole"])
def test_a_thousand_runs_give_all_three_indices(name, design):
    run, n_inputs = FUNCTIONS[name]
    X, truth = DESIGNS[design](1000, n_inputs, 0), true_indices(name)
    assert first_order_sobol(X, run(X)).values == pytest.approx(truth.first_order, abs=0.015)
    assert total_sobol(X, run(X)).values == pytest.approx(truth.total, abs=0.015)
    assert interaction_strengths(X, run(X)).values == pytest.approx(truth.pairs, abs=0.02)


def test_the_true_indices_are_those_of_the_closed_form():
    truth = true_indices("Ishigami")
    assert truth.first_order == pytest.approx([0.3139, 0.4424, 0], abs=0.001)
    assert truth.total == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.001)
    assert truth.pairs == pytest.approx([0, 0.2437, 0], abs=0.001)


@pytest.mark.parametrize("name, design, n_runs, most_error", [
    ("borehole", "Latin hypercube", 100, 0.02), ("Bratley's B", "Latin hypercube", 300, 0.08),
    ("borehole", "Sobol sequence", 128, 0.01), ("g-function", "Sobol sequence", 256, 0.01),
])
def test_few_runs_are_enough(name, design, n_runs, most_error):
    run, n_inputs = FUNCTIONS[name]
    tables = [DESIGNS[design](n_runs, n_inputs, seed) for seed in range(8)]
    errors = [np.abs(total_sobol(X, run(X)).values - true_indices(name).total).max() for X in tables]
    assert np.mean(errors) < most_error


def test_the_intervals_of_a_product_of_cosines_cover():
    truth, covered = true_indices("Bratley's B").total, []
    for seed in range(4):
        X = DESIGNS["Latin hypercube"](300, 5, seed)
        result = sobolmda.sobol_test(X, FUNCTIONS["Bratley's B"].run(X), random_state=seed)
        covered += [*(result.lower <= truth) & (truth <= result.upper)]
    assert np.mean(covered) >= 0.85


@pytest.mark.parametrize("call", [total_sobol, first_order_sobol, shapley_effects])
@pytest.mark.parametrize("X", [factorial(4), factorial(3, (0.0, 1, 2))], ids=["two levels", "three levels"])
def test_a_small_factorial_gives_shares_that_add_up_to_one(call, X):
    assert call(X, X[:, :3] @ SLOPES).values[:3] == pytest.approx(SHARES, abs=0.005)


def test_a_factorial_of_labels():
    X = factorial(4)
    labels = pd.DataFrame(np.where(X > 0, "high", "low"))
    assert total_sobol(labels, X[:, :3] @ SLOPES).values[:3] == pytest.approx(SHARES, abs=0.005)


def test_a_column_of_a_fraction_is_not_lost_to_its_alias():
    X = factorial(4)
    X = np.c_[X[:, :3].prod(axis=1), X]
    result = total_sobol(X, X[:, :3] @ SLOPES, distributions="independent")
    assert result.values[:3] == pytest.approx(SHARES, abs=0.005) and not any(result.determined_by)
    assert is_right_or_names_the_argument(total_sobol(X, X[:, :3] @ SLOPES), [0, 1, 2], SHARES)


@pytest.mark.parametrize("change", ["none", "failed runs", "numbered", "joined inputs"])
def test_the_rows_of_saltelli_are_held_out_in_blocks(change):
    X = saltelli(64, 5, 0)
    y = X[:, :3] @ SLOPES
    if change == "failed runs":
        y[::17] = np.nan
    if change == "numbered":
        X = np.c_[X, np.arange(len(X))]
    if change == "joined inputs":
        X = np.c_[X, 1000 * X[:, 4] % 1]
    result = sobolmda.sobol_test(X, y, random_state=0)
    assert result.values[:3] == pytest.approx(SHARES, abs=0.015) and has_line(result, "Design")
    assert (result.lower[:3] <= SHARES).all() and (SHARES <= result.upper[:3]).all()


def test_a_block_is_whole_with_the_rows_for_pairs_and_with_runs_that_failed():
    a, b = np.random.default_rng(0).random((2, 50, 6))
    masks = np.vstack([np.zeros(6, bool), np.eye(6, dtype=bool)])
    X = np.vstack([np.where(mask, a, b) for mask in (*masks, *~masks)])
    X = np.random.default_rng(0).permutation(X)[:630]
    assert "They form 50 blocks" in " ".join(total_sobol(X, X[:, :3] @ SLOPES).reading)


@pytest.mark.parametrize("n_inputs, n_blocks", [(4, 256), (5, 128)])
def test_an_unscrambled_design_with_the_rows_for_pairs(n_inputs, n_blocks):
    a, b = np.hsplit(qmc.Sobol(2 * n_inputs, scramble=False).random(2 * n_blocks)[n_blocks:], 2)
    masks = np.vstack([np.zeros(n_inputs, bool), np.eye(n_inputs, dtype=bool)])
    X = np.vstack([np.where(mask, a, b) for mask in (*masks, *~masks)])
    result = total_sobol(X, X[:, :3] @ SLOPES)
    assert result.values[:3] == pytest.approx(SHARES, abs=0.005) and has_line(result, "Design")


def test_runs_that_fail_in_one_region_get_a_note_that_says_so():
    X = saltelli(128, 3, 0)
    result = first_order_sobol(X, np.where(X[:, 0] > X[:, 1], np.nan, X[:, 0] + X[:, 1]))
    (note,) = result.notes
    assert note.startswith("Whether y is missing depends on 'x0', 'x1'")
    assert result.values[:2] == pytest.approx(0.75, abs=0.05)  # on the half of the square that is left


@pytest.mark.parametrize("seed", range(3))
def test_a_fourier_design_has_no_repeated_subjects(seed):
    X = fourier(129, 3, seed)
    assert first_order_sobol(X, FUNCTIONS["Ishigami"].run(X)).notes == ()


def test_inputs_that_a_design_changes_separately_are_independent_despite_its_base_rows():
    X = saltelli(64, 40, 0)
    correlations = np.abs(np.corrcoef(X.T) - np.eye(40))
    first, second = np.unravel_index(correlations.argmax(), correlations.shape)
    assert correlations.max() > 0.5
    result = total_sobol(X, X[:, first] + X[:, second])
    assert result.values[[first, second]] == pytest.approx([0.5, 0.5], abs=0.01)


def test_inputs_that_change_together_may_still_depend_on_each_other():
    X = saltelli(64, 4, 0)
    X = np.c_[X, X[:, 0] + (1000 * X[:, 0] % 1) / 3]
    assert not has_line(total_sobol(X, X[:, 0] + X[:, 1] + X[:, 4]), "Surrogate")


def test_noise_on_a_design_is_credited_to_no_column():
    X = saltelli(128, 5, 0)
    y = np.random.default_rng(0).normal(X[:, :3] @ SLOPES, np.sqrt(14 / 12))
    slopes = np.linalg.lstsq(X - X.mean(axis=0), y, rcond=None)[0]
    assert total_sobol(X, y).values == pytest.approx(slopes**2 / 12 / y.var(), abs=0.015)


def test_an_exact_fit_of_dependent_columns_gets_no_surrogate():
    a, other = np.random.default_rng(0).normal(size=(2, 500))
    X = np.c_[a, 0.6 * a + 0.8 * other]
    result = total_sobol(X, X.sum(axis=1))
    assert result.values == pytest.approx([0.64 / 3.2] * 2, abs=0.03) and not has_line(result, "Surrogate")


def test_a_reading_that_follows_a_factor_is_no_input_of_the_design():
    X = factorial(4)
    X = np.c_[X, np.random.default_rng(0).normal(X[:, 0], 0.2)]
    assert total_sobol(X, X[:, :3] @ SLOPES).values[0] < 0.1


@pytest.mark.parametrize("margin", [np.asarray, np.exp])
def test_a_wide_sobol_sequence_with_correlated_pairs_takes_distributions(margin):
    rows = DESIGNS["Sobol sequence"](64, 40, 0)
    correlations = np.abs(np.corrcoef(rows.T) - np.eye(40))
    first, second = np.unravel_index(correlations.argmax(), correlations.shape)
    X = margin(rows)
    assert correlations.max() > 0.7
    y = X[:, first] + X[:, second]
    stated = total_sobol(X, y, distributions="independent")
    assert stated.values[[first, second]] == pytest.approx(0.5, abs=0.02)
    assert is_right_or_names_the_argument(total_sobol(X, y), [first, second], 0.5)


@pytest.mark.parametrize("noise", [0, 0.01, 0.1])
def test_a_reading_of_a_column_of_a_sobol_sequence_replaces_it(noise):
    X = DESIGNS["Sobol sequence"](128, 6, 0)
    X = np.c_[X, np.random.default_rng(0).normal(X[:, 0], noise)]
    assert total_sobol(X, X[:, :3] @ SLOPES).values[0] < 0.15


def test_thirty_rows_show_a_close_proxy_that_no_model_needs():
    for X in np.random.default_rng(0).normal(size=(5, 30, 8)):
        X[:, 1] = 0.9 * X[:, 0] + np.sqrt(0.19) * X[:, 1]
        assert not has_line(total_sobol(X, X[:, 0] + X[:, 2]), "Surrogate")


@pytest.mark.parametrize("call", [total_sobol, first_order_sobol, shapley_effects, interaction_strengths])
def test_a_surrogate_keeps_the_promises_of_the_options(call):
    X = DESIGNS["Latin hypercube"](120, 3, 0)
    y = X[:, 0] + 4 * (X[:, 1] - 0.5) * (X[:, 2] - 0.5)
    plain, by_row = call(X, y), call(X, y, per_row=True, n_jobs=2)
    assert has_line(plain, "Surrogate") and plain.values.max() > 0.4
    assert plain.values == pytest.approx(by_row.values) == by_row.per_row.mean(axis=0)


def test_the_three_indices_are_in_order_and_share_a_figure():
    X = DESIGNS["Sobol sequence"](256, 3, 0)
    results = [call(X, FUNCTIONS["Ishigami"].run(X))
               for call in (first_order_sobol, shapley_effects, total_sobol)]
    alone, shares, needs = (result.values for result in results)
    assert shares == pytest.approx((alone + needs) / 2, abs=0.01)  # as only a pair interacts
    ax = sobolmda.plot_importances(results)
    assert [text.get_text() for text in ax.get_legend().get_texts()] == [each.method for each in results]
    assert sorted(bar.get_width() for bar in ax.patches) == pytest.approx(sorted([*alone, *shares, *needs]))
