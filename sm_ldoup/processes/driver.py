"""The interface through which a Levy law drives the model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

import numpy as np

from .._typing import Array, Theta
from .parameters import Parameter, Values


class Driver:
    """Base class of the laws that `LDOUP` fits.

    A subclass sets `form` and writes `parameters` and `exponent`. The other methods are optional.
    In all of them ``params`` maps each parameter's name to a float, a vector or a matrix, and
    ``theta`` holds one array for each series; the arrays broadcast against each other.

    Attributes
    ----------
    form : {"OU-Z", "Y-OU"}
        Whether `exponent` is that of the driving process at time 1, or of the stationary law.
    tolerance : float
        The accuracy asked of each log density.

    Examples
    --------
    >>> class Laplace(Driver):
    ...     form = "OU-Z"
    ...     def parameters(self, k_series):
    ...         return [Parameter("scale", lower=0)]
    ...     def exponent(self, theta, params):
    ...         return -np.log(1 + (params["scale"] * theta[0]) ** 2)
    """

    form: Literal["OU-Z", "Y-OU"]
    tolerance: float = 5e-7

    def parameters(self, k_series: int) -> Sequence[Parameter]:
        """The parameters for this many series. The model adds ``lambda`` and ``eta``."""
        raise NotImplementedError(f"{type(self).__name__} must define parameters(k_series).")

    def exponent(self, theta: Theta, params: Values) -> Array:
        """log E exp(i theta.Z), without a drift: the model's ``eta`` is that."""
        raise NotImplementedError(f"{type(self).__name__} must define exponent(theta, params).")

    def domain(self, tilt: Theta, params: Values) -> Array:
        """Optional: a smooth function that is positive just where E exp(tilt.Z) is finite.

        It promises that `exponent` is analytic, and takes complex ``theta - i tilt``, there.
        Densities in the far tails need it.
        """
        raise NotImplementedError

    def gradient(self, theta: Theta, params: Values) -> Sequence[Array]:
        """Optional: the derivatives of `exponent`, one for each label of `parameters`."""
        raise NotImplementedError

    def increments(self, duration: Array, params: Values, rng: np.random.Generator) -> Array:
        """Optional: draws of the driving process over each duration, shape (len(duration), k)."""
        raise NotImplementedError(
            f"{type(self).__name__} cannot be simulated. Give it an increments(duration, params, "
            "rng) method that draws increments of the driving process."
        )

    def innovations(self, tau: Array, params: Values, rng: np.random.Generator) -> Array:
        """Optional: exact draws of the innovation over each gap, shape (len(tau), k).

        An infinite ``tau`` asks for the stationary law. Without it, `increments` is used.
        """
        raise NotImplementedError

    def __repr__(self) -> str:
        return f"{type(self).__name__}()"


def declares(driver: Driver, method: str) -> bool:
    """Whether a driver has written one of the optional methods."""
    return getattr(type(driver), method) is not getattr(Driver, method)


def check_form(driver: Driver) -> None:
    if getattr(driver, "form", None) not in ("OU-Z", "Y-OU"):
        raise ValueError(
            f"{type(driver).__name__}.form must be 'OU-Z' (exponent of the driving process) or "
            "'Y-OU' (exponent of the stationary law)."
        )
