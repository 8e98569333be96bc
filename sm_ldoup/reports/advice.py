"""What a reader could do about a fit that its own checks reject."""

from ..estimation.record import Fitted


def advice(fitted: Fitted) -> list[str]:
    """Remarks for the summary's notes. The sample must still have its data."""
    return []
