"""The README, the docstrings and the notebooks' links and outputs."""

import doctest
import inspect
import json
import re
import warnings
from itertools import takewhile
from pathlib import Path

import pytest
from store_release import public_objects

import sobolmda

ROOT = Path(__file__).parent.parent
NOTEBOOKS = sorted(p for p in (ROOT / "nbs").rglob("*.ipynb") if ".ipynb_checkpoints" not in p.parts)
TUTORIALS = [path for path in NOTEBOOKS if path.parent.name == "tutorials" and path.stem != "00_overview"]
NOTATION = ROOT / "nbs" / "notation.ipynb"
LONG_SOURCE = 60  # exported lines, above which a page must first show an output
TUTORIAL_WIDTH = 88  # characters
PUBLIC = {public.__name__: public for public in public_objects().values()}


def cells(path, kind):
    return [cell for cell in json.loads(path.read_text("utf-8"))["cells"] if cell["cell_type"] == kind]


def source(cell):
    return "".join(cell["source"])


def prose(path):
    if path.suffix == ".md":
        return path.read_text("utf-8")
    return "\n".join(map(source, cells(path, "markdown")))


def links(path):
    return [(path.parent / link).resolve() for link in re.findall(r"\]\((?!http)([^)#]+)", prose(path))]


def test_readme_code_runs_and_prints_all_that_it_shows(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    readme, names = prose(ROOT / "README.md"), {}
    first, *others = re.findall(r"```python\n(.*?)```", readme, re.S)
    with warnings.catch_warnings():
        warnings.simplefilter("error", sobolmda.SobolMDAWarning)
        exec(first, names)
    for block in others:
        exec(block, names)
    assert capsys.readouterr().out == re.search(r"```text\n(.*?)```", readme, re.S).group(1)
    assert (tmp_path / "importance.png").stat().st_size > 1000


@pytest.mark.parametrize("name", PUBLIC)
def test_public_name_has_a_working_example_and_is_in_the_index(name):
    example = doctest.DocTestParser().get_doctest(PUBLIC[name].__doc__, {}, name, None, 0)
    assert example.examples and not doctest.DocTestRunner().run(example).failed
    assert re.search(rf"\b{name}\b", prose(ROOT / "nbs" / "index.ipynb"))


def sections(item):
    """A docstring's sections, by their headings."""
    _, *parts = re.split(r"^(.+)\n-{3,}\n", inspect.getdoc(item), flags=re.MULTILINE)
    return dict(zip(parts[::2], parts[1::2], strict=True))


@pytest.mark.parametrize("name", PUBLIC)
def test_public_docstring_has_its_sections(name):
    wanted = {"See Also", "References", "Examples"}
    if inspect.isfunction(PUBLIC[name]):
        wanted |= {"Parameters", "Returns"}
    assert wanted <= set(sections(PUBLIC[name]))


def callables():
    """The public functions and estimators, and the methods that we wrote for the public classes."""
    for name, item in PUBLIC.items():
        if inspect.isfunction(item) or hasattr(item, "fit"):
            yield pytest.param(item, id=name)
        for method_name, method in inspect.getmembers(item, inspect.isroutine):
            is_ours = (getattr(method, "__module__", None) or "").startswith("sobolmda")
            if is_ours and not method_name.startswith(("_", "get_metadata_routing")):
                yield pytest.param(method, id=f"{name}.{method_name}")


@pytest.mark.parametrize("item", list(callables()))
def test_docstring_gives_every_parameter_with_its_shape_and_default(item):
    parameters = dict(inspect.signature(item).parameters)
    parameters.pop("self", None)
    documented = dict(re.findall(r"^(\w+) : (.+)", sections(item).get("Parameters", ""), re.MULTILINE))
    assert list(documented) == list(parameters)
    assert inspect.isclass(item) or "Returns" in sections(item)
    for name, parameter in parameters.items():
        if re.search("table|array", documented[name]):
            assert "of shape" in documented[name]
        if parameter.default is not parameter.empty:
            default = getattr(parameter.default, "__name__", repr(parameter.default)).replace("'", '"')
            assert documented[name].endswith(f"default={default}")


@pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.name)
def test_a_page_shows_an_output_before_long_source(path):
    before = takewhile(lambda cell: not cell["outputs"], cells(path, "code"))
    assert sum(len(cell["source"]) for cell in before if "#| export" in source(cell)) <= LONG_SOURCE


@pytest.mark.parametrize("path", TUTORIALS, ids=lambda path: path.name)
def test_a_tutorial_names_its_extra_and_hides_its_checks(path):
    *story, checks = map(source, cells(path, "code"))
    assert 'pip install ".[tutorials' in prose(path)
    assert not re.search("assert|pytest", "".join(story))
    assert checks.startswith("#| hide") and "assert" in checks and "pytest" not in checks


@pytest.mark.parametrize("path", [ROOT / "nbs" / "index.ipynb", *TUTORIALS], ids=lambda path: path.name)
def test_a_tutorial_fits_the_page(path):
    shown = [code for code in map(source, cells(path, "code")) if not code.startswith("#| hide")]
    assert [line for code in shown for line in code.splitlines() if len(line) > TUTORIAL_WIDTH] == []


@pytest.mark.parametrize("path", sorted(set(NOTEBOOKS) - {NOTATION}), ids=lambda path: path.name)
def test_prose_keeps_to_one_notation(path):
    assert re.findall(r"\^\{\(-?j\)\}|\bST\b|\b[Tt]wins?\b|look-alike", prose(path)) == []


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
