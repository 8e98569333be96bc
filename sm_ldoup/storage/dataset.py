"""The saved form of a user's data and their clock."""

from ..inputs.clock import Clock
from ..inputs.dataset import Dataset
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
        "pattern": clock.pattern,
    }


def _read_clock(fields: Fields) -> Clock:
    return Clock(
        index=fields["index"],
        dt=fields["dt"],
        time_unit=fields["time_unit"],
        pattern=fields["pattern"],
    )
