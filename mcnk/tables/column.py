"""One column of a table, read as labels, numbers or flags. Text is worked on once for each distinct value."""

import unicodedata
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from mcnk.base.errors import InputError, shown, unknown
from mcnk.base.numbers import Array

DECIMALS = ("point", "comma")
_BLANKS = (
    "",
    "na",
    "n/a",
    "n.a.",
    "nan",
    "null",
    "none",
    "#n/a",
    "<na>",
    "nat",
    "\\n",
    ".",
    "..",
    "...",
    ":",
    "-",
    "--",
    "\u2013",
    "\u2014",
)
_FLAGS = dict.fromkeys(("1", "true", "t", "yes", "y", "s", "sale"), True) | dict.fromkeys(
    ("0", "false", "f", "no", "n", "r", "regular"), False
)
_SPACES = " \t\r\n\u00a0\u202f\u2009\u3000\u200b\ufeff"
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

    def labels(self) -> tuple[Array, Any]:
        """Return a code for each row, -1 where it is blank, and the trimmed text that each code stands for."""
        if not len(self.values):
            raise InputError("it has no rows.")
        values = self.values.cast(pa.string()) if pa.types.is_null(self.values.type) else self.values
        if pa.types.is_dictionary(values.type) and not self.delimiter:  # categories may include unused ones
            values = values.cast(values.type.value_type)
        encoded = pc.dictionary_encode(values).combine_chunks()
        distinct = encoded.dictionary
        if pa.types.is_floating(distinct.type):
            distinct = pc.if_else(pc.is_nan(distinct), None, distinct)
        text = pc.utf8_trim(pc.utf8_trim(distinct.cast(pa.string()), _SPACES), '"')
        if not pc.all(pc.string_is_ascii(text)).as_py():
            text = pa.array(
                [value and unicodedata.normalize("NFKC", value) for value in text.to_pylist()], pa.string()
            )
        # A header that comes again, where files were joined, counts as a blank row.
        merged = pc.dictionary_encode(pc.if_else(pc.is_in(text, pa.array(["", self.name])), None, text))
        recode = np.append(merged.indices.fill_null(-1).to_numpy(), np.int32(-1))
        indices = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
        return recode.take(indices.to_numpy()), merged.dictionary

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
        text = pc.if_else(_is_blank(written), None, text)
        decimal = decimal or self._decimal(text)
        self._require(text, written, decimal)
        thousands, mark = ",." if decimal == "point" else ".,"
        values = pc.replace_substring(pc.replace_substring(text, thousands, ""), mark, ".").cast(pa.float64())
        return np.append(values.to_numpy(zero_copy_only=False), np.nan)[codes]

    def flags(self) -> Array:
        """Return yes or no for each row. A blank is no."""
        codes, written = self.labels()
        words = [word.lower().removesuffix(".0") for word in written.to_pylist()]
        if strange := [word for word in words if word not in _FLAGS and word not in _BLANKS]:
            if self.codes:
                return self.codes.flags()
            raise InputError(
                f"the column {self.name} holds {shown(strange[0])}; a flag is one of {', '.join(_FLAGS)}."
            )
        return np.array([*(_FLAGS.get(word, False) for word in words), False])[codes]

    def _without_unit(self, text: Any) -> Any:
        """Strip a currency or a per cent sign, provided that the whole column has only one."""
        unit = rf"^(?P<before>{_CURRENCY})? ?(?P<number>.*?) ?(?P<after>{_CURRENCY}|%)?$"
        parts = pc.extract_regex(pc.if_else(_is_blank(text), "", text), f"(?s){unit}")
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
        raise InputError(
            f"in the column {self.name}, {shown(marked[0].as_py())} could have decimals or thousands. "
            "Say which mark is the decimal one, with --decimal point or --decimal comma."
        )

    def _require(self, text: Any, written: Any, decimal: str) -> None:
        wrong = written.filter(pc.invert(pc.match_substring_regex(text, _FORMS[decimal])))
        if len(wrong):
            raise InputError(
                f"the column {self.name} holds {shown(wrong[0].as_py())}, which is no number with a decimal {decimal} "
                "like the rest. Correct it, or leave it blank."
            )


def _is_blank(text: Any) -> Any:
    return pc.is_in(pc.utf8_lower(text), pa.array(_BLANKS))


def conventions(text: Any) -> set[str]:
    """Return the conventions under which every value is a number."""
    filled = text.filter(pc.not_equal(text, ""))
    return {
        name
        for name, form in _FORMS.items()
        if pc.all(pc.match_substring_regex(filled, form), min_count=0).as_py()
    }
