"""Forests grown by the authors' R package, with the values that it computed for them."""

from pathlib import Path

import numpy as np
import pytest
from oracles import assert_close

from sobolmda import Forest, projected_predict, sobol_mda

NAMES = ["interactions", "correlated_groups", "subsampled_full_depth", "ties"]


@pytest.mark.parametrize("name", NAMES)
def test_agrees_with_the_authors(name):
    stored = dict(np.load(Path(__file__).parent / "reference" / f"{name}.npz"))
    keys = ["children_left", "children_right", "feature", "threshold"]
    trees = [{key: stored[key][stored["tree"] == t] for key in keys} for t in range(40)]
    forest, X, y = Forest.from_arrays(trees, stored["inbag"]), stored["X"], stored["y"]

    assert_close(sobol_mda(forest, X, y), stored["sobol_mda"], 1e-9)
    assert_close(np.mean((y - projected_predict(forest, X, y, [])) ** 2), stored["oob_mse"], 1e-9)
