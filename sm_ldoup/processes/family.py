"""What the package asks of a driver, beyond the interface that users write."""

from functools import singledispatch

from .driver import Driver, check_form, declares
from .driver_law import DriverLaw
from .jumps import Jumps
from .parameters import Layout, Values, checked


class Family:
    """The answers that follow from any driver's public methods.

    A driver that knows better registers a subclass with `family_of`.
    """

    #: Only a family that is closed under taking margins can be fitted pair by pair.
    most_series = 2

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

    def title(self, model_name: str) -> str:
        """What a report calls a model with this driver."""
        return f"{model_name} ({self.driver!r})"

    def layout(self, k_series: int) -> Layout:
        return Layout(self.driver.parameters(k_series), k_series)

    def checked(self, params: Values, k_series: int) -> Values:
        """The driver's own values in their proper shapes, or an error that says what is wrong."""
        parameters = self.driver.parameters(k_series)
        return {p.name: checked(p, params[p.name], k_series) for p in parameters}

    def law(self, params: Values, k_series: int) -> Jumps:
        return DriverLaw(self.driver, params, k_series)


@singledispatch
def family_of(driver: Driver) -> Family:
    return Family(driver)
