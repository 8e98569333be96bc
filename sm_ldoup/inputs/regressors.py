"""Regressors: matched to the rows, and checked."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from .._typing import Array, Table
from .containers import as_frame, as_narrow_frame, has_names, has_row_labels, is_vector
from .labels import decoded, own_times, rows_at, without_row_numbers
from .misreads import refuse_misread_file
from .numbers import read_numbers
from .time.axis import without
from .time.dates import holds_dates, kind

# A column is collinear if less than this share of it is new: its coefficient's variance would be
# 1e12 times that of an unrelated one.
_COLLINEAR = 1e-6


def align(
    exog: Table | None,
    index: pd.Index | None,
    rows: int,
    time_column: Hashable | None,
    what: str,
    times: pd.Index,
) -> pd.DataFrame:
    """``exog`` as a frame in the order of endog's rows, which have this ``index`` and ``times``.

    It is matched by its column of times; or by its index; or, if it has neither, by position.
    """
    if exog is None:
        return pd.DataFrame(index=range(rows))
    frame = as_narrow_frame(exog, what)
    if not has_names(exog):
        frame = frame.set_axis([f"x{j + 1}" for j in range(frame.shape[1])], axis=1)
    refuse_misread_file(frame)
    frame = without_row_numbers(frame)
    dated = decoded(frame, times)
    own, column = own_times(dated, time_column, what)
    if own is not None and kind(own) != "numbers" and kind(times) == "numbers":
        own = None  # endog has no dates to match them with
    labelled = index is not None and has_row_labels(exog)

    if own is not None and column is not None:
        is_trend = frame.shape[1] == 1 and kind(own) == "numbers"  # the time is the regressor
        frame = rows_at(frame if is_trend else without(frame, column), own, times, what)
    elif labelled and frame.index.equals(index):
        pass
    elif labelled and _has_rows(frame, index):
        frame = frame.reindex(index)
    elif own is not None:
        frame = rows_at(frame, own, times, what)
    elif labelled:
        raise ValueError(
            f"The index of {what} does not match that of endog. Give them the same labels, or "
            f"pass {what}.to_numpy() to match the rows by position."
        )
    if len(frame) != rows:
        raise ValueError(f"{what} has {len(frame)} rows and endog has {rows}. They must match.")
    return frame


def _has_rows(frame: pd.DataFrame, index: pd.Index) -> bool:
    """Text does not match dates here, though pandas 2 would have it so."""
    alike = kind(frame.index) == kind(index)
    return alike and frame.index.is_unique and index.isin(frame.index).all()


def varying(exog: Array, names: Sequence[Hashable], what: str = "exog") -> list[int]:
    """The columns to estimate. A constant one is left out, because eta is the constant."""
    columns = [j for j in range(exog.shape[1]) if np.ptp(exog[:, j]) > 0]
    if columns and len(exog) > len(columns):
        centred = exog[:, columns] - exog[:, columns].mean(axis=0)
        new = np.abs(np.diag(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r")))
        if new.min() < _COLLINEAR:
            name = names[columns[int((new < _COLLINEAR).argmax())]]
            raise ValueError(
                f"The regressor {name!r} is collinear with those before it in {what} and a "
                "constant, which the model already has. Drop it; in a formula, keep the intercept "
                "so that one dummy is left out."
            )
    return columns


def as_row(table: Table, names: Sequence[Hashable]) -> Table:
    """What a user passed for a single row, as a table: a number, a vector or a Series by name."""
    if np.isscalar(table):
        return np.reshape(table, (1, 1))
    if not is_vector(table):
        return table
    values = as_frame(table, "The row").iloc[:, 0]
    if kind(values.index) == "labels" and values.index.isin(names).any():
        return values.to_dict()
    if len(values) < 2 or (len(names) < 2 and has_row_labels(table)) or holds_dates(values.index):
        return table  # one regressor, whose row its labels will pick
    return values.to_numpy().reshape(1, -1)


def future_regressors(
    exog: Table | None,
    names: Sequence[Hashable],
    columns: list[int],
    labels: pd.Index,
    what: str = "exog",
) -> Array:
    """The estimated ``columns`` of the regressors at other times, shape (len(labels), columns)."""
    wanted = [names[j] for j in columns]
    if exog is None:
        raise ValueError(
            f"Pass {what}= with the values of {wanted} at the {len(labels)} new time(s)."
        )
    if len(labels) == 1 or np.isscalar(exog):
        exog = as_row(exog, names)
    frame = as_frame(exog, what)
    named = has_names(exog) and not is_vector(exog)
    if named and all(name in frame.columns for name in wanted):
        frame = frame[wanted]
    elif named or frame.shape[1] not in (len(wanted), len(names)):
        raise ValueError(f"{what} needs the columns {wanted}, but has {list(frame.columns)}.")
    elif frame.shape[1] != len(wanted):
        frame = frame.iloc[:, columns]
    if len(frame) != len(labels):
        raise ValueError(
            f"{what} needs a row for each of {len(labels)} time(s), but has {len(frame)}."
        )
    values = read_numbers(frame, labels, flags=True, what=what)
    if np.isnan(values).any():
        raise ValueError(f"{what} has missing values at the new times. Fill them in.")
    return values
