"""The innovations of a driver that is known only through the public interface."""

import itertools
from functools import cache, cached_property

import numpy as np
from numpy.polynomial.chebyshev import cheb2poly

from ..._exceptions import InversionError
from ..._typing import Array, Theta
from ...fourier.special import chebyshev, gauss_legendre
from ..driver import Driver, declares
from ..parameters import Layout, Values
from .forms import quadratic
from .jumps import Jumps
from .quadrature import Panel, node_count
from .sampling import discounted_increments, past
from .separate import SeparateLaw, finite

#: Relative step of central differences: the cube root of rounding.
STEP = 6e-6
# Cumulants come from a polynomial fitted near 0, over whichever of these widths fits best.
_WIDTHS, _NODES = 3.0 ** np.arange(-30, 31), 16
# These reach any scale whose fourth power is a float, as that at a distant 0 of exog_scale may be.
_EXTREME_WIDTHS = 3.0 ** np.arange(-140, 141)
# The exponent is integrated over panels this long in time, and with this many nodes over all the
# time that is left once it is a polynomial.
_PANEL, _LAST_NODES = 2.0, 5
# The driver is asked for about this many points at a time, which stay in the cache.
_POINTS = 8000


@cache
def _to_derivatives() -> Array:
    """From Chebyshev coefficients to the derivatives at 0 of orders 0 to 4, shape (5, nodes)."""
    powers = np.zeros((_NODES, _NODES))
    for degree, unit in enumerate(np.eye(_NODES)):
        powers[: degree + 1, degree] = cheb2poly(unit)
    return np.array([1, 1, 2, 6, 24])[:, None] * powers[:5]


