"""One column of a table, read as labels, numbers or flags. Text is worked on once for each distinct value.

The rows "b", "a", "b" have the labels "a", "b" and the codes 1, 0, 1. A blank's code is -1, so it picks the last entry
of a table by label. ``decimal`` is "point", "comma", or None to guess. Arguments typed ``Any`` are Arrow arrays.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, for_message, unknown_name_error, warn
from mcnk.tables.columns.coding import comes_in_runs, distinct_values, is_numeric, is_text, seldom_repeats
from mcnk.tables.columns.fingerprints import BLANK, fingerprints
from mcnk.tables.columns.texts import clean_texts, needs_no_cleaning

DECIMALS = ("point", "comma")
# In lower case. "\\n" is the \N with which databases export a null.
BLANKS = ("", *"na n/a n.a. nan null none #n/a <na> nat \\n . .. ... : - -- \u2013 \u2014".split())
_YES = ("1", "true", "t", "yes", "y", "s", "sale")
_NO = ("0", "false", "f", "no", "n", "r", "regular")
_HXL_TAG = r"#[a-z][a-z_]+( ?\+\w+)*"  # humanitarian data have a row such as "#item +name" under the header
_FENCE = "```"  # around a table in Markdown
_CURRENCY = r"\p{Sc}|zł|Kč|kr\.?|Ft|[A-Z]{3}"
# A number in each convention, with or without separators between thousands. {2,3} allows India's 12,34,567.
_NUMBER_PATTERNS = {
    "point": r"^[+-]?((\d+|[1-9]\d{0,2}(,\d{2,3})*,\d{3})(\.\d*)?|\.\d+)([eE][+-]?\d+)?$",
    "comma": r"^[+-]?((\d+|[1-9]\d{0,2}(\.\d{3})+)(,\d*)?|,\d+)([eE][+-]?\d+)?$",
}


class Labelled(NamedTuple):
    """A column's labels. ``by_row(table)`` gives each row its label's entry in a table, and a blank row the last."""

    labels: Any
    by_row: Callable[[Array], Array]
    has_blanks: bool


@dataclass(frozen=True)
class Column:
    """A name, Arrow values, and the delimiter of the text file that they come from, if any."""

    name: str
    values: Any
    delimiter: str = ""
    # Where a Stata or SPSS file shows numbers as words (value labels), ``values`` has the words and this the numbers.
    codes: "Column | None" = None

    def codes_and_labels(self) -> tuple[Array, Any]:
        labels, by_row, _ = self.labelled()
        return by_row(np.append(np.arange(len(labels)), -1).astype(np.int32)), labels

    def labelled(self, ordered: bool = True) -> Labelled:
        """Find the labels. If ``ordered`` they are sorted, so that nothing depends on the order of the rows."""
        if not len(self.values):
            raise InputError("it has no rows.")
        values = _decoded(self.values)
        if pa.types.is_nested(values.type):
            raise InputError(f"the column {self.name} holds lists or records. It must hold text or numbers.")
        distinct, spread = distinct_values(values)
        if pa.types.is_integer(values.type) and not ordered:
            # There is nothing to trim, which matters with millions of ids.
            labels, code_of_value = distinct.cast(pa.string()), np.arange(len(distinct))
        else:
            labels, code_of_value = self._cleaned(distinct, ordered)
        has_blanks = bool(values.null_count or (code_of_value < 0).any())
        return Labelled(labels, lambda table: spread(table[np.append(code_of_value, -1)]), has_blanks)

    @cached_property
    def fingerprints(self) -> Array:
        """Each row's fingerprint, or BLANK, to be read and not changed. A label has the same in any table."""
        values = self.values
        if pa.types.is_integer(values.type) and seldom_repeats(values):
            values = values.cast(pa.string())
        if comes_in_runs(values) or not needs_no_cleaning(values):
            labels, by_row, _ = self.labelled(ordered=False)
            return by_row(np.append(fingerprints(labels), BLANK))
        # Each row's text is its label, so there is no need to find the distinct ones, which is slow if they are many.
        no_labels = fingerprints(pa.array(self._table_marks()))
        by_chunk = [fingerprints(chunk) for chunk in values.chunks]
        for found in by_chunk:
            found[np.isin(found, no_labels)] = BLANK
        return np.concatenate(by_chunk)

    def texts_at(self, rows: Array) -> Any:
        return clean_texts(_decoded(self.values).take(rows).combine_chunks())

    def _cleaned(self, distinct: Any, ordered: bool) -> tuple[Any, Array]:
        """Return the labels among some distinct values, and each value's position among them, or -1 for a blank."""
        labels = clean_texts(distinct)
        labels = pc.if_else(self._is_no_label(labels), None, labels)
        label_of_value = np.arange(len(labels))
        if not (is_text(distinct) and labels.equals(distinct.cast(pa.string()))):
            encoded = pc.dictionary_encode(labels)
            labels, label_of_value = encoded.dictionary, encoded.indices.fill_null(-1).to_numpy()
        if not ordered:
            return labels, label_of_value
        order = pc.sort_indices(labels).to_numpy()
        rank_of_label = np.append(np.argsort(order), -1)  # a blank picks the last entry
        return labels.take(order), rank_of_label[label_of_value]

    def _table_marks(self) -> list[str]:
        """Return the texts that belong to the table and not to a row. A column's number may well be an id too."""
        return [_FENCE] if self.name.isdecimal() else [self.name, _FENCE]

    def _is_no_label(self, texts: Any) -> Any:
        """Mark empty text; a header that comes again in joined files; a Markdown fence; and a first row of HXL tags."""
        no_labels = ["", *self._table_marks()]
        first = texts[0].as_py() if len(texts) else None
        if first and re.fullmatch(_HXL_TAG, first) and pc.starts_with(texts, "#").true_count == 1:
            no_labels.append(first)  # several such texts would be ids
        return pc.is_in(texts, pa.array(no_labels))

    def numbers(self, decimal: str | None = None) -> Array:
        """Return each row as a float, or NaN if it is missing. A mark that could be decimal or thousands is refused."""
        if decimal not in (None, *DECIMALS):
            raise unknown_name_error("decimal", decimal, DECIMALS)
        if not is_numeric(self.values):
            labels, by_row, _ = self.labelled()
            return by_row(np.append(self._as_numbers(labels, decimal), np.nan))
        if self.delimiter and decimal == "comma":  # Arrow has read a text file's numbers, with points
            raise InputError(f"the column {self.name} has decimal points, and a decimal comma was asked for.")
        floats = self.values.cast(pa.float64(), safe=False)  # lets huge integers be rounded
        # Arrow joins chunks more quickly than it converts them, but would copy even a single one.
        return (floats.combine_chunks() if floats.num_chunks > 1 else floats).to_numpy(zero_copy_only=False)

    def flags(self) -> Array:
        """Return True for rows such as "1", "yes" or "sale", and False for "0", "no" or a blank. Refuse other words."""
        labels, by_row, _ = self.labelled()
        words = [word.lower().removesuffix(".0") for word in labels.to_pylist()]
        unknown = [word for word in words if word not in (*_YES, *_NO, *BLANKS)]
        if not unknown:
            return by_row(np.array([word in _YES for word in (*words, "")]))
        if self.codes:  # the words are value labels, and the numbers behind them may be 0 and 1
            return self.codes.flags()
        raise InputError(
            f"the column {self.name} holds {', '.join(map(for_message, labels[:12].to_pylist()))}, and "
            f"{for_message(unknown[0])} is neither yes nor no. Say which values mark a sale, with --sale-value."
        )

    def check_values(self, values: Sequence[str], option: str) -> None:
        """Warn of a value that no row has, and refuse the ``option`` if all are absent. A blank is never a mistake."""
        wanted = {_comparable(value): value for value in values}
        labels = [column.labelled().labels.to_pylist() for column in (self, self.codes) if column]
        seen = set(map(_comparable, chain([""], *labels)))
        absent = [value for word, value in wanted.items() if word not in seen]
        if absent and len(absent) == len(wanted):
            raise unknown_name_error(f"value of {self.name} in {option}", absent[0], labels[0])
        if absent:
            warn(f"no row has {for_message(absent[0])} in the column {self.name}.")

    def is_among(self, values: Sequence[str]) -> Array:
        """Say for each row whether it holds one of the ``values``, as a label or as its code, in any letter case."""
        wanted = set(map(_comparable, values))
        labels, by_row, _ = self.labelled()
        matches = by_row(np.array([_comparable(label) in wanted for label in (*labels.to_pylist(), "")]))
        return matches | self.codes.is_among(values) if self.codes else matches

    def slice_rows(self, start: int, length: int) -> "Column":
        codes = self.codes.slice_rows(start, length) if self.codes else None
        return replace(self, values=self.values.slice(start, length), codes=codes)

    def _as_numbers(self, labels: Any, decimal: str | None) -> Array:
        # As in "$ 1.20", "1,20 EUR" or "2%". With (?s) the point matches line breaks too, so every text fits.
        pattern = rf"(?s)^(?P<before>{_CURRENCY})? ?(?P<number>.*?) ?(?P<after>{_CURRENCY}|%)?$"
        blank = is_blank(labels)  # set aside first, or "NAN" would pass for a currency's code
        unit_before, texts, unit_after = pc.extract_regex(pc.if_else(blank, "", labels), pattern).flatten()
        units = sorted(set(pc.binary_join_element_wise(unit_before, unit_after, "").unique().tolist()) - {""})
        if len(units) > 1:
            raise InputError(f"the column {self.name} mixes the units {', '.join(units)}. Convert it to one.")

        texts = pc.replace_substring(pc.if_else(blank, None, texts), "\N{MINUS SIGN}", "-")
        for _ in range(2):  # spaces or apostrophes between thousands; one pass finds only every other one
            texts = pc.replace_substring_regex(texts, r"(\d)[ '\x{2019}](\d{3})", r"\1\2")
        decimal = decimal or self._guess_decimal(texts)
        wrong = labels.filter(pc.invert(_is_number(texts, decimal)))  # a blank is null, and is dropped
        if len(wrong):
            raise InputError(
                f"the column {self.name} holds {for_message(wrong[0].as_py())}, which is no number with a "
                f"decimal {decimal} like the rest. Correct it, or leave it blank."
            )
        texts = pc.replace_substring(texts, "," if decimal == "point" else ".", "")
        return pc.replace_substring(texts, ",", ".").cast(pa.float64()).to_numpy(zero_copy_only=False)

    def _guess_decimal(self, texts: Any) -> str:
        possible_marks = possible_decimal_marks(texts)
        if len(possible_marks) < 2:  # if none fits, the error will quote a value that breaks the commoner
            return max(possible_marks or DECIMALS, key=lambda mark: _is_number(texts, mark).true_count)
        with_mark = texts.filter(pc.match_substring_regex(texts, "[.,]"))
        if not len(with_mark):
            return "point"
        # Three decimals in every row are likelier than thousands in every row. But semicolons between fields suggest a
        # country that writes decimal commas.
        example = with_mark[0].as_py()
        if "." in example and len(with_mark) == len(texts.drop_null()) and self.delimiter != ";":
            return "point"
        raise _ambiguous_mark_error(self.name, example)


