"""A Levy-driven Ornstein-Uhlenbeck process at given parameter values."""

from __future__ import annotations

from collections.abc import Hashable, Sequence, Sized
from types import MappingProxyType
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._arguments import check_steps, positive_integer, seed_from
from .._typing import Array, Seed, Times, TimeUnit
from .driver import Driver
from .dynamics import Dynamics, Moments
from .family import family_of
from .laws.forms import quadratic
from .parameters import DIFFUSION, ETA, Parameter, Values, checked
from .timeline import DEFAULT_UNIT, label_paths, steps, warn_of_unused_unit


class LDOUPProcess:
    """``dX = -lam (X - eta) dt + dZ(lam t)`` for any `Driver`. It is immutable.

    Wherever a method takes ``dt`` and ``x0``, it describes ``X(t + dt)`` given ``X(t) = x0``.
    Without them it describes the stationary law.

    Parameters
    ----------
    driver : Driver
    params : mapping
        The driver's parameters by name. They can also be read as attributes.
    lam : float or array_like, shape (k,)
        The rate of mean reversion, or one for each series. The driver then runs as ``Z(c t)``,
        where c is their geometric mean, and must be in "OU-Z" form or `Gaussian`.
    eta : array_like, shape (k,)
        The location of each series.
    diffusion : array_like, shape (k, k), optional
        The stationary covariance of an added Gaussian process.
    names : sequence, optional
        Column names for simulated paths.

    Examples
    --------
    >>> from sm_ldoup.drivers import Gaussian
    >>> process = LDOUPProcess(Gaussian(), {"Sigma": 4.0}, lam=0.5, eta=1.0)
    >>> process.ppf(0.975).round(2)
    array([4.92])
    """

    driver: Driver
    params: Values
    lam: float | Array
    eta: Array
    diffusion: Array
    names: tuple[Hashable, ...]
    _dynamics: Dynamics

    def __init__(
        self,
        driver: Driver,
        params: Values,
        *,
        lam: ArrayLike,
        eta: ArrayLike,
        diffusion: ArrayLike | None = None,
        names: Sequence[Hashable] | None = None,
    ) -> None:
        k, family = np.size(eta), family_of(driver)
        wanted = list(family.layout(k).slices)
        if set(params) != set(wanted):
            raise ValueError(f"For {k} series the parameters are {wanted}, not {list(params)}.")
        names = default_names(k) if names is None else names
        if len(set(names)) != k:
            raise ValueError(f"names must hold {k} different names, not {list(names)}.")
        values = family.checked(params, k)
        spread = np.zeros((k, k)) if diffusion is None else diffusion
        vars(self).update(
            driver=driver,
            params=MappingProxyType(values),
            lam=_checked_rates(lam, k),
            eta=checked(ETA, eta, k),
            diffusion=checked(DIFFUSION, spread, k, singular=True),
            names=tuple(names),
        )
        shared = {"lambda": self.lam, "eta": self.eta, "diffusion": self.diffusion}
        if np.ndim(self.lam):
            family.check_rates({**values, **shared})
        vars(self).update(_dynamics=Dynamics.of(family, {**values, **shared}))

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("params", ()):
            return self.params[name]
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any = None) -> None:
        raise AttributeError(f"A process is immutable: make a new one to change {name}.")

    __delattr__ = __setattr__

    def __getstate__(self) -> dict[str, Any]:
        """The constructor's arguments."""
        return {
            "driver": self.driver,
            "params": dict(self.params),
            "lam": np.asarray(self.lam).tolist(),
            "eta": self.eta.tolist(),
            "names": list(self.names),
            "diffusion": self.diffusion.tolist() if self.diffusion.any() else None,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__init__(**state)  # type: ignore[misc]

    def __repr__(self) -> str:
        arguments = ", ".join(f"{k}={v!r}" for k, v in self.__getstate__().items() if v is not None)
        return f"{type(self).__name__}({arguments})"

    @property
    def k_series(self) -> int:
        """The number of series."""
        return len(self.eta)

    @property
    def half_life(self) -> float | Array:
        """The time over which a deviation from the mean is expected to halve, shaped like lam."""
        return float(np.log(2)) / self.lam

    def autocorrelation(self, lag: ArrayLike) -> Array:
        """The correlation of each series with itself ``lag`` units of time away.

        With separate rates it has a last axis for the series.
        """
        return np.exp(-np.multiply.outer(np.abs(np.asarray(lag, float)), self.lam))

    def moments(self, dt: float | None = None, x0: ArrayLike | None = None) -> Moments:
        """The first four moments of each series, and their covariances."""
        gap, origin = self._condition(dt, x0)
        step = self._dynamics.moments(gap.item())
        return step._replace(mean=origin + step.mean)

    def exponent(
        self, theta: ArrayLike, dt: float | None = None, x0: ArrayLike | None = None
    ) -> Array:
        """log E exp(i theta.X) at real ``theta`` of shape (..., k), or any shape for one series."""
        gap, origin = self._condition(dt, x0)
        tau, points = self._dynamics.speed * gap, self._points(theta, "theta")
        parts = list(points.reshape(-1, self.k_series).T)
        psi = self._dynamics.jumps.exponent(parts, tau.reshape(1), 1e-14)[0]
        psi = psi - quadratic(self._dynamics.noise().covariance(tau), parts)
        return psi.reshape(points.shape[:-1]) + 1j * points @ origin

    def logpdf(
        self, x: ArrayLike, dt: ArrayLike | None = None, x0: ArrayLike | None = None
    ) -> Array:
        """The log density of one or two series at ``x``, shaped like ``theta`` in `exponent`.

        Where a WVAGOU series has not jumped, it is the probability of that times the density of
        the series that has.
        """
        shocks, tau = self._shocks(x, dt, x0)
        log = self._dynamics.transition().logpdf(shocks.reshape(-1, self.k_series), tau)
        return log.reshape(shocks.shape[:-1])

    def cdf(self, x: ArrayLike, dt: ArrayLike | None = None, x0: ArrayLike | None = None) -> Array:
        """Each series' own distribution function at ``x``, in the shape of ``x``."""
        shocks, tau = self._shocks(x, dt, x0)
        found = self._dynamics.transition().cdf(shocks.reshape(-1, self.k_series), tau)
        out = found.at_most.reshape(shocks.shape)
        return out[..., 0] if out.ndim > np.ndim(x) and self.k_series == 1 else out

    def ppf(self, q: ArrayLike, dt: ArrayLike | None = None, x0: ArrayLike | None = None) -> Array:
        """Each series' own quantiles, of shape (*q.shape, k)."""
        gap, origin = self._condition(dt, x0)
        tau = np.asarray(self._dynamics.speed * gap)
        return origin + self._dynamics.transition().ppf(np.asarray(q, float), tau)

    def simulate(
        self,
        times: Times,
        *,
        x0: ArrayLike | None = None,
        repetitions: int | None = None,
        rng: Seed = None,
        time_unit: TimeUnit = DEFAULT_UNIT,
        euler_step: float | None = None,
        random_state: Seed | np.random.RandomState = None,
    ) -> pd.DataFrame:
        """Draw paths at increasing ``times``: numbers, periods, or dates read in ``time_unit``.

        The first row is ``x0``, or a draw from the stationary law. With ``repetitions`` the
        columns are (series, repetition). ``rng`` is a seed or a Generator. ``euler_step`` asks for
        the paper's Euler scheme, with steps no longer than that, in place of the exact sampler.
        ``random_state`` is another name for ``rng``.
        """
        if isinstance(times, Sized):  # before anything expands a range
            check_steps(len(times), "times")
        if np.ndim(times) != 1 or not len(times):  # type: ignore[arg-type]
            raise ValueError("times must be a sequence of times, such as np.arange(100).")
        index = pd.Index(times)
        warn_of_unused_unit(index, time_unit)
        gaps = steps(index, time_unit)
        if index.hasnans or not ((gaps > 0) & np.isfinite(gaps)).all():
            raise ValueError("times must be finite and increasing, with none repeated. Sort them.")
        start = None if x0 is None else checked(Parameter("x0", kind="vector"), x0, self.k_series)
        count = 1 if repetitions is None else positive_integer(repetitions, "repetitions")
        if euler_step is not None:
            checked(Parameter("euler_step", lower=0), euler_step, 1)
        paths = self._dynamics.paths(gaps, start, count, seed_from(rng, random_state), euler_step)
        return label_paths(paths, index, pd.Index(self.names), repetitions is not None)

    def _shocks(
        self, x: ArrayLike, dt: ArrayLike | None, x0: ArrayLike | None
    ) -> tuple[Array, Array]:
        """The innovations that lead to ``x``, shape (..., k), and each one's tau in a vector."""
        gap, origin = self._condition(dt, x0)
        shocks, gaps = np.broadcast_arrays(self._points(x, "x") - origin, gap[..., None])
        return shocks, self._dynamics.speed * gaps[..., 0].ravel()

    def _points(self, x: ArrayLike, name: str) -> Array:
        """As shape (..., k)."""
        points = np.asarray(x, float)
        if self.k_series == 1 and (points.ndim < 2 or points.shape[-1] != 1):
            points = points[..., None]
        if points.shape[-1:] != (self.k_series,) or not np.isfinite(points).all():
            raise ValueError(f"{name} must be finite, with a last axis of length {self.k_series}.")
        return points

    def _condition(self, dt: ArrayLike | None, x0: ArrayLike | None) -> tuple[Array, Array]:
        """The gap, and the point that the process reaches without an innovation."""
        if (dt is None) != (x0 is None):
            raise ValueError(
                "Give both dt and x0 for a transition, or neither for the stationary law."
            )
        if dt is None or x0 is None:
            return np.array(np.inf), self.eta
        gap = np.asarray(dt, float)
        if not (gap > 0).all():
            raise ValueError(f"dt must be positive, not {dt!r}.")
        start = self._points(x0, "x0")
        start = start.reshape(-1) if start.size == self.k_series else start
        return gap, self.eta + self._dynamics.decay(gap) * (start - self.eta)


def _checked_rates(lam: ArrayLike, k: int) -> float | Array:
    """One number is a common rate."""
    if np.size(lam) == 1:
        return checked(Parameter("lambda (lam)", lower=0), lam, k)
    return checked(Parameter("lambda (lam)", lower=0, kind="vector"), lam, k)


def default_names(k: int) -> list[str]:
    """statsmodels' names for unnamed series."""
    return ["y"] if k == 1 else [f"y{j + 1}" for j in range(k)]
