"""Pictures of a fit. They need matplotlib."""

from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.tsa.stattools import acf

from .._arguments import tails
from .._typing import Array, Variable
from ..estimation.records import Fitted
from ..forecasting import schedule
from ..forecasting.blanks import filled
from ..forecasting.in_sample import prediction_law
from ..fourier.distribution import TOLERANCE
from ..inference.diagnostics import FEWEST_ROWS, counted_pit
from ..inference.residual_tests import Residuals
from ..inputs.outcomes import position_of

# matplotlib is optional, so its classes cannot be named.
Figure: TypeAlias = Any
Axes: TypeAlias = Any

DATA_COLOUR, MODEL_COLOUR, _GAUSSIAN_COLOUR = "0.35", "C0", "C1"
_BREACH_COLOUR = "C3"
# Fewer rows than this are each marked.
_FEW_ROWS = 50
# The fitted density is a mixture over this many of the sample's rows.
_MIXED_ROWS = 9


def pyplot() -> Any:
    """``matplotlib.pyplot``, or an error that says how to install it."""
    try:
        import matplotlib.pyplot
    except ImportError as error:
        raise ImportError("Plots need matplotlib: pip install 'sm_ldoup[plot]'.") from error
    return matplotlib.pyplot


def time_axis(index: pd.Index) -> pd.Index:
    """Row labels as matplotlib can draw them: periods as dates, and durations in days."""
    if isinstance(index, pd.TimedeltaIndex):
        return index / pd.Timedelta(days=1)
    return index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index


def label_times(ax: Axes, index: pd.Index) -> None:
    """Short labels for a `time_axis` of dates."""
    if isinstance(index, pd.DatetimeIndex):
        from matplotlib import dates

        locator = dates.AutoDateLocator(minticks=3, maxticks=8, tz=index.tz)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, tz=index.tz))


def band(
    fitted: Fitted,
    variable: Variable | None,
    alpha: float,
    ax: Axes,
    figsize: tuple[float, float] | None,
) -> Figure:
    """The rows with their one-step band, in a panel for each series and one for their spread."""
    fitted.sample.require_data()
    fits = [fitted] if fitted.reverting is fitted else [fitted, fitted.reverting]
    names = [name for each in fits for name in each.sample.data.names]
    titles = [name for each in fits for name in each.sample.data.series]
    chosen = range(len(names)) if variable is None else [position_of(variable, names)]
    if ax is not None and len(chosen) > 1:
        raise ValueError(f"ax holds one series. Choose one of {names} with variable=.")
    bands = [band for each in fits for band in _rows_and_bands(filled(each), alpha)]
    if ax is None:
        size = figsize or (10, 1.5 + 2.5 * len(chosen))
        fig = pyplot().figure(figsize=size, layout="constrained")
        panels = fig.subplots(len(chosen), sharex=True, squeeze=False)[:, 0]
    else:
        fig, panels = ax.figure, [ax]
    for k, panel in zip(chosen, panels):
        _draw_band(panel, titles[k], *bands[k], alpha)
    return fig


def _rows_and_bands(fitted: Fitted, alpha: float) -> list[tuple[pd.Index, Array]]:
    """For each series its times, and there its values and the band's limits, shape (rows, 3)."""
    sample = fitted.sample
    law = prediction_law(fitted, schedule.prediction(sample, None, None, False, None, None))
    limits = law.quantiles(np.array(tails(alpha)))
    limits[:, 0] = np.nan  # no row comes before the first
    times, rows = time_axis(sample.labels[sample.own]), np.array([sample.y, *limits])[:, sample.own]
    return [(times[seen], own[seen]) for own, seen in zip(rows.T, ~fitted.blanks[sample.own].T)]


def _draw_band(ax: Axes, name: str, times: pd.Index, rows: Array, alpha: float) -> None:
    """``rows`` has the value and the band's two limits, shape (rows, 3)."""
    values, lower, upper = rows.T
    outside, count = (values < lower) | (values > upper), np.isfinite(lower).sum()
    level = f"{100 * (1 - alpha):g}% one-step band"
    ax.fill_between(times, lower, upper, color=MODEL_COLOUR, alpha=0.35, linewidth=0, label=level)
    marker = "." if len(values) < _FEW_ROWS else ""
    ax.plot(times, values, color=DATA_COLOUR, linewidth=0.7, marker=marker, label="data")
    breaches = f"{outside.sum()} outside, {alpha * count:.3g} expected"
    ax.plot(
        times[outside], values[outside], ".", color=_BREACH_COLOUR, markersize=5, label=breaches
    )
    ax.set_title(name, loc="left", parse_math=False)
    ax.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, borderaxespad=0)
    ax.margins(x=0.01)
    label_times(ax, times)


