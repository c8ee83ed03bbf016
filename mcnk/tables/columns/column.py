"""One column of a table, read as labels, numbers or flags. Text is worked on once for each distinct value.

A column's labels are its distinct texts, and a row's code is the position of its text among them: the rows "b", "a",
"b" have the labels "a", "b" and the codes 1, 0, 1. Flags are yes or no. ``decimal`` is the decimal mark: "point",
"comma", or None to guess it. Arguments typed ``Any`` are Arrow arrays.
"""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, for_message, unknown_name_error, warn
from mcnk.tables.columns.positions import take

DECIMALS = ("point", "comma")
BLANKS = ("", *"na n/a n.a. nan null none #n/a <na> nat \\n . .. ... : - -- \u2013 \u2014".split())
_YES = ("1", "true", "t", "yes", "y", "s", "sale")
_NO = ("0", "false", "f", "no", "n", "r", "regular")
_SPACES = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff"
_HXL_TAG = r"#[a-z][a-z_]+( ?\+\w+)*"  # humanitarian data have a row such as "#item +name" under the header
_CURRENCY = r"\p{Sc}|zł|Kč|kr\.?|Ft|[A-Z]{3}"
# A number in each convention, with or without separators between thousands.
_FORMS = {
    "point": r"^[+-]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)([eE][+-]?\d+)?$",
    "comma": r"^[+-]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][+-]?\d+)?$",
}


