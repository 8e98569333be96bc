"""Estimation of cointegrated series, in which only the conditional mean decides the weights.

The weights and adjustments also set the axes of the jumps, and a plain maximum would bend them to
suit the tails. So each search holds the axes still, and is repeated from its result until they stay
where they are. That solves the scores of the mean alone.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..likelihood.cointegration import CointegratedLikelihood
from ..likelihood.likelihood import RATE, Likelihood
from ..processes.components import ADJUSTMENT, WEIGHT, check_weights, unmixing
from ..processes.dynamics import relative_rates
from ..processes.parameters import triangle
from .coordinates import Bound
from .covariance import Covariance, covariance, directions_of
from .estimate import Estimate, Options
from .estimator import Estimator, estimator_class, estimator_for
from .gaussian import Benchmark, GaussianFit, gaussian_fit, rate_bounds
from .mean import MeanStart, gaussian_at, mean_starts
from .optimiser.problem import TOLERANCE, Problem
from .regression import ReducedRank, partial_out
from .scale.moving import scale_start
from .search import SearchResult, innovation_size, maximum_likelihood

# The axes have settled once a search turns them by less than this many standard errors of a
# correlation. That leaves 0.01 of the log-likelihood.
_SETTLED = 0.15
# Two or three searches are usual. Where the data barely decide the weights the axes may never
# settle, and the weights of the last search are kept: any axes give a consistent estimate.
_MOST_SEARCHES = 4
# Over fewer mean-reversion times than this, which two random walks often show by chance, the
# weights would only wander from search to search. Johansen's are kept.
_LEAST_SPAN = 10
# On uneven gaps the reduced-rank regression needs lambda, and is repeated so often to find it.
_ROUNDS = 3
# The most of the spread that a start lets one typical gap close.
_MOST_CLOSED = 0.999


class Axes(NamedTuple):
    """The later legs' values, and the lambda that goes with them, if that is known."""

    weights: Array
    adjustments: Array
    rate: float | None = None

    @property
    def unmixing(self) -> Array:
        return unmixing(self.weights, self.adjustments)


def johansen(likelihood: CointegratedLikelihood, held: dict[int, float]) -> Axes:
    """By reduced-rank regression.

    The constant and the regressors' levels belong to the spread. Weights that are ``held`` stay.
    """
    legs, gaps = likelihood.legs.values, likelihood.gaps[1:, None]
    legs, exog = legs - legs.mean(axis=0), likelihood.exog - likelihood.exog.mean(axis=0)
    root = np.sqrt(gaps)
    controls = np.diff(exog, axis=0) / root
    changes = partial_out(np.diff(legs, axis=0) / root, controls)
    # A trend among the regressors may leave its level collinear with the others' changes.
    of_level = np.column_stack([np.ones(len(gaps)), exog[:-1]])

    at = likelihood.layout.indices(WEIGHT).tolist()
    given = np.array([1.0, *(held.get(index, 0.0) for index in at)])
    free = [k for k, index in enumerate(at, 1) if index not in held]
    combinations = np.column_stack([given, np.eye(likelihood.k)[:, free]])

    low, high = rate_bounds(likelihood.gaps)
    rate, gap = low, likelihood.typical_gap
    for _ in range(_ROUNDS if np.ptp(gaps) else 1):
        closing = -np.expm1(-rate * gaps) / rate / root
        levels = partial_out(closing * legs[:-1] @ combinations, controls)
        others = _basis(partial_out(closing * of_level, controls), closing * of_level)
        both = np.hstack([levels, others])
        best = ReducedRank.of(both, changes).vectors[:, 0]
        weights, spread = combinations @ best[: len(free) + 1] / best[0], both @ best / best[0]
        responses = spread @ changes / (spread @ spread)
        one_minus_phi = responses @ weights * np.expm1(-rate * gap) / rate
        rate = float(np.clip(-np.log1p(-min(one_minus_phi, _MOST_CLOSED)) / gap, low, high))
    adjustments = weights * responses / (weights @ responses)
    return Axes(weights[1:], adjustments[1:], rate if low < rate < high else None)


def _basis(residuals: Array, columns: Array) -> Array:
    """Of the span of ``residuals``, less the directions that are only rounding of ``columns``."""
    directions, sizes, _ = np.linalg.svd(residuals / np.linalg.norm(columns, axis=0), False)
    return directions[:, sizes > 1e-8]