def diagnostics(
    fitted: Fitted, variable: Variable, lags: int, fig: Figure, figsize: tuple[float, float] | None
) -> Figure:
    fitted, k = fitted.part_with(position_of(variable, fitted.components.labels))
    sample, transforms = fitted.sample, counted_pit(fitted)[k]
    if len(transforms) < FEWEST_ROWS:
        raise ValueError(
            f"plot_diagnostics needs at least {FEWEST_ROWS} rows, and these results have "
            f"{len(transforms)}. Use append() in place of extend(), or plot()."
        )
    if not isinstance(lags, int | np.integer) or lags < 1:
        raise ValueError(f"lags must be a whole number of 1 or more, not {lags!r}.")
    standard = Residuals(fitted).standardised[:, k]
    fig = fig or pyplot().figure(figsize=figsize or (10, 7), layout="constrained")
    trace, density, quantiles, correlogram = fig.subplots(2, 2).ravel()

    times = time_axis(sample.labels[1:])
    trace.plot(times, standard, color=DATA_COLOUR, linewidth=0.6)
    trace.set_title(f"Standardised residuals of {fitted.components.names[k]}", parse_math=False)
    label_times(trace, times)
    _density(density, fitted, k, standard)

    expected = stats.norm.ppf((np.arange(len(transforms)) + 0.5) / len(transforms))
    scores = stats.norm.ppf(np.clip(np.sort(transforms), TOLERANCE, 1 - TOLERANCE))
    normal = stats.norm.ppf((np.arange(len(standard)) + 0.5) / len(standard))
    quantiles.plot(
        normal, np.sort(standard), ".", color=_GAUSSIAN_COLOUR, markersize=3, label="Gaussian"
    )
    quantiles.plot(expected, scores, ".", color=MODEL_COLOUR, markersize=3, label="fitted")
    quantiles.axline((0, 0), slope=1, color=DATA_COLOUR, linewidth=0.8)
    quantiles.set(title="Q-Q plot of normal scores", xlabel="expected", ylabel="observed")
    quantiles.legend()

    lag = np.arange(1, min(lags, len(transforms) - 1) + 1)
    for power, colour, label in ((1, MODEL_COLOUR, "level"), (2, "C2", "size")):
        values = acf((transforms - 0.5) ** power, nlags=lag[-1])[1:]
        correlogram.bar(lag + 0.35 * (power - 1.5), values, 0.35, color=colour, label=label)
    band = 1.96 / np.sqrt(len(transforms))
    correlogram.axhspan(-band, band, color="0.9", zorder=0)
    correlogram.set(title="Correlogram of the transforms", xlabel="lag, in rows")
    correlogram.legend()
    return fig


def _density(ax: Axes, fitted: Fitted, k: int, standard: Array) -> None:
    """The standardised residuals against their fitted law, mixed over rows of all gaps."""
    heights, edges = np.histogram(standard, min(int(2 * np.sqrt(len(standard))), 80), density=True)
    grid = np.linspace(edges[0], edges[-1], 300)
    by_gap = 1 + np.argsort(fitted.likelihood.gaps[1:], kind="stable")
    chosen = by_gap[((np.arange(_MIXED_ROWS) + 0.5) / _MIXED_ROWS * len(by_gap)).astype(int)]
    rows = np.repeat(chosen, len(grid))

    def at_rows(values: Array | None) -> Array | None:
        return None if values is None else values[rows, k, None]

    own, tau, stretch = fitted.transition.margin(k), fitted.tau[rows], at_rows(fitted.stretch)
    sd = np.sqrt(fitted.error_variances[rows, k, None])
    shocks = own.mean(tau) + sd * np.tile(grid, _MIXED_ROWS)[:, None]
    x, noise, _ = own.standardised(shocks, tau, stretch, at_rows(fitted.filtered.noise))
    found = own.jumps.log_density(x, tau, noise, 1e-3, False)
    known = np.where(found.error < 0.1, np.exp(found.log), np.nan)  # a gap in the line, not a guess
    jacobian = sd if stretch is None else sd / stretch
    mixture = (known * jacobian[:, 0]).reshape(_MIXED_ROWS, -1).mean(axis=0)

    ax.stairs(heights, edges, fill=True, color="0.8", label="data")
    ax.plot(grid, mixture, color=MODEL_COLOUR, label="fitted")
    ax.plot(grid, stats.norm.pdf(grid), "--", color=_GAUSSIAN_COLOUR, label="Gaussian")
    limits = heights[heights > 0].min() / 20, 3 * heights.max()
    ax.set(title="Innovation density", xlabel="standard deviations", yscale="log", ylim=limits)
    ax.legend()
