"""Dates that were saved as their local midnight in UTC, which east of Greenwich falls on the day before."""

import datetime
import zoneinfo
from typing import Any

import numpy as np
import pyarrow.compute as pc

from mcnk.base.arrays import Array

_HOUR = 3600
_UTC = r"(?i)(Z|UTC|GMT|\+00(:?00)?)$"
_OTHER_ZONE = r":\d\d(\.\d+)? ?[-+]\d\d(:?\d\d)?$"


def local_days(labels: Any, days: Array, seconds: Array) -> Array | None:
    """Return each label's local date in days since 1970, or None if the labels are to be read as written.

    ``days`` and ``seconds`` are each label's date and time of day as written. The times are local midnights if they
    follow some zone's changes of clock; or if they are marked as UTC, and their next days are all firsts of a month, or
    all weekdays though they themselves are not.
    """
    is_moved = seconds > 0
    times = seconds[is_moved]
    # Zones are up to 14 hours ahead, in steps of a quarter of an hour. Noon is how people keep a date safe from them.
    if (times < 10 * _HOUR).any() or (times % 900).any() or (times == 12 * _HOUR).all():
        return None
    in_utc = np.array(pc.match_substring_regex(labels, _UTC), bool)
    in_other_zone = np.array(pc.match_substring_regex(labels, _OTHER_ZONE), bool) & ~in_utc
    if in_other_zone[is_moved].any():
        return None
    written = days.astype("datetime64[D]")
    local = written + is_moved
    start_months = (local == local.astype("datetime64[M]")).all()
    become_weekdays = np.is_busday(local).all() and not np.is_busday(written).all()
    has_clock = np.array(pc.match_substring(labels, ":"), bool)
    instants = (days.astype(np.int64) * 24 * _HOUR + seconds)[has_clock]
    if (in_utc[is_moved].all() and (start_months or become_weekdays)) or _follow_a_zone(instants):
        return local.astype(np.int32)
    return None


def _follow_a_zone(instants: Array) -> bool:
    """Say whether some instants, in seconds since 1970, differ in time of day and are all one zone's midnights."""
    if len(np.unique(instants % (24 * _HOUR))) < 2:
        return False
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
    moments = [epoch + datetime.timedelta(seconds=instant) for instant in instants]
    zones = map(zoneinfo.ZoneInfo, zoneinfo.available_timezones())
    return any(all(moment.astimezone(zone).time() == datetime.time() for moment in moments) for zone in zones)
