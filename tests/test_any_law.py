"""Columns that only seem independent, and tables that only seem to be designs, get their own values."""

from itertools import product

import numpy as np
import pytest
from experiments import EXPERIMENTS, slightly_correlated
from scipy import special
from scipy.stats import qmc

from sobolmda import first_order_sobol, sobol_test, total_sobol


def errors(name, n_rows, n_samples):
    """(sample, column)."""
    samples = [EXPERIMENTS[name](n_rows, seed) for seed in range(n_samples)]
    return np.array([total_sobol(X, y, random_state=seed).values - truth
                     for seed, (X, y, truth) in enumerate(samples)])


def is_taken_for_a_design(result):
    return any(line.startswith("Design") for line in result.reading)


@pytest.mark.parametrize("name, n_rows, n_samples, most", [
    ("hours", 24 * 7 * 8, 4, 0.05), ("directions", 1000, 6, 0.06), ("blends", 40, 20, 0.02),
    ("wedge", 1000, 4, 0.03), ("ring", 800, 4, 0.03),
])
def test_no_sample_of_dependent_columns_gets_the_values_of_independent_ones(name, n_rows, n_samples, most):
    found = np.abs(errors(name, n_rows, n_samples))
    assert found.max() < most and found[:, :2].mean() < 0.015


def test_a_noisy_factorial_is_not_shrunk():
    assert np.abs(errors("noisy factorial", 72, 60).mean(axis=0)).max() < 0.02


def test_a_slight_correlation_keeps_its_values_nearer_to_its_own_than_to_independent_ones():
    truth = slightly_correlated(80, 0)[2][0]
    assert abs(errors("slight correlation", 80, 20).mean()) < (0.2 - truth) / 2


@pytest.mark.parametrize("n_rows, rho", [(60, 0.15), (60, 0), (200, 0.12)])
def test_with_less_noise_no_value_jumps(n_rows, rho):
    tables = (slightly_correlated(n_rows, 3, noise, rho)[:2] for noise in np.arange(1.2, 0.1, -0.05))
    results = [sobol_test(*table, random_state=0) for table in tables]
    std_errors = np.array([result.upper - result.lower for result in results]) / (2 * 1.96)
    assert (np.abs(np.diff([result.values for result in results], axis=0)) < std_errors[1:]).all()


def test_a_sobol_sequence_that_was_made_correlated_is_not_independent():
    a, other, c = special.ndtri(qmc.Sobol(3, seed=0).random(256)).T
    X = np.c_[a, 0.5 * a + 0.75**0.5 * other, c]
    result = total_sobol(X, X.sum(axis=1), random_state=0)
    assert result.values == pytest.approx([3 / 16, 3 / 16, 1 / 4], abs=0.02)


def test_a_reading_of_a_sum_of_the_columns_of_a_sobol_sequence_replaces_each():
    X = qmc.Sobol(8, seed=0).random(256)
    X = np.c_[X, np.random.default_rng(0).normal(X.sum(axis=1), 0.03)]
    assert total_sobol(X, X[:, 0] + X[:, 1], random_state=0).values.max() < 0.05


@pytest.mark.parametrize("decimals", [6, 20])
@pytest.mark.parametrize("period, n_cycles", [(24, 56), (52, 4), (96, 7)])
def test_a_sine_and_a_cosine_are_not_saltellis_rows(period, n_cycles, decimals):
    angle = 2 * np.pi * (np.arange(period * n_cycles) % period) / period
    y = np.random.default_rng(0).normal(np.cos(2 * angle), 0.5)
    result = sobol_test(np.c_[np.sin(angle), np.cos(angle)].round(decimals), y, random_state=0)
    assert result.values.max() < 0.02 and not is_taken_for_a_design(result)


@pytest.mark.parametrize("call", [total_sobol, first_order_sobol])
def test_a_catalogue_of_shapes_in_all_settings_is_not_saltellis_design(call):
    shapes = np.random.default_rng(0).random((12, 3))
    X = np.array([[*shape, *setting] for shape in shapes for setting in product(range(4), repeat=3)])
    of_shape = np.repeat(np.random.default_rng(1).normal(0, 4, 12), 64)
    result = call(X, of_shape + X[:, 3], random_state=0)
    assert result.r2 > 0.99 and not is_taken_for_a_design(result)
    assert result.values[3] == pytest.approx(1.25 / (1.25 + of_shape.var()), abs=0.01)
