"""The types of pyx/traversal.pyx."""

from typing import Any

from numpy.typing import NDArray

from .table import Table
from .workspace import Workspace

class RoutedTree:
    record: Any
    def __init__(
        self,
        table: Table,
        tree: Any,
        weights: NDArray[Any] | None,
        is_query: NDArray[Any],
        targets: NDArray[Any],
        workspace: Workspace,
    ) -> None: ...
