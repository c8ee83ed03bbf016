"""Files of Stata, SAS, SPSS and MATLAB."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcnk.base.errors import InputError, shown
from mcnk.files.text import PathLike, read_bytes
from mcnk.tables.columns.header import tidy

READERS = {".dta": "read_dta", ".xpt": "read_xport", ".sas7bdat": "read_sas7bdat", ".sav": "read_sav"}
_STATA_PERIODS = {"w": 52, "m": 12, "q": 4, "h": 2}  # Stata's year always has 52 weeks


def column_names(path: PathLike, kind: str) -> list[str]:
    """Return the names of a file's variables."""
    return list(_read(path, kind, metadataonly=True)[1].column_names)


def read_variables(path: PathLike, kind: str, names: list[str]) -> tuple[pd.DataFrame, dict[str, Any]]:
    """Return some variables, with dates as their formats show them, and the value labels of each."""
    frame, facts = _read(path, kind, usecols=names, disable_datetime_conversion=kind == ".dta")
    for name in names:
        if facts.readstat_variable_types.get(name) == "float":
            frame[name] = frame[name].astype(np.float32)
        if kind == ".dta":
            frame[name] = _stata_dates(frame[name], facts.original_variable_types.get(name) or "")
    return frame, facts.variable_value_labels


def read_vectors(path: PathLike, wanted: Sequence[str]) -> pd.DataFrame:
    """Return the vectors of a .mat file that are as long as the wanted ones."""
    from scipy.io import loadmat

    if read_bytes(path, 10).startswith((b"# Created", b"MATLAB 7.3")):
        raise InputError("it is in Octave's text format, or in MATLAB's 7.3. Save it again with save -v7.")
    vectors = {
        name: value.astype(float)
        for name, value in loadmat(os.fspath(path), squeeze_me=True).items()
        if isinstance(value, np.ndarray) and value.ndim == 1 and value.dtype.kind in "fiu"
    }
    lengths = {name: len(v) for name, v in vectors.items() if tidy(name) in map(tidy, wanted)}
    if len(set(lengths.values())) > 1:
        raise InputError(f"its series differ in length, {shown(lengths)}. Pad the shorter ones with NaN.")
    if not lengths:
        raise InputError(
            f"it has no vector {shown(list(wanted))}. Its vectors are: {', '.join(vectors) or 'none'}."
        )
    return pd.DataFrame({name: v for name, v in vectors.items() if len(v) in lengths.values()})


def _read(path: PathLike, kind: str, **options: Any) -> tuple[Any, Any]:
    import pyreadstat

    return getattr(pyreadstat, READERS[kind])(os.fspath(path), **options)


def _stata_dates(values: pd.Series, form: str) -> pd.Series:
    form = form.replace("-", "", 1) if form.startswith("%-") else form
    letter = form[2:3].lower() if form.startswith("%t") else "d" if form.startswith("%d") else ""
    if letter in ("d", "c"):
        return pd.to_datetime(values.astype(float), unit="D" if letter == "d" else "ms", origin="1960-01-01")
    if letter == "y":
        return values.map({year: f"{year:.0f}-01-01" for year in values.dropna().unique()})
    if count := _STATA_PERIODS.get(letter):
        texts = {n: f"{1960 + int(n) // count}{letter}{int(n) % count + 1}" for n in values.dropna().unique()}
        return values.map(texts)
    return values
