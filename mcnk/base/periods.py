"""The lengths of a model period."""

from mcnk.base.errors import unknown_name_error

PERIODS_PER_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1}
MAX_HORIZON = 100_000

_SPELLINGS = {"annual": "year", "annually": "year", "annum": "year"} | {
    period + ending: period for period in PERIODS_PER_YEAR for ending in ("", "s", "ly")
}


def checked_period(value: object, kind: str = "period") -> str:
    """Return "month" for "Month", "months" or "monthly", and so on. ``kind`` is what an error calls the value."""
    name = _SPELLINGS.get(str(value).strip().lower())
    if name is None:
        raise unknown_name_error(kind, value, PERIODS_PER_YEAR)
    return name


def length_in_years(period: str) -> float:
    return 1 / PERIODS_PER_YEAR[period]
