"""A Levy-driven Ornstein-Uhlenbeck process at given parameter values."""

from collections.abc import Hashable, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._typing import Array
from ..fourier import distribution
from . import accuracy
from .driver import Driver
from .jumps import Innovation, Jumps, quadratic
from .noise import Noise
from .parameters import Parameter, Values, checked
from .sampling import euler_innovations, gaussian_innovations
from .timeline import accumulate, label_paths, steps

LAMBDA = Parameter("lambda", lower=0)
ETA = Parameter("eta", kind="vector")
DIFFUSION = Parameter("diffusion", kind="covariance")
#: A residual below this many standard deviations is rounding, and means that no jump came.
STILL = 1e-9
# Draws are made this many at a time, so that their work arrays stay in the cache.
_BLOCK = 16_384


class Moments(NamedTuple):
    """The mean and central moments, each of shape (k,), and the covariance matrix."""

    mean: Array
    variance: Array
    third: Array
    fourth: Array
    covariance: Array

    @property
    def skewness(self) -> Array:
        return self.third / self.variance**1.5

    @property
    def excess_kurtosis(self) -> Array:
        return self.fourth / self.variance**2 - 3


class LDOUPProcess:
    """``dX = -lam (X - eta) dt + dZ(lam t)`` for any `Driver`. It is immutable.

    Wherever a method takes ``dt`` and ``x0``, it describes ``X(t + dt)`` given ``X(t) = x0``.
    Without them it describes the stationary law.

    Parameters
    ----------
    driver : Driver
    params : mapping
        The driver's parameters by name. They can also be read as attributes.
    lam : float
        The rate of mean reversion.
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
    lam: float
    eta: Array
    diffusion: Array
    names: tuple[Hashable, ...]
    _law: Jumps

    def __init__(
        self,
        driver: Driver,
        params: Values,
        *,
        lam: float,
        eta: ArrayLike,
        diffusion: ArrayLike | None = None,
        names: Sequence[Hashable] | None = None,
    ) -> None:
        k = np.size(eta)
        wanted = list(driver._layout(k).slices)
        if set(params) != set(wanted):
            raise ValueError(f"For {k} series the parameters are {wanted}, not {list(params)}.")
        names = default_names(k) if names is None else names
        if len(set(names)) != k:
            raise ValueError(f"names must hold {k} different names, not {list(names)}.")
        values = driver._checked(params, k)
        spread = np.zeros((k, k)) if diffusion is None else diffusion
        vars(self).update(
            driver=driver,
            params=MappingProxyType(values),
            lam=checked(Parameter("lambda (lam)", lower=0), lam, k),
            eta=checked(ETA, eta, k),
            diffusion=checked(DIFFUSION, spread, k, singular=True),
            names=tuple(names),
            _law=driver._law(values, k),
        )

    def __getattr__(self, name: str) -> Any:
        if name in vars(self).get("params", ()):
            return self.params[name]
        raise AttributeError(f"{type(self).__name__} has no attribute {name!r}")

    def __setattr__(self, name: str, value: Any = None) -> None:
        raise AttributeError(f"A process is immutable: make a new one to change {name}.")

    __delattr__ = __setattr__

    def _arguments(self) -> dict[str, Any]:
        shared = {"lam": self.lam, "eta": self.eta.tolist(), "names": list(self.names)}
        return {**shared, "diffusion": self.diffusion.tolist() if self.diffusion.any() else None}

    def __getstate__(self) -> dict[str, Any]:
        return {"driver": self.driver, "params": dict(self.params), **self._arguments()}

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
    def half_life(self) -> float:
        """The time over which a deviation from the mean is expected to halve."""
        return float(np.log(2) / self.lam)

    def autocorrelation(self, lag: ArrayLike) -> Array:
        """The correlation of each series with itself ``lag`` units of time away."""
        return np.exp(-self.lam * np.abs(np.asarray(lag, float)))

    def moments(self, dt: float | None = None, x0: ArrayLike | None = None) -> Moments:
        """The first four moments of each series, and their covariances."""
        tau, origin = self._condition(dt, x0)
        share = -np.expm1(-np.arange(1, 5) * tau.item())
        mean, _, third, fourth = share[:, None] * self._law.cumulants
        covariance = share[1] * (self._law.covariance + self.diffusion)
        variance = np.diag(covariance).copy()
        return Moments(origin + mean, variance, third, fourth + 3 * variance**2, covariance)

    def exponent(
        self, theta: ArrayLike, dt: float | None = None, x0: ArrayLike | None = None
    ) -> Array:
        """log E exp(i theta.X) at real ``theta`` of shape (..., k), or any shape for one series."""
        tau, origin = self._condition(dt, x0)
        points = self._points(theta, "theta")
        parts = list(points.reshape(-1, self.k_series).T)
        psi = self._law.exponent(parts, tau.reshape(1), 1e-14)[0]
        psi = psi - quadratic(Noise.of(self.diffusion).covariance(tau), parts)
        return psi.reshape(points.shape[:-1]) + 1j * points @ origin

    def logpdf(
        self, x: ArrayLike, dt: ArrayLike | None = None, x0: ArrayLike | None = None
    ) -> Array:
        """The log density of one or two series at ``x``, shaped like ``theta`` in `exponent`.

        Where a WVAGOU series has not jumped, it is the probability of that times the density of
        the series that has.
        """
        tau, origin = self._condition(dt, x0)
        shocks, tau = np.broadcast_arrays(self._points(x, "x") - origin, tau[..., None])
        flat, noise = shocks.reshape(-1, self.k_series), Noise.of(self.diffusion)
        return self._logpdf(flat, tau[..., 0].ravel(), noise, self._still).reshape(
            shocks.shape[:-1]
        )

    def cdf(self, x: ArrayLike, dt: ArrayLike | None = None, x0: ArrayLike | None = None) -> Array:
        """Each series' own distribution function at ``x``, in the shape of ``x``."""
        tau, origin = self._condition(dt, x0)
        shocks, tau = np.broadcast_arrays(self._points(x, "x") - origin, tau[..., None])
        flat = shocks.reshape(-1, self.k_series)
        middle, atom = self._cdf(flat, tau[..., 0].ravel(), Noise.of(self.diffusion), self._still)
        out = (middle + atom / 2).reshape(shocks.shape)
        return out[..., 0] if out.ndim > np.ndim(x) and self.k_series == 1 else out

    def ppf(self, q: ArrayLike, dt: ArrayLike | None = None, x0: ArrayLike | None = None) -> Array:
        """Each series' own quantiles, of shape (*q.shape, k)."""
        tau, origin = self._condition(dt, x0)
        return origin + self._ppf(np.asarray(q, float), tau, Noise.of(self.diffusion))

    def simulate(
        self,
        times: Any,
        *,
        x0: ArrayLike | None = None,
        repetitions: int | None = None,
        rng: Any = None,
        time_unit: Any = "D",
        euler_step: float | None = None,
    ) -> pd.DataFrame:
        """Draw paths at increasing ``times``: numbers, periods, or dates read in ``time_unit``.

        The first row is ``x0``, or a draw from the stationary law. With ``repetitions`` the
        columns are (series, repetition). ``rng`` is a seed or a Generator. ``euler_step`` asks for
        the paper's Euler scheme, with steps no longer than that, in place of the exact sampler.
        """
        if np.ndim(times) != 1 or not len(times):
            raise ValueError("times must be a sequence of times, such as np.arange(100).")
        index = pd.Index(times)
        gaps = steps(index, time_unit)
        if index.hasnans or not ((gaps > 0) & np.isfinite(gaps)).all():
            raise ValueError("times must be finite and increasing, with none repeated. Sort them.")
        start = None if x0 is None else checked(Parameter("x0", kind="vector"), x0, self.k_series)
        paths = self._paths(gaps, start, repetitions, rng, euler_step)
        return label_paths(paths, index, pd.Index(self.names), repetitions is not None)

    def _paths(
        self,
        gaps: Array,
        start: Array | None,
        repetitions: int | None,
        rng: Any,
        euler_step: float | None = None,
    ) -> Array:
        """Shape (len(gaps) + 1, k, repetitions)."""
        count = 1 if repetitions is None else positive_integer(repetitions, "repetitions")
        if euler_step is not None:
            checked(Parameter("euler_step", lower=0), euler_step, 1)
        rng = np.random.default_rng(rng)
        tau = np.r_[np.inf, self.lam * gaps]
        every = np.repeat(tau, count)
        shocks = np.empty((len(every), self.k_series))
        first = [] if start is not None else [*range(0, count, _BLOCK)]
        edges = [*first, *range(count, len(every), _BLOCK), len(every)]
        for block in map(slice, edges, edges[1:]):
            if euler_step is None:
                shocks[block] = self._law.innovations(every[block], rng)
            else:
                shocks[block] = euler_innovations(
                    self._law, every[block], self.lam * euler_step, rng
                )
        shocks[: 0 if start is None else count] = 0
        if self.diffusion.any():
            shocks += gaussian_innovations(self.diffusion, every, rng)
        if start is not None:
            shocks[:count] = start - self.eta
        paths = accumulate(tau, shocks.reshape(len(tau), count, -1)) + self.eta
        if start is not None:
            paths[0] = start
        return paths.transpose(0, 2, 1)

    @property
    def _still(self) -> Array:
        return STILL * np.sqrt(self._law.cumulants[1])

    def _logpdf(self, shocks: Array, tau: Array, noise: Noise, still: Array) -> Array:
        """Of innovations (rows, k), of which those within ``still`` of 0 have had no jump."""
        if self.k_series > 2:
            raise ValueError(f"A joint density needs one or two series, not {self.k_series}.")
        shocks = self._law.snapped(shocks, still, noise)
        found = self._law.log_density(shocks, tau, noise, self.driver.tolerance, False)
        accuracy.report(found.log, found.error, str, self.driver.tolerance, self._law.can_tilt)
        return found.log

    def _cdf(self, shocks: Array, tau: Array, noise: Noise, still: Array) -> tuple[Array, Array]:
        """For innovations (rows, k): the middle of the step in each margin, and the step's size."""
        middle, atom = np.empty(shocks.shape), np.zeros(shocks.shape)
        for k, x in enumerate(self._law.snapped(shocks, still, noise).T):
            margin = self._law.margin(k)
            atom[:, k] = (x == 0) * noise.absent[k] * margin.still_probability(tau)
            middle[:, k] = distribution.cdf(Innovation(margin, noise.restrict([k])), x, tau)
        return middle, atom

    def _ppf(self, q: Array, tau: Array, noise: Noise) -> Array:
        """Quantiles of the innovations, with a last axis for the series."""
        if not (np.abs(q - 0.5) <= 0.5 - 10 * distribution.TOLERANCE).all():
            raise ValueError(f"A probability must lie between 1e-8 and 1 - 1e-8, not {q.tolist()}.")
        shape = np.broadcast_shapes(q.shape, tau.shape)
        q, tau = (np.broadcast_to(a, shape).ravel() for a in (q, tau))
        out = np.zeros((len(q), self.k_series))
        for k in range(self.k_series):
            margin, own = self._law.margin(k), noise.restrict([k])
            mean = -np.expm1(-tau) * margin.cumulants[0]
            sd = np.sqrt(-np.expm1(-2 * tau) * margin.cumulants[1] + own.covariance(tau)[:, 0, 0])
            rows = np.abs(q - 0.5) >= own.absent * margin.still_probability(tau) / 2  # off the atom
            if rows.any():
                law = Innovation(margin, own)
                out[rows, k] = distribution.quantile(law, q[rows], tau[rows], mean[rows], sd[rows])
        return out.reshape(*shape, -1)

    def _points(self, x: ArrayLike, name: str) -> Array:
        """As shape (..., k)."""
        points = np.asarray(x, float)
        if self.k_series == 1 and (points.ndim < 2 or points.shape[-1] != 1):
            points = points[..., None]
        if points.shape[-1:] != (self.k_series,) or not np.isfinite(points).all():
            raise ValueError(f"{name} must be finite, with a last axis of length {self.k_series}.")
        return points

    def _condition(self, dt: ArrayLike | None, x0: ArrayLike | None) -> tuple[Array, Array]:
        """tau, and the point that the process reaches without an innovation."""
        if (dt is None) != (x0 is None):
            raise ValueError(
                "Give both dt and x0 for a transition, or neither for the stationary law."
            )
        if dt is None or x0 is None:
            return np.array(np.inf), self.eta
        tau = self.lam * np.asarray(dt, float)
        if not (tau > 0).all():
            raise ValueError(f"dt must be positive, not {dt!r}.")
        start = self._points(x0, "x0")
        start = start.reshape(-1) if start.size == self.k_series else start
        return tau, self.eta + np.exp(-tau)[..., None] * (start - self.eta)


def default_names(k: int) -> list[str]:
    """statsmodels' names for unnamed series."""
    return ["y"] if k == 1 else [f"y{j + 1}" for j in range(k)]


def positive_integer(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise ValueError(f"{name} must be a positive whole number, not {value!r}.")
    return int(value)
