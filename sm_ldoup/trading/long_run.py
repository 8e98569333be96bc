"""What a rule earns on paths of the fitted model: in the long run, or over a horizon."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arguments import check_paths
from .._typing import Array
from ..estimation.records import Fitted
from ..forecasting.paths import from_the_last_row, long_run
from ..forecasting.uncertainty import Confidence
from .rules import OPEN, STOP, Levels, Terms, closing, run

# A relaxation time is 1 / lambda. If it has more rows than this, a path takes several rows at a
# step. That loses about 0.1% of a Gaussian rule's profit, and keeps the work bounded.
_MOST_STEPS_TO_RELAX = 500
# The path to report from is to span this many relaxation times, within these numbers of steps.
_SPAN, _FEWEST_STEPS, _MOST_STEPS = 100_000, 400_000, 1_000_000
# It is drawn as this many stretches side by side, which is enough to fit the control variates.
_STRETCHES = 400
# The path to search on needs less, since an error in the levels costs only its square.
_SEARCH_SPAN, _FEWEST_SEARCH_STEPS = 25_000, 200_000
# The control variates are polynomials of this degree in a bounded function of the series.
_DEGREE = 3
# A profit within this many standard errors of 0 may be none.
_SIGNIFICANT = 2
# Over a horizon, the paths to search on and to report from each take this many steps in all, and
# number within these limits.
_HORIZON_STEPS, _FEWEST_PATHS, _MOST_PATHS = 500_000, 200, 20_000
# A horizon is by default a quarter of the sample, up to this many rows.
_LONGEST_HORIZON = 5_000
# The ends of a profit's range.
_RANGE = (0.05, 0.95)


class Expected(NamedTuple):
    """For a unit of time. The figures of single trades are NaN if none was completed."""

    profit: float
    profit_se: float
    trades: float
    holding_time: float
    win_rate: float
    stop_rate: float
    sharpe: float
    # Only over a horizon
    profit_lower: float | None = None
    profit_upper: float | None = None

    @property
    def pays(self) -> bool:
        return self.profit > _SIGNIFICANT * self.profit_se


def stride(fitted: Fitted, gap: float) -> int:
    """How many rows, each ``gap`` long, one step of a path stands for."""
    return max(math.ceil(1 / (fitted.dynamics.speed * gap * _MOST_STEPS_TO_RELAX) - 1e-9), 1)


@dataclass(frozen=True)
class Path:
    """One long path, spliced from stretches. Arrays have shape (stretches, steps)."""

    values: Array
    moves: Array  # to the next step
    expected_moves: Array
    gap: float  # of a step
    steps_to_relax: float
    terms: Terms  # with the delay and max_steps counted in steps

    @cached_property
    def series(self) -> Array:
        """As a rule sees it."""
        return self.values.ravel()

    @property
    def duration(self) -> float:
        """Of a stretch."""
        return self.gap * self.values.shape[1]

    def expected(self, levels: Levels) -> Expected:
        """Each position is credited with its expected move, which has the actual one's mean."""
        terms, steps = self.terms, len(self.series)
        trades = run(self.series, levels, terms)
        positions = trades.positions(steps, terms.delay)
        round_trips = np.abs(np.diff(positions, prepend=0)).reshape(self.values.shape) / 2
        positions = positions.reshape(self.values.shape)
        credited = positions * self.expected_moves - terms.cost * round_trips
        sums = np.column_stack([a.sum(axis=1) for a in (credited, round_trips, abs(positions))])
        profits, counts, exposures = _controlled(sums / self.duration, self._controls(positions)).T

        ended = (trades.reason != OPEN) & (trades.closed + terms.delay < steps)
        walked = np.append(0, np.cumsum(self.moves))
        gains = (
            walked[trades.closed[ended] + terms.delay] - walked[trades.opened[ended] + terms.delay]
        )
        realised = positions * self.moves - terms.cost * round_trips
        if not ended.any():
            holding_time = win_rate = stop_rate = sharpe = np.nan
        else:
            holding_time = self.gap * exposures.mean() / counts.mean()
            win_rate = np.mean(trades.sign[ended] * gains > terms.cost)
            stop_rate = np.mean(trades.reason[ended] == STOP)
            sharpe = profits.mean() / realised.std() * np.sqrt(self.gap)
        return Expected(
            profit=float(profits.mean()),
            profit_se=float(profits.std(ddof=1) / np.sqrt(len(profits))),
            trades=float(counts.mean()),
            holding_time=float(holding_time),
            win_rate=float(win_rate),
            stop_rate=float(stop_rate),
            sharpe=float(sharpe),
            **self._range(realised),
        )

    def _range(self, realised: Array) -> dict[str, float]:
        return {}

    def _controls(self, positions: Array) -> Array:
        """Sums over each stretch whose mean is 0, shape (stretches, controls).

        A stretch's luck is the sum of its shocks, each weighted by a function of the series and
        the position, plus the change in another such function between its ends.
        """
        centre, width = np.median(self.values[:, 0]), 2 * self.values[:, 0].std()
        bounded = np.tanh((self.values - centre) / width)
        last = np.tanh((self.values[:, -1] + self.moves[:, -1] - centre) / width)
        before = np.roll(positions[:, -1], 1)
        controls = []
        for position in (-1, 0, 1):
            weighted = np.where(positions == position, self.moves - self.expected_moves, 0) / width
            at_end, at_start = positions[:, -1] == position, before == position
            for power in range(_DEGREE + 1):
                controls.append(weighted.sum(axis=1))
                controls.append(at_end * last**power - at_start * bounded[:, 0] ** power)
                weighted *= bounded
        return np.column_stack(controls)


