"""What intervals need to know of the sample that was fitted. It outlives the data."""

from dataclasses import dataclass

import numpy as np

from ..._typing import Array
from ...estimation.records import Fitted
from ...estimation.regression import LeastSquares, partial_out, whitened
from ...likelihood.blanks import independent_columns
from ...likelihood.likelihood import Likelihood
from ...processes.components import WEIGHT
from ..cointegration import rank_tests
from .autoregression import CELLS, Statistic, statistic
from .scaling import steps_down

# A regressor is a trend if the cells' means hold this share of its sum of squares.
_SMOOTH_SHARE = 0.5
# The errors of beta are compared at the estimated rate and at this share of it.
_SLOWER = 0.01
# If the variance of beta grows by this share of what a level's would, it has no bound either.
_LEVEL_SHARE = 0.1
#: Beyond this many mean-reversion times a gap leaves nothing of a value, and exp underflows.
LONGEST = 30.0
# A mean that `steps_down` moves by less than this many standard deviations does not depend on them.
_UNMOVED = 1e-9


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
    regressor_rates: Array
    #: For cointegrated series, the statistic and the p-value of the test that nothing reverts.
    trace_test: tuple[float, float] | None = None

    @classmethod
    def of(cls, fitted: Fitted) -> "Persistence":
        """From the data on which the parameters were estimated."""
        if fitted.likelihood.has_blanks:
            return cls._of_each_series(fitted)
        likelihood, rates = fitted.likelihood, _rates(fitted)
        reverting = np.flatnonzero(fitted.components.reverts)
        groups = np.split(reverting, len(rates))  # the series that share each rate
        fits = [_Regression.of(fitted, series, rate) for series, rate in zip(groups, rates)]
        return cls(
            gap=likelihood.typical_gap,
            spans=np.array([fit.durations.sum() for fit in fits]),
            least_squares=np.array([fit.error() for fit in fits]),
            statistics=[statistic(fit.y.shape[1], fit.trends(), fit.mean) for fit in fits],
            regressor_rates=np.array([_regressor_rates(likelihood, rate) for rate in rates]),
            trace_test=_trace_test(fitted),
        )

    @classmethod
    def _of_each_series(cls, fitted: Fitted) -> "Persistence":
        """On its own rows. Those that share a rate add up their information on it."""
        parts, gap = fitted.parts, fitted.likelihood.typical_gap
        fits = [_Regression.of(part, np.array([0]), _rates(part).item()) for part in parts]
        spans = np.array([fit.durations.sum() for fit in fits])
        errors = np.array([fit.error() for fit in fits])
        speeds = np.array([_regressor_rates(p.likelihood, f.rate) for p, f in zip(parts, fits)])
        if fitted.likelihood.separate:
            return cls(gap, spans, errors, [statistic(1, f.trends(), f.mean) for f in fits], speeds)
        longest, pooled = [int(spans.argmax())], np.sum(errors**-2.0, keepdims=True) ** -0.5
        fit, series = fits[longest[0]], round(spans.sum() / spans.max())
        statistics = [statistic(series, fit.trends(), fit.mean)]
        return cls(gap, spans[longest], pooled, statistics, speeds[longest])

    @classmethod
    def expected(cls, fitted: Fitted, gap: float, span: float | None) -> "Persistence":
        """Without those data: what the model expects of a sample of this length, with no trends.

        An unknown span is the one over which least squares would be as precise as the fit. To
        first order that gives the same intervals as the true one.
        """
        rates, indices = _rates(fitted), fitted.likelihood.layout.indices("lambda")
        series = int(np.count_nonzero(fitted.components.reverts)) // len(rates)
        variance_by_span = np.expm1(2 * np.minimum(rates * gap, LONGEST)) / gap / series
        variances = np.diag(fitted.estimate.covariance)[indices]
        if span is None:
            spans = variance_by_span / np.where(variances > 0, variances, rates**2)
        else:
            spans = np.full(len(rates), span)
        return cls(
            gap=gap,
            spans=spans,
            least_squares=np.sqrt(variance_by_span / spans),
            statistics=[statistic(series, np.empty((CELLS, 0)))] * len(rates),
            regressor_rates=np.zeros((len(rates), len(fitted.likelihood.regressors))),
        )


def _trace_test(fitted: Fitted) -> tuple[float, float] | None:
    """None unless weights were estimated: a given spread is a series like any other."""
    if not _free_weights(fitted).any():
        return None
    statistics, pvalues = rank_tests(fitted)
    return float(statistics[0]), float(pvalues[0])


def _free_weights(fitted: Fitted) -> Array:
    return ~np.isin(fitted.likelihood.layout.indices(WEIGHT), fitted.estimate.fixed)


