"""Sphinx's settings. The source folder is the repository's root, so a link means the same in the site as there."""

from __future__ import annotations

import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.ext.napoleon import Config, GoogleDocstring

project = "RestorSim"
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "results/*.md"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx_copybutton"]

myst_enable_extensions = ["dollarmath"]
myst_dmath_allow_space = False  # So that "US$ of" starts no equation.
myst_heading_anchors = 4
smartquotes = False

default_role = "literal"  # Docstrings quote names with single backticks.
autodoc_inherit_docstrings = False
autodoc_member_order = "bysource"
autodoc_preserve_defaults = True
python_maximum_signature_line_length = 80
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = project
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_math_renderer = "mathml"
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # It fetches each page, which a browser forbids to a site opened from its folder.

# The sidebar. A page that is missing here fails the build.
CONTENTS = {
    "Start": ["docs/tutorial", "docs/glossary"],
    "Bring a model": ["docs/feeders", "docs/importing", "docs/tables"],
    "Describe an outage": [
        "docs/scenarios",
        "docs/storms",
        "docs/uncertainty",
        "docs/islands",
        "docs/protection",
        "docs/heat",
    ],
    "Studies": ["docs/switching", "docs/contingencies", "docs/investing", "docs/campaigns"],
    "Your own method": ["docs/controllers", "docs/modelling", "docs/learning", "docs/benchmark"],
    "Methods": [
        "docs/methods",
        "docs/power-flow",
        "docs/strategies",
        "docs/rules",
        "docs/farsighted",
        "docs/optimiser",
    ],
    "Papers": ["docs/multi-tier", "docs/two-stage", "docs/critical-load", "docs/multi-period"],
    "Results": [
        "Rolling horizon <results/multi-tier>",
        "Farsighted <results/farsighted>",
        "Benchmark <results/benchmark>",
        "Risk <results/risk>",
        "Two-stage <results/two-stage>",
        "Critical loads <results/critical-load>",
        "Storage <results/storage>",
        "Reliability <results/reliability>",
        "Static verdict <results/static-verdict>",
        "Storms <results/storms>",
        "Linear power flow <results/linear-power-flow>",
    ],
    "Reference": ["docs/outputs", "docs/reports", "docs/api", "docs/performance"],
    "Development": ["docs/contributing", "docs/architecture", "docs/adding-a-strategy"],
}


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """Sphinx wants the contents on the first page, where a reader of the repository would see their markup."""
    if page == root_doc:
        for caption, pages in CONTENTS.items():
            source[0] += "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```", ""])


def list_arguments(app: Sphinx, kind: str, name: str, thing: object, options: object, lines: list[str]) -> None:
    """For functions only: in a field's docstring, Napoleon would take all before the first colon as a type."""
    if kind == "function":
        lines[:] = GoogleDocstring(lines, Config()).lines()


def write_inline_equation(writer: Any, equation: nodes.math) -> None:
    writer.body.append(f'<span class="equation">{convert(equation.astext())}</span>')
    raise nodes.SkipNode


def write_block_equation(writer: Any, equation: nodes.math_block) -> None:
    writer.body.append(f'<div class="equation">{convert(equation.astext(), display="block")}</div>')
    raise nodes.SkipNode


def write_index(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        shutil.copyfile(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_contents)
    app.connect("autodoc-process-docstring", list_arguments)
    app.connect("build-finished", write_index)
    # A browser sets MathML by itself, where MathJax would come from the network.
    app.add_html_math_renderer("mathml", (write_inline_equation, None), (write_block_equation, None))
