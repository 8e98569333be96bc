"""NumPy and pandas objects as built-in values, which any later version of either can read."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

_TAG = "__plain__"


def encode(value: Any) -> Any:
    """Anything not known here, such as a user's own function, is left for pickle."""
    if isinstance(value, np.generic):
        return value.item()
    if type(value) in (list, tuple):
        return type(value)(map(encode, value))
    if type(value) is dict:
        return {key: encode(item) for key, item in value.items()}
    for kind, (types, fields, _) in _CODECS.items():
        if isinstance(value, types):
            return {_TAG: kind, "fields": encode(fields(value))}
    return value


def decode(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(decode, value))
    if type(value) is not dict:
        return value
    if _TAG in value:
        return _CODECS[value[_TAG]][2](*decode(value["fields"]))
    return {key: decode(item) for key, item in value.items()}


def _array_fields(array: np.ndarray) -> list[Any]:
    content = array.ravel().tolist() if array.dtype == object else array.tobytes()
    return [array.dtype.str, array.shape, content]


def _array(dtype: str, shape: tuple[int, ...], content: Any) -> np.ndarray:
    if isinstance(content, bytes):
        return np.frombuffer(content, dtype).reshape(shape).copy()
    return np.fromiter(content, object, len(content)).reshape(shape)


def _zone(zone: Any) -> str | float | None:
    """A zone's name, or its fixed offset in seconds."""
    if zone is None:
        return None
    name = getattr(zone, "key", None) or getattr(zone, "zone", None)
    name = name or getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]  # dateutil's
    return name or (zone.utcoffset(None) or datetime.timedelta(0)).total_seconds()


def _dates(instants: np.ndarray, zone: str | float | None, name: Any) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(instants, name=name)
    if zone is None:
        return index
    fixed = None if isinstance(zone, str) else datetime.timezone(datetime.timedelta(seconds=zone))
    return index.tz_localize("UTC").tz_convert(fixed or zone)


def _frame(index: pd.Index, names: list[Any], columns: list[Any]) -> pd.DataFrame:
    series = {k: pd.Series(column, index, dtype=column.dtype) for k, column in zip(names, columns)}
    return pd.DataFrame(series, index)


def _column(column: pd.Series) -> Any:
    return (
        column.array
        if isinstance(column.dtype, pd.CategoricalDtype)
        else pd.Index(column, dtype=column.dtype)
    )


# Each kind: its types, the fields that describe it, and what rebuilds it from them. Order matters.
_CODECS: dict[str, tuple[Any, Any, Any]] = {
    "array": (np.ndarray, _array_fields, _array),
    "dates": (pd.DatetimeIndex, lambda v: [v.values, _zone(v.tz), v.name], _dates),
    "periods": (
        pd.PeriodIndex,
        lambda v: [v.asi8, v.freqstr, v.name],
        lambda ordinals, freq, name: pd.PeriodIndex.from_ordinals(ordinals, freq=freq, name=name),
    ),
    "range": (
        pd.RangeIndex,
        lambda v: [v.start, v.stop, v.step, v.name],
        lambda *f: pd.RangeIndex(*f[:3], name=f[3]),
    ),
    "index": (
        pd.Index,
        lambda v: [v.to_numpy(), v.name],
        lambda values, name: pd.Index(values, name=name, dtype=values.dtype),
    ),
    "categories": (
        pd.Categorical,
        lambda v: [v.codes, v.categories, v.ordered],
        pd.Categorical.from_codes,
    ),
    "frame": (pd.DataFrame, lambda v: [v.index, list(v), [_column(v[k]) for k in v]], _frame),
    "instant": (pd.Timestamp, lambda v: [pd.DatetimeIndex([v])], lambda index: index[0]),
    "duration": (pd.Timedelta, lambda v: [v.value], pd.Timedelta),
    "trading days": (
        pd.offsets.CustomBusinessDay,
        lambda v: [v.n, v.weekmask, np.array(v.holidays, "datetime64[D]")],
        lambda n, weekmask, holidays: pd.offsets.CustomBusinessDay(
            n, weekmask=weekmask, holidays=list(holidays)
        ),
    ),
    "offset": (
        pd.offsets.DateOffset,
        lambda v: [type(v).__name__, v.n, {k: x for k, x in v.kwds.items() if k != "calendar"}],
        lambda name, n, keywords: getattr(pd.offsets, name)(n, **keywords),
    ),
}
