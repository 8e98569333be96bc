"""Quick tests on a fit's one-step errors. None needs an inversion, and all take linear time."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.signal import lfilter

from .._typing import Array
from ..estimation.records import Fitted
from ..estimation.regression import partial_out
from ..likelihood.mean_filter import lagged
from ..processes.parameters import triangle
from .least_squares import white_statistic

# An error counts for at most this many standard deviations, so that no single jump decides.
_LARGEST = 3.0
# The same in a step of Huber's regression; and for an earlier error there, which may be a spike.
_HUBER_LIMIT, _LARGEST_EARLIER = 2.0, 6.0
# A local scale has this weight on the last row, and follows this share of its moving mean's swings.
_LAST_WEIGHT, _LOCAL_SHARE = 0.1, 0.8
# A row's size is compared with the sum of so many before it.
_LAGS = 10
# A row's error is compared with sums of those before it, which fade over so many rows.
_WINDOWS = (1, 5, 20)
# With fewer rows than this for each in a window, estimating the mean biases that comparison.
_ROWS_PER_LAG = 20
# Errors and sizes are centred within so many classes of the gap, since their law depends on it.
_GAP_CLASSES = 8
# A calendar has a usual gap that this share of rows keep, and breaks this many times as long.
_USUAL_SHARE, _BREAK = 0.6, 1.9
# Fewer breaks than this show nothing.
_FEWEST_BREAKS = 4
# Nor do sizes that differ by less than this: they are all 0, or all at the cap.
_ALIKE = 1e-9


class Breaks(NamedTuple):
    """The rows that follow a break in a regular calendar, such as a weekend."""

    rows: Array  # among the complete rows
    #: The size of their moves over that of the others', as seen and as the model has it.
    seen: float
    expected: float
    #: For the hypothesis that they are as large as the model has it, against smaller.
    pvalue: float


class SerialCorrelation(NamedTuple):
    """Of a series' errors with a fading sum of those before them."""

    window: int  # in rows
    statistic: float  # standard normal if the model holds, and below 0 if moves are undone
    pvalue: float  # two-sided, times the number of windows