class NumberReader:
    """Reads one column a batch at a time, and holds every batch to the same decimal mark and the same unit.

    It keeps an example of each shape of number, such as 9.999,99, and reads these again with the next batch.
    """

    def __init__(self, decimal: str | None) -> None:
        self._decimal = decimal
        self._examples: dict[str, float] = {}  # each text, with the number that it was read as
        self._is_held_to_point = False

    def read(self, column: Column) -> Column:
        if not is_numeric(column.values):
            labels, by_row, _ = column.labelled()
            numbers = by_row(np.append(self._read_with_examples(column, labels), np.nan))
        else:
            numbers = column.numbers(self._decimal)
            if column.delimiter and not self._is_held_to_point:  # Arrow has read this text, with a point
                self._read_with_examples(column, pa.array(["0.5"]))
                self._is_held_to_point = True
        if column.values.type == pa.float32():  # later steps can then tell how coarsely they were rounded
            numbers = numbers.astype(np.float32)
        return Column(column.name, pa.chunked_array([numbers]))

    def _read_with_examples(self, column: Column, labels: Any) -> Array:
        """Read ``labels`` together with earlier batches' examples, and refuse the column if one changes its value."""
        if not len(labels):
            return np.zeros(0)
        texts = pa.concat_arrays([labels, pa.array(list(self._examples), pa.string())])
        numbers = replace(column, values=pa.chunked_array([texts])).numbers(self._decimal)
        for (text, before), now in zip(self._examples.items(), numbers[len(labels) :], strict=True):
            if now != before:
                raise _ambiguous_mark_error(column.name, text)
        # A leading zero makes a shape of its own, as 0.123 cannot be thousands.
        shapes = pc.replace_substring_regex(pc.replace_substring_regex(texts, r"^0", "o"), r"\d", "9")
        firsts = pc.index_in(shapes.unique(), shapes).to_pylist()
        self._examples = {texts[k].as_py(): numbers[k] for k in firsts if not np.isnan(numbers[k])}
        return numbers[: len(labels)]


