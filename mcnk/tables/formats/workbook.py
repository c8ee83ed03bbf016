"""Excel workbooks. Calamine reads the values; it does not see which cells are shown in per cent."""

import os
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from mcnk.base.errors import InputError, unknown_name_error
from mcnk.files.text import PathLike, read_bytes

MAX_WORKBOOK_BYTES = 100 * 2**20
_MAX_UNPACKED_BYTES = 2**30
_MAX_CELLS = 50_000_000
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"


def is_workbook(path: PathLike) -> bool:
    """Say whether a file is a workbook. The ending .xls is no proof, since offices also give it to text files."""
    if _is_zipped(path):
        with zipfile.ZipFile(path) as archive:
            return "[Content_Types].xml" in archive.namelist()
    # A file that is named .xlsx but is no archive counts too, so it is refused as a workbook and not read as text.
    return read_bytes(path, 4) == _XLS_SIGNATURE or os.fspath(path).lower().endswith((".xlsx", ".xlsm"))


def _is_zipped(path: PathLike) -> bool:
    """Say whether a file is a zip archive from its first byte, unlike an .xls file that holds a zipped theme."""
    return read_bytes(path, 4) == _ZIP_SIGNATURE and zipfile.is_zipfile(path)


def sheet_rows(path: PathLike, wanted_sheet: str | None) -> Iterator[tuple[str, list[list[Any]]]]:
    """Yield the name and the rows of each sheet, or of the one named. A blank cell is empty text."""
    from python_calamine import CalamineWorkbook

    if _is_zipped(path):
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"it unpacks to more than {_MAX_UNPACKED_BYTES // 2**20:,} MB, the limit.")
    with open(path, "rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    if wanted_sheet is not None and wanted_sheet not in book.sheet_names:
        raise unknown_name_error("sheet", wanted_sheet, book.sheet_names)
    for name in [wanted_sheet] if wanted_sheet else book.sheet_names:
        with warnings.catch_warnings():
            # Merged cells are not needed, but the keyword that says so is an error in older versions.
            warnings.filterwarnings("ignore", ".*load_merged_cells", DeprecationWarning)
            sheet = book.get_sheet_by_name(name)
        if sheet.total_height * sheet.total_width > _MAX_CELLS:
            raise InputError(f"the sheet {name} spans over {_MAX_CELLS:,} cells, the limit.")
        yield name, sheet.to_python(skip_empty_area=False)  # so that positions match the sheet's own


def shown_in_per_cent(path: PathLike, sheet: str, row: int, column: int) -> bool:
    """Say whether a cell's format shows its number times 100, with a per cent sign."""
    if _is_zipped(path):
        import openpyxl

        with open(path, "rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles that offices' exports lack
            book = openpyxl.load_workbook(file, read_only=True)
            number_format = book[sheet].cell(row + 1, column + 1).number_format
    else:
        import xlrd

        with open(os.devnull, "w") as discarded_log:
            book = xlrd.open_workbook(os.fspath(path), formatting_info=True, logfile=discarded_log)
        style = book.xf_list[book.sheet_by_name(sheet).cell_xf_index(row, column)]
        number_format = book.format_map[style.format_key].format_str
    # The format 0.0% multiplies by 100. In 0.0"%", 0.0\% and [$%]0.0 the sign is a label; after _ or * it only pads.
    return "%" in re.sub(r'"[^"]*"|\[[^]]*\]|[\\_*].', "", number_format or "")
