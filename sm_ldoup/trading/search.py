"""The levels that earn most on a path, and the textbook's levels to set beside them.

The two sides' profits add, so each side is tried on its own. A coarse grid finds the hill. Its top
is flat and the path's noise is not, so the top is taken from a quadratic fitted around it.
"""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import dawsn, ndtr

from .._typing import Array
from ..estimation.records import Fitted
from ..forecasting.uncertainty import Confidence
from .long_run import Expected, Path, draw_paths
from .rules import SIGNS, Band, Levels, Signals, Terms

# Levels are placed by their normal scores in the long-run law, which suits any skew and any tail.
_SCORES = np.linspace(-4, 4, 81)
_COARSE_SCORES = np.array([0.1, 0.4, 0.8, 1.2, 1.7, 2.2, 2.8, 3.4])
# The coarse grid is tried on this many relaxation times, and at least on so many steps.
_COARSE_SPAN, _FEWEST_COARSE_STEPS = 4000, 50_000
# A quadratic is fitted this far either way, in a band's centre and in its width. Over that
# distance profit falls by some percent, which is well above the noise.
_REACH = 0.35
# It has this many points along each axis while it climbs, for at most so many rounds, and at last.
_CLIMBING_POINTS, _MOST_ROUNDS, _FINAL_POINTS = 3, 4, 4
# The climb ends with a move of less than this share of the reach.
_INSIDE = 0.75
# A quadratic's top is looked for among this many points along each axis.
_FINE_POINTS = 29
# A rule that is not to trade enters this many times the path's range from its middle.
_OUT_OF_REACH = 2


class Rule(NamedTuple):
    terms: Terms
    levels: Levels
    expected: Expected


def best_rule(
    fitted: Fitted, gap: float, terms: Terms, confidence: Confidence | None = None
) -> Rule:
    """For one series, on rows ``gap`` apart."""
    searched, fresh = draw_paths(fitted, gap, terms, confidence=confidence)
    levels = best_levels(searched) if terms.searches else terms.held
    expected = fresh.expected(levels)
    if not expected.pays and not terms.held:  # what the search found was luck, so stay out
        never = z_score_levels(np.median(fresh.values), np.ptp(fresh.values), _OUT_OF_REACH)
        levels = {name: never[name] for name in levels}
        expected = fresh.expected(levels)
    return Rule(terms, levels, expected)


class SideProfit:
    """One side's profit for a unit of time as a function of its band, on a path's first steps."""

    def __init__(self, path: Path, side: str, steps: int | None = None) -> None:
        self._signals = Signals(path.series[:steps], side, path.terms)
        self._gained = SIGNS[side] * np.append(0, np.cumsum(path.expected_moves.ravel()[:steps]))
        self._terms = path.terms
        self._time = path.duration * self._signals.rows / len(path.values.T)

    def __call__(self, band: Band) -> float:
        trades, delay = self._signals.trades(band), self._terms.delay
        at_open = self._gained.take(trades.opened + delay, mode="clip")
        at_close = self._gained.take(trades.closed + delay, mode="clip")
        return float((at_close - at_open - self._terms.cost).sum() / self._time)


class _Candidates(NamedTuple):
    """Bands of one side and their profits, each of shape (candidates,)."""

    entry: Array
    exit: Array
    profit: Array

    def band(self, index: int) -> Band:
        return Band(self.entry[index], self.exit[index])