class CointegratedEstimator(Estimator):
    likelihood: CointegratedLikelihood
    prefers_warm_start = False  # Johansen's estimate is nearer

    def __init__(self, likelihood: CointegratedLikelihood) -> None:
        super().__init__(likelihood)
        self._of_driver = estimator_class(likelihood.driver)(likelihood)
        self.coordinates = self._of_driver.coordinates

    def driver_start(self, gaussian: GaussianFit, covariance: Array) -> dict[str, Any]:
        """Over a short step, a trend has the law of a series with the spread's rate."""
        return self._of_driver.driver_start(gaussian, covariance)

    def explain(self, bound: Bound, names: Sequence[str], series: Sequence[str]) -> str | None:
        return self._of_driver.explain(bound, names, series)

    def remarks(self, estimate: Estimate, names: Sequence[str]) -> Iterator[str]:
        return self._of_driver.remarks(estimate, names)

    def stepwise(self, options: Options) -> Estimate:
        raise ValueError(
            "estimator='stepwise' is the paper's procedure, which has no step for the weights of "
            "a spread. Leave estimator out."
        )

    @property
    def why_no_benchmark(self) -> str | None:
        if not self.likelihood.composite:
            return None
        return (
            "This likelihood is a sum over pairs, and a Gaussian fit's is joint, so they cannot be "
            "compared. Compare forecasts with those of LDOUP(..., driver=Gaussian())."
        )

    def benchmark(self) -> Benchmark:
        """Johansen's."""
        return Benchmark(self.gaussian.llf, np.atleast_1d(self.gaussian.lam))

    @cached_property
    def _johansen(self) -> Axes:
        return johansen(self.likelihood, {})

    def _gaussian_start(self, held: dict[int, float]) -> GaussianFit:
        """That of the components. On even gaps its likelihood is the maximum, Johansen's."""
        axes = self._axes(held)
        spread = gaussian_fit(self._spread(axes), held.get(RATE, axes.rate))
        return self._with_trends(spread, axes)

    def _axes(self, held: dict[int, float]) -> Axes:
        layout = self.likelihood.layout
        free = not set(layout.indices(WEIGHT)) & set(held)
        axes = self._johansen if free else johansen(self.likelihood, held)
        given = zip(layout.indices(ADJUSTMENT).tolist(), axes.adjustments)
        return axes._replace(adjustments=np.array([held.get(i, value) for i, value in given]))

    def _spread(self, axes: Axes) -> Likelihood:
        """The spread as a series of its own."""
        likelihood = self.likelihood
        return replace(likelihood, y=likelihood.legs.values @ axes.unmixing.T).reverting()[0]

    def _with_trends(self, spread: GaussianFit, axes: Axes) -> GaussianFit:
        """Each trend's shocks are scaled as if it reverted like the spread."""
        likelihood = self.likelihood
        root, gap = np.sqrt(likelihood.gaps[1:, None]), likelihood.typical_gap
        changes = np.diff(likelihood.legs.values @ axes.unmixing[1:].T, axis=0) / root
        design = np.diff(likelihood.exog, axis=0) / root
        beta = np.linalg.lstsq(design, changes, rcond=None)[0]
        to_stationary = np.sqrt(gap / spread.step_share(gap))
        of_trends = (changes - design @ beta) * to_stationary

        # The trends have no drift, so their shocks' mean says something of the spread's.
        of_level = np.sqrt(np.tanh(spread.lam * likelihood.gaps[1:, None] / 2))
        shift = np.linalg.lstsq(np.hstack([of_level, of_trends]), spread.shocks, rcond=None)[0][0]
        shocks = np.hstack([spread.shocks - shift * of_level, of_trends])
        coefficients = np.hstack([spread.coefficients, np.vstack([np.zeros(beta.shape[1]), beta])])
        coefficients[0, :1] += shift

        stationary, trends = shocks.T @ shocks / len(shocks), likelihood.k - 1
        log_variances = np.log(-np.expm1(-2 * spread.lam * likelihood.gaps[1:])).mean()
        log_variances += 2 * trends * np.log(root / to_stationary).mean()
        by_row = np.linalg.slogdet(2 * np.pi * np.e * stationary)[1] + log_variances
        llf = -len(shocks) * by_row / 2
        return GaussianFit(spread.lam, coefficients, stationary, shocks, float(llf))

    def starts(self, known: dict[int, float]) -> Iterator[Array]:
        likelihood, axes = self.likelihood, self._axes(known)
        spread = self._spread(axes)
        of_mean = [MeanStart({}, gaussian_fit(spread, known.get(RATE, axes.rate)))]
        if likelihood.needs_filter:
            of_mean = mean_starts(spread, of_mean[0].gaussian, self._rates_in(known))
        for values, gaussian in of_mean:
            values = values | {WEIGHT: axes.weights, ADJUSTMENT: axes.adjustments}
            start = self._start(MeanStart(values, self._with_trends(gaussian, axes)), {})
            self._to_driving_covariances(start)
            start[list(known)] = list(known.values())
            yield start

    def _to_driving_covariances(self, start: Array) -> None:
        """From the stationary ones of series at the spread's rate, with the same step."""
        likelihood = self.likelihood
        tau, (j, k) = start[RATE] * likelihood.typical_gap, triangle(likelihood.k)
        rates = relative_rates(likelihood.reverts)
        both = rates[j] + rates[k]
        for name in set(likelihood.family.stationary_covariances) & set(likelihood.layout.slices):
            start[likelihood.layout.slices[name]] *= (
                both * np.expm1(-2 * tau) / np.expm1(-both * tau)
            )

    def estimate(self, start: Array | None, fixed: dict[int, float], options: Options) -> Estimate:
        check_weights(np.array([fixed.get(i, 1) for i in self.likelihood.layout.indices(WEIGHT)]))
        return super().estimate(start, fixed, options)

    def _sets_the_start(self, fixed: dict[int, float]) -> dict[int, float]:
        of_axes = {i: value for i, value in fixed.items() if i >= self.likelihood.at_axes.start}
        return super()._sets_the_start(fixed) | of_axes

    def maximise(self, start: Array, held: dict[int, float], options: Options) -> SearchResult:
        likelihood, start = self.likelihood, start.copy()
        of_axes = {i: value for i, value in held.items() if i >= likelihood.at_axes.start}
        start[list(of_axes)] = list(of_axes.values())
        gaussian, typical = self._sizes_at(start, held)
        size = typical * innovation_size(likelihood, gaussian)
        coordinates = self.coordinates(likelihood.at(start), gaussian, start)
        iterations, step_sd = 0, gaussian.step_sd(likelihood.typical_gap)
        wanders = gaussian.lam * likelihood.gaps[1:].sum() < _LEAST_SPAN
        most = 0 if wanders and not options.start_from_caller else _MOST_SEARCHES
        if likelihood.family.has_joint_density and not likelihood.scaled:
            options = options._replace(starts_near_peak=True)  # Johansen's is at it, or near it
        for searches in range(most + 1):
            own = held
            if searches == most:
                own = held | {i: start[i] for i in range(likelihood.at_axes.start, len(start))}
            on_axes = likelihood.with_axes_held(start)
            fit = maximum_likelihood(on_axes, size, coordinates, start, own, options)
            iterations, left = iterations + fit.iterations, options.maxiter - fit.iterations
            before, after = (likelihood.unmixing(each) for each in (start, fit.point.params))
            turn = (after @ np.linalg.inv(before) - np.eye(likelihood.k)) * step_sd
            settled = np.abs(turn / step_sd[:, None]).max() < _SETTLED / np.sqrt(len(on_axes.y))
            if settled or not fit.converged or left <= 0:
                break
            start, options = fit.point.params, options._replace(maxiter=left, starts_near_peak=True)
        problem = Problem(on_axes, coordinates, held, fit.problem.smoothing, options.n_jobs)
        return fit._replace(
            problem=problem, iterations=iterations, converged=fit.converged and settled
        )

    def _sizes_at(self, start: Array, held: dict[int, float]) -> tuple[GaussianFit, Array | float]:
        """The Gaussian fit that sets the sizes of a search, and the typical moving scale."""
        values = self.likelihood.layout.unpack(start)
        axes = Axes(values[WEIGHT], values[ADJUSTMENT])
        spread = self._spread(axes)
        gaussian = gaussian_fit(spread, held.get(RATE))
        if spread.needs_filter:
            gaussian = gaussian_at(spread, gaussian, self.likelihood.reverting()[1] @ start)
        found = scale_start(self.likelihood, self._with_trends(gaussian, axes))
        return found.gaussian, found.typical

    def _covariance(self, fit: SearchResult, options: Options) -> Covariance:
        """The sandwich of the estimating equations: the law's parameters move with the axes."""
        problem, point, at = fit.problem, fit.point, self.likelihood.at_axes
        found = covariance(fit, options.cov_type, options.maxlags, robust_for=at)
        free = self.likelihood.evaluate(point.params, TOLERANCE, True, problem.smoothing)
        with_axes = np.zeros(found.matrix.shape)
        with_axes[: at.start, at] = (free.outer - point.rows.outer)[: at.start, at]
        # The axes move the mean only by chance, so the others follow with the weights held.
        frame = fit.free_directions(problem.curvature(point), hold_active=True)
        of_axes = directions_of(fit, at, frame)
        outward = point.jacobian @ (frame - frame @ of_axes @ of_axes.T)
        outward[problem.indices] = 0
        following = np.eye(len(with_axes)) - outward @ (outward.T @ with_axes)
        return found._replace(matrix=following @ found.matrix @ following.T)


estimator_for.register(CointegratedLikelihood, CointegratedEstimator)
