"""What the package asks of a driver, beyond the interface that users write."""

from collections.abc import Mapping
from functools import singledispatch
from types import MappingProxyType

import numpy as np

from .._typing import Array
from .driver import Driver, check_form, declares
from .laws.driver_law import DriverLaw, SeparateDriverLaw
from .laws.jumps import Jumps
from .parameters import Layout, Values, checked

# An eigenvalue of a correlation matrix may be this far below 0 by rounding alone.
_ROUNDING = 1e-12


class Family:
    """The answers that follow from any driver's public methods.

    A driver that knows better registers a subclass with `family_of`.
    """

    #: Only a family that is closed under taking margins can be fitted pair by pair.
    most_series = 2
    #: Whether its density is known in closed form, for any number of series together.
    has_joint_density = False
    #: For the law of some of the series: the driver run f times as fast has each parameter times f
    #: to this power.
    clock_powers: Mapping[str, int] = MappingProxyType({})

    def __init__(self, driver: Driver) -> None:
        check_form(driver)
        self.driver = driver

    @property
    def can_tilt(self) -> bool:
        """Whether its laws reach the far tails."""
        return declares(self.driver, "domain")

    @property
    def has_atoms(self) -> bool:
        """Whether its laws account for steps with no jump."""
        return False

    @property
    def has_separate_rates(self) -> bool:
        """Whether the series can each have their own rate."""
        return self.driver.form == "OU-Z"

    def require_separate_rates(self) -> None:
        """Refuse, with the reason, if they cannot."""
        if not self.has_separate_rates:
            raise ValueError(
                f"{self.driver!r} describes the stationary law (form 'Y-OU'), and no process need "
                "have that law when the series revert at separate rates. Use a common rate, or a "
                "driver in 'OU-Z' form such as NIG('OU-Z')."
            )

    @property
    def stationary_covariances(self) -> tuple[str, ...]:
        """Which parameters stay a Gaussian process's stationary covariance under separate rates."""
        return ("diffusion",)

    def title(self, model_name: str) -> str:
        """What a report calls a model with this driver."""
        return f"{model_name} ({self.driver!r})"

    def layout(self, k_series: int) -> Layout:
        return Layout(self.driver.parameters(k_series), k_series)

    def checked(self, params: Values, k_series: int) -> Values:
        """The driver's own values in their proper shapes, or an error that says what is wrong."""
        parameters = self.driver.parameters(k_series)
        return {p.name: checked(p, params[p.name], k_series) for p in parameters}

    def check_rates(self, values: Values) -> None:
        """Refuse a vector "lambda" at which no process has these values."""
        self.require_separate_rates()
        lam = values["lambda"]
        for name in self.stationary_covariances:
            if name in values and not _is_stationary_covariance(values[name], lam):
                raise ValueError(
                    f"No process with the rates {lam.tolist()} has the stationary covariance {name}"
                    f" = {values[name].tolist()}: (lambda_j + lambda_k) * {name}_jk must be "
                    "positive semidefinite. Weaken its correlations; that of a pair can be at most "
                    "2 sqrt(lambda_j lambda_k) / (lambda_j + lambda_k)."
                )

    def law(self, params: Values, k_series: int, rates: Array | None = None) -> Jumps:
        """``rates`` are relative to the driver's clock; None if the series share one."""
        common = DriverLaw(self.driver, params, k_series)
        return common if rates is None else SeparateDriverLaw(common, rates)


def _is_stationary_covariance(matrix: Array, lam: Array) -> bool:
    driving = np.add.outer(lam, lam) * matrix
    sd = np.sqrt(np.diag(driving))
    sd = np.where(sd > 0, sd, 1)
    return bool(np.linalg.eigvalsh(driving / np.outer(sd, sd))[0] > -_ROUNDING)


@singledispatch
def family_of(driver: Driver) -> Family:
    return Family(driver)
