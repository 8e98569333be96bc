"""The saved form of a user's data and their clock."""

import numpy as np
import pandas as pd

from ..inputs.dataset import Dataset
from ..inputs.time import Abroad, Clock, Pattern, Timetable
from .migrations import Fields


def write_dataset(data: Dataset) -> Fields:
    return {
        "values": data.values,
        "names": data.names,
        "exog": data.exog,
        "exog_names": data.exog_names,
        "exog_scale": data.exog_scale,
        "scale_names": data.scale_names,
        "clock": _write_clock(data.clock),
        "labelled": data.labelled,
        "time_column": data.time_column,
    }


def read_dataset(fields: Fields) -> Dataset:
    return Dataset(
        values=fields["values"],
        names=fields["names"],
        exog=fields["exog"],
        exog_names=fields["exog_names"],
        exog_scale=fields["exog_scale"],
        scale_names=fields["scale_names"],
        clock=_read_clock(fields["clock"]),
        labelled=fields["labelled"],
        time_column=fields["time_column"],
    )


def _write_clock(clock: Clock) -> Fields:
    return {
        "index": clock.index,
        "dt": clock.dt,
        "time_unit": clock.time_unit,
        "pattern": _write_pattern(clock.pattern),
        "declared": clock.declared,
        "removed": clock.removed,
    }


def _write_pattern(pattern: Pattern) -> Fields | Pattern:
    if isinstance(pattern, Timetable):
        return {"slots": pattern.slots}
    if isinstance(pattern, Abroad):
        return {"calendar": pattern.calendar, "zone": pattern.zone}
    return pattern


def _read_pattern(saved: Fields | Pattern) -> Pattern:
    if not isinstance(saved, dict):
        return saved
    if "slots" in saved:
        return Timetable(saved["slots"])
    return Abroad(saved["calendar"], saved["zone"])


def _read_clock(fields: Fields) -> Clock:
    """Format 1 lacks the last two fields, and wrote a unit of nanoseconds as their number."""
    pattern, unit = fields["pattern"], fields["time_unit"]
    return Clock(
        index=fields["index"],
        dt=fields["dt"],
        time_unit=np.timedelta64(unit, "ns") if isinstance(unit, int) else unit,
        pattern=_read_pattern(pattern),
        declared=fields.get("declared", isinstance(pattern, pd.offsets.CustomBusinessDay)),
        removed=fields.get("removed", 0),
    )
