"""The types of pyx/layout.pyx."""

from typing import Any

from numpy.typing import NDArray

def neighbourly_order(X: NDArray[Any], tree: Any) -> NDArray[Any]: ...
