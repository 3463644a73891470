"""The types of pyx/fingerprints.pyx."""

from typing import Any

from numpy.typing import NDArray

def dense_fingerprint(block: NDArray[Any], first: int = 0) -> int: ...
def sparse_fingerprint(values: NDArray[Any], rows: NDArray[Any], columns: NDArray[Any]) -> int: ...
