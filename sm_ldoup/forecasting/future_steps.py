"""The steps by which a moving scale is followed from one row of the sample to later rows."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._arguments import check_steps
from .._typing import Array
from ..estimation.records import Fitted
from ..processes.scale import Clustering, History, counted_gaps
from .schedule import Plan

# A new gap is one step if the sample had one as long, within these numbers of typical gaps.
_ALWAYS_ONE_STEP, _NEVER_ONE_STEP = 1.5, 10.0
#: A gap of more typical gaps than this starts with one leap, and only these last ones are walked.
MOST_PIECES = 250
# Gaps that are computed from times in floating point agree to this share.
_SAME_GAP = 1e-9


def moves(fitted: Fitted) -> bool:
    """Whether the scale depends on the path."""
    return fitted.clustering is not None and bool(fitted.clustering.weights.any())


def factors(fitted: Fitted, exog_scale: Array) -> Array:
    """What these regressors multiply the scale by, shape (rows, k)."""
    return np.exp(exog_scale @ fitted.params[fitted.likelihood.at_scale])


@dataclass(frozen=True)
class FutureSteps:
    """Values on paths have shape (paths, k). ``excess``, (2, paths, k), is the averages less 1."""

    ends: Array  # (rows,): the step that reaches each row
    gaps: Array  # (steps,)
    decay: Array  # (steps, k)
    factor: Array  # (steps, k), from exog_scale
    variance: Array  # (steps, k): an innovation's, at a scale of 1 and without rounding
    rounding: Array  # (steps, k): the variance that rounding adds to it
    clustering: Clustering | None
    start: Array  # (2, k): the excess before the first step
    weights: Array  # (steps, 2, k): those of the excess in the square of the scale
    kept: Array  # (steps, 2, k): the share of each average that outlasts the step
    merged: dict[int, Array]  # by step: the matrices (k, 2, 2) that carry the excess over it

    @classmethod
    def of(cls, fitted: Fitted, plan: Plan, first: int = 0) -> "FutureSteps":
        """Through the plan's rows from ``first`` on, which all follow from the same row."""
        origin, gaps = int(plan.origins[first]), plan.gaps[first:]
        factor = factors(fitted, plan.exog_scale[first:])
        if not moves(fitted):
            return cls._through(fitted, gaps, factor)
        clustering, history = fitted.clustering, fitted.history
        assert clustering is not None and history is not None
        own = _own_rows(fitted, origin, gaps)
        pieces = np.r_[np.ones(own), _pieces(gaps[own:], history)]
        counts = np.minimum(pieces, MOST_PIECES + 1).astype(int)
        check_steps(int(counts.sum()), "Following the scale to these times")
        lengths, factor = np.repeat(gaps / pieces, counts), np.repeat(factor, counts, axis=0)
        counted = counted_gaps(lengths, history.typical_gap)
        counted[:own] = fitted.likelihood.counted_gaps[origin + 1 :][:own]
        future = cls._through(fitted, lengths, factor)
        future = replace(
            future,
            ends=np.cumsum(counts) - 1,
            clustering=clustering,
            start=fitted.scales.averages[origin + 1] - 1 if origin >= 0 else future.start,
            weights=future.weights + clustering.weights,
            kept=np.exp(-clustering.forgetting(counted)),
        )
        far = pieces > counts
        return future._merged(fitted, future.ends[far] - MOST_PIECES, pieces[far] - MOST_PIECES)

    @classmethod
    def _through(cls, fitted: Fitted, gaps: Array, factor: Array) -> "FutureSteps":
        """One step for each gap, without clustering."""
        dynamics, (steps, k) = fitted.dynamics, factor.shape
        tau = dynamics.speed * gaps
        return cls(
            ends=np.arange(steps),
            gaps=gaps,
            decay=dynamics.decay(gaps),
            factor=factor,
            variance=np.einsum("ikk->ik", dynamics.transition().covariance(tau)),
            rounding=fitted.transition.noise.rounding_variance(tau),
            clustering=None,
            start=np.zeros((2, k)),
            weights=np.zeros((steps, 2, k)),
            kept=np.ones((steps, 2, k)),
            merged={},
        )

    def _merged(self, fitted: Fitted, steps: Array, pieces: Array) -> "FutureSteps":
        """With each of these steps standing for so many like it, at their expected scale."""
        if not len(steps):
            return self
        gaps, weights, merged = self.gaps.copy(), self.weights.copy(), {}
        gaps[steps] *= pieces
        whole = self._through(fitted, gaps, self.factor)
        for step, count in zip(steps.tolist(), pieces):
            # It maps the excess and the extra variance that the excess has caused so far.
            matrix = np.zeros((len(self.start.T), 3, 3))
            matrix[:, :2, :2] = self._carry(step)
            matrix[:, 2, :2] = (self.weights[step] * self.variance[step]).T
            matrix[:, 2, 2] = self.decay[step] ** 2
            power = np.linalg.matrix_power(matrix, int(count))
            merged[step], weights[step] = power[:, :2, :2], power[:, 2, :2].T / whole.variance[step]
        return replace(
            whole,
            ends=self.ends,
            clustering=self.clustering,
            start=self.start,
            weights=weights,
            kept=self.kept,
            merged=merged,
        )

    def margin(self, series: int) -> "FutureSteps":
        """One series on its own: its scale follows no other's."""
        own, clustering = [series], self.clustering
        arrays = "decay", "factor", "variance", "rounding", "start", "weights", "kept"
        if clustering is not None:
            weights, half_lives = clustering.weights[:, own], clustering.half_lives[:, own]
            clustering = Clustering(weights, half_lives, clustering.lean[own])
        return replace(
            self,
            **{name: getattr(self, name)[..., own] for name in arrays},
            clustering=clustering,
            merged={step: matrices[own] for step, matrices in self.merged.items()},
        )

    def known_scales(self) -> Array:
        """Those of the first rows, for as long as one known scale holds on every step so far."""
        scale = self.scale(0, self.excess(1))
        steady = (self.factor == self.factor[0]).all(axis=1)
        steps = np.logical_and.accumulate(steady).sum() if self.clustering is None else 1
        return np.repeat(scale, np.count_nonzero(self.ends < steps), axis=0)

    def excess(self, paths: int) -> Array:
        """Before the first step."""
        return np.repeat(self.start[:, None], paths, axis=1)

    def scale(self, step: int, excess: Array) -> Array:
        fast, slow = self.weights[step]
        return self.factor[step] * np.sqrt(1 + fast * excess[0] + slow * excess[1])

    def advance(self, step: int, excess: Array, shocks: Array, rng: np.random.Generator) -> Array:
        """The excess after a step whose innovations, less their mean, were ``shocks``."""
        if self.clustering is None:
            return excess
        if step in self.merged:
            return np.einsum("kab,bpk->apk", self.merged[step], excess)
        if self._rounded:  # the scale follows what is recorded, or its mean would fall below 1
            shocks = shocks + np.sqrt(self.rounding[step]) * rng.standard_normal(shocks.shape)
        squared_shock = self.clustering.squared_shock(shocks / self._recorded_sd[step]) - 1
        return squared_shock + self.kept[step, :, None] * (excess - squared_shock)

    @cached_property
    def _rounded(self) -> bool:
        return bool(self.rounding.any())

    @cached_property
    def _recorded_sd(self) -> Array:
        return np.sqrt(self.factor**2 * self.variance + self.rounding)

    def _carry(self, step: int) -> Array:
        """The matrices (k, 2, 2) from the excess before a step to its mean after it."""
        if step in self.merged:
            return self.merged[step]
        assert self.clustering is not None
        share = 1 - self.rounding[step] / self._recorded_sd[step] ** 2
        squared_shock = share / (1 + self.clustering.lean**2) * self.weights[step]
        kept = self.kept[step].T[..., None]
        return kept * np.eye(2) + (1 - kept) * squared_shock.T[:, None]

    @cached_property
    def mean_squares(self) -> Array:
        """The exact mean of the square of each step's scale, shape (steps, k)."""
        out, excess = self.factor**2, self.start
        if self.clustering is not None:
            for step, weights in enumerate(self.weights):
                out[step] *= 1 + (weights * excess).sum(axis=0)
                excess = np.einsum("kab,bk->ak", self._carry(step), excess)
        return out


def _own_rows(fitted: Fitted, origin: int, gaps: Array) -> int:
    """How many of the first gaps are those that follow the origin in the sample."""
    known = fitted.likelihood.gaps[origin + 1 :][: len(gaps)]
    same = np.isclose(known, gaps[: len(known)], rtol=_SAME_GAP, atol=0)
    return len(known) if same.all() else int(same.argmin())


def _pieces(gaps: Array, history: History) -> Array:
    """Into how many steps each new gap is cut."""
    relative = np.where(np.isfinite(gaps), gaps, 0) / history.typical_gap
    longest = np.clip(history.longest_gap / history.typical_gap, _ALWAYS_ONE_STEP, _NEVER_ONE_STEP)
    return np.where(relative > longest * (1 + _SAME_GAP), np.round(relative), 1)
