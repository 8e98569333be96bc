"""Trading rules and backtests as users get them."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import pandas as pd

from .._exceptions import FitWarning, warn
from .._typing import Table, Times
from ..estimation.records import Fitted
from ..forecasting.uncertainty import Confidence
from ..inference.intervals.persistence import Persistence
from ..inference.intervals.rates import reversion_test
from ..inputs import newdata
from ..inputs.sample import Sample
from ..inputs.time import kind
from ..reports.checks.data import other_units
from ..reports.plots import Figure
from ..reports.tables import Summary
from ..reports.trading import BacktestReport, RuleReport, rule_warnings
from ..storage.envelope import READERS, Reduced, reduced
from ..storage.trading import BACKTEST, RULE
from ..trading.backtest import Period, backtest, traded, traded_values
from ..trading.long_run import default_horizon
from ..trading.rules import LEVELS, OPEN, REASONS, SIGNS, Terms
from ..trading.search import Rule, best_rule


class TradingRule:
    """Levels at which to trade a series, and what they earn under the fit that chose them.

    Attributes
    ----------
    levels : Series
        ``long_entry``, ``long_exit``, ``short_entry`` and ``short_exit``; NaN on an unused side.
    expected : Series
        The long run of one unit: ``profit`` after costs and the number of ``trades``, each for a
        unit of time; ``profit_se``, the simulation's error; the mean ``holding_time``; the shares
        of trades that gain (``win_rate``) and that are stopped (``stop_rate``); and ``sharpe``,
        per square root of the unit of time. With ``horizon`` or ``parameter_uncertainty`` they are
        for that many rows, and ``profit_lower`` and ``profit_upper`` hold 90% of the outcomes.
    """

    def __init__(self, report: RuleReport) -> None:
        self._report = report

    @property
    def levels(self) -> pd.Series:
        return pd.Series(self._report.rule.levels, name="level").reindex(LEVELS)

    @property
    def expected(self) -> pd.Series:
        figures = self._report.rule.expected._asdict().items()
        return pd.Series({name: x for name, x in figures if x is not None}, name="expected")

    def summary(self) -> Summary:
        """This rule beside the Gaussian levels and two z-score rules, all under this fit.

        A note has its promise with the parameters known, and with their uncertainty.
        """
        return self._report.summary()

    def plot(self, fig: Figure = None, figsize: tuple[float, float] | None = None) -> Figure:
        """Each side's expected profit against its two levels. Returns the Figure."""
        return self._report.plot(fig, figsize)

    def backtest(
        self, data: Table, exog: Table | None = None, *, times: Times | None = None
    ) -> Backtest:
        """Run the rule over these rows, starting flat.

        The arguments are read as those of the results' ``apply``, so a formula fit takes a whole
        frame. Rows with a missing value are left out.
        """
        fitted, rule = self._report.fitted, self._report.rule
        sample = newdata.applied(_without_scale(fitted.sample), data, exog, times, None)
        values, (spread, weights) = traded_values(fitted, sample), traded(fitted)
        period = Period(
            0, len(values), rule.levels, weights, rule.expected.profit, lambda end: values[:end]
        )
        cautions = list(other_units(fitted, values[:, None] - spread.dynamics.eta))
        for text in cautions:
            warn(text)
        notes = [f"Warning: {text}" for text in [*self._report.warnings, *cautions]]
        dated = kind(sample.labels) == kind(fitted.sample.labels) != "numbers"
        if dated and fitted.estimate.from_sample and sample.labels[0] <= fitted.sample.labels[-1]:
            notes.append("These rows start before the fit's last, so this is not out of sample.")
        name = spread.sample.data.series[0]
        return Backtest(run_backtest([period], rule.terms, sample, name, notes))

    def __repr__(self) -> str:
        return f"TradingRule\n{pd.concat([self.levels.dropna(), self.expected]).to_string()}"

    def __reduce__(self) -> Reduced:
        return reduced("trading rule", RULE.write(self._report))


def trading_rule(
    fitted: Fitted,
    persistence: Persistence,
    confidence: Confidence | None,
    terms: Terms,
    earlier_warnings: list[str],
) -> TradingRule:
    """It raises its own warnings. The summary repeats those and the earlier ones."""
    rule = rule_of(fitted, persistence.gap, confidence, terms)
    cautions = rule_warnings(rule, float(reversion_test(fitted, persistence)[1][0]))
    for text in cautions:
        warn(text, FitWarning)
    own = confidence and confidence.restrict([0])
    return TradingRule(RuleReport(fitted, persistence.gap, rule, earlier_warnings + cautions, own))


