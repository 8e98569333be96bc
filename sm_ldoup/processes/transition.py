"""Densities, probabilities and quantiles of innovations, as the data record them."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._exceptions import AccuracyWarning, InversionError
from .._typing import Array
from ..fourier import distribution
from .gaussian import GaussianLaw
from .laws.jumps import Innovation, Jumps
from .noise import Noise


class Probability(NamedTuple):
    """A distribution function at some points, where it may have a step."""

    middle: Array  # P(X < x) + P(X = x) / 2
    atom: Array  # P(X = x)

    @property
    def at_most(self) -> Array:
        return self.middle + self.atom / 2


class Standardised(NamedTuple):
    x: Array  # (rows, k)
    noise: Noise
    stretched: Array  # (rows, k): the power of the scale that the density is to be divided by


@dataclass(frozen=True)
class Transition:
    """Jumps plus noise. Innovations have shape (rows, k), and their gaps ``tau`` shape (rows,).

    A ``scale`` (rows, k) stretches each innovation about its mean, but not its rounding error.
    With one, ``row_noise`` (rows, k) is the variance that measurement error adds.
    """

    jumps: Jumps
    noise: Noise
    zero_tolerance: Array  # (k,): an innovation this close to 0 has had no jump
    tolerance: float

    def mean(self, tau: Array) -> Array:
        """Shape (rows, k)."""
        return self.jumps.step_mean(tau)

    def covariance(
        self, tau: Array, scale: Array | None = None, row_noise: Array | None = None
    ) -> Array:
        """Shape (rows, k, k)."""
        covariance = self.jumps.step_covariance(tau) + self.noise.covariance(tau)
        if scale is None:
            return covariance
        rounding = self.noise.rounding_variance(tau)[..., None] * np.eye(self.jumps.k_series)
        covariance = (covariance - rounding) * scale[..., None] * scale[..., None, :] + rounding
        if row_noise is not None:
            covariance += row_noise[..., None] * np.eye(self.jumps.k_series)
        return covariance

    def margin(self, series: int) -> "Transition":
        """One series on its own."""
        noise, zero_tolerance = self.noise.restrict([series]), self.zero_tolerance[[series]]
        return Transition(self.jumps.margin(series), noise, zero_tolerance, self.tolerance)

    def standardised(
        self, shocks: Array, tau: Array, scale: Array | None, row_noise: Array | None = None
    ) -> Standardised:
        """The innovations at a scale of 1."""
        noise = self.noise if scale is None else self.noise.divided_by(scale, tau, row_noise)
        shocks = self.jumps.snapped(shocks, self.zero_tolerance, noise)
        if scale is None:
            return Standardised(shocks, noise, np.zeros(shocks.shape))
        mean = self.mean(tau)
        moved = np.ones(shocks.shape, bool)
        if self.jumps.has_atoms:  # the probability of no jump is the same on any scale
            moved = (shocks != 0) | ~noise.absent | np.isinf(tau)[:, None]
        return Standardised(mean + (shocks - mean) / scale, noise, np.where(moved, 1.0, 0.0))

    def logpdf(
        self, shocks: Array, tau: Array, scale: Array | None = None, row_noise: Array | None = None
    ) -> Array:
        """The joint log density, shape (rows,)."""
        k = self.jumps.k_series
        if k > 2 and not isinstance(self.jumps, GaussianLaw):
            raise ValueError(f"A joint density needs one or two series, not {k}.")
        x, noise, stretched = self.standardised(shocks, tau, scale, row_noise)
        found = self.jumps.log_density(x, tau, noise, self.tolerance, False)
        report_accuracy(found.log, found.error, str, self.tolerance, self.jumps.can_tilt)
        return found.log if scale is None else found.log - (stretched * np.log(scale)).sum(axis=1)

    def cdf(
        self, shocks: Array, tau: Array, scale: Array | None = None, row_noise: Array | None = None
    ) -> Probability:
        """Each series' own distribution function."""
        middle, atom = np.empty(shocks.shape), np.zeros(shocks.shape)
        standard = self.standardised(shocks, tau, scale, row_noise)
        for k, x in enumerate(standard.x.T):
            own = replace(self.margin(k), noise=standard.noise.restrict([k]))
            variance = None if own.noise.row_noise is None else own.noise.row_noise[:, 0]
            atom[:, k] = np.where(x == 0, own.atom(tau), 0)
            middle[:, k] = distribution.cdf(Innovation(own.jumps, own.noise), x, tau, variance)
        return Probability(middle, atom)

    def atom(self, tau: Array) -> Array:
        """The chance that the innovation of a single series is exactly 0."""
        return (
            self.jumps.no_jump_probability(tau) if self.noise.absent.all() else np.zeros(len(tau))
        )

    def ppf(
        self, q: Array, tau: Array, scale: Array | None = None, row_noise: Array | None = None
    ) -> Array:
        """Each series' own quantiles, with a last axis for the series after those of q and tau."""
        check_probabilities(q)
        shape, k_series = np.broadcast_shapes(q.shape, tau.shape), self.jumps.k_series
        q, tau = (np.broadcast_to(a, shape).ravel() for a in (q, tau))
        noise, mean = self.noise, self.mean(tau)
        if scale is not None:
            scale = np.broadcast_to(scale, (*shape, k_series)).reshape(-1, k_series)
            if row_noise is not None:
                row_noise = np.broadcast_to(row_noise, (*shape, k_series)).reshape(-1, k_series)
            noise = noise.divided_by(scale, tau, row_noise)
        out = np.zeros((len(q), k_series))
        for k in range(k_series):
            own = replace(self.margin(k), noise=noise.restrict([k]))
            variance = (
                np.zeros(len(q)) if own.noise.row_noise is None else own.noise.row_noise[:, 0]
            )
            rows = np.abs(q - 0.5) >= own.atom(tau) / 2  # off the atom
            if rows.any():
                out[rows, k] = own._quantiles(q[rows], tau[rows], variance[rows])
        return (out if scale is None else mean + scale * (out - mean)).reshape(*shape, -1)

    def _quantiles(self, q: Array, tau: Array, row_noise: Array) -> Array:
        """Of a single series. Rows that ask the same are solved once."""
        distinct, which = np.unique([q, tau, row_noise], axis=1, return_inverse=True)
        q, tau, row_noise = distinct
        mean, sd = self.mean(tau)[:, 0], np.sqrt(self.covariance(tau)[:, 0, 0] + row_noise)
        law = Innovation(self.jumps, self.noise)
        found = distribution.quantile(law, q, tau, mean, sd, row_noise if row_noise.any() else None)
        return found[which.ravel()]


