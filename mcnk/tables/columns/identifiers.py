"""Give a number that names something, such as a barcode, one spelling, whether it was held as text or as a float."""

import re
from dataclasses import replace
from decimal import Decimal
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.errors import InputError
from mcnk.tables.columns.coding import bytes_of, is_text
from mcnk.tables.columns.column import Column

_WITH_DECIMALS = r"^ *(0|[1-9]\d*)[.,]00? *$"
_LONG_WITH_DECIMALS = r"^ *([1-9]\d{4,})[.,]00? *$"  # too long for a code such as 1.0, beside 1 and 1.1
_WITH_EXPONENT = r"^\d([.,]\d+)?[eE]\+\d\d?$"
_ROUNDED_BY_EXCEL = re.compile(r"\d([.,]\d{1,5})?E\+[1-9]\d")  # it shows six digits, and saves what it shows


def as_identifiers(column: Column) -> Column:
    """Return a column with 3017620422000.0 and 3.017620422e+12 written 3017620422000. Refuse lost digits."""
    values = column.values
    if pa.types.is_dictionary(values.type):
        values = values.cast(values.type.value_type)
    if pa.types.is_string_view(values.type) or pa.types.is_decimal(values.type):
        values = values.cast(pa.string())
    if pa.types.is_floating(values.type):
        largest = pc.max(pc.abs(values)).as_py() or 0
        if largest > 2.0 ** (24 if values.type == pa.float32() else 53):
            raise _lost_digits_error(column.name, f"{largest:g}")
    if not is_text(values) or not any(map(_has_number_marks, values.chunks)):
        return column
    distinct = pc.unique(values)
    respelt = _respelt(distinct, column.name)
    if respelt.equals(distinct):
        return column
    return replace(column, values=respelt.take(pc.index_in(values, distinct)))


def _has_number_marks(chunk: Any) -> bool:
    letters = bytes_of(chunk)[0].tobytes() if len(chunk) else b""
    return b"." in letters or b"," in letters or b"+" in letters


def _respelt(texts: Any, column: str) -> Any:
    is_no_name = pc.is_in(texts, pa.array(["", column], texts.type))
    all_have_decimals = pc.all(pc.or_(pc.match_substring_regex(texts, _WITH_DECIMALS), is_no_name)).as_py()
    pattern = _WITH_DECIMALS if all_have_decimals else _LONG_WITH_DECIMALS
    texts = pc.replace_substring_regex(texts, pattern, r"\1")
    has_exponent = pc.match_substring_regex(texts, _WITH_EXPONENT).fill_null(False)
    in_full = [_in_full(text, column) for text in texts.filter(has_exponent).to_pylist()]
    return pc.replace_with_mask(texts, has_exponent, pa.array(in_full, texts.type)) if in_full else texts


def _in_full(text: str, column: str) -> str:
    number = Decimal(text.replace(",", "."))
    if number > 2**53 or _ROUNDED_BY_EXCEL.fullmatch(text):
        raise _lost_digits_error(column, text)
    return f"{number:f}"


def _lost_digits_error(column: str, text: str) -> InputError:
    return InputError(
        f"the column {column} holds {text}, a code that lost its last digits when it was saved as a number, so "
        "different ones cannot be told apart. Save the column as text."
    )
