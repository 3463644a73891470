"""The pages that `make docs` built. `make test-docs` runs this file, which a plain pytest passes over."""

import re
import sys

import pytest
from bs4 import BeautifulSoup
from store_release import public_objects
from test_docs import NOTEBOOKS, ROOT, cells

SITE = ROOT / "_docs"

sys.path.insert(0, str(ROOT / "nbs" / "_site"))
from notebook_pages import without_checks  # noqa: E402


def read(path):
    return BeautifulSoup(path.read_text("utf-8"), "html.parser")


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=lambda path: path.name)
def test_a_page_folds_its_source_hides_its_tests_and_needs_no_network(notebook):
    path = SITE / notebook.relative_to(ROOT / "nbs").with_suffix(".html")
    page = read(path)
    for tag in page.select("script[src], img[src], link[rel=stylesheet]"):
        address = tag.get("src") or tag["href"]
        assert address.startswith("data:") or (path.parent / address.partition("?")[0]).is_file()

    folded = "".join(fold.extract().get_text() for fold in page.select("details:not([open])"))
    shown = "".join(cell.get_text() for cell in page.select(".cell_input"))
    assert not re.search(r"#\||\bassert\b|pytest", shown) and "#|" not in folded
    if notebook.stem == "00_overview":
        return
    for cell in cells(notebook, "code"):
        if cell["source"][0].startswith("#| export") and "tags" not in cell["metadata"]:
            assert cell["source"][1].strip() in folded


@pytest.mark.parametrize("name", public_objects())
def test_a_public_name_is_in_the_reference_and_in_the_search(name):
    page = read(SITE / "reference" / "generated" / f"{name}.html")
    assert page.find(id=name) and "In the manual" in page.get_text()
    assert f"reference/generated/{name}" in (SITE / "searchindex.js").read_text("utf-8")


@pytest.mark.parametrize("cell, shown", [
    ("a = 1\nassert a == (\n    1)\na", "a = 1\na"),
    ("import pytest\nfor a in b:\n    with pytest.raises(KeyError):\n        f(a)\ng()", "g()"),
    ("with a as b:\n    assert b\ng()", "g()"),
    ("def f(a):\n    assert a\n    return a", "def f(a):\n    return a"),
    ("with pytest.warns(UserWarning):\n    a = f(1,\n          2)", "a = f(1,\n      2)"),
    ("with open(a) as b:\n    print('assert b')", "with open(a) as b:\n    print('assert b')"),
])
def test_an_example_loses_its_checks_and_nothing_else(cell, shown):
    assert without_checks(cell) == shown
