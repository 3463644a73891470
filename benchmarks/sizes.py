"""The size of a study: full, or with SOBOLMDA_TOY=1 so small that CI can run the same code."""

import os
from typing import TypeVar

IS_TOY = os.environ.get("SOBOLMDA_TOY") == "1"
Size = TypeVar("Size")


def sized(full: Size, toy: Size) -> Size:
    return toy if IS_TOY else full


def shrunk(count: int) -> int:
    """A number of rows or columns. A toy has at most 200."""
    return sized(count, min(count, 200))
