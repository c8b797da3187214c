from pathlib import Path

import pytest

import make_reference


@pytest.mark.parametrize("page", make_reference.PAGES)
def test_the_key_tables_are_those_of_the_schema(page):
    written = (Path(make_reference.__file__).parent / page).read_text(encoding="utf-8")
    assert written == make_reference.page_text(page), "run python docs/make_reference.py"
