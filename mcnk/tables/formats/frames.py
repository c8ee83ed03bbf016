"""Columns of pandas as columns of Arrow."""

from typing import Any

import pandas as pd
import pyarrow as pa


def as_arrow(values: pd.Series) -> Any:
    """Convert a pandas column to Arrow: periods to their start, zoned times to local ones, mixed types to text."""
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.start_time
    if isinstance(values.dtype, pd.DatetimeTZDtype):  # Arrow lacks the zones on Windows, and pandas has them
        values = _without_zone(values)
    try:
        array = pa.array(values)
    except (pa.ArrowException, OverflowError):  # a mix of numbers, dates and text
        array = None
    if array is None or needs_pandas(array.type):
        array = pa.array([None if pd.isna(value) else str(value) for value in values], pa.string())
    return array if isinstance(array, pa.ChunkedArray) else pa.chunked_array([array])


def needs_pandas(arrow_type: Any) -> bool:
    """Say whether an Arrow type is one that only pandas reads everywhere: its own, such as periods, or zoned times."""
    return isinstance(arrow_type, pa.BaseExtensionType) or bool(getattr(arrow_type, "tz", None))


def _without_zone(times: pd.Series) -> pd.Series:
    """Return the times on their own zone's clock. Those in UTC that may be local midnights become text that says so."""
    on_clock = times.dt.tz_localize(None)
    distinct = on_clock.dropna().drop_duplicates()
    is_utc = times.dt.tz.utcoffset(None) == pd.Timedelta(0)
    if is_utc and distinct.dt.floor("15min").equals(distinct) and not distinct.dt.floor("D").equals(distinct):
        return on_clock.map(distinct.dt.strftime("%Y-%m-%d %H:%M:%SZ").set_axis(distinct))
    return on_clock