def check_probabilities(q: Array) -> None:
    if not (np.abs(q - 0.5) <= 0.5 - 10 * distribution.TOLERANCE).all():
        raise ValueError(f"A probability must lie between 1e-8 and 1 - 1e-8, not {q.tolist()}.")


# The error estimate errs on the large side, so only this multiple of the tolerance is reported.
_SLACK = 2


def report_accuracy(
    log: Array, error: Array, label: Callable[[int], str], tolerance: float, can_tilt: bool
) -> None:
    """Raise where a log density is unknown; warn where it is rough or infinite."""
    remedy = (
        "Check the parameters and that row; for a residual of exactly 0, set resolution=."
        if can_tilt
        else "Far tails need the driver to declare its domain(), and its exponent to have no drift."
    )
    if not np.isfinite(error).all():
        row = int(np.argmax(~np.isfinite(error)))
        raise InversionError(f"The density at row {label(row)} is lost in rounding error. {remedy}")
    rough = error > _SLACK * tolerance
    if rough.any():
        warnings.warn(
            f"The log density of {rough.sum()} row(s) could not be found to {tolerance:g}; at row "
            f"{label(int(error.argmax()))} its error may be {error.max():.1g}. {remedy}",
            AccuracyWarning,
            stacklevel=4,
        )
    if np.isinf(log).any():
        row = int(np.argmax(np.isinf(log)))
        cause = (
            "infinite: its residual is exactly 0, where the density has a pole"
            if log[row] > 0
            else "zero: a series with no jumps of its own (a * alpha = 1) moved alone"
        )
        warnings.warn(
            f"The density at row {label(row)} is {cause}. Set resolution= to the data's precision.",
            AccuracyWarning,
            stacklevel=4,
        )