class _SideSearch:
    def __init__(self, path: Path, side: str, quantiles: Array) -> None:
        sign = SIGNS[side]
        self._held, self._quantiles = Band.of(path.terms.held, side), np.sort(sign * quantiles)
        self._all_held = sign * np.array(list(path.terms.held.values()))
        coarse_steps = max(int(_COARSE_SPAN * path.steps_to_relax), _FEWEST_COARSE_STEPS)
        self._profit, self._coarse_profit = (
            SideProfit(path, side),
            SideProfit(path, side, coarse_steps),
        )

    def coarse(self) -> _Candidates:
        """The held levels and two beyond all the rest are on the grid, so some rule is in order."""
        grid = np.r_[self._level(np.r_[-_COARSE_SCORES, _COARSE_SCORES]), self._all_held]
        grid = np.unique(np.r_[grid, grid.min() - np.ptp(grid), grid.max() + np.ptp(grid)])
        entries, exits = (grid if np.isnan(held) else [held] for held in self._held)
        bands = [Band(low, high) for low in entries for high in exits if low < high]
        entry, exit = np.transpose(bands)
        return _Candidates(entry, exit, np.array([self._coarse_profit(band) for band in bands]))

    def around(self, band: Band, points: int) -> _Candidates:
        """Near a band, with profits from the quadratic. The band itself comes first."""
        free = int(np.isnan(self._held).sum())
        if not free or self._profit(band) <= 0:
            return _Candidates(np.array([band.entry]), np.array([band.exit]), np.zeros(1))
        tried = _lattice(points, free)
        profits = [self._profit(near) for near in map(Band, *self._moved(band, tried))]
        coefficients = np.linalg.lstsq(_quadratic(tried), profits, rcond=None)[0]
        fine = np.vstack([np.zeros(free), _lattice(_FINE_POINTS, free)])
        entry, exit = self._moved(band, fine)
        entry[0], exit[0] = band
        return _Candidates(entry, exit, _quadratic(fine) @ coefficients)

    def distance(self, band: Band, other: Band) -> float:
        """In the coordinate that differs most, as a share of the reach."""
        return np.abs(np.subtract(self._coordinates(band), self._coordinates(other))).max() / _REACH

    def _level(self, scores: Array) -> Array:
        return np.interp(scores, _SCORES, self._quantiles)

    def _coordinates(self, band: Band) -> tuple[float, float]:
        """The centre, and the width: in logs while it is narrow, where costs change fastest."""
        low, high = np.interp(band, self._quantiles, _SCORES)
        return (low + high) / 2, np.log(np.expm1(max(high - low, 1e-6)))

    def _moved(self, band: Band, offsets: Array) -> tuple[Array, Array]:
        """Entries and exits. ``offsets`` has a column for the width, and for the centre if free."""
        centre, log_width = self._coordinates(band)
        before, width = np.logaddexp(0, log_width), np.logaddexp(0, log_width + offsets[:, 0])
        if not np.isnan(self._held.entry):
            low = centre - before / 2
            entry, exit = np.full(len(width), band.entry), self._level(low + width)
        elif not np.isnan(self._held.exit):
            high = centre + before / 2
            entry, exit = self._level(high - width), np.full(len(width), band.exit)
        else:
            centres = centre + offsets[:, 1]
            entry, exit = self._level(centres - width / 2), self._level(centres + width / 2)
        closed_up = entry >= exit  # beyond the path's range, or on an atom
        return np.where(closed_up, band.entry, entry), np.where(closed_up, band.exit, exit)


def _lattice(points: int, axes: int) -> Array:
    return np.array(list(itertools.product(np.linspace(-_REACH, _REACH, points), repeat=axes)))


def _quadratic(points: Array) -> Array:
    columns = [np.ones(len(points)), *points.T]
    return np.column_stack([a * b for a, b in itertools.combinations_with_replacement(columns, 2)])


def best_levels(path: Path) -> Levels:
    terms = path.terms
    # A short position is a long one less a unit held for ever, which earns nothing. So unless
    # something cuts trades short, the best rule reverses its position at the long side's levels.
    reverses = terms.side == "both" and not (terms.held or terms.stop or terms.max_steps)
    sides = ["long"] if reverses else terms.sides
    quantiles = np.quantile(np.sort(path.values, axis=None), ndtr(_SCORES))
    searches = [_SideSearch(path, side, quantiles) for side in sides]

    bands = _best([search.coarse() for search in searches])
    for _ in range(_MOST_ROUNDS):
        before = bands
        bands = _best([s.around(band, _CLIMBING_POINTS) for s, band in zip(searches, before)])
        if max(map(_SideSearch.distance, searches, before, bands)) < _INSIDE:
            break
    bands = _best([s.around(band, _FINAL_POINTS) for s, band in zip(searches, bands)])

    if reverses:
        return reversing(*bands[0])
    return {k: v for side, band in zip(sides, bands) for k, v in band.levels(side).items()}


def _best(sides: list[_Candidates]) -> list[Band]:
    """A band for each side, such that neither is open when the other enters."""
    if len(sides) == 1:
        return [sides[0].band(int(sides[0].profit.argmax()))]
    long, short = sides
    apart = (long.exit[:, None] <= -short.entry) & (long.entry[:, None] <= -short.exit)
    total = np.where(apart, long.profit[:, None] + short.profit, -np.inf)
    best_long, best_short = divmod(int(total.argmax()), len(short.profit))
    return [long.band(best_long), short.band(best_short)]


def reversing(low: float, high: float) -> Levels:
    """Long at ``low`` and short at ``high``, and never flat again."""
    return Band(low, high).levels("long") | Band(-high, -low).levels("short")


def gaussian_levels(mean: float, sd: float, cost: float) -> Levels:
    """The best for a Gaussian process that is watched without a break (Bertram, 2010).

    They are ``mean -+ sqrt(2) sd u``, where u less Dawson's integral of u is cost / (sqrt(8) sd).
    """
    share = max(cost / (np.sqrt(8) * sd), 1e-12)  # without a cost the two levels would meet
    half = np.sqrt(2) * sd * brentq(lambda u: u - dawsn(u) - share, 0, share + 1)
    return reversing(mean - half, mean + half)


def z_score_levels(mean: float, sd: float, z: float) -> Levels:
    """Enter ``z`` standard deviations from the mean, and leave at the mean."""
    return Band(mean - z * sd, mean).levels("long") | Band(-mean - z * sd, -mean).levels("short")
