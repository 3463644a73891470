"""The types of pyx/projection.pyx."""



from .jobs import TreeKernel
from .traversal import RoutedTree

class Projection(TreeKernel):
    def __init__(self, tree: RoutedTree) -> None: ...
