"""A forward curve: the shifts of future rows that make each period's mean its quote."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._exceptions import warn
from .._typing import Array
from ..forecasting.schedule import Plan
from ..inputs.sample import Sample
from ..inputs.time import Clock, kind, read_labels, show, usual_days
from ..inputs.time.calendars import FILLED
from ..processes.process import default_names

#: Quotes by date or period; a table has a column for each series that is quoted.
Curve: TypeAlias = pd.Series | pd.DataFrame | Mapping[Any, float]
# A quote that shorter ones cover must agree with them to a share of itself, and one of their range.
# Exchanges weight the months of a quarter by their days or hours, which differ from their rows.
_OF_THE_QUOTE, _OF_THE_RANGE = 0.005, 0.05
# Dates may stand for periods if they are over so many rows apart, as a month's would be for a
# single date on its edge. The rows' spacing is read from this many.
_APART, _MONTH, _TELLING_ROWS = 2.5, 30, 10
_MONTH_EDGES = [pd.tseries.frequencies.to_offset(name) for name in ("MS", "ME", "BMS", "BME")]


class Quote(NamedTuple):
    """The mean of one series over the rows from ``start`` to ``end``, which are `instants`."""

    label: str
    start: Any
    end: Any
    series: int
    value: float


def instants(labels: pd.Index) -> pd.Index:
    """Periods by their starts."""
    return labels.start_time if isinstance(labels, pd.PeriodIndex) else labels


def read_quotes(forward: Curve, sample: Sample, positive: Array) -> list[Quote]:
    """The shortest first. A missing value is no quote."""
    table = _table(forward, sample.data.names)
    clock, last = sample.data.clock, instants(sample.labels[-1:])[0]
    labels, quotes, dated = read_labels(list(table.index), clock.index, "forward"), [], []
    for key, label, values in zip(table.index, labels, table.to_numpy()):
        start, end = _span(label, clock)
        is_date = not isinstance(label, pd.Period) or (
            isinstance(key, str) and label.freqstr == "D"
        )
        for series in np.flatnonzero(~np.isnan(values)).tolist():
            quote = Quote(show(key), start, end, series, values[series])
            if np.isinf(quote.value) or (positive[series] and quote.value <= 0):
                need = (
                    "a positive price, as transform='exp' needs" if positive[series] else "finite"
                )
                raise ValueError(
                    f"The forward quote {quote.value:g} for {quote.label} is not {need}."
                )
            if end <= last:
                raise _expired(quote, sample)
            quotes.append(quote)
            if is_date:
                dated.append(quote)
    if not quotes:
        raise ValueError("forward has no quotes: it is empty, or all its values are missing.")
    _warn_of_dates_for_periods(dated, clock)
    return sorted(quotes, key=lambda quote: quote.end - quote.start)


def _expired(quote: Quote, sample: Sample) -> ValueError:
    return ValueError(
        f"The forward quote for {quote.label} covers no row after the sample, which ends at "
        f"{show(sample.labels[-1])}. Drop the quotes that have expired."
    )


def _table(forward: Curve, names: Sequence[Hashable]) -> pd.DataFrame:
    """With a column for each series, in order."""
    if isinstance(forward, Mapping):
        forward = pd.Series(list(forward.values()), pd.Index(list(forward), dtype=object))
    if not isinstance(forward, pd.Series | pd.DataFrame):
        raise ValueError(
            "forward must be a Series of quotes by date or period, or a table of them with a "
            f"column for each series, not a {type(forward).__name__}."
        )
    table = pd.DataFrame(forward)
    unnamed = list(names) == default_names(1) or list(table.columns) == [0]
    if len(names) == table.shape[1] == 1 and (unnamed or isinstance(forward, pd.Series)):
        table = table.set_axis(pd.Index(names), axis=1)
    if not (set(table.columns) <= set(names) and table.columns.is_unique):
        raise ValueError(
            f"forward needs a column for each series that it quotes, named as in {list(names)}, "
            f"not {list(table.columns)}."
        )
    try:
        return table.reindex(columns=list(names)).astype(float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"The quotes of forward must be numbers: {error}.") from None


def _span(label: Any, clock: Clock) -> tuple[Any, Any]:
    """The first and last instant of a period, or twice that of one row."""
    rows = kind(clock.index)
    if rows in ("dates", "periods") and isinstance(label, pd.Period):
        start, end = clock.bounds(label)
        if rows == "dates" or start.to_period(clock.index.freq).end_time < end:
            return start, end
        label = start  # it lies within one row's period
    row = clock.convert(pd.Index([label]), "forward")
    if kind(row) != rows or row.hasnans:
        raise ValueError(f"forward must be labelled like the sample's {rows}, not by {label!r}.")
    return instants(row)[0], instants(row)[0]


def _warn_of_dates_for_periods(dated: list[Quote], clock: Clock) -> None:
    """Curves are often dated by the first or last day of each period of delivery."""
    rows = clock.index if clock.pattern is None else clock.ahead(_TELLING_ROWS)
    if not dated or kind(rows) not in ("dates", "periods") or len(rows) < 2:
        return
    day, starts = pd.Timedelta(days=1), sorted({quote.start for quote in dated})
    covered = max(usual_days(rows), *((quote.end - quote.start) / day for quote in dated))
    if len(starts) > 1:
        apart = (starts[-1] - starts[0]) / day / (len(starts) - 1)
    else:
        apart = _MONTH * any(edge.is_on_offset(starts[0]) for edge in _MONTH_EDGES)
    if apart > _APART * covered:
        warn(
            f"forward's dates, such as {dated[0].label}, each quote one row or one day, and leave "
            "the rows beside them as they are. If they stand for months or other periods, say so "
            "with forward.to_period('M'). If single days are meant, use to_period('D')."
        )


def shifts(
    sample: Sample,
    plan: Plan,
    quotes: list[Quote],
    plan_at: Callable[[pd.Index], Plan],
    means: Callable[[Plan, Array], Array],
    logged: Array,
) -> Array:
    """What to add to each series on each row of a forecast's ``plan``, shape (rows, k).

    Whole periods are matched, so ``plan_at`` gives the plan of more rows. ``means`` gives those of
    some series on a plan's rows, after the transform.
    """
    clock = sample.data.clock
    if kind(plan.labels) != kind(clock.index):
        raise ValueError("forward needs the dates of the future rows. Pass them as times=.")
    quotes = _in_reach(quotes, instants(plan.labels)[-1])
    if not quotes:
        return np.zeros((len(plan.labels), len(sample.data.names)))
    rows = _whole_periods(clock, plan.labels, max(quote.end for quote in quotes))
    try:
        whole = plan if len(rows) == len(plan.labels) else plan_at(rows)
    except ValueError as error:
        raise ValueError(
            f"forward matches whole periods, so it needs the rows up to {show(rows[-1])}. {error}"
        ) from error

    matched = means(whole, np.unique([quote.series for quote in quotes]))
    times, out, free = instants(rows), np.zeros(matched.shape), np.ones(matched.shape, bool)
    for quote in quotes:
        covered, k = (quote.start <= times) & (times <= quote.end), quote.series
        if not covered.any():
            _check_uncovered(quote, sample)
            continue
        moved = covered & free[:, k]
        if not moved.any():
            rounding = sample.precision.zero_tolerance[k] + sample.precision.resolution[k]
            _check_agreement(quote, quotes, matched[covered, k].mean(), rounding * (not logged[k]))
            continue
        shift = _shift(quote, matched[covered, k], moved[covered], logged[k])
        out[moved, k], free[moved, k] = shift, False
        if logged[k]:
            matched[moved, k] *= np.exp(shift)
        else:
            matched[moved, k] += shift
    return out[rows.get_indexer(plan.labels)]


def _in_reach(quotes: list[Quote], last: Any) -> list[Quote]:
    """Those that bear on the rows up to ``last``, if only through a longer quote."""
    for quote in sorted(quotes, key=lambda quote: quote.start):
        if quote.start <= last:
            last = max(last, quote.end)
    return [quote for quote in quotes if quote.start <= last]


def _whole_periods(clock: Clock, labels: pd.Index, end: Any) -> pd.Index:
    """The rows of a forecast, and then the calendar's up to ``end``.

    Rows that skip more than holidays are joined by those of the calendar between them.
    """
    if clock.pattern is None:
        return labels
    end = max(end, instants(labels)[-1])
    last = clock.through(float(end) if kind(labels) == "numbers" else end)  # not a position
    calendar = clock.ahead(max(last + 1 - len(clock.index), 0))
    later = calendar > labels[-1]
    sparse = clock.dt is None and len(labels) < FILLED * np.count_nonzero(~later)
    return labels.union(calendar if sparse else calendar[later])


def _check_uncovered(quote: Quote, sample: Sample) -> None:
    """A quote may cover no row if it is for a weekend's period, or if there is no calendar."""
    if sample.data.clock.pattern is None:
        return
    if quote.start <= instants(sample.labels[-1:])[0]:
        raise _expired(quote, sample)
    if quote.start == quote.end:
        raise ValueError(
            f"forward has a quote for {quote.label}, which is not a future row. A date quotes one "
            "row; for months, label the quotes with forward.to_period('M')."
        )


def _check_agreement(quote: Quote, quotes: list[Quote], mean: float, rounding: float) -> None:
    """Other quotes have set all its rows, to this ``mean``."""
    within = [
        other.value
        for other in quotes[: quotes.index(quote)]
        if other.series == quote.series and other.start <= quote.end and quote.start <= other.end
    ]
    allowed = _OF_THE_QUOTE * abs(quote.value) + _OF_THE_RANGE * np.ptp(within or [0]) + rounding
    if abs(mean - quote.value) > allowed:
        raise ValueError(
            f"The forward quote {quote.value:g} for {quote.label} contradicts the other quotes "
            f"for its rows, which average {mean:g}. Correct it, or drop it."
        )


def _shift(quote: Quote, means: Array, free: Array, exponential: bool) -> float:
    """That of the ``free`` rows, which gives a period's ``means`` the quote's average."""
    needed = quote.value * len(means) - means[~free].sum()
    if not exponential:
        return float((needed - means[free].sum()) / free.sum())
    if needed <= 0:
        raise ValueError(
            f"The forward quote {quote.value:g} for {quote.label} contradicts the shorter quotes "
            "within it: its other rows would need a price of 0 or less. Correct it, or drop it."
        )
    return float(np.log(needed / means[free].sum()))
