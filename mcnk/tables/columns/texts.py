"""Clean the texts of a table: no outer spaces or quotation marks, and Unicode's normal form (NFKC)."""

import unicodedata
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from mcnk.tables.columns.coding import bytes_of, is_text, seldom_repeats

_SPACES = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff"


def clean_text(text: str) -> str:
    trimmed = text.strip(_SPACES).strip('"')
    return trimmed if trimmed.isascii() else unicodedata.normalize("NFKC", trimmed)


def clean_texts(values: Any) -> Any:
    """Return Arrow values of any type as clean text. NaN is null."""
    if "binary" in str(values.type):
        values = pa.array([_bytes_as_text(value) for value in values.to_pylist()], pa.string())
    if pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values)
        # Arrow would write a long whole number, such as a barcode, with an exponent.
        is_whole = pc.and_(pc.equal(pc.floor(values), values), pc.less(pc.abs(values), 2.0**63))
        in_full = values.cast(pa.int64(), safe=False).cast(pa.string())
        values = pc.if_else(is_whole, in_full, values.cast(pa.string()))
    texts = _trimmed(values.cast(pa.string()))
    if _are_in_normal_form(texts):
        return texts
    normalised = [unicodedata.normalize("NFKC", text) if text else text for text in texts.to_pylist()]
    return pa.array(normalised, pa.string())


def needs_no_cleaning(values: Any) -> bool:
    """Say whether a column is known to have clean text in every row, and none that starts with the # of a tag."""
    if not is_text(values) or values.null_count or not len(values):
        return False
    if all(map(_is_plain_ascii, values.chunks)):
        return True
    # Where texts repeat, it is quicker to clean the distinct ones than to check every row.
    return seldom_repeats(values) and all(map(_is_clean, values.chunks))


def _is_plain_ascii(chunk: Any) -> bool:
    letters, _ = bytes_of(chunk)
    # In ASCII, spaces and the quotation mark come before #.
    return not len(letters) or bool(letters.min() > ord("#") and letters.max() < 128)


def _is_clean(chunk: Any) -> bool:
    has_tag = pc.any(pc.starts_with(chunk, "#")).as_py()
    return not has_tag and _trimmed(chunk).equals(chunk) and _are_in_normal_form(chunk)


def _trimmed(texts: Any) -> Any:
    return pc.utf8_trim(pc.utf8_trim(texts, _SPACES), '"')


def _are_in_normal_form(texts: Any) -> bool:
    """Say whether some texts, set end to end, are in normal form. Each of them then is too."""
    joined = bytes_of(texts)[0].tobytes()
    return joined.isascii() or unicodedata.is_normalized("NFKC", joined.decode())


def _bytes_as_text(value: bytes | None) -> str | None:
    """Read bytes as the text that they spell or else, as with a UUID, in hexadecimal."""
    if value is None:
        return None
    text = value.decode(errors="replace")
    return text if text.isprintable() and "\N{REPLACEMENT CHARACTER}" not in text else value.hex()
