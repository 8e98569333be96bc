"""Which rows a prediction or simulation covers, and what each one follows from."""

import datetime
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._arguments import check_steps, positive_integer
from .._exceptions import warn
from .._typing import Array, Row, Table, Times
from ..inputs import measurement
from ..inputs.containers import as_frame
from ..inputs.matching import times_of
from ..inputs.newdata import mean_design, scale_design
from ..inputs.outcomes import check_rows
from ..inputs.sample import Sample
from ..inputs.time import Clock, kind, show
from ..processes.timeline import steps as time_steps


class _Unstated(int):
    """A default that can be told from the same number passed by the user."""


#: One row; or, beside regressors that carry their times, all of their later rows.
DEFAULT_STEPS = _Unstated(1)


class Plan(NamedTuple):
    labels: pd.Index
    origins: Array  # for each row, the complete row of the sample that it follows from, or -1
    gaps: Array  # from the row before it in the plan; for the first, from its origin
    horizons: Array  # from its origin; infinite where there is none
    exog: Array
    exog_scale: Array
    measurement_sd: Array  # the known sds, shape (rows, k); or (rows, 0) if none are known


def rows_ahead(plan: Plan, typical_gap: float) -> float:
    """How far the last row lies beyond the data that it follows from.

    Where rows are passed over, they are reckoned at two typical gaps each, to allow for weekends.
    """
    if not len(plan.origins):
        return 0
    rows = int(np.count_nonzero(plan.origins == plan.origins[-1]))
    span = plan.horizons[-1]
    return max(rows, span / typical_gap / 2) if np.isfinite(span) else rows


class _Timing(NamedTuple):
    """A plan without its regressors."""

    labels: pd.Index
    origins: Array
    gaps: Array
    horizons: Array


class _Given(NamedTuple):
    """What a user passed for rows that the sample lacks."""

    sample: Sample
    exog: Table | None
    exog_scale: Table | None
    measurement_error: Table | None

    @property
    def tables(self) -> dict[str, Table | None]:
        return {
            "exog": self.exog,
            "exog_scale": self.exog_scale,
            "measurement_error": self.measurement_error,
        }

    def times(self) -> pd.Index | None:
        """The times that they carry, if they do."""
        data = self.sample.data
        return times_of(self.tables, data.clock, data.time_column)

    def next_times(self, steps: int | None) -> pd.Index | None:
        """Those of their times that a forecast covers. Without ``steps``, all the later ones.

        Tables that reach further serve the sample's calendar if they can, as a daily one does.
        """
        clock, times = self.sample.data.clock, self.times()
        if times is None or len(times) == (steps or 1):
            return times
        if kind(times) != kind(clock.index):
            return times[:1] if steps == 1 else times
        later = times[times > clock.index[-1]]
        if not len(later):  # the sample may end in rows that have only their regressors
            blank = times[times > self.sample.labels[-1]]
            return blank[:steps] if len(blank) else times
        if steps is None or len(later) < steps:
            return later
        due = later[:steps] if clock.pattern is None else clock.ahead(steps)
        return due if due.isin(later).all() else later[:steps]

    def mean(self, labels: pd.Index) -> Array:
        return mean_design(self.sample, self.exog, labels)

    def scale(self, labels: pd.Index) -> Array:
        shared = self.exog if self.shared else None
        return scale_design(self.sample, self.exog_scale, shared, labels)

    def errors(self, labels: pd.Index) -> Array:
        """The known sds of measurement error: by default, the sample's median."""
        data, given = self.sample.data, self.measurement_error
        measurement.refuse_unexpected(given, known=bool(data.typical_measurement_sd.size))
        if given is None:
            return np.tile(data.typical_measurement_sd, (len(labels), 1))
        return measurement.errors_at(given, self.exog, labels, data.time_column, data.names)

    @property
    def shared(self) -> bool:
        """Whether ``exog`` is where the scale's formula finds its variables."""
        return self.exog_scale is None and self.sample.scale_formula is not None