def _rates(fitted: Fitted) -> Array:
    return fitted.params[fitted.likelihood.layout.indices("lambda")]


def _design(exog: Array, mean: bool = True) -> Array:
    """The regressors in units of their size, after a constant if there is a mean to fit."""
    if mean:
        exog = np.column_stack([np.ones(len(exog)), exog - exog.mean(axis=0)])
    return exog / np.sqrt((exog**2).mean(axis=0))


def mean_is_known(fitted: Fitted, series: Array, known: list[int]) -> bool:
    """Whether eta is among the ``known`` parameters, and the jumps add no estimate to it."""
    likelihood = fitted.likelihood
    if not set(likelihood.layout.indices("eta")[series]) <= set(known):
        return False
    stationary = fitted.dynamics.moments()
    moved = likelihood.dynamics(fitted.params - steps_down(fitted)).moments()
    change = np.abs(moved.mean - stationary.mean) / np.sqrt(stationary.variance)
    return bool((change[series] < _UNMOVED).all())


@dataclass(frozen=True)
class _Regression:
    """The Gaussian regression for one rate, with the unknowns that the fit had."""

    y: Array  # (rows, series), about its long-run mean
    columns: Array  # (rows, unknowns)
    fit: LeastSquares
    mean: bool  # whether the first of those is a constant
    gaps: Array
    rate: float

    @classmethod
    def of(cls, fitted: Fitted, series: Array, rate: float) -> "_Regression":
        likelihood = fitted.likelihood
        mean = not mean_is_known(fitted, series, fitted.estimate.fixed)
        gaps, fixed = likelihood.gaps[1:], set(fitted.estimate.fixed)
        derivatives = [likelihood.layout.indices(f"beta.{name}") for name in likelihood.regressors]
        free = [i for i, indices in enumerate(derivatives) if not set(indices[series]) <= fixed]
        trends = likelihood.y[:, ~likelihood.reverts]  # a weight is the coefficient of one
        exog = np.hstack([likelihood.exog[:, free], trends[:, _free_weights(fitted)]])
        columns = _design(exog, mean)
        states = fitted.filtered.states
        y = (states.level - states.fast)[:, series]  # the slow state is an autoregression
        y = (y - y.mean(axis=0) if mean else y) / y.std(axis=0)
        return cls(y, columns, LeastSquares.of(y, columns, gaps, rate), mean, gaps, rate)

    @property
    def durations(self) -> Array:
        return np.minimum(self.gaps, 1 / self.rate)

    def error(self) -> float:
        """From the regression of the innovations on their derivative in the rate."""
        gaps, fit = self.gaps, self.fit
        decay_sensitivity = gaps / np.sqrt(np.expm1(2 * np.minimum(self.rate * gaps, LONGEST)))
        derivatives = decay_sensitivity[:, None] * (self.y - self.columns @ fit.coefficients)[:-1]
        derivatives = partial_out(derivatives, fit.design)
        return float(np.trace(np.linalg.solve(fit.covariance, derivatives.T @ derivatives)) ** -0.5)

    def trends(self) -> Array:
        """The slow directions among the regressors, which a random walk can resemble, by cell."""
        first = 1 if self.mean else 0
        if self.fit.design.shape[1] == first:
            return np.empty((CELLS, 0))
        durations = self.durations
        middles = (np.cumsum(durations) - durations / 2) / durations.sum()
        cells = (CELLS * middles).astype(int)
        basis = np.linalg.qr(self.fit.design)[0][:, first:]
        weights = np.sqrt(durations / np.bincount(cells, durations)[cells])
        coarse = np.column_stack([np.bincount(cells, weights * each, CELLS) for each in basis.T])
        directions, sizes, _ = np.linalg.svd(coarse, full_matrices=False)
        return directions[:, sizes**2 > _SMOOTH_SHARE]


def _regressor_rates(likelihood: Likelihood, rate: float) -> Array:
    def variances(at: float) -> Array:
        """Of beta, while the innovations keep their size."""
        design = whitened(_design(likelihood.exog[:, used]), likelihood.gaps[1:], at)
        inverse = np.linalg.inv(np.linalg.qr(design, mode="r"))
        return (inverse[1:] ** 2).sum(axis=1) / -np.expm1(-2 * at * likelihood.typical_gap)

    used, out = independent_columns(likelihood.exog), np.zeros(len(likelihood.regressors))
    if not used.any():
        return out
    growth = variances(_SLOWER * rate) / variances(rate)
    regressor_rates = rate / np.sqrt(np.maximum(growth - 1, _SLOWER**2))
    out[used] = np.where(growth > _LEVEL_SHARE / _SLOWER**2, 0.0, regressor_rates)
    return out
