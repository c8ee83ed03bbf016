"""The lengths of a model period."""

from mcnk.base.errors import unknown

PERIODS_PER_YEAR = {"week": 52, "month": 12, "quarter": 4, "year": 1}
MAX_HORIZON = 100_000

_SPELLINGS = {"annual": "year", "annually": "year", "annum": "year"} | {
    period + ending: period for period in PERIODS_PER_YEAR for ending in ("", "s", "ly")
}


def period_name(value: object, kind: str = "period") -> str:
    """Read a period, in any letter case and also as an adjective ("Monthly")."""
    name = _SPELLINGS.get(str(value).strip().lower())
    if name is None:
        raise unknown(kind, value, PERIODS_PER_YEAR)
    return name


def years(period: str) -> float:
    """Return the length of a period in years."""
    return 1 / PERIODS_PER_YEAR[period]