class DriverLaw(Jumps):
    """Cumulants, derivatives and draws, each found numerically unless the driver supplies it."""

    def __init__(self, driver: Driver, params: Values, k_series: int) -> None:
        self.driver, self.params = driver, params
        self.k_series, self.can_tilt = k_series, self._declares("domain")
        self.layout = Layout(driver.parameters(k_series), k_series)
        self.chain = np.eye(1 + self.layout.size)
        axes = [self._expand(direction) for direction in np.eye(k_series)]
        self.cumulants = np.array([cumulants for cumulants, _ in axes]).T
        self.covariance = np.diag(self.cumulants[1])
        #: For each series, how far from 0 its exponent is a polynomial.
        self.widths = np.array([width for _, width in axes])
        if k_series == 2:
            sd = np.sqrt(self.cumulants[1])
            correlation = self._expand(1 / sd)[0][1] / 2 - 1
            self.covariance[0, 1] = self.covariance[1, 0] = correlation * sd.prod()

    def _declares(self, method: str) -> bool:
        return declares(self.driver, method)

    def _psi(self, theta: Theta, params: Values | None = None) -> Array:
        return np.asarray(self.driver.exponent(theta, self.params if params is None else params))

    def _expand(self, direction: Array) -> tuple[Array, float]:
        """Stationary cumulants along a direction, and the width over which they were read."""
        nodes, to_coefficients = chebyshev(_NODES)
        for widths in (_WIDTHS, _EXTREME_WIDTHS):
            with np.errstate(all="ignore"):  # most of the widths are absurd, and are not chosen
                values = self._psi([d * widths[:, None] * nodes for d in direction])
                terms = values @ to_coefficients.T
                misfit = np.abs(terms[:, -4:]).max(axis=1) / np.abs(terms[:, 2])
                usable = (misfit < 1e-6) & (terms[:, 2].real < 0) & (terms[:, 2].real > -10)
            if usable.any() and not usable[-1]:  # or a wider one might fit better
                break
        if not usable.any():
            raise ValueError(
                f"The exponent of {self.driver!r} is not smooth at 0, or has no variance, at "
                f"{dict(self.params)}. It must be log E exp(i theta.Z) for a law with four moments."
            )
        best = np.flatnonzero(usable & (misfit <= max(misfit[usable].min() * 10, 1e-12)))[-1]
        at_zero = _to_derivatives() @ terms[best]
        if abs(at_zero[0]) > 1e-8:
            raise ValueError(f"The exponent of {self.driver!r} must be 0 at theta = 0: take logs.")
        order = np.arange(1, 5)
        cumulants = (at_zero[1:] / (1j * widths[best]) ** order).real
        return cumulants / (order if self.driver.form == "OU-Z" else 1), widths[best]

    def moment_jacobian(self) -> Array:
        nodes, to_coefficients = chebyshev(_NODES)
        jacobian = np.zeros((2, self.k_series, len(self.chain)))
        for k, (direction, width) in enumerate(zip(np.eye(self.k_series), self.widths)):
            by_parameter = self.terms([d * width * nodes for d in direction], True)[1:]
            terms = to_coefficients @ by_parameter.T
            for order in (1, 2):
                at_zero = _to_derivatives()[order] @ terms / (1j * width) ** order
                share = 1 / order if self.driver.form == "OU-Z" else 1
                jacobian[order - 1, k, 1 : 1 + self.layout.size] = share * at_zero.real
        return jacobian

    @cached_property
    def _shifted(self) -> list[tuple[Values, Values, float]]:
        """The parameters with each entry moved up and down, and the distance between."""
        flat = self.layout.pack(self.params)
        out: list[tuple[Values, Values, float]] = []
        for parameter in self.layout.parameters:
            value = self.params[parameter.name]
            if parameter.kind == "covariance":
                sizes = np.sqrt(np.outer(*[1 / np.diag(np.linalg.inv(value))] * 2))
                sizes = sizes[np.triu_indices(self.k_series)]
            else:
                sizes = np.atleast_1d(np.minimum(value - parameter.lower, parameter.upper - value))
            for index, size in enumerate(sizes, self.layout.slices[parameter.name].start):
                step = np.zeros(len(flat))
                step[index] = STEP * (size if np.isfinite(size) else self._unit(flat, index))
                moved = self.layout.unpack(flat + step), self.layout.unpack(flat - step)
                out.append((*moved, 2 * step[index]))
        return out

    def _unit(self, flat: Array, index: int) -> float:
        """A change in an unbounded parameter that moves the exponent by about its own size."""
        theta = list(np.diag(self.widths))
        here, unit = self._psi(theta), abs(flat[index]) or 1.0
        for _ in range(4):
            moved = self.layout.unpack(flat + 1e-3 * unit * np.eye(len(flat))[index])
            change = np.abs(self._psi(theta, moved) / here - 1).max()
            unit *= np.clip(1e-3 / (change + 1e-300), 1e-4, 1e4)
        return unit

    def terms(self, theta: Theta, derivatives: bool) -> Array:
        """The driver's exponent and then its derivatives, along a first axis."""
        terms = [self._psi(theta)]
        if derivatives and self._declares("gradient"):
            terms += self.driver.gradient(theta, self.params)
            if len(terms) != 1 + self.layout.size:
                raise ValueError(
                    f"The gradient of {self.driver!r} has {len(terms) - 1} entries; it needs one "
                    f"for each of its {self.layout.size} parameters."
                )
        elif derivatives:
            terms += [(self._psi(theta, a) - self._psi(theta, b)) / h for a, b, h in self._shifted]
        out = np.empty(
            (len(terms), *np.broadcast(*terms[:1], *theta).shape), np.result_type(*terms)
        )
        for index, term in enumerate(terms):
            out[index] = term
        return out

    def exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool = False
    ) -> tuple[Array, list[Array]]:
        ndim = max(tau.ndim, *(t.ndim for t in theta))
        theta = [t.reshape((1,) * (ndim - t.ndim) + t.shape) for t in theta]

        def at(u: Array | float, derivatives: bool = derivatives) -> Array:
            return self.terms([u * t for t in theta], derivatives)

        decay = np.exp(-tau)
        if self.driver.form == "OU-Z":
            total = self._integral(theta, tau, tolerance, derivatives)
        else:
            total = at(1.0) - at(decay)
        if not derivatives:
            return total[0], []
        if self.driver.form == "OU-Z":
            by_tau = at(decay, False)[0]
        else:
            by_tau = (at(decay * (1 + STEP), False) - at(decay * (1 - STEP), False))[0] / 2 / STEP
        return total[0], [by_tau, *total[1:]]

    def _integral(self, theta: Theta, tau: Array, tolerance: float, derivatives: bool) -> Array:
        """That of `terms` at exp(-s) theta, over s from 0 to tau.

        The axes along which ``tau`` varies precede those of the arguments.
        """
        largest = max(np.abs(t).max() / width for t, width in zip(theta, self.widths))
        tilted = any(np.iscomplexobj(t) for t in theta)
        discounts, weights = _time_rule(tau.ravel(), largest, tilted, tolerance)
        grid = np.broadcast(*theta)
        size, total = max(_POINTS // grid.size, 1), np.zeros(1)
        for start in range(0, len(discounts), size):
            nodes = slice(start, start + size)
            terms = self.terms([np.multiply.outer(discounts[nodes], t) for t in theta], derivatives)
            total = total + weights[:, nodes] @ terms.reshape(*terms.shape[:2], -1)
        return total.reshape(-1, *np.broadcast_shapes(tau.shape, grid.shape))

    def room(self, tilt: Theta, tau: float) -> Array:
        if not self.can_tilt:  # a polynomial fits only well within the radius of analyticity
            return np.maximum(1 - quadratic(np.diag(2 / (2 * self.widths) ** 2), tilt), 0)
        origin = self.driver.domain([np.zeros(1)] * self.k_series, self.params)
        room = np.maximum(self.driver.domain(tilt, self.params) / origin, 0)
        return np.broadcast_arrays(room, *tilt)[0]

    def bulk(self, tau: float) -> "DriverLaw | None":
        return self if nearly_gaussian(self, tau) else None

    def margin(self, series: int) -> Jumps:
        return self if self.k_series == 1 else _Margin(self, series)

    def increments(self, duration: Array, rng: np.random.Generator) -> Array:
        return np.reshape(self.driver.increments(duration, self.params, rng), (-1, self.k_series))

    def innovations(self, tau: Array, rng: np.random.Generator) -> Array:
        if self._declares("innovations"):
            return np.reshape(self.driver.innovations(tau, self.params, rng), (-1, self.k_series))
        return discounted_increments(self.increments, past(tau), (len(tau), self.k_series), rng)


def _time_rule(tau: Array, largest: float, tilted: bool, tolerance: float) -> tuple[Array, Array]:
    """Gauss-Legendre panels in s: exp(-s) at the nodes, and weights (len(tau), nodes).

    A panel ends at each gap, so the longer gaps reuse the nodes of the shorter. ``largest`` is the
    largest argument, over the width within which the exponent is a polynomial.
    """
    edges = np.arange(0, np.log(max(largest, 1.0)) + 1 + _PANEL, _PANEL).tolist()
    if tilted:  # a singularity lies just before s = 0
        edges += (4.0 ** np.arange(-7, 1)).tolist()
        tolerance = tolerance**2
    polynomial, longest = max(edges), tau.max()
    edges = sorted({0.0, *(edge for edge in edges if edge < longest), *tau.tolist()})
    discounts, weights, ends = [np.ones(1)], [np.zeros(1)], [0.0]  # all that a gap of 0 needs
    for start, stop in itertools.pairwise(edges):
        if start < polynomial:
            length = stop - start
            nodes, unit = gauss_legendre(node_count(_PANEL if tilted else length, tolerance / 10))
            discounts.append(np.exp(-start - length * nodes))
            weights.append(length * unit)
        else:
            (nodes, unit), low, high = gauss_legendre(_LAST_NODES), np.exp(-stop), np.exp(-start)
            discounts.append(low + (high - low) * nodes + np.finfo(float).tiny)
            weights.append((high - low) * unit / discounts[-1])
        ends += [stop] * len(nodes)
    return np.concatenate(discounts), np.concatenate(weights) * (np.array(ends) <= tau[:, None])


def nearly_gaussian(law: Jumps, tau: float) -> bool:
    """Whether every margin's characteristic function has died 12 standard deviations out."""
    far = 12 / np.sqrt(np.diag(law.step_covariance(tau)))
    return bool((law.exponent(list(np.diag(far)), np.array([tau]), 1e-2)[0].real < -18).all())


class _Margin(DriverLaw):
    """One of two series: the other's argument is 0."""

    def __init__(self, law: DriverLaw, series: int) -> None:
        self.series = series
        super().__init__(law.driver, law.params, 1)

    def _declares(self, method: str) -> bool:
        return False  # the optional methods speak of both series

    def _psi(self, theta: Theta, params: Values | None = None) -> Array:
        both = [theta[0] if k == self.series else np.zeros_like(theta[0]) for k in range(2)]
        return super()._psi(both, params)


# Such a driver may have a sharper ridge than its covariance shows, so each panel is checked against
# a rule with this many more nodes, and its nodes are doubled at most this many times.
_MORE_NODES, _DOUBLINGS = 2, 6
# A smaller difference between two rules may be rounding in the driver's own formula.
_ROUNDING = 1e-11


class SeparateDriverLaw(SeparateLaw):
    common: DriverLaw

    def _joint_exponent(
        self, theta: Theta, tau: Array, tolerance: float, derivatives: bool
    ) -> tuple[Array, list[Array]]:
        points = np.reshape(np.broadcast_arrays(*theta), (self.k_series, -1))
        shape = np.broadcast_shapes(tau.shape, *(t.shape for t in theta))
        total = np.zeros((1, *shape))
        for panel in self._panels(points, 1 / self.common.widths, tau, tolerance):
            total = total + self._checked(panel, theta, tau, tolerance, derivatives)
        if not derivatives:
            return total[0], []
        psi, *by_parameter, by_first = total
        by_tau = self.common.terms(self._discounted(theta, tau), False)[0]
        # Multiplying every rate by a factor, and dividing tau by it, divides the exponent by it.
        by_second = (finite(tau) * by_tau - psi - self.rates[0] * by_first) / self.rates[1]
        return psi, [by_tau, *by_parameter, by_first, by_second]

    def _checked(
        self, panel: Panel, theta: Theta, tau: Array, tolerance: float, derivatives: bool
    ) -> Array:
        """`_integral`, with as many nodes as it proves to need."""
        count = panel.count(tolerance)
        for _ in range(_DOUBLINGS):
            found = self._integral(panel, count, theta, tau, derivatives)
            finer = self._integral(panel, count + _MORE_NODES, theta, tau, False)[0]
            error = (np.abs(found[0] - finer) / np.maximum(np.abs(finer), 1)).max(initial=0)
            if error <= max(tolerance, _ROUNDING):
                return found
            count *= 2
        if not error <= self.common.driver.tolerance:
            raise InversionError(
                f"The exponent of {self.common.driver!r} is too rough to integrate with separate "
                f"rates at {dict(self.common.params)}. Check that it is smooth in theta, or use a "
                "common rate."
            )
        return found

    def _integral(
        self, panel: Panel, count: int, theta: Theta, tau: Array, derivatives: bool
    ) -> Array:
        """On a first axis: the exponent, its derivatives in the parameters and the first rate."""
        times, weights = (np.moveaxis(a, -1, 0) for a in panel.rule(count, tau))
        total = np.zeros(1)
        for time, weight in zip(times, weights):
            first, *others = self._discounted(theta, time)
            terms = self.common.terms([first, *others], derivatives)
            if derivatives:
                lower = self.common.terms([first * (1 - STEP), *others], False)
                higher = self.common.terms([first * (1 + STEP), *others], False)
                terms = np.concatenate([terms, time * (lower - higher) / (2 * STEP)])
            total = total + weight * terms
        return total

    def _discounted(self, theta: Theta, time: Array) -> list[Array]:
        return [np.exp(-rate * time) * t for rate, t in zip(self.rates, theta)]

    def bulk(self, tau: float) -> "SeparateDriverLaw | None":
        return self if nearly_gaussian(self, tau) else None
