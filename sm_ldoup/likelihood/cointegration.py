"""The likelihood of cointegrated series: that of their components, at separate rates.

The weights and adjustments do two things. They set the conditional mean, and they set the axes
along which the components jump and cluster. A search holds the axes still; see `HeldAxes`.
"""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._typing import Array
from ..processes.components import (
    ADJUSTMENT,
    DRIFT,
    WEIGHT,
    Components,
    SpreadAndTrends,
    check_weights,
    component_names,
    unmixing,
)
from ..processes.dynamics import Dynamics, relative_rates
from ..processes.mean import MEASUREMENT_SD, TRANSIENTS
from ..processes.parameters import (
    DIFFUSION,
    ETA,
    LAMBDA,
    Layout,
    Subvector,
    checked,
    differentiate,
    triangle,
)
from .likelihood import Evaluation, Likelihood
from .mean_filter import Deviations, Errors, MeanFilter
from .steps import Steps

# What only a series that reverts can have.
_OF_THE_SPREAD = {ETA.name, MEASUREMENT_SD, *TRANSIENTS["spikes"]}


class Legs(NamedTuple):
    values: Array  # (rows, legs)
    resolution: Array  # (legs,)


class HeldAxes(NamedTuple):
    """The legs' errors are turned into the components' by this matrix, whatever the parameters.

    The errors are those at the parameters that gave the matrix. That they move too is an effect
    of second order, which vanishes as a search settles.
    """

    unmixing: Array  # (legs, legs)
    errors: Array  # (rows, legs)


@dataclass(frozen=True, kw_only=True)
class CointegratedLikelihood(Likelihood):
    """``y`` and ``resolution`` are the components' as of the last call to `at`.

    It is conditional on the first row, since a trend has no stationary law. For the same reason
    a Gaussian part is given by its covariance over a unit of the driver's clock.
    """

    legs: Legs
    subset: tuple[int, ...]  # which of the components these are; 0 is the spread
    drift: bool = False  # whether the trends have one
    held_axes: HeldAxes | None = None

    @classmethod
    def of(cls, of_legs: Likelihood, drift: bool) -> "CointegratedLikelihood":
        shared = {field.name: getattr(of_legs, field.name) for field in fields(of_legs)}
        legs = Legs(of_legs.y, of_legs.resolution)
        return cls(**shared, legs=legs, subset=tuple(range(of_legs.k)), drift=drift)

    @cached_property
    def layout(self) -> Layout:
        has_spread, later_legs = int(0 in self.subset), len(self.legs.resolution) - 1
        parameters = [
            Subvector(p.name, kind="vector", size=has_spread) if p.name in _OF_THE_SPREAD else p
            for p in super().layout.parameters
        ]
        names = [WEIGHT, ADJUSTMENT, DRIFT] if self.drift else [WEIGHT, ADJUSTMENT]
        of_legs = [Subvector(name, kind="vector", size=later_legs) for name in names]
        return Layout([*parameters, *of_legs], self.k)

    def labels(self, series: Sequence[str]) -> list[str]:
        components = component_names(series)
        owners = {WEIGHT: series[1:], ADJUSTMENT: series[1:], DRIFT: components[1:]}
        return [
            label
            for p in self.layout.parameters
            for label in p.labels(owners.get(p.name, components))
        ]

    @cached_property
    def at_axes(self) -> slice:
        """Where the weights and then the adjustments stand among the parameters."""
        return slice(self.layout.slices[WEIGHT].start, self.layout.slices[ADJUSTMENT].stop)

    @cached_property
    def reverts(self) -> Array:
        return np.array(self.subset) == 0

    @property
    def composite(self) -> bool:
        return self.k > 2 and not self.family.has_joint_density

    def unmixing(self, params: Array) -> Array:
        """Its rows for these components. ``params`` (..., size) may be complex."""
        at = self.layout.slices
        whole = unmixing(params[..., at[WEIGHT]], params[..., at[ADJUSTMENT]])
        return whole[..., list(self.subset), :]

    def at(self, params: Array) -> "CointegratedLikelihood":
        """The legs' rounding errors are correlated in the components, which is left out."""
        matrix = self.unmixing(params)
        resolution = np.sqrt(matrix**2 @ self.legs.resolution**2)
        return replace(self, y=self.legs.values @ matrix.T, resolution=resolution, held_axes=None)

    def components(self, params: Array, labels: Sequence[Hashable], names: list[str]) -> Components:
        values = (params[self.layout.indices(name)] for name in (WEIGHT, ADJUSTMENT, DRIFT))
        return SpreadAndTrends(names, *values)

    def with_axes_held(self, params: Array) -> "CointegratedLikelihood":
        own, matrix = self.at(params), self.unmixing(params)
        dynamics = self.dynamics(params)
        errors = own.filter(params).shocks - dynamics.jumps.step_mean(dynamics.speed * self.gaps)
        return replace(own, held_axes=HeldAxes(matrix, errors @ np.linalg.inv(matrix).T))

    def with_values(self, y: Array) -> "CointegratedLikelihood":
        return replace(self, y=y, legs=self.legs._replace(values=y), held_axes=None)

    def restrict(self, series: list[int]) -> tuple[Likelihood, Array]:
        own = self._restricted_fields(series)
        own["subset"] = tuple(self.subset[k] for k in series)
        if 0 not in own["subset"]:
            own |= {"transient": "none", "estimates_noise": False}
        part = replace(self, **own)
        return part, self._indices_of(part, series)

    def reverting(self) -> tuple[Likelihood, Array]:
        """That of the spread, as a series of its own."""
        shared = {field.name: getattr(self, field.name) for field in fields(Likelihood)}
        spread = Likelihood(**shared | self._restricted_fields([0]))
        return spread, np.diag(self.stationary_units)[self._indices_of(spread, [0])]

    def check(self, params: Array) -> None:
        values = self.layout.unpack(params)
        checked(LAMBDA, values["lambda"], self.k)
        super().check(params)
        self.family.checked(values, self.k)
        if self.diffusion:
            checked(DIFFUSION, values["diffusion"], self.k, singular=True)
        check_weights(values[WEIGHT])

    @cached_property
    def stationary_units(self) -> Array:
        """What turns the parameters into those of a stationary process, shape (size,)."""
        units, (j, k) = np.ones(self.layout.size), triangle(self.k)
        rates = relative_rates(self.reverts)
        for name in set(self.family.stationary_covariances) & set(self.layout.slices):
            units[self.layout.slices[name]] = 1 / (rates[j] + rates[k])
        return units

    def dynamics(self, params: Array) -> Dynamics:
        values = self.layout.unpack(params * self.stationary_units)
        values["eta"] = self._eta(params)
        return Dynamics.of(self.family, values, self.reverts)

    def _eta(self, params: Array) -> Array:
        eta = params[self.layout.slices["eta"]]
        return np.concatenate([eta, np.zeros(self.k - len(eta))])

    def deviations(self, params: Array) -> Array:
        beta = params[self.beta_slice].reshape(-1, self.k)
        return self.legs.values @ self.unmixing(params).T - self._eta(params) - self.exog @ beta

    def residuals(self, params: Array) -> Array:
        return self.filter(params).shocks

    def _differentiated_deviations(self, params: Array) -> Deviations:
        unit = np.eye(self.layout.size)
        of_eta = np.zeros((self.k, 1, self.layout.size))
        of_eta[0, 0, self.layout.slices["eta"]] = -1
        of_beta = -unit[self.beta_slice].reshape(-1, self.k, self.layout.size).swapaxes(0, 1)
        of_legs = np.moveaxis(differentiate(self.unmixing, params)[1], 0, -1)
        design = np.hstack([self._design, self.legs.values])
        return Deviations(self.deviations(params), design, np.hstack([of_eta, of_beta, of_legs]))

    def _mean_filter(self, params: Array, dynamics: Dynamics) -> MeanFilter:
        return _ComponentFilter(super()._mean_filter(params, dynamics), self, params)

    def evaluate(self, params: Array, *args: Any, **keywords: Any) -> Evaluation:
        own = self.at(params) if self.held_axes is None else self
        return Likelihood.evaluate(own, params, *args, **keywords)

    def _fill(self, out: Evaluation, params: Array, *args: Any) -> None:  # type: ignore[override]
        super()._fill(out, params, *args)
        if out.scores.size:
            units = self.stationary_units
            out.scores[:], out.bias[:] = out.scores * units, out.bias * units
            out.outer[:] *= np.outer(units, units)


