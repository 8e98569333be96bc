"""The likelihood of a sample, row by row, with its scores."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._parallel import Workers
from .._typing import Array
from ..processes.driver import Driver
from ..processes.dynamics import Dynamics
from ..processes.family import Family, family_of
from ..processes.noise import Noise
from ..processes.parameters import DIFFUSION, ETA, LAMBDA, Layout, Parameter
from ..processes.scale import PARAMETERS as CLUSTERING
from ..processes.scale import Clustering, History, counted_gaps
from ..processes.transition import Transition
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

    sd: Array  # in the data's units at `Likelihood.central_scale`; it moves with the scale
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

    @classmethod
    def zeros(cls, rows: int, size: int) -> "Evaluation":
        shapes = [(rows,), (rows,), (rows, size), (size, size), (size,)]
        return cls(*(np.zeros(shape) for shape in shapes))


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
    clustered: bool
    separate: bool  # whether each series has its own rate
    history: History | None = None  # what rows before these left to a clustered scale

    @property
    def k(self) -> int:
        return self.y.shape[1]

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
        """The time that each row stands for in a clustered scale."""
        if not self.clustered:
            return np.zeros(len(self.gaps))
        return counted_gaps(self.gaps, self.history and self.history.typical_gap)

    @property
    def scaled(self) -> bool:
        """Whether the scale moves."""
        return self.clustered or bool(self.scale_regressors)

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
        if self.clustered:
            parameters += CLUSTERING
        return Layout(parameters, self.k)

    @cached_property
    def beta_slice(self) -> slice:
        """Where beta, of shape (regressors, k), stands among the parameters."""
        start = self.layout.slices["diffusion" if self.diffusion else "eta"].stop
        return slice(start, start + self.k * len(self.regressors))

    @cached_property
    def at_scale(self) -> Array:
        """The places of the coefficients of exog_scale, shape (regressors, k)."""
        return self.beta_slice.stop + np.arange(self.k * len(self.scale_regressors)).reshape(
            -1, self.k
        )

    def restrict(self, series: list[int]) -> tuple["Likelihood", Array]:
        """The likelihood of some series, and where its parameters stand among these."""
        own = {
            name: getattr(self, name)[series]
            for name in ("resolution", "rounded", "zero_tolerance")
        }
        if self.history is not None:
            own["history"] = self.history._replace(averages=self.history.averages[:, series])
        part = replace(self, y=self.y[:, series], **own)
        indices = self.layout.restrict(self.layout.unpack(np.arange(self.layout.size)), series)
        return part, part.layout.pack(indices)

    @cached_property
    def _pairs(self) -> list["Pair"]:
        pairs = map(list, itertools.combinations(range(self.k), 2))
        return [Pair(series, *self.restrict(series)) for series in pairs]

    def dynamics(self, params: Array) -> Dynamics:
        return Dynamics.of(self.family, self.layout.unpack(params))

    def noise(self, dynamics: Dynamics, smoothing: Array | float = 0.0) -> Noise:
        noise = dynamics.noise(self.resolution, smoothing)
        # Even a diffusion of 0 has a score, and a scale divides the smoothing.
        moves = self.diffusion or bool(self.scaled and noise.smoothing.any())
        return noise._replace(curved=noise.curved or moves)

    def check(self, params: Array) -> None:
        """Refuse invalid parameters of the scale. A process checks the others."""
        if self.clustered:
            Clustering.of(self.layout.unpack(params)).check()

    def deviations(self, params: Array) -> Array:
        """The data less eta and the regressors."""
        out = self.y - params[self.layout.slices["eta"]]
        return (
            out - self.exog @ params[self.beta_slice].reshape(-1, self.k)
            if self.regressors
            else out
        )

    def residuals(self, params: Array) -> Array:
        """What the jumps and the noise added at each row; their mean need not be 0."""
        deviations = self.deviations(params)
        return deviations - np.exp(
            -np.outer(self.gaps, params[self.layout.slices["lambda"]])
        ) * lagged(deviations)

    def scales(self, params: Array) -> Scales:
        """Of all the rows; 1 where the scale is constant."""
        dynamics = self.dynamics(params)
        (steps,) = self._steps(params, dynamics, self.noise(dynamics), [slice(None)])
        return self._scale_filter(params).advance(steps)

    def central_scale(self, params: Array) -> Array:
        """What exog_scale multiplies each series' scale by at its mean, shape (k,)."""
        return np.exp(self.scale_centre @ params[self.at_scale])

    def evaluate(
        self,
        params: Array,
        tolerance: float,
        derivatives: bool = False,
        smoothing: Smoothing | None = None,
        n_jobs: int = 1,
        farthest: float = np.inf,
    ) -> Evaluation:
        """``n_jobs`` workers share the pairs. The sums are in one order, whoever did the work.

        A row beyond a tail of exp(-``farthest``) may be left with an infinite error.
        """
        total = Evaluation.zeros(len(self.y), len(params) if derivatives else 0)
        smoothing = smoothing or Smoothing(np.zeros(self.k), correct_rounding=False)
        if self.k <= 2:
            self._fill(total, params, tolerance, derivatives, smoothing, farthest)
            return total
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
                )
                for first in range(0, len(self._pairs), size)
            ]
            for indices, part in itertools.chain.from_iterable(workers.map(_evaluate_pairs, jobs)):
                total.log[:] += part.log
                np.maximum(total.error, part.error, out=total.error)
                if derivatives:
                    total.bias[indices] += part.bias
                    total.scores[:, indices] += part.scores
                    total.outer[np.ix_(indices, indices)] += part.outer
        return total

    def _scale_filter(self, params: Array) -> ScaleFilter:
        start = np.ones((2, self.k)) if self.history is None else self.history.averages
        return ScaleFilter(self.layout, params, self.at_scale, self.scale_centre, start)

    def _steps(
        self, params: Array, dynamics: Dynamics, noise: Noise, blocks: list[slice]
    ) -> Iterator[Steps]:
        deviations = self.deviations(params)
        previous, previous_exog = lagged(deviations), lagged(self.exog)
        for rows in blocks:
            yield Steps(
                layout=self.layout,
                dynamics=dynamics,
                noise=noise,
                gaps=self.gaps[rows],
                deviations=deviations[rows],
                previous=previous[rows],
                exog=self.exog[rows],
                previous_exog=previous_exog[rows],
                at_beta=np.arange(self.layout.size)[self.beta_slice].reshape(-1, self.k),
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
        smoothing = smoothing._replace(sd=smoothing.sd / self.central_scale(params))
        dynamics = self.dynamics(params)
        noise = self.noise(dynamics, smoothing.sd)
        transition = Transition(dynamics.jumps, noise, self.zero_tolerance, tolerance)
        scale_filter = self._scale_filter(params) if self.scaled else None
        shifts, weights = smoothing.rule()
        corrected = self.rounded & smoothing.correct_rounding
        blocks = [slice(i, i + _BLOCK) for i in range(self.first, len(self.y), _BLOCK)]
        for rows, steps in zip(blocks, self._steps(params, dynamics, noise, blocks)):
            block = Block(steps, transition, scale_filter, shifts, derivatives, farthest)
            out.log[rows], out.error[rows] = weights @ block.log, block.found.error.max(axis=0)
            if not derivatives:
                continue
            scores = block.scores()
            if self.scaled and smoothing.sd.any():
                out.bias[:] += block.smoothing_bias(weights)
            if corrected.any():
                bias = np.where(corrected, block.rounding_bias(), 0)
                for k, index in enumerate(steps.at_rate):
                    scores[..., index] -= bias[..., k]
                    out.bias[index] += weights @ bias[..., k].sum(axis=1)
            out.scores[rows] = np.tensordot(weights, scores, 1)
            for weight, part in zip(weights, scores):
                out.outer[:] += weight * part.T @ part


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
) -> list[tuple[Array, Evaluation]]:
    """For each pair, the places of the parameters that it depends on, and its rows."""
    out = []
    for series, likelihood, own_indices in pairs:
        values, indices, jacobian = restricted(likelihood.family, layout, params, own_indices)
        own = smoothing._replace(sd=smoothing.sd[series])
        part = likelihood.evaluate(values, tolerance, derivatives, own, farthest=farthest)
        if derivatives:
            part = part._replace(
                scores=part.scores @ jacobian,
                outer=jacobian.T @ part.outer @ jacobian,
                bias=part.bias @ jacobian,
            )
        out.append((indices, part))
    return out


def lagged(values: Array) -> Array:
    """The row before each; zeros before the first."""
    return np.concatenate([np.zeros_like(values[:1]), values[:-1]])
