"""The law of rows whose scale changes on the way to them, from seeded paths."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
from scipy.optimize import brentq

from .._typing import Array
from ..estimation.records import Fitted
from .future_steps import FutureSteps
from .path_density import LastStep, log_density
from .paths import Step, at_rows, random_walk, walk
from .quasi_monte_carlo import ArrayRQMC, Size
from .tabulated_cdf import TabulatedCdf

#: Of the lattice for each series' own law.
SIZE = Size(28_657, 46_368)
#: Independent paths, for what depends on several series together.
JOINT_PATHS = 32_768


class LawAhead:
    """Of the rows that ``future`` ends on, less their means. Values have shape (rows, k).

    The paths are not kept: every question walks the same ones again.
    """

    def __init__(self, fitted: Fitted, future: FutureSteps, horizons: Array, seed: int = 0) -> None:
        self.fitted, self.future, self.horizons, self.seed = fitted, future, horizons, seed
        self.rounding = fitted.transition.noise.rounding_variance(fitted.dynamics.speed * horizons)

    def only(self, rows: Array | slice) -> "LawAhead":
        """For some of the rows, on the same paths."""
        future = replace(self.future, ends=self.future.ends[rows])
        return LawAhead(self.fitted, future, self.horizons[rows], self.seed)

    @cached_property
    def _lattices(self) -> list[ArrayRQMC]:
        series = range(self.fitted.likelihood.k)
        return [ArrayRQMC(self.fitted.dynamics, self.future, k, SIZE) for k in series]

    def _recorded(self, steps: Iterator[Step], series: list[int]) -> Iterator[Step]:
        """The steps that reach a row, with its rounding error."""
        for sd, step in zip(np.sqrt(self.rounding[:, series]), at_rows(self.future, steps)):
            rng = np.random.default_rng([self.seed, 1, step.number])
            error = sd * rng.standard_normal(step.carried.shape) if sd.any() else 0
            yield step._replace(carried=step.carried + error, reached=step.reached + error)

    def _mixtures(self) -> Iterator[tuple[int, int, "Mixture"]]:
        """Each with its row and its series."""
        for k, lattice in enumerate(self._lattices):
            for row, step in enumerate(self._recorded(lattice.walk(self.seed), [k])):
                arrays = step.carried[:, 0], step.scale[:, 0], step.reached[:, 0]
                yield row, k, Mixture(lattice.table(step.number), *arrays)

    def cdf(self, x: Array) -> Array:
        out = np.empty(x.shape)
        for row, k, mixture in self._mixtures():
            out[row, k] = mixture.cdf(x[row, k])
        return out

    def quantiles(self, q: Array) -> Array:
        """Shape (len(q), rows, k)."""
        out = np.empty((len(q), *self.rounding.shape))
        for row, k, mixture in self._mixtures():
            out[:, row, k] = [mixture.quantile(level) for level in q]
        return out

    def shortfalls(self, q: Array) -> Array:
        """Shape (len(q), rows, k)."""
        out = np.empty((len(q), *self.rounding.shape))
        for row, k, mixture in self._mixtures():
            out[:, row, k] = [mixture.shortfall(level) for level in q]
        return out

    def logpdf(self, x: Array, labels: list[str]) -> Array:
        """Shape (rows,)."""
        series = list(range(x.shape[1]))
        if len(series) > 2:
            raise ValueError(f"A joint density needs one or two series, not {len(series)}.")
        if len(series) == 1:
            steps = self._lattices[0].walk(self.seed)
        else:
            steps = random_walk(self.fitted.dynamics, self.future, JOINT_PATHS, self.seed)
        out = np.empty(len(x))
        for row, (step, cusp) in enumerate(zip(self._recorded(steps, series), self._cusps())):
            tables = [lattice.table(step.number) for lattice in self._lattices]
            gap = self.future.gaps[step.number]
            last = LastStep(gap, tables, step.carried, step.scale, cusp, self.rounding[row])
            out[row] = log_density(self.fitted, last, x[row], labels[row])
        return out

    def _cusps(self) -> Iterator[Array]:
        """Where a path without jumps is at each row."""
        dynamics = self.fitted.dynamics
        means = dynamics.jumps.step_mean(dynamics.speed * self.future.gaps)
        rng = np.random.default_rng(self.seed)
        steps = walk(self.future, 1, lambda number, *_: -means[number], rng)
        return (step.reached[0] for step in at_rows(self.future, steps))

    @cached_property
    def variance(self) -> Array:
        """It is exact."""
        future = self.future
        return (
            self._accumulated(future.decay**2, future.mean_squares * future.variance)
            + self.rounding
        )

    @cached_property
    def covariance(self) -> Array:
        """Shape (rows, k, k). Only how far clustered scales move together comes from paths."""
        future, dynamics = self.future, self.fitted.dynamics
        added = dynamics.transition().covariance(dynamics.speed * future.gaps)
        added = added * _outer(np.sqrt(future.mean_squares))
        k = self.fitted.likelihood.k
        if future.clustering is not None and k > 1:
            for step in random_walk(dynamics, future, JOINT_PATHS, self.seed):
                unit = step.scale / np.linalg.norm(step.scale, axis=0)
                added[step.number] *= unit.T @ unit
        return self._accumulated(_outer(future.decay), added) + self.rounding[..., None] * np.eye(k)

    def _accumulated(self, kept: Array, added: Array) -> Array:
        """At each row, what the steps so far have added and later ones have kept."""
        total = added.copy()
        for step in range(1, len(total)):
            total[step] += kept[step] * total[step - 1]
        return total[self.future.ends]


def _outer(values: Array) -> Array:
    return values[:, :, None] * values[:, None]


# A quantile is found to this share of its probability or, on an atom, of a step's range.
_PRECISION, _NARROWEST = 1e-8, 1e-13
# Its search starts between the paths' own quantiles at this many times more and less probability.
_BRACKET = 1.05


@dataclass(frozen=True)
class Mixture:
    """The law of ``carried + scale * innovation``, over all paths. Arrays have shape (paths,)."""

    table: TabulatedCdf
    carried: Array
    scale: Array
    reached: Array  # one draw on each path

    def cdf(self, x: float) -> float:
        return self.table.mean_cdf((x - self.carried) / self.scale)

    def quantile(self, q: float) -> float:
        if q > 0.5:
            return -self._mirrored().quantile(1 - q)

        @cache
        def miss(x: float) -> float:
            error = self.cdf(x) - q
            return 0.0 if abs(error) < _PRECISION * q else error

        low, high = np.quantile(self.reached, [q / _BRACKET, q * _BRACKET])
        if miss(low) > 0:
            low = (self.carried + self.scale * self.table.x[0]).min()
        if miss(high) < 0:
            high = (self.carried + self.scale * self.table.x[-1]).max()
        narrowest = _NARROWEST * self.scale.min() * np.ptp(self.table.x)
        return brentq(miss, low, high, xtol=narrowest, maxiter=500)

    def shortfall(self, q: float) -> float:
        if q > 0.5:
            return -self._mirrored().shortfall(1 - q)
        edge = self.quantile(q)
        deficits = self.scale * self.table.deficit((edge - self.carried) / self.scale)
        return float(edge - deficits.mean() / q)

    def _mirrored(self) -> "Mixture":
        return Mixture(self.table.mirrored, -self.carried, self.scale, -self.reached)
