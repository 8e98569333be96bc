"""A sample's formulas on other rows: those of a forecast, of new data, or of a window."""

from collections.abc import Hashable
from dataclasses import replace
from datetime import timezone
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._exceptions import warn
from ..._typing import Array, Table, Times
from ..containers import as_frame, has_names, has_row_labels, is_vector
from ..dataset import Dataset
from ..matching import match_rows, own_times, require_rows, table_beside
from ..misreads import refuse_misread_file
from ..time import TimeAxis, find_column, find_times, holds_dates, kind, show
from .evaluation import is_missing
from .formula import Formula
from .variables import as_given

# Times that fill this share of the calendar are its next rows, less some holidays.
_DENSE = 0.75
# A market closes for a working week at most, which two weekends can lengthen.
_MOST_HOLIDAYS, _LONGEST_CLOSURE = 5, pd.Timedelta(days=10)


def future_columns(
    data: Dataset, formula: Formula, given: Table | None, labels: pd.Index, what: str
) -> Array:
    """All the regressors of a formula at these times, from the variables ``given`` as ``what``."""
    if given is not None:
        times = own_times(as_frame(given, what), data.time_column, what)[0]
        _warn_of_clock_change(data, formula, labels if times is None else times)
    timed = kind(labels) == kind(formula.history.index)
    needed = [name for name in formula.right.variables if not (timed and name in formula.clocks)]
    if kind(labels) == kind(data.clock.index) and labels[0] <= data.clock.index[data.present[-1]]:
        frame = _variables(data, formula, needed, given, labels, what)
        matrix = formula.on_new_path(frame)
    else:
        needed = [name for name in needed if formula.lag_of(name) < len(labels)]
        frame = _variables(data, formula, needed, given, labels, what)
        matrix = formula.after_history(frame, _steps(data, formula, labels))
    missing = matrix.isna().any(axis=1).to_numpy()
    if missing.any():
        raise ValueError(
            f"The regressors of {formula.text!r} have missing values at "
            f"{show(labels[missing.argmax()])}. Fill in {needed} in {what}=, at that time "
            "and at any that the formula looks back on."
        )
    return matrix.to_numpy()


def names_variables(given: Table | None) -> bool:
    """Whether future values are a formula's variables. Bare numbers are its regressors."""
    return given is None or _is_row(given) or (not np.isscalar(given) and has_names(given))


def _is_row(table: Any) -> bool:
    """Whether this is one row by name, as ``data.iloc[-1]`` is."""
    return isinstance(table, pd.Series) and kind(table.index) == "labels"


def _variables(
    data: Dataset,
    formula: Formula,
    needed: list[Hashable],
    given: Table | None,
    labels: pd.Index,
    what: str,
) -> pd.DataFrame:
    """The ``needed`` columns of what was ``given``, with a row for each of the labels."""
    if not needed:
        return pd.DataFrame(index=labels)
    frame = pd.DataFrame() if given is None else as_frame(given, what)
    if _is_row(given) and set(needed) <= set(frame.index):
        frame = frame.T.infer_objects()
    if frame.index.name in needed and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    if lacking := [name for name in needed if name not in frame.columns]:
        raise ValueError(
            f"Pass {what}= with the column(s) {lacking} at the {len(labels)} new time(s)."
        )
    time_column = data.time_column
    used = [name for name in frame.columns if name in needed or name == time_column]
    # A variable that holds dates, such as a contract's expiry, is not the time.
    frame = frame[used] if any(formula.history[n].dtype.kind == "M" for n in needed) else frame
    frame = match_rows(frame, labels, time_column, what)
    require_rows(frame, labels, what)
    return frame[needed].set_axis(labels)


