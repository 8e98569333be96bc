"""Pictures of a fit. They need matplotlib."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.stattools import acf

from .._typing import Array
from ..fourier.distribution import TOLERANCE
from .diagnostics import counted_pit
from .hypotheses import tails
from .prediction import PredictionResults, position_of

if TYPE_CHECKING:
    from .results import LDOUPResults

_DATA, _MODEL, _GAUSSIAN = "0.35", "C0", "C1"
# The fitted density is a mixture over this many of the sample's gaps.
_GAPS = 9


def _pyplot() -> Any:
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install 'sm_ldoup[plot]'.") from error
    return matplotlib.pyplot


def _axis(index: pd.Index) -> Any:
    if isinstance(index, pd.TimedeltaIndex):
        return index / pd.Timedelta(days=1)
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def _label_times(ax: Any, index: Any) -> None:
    if isinstance(index, pd.DatetimeIndex):
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=8, tz=index.tz)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=index.tz))


def diagnostics(results: "LDOUPResults", variable: Any, lags: int, fig: Any, figsize: Any) -> Any:
    model = results.model
    k = position_of(variable, model._data.names)
    transforms, prediction = counted_pit(results)[:, k], results.get_prediction()
    standard = (model._likelihood.y - prediction._mean)[1:, k] / np.sqrt(
        prediction._covariance[1:, k, k]
    )
    fig = fig or _pyplot().figure(figsize=figsize or (10, 7), layout="constrained")
    trace, density, quantiles, correlogram = fig.subplots(2, 2).ravel()

    times = _axis(model._labels[1:])
    trace.plot(times, standard, color=_DATA, linewidth=0.6)
    trace.set_title(f"Standardised residuals of {model._data.series[k]}", parse_math=False)
    _label_times(trace, times)
    _density(density, results, k, standard)

    expected = stats.norm.ppf((np.arange(len(transforms)) + 0.5) / len(transforms))
    scores = stats.norm.ppf(np.clip(np.sort(transforms), TOLERANCE, 1 - TOLERANCE))
    normal = stats.norm.ppf((np.arange(len(standard)) + 0.5) / len(standard))
    quantiles.plot(normal, np.sort(standard), ".", color=_GAUSSIAN, markersize=3, label="Gaussian")
    quantiles.plot(expected, scores, ".", color=_MODEL, markersize=3, label="fitted")
    quantiles.axline((0, 0), slope=1, color=_DATA, linewidth=0.8)
    quantiles.set(title="Q-Q plot of normal scores", xlabel="expected", ylabel="observed")
    quantiles.legend()

    lag = np.arange(1, min(lags, len(transforms) - 1) + 1)
    for power, colour, label in ((1, _MODEL, "level"), (2, "C2", "size")):
        values = acf((transforms - 0.5) ** power, nlags=lag[-1])[1:]
        correlogram.bar(lag + 0.35 * (power - 1.5), values, 0.35, color=colour, label=label)
    band = 1.96 / np.sqrt(len(transforms))
    correlogram.axhspan(-band, band, color="0.9", zorder=0)
    correlogram.set(title="Correlogram of the transforms", xlabel="lag, in rows")
    correlogram.legend()
    return fig


def _density(ax: Any, results: "LDOUPResults", k: int, standard: Array) -> None:
    """The standardised residuals against their fitted law, mixed over the sample's gaps."""
    law, noise = results.process._law.margin(k), results._noise.restrict([k])
    gaps = np.quantile(results.model._likelihood.gaps[1:], (np.arange(_GAPS) + 0.5) / _GAPS)
    tau, counts = np.unique(results.process.lam * gaps, return_counts=True)
    mean = -np.expm1(-tau) * law.cumulants[0]
    sd = np.sqrt(-np.expm1(-2 * tau) * law.cumulants[1] + noise.covariance(tau)[:, 0, 0])
    heights, edges = np.histogram(standard, min(int(2 * np.sqrt(len(standard))), 80), density=True)
    grid = np.linspace(edges[0], edges[-1], 300)
    points = (mean[:, None] + sd[:, None] * grid).reshape(-1, 1)
    found = law.log_density(points, np.repeat(tau, len(grid)), noise, 1e-3, False)
    known = np.where(found.error < 0.1, np.exp(found.log), np.nan)  # a gap in the line, not a guess
    fitted = (counts * sd / _GAPS) @ known.reshape(len(tau), -1)

    ax.stairs(heights, edges, fill=True, color="0.8", label="data")
    ax.plot(grid, fitted, color=_MODEL, label="fitted")
    ax.plot(grid, stats.norm.pdf(grid), "--", color=_GAUSSIAN, label="Gaussian")
    limits = heights[heights > 0].min() / 20, 3 * heights.max()
    ax.set(title="Innovation density", xlabel="standard deviations", yscale="log", ylim=limits)
    ax.legend()


def fan(
    results: "LDOUPResults",
    forecast: PredictionResults,
    variable: Any,
    levels: tuple[float, ...],
    history: int,
    ax: Any,
) -> Any:
    model = results.model
    k = position_of(variable, model._data.names)
    ax = ax or _pyplot().figure(figsize=(9, 4.5), layout="constrained").subplots()
    recent = slice(-max(history, 1), None)
    past, values = _axis(model._labels[recent]), model._likelihood.y[recent, k]
    ahead = _axis(forecast.row_labels)
    if type(ahead) is not type(past) and isinstance(past, pd.DatetimeIndex):  # a trading clock
        past = pd.Index(ahead[0] + np.arange(-len(past), 0))
    ahead = past[-1:].append(ahead)
    ax.plot(past, values, color=_DATA, linewidth=1, label="data")
    ax.plot(ahead, np.r_[values[-1], forecast._mean[:, k]], color="navy", label="mean")
    for rank, level in enumerate(sorted(levels, reverse=True), 1):
        ends = [np.r_[values[-1], end] for end in forecast._quantiles(tails(1 - level))[..., k]]
        shade = _pyplot().get_cmap("Blues")(0.05 + 0.5 * rank / len(levels))
        ax.fill_between(ahead, *ends, color=shade, linewidth=0, label=f"{100 * level:g}%")
    ax.set_title(f"Forecast of {model._data.series[k]}", parse_math=False)
    _label_times(ax, ahead)
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return ax.figure
