"""The types of pyx/cuts.pyx."""

from sobolmda._kernels.codes import Codes
from sobolmda._kernels.targets import Targets
from sobolmda._kernels.workspace import Workspace

class Cutter:
    def __init__(
        self, table: Codes, targets: Targets, workspace: Workspace, n_tried: int, least: int, is_random: bool
    ) -> None: ...