def _steps(data: Dataset, formula: Formula, labels: pd.Index) -> Array:
    """How many rows each time lies past the one before."""
    clock, ones = data.clock, np.ones(len(labels), dtype=int)
    ordered = formula.counts_rows or formula.looks_back
    if not ordered or clock.pattern is None or clock.dt is not None:
        return ones
    ahead = clock.ahead(max(clock.locate(labels[-1:]) + 1 - len(clock.index), 0))
    calendar = clock.index.append(ahead)
    positions = calendar.searchsorted(labels)
    steps = np.diff(positions, prepend=min(positions[0], len(clock.index)) - 1).clip(1)
    dense = len(labels) >= _DENSE * steps.sum()
    if formula.looks_back and steps.max() > 1:
        _check_skipped_rows(formula.looks_back[0], clock.index[-1:].append(labels), steps, dense)
    return ones if dense else steps


def _check_skipped_rows(term: str, times: pd.Index, steps: Array, dense: bool) -> None:
    """A lag passes over holidays, but not over rows that the forecast just leaves out."""
    skipped, after = steps.max() - 1, steps.argmax() + 1
    short = kind(times) == "dates" and times[after] - times[after - 1] <= _LONGEST_CLOSURE
    fault = (
        f"The term {term} depends on earlier rows, and the {skipped} row(s) before "
        f"{show(times[after])} are not among the times."
    )
    remedy = "forecast every row up to that time, or compute the term as a column."
    if not short or (not dense and skipped > _MOST_HOLIDAYS):
        raise ValueError(f"{fault} To look back on them, {remedy}")
    if not dense and skipped > 1:
        warn(f"{fault} They are taken as holidays. If they are not, {remedy}")


def _warn_of_clock_change(data: Dataset, formula: Formula, times: pd.Index) -> None:
    """Text that has one offset throughout does not tell the sample's zone."""
    zone = getattr(data.clock.index, "tz", None)
    if not formula.clocks or not isinstance(zone, timezone) or getattr(times, "tz", None) is None:
        return
    shift = times.tz_localize(None) - times.tz_convert(zone).tz_localize(None)
    if times.tz != timezone.utc and (abs(shift) == pd.Timedelta(hours=1)).any():
        warn(
            f"The clocks of the new rows are an hour off the sample's fixed offset, {zone}, in "
            f"which {formula.text!r} reads them. For local time, give the sample's dates their "
            "time zone with pd.to_datetime(..., utc=True) and tz_convert, and fit again."
        )


class NewRows(NamedTuple):
    """A table of variables, as the arguments that a model without formulas would be given."""

    endog: pd.DataFrame
    exog: pd.DataFrame
    times: pd.Index
    exog_scale: Table | None
    # The sample's own, as they stand after these rows
    data: Dataset
    formula: Formula
    scale_formula: Formula | None


def read_rows(
    old: Dataset,
    formula: Formula,
    scale_formula: Formula | None,
    table: Table,
    exog: Table | None,
    times: Times | None,
    exog_scale: Table | None,
    follows: bool,
) -> NewRows:
    """``follows`` says whether the rows go on from the sample's, or make a sample of their own."""
    if isinstance(table, pd.Series):
        is_row = _is_row(table) and not holds_dates(table.index)
        table = table.to_frame().T.infer_objects() if is_row else table.to_frame()
    surplus = exog is not None or (exog_scale is not None and scale_formula is not None)
    if surplus or np.isscalar(table) or not has_names(table) or is_vector(table):
        raise ValueError("A formula fit takes one DataFrame with all the formula's columns.")
    frame = as_frame(table, "endog")
    axis = _new_times(old, frame, times, counts_on=follows and not has_row_labels(table))
    index = axis.index
    for used in filter(None, (formula, scale_formula)):
        _warn_of_clock_change(old, used, index)
    if exog_scale is not None:
        exog_scale = table_beside(exog_scale, frame, axis, "exog_scale").set_axis(index)
    if frame.index.name is not None and frame.index.name not in frame.columns:
        frame = frame.reset_index()
    frame = frame.set_axis(index)

    formula, series, regressors, order = formula.carried(frame, np.ones(len(frame), bool), follows)
    endog = as_given(series, order, index).set_axis(pd.Index(old.names), axis=1)
    exog = as_given(regressors, order, index).set_axis(pd.Index(old.exog_names), axis=1)
    if follows:
        values, own = _filled(old, old.values, series), _filled(old, old.exog, regressors)
        old = replace(old, values=values, exog=own)
    if scale_formula is not None:
        wanted = ~formula.lacks_series(endog) & ~is_missing(exog)
        scale_formula, _, regressors, order = scale_formula.carried(frame, wanted, follows)
        exog_scale = as_given(regressors, order, index).set_axis(pd.Index(old.scale_names), axis=1)
        if follows:
            old = replace(old, exog_scale=_filled(old, old.exog_scale, regressors))
    return NewRows(endog, exog, index, exog_scale, old, formula, scale_formula)


