"""The types of pyx/draws.pyx."""

from typing import Any

from numpy.typing import NDArray

def count_draws(draws: NDArray[Any], n_rows: int) -> NDArray[Any] | None: ...