@dataclass(frozen=True)
class Column:
    """A name, Arrow values, and the delimiter of the text file that they come from, if any."""

    name: str
    values: Any
    delimiter: str = ""
    codes: "Column | None" = None  # the numbers behind value labels

    def labels(self, ordered: bool = True) -> tuple[Array, Any]:
        """Return a code for each row, -1 where it is blank, and the trimmed texts that the codes stand for.

        If ``ordered``, the texts are sorted, so that nothing depends on the order of the rows.
        """
        if not len(self.values):
            raise InputError("it has no rows.")
        values = self.values.cast(pa.string()) if pa.types.is_null(self.values.type) else self.values
        if pa.types.is_dictionary(values.type):  # categories may include unused ones
            values = values.cast(values.type.value_type)
        if pa.types.is_nested(values.type):
            raise InputError(f"the column {self.name} holds lists or records. It must hold text or numbers.")
        if pa.types.is_integer(values.type) and not ordered:
            # There is nothing to trim, which matters with millions of ids.
            coded = pc.dictionary_encode(values.combine_chunks())
            return coded.indices.fill_null(-1).to_numpy(), coded.dictionary.cast(pa.string())

        if not _comes_in_runs(values):
            return self._labels_of(values, ordered)
        starts = _run_starts(values)
        codes, labels = self._labels_of(values.take(starts), ordered)
        return np.repeat(codes, np.diff(starts, append=len(values))), labels

    def _labels_of(self, values: Any, ordered: bool) -> tuple[Array, Any]:
        """Code the values as written, and then clean the few distinct ones, of which some may become equal or blank."""
        written = pc.dictionary_encode(values).combine_chunks()
        texts = _clean_texts(written.dictionary)
        cleaned = pc.dictionary_encode(pc.if_else(self._is_no_label(texts), None, texts))
        labels = cleaned.dictionary
        order = pc.sort_indices(labels).to_numpy() if ordered else np.arange(len(labels))
        # Each table of codes ends in -1, which blanks look up.
        code_of_label = np.append(np.argsort(order), -1)
        code_of_written = np.append(code_of_label[cleaned.indices.fill_null(-1).to_numpy()], -1)
        rows = written.indices.fill_null(len(texts)) if written.null_count else written.indices
        return take(code_of_written.astype(np.int32), rows.to_numpy()), labels.take(order)

    def _is_no_label(self, texts: Any) -> Any:
        """Mark empty text; a header that comes again in joined files; a Markdown fence; and a first row of HXL tags."""
        no_labels = ["", self.name, "```"]
        first = texts[0].as_py() if len(texts) else None
        if first and re.fullmatch(_HXL_TAG, first) and pc.sum(pc.starts_with(texts, "#")).as_py() == 1:
            no_labels.append(first)
        return pc.is_in(texts, pa.array(no_labels))

    def numbers(self, decimal: str | None = None) -> Array:
        """Return each row as a float, or NaN if it is missing. A mark that could be decimal or thousands is refused."""
        if decimal not in (None, *DECIMALS):
            raise unknown_name_error("decimal", decimal, DECIMALS)
        kind = self.values.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind):
            if self.delimiter and decimal == "comma":
                raise InputError(
                    f"the column {self.name} has decimal points, and a decimal comma was asked for."
                )
            return self.values.cast(pa.float64(), safe=False).to_numpy()
        codes, written = self.labels()
        text = pc.replace_substring(self._without_unit(written), "\u2212", "-")
        for _ in range(2):  # spaces or apostrophes between thousands; one pass finds only every other one
            text = pc.replace_substring_regex(text, r"(\d)[ '\x{2019}](\d{3})", r"\1\2")
        text = pc.if_else(is_blank(written), None, text)
        decimal = decimal or self._guess_decimal(text)
        self._require_numbers(text, written, decimal)
        if decimal == "point":
            text = pc.replace_substring(text, ",", "")
        else:
            text = pc.replace_substring(pc.replace_substring(text, ".", ""), ",", ".")
        values = text.cast(pa.float64())
        return np.append(values.to_numpy(zero_copy_only=False), np.nan)[codes]

    def flags(self) -> Array:
        """Return True for rows such as "1", "yes" or "sale", and False for "0", "no" or a blank. Refuse other words."""
        codes, written = self.labels()
        words = [word.lower().removesuffix(".0") for word in written.to_pylist()]
        strange = [word for word in words if word not in (*_YES, *_NO, *BLANKS)]
        if strange:
            if self.codes:
                return self.codes.flags()
            raise InputError(
                f"the column {self.name} holds {', '.join(map(for_message, sorted(written.to_pylist())[:12]))}, and "
                f"{for_message(strange[0])} is neither yes nor no. Say which values mark a sale, with --sale-value."
            )
        is_yes = [word in _YES for word in words]
        return np.array([*is_yes, False])[codes]

    def is_among_checked(self, values: Sequence[str], option: str) -> Array:
        """Say for each row whether it holds one of some values, as a label or as its code, in any letter case.

        A value that no row has gives a warning or, if all are absent, an error that names the ``option``.
        """
        wanted = {_folded(value): value for value in values}
        seen = {""}
        for column in self._with_codes():
            _, labels = column.labels()
            seen |= set(map(_folded, labels.to_pylist()))
        absent = [value for word, value in wanted.items() if word not in seen]
        if absent and len(absent) == len(wanted):
            raise unknown_name_error(
                f"value of {self.name} in {option}", absent[0], self.labels()[1].to_pylist()
            )
        if absent:
            warn(f"no row has {for_message(absent[0])} in the column {self.name}.")
        return self.is_among(values)

    def is_among(self, values: Sequence[str]) -> Array:
        """Say for each row whether it holds one of the ``values``, even if no row holds some of them."""
        wanted = set(map(_folded, values))
        row_matches = np.zeros(len(self.values), bool)
        for column in self._with_codes():
            codes, labels = column.labels()
            label_matches = np.array([_folded(label) in wanted for label in [*labels.to_pylist(), ""]])
            row_matches |= label_matches[codes]
        return row_matches

    def _with_codes(self) -> list["Column"]:
        return [self, self.codes] if self.codes else [self]

    def slice_rows(self, start: int, length: int) -> "Column":
        """Return some of the rows."""
        codes = self.codes.slice_rows(start, length) if self.codes else None
        return replace(self, values=self.values.slice(start, length), codes=codes)

    def _without_unit(self, text: Any) -> Any:
        """Return the texts without their currency or per cent sign. Refuse a column that mixes such units."""
        unit = rf"^(?P<before>{_CURRENCY})? ?(?P<number>.*?) ?(?P<after>{_CURRENCY}|%)?$"
        parts = pc.extract_regex(pc.if_else(is_blank(text), "", text), f"(?s){unit}")
        before, bare, after = parts.flatten()
        units = set(pc.unique(pc.binary_join_element_wise(before, after, "")).to_pylist()) - {""}
        if len(units) > 1:
            raise InputError(
                f"the column {self.name} mixes the units {', '.join(sorted(units))}. Convert it to one."
            )
        return bare

    def _guess_decimal(self, text: Any) -> str:
        """Return the decimal mark of some numbers, "point" or "comma". Refuse them if 1.200 could be 1.2 or 1200."""
        possible = possible_decimal_marks(text)
        if len(possible) == 1:
            return possible.pop()
        if not possible:  # the error will quote a value that breaks the commoner convention
            fitting = {
                name: pc.sum(pc.match_substring_regex(text, _FORMS[name])).as_py() for name in DECIMALS
            }
            return max(DECIMALS, key=lambda name: fitting[name] or 0)
        marked = text.filter(pc.match_substring_regex(text, "[.,]")).drop_null()
        if not len(marked):
            return "point"
        # Three decimals in every row are likelier than thousands in every row, except in a file with semicolons.
        example = marked[0].as_py()
        all_have_points = "." in example and len(marked) == len(text.drop_null())
        if all_have_points and self.delimiter != ";":
            return "point"
        raise _either_mark(self.name, example)

    def _require_numbers(self, text: Any, written: Any, decimal: str) -> None:
        wrong = written.filter(pc.invert(pc.match_substring_regex(text, _FORMS[decimal])))
        if len(wrong):
            raise InputError(
                f"the column {self.name} holds {for_message(wrong[0].as_py())}, which is no number with a "
                f"decimal {decimal} like the rest. Correct it, or leave it blank."
            )


