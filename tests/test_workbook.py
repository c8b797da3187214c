"""Tables written as a workbook."""

import io

import numpy as np
import openpyxl
import pandas as pd
from openpyxl.utils.escape import unescape

from restorsim.records import workbook
from restorsim.records.workbook import to_workbook

TEXTS = ["=1+1", "007", "1e3", "#N/A", "TRUE", "+a", "@b", " c ", "2020-01-02", "a\x01b", "a_x0041_b", "é<&>"]


def opened(sheets):
    return openpyxl.load_workbook(io.BytesIO(to_workbook(sheets)))


def test_text_stays_text():
    cells = [row[0] for row in opened({"a": pd.DataFrame({"=name": TEXTS})})["a"]]
    assert [unescape(cell.value) for cell in cells] == ["=name", *TEXTS]
    assert {(cell.data_type, cell.number_format) for cell in cells} == {("s", "@")}


def test_numbers_stay_numbers_and_gaps_stay_empty():
    values = [np.int64(3), 0.1, np.True_, np.nan, None, pd.NA, "", np.inf, ["x"]]
    sheet = opened({"a": pd.DataFrame({"value": values, "row": 1})})["a"]
    assert [row[0] for row in sheet.values][1:] == [3, 0.1, True, None, None, None, None, "inf", "['x']"]


def test_a_cell_too_long_says_that_it_is_cut():
    text = opened({"a": pd.DataFrame({"name": ["x" * 40_000]})})["a"]["A2"].value
    assert len(text) == 32_767 and text.endswith("x [cut]")


def test_sheets_get_names_that_excel_allows():
    names = ["a/b:[c]", "x" * 40, "X" * 41, "", "History", "'q'"]
    book = opened(dict.fromkeys(names, pd.DataFrame()))
    assert book.sheetnames == ["a_b__c_", "x" * 31, "X" * 29 + " 2", "sheet", "History 2", "_q_"]


def test_a_table_too_long_goes_on_in_the_next_sheet(monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 2)
    book = opened({"a": pd.DataFrame({"n": [1, 2, 3]})})
    assert {sheet.title: list(sheet.values) for sheet in book} == {"a": [("n",), (1,), (2,)], "a 2": [("n",), (3,)]}
