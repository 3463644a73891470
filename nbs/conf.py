"""Sphinx's configuration of the manual. `make docs` builds it from the notebooks' stored outputs."""

import sys
from pathlib import Path

import sobolmda

sys.path.insert(0, str(Path(__file__).parent / "_site"))

project = "sobolmda"
release = sobolmda.__version__

extensions = [
    "myst_nb",
    "numpydoc",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.mathjax",
    "sphinx_copybutton",
    "notebook_pages",  # this and the next are in _site/
    "reference_pages",
]
exclude_patterns = ["_site", "**.ipynb_checkpoints"]
templates_path = ["_site/templates"]

# The sidebar, in reading order. A folder's page 00 leads to its other pages.
reading_order = {
    "Learn": ["tutorials/00_overview", "notation", "paper/00_overview"],
    "The methods": [
        "measures/00_overview",
        "reporting/00_overview",
        "indices/00_overview",
        "significance/00_overview",
        "dependence/00_overview",
        "selection/00_overview",
        "growing/00_overview",
        "results/00_overview",
        "checks/00_overview",
        "datasets/00_overview",
    ],
    "Look up": ["reference/index", "studies/00_overview"],
    "Inside": [
        "predicting/00_overview",
        "learners/00_overview",
        "losses/00_overview",
        "inputs/00_overview",
        "forests/00_overview",
        "engine/00_overview",
        "kernels/00_overview",
        "public_names",
        "compatibility",
    ],
}

# These are read for their figures, so all their code is folded.
pages_of_figures = ["studies/", "paper/06_simulations", "paper/07_real_data"]

nb_execution_mode = "off"
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
smartquotes = False  # quoted cells and options must stay as they are typed

default_role = "py:obj"  # in a docstring, `sobol_mda` is a link
autodoc_typehints = "none"  # the docstrings give types and shapes
autodoc_preserve_defaults = True
numpydoc_show_class_members = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = "sobolmda"
html_show_copyright = False
html_copy_source = False
html_show_search_summary = False  # a page that is opened as a file cannot fetch the excerpts
html_css_files = ["manual.css"]
copybutton_exclude = ".gp, .go"  # prompts, and the outputs of examples

# One file with its own glyphs, so formulas need no network. The Makefile fetches it.
mathjax_path = "tex-svg-full.js"
html_static_path = ["_site/manual.css", f"../build/mathjax/node_modules/mathjax/es5/{mathjax_path}"]
