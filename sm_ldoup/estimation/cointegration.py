"""Estimation of cointegrated series, in which only the conditional mean decides the weights.

The weights and adjustments also set the axes of the jumps, and a plain maximum would bend them to
suit the tails. So each search holds the axes still, and is repeated from its result until they stay
where they are. That solves the scores of the mean alone.

A transient part and noise are the spread's alone in the model, and seldom in the data. The weights
would turn to pull the trends' share into the spread, so there they are Johansen's with lags.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from .._typing import Array
from ..fourier.work import OutOfWork
from ..likelihood.cointegration import CointegratedLikelihood
from ..likelihood.likelihood import RATE, Likelihood
from ..processes.components import ADJUSTMENT, DRIFT, WEIGHT, check_weights
from ..processes.dynamics import relative_rates
from ..processes.parameters import triangle
from .coordinates import Bound
from .covariance import Covariance, covariance, directions_of
from .estimate import Estimate, Options
from .estimator import Estimator, estimator_class, estimator_for
from .gaussian import Benchmark, GaussianFit, gaussian_fit
from .johansen import (
    Axes,
    drift_pvalue,
    follows_late,
    johansen,
    time_beyond_regressors,
    trend_design,
)
from .mean import MeanStart, gaussian_at, mean_starts
from .optimiser.problem import TOLERANCE, Problem
from .scale.moving import scale_start
from .search import SearchResult, allowed_work, innovation_size, maximum_likelihood

# The axes have settled once a search turns them by less than this many standard errors of a
# correlation. That leaves 0.01 of the log-likelihood.
_SETTLED = 0.15
# Two or three searches are usual. Where the data barely decide the weights the axes may never
# settle, and the weights of the last search are kept: any axes give a consistent estimate.
_MOST_SEARCHES = 4
# Over fewer mean-reversion times than this, which two random walks often show by chance, the
# weights would only wander from search to search. Johansen's are kept, as they are for
# a spread that is bent to carry a drift.
_LEAST_SPAN = 10
# The level of the test that the trends drift.
_DRIFT_LEVEL = 0.01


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

    def _trends(self, axes: Axes) -> tuple[Array, Array]:
        """The coefficients and the residuals of the trends' changes on `trend_design`."""
        likelihood, design = self.likelihood, trend_design(self.likelihood)
        changes = np.diff(likelihood.legs.values @ axes.unmixing[1:].T, axis=0)
        changes /= np.sqrt(likelihood.gaps[1:, None])
        sizes = np.linalg.norm(design, axis=0)
        coefficients = np.linalg.lstsq(design / sizes, changes, rcond=None)[0] / sizes[:, None]
        return coefficients, changes - design @ coefficients

    def _with_trends(self, spread: GaussianFit, axes: Axes) -> GaussianFit:
        """Each trend's shocks are scaled as if it reverted like the spread."""
        likelihood = self.likelihood
        root, gap = np.sqrt(likelihood.gaps[1:, None]), likelihood.typical_gap
        coefficients, errors = self._trends(axes)
        beta = coefficients[: len(likelihood.regressors)]
        to_stationary = np.sqrt(gap / spread.step_share(gap))
        of_trends = errors * to_stationary

        # Without a drift, the mean of the trends' shocks says something of the spread's.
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
        likelihood, known = self.likelihood, known | self._lagged_weights(known)
        axes = self._axes(known)
        spread = self._spread(axes)
        of_mean = [MeanStart({}, gaussian_fit(spread, known.get(RATE, axes.rate)))]
        if likelihood.needs_filter:
            of_mean = mean_starts(spread, of_mean[0].gaussian, self._rates_in(known))
        for values, gaussian in of_mean:
            values = values | {WEIGHT: axes.weights, ADJUSTMENT: axes.adjustments}
            if likelihood.drift:
                values[DRIFT] = self._trends(axes)[0][-1]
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
        if self.likelihood.drift and not time_beyond_regressors(self.likelihood).size:
            raise ValueError(
                "The regressors hold a straight line in time, which gives the trends a drift "
                "already. Leave out drift=True; or that regressor, if the spread has no trend."
            )
        return super().estimate(start, fixed, options)

    def _axes_in(self, values: dict[int, float]) -> dict[int, float]:
        at = self.likelihood.at_axes
        return {index: value for index, value in values.items() if at.start <= index < at.stop}

    def _free_weights(self, held: Collection[int]) -> list[int]:
        return [i for i in self.likelihood.layout.indices(WEIGHT).tolist() if i not in held]

    def _lagged_weights(self, held: dict[int, float]) -> dict[int, float]:
        """Those that Johansen's regression with lags decides, by index."""
        likelihood, free = self.likelihood, self._free_weights(held)
        if not (likelihood.needs_filter and free):
            return {}
        weights = johansen(likelihood, held, lags=True).weights
        return {index: weights[index - likelihood.at_axes.start] for index in free}

    def lacks_drift(self, held: dict[int, float]) -> bool:
        """Whether the trends surely drift, and the model does not let them."""
        return not self.likelihood.drift and drift_pvalue(self.likelihood, held) < _DRIFT_LEVEL

    def late_follower(self, held: dict[int, float]) -> Axes | None:
        """Johansen's estimates, if one leg follows another later than the model allows."""
        if self.likelihood.needs_filter:  # the limit is that of the paper's mean
            return None
        held = self._sets_the_start(held)
        gaussian = self._gaussian_start(held) if held else self.gaussian
        if not follows_late(gaussian, self.likelihood.gaps[1:]):
            return None
        return self._axes(held)._replace(rate=float(gaussian.lam))

    def _sets_the_start(self, fixed: dict[int, float]) -> dict[int, float]:
        return super()._sets_the_start(fixed) | self._axes_in(fixed)

    def maximise(self, start: Array, fixed: dict[int, float], options: Options) -> SearchResult:
        likelihood, start = self.likelihood, start.copy()
        late = self.late_follower(fixed)
        held = self._lagged_weights(fixed) | fixed
        if late is not None:  # a search would bend the mean to loosen that limit
            values = enumerate(np.r_[late.weights, late.adjustments], likelihood.at_axes.start)
            held = {RATE: cast(float, late.rate), **dict(values)} | fixed
            options = options._replace(beyond_the_law=True)
        of_axes = self._axes_in(held)
        start[list(of_axes)] = list(of_axes.values())
        gaussian, typical = self._sizes_at(start, held)
        size = typical * innovation_size(likelihood, gaussian)
        coordinates = self.coordinates(likelihood.at(start), gaussian, start)
        iterations, step_sd = 0, gaussian.step_sd(likelihood.typical_gap)
        work = allowed_work(likelihood, options)
        wanders = gaussian.lam * likelihood.gaps[1:].sum() < _LEAST_SPAN or self.lacks_drift(fixed)
        most = 0 if wanders and not options.start_from_caller else _MOST_SEARCHES
        if likelihood.family.has_joint_density and not likelihood.scaled:
            options = options._replace(starts_near_peak=True)  # Johansen's is at it, or near it
        for searches in range(most + 1):
            own = held if searches < most else held | self._axes_in(dict(enumerate(start)))
            on_axes = likelihood.with_axes_held(start)
            try:
                fit = maximum_likelihood(on_axes, size, coordinates, start, own, options, work)
            except OutOfWork:  # never in the first search
                fit = fit._replace(converged=False, out_of_work=True)
                break
            iterations, left = iterations + fit.iterations, options.maxiter - fit.iterations
            before, after = (likelihood.unmixing(each) for each in (start, fit.point.params))
            turn = (after @ np.linalg.inv(before) - np.eye(likelihood.k)) * step_sd
            settled = np.abs(turn / step_sd[:, None]).max() < _SETTLED / np.sqrt(len(on_axes.y))
            if settled or not fit.converged or left <= 0:
                break
            start, options = fit.point.params, options._replace(maxiter=left, starts_near_peak=True)
        last = fit.problem
        problem = Problem(last.likelihood, coordinates, fixed, last.smoothing, options.n_jobs)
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
        held = dict(zip(problem.indices, problem.targets))
        has_jumps = not self.likelihood.family.has_joint_density
        if fit.out_of_work or (has_jumps and self.late_follower(held) is not None):
            # More evaluations are as dear as the search's, and it found no peak to describe.
            return super()._covariance(fit, options)
        found = covariance(fit, options.cov_type, options.maxlags, robust_for=at)
        free = self.likelihood.evaluate(point.params, TOLERANCE, True, problem.smoothing)
        with_axes = np.zeros(found.matrix.shape)
        with_axes[:, at] = (free.outer - point.rows.outer)[:, at]
        with_axes[at] = 0
        # The axes move the mean only by chance, so the others follow with the weights held.
        frame = fit.free_directions(problem.curvature(point), hold_active=True)
        of_axes = directions_of(fit, at, frame)
        outward = point.jacobian @ (frame - frame @ of_axes @ of_axes.T)
        outward[problem.indices] = 0
        following = np.eye(len(with_axes)) - outward @ (outward.T @ with_axes)
        matrix = following @ found.matrix @ following.T
        if self.likelihood.needs_filter and (weights := self._free_weights(problem.indices)):
            own = matrix[np.ix_(weights, weights)]
            excess = johansen(self.likelihood, held, lags=True).covariance - own
            slopes = np.linalg.solve(own, matrix[weights])  # of every parameter on the weights
            matrix = matrix + slopes.T @ excess @ slopes
        return found._replace(matrix=matrix)


estimator_for.register(CointegratedLikelihood, CointegratedEstimator)
