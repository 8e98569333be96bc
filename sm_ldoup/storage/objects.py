"""The saved form of drivers, processes and bootstrap results.

A user's own subclass is left for pickle to find by its name.
"""

import copyreg
from typing import Any

import pandas as pd

from ..inference.bootstrap import BootstrapResults
from ..processes.driver import Driver
from ..processes.gaussian import Gaussian
from ..processes.nig import NIG
from ..processes.process import LDOUPProcess
from ..wvag.driver import WVAG
from ..wvag.process import OUWVAGProcess, WVAGOUProcess
from .envelope import READERS, reduced
from .migrations import Fields

_DRIVERS: dict[str, Any] = {"WVAG": WVAG, "NIG": NIG, "Gaussian": Gaussian}
_PROCESSES: dict[str, Any] = {
    "LDOUPProcess": LDOUPProcess,
    "OUWVAGProcess": OUWVAGProcess,
    "WVAGOUProcess": WVAGOUProcess,
}


def write_driver(driver: Driver) -> Fields | Driver:
    name = type(driver).__name__
    if _DRIVERS.get(name) is not type(driver):
        return driver
    own = vars(driver)  # what the class does not settle
    return {"class": name, "form": own.get("form"), "tolerance": own.get("tolerance")}


def read_driver(fields: Fields | Driver) -> Driver:
    if isinstance(fields, Driver):
        return fields
    cls = _DRIVERS[fields["class"]]
    driver = cls() if fields["form"] is None else cls(fields["form"])
    if fields["tolerance"] is not None:
        driver.tolerance = fields["tolerance"]
    return driver


def write_process(process: LDOUPProcess) -> Fields:
    return {
        "class": type(process).__name__,
        "driver": write_driver(process.driver),
        "params": dict(process.params),
        "lam": process.lam,
        "eta": process.eta,
        "diffusion": process.diffusion,
        "names": list(process.names),
    }


def read_process(fields: Fields) -> LDOUPProcess:
    shared = {name: fields[name] for name in ("lam", "eta", "diffusion", "names")}
    if fields["class"] == "LDOUPProcess":
        return LDOUPProcess(read_driver(fields["driver"]), fields["params"], **shared)
    return _PROCESSES[fields["class"]](**fields["params"], **shared)


def write_bootstrap(results: BootstrapResults) -> Fields:
    return {
        "names": results.estimate.index.tolist(),
        "estimate": results.estimate.to_numpy(),
        "numbers": results.params.index.tolist(),
        "params": results.params.to_numpy(),
        "failures": dict(results.failures),
        "positive": results._positive,
    }


def read_bootstrap(fields: Fields) -> BootstrapResults:
    params = pd.DataFrame(fields["params"], fields["numbers"], fields["names"])
    estimate = pd.Series(fields["estimate"], fields["names"])
    return BootstrapResults(params, estimate, fields["failures"], fields["positive"])


def register() -> None:
    """Have pickle use these forms."""
    for kind, classes, write, read in (
        ("driver", _DRIVERS.values(), write_driver, read_driver),
        ("process", _PROCESSES.values(), write_process, read_process),
        ("bootstrap", [BootstrapResults], write_bootstrap, read_bootstrap),
    ):
        READERS[kind] = read
        for cls in classes:
            copyreg.pickle(cls, lambda item, k=kind, w=write: reduced(k, w(item)))  # type: ignore[misc]
