"""Which rows a prediction or simulation covers, and what each one follows from."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from ..inputs.clock import kind
from ..inputs.dates import holds_dates, show
from ..inputs.design import mean_design, scale_design
from ..inputs.sample import Sample
from ..processes.parameters import positive_integer
from ..processes.timeline import steps as time_steps


class Plan(NamedTuple):
    labels: pd.Index
    origins: Array  # for each row, the complete row of the sample that it follows from, or -1
    gaps: Array  # from the row before it in the plan; for the first, from its origin
    horizons: Array  # from its origin; infinite where there is none
    exog: Array
    exog_scale: Array


def prediction(
    sample: Sample, start: Any, end: Any, dynamic: Any, exog: Any, exog_scale: Any
) -> Plan:
    clock, size = sample.data.clock, len(sample.data.clock.index)
    first = 0 if start is None else clock.locate(start)
    last = max(size - 1, first) if end is None else clock.through(end)
    if last < first:
        raise ValueError(f"end ({end!r}) is before start ({start!r}).")
    if first < size or isinstance(start, int):
        sample.require_data()
    if dynamic is False or dynamic is None:
        blind = size
    elif isinstance(dynamic, int | np.integer):
        blind = first + (0 if dynamic is True else int(dynamic))
    else:
        blind = clock.locate(dynamic)
    plan = _plan(
        sample, min(first, blind), clock.ahead(max(last + 1 - size, 0)), blind, exog, exog_scale
    )
    positions = np.r_[sample.kept, size : last + 1]
    positions = positions[positions >= min(first, blind)]
    wanted = (first <= positions) & (positions <= last)
    return Plan(*(part[wanted] for part in plan))


def forecast(sample: Sample, steps: Any, times: Any, exog: Any, exog_scale: Any) -> Plan:
    clock, size = sample.data.clock, len(sample.data.clock.index)
    default = isinstance(steps, int) and steps == 1
    own = _times_of(sample, exog) if times is None and isinstance(steps, int) else None
    if times is None and own is None:
        count = (
            steps
            if isinstance(steps, int | float | np.integer)
            else clock.through(steps) + 1 - size
        )
        future = clock.ahead(positive_integer(count, "steps"))
    else:
        future = clock.read(own if times is None else times)
        if not default and steps != len(future):
            raise ValueError(
                f"steps={steps!r} disagrees with the {len(future)} times. Pass just one."
            )
    return _plan(sample, size, future, size, exog, exog_scale)


def simulation(
    sample: Sample, count: int | None, times: Any, anchor: Any, exog: Any, exog_scale: Any
) -> Plan:
    clock, kept = sample.data.clock, sample.kept
    size = len(clock.index)
    named = {None: 0, "start": 0, "end": size}
    first = named[anchor] if anchor in named else clock.locate(anchor)
    if count is not None:
        positive_integer(count, "nsimulations")
    if first > size:
        raise ValueError(f"anchor {anchor!r} is past the sample. Use anchor='end', with times=.")
    if first == size:
        if count is None and times is None and _times_of(sample, exog) is None:
            raise ValueError("With anchor='end', pass nsimulations or times.")
        return forecast(sample, count or 1, times, exog, exog_scale)
    if times is not None:
        labels = clock.read(times)
        if count not in (None, len(labels)):
            raise ValueError(f"nsimulations={count} disagrees with the {len(labels)} times.")
        if first:
            raise ValueError("With times=, anchor must be 'start' (a new path) or 'end'.")
        between = time_steps(labels, clock.time_unit) if clock.dt is None else clock.dt
        gaps = np.r_[np.inf, np.broadcast_to(between, len(labels) - 1)]
        return Plan(
            labels,
            np.full(len(labels), -1),
            gaps,
            gaps,
            mean_design(sample, exog, labels),
            scale_design(sample, exog_scale, exog, labels),
        )

    sample.require_data()
    inside = int((kept >= first).sum())
    count = count or inside
    replaced = exog is not None and len(exog) == count  # else it covers only the rows to come
    future = clock.ahead(max(count - inside, 0))
    plan = _plan(sample, first, future, first, None if replaced else exog, exog_scale, not replaced)
    plan = Plan(*(part[:count] for part in plan))
    return plan._replace(exog=mean_design(sample, exog, plan.labels)) if replaced else plan


def _plan(
    sample: Sample,
    first: int,
    future: pd.Index,
    blind: int,
    exog: Any,
    exog_scale: Any,
    regressors: bool = True,
) -> Plan:
    """The complete rows from position ``first`` on, then ``future``; no data from ``blind`` on."""
    clock, kept = sample.data.clock, sample.kept
    size = len(clock.index)
    comparable = len(future) and kind(future) == kind(clock.index)
    if comparable and future[0] <= clock.index[kept[-1] if clock.dt is None else -1]:
        raise ValueError(
            f"times must come after the sample, which ends at {show(clock.index[kept[-1]])}, but "
            f"the first is {show(future[0])}. For rows within it, use predict()."
        )
    skipped = int(np.searchsorted(kept, first))
    positions = np.r_[kept[max(skipped - 1, 0) :], size : size + len(future)]
    gaps = np.r_[[] if skipped else [np.inf], clock.elapsed(positions, future)]
    seen = int(np.searchsorted(kept, blind))
    origins = np.minimum(skipped + np.arange(len(gaps)), seen) - 1
    horizons, after = gaps.copy(), max(seen - skipped, 0)
    horizons[after:] = np.cumsum(gaps[after:])

    labels = sample.labels[skipped:]
    if len(future):
        labels = labels.append(future) if len(labels) else future
    if exog is not None and not len(future):
        raise ValueError("exog is for rows past the sample, and none were asked for.")
    known = sample.exog[skipped:]
    if len(future) and regressors:
        known = np.vstack([known, mean_design(sample, exog, future)])
    scale = sample.exog_scale[skipped:]
    if len(future):
        scale = np.vstack([scale, scale_design(sample, exog_scale, exog, future)])
    return Plan(labels, origins, gaps, horizons, known, scale)


def _times_of(sample: Sample, exog: Any) -> Any:
    """The future times that come with ``exog``, if any do."""
    data = sample.data
    if isinstance(exog, pd.DataFrame) and data.time_column in exog.columns:
        return exog[data.time_column]
    dated = isinstance(exog, pd.DataFrame | pd.Series) and holds_dates(exog.index)
    return exog.index if dated and kind(data.clock.index) in ("dates", "periods") else None
