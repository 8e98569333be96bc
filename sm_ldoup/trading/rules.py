"""What a rule is, and the one routine that runs it over rows, whether simulated or real.

The short side is the long side of minus the series. So each side works on ``sign * values``, with
its levels times the same sign, and always enters below its exit.
"""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._arguments import MOST_STEPS, flag, positive_integer
from .._typing import Array

SIGNS = {"long": 1, "short": -1}
LEVELS = ("long_entry", "long_exit", "short_entry", "short_exit")
#: Why a trade ended. `Trades.reason` is a position in this.
REASONS = ("exit", "stop", "max_steps", "open", "refit")
EXIT, STOP, MAX_STEPS, OPEN, REFIT = range(len(REASONS))
#: Values by the names in `LEVELS`. Those that are unused or still to be chosen are absent.
Levels: TypeAlias = dict[str, float]
#: As users give them: by name, or all four in order.
GivenLevels: TypeAlias = Mapping[str, float] | pd.Series | Sequence[float]
#: Of a round trip: for one unit of the series or the spread, or by name for one of each leg.
Cost: TypeAlias = float | Mapping[Hashable, float] | pd.Series

_BELOW = [("long_entry", "long_exit"), ("short_exit", "short_entry"), ("long_entry", "short_entry")]
# These keep the two sides from being open at once.
_AT_MOST = [("long_exit", "short_entry"), ("long_entry", "short_exit")]


@dataclass(frozen=True)
class Terms:
    """All that the user settles about a rule."""

    cost: float  # of a round trip
    side: str
    delay: int
    stop: float | None
    max_steps: int | None
    held: Levels
    #: The rows over which the rule is judged, from the sample's last; None for the long run.
    horizon: int | None = None
    parameter_uncertainty: bool = False
    #: Of one unit of each leg, if it was given so. `for_weights` then makes the cost.
    leg_costs: Array | None = None

    def for_weights(self, weights: Array) -> "Terms":
        if self.leg_costs is None:
            return self
        return replace(self, cost=float(np.abs(weights) @ self.leg_costs))

    @property
    def sides(self) -> list[str]:
        return list(SIGNS) if self.side == "both" else [self.side]

    @property
    def searches(self) -> bool:
        """Whether any level is left to be chosen."""
        return len(self.held) < 2 * len(self.sides)


def read_terms(
    cost: Cost,
    legs: Sequence[Hashable] = (),
    *,
    side: str = "both",
    delay: int = 1,
    stop: float | None = None,
    max_steps: int | None = None,
    levels: GivenLevels | None = None,
    parameter_uncertainty: bool = False,
    horizon: int | None = None,
) -> Terms:
    leg_costs = _read_leg_costs(cost, legs) if isinstance(cost, Mapping | pd.Series) else None
    if not isinstance(side, str) or side not in (*SIGNS, "both"):
        raise ValueError(f"side must be 'long', 'short' or 'both', not {side!r}.")
    if isinstance(delay, bool) or not isinstance(delay, int | np.integer) or delay < 0:
        raise ValueError(f"delay must be a whole number of rows, 0 or more, not {delay!r}.")
    for name, rows in (("delay", delay), ("horizon", horizon)):
        if rows and positive_integer(rows, name) > MOST_STEPS:
            raise ValueError(f"{name} is {rows:,} rows, and the limit is {MOST_STEPS:,}. Lower it.")
    if stop is not None and (not _is_number(stop) or stop <= 0):
        raise ValueError(
            f"stop must be a positive number or None, not {stop!r}. It is a distance beyond the "
            "entry level, not a level."
        )
    if horizon is not None and positive_integer(horizon, "horizon") <= delay:
        raise ValueError(
            f"horizon must be more rows than the delay of {delay}, or no trade fits in it."
        )
    return Terms(
        cost=_read_cost(cost, "cost") if leg_costs is None else np.nan,
        side=side,
        delay=int(delay),
        stop=None if stop is None else float(stop),
        max_steps=None if max_steps is None else positive_integer(max_steps, "max_steps"),
        held={} if levels is None else _read_levels(levels, side),
        horizon=None if horizon is None else int(horizon),
        parameter_uncertainty=flag(parameter_uncertainty, "parameter_uncertainty"),
        leg_costs=leg_costs,
    )


def _read_cost(cost: Any, name: str) -> float:
    if not _is_number(cost) or cost < 0:
        raise ValueError(
            f"{name} must be a number of 0 or more, not {cost!r}. It is what a round trip of one "
            "unit costs, in the units of the series."
        )
    return float(cost)


def _read_leg_costs(costs: Any, legs: Sequence[Hashable]) -> Array:
    if set(costs.keys()) != set(legs) or len(costs) != len(legs):
        raise ValueError(
            f"cost must name each of the legs {list(legs)}, not {list(costs.keys())}. Give 0 for "
            "one that is free."
        )
    return np.array([_read_cost(costs[leg], f"cost[{leg!r}]") for leg in legs])


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _read_levels(given: Any, side: str) -> Levels:
    """NaN holds nothing, so that one rule's ``levels`` can be passed to another."""
    if not isinstance(given, Mapping | pd.Series):
        if np.asarray(given, object).shape != (len(LEVELS),):
            raise ValueError(f"levels must be a dict with some of {list(LEVELS)}, not {given!r}.")
        given = dict(zip(LEVELS, given))
    levels = {}
    for name, value in given.items():
        if name not in LEVELS:
            raise ValueError(f"levels has {name!r}, which is none of {list(LEVELS)}.")
        if _is_number(value):
            levels[name] = float(value)
        elif pd.isna(value) is not True:
            raise ValueError(f"levels[{name!r}] must be a finite number, not {value!r}.")
    _check_order(levels)
    used = {name: value for name, value in levels.items() if side in ("both", name.split("_")[0])}
    if levels and not used:
        raise ValueError(
            f"levels has only {list(levels)}, which side={side!r} does not use. Change the side, "
            f"or give {side}_entry or {side}_exit."
        )
    return used


