"""The period that the spacing of some dates shows."""

import numpy as np

from mcnk.base.errors import InputError
from mcnk.base.numbers import Array

PER_YEAR = {
    "day": 365.25,
    "weekday": 261,
    "week": 52,
    "fortnight": 26,
    "four-week": 13,
    "month": 12,
    "quarter": 4,
    "year": 1,
}
_GAPS = {"day": (1, 1), "week": (5, 9), "month": (20, 45), "quarter": (75, 105), "year": (330, 400)}
_FIXED = {"four-week": 28, "fortnight": 14}


def period_of(gaps: Array, days: Array, advice: str) -> str:
    """Name the period, from the days between a series' successive dates and from the dates themselves."""
    if period := _period(gaps[gaps > 0], days, 0.25):
        return period
    typical = (
        f"typically {int(np.median(gaps[gaps > 0]))} days apart"
        if (gaps > 0).any()
        else "never more than one for an item (are ids blank, as under merged cells?)"
    )
    raise InputError(
        f"the dates are {typical}, which is no day, week, fortnight, four weeks, month, quarter or year. {advice}"
    )


def resolution(days: Array) -> str:
    """Name the period in which a log of irregular events is kept: a day, unless its dates keep to a longer one."""
    return _period(np.diff(np.unique(days)), days, 0.9) or "day"


def period_numbers(days: Array, period: str) -> Array:
    """Number the periods that some days fall in, so that adjacent periods differ by 1."""
    if period == "weekday":
        return (days + 3) // 7 * 5 + np.minimum((days + 3) % 7, 4)
    if period in _FIXED:  # a few days' leeway, for holidays
        return (days - days.min() + 3) // _FIXED[period]
    if period in ("day", "week"):
        return days if period == "day" else (days + 3) // 7  # weeks start on Monday
    return _months(days) // (12 // int(PER_YEAR[period]))


def _months(days: Array) -> Array:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int32)


def _period(gaps: Array, days: Array, least: float) -> str | None:
    if not len(gaps):
        return None
    # February's 28 days are a month, so long as the dates keep their place in it.
    into_month = days - _months(days).astype("datetime64[M]").astype("datetime64[D]").astype(int)
    monthly = np.ptp(into_month) == 0 or (_months(days + 1) > _months(days)).all()
    for name, length in _FIXED.items():
        if not monthly and np.mean(gaps % length == 0) >= 0.9 and np.mean(gaps == length) >= least:
            return name
    shares = {name: np.mean((low <= gaps) & (gaps <= high)) for name, (low, high) in _GAPS.items()}
    if (best := max(shares.values())) < least:
        return None
    period = next(name for name, share in shares.items() if share >= best / 2)
    skips_weekends = np.ptp(days) > 4 and ((days + 3) % 7).max() < 5
    return "weekday" if period == "day" and skips_weekends else period
