"""The likelihood of a sample, row by row, with its scores."""

import itertools
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.driver import Driver
from ..processes.dynamics import Dynamics
from ..processes.family import Family, family_of
from ..processes.jumps import Rows
from ..processes.noise import Noise
from ..processes.parameters import DIFFUSION, ETA, LAMBDA, Layout, Parameter, triangle

#: Where lambda stands among the parameters, when the series share one.
RATE = 0
# Rows are evaluated this many at a time, which bounds the memory.
_BLOCK = 32_768


class Smoothing(NamedTuple):
    """Gaussian noise, of standard deviation ``sd`` on each series, that the model pretends to see.

    The data have no such noise, which biases the shape. ``jitter`` removes the bias: each row's log
    density is averaged over that same noise, added to its residual.
    """

    sd: Array
    jitter: bool = False
    #: Also correct the score for lambda, which rounding biases.
    unround: bool = True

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
    #: What was taken off each row's score for lambda to correct for rounding.
    rounding_bias: Array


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
    still: Array  # (k,): a residual this small is 0 as far as the data can tell
    diffusion: bool
    stationary: bool  # whether the first row counts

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
    def layout(self) -> Layout:
        slopes = [Parameter(f"beta.{name}", kind="vector") for name in self.regressors]
        own, diffusion = self.driver.parameters(self.k), [DIFFUSION] if self.diffusion else []
        return Layout([LAMBDA, *own, ETA, *diffusion, *slopes], self.k)

    @property
    def slopes(self) -> slice:
        """Where beta, of shape (regressors, k), stands among the parameters."""
        return slice(self.layout.size - self.k * len(self.regressors), None)

    def restrict(self, series: list[int]) -> tuple["Likelihood", Array]:
        """The likelihood of some series, and where its parameters stand among these."""
        own = {name: getattr(self, name)[series] for name in ("resolution", "rounded", "still")}
        part = replace(self, y=self.y[:, series], **own)
        places = self.layout.restrict(self.layout.unpack(np.arange(self.layout.size)), series)
        return part, part.layout.pack(places)

    @cached_property
    def _pairs(self) -> list[tuple[list[int], "Likelihood", Array]]:
        pairs = map(list, itertools.combinations(range(self.k), 2))
        return [(pair, *self.restrict(pair)) for pair in pairs]

    def dynamics(self, params: Array) -> Dynamics:
        return Dynamics.of(self.family, self.layout.unpack(params))

    def noise(self, dynamics: Dynamics, smoothing: Array | float = 0.0) -> Noise:
        noise = dynamics.noise(self.resolution, smoothing)
        return noise._replace(curved=noise.curved or self.diffusion)  # even a diffusion of 0

    def deviations(self, params: Array) -> Array:
        """The data less eta and the regressors."""
        out = self.y - params[self.layout.slices["eta"]]
        return out - self.exog @ params[self.slopes].reshape(-1, self.k) if self.regressors else out

    def residuals(self, params: Array) -> Array:
        """What the jumps and the noise added at each row; their mean need not be 0."""
        deviations = self.deviations(params)
        return deviations - np.exp(-params[RATE] * self.gaps)[:, None] * lagged(deviations)

    def evaluate(
        self,
        params: Array,
        tolerance: float,
        derivatives: bool = False,
        smoothing: Smoothing | None = None,
    ) -> Evaluation:
        rows, size = len(self.y), len(params) if derivatives else 0
        shapes = [(rows,), (rows,), (rows, size), (size, size), (rows,)]
        total = Evaluation(*(np.zeros(shape) for shape in shapes))
        smoothing = smoothing or Smoothing(np.zeros(self.k), unround=False)
        if self.k <= 2:
            self._fill(total, params, tolerance, derivatives, smoothing)
            return total
        for pair, likelihood, places in self._pairs:
            own = smoothing._replace(sd=smoothing.sd[pair])
            part = likelihood.evaluate(params[places], tolerance, derivatives, own)
            total.log[:] += part.log
            np.maximum(total.error, part.error, out=total.error)
            if derivatives:
                total.rounding_bias[:] += part.rounding_bias
                total.scores[:, places] += part.scores
                total.outer[np.ix_(places, places)] += part.outer
        return total

    def _fill(
        self,
        out: Evaluation,
        params: Array,
        tolerance: float,
        derivatives: bool,
        smoothing: Smoothing,
    ) -> None:
        dynamics = self.dynamics(params)
        law, noise = dynamics.jumps, self.noise(dynamics, smoothing.sd)
        deviations = self.deviations(params)
        previous, previous_exog = lagged(deviations), lagged(self.exog)
        shifts, weights = smoothing.rule()
        location = np.r_[RATE, self.layout.slices["eta"], self.slopes.start : len(params)]

        for start in range(self.first, len(self.y), _BLOCK):
            rows = slice(start, start + _BLOCK)
            tau = params[RATE] * self.gaps[rows]
            decay = np.exp(-tau)[:, None]
            x = law.snapped(deviations[rows] - decay * previous[rows], self.still, noise)
            points = (x + shifts[:, None]).reshape(-1, self.k)
            found = law.log_density(
                points, np.tile(tau, len(shifts)), noise, tolerance, derivatives
            )
            found = Rows(*(a.reshape(len(shifts), len(x), *a.shape[1:]) for a in found))
            out.log[rows], out.error[rows] = weights @ found.log, found.error.max(axis=0)
            if not derivatives:
                continue

            gap = np.where(np.isfinite(tau), self.gaps[rows], 0)
            by_level = np.hstack([decay - 1, decay * previous_exog[rows] - self.exog[rows]])
            moves = np.zeros((len(x), self.k, len(location)))  # of x, with each location parameter
            moves[..., 0] = gap[:, None] * decay * previous[rows]
            for k in range(self.k):
                moves[:, k, 1 + k :: self.k] = by_level
            scores = self._law_scores(found, tau, gap, noise)
            for k in range(self.k):
                scores[..., location] += found.x[..., k, None] * moves[:, k]
            if smoothing.unround and self.rounded.any():
                bias = self._rounding_bias(found.x, gap * decay[:, 0] ** 2)
                scores[..., RATE] -= bias
                out.rounding_bias[rows] = weights @ bias
            out.scores[rows] = np.tensordot(weights, scores, 1)
            for weight, part in zip(weights, scores):
                out.outer[:] += weight * part.T @ part

    def _rounding_bias(self, slopes: Array, leverage: Array) -> Array:
        """The mean that rounding gives the score for lambda, from the slopes of the log density.

        The last value's rounding error is in both the residual and the regressor, as in any
        regression with errors in its variables. Stein's identity gives their expected product.
        """
        return leverage * (slopes**2 @ np.where(self.rounded, self.resolution**2 / 12, 0))

    def _law_scores(self, found: Rows, tau: Array, gap: Array, noise: Noise) -> Array:
        """Scores with the residuals held fixed. Noise of covariance N gives df/dN = f'' / 2."""
        slices = self.layout.slices
        scores = np.zeros((*found.log.shape, self.layout.size))
        scores[..., : slices["eta"].start] = found.params
        if noise.curved:
            fading = np.diag(noise.rounding) - noise.diffusion
            scores[..., RATE] -= np.exp(-2 * tau) * np.tensordot(found.xx, fading)
        scores[..., RATE] *= gap
        if self.diffusion:
            j, k = triangle(self.k)
            by_noise = found.xx[..., j, k] / np.where(j == k, 2, 1)
            scores[..., slices["diffusion"]] = -np.expm1(-2 * tau)[:, None] * by_noise
        return scores


def lagged(values: Array) -> Array:
    """The row before each; zeros before the first."""
    return np.concatenate([np.zeros_like(values[:1]), values[:-1]])
