"""Columns read by name and whole grids get their delimiter from one guess."""

import pytest

from mcnk.tables.columns.header import WantedColumn
from mcnk.tables.formats.delimited import delimited_rows, find_layout

WANTED = {name: WantedColumn([name], f"--{name}") for name in ("date", "price")}


@pytest.mark.parametrize("delimiter", ";\t|")
def test_decimal_commas_are_no_delimiter(tmp_path, delimiter):
    rows = [["date", "price"], ["2024-01", "1,5"], ["2024-02", "2,5"]]
    path = tmp_path / "table.csv"
    path.write_text("Prices, monthly\n" + "\n".join(delimiter.join(row) for row in rows))
    assert delimited_rows(path, 100) == ([["Prices, monthly", ""], *rows], delimiter)
    assert find_layout(path, WANTED).delimiter == delimiter


def test_the_wanted_names_outweigh_a_long_preamble(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("A note, with a comma\n" * 5 + "date;price\n2024-01;2\n")
    assert find_layout(path, WANTED).delimiter == ";"


def test_a_single_column_keeps_its_commas(tmp_path):
    path = tmp_path / "table.csv"
    path.write_text("rate\n1,5\n2,5\n")
    assert delimited_rows(path, 100)[0] == [["rate"], ["1,5"], ["2,5"]]
