"""Warnings about data, shown at the line of the user's code that passed them in."""

import inspect
import warnings

from statsmodels.tools.sm_exceptions import ValueWarning

_PACKAGE = __name__.partition(".")[0]


def warn(message: str) -> None:
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == _PACKAGE:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ValueWarning, stacklevel=level)
