"""Quick tests on the residuals, which need no inversion: their sizes, and a common rate."""

from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .._typing import Array
from ..estimation.records import Fitted
from ..likelihood.likelihood import lagged
from ..processes.parameters import triangle

# A size counts for at most this many standard deviations, so that no single jump decides.
_LARGEST = 3.0
# A row's size is compared with the sum of so many before it.
_LAGS = 10
# Sizes are centred within so many classes of the gap, since their law depends on it.
_GAP_CLASSES = 8
# A calendar has a usual gap that this share of rows keep, and breaks this many times as long.
_USUAL_SHARE, _BREAK = 0.6, 1.9
# Fewer breaks than this show nothing.
_FEWEST_BREAKS = 8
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


class ResidualSizes:
    """Of every row but the first."""

    def __init__(self, fitted: Fitted) -> None:
        likelihood, self.gaps = fitted.likelihood, fitted.likelihood.gaps[1:]
        tau, transition = fitted.dynamics.speed * self.gaps, fitted.transition
        scale = fitted.scales.values[1:] if likelihood.scaled else None
        errors = likelihood.residuals(fitted.params)[1:] - transition.mean(tau)
        sd = np.sqrt(np.einsum("ikk->ik", transition.covariance(tau, scale)))
        #: Shape (rows, k). A tick is taken off, since rounding alone makes moves of one cluster.
        self.sizes = np.clip((np.abs(errors) - likelihood.resolution) / sd, 0, _LARGEST)
        self._unit_sd = np.sqrt(-np.expm1(-2 * np.outer(self.gaps, fitted.dynamics.rates)))

    def clustering_pvalues(self) -> Array:
        """For each series, that sizes are independent, against large following large."""
        edges = np.quantile(self.gaps, np.arange(1, _GAP_CLASSES) / _GAP_CLASSES)
        classes = np.searchsorted(edges * (1 + 1e-9), self.gaps)
        counts = np.maximum(np.bincount(classes), 1)
        centred = [x - (np.bincount(classes, x) / counts)[classes] for x in self.sizes.T]
        return np.array([_following_pvalue(x) for x in centred])

    def breaks(self) -> Breaks | None:
        """None unless the times are a calendar with breaks. The series are pooled."""
        relative, sizes = self.gaps / np.median(self.gaps), self.sizes.mean(axis=1)
        usual, long = np.isclose(relative, 1, rtol=0.05), relative > _BREAK
        if usual.mean() < _USUAL_SHARE or long.sum() < _FEWEST_BREAKS:
            return None
        if sizes[usual].std() < _ALIKE:
            return None
        # A longer step is nearer a normal one, so by the model its mean size is no smaller.
        error = sizes[usual | long].std() * np.sqrt(1 / long.sum() + 1 / usual.sum())
        after, others = sizes[long].mean(), sizes[usual].mean()
        expected = self._unit_sd[long].mean() / self._unit_sd[usual].mean()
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


# An error counts for at most this many standard deviations, so that no single jump decides.
_HUBER_LIMIT = 2.0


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
    steps, influence = _steps(fitted)
    j, k = triangle(fitted.likelihood.k, 1)
    products = influence.T @ influence
    variance = products[j, j] + products[k, k] - 2 * products[j, k]
    difference = steps[j] - steps[k]
    pvalue = 2 * len(j) * stats.norm.sf(np.abs(difference) / np.sqrt(variance))
    return Disagreement(np.where(difference > 0, j, k), np.where(difference > 0, k, j), pvalue)


def _steps(fitted: Fitted) -> tuple[Array, Array]:
    """The change in each series' rate (k,), and each row's share of its error (rows - 1, k)."""
    likelihood, transition = fitted.likelihood, fitted.transition
    gaps = likelihood.gaps[1:]
    tau, decay = fitted.dynamics.speed * gaps, fitted.dynamics.decay(gaps)
    scale = fitted.scales.values[1:] if likelihood.scaled else None
    sd = np.sqrt(np.einsum("ikk->ik", transition.covariance(tau, scale)))
    errors = (likelihood.residuals(fitted.params)[1:] - transition.mean(tau)) / sd
    within = np.abs(errors) < _HUBER_LIMIT
    errors = np.clip(errors, -_HUBER_LIMIT, _HUBER_LIMIT)
    decay_sensitivity = gaps[:, None] * decay / sd
    derivatives = -decay_sensitivity * likelihood.deviations(fitted.params)[:-1]
    # The last value's rounding error is in both the error and the slope.
    rounding = np.where(likelihood.rounded, likelihood.resolution**2 / 12, 0)
    spurious = within * decay_sensitivity * decay / sd * rounding

    design = np.column_stack([np.ones(len(likelihood.y)), likelihood.exog])
    steps, influence = np.zeros(likelihood.k), np.zeros_like(errors)
    for k in range(likelihood.k):
        level = (design[1:] - decay[:, [k]] * lagged(design)[1:]) / sd[:, [k]]
        level /= np.linalg.norm(level, axis=0)
        both = np.column_stack([errors[:, k], derivatives[:, k]])
        error, slope = (both - level @ np.linalg.lstsq(level, both, rcond=None)[0]).T
        information = slope @ (slope * within[:, k])
        steps[k] = (slope @ error - spurious[:, k].sum()) / information
        influence[:, k] = slope * error / information
    return steps, influence
