"""The types of pyx/targets.pyx."""

from typing import Any

from numpy.typing import NDArray

class Targets:
    n_rows: int
    width: int
    def __init__(self, values: NDArray[Any], width: int) -> None: ...
