"""The README, the docstrings and the notebooks' links and outputs."""

import doctest
import json
import re
from pathlib import Path

import pytest
from store_release import public_objects

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted(p for p in (ROOT / "nbs").rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)
PUBLIC = {public.__name__: public for public in public_objects().values()}


def cells(path, kind):
    return [cell for cell in json.loads(path.read_text("utf-8"))["cells"] if cell["cell_type"] == kind]


def prose(path):
    if path.suffix == ".md":
        return path.read_text("utf-8")
    return "\n".join("".join(cell["source"]) for cell in cells(path, "markdown"))


def links(path):
    return [(path.parent / link).resolve() for link in re.findall(r"\]\((?!http)([^)#]+)", prose(path))]


def test_readme_code_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    readme, names = prose(ROOT / "README.md"), {}
    for block in re.findall(r"```python\n(.*?)```", readme, re.S):
        exec(block, names)
    shown = re.search(r"```text\n(.*?)```", readme, re.S).group(1).splitlines()
    printed = capsys.readouterr().out.splitlines()
    assert [line.split()[0] for line in printed[:4]] == [line.split()[0] for line in shown[:4]]
    assert (tmp_path / "importance.png").stat().st_size > 1000


@pytest.mark.parametrize("name", PUBLIC)
def test_public_name_has_a_working_example_and_is_in_the_index(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert example.examples and not doctest.DocTestRunner().run(example).failed
    assert re.search(rf"\b{name}\b", prose(ROOT / "nbs" / "index.ipynb"))


@pytest.mark.parametrize("path", [*ROOT.glob("*.md"), *NOTEBOOKS], ids=lambda path: path.name)
def test_links_lead_somewhere(path):
    assert [link for link in links(path) if not link.exists()] == []


def test_every_notebook_is_listed():
    pages = [ROOT / "nbs" / "index.ipynb", *ROOT.glob("*.md"), *ROOT.glob("nbs/*/00_overview.ipynb")]
    listed = {link for page in pages for link in links(page)}
    assert [path for path in NOTEBOOKS if path.resolve() not in listed] == []


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_notebook_was_run_in_order_and_cleanly(path):
    code = cells(path, "code")
    assert [cell["execution_count"] for cell in code] == list(range(1, len(code) + 1))
    outputs = [output for cell in code for output in cell["outputs"]]
    assert [o for o in outputs if o["output_type"] == "error" or o.get("name") == "stderr"] == []
