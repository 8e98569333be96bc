"""Other rows, read as a sample's own were: new data, and the regressors of a forecast."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array, Table, Times
from . import measurement
from .containers import as_frame, has_names, has_row_labels, is_labelled, is_vector
from .dataset import Dataset, read_dataset
from .formula import future_columns, names_variables, read_rows
from .matching import as_row, match_rows, own_times, require_rows, times_of
from .numbers import read_numbers
from .sample import Sample
from .time import TimeAxis, find_column, kind, like, show


class _Given(NamedTuple):
    """New rows as a user passes them to a model without formulas."""

    endog: Table
    exog: Table | None
    times: Times | None
    exog_scale: Table | None
    measurement_error: Table | None


def applied(
    sample: Sample,
    endog: Table,
    exog: Table | None,
    times: Times | None,
    exog_scale: Table | None,
    measurement_error: Table | None = None,
) -> Sample:
    """The sample with other rows in place of its own."""
    given = _Given(endog, exog, times, exog_scale, measurement_error)
    sample, given = _through_formulas(sample, given, follows=False)
    data = _read(sample.data, given)
    if not len(data.kept):
        raise ValueError("The new data have no complete row: each has a missing value.")
    return _with_data(sample, data)


def appended(
    sample: Sample,
    endog: Table,
    exog: Table | None,
    times: Times | None,
    exog_scale: Table | None,
    measurement_error: Table | None = None,
) -> Sample:
    """The sample with later rows after its own."""
    sample.require_data()
    given = _Given(endog, exog, times, exog_scale, measurement_error)
    sample, given = _through_formulas(sample, given, follows=True)
    return _with_data(sample, _followed_by(sample.data, given))


def extended(
    last: Sample,
    endog: Table,
    exog: Table | None,
    times: Times | None,
    exog_scale: Table | None,
    measurement_error: Table | None = None,
) -> Sample:
    """Later rows, led in by the one that ``last``, a sample without its data, still holds."""
    before = replace(last, removed=False)
    sample = appended(before, endog, exog, times, exog_scale, measurement_error)
    data = replace(
        sample.data,
        clock=last.data.clock.leading_into(sample.data.clock.index),
        typical_measurement_sd=last.data.typical_measurement_sd,
    )
    return replace(sample, data=data)


def _through_formulas(sample: Sample, given: _Given, follows: bool) -> tuple[Sample, _Given]:
    """The sample with its formulas carried over the new rows, and the columns that they make."""
    if sample.formula is None:
        return sample, given
    table, errors = given.endog, given.measurement_error
    fitted = sample.data, sample.formula, sample.scale_formula
    rows = read_rows(*fitted, table, given.exog, given.times, given.exog_scale, follows=follows)
    if errors is not None:
        if isinstance(table, pd.Series) and len(table) != len(rows.times):
            table = table.to_frame().T.infer_objects()  # one row, as data.iloc[-1] is
        axis = TimeAxis(rows.times, sample.data.time_column)
        errors = measurement.errors_beside(errors, table, axis, sample.data.names)
    sample = replace(sample, data=rows.data, formula=rows.formula, scale_formula=rows.scale_formula)
    return sample, _Given(rows.endog, rows.exog, rows.times, rows.exog_scale, errors)


def _read(old: Dataset, given: _Given) -> Dataset:
    """New rows, read as the model read its own and with its columns."""
    endog, exog, times, exog_scale, errors = given
    known = bool(old.typical_measurement_sd.size)
    measurement.refuse_unexpected(errors, known)
    if known and errors is None:
        raise ValueError(
            "The model has known measurement errors, so pass measurement_error= with those of the "
            "new rows."
        )
    if isinstance(endog, pd.Series) and len(old.names) > 1 and set(endog.index) == set(old.names):
        endog = endog.to_frame().T.infer_objects()  # one row, as data.iloc[-1] is
    if times is None and old.time_column is not None and _by_name(endog):
        times = find_column(as_frame(endog, "endog"), old.time_column)
    if len(as_frame(endog, "endog")) == 1:
        exog = None if exog is None else as_row(exog, old.exog_names)
        exog_scale = None if exog_scale is None else as_row(exog_scale, old.scale_names)
    dt, time_unit = old.clock.dt, old.clock.time_unit
    missing = "keep" if old.keeps_blanks else "drop"
    new = read_dataset(
        endog, exog, times, dt, time_unit, missing, exog_scale, measurement_error=errors, sample=old
    )

    series = _match(new.names, old.names, old.labelled and _by_name(endog), "endog")
    mean = _match(new.exog_names, old.exog_names, _by_name(exog), "exog")
    scale = _match(new.scale_names, old.scale_names, _by_name(exog_scale), "exog_scale")
    return replace(
        old,
        values=new.values[:, series],
        exog=new.exog[:, mean],
        exog_scale=new.exog_scale[:, scale],
        measurement_sd=new.measurement_sd,
        typical_measurement_sd=new.typical_measurement_sd,
        clock=new.clock.in_the_manner_of(old.clock),
    )


def _by_name(table: Table | None) -> bool:
    return table is not None and has_names(table) and not is_vector(table)


def _match(
    names: tuple[Hashable, ...], wanted: tuple[Hashable, ...], by_name: bool, what: str
) -> list[int]:
    """The position of each wanted column. A lone one may have any name."""
    if by_name and wanted and set(wanted) <= set(names):
        return [names.index(name) for name in wanted]
    if names and not wanted:
        raise ValueError(f"{what} was given, but the model was made without it.")
    if wanted and not names:
        raise ValueError(f"Pass {what}= with the columns {list(wanted)} for the new rows.")
    if len(names) != len(wanted) or (by_name and len(wanted) > 1):
        raise ValueError(f"{what} must have the columns {list(wanted)}, not {list(names)}.")
    return list(range(len(wanted)))


def _followed_by(old: Dataset, given: _Given) -> Dataset:
    """The sample followed by new rows. Rows without labels take the next times in its pattern."""
    endog, times = given.endog, given.times
    if not is_labelled(endog) and not has_names(endog):
        endog = _as_rows(np.asanyarray(endog), len(old.names))
    if times is None and not has_row_labels(endog):
        frame = as_frame(endog, "endog")
        if own_times(frame, old.time_column, "endog")[0] is None:
            times = _next_times(old, len(frame), given)
    new = _read(old, given._replace(endog=endog, times=times))
    labels = like(new.clock.index, old.clock.index, "The new rows' index")
    if kind(labels) != kind(old.clock.index):
        raise ValueError(
            f"The sample is labelled by {kind(old.clock.index)}, and the new rows need labels of "
            "that kind. Pass them as times= or as the index; or pass an array, to follow on."
        )
    labels = old.clock.read(labels)
    if labels[0] <= old.clock.index[-1]:
        raise ValueError(
            f"The new rows start at {show(labels[0])}, which is not after the sample's end at "
            f"{show(old.clock.index[-1])}. Pass only later rows, or use apply()."
        )
    errors = np.vstack([old.measurement_sd, new.measurement_sd])
    return replace(
        old,
        measurement_sd=errors,
        typical_measurement_sd=measurement.median_error(errors),
        values=np.vstack([old.values, new.values]),
        exog=np.vstack([old.exog, new.exog]),
        exog_scale=np.vstack([old.exog_scale, new.exog_scale]),
        clock=old.clock.extended(labels),
    )


def _as_rows(values: Array, series: int) -> Array:
    if values.ndim > 1:
        return values
    if values.size % series:
        raise ValueError(f"endog has {values.size} value(s), and each row needs {series}.")
    return np.reshape(values, (-1, series))


def _next_times(old: Dataset, count: int, given: _Given) -> pd.Index:
    """Those that the regressors carry, if they have as many; or else the calendar's."""
    tables = {
        "exog": given.exog,
        "exog_scale": given.exog_scale,
        "measurement_error": given.measurement_error,
    }
    own = times_of(tables, old.clock, old.time_column)
    return own if own is not None and len(own) == count else old.clock.ahead(count)


