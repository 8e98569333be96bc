"""The package's own warnings and errors."""

import inspect
import warnings

from statsmodels.tools.sm_exceptions import ValueWarning


class AccuracyWarning(UserWarning):
    """A density is less accurate than was asked for, or is infinite."""


class FitWarning(UserWarning):
    """A fit finished, but its result should not be trusted as it stands."""


class InversionError(ArithmeticError):
    """Fourier inversion could not find even the size of a density."""


_PACKAGE = __name__.partition(".")[0]


def warn(message: str, category: type[Warning] = ValueWarning) -> None:
    """At the line of the user's code that led here."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)
