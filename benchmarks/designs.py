"""Test functions of computer experiments, their true indices, and designs for them.

Each function takes rows of numbers from 0 to 1. The formulas and ranges are the usual ones, as Surjanovic and
Bingham's Virtual Library of Simulation Experiments lists them.
"""

from collections.abc import Callable
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np
from problems import Array
from scipy.stats import qmc

N_TRUE = 2**16  # points of the sequence from which the true indices are computed
G_WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99, 99, 99])


def stretched(rows: Array, *ranges: tuple[float, float]) -> Array:
    """The columns, each on its range."""
    return qmc.scale(rows, *np.transpose(ranges)).T


def ishigami(rows: Array) -> Array:
    a, b, c = np.pi * (2 * rows.T - 1)
    return np.sin(a) + 7 * np.sin(b) ** 2 + 0.1 * c**4 * np.sin(a)


def g_function(rows: Array) -> Array:
    return np.prod((np.abs(4 * rows - 2) + G_WEIGHTS) / (1 + G_WEIGHTS), axis=1)


def borehole(rows: Array) -> Array:
    radius, reach, upper, top, lower, bottom, length, conductivity = stretched(
        rows, (0.05, 0.15), (100, 50_000), (63_070, 115_600), (990, 1110), (63.1, 116), (700, 820),
        (1120, 1680), (9855, 12_045))
    log_ratio = np.log(reach / radius)
    resistance = 1 + 2 * length * upper / (log_ratio * radius**2 * conductivity) + upper / lower
    return 2 * np.pi * upper * (top - bottom) / (log_ratio * resistance)


def circuit(rows: Array) -> Array:
    base_1, base_2, feedback, collector_1, collector_2, gain = stretched(
        rows, (50, 150), (25, 70), (0.5, 3), (1.2, 2.5), (0.25, 1.2), (50, 300))
    voltage = 12 * base_2 / (base_1 + base_2)
    load = gain * (collector_2 + 9)
    drive = (voltage + 0.74) * load + 11.35 * feedback + 0.74 * feedback * load / collector_1
    return drive / (load + feedback)


def piston(rows: Array) -> Array:
    mass, area, volume, spring, pressure, ambient, gas = stretched(
        rows, (30, 60), (0.005, 0.02), (0.002, 0.01), (1000, 5000), (90_000, 110_000), (290, 296), (340, 360))
    force = pressure * area + 19.62 * mass - spring * volume / area
    energy = pressure * volume * ambient / gas
    filled = area / (2 * spring) * (np.sqrt(force**2 + 4 * spring * energy) - force)
    return 2 * np.pi * np.sqrt(mass / (spring + area**2 * energy / filled**2))


def wing(rows: Array) -> Array:
    area, fuel, aspect, sweep, pressure, taper, thickness, load, gross, paint = stretched(
        rows, (150, 200), (220, 300), (6, 10), (-10, 10), (16, 45), (0.5, 1), (0.08, 0.18), (2.5, 6),
        (1700, 2500), (0.025, 0.08))
    cosine = np.cos(np.radians(sweep))
    shape = (aspect / cosine**2) ** 0.6 * taper**0.04 * (100 * thickness / cosine) ** -0.3
    frame = 0.036 * area**0.758 * fuel**0.0035 * pressure**0.006 * shape * (load * gross) ** 0.49
    return frame + area * paint


def robot_arm(rows: Array) -> Array:
    angles = 2 * np.pi * rows[:, :4].cumsum(axis=1)
    return np.abs(np.sum(rows[:, 4:] * np.exp(1j * angles), axis=1))


def bratley(rows: Array) -> Array:
    """Function B of Bratley, Fox and Niederreiter (1992): a product of cosines."""
    orders = np.arange(1, 1 + rows.shape[1])
    return np.prod(orders * np.cos(orders * rows), axis=1)


class Function(NamedTuple):
    run: Callable[[Array], Array]
    n_inputs: int


FUNCTIONS = {"Ishigami": Function(ishigami, 3), "g-function": Function(g_function, 8),
             "borehole": Function(borehole, 8), "circuit": Function(circuit, 6),
             "piston": Function(piston, 7), "wing": Function(wing, 10),
             "robot arm": Function(robot_arm, 8), "Bratley's B": Function(bratley, 5)}


class Indices(NamedTuple):
    first_order: Array
    total: Array
    pairs: Array


@cache
def true_indices(name: str) -> Indices:
    """By picking and freezing, on the function itself."""
    run, n_inputs = FUNCTIONS[name]
    a, b = np.hsplit(qmc.Sobol(2 * n_inputs, seed=0).random(N_TRUE), 2)
    masks = np.eye(n_inputs, dtype=bool)
    at_a, at_b = run(a), run(b)
    changed = np.array([run(np.where(mask, b, a)) for mask in masks])
    doubles = np.array([at_a - changed[j] - changed[k] + run(np.where(masks[j] | masks[k], b, a))
                        for j, k in combinations(range(n_inputs), 2)])
    parts = (at_b - at_b.mean()) * (changed - at_a), (changed - at_a) ** 2 / 2, doubles**2 / 4
    return Indices(*(each.mean(axis=1) / at_a.var() for each in parts))


def saltelli(n_blocks: int, n_inputs: int, seed: int) -> Array:
    """The rows for first-order and total indices, shuffled."""
    a, b = np.hsplit(qmc.Sobol(2 * n_inputs, seed=seed).random(n_blocks), 2)
    rows = np.vstack([a, b, *(np.where(mask, b, a) for mask in np.eye(n_inputs, dtype=bool))])
    return np.random.default_rng(seed).permutation(rows)


def fourier(n_runs: int, n_inputs: int, seed: int) -> Array:
    """The extended FAST design: for each input, a curve of so many runs along which it changes fastest."""
    fastest = (n_runs - 1) // 8
    slow = 1 + np.arange(n_inputs - 1) % max(fastest // 8, 1)
    phases = np.random.default_rng(seed).uniform(0, 2 * np.pi, n_inputs)
    angles = [np.outer(2 * np.pi * np.arange(n_runs) / n_runs, np.insert(slow, j, fastest)) + phase
              for j, phase in enumerate(phases)]
    return 1 / 2 + np.arcsin(np.sin(np.vstack(angles))) / np.pi


DESIGNS: dict[str, Callable[[int, int, int], Array]] = {  # of about so many rows, of inputs, and of a seed
    "random": lambda n, d, seed: np.random.default_rng(seed).random((n, d)),
    "Latin hypercube": lambda n, d, seed: qmc.LatinHypercube(d, seed=seed).random(n),
    "Sobol sequence": lambda n, d, seed: qmc.Sobol(d, seed=seed).random_base2(int(np.ceil(np.log2(n))))[:n],
    "Saltelli": lambda n, d, seed: saltelli(2 ** round(np.log2(n / (d + 2))), d, seed),
}
