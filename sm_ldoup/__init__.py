"""Levy-driven Ornstein-Uhlenbeck models for statsmodels, fitted by exact likelihood."""

from typing import Any

from . import drivers
from ._exceptions import AccuracyWarning, FitWarning, InversionError
from ._version import __version__
from .models.ldoup import LDOUP
from .models.wvag import OUWVAG, WVAGOU
from .processes.process import LDOUPProcess
from .processes.wvag_process import OUWVAGProcess, WVAGOUProcess
from .results import persistence as _persistence
from .results.results import LDOUPResults

__all__ = [
    "LDOUP",
    "OUWVAG",
    "WVAGOU",
    "AccuracyWarning",
    "FitWarning",
    "InversionError",
    "LDOUPProcess",
    "LDOUPResults",
    "OUWVAGProcess",
    "WVAGOUProcess",
    "__version__",
    "drivers",
]


def _restore(state: dict[str, Any]) -> Any:
    """Saved files call this by name, so it must never move."""
    return _persistence.restore(state)
