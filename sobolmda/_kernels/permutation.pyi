"""The types of pyx/permutation.pyx."""

from typing import Any

from numpy.typing import NDArray

from .jobs import TreeKernel
from .traversal import RoutedTree

class Permutation(TreeKernel):
    def __init__(self, tree: RoutedTree, donors: NDArray[Any]) -> None: ...
