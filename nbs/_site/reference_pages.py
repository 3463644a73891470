"""Joins the reference to the notebooks, with links in both directions."""

from functools import cache
from pathlib import Path
from typing import Any

import nbformat
from docutils import nodes
from notebook_pages import DEFINITION, directives
from sphinx import addnodes
from sphinx.application import Sphinx

import sobolmda

PUBLIC = {
    name: f"{module.__name__}.{name}"
    for module in (sobolmda, sobolmda.datasets)
    for name in module.__all__
    if name != "datasets"
}
AFTER_NUMPYDOC = 600  # Sphinx's default priority is 500


@cache
def defining_pages(source_folder: Path) -> dict[str, str]:
    """For each exported function and class, the page that defines it."""
    pages = {}
    for path in source_folder.glob("*/*.ipynb"):
        cells = nbformat.read(path, as_version=4).cells
        source = "\n".join(cell.source for cell in cells if "export" in directives(cell))
        for name in DEFINITION.findall(source):
            pages[name] = f"{path.parent.name}/{path.stem}"
    return pages


def _link_to_notebook(app: Sphinx, kind: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """Under the summary of a public name, say where it is explained."""
    if name in PUBLIC.values():
        page = defining_pages(app.srcdir)[item.__name__]
        after_summary = lines.index("", 1)
        lines[after_summary:after_summary] = ["", f"In the manual: :doc:`/{page}`."]


def _link_to_reference(app: Sphinx, document: nodes.document) -> None:
    """Make a link of each public name that stands as code in the prose."""
    for literal in list(document.findall(nodes.literal)):
        target = PUBLIC.get(literal.astext())
        if target and isinstance(literal.parent, nodes.paragraph):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=target)
            link.append(literal.deepcopy())
            literal.replace_self(link)


def _skip_foreign(app: Sphinx, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool:
    """Show only our own methods. scikit-learn documents its own, and attributes are in the docstring."""
    is_ours = (getattr(member, "__module__", None) or "").startswith("sobolmda")
    return skip or not (callable(member) and is_ours) or name == "get_metadata_routing"


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.connect("autodoc-process-docstring", _link_to_notebook, priority=AFTER_NUMPYDOC)
    app.connect("autodoc-skip-member", _skip_foreign)
    app.connect("doctree-read", _link_to_reference)
