"""Drivers for `LDOUP`, and what it takes to write one."""

from .processes.driver import Driver
from .processes.gaussian import Gaussian
from .processes.nig import NIG
from .processes.parameters import Parameter

__all__ = ["NIG", "Driver", "Gaussian", "Parameter"]
