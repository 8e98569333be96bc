"""Parameter declarations, and their layout in a flat vector."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Any, Literal, TypeAlias

import numpy as np

from .._typing import Array

#: Parameter values by name: floats, arrays of shape (k,) and matrices of shape (k, k).
Values: TypeAlias = Mapping[str, Any]
#: So short an imaginary step leaves no error in a derivative.
COMPLEX_STEP = 1e-30


@cache
def triangle(k: int, offset: int = 0) -> tuple[Array, Array]:
    """Row and column indices of the upper triangle, row by row."""
    rows, columns = np.triu_indices(k, offset)
    return rows, columns


def symmetric(entries: Array, k: int) -> Array:
    """The matrices (..., k, k) with these upper triangles."""
    out = np.empty((*entries.shape[:-1], k, k), entries.dtype)
    rows, columns = triangle(k)
    out[..., rows, columns] = out[..., columns, rows] = entries
    return out


@dataclass(frozen=True)
class Parameter:
    """One parameter of a `Driver`.

    Parameters
    ----------
    name : str
    lower, upper : float
        Bounds, not themselves allowed. A covariance matrix needs none.
    kind : {"scalar", "vector", "covariance"}
        One number; one for each series, labelled ``name.x``; or a positive definite matrix,
        labelled ``name.x.y``.

    Examples
    --------
    >>> Parameter("Sigma", kind="covariance").labels(["x", "y"])
    ['Sigma.x.x', 'Sigma.x.y', 'Sigma.y.y']
    """

    name: str
    lower: float = -np.inf
    upper: float = np.inf
    _: KW_ONLY
    kind: Literal["scalar", "vector", "covariance"] = "scalar"

    def __post_init__(self) -> None:
        if self.kind not in ("scalar", "vector", "covariance"):
            raise ValueError(f"kind must be 'scalar', 'vector' or 'covariance', not {self.kind!r}.")
        if not self.lower < self.upper:
            raise ValueError(f"The lower bound of {self.name} must be below its upper bound.")

    def labels(self, series: Sequence[str]) -> list[str]:
        """The names of its entries, for series with these names."""
        if self.kind == "scalar":
            return [self.name]
        if self.kind == "vector":
            return [f"{self.name}.{name}" for name in series]
        return [f"{self.name}.{series[j]}.{series[k]}" for j, k in zip(*triangle(len(series)))]


@dataclass(frozen=True, kw_only=True)
class Subvector(Parameter):
    """A vector with entries for the first ``size`` series alone."""

    size: int

    def labels(self, series: Sequence[str]) -> list[str]:
        return super().labels(series[: self.size])


LAMBDA = Parameter("lambda", lower=0)
ETA = Parameter("eta", kind="vector")
DIFFUSION = Parameter("diffusion", kind="covariance")


def checked(parameter: Parameter, value: Any, k: int, *, singular: bool = False) -> Any:
    """A read-only copy of ``value`` in its proper shape, or an error that says what is wrong."""
    name, kind = parameter.name, parameter.kind
    shape = {"scalar": (), "vector": (k,), "covariance": (k, k)}[kind]
    try:
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be numeric, not {value!r}.") from error
    if array.size == 1 == np.prod(shape):
        array = array.reshape(shape)
    if array.shape != shape:
        raise ValueError(f"{name} must have shape {shape} for {k} series, not {array.shape}.")
    if not np.isfinite(array).all():
        raise ValueError(f"{name} must be finite, not {array.tolist()}.")
    if (array <= parameter.lower).any():
        wanted = "positive" if parameter.lower == 0 else f"above {parameter.lower:g}"
        raise ValueError(f"{name} must be {wanted}, not {array.tolist()}.")
    if (array >= parameter.upper).any():
        raise ValueError(f"{name} must be below {parameter.upper:g}, not {array.tolist()}.")
    if kind == "covariance":
        scale = np.sqrt(np.abs(np.diag(array)))
        unit = array / np.outer(*[np.where(scale > 0, scale, 1)] * 2)
        if np.abs(unit - unit.T).max() > 1e-10:
            raise ValueError(f"{name} must be symmetric, not {array.tolist()}.")
        if np.linalg.eigvalsh(unit)[0] <= (-1e-12 if singular else 1e-14):
            raise ValueError(
                f"{name} must be positive {'semi' if singular else ''}definite, not "
                f"{array.tolist()}: check its diagonal, and that its correlations are within 1."
            )
    array.setflags(write=False)
    return float(array) if kind == "scalar" else array


class Layout:
    """Where each of some parameters stands in a flat vector, for ``k`` series."""

    def __init__(self, parameters: Sequence[Parameter], k: int) -> None:
        self.parameters, self.k = tuple(parameters), k
        sizes = {"scalar": 1, "vector": k, "covariance": k * (k + 1) // 2}
        self.slices: dict[str, slice] = {}
        self.size = 0
        for parameter in parameters:
            if parameter.name in self.slices:
                raise ValueError(
                    f"The parameter name {parameter.name!r} is taken; 'lambda', 'eta' and "
                    "'diffusion' belong to the model. Rename the driver's parameter."
                )
            size = parameter.size if isinstance(parameter, Subvector) else sizes[parameter.kind]
            self.slices[parameter.name] = slice(self.size, self.size + size)
            self.size += size

    @property
    def positive(self) -> Array:
        """Which entries can only be positive."""
        out = np.zeros(self.size, bool)
        for p in self.parameters:
            variances = np.equal(*triangle(self.k))
            out[self.slices[p.name]] = variances if p.kind == "covariance" else p.lower >= 0
        return out

    def indices(self, name: str) -> Array:
        """Where the entries of a parameter stand. There are none if the model lacks it."""
        return np.arange(self.size)[self.slices.get(name, slice(0))]

    def owner(self, index: int) -> str:
        """The name of the parameter that has an entry at this index."""
        return next(name for name, span in self.slices.items() if span.start <= index < span.stop)

    def labels(self, series: Sequence[str]) -> list[str]:
        return [label for parameter in self.parameters for label in parameter.labels(series)]

    def unpack(self, flat: Array) -> dict[str, Any]:
        out = {}
        for parameter in self.parameters:
            part = flat[self.slices[parameter.name]]
            if parameter.kind == "covariance":
                part = symmetric(part, self.k)
            out[parameter.name] = part[0] if parameter.kind == "scalar" else part
        return out

    def pack(self, values: Values) -> Array:
        def entries(p: Parameter) -> Any:
            if p.kind == "covariance":
                return values[p.name][triangle(self.k)]
            return values[p.name][: p.size] if isinstance(p, Subvector) else values[p.name]

        return np.hstack([entries(p) for p in self.parameters])

    def restrict(self, values: Values, series: Sequence[int]) -> dict[str, Any]:
        """The values that concern some of the series. A `Subvector` stays whole."""
        index = list(series)
        pick: dict[str, Any] = {"scalar": (), "vector": index, "covariance": np.ix_(index, index)}
        return {
            p.name: np.asarray(values[p.name])[() if isinstance(p, Subvector) else pick[p.kind]]
            for p in self.parameters
        }


def correlation(covariance: Array) -> Array:
    sd = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sd, sd)


def differentiate(function: Callable[[Array], Array], z: Array) -> tuple[Array, Array]:
    """An analytic function of (batch, coordinates) at z, and its derivatives along a first axis."""
    values = function(z + 1j * COMPLEX_STEP * np.eye(len(z)))
    return values[0].real, values.imag / COMPLEX_STEP


def stretched(layout: Layout, params: Array, factor: Array) -> Array:
    """Parameters (batch, size) whose innovations are ``factor`` (batch, k) times as wide.

    That is exact where a driver's vectors are skews and its matrices covariances. For another
    driver it is still a valid change of coordinates. The long-run mean stays.
    """
    at, out, (j, k) = layout.slices, params.copy(), triangle(layout.k)
    logs = np.log(params[:, at["lambda"]])
    relative = np.exp(logs - logs.mean(axis=1, keepdims=True))  # 1 for a common rate
    for p in layout.parameters:
        of_driver = at["lambda"].stop <= at[p.name].start < at["eta"].start
        if p.kind == "covariance":
            out[:, at[p.name]] *= factor[:, j] * factor[:, k]
        elif of_driver and p.kind == "vector" and np.isinf([p.lower, p.upper]).all():
            out[:, at[p.name]] *= factor
            lost = (params[:, at[p.name]] - out[:, at[p.name]]) / relative
            out[:, at["eta"]] += lost[:, : len(layout.indices("eta"))]
    return out
