"""The windows of a walk forward, and a model on each that knows nothing of later rows.

Rows are counted among those in use: the complete ones, or if blanks are kept, any with a value.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from pandas.tseries.frequencies import to_offset

from .._arguments import flag, positive_integer
from .._typing import Array
from ..inputs.formula import relearnt
from ..inputs.sample import Sample, read_sample
from ..inputs.time import Frequency, kind, show
from .records import Fitted, Specification, most_series

# pandas has these names for periods, but no longer for the dates that end them.
_PERIOD_ENDS = {"M": "ME", "Q": "QE", "Y": "YE"}


class Window(NamedTuple):
    """The rows from ``first`` up to ``end``."""

    first: int
    end: int


def read_windows(
    sample: Sample, window: int, every: int | Frequency, expanding: bool
) -> list[Window]:
    sample.require_data()
    rows = len(sample.kept)
    if positive_integer(window, "window") > rows:
        raise ValueError(
            f"window is {window} rows, and the data have only {rows} usable ones. Shorten it, "
            "so that some rows are left to predict."
        )
    expanding = flag(expanding, "expanding")
    if isinstance(every, Frequency):
        ends = _period_ends(sample.labels, every)
        if not (ends >= window).any():
            raise ValueError(
                f"No period of every={every!r} ends between row {window} and the last. Shorten "
                "the window or the period."
            )
    else:
        ends = np.arange(window, rows + 1, positive_integer(every, "every"))
    return [Window(0 if expanding else end - window, end) for end in ends[ends >= window].tolist()]


def _period_ends(labels: pd.Index, every: Frequency) -> Array:
    """The rows that are the first of their period. Only they show that the one before is over."""
    if kind(labels) == "numbers":
        raise ValueError(
            f"every={every!r} needs dates, and the rows are numbered. Give a count of rows."
        )
    times = labels.to_timestamp() if kind(labels) == "periods" else labels
    try:
        frequency = to_offset(_PERIOD_ENDS.get(every, every) if isinstance(every, str) else every)
        if frequency.n < 1:
            raise ValueError("The frequency does not lead forward.")
        periods = _period_numbers(times, frequency)
    except ValueError as error:
        raise ValueError(
            "every must be a count of rows, or a frequency of pandas that suits the times, such "
            f"as 'W' or 'ME', not {every!r}."
        ) from error
    return 1 + np.flatnonzero(np.diff(periods))


def _period_numbers(times: pd.Index, frequency: pd.offsets.BaseOffset) -> Array:
    """As pandas groups them. It makes a bin for every period, too many for those within a day."""
    if isinstance(frequency, pd.offsets.Tick) and not isinstance(frequency, pd.offsets.Day):
        origin = times[0].normalize() if kind(times) == "dates" else times[0]
        return np.asarray((times - origin) // pd.Timedelta(frequency))
    return pd.Series(0, times).groupby(pd.Grouper(freq=frequency)).ngroup().to_numpy()


def on_window(whole: Specification, window: Window) -> Specification:
    """The model that these rows alone would give. Every "auto" is decided anew."""
    rows = _rows(whole.sample.all_rows, window, window.end)
    resolution = "auto" if rows.automatic_resolution else rows.precision.resolution
    most = most_series(whole.driver, whole.coint_rank)
    sample = read_sample(rows.data, resolution, most, bool(whole.coint_rank))
    sample = replace(sample, formula=rows.formula, scale_formula=rows.scale_formula)
    own = replace(whole, sample=sample, state=None, own_states=())
    if not whole.automatic:
        return own
    own = replace(own, diffusion=False)
    return replace(own, diffusion=True) if own.estimator.needs_diffusion else own


def later_rows(whole: Sample, window: Window, fitted: Fitted, end: int) -> Sample:
    """The rows after a window up to ``end``, as its fit reads them, led in by its own last.

    Those begin with the window's last complete row.
    """
    last = show(whole.labels[window.end - 1])
    try:
        data = _rows(whole, window, end).data
    except ValueError as error:
        raise ValueError(f"The fit up to {last} cannot read the rows after it. {error}") from error
    first = fitted.sample.kept[-1]
    data = data.rows(first, len(data.values))
    clock = data.clock.window(0, len(fitted.sample.data.values) - first)
    clock = clock.leading_into(data.clock.index)
    sample = replace(fitted.sample, data=replace(data, clock=clock))
    rows = sample.all_rows
    if not rows.labels[rows.own].equals(whole.labels[window.end : end]):
        raise ValueError(
            f"As learnt on the rows up to {last}, the formula leaves out other rows than it does "
            "on all the data. Compute its terms as columns."
        )
    return sample


def _rows(whole: Sample, window: Window, end: int) -> Sample:
    """From a window's first row up to ``end``, with the formulas learnt on the window alone."""
    first, last = whole.kept[[window.first, window.end - 1]]
    data = whole.data.rows(first, whole.kept[end - 1] + 1)
    if whole.formula is None:
        return replace(whole, data=data)
    data, mean, scale = relearnt(data, whole.formula, whole.scale_formula, last + 1 - first)
    return replace(whole, data=data, formula=mean, scale_formula=scale)
