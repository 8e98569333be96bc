"""Densities, probabilities and quantiles of innovations, as the data record them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..fourier import distribution
from . import accuracy
from .jumps import Innovation, Jumps
from .noise import Noise


class Probability(NamedTuple):
    """A distribution function at some points, where it may have a step."""

    middle: Array  # P(X < x) + P(X = x) / 2
    atom: Array  # P(X = x)

    @property
    def at_most(self) -> Array:
        return self.middle + self.atom / 2


@dataclass(frozen=True)
class Transition:
    """Jumps plus noise. Innovations have shape (rows, k), and their gaps ``tau`` shape (rows,)."""

    jumps: Jumps
    noise: Noise
    still: Array  # (k,): an innovation this close to 0 has had no jump
    tolerance: float

    def mean(self, tau: Array) -> Array:
        """Shape (rows, k)."""
        return self.jumps.step_mean(tau)

    def covariance(self, tau: Array) -> Array:
        """Shape (rows, k, k)."""
        return self.jumps.step_covariance(tau) + self.noise.covariance(tau)

    def margin(self, series: int) -> "Transition":
        """One series on its own."""
        noise, still = self.noise.restrict([series]), self.still[[series]]
        return Transition(self.jumps.margin(series), noise, still, self.tolerance)

    def logpdf(self, shocks: Array, tau: Array) -> Array:
        """The joint log density, shape (rows,)."""
        k = self.jumps.k_series
        if k > 2:
            raise ValueError(f"A joint density needs one or two series, not {k}.")
        shocks = self.jumps.snapped(shocks, self.still, self.noise)
        found = self.jumps.log_density(shocks, tau, self.noise, self.tolerance, False)
        accuracy.report(found.log, found.error, str, self.tolerance, self.jumps.can_tilt)
        return found.log

    def cdf(self, shocks: Array, tau: Array) -> Probability:
        """Each series' own distribution function."""
        middle, atom = np.empty(shocks.shape), np.zeros(shocks.shape)
        for k, x in enumerate(self.jumps.snapped(shocks, self.still, self.noise).T):
            own = self.margin(k)
            atom[:, k] = np.where(x == 0, own.atom(tau), 0)
            middle[:, k] = distribution.cdf(Innovation(own.jumps, own.noise), x, tau)
        return Probability(middle, atom)

    def atom(self, tau: Array) -> Array:
        """The chance that the innovation of a single series is exactly 0."""
        return self.jumps.still_probability(tau) if self.noise.absent.all() else np.zeros(len(tau))

    def ppf(self, q: Array, tau: Array) -> Array:
        """Each series' own quantiles, with a last axis for the series after those of q and tau."""
        check_probabilities(q)
        shape = np.broadcast_shapes(q.shape, tau.shape)
        q, tau = (np.broadcast_to(a, shape).ravel() for a in (q, tau))
        out = np.zeros((len(q), self.jumps.k_series))
        for k in range(self.jumps.k_series):
            own = self.margin(k)
            mean, sd = own.mean(tau)[:, 0], np.sqrt(own.covariance(tau)[:, 0, 0])
            rows = np.abs(q - 0.5) >= own.atom(tau) / 2  # off the atom
            if rows.any():
                law = Innovation(own.jumps, own.noise)
                out[rows, k] = distribution.quantile(law, q[rows], tau[rows], mean[rows], sd[rows])
        return out.reshape(*shape, -1)


def check_probabilities(q: Array) -> None:
    if not (np.abs(q - 0.5) <= 0.5 - 10 * distribution.TOLERANCE).all():
        raise ValueError(f"A probability must lie between 1e-8 and 1 - 1e-8, not {q.tolist()}.")
