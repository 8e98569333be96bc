"""Other rows, read as a sample's own were."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .clock import find_pattern, kind
from .dataset import Dataset, find_times, read_dataset
from .dates import show
from .numbers import as_frame
from .sample import Sample


def read(sample: Sample, endog: Any, exog: Any, times: Any, exog_scale: Any) -> Dataset:
    """New rows, read as the model read its own and with its columns."""
    old, formula = sample.data, sample.formula
    if times is None and old.clock.dt is None and old.time_column in getattr(endog, "columns", ()):
        times = old.time_column
    if formula is not None:
        if exog is not None or not isinstance(endog, pd.DataFrame):
            raise ValueError("A formula fit takes one DataFrame with all the formula's columns.")
        index = find_times(endog, times, old.clock.dt)[0]
        frame = endog.set_axis(index)
        if old.time_column is not None and old.time_column not in frame.columns:
            frame[old.time_column] = index
        endog, exog = formula.evaluate(0, frame), formula.evaluate(1, frame)
        times = index if old.clock.dt is None else None
    new = read_dataset(endog, exog, times, old.clock.dt, old.clock.time_unit, "drop", exog_scale)

    named = isinstance(endog, pd.DataFrame | dict), isinstance(exog, pd.DataFrame | dict)
    values = new.values[:, _match(new.names, old.names, named[0] and old.labelled, "endog")]
    regressors = new.exog[:, _match(new.exog_names, old.exog_names, named[1], "exog")]
    by_name = isinstance(exog_scale, pd.DataFrame | dict)
    scale = new.exog_scale[:, _match(new.scale_names, old.scale_names, by_name, "exog_scale")]
    if not len(new.kept):
        raise ValueError("The new data have no complete row.")
    short = len(values) < 3 and kind(new.clock.index) == kind(old.clock.index)
    clock = replace(new.clock, pattern=old.clock.pattern) if short else new.clock
    return replace(old, values=values, exog=regressors, exog_scale=scale, clock=clock)


def _match(names: tuple[Any, ...], wanted: tuple[Any, ...], by_name: bool, what: str) -> list[int]:
    if by_name and set(names) == set(wanted):
        return [names.index(name) for name in wanted]
    if len(names) != len(wanted) or (by_name and len(wanted) > 1):
        raise ValueError(f"{what} must have the columns {list(wanted)}, not {list(names)}.")
    return list(range(len(wanted)))


def extend(sample: Sample, endog: Any, exog: Any, times: Any, exog_scale: Any) -> Dataset:
    """The sample followed by new rows. Rows without labels take the next times in its pattern."""
    sample.require_data()
    old = sample.data
    if not isinstance(endog, pd.Series | pd.DataFrame):
        endog = np.reshape(endog, (-1, len(old.names)))
        if times is None:
            endog = as_frame(endog, "endog").set_axis(old.clock.ahead(len(endog)))
            endog = endog.set_axis(pd.Index(old.names), axis=1)
    new = read(sample, endog, exog, times, exog_scale)
    labels = old.clock.read(new.clock.index)
    if kind(labels) != kind(old.clock.index) or labels[0] <= old.clock.index[-1]:
        raise ValueError(
            f"The new rows start at {show(labels[0])}, which is not after the sample's end at "
            f"{show(old.clock.index[-1])}. Pass only later rows, or use apply()."
        )
    index = old.clock.index.append(labels)
    return replace(
        old,
        values=np.vstack([old.values, new.values]),
        exog=np.vstack([old.exog, new.exog]),
        exog_scale=np.vstack([old.exog_scale, new.exog_scale]),
        clock=replace(old.clock, index=index, pattern=find_pattern(index)),
    )


def with_data(sample: Sample, data: Dataset) -> Sample:
    """What was decided about a sample, carried over to other rows."""
    old, new = sample.data.clock, data.clock
    if old.dt is None and kind(old.index) != kind(new.index):
        raise ValueError(
            f"The new times are {kind(new.index)} and the sample's were {kind(old.index)}, so "
            "lambda would change its unit. Pass times=."
        )
    return replace(sample, data=data, removed=False)
