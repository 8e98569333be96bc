"""What estimation asks of a driver, answered for the paper's family."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._typing import Array
from ..estimation.coordinates import Bound
from ..estimation.estimate import Estimate, Options
from ..estimation.estimator import Estimator, estimator_class, refuse_hessian
from ..estimation.gaussian import GaussianFit
from .coordinates import WVAGCoordinates
from .driver import WVAG
from .recovery import recover
from .start import start_values
from .stepwise import start_from_margins, stepwise

# An excess kurtosis within this many standard errors of 0 is no evidence of jumps.
_KURTOSIS_ERRORS = 2.5


class WVAGEstimator(Estimator):
    coordinates = WVAGCoordinates

    @cached_property
    def exact(self) -> dict[int, float]:
        """The parameters that the steps with no jump determine exactly."""
        likelihood = self.likelihood
        if not self.has_atoms:
            return {}
        # Points of a grid fall on straight lines by chance.
        usable = (likelihood.resolution == 0) & ~likelihood.rounded
        return recover(likelihood, self.gaussian, usable)

    def driver_start(self, gaussian: GaussianFit, covariance: Array) -> dict[str, Any]:
        return start_values(self.likelihood, gaussian, covariance, self._no_jump_steps())

    def _no_jump_steps(self) -> Array | None:
        """Shape (rows - 1, k), if every series has had its eta recovered."""
        likelihood, exact = self.likelihood, self.exact
        if not set(likelihood.layout.indices("eta").tolist()) <= set(exact):
            return None
        params = np.zeros(likelihood.layout.size)
        params[list(exact)] = list(exact.values())
        return np.abs(likelihood.residuals(params)[1:]) <= likelihood.zero_tolerance

    def stepwise(self, options: Options) -> Estimate:
        likelihood = self.likelihood
        if likelihood.driver.form == "Y-OU":
            start = start_from_margins(likelihood, self.start(self.exact), self.exact, options)
            return self.jointly(start, {}, options)
        if likelihood.diffusion and likelihood.k == 2:
            raise ValueError(
                "estimator='stepwise' has no step for a diffusion. Use estimator='ml'."
            )
        refuse_hessian(options.cov_type, "stepwise")
        return stepwise(likelihood, options)

    def explain(self, bound: Bound, names: Sequence[str], series: Sequence[str]) -> str | None:
        layout, name = self.likelihood.layout, names[bound.parameter]
        owner = layout.owner(bound.parameter)
        if bound.kind == "edge":
            which = series[bound.parameter - layout.slices[owner].start]
            return f"On the edge a * {name} = 1: {which} has no jumps of its own, only common ones."
        if owner == "alpha" and bound.kind == "upper":
            return f"{name} is at its bound: the innovations look Gaussian, with no sign of jumps."
        if owner == "alpha":
            return f"{name} is at its bound: the innovations look all ties and spikes."
        if owner == "a":
            return (
                "a is at its bound near 0: no jumps are shared, so Sigma's correlation is not "
                "identified."
            )
        return None

    def remarks(self, estimate: Estimate, names: Sequence[str]) -> Iterator[str]:
        """An alpha that is off its bound only by chance."""
        likelihood = self.likelihood
        step = likelihood.dynamics(estimate.params).moments(likelihood.typical_gap)
        slight = step.excess_kurtosis < _KURTOSIS_ERRORS * np.sqrt(24 / len(likelihood.y))
        for index in likelihood.layout.indices("alpha")[slight]:
            if Bound("upper", index) not in estimate.active and index not in estimate.fixed:
                yield (
                    f"{names[index]} is at its bound of 0 within sampling error: the innovations "
                    "look Gaussian."
                )


estimator_class.register(WVAG, lambda driver: WVAGEstimator)
