"""NumPy and pandas objects as built-in values, which any later version of either can read."""

import contextlib
import datetime
from collections.abc import Callable, Hashable
from importlib import import_module
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .time_encoding import (
    SavedZone,
    is_users_offset,
    read_offset,
    read_zone,
    write_offset,
    write_zone,
)

_TAG = "__plain__"
_LIBRARIES = {"numpy": vars(np), "pandas": vars(pd)}


def encode(value: Any) -> Any:
    """Anything not known here, such as a user's own function, is left for pickle."""
    if isinstance(value, np.generic) and value.dtype.kind not in "mM":
        return value.item()
    if is_users_offset(value):
        return value
    if public := _public_name(value):
        return {_TAG: "public name", "fields": public}
    if type(value) in (list, tuple):
        return type(value)(map(encode, value))
    if type(value) is dict and all(type(key) is str for key in value):
        return {key: encode(item) for key, item in value.items()}
    for kind, codec in _CODECS.items():
        if type(value) in codec.exact or isinstance(value, codec.types):
            return {_TAG: kind, "fields": encode(codec.describe(value))}
    return value


def decode(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(decode, value))
    if type(value) is not dict:
        return value
    if _TAG in value:
        return _CODECS[value[_TAG]].rebuild(*decode(value["fields"]))
    return {key: decode(item) for key, item in value.items()}


def _public_name(value: Any) -> list[str] | None:
    """Pickle would name ``np.tanh`` or ``pd.NaT`` by the private module that defines it."""
    if value is pd.NaT or value is pd.NA:
        return ["pandas", "NaT" if value is pd.NaT else "NA"]
    name = getattr(value, "__name__", None) if callable(value) else None
    for library, members in _LIBRARIES.items():
        if name and members.get(name) is value:
            return [library, name]
    return None


def _array_fields(array: np.ndarray) -> list[Any]:
    content = array.ravel().tolist() if array.dtype == object else array.tobytes()
    return [array.dtype.str, array.shape, content]


def _array(dtype: str, shape: tuple[int, ...], content: Any) -> np.ndarray:
    if isinstance(content, bytes):
        return np.frombuffer(content, dtype).reshape(shape).copy()
    return np.fromiter(content, object, len(content)).reshape(shape)


def _dates_fields(index: pd.DatetimeIndex) -> list[Any]:
    instants = index if index.tz is None else index.tz_convert(None)
    return [instants.to_numpy(), write_zone(index.tz), index.name, index.freq]


def _dates(
    instants: np.ndarray, zone: SavedZone, name: Hashable, freq: pd.offsets.BaseOffset | None = None
) -> pd.DatetimeIndex:
    index = pd.DatetimeIndex(instants, name=name)
    if zone is not None:
        index = index.tz_localize("UTC").tz_convert(read_zone(zone))
    # The zone's rules here may not be those under which the dates had this frequency.
    with contextlib.suppress(ValueError):
        return pd.DatetimeIndex(index, freq=freq)
    return index


def _frame(index: pd.Index, names: list[Any], columns: list[Any]) -> pd.DataFrame:
    series = {k: pd.Series(column, index, dtype=column.dtype) for k, column in zip(names, columns)}
    return pd.DataFrame(series, index)


def _column(column: pd.Series) -> Any:
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.array
    return pd.Index(column, dtype=column.dtype)


class _Codec(NamedTuple):
    types: type | tuple[type, ...]
    describe: Callable[[Any], list[Any]]
    rebuild: Callable[..., Any]  # from those fields
    exact: tuple[type, ...] = ()  # types whose subclasses are left for pickle


# A subclass comes before its parent.
_CODECS: dict[str, _Codec] = {
    "array": _Codec(np.ndarray, _array_fields, _array),
    "dates": _Codec(pd.DatetimeIndex, _dates_fields, _dates),
    "periods": _Codec(
        pd.PeriodIndex,
        lambda v: [v.asi8, v.freqstr, v.name],
        lambda ordinals, freq, name: pd.PeriodIndex.from_ordinals(ordinals, freq=freq, name=name),
    ),
    "range": _Codec(
        pd.RangeIndex,
        lambda v: [v.start, v.stop, v.step, v.name],
        lambda start, stop, step, name: pd.RangeIndex(start, stop, step, name=name),
    ),
    "intervals": _Codec(
        pd.IntervalIndex,
        lambda v: [v.left, v.right, v.closed, v.name],
        pd.IntervalIndex.from_arrays,
    ),
    "several levels": _Codec(
        pd.MultiIndex,
        lambda v: [list(v.levels), list(v.codes), list(v.names)],
        lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    ),
    "index of categories": _Codec(
        pd.CategoricalIndex, lambda v: [v.array, v.name], lambda v, name: pd.Index(v, name=name)
    ),
    "index": _Codec(
        pd.Index,
        lambda v: [v.to_numpy(), v.name],
        lambda values, name: pd.Index(values, name=name, dtype=values.dtype),
    ),
    "categories": _Codec(
        pd.Categorical,
        lambda v: [v.codes, v.categories, v.ordered],
        pd.Categorical.from_codes,
    ),
    "categorical type": _Codec(
        pd.CategoricalDtype, lambda v: [v.categories, v.ordered], pd.CategoricalDtype
    ),
    "column": _Codec(
        pd.api.extensions.ExtensionArray, lambda v: [pd.Index(v)], lambda index: index.array
    ),
    "series": _Codec(
        pd.Series,
        lambda v: [_column(v), v.index, v.name],
        lambda values, index, name: pd.Series(values, index, values.dtype, name),
    ),
    "frame": _Codec(pd.DataFrame, lambda v: [v.index, list(v), [_column(v[k]) for k in v]], _frame),
    "interval": _Codec(pd.Interval, lambda v: [v.left, v.right, v.closed], pd.Interval),
    "period": _Codec(pd.Period, lambda v: [pd.PeriodIndex([v])], lambda index: index[0]),
    "instant": _Codec(pd.Timestamp, lambda v: [pd.DatetimeIndex([v])], lambda index: index[0]),
    "duration": _Codec(pd.Timedelta, lambda v: [v.value], pd.Timedelta),
    "span": _Codec(
        datetime.timedelta, lambda v: [v.days, v.seconds, v.microseconds], datetime.timedelta
    ),
    "time of day": _Codec(datetime.time, lambda v: [v.isoformat()], datetime.time.fromisoformat),
    "moment": _Codec(
        (np.datetime64, np.timedelta64), lambda v: [np.array([v])], lambda array: array[0]
    ),
    "public name": _Codec((), list, lambda library, name: getattr(import_module(library), name)),
    "mapping": _Codec((), lambda v: [list(v.items())], dict, exact=(dict,)),
    "set": _Codec((), lambda v: [list(v)], set, exact=(set, frozenset)),
    "offset": _Codec(pd.offsets.BaseOffset, write_offset, read_offset),
    "trading days": _Codec(  # only format 1 wrote these
        (),
        list,
        lambda n, weekmask, holidays: pd.offsets.CustomBusinessDay(
            n, weekmask=weekmask, holidays=list(holidays)
        ),
    ),
}
