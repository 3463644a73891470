"""The types of pyx/table.pyx."""

from typing import Any

from numpy.typing import NDArray

class Table:
    n_rows: int
    n_features: int
    n_stored: int
    def __init__(
        self, X: Any, has_nan: bool, origins: NDArray[Any] | None, columns: NDArray[Any] | None = None
    ) -> None: ...
    def take(self, rows: NDArray[Any]) -> Any: ...
    def copy(self) -> Table: ...
    def write_ranks(self, source: Table, level_starts: NDArray[Any], ranks: NDArray[Any]) -> None: ...
