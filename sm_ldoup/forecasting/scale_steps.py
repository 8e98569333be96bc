"""The scale of the innovations on the steps from one row of the sample to later rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..processes.mean import linear_recursion
from ..processes.scale import Clustering


@dataclass(frozen=True)
class ScaleSteps:
    """Values on paths have shape (paths, k). ``excess``, (2, paths, k), is the averages less 1."""

    factor: Array  # (steps, k): the known part of the scale, from exog_scale and the mean's filter
    variance: Array  # (steps, k): an innovation's, at a scale of 1
    noise: Array  # (steps, k): what rounding and measurement error add to the recorded error's
    clustering: Clustering | None  # None where every step's scale is known
    start: Array  # (2, k): the excess before the first step
    weights: Array  # (steps, 2, k): those of the excess in the square of the scale
    kept: Array  # (steps, 2, k): the share of each average that outlasts the step
    #: By step: the matrices (k, 2, 2) that carry the excess over one that stands for many.
    merged: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def known(cls, factor: Array, variance: Array, noise: Array) -> "ScaleSteps":
        steps, k = factor.shape
        none = np.zeros((steps, 2, k))
        return cls(factor, variance, noise, None, np.zeros((2, k)), none, none + 1)

    def clustered(self, clustering: Clustering, averages: Array, counted: Array) -> "ScaleSteps":
        """From these ``averages``, over steps that count for these times."""
        return replace(
            self,
            clustering=clustering,
            start=averages - 1,
            weights=self.weights + clustering.weights,
            kept=np.exp(-clustering.forgetting(counted)),
        )

    def with_merged(self, counts: dict[int, float], tau: Array) -> "ScaleSteps":
        """Merge into some steps so many like the next one, at their expected variance.

        ``tau`` (steps, k) is each step's length times the series' rate.
        """
        weights, merged = self.weights.copy(), {}
        for step, count in counts.items():
            share = np.expm1(-2 * tau[step + 1]) / np.expm1(-2 * tau[step])  # of the variance
            # It maps the excess and the extra variance that the excess has caused so far.
            matrix = np.zeros((len(share), 3, 3))
            matrix[:, :2, :2] = self._transitions[step + 1]
            matrix[:, 2, :2] = (self.weights[step] * share).T
            matrix[:, 2, 2] = np.exp(-2 * tau[step + 1])
            power = np.linalg.matrix_power(matrix, int(count))
            merged[step], weights[step] = power[:, :2, :2], power[:, 2, :2].T
        return replace(self, weights=weights, merged=merged)

    def expected(self) -> "ScaleSteps":
        """With the square of the scale held on its expected path."""
        return self.known(np.sqrt(self.mean_squares), self.variance, self.noise)

    def margin(self, series: int) -> "ScaleSteps":
        """One series on its own: its scale follows no other's."""
        own, clustering = [series], self.clustering
        arrays = "factor", "variance", "noise", "start", "weights", "kept"
        if clustering is not None:
            weights, half_lives = clustering.weights[:, own], clustering.half_lives[:, own]
            clustering = Clustering(weights, half_lives, clustering.lean[own])
        return replace(
            self,
            **{name: getattr(self, name)[..., own] for name in arrays},
            clustering=clustering,
            merged={step: matrices[own] for step, matrices in self.merged.items()},
        )

    def excess(self, paths: int) -> Array:
        """Before the first step."""
        return np.repeat(self.start[:, None], paths, axis=1)

    def at(self, step: int, excess: Array) -> Array:
        """The scale on each path."""
        if self.clustering is None:
            return np.broadcast_to(self.factor[step], excess.shape[1:])
        fast, slow = self.weights[step]
        square = fast * excess[0]
        square += slow * excess[1]
        square += 1
        return self.factor[step] * np.sqrt(square, out=square)

    def advance(
        self, step: int, excess: Array, shocks: Array, normals: Callable[[], Array]
    ) -> Array:
        """The excess after a step whose innovations, less their mean, were ``shocks``.

        It may overwrite the excess before the step.
        """
        if self.clustering is None:
            return excess
        if step in self.merged:
            return np.einsum("kab,bpk->apk", self.merged[step], excess)
        if self._noisy:  # the scale follows what is recorded, or its mean would fall below 1
            shocks = shocks + np.sqrt(self.noise[step]) * normals()
        squared_shock = self.clustering.squared_shock(shocks * (1 / self.recorded_sd[step])) - 1
        excess -= squared_shock
        excess *= self.kept[step, :, None]
        excess += squared_shock
        return excess

    @cached_property
    def _noisy(self) -> bool:
        return bool(self.noise.any())

    @cached_property
    def recorded_sd(self) -> Array:
        """Of each step's error as a row would record it, where a clustered scale is 1."""
        return np.sqrt(self.factor**2 * self.variance + self.noise)

    @cached_property
    def _transitions(self) -> Array:
        """The matrices from the excess before each step to its mean after it, (steps, k, 2, 2)."""
        assert self.clustering is not None
        share = (1 - self.noise / self.recorded_sd**2) / (1 + self.clustering.lean**2)
        squared_shock = (share[:, None] * self.weights).swapaxes(1, 2)[:, :, None]
        kept = self.kept.swapaxes(1, 2)[..., None]
        out = kept * np.eye(2) + (1 - kept) * squared_shock
        for step, matrices in self.merged.items():
            out[step] = matrices
        return out

    @cached_property
    def mean_squares(self) -> Array:
        """The exact mean of the square of each step's scale, shape (steps, k)."""
        out = self.factor**2
        if self.clustering is not None:
            for k, matrices in enumerate(self._transitions.transpose(1, 2, 3, 0)):
                excess = linear_recursion(matrices, np.zeros((1, 2, len(out))), self.start.T[[k]])
                out[:, k] *= 1 + (self.weights[..., k] * excess[0, :, :-1].T).sum(axis=1)
        return out
