"""The doubts about copied, dependent and long-tailed rows: where they are raised, and where not."""

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from scipy.signal import lfilter
from sklearn.ensemble import RandomForestRegressor
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import TimeSeriesSplit

import sobolmda
from sobolmda._inputs.copies import copy_doubts

COPIED = "Rows are copies of each other:"
DEPENDENT = "Rows depend on their neighbours"
LONG_TAILED = "A few rows hold much of the variance of y:"

N = 600
ROWS = np.arange(N)


def raised(result):
    return [
        start for start in (COPIED, DEPENDENT, LONG_TAILED) for note in result.notes if note.startswith(start)
    ]


def grown(X, y, **options):
    return RandomForestRegressor(20, max_features="sqrt", random_state=0).fit(X, y, **options)


def plain(rng, n_columns=3):
    X = rng.normal(size=(N, n_columns))
    return X, X[:, 0] + rng.normal(0, 0.5, N)


def mixed(rng):
    X, y = plain(rng, 4)
    return np.column_stack([X[:, 0], X[:, 1:] > 0]), y


def flags(rng, n_columns=8, shared=0):
    X = 1.0 * (shared * rng.normal(size=(N, 1)) + rng.normal(size=(N, n_columns)) > shared / 2)
    return X, X @ rng.normal(size=n_columns)


def noisy(X, y, rng):
    return X, y + rng.normal(size=len(y))


def classes(X, y):
    return X, 1.0 * (y > np.quantile(y, 0.85))


def rows_of(table, rows):
    return table[0][rows], table[1][rows]


def upsampled(table, rng):
    X, y = classes(*table)
    return rows_of((X, y), np.r_[ROWS[y == 0], rng.choice(ROWS[y == 1], (y == 0).sum())])


def numbered(X, y):
    return np.column_stack([np.arange(len(y)), X]), y


def sites(rng):
    X = np.column_stack([rng.normal(size=(50, 3))[rng.integers(50, size=N)], rng.random(N) < 0.5])
    return classes(*noisy(X, X[:, 0], rng))


def recoded(rng):
    codes = rng.integers(4, size=(N, 3))
    return np.hstack([codes, 2 * codes, np.eye(4)[codes[:, 0]]]), codes @ rng.normal(size=3)


def mostly_idle(rng):
    X, y = plain(rng)
    is_busy = rng.random(N) < 0.6
    return X * is_busy[:, None], y * is_busy


