"""Types of the compiled kernels. Their documentation is in pyx/."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

def choose_vector_code(wanted: bool) -> bool: ...
def count_draws(draws: _Array, n_rows: int) -> _Array | None: ...
def neighbourly_order(X: _Array, tree: Any) -> _Array: ...

class Workspace:
    def __init__(self, stop: _Array) -> None: ...

class Table:
    n_rows: int
    n_features: int
    n_stored: int
    def __init__(self, X: Any, has_nan: bool, origins: _Array | None) -> None: ...
    def take(self, rows: _Array) -> Any: ...

class RoutedTree:
    record: Record | None
    def __init__(
        self,
        table: Table,
        tree: Any,
        weights: _Array | None,
        is_query: _Array,
        targets: _Array,
        workspace: Workspace,
    ) -> None: ...

class Record:
    def __init__(
        self,
        weights: _Array,
        means: _Array,
        offset: _Array,
        unit: float,
        slack: float,
        refusal: Callable[[bool], Exception],
    ) -> None: ...
    def is_filled_by(self, tree: RoutedTree) -> bool: ...

class Changes:
    n_queries: int
    n_changes: int

class Groups:
    def __init__(self, by_group: Any, by_feature: Any) -> None: ...

class TreeKernel: ...

def run_kernels(kernels: list[TreeKernel], groups: Groups) -> list[Changes]: ...

class Projection(TreeKernel):
    def __init__(self, tree: RoutedTree) -> None: ...

class PathWeighting(TreeKernel):
    def __init__(self, tree: RoutedTree) -> None: ...

class Permutation(TreeKernel):
    def __init__(self, tree: RoutedTree, donors: _Array) -> None: ...

class Tally:
    counts: _Array
    plain: _Array
    shifts: _Array
    def __init__(self, n_rows: int, n_groups: int, width: int) -> None: ...
    def add(self, changes: Changes) -> None: ...
    def settle(
        self,
        residuals: _Array,
        weights: _Array,
        column_weights: _Array,
        per_row: _Array | None,
    ) -> _Array: ...