class _ComponentFilter(MeanFilter):
    """A filter of the components, and what the drift and the axes add to it."""

    def __init__(self, own: MeanFilter, likelihood: CointegratedLikelihood, params: Array) -> None:
        super().__init__(own.deviations)
        self.own, self.likelihood, self.matrix = own, likelihood, likelihood.unmixing(params)
        self.params = params
        #: Of that matrix, shape (k, legs, parameters).
        self.jacobian = own.deviations.chain[:, -self.matrix.shape[1] :]

    def advance(self, steps: Steps, derivatives: bool = False) -> Errors:
        errors, held = self.own.advance(steps, derivatives), self.likelihood.held_axes
        if self.likelihood.drift:
            self._take_out_drift(errors, steps)
        if held is None:
            return self._with_rounding(errors, steps) if derivatives else errors
        turn = self.matrix - held.unmixing[list(self.likelihood.subset)]
        of_legs, at = held.errors[steps.rows], self.likelihood.at_axes
        if errors.jacobian is not None:
            errors.jacobian[..., at] -= of_legs @ self.jacobian[..., at]
        return errors._replace(shocks=errors.shocks - of_legs @ turn.T)

    def _take_out_drift(self, errors: Errors, steps: Steps) -> None:
        """A trend's state is its last row, so its drift changes nothing but that row's error."""
        indices = self.likelihood.layout.indices(DRIFT)
        for k in np.flatnonzero(~self.likelihood.reverts).tolist():
            index = indices[self.likelihood.subset[k] - 1]
            errors.shocks[:, k] -= self.params[index] * steps.finite_gaps
            if errors.jacobian is not None:
                errors.jacobian[k, :, index] -= steps.finite_gaps

    def _with_rounding(self, errors: Errors, steps: Steps) -> Errors:
        """The variance of a component's rounding error moves with the axes."""
        variances = self.likelihood.legs.resolution**2 / 12
        if not variances.any():
            return errors
        of_one_row = 2 * np.einsum("kl,klp->kp", self.matrix * variances, self.jacobian)
        jacobian = (1 + steps.decay**2).T[..., None] * of_one_row[:, None]
        if errors.noise_jacobian is not None:
            jacobian += errors.noise_jacobian
        return errors._replace(noise_jacobian=jacobian)