class NumberReader:
    """Reads one column a batch at a time, and holds every batch to the same decimal mark and the same unit.

    It keeps an example of each shape of number, such as 9.999,99, and reads these again with the next batch.
    """

    def __init__(self, decimal: str | None) -> None:
        self._decimal = decimal
        self._examples: dict[str, float] = {}

    def read(self, column: Column) -> Column:
        """Return one batch of the column's rows as a column of floats, in single precision if the input was."""
        kind = column.values.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind):
            numbers = column.numbers(self._decimal)
            if column.delimiter:  # Arrow has read it, with a decimal point
                self._with_examples(column, pa.array(["0.5"]))
        else:
            codes, labels = column.labels()
            numbers = np.append(self._with_examples(column, labels), np.nan)[codes]
        if kind == pa.float32():
            numbers = numbers.astype(np.float32)
        return Column(column.name, pa.chunked_array([numbers]))

    def _with_examples(self, column: Column, labels: Any) -> Array:
        """Return the numbers that ``labels`` spell, read together with the examples kept from earlier batches.

        If an example changes its value, the batches disagree on the decimal mark, and the column is refused.
        """
        if not len(labels):
            return np.zeros(0)
        texts = pa.concat_arrays([labels, pa.array(list(self._examples), pa.string())])
        together = Column(column.name, pa.chunked_array([texts]), column.delimiter).numbers(self._decimal)
        for (text, before), now in zip(self._examples.items(), together[len(labels) :], strict=True):
            if now != before:
                raise _either_mark(column.name, text)
        # A leading zero is a shape of its own, since 0.123 cannot be thousands.
        shapes = pc.replace_substring_regex(pc.replace_substring_regex(texts, r"^0", "o"), r"\d", "9")
        firsts = np.unique(pc.dictionary_encode(shapes).indices.to_numpy(), return_index=True)[1]
        self._examples = {texts[k].as_py(): together[k] for k in firsts.tolist() if not np.isnan(together[k])}
        return together[: len(labels)]


def _comes_in_runs(values: Any) -> bool:
    """Say whether a column's first rows repeat each text several times over, as those of a sorted table do.

    Comparing a row with the one before is much quicker than looking it up, so each run is then looked up once.
    """
    is_text = pa.types.is_string(values.type) or pa.types.is_large_string(values.type)
    return is_text and len(values) >= 1000 and len(_run_starts(values[:1000])) < 250


def _run_starts(values: Any) -> Array:
    """Return the positions of the rows that differ from the row before, and of the first."""
    differs = pc.not_equal(values[1:], values[:-1]).fill_null(True)
    return np.append(0, 1 + pc.indices_nonzero(differs).to_numpy().astype(np.int64))


def _either_mark(column: str, text: str) -> InputError:
    return InputError(
        f"in the column {column}, {for_message(text)} could have decimals or thousands. "
        "Say which mark is the decimal one, with --decimal point or --decimal comma."
    )


def _folded(text: str) -> str:
    return text.casefold().removesuffix(".0")


def clean_text(text: str) -> str:
    """Trim one text, as ``Column.labels`` does."""
    trimmed = text.strip(_SPACES).strip('"')
    return trimmed if trimmed.isascii() else unicodedata.normalize("NFKC", trimmed)


def _clean_texts(values: Any) -> Any:
    """Return Arrow values of any type as text in Unicode's normal form, without outer spaces or quotes. NaN is null."""
    if "binary" in str(values.type):
        values = pa.array([_decoded(value) for value in values.to_pylist()], pa.string())
    if pa.types.is_floating(values.type):
        values = pc.if_else(pc.is_nan(values), None, values)
    texts = pc.utf8_trim(pc.utf8_trim(values.cast(pa.string()), _SPACES), '"')
    if pc.all(pc.string_is_ascii(texts)).as_py():
        return texts
    normalised = [unicodedata.normalize("NFKC", text) if text else text for text in texts.to_pylist()]
    return pa.array(normalised, pa.string())


def _decoded(value: bytes | None) -> str | None:
    """Read bytes as the text that they spell or else, as with a UUID, in hexadecimal."""
    if value is None:
        return None
    text = value.decode(errors="replace")
    is_text = text.isprintable() and "\ufffd" not in text
    return text if is_text else value.hex()


def is_blank(text: Any) -> Any:
    """Say which texts stand for a missing value."""
    return pc.is_in(pc.utf8_lower(text), pa.array(BLANKS))


def possible_decimal_marks(text: Any) -> set[str]:
    """Return the decimal marks, of "point" and "comma", with which every text that is not empty is a number."""
    filled = text.filter(pc.not_equal(text, ""))
    return {
        name
        for name, form in _FORMS.items()
        if pc.all(pc.match_substring_regex(filled, form), min_count=0).as_py()
    }