def _is_number(texts: Any, decimal: str) -> Any:
    return pc.match_substring_regex(texts, _NUMBER_PATTERNS[decimal])


def _ambiguous_mark_error(column: str, text: str) -> InputError:
    return InputError(
        f"in the column {column}, {for_message(text)} could have decimals or thousands. "
        "Say which mark is the decimal one, with --decimal point or --decimal comma."
    )


def _comparable(text: str) -> str:
    """Drop the letter case and a final ".0", so that "FR" matches "fr" and "1.0" matches "1"."""
    return text.casefold().removesuffix(".0")


def _decoded(values: Any) -> Any:
    # A column of blanks has the type null, and Polars holds text as views.
    if pa.types.is_null(values.type) or pa.types.is_string_view(values.type):
        return values.cast(pa.string())
    if pa.types.is_binary_view(values.type):
        return values.cast(pa.binary())
    if pa.types.is_dictionary(values.type):  # categories may include unused ones
        return values.cast(values.type.value_type)
    return values


def is_blank(text: Any) -> Any:
    return pc.is_in(pc.utf8_lower(text), pa.array(BLANKS))


def possible_decimal_marks(text: Any) -> set[str]:
    """Return the decimal marks, of "point" and "comma", with which every text that is not empty is a number."""
    filled = text.filter(pc.not_equal(text, ""))
    return {mark for mark in DECIMALS if _is_number(filled, mark).true_count == len(filled)}
