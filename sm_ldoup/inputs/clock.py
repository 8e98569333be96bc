"""The times of a sample's rows, and those that follow them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from ..processes.timeline import steps
from .dates import read_times, show

# A sample follows a calendar if it has a row on this share of the calendar's dates; the rest are
# holidays and lapses.
_FILLED = 0.85
# The calendar is read from this many rows at the end.
_RECENT = 2000


@dataclass(frozen=True)
class Clock:
    index: pd.Index  # every row in order, those with a missing value too
    dt: float | None
    time_unit: Any
    #: The step that continues the index: a frequency, a number, or None if no pattern shows.
    pattern: Any

    def elapsed(self, positions: Array, future: pd.Index | None = None) -> Array:
        """The time between successive rows at these positions, which may run on into ``future``."""
        if self.dt is not None:
            return self.dt * np.diff(positions).astype(float)
        index = self.index if future is None or not len(future) else self.index.append(future)
        return steps(index[positions], self.time_unit)

    def ahead(self, count: int) -> pd.Index:
        """The labels of the next rows."""
        last, name = self.index[-1], self.index.name
        if not count:
            return self.index[:0]
        if isinstance(self.index, pd.PeriodIndex) and self.pattern is not None:
            return pd.PeriodIndex([last + self.pattern * (1 + i) for i in range(count)], name=name)
        if isinstance(self.index, pd.DatetimeIndex) and self.pattern is not None:
            dates = pd.date_range(last, periods=count + 1, freq=self.pattern, name=name)
            return dates[1:].as_unit(self.index.unit)
        if self.pattern is not None:
            step = pd.Timedelta(self.pattern) if isinstance(self.pattern, str) else self.pattern
            return pd.Index(last + step * np.arange(1, count + 1), name=name)
        if self.dt is not None:
            return pd.RangeIndex(len(self.index), len(self.index) + count)
        raise ValueError(
            "The sample's times follow no regular pattern, so the next ones are unknown. Pass "
            "times= with the times that you want."
        )

    def read(self, times: Any) -> pd.Index:
        """Times that a user gave, as increasing labels of this clock's kind."""
        index = pd.Index([times]) if np.ndim(times) == 0 else times
        if isinstance(self.index, pd.PeriodIndex):
            index = pd.PeriodIndex(index, freq=self.index.freq)
        index = read_times(index, "times")
        if isinstance(self.index, pd.DatetimeIndex) and isinstance(index, pd.DatetimeIndex):
            if index.tz is not None and self.index.tz is None:
                raise ValueError("times has a time zone and the sample has none. Remove it.")
            zone = self.index.tz
            index = index.tz_localize(zone) if index.tz is None else index.tz_convert(zone)
        if kind(index) != kind(self.index) and self.dt is None:
            raise ValueError(
                f"times must be {kind(self.index)} like the sample's, not {kind(index)}."
            )
        infinite = kind(index) == "numbers" and np.isinf(index).any()
        if not len(index) or index.hasnans or infinite or not (index[1:] > index[:-1]).all():
            raise ValueError("times must be increasing, with none missing or repeated. Sort them.")
        return index.rename(self.index.name if index.name is None else index.name)

    def locate(self, key: Any, strict: bool = True) -> int:
        """The position of an integer, or of the first row at or after a time, even a future one."""
        if isinstance(key, int | np.integer):
            if key < -len(self.index):
                raise ValueError(f"Position {key} is before the first of {len(self.index)} rows.")
            return int(key) if key >= 0 else int(key) + len(self.index)
        label = self.read(key)[0]
        if label <= self.index[-1] or (self.pattern is None and not strict):
            return int((self.index < label).sum())
        if self.pattern is None:
            raise ValueError(
                f"{show(label)} is past the sample, whose times have no pattern. Pass times=."
            )
        count = 16
        while (future := self.ahead(count))[-1] < label:
            count *= 4
        return len(self.index) + int(future.searchsorted(label))

    def through(self, key: Any) -> int:
        """The position of an integer, or of the last row at or before a time."""
        if isinstance(key, int | np.integer):
            return self.locate(key)
        asked = key
        if isinstance(key, str) and kind(self.index) == "dates" and ":" not in key:
            key = pd.Period(key).end_time.floor(
                "s"
            )  # as in pandas, "2020-03" takes in all of March
        position = self.locate(key, strict=self.read(asked)[0] > self.index[-1])
        beyond = position + 1 - len(self.index)
        if beyond > 0 and self.pattern is None:
            return position - 1
        label = self.ahead(beyond)[-1] if beyond > 0 else self.index[position]
        return position - int(label > self.read(key)[0])


def kind(index: pd.Index) -> str:
    kinds = {pd.DatetimeIndex: "dates", pd.PeriodIndex: "periods", pd.TimedeltaIndex: "durations"}
    return kinds.get(type(index), "numbers" if index.dtype.kind in "iuf" else "labels")


def find_pattern(index: pd.Index) -> Any:
    """The step that most of the rows keep, as a plain value."""
    if isinstance(index, pd.DatetimeIndex) and index.freq is not None:
        return index.freq if index.freqstr.lstrip("0123456789")[:1] in ("C", "<") else index.freqstr
    index = index[-_RECENT:]
    if kind(index) == "labels" or len(index) < 2:
        return None
    if isinstance(index, pd.DatetimeIndex):
        return _calendar(index)
    gaps = np.diff(index.to_numpy() if kind(index) == "numbers" else index.asi8)
    step = np.sort(gaps)[len(gaps) // 2]
    if not step > 0 or not _keeps(gaps / step):
        return None
    return str(pd.Timedelta(step, index.unit)) if kind(index) == "durations" else step.item()


def _keeps(multiples: Array) -> bool:
    whole = np.round(multiples)
    return bool(np.allclose(multiples, whole, rtol=1e-6) and len(whole) >= _FILLED * whole.sum())


def _calendar(index: pd.DatetimeIndex) -> Any:
    wall = index.tz_localize(None)
    days = wall.to_numpy().astype("datetime64[D]")
    if np.ptp(wall.asi8 - wall.normalize().asi8) > 0:  # more than one time of day
        gaps = np.diff(index.asi8)
        step = np.sort(gaps)[len(gaps) // 2]
        return f"{pd.Timedelta(step, index.unit).value}ns" if _keeps(gaps / step) else None
    months = np.diff(days.astype("datetime64[M]")).astype(int)
    if months.min() > 0 and _keeps(months / months.min()):
        for anchored, name in ((wall.is_month_start, "MS"), (wall.is_month_end, "ME")):
            if anchored.all():
                return f"{months.min()}{name}"
        if (wall.day == wall.day[0]).all() and wall.day[0] <= 28:
            return pd.DateOffset(months=int(months.min()))
        if len(index) > 2 and (inferred := pd.infer_freq(index)):
            return inferred
    gaps = np.diff(days).astype(int)
    if np.is_busday(days).all() and gaps.max() > 1 and _keeps(np.busday_count(days[:-1], days[1:])):
        return "B"
    step = int(np.median(gaps))
    return pd.DateOffset(days=step) if step and _keeps(gaps / step) else None
