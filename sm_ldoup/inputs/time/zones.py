"""The time zone of times that were written with their offsets from UTC."""

import datetime
import zoneinfo

import numpy as np
import pandas as pd

from ..._exceptions import warn
from ..._typing import Array

# Tried first. A sample's offsets may fit several zones, and these are the likeliest ones.
COMMON_ZONES = (
    "America/New_York",
    "America/Chicago",
    "America/Denver",
    "America/Los_Angeles",
    "Europe/London",
    "Europe/Berlin",
    "Europe/Helsinki",
    "Australia/Sydney",
    "Pacific/Auckland",
)


def in_local_time(instants: pd.DatetimeIndex, offsets: Array, what: str) -> pd.DatetimeIndex:
    """``instants`` in a zone that has these offsets: seconds, one for each that is not missing."""
    if not offsets.any():
        return instants
    if np.ptp(offsets) == 0:
        return instants.tz_convert(datetime.timezone(datetime.timedelta(seconds=int(offsets[0]))))
    present = instants.dropna()
    # The rows beside a change of offset rule out most zones at little cost.
    changes = np.flatnonzero(np.diff(offsets))[:4]
    telling = [(present[i].to_pydatetime(False), offsets[i]) for i in np.r_[changes, changes + 1]]
    known = zoneinfo.available_timezones()
    names = [name for name in COMMON_ZONES if name in known]
    for name in names + sorted(name for name in known if "/" in name):
        zone = zoneinfo.ZoneInfo(name)
        if all(_offset(time.astimezone(zone)) == offset for time, offset in telling):
            ahead = present.tz_convert(name).tz_localize(None) - present.tz_localize(None)
            if np.array_equal(ahead.total_seconds(), offsets):
                return instants.tz_convert(name)
    warn(
        f"{what} has offsets from UTC that fit no one time zone, so hours and days are those of "
        "UTC. For local ones, use pd.to_datetime(..., utc=True) and then tz_convert."
    )
    return instants


def offsets_of(times: list[datetime.datetime]) -> Array:
    return np.array([_offset(time) for time in times])


def _offset(time: datetime.datetime) -> float:
    return (time.utcoffset() or datetime.timedelta(0)).total_seconds()
