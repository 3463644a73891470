"""The types of pyx/lundberg.pyx."""



from .jobs import TreeKernel
from .traversal import RoutedTree

class PathWeighting(TreeKernel):
    def __init__(self, tree: RoutedTree) -> None: ...
