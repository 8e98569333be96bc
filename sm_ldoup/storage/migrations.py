"""Steps that bring the fields of an older file up to date, one format at a time."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

#: The saved form of something: built-in, NumPy and pandas values by name.
Fields: TypeAlias = dict[str, Any]


def migrated(fields: Fields) -> Fields:
    while fields["format"] in _STEPS:
        fields = _STEPS[fields["format"]](fields) | {"format": fields["format"] + 1}
    return fields


def _from_format_1(old: Fields) -> Fields:
    """It held models and results only. `legacy` opens the other objects of its time."""
    settings, driver = old["settings"], old["driver"]
    if isinstance(driver, list):
        name, attributes = driver
        driver = {"class": name, "form": None, "tolerance": None} | attributes
    no_scale = {"exog_scale": np.empty((len(old["data"]["values"]), 0)), "scale_names": ()}
    sample = {name: settings[name] for name in ("resolution", "rounded", "still", "columns")}
    data = old["data"] | no_scale | {"clock": _clock_from_format_1(old["data"]["clock"])}
    sample |= {"data": data, "formula": old["formula"]}
    sample |= {"scale_columns": [], "scale_formula": None, "removed": settings["removed"]}
    options = {name: settings[name] for name in ("diffusion", "automatic", "initialization")}
    options |= {"volatility": "constant", "reversion": "common", "history": None}
    specification = {"sample": sample, "driver": driver, **options}
    model = {"class": old["class"], "specification": specification}
    if "estimate" not in old:
        return {"kind": "model", **model}

    if settings["removed"]:
        rows = old["facts"]["nobs"] + old["facts"]["left_out"]
        sample["data"]["clock"]["removed"] = rows - len(old["data"]["values"])
    estimate = old["estimate"] | {"covariance_at_mean": None}
    estimate["posterior_mean"] = estimate.pop("sharpened")
    estimate["active"] = [_bound_from_format_1(kind, index) for kind, index in estimate["active"]]
    findings = _findings_from_format_1(old["facts"], estimate["converged"])
    return {"kind": "results", **model, "estimate": estimate, "findings": findings}


def _clock_from_format_1(clock: Fields) -> Fields:
    """It wrote a unit of nanoseconds as their number."""
    unit, pattern = clock["time_unit"], clock["pattern"]
    return clock | {
        "time_unit": np.timedelta64(unit, "ns") if isinstance(unit, int) else unit,
        "declared": isinstance(pattern, pd.offsets.CustomBusinessDay),
        "removed": 0,
    }


def _bound_from_format_1(kind: str, index: int) -> Fields:
    kind, _, rank = kind.partition(" ")
    return {"kind": kind, "place": index, "rank": int(rank or 0)}


def _findings_from_format_1(facts: Fields, converged: bool) -> Fields:
    notes = [{"text": text, "category": "warning"} for text in facts["warnings"]]
    if notes and not converged:
        notes[0]["category"] = "convergence"
    notes += [{"text": text, "category": "note"} for text in facts["notes"]]
    start, end = facts["sample"]
    no_checks: Fields = {"uniform": [], "serial": [], "clustered": [], "gain": None, "advice": []}
    return {
        "nobs": facts["nobs"],
        "left_out": facts["left_out"],
        "start": start,
        "end": end,
        "notes": notes,
        "llf": facts.get("llf"),
        "checks": no_checks | facts["checks"] if "checks" in facts else None,
        "persistence": None,
    }


def _from_format_2(fields: Fields) -> Fields:
    """Only models and results have changed. The fields are the file's own, so they are edited."""
    if "specification" not in fields:
        return fields
    specification = fields["specification"]
    history = specification.pop("history")
    specification["state"] = history and history | {"mean": None}
    specification |= {"transient": "none", "estimates_noise": False, "coint_rank": None}
    sample = specification["sample"]
    sample["automatic_resolution"] = True
    sample["precision"] = {
        "resolution": sample.pop("resolution"),
        "rounded": sample.pop("rounded"),
        "zero_tolerance": sample.pop("still"),
    }
    sample["data"] |= {"measurement_sd": np.empty((0, 0)), "typical_measurement_sd": np.empty(0)}
    if "estimate" not in fields:
        return fields
    for bound in fields["estimate"]["active"]:
        bound["parameter"] = bound.pop("place")
    fields["findings"] |= {"sample_sd": None, "last_scale": None}
    if persistence := fields["findings"]["persistence"]:
        persistence["regressor_rates"] = persistence.pop("paces")
        persistence["trace_test"] = None
    return fields


def _from_format_3(fields: Fields) -> Fields:
    fit = fields.get("fitted", fields)  # a trading rule holds one
    if "specification" in fit:
        fit["specification"] |= {"drift": False, "own_states": []}
        fit["specification"]["sample"]["data"]["keeps_blanks"] = False
    if "findings" in fields:
        fields["findings"] |= {"long_run": None, "confidence": None}
    new_terms = {"horizon": None, "parameter_uncertainty": False, "leg_costs": None}
    if fields["kind"] == "trading rule":
        fields["confidence"] = None
        fields["rule"]["terms"] |= new_terms
        fields["rule"]["expected"] |= {"profit_lower": None, "profit_upper": None}
    if fields["kind"] == "backtest":
        fields["windows"] = None
        fields["terms"] |= new_terms
    return fields


_STEPS: dict[int, Callable[[Fields], Fields]] = {
    1: _from_format_1,
    2: _from_format_2,
    3: _from_format_3,
}
