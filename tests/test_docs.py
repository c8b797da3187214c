from pathlib import Path

import pytest

import make_reference
from restorsim.scenario.bundled import SCENARIO_SCHEMA


@pytest.mark.parametrize("page", make_reference.PAGES)
def test_the_key_tables_are_those_of_the_schema(page):
    written = (Path(make_reference.__file__).parent / page).read_text(encoding="utf-8")
    assert written == make_reference.page_text(page), "run python docs/make_reference.py"


def test_the_shipped_json_schema_is_current():
    assert SCENARIO_SCHEMA.read_text(encoding="utf-8") == make_reference.schema_text(), (
        "run python docs/make_reference.py"
    )
