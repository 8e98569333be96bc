"""Many paths at once, step by step, about the mean path."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple, Protocol

import numpy as np

from .._typing import Array, Seed
from .future_steps import FutureSteps

#: Innovations are drawn for as many steps at once as make this many, and at least for one step.
DRAWS = 16_384
# Draws are kept for this many distinct gaps, which covers a calendar.
_POOLS = 8


class Step(NamedTuple):
    """One step of all the paths. Arrays have shape (paths, k)."""

    number: int
    expected: Array  # what is left of the earlier steps
    carried: Array  # that, plus the row's noise
    scale: Array
    shocks: Array  # the scaled innovations, less their mean
    reached: Array  # carried + shocks


class Source(Protocol):
    """Where the paths get their randomness. Arrays have shape (paths, k)."""

    count: int
    rng: np.random.Generator

    def innovations(self, step: int, expected: Array, scale: Array) -> Array:
        """At a scale of 1, less their mean. They are asked for once, in order."""

    def normals(self) -> Array:
        """Standard normal draws."""


class RandomSource:
    """Independent paths of all the series together, from the driver's own sampler."""

    def __init__(self, future: FutureSteps, count: int, seed: Seed) -> None:
        self.future, self.count, self.rng = future, count, np.random.default_rng(seed)
        self._batch_size, self._batch = max(DRAWS // count, 1), np.empty(0)

    def innovations(self, step: int, expected: Array, scale: Array) -> Array:
        if step % self._batch_size == 0:
            dynamics, gaps = self.future.dynamics, self.future.gaps[step:][: self._batch_size]
            means = dynamics.jumps.step_mean(dynamics.speed * gaps)[:, None]
            self._batch = dynamics.innovations(gaps, self.count, self.rng) - means
        return self._batch[step % self._batch_size]

    def normals(self) -> Array:
        return self.rng.standard_normal((self.count, self.future.k))


class _ResampledSource(RandomSource):
    """A step with the gap of an earlier one picks from that one's draws, which is far faster."""

    def __init__(self, future: FutureSteps, count: int, seed: Seed) -> None:
        super().__init__(future, count, seed)
        self._pool = lru_cache(_POOLS)(self._centred_draws)

    def _centred_draws(self, gap: float) -> Array:
        """Their mean's error would otherwise add up over the steps."""
        draws = self.future.dynamics.innovations(np.array([gap]), self.count, self.rng)[0]
        return draws - draws.mean(axis=0)

    def innovations(self, step: int, expected: Array, scale: Array) -> Array:
        pool = self._pool(float(f"{self.future.gaps[step]:.9g}"))  # equal but for rounding
        return pool.take(self.rng.integers(self.count, size=self.count), axis=0)


def joint_source(future: FutureSteps, count: int, seed: int) -> Source:
    """For the law of several series together, from very many paths.

    With uncertain parameters even the plainest model needs them, so they are made cheap.
    """
    return (RandomSource if future.uncertain is None else _ResampledSource)(future, count, seed)


def walk(future: FutureSteps, source: Source) -> Iterator[Step]:
    """Every step up to the last row."""
    mean, scales, states = future.mean, future.scale, future.scale.first_states(source.count)
    slow, fast = _start(future, source)
    has_fast_state, noisy = not mean.is_first_order, future.row_noise.sum(axis=1) > 0
    decays, recorded_variance = np.exp(-future.exponents), scales.recorded_sd**2
    own = future.uncertain and future.uncertain.draw(source.count, source.rng)
    for number in range(future.ends[-1] + 1):
        decay = decays[number, 0] if own is None else np.exp(-future.gaps[number] * own.rates)
        expected = slow = decay * slow
        if has_fast_state:
            fast = decays[number, 1] * fast
            expected = slow + fast
        if own is not None:
            expected = expected + own.offsets(number)
        scale = scales.at(number, states)
        shocks = scale * source.innovations(number, expected, scale)
        states = scales.advance(number, states, shocks, source.normals)
        slow = slow + shocks
        if has_fast_state:
            to_fast = mean.fast_input(shocks, recorded_variance[number], *future.gains[number])
            slow, fast = slow - to_fast, fast + to_fast
        carried = expected
        if noisy[number]:
            carried = expected + np.sqrt(future.row_noise[number]) * source.normals()
        yield Step(number, expected, carried, scale, shocks, carried + shocks)


def _start(future: FutureSteps, source: Source) -> tuple[Array, Array]:
    """The slow and the fast state at the origin."""
    states = np.zeros((2, source.count, future.k))
    if future.start_covariance.any():
        values, vectors = np.linalg.eigh(np.moveaxis(future.start_covariance, -1, 0))
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]  # below 0 only by rounding
        states = np.einsum("kab,bpk->apk", roots, np.array([source.normals(), source.normals()]))
    if future.blank_covariance is not None:
        values, vectors = np.linalg.eigh(future.blank_covariance.reshape(2 * future.k, -1))
        normals = np.hstack([source.normals(), source.normals()]) * np.sqrt(np.maximum(values, 0))
        states = states + (normals @ vectors.T).reshape(-1, 2, future.k).swapaxes(0, 1)
    return states[0], states[1]


def at_rows(future: FutureSteps, source: Source) -> Iterator[Step]:
    """The steps that reach a row."""
    ends = set(future.ends.tolist())
    return (step for step in walk(future, source) if step.number in ends)
