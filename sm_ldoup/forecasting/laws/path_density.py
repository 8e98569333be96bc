"""The joint density some steps ahead: that of the exact last step, averaged over paths."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp

from ..._typing import Array
from ...estimation.records import Fitted
from ...processes.dynamics import Moments
from ...processes.transition import report_accuracy
from .tabulated_cdf import TabulatedCdf

# Each path's density is found to this, which is well below the error of their average.
_TOLERANCE = 1e-3
# Paths that need a last step less likely than this add nothing, but the nearest few always count.
_UNLIKELY, _FEWEST = 1e-7, 32
# A step with more excess kurtosis has a spike that few paths would meet. It is smoothed by this
# share of the distance over which the row's density changes.
_SPIKED, _SMOOTHING = 6.0, 0.07
# A path has not moved while it is within this many standard deviations of its start.
_UNMOVED = 1e-6


class LastStep(NamedTuple):
    """One row, with positions measured from its mean."""

    gap: float
    tables: list[TabulatedCdf]
    carried: Array  # (paths, k)
    scale: Array  # (paths, k)
    cusp: Array  # (k,): where a path without jumps ends
    noise: Array  # (k,): the variance that the row's own errors added to ``carried``


def log_density(fitted: Fitted, step: LastStep, x: Array, label: str) -> float:
    """At ``x`` (k,). For a series that has stood still on an atom it is a probability."""
    dynamics, count = fitted.dynamics, len(step.carried)
    jumps, moments = dynamics.jumps, dynamics.moments(step.gap)
    atoms = jumps.has_atoms & fitted.transition.noise.absent & (step.noise == 0)
    no_jump = atoms & (np.abs(x - step.cusp) <= fitted.transition.zero_tolerance)
    unmoved = np.abs(step.carried) <= _UNMOVED * np.sqrt(moments.variance) * step.scale
    possible = (unmoved | ~no_jump).all(axis=1)
    if not possible.any():
        raise ValueError(
            f"At row {label} x has a series that never jumped, which is too rare for any path to "
            "show. Set resolution= to the data's precision."
        )
    scale = step.scale[possible]
    needed = np.where(no_jump, 0, (x - step.carried[possible]) / scale)

    spiked = (atoms | (moments.excess_kurtosis > _SPIKED)) & ~no_jump
    smoothing = np.where(spiked, _SMOOTHING * _smooth_distance(step, x, moments), 0)
    noise = dynamics.noise(smoothing=smoothing)
    near = _near(needed, step.tables, moments.covariance)
    tau = np.full(len(near), dynamics.speed * step.gap)
    found = jumps.log_density(needed[near] + moments.mean, tau, noise, _TOLERANCE, False)
    known = np.isfinite(found.error)  # the others lie too far out to be told from 0
    if not known.any():
        report_accuracy(found.log, found.error, lambda _: label, _TOLERANCE, jumps.can_tilt)
    logs = found.log - np.log(scale[near][:, ~no_jump]).sum(axis=1)
    return float(logsumexp(logs[known]) - np.log(count))


def _smooth_distance(step: LastStep, x: Array, moments: Moments) -> Array:
    """The distance over which the density changes near x, at a scale of 1; shape (k,).

    That is the distance to the cusp, up to the row's standard deviation or the size of a jump.
    """
    squares = (step.scale**2).mean(axis=0)
    row = step.carried.var(axis=0) / squares + moments.variance
    jump = moments.excess_kurtosis * moments.variance / 2
    to_cusp = ((x - step.cusp) ** 2 + step.noise) / squares
    unexplained = 1 / (moments.variance * np.diag(np.linalg.inv(moments.covariance)))
    return np.sqrt(unexplained * np.minimum(to_cusp, np.maximum(row, jump)))


def _near(needed: Array, tables: list[TabulatedCdf], covariance: Array) -> Array:
    """The paths from which the last step could plausibly be the one ``needed``."""
    low, high = np.array([table.ppf(np.array([_UNLIKELY, 1 - _UNLIKELY])) for table in tables]).T
    distances = np.einsum("pj,jk,pk->p", needed, np.linalg.inv(covariance), needed)
    furthest = (np.maximum(low**2, high**2) / np.diag(covariance)).max()
    near = ((low < needed) & (needed < high)).all(axis=1) & (distances < furthest)
    near[np.argsort(distances)[:_FEWEST]] = True
    return np.flatnonzero(near)
