"""The types of pyx/tally.pyx."""

from typing import Any

from numpy.typing import NDArray

from .changes import Changes

class Tally:
    counts: NDArray[Any]
    plain: NDArray[Any]
    shifts: NDArray[Any]
    def __init__(self, n_rows: int, n_groups: int, width: int) -> None: ...
    def add(self, changes: Changes) -> None: ...
    def settle(
        self,
        residuals: NDArray[Any],
        weights: NDArray[Any],
        column_weights: NDArray[Any],
        per_row: NDArray[Any] | None,
    ) -> NDArray[Any]: ...
