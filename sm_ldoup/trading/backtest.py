"""Rules on real rows: one throughout, or each for its own period of a walk forward."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..estimation.records import Fitted
from ..inputs.sample import Sample
from .rules import EXIT, LEVELS, OPEN, REFIT, SIGNS, Band, Levels, Terms, Trades, closing, run


def traded(fitted: Fitted) -> tuple[Fitted, Array]:
    """The fit of the one series that a rule trades, and that series' weights on the data's."""
    if fitted.reverting.likelihood.k > 1:
        raise ValueError(
            f"A rule trades one series, and this fit has {fitted.likelihood.k}. Fit their spread, "
            "or pass coint_rank=1 to estimate its weights."
        )
    return fitted.reverting, fitted.components.unmixing[0]


def traded_values(fitted: Fitted, sample: Sample) -> Array:
    """That series less its regressors' part, on the complete rows of any sample like the fit's."""
    spread, weights = traded(fitted)
    return sample.y @ weights - sample.exog @ spread.params[spread.likelihood.beta_slice]


class Period(NamedTuple):
    """The rows from ``first`` up to ``end``, on which one rule may open trades."""

    first: int
    end: int
    levels: Levels  # none, if it opens no trade
    weights: Array  # (k,)
    promise: float  # the profit that the model expects for a unit of time
    #: The rule's series from ``first`` up to a given row. An open trade needs it past ``end``.
    values: Callable[[int], Array]
    closes: bool = False  # whether it is flat on its last row


class Ledger(NamedTuple):
    # For each row. The first two are those of the open trade's rule, or else the one in force.
    values: Array
    levels: Array  # (rows, 4)
    promise: Array
    positions: Array  # (rows, k)
    profit: Array
    # For each trade. Rows are those on which it was carried out.
    sign: Array
    entry_row: Array
    exit_row: Array  # the last row, for one that is still open
    entry_value: Array
    exit_value: Array
    trade_profit: Array
    reason: Array


def backtest(periods: Sequence[Period], terms: Terms) -> Ledger:
    """The periods follow each other from row 0."""
    rows = periods[-1].end
    values, promise, profit = np.empty(rows), np.empty(rows), np.zeros(rows)
    levels, positions = np.empty((rows, len(LEVELS))), np.zeros((rows, len(periods[0].weights)))
    table, holdings = [], []
    for period, own, trades in _decisions(periods, terms):
        in_force = slice(period.first, period.end)
        values[in_force], promise[in_force] = own[: period.end - period.first], period.promise
        levels[in_force] = own_levels = [period.levels.get(name, np.nan) for name in LEVELS]
        cost = terms.for_weights(period.weights).cost
        for sign, opened, closed, reason in zip(*trades):
            first, end = (period.first + row + terms.delay for row in (opened, closed))
            if first >= rows:
                continue
            last = min(end, rows - 1)
            held = own[first - period.first : last + 1 - period.first]
            holdings.append((slice(first, last + 1), held, own_levels))
            dealt = [first, end] if end < rows else [first]
            positions[first:end] = sign * period.weights
            profit[first + 1 : last + 1] += sign * np.diff(held)
            profit[dealt] -= cost / 2
            net = sign * (held[-1] - held[0]) - cost / 2 * len(dealt)
            table.append(
                (sign, first, last, held[0], held[-1], net, reason if end < rows else OPEN)
            )
    for span, held, own_levels in holdings:
        values[span], levels[span] = held, own_levels
    types = (int, int, int, float, float, float, int)
    columns: list[Array] = [
        np.array([trade[j] for trade in table], dtype) for j, dtype in enumerate(types)
    ]
    return Ledger(values, levels, promise, positions, profit, *columns)


def _decisions(periods: Sequence[Period], terms: Terms) -> Iterator[tuple[Period, Array, Trades]]:
    """Each period with its series and the trades that it opens, both counted from its first row.

    One trade is open at a time, and keeps its own series and levels until it ends. If it was cut
    short, its side waits for the exit level of the rule then in force.
    """
    rows = periods[-1].end
    last_side, last_closed, waits = "", -1, False
    for period in periods:
        length, flat_from = period.end - period.first, max(last_closed - period.first, 0)
        own = period.values(min(period.end + terms.delay, rows))
        ready = dict.fromkeys(terms.sides, flat_from)
        if last_closed >= period.first:  # to close and open again on one row would be no trade
            ready[last_side] = flat_from + 1
        if waits:
            released = _first_exit(own[:length], period.levels, last_side, flat_from)
            ready[last_side], waits = max(ready[last_side], released), released >= length

        while True:
            trades = _run(own, period, terms, ready)
            trades = Trades(*(column[trades.opened < length] for column in trades))
            ended = not len(trades.closed) or trades.closed[-1] + terms.delay < len(own)
            if ended or period.first + len(own) == rows:
                break
            own = period.values(min(period.first + 2 * len(own), rows))
        yield period, own, trades

        if len(trades.closed):
            last_side = "long" if trades.sign[-1] > 0 else "short"
            last_closed = period.first + trades.closed[-1]
            released = _first_exit(own[:length], period.levels, last_side, trades.closed[-1])
            waits = trades.reason[-1] not in (EXIT, REFIT) and released >= length


def _run(values: Array, period: Period, terms: Terms, ready: dict[str, int]) -> Trades:
    if not period.levels:
        return Trades(*np.zeros((4, 0), int))
    if not period.closes:
        return run(values, period.levels, terms, ready)
    seen = closing(values, period.end - period.first - 1, terms.delay)
    trades = run(seen, period.levels, terms, ready)
    forced = np.isnan(seen[trades.closed]) & (trades.reason == EXIT)
    return trades._replace(reason=np.where(forced, REFIT, trades.reason))


def _first_exit(values: Array, levels: Levels, side: str, start: int) -> int:
    """The first row from ``start`` on that is at a side's exit level, or else the row count."""
    reached = np.flatnonzero(SIGNS[side] * values[start:] >= Band.of(levels, side).exit)
    return start + int(reached[0]) if len(reached) else len(values)
