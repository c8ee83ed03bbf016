"""Excel workbooks. Calamine reads the values; it does not see which cells are shown in per cent."""

import os
import re
import warnings
import zipfile
from typing import Any

from mcnk.base.errors import InputError, unknown_name_error
from mcnk.files.text import PathLike, read_bytes

MAX_WORKBOOK_BYTES = 100 * 2**20
_MAX_UNPACKED_BYTES = 2**30
_MAX_CELLS = 50_000_000


def is_workbook(path: PathLike) -> bool:
    """Tell a workbook by its content, since offices also call text files .xls."""
    start = read_bytes(path, 4)
    if _is_zipped(path):
        with zipfile.ZipFile(path) as archive:
            return "[Content_Types].xml" in archive.namelist()
    return start == b"\xd0\xcf\x11\xe0" or os.fspath(path).lower().endswith((".xlsx", ".xlsm"))


def _is_zipped(path: PathLike) -> bool:
    """Go by the first bytes: an .xls file may hold its theme as a zip archive, which ``is_zipfile`` would find."""
    return read_bytes(path, 4) == b"PK\x03\x04" and zipfile.is_zipfile(path)


def read_sheet_rows(path: PathLike, only: str | None) -> dict[str, list[list[Any]]]:
    """Return the rows of each sheet, or of the one named. A blank cell is empty text."""
    from python_calamine import CalamineWorkbook

    if _is_zipped(path):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"it unpacks to more than {_MAX_UNPACKED_BYTES // 2**20:,} MB, the limit.")
    with open(path, "rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    if only is not None and only not in book.sheet_names:
        raise unknown_name_error("sheet", only, book.sheet_names)
    rows_by_sheet = {}
    for name in [only] if only else book.sheet_names:
        sheet = book.get_sheet_by_name(name)
        if sheet.total_height * sheet.total_width > _MAX_CELLS:
            raise InputError(f"the sheet {name} spans over {_MAX_CELLS:,} cells, the limit.")
        rows_by_sheet[name] = sheet.to_python(skip_empty_area=False)
    return rows_by_sheet


def shown_in_per_cent(path: PathLike, sheet: str, row: int, column: int) -> bool:
    """Say whether a cell's format shows its number times 100, with a per cent sign."""
    if _is_zipped(path):
        import openpyxl

        with open(path, "rb") as file, warnings.catch_warnings():
            # It warns about the styles that offices' exports lack.
            warnings.filterwarnings("ignore", module="openpyxl")
            form = openpyxl.load_workbook(file, read_only=True)[sheet].cell(row + 1, column + 1).number_format
    else:
        import xlrd

        with open(os.devnull, "w") as quiet:
            book = xlrd.open_workbook(os.fspath(path), formatting_info=True, logfile=quiet)
        style = book.xf_list[book.sheet_by_name(sheet).cell_xf_index(row, column)]
        form = book.format_map[style.format_key].format_str
    return "%" in re.sub(r'"[^"]*"|\\.', "", form or "")  # a quoted sign is only a label
