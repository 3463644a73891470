"""A small part of the scorecard guards the accuracy, the level and the power. `make scorecard` runs all."""

import pytest
import scorecard
from trials import ALPHA, ROWS

# The samples of each row.
GUARDED = {"Friedman 1, 120": 16, "maximum, 300": 4, "product, 1000": 3, "unequal noise, 1000": 4,
           "diabetes, 400": 6, "Ishigami, 1000": 8, "g-function, 200": 4, "borehole by Saltelli, 640": 2}


@pytest.fixture(scope="module")
def samples():
    rows = [row._replace(n_samples=GUARDED[row.name]) for row in ROWS
            if row.name in GUARDED and row.call in ("sobol_test", "total_sobol")]
    return scorecard.measure(rows, n_jobs=1)


@pytest.mark.long
def test_a_part_of_the_scorecard_holds(samples):
    before = scorecard.stored().loc[samples.index]
    errors, errors_before = (scorecard.by_row(each)["error"].mean() for each in (samples, before))
    assert len(errors) == len(GUARDED) and (errors <= 1.25 * errors_before + 0.002).all()
    assert samples["level"].mean() <= 2 * ALPHA
    assert samples["power"].mean() >= before["power"].mean() - 0.05


@pytest.mark.parametrize("figure, change", [("error", 0.01), ("power", -0.2), ("time", 30)])
def test_the_scorecard_names_a_row_that_got_worse(figure, change):
    before = scorecard.stored()
    now = before.copy()
    is_weak = now.index.droplevel("seed") == ("sobol_test", "weak, 1000")
    now.loc[is_weak, figure] += change
    verdict = scorecard.verdict(now, before)
    assert f"sobol_test on weak, 1000, whose {figure} is" in verdict and "noise: 1 of" in verdict
    assert "noise: 0 of" in scorecard.verdict(before, now)


def test_every_row_has_stored_figures():
    counts = scorecard.by_row(scorecard.stored()).size()
    assert counts.to_dict() == {(row.call, row.name): row.n_samples for row in ROWS}
