"""What intervals need to know of the sample that was fitted. It outlives the data."""

from dataclasses import dataclass

import numpy as np

from .._typing import Array
from ..estimation.likelihood import Likelihood
from ..estimation.record import Fitted
from .autoregression import CELLS, Statistic, statistic

# A regressor is a trend if the cells' means hold this share of its sum of squares.
_SMOOTH_SHARE = 0.5
# The errors of beta are compared at the estimated rate and at this share of it.
_SLOWER = 0.01
# If the variance of beta grows by this share of what a level's would, it has no bound either.
_LEVEL_SHARE = 0.1
# Beyond this many mean-reversion times a gap leaves nothing of the last value, and exp underflows.
_LONGEST = 30.0


@dataclass(frozen=True)
class Persistence:
    """The arrays have an entry for each lambda: one, or one for each series."""

    gap: float  # the typical one
    #: The sample's length. No gap counts for more than 1 / lambda, in which the past is forgotten.
    spans: Array
    #: The standard error that least squares would have.
    least_squares: Array
    statistics: list[Statistic]
    #: (lambdas, regressors): how fast each regressor moves, as a rate. The error of its beta is
    #: proportional to 1 / hypot(that, lambda), so a trend has 0.
    paces: Array

    @classmethod
    def of(cls, fitted: Fitted) -> "Persistence":
        """From the data on which the parameters were estimated."""
        likelihood, rates = fitted.likelihood, _rates(fitted)
        groups = np.split(likelihood.y, len(rates), axis=1)  # the series that share each rate
        gaps = likelihood.gaps[1:]
        return cls(
            gap=likelihood.typical_gap,
            spans=np.array([np.minimum(gaps, 1 / rate).sum() for rate in rates]),
            least_squares=np.array(
                [_least_squares_error(likelihood, y, rate) for y, rate in zip(groups, rates)]
            ),
            statistics=[
                statistic(y.shape[1], _trends(likelihood, rate)) for y, rate in zip(groups, rates)
            ],
            paces=np.array([_paces(likelihood, rate) for rate in rates]),
        )

    @classmethod
    def expected(cls, fitted: Fitted, gap: float, span: float | None) -> "Persistence":
        """Without those data: what the model expects of a sample of this length, with no trends.

        An unknown span is the one over which least squares would be as precise as the fit. To
        first order that gives the same intervals as the true one.
        """
        rates, places = _rates(fitted), fitted.likelihood.layout.places("lambda")
        series = fitted.likelihood.k // len(rates)
        variance_by_span = np.expm1(2 * np.minimum(rates * gap, _LONGEST)) / gap / series
        variances = np.diag(fitted.estimate.covariance)[places]
        if span is None:
            spans = variance_by_span / np.where(variances > 0, variances, rates**2)
        else:
            spans = np.full(len(rates), span)
        return cls(
            gap=gap,
            spans=spans,
            least_squares=np.sqrt(variance_by_span / spans),
            statistics=[statistic(series, np.empty((CELLS, 0)))] * len(rates),
            paces=np.zeros((len(rates), len(fitted.likelihood.regressors))),
        )


def _rates(fitted: Fitted) -> Array:
    return fitted.params[fitted.likelihood.layout.places("lambda")]


def _whitened(values: Array, gaps: Array, rate: float) -> Array:
    """Each later row's innovation, scaled to the stationary variance."""
    lost = -np.expm1(-rate * gaps)[:, None]
    return (np.diff(values, axis=0) + lost * values[:-1]) / np.sqrt(lost * (2 - lost))


def _design(likelihood: Likelihood, rate: float) -> Array:
    """The constant and the standardised regressors, whitened."""
    exog = likelihood.exog - likelihood.exog.mean(axis=0)
    columns = np.column_stack([np.ones(len(exog)), exog / exog.std(axis=0)])
    return _whitened(columns, likelihood.gaps[1:], rate)


def _least_squares_error(likelihood: Likelihood, y: Array, rate: float) -> float:
    """From the regression of the innovations on their derivative in the rate."""
    gaps, design = likelihood.gaps[1:], _design(likelihood, rate)
    y = (y - y.mean(axis=0)) / y.std(axis=0)
    exog = likelihood.exog - likelihood.exog.mean(axis=0)
    white = _whitened(y, gaps, rate)
    coefficients = np.linalg.lstsq(design, white, rcond=None)[0]
    shocks = white - design @ coefficients
    deviations = y - exog / exog.std(axis=0) @ coefficients[1:]
    leverage = gaps / np.sqrt(np.expm1(2 * np.minimum(rate * gaps, _LONGEST)))
    slopes = leverage[:, None] * deviations[:-1]
    slopes -= design @ np.linalg.lstsq(design, slopes, rcond=None)[0]
    information = np.trace(np.linalg.solve(shocks.T @ shocks / len(gaps), slopes.T @ slopes))
    return float(information**-0.5)


def _trends(likelihood: Likelihood, rate: float) -> Array:
    """The slow directions among the regressors, which a random walk can resemble, by cell."""
    if not likelihood.regressors:
        return np.empty((CELLS, 0))
    durations = np.minimum(likelihood.gaps[1:], 1 / rate)
    middles = (np.cumsum(durations) - durations / 2) / durations.sum()
    cells = (CELLS * middles).astype(int)
    basis = np.linalg.qr(_design(likelihood, rate))[0][:, 1:]
    weights = np.sqrt(durations / np.bincount(cells, durations)[cells])
    coarse = np.column_stack([np.bincount(cells, weights * column, CELLS) for column in basis.T])
    directions, sizes, _ = np.linalg.svd(coarse, full_matrices=False)
    return directions[:, sizes**2 > _SMOOTH_SHARE]


def _paces(likelihood: Likelihood, rate: float) -> Array:
    def variances(at: float) -> Array:
        """Of beta, while the innovations keep their size."""
        inverse = np.linalg.inv(np.linalg.qr(_design(likelihood, at), mode="r"))
        return (inverse[1:] ** 2).sum(axis=1) / -np.expm1(-2 * at * likelihood.typical_gap)

    if not likelihood.regressors:
        return np.empty(0)
    growth = variances(_SLOWER * rate) / variances(rate)
    paces = rate / np.sqrt(np.maximum(growth - 1, _SLOWER**2))
    return np.where(growth > _LEVEL_SHARE / _SLOWER**2, 0.0, paces)
