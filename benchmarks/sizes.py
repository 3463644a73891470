"""The size of a study: full, or with SOBOLMDA_TOY=1 so small that CI can run the same code."""

import os
from pathlib import Path
from typing import TypeVar

IS_TOY = os.environ.get("SOBOLMDA_TOY") == "1"
Size = TypeVar("Size")


def sized(full: Size, toy: Size) -> Size:
    return toy if IS_TOY else full


def shrunk(count: int) -> int:
    """A number of rows or columns. A toy has at most 200."""
    return sized(count, min(count, 200))


def data_file(name: str) -> Path:
    """A published file, which only a full study reads."""
    path = Path(os.environ.get("SOBOLMDA_DATA", ".")) / name
    if not path.exists():
        raise FileNotFoundError(f"Put {name} in the folder that SOBOLMDA_DATA names.")
    return path
