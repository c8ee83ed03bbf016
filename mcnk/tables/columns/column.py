"""One column of a table, read as labels, numbers or flags. Text is worked on once for each distinct value."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.errors import InputError, shown, unknown, warn
from mcnk.base.numbers import Array
from mcnk.tables.columns.positions import taken

DECIMALS = ("point", "comma")
BLANKS = ("", *"na n/a n.a. nan null none #n/a <na> nat \\n . .. ... : - -- \u2013 \u2014".split())
_FLAGS = dict.fromkeys(("1", "true", "t", "yes", "y", "s", "sale"), True) | dict.fromkeys(
    ("0", "false", "f", "no", "n", "r", "regular"), False
)
_SPACES = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff"
_TAG = r"#[a-z][a-z_]+( ?\+\w+)*"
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
        if pa.types.is_dictionary(values.type) and not self.delimiter:  # categories may include unused ones
            values = values.cast(values.type.value_type)
        if pa.types.is_nested(values.type):
            raise InputError(f"the column {self.name} holds lists or records. It must hold text or numbers.")
        if (
            pa.types.is_integer(values.type) and not ordered
        ):  # nothing to trim, which matters with millions of ids
            coded = pc.dictionary_encode(values.combine_chunks())
            return coded.indices.fill_null(-1).to_numpy(), coded.dictionary.cast(pa.string())
        coded = pc.dictionary_encode(values).combine_chunks()
        distinct = coded.dictionary
        if "binary" in str(distinct.type):
            distinct = pa.array([_decoded(value) for value in distinct.to_pylist()], pa.string())
        if pa.types.is_floating(distinct.type):
            distinct = pc.if_else(pc.is_nan(distinct), None, distinct)
        text = pc.utf8_trim(pc.utf8_trim(distinct.cast(pa.string()), _SPACES), '"')
        if not pc.all(pc.string_is_ascii(text)).as_py():
            text = pa.array(
                [value and unicodedata.normalize("NFKC", value) for value in text.to_pylist()], pa.string()
            )
        # A header that comes again, where files were joined, counts as a blank row. So does a row of HXL tags.
        blank = pc.is_in(text, pa.array(["", self.name]))
        if (
            len(text)
            and re.fullmatch(_TAG, text[0].as_py() or "")
            and pc.sum(pc.starts_with(text, "#")).as_py() == 1
        ):
            blank = pc.or_(blank, pc.equal(text, text[0]))
        merged = pc.dictionary_encode(pc.if_else(blank, None, text))
        order = (
            pc.sort_indices(merged.dictionary).to_numpy() if ordered else np.arange(len(merged.dictionary))
        )
        recode = np.append(np.argsort(order), -1)[merged.indices.fill_null(-1).to_numpy()]
        entries = coded.indices.fill_null(len(distinct)) if coded.null_count else coded.indices
        codes = taken(np.append(recode, -1).astype(np.int32), entries.to_numpy())
        return codes, merged.dictionary.take(order)

    def numbers(self, decimal: str | None = None) -> Array:
        """Return the values, with NaN where one is missing. A separator that could be either is refused."""
        if decimal not in (None, *DECIMALS):
            raise unknown("decimal", decimal, DECIMALS)
        kind = self.values.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind):
            if self.delimiter and decimal == "comma":
                raise InputError(
                    f"the column {self.name} has decimal points, and a decimal comma was asked for."
                )
            return self.values.cast(pa.float64(), safe=False).to_numpy()
        codes, written = self.labels()
        text = pc.replace_substring(self._without_unit(written), "\u2212", "-")
        text = pc.replace_substring_regex(text, r"(\d)[ '\x{2019}](\d{3})", r"\1\2")
        text = pc.replace_substring_regex(text, r"(\d)[ '\x{2019}](\d{3})", r"\1\2")
        text = pc.if_else(is_blank(written), None, text)
        decimal = decimal or self._decimal(text)
        self._require(text, written, decimal)
        thousands, mark = ",." if decimal == "point" else ".,"
        values = pc.replace_substring(pc.replace_substring(text, thousands, ""), mark, ".").cast(pa.float64())
        return np.append(values.to_numpy(zero_copy_only=False), np.nan)[codes]

    def flags(self) -> Array:
        """Return yes or no for each row. A blank is no."""
        codes, written = self.labels()
        words = [word.lower().removesuffix(".0") for word in written.to_pylist()]
        if strange := [word for word in words if word not in _FLAGS and word not in BLANKS]:
            if self.codes:
                return self.codes.flags()
            raise InputError(
                f"the column {self.name} holds {', '.join(map(shown, sorted(written.to_pylist())[:12]))}, and "
                f"{shown(strange[0])} is neither yes nor no. Say which values mark a sale, with --sale-value."
            )
        return np.array([*(_FLAGS.get(word, False) for word in words), False])[codes]

    def among(self, values: Sequence[str], option: str) -> Array:
        """Say for each row whether it holds one of some values, as a label or as its code, in any letter case."""
        wanted, seen = {_folded(value): value for value in values}, {""}
        for column in filter(None, (self, self.codes)):
            seen |= set(map(_folded, column.labels()[1].to_pylist()))
        absent = [value for word, value in wanted.items() if word not in seen]
        if absent and len(absent) == len(wanted):
            raise unknown(f"value of {self.name} in {option}", absent[0], self.labels()[1].to_pylist())
        if absent:
            warn(f"no row has {shown(absent[0])} in the column {self.name}.")
        return self.holds(values)

    def holds(self, values: Sequence[str]) -> Array:
        """Answer as ``among`` does, for a batch of rows, in which some values may well be absent."""
        wanted, found = set(map(_folded, values)), np.zeros(len(self.values), bool)
        for column in filter(None, (self, self.codes)):
            codes, written = column.labels()
            found |= np.array([_folded(word) in wanted for word in [*written.to_pylist(), ""]])[codes]
        return found

    def part(self, start: int, length: int) -> "Column":
        """Return some of the rows."""
        codes = self.codes.part(start, length) if self.codes else None
        return replace(self, values=self.values.slice(start, length), codes=codes)

    def _without_unit(self, text: Any) -> Any:
        """Strip a currency or a per cent sign, provided that the whole column has only one."""
        unit = rf"^(?P<before>{_CURRENCY})? ?(?P<number>.*?) ?(?P<after>{_CURRENCY}|%)?$"
        parts = pc.extract_regex(pc.if_else(is_blank(text), "", text), f"(?s){unit}")
        before, bare, after = parts.flatten()
        units = set(pc.unique(pc.binary_join_element_wise(before, after, "")).to_pylist()) - {""}
        if len(units) > 1:
            raise InputError(
                f"the column {self.name} mixes the units {', '.join(sorted(units))}. Convert it to one."
            )
        return bare

    def _decimal(self, text: Any) -> str:
        possible = conventions(text)
        if len(possible) == 1:
            return possible.pop()
        marked = text.filter(pc.match_substring_regex(text, "[.,]")).drop_null()
        if not possible:  # the error will quote a value that breaks the commoner convention
            return max(
                DECIMALS, key=lambda name: pc.sum(pc.match_substring_regex(text, _FORMS[name])).as_py() or 0
            )
        if not len(marked) or (
            self.delimiter in ",\t|" and "." in marked[0].as_py() and len(marked) == len(text.drop_null())
        ):
            return "point"
        raise _either_mark(self.name, marked[0].as_py())

    def _require(self, text: Any, written: Any, decimal: str) -> None:
        wrong = written.filter(pc.invert(pc.match_substring_regex(text, _FORMS[decimal])))
        if len(wrong):
            raise InputError(
                f"the column {self.name} holds {shown(wrong[0].as_py())}, which is no number with a decimal {decimal} "
                "like the rest. Correct it, or leave it blank."
            )


class NumberReader:
    """Reads one column a batch at a time, and holds every batch to the same decimal mark and the same unit.

    It keeps an example of each shape of number, such as 9.999,99, and reads these again with the next batch.
    """

    def __init__(self, decimal: str | None) -> None:
        self._decimal = decimal
        self._examples: dict[str, float] = {}

    def read(self, column: Column) -> Column:
        """Return the batch as numbers, in single precision if it was."""
        kind = column.values.type
        if pa.types.is_integer(kind) or pa.types.is_floating(kind):
            numbers = column.numbers(self._decimal)
            if column.delimiter:  # Arrow has read it, with a decimal point
                self._with_examples(column, pa.array(["0.5"]))
        else:
            codes, labels = column.labels()
            numbers = np.append(self._with_examples(column, labels), np.nan)[codes]
        return Column(
            column.name, pa.chunked_array([numbers.astype(np.float32) if kind == pa.float32() else numbers])
        )

    def _with_examples(self, column: Column, labels: Any) -> Array:
        if not len(labels):
            return np.zeros(0)
        texts = pa.concat_arrays([labels, pa.array(list(self._examples), pa.string())])
        together = Column(column.name, pa.chunked_array([texts]), column.delimiter).numbers(self._decimal)
        for (text, before), now in zip(self._examples.items(), together[len(labels) :], strict=True):
            if now != before:
                raise _either_mark(column.name, text)
        shapes = pc.replace_substring_regex(pc.replace_substring_regex(texts, r"^0", "o"), r"\d", "9")
        firsts = np.unique(pc.dictionary_encode(shapes).indices.to_numpy(), return_index=True)[1]
        self._examples = {texts[k].as_py(): together[k] for k in firsts.tolist() if not np.isnan(together[k])}
        return together[: len(labels)]


def _either_mark(column: str, text: str) -> InputError:
    return InputError(
        f"in the column {column}, {shown(text)} could have decimals or thousands. "
        "Say which mark is the decimal one, with --decimal point or --decimal comma."
    )


def _folded(text: str) -> str:
    return text.casefold().removesuffix(".0")


def clean_text(text: str) -> str:
    """Trim one text, as ``Column.labels`` does."""
    trimmed = text.strip(_SPACES).strip('"')
    return trimmed if trimmed.isascii() else unicodedata.normalize("NFKC", trimmed)


def _decoded(value: bytes | None) -> str | None:
    """Read bytes as the text that they spell or else, as with a UUID, in hexadecimal."""
    text = None if value is None else value.decode(errors="replace")
    return value.hex() if value and text and not (text.isprintable() and "\ufffd" not in text) else text


def is_blank(text: Any) -> Any:
    """Say which texts stand for a missing value."""
    return pc.is_in(pc.utf8_lower(text), pa.array(BLANKS))


def conventions(text: Any) -> set[str]:
    """Return the conventions under which every value is a number."""
    filled = text.filter(pc.not_equal(text, ""))
    return {
        name
        for name, form in _FORMS.items()
        if pc.all(pc.match_substring_regex(filled, form), min_count=0).as_py()
    }
