"""The types of pyx/jobs.pyx."""

from typing import Any

from .changes import Changes

class Groups:
    def __init__(self, by_group: Any, by_feature: Any) -> None: ...

class TreeKernel: ...

def run_kernels(kernels: list[TreeKernel], groups: Groups) -> list[Changes]: ...
