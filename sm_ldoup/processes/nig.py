"""The normal inverse Gaussian driver."""

from __future__ import annotations

from collections.abc import Sequence
from types import MappingProxyType
from typing import Literal

import numpy as np

from .._typing import Array, Theta
from .driver import Driver, check_form
from .family import Family, family_of
from .laws.forms import linear, quadratic, quadratic_gradient
from .parameters import Parameter, Values


class NIG(Driver):
    """The law of ``mu G + sqrt(G) N(0, Sigma)``, for inverse Gaussian G of mean 1, variance alpha.

    Parameters
    ----------
    form : {"OU-Z", "Y-OU"}
        Whether this is the law of the driving process at time 1, or the stationary law.

    Examples
    --------
    >>> [parameter.name for parameter in NIG("Y-OU").parameters(1)]
    ['alpha', 'mu', 'Sigma']
    """

    def __init__(self, form: Literal["OU-Z", "Y-OU"] = "OU-Z") -> None:
        self.form = form
        check_form(self)

    def __repr__(self) -> str:
        return f"NIG({self.form!r})"

    def parameters(self, k_series: int) -> Sequence[Parameter]:
        return [
            Parameter("alpha", lower=0),
            Parameter("mu", kind="vector"),
            Parameter("Sigma", kind="covariance"),
        ]

    def exponent(self, theta: Theta, params: Values) -> Array:
        inner, root = self._terms(theta, params)
        return -2 * inner / (1 + root)

    def domain(self, tilt: Theta, params: Values) -> Array:
        growth = linear(params["mu"], tilt) + quadratic(params["Sigma"], tilt)
        return 1 - 2 * params["alpha"] * growth

    def gradient(self, theta: Theta, params: Values) -> Sequence[Array]:
        inner, root = self._terms(theta, params)
        in_inner = -1 / root
        by_inner = [*(-1j * t for t in theta), *quadratic_gradient(theta)]
        return [-2 * in_inner * (inner / (1 + root)) ** 2, *(in_inner * term for term in by_inner)]

    def increments(self, duration: Array, params: Values, rng: np.random.Generator) -> Array:
        k, alpha = len(params["mu"]), params["alpha"]
        root = np.linalg.cholesky(params["Sigma"])
        skew = np.linalg.solve(root, params["mu"])
        if self.form == "OU-Z":
            clock = _inverse_gaussian(duration / np.sqrt(alpha), 1 / np.sqrt(alpha), rng)[:, None]
            white = clock * skew + np.sqrt(clock) * rng.standard_normal((len(duration), k))
        else:
            white = _background(duration, alpha, np.r_[skew, 0][:2], rng)[:, :k]
        return white @ root.T

    @staticmethod
    def _terms(theta: Theta, params: Values) -> tuple[Array, Array]:
        inner = quadratic(params["Sigma"], theta) - 1j * linear(params["mu"], theta)
        return inner, np.sqrt(1 + 2 * params["alpha"] * inner)


def _inverse_gaussian(level: Array, drift: float, rng: np.random.Generator) -> Array:
    """When a Brownian motion with this drift first reaches ``level``.

    `Generator.wald` cancels to zero or below for the tiny levels of short steps.
    """
    y = rng.standard_normal(len(level)) ** 2 / (2 * level * drift)
    ratio = 1 + y + np.sqrt(y * (2 + y))
    return level / drift * np.where(rng.random(len(level)) * (1 + ratio) < ratio, 1 / ratio, ratio)


def _background(duration: Array, alpha: float, skew: Array, rng: np.random.Generator) -> Array:
    """Increments of the process whose stationary law is bivariate NIG with Sigma = I.

    With delta = alpha^-1/2, c = (delta^2 + |skew|^2)^1/2 and g = c - skew.e in the direction e,
    its Levy measure is delta / (2 pi) [(1 + g r) / r^2 + c g] exp(-g r) dr de. That is a symmetric
    NIG's with the largest g, plus exponential jumps with a rate of g, or between g and the largest.
    """
    delta, size = alpha**-0.5, np.hypot(*skew)
    c = np.hypot(delta, size)
    largest = c + size
    clock = _inverse_gaussian(delta * duration, largest, rng)[:, None]
    out = np.sqrt(clock) * rng.standard_normal((len(duration), 2))

    most = largest + size  # of the mass in any direction; the rest is thinned away
    owner = np.repeat(np.arange(len(duration)), rng.poisson(delta * most * duration))
    angle, mark = rng.random((2, len(owner))) * [[2 * np.pi], [most]]
    direction = np.array([np.cos(angle), np.sin(angle)])
    rate = c - skew @ direction + np.maximum(mark - c, 0)
    radius = np.where(rate <= largest, rng.standard_exponential(len(owner)) / rate, 0)
    return out + np.array([np.bincount(owner, radius * d, len(duration)) for d in direction]).T


class NIGFamily(Family):
    clock_powers = MappingProxyType({"alpha": -1, "mu": 1, "Sigma": 1})


family_of.register(NIG, NIGFamily)
