"""The period, such as a week or a month, that the spacing of some dates shows.

``days`` are dates, counted in days from 1970, and ``gaps`` are the days between a series' successive dates.
"""

import numpy as np

from mcnk.base.arrays import Array
from mcnk.base.errors import InputError
from mcnk.base.periods import PERIODS_PER_YEAR

PER_YEAR = {"day": 365.25, "weekday": 261, "week": 52, "fortnight": 26, "four-week": 13} | PERIODS_PER_YEAR
# The fewest and the most days between successive dates, shortest period first.
_GAP_RANGES = {"day": (1, 1), "week": (5, 9), "month": (20, 45), "quarter": (75, 105), "year": (330, 400)}
_FIXED_LENGTHS = {"four-week": 28, "fortnight": 14}


def period_of(gaps: Array, days: Array, advice: str) -> str:
    """Return the period at which a series is observed, such as "month", or raise an error that ends in ``advice``."""
    gaps = gaps[gaps > 0]
    # Missing quotes lengthen many gaps, so a quarter of them is enough.
    if period := _period_suggested(gaps, days, least_share=0.25):
        return period
    typical = "never more than one for an item (are ids blank, as under merged cells?)"
    if len(gaps):
        typical = f"typically {int(np.median(gaps))} days apart"
    raise InputError(
        f"the dates are {typical}, which is no day, week, fortnight, four weeks, month, quarter or year. {advice}"
    )


def period_of_event_log(days: Array) -> str:
    """Name the period in which a log of irregular events is kept: a day, unless its dates keep to a longer one."""
    return _period_suggested(np.diff(np.unique(days)), days, least_share=0.9) or "day"


def period_numbers(days: Array, period: str) -> Array:
    """Number the periods that some days fall in, so that adjacent periods differ by 1."""
    if period == "day":
        return days
    if period in ("week", "weekday"):  # a weekend counts as its Friday
        weeks, days_since_monday = np.divmod(days + 3, 7)  # day 0 was a Thursday
        return weeks if period == "week" else 5 * weeks + np.minimum(days_since_monday, 4)
    # Counted from the first date. A quote up to 3 days early, as before a holiday, still falls in its own period.
    if period in _FIXED_LENGTHS:
        return (days - days.min() + 3) // _FIXED_LENGTHS[period]
    months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int32)
    return months // (12 // int(PER_YEAR[period]))


def _keep_their_place_in_month(dates: Array) -> bool:
    months = dates.astype("datetime64[M]")
    all_end_a_month = ((dates + 1).astype("datetime64[M]") > months).all()
    return bool(all_end_a_month or len(np.unique(dates - months)) == 1)


def _period_suggested(gaps: Array, days: Array, least_share: float) -> str | None:
    """Return the period whose length fits at least ``least_share`` of the gaps, or None."""
    if not len(gaps):
        return None
    dates = days.astype("datetime64[D]")
    if not _keep_their_place_in_month(dates):  # if they do, February's 28 days are a month
        for name, length in _FIXED_LENGTHS.items():
            if np.mean(gaps % length == 0) >= 0.9 and np.mean(gaps == length) >= least_share:
                return name
    shares = {name: np.mean((low <= gaps) & (gaps <= high)) for name, (low, high) in _GAP_RANGES.items()}
    largest_share = max(shares.values())
    if largest_share < least_share:
        return None
    # Missing quotes lengthen gaps, so take the shortest period that is common.
    period = next(name for name, share in shares.items() if share >= largest_share / 2)
    skips_weekends = np.ptp(days) > 4 and np.is_busday(dates).all()  # Monday to Friday is a range of 4
    return "weekday" if period == "day" and skips_weekends else period
