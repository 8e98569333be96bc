"""The times of a sample's rows, and those that follow them."""

import enum
import math
from collections.abc import Sized
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ..._arguments import MOST_STEPS, check_steps
from ..._typing import Array, Row, Time, Times, TimeUnit
from ...processes.timeline import DEFAULT_UNIT, steps
from .calendars import FILLED
from .dates import kind, show
from .labels import like, read_labels
from .patterns import (
    TELLING_STEPS,
    Frequency,
    Pattern,
    continued,
    find_pattern,
    read_frequency,
    stray_date,
)

# Fewer rows than this show no pattern of their own.
_TELLING_ROWS = 3
# The steps up to a time are found by trial: this many, then at most this many times more, with a
# margin for an uneven calendar.
_FIRST_TRY, _SPARE = 16, 1.05
# This many gaps without a pattern show how long a gap can be.
_TELLING_GAPS = 10
# Working days that are often closed in a row, as at Easter and Christmas.
_MOST_HOLIDAYS = 2


class _Unsought(enum.Enum):
    PATTERN = enum.auto()


class _PatternOnDemand:
    """A field that finds the pattern when it is first read: that costs more than many a fit."""

    def __get__(self, clock: "Clock | None", owner: type) -> Pattern:
        if clock is None:
            raise AttributeError("The pattern has no default.")
        if vars(clock)["pattern"] is _Unsought.PATTERN:
            vars(clock)["pattern"] = find_pattern(clock.index)
        return vars(clock)["pattern"]

    def __set__(self, clock: "Clock", pattern: Pattern | _Unsought) -> None:
        vars(clock)["pattern"] = pattern


