"""Regressors: matched to the rows, and checked."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Array
from .numbers import as_frame, read_numbers


def align(
    exog: Any, index: pd.Index | None, rows: int, time_column: Hashable | None, what: str = "exog"
) -> pd.DataFrame:
    """``exog`` as a frame in the order of endog's rows: by label if both have labels."""
    if exog is None:
        return pd.DataFrame(index=range(rows))
    frame = as_frame(exog, what)
    labelled = isinstance(exog, pd.Series | pd.DataFrame)
    if isinstance(frame.columns, pd.RangeIndex) and not isinstance(exog, pd.DataFrame):
        frame = frame.set_axis([f"x{j + 1}" for j in range(frame.shape[1])], axis=1)
    if time_column is not None and time_column in frame.columns:
        frame = frame.drop(columns=[time_column])
    if labelled and index is not None and not frame.index.equals(index):
        if not (frame.index.is_unique and index.isin(frame.index).all()):
            raise ValueError(
                f"The index of {what} does not match that of endog. Give them the same labels, or "
                f"pass {what}.to_numpy() to match the rows by position."
            )
        frame = frame.reindex(index)
    if len(frame) != rows:
        raise ValueError(f"{what} has {len(frame)} rows and endog has {rows}. They must match.")
    return frame


def varying(exog: Array, names: Sequence[Hashable], what: str = "exog") -> list[int]:
    """The columns to estimate. A constant one is left out, because eta is the constant."""
    columns = [j for j in range(exog.shape[1]) if np.ptp(exog[:, j]) > 0]
    if columns and len(exog) > len(columns):
        centred = exog[:, columns] - exog[:, columns].mean(axis=0)
        new = np.abs(np.diag(np.linalg.qr(centred / np.linalg.norm(centred, axis=0), mode="r")))
        if new.min() < 1e-6:
            raise ValueError(
                f"The regressor {names[columns[int((new < 1e-6).argmax())]]!r} is collinear with "
                f"those before it in {what} and a constant, which the model already has. Drop it; "
                "in a formula, keep the intercept so that one dummy is left out."
            )
    return columns


def future_regressors(
    exog: Any, names: Sequence[Hashable], columns: list[int], labels: pd.Index, what: str = "exog"
) -> Array:
    """The estimated ``columns`` of the regressors at other times, shape (len(labels), columns)."""
    wanted = [names[j] for j in columns]
    if exog is None:
        raise ValueError(
            f"Pass {what}= with the values of {wanted} at the {len(labels)} new time(s)."
        )
    frame = as_frame(np.atleast_1d(exog) if np.isscalar(exog) else exog, what)
    if np.ndim(exog) == 1 and len(labels) == 1 and len(frame) > 1:
        frame = frame.T
    if all(name in frame.columns for name in wanted) and isinstance(
        exog, pd.DataFrame | pd.Series | dict
    ):
        frame = frame[wanted]
    elif isinstance(exog, pd.DataFrame | dict) or frame.shape[1] not in (len(wanted), len(names)):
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