def prediction(
    sample: Sample,
    start: Row | None,
    end: Row | None,
    dynamic: Row | None,
    exog: Table | None,
    exog_scale: Table | None,
    measurement_error: Table | None = None,
) -> Plan:
    clock, size = sample.data.clock, len(sample.data.clock.index)
    first = 0 if start is None else clock.locate(start)
    last = max(size - 1, first) if end is None else clock.through(end)
    if isinstance(dynamic, bool | np.bool_ | None):
        first_unseen = first if dynamic else size
    elif isinstance(dynamic, int | np.integer):
        first_unseen = first + int(dynamic)
    else:
        first_unseen = clock.locate(dynamic)
    if min(first, first_unseen) < size:
        sample.require_data()
    if last < first:
        raise ValueError(f"end ({end!r}) is before start ({start!r}).")
    future = clock.ahead(max(last + 1 - size, 0))
    begin = min(first, first_unseen, size)
    given = _Given(sample, exog, exog_scale, measurement_error)
    plan = _plan(begin, future, first_unseen, given)
    positions = np.r_[sample.kept, size : last + 1]
    positions = positions[positions >= begin]
    wanted = (first <= positions) & (positions <= last)
    return Plan(*(part[wanted] for part in plan))


def warn_of_skipped_rows(sample: Sample, start: Row | None, end: Row | None) -> None:
    """Those that a `prediction` from ``start`` to ``end`` passes over."""
    clock = sample.data.clock
    first = clock.lead_in if start is None else clock.locate(start)
    last = len(clock.index) - 1 if end is None else min(clock.through(end), len(clock.index) - 1)
    skipped = np.setdiff1d(np.arange(max(first, 0), last + 1), sample.kept)
    if len(skipped):
        warn(
            f"{len(skipped)} of these rows have missing values, first at "
            f"{show(clock.index[skipped[0]])}, and predictions leave such rows out. To predict "
            "them, pass them as times=."
        )


def forecast(
    sample: Sample,
    steps: Row,
    times: Times | None,
    exog: Table | None,
    exog_scale: Table | None,
    measurement_error: Table | None = None,
) -> Plan:
    clock, size = sample.data.clock, len(sample.data.clock.index)
    given = _Given(sample, exog, exog_scale, measurement_error)
    if times is None and isinstance(steps, int | np.integer):
        count = positive_integer(steps, "steps")
        times = given.next_times(None if isinstance(steps, _Unstated) else count)
    if times is not None:
        future = clock.read(times)
        if steps not in (1, len(future)):  # 1 is the default
            raise ValueError(
                f"steps={steps!r} disagrees with the {len(future)} times. Pass just one."
            )
        _warn_of_uncounted_rows(clock, future)
    elif isinstance(steps, int | float | np.integer):
        future = clock.ahead(positive_integer(steps, "steps"))
    else:
        last = clock.through(steps)
        blank = clock.index[sample.kept[-1] + 1 : last + 1]
        future = clock.ahead(last + 1 - size) if last >= size else blank
        if not len(future):
            raise ValueError(
                f"steps={steps!r} reaches no row after the sample, which ends at "
                f"{show(clock.index[-1])}. For rows within it, use predict()."
            )
    return _plan(size, future, size, given)


def _warn_of_uncounted_rows(clock: Clock, future: pd.Index) -> None:
    """With ``dt`` each time is one step after the last, however far off its date is."""
    if clock.dt is None or kind(future) != kind(clock.index):
        return
    later = future[future > clock.index[-1]]
    if not len(later) or not clock.is_skipped_by(later):
        return
    remedy = "pass the number of rows up to it as steps="
    if (count := clock.rows_until(later[-1])) is not None:
        remedy = f"use get_forecast(steps={count}) and take its last row"
    warn(
        f"With dt=, each time is one step after the one before, so {show(later[-1])} is forecast "
        f"{len(later)} step(s) past the sample's end at {show(clock.index[-1])}. Unless the rows "
        f"between are holidays, {remedy}; any regressors then need a row for each step."
    )


def simulation(
    sample: Sample,
    count: Row | None,
    times: Times | None,
    anchor: Row | None,
    exog: Table | None,
    exog_scale: Table | None,
    measurement_error: Table | None = None,
) -> Plan:
    clock, size = sample.data.clock, len(sample.data.clock.index)
    given = _Given(sample, exog, exog_scale, measurement_error)
    check_rows(anchor=anchor)
    if isinstance(count, str | datetime.date | np.datetime64 | pd.Period):
        if anchor not in (None, "end") or times is not None:
            raise ValueError(
                f"nsimulations={count!r} is a last date, so the paths start after the sample. "
                "Omit anchor and times, or give a number of rows."
            )
        return forecast(sample, count, None, exog, exog_scale, measurement_error)
    if anchor is None or anchor in ("start", 0):
        first = clock.lead_in if times is None else 0
    else:
        first = size if anchor == "end" else clock.locate(anchor)
    if count is not None:
        count = positive_integer(count, "nsimulations")
        check_steps(count, "nsimulations")
    if first > size:
        raise ValueError(f"anchor {anchor!r} is past the sample. Use anchor='end', with times=.")
    if first == size:
        if count is None and times is None and given.times() is None:
            raise ValueError("With anchor='end', pass nsimulations or times.")
        return forecast(sample, count or DEFAULT_STEPS, times, exog, exog_scale, measurement_error)
    if times is None:
        return _along_the_sample(first, count, given)
    labels = clock.read(times)
    if count not in (None, len(labels)):
        raise ValueError(f"nsimulations={count} disagrees with the {len(labels)} times.")
    if first:
        raise ValueError("With times=, anchor must be 'start' (a new path) or 'end'.")
    between = time_steps(labels, clock.time_unit) if clock.dt is None else clock.dt
    gaps = np.r_[np.inf, np.broadcast_to(between, len(labels) - 1)]
    origins = np.full(len(labels), -1)
    return Plan(
        labels, origins, gaps, gaps, given.mean(labels), given.scale(labels), given.errors(labels)
    )


