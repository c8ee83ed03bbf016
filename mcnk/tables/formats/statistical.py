"""Files of Stata, SAS, SPSS and MATLAB. ``kind`` is a file's ending, such as ".dta"."""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, for_message
from mcnk.files.text import PathLike, read_bytes
from mcnk.tables.columns.header import normalised_name

# The name of pyreadstat's function for each kind.
READERS = {".dta": "read_dta", ".xpt": "read_xport", ".sas7bdat": "read_sas7bdat", ".sav": "read_sav"}
_STATA_PERIODS_PER_YEAR = {"w": 52, "m": 12, "q": 4, "h": 2}  # Stata's year always has 52 weeks
# The display formats that mark a date or a time, less their widths. pyreadstat knows only some by itself.
_SAS_DATES = (
    r"DATE|DAY|DOWNAME|JUL(DAY|IAN)|(DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MON(NAME|TH|YY)|YYMON|QTRR?|YEAR"
    r"|(WEEK|WORD)DAT[EX]|WEEKDAY|(YY)?WEEK[UVW]|(B|E|IS)8601DA|NLDATE[A-Z]*|[A-Z]{3}DF(DD|DE|DN|DWN|MN|MY|WDX|WKX)"
    r"|MINGUO|NENGO"
)
_SAS_TIMES = (
    r"DATETIME|(DATE|MDY)AMPM|DT(DATE|MONYY|WKDATX|YEAR|YYQC)|(B|E|IS)8601D[NTXZ]|NLDATM[A-Z]*|[A-Z]{3}DFDT"
)
_SPSS_DATES = r"[AEJS]?DATE|QYR|MOYR|WKYR"
_SPSS_TIMES = r"DATETIME|YMDHMS"


def column_names(path: PathLike, kind: str) -> list[str]:
    _, metadata = _read_with_pyreadstat(path, kind, metadataonly=True)
    return list(metadata.column_names)


def read_variables(path: PathLike, kind: str, names: list[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the named variables as a DataFrame, with dates decoded, and the value labels by variable and code."""
    is_stata = kind == ".dta"  # its dates are decoded below, since pyreadstat does not know all their formats
    dating = {"disable_datetime_conversion": True} if is_stata else _date_formats(path, kind)
    frame, metadata = _read_with_pyreadstat(path, kind, usecols=names, **dating)
    for name in names:
        # A "float" was stored in single precision. Restore that type, so that later code can allow for its rounding.
        if metadata.readstat_variable_types.get(name) == "float":
            frame[name] = frame[name].astype(np.float32)
        if is_stata:
            frame[name] = _stata_dates(frame[name], metadata.original_variable_types.get(name) or "")
    return frame, metadata.variable_value_labels


def read_vectors(path: PathLike, wanted: Sequence[str]) -> pd.DataFrame:
    """Return a DataFrame of a .mat file's numeric vectors: those named in ``wanted``, and any others as long."""
    from scipy.io import loadmat

    if read_bytes(path, 10).startswith((b"# Created", b"MATLAB 7.3")):
        raise InputError("it is in Octave's text format, or in MATLAB's 7.3. Save it again with save -v7.")
    vectors = {
        name: value.astype(float)
        for name, value in loadmat(os.fspath(path), squeeze_me=True).items()
        if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "fiu"
    }
    wanted_names = set(map(normalised_name, wanted))
    lengths = {name: len(vector) for name, vector in vectors.items() if normalised_name(name) in wanted_names}
    if len(set(lengths.values())) > 1:
        raise InputError(
            f"its series differ in length, {for_message(lengths)}. Pad the shorter ones with NaN."
        )
    if not lengths:
        raise InputError(
            f"it has no vector {for_message(list(wanted))}. Its vectors are: {', '.join(vectors) or 'none'}."
        )
    return pd.DataFrame({name: vector for name, vector in vectors.items() if len(vector) in lengths.values()})


def _read_with_pyreadstat(path: PathLike, kind: str, **options: Any) -> tuple[Any, Any]:
    import pyreadstat

    return getattr(pyreadstat, READERS[kind])(os.fspath(path), **options)


def _date_formats(path: PathLike, kind: str) -> dict[str, Any]:
    _, metadata = _read_with_pyreadstat(path, kind, metadataonly=True)
    formats = {text for text in metadata.original_variable_types.values() if text}
    dates, times = (_SPSS_DATES, _SPSS_TIMES) if kind == ".sav" else (_SAS_DATES, _SAS_TIMES)
    return {
        option: [text for text in formats if re.fullmatch(rf"(?i)({family})[\d.]*", text)]
        for option, family in (("extra_date_formats", dates), ("extra_datetime_formats", times))
    }


def _stata_dates(values: pd.Series, display_format: str) -> pd.Series:
    """Turn Stata's counts of periods since 1960 into timestamps, or texts such as "1960q1", by a format like %tm."""
    match = re.match(r"%-?(?:t(.)|d)", display_format)
    if match is None:
        return values
    letter = (match[1] or "d").lower()  # the one after "t"; %d is the old spelling of %td
    if letter in ("d", "c"):  # days, or the milliseconds of a clock
        return pd.to_datetime(values.astype(float), unit="D" if letter == "d" else "ms", origin="1960-01-01")
    if letter == "y":  # years alone are not counted from 1960
        return values.map({year: f"{year:.0f}-01-01" for year in values.dropna().unique()})
    if letter not in _STATA_PERIODS_PER_YEAR:
        return values
    texts = {}
    for count in values.dropna().unique():
        years, periods = divmod(int(count), _STATA_PERIODS_PER_YEAR[letter])
        texts[count] = f"{1960 + years}{letter}{periods + 1}"
    return values.map(texts)
