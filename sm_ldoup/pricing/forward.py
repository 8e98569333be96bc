"""A forward curve: the shifts of future rows that make each period's mean its quote."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._typing import Array
from ..forecasting.schedule import Plan
from ..inputs.sample import Sample
from ..inputs.time import Clock, kind, show
from ..inputs.time.calendars import FILLED

#: Quotes by date or period; a table has a column for each series that is quoted.
Curve: TypeAlias = pd.Series | pd.DataFrame | Mapping[Any, float]
# A quote that shorter ones cover must agree with them to this share. Exchanges weight the months
# of a quarter by their days or hours, which differ a little from their rows.
_AGREEMENT = 0.005


class Quote(NamedTuple):
    """The mean of one series over the rows from ``start`` to ``end``, which are `instants`."""

    label: str
    start: Any
    end: Any
    series: int
    value: float


def instants(labels: pd.Index) -> pd.Index:
    """Rows by the clock on the wall, and periods by their starts."""
    if isinstance(labels, pd.PeriodIndex):
        return labels.start_time
    return labels.tz_localize(None) if isinstance(labels, pd.DatetimeIndex) else labels


def read_quotes(forward: Curve, sample: Sample, positive: Array) -> list[Quote]:
    """The shortest first. A missing value is no quote."""
    table = _table(forward, sample.data.names)
    last, quotes = instants(sample.labels[-1:])[0], []
    for key, values in zip(table.index, table.to_numpy()):
        start, end = _span(key, sample.data.clock)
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
    if not quotes:
        raise ValueError("forward has no quotes: it is empty, or all its values are missing.")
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
    if len(names) == table.shape[1] == 1:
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


def _span(key: Any, clock: Clock) -> tuple[Any, Any]:
    """The first and last instant that a key names. Text such as "2024-03" names a period."""
    rows = kind(clock.index)
    if rows in ("dates", "periods") and isinstance(key, str) and ":" not in key:
        try:
            key = pd.Period(key)
        except ValueError:
            raise ValueError(
                f"forward's label {key!r} is no date or period, such as '2024-03' or '2024Q2'."
            ) from None
    if rows in ("dates", "periods") and isinstance(key, pd.Period):
        start, end = key.start_time, key.end_time.floor("s")
        if rows == "dates" or start.to_period(clock.index.freq).end_time < end:
            return start, end
        key = start  # it lies within one row's period
    label = clock.convert(pd.Index([key]), "forward")
    if kind(label) != rows or label.hasnans:
        raise ValueError(f"forward must be labelled like the sample's {rows}, not by {key!r}.")
    return instants(label)[0], instants(label)[0]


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


def _shift(quote: Quote, means: Array, free: Array, exponential: bool) -> float:
    """That of the ``free`` rows, which gives a period's ``means`` the quote's average."""
    needed = quote.value * len(means) - means[~free].sum()
    if not free.any():
        if abs(means.mean() - quote.value) > _AGREEMENT * abs(quote.value):
            raise ValueError(
                f"The forward quote {quote.value:g} for {quote.label} contradicts the other quotes "
                f"for its rows, which average {means.mean():g}. Correct it, or drop it."
            )
        return 0.0
    if not exponential:
        return float((needed - means[free].sum()) / free.sum())
    if needed <= 0:
        raise ValueError(
            f"The forward quote {quote.value:g} for {quote.label} contradicts the shorter quotes "
            "within it: its other rows would need a price of 0 or less. Correct it, or drop it."
        )
    return float(np.log(needed / means[free].sum()))
