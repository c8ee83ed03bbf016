"""Write files whole or not at all."""

import csv
import io
import json
import math
import os
import re
import shutil
from collections.abc import Callable, Collection
from pathlib import Path
from typing import Any

from mcnk.base.errors import InputError
from mcnk.base.report import Table, one_line
from mcnk.files.text import PathLike

STORED_ENDINGS = (".yaml", ".yml", ".json")
PICTURE_ENDINGS = (".png", ".svg", ".pdf")
# Where a cell could start, whichever delimiter the spreadsheet assumes, and what would make it a formula:
# one of - + = @ or a full-width =, after any spaces or quotes. The group is the delimiter, which is empty at the start.
_FORMULA_START = re.compile(r'(^|[;,|])(?=[ "]*[-+=@\uff1d])')
# Matches the names that Windows reserves, such as "aux" or "con.mod".
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\.|$)", re.I)


def checked_ending(path: PathLike, allowed: Collection[str]) -> str:
    """Return an output file's ending, such as ".csv". Refuse one not allowed, a reserved name or a missing folder."""
    target = Path(path)
    if target.suffix.lower() not in allowed:
        raise InputError(f"{path}: the ending sets the format, and must be one of {', '.join(allowed)}.")
    # A .mod file travels to colleagues, so it must have a name that works everywhere.
    if _WINDOWS_DEVICE.match(target.name) and (os.name == "nt" or target.suffix.lower() == ".mod"):
        raise InputError(f"{path}: Windows keeps that name for a device. Try mcnk_{target.name}.")
    if not os.path.isdir(target.parent):
        raise InputError(f"{path}: the folder {target.parent} does not exist.")
    return target.suffix.lower()


def write_atomically(path: PathLike, content: str | bytes) -> None:
    """Write to a temporary file and rename that to ``path``, so that a failure leaves an earlier file intact."""
    target = Path(os.path.realpath(path))  # write through a symbolic link, not over it
    draft = target.with_name(f".mcnk-{os.urandom(6).hex()}.tmp")
    try:
        try:
            draft.write_bytes(content.encode(errors="replace") if isinstance(content, str) else content)
            if target.is_file():
                shutil.copymode(target, draft)  # keep its permissions
            os.replace(draft, target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}.") from None


def json_text(content: Any) -> str:
    """Write strict JSON, where a number that is missing or infinite is null."""
    return json.dumps(with_values_converted(content, _finite_or_none), indent=2, allow_nan=False) + "\n"


def csv_text(table: Table) -> str:
    """Return a table as CSV at full precision, with an apostrophe before text that could run as a spreadsheet formula.

    "=1+1" becomes "'=1+1". Text beyond ASCII opens with a byte-order mark, without which Excel misreads accents.
    """
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    for row in (table.header, *table.rows):
        cells = with_values_converted(list(row), _finite_or_none)
        writer.writerow(_FORMULA_START.sub(r"\1'", one_line(x)) if isinstance(x, str) else x for x in cells)
    text = buffer.getvalue()
    return text if text.isascii() else "\ufeff" + text


def with_values_converted(value: Any, convert: Callable[[Any], Any]) -> Any:
    """Convert each value in nested tables and lists. NumPy's arrays and numbers first become Python's."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: with_values_converted(item, convert) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_values_converted(item, convert) for item in value]
    return convert(value)


def _finite_or_none(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) + 0.0 if math.isfinite(value) else None  # adding zero turns -0 into 0
    return value
