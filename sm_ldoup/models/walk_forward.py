"""The backtest of a rolling fit. Rows are counted among the sample's complete ones."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from .._exceptions import FitWarning, warn
from .._typing import Array
from ..estimation.records import Fitted
from ..estimation.windows import Window
from ..inference.intervals.confidence import confidence
from ..inference.intervals.persistence import Persistence
from ..inference.intervals.rates import reversion_test
from ..inputs.sample import Sample
from ..reports.trading import BacktestReport, Windows, blocking_warnings, rolling_warnings
from ..trading.backtest import Period
from ..trading.rules import Terms
from ..trading.search import Rule
from .trading import Backtest, rule_of, run_backtest


def check_walk(significance: float | None, close: str, refits: list[int], terms: Terms) -> None:
    if significance is not None and not (isinstance(significance, float) and 0 < significance < 1):
        raise ValueError(
            f"significance must be None, or between 0 and 1, such as 0.05, not {significance!r}."
        )
    if not isinstance(close, str) or close not in ("exit", "refit"):
        raise ValueError(f"close must be 'exit' or 'refit', not {close!r}.")
    if close == "refit" and len(refits) > 1 and np.diff(refits).max() < terms.delay + 2:
        raise ValueError(
            f"With close='refit' and a delay of {terms.delay}, a trade needs {terms.delay + 2} or "
            "more rows between refits. Refit less often, or use max_steps."
        )


class WindowRule(NamedTuple):
    pvalue: float  # of a random walk
    allowed: bool  # to open trades
    rule: Rule | None  # if it is allowed to, and has rows to trade


def window_rule(
    fitted: Fitted, terms: Terms, significance: float | None, has_later_rows: bool
) -> WindowRule:
    persistence = Persistence.of(fitted)
    pvalue = float(reversion_test(fitted, persistence)[1][0])
    allowed = significance is None or pvalue < significance
    if not (allowed and has_later_rows):
        return WindowRule(pvalue, allowed, None)
    own = confidence(fitted, persistence) if terms.parameter_uncertainty else None
    return WindowRule(pvalue, allowed, rule_of(fitted, persistence.gap, own, terms))


class InForce(NamedTuple):
    """What the last good fit brings to the rows after a window."""

    found: WindowRule
    weights: Array
    values: Callable[[int, int], Array]  # its series, from one row up to another


@dataclass(frozen=True)
class Walk:
    sample: Sample
    windows: list[Window]
    labels: pd.Index  # of the windows
    in_force: list[InForce | None]  # for each; None before the first good fit
    terms: Terms
    closes: bool  # whether each refit ends an open trade

    @cached_property
    def _ends(self) -> Array:
        """Of each window, and then of the sample. The rows between two follow one window."""
        return np.array([*(window.end for window in self.windows), len(self.sample.kept)])

    @cached_property
    def _start(self) -> int:
        """The first row that is traded, from which a backtest counts."""
        return next(window.end for window, own in zip(self.windows, self.in_force) if own)

    def _period(self, number: int, own: InForce) -> Period:
        first, end = self._ends[number : number + 2].tolist()
        rule, start = own.found.rule, self._start
        return Period(
            first=first - start,
            end=end - start,
            levels={} if rule is None else rule.levels,
            weights=own.weights,
            promise=0.0 if rule is None else rule.expected.profit,
            values=lambda stop: own.values(first, start + stop),
            closes=self.closes and number + 1 < len(self.windows),
        )

    def backtest(self, name: str, significance: float | None) -> Backtest:
        """It raises its own warnings."""
        trading = {
            number: own
            for number, own in enumerate(self.in_force)
            if own is not None and self._ends[number] < self._ends[number + 1]
        }
        periods = [self._period(number, own) for number, own in trading.items()]
        report = run_backtest(periods, self.terms, self.sample, name, [])

        fits = {id(own.found): own.found for own in trading.values()}.values()  # each one once
        rules = [(each.rule, each.pvalue) for each in fits if each.rule is not None]
        notes = [f"The levels were set anew by each of {len(rules)} fits, from earlier rows."]
        if significance is not None:
            notes.append(
                f"{len(fits) - len(rules)} of {len(fits)} fits opened no trade, since they did not "
                f"reject a random walk at {significance:g}."
            )
        ends, length = self._ends - self._start, self.windows[0].end - self.windows[0].first
        cautions = rolling_warnings(rules)
        cautions += blocking_warnings(report.ledger, report.labels, ends, length)
        if not rules:
            cautions.append("No window rejects a random walk, so there are no trades.")
        for text in cautions:
            warn(text, FitWarning)
        notes = [*(f"Warning: {text}" for text in cautions), *notes]
        return Backtest(report._replace(notes=notes, windows=self._table(report)))

    def _table(self, report: BacktestReport) -> Windows:
        gaps = self.sample.data.clock.elapsed(self.sample.kept[self._start - 1 :])
        edges = np.maximum(self._ends - self._start, 0)

        def totals(by_row: Array) -> Array:
            return np.diff(np.append(0, np.cumsum(by_row))[edges])

        return Windows(
            labels=self.labels,
            reversion_pvalue=np.array(
                [own.found.pvalue if own else np.nan for own in self.in_force]
            ),
            traded=np.array([own is not None and own.found.allowed for own in self.in_force]),
            promised=totals(report.ledger.promise * gaps),
            realised=totals(report.ledger.profit),
        )
