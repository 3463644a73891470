"""Types of the compiled kernels. Their documentation is in pyx/."""

from typing import Any

from numpy.typing import NDArray

_Array = NDArray[Any]

def choose_vector_code(wanted: bool) -> bool: ...
def count_draws(draws: _Array, n_rows: int) -> _Array | None: ...

class Pulse:
    def __init__(self, stop: _Array) -> None: ...

class Table:
    n_rows: int
    n_features: int
    def __init__(self, X: Any, has_nan: bool) -> None: ...

class RoutedTree:
    def __init__(
        self,
        table: Table,
        tree: Any,
        weights: _Array | None,
        is_query: _Array,
        targets: _Array,
        pulse: Pulse,
    ) -> None: ...
    def has_weights(self, recorded: _Array) -> bool: ...
    def has_means(self, recorded: _Array, offset: _Array, unit: float, slack: float) -> bool: ...

class Groups:
    def __init__(self, by_group: Any, by_feature: Any) -> None: ...

class TreeKernel:
    def run(self, groups: Groups) -> tuple[_Array, _Array, _Array, _Array, _Array]: ...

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
    def add(
        self, queries: _Array, plain: _Array, runs: _Array, rows: _Array, deltas: _Array
    ) -> None: ...
    def settle(
        self,
        touched: list[tuple[_Array, _Array]] | None,
        residuals: _Array,
        weights: _Array,
        column_weights: _Array,
        per_row: _Array | None,
    ) -> _Array: ...
