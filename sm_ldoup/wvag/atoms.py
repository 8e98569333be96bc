"""WVAGOU's innovations, which are exactly zero where no jump arrives."""

from dataclasses import replace

import numpy as np

from .._typing import Array
from ..processes.laws.jumps import Jumps, LogDensities
from ..processes.noise import Noise
from .law import PieceLaw

# Stands in for a weight of 0, where a density vanishes but its derivative in the weight does not.
_TINY_WEIGHT = 1e-30
# Beyond this gap the innovation is the stationary law to 1e-10, and Poisson counts would overflow.
_LONG = 12.0


class AtomicLaw(PieceLaw):
    """A piece has no jump with probability exp(-2 weight tau), so the law has atoms and faces."""

    has_atoms = True

    def no_jump_probability(self, tau: Array) -> Array:
        return np.exp(-2 * self.totals[0] * tau)

    def shapes(self, tau: float) -> Array:
        return np.zeros((self.k_series, self.k_series))

    def innovations(self, tau: Array, rng: np.random.Generator) -> Array:
        clocks = []
        odds = np.expm1(2 * np.minimum(tau, _LONG))
        for weight in self.weights:
            count = rng.poisson(rng.standard_gamma(weight, len(tau)) * odds)
            variance = rng.standard_gamma(count) / (1 + odds)
            clocks.append((variance, variance))
        return self._subordinated(clocks, rng)

    def increments(self, duration: Array, rng: np.random.Generator) -> Array:
        clocks = [rng.standard_gamma(rng.poisson(2 * w * duration)) for w in self.weights]
        return self._subordinated([(clock, clock) for clock in clocks], rng)

    def log_density(
        self,
        x: Array,
        tau: Array,
        noise: Noise,
        tolerance: float,
        derivatives: bool,
        farthest: float = np.inf,
    ) -> LogDensities:
        """A series with no noise had no jump where its entry of ``x`` is exactly 0.

        Either the common piece jumped, or it did not and the series are independent. Each part
        is inverted without its atoms, which would otherwise swamp the density next to them.
        No part is cut short at ``farthest``: a row that is remote in one may be typical in another.
        """
        if not noise.absent.any():
            return super().log_density(x, tau, noise, tolerance, derivatives, farthest)
        unmoved = (x == 0) & noise.absent & np.isfinite(tau)[:, None]
        total = self._blank(len(x))

        def fill(part: LogDensities, rows: Array, law: PieceLaw, series: list[int]) -> None:
            """Multiply some rows of ``part`` by the density of some series."""
            if not rows.size:
                return
            columns = np.array(series)
            found = Jumps.log_density(
                law,
                x[np.ix_(rows, columns)],
                tau[rows],
                noise.restrict(series, rows),
                tolerance,
                derivatives,
            )
            part.log[rows] += found.log
            part.error[rows] += found.error
            if derivatives:
                part.x[np.ix_(rows, columns)] = found.x
                part.xx[np.ix_(rows, columns, columns)] = found.xx
                part.params[rows] += found.params

        def no_jump(part: LogDensities, rows: Array, piece: int) -> None:
            """Multiply some rows of ``part`` by the chance that a piece has no jump."""
            part.log[rows] -= 2 * self.weights[piece] * tau[rows]
            part.params[rows] -= 2 * self.weights[piece] * self.chain[0]
            part.params[rows] -= 2 * tau[rows, None] * self.chain[1 + piece]

        moved = ~unmoved.any(axis=1)
        total.log[~moved] = -np.inf
        fill(total, np.flatnonzero(moved), replace(self, jumped=True), list(range(self.k_series)))

        quiet = self._blank(len(x))
        possible = np.isfinite(tau) & (~moved | (self.k_series > 1))
        quiet.log[~possible] = -np.inf
        no_jump(quiet, np.flatnonzero(possible), 0)
        for k in range(len(self.weights) - 1):
            no_jump(quiet, np.flatnonzero(unmoved[:, k]), k + 1)
            fill(quiet, np.flatnonzero(possible & ~unmoved[:, k]), self._own(k, noise), [k])
            if not self.weights[k + 1] and noise.absent[k]:
                quiet.log[~moved & ~unmoved[:, k]] = -np.inf
        if self.k_series > 1:
            quiet.xx[:, 0, 1] = quiet.xx[:, 1, 0] = quiet.x.prod(axis=1)
        return _added(total, quiet)

    def _own(self, k: int, noise: Noise) -> PieceLaw:
        """The own piece of one of two series."""
        least = _TINY_WEIGHT if noise.absent[k] else 0
        by_tau, by_own_weight, by_own_variance = 0, 2 + k, 4 + 2 * k
        return replace(
            self.margin(k),
            weights=np.maximum(self.weights[k + 1 : k + 2], least),
            chain=self.chain[[by_tau, by_own_weight, by_own_variance]],
            jumped=bool(noise.absent[k]),
        )

    def _blank(self, rows: int) -> LogDensities:
        k = self.k_series
        shapes = [(), (), (k,), (k, k), self.chain.shape[1:]]
        return LogDensities(*(np.zeros((rows, *shape)) for shape in shapes))


def _added(first: LogDensities, second: LogDensities) -> LogDensities:
    """The sum of two densities."""
    log = np.logaddexp(first.log, second.log)
    base = np.where(np.isfinite(log), log, 0)
    shares = [np.exp(np.minimum(part.log - base, 0)) for part in (first, second)]
    # A part that failed, with an infinite error, has no meaningful share.
    error = (np.maximum(shares, 1e-300) * [first.error, second.error]).sum(axis=0)
    rest = [(shares[0] * a.T + shares[1] * b.T).T for a, b in zip(first[2:], second[2:])]
    return LogDensities(log, error, *rest)
