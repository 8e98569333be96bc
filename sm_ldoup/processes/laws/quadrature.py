"""The path exp(-rates * s) * theta, along which an exponent is integrated when rates differ.

A Gauss rule converges as fast as the integrand's singularities are far from the real s axis. Those
of one series lie pi / (2 rate) away, until its argument has shrunk to the size of one over a jump.
A correlation brings them nearer, since the path then crosses a ridge.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from ..._typing import Array, Theta
from ...fourier.special import convergence_rate, gauss_legendre

# A panel is this many times as long as its start is far from a singularity. Longer ones save no
# nodes, and shorter ones lose them to rounding up.
_REACH = 3.0
# Under a tilt, a panel is halved until it is no longer than this many strips, or than rounding.
_TILTED_REACH, _SHORTEST = 2.0, 1e-13
# Where a panel's room is read, as shares of its length.
_PROBES = np.linspace(0, 1, 5)
# The room along a path is read at steps this long in log(1 + s * the fastest rate), up to this many
# of the slowest mean-reversion times, after which no tilt is left.
_ROOM_STEP, _ROOM_END = 0.15, 12.0

Room = Callable[[Theta], Array]


class Panel(NamedTuple):
    """A stretch of the path, on which the integrand is as smooth as if analytic in ``strip``."""

    start: float
    length: float
    strip: float

    def count(self, tolerance: float) -> int:
        """How many Gauss-Legendre nodes reach this error."""
        rate = 2 * convergence_rate(self.length, self.strip)
        return max(int(np.ceil(np.log(self.length / tolerance) / rate)), 2)

    def rule(self, count: int, tau: Array) -> tuple[Array, Array]:
        """Times and weights, of shape (*tau.shape, count), for the part that precedes ``tau``."""
        nodes, weights = gauss_legendre(count)
        length = np.clip(tau - self.start, 0, self.length)[..., None]
        return self.start + length * nodes, length * weights


def ridge_angle(*forms: Array) -> float:
    """The arc cosine of the strongest correlation in these matrices: a ridge's width in logs."""
    least = 1.0
    for form in forms:
        sd = np.sqrt(np.diag(form))
        least = min(least, np.linalg.eigvalsh(form / np.outer(sd, sd))[0])
    return float(np.arccos(1 - max(least, np.finfo(float).eps)))


def panels(
    rates: Array, sizes: Array, angle: float, tau: float, tolerance: float
) -> Iterator[Panel]:
    """Cover the path up to ``tau``, or until what is left of it adds less than ``tolerance``.

    ``sizes`` (k,) are the largest arguments in units of one over a jump.
    """
    sizes = np.maximum(sizes, 1.0)
    # The 1 in 1 + theta'C theta / 2 blunts the ridge for small arguments.
    angle = np.arctan2(np.sqrt(np.sin(angle) ** 2 + 1 / sizes.max() ** 2), np.cos(angle))
    strips = 1 / ((rates - rates.min()) / angle + rates.min() / (np.pi / 2))
    lasts = np.log(sizes) / rates  # each series' singularities lie before this time
    end = min(tau, (lasts - np.log(tolerance * np.minimum(rates, 1)) / rates).max())
    start = 0.0
    while start < end:
        length = min(_REACH * np.maximum(strips, start - lasts).min(), end - start)
        nearest = np.minimum(lasts - start - length / 2, 0) + 1j * strips
        ellipse = np.arccosh(2 * nearest / length).real.min()  # Bernstein's, through that point
        yield Panel(start, length, float(np.sinh(ellipse)) * length / 2)
        start = end if length == end - start else start + length


def narrowed(panel: Panel, rates: Array, tilts: Array, room: Room) -> Iterator[Panel]:
    """Split a panel where tilts (k, points) bring the path near the edge of the domain."""
    times = panel.start + panel.length * _PROBES
    rooms = room(list(np.exp(-np.outer(rates, times))[..., None] * tilts[:, None]))
    least, change = rooms.min(axis=0), np.ptp(rooms, axis=0)
    # A singularity lies where the room would run out, or its square root away for other theta.
    to_edge = panel.length * (least / np.maximum(change, _SHORTEST)).min()
    strip = min(panel.strip * np.sqrt(min(least.min(), 1)), to_edge)
    if panel.length < _SHORTEST:
        yield panel
    elif panel.length <= _TILTED_REACH * strip:
        yield panel._replace(strip=strip)
    else:
        half = panel.length / 2
        for start in (panel.start, panel.start + half):
            yield from narrowed(Panel(start, half, panel.strip), rates, tilts, room)


def room_along(room: Room, rates: Array, tilt: Theta, tau: float) -> Array:
    """The harmonic mean of the room along a tilt's path, which is 0 if that leaves the domain.

    A tilt in the domain can leave it as one coordinate shrinks faster than another.
    """
    span = np.log1p(rates.max() * min(tau, _ROOM_END / rates.min()))
    times = np.expm1(np.linspace(0, span, 3 + int(span / _ROOM_STEP))) / rates.max()
    rooms = room([np.multiply.outer(np.exp(-r * times), t) for r, t in zip(rates, tilt)])
    # Between two readings, a parabola falls below both by at most an eighth of this difference.
    dips = np.maximum(np.diff(rooms, 2, axis=0), 0) / 8
    rooms = rooms - np.concatenate([dips[:1], dips, dips[-1:]])
    inside = (rooms > 0).all(axis=0)
    return np.where(inside, 1 / (1 / np.where(inside, rooms, 1)).mean(axis=0), 0)


def node_count(length: float, tolerance: float) -> int:
    """Gauss-Legendre nodes for the integral of psi(exp(-s) theta) over s, with theta real.

    The singularities of an exponent lie on the imaginary axis, pi / 2 away in s.
    """
    rate = 2 * convergence_rate(length, math.pi / 2)
    return max(math.ceil(math.log(min(length, 1) / tolerance) / rate), 2)