def _along_the_sample(first: int, count: int | None, given: _Given) -> Plan:
    """Regressors with a row for each of the path's replace the sample's; others follow them."""
    sample = given.sample
    sample.require_data()
    skipped = int(np.searchsorted(sample.kept, first))
    inside = len(sample.kept) - skipped
    count = count or inside
    if not count:
        raise ValueError("The sample has no complete row from the anchor on. Pass nsimulations.")
    future = sample.data.clock.ahead(max(count - inside, 0))
    rows = _Timing(*(part[:count] for part in _rows(sample, first, future, first)))

    def replaces(table: Table | None, what: str) -> bool:
        if table is None:
            return False
        length = _length(table, what)
        if length < count and not len(future):
            raise ValueError(f"{what} needs a row for each of {count} time(s), but has {length}.")
        return length >= count

    if replaces(given.exog, "exog"):
        mean = given.mean(rows.labels)
    else:
        mean = _followed_by(sample.exog[skipped:], given.mean, future)[:count]
    if replaces(given.exog if given.shared else given.exog_scale, "exog_scale"):
        scale = given.scale(rows.labels)
    else:
        scale = _followed_by(sample.exog_scale[skipped:], given.scale, future)[:count]
    errors = given.measurement_error
    if errors is not None and (not len(future) or _length(errors, "measurement_error") >= count):
        sds = given.errors(rows.labels)
    else:
        sds = _followed_by(sample.measurement_sd[skipped:], given.errors, future)[:count]
    return Plan(*rows, mean, scale, sds)


def _length(table: Table, what: str) -> int:
    return 1 if np.isscalar(table) else len(as_frame(table, what))


def _plan(first: int, future: pd.Index, first_unseen: int, given: _Given) -> Plan:
    sample = given.sample
    rows = _rows(sample, first, future, first_unseen)
    for what, table in given.tables.items():
        if table is not None and not len(future):
            raise ValueError(f"{what} is for rows past the sample, and none were asked for.")
    skipped = int(np.searchsorted(sample.kept, first))
    mean = _followed_by(sample.exog[skipped:], given.mean, future)
    scale = _followed_by(sample.exog_scale[skipped:], given.scale, future)
    sds = _followed_by(sample.measurement_sd[skipped:], given.errors, future)
    return Plan(*rows, mean, scale, sds)


def _followed_by(known: Array, design: Callable[[pd.Index], Array], future: pd.Index) -> Array:
    return np.vstack([known, design(future)]) if len(future) else known


def _rows(sample: Sample, first: int, future: pd.Index, first_unseen: int) -> _Timing:
    """The complete rows from ``first`` on, then ``future``; no data from ``first_unseen`` on."""
    clock, kept = sample.data.clock, sample.kept
    comparable = len(future) and kind(future) == kind(clock.index)
    if comparable and future[0] <= clock.index[kept[-1]]:
        raise ValueError(
            f"times must come after the sample, which ends at {show(clock.index[kept[-1]])}, but "
            f"the first is {show(future[0])}. For rows within it, use predict()."
        )
    skipped = int(np.searchsorted(kept, first))
    positions = np.r_[kept[max(skipped - 1, 0) :], clock.positions_of(future)]
    gaps = np.r_[[] if skipped else [np.inf], clock.elapsed(positions, future)]
    seen = int(np.searchsorted(kept, first_unseen))
    origins = np.minimum(skipped + np.arange(len(gaps)), seen) - 1
    horizons, after = gaps.copy(), max(seen - skipped, 0)
    horizons[after:] = np.cumsum(gaps[after:])
    labels = sample.labels[skipped:]
    if len(future):
        labels = labels.append(future) if len(labels) else future
    return _Timing(labels, origins, gaps, horizons)
