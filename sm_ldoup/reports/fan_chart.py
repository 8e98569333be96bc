"""The picture of a forecast. It needs matplotlib."""

import numpy as np
import pandas as pd

from .._arguments import tails
from .._typing import Variable
from ..estimation.records import Fitted
from ..forecasting.law import Law
from ..inputs.outcomes import position_of
from ..pricing.prices import NoMomentError
from ..pricing.quantity import Quantity
from .plots import DATA_COLOUR, Axes, Figure, label_times, pyplot, time_axis


def fan_chart(
    fitted: Fitted,
    quantity: Quantity,
    law: Law,
    labels: pd.Index,
    variable: Variable,
    levels: tuple[float, ...],
    history: int,
    ax: Axes,
) -> Figure:
    """The quantity on the last ``history`` rows, and then the bands of its ``law``."""
    sample, data = fitted.sample, quantity.columns(fitted.sample.data)
    k = position_of(variable, data.names)
    widest_first = sorted(levels, reverse=True)
    quantiles = law.quantiles(np.ravel([tails(1 - level) for level in widest_first]))[..., k]
    try:
        middle, name = law.mean[:, k], "mean"
    except NoMomentError:
        middle, name = law.quantiles(np.array([0.5]))[0, :, k], "median"

    recent = slice(-max(history, 1), None)
    values, past = quantity.of_rows(sample.y[recent], sample.labels[recent])
    values, past, ahead = values[:, k], time_axis(past), time_axis(labels)
    if type(ahead) is not type(past) and isinstance(past, pd.DatetimeIndex):  # a trading clock
        past = pd.Index(ahead[0] + np.arange(-len(past), 0))
    ahead = past[-1:].append(ahead)

    shown = "data, with blanks filled in" if fitted.blanks[recent].any() else "data"
    ax = ax or pyplot().figure(figsize=(9, 4.5), layout="constrained").subplots()
    ax.plot(past, values, color=DATA_COLOUR, linewidth=1, label=shown)
    ax.plot(ahead, np.r_[values[-1], middle], color="navy", label=name)
    for rank, level in enumerate(widest_first, 1):
        ends = [np.r_[values[-1], end] for end in quantiles[2 * rank - 2 : 2 * rank]]
        shade = pyplot().get_cmap("Blues")(0.05 + 0.5 * rank / len(levels))
        ax.fill_between(ahead, *ends, color=shade, linewidth=0, label=f"{100 * level:g}%")
    ax.set_title(f"Forecast of {_title(quantity, data.series[k], k)}", parse_math=False)
    label_times(ax, ahead)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax.figure


def _title(quantity: Quantity, name: str, k: int) -> str:
    if quantity.weights is None and quantity.logged[k]:
        name = f"exp({name})"
    return name if quantity.frequency is None else f"{name}, averaged by {quantity.frequency}"
