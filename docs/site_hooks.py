"""For MkDocs: bring the README and results/ into the site, and set its equations as MathML, which needs no script."""

from __future__ import annotations

import html
import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

_ROOT = Path(__file__).resolve().parents[1]
_EQUATION = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.S)


def on_files(files: Files, config: Any) -> Files:
    others = [*_ROOT.glob("results/*.md"), *_ROOT.glob("results/*.png"), _ROOT / "LICENSE", _ROOT / "CITATION.cff"]
    places = {path.relative_to(_ROOT).as_posix(): path for path in others} | {"index.md": _ROOT / "README.md"}
    for place, path in places.items():
        files.append(File.generated(config, place, abs_src_path=str(path)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """The links are written for the repository, where docs/ is a folder beside results/ and the README."""
    if page.file.src_uri.startswith("results/"):
        return markdown.replace("](../docs/", "](../")
    return markdown.replace("](../README.md", "](index.md").replace("](../", "](").replace("](docs/", "](")


def on_page_content(content: str, **_: Any) -> str:
    return _EQUATION.sub(
        lambda tex: convert(html.unescape(tex[2]), display="block" if tex[1] == "div" else "inline"), content
    )
