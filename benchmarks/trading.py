"""Rules walked forward over real spreads, and the time that rules and rolling fits take.

    python benchmarks/trading.py FOLDER [--speed]

Every half-year each rule is set from the 1,000 rows before, and traded a row after each signal.
FOLDER holds the files that docs/accuracy.md lists; the project does not redistribute them.
"""

import common  # isort: skip

import argparse
import timeit
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import published
from arch import arch_model

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import Gaussian
from sm_ldoup.trading.backtest import Period, backtest
from sm_ldoup.trading.rules import read_terms
from sm_ldoup.trading.search import z_score_levels

WINDOW, EVERY, ROWS_A_YEAR = 1000, 126, 252
#: The z-score rule enters this many of the window's standard deviations from its mean.
Z = 2
#: Of a round trip: five cents a barrel on each oil, and half a basis point on each unit of a yield.
COSTS = {
    "WTI less Brent, $": 0.10,
    "10y less 2y, bp": 1.0,
    "30y less 5y, bp": 1.0,
    "twice 5y less 2y and 10y, bp": 2.0,
}
#: Pairs whose weights each window fits, with the cost of each leg.
PAIRS = {
    "WTI and Brent, $": {"wti": 0.05, "brent": 0.05},
    "10y and 2y, bp": {"10y": 0.5, "2y": 0.5},
    "30y and 5y, bp": {"30y": 0.5, "5y": 0.5},
}
#: The keywords of our two rules.
OURS: dict[str, dict[str, Any]] = {
    "known": {},
    "uncertain": {"parameter_uncertainty": True, "horizon": EVERY, "close": "refit"},
}
JOBS = [(name, rule) for name in COSTS for rule in (*OURS, "Gaussian", "z-score")]
JOBS += [(name, rule) for name in PAIRS for rule in OURS]


def spreads(folder: Path) -> dict[str, pd.Series]:
    fuel, rates = published.energy(folder), 100 * published.yields(folder)
    found = [
        fuel.wti - fuel.brent,
        rates["10y"] - rates["2y"],
        rates["30y"] - rates["5y"],
        2 * rates["5y"] - rates["2y"] - rates["10y"],
    ]
    return {name: x.dropna().round(2).rename("spread") for name, x in zip(COSTS, found)}


def pair(folder: Path, name: str) -> pd.DataFrame:
    prices = pd.concat(
        [published.energy(folder), 100 * published.yields(folder)], axis=1, sort=True
    )
    return prices[list(PAIRS[name])].dropna().round(2)


def ours(x: pd.Series | pd.DataFrame) -> OUWVAG:
    if x.ndim == 2:
        return OUWVAG(x, dt=1, coint_rank=1)
    return OUWVAG(x, dt=1, volatility="clustered", transient="linear")


def gaussian(x: pd.Series) -> LDOUP:
    return LDOUP(x, driver=Gaussian(), dt=1)


def z_score_periods(x: pd.Series, cost: float) -> list[Period]:
    """The rule has no model of its own, so its promise is that of the Gaussian fit."""
    periods, later = [], x.to_numpy()[WINDOW:]
    for first in range(0, len(later), EVERY):
        window = x.iloc[first : first + WINDOW]
        levels = z_score_levels(window.mean(), window.std(), Z)
        promise = gaussian(window).fit().trading_rule(cost, levels=levels).expected["profit"]
        end = min(first + EVERY, len(later))
        periods.append(
            Period(first, end, levels, np.ones(1), promise, lambda to, at=first: later[at:to])
        )
    return periods


