"""The scale of the innovations on the steps from one row of the sample to later rows."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.mean import linear_recursion
from ..processes.scales import Scale, Shocks


@dataclass(frozen=True)
class ScaleSteps:
    """Values on paths have shape (paths, k), and their states (2, paths, k)."""

    factor: Array  # (steps, k): the known part of the scale, from exog_scale and the mean's filter
    #: (steps, k): of each step's error as a row would record it, if the shocks left the scale at 1.
    recorded_sd: Array
    noise: Array  # (steps, k): what rounding and measurement error add to its variance
    centre: Array  # (steps, k): as in `Shocks`
    scale: Scale
    start: Array  # (2, k): the state before the first step
    counted: Array  # (steps,): the time that each stands for in the scale's memory

    @cached_property
    def is_known(self) -> bool:
        """Whether every step's scale is the same on all paths."""
        return not self.scale.moves.any()

    def held_at(self, squares: Array) -> "ScaleSteps":
        """A known scale, whose squares (steps, k) are these. What counts as a spike stays."""
        factor, constant = np.sqrt(squares), Scale.of({}, len(self.scale.lean))
        return ScaleSteps(
            factor, self.recorded_sd, self.noise, self.centre, constant, self.start, self.counted
        )

    def margin(self, series: int) -> "ScaleSteps":
        """One series on its own: its scale follows no other's."""
        own, arrays = [series], ("factor", "recorded_sd", "noise", "centre", "start")
        restricted = {name: getattr(self, name)[..., own] for name in arrays}
        return replace(self, **restricted, scale=self.scale.restrict(own))

    def first_states(self, paths: int) -> Array:
        return np.repeat(self.start[:, None], paths, axis=1)

    def at(self, step: int, states: Array) -> Array:
        """The scale on each path."""
        if self.is_known:
            return np.broadcast_to(self.factor[step], states.shape[1:])
        return self.factor[step] * self.scale.values(states)

    def advance(
        self, step: int, states: Array, shocks: Array, normals: Callable[[], Array]
    ) -> Array:
        """The states after a step whose innovations, less their mean, were ``shocks``.

        It may overwrite the states before the step.
        """
        if self.is_known:
            return states
        if self._noisy:  # the scale follows what is recorded, as it did in the sample
            shocks = shocks + np.sqrt(self.noise[step]) * normals()
        if not self.counted[step]:  # a first row, which follows from none
            return states
        z = shocks * (1 / self.recorded_sd[step])
        recorded = Shocks(z, self._noise_share[step], self.centre[step])
        return self.scale.advance(states, self._kept[:, step, None], recorded)

    @cached_property
    def _noisy(self) -> bool:
        return bool(self.noise.any())

    @cached_property
    def _noise_share(self) -> Array:
        return self.noise / self.recorded_sd**2

    @cached_property
    def _kept(self) -> Array:
        """The share of each component that outlasts each step, shape (2, steps, k)."""
        return np.exp(-self.scale.forgetting(self.counted))

    @cached_property
    def mean_squares(self) -> Array | None:
        """The mean of the square of each step's scale, shape (steps, k); None if it takes paths."""
        return self.factor**2 if self.is_known else None


class _Merged(NamedTuple):
    """A step that stands for many. The excess is the averages less 1."""

    weights: Array  # (k, 2): of the excess before it, in the mean square of its scale
    transition: Array  # (k, 2, 2): from that excess to the one after it


@dataclass(frozen=True)
class ClusteredSteps(ScaleSteps):
    """The clustered scale's square is linear in its state, so its mean has a closed form."""

    merged: dict[int, _Merged] = field(default_factory=dict)

    def with_merged(self, counts: dict[int, float], tau: Array) -> "ClusteredSteps":
        """Merge into some steps so many like the next one, at their expected variance.

        ``tau`` (steps, k) is each step's length times the series' rate.
        """
        merged = {}
        for step, count in counts.items():
            share = np.expm1(-2 * tau[step + 1]) / np.expm1(-2 * tau[step])  # of the variance
            # It maps the excess and the extra variance that the excess has caused so far.
            matrix = np.zeros((len(share), 3, 3))
            matrix[:, :2, :2] = self._transitions[step + 1]
            matrix[:, 2, :2] = (self.scale.weights * share).T
            matrix[:, 2, 2] = np.exp(-2 * tau[step + 1])
            power = np.linalg.matrix_power(matrix, int(count))
            merged[step] = _Merged(power[:, 2, :2], power[:, :2, :2])
        return replace(self, merged=merged)

    def margin(self, series: int) -> ScaleSteps:
        own = super().margin(series)
        assert isinstance(own, ClusteredSteps)
        merged = {step: _Merged(a[[series]], b[[series]]) for step, (a, b) in self.merged.items()}
        return replace(own, merged=merged)

    def at(self, step: int, states: Array) -> Array:
        if step not in self.merged:
            return super().at(step, states)
        excess = np.einsum("ka,apk->pk", self.merged[step].weights, states - 1)
        return self.factor[step] * np.sqrt(1 + excess)

    def advance(
        self, step: int, states: Array, shocks: Array, normals: Callable[[], Array]
    ) -> Array:
        if step not in self.merged:
            return super().advance(step, states, shocks, normals)
        return 1 + np.einsum("kab,bpk->apk", self.merged[step].transition, states - 1)

    @cached_property
    def _transitions(self) -> Array:
        """The matrices from the excess before each step to its mean after it, (steps, k, 2, 2)."""
        share = (1 - self._noise_share) / (1 + self.scale.lean**2)
        squared_shock = (share[..., None] * self.scale.weights.T)[:, :, None]
        kept = np.moveaxis(self._kept, 0, -1)[..., None]
        return kept * np.eye(2) + (1 - kept) * squared_shock

    @cached_property
    def mean_squares(self) -> Array:
        out, transitions = self.factor**2, self._transitions.copy()
        weights = np.tile(self.scale.weights.T, (len(out), 1, 1))
        for step, merged in self.merged.items():
            weights[step], transitions[step] = merged
        for k, matrices in enumerate(transitions.transpose(1, 2, 3, 0)):
            excess = linear_recursion(matrices, np.zeros((1, 2, len(out))), self.start.T[[k]] - 1)
            out[:, k] *= 1 + (weights[:, k] * excess[0, :, :-1].T).sum(axis=1)
        return out