@dataclass(frozen=True)
class Clock:
    index: pd.Index  # every row in order, those with a missing value too
    dt: float | None
    time_unit: TimeUnit
    pattern: _PatternOnDemand = _PatternOnDemand()
    #: Whether the pattern is a frequency that the user gave, which new rows do not overturn.
    declared: bool = False
    #: The rows before ``index`` that were removed. Positions that users give count them.
    #: It is negative where they start within ``index``: see `lead_in`.
    removed: int = 0

    @classmethod
    def of(
        cls,
        index: pd.Index,
        dt: float | None,
        time_unit: TimeUnit,
        freq: Frequency | None = None,
    ) -> "Clock":
        unit = str(time_unit) if isinstance(time_unit, str) else time_unit  # no longer "unstated"
        if freq is not None:
            return cls(index, dt, unit, read_frequency(freq, index), declared=True)
        declared = kind(index) == "dates" and index.freq is not None
        return cls(index, dt, unit, _Unsought.PATTERN, declared)

    def window(self, first: int, stop: int) -> "Clock":
        """The clock that the rows at these positions would have on their own."""
        pattern = self.pattern if self.declared else _Unsought.PATTERN
        return replace(self, index=self.index[first:stop], pattern=pattern, removed=0)

    def since(self, row: int) -> "Clock":
        """Without the rows before this one."""
        return replace(self, index=self.index[row:].copy(deep=True), removed=self.removed + row)

    @property
    def lead_in(self) -> int:
        """How many rows of an earlier sample stand before position 0."""
        return max(-self.removed, 0)

    def leading_into(self, index: pd.Index) -> "Clock":
        """The clock of ``index``, which begins with these rows. Positions start after them."""
        return replace(self, index=index, removed=-len(self.index))

    def extended(self, labels: pd.Index) -> "Clock":
        """With later rows. The pattern stays as long as they keep to it."""
        index = self.index.append(labels)
        if self.pattern is not None and kind(index) == "dates":
            if self.declared:
                keeps = stray_date(labels, self.pattern) is None
            else:
                due = self.ahead(int(len(labels) / FILLED))
                keeps = labels.isin(due).all()
            if keeps:
                return replace(self, index=index)
        return replace(self, index=index, pattern=_Unsought.PATTERN, declared=False)

    def in_the_manner_of(self, other: "Clock") -> "Clock":
        """With the pattern of another sample, if these rows are too few or keep its calendar."""
        if kind(self.index) != kind(other.index) or self.declared:
            return self
        offset = other.pattern if other.declared and kind(self.index) == "dates" else None
        if len(self.index) < _TELLING_ROWS or (offset and stray_date(self.index, offset) is None):
            return replace(self, pattern=other.pattern, declared=other.declared)
        return self

    def elapsed(self, positions: Array, future: pd.Index | None = None) -> Array:
        """The time between successive rows at these positions, which may run on into ``future``."""
        if self.dt is not None:
            return self.dt * np.diff(positions).astype(float)
        index = self.index if future is None or not len(future) else self.index.append(future)
        return steps(index[positions], self.time_unit)

    def positions_of(self, future: pd.Index) -> Array:
        """Those at which `elapsed` finds these times. With ``dt``, blank rows keep their own."""
        size, blank = len(self.index), np.empty(0, dtype=int)
        if self.dt is not None and len(future) and kind(future) == kind(self.index):
            blank = self.index.get_indexer(future[future <= self.index[-1]])
        if (blank < 0).any():
            raise ValueError(
                f"With dt=, times must be rows of the sample or come after its end at "
                f"{show(self.index[-1])}, and {show(future[int(blank.argmin())])} is neither."
            )
        return np.r_[blank, size : size + len(future) - len(blank)]

    def is_skipped_by(self, later: pd.Index) -> bool:
        """Whether these later times pass over more rows than holidays would explain."""
        own = steps(self.index, self.time_unit)
        longest = steps(self.index[-1:].append(later), self.time_unit).max()
        if self.pattern is None:
            return len(own) >= _TELLING_GAPS and longest > 2 * own.max()
        most = int(len(later) / FILLED) + _MOST_HOLIDAYS
        due = self.ahead(max(most + 1, _FIRST_TRY))
        reached = due.searchsorted(later, "right")  # the calendar's rows up to each time
        if reached[-1] <= len(later):
            return False
        if kind(due) == "numbers" or usual_days(due) > 1:
            return True
        if usual_days(due) < 1:  # a holiday is many rows long, so only the sample can show one
            return not len(own) or longest > own.max()
        skipped = np.diff(reached, prepend=0) - 1
        return bool(reached[-1] > most or skipped.max() > _MOST_HOLIDAYS)

    def rows_until(self, label: Time) -> int | None:
        """How many steps reach this later time; None without a pattern, or past the limits."""
        try:
            return int(self._reaching(label).searchsorted(label)) + 1
        except ValueError:
            return None

    def ahead(self, count: int) -> pd.Index:
        """The labels of the next rows."""
        if not count:
            return self.index[:0]
        check_steps(count)
        if self.pattern is not None:
            return continued(self.index, self.pattern, count).rename(self.index.name)
        if self.dt is None:
            raise ValueError(
                "The sample's times follow no regular pattern, so the next ones are unknown. Pass "
                "times= with the times that you want."
            )
        first = self.removed + len(self.index)
        if kind(self.index) == "numbers":
            first = max(first, math.floor(self.index[-1]) + 1)
        return pd.RangeIndex(first, first + count)

    def read(self, times: Times | Time) -> pd.Index:
        """Times that a user gave, as increasing labels of this clock's kind."""
        if isinstance(times, Sized) and not isinstance(times, str):
            check_steps(len(times), "times")
            index = self.convert(times, "times")
        else:
            index = self.convert(pd.Index([times]), "times")
        infinite = kind(index) == "numbers" and np.isinf(index).any()
        if not len(index) or index.hasnans or infinite or not (index[1:] > index[:-1]).all():
            raise ValueError("times must be increasing, with none missing or repeated. Sort them.")
        return index.rename(self.index.name if index.name is None else index.name)

    def convert(self, times: Times, what: str) -> pd.Index:
        """Times in any order, as labels of this clock's kind; with ``dt``, of any kind."""
        index = like(times, self.index, what)
        are_periods = kind(index) == "periods" and kind(self.index) == "dates"
        if are_periods and np.asarray(times).dtype.kind == "U":
            index = like(index.to_timestamp(), self.index, what)  # such as "2021Q1"
        if kind(index) != kind(self.index) and self.dt is None and len(index):
            raise ValueError(
                f"{what} must be {kind(self.index)} like the sample's, not {kind(index)}."
            )
        return index

    def locate(self, key: Row, strict: bool = True) -> int:
        """Where a user's position falls in ``index``, or the first row at or after a time.

        It may lie past the end; it is negative for a position among the removed rows.
        Without ``strict``, a time past a sample that has no pattern is just past its end.
        """
        if isinstance(key, int | np.integer):
            rows = self.removed + len(self.index)
            if key < -rows:
                raise ValueError(f"Position {key} is before the first of {rows} rows.")
            return int(key) - self.removed if key >= 0 else int(key) + len(self.index)
        label = self._label(key)
        if label <= self.index[-1] or (self.pattern is None and not strict):
            return int((self.index < label).sum())
        return len(self.index) + int(self._reaching(label).searchsorted(label))

    def _reaching(self, label: Time) -> pd.Index:
        """The next labels, at least as far as this one."""
        if self.pattern is None:
            raise ValueError(
                f"{show(label)} is past the sample, whose times have no pattern. Pass times=."
            )
        count, last = _FIRST_TRY, self.index[-1]
        while (future := self.ahead(count))[-1] < label:
            needed = math.ceil(count * _distance(last, label) / _distance(last, future[-1]))
            if count >= TELLING_STEPS:
                check_steps(max(needed, count + 1), f"Reaching {show(label)}")
            count = min(math.ceil(_SPARE * needed) + 1, _FIRST_TRY * count, MOST_STEPS)
        return future

    def through(self, key: Row) -> int:
        """As `locate`, but of the last row at or before a time."""
        if isinstance(key, int | np.integer):
            return self.locate(key)
        label = self._label(key, end=True)
        if label <= self.index[-1] or (self.pattern is None and self._label(key) <= self.index[-1]):
            return int((self.index <= label).sum()) - 1
        return len(self.index) - 1 + int(self._reaching(label).searchsorted(label, "right"))

    def bounds(self, period: pd.Period) -> tuple[pd.Timestamp, pd.Timestamp]:
        """Its first and last second, in the sample's zone."""
        zone, first, last = getattr(self.index, "tz", None), period.start_time, period.end_time
        return (
            first.tz_localize(zone, ambiguous=True, nonexistent="shift_forward"),
            last.floor("s").tz_localize(zone, ambiguous=False, nonexistent="shift_backward"),
        )

    def _label(self, key: Time, end: bool = False) -> Time:
        """A time like the sample's. A span such as "2020-03" gives its start, or its ``end``."""
        span = read_labels([key], self.index, "times")[0]
        if isinstance(span, pd.Period) and kind(self.index) in ("dates", "periods"):
            first, last = self.bounds(span)
            key = last if end else first
        labels = self.read(key)
        if kind(labels) != kind(self.index):
            raise ValueError(
                f"{key!r} is not a position, nor like the sample's {kind(self.index)}."
            )
        return labels[0]


def usual_days(times: pd.Index) -> float:
    dates = times.to_timestamp() if kind(times) == "periods" else times
    return float(np.median(steps(dates, DEFAULT_UNIT)))


def _distance(start: Time, end: Time) -> float:
    return float(steps(pd.Index([start, end]), DEFAULT_UNIT)[0])
