"""The types of pyx/growth.pyx."""

from typing import Any

from numpy.typing import NDArray

from sobolmda._kernels.bags import Bags
from sobolmda._kernels.cuts import Cutter

class Grower:
    def __init__(
        self, cutter: Cutter, bags: Bags, least_split: int, max_depth: int, follows_outside: bool
    ) -> None: ...
    def grow(self, seed: int) -> tuple[dict[str, Any], NDArray[Any] | None]: ...