def _check_order(levels: Levels) -> None:
    for pairs, relation, holds in (
        (_BELOW, "below", np.less),
        (_AT_MOST, "at most", np.less_equal),
    ):
        for low, high in pairs:
            if low in levels and high in levels and not holds(levels[low], levels[high]):
                raise ValueError(
                    f"The levels are out of order: {low} ({levels[low]:g}) must be {relation} "
                    f"{high} ({levels[high]:g}). A rule needs long_entry < long_exit <= "
                    "short_entry and long_entry <= short_exit < short_entry."
                )


class Band(NamedTuple):
    """One side's levels, times its sign."""

    entry: float
    exit: float

    @classmethod
    def of(cls, levels: Levels, side: str) -> "Band":
        """With NaN for a level that is absent."""
        return cls(*(SIGNS[side] * levels.get(f"{side}_{end}", np.nan) for end in cls._fields))

    def levels(self, side: str) -> Levels:
        return {f"{side}_{end}": SIGNS[side] * float(x) for end, x in self._asdict().items()}


class Trades(NamedTuple):
    """Arrays with an entry for each trade, in order. Rows are those of the decisions."""

    sign: Array
    opened: Array
    closed: Array  # the number of rows, if it is still open
    reason: Array

    def positions(self, rows: int, delay: int) -> Array:
        """What is held from each row to the next, shape (rows,)."""
        bought, sold = (
            np.bincount(np.minimum(decided + delay, rows), self.sign, rows + 1)
            for decided in (self.opened, self.closed)
        )
        return np.cumsum(bought - sold)[:rows]


def closing(values: Array, row: int, delay: int) -> Array:
    """Values (..., rows) on which a rule is flat from this row on."""
    return np.where(np.arange(values.shape[-1]) < row - delay, values, np.nan)


class Signals:
    """One side's view of a series. It remembers each level's crossings, for a search's sake.

    A NaN ends any trade, and opens none.
    """

    def __init__(self, values: Array, side: str, terms: Terms) -> None:
        self.sign, self.terms, self.rows = SIGNS[side], terms, len(values)
        self._values = np.append(self.sign * values, np.nan)
        self._values[np.isnan(self._values)] = np.inf  # which is beyond every exit
        self._falls: dict[float, Array] = {}
        self._rises: dict[float, Array] = {}

    def _falls_to(self, level: float) -> Array:
        if level not in self._falls:
            self._falls[level] = _onsets(self._values <= level)
        return self._falls[level]

    def _rises_to(self, level: float) -> Array:
        if level not in self._rises:
            self._rises[level] = _onsets(self._values >= level)
        return self._rises[level]

    def trades(self, band: Band) -> Trades:
        """Between two visits to the exit level, the first row at the entry level opens a trade.

        A stop or ``max_steps`` only cuts that trade short, since the side then waits for the exit.
        """
        entries, exits = self._falls_to(band.entry), self._rises_to(band.exit)
        next_exit = exits.searchsorted(entries)
        first = np.diff(next_exit, prepend=-1) > 0
        opened, closed = entries[first], exits[next_exit[first]]
        reason = np.where(closed == self.rows, OPEN, EXIT)
        for cause, row in self._limits(band, opened).items():
            reason, closed = np.where(row < closed, cause, reason), np.minimum(row, closed)
        return Trades(np.full(len(opened), self.sign), opened, closed, reason)

    def _limits(self, band: Band, opened: Array) -> dict[int, Array]:
        """By reason, the row on which each trade would be given up."""
        limits = {}
        if self.terms.stop is not None:
            level = band.entry - self.terms.stop
            falls = np.append(self._falls_to(level), self.rows)
            next_fall = falls[falls.searchsorted(opened, "right")]
            # A trade can open beyond its stop, which the series then need not cross.
            limits[STOP] = np.where(self._values[opened + 1] <= level, opened + 1, next_fall)
        if self.terms.max_steps is not None:
            limits[MAX_STEPS] = opened + min(self.terms.max_steps, self.rows)
        return limits


def _onsets(flags: Array) -> Array:
    """The rows at which a run of true flags begins."""
    return np.flatnonzero(flags > np.append(False, flags[:-1]))


def run(
    values: Array, levels: Levels, terms: Terms, ready: Mapping[str, int] | None = None
) -> Trades:
    """The trades on ``values`` (rows,). A side in ``ready`` looks only from that row on."""
    parts = []
    for side in terms.sides:
        first = min((ready or {}).get(side, 0), len(values))
        own = Signals(values[first:], side, terms).trades(Band.of(levels, side))
        parts.append(own._replace(opened=own.opened + first, closed=own.closed + first))
    trades = Trades(*map(np.concatenate, zip(*parts)))
    order = np.argsort(trades.opened, kind="stable")
    return Trades(*(column[order] for column in trades))