def _with_data(sample: Sample, data: Dataset) -> Sample:
    """What was decided about a sample, carried over to other rows."""
    old, new = _unit_of(sample.data.clock.index), _unit_of(data.clock.index)
    if data.clock.dt is None and old != new:
        raise ValueError(
            f"The new times are {new} and the sample's were {old}, so lambda would change its "
            "unit. Pass times=."
        )
    return replace(sample, data=data, removed=False)


def _unit_of(index: pd.Index) -> str:
    if kind(index) == "periods":
        return f"periods ({index.freqstr.partition('-')[0]})"
    return kind(index)


def mean_design(sample: Sample, exog: Table | None, labels: pd.Index) -> Array:
    data, formula, columns = sample.data, sample.formula, sample.columns
    if not columns:
        if exog is not None and formula is None and not data.exog_names:
            raise ValueError("exog was given, but the model has no regressors.")
        return np.zeros((len(labels), 0))
    if formula is not None and names_variables(exog):
        return future_columns(data, formula, exog, labels, "exog")[:, columns]
    rows = TimeAxis(labels, data.time_column)
    return _regressors_at(exog, data.exog_names, columns, rows, "exog")


def scale_design(
    sample: Sample, exog_scale: Table | None, exog: Table | None, labels: pd.Index
) -> Array:
    """Without ``exog_scale``, the scale's formula looks for its variables in ``exog``."""
    data, formula, columns = sample.data, sample.scale_formula, sample.scale_columns
    if not columns:
        if exog_scale is not None and formula is None and not data.scale_names:
            raise ValueError("exog_scale was given, but the model's scale has no regressors.")
        return np.zeros((len(labels), 0))
    if formula is not None and exog_scale is None and exog is not None and names_variables(exog):
        return future_columns(data, formula, exog, labels, "exog")[:, columns]
    if formula is not None and names_variables(exog_scale):
        return future_columns(data, formula, exog_scale, labels, "exog_scale")[:, columns]
    rows = TimeAxis(labels, data.time_column)
    return _regressors_at(exog_scale, data.scale_names, columns, rows, "exog_scale")


def _regressors_at(
    table: Table | None,
    names: Sequence[Hashable],
    columns: list[int],
    rows: TimeAxis,
    what: str,
) -> Array:
    """The estimated ``columns`` of the regressors at other times, shape (rows, columns)."""
    wanted, labels = [names[j] for j in columns], rows.index
    if table is None:
        raise ValueError(
            f"Pass {what}= with the values of {wanted} at the {len(labels)} new time(s)."
        )
    if np.isscalar(table) or (len(labels) == 1 and len(match_rows(table, *rows, what)) > 1):
        table = as_row(table, names)
    frame = match_rows(table, *rows, what)
    named = has_names(table) and not is_vector(table)
    if named and all(name in frame.columns for name in wanted):
        frame = frame[wanted]
    elif named or frame.shape[1] not in (len(wanted), len(names)):
        raise ValueError(f"{what} needs the columns {wanted}, but has {list(frame.columns)}.")
    elif frame.shape[1] != len(wanted):
        frame = frame.iloc[:, columns]
    require_rows(frame, labels, what)
    values = read_numbers(frame, labels, flags=True, what=what)
    if np.isnan(values).any():
        raise ValueError(f"{what} has missing values at the new times. Fill them in.")
    return values
