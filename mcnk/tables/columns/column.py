"""One column of a table, read as labels, numbers or flags. Text is worked on once for each distinct value.

The rows "b", "a", "b" have the labels "a", "b" and the codes 1, 0, 1. A blank's code is -1, so it picks the last entry
of a table by label. ``decimal`` is "point", "comma", or None to guess. Arguments typed ``Any`` are Arrow arrays.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError, for_message, unknown_name_error, warn
from mcnk.tables.columns.coding import comes_in_runs, distinct_values, is_text, seldom_repeats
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
    """A column's labels, and what it takes to give each row a value that depends on its label alone."""

    labels: Any
    code_of_value: Array  # of each distinct value as written, and last of a null. A blank's is -1
    spread: Callable[[Array], Array]  # from a table by those values to the rows
    has_blanks: bool

    def by_row(self, by_label: Array) -> Array:
        """Give each row its label's entry in ``by_label``, and a blank row the last entry."""
        return self.spread(by_label[self.code_of_value])

    def codes(self) -> Array:
        return self.spread(self.code_of_value)


@dataclass(frozen=True)
class Column:
    """A name, Arrow values, and the delimiter of the text file that they come from, if any."""

    name: str
    values: Any
    delimiter: str = ""
    # Where a Stata or SPSS file shows numbers as words (value labels), ``values`` has the words and this the numbers.
    codes: "Column | None" = None

    def codes_and_labels(self, ordered: bool = True) -> tuple[Array, Any]:
        """Return each row's code, and the labels. If ``ordered``, nothing depends on the order of the rows."""
        labelled = self.labelled(ordered)
        return labelled.codes(), labelled.labels

    def labelled(self, ordered: bool = True) -> Labelled:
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
        return Labelled(labels, np.append(code_of_value, -1).astype(np.int32), spread, has_blanks)

    @cached_property
    def fingerprints(self) -> Array:
        """Each row's fingerprint, or BLANK, to be read and not changed. A label has the same in any table."""
        values = self.values
        if pa.types.is_integer(values.type) and seldom_repeats(values):
            values = values.cast(pa.string())
        if comes_in_runs(values) or not needs_no_cleaning(values):
            labelled = self.labelled(ordered=False)
            return labelled.by_row(np.append(fingerprints(labelled.labels), BLANK))
        # Each row's text is its label, so there is no need to find the distinct ones, which is slow if they are many.
        no_labels = fingerprints(pa.array(self._table_marks()))
        by_chunk = [fingerprints(chunk) for chunk in values.chunks]
        for by_row in by_chunk:
            by_row[np.isin(by_row, no_labels)] = BLANK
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
        # argsort inverts the order. A blank picks the last entry.
        rank_of_label = np.append(np.argsort(order), -1)
        return labels.take(order), rank_of_label[label_of_value]

    def _table_marks(self) -> list[str]:
        """Return the texts that belong to the table and not to a row. A column's number may well be an id too."""
        return [_FENCE] if self.name.isdecimal() else [self.name, _FENCE]

    def _is_no_label(self, texts: Any) -> Any:
        """Mark empty text; a header that comes again in joined files; a Markdown fence; and a first row of HXL tags."""
        no_labels = ["", *self._table_marks()]
        first = texts[0].as_py() if len(texts) else None
        if first and re.fullmatch(_HXL_TAG, first):
            count_with_hash = pc.sum(pc.starts_with(texts, "#")).as_py()
            if count_with_hash == 1:  # several would be ids
                no_labels.append(first)
        return pc.is_in(texts, pa.array(no_labels))

    def numbers(self, decimal: str | None = None) -> Array:
        """Return each row as a float, or NaN if it is missing. A mark that could be decimal or thousands is refused."""
        if decimal not in (None, *DECIMALS):
            raise unknown_name_error("decimal", decimal, DECIMALS)
        arrow_type = self.values.type
        if pa.types.is_integer(arrow_type) or pa.types.is_floating(arrow_type):
            if self.delimiter and decimal == "comma":  # Arrow has read a text file's numbers, with points
                raise InputError(
                    f"the column {self.name} has decimal points, and a decimal comma was asked for."
                )
            floats = self.values.cast(pa.float64(), safe=False)  # lets huge integers be rounded
            # Arrow joins chunks more quickly than it converts them, but would copy even a single one.
            joined = floats.combine_chunks() if floats.num_chunks > 1 else floats
            return joined.to_numpy(zero_copy_only=False)
        codes, labels = self.codes_and_labels()
        texts = self._without_unit(labels)
        texts = pc.replace_substring(texts, "\N{MINUS SIGN}", "-")
        for _ in range(2):  # spaces or apostrophes between thousands; one pass finds only every other one
            texts = pc.replace_substring_regex(texts, r"(\d)[ '\x{2019}](\d{3})", r"\1\2")
        texts = pc.if_else(is_blank(labels), None, texts)
        decimal = decimal or self._guess_decimal(texts)
        self._require_numbers(texts, labels, decimal)
        if decimal == "point":
            texts = pc.replace_substring(texts, ",", "")
        else:
            texts = pc.replace_substring(texts, ".", "")
            texts = pc.replace_substring(texts, ",", ".")
        number_of_label = texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return np.append(number_of_label, np.nan)[codes]

    def flags(self) -> Array:
        """Return True for rows such as "1", "yes" or "sale", and False for "0", "no" or a blank. Refuse other words."""
        codes, labels = self.codes_and_labels()
        words = [word.lower().removesuffix(".0") for word in labels.to_pylist()]
        unknown_words = [word for word in words if word not in (*_YES, *_NO, *BLANKS)]
        if unknown_words:
            if self.codes:  # the words are value labels, and the numbers behind them may be 0 and 1
                return self.codes.flags()
            examples = ", ".join(map(for_message, sorted(labels.to_pylist())[:12]))
            raise InputError(
                f"the column {self.name} holds {examples}, and {for_message(unknown_words[0])} is neither yes nor no. "
                "Say which values mark a sale, with --sale-value."
            )
        is_yes = [word in _YES for word in words]
        return np.array([*is_yes, False])[codes]

    def is_among_checked(self, values: Sequence[str], option: str) -> Array:
        """As ``is_among``, but warn of a value that no row has, and refuse the ``option`` if all are absent."""
        wanted = {_comparable(value): value for value in values}
        seen = {""}  # asking for blanks is never a mistake
        for column in filter(None, (self, self.codes)):
            seen.update(map(_comparable, column.labelled().labels.to_pylist()))
        absent = [value for word, value in wanted.items() if word not in seen]
        if absent and len(absent) == len(wanted):
            _, labels = self.codes_and_labels()
            raise unknown_name_error(f"value of {self.name} in {option}", absent[0], labels.to_pylist())
        if absent:
            warn(f"no row has {for_message(absent[0])} in the column {self.name}.")
        return self.is_among(values)

    def is_among(self, values: Sequence[str]) -> Array:
        """Say for each row whether it holds one of the ``values``, as a label or as its code, in any letter case."""
        wanted = set(map(_comparable, values))
        row_matches = np.zeros(len(self.values), bool)
        for column in filter(None, (self, self.codes)):
            codes, labels = column.codes_and_labels()
            labels_and_blank = [*labels.to_pylist(), ""]
            label_matches = np.array([_comparable(label) in wanted for label in labels_and_blank])
            row_matches |= label_matches[codes]
        return row_matches

    def slice_rows(self, start: int, length: int) -> "Column":
        codes = self.codes.slice_rows(start, length) if self.codes else None
        return replace(self, values=self.values.slice(start, length), codes=codes)

    def _without_unit(self, texts: Any) -> Any:
        # As in "$ 1.20", "1,20 EUR" or "2%". With (?s) the point matches line breaks too, so every text fits.
        pattern = rf"(?s)^(?P<before>{_CURRENCY})? ?(?P<number>.*?) ?(?P<after>{_CURRENCY}|%)?$"
        texts = pc.if_else(is_blank(texts), "", texts)  # or "NAN" would pass for a currency's code
        unit_before, numbers, unit_after = pc.extract_regex(texts, pattern).flatten()
        unit_of_text = pc.binary_join_element_wise(unit_before, unit_after, "")
        units = set(pc.unique(unit_of_text).to_pylist()) - {""}
        if len(units) > 1:
            raise InputError(
                f"the column {self.name} mixes the units {', '.join(sorted(units))}. Convert it to one."
            )
        return numbers

    def _guess_decimal(self, texts: Any) -> str:
        possible_marks = possible_decimal_marks(texts)
        if len(possible_marks) == 1:
            return possible_marks.pop()
        if not possible_marks:  # the error will quote a value that breaks the commoner convention
            return max(DECIMALS, key=lambda mark: _count_numbers(texts, mark))
        # Both marks fit every text.
        texts_with_mark = texts.filter(pc.match_substring_regex(texts, "[.,]")).drop_null()
        if not len(texts_with_mark):
            return "point"
        # Three decimals in every row are likelier than thousands in every row. But semicolons between fields suggest a
        # country that writes decimal commas.
        example = texts_with_mark[0].as_py()
        all_have_points = "." in example and len(texts_with_mark) == len(texts.drop_null())
        if all_have_points and self.delimiter != ";":
            return "point"
        raise _ambiguous_mark_error(self.name, example)

    def _require_numbers(self, texts: Any, as_written: Any, decimal: str) -> None:
        is_number = pc.match_substring_regex(texts, _NUMBER_PATTERNS[decimal])
        wrong = as_written.filter(pc.invert(is_number))  # a blank is null in the mask, and is dropped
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
        self._examples: dict[str, float] = {}  # each text, with the number that it was read as
        self._is_held_to_point = False

    def read(self, column: Column) -> Column:
        arrow_type = column.values.type
        if pa.types.is_integer(arrow_type) or pa.types.is_floating(arrow_type):
            numbers = column.numbers(self._decimal)
            if column.delimiter:
                self._record_decimal_point(column)
        else:
            codes, labels = column.codes_and_labels()
            number_of_label = self._read_with_examples(column, labels)
            numbers = np.append(number_of_label, np.nan)[codes]
        # Later steps can then tell how coarsely the numbers were rounded.
        if arrow_type == pa.float32():
            numbers = numbers.astype(np.float32)
        return Column(column.name, pa.chunked_array([numbers]))

    def _record_decimal_point(self, column: Column) -> None:
        """Hold the other batches to the decimal point with which Arrow has read this one, whose texts are gone."""
        if not self._is_held_to_point:
            self._read_with_examples(column, pa.array(["0.5"]))
            self._is_held_to_point = True

    def _read_with_examples(self, column: Column, labels: Any) -> Array:
        """Read ``labels`` together with earlier batches' examples, and refuse the column if one changes its value."""
        if not len(labels):
            return np.zeros(0)
        texts = pa.concat_arrays([labels, pa.array(list(self._examples), pa.string())])
        together = Column(column.name, pa.chunked_array([texts]), column.delimiter)
        numbers = together.numbers(self._decimal)
        examples_now = numbers[len(labels) :]
        for (text, value_before), value_now in zip(self._examples.items(), examples_now, strict=True):
            if value_now != value_before:
                raise _ambiguous_mark_error(column.name, text)
        self._examples = {
            texts[k].as_py(): numbers[k] for k in _first_of_each_shape(texts) if not np.isnan(numbers[k])
        }
        return numbers[: len(labels)]


def _first_of_each_shape(texts: Any) -> list[int]:
    """Return the position of the first text of each shape. 1.234,50 has the shape 9.999,99, and 0.5 has o.9."""
    # A leading zero makes a shape of its own, as 0.123 cannot be thousands.
    zero_marked = pc.replace_substring_regex(texts, r"^0", "o")
    shapes = pc.replace_substring_regex(zero_marked, r"\d", "9")
    shape_codes = pc.dictionary_encode(shapes).indices.to_numpy()
    _, first_positions = np.unique(shape_codes, return_index=True)
    return first_positions.tolist()


def _count_numbers(texts: Any, decimal: str) -> int:
    is_number = pc.match_substring_regex(texts, _NUMBER_PATTERNS[decimal])
    return pc.sum(is_number, min_count=0).as_py()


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
    return {mark for mark in DECIMALS if _count_numbers(filled, mark) == len(filled)}