class Residuals:
    """Of a fit's components, on every row but the first. Arrays have shape (rows - 1, k)."""

    def __init__(self, fitted: Fitted) -> None:
        likelihood = fitted.likelihood
        self.likelihood, self.gaps = likelihood, likelihood.gaps[1:]
        #: Each row less its one-step mean, and the standard deviation of that.
        self.errors, self.sd = fitted.errors[1:], np.sqrt(fitted.error_variances[1:])
        #: The series less the regressors' part, with the first row: shape (rows, k).
        self.levels = likelihood.deviations(fitted.params) + fitted.dynamics.eta
        #: What the typical gap leaves of a deviation, shape (k,).
        self.typical_decay = fitted.dynamics.decay(likelihood.typical_gap)
        #: The variance of each series' rounding error, shape (k,).
        self.rounding = np.where(likelihood.rounded, likelihood.resolution**2 / 12, 0)

    @property
    def standardised(self) -> Array:
        return self.errors / self.sd

    def _sizes(self, moves: Array, sd: Array) -> Array:
        """A tick is taken off, since rounding alone makes moves of one cluster."""
        return np.clip((np.abs(moves) - self.likelihood.resolution) / sd, 0, _LARGEST)

    @cached_property
    def _gap_classes(self) -> Array:
        edges = np.sort(self.gaps)[np.arange(1, _GAP_CLASSES) * len(self.gaps) // _GAP_CLASSES]
        return np.searchsorted(edges * (1 + _ALIKE), self.gaps)

    def _centred(self, x: Array) -> Array:
        classes = self._gap_classes
        return x - (np.bincount(classes, x) / np.maximum(np.bincount(classes), 1))[classes]

    def clustering_pvalues(self) -> Array:
        """For each series, that sizes are independent, against large following large."""
        sizes = self._sizes(self.errors, self.sd)
        return np.array([_following_pvalue(self._centred(x)) for x in sizes.T])

    def serial_correlation(self, k: int) -> list[SerialCorrelation]:
        """Score tests of series ``k``, one for each window that the sample is long enough for.

        They allow for an error in the rate, and by White's variance for clustering.
        """
        windows = [window for window in _WINDOWS if window * _ROWS_PER_LAG <= len(self.gaps)]
        if not windows:
            return []
        sd, previous = self._local_sd(k), self.levels[:-1, k] - self.levels[:, k].mean()
        errors = self._centred(np.clip(self.errors[:, k] / sd, -_HUBER_LIMIT, _HUBER_LIMIT))
        # A short gap weighs no more than the typical one, or noise would let a few rows decide.
        unit = sd * np.sqrt(np.maximum(self.likelihood.typical_gap / self.gaps, 1))
        earlier = np.clip(self.errors[:, k], -_LARGEST_EARLIER * unit, _LARGEST_EARLIER * unit)
        decays = 1 - 1 / np.array(windows)
        sums = [lfilter([0, 1], [1, -decay], earlier) / unit for decay in decays]
        controls = np.column_stack([np.ones(len(sd)), 1 / unit, previous / unit])
        errors, *sums = partial_out(np.column_stack([errors, *sums]), controls).T

        # A rounding error is in two rows' errors, with opposite signs.
        by_rounding = self.rounding[k] * np.sum(1 / (sd * unit))
        tests = []
        for window, decay, before in zip(windows, decays, sums):
            statistic, covariance = white_statistic(errors, before), errors @ before
            # The last value is such a sum too, so one that fades more slowly has the opposite sign.
            if decay > self.typical_decay[k]:
                statistic = -statistic
            if statistic < 0:
                statistic *= max(1 - by_rounding / abs(covariance), 0)
            pvalue = 2 * len(windows) * special.ndtr(-abs(statistic))
            tests.append(SerialCorrelation(window, statistic, pvalue))
        return tests

    def _local_sd(self, k: int) -> Array:
        """The model's, times a moving mean of the earlier sizes. Rough periods then weigh less."""
        sizes = np.abs(self.standardised[:, k])
        recent = lfilter([0, _LAST_WEIGHT], [1, _LAST_WEIGHT - 1], sizes - sizes.mean())
        return self.sd[:, k] * (sizes.mean() + _LOCAL_SHARE * recent) * np.sqrt(np.pi / 2)

    def breaks(self) -> Breaks | None:
        """None unless the times are a calendar with breaks. The series are pooled.

        It takes whole moves, since a fit may expect a night to undo the day and not to add to it.
        """
        relative = self.gaps / self.likelihood.typical_gap
        usual, long = np.abs(relative - 1) < 0.05, relative > _BREAK
        if usual.mean() < _USUAL_SHARE or long.sum() < _FEWEST_BREAKS:
            return None
        moves = np.diff(self.levels, axis=0)
        root_mean_square = np.hypot(self.sd, moves - self.errors)
        sizes = self._sizes(moves, root_mean_square).mean(axis=1)
        if sizes[usual].std() < _ALIKE:
            return None
        # A longer step is nearer a normal one, so by the model its mean size is no smaller.
        error = sizes[usual | long].std() * np.sqrt(1 / long.sum() + 1 / usual.sum())
        after, others = sizes[long].mean(), sizes[usual].mean()
        expected = np.mean(root_mean_square[long].mean(0) / root_mean_square[usual].mean(0))
        pvalue = special.ndtr((after - others) / error)
        return Breaks(np.flatnonzero(long) + 1, expected * after / others, expected, pvalue)


def _following_pvalue(x: Array) -> float:
    """From the sum of the first autocorrelations, by a gamma law with that sum's skewness."""
    count = len(x)
    if count <= 2 * _LAGS or x.std() < _ALIKE:
        return 1.0
    x = x / x.std()
    products = _LAGS * (count - (_LAGS + 1) / 2)
    z = sum(x[lag:] @ x[:-lag] for lag in range(1, _LAGS + 1)) / np.sqrt(products)
    skewness = (np.mean(x**3) ** 2 + 3 * (_LAGS - 1)) / np.sqrt(products)
    shape = 4 / skewness**2
    return float(special.gammaincc(shape, max(shape + z * np.sqrt(shape), 0)))


class Disagreement(NamedTuple):
    """Each has an entry for each pair of series."""

    faster: Array
    slower: Array
    pvalue: Array  # times the number of pairs


def disagreement(fitted: Fitted) -> Disagreement:
    """Compare the steps of Huber's regression that would take each series to a rate of its own.

    The variance is White's, which allows for clustering and for dependence between the series.
    Near a random walk the steps are not normal, but their biases largely cancel.
    """
    steps, influence = _huber_steps(fitted)
    j, k = triangle(fitted.likelihood.k, 1)
    products = influence.T @ influence
    variance = products[j, j] + products[k, k] - 2 * products[j, k]
    difference = steps[j] - steps[k]
    pvalue = 2 * len(j) * special.ndtr(-np.abs(difference) / np.sqrt(variance))
    return Disagreement(np.where(difference > 0, j, k), np.where(difference > 0, k, j), pvalue)


def _huber_steps(fitted: Fitted) -> tuple[Array, Array]:
    """The change in each series' rate (k,), and each row's share of its error (rows - 1, k)."""
    likelihood, residuals = fitted.likelihood, Residuals(fitted)
    gaps, sd, errors = residuals.gaps, residuals.sd, residuals.standardised
    decay, within = fitted.dynamics.decay(gaps), np.abs(errors) < _HUBER_LIMIT
    errors = np.clip(errors, -_HUBER_LIMIT, _HUBER_LIMIT)
    decay_sensitivity = gaps[:, None] * decay / sd
    derivatives = -decay_sensitivity * likelihood.deviations(fitted.params)[:-1]
    # The last value's rounding error is in both the error and its derivative.
    spurious = within * decay_sensitivity * decay / sd * residuals.rounding

    design = np.column_stack([np.ones(len(likelihood.y)), likelihood.exog])
    steps, influence = np.zeros(likelihood.k), np.zeros_like(errors)
    for k in range(likelihood.k):
        level = (design[1:] - decay[:, [k]] * lagged(design)[1:]) / sd[:, [k]]
        error, derivative = partial_out(np.column_stack([errors[:, k], derivatives[:, k]]), level).T
        information = derivative @ (derivative * within[:, k])
        steps[k] = (derivative @ error - spurious[:, k].sum()) / information
        influence[:, k] = derivative * error / information
    return steps, influence