def rule_of(fitted: Fitted, gap: float, confidence: Confidence | None, terms: Terms) -> Rule:
    """``confidence`` is the whole fit's. Only ``parameter_uncertainty`` needs one."""
    spread, weights = traded(fitted)
    if confidence is not None:
        confidence = confidence.restrict([0])
        if terms.parameter_uncertainty and terms.horizon is None:
            terms = replace(terms, horizon=default_horizon(confidence.rows, terms))
    return best_rule(spread, gap, terms.for_weights(weights), confidence)


def _without_scale(sample: Sample) -> Sample:
    """So that new rows need not give what bears only on the size of their moves."""
    data = replace(
        sample.data,
        scale_names=(),
        measurement_sd=np.empty((0, 0)),
        typical_measurement_sd=np.empty(0),
    )
    return replace(sample, data=data, scale_columns=[], scale_formula=None)


class Backtest:
    """What a rule did on real rows.

    Attributes
    ----------
    positions : Series, or a DataFrame with a column for each leg
        The units held from each row to the next.
    profit : Series
        Each row's gain on the position held into it, less the cost of what was dealt on it.
    trades : DataFrame
        For each trade its ``side``, ``entry_time``, ``exit_time``, ``entry_value``, ``exit_value``,
        the ``rows`` held, its ``profit`` after costs, and the ``reason`` it ended: "exit", "stop",
        "max_steps" or "refit". One that is still "open" has no exit, and is valued at the last row.
    """

    def __init__(self, report: BacktestReport) -> None:
        self._report = report
        ledger, labels, legs = report.ledger, report.labels, report.legs
        self.positions: pd.Series | pd.DataFrame
        if len(legs) > 1:
            self.positions = pd.DataFrame(ledger.positions, labels, pd.Index(legs), copy=True)
        else:
            self.positions = pd.Series(ledger.positions[:, 0], labels, name=legs[0], copy=True)
        self.profit = pd.Series(ledger.profit, labels, name="profit", copy=True)
        ended = ledger.reason != OPEN
        self.trades = pd.DataFrame(
            {
                "side": np.where(ledger.sign == SIGNS["long"], "long", "short"),
                "entry_time": labels[ledger.entry_row],
                "exit_time": pd.Series(labels[ledger.exit_row]).where(ended),
                "entry_value": ledger.entry_value,
                "exit_value": np.where(ended, ledger.exit_value, np.nan),
                "rows": ledger.exit_row - ledger.entry_row,
                "profit": ledger.trade_profit,
                "reason": np.array(REASONS)[ledger.reason],
            }
        )

    @property
    def windows(self) -> pd.DataFrame:
        """For each window of a walk forward, labelled by its last row.

        The columns are its ``reversion_pvalue``; whether it was ``traded``, which ``significance``
        decides; and the profit that it ``promised`` and that was ``realised``, each in all over
        the rows up to the next refit.
        """
        if self._report.windows is None:
            raise AttributeError(
                "This backtest has no windows. Use fit_rolling(...).backtest(...)."
            )
        columns = self._report.windows._asdict()
        labels = columns.pop("labels")
        return pd.DataFrame(columns, labels)

    def summary(self) -> Summary:
        """The realised figures, beside the profit that the model expected."""
        return self._report.summary()

    def plot(self, fig: Figure = None, figsize: tuple[float, float] | None = None) -> Figure:
        """The series with its levels and trades, and the cumulative profit. Returns the Figure."""
        return self._report.plot(fig, figsize)

    def __repr__(self) -> str:
        counts = f"{len(self.trades)} trade(s) on {len(self.profit)} rows"
        return f"<Backtest: {counts}, for a profit of {self.profit.sum():.4g}>"

    def __reduce__(self) -> Reduced:
        return reduced("backtest", BACKTEST.write(self._report))


def run_backtest(
    periods: list[Period], terms: Terms, sample: Sample, name: str, notes: list[str]
) -> BacktestReport:
    """The periods cover the last of the sample's complete rows."""
    kept, clock = sample.kept[-periods[-1].end :], sample.data.clock
    if len(kept) < 2:
        raise ValueError(f"A backtest needs two or more complete rows, not {len(kept)}.")
    duration = float(clock.elapsed(kept).sum())
    ledger, legs = backtest(periods, terms), list(sample.data.names)
    return BacktestReport(ledger, terms, clock.index[kept], name, legs, duration, notes)


READERS["trading rule"] = lambda fields: TradingRule(RULE.read(fields))
READERS["backtest"] = lambda fields: Backtest(BACKTEST.read(fields))
