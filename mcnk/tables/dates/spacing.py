"""The period, such as a week or a month, that the spacing of some dates shows.

``days`` are dates, counted in days from 1970, and ``gaps`` are the days between a series' successive dates.
"""

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError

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
# The fewest and the most days between successive dates, shortest period first.
_GAP_RANGES = {"day": (1, 1), "week": (5, 9), "month": (20, 45), "quarter": (75, 105), "year": (330, 400)}
_FIXED_LENGTHS = {"four-week": 28, "fortnight": 14}


def period_of(gaps: Array, days: Array, advice: str) -> str:
    """Return the period at which a series is observed, such as "month", or raise an error that ends in ``advice``."""
    gaps = gaps[gaps > 0]
    # Missing quotes lengthen many gaps, so a quarter of them is enough.
    period = _period_suggested(gaps, days, least_share=0.25)
    if period:
        return period
    if len(gaps):
        typical = f"typically {int(np.median(gaps))} days apart"
    else:
        typical = "never more than one for an item (are ids blank, as under merged cells?)"
    raise InputError(
        f"the dates are {typical}, which is no day, week, fortnight, four weeks, month, quarter or year. {advice}"
    )


def period_of_event_log(days: Array) -> str:
    """Name the period in which a log of irregular events is kept: a day, unless its dates keep to a longer one."""
    gaps = np.diff(np.unique(days))
    return _period_suggested(gaps, days, least_share=0.9) or "day"


def period_numbers(days: Array, period: str) -> Array:
    """Number the periods that some days fall in, so that adjacent periods differ by 1."""
    if period == "day":
        return days
    if period == "week":
        return _week_numbers(days)
    if period == "weekday":  # a weekend counts as its Friday
        return 5 * _week_numbers(days) + np.minimum(_days_since_monday(days), 4)
    # Counted from the first date. A quote up to 3 days early, as before a holiday, still falls in its own period.
    if period in _FIXED_LENGTHS:
        return (days - days.min() + 3) // _FIXED_LENGTHS[period]
    months_in_period = 12 // int(PER_YEAR[period])
    return _month_numbers(days) // months_in_period


def _week_numbers(days: Array) -> Array:
    return (days + 3) // 7  # weeks start on Monday, and day 0 was a Thursday


def _days_since_monday(days: Array) -> Array:
    return (days + 3) % 7  # day 0 was a Thursday


def _month_numbers(days: Array) -> Array:
    return days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int32)


def _keep_their_place_in_month(days: Array) -> bool:
    months = _month_numbers(days)
    month_starts = months.astype("datetime64[M]").astype("datetime64[D]").astype(int)
    all_on_same_day = np.ptp(days - month_starts) == 0
    all_end_a_month = (_month_numbers(days + 1) > months).all()
    return bool(all_on_same_day or all_end_a_month)


def _period_suggested(gaps: Array, days: Array, least_share: float) -> str | None:
    """Return the period whose length fits at least ``least_share`` of the gaps, or None."""
    if not len(gaps):
        return None
    # February's 28 days are a month, so long as the dates keep their place in it.
    if not _keep_their_place_in_month(days):
        for name, length in _FIXED_LENGTHS.items():
            mostly_multiples = np.mean(gaps % length == 0) >= 0.9
            if mostly_multiples and np.mean(gaps == length) >= least_share:
                return name
    shares = {name: np.mean((low <= gaps) & (gaps <= high)) for name, (low, high) in _GAP_RANGES.items()}
    largest_share = max(shares.values())
    if largest_share < least_share:
        return None
    # Missing quotes lengthen gaps, so take the shortest period that is common.
    period = next(name for name, share in shares.items() if share >= largest_share / 2)
    spans_a_weekend = np.ptp(days) > 4  # Monday to Friday is a range of 4
    skips_weekends = spans_a_weekend and _days_since_monday(days).max() < 5
    return "weekday" if period == "day" and skips_weekends else period
