"""The types of pyx/workspace.pyx."""

from typing import Any

from numpy.typing import NDArray

class Workspace:
    def __init__(self, stop: NDArray[Any]) -> None: ...