def walk(folder: Path, job: int) -> dict[str, Any]:
    warnings.simplefilter("ignore", UserWarning)
    name, rule = JOBS[job]
    x = pair(folder, name) if name in PAIRS else spreads(folder)[name]
    cost, failed = (COSTS | PAIRS)[name], 0
    if rule == "z-score":
        ledger = backtest(z_score_periods(x, cost), read_terms(cost))
        profit, promise, trades = ledger.profit, ledger.promise.mean(), len(ledger.sign)
    else:
        roll = (ours if rule in OURS else gaussian)(x).fit_rolling(WINDOW, EVERY, progress=False)
        test, failed = roll.backtest(cost, **OURS.get(rule, {})), len(roll.failures)
        promise = test.windows["promised"].sum() / len(test.profit)
        profit, trades = test.profit.to_numpy(), len(test.trades)
    years = pd.Series(profit).groupby(np.arange(len(profit)) // ROWS_A_YEAR).sum()
    return {
        "years": f"{x.index[WINDOW].year}-{x.index[-1].year}",
        "promised": ROWS_A_YEAR * promise,
        "realised": ROWS_A_YEAR * profit.mean(),
        "error": years.sem(),
        "worst": years.min(),
        "trades": trades,
        "failed": failed,
    }


def walk_forward(folder: Path) -> None:
    rows = [
        [
            name,
            o["years"],
            rule,
            *(f"{o[key]:.1f}" for key in ("promised", "realised", "error", "worst")),
        ]
        + [str(o["trades"]), str(o["failed"])]
        for (name, rule), o in zip(JOBS, common.resume("trading", walk, (folder,), len(JOBS)))
    ]
    headings = ["promised a year", "realised", "its standard error", "worst year", "trades"]
    common.print_table(["spread", "traded", "rule", *headings, "failed windows"], rows)


def garch(x: pd.Series) -> Any:
    return arch_model(x, mean="AR", lags=1, dist="t", rescale=False)


def arch_loop(x: pd.Series, ends: np.ndarray, warm: bool) -> pd.DataFrame:
    """A fit on each window, and its one-step means and variances up to the next."""
    parts, start = [], None
    for end, following in zip(ends, [*ends[1:], len(x)]):
        fit = garch(x.iloc[end - WINDOW : following]).fit(
            last_obs=WINDOW, starting_values=start, disp="off", show_warning=False
        )
        ahead = fit.forecast(start=WINDOW - 1)
        parts.append(pd.concat([ahead.mean, ahead.variance], axis=1).iloc[:-1])
        start = fit.params.to_numpy() if warm else None
    return pd.concat(parts)


def our_loop(x: pd.Series) -> tuple[pd.Series, pd.Series]:
    roll = OUWVAG(x, dt=1, volatility="clustered").fit_rolling(WINDOW, "ME", progress=False)
    ahead = roll.get_prediction()
    return ahead.predicted_mean, ahead.se_mean


def seconds(work: Callable[..., object], *arguments: object) -> float:
    return min(timeit.repeat(lambda: work(*arguments), number=1, repeat=2))


def speed(folder: Path) -> None:
    """arch gets the series in standard units, as its optimiser needs."""
    rows = []
    for name, whole in list(spreads(folder).items())[:2]:
        x, cost = whole["2018":"2024"], COSTS[name]
        standard = (x - x.mean()) / x.diff().std()
        unit = seconds(lambda y: garch(y).fit(disp="off").std_err, standard.iloc[-WINDOW:])
        for label, options in (("", {}), (", with a stop", {"stop": 10 * x.diff().std()})):
            rule = ours(x.iloc[-WINDOW:]).fit().trading_rule
            ratio = seconds(lambda: rule(cost, **options)) / unit  # noqa: B023
            rows.append([name, f"a rule{label}", f"{ratio:.1f} GARCH-t fits"])
        ends = 1 + np.flatnonzero(np.diff(x.index.month))
        ends, own = ends[ends >= WINDOW], seconds(our_loop, x)
        for label, warm in (("arch's loop", False), ("arch's loop with warm starts", True)):
            ratio = own / seconds(arch_loop, standard, ends, warm)
            rows.append(
                [name, f"{len(ends)} monthly fits and forecasts", f"{ratio:.2f} of {label}"]
            )
    common.print_table(["series", "work", "time"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--speed", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    (speed if options.speed else walk_forward)(options.folder)
