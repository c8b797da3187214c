"""Write the key tables of the manual, and the JSON Schema, from the schema: `python docs/make_reference.py`."""

from __future__ import annotations

import json
import re
from collections.abc import Iterator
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

PAGES: dict[str, type[Section] | None] = {"scenarios.md": Scenario, "campaigns.md": Campaign, "strategies.md": None}
_TABLE = re.compile(r"(?<=<!-- keys -->\n).*?(?=<!-- /keys -->)", re.S)


def _rows(section: type[Section], prefix: str) -> Iterator[str]:
    for name, field in section.model_fields.items():
        inner, default = section_in(field.annotation), field.get_default(call_default_factory=True)
        shown = "required" if field.is_required() else ""
        if not (inner or field.is_required() or default in (None, (), "", {})):
            plain = as_written(list(default) if isinstance(default, tuple) else default)
            shown = f"`{yaml.safe_dump([plain], default_flow_style=True).strip()[1:-1]}`"
        chance = " †" * any(isinstance(note, Number) and note.uncertain for note in field.metadata)
        yield f"| `{prefix}{name}`{chance} | {shown} | {' '.join((field.description or '').split())} |\n"
        if inner:
            yield from _rows(inner, f"{prefix}{name}{'[]' * isinstance(default, tuple)}.")


def _honoured_keys() -> str:
    columns = {f"`{name}`": one.keys for name, one in STRATEGIES.items() if one.keys} | {"Your own": OWN_CLASS_KEYS}
    rows = [["Key", *columns], ["---"] * (len(columns) + 1)]
    keys = (key for key in Controller.model_fields if key != "strategy")
    rows += [[f"`{key}`", *("yes" if key in own else "" for own in columns.values())] for key in keys]
    return "".join(f"| {' | '.join(row)} |\n" for row in rows)


def page_text(name: str) -> str:
    section = PAGES[name]
    table = (
        "| Key | Default | Meaning |\n|---|---|---|\n" + "".join(_rows(section, "")) if section else _honoured_keys()
    )
    return _TABLE.sub(lambda _: table, (Path(__file__).parent / name).read_text(encoding="utf-8"))


class _WithoutDefaults(GenerateJsonSchema):
    """Some defaults, such as .inf, have no JSON form. The manual lists them all."""

    def default_schema(self, schema):
        return self.generate_inner(schema["schema"])


def schema_text() -> str:
    schema = Scenario.model_json_schema(schema_generator=_WithoutDefaults)
    return json.dumps({"$schema": GenerateJsonSchema.schema_dialect, **schema}, indent=1) + "\n"


if __name__ == "__main__":
    SCENARIO_SCHEMA.write_text(schema_text(), encoding="utf-8")
    for page in PAGES:
        (Path(__file__).parent / page).write_text(page_text(page), encoding="utf-8")
