import csv
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from afdl.csv_cells import csv_text


def cells(text, delimiter=","):
    return [cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=delimiter) for cell in row]


@pytest.mark.parametrize("text", ["=1+1", "+1", "-1", "@SUM(A1)", " =1", "\tx", "\uff1d1"])
def test_a_would_be_formula_stays_text(text):
    assert cells(csv_text([[text]])) == ["'" + text]


def test_numbers_and_plain_text_are_untouched():
    row = [-1.5, np.float32(-2), np.int64(-3), None, float("nan"), 'a,"b"', "心電図"]
    assert cells(csv_text([row])) == ["-1.5", "-2.0", "-3", "", "", 'a,"b"', "心電図"]


def test_a_file_name_that_is_not_unicode_can_be_written():
    assert csv_text([["caf\udce9"]]).encode() == b"caf\\udce9\r\n"


@given(st.lists(st.text('=+-@;,"\t\r\n a', max_size=8), min_size=1, max_size=3), st.sampled_from(",;\t"))
def test_no_cell_starts_a_formula_whatever_the_spreadsheet_splits_at(row, delimiter):
    assert not any(cell.startswith(tuple("=+-@")) for cell in cells(csv_text([row]), delimiter))
