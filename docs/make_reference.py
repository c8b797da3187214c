"""Write the key tables of the manual, and the JSON Schema, from the schema: `python docs/make_reference.py`.

A page asks for a table with `<!-- keys: storm crews -->`, and ends it with `<!-- /keys -->`. Each name claims that key
and those under it. The longest claim wins, and `*` gets the keys that no page claims. CAMPAIGN, HONOURED and INDEX ask
for a campaign's keys, for those that each strategy honours, and for the list of where each key is.
"""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import yaml
from pydantic.json_schema import GenerateJsonSchema

from restorsim.scenario.bundled import SCENARIO_SCHEMA
from restorsim.scenario.campaign import Campaign
from restorsim.scenario.checking import Section, section_in
from restorsim.scenario.keys.controller_keys import Controller
from restorsim.scenario.keys.quantities import Number, as_written
from restorsim.scenario.keys.schema import Scenario
from restorsim.scenario.keys.strategies import OWN_CLASS_KEYS, STRATEGIES

DOCS = Path(__file__).parent
_BLOCK = re.compile(r"<!-- keys: (?P<wanted>[^>]*) -->\n.*?<!-- /keys -->", re.S)
_HEADING = re.compile(r"^#+ (.*)", re.M)


def _rows(section: type[Section], prefix: str) -> Iterator[tuple[str, str]]:
    """Each dotted key, with its row of a table."""
    for name, field in section.model_fields.items():
        inner, default = section_in(field.annotation), field.get_default(call_default_factory=True)
        shown = "required" if field.is_required() else ""
        if not (inner or field.is_required() or default in (None, (), "", {})):
            plain = as_written(list(default) if isinstance(default, tuple) else default)
            shown = f"`{yaml.safe_dump([plain], default_flow_style=True).strip()[1:-1]}`"
        chance = " †" * any(isinstance(note, Number) and note.uncertain for note in field.metadata)
        yield prefix + name, f"| `{prefix}{name}`{chance} | {shown} | {' '.join((field.description or '').split())} |\n"
        if inner:
            yield from _rows(inner, f"{prefix}{name}{'[]' * isinstance(default, tuple)}.")


def _table(rows: Iterable[str]) -> str:
    table = "| Key | Default | Meaning |\n|---|---|---|\n" + "".join(rows)
    return table + "\n† A number or a [distribution](scenarios.md#distributions).\n" * ("†" in table)


def _honoured_keys() -> str:
    columns = {f"`{name}`": one.keys for name, one in STRATEGIES.items() if one.keys} | {"Your own": OWN_CLASS_KEYS}
    rows = [["Key", *columns], ["---"] * (len(columns) + 1)]
    keys = (key for key in Controller.model_fields if key != "strategy")
    rows += [[f"`{key}`", *("yes" if key in own else "" for own in columns.values())] for key in keys]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


@dataclass(frozen=True)
class _Home:
    """A table of scenario keys."""

    link: str
    claims: list[str]


def _home(page: str, block: re.Match[str]) -> _Home:
    title, *headings = _HEADING.findall(re.sub(r"```.*?```", "", block.string[: block.start()], flags=re.S))
    heading = headings[-1]
    anchor = re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-")
    return _Home(f"[{title if heading == 'Keys' else heading}]({page}#{anchor})", block["wanted"].split())


def _keys_of(home: _Home, homes: list[_Home]) -> dict[str, str]:
    """The rows of the keys on which it has the longest claim."""
    claims = [claim for one in homes for claim in one.claims]

    def longest_claim(key: str) -> str:
        covering = (claim for claim in claims if key == claim or key.startswith((f"{claim}.", f"{claim}[")))
        return max(covering, key=len, default="*")

    return {key: row for key, row in _rows(Scenario, "") if longest_claim(key) in home.claims}


def _index(homes: list[_Home]) -> str:
    """Every key in full, so that a search of this one page finds any."""
    lines = ["| Explained under | Keys |\n|---|---|\n"]
    for home in sorted(homes, key=lambda one: one.link):
        lines.append(f"| {home.link} | {', '.join(f'`{key}`' for key in _keys_of(home, homes))} |\n")
    return "".join(lines)


def page_texts() -> dict[str, str]:
    """Each page that has a block of keys, as it should be."""
    pages = {path.name: path.read_text(encoding="utf-8") for path in sorted(DOCS.glob("*.md"))}
    blocks = [(page, block) for page, text in pages.items() for block in _BLOCK.finditer(text)]
    homes = [_home(page, block) for page, block in blocks if not block["wanted"].isupper()]

    def filled(page: str, block: re.Match[str]) -> str:
        match block["wanted"]:
            case "CAMPAIGN":
                table = _table(row for _, row in _rows(Campaign, ""))
            case "HONOURED":
                table = _honoured_keys()
            case "INDEX":
                table = _index(homes)
            case _:
                table = _table(_keys_of(_home(page, block), homes).values())
        return f"<!-- keys: {block['wanted']} -->\n{table}<!-- /keys -->"

    return {page: _BLOCK.sub(partial(filled, page), text) for page, text in pages.items() if _BLOCK.search(text)}


class _WithoutDefaults(GenerateJsonSchema):
    """Some defaults, such as .inf, have no JSON form. The manual lists them all."""

    def default_schema(self, schema):
        return self.generate_inner(schema["schema"])


def schema_text() -> str:
    schema = Scenario.model_json_schema(schema_generator=_WithoutDefaults)
    return json.dumps({"$schema": GenerateJsonSchema.schema_dialect, **schema}, indent=1) + "\n"


if __name__ == "__main__":
    SCENARIO_SCHEMA.write_text(schema_text(), encoding="utf-8")
    for page, text in page_texts().items():
        (DOCS / page).write_text(text, encoding="utf-8")
