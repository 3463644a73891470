"""The types of pyx/prediction.pyx."""

from typing import Any

from numpy.typing import NDArray

from sobolmda._kernels.table import Table

def find_leaves(
    table: Table, tree: dict[str, Any], level_starts: NDArray[Any], leaves: NDArray[Any]
) -> None: ...
def add_leaves(
    values: NDArray[Any], leaves: NDArray[Any], sums: NDArray[Any], counts: NDArray[Any]
) -> None: ...
