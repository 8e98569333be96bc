"""Levy-driven Ornstein-Uhlenbeck models for statsmodels, fitted by exact likelihood."""

from . import drivers
from ._exceptions import AccuracyWarning, FitWarning, InversionError
from ._version import __version__
from .models import loading as _loading
from .models.ldoup import LDOUP
from .models.results.results import LDOUPResults
from .models.selection import select_model
from .models.wvag import OUWVAG, WVAGOU
from .processes.process import LDOUPProcess
from .storage.envelope import restore as _restore  # noqa: F401  (saved files call it here)
from .wvag.process import OUWVAGProcess, WVAGOUProcess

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
    "select_model",
]

_loading.register()
