"""Where modules lie, and what the compiled ones import. import-linter checks the Python imports."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent
PACKAGE = ROOT / "sobolmda"
MODULES = sorted(path for path in PACKAGE.rglob("*.py") if path.name != "_modidx.py")  # nbdev's own
KERNELS = sorted((ROOT / "pyx").glob("*.p[xy][dx]"))
KERNEL_PAGE = ROOT / "nbs" / "kernels" / "00_overview.ipynb"
KERNEL_ORDER = re.findall(r"\| `(\w+)` \|", KERNEL_PAGE.read_text("utf-8"))


def from_root(path):
    return path.relative_to(ROOT).as_posix()


@pytest.mark.parametrize("path", MODULES, ids=from_root)
def test_module_has_a_summary_and_a_notebook_of_its_name(path):
    source = path.read_text("utf-8")
    assert len(ast.get_docstring(ast.parse(source)).splitlines()) == 1
    notebook = (path.parent / re.search(r"File to edit: (\S+\.ipynb)", source).group(1)).resolve()
    folders = [part.lstrip("_") for part in path.parent.relative_to(PACKAGE).parts]
    assert notebook.parent == ROOT.joinpath("nbs", *folders).resolve()
    if path.stem != "__init__":
        assert notebook.stem.lstrip("0123456789_") == path.stem.lstrip("_")


@pytest.mark.parametrize("path", KERNELS, ids=from_root)
def test_kernel_imports_only_the_kernels_listed_before_it(path):
    source = path.read_text("utf-8")
    allowed = {f"sobolmda._kernels.{name}" for name in KERNEL_ORDER[: KERNEL_ORDER.index(path.stem)]}
    imported = re.findall(r"^\s*(?:from|c?import) (sobolmda\S*|\.\S*)", source, re.M)
    assert set(imported) <= allowed
    assert not re.search(r"^include ", source, re.M)
    assert path.with_suffix(".pxd").exists()
