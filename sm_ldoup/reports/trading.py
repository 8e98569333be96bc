"""Summaries and plots of trading rules, backtests and rolling fits."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._typing import Array
from ..estimation.records import Fitted
from ..forecasting.uncertainty import Confidence
from ..inputs.time import show
from ..trading.backtest import Ledger, traded, traded_values
from ..trading.long_run import Expected, Path, default_horizon, draw_paths, stride
from ..trading.rules import LEVELS, OPEN, SIGNS, STOP, Band, Levels, Terms
from ..trading.search import Rule, SideProfit, gaussian_levels, z_score_levels
from .plots import DATA_COLOUR, MODEL_COLOUR, Axes, Figure, label_times, pyplot, time_axis
from .summary import number
from .tables import Cells, Summary

# A series may be a random walk unless that is rejected at this level.
_REVERSION_LEVEL = 0.05
_COLOURS = {"long": "C2", "short": "C3"}
# The map of profit has this many levels a side, and leaves out this share of each tail.
_MAP_POINTS, _MAP_TAIL = 25, 0.002
_SCOPE = (
    "Trades are at the recorded values. The cost is all that stands for the bid-ask spread, "
    "slippage, financing and rolling of contracts."
)


def rule_warnings(rule: Rule, reversion_pvalue: float) -> list[str]:
    """The p-value is NaN where lambda was given, and nothing is then in doubt."""
    found, terms, expected = [], rule.terms, rule.expected
    if reversion_pvalue > _REVERSION_LEVEL:
        figures = "take the fitted reversion as true, unless you pass parameter_uncertainty=True"
        if terms.parameter_uncertainty:
            figures = "allow for that chance, and are still too hopeful if it is one"
        found.append(
            f"The series may be a random walk (p = {reversion_pvalue:.2f}), on which every rule "
            f"loses its costs. The expected figures {figures}. Fit a longer sample, or judge the "
            "rule by fit_rolling(...).backtest(...)."
        )
    no_rule = f"No rule pays at a cost of {terms.cost:g} and a delay of {terms.delay}"
    if not expected.pays and not terms.held:
        found.append(f"{no_rule}. The entry levels are put out of reach, so there are no trades.")
    elif not expected.pays and terms.searches:
        found.append(f"{no_rule} with the levels that are held. Free them, or do not trade.")
    elif np.isnan(expected.holding_time):
        found.append(
            "The rule completed no trade on the model's paths, so the figures of its trades are "
            "NaN. Check that the levels are within the range of the series."
        )
    return found


def rolling_warnings(rules: Sequence[tuple[Rule, float]]) -> list[str]:
    """Those of `rule_warnings`, counted over the windows of a walk forward that may trade.

    Each rule comes with the p-value of a random walk.
    """
    found = []
    if doubtful := sum(pvalue > _REVERSION_LEVEL for _, pvalue in rules):
        found.append(
            f"In {doubtful} of {len(rules)} windows the series may be a random walk. They are "
            "traded like the others, unless you pass significance=0.05."
        )
    if losing := sum(rule.terms.searches and not rule.expected.pays for rule, _ in rules):
        found.append(f"In {losing} of {len(rules)} windows no rule pays under the fit.")
    return found


def blocking_warnings(ledger: Ledger, labels: pd.Index, ends: Array, window: int) -> list[str]:
    """One, if a trade outlives its rule by half a ``window``. Each rule ends before such a row."""
    outlived = ledger.exit_row - ends[np.searchsorted(ends, ledger.entry_row, "right")]
    if not (outlived > window / 2).any():
        return []
    entry, exit = (rows[outlived.argmax()] for rows in (ledger.entry_row, ledger.exit_row))
    return [
        f"The trade opened at {show(labels[entry])} is held for {exit - entry:,} rows on its old "
        "levels, and blocks all others meanwhile. Pass close='refit', max_steps= or stop=."
    ]


class RuleReport(NamedTuple):
    fitted: Fitted
    gap: float  # between the rows
    rule: Rule
    warnings: list[str]
    confidence: Confidence | None  # that of the traded series; earlier formats did not save it

    def _path(self, terms: Terms) -> Path:
        return draw_paths(self._spread, self.gap, terms, confidence=self.confidence)[1]

    @property
    def _spread(self) -> Fitted:
        return traded(self.fitted)[0]

    def summary(self) -> Summary:
        rule, fitted = self.rule, self._spread
        path = self._path(rule.terms)
        mean, sd, source = self._mean_and_sd()
        rivals = self._rivals()
        levels = [rule.levels, *rivals.values()]
        figures = [rule.expected, *map(path.expected, rivals.values())]
        headings = ["", "this rule", *rivals]
        used = [name for name in LEVELS if name in rule.levels]
        left = {
            "Series": fitted.sample.data.series[0],
            "Half-life": number(np.log(2) / fitted.dynamics.speed),
            "Time between rows": number(self.gap),
            "Mean": number(mean),
            "Standard deviation": number(sd),
        }
        tables = [
            _header(left, _terms(rule.terms)),
            [headings, *([name, *(f"{each[name]:.6g}" for each in levels)] for name in used)],
            _figures(headings, figures),
        ]
        notes = [*(f"Warning: {text}" for text in self.warnings), self._both_promises()]
        footing = "in the long run under this fit"
        if rule.terms.horizon is not None:
            footing = f"over the next {rule.terms.horizon} rows, starting and ending flat"
        known = "uncertain" if rule.terms.parameter_uncertainty else "known"
        notes.append(
            f"The rules are compared {footing}, with the parameters taken as {known}. profit, "
            "trades and holding_time are in the fit's unit of time, and sharpe is per square root "
            "of that. profit_se is the simulation's error alone."
        )
        notes.append(
            f"The other rules use the mean and standard deviation of {source}. The Gaussian levels "
            "are the best for a Gaussian process watched without a break. A z-score rule enters "
            "so many standard deviations from the mean, and leaves at the mean."
        )
        return Summary("Trading Rule", tables, [*notes, *self._simplifications()])

    def _both_promises(self) -> str:
        terms, levels = self.rule.terms, self.rule.levels
        if self.confidence is None:
            return "For the promise with parameter uncertainty, fit the model again."
        horizon = terms.horizon or default_horizon(self.confidence.rows, terms)

        def promise(uncertain: bool) -> str:
            own = replace(terms, horizon=horizon, parameter_uncertainty=uncertain)
            found = self._path(own).expected(levels)
            return f"{found.profit:.3g} ({found.profit_lower:.3g} to {found.profit_upper:.3g})"

        return (
            f"Over the next {horizon} rows this rule promises a profit of {promise(False)} with "
            f"the parameters known, and {promise(True)} with parameter uncertainty. Plan by the "
            "second. Each is for a unit of time, with the range of 90% of outcomes in brackets."
        )

    def _simplifications(self) -> list[str]:
        found, sample = [], self._spread.sample
        if self.rule.terms.horizon is None and (rows := stride(self._spread, self.gap)) > 1:
            found.append(
                f"The half-life is so long that the paths take {rows} rows at a step. The delay "
                "and max_steps were rounded to such steps."
            )
        if sample.columns:
            found.append(
                "The levels and the profit are of the series less its regressors' part. The error "
                "of beta counts as on the last row."
            )
        if sample.scale_columns:
            found.append("exog_scale is held at its mean.")
        return found

    def _mean_and_sd(self) -> tuple[float, float, str]:
        """As one who had no model would take them, if the fitted rows are at hand."""
        fitted = self.fitted
        if fitted.estimate.from_sample and not fitted.sample.removed:
            values = traded_values(fitted, fitted.sample)
            return values.mean(), values.std(ddof=1), "the sample"
        dynamics = self._spread.dynamics
        mean, variance = dynamics.eta + dynamics.moments().mean, dynamics.moments().variance
        return mean.item(), variance.item() ** 0.5, "the model"

    def _rivals(self) -> dict[str, Levels]:
        mean, sd, _ = self._mean_and_sd()
        return {
            "Gaussian": gaussian_levels(mean, sd, self.rule.terms.cost),
            "z-score 1": z_score_levels(mean, sd, 1),
            "z-score 2": z_score_levels(mean, sd, 2),
        }

    def plot(self, fig: Figure, figsize: tuple[float, float] | None) -> Figure:
        terms = self.rule.terms
        path = self._path(terms)
        fig = _figure(fig, figsize or (5.5 * len(terms.sides), 4.8))
        for ax, side in zip(fig.subplots(1, len(terms.sides), squeeze=False)[0], terms.sides):
            _profit_map(ax, path, side, self.rule.levels)
            rules = {"this rule": self.rule.levels, **self._rivals()}
            for (name, levels), marker in zip(rules.items(), "*os^"):
                point = levels[f"{side}_entry"], levels[f"{side}_exit"]
                size = 14 if marker == "*" else 6
                ax.plot(*point, marker, color="w", mec="k", markersize=size, label=name)
            ax.legend(loc="lower right" if side == "long" else "upper left")
        return fig


def _profit_map(ax: Axes, path: Path, side: str, levels: Levels) -> None:
    """Blue where the side earns, and red where it loses."""
    sign, profit = SIGNS[side], SideProfit(path, side)
    ends = [*np.quantile(sign * path.values, [_MAP_TAIL, 1 - _MAP_TAIL]), *Band.of(levels, side)]
    grid = np.linspace(min(ends), max(ends), _MAP_POINTS)
    table = np.array(
        [[profit(Band(low, high)) if low < high else np.nan for low in grid] for high in grid]
    )
    top = np.nanmax(table) if np.nanmax(table) > 0 else -np.nanmin(table) or 1.0
    steps = np.linspace(-top, top, 21)
    filled = ax.contourf(sign * grid, sign * grid, table, steps, cmap="RdBu", extend="min")
    ax.figure.colorbar(filled, ax=ax, label="profit for a unit of time", format="%.2g")
    ax.set(title=f"The {side} side", xlabel=f"{side}_entry", ylabel=f"{side}_exit")


class Windows(NamedTuple):
    """Of a walk forward. The last two are profits over the rows up to the next refit."""

    labels: pd.Index
    reversion_pvalue: Array
    traded: Array
    promised: Array
    realised: Array


class BacktestReport(NamedTuple):
    ledger: Ledger
    terms: Terms
    labels: pd.Index
    name: str  # of the series that is traded
    legs: list[Hashable]  # the names of the data's series
    duration: float  # from the first row to the last, in the fit's unit of time
    notes: list[str]
    windows: Windows | None = None

    def summary(self) -> Summary:
        ledger, rows = self.ledger, len(self.labels)
        ended, total = ledger.reason != OPEN, np.cumsum(ledger.profit)
        gap = self.duration / (rows - 1)
        rate, risk = total[-1] / self.duration, ledger.profit.std() / np.sqrt(gap)
        left = {
            "Series": self.name,
            "First row": show(self.labels[0]),
            "Last row": show(self.labels[-1]),
            "Rows": str(rows),
            "Trades": f"{ended.sum()} closed, {(~ended).sum()} open",
        }
        figures = {
            "total profit": total[-1],
            "profit": rate,
            "profit that the model expected": ledger.promise.mean(),
            "trades": len(ended) / self.duration,
            "holding_time": gap * _mean((ledger.exit_row - ledger.entry_row)[ended]),
            "win_rate": _mean(ledger.trade_profit[ended] > 0),
            "stop_rate": _mean(ledger.reason[ended] == STOP),
            "sharpe": rate / risk if risk else np.nan,
            "largest drawdown": (np.maximum.accumulate(np.maximum(total, 0)) - total).max(),
            "share of rows with a position": ledger.positions.any(axis=1).mean(),
        }
        table = [["", "value"], *([name, _shown(value)] for name, value in figures.items())]
        units = (
            "profit, trades and holding_time are in the fit's unit of time, and sharpe is per "
            "square root of that. The profit counts an open trade at its last value; holding_time "
            "and the two rates count closed trades only."
        )
        tables = [_header(left, _terms(self.terms)), table]
        return Summary("Backtest", tables, [*self.notes, units, _SCOPE])

    def plot(self, fig: Figure, figsize: tuple[float, float] | None) -> Figure:
        ledger, times = self.ledger, time_axis(self.labels)
        fig = _figure(fig, figsize or (10, 6))
        series, profit = fig.subplots(2, sharex=True, height_ratios=[3, 2])
        series.plot(times, ledger.values, color=DATA_COLOUR, linewidth=0.7)
        for side in self.terms.sides:
            own, colour = ledger.sign == SIGNS[side], _COLOURS[side]
            for end, style in (("entry", "-"), ("exit", ":")):
                level = ledger.levels[:, LEVELS.index(f"{side}_{end}")]
                series.step(times, level, style, where="post", color=colour, label=f"{side}_{end}")
            marker = "^" if side == "long" else "v"
            series.plot(times[ledger.entry_row[own]], ledger.entry_value[own], marker, color=colour)
        ended = ledger.reason != OPEN
        closes = times[ledger.exit_row[ended]], ledger.exit_value[ended]
        series.plot(*closes, "x", color="k", markersize=4, label="closed")
        series.set_title(f"Trades in {self.name}", parse_math=False)

        promised = np.append(0, np.cumsum(ledger.promise[:-1])) * self.duration / (len(times) - 1)
        profit.plot(times, np.cumsum(ledger.profit), color=MODEL_COLOUR, label="realised")
        profit.plot(times, promised, "--", color=DATA_COLOUR, label="expected")
        profit.set(title="Cumulative profit, after costs")
        label_times(profit, times)
        for ax in (series, profit):
            ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
        return fig


def plot_rolling(table: pd.DataFrame, fig: Figure, figsize: tuple[float, float] | None) -> Figure:
    """``table`` is one series' ``describe()`` for each window, with its name."""
    times, failed = time_axis(table.index), ~table["converged"].to_numpy(bool)
    fig = _figure(fig, figsize or (10, 7))
    level, half_life, pvalue = fig.subplots(3, sharex=True)
    level.plot(times, table["last"], color=DATA_COLOUR, linewidth=0.8, label="last")
    level.plot(times, table["mean"], color=MODEL_COLOUR, label="mean")
    level.set_title(f"Rolling fits of {table.columns.name}", parse_math=False)

    half_life.plot(times, table["half_life"], color=MODEL_COLOUR, label="half-life")
    lower, upper = table["half_life_lower"], table["half_life_upper"]
    top = 4 * table["half_life"].max()  # an interval without a limit runs off the panel
    half_life.fill_between(times, lower, upper.clip(upper=top), alpha=0.2, linewidth=0, label="95%")
    half_life.set(yscale="log", ylabel="half-life", ylim=(None, top))

    pvalue.plot(times, table["reversion_pvalue"], color=MODEL_COLOUR, label="p-value")
    pvalue.axhline(_REVERSION_LEVEL, linestyle="--", color=DATA_COLOUR, label="5%")
    pvalue.set(ylabel="test of a random walk", ylim=(-0.03, 1.03))
    if failed.any():
        half_life.plot(times[failed], table["half_life"][failed], "x", color="C3", label="failed")
    label_times(pvalue, times)
    for ax in (level, half_life, pvalue):
        ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
    return fig


def _figure(fig: Figure, figsize: tuple[float, float]) -> Figure:
    return fig or pyplot().figure(figsize=figsize, layout="constrained")


def _figures(headings: list[str], columns: list[Expected]) -> Cells:
    rows = zip(Expected._fields, *columns)
    return [headings, *([name, *map(_shown, row)] for name, *row in rows if row[0] is not None)]


def _terms(terms: Terms) -> dict[str, str]:
    return {
        "Side": terms.side,
        "Cost of a round trip": "by leg" if np.isnan(terms.cost) else f"{terms.cost:g}",
        "Delay, in rows": str(terms.delay),
        "Stop": "none" if terms.stop is None else f"{terms.stop:g}",
        "Most rows held": "any" if terms.max_steps is None else str(terms.max_steps),
    }


def _header(left: dict[str, str], right: dict[str, str]) -> Cells:
    return [[f"{a}:", b, f"{c}:", d] for (a, b), (c, d) in zip(left.items(), right.items())]


def _shown(value: float) -> str:
    return "no trade" if np.isnan(value) else number(value)


def _mean(values: Array) -> float:
    return values.mean() if len(values) else np.nan
