"""The types of pyx/codes.pyx."""

from typing import Any

from numpy.typing import NDArray

class Codes:
    n_rows: int
    n_features: int
    def __init__(self, n_rows: int, n_levels: NDArray[Any], sparse: Any = None) -> None: ...
    def fill(self, first: int, block: NDArray[Any]) -> None: ...
