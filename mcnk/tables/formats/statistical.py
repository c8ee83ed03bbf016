"""Files of Stata, SAS, SPSS and MATLAB.

``kind`` is a file's ending, such as ".dta". Value labels are the words that such a file attaches to numeric codes.
"""

import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, for_message
from mcnk.files.text import PathLike, read_bytes
from mcnk.tables.columns.header import normalised_name

READERS = {".dta": "read_dta", ".xpt": "read_xport", ".sas7bdat": "read_sas7bdat", ".sav": "read_sav"}
_STATA_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}  # Stata's year always has 52 weeks


def column_names(path: PathLike, kind: str) -> list[str]:
    """Return the names of a file's variables."""
    return list(_read(path, kind, metadataonly=True)[1].column_names)


def read_variables(path: PathLike, kind: str, names: list[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return the named variables as a DataFrame, with dates decoded, and the value labels by variable and code."""
    frame, metadata = _read(path, kind, usecols=names, disable_datetime_conversion=kind == ".dta")
    for name in names:
        if metadata.readstat_variable_types.get(name) == "float":
            frame[name] = frame[name].astype(np.float32)
        if kind == ".dta":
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
    lengths = {
        name: len(vector)
        for name, vector in vectors.items()
        if normalised_name(name) in map(normalised_name, wanted)
    }
    if len(set(lengths.values())) > 1:
        raise InputError(
            f"its series differ in length, {for_message(lengths)}. Pad the shorter ones with NaN."
        )
    if not lengths:
        raise InputError(
            f"it has no vector {for_message(list(wanted))}. Its vectors are: {', '.join(vectors) or 'none'}."
        )
    return pd.DataFrame({name: vector for name, vector in vectors.items() if len(vector) in lengths.values()})


def _read(path: PathLike, kind: str, **options: Any) -> tuple[Any, Any]:
    import pyreadstat

    return getattr(pyreadstat, READERS[kind])(os.fspath(path), **options)


def _stata_dates(values: pd.Series, display_format: str) -> pd.Series:
    """Turn Stata's counts of periods since 1960 into dates. Its format, such as %tm or %-td, names the period."""
    match = re.match(r"%-?(?:t(.)|d)", display_format)
    if match is None:
        return values
    letter = (match[1] or "d").lower()
    if letter in ("d", "c"):  # days, or the milliseconds of a clock
        return pd.to_datetime(values.astype(float), unit="D" if letter == "d" else "ms", origin="1960-01-01")
    if letter == "y":
        return values.map({year: f"{year:.0f}-01-01" for year in values.dropna().unique()})
    if letter not in _STATA_PERIODS:
        return values
    texts = {}
    for count in values.dropna().unique():
        years, periods = divmod(int(count), _STATA_PERIODS[letter])
        texts[count] = f"{1960 + years}{letter}{periods + 1}"
    return values.map(texts)
