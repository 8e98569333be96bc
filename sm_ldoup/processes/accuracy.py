"""Tell the user when a density is not as accurate as was asked."""

import warnings
from collections.abc import Callable

import numpy as np

from .._exceptions import AccuracyWarning, InversionError
from .._typing import Array

# The error estimate errs on the large side, so only this multiple of the tolerance is reported.
_SLACK = 2


def report(
    log: Array, error: Array, label: Callable[[int], str], tolerance: float, can_tilt: bool
) -> None:
    """Raise where a log density is unknown; warn where it is rough or infinite."""
    remedy = (
        "Check the parameters and that row; for a residual of exactly 0, set resolution=."
        if can_tilt
        else "Far tails need the driver to declare its domain(), and its exponent to have no drift."
    )
    if not np.isfinite(error).all():
        row = int(np.argmax(~np.isfinite(error)))
        raise InversionError(f"The density at row {label(row)} is lost in rounding error. {remedy}")
    rough = error > _SLACK * tolerance
    if rough.any():
        warnings.warn(
            f"The log density of {rough.sum()} row(s) could not be found to {tolerance:g}; at row "
            f"{label(int(error.argmax()))} its error may be {error.max():.1g}. {remedy}",
            AccuracyWarning,
            stacklevel=4,
        )
    if np.isinf(log).any():
        row = int(np.argmax(np.isinf(log)))
        cause = (
            "infinite: its residual is exactly 0, where the density has a pole"
            if log[row] > 0
            else "zero: a series with no jumps of its own (a * alpha = 1) moved alone"
        )
        warnings.warn(
            f"The density at row {label(row)} is {cause}. Set resolution= to the data's precision.",
            AccuracyWarning,
            stacklevel=4,
        )
