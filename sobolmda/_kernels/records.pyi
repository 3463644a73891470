"""The types of pyx/records.pyx."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from .traversal import RoutedTree

class Record:
    def __init__(
        self,
        weights: NDArray[Any],
        means: NDArray[Any],
        offset: NDArray[Any],
        unit: float,
        slack: float,
        refusal: Callable[[bool], Exception],
    ) -> None: ...
    def compare(self, tree: RoutedTree) -> tuple[bool, bool]: ...
