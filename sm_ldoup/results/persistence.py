"""The saved form of models and results.

A pickle of either is one call of ``sm_ldoup._restore`` on a dict of built-in values, so no saved
file names an internal class. Change what the dict holds only together with `FORMAT`, and add a
step to `restore` that brings the older dict up to date.
"""

from dataclasses import fields
from typing import TYPE_CHECKING, Any

import sm_ldoup

from ..estimation.estimator import Estimate
from ..inputs.clock import Clock
from ..inputs.dataset import Dataset
from ..inputs.formula import Formula
from ..processes.gaussian import Gaussian
from ..processes.nig import NIG
from ..processes.wvag import WVAG
from .plain import decode, encode

if TYPE_CHECKING:
    from ..models.ldoup import LDOUP
    from .results import LDOUPResults

FORMAT = 1
_MODELS = ("LDOUP", "OUWVAG", "WVAGOU")
_DRIVERS: dict[str, Any] = {"WVAG": WVAG, "NIG": NIG, "Gaussian": Gaussian}


def _fields(record: Any) -> dict[str, Any]:
    return {field.name: getattr(record, field.name) for field in fields(record)}


def _describe_driver(driver: Any) -> Any:
    """A user's own class is left for pickle to find by its name."""
    name = type(driver).__name__
    return [name, dict(vars(driver))] if _DRIVERS.get(name) is type(driver) else driver


def _describe(model: "LDOUP") -> dict[str, Any]:
    name = type(model).__name__
    return {
        "format": FORMAT,
        "class": name
        if name in _MODELS and getattr(sm_ldoup, name) is type(model)
        else type(model),
        "driver": _describe_driver(model.driver),
        "data": _fields(model._data) | {"clock": _fields(model._data.clock)},
        "settings": _fields(model._settings),
        "formula": model._formula and _fields(model._formula),
    }


def reduce_model(model: "LDOUP") -> tuple[Any, ...]:
    return sm_ldoup._restore, (encode(_describe(model)),)


def reduce_results(results: "LDOUPResults") -> tuple[Any, ...]:
    state = _describe(results.model) | {
        "estimate": _fields(results._estimate),
        "facts": results._facts,
    }
    return sm_ldoup._restore, (encode(state),)


def restore(state: dict[str, Any]) -> Any:
    from ..models.settings import Settings

    if state["format"] > FORMAT:
        raise ValueError(
            f"This file has format {state['format']}, and sm_ldoup {sm_ldoup.__version__} reads "
            f"up to {FORMAT}. Upgrade sm_ldoup."
        )
    state = decode(state)
    driver = state["driver"]
    if isinstance(driver, list):
        name, attributes = driver
        driver = _DRIVERS[name].__new__(_DRIVERS[name])
        vars(driver).update(attributes)
    data = Dataset(**state["data"] | {"clock": Clock(**state["data"]["clock"])})
    formula = state["formula"] and Formula(**state["formula"])
    cls = getattr(sm_ldoup, state["class"]) if isinstance(state["class"], str) else state["class"]
    model = cls._from_parts(data, driver, Settings(**state["settings"]), formula)
    if "estimate" not in state:
        return model
    return sm_ldoup.LDOUPResults(model, Estimate(**state["estimate"]), state["facts"])
