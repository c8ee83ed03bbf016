"""Text files: one guess of the delimiter serves named columns and whole grids, and blocks may end anywhere."""

import gzip

import pytest

from mcnk import InputError
from mcnk.tables.columns.header import WantedColumn
from mcnk.tables.formats.delimited import delimited_rows, find_layout, read_delimited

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
    path.write_text("1,5\n2\n-2,5\n")
    assert delimited_rows(path, 100)[0] == [["1,5"], ["2"], ["-2,5"]]


@pytest.mark.slow
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("ending", [".csv", ".csv.gz"])  # a block of a .gz file may end within a letter
def test_accents_read_alike_wherever_a_block_ends(tmp_path, monkeypatch, ending, encoding):
    names = ["plain"] * 9 + ["août", "€€€" if encoding == "cp1252" else "三月😀", "plain", "février"] * 5
    content = ("date,price\n" + "".join(f"{name},2.5\n" for name in names)).encode(encoding)
    path = tmp_path / f"table{ending}"
    path.write_bytes(gzip.compress(content) if ending.endswith("gz") else content)
    layout = find_layout(path, WANTED)
    for size in range(5, 40):
        monkeypatch.setattr("mcnk.tables.formats.decoding.BATCH_BYTES", size)
        assert [
            text for table in read_delimited(path, layout, WANTED) for text in table["0"].to_pylist()
        ] == names


def test_a_file_that_changes_its_encoding_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "table.csv"
    path.write_bytes("date,price\naoût,1\n".encode() + b"mai,1\n" * 50 + "août,2\n".encode("cp1252"))
    monkeypatch.setattr("mcnk.tables.formats.decoding.BATCH_BYTES", 50)
    with pytest.raises(InputError, match="--encoding"):
        list(read_delimited(path, find_layout(path, WANTED), WANTED))
