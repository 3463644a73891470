"""Turns a notebook into a page: tests and directives are left out, and source is folded."""

import ast
import re
from collections.abc import Iterator
from itertools import groupby
from textwrap import dedent

import nbformat
from nbformat import NotebookNode
from sphinx.application import Sphinx

DIRECTIVE = re.compile(r"^#\| *(\w+).*\n?", re.MULTILINE)
DEFINITION = re.compile(r"^(?:def|class) (\w+)", re.MULTILINE)
HIDING_DIRECTIVES = {"hide", "default_exp"}
SHOW_SOURCE = "show-source"  # the tag of an exported cell that is part of the derivation
OVERVIEW = "00_overview"
MOST_NAMES = 4  # in the label of a fold


def directives(cell: NotebookNode) -> set[str]:
    """The nbdev directives of a cell."""
    if cell.cell_type != "code":
        return set()
    return set(DIRECTIVE.findall(cell.source))


def is_folded(cell: NotebookNode) -> bool:
    """Whether a cell is source that the reader has to open."""
    return "export" in directives(cell) and SHOW_SOURCE not in cell.metadata.get("tags", [])


def _opens(statement: ast.stmt, context: str) -> bool:
    return isinstance(statement, ast.With) and ast.unparse(statement.items[0]).startswith(context)


def _is_check(statement: ast.stmt) -> bool:
    """Whether a statement is there only to test: an assert, an expected error, or a block of those."""
    if _opens(statement, "pytest.raises"):
        return True
    if isinstance(statement, ast.For | ast.With):
        return all(map(_is_check, statement.body))
    if isinstance(statement, ast.Import):
        return ast.unparse(statement) == "import pytest"
    return isinstance(statement, ast.Assert)


def without_checks(source: str) -> str:
    """An example as a user would write it. A call that must warn stays, without the demand."""
    lines = source.split("\n")
    for statement in ast.walk(ast.parse(source)):
        if not isinstance(statement, ast.stmt):
            continue
        first = statement.lineno - 1
        if _is_check(statement):
            del lines[first : statement.end_lineno]
            return without_checks("\n".join(lines))
        if _opens(statement, "pytest.warns"):
            body = "\n".join(lines[first + 1 : statement.end_lineno])
            lines[first : statement.end_lineno] = [dedent(body)]
            return without_checks("\n".join(lines))
    return re.sub(r"\n{4,}", "\n\n\n", source).strip()


def _closed(cells: list[NotebookNode], prompt: str) -> NotebookNode:
    """One cell with the code of several, which opens at a click. The last one's outputs stay in view."""
    source = "\n\n\n".join(DIRECTIVE.sub("", cell.source) for cell in cells)
    metadata = {"tags": ["hide-input"], "mystnb": {"code_prompt_show": prompt, "code_prompt_hide": "Hide"}}
    return nbformat.v4.new_code_cell(source, metadata=metadata, outputs=cells[-1].outputs)


def _source_prompt(cells: list[NotebookNode]) -> str:
    """The label of some exported cells: what they define."""
    names = [name for cell in cells for name in DEFINITION.findall(cell.source)]
    names = [name for name in names if not name.startswith("_")] or names
    label = ", ".join(names[:MOST_NAMES]) or "imports and constants"
    if len(names) > MOST_NAMES:
        label += " and more"
    return f"Show the source: {label}"


def _without_tests(cells: list[NotebookNode]) -> Iterator[NotebookNode]:
    for cell in cells:
        if directives(cell) & HIDING_DIRECTIVES:
            continue
        if cell.cell_type == "code" and not is_folded(cell):
            cell.source = without_checks(DIRECTIVE.sub("", cell.source))
        if cell.source:
            yield cell


def _with_source_folded(cells: list[NotebookNode]) -> Iterator[NotebookNode]:
    for are_folded, run in groupby(cells, is_folded):
        neighbours = list(run)
        if are_folded:
            yield _closed(neighbours, _source_prompt(neighbours))
        else:
            yield from neighbours


def _with_all_code_folded(cells: list[NotebookNode]) -> Iterator[NotebookNode]:
    waiting = []
    for cell in cells:
        if cell.cell_type == "code":
            waiting.append(cell)
        if waiting and (cell.cell_type != "code" or cell.outputs):
            yield _closed(waiting, "Show the code")
            waiting = []
        if cell.cell_type != "code":
            yield cell
    if waiting:
        yield _closed(waiting, "Show the code")


def page_cells(app: Sphinx, page: str, cells: list[NotebookNode]) -> Iterator[NotebookNode]:
    """The cells that a reader sees."""
    shown = list(_without_tests(cells))
    if page.endswith(OVERVIEW):
        return (cell for cell in shown if cell.cell_type != "code")
    if page.startswith(tuple(app.config.pages_of_figures)):
        return _with_all_code_folded(shown)
    return _with_source_folded(shown)


def _toctree(entries: list[str], option: str) -> NotebookNode:
    return nbformat.v4.new_markdown_cell("\n".join(["```{toctree}", ":hidden:", option, "", *entries, "```"]))


def _sidebar_cells(app: Sphinx, page: str) -> list[NotebookNode]:
    """The pages below this one. Notebooks do not hold them, since only Sphinx reads that markup."""
    if page == app.config.root_doc:
        return [_toctree(pages, f":caption: {part}") for part, pages in app.config.reading_order.items()]
    folder, _, name = page.rpartition("/")
    if name != OVERVIEW:
        return []
    others = sorted(path.stem for path in (app.srcdir / folder).glob("*.ipynb") if path.stem != OVERVIEW)
    return [_toctree(others, ":titlesonly:")]


def _read_page(app: Sphinx, page: str, text: list[str]) -> None:
    if app.env.doc2path(page).suffix != ".ipynb":
        return
    notebook = nbformat.reads(text[0], as_version=4)
    notebook.cells = [*page_cells(app, page, notebook.cells), *_sidebar_cells(app, page)]
    text[0] = nbformat.writes(notebook)


def setup(app: Sphinx) -> None:
    """Register the extension."""
    app.add_config_value("reading_order", {}, "env")
    app.add_config_value("pages_of_figures", [], "env")
    app.connect("source-read", _read_page)