class Futures(Path):
    """Each stretch is one future: it starts flat on the sample's last row, and ends flat.

    Its last value ends it, and has no move.
    """

    @cached_property
    def series(self) -> Array:
        return closing(self.values, self.values.shape[1] - 1, self.terms.delay).ravel()

    @property
    def duration(self) -> float:
        return self.gap * (self.values.shape[1] - 1)

    def _range(self, realised: Array) -> dict[str, float]:
        lower, upper = np.quantile(realised.sum(axis=1) / self.duration, _RANGE).tolist()
        return {"profit_lower": lower, "profit_upper": upper}

    def _controls(self, positions: Array) -> Array:
        """The two ends of a future differ in law, so only its shocks serve."""
        shocks = self.moves - self.expected_moves
        return np.transpose([((positions == held) * shocks).sum(axis=1) for held in (-1, 0, 1)])


def _controlled(means: Array, controls: Array) -> Array:
    """Each column of ``means`` less its regression on the controls, where that narrows it.

    Each half of the stretches takes its coefficients from the other, which leaves no bias.
    """
    adjusted, halves = means.copy(), np.array_split(np.arange(len(means)), 2)
    for own, other in (halves, halves[::-1]):
        centred = controls[other] - controls[other].mean(axis=0)
        adjusted[own] -= controls[own] @ np.linalg.lstsq(centred, means[other], rcond=1e-6)[0]
    return np.where(adjusted.std(axis=0) < means.std(axis=0), adjusted, means)


def default_horizon(rows: int, terms: Terms) -> int:
    """For a fit to so many rows."""
    return max(min(rows // 4, _LONGEST_HORIZON), terms.delay + 1)


def draw_paths(
    fitted: Fitted, gap: float, terms: Terms, seed: int = 0, confidence: Confidence | None = None
) -> tuple[Path, Path]:
    """Two independent paths of one series: one to search on, and one to report from."""
    if terms.horizon is None:
        return _stationary_paths(fitted, gap, terms, seed)
    uncertain = terms.parameter_uncertainty and confidence and not confidence.is_certain
    count = int(np.clip(_HORIZON_STEPS // terms.horizon, _FEWEST_PATHS, _MOST_PATHS))
    check_paths(terms.horizon, 1, 2 * count)
    drawn = from_the_last_row(
        fitted, terms.horizon, 2 * count, seed, gap, confidence if uncertain else None
    )

    def futures(chosen: slice) -> Path:
        values, expected = (
            np.ascontiguousarray(a.T[chosen]) for a in (drawn.values, drawn.expected)
        )
        moves, expected_moves = np.zeros((2, *values.shape))
        moves[:, :-1], expected_moves[:, :-1] = np.diff(values), expected[:, 1:] - values[:, :-1]
        return Futures(values, moves, expected_moves, gap, len(values.T), terms)

    return futures(slice(count)), futures(slice(count, None))


def _stationary_paths(fitted: Fitted, gap: float, terms: Terms, seed: int) -> tuple[Path, Path]:
    rows = stride(fitted, gap)
    steps_to_relax = 1 / (fitted.dynamics.speed * gap * rows)
    steps = np.clip(_SPAN * steps_to_relax, _FEWEST_STEPS, _MOST_STEPS)
    search_steps = np.clip(_SEARCH_SPAN * steps_to_relax, _FEWEST_SEARCH_STEPS, _MOST_STEPS)
    length = int(steps // _STRETCHES)
    searched = int(search_steps // length)
    drawn = long_run(fitted, length + 1, searched + _STRETCHES, seed, gap * rows)
    max_steps = None if terms.max_steps is None else max(round(terms.max_steps / rows), 1)
    terms = replace(terms, delay=math.ceil(terms.delay / rows), max_steps=max_steps)

    def spliced(stretches: Array) -> Path:
        order = stretches[_end_to_start(drawn.values[-1, stretches], drawn.values[0, stretches])]
        values, expected = (
            np.ascontiguousarray(a.T[order]) for a in (drawn.values, drawn.expected)
        )
        moves, expected_moves = np.diff(values), expected[:, 1:] - values[:, :-1]
        return Path(values[:, :-1].copy(), moves, expected_moves, gap * rows, steps_to_relax, terms)

    return spliced(np.arange(searched)), spliced(searched + np.arange(_STRETCHES))


def _end_to_start(ends: Array, starts: Array) -> Array:
    """An order in which nearly every stretch starts about where the one before it ended.

    A position so carries over, and no stretch is spent on waiting for it to settle.
    """
    successor = np.empty(len(ends), int)
    successor[np.argsort(ends)] = np.argsort(starts)
    order: dict[int, None] = {}
    for stretch in range(len(ends)):
        while stretch not in order:
            order[stretch] = None
            stretch = int(successor[stretch])
    return np.array(list(order))
