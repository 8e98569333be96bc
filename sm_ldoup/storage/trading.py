"""The saved form of trading rules, backtests and the fits of a walk forward."""

import copyreg

from ..estimation.records import Fitted
from ..reports.trading import BacktestReport, RuleReport, Windows
from ..trading.backtest import Ledger
from ..trading.long_run import Expected
from ..trading.rules import Terms
from ..trading.search import Rule
from .envelope import READERS, reduced
from .records import CONFIDENCE, ESTIMATE, SPECIFICATION, record

_TERMS = record(
    Terms, "cost side delay stop max_steps held horizon parameter_uncertainty leg_costs"
)
_EXPECTED = record(
    Expected,
    "profit profit_se trades holding_time win_rate stop_rate sharpe profit_lower profit_upper",
)
_LEDGER = record(
    Ledger,
    "values levels promise positions profit "
    "sign entry_row exit_row entry_value exit_value trade_profit reason",
)
_FITTED = record(Fitted, "", specification=SPECIFICATION, estimate=ESTIMATE)
_RULE = record(Rule, "levels", terms=_TERMS, expected=_EXPECTED)
RULE = record(RuleReport, "gap warnings", fitted=_FITTED, rule=_RULE, confidence=CONFIDENCE)
_WINDOWS = record(Windows, "labels reversion_pvalue traded promised realised")
BACKTEST = record(
    BacktestReport,
    "labels name legs duration notes",
    ledger=_LEDGER,
    terms=_TERMS,
    windows=_WINDOWS,
)

# A window's fit goes to and from workers, and into files, without a results object around it.
copyreg.pickle(Fitted, lambda fitted: reduced("fit", _FITTED.write(fitted)))
READERS["fit"] = _FITTED.read
