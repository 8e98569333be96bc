"""The package's own warnings and errors."""


class AccuracyWarning(UserWarning):
    """A density is less accurate than was asked for, or is infinite."""


class FitWarning(UserWarning):
    """A fit finished, but its result should not be trusted as it stands."""


class InversionError(ArithmeticError):
    """Fourier inversion could not find even the size of a density."""