def replicated(rng):
    X = np.tile(rng.normal(size=(N // 2, 3)), (2, 1))
    return X, 1.0 * (X[:, 0] + rng.normal(size=N) > 0)


COPIES = {
    "twice": lambda rng: rows_of(plain(rng), rng.permutation(np.tile(ROWS, 2))),
    "three times": lambda rng: rows_of(classes(*mixed(rng)), np.repeat(ROWS, 3)),
    "a tenth": lambda rng: rows_of(plain(rng), np.r_[ROWS, :60]),
    "with replacement": lambda rng: rows_of(mixed(rng), rng.choice(N, N)),
    "upsampled": lambda rng: upsampled(plain(rng), rng),
    "upsampled, mixed": lambda rng: upsampled(mixed(rng), rng),
    "upsampled flags": lambda rng: upsampled(flags(rng, 30), rng),
    "flags, twice": lambda rng: rows_of(noisy(*flags(rng), rng), np.tile(ROWS, 2)),
    "numbered afterwards": lambda rng: numbered(*rows_of(plain(rng), np.tile(ROWS, 2))),
}
CHANCE = {
    "flags": flags,
    "few flags": lambda rng: classes(*noisy(*flags(rng, 3), rng)),
    "dependent flags": lambda rng: flags(rng, 25, shared=2),
    "rounded": lambda rng: tuple(np.round(3 * part) for part in plain(rng, 2)),
    "sites": sites,
    "recoded": recoded,
    "mostly idle": mostly_idle,
    "replicated": replicated,
    "a few slips": lambda rng: rows_of(plain(rng), np.r_[ROWS, :5]),
}


@pytest.mark.parametrize("case", [*COPIES, *CHANCE])
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_copies_are_told_from_chance(case, form):
    for seed in range(5):
        X, y = (COPIES | CHANCE)[case](np.random.default_rng(seed))
        assert bool(list(copy_doubts(lambda X=X: form(X), y[:, None]))) == (case in COPIES)


def subjects(rng, n_visits=15, jitter=0.0):
    subject = ROWS // n_visits
    X, y = plain(rng)
    X[:, 1] = rng.uniform(30, 80, N)[subject] + jitter * rng.normal(size=N)
    return X, 0.3 * y + rng.normal(size=N)[subject]


def walks(rng):
    return rng.normal(size=(N, 2)).cumsum(axis=0), rng.normal(size=N).cumsum()


def series(rng):
    X, _ = plain(rng)
    return X, X[:, 0] + lfilter([1], [1, -0.7], rng.normal(size=N))


def patients_then_controls(rng):
    return subjects(rng)[0], 1.0 * (ROWS < N / 2)


def sorted_by(table, *keys):
    columns = np.column_stack([table[0], table[1]])
    return rows_of(table, np.lexsort([columns[:, key] for key in reversed(keys)]))


def wavy(rng):
    X, _ = plain(rng, 10)
    return X, np.sin(3 * X[:, 0]) + rng.normal(0, 0.1, N)


def with_category(rng, n_levels):
    X, y = plain(rng)
    X[:, 2] = rng.integers(n_levels, size=N)
    return X, y + rng.normal(size=n_levels)[X[:, 2].astype(int)]


def seasonal(rng):
    X = lfilter([0.4], [1, -0.9], plain(rng)[0], axis=0)
    return X, X[:, 0] + rng.normal(0, 0.5, N)


DEPENDENCE = {
    "subjects": subjects,
    "two visits": lambda rng: subjects(rng, 2),
    "many visits": lambda rng: subjects(rng, 60),
    "no fixed feature": lambda rng: subjects(rng, 10, jitter=1),
    "patients, then controls": patients_then_controls,
    "walks": walks,
    "series": series,
    "series with its time": lambda rng: numbered(*series(rng)),
}
SORTING = {
    "by y": lambda rng: sorted_by(plain(rng), -1),
    "by y, falling": lambda rng: rows_of(sorted_by(plain(rng), -1), ROWS[::-1]),
    "by class": lambda rng: sorted_by(classes(*plain(rng)), -1),
    "by a feature": lambda rng: sorted_by(plain(rng, 20), 0),
    "by a wavy feature": lambda rng: sorted_by(wavy(rng), 0),
    "by a category": lambda rng: sorted_by(with_category(rng, 25), 2),
    "by a category, then y": lambda rng: sorted_by(with_category(rng, 8), 2, -1),
    "by a category, then class": lambda rng: sorted_by(classes(*with_category(rng, 8)), 2, -1),
    "by a category, then a feature": lambda rng: sorted_by(with_category(rng, 8), 2, 0),
    "only the features drift": seasonal,
}


@pytest.mark.parametrize("case", [*DEPENDENCE, *SORTING])
def test_dependence_is_told_from_sorting(case):
    for seed in range(2):
        X, y = (DEPENDENCE | SORTING)[case](np.random.default_rng(seed))
        assert raised(sobolmda.sobol_mda(grown(X, y), X, y)) == [DEPENDENT] * (case in DEPENDENCE)


def long_tailed(rng):
    X, y = plain(rng)
    return X, np.exp(2 * y)


MISLEADING = {COPIED: COPIES["a tenth"], DEPENDENT: walks, LONG_TAILED: long_tailed}


@pytest.mark.parametrize("doubt", MISLEADING)
def test_every_measure_raises_the_doubt_once(doubt):
    X, y = MISLEADING[doubt](np.random.default_rng(0))
    forest = grown(X, y)
    measures = [
        sobolmda.sobol_mda,
        sobolmda.breiman_cutler_mda,
        sobolmda.ishwaran_kogalur_mda,
        sobolmda.lundberg_mda,
        sobolmda.mda_decomposition,
    ]
    for measure in measures:
        with pytest.warns(sobolmda.SobolMDAWarning, match=doubt) as caught:
            assert raised(measure(forest, X, y)) == [doubt] and len(caught) == 1
    assert raised(sobolmda.sobol_mda(forest, sparse.csr_matrix(X), y)) == [doubt]
    assert raised(sobolmda.retrain_mda(LinearRegression(), pd.DataFrame(X), y, random_state=0)) == [doubt]
    with pytest.warns(sobolmda.SobolMDAWarning, match=doubt):
        sobolmda.RecursiveElimination(forest, n_features_to_select=1).fit(X, y)


def test_copies_are_found_beside_an_identifier_and_text():
    X, y = rows_of(plain(np.random.default_rng(0)), np.tile(ROWS[:40], 2))
    table = pd.DataFrame(
        {"id": [f"P{k}" for k in range(80)], "x": X[:, 0], "sign": np.where(X[:, 1] > 0, "+", "-")}
    )
    assert sobolmda.total_sobol(table, y, random_state=0).reading[-1].startswith("Copies: 40 of 80")


def test_the_cures_silence_the_doubts():
    rng = np.random.default_rng(0)
    assert not raised(sobolmda.retrain_mda(LinearRegression(), *subjects(rng), groups=ROWS // 15))
    assert not raised(sobolmda.retrain_mda(LinearRegression(), *walks(rng), cv=TimeSeriesSplit()))
    X, y = long_tailed(rng)
    assert not raised(sobolmda.sobol_mda(grown(X, np.log(y)), X, np.log(y)))
    X, y = rows_of(plain(rng), np.tile(ROWS, 2))
    weights = 1.0 * (np.arange(2 * N) < N)
    assert not raised(sobolmda.sobol_mda(grown(X, y, sample_weight=weights), X, y, sample_weight=weights))


@pytest.mark.parametrize(
    ("convert", "cure"),
    [
        (lambda y: y, "np.log(y)"),
        (np.floor, "np.log1p(y)"),
        (np.negative, "np.arcsinh(y)"),
        (lambda y: 1.0 * (y >= np.sort(y)[-3]), None),
    ],
)
def test_the_logarithm_suits_the_signs_of_y(convert, cure):
    X, y = long_tailed(np.random.default_rng(0))
    notes = sobolmda.retrain_mda(LinearRegression(), X, convert(y), cv=2, random_state=0).notes
    assert [cure in note for note in notes if note.startswith(LONG_TAILED)] == [True] * (cure is not None)
