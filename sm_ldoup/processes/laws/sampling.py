"""Draws of innovations: from increments of the driver, exactly or by the paper's Euler scheme."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from ..._arguments import check_euler_steps
from ..._typing import Array
from ...fourier.special import gauss_legendre
from ..noise import renewed_share
from .jumps import Jumps
from .quadrature import node_count, panels

# What happened this many mean-reversion times ago has decayed below rounding.
_MEMORY = 37.0
# What sampling may leave in a characteristic function, to within half as much again. It would take
# 1e13 draws to see it.
_SAMPLING_ERROR = 2e-7
# A stationary start is a run from zero over this many mean-reversion times; exp(-20) is 2e-9.
_BURN_IN = 20.0
# Increments are drawn about this many at a time.
_BATCH = 200_000

#: The rows that have a node of a rule for the past, and its duration and discount on each.
Node = tuple[Array | slice, Array, Array]


def past(tau: Array) -> Iterator[Node]:
    """A Gauss rule for the time since a jump, node by node: (rows, duration, discount).

    Independent increments of these durations, discounted and summed, have the exponent of the
    innovation to about `_SAMPLING_ERROR`, however heavy or light the jumps are.
    """
    longest = min(tau.max(initial=0), _MEMORY)
    for start in range(int(np.ceil(longest))):
        rows = np.flatnonzero(tau > start) if start else slice(None)
        length = np.minimum(tau[rows] - start, 1)
        for node, weight in zip(*gauss_legendre(node_count(length.max(), _SAMPLING_ERROR))):
            yield rows, weight * length, np.exp(-start - node * length)


def past_along(tau: Array, rates: Array, angle: float) -> Iterator[Node]:
    """As `past`, with a discount for each series. ``angle`` is that of `ridge_angle`."""
    sizes = np.full(len(rates), np.exp(_MEMORY) * _SAMPLING_ERROR)
    for panel in panels(rates, sizes, angle, tau.max(initial=0), _SAMPLING_ERROR):
        rows = np.flatnonzero(tau > panel.start)
        times, weights = panel.rule(panel.count(_SAMPLING_ERROR), tau[rows])
        for time, weight in zip(times.T, weights.T):
            yield rows, weight, np.exp(-np.outer(time, rates))


def discounted_increments(
    increments: Callable[[Array, np.random.Generator], Array],
    nodes: Iterable[Node],
    shape: tuple[int, int],
    rng: np.random.Generator,
) -> Array:
    """Innovations, of ``shape`` (rows, k), from increments of the driving process."""
    out = np.zeros(shape)
    for rows, duration, discount in nodes:
        out[rows] += discount.reshape(len(duration), -1) * increments(duration, rng)
    return out


def euler_innovations(law: Jumps, tau: Array, step: float, rng: np.random.Generator) -> Array:
    """Each gap is cut into equal steps of at most ``step``, discounted from their left ends."""
    tau = np.minimum(tau, _BURN_IN / law.rates.min())
    counts = np.ceil(tau / step * (1 - 1e-12))
    check_euler_steps(counts)
    out = np.zeros((len(tau), law.k_series))
    done = 0
    while (rows := np.flatnonzero(counts > done)).size:
        batch = int(min(max(_BATCH // len(rows), 1), counts[rows].min() - done))
        length = tau[rows] / counts[rows]
        draws = law.increments(np.tile(length, batch), rng).reshape(batch, len(rows), -1)
        ages = length * (done + 1 + np.arange(batch)[:, None])
        out[rows] += (np.exp(-ages[..., None] * law.rates) * draws).sum(axis=0)
        done += batch
    return out


def gaussian_innovations(
    covariance: Array, tau: Array, rng: np.random.Generator, rates: Array | None = None
) -> Array:
    """Innovations of a Gaussian process with this stationary covariance, which may be singular."""
    scale = np.sqrt(np.diag(covariance))
    safe = np.where(scale > 0, scale, 1)
    zero, unit = np.zeros(len(scale)), covariance / np.outer(safe, safe)
    if rates is None or (rates == 1).all():
        draws = rng.multivariate_normal(zero, unit, len(tau), method="eigh")
        return draws * scale * np.sqrt(-np.expm1(-2 * tau))[:, None]
    draws = rng.standard_normal((len(tau), len(scale)))
    size = _BATCH // unit.size + 1
    for rows in (slice(start, start + size) for start in range(0, len(tau), size)):
        gaps, which = np.unique(tau[rows], return_inverse=True)
        values, vectors = np.linalg.eigh(renewed_share(gaps, rates) * unit)
        roots = vectors * np.sqrt(np.maximum(values, 0))[:, None]  # below 0 only by rounding
        draws[rows] = np.einsum("rjk,rk->rj", roots[which], draws[rows])
    return draws * scale
