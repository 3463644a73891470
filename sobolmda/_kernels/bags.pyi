"""The types of pyx/bags.pyx."""

from typing import Any

from numpy.typing import NDArray

class Bags:
    n_rows: int
    def __init__(
        self, groups: NDArray[Any], weights: NDArray[Any], n_draws: int, bootstrap: bool
    ) -> None: ...
    def weights_in_tree(self, seed: int) -> NDArray[Any]: ...