def _new_times(old: Dataset, frame: pd.DataFrame, times: Times | None, counts_on: bool) -> TimeAxis:
    """With ``counts_on``, rows that have no times take the next ones of the sample's calendar."""
    named = old.time_column
    if times is None and named is not None and find_column(frame, named) is not None:
        times = named
    if times is None and counts_on and own_times(frame, named, "endog")[0] is None:
        times = old.clock.ahead(len(frame))
    refuse_misread_file(frame)
    return find_times(frame, times, old.clock.dt, kind(old.clock.index))


def _filled(data: Dataset, values: Array, again: pd.DataFrame) -> Array:
    """The sample's values, with those that later rows supply, as they do for ``z.shift(-1)``."""
    missing = np.isnan(values)
    return np.where(missing, _at_rows_of(data, again), values) if missing.any() else values


def _at_rows_of(data: Dataset, matrix: pd.DataFrame) -> Array:
    """Of two rows with one time, a dataset has the complete one."""
    matrix = matrix.iloc[np.argsort(matrix.isna().sum(axis=1).to_numpy(), kind="stable")]
    return matrix[~matrix.index.duplicated()].reindex(data.clock.index).to_numpy()


def relearnt(
    window: Dataset, formula: Formula, scale_formula: Formula | None, rows: int
) -> tuple[Dataset, Formula, Formula | None]:
    """Consecutive rows of a sample, made anew by formulas that learn from the first ``rows`` alone.

    The formulas are carried over the other rows as `append` would, but those fill in no lead.
    """
    times = window.clock.index
    mean, fitted = _learnt_at(formula, times[:rows], times[:rows])
    scale = None
    if scale_formula is not None:
        scale, fitted = _learnt_at(scale_formula, times[:rows], fitted)
        scale, _, exog_scale = _carried_over(window, scale.fitted_on(fitted), scale_formula.history)
        window = replace(window, exog_scale=exog_scale, scale_names=tuple(scale.right.names))
    mean, values, exog = _carried_over(window, mean.fitted_on(fitted), formula.history)
    return (
        replace(window, values=values, exog=exog, exog_names=tuple(mean.right.names)),
        mean,
        scale,
    )


def _learnt_at(formula: Formula, times: pd.Index, wanted: pd.Index) -> tuple[Formula, pd.Index]:
    """The formula learnt at these times, and those of the ``wanted`` at which it is complete."""
    rows = formula.history.loc[times[0] : times[-1]]
    formula = formula.learnt(rows, rows.index.isin(wanted))
    unused = is_missing(formula.design(formula.right).matrix)
    if formula.left.factors:
        unused = unused | formula.lacks_series(formula.design(formula.left).matrix)
    return formula, wanted.intersection(rows.index[~unused])


def _carried_over(
    window: Dataset, formula: Formula, variables: pd.DataFrame
) -> tuple[Formula, Array, Array]:
    """The formula at the end of the window, and its series and regressors throughout."""
    times, start = window.clock.index, len(formula.history)
    series, regressors = (formula.design(side).matrix for side in (formula.left, formula.right))
    later = variables.loc[times[0] : times[-1]].iloc[start:]
    if len(later):
        new = formula.carried(later, later.index.isin(times[window.present]), follows=True)
        formula = new.formula
        series = pd.concat([series, new.series.iloc[start:]])
        regressors = pd.concat([regressors, new.regressors.iloc[start:]])
    return formula, _at_rows_of(window, series), _at_rows_of(window, regressors)
