"""The likelihood of a sample, row by row, with its scores."""

import itertools
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._parallel import Workers
from .._typing import Array
from ..fourier.work import counted
from ..processes.components import Components
from ..processes.driver import Driver
from ..processes.dynamics import Dynamics, State
from ..processes.family import Family, family_of
from ..processes.mean import (
    FAST_HALF_LIFE,
    MEASUREMENT_SD,
    SHARE,
    TRANSIENTS,
    Mean,
    MeanState,
    check_mean,
)
from ..processes.noise import Noise
from ..processes.parameters import DIFFUSION, ETA, LAMBDA, Layout, Parameter, differentiate
from ..processes.scales import Scale, Shocks, counted_gaps
from ..processes.transition import Transition
from .mean_filter import Deviations, Errors, KalmanFilter, MeanFilter, lagged
from .pairs import restricted
from .scale_filter import ScaleFilter, Scales
from .scores import Block
from .steps import Steps

#: Where lambda stands among the parameters, when the series share one.
RATE = 0
# Rows are evaluated this many at a time, which bounds the memory.
_BLOCK = 32_768
# So does this: the most rows, over all its pairs, that one job hands back.
_JOB_ROWS = 200_000


class Smoothing(NamedTuple):
    """Gaussian noise, of standard deviation ``sd`` on each series, that the model pretends to see.

    The data have no such noise, which biases the shape. ``jitter`` removes the bias: each row's log
    density is averaged over that same noise, added to its residual.
    """

    sd: Array  # in the data's units on a row of the typical scale; it moves with the scale
    jitter: bool = False
    #: Also correct the score for lambda, which rounding biases.
    correct_rounding: bool = True

    def rule(self) -> tuple[Array, Array]:
        """Shifts (points, k) and weights: three-point Gauss-Hermite along each smoothed series."""
        steps = np.sqrt(3) * np.diag(self.sd)[(self.sd > 0) & self.jitter]
        weights = np.r_[1 - len(steps) / 3, np.full(2 * len(steps), 1 / 6)]
        return np.vstack([np.zeros_like(self.sd), steps, -steps]), weights


class Evaluation(NamedTuple):
    log: Array  # (rows,)
    error: Array  # (rows,)
    scores: Array  # (rows, parameters); empty unless derivatives were asked for
    #: The outer product of the scores, summed over pairs of series and averaged over the jitter
    #: before either is added up: minus the expected Hessian.
    outer: Array
    #: (parameters,): what was taken off the slope of the summed `log` to leave scores of mean 0.
    bias: Array
    #: That of the inversions, as `fourier.work` counts it.
    work: float = 0.0

    @classmethod
    def zeros(cls, rows: int, size: int) -> "Evaluation":
        shapes = [(rows,), (rows,), (rows, size), (size, size), (size,)]
        log, error, scores, outer, bias = (np.zeros(shape, order="F") for shape in shapes)
        return cls(log, error, scores, outer, bias)

    def among(self, own: Array) -> "Evaluation":
        """With zeros on more rows, among which these are the ones marked as ``own``."""
        out = Evaluation.zeros(len(own), self.scores.shape[1])
        out.log[own], out.error[own], out.scores[own] = self.log, self.error, self.scores
        return self._replace(log=out.log, error=out.error, scores=out.scores)


class Filtered(NamedTuple):
    """All the rows of a sample, as the two filters see them. `Errors` explains the first three."""

    shocks: Array  # (rows, k)
    ratio: Array | None
    noise: Array | None
    states: MeanState  # after each row
    scales: Scales

    @classmethod
    def of(cls, errors: list[Errors], scales: list[Scales], centred: Array) -> "Filtered":
        """From consecutive blocks. ``centred`` is the data less their long-run mean."""

        def joined(parts: list[Any]) -> Any:
            return None if parts[0] is None else np.concatenate(parts)

        states = MeanState.known(centred)
        if filtered := [each.states for each in errors if each.states is not None]:
            states = MeanState(*map(np.concatenate, zip(*filtered)))
        of_scale = [scales[0].states[:, :1], *(each.states[:, 1:] for each in scales)]
        shocks = [each.shocks for each in scales if each.shocks is not None]
        return cls(
            shocks=joined([each.shocks for each in errors]),
            ratio=joined([each.ratio for each in errors]),
            noise=joined([each.noise for each in errors]),
            states=states,
            scales=Scales(
                values=joined([each.values for each in scales]),
                states=np.concatenate(of_scale, axis=1),
                log_jacobian=np.zeros(0),
                shocks=Shocks(*map(np.concatenate, zip(*shocks))) if shocks else None,
            ),
        )


