"""Time zones and pandas' calendars as built-in values."""

import datetime
import importlib.util
import zoneinfo
from typing import Any, TypeAlias

import dateutil.tz
import numpy as np
import pandas as pd

#: A name that pandas knows; seconds ahead of UTC; a library with a name; or the zone itself.
SavedZone: TypeAlias = str | float | tuple[str, str] | datetime.tzinfo | None


def write_zone(zone: datetime.tzinfo | None) -> SavedZone:
    """A zone that has neither a name nor a fixed offset is left for pickle."""
    if zone is None:
        return None
    if isinstance(zone, dateutil.tz.tzlocal):
        return ("local", "")
    if isinstance(zone, zoneinfo.ZoneInfo) and zone.key:
        return ("zoneinfo", zone.key)
    if name := getattr(zone, "zone", None):
        return ("pytz", name)
    if isinstance(zone, dateutil.tz.tzfile):  # whose name shows only in the path of its file
        name = repr(zone).rstrip("')").rpartition("zoneinfo/")[2].removeprefix("tzfile('")
        if not name.startswith("/") and dateutil.tz.gettz(name) == zone:
            return ("dateutil", name)
    offset = zone.utcoffset(None)
    return zone if offset is None else offset.total_seconds()


def read_zone(saved: SavedZone) -> datetime.tzinfo | str | None:
    if isinstance(saved, float):
        return datetime.timezone(datetime.timedelta(seconds=saved))
    if not isinstance(saved, tuple):
        return saved
    library, name = saved
    if library == "local":
        return dateutil.tz.tzlocal()
    if library == "dateutil":
        return f"dateutil/{name}"
    if library == "pytz" and importlib.util.find_spec("pytz"):
        return importlib.import_module("pytz").timezone(name)
    return zoneinfo.ZoneInfo(name)


def is_users_offset(value: object) -> bool:
    """Whether this is a calendar of a class that pandas lacks."""
    in_pandas = getattr(pd.offsets, type(value).__name__, None) is type(value)
    return isinstance(value, pd.offsets.BaseOffset) and not in_pandas


def write_offset(offset: pd.offsets.BaseOffset) -> list[Any]:
    keywords = {"normalize": offset.normalize, **offset.kwds}
    if (calendar := keywords.get("calendar")) is not None:
        keywords["calendar"] = [calendar.weekmask, calendar.holidays]
        keywords["holidays"] = np.array(offset.holidays, "datetime64[D]")
    return [type(offset).__name__, offset.n, keywords]


def read_offset(name: str, n: int, keywords: dict[str, Any]) -> pd.offsets.BaseOffset:
    if "calendar" in keywords:
        weekmask, holidays = keywords["calendar"]
        calendar = np.busdaycalendar(np.asarray(weekmask, int), holidays)
        keywords = keywords | {"calendar": calendar, "holidays": list(keywords["holidays"])}
    return getattr(pd.offsets, name)(n, **keywords)