@dataclass(frozen=True)
class Likelihood:
    """Of one or two series; for more, the sum over all pairs."""

    driver: Driver
    y: Array  # (rows, k)
    gaps: Array  # (rows,), of which the first is infinite
    exog: Array  # (rows, regressors)
    regressors: tuple[str, ...]
    resolution: Array  # (k,)
    rounded: Array  # (k,): whether the values lie on a grid, which the resolution describes
    zero_tolerance: Array  # (k,): a residual this small is 0 as far as the data can tell
    diffusion: bool
    stationary: bool  # whether the first row counts
    exog_scale: Array  # (rows, scale regressors)
    scale_regressors: tuple[str, ...]
    volatility: type[Scale]
    separate: bool  # whether each series has its own rate
    transient: str = "none"
    estimates_noise: bool = False  # whether measurement_sd is among the parameters
    known_sd: Array | None = None  # (rows, k): that of the measurement error, if it is given
    state: State | None = None  # what earlier rows left at the first of these, which is their last

    #: Whether it also has rows that lack some of the series; see `blanks`.
    has_blanks = False

    @property
    def all_rows(self) -> "Likelihood":
        """With any such rows among the others, to describe the sample and not to be evaluated."""
        return self

    def independent_sums(self, scores: Array) -> Array:
        """The rows' scores, added up until they are uncorrelated."""
        return scores

    @property
    def k(self) -> int:
        return self.y.shape[1]

    @property
    def composite(self) -> bool:
        """Whether it is a sum over the pairs of series."""
        return self.k > 2

    @cached_property
    def reverts(self) -> Array:
        """For each series; the others are random walks."""
        return np.ones(self.k, bool)

    @property
    def first(self) -> int:
        """The first row that counts."""
        return 0 if self.stationary else 1

    @cached_property
    def family(self) -> Family:
        return family_of(self.driver)

    @cached_property
    def typical_gap(self) -> float:
        return float(np.median(self.gaps[1:]))

    @cached_property
    def counted_gaps(self) -> Array:
        """The time that each row stands for in the scale's memory."""
        if not self.volatility.parameters:
            return np.zeros(len(self.gaps))
        return counted_gaps(self.gaps, self.state and self.state.typical_gap)

    @property
    def scaled(self) -> bool:
        """Whether the scale moves."""
        return bool(self.volatility.parameters or self.scale_regressors)

    @property
    def noisy(self) -> bool:
        """Whether the rows have measurement error."""
        return self.estimates_noise or (self.known_sd is not None and bool(self.known_sd.any()))

    @property
    def needs_filter(self) -> bool:
        """Whether the mean needs Kalman's filter, since the last row is not the whole state."""
        return self.noisy or self.transient != "none"

    @cached_property
    def scale_centre(self) -> Array:
        return self.exog_scale.mean(axis=0)

    @cached_property
    def layout(self) -> Layout:
        parameters = [replace(LAMBDA, kind="vector") if self.separate else LAMBDA]
        parameters += [*self.driver.parameters(self.k), ETA]
        if self.diffusion:
            parameters.append(DIFFUSION)
        parameters += [Parameter(f"beta.{name}", kind="vector") for name in self.regressors]
        parameters += [Parameter(f"scale.{name}", kind="vector") for name in self.scale_regressors]
        parameters += self.volatility.parameters
        of_mean = [*TRANSIENTS[self.transient], *[MEASUREMENT_SD] * self.estimates_noise]
        parameters += [Parameter(name, kind="vector") for name in of_mean]
        return Layout(parameters, self.k)

    def labels(self, series: Sequence[str]) -> list[str]:
        """The names of the parameters."""
        return self.layout.labels(series)

    @cached_property
    def beta_slice(self) -> slice:
        """Where beta, of shape (regressors, k), stands among the parameters."""
        start = self.layout.slices["diffusion" if self.diffusion else "eta"].stop
        return slice(start, start + self.k * len(self.regressors))

    @cached_property
    def at_scale(self) -> Array:
        """The indices of the coefficients of exog_scale, shape (regressors, k)."""
        return self.beta_slice.stop + np.arange(self.k * len(self.scale_regressors)).reshape(
            -1, self.k
        )

    def at(self, params: Array) -> "Likelihood":
        """With the series that the process follows at these parameters: here, the data's own."""
        return self

    def components(self, params: Array, labels: Sequence[Hashable], names: list[str]) -> Components:
        """The map to those from the data's series, which have these labels and names."""
        return Components(labels, names)

    def reverting(self) -> tuple["Likelihood", Array]:
        """That of the series which revert, and the matrix from these parameters to its own."""
        return self, np.eye(self.layout.size)

    def with_values(self, y: Array) -> "Likelihood":
        """Of other data at the same times."""
        return replace(self, y=y)

    def with_scale_centred(self) -> "Likelihood":
        return replace(self, exog_scale=self.exog_scale - self.scale_centre)

    def restrict(self, series: list[int]) -> tuple["Likelihood", Array]:
        """The likelihood of some series, and where its parameters stand among these."""
        part = replace(self, **self._restricted_fields(series))
        return part, self._indices_of(part, series)

    def _restricted_fields(self, series: list[int]) -> dict[str, Any]:
        return {
            "y": self.y[:, series],
            "resolution": self.resolution[series],
            "rounded": self.rounded[series],
            "zero_tolerance": self.zero_tolerance[series],
            "known_sd": None if self.known_sd is None else self.known_sd[:, series],
            "state": self.state and self.state.restrict(series),
        }

    def _indices_of(self, part: "Likelihood", series: list[int]) -> Array:
        indices = self.layout.unpack(np.arange(self.layout.size))
        return part.layout.pack(self.layout.restrict(indices, series))

    @cached_property
    def _pairs(self) -> list["Pair"]:
        pairs = map(list, itertools.combinations(range(self.k), 2))
        return [Pair(series, *self.restrict(series)) for series in pairs]

    def dynamics(self, params: Array) -> Dynamics:
        return Dynamics.of(self.family, self.layout.unpack(params))

    def noise(self, dynamics: Dynamics, smoothing: Array | float = 0.0) -> Noise:
        noise = dynamics.noise(self.resolution, smoothing)
        # Even a diffusion or a measurement sd of 0 has a score, and a scale divides the smoothing.
        divided = (self.scaled or self.needs_filter) and bool(noise.smoothing.any())
        return noise._replace(curved=noise.curved or self.diffusion or self.noisy or divided)

    def mean(self, params: Array, dynamics: Dynamics | None = None) -> Mean:
        return Mean.of(self.layout.unpack(params), (dynamics or self.dynamics(params)).rates)

    def scale(self, params: Array) -> Scale:
        return self.volatility.of(self.layout.unpack(params), self.k)

    def measurement_sd(self, params: Array) -> Array | None:
        """Of each row, shape (rows, k)."""
        if not self.estimates_noise:
            return self.known_sd if self.noisy else None
        sd, given = np.zeros(self.k), params[self.layout.slices[MEASUREMENT_SD]]
        sd[: len(given)] = given
        return np.broadcast_to(sd, self.y.shape)

    def check(self, params: Array) -> None:
        """Refuse invalid parameters of the mean and the scale. A process checks the others."""
        values = self.layout.unpack(params)
        self.scale(params).check()
        if self.needs_filter:
            check_mean(values, np.broadcast_to(values["lambda"], self.k))

    def deviations(self, params: Array) -> Array:
        """The data less eta and the regressors."""
        out = self.y - params[self.layout.slices["eta"]]
        beta = params[self.beta_slice].reshape(-1, self.k)
        return out - self.exog @ beta if self.regressors else out

    def _differentiated_deviations(self, params: Array) -> Deviations:
        return Deviations(self.deviations(params), self._design, self._design_chain)

    @cached_property
    def _design(self) -> Array:
        return np.column_stack([np.ones(len(self.y)), self.exog])

    @cached_property
    def _design_chain(self) -> Array:
        unit = np.eye(self.layout.size)
        of_beta = unit[self.beta_slice].reshape(-1, self.k, self.layout.size)
        return -np.concatenate([unit[None, self.layout.slices["eta"]], of_beta]).swapaxes(0, 1)

    def residuals(self, params: Array) -> Array:
        """`Filtered.shocks` of the paper's mean. They need only lambda, eta and beta."""
        deviations, rates = self.deviations(params), params[self.layout.slices["lambda"]]
        return deviations - np.exp(-np.outer(self.gaps, rates)) * lagged(deviations)

    def filter(self, params: Array) -> "Filtered":
        """Run the filters of the mean and of the scale over all the rows."""
        dynamics = self.dynamics(params)
        mean_filter, scale_filter = self._mean_filter(params, dynamics), self._scale_filter(params)
        blocks = [slice(0, 1), slice(1, len(self.y))][: len(self.y)]
        blocks = blocks if self.needs_filter else [slice(0, len(self.y))]
        errors, scales = [], []
        for steps in self._steps(dynamics, self.noise(dynamics), blocks):
            errors.append(mean_filter.advance(steps))
            scales.append(scale_filter.advance(steps, errors[-1]))
        return Filtered.of(errors, scales, mean_filter.deviations.values - dynamics.jump_mean)

    def scales(self, params: Array) -> Scales:
        """Of all the rows; 1 where the scale is constant."""
        return self.filter(params).scales

    def central_scale(self, params: Array) -> Array:
        """What stretches an innovation over the typical gap at the mean of exog_scale; (k,)."""
        factor = np.exp(self.scale_centre @ params[self.at_scale])
        return factor if self.transient == "none" else factor * self.steady_ratio(params)

    def steady_ratio(self, params: Array) -> Array:
        """What a transient part adds to that. ``params`` (..., size) may be complex."""
        at = self.layout.slices
        share, fast_rates = params[..., at[SHARE]], np.log(2) / params[..., at[FAST_HALF_LIFE]]
        mean = Mean(params[..., at["lambda"]], fast_rates, share, spike=np.zeros(share.shape))
        ratio = np.ones((*share.shape[:-1], self.k), params.dtype)
        ratio[..., : share.shape[-1]] = mean.steady_ratio(self.typical_gap)
        return ratio

    def _log_central_jacobian(self, params: Array) -> Array:
        """Shape (k, parameters)."""
        out = np.zeros((self.k, len(params)))
        if self.transient != "none":
            ratio, jacobian = differentiate(self.steady_ratio, params)
            out = (jacobian / ratio).T
        out[np.arange(self.k), self.at_scale] = self.scale_centre[:, None]
        return out

    def evaluate(
        self,
        params: Array,
        tolerance: float,
        derivatives: bool = False,
        smoothing: Smoothing | None = None,
        n_jobs: int = 1,
        farthest: float = np.inf,
        most_work: float = np.inf,
    ) -> Evaluation:
        """``n_jobs`` workers share the pairs. The sums are in one order, whoever did the work.

        A row beyond a tail of exp(-``farthest``) may be left with an infinite error. A pair that
        would cost over ``most_work`` raises `OutOfWork`.
        """
        total = Evaluation.zeros(len(self.y), len(params) if derivatives else 0)
        smoothing = smoothing or Smoothing(np.zeros(self.k), correct_rounding=False)
        if not self.composite:
            with counted(most_work) as work:
                self._fill(total, params, tolerance, derivatives, smoothing, farthest)
            return total._replace(work=work.spent)
        with Workers(n_jobs) as workers:
            size = max(min(-(-len(self._pairs) // workers.count), _JOB_ROWS // len(self.y)), 1)
            jobs = [
                (
                    self._pairs[first : first + size],
                    self.layout,
                    params,
                    tolerance,
                    derivatives,
                    smoothing,
                    farthest,
                    most_work,
                )
                for first in range(0, len(self._pairs), size)
            ]
            for indices, part in itertools.chain.from_iterable(workers.map(_evaluate_pairs, jobs)):
                total = total._replace(work=total.work + part.work)
                total.log[:] += part.log
                np.maximum(total.error, part.error, out=total.error)
                if derivatives:
                    total.bias[indices] += part.bias
                    total.scores[:, indices] += part.scores
                    total.outer[np.ix_(indices, indices)] += part.outer
        return total

    def _mean_filter(self, params: Array, dynamics: Dynamics) -> MeanFilter:
        deviations = self._differentiated_deviations(params)
        if not self.needs_filter:
            return MeanFilter(deviations)
        mean, start = self.mean(params, dynamics), self.state and self.state.mean
        sd = self.measurement_sd(params)
        return KalmanFilter(deviations, params, mean, sd, self.at_scale, start)

    def _scale_filter(self, params: Array) -> ScaleFilter:
        at_rest = np.full((2, self.k), self.volatility.at_rest)
        start = at_rest if self.state is None else self.state.averages
        return ScaleFilter(self.scale(params), self.layout, params, self.at_scale, start)

    def _steps(self, dynamics: Dynamics, noise: Noise, blocks: list[slice]) -> Iterator[Steps]:
        for rows in blocks:
            yield Steps(
                layout=self.layout,
                dynamics=dynamics,
                noise=noise,
                rows=rows,
                gaps=self.gaps[rows],
                exog_scale=self.exog_scale[rows],
                counted_gaps=self.counted_gaps[rows],
            )

    def _fill(
        self,
        out: Evaluation,
        params: Array,
        tolerance: float,
        derivatives: bool,
        smoothing: Smoothing,
        farthest: float,
    ) -> None:
        """Evaluate one or two series."""
        dynamics, smoothed = self.dynamics(params), smoothing.sd.any()
        noise = self.noise(dynamics, smoothing.sd)
        mean_filter = self._mean_filter(params, dynamics)
        scale_filter = self._scale_filter(params) if self.scaled or self.needs_filter else None
        corrected = self.rounded & smoothing.correct_rounding
        if self.needs_filter:  # what it estimates takes in the autocorrelation that rounding causes
            corrected = corrected & (not self.noisy and self.mean(params, dynamics).is_first_order)
        if self.needs_filter and self.first:  # that row does not count, but it starts the filter
            mean_filter.advance(next(self._steps(dynamics, noise, [slice(0, 1)])), derivatives)
        blocks = [slice(i, i + _BLOCK) for i in range(self.first, len(self.y), _BLOCK)]
        for steps in self._steps(dynamics, noise, blocks):
            rows, errors = steps.rows, mean_filter.advance(steps, derivatives)
            scales = scale_filter.advance(steps, errors) if scale_filter else None
            own = smoothing
            if scale_filter and smoothed:
                typical = self.central_scale(params) * np.exp(scale_filter.log_typical)
                own = smoothing._replace(sd=smoothing.sd / typical)
            (shifts, weights), own_noise = own.rule(), noise._replace(smoothing=own.sd**2)
            transition = Transition(dynamics.jumps, own_noise, self.zero_tolerance, tolerance)
            block = Block(steps, errors, scales, transition, shifts, farthest)
            out.log[rows], out.error[rows] = weights @ block.log, block.found.error.max(axis=0)
            if not derivatives:
                continue
            scores = block.scores()
            if scale_filter and smoothed:
                of_typical = self._log_central_jacobian(params) + scale_filter.log_typical_jacobian
                out.bias[:] += block.smoothing_bias(weights, of_typical)
            if corrected.any():
                at = self.layout.slices["lambda"]
                bias = np.where(corrected, block.rounding_bias(), 0) @ steps.rate_jacobian[:, at]
                scores[..., at] -= bias
                out.bias[at] += weights @ bias.sum(axis=1)
            for weight, part in zip(weights, scores):
                weighted = weight * part
                out.scores[rows] += weighted
                out.outer[:] += weighted.T @ part


class Pair(NamedTuple):
    series: list[int]
    likelihood: Likelihood
    indices: Array  # of its parameters among all


def _evaluate_pairs(
    pairs: list[Pair],
    layout: Layout,
    params: Array,
    tolerance: float,
    derivatives: bool,
    smoothing: Smoothing,
    farthest: float,
    most_work: float,
) -> list[tuple[Array, Evaluation]]:
    """For each pair, the indices of the parameters that it depends on, and its rows."""
    out = []
    for series, likelihood, own_indices in pairs:
        values, indices, jacobian = restricted(likelihood.family, layout, params, own_indices)
        own = smoothing._replace(sd=smoothing.sd[series])
        part = likelihood.evaluate(values, tolerance, derivatives, own, 1, farthest, most_work)
        if derivatives:
            part = part._replace(
                scores=part.scores @ jacobian,
                outer=jacobian.T @ part.outer @ jacobian,
                bias=part.bias @ jacobian,
            )
        out.append((indices, part))
    return out
