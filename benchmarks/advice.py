"""How often warnings and advice appear: python benchmarks/advice.py [samples]

Each sample is simulated and fitted. In the first table the fitted model is the true one, so every
message is a false alarm. In the second the data have one fault, which a message should name.
"""

import re
import sys
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from common import print_table, resume  # isort: skip

import numpy as np
import pandas as pd
from scipy.signal import lfilter

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, LDOUPResults
from sm_ldoup.drivers import NIG, Gaussian

DAYS = np.flatnonzero(np.arange(1401) % 7 < 5).astype(float)  # 1,001 weekdays
DATES = pd.bdate_range("2020-01-06", periods=1001)
BARS = pd.DatetimeIndex(
    [
        day + bar
        for day in DATES[:40]
        for bar in pd.timedelta_range("9.5h", periods=26, freq="15min")
    ]
)
EXPONENTIAL = np.cumsum(np.random.default_rng(0).exponential(size=1001))
BURSTS = np.cumsum(np.resize(np.repeat([0.2, 3.0], 50), 1001))
# lambda, alpha, mu, Sigma and eta. A day's innovation has a shape of lambda / alpha, and a standard
# deviation of 0.17. The long-run one is 0.7.
DAILY, SPIKED = [0.03, 0.03, 0.1, 1.0, 0.0], [0.03, 0.3, 0.1, 1.0, 0.0]
FAST, SKEWED = [0.7, 2.0, 0.5, 1.0, 0.0], [0.03, 0.06, 3.0, 0.5, 0.0]
SPREAD = [0.1, 0.1, 0.0, 1.0, 0.0]
PAIR = [0.03, 20, 0.03, 0.03, 0.1, -0.1, 1.0, 0.5, 1.0, 0.0, 0.0]
VOL = [0.2, 0.7, 3.0, 25.0, 0.3]
# A scale that hardly reverts, and a robust one.
PERSISTENT_VOL, ROBUST_VOL = [0.3, 0.68, 3.0, 40.0, 0.0], [0.06, 0.04, 3.0, 60.0, 0.5]
SPIKES = [0.1, 1.5, 0.5]
CLUSTERED, ROWS = {"volatility": "clustered"}, {"dt": 1}

#: A phrase of each message.
MESSAGES = {
    "serial": "serially correlated|close together",
    "floor": "rests on a",
    "outlier": "far from its neighbours",
    "shift": "shifts at",
    "errors": "given errors of",
    "ties": "is unchanged on",
    "start": "The first value",
    "trend": "trends (up|down)",
    "clock": "dt=1",
    "other": "Least squares gives",
    "long run": "Far ahead",
    "clusters": "come in clusters",
    "spread": "coint_rank",
}
# Those that a half-life's checks can raise.
CAUSES = ["floor", "outlier", "shift", "errors", "ties", "start", "trend", "clock", "other"]

Fault = Callable[[pd.Series, np.random.Generator], Any]


@dataclass
class Design:
    params: list[float]
    times: Any = field(default_factory=DAYS.copy)
    model: type = OUWVAG
    options: dict[str, Any] = field(default_factory=dict)
    #: The options of the model that is fitted, if they differ.
    fitted_with: dict[str, Any] | None = None
    series: int = 1
    tick: float = 0.0
    formula: str = ""
    #: What is done to the path, and the message that should name it.
    fault: Fault | None = None
    message: str = ""


def noise(sd: float) -> Fault:
    return lambda x, rng: x + sd * rng.normal(size=len(x))


def transient(x: pd.Series, rng: np.random.Generator) -> pd.Series:
    return x + lfilter([0.25], [1, -0.6], rng.standard_t(5, len(x)))


def mistyped(x: pd.Series, rng: np.random.Generator) -> pd.Series:
    return (x + 10) * np.where(np.arange(len(x)) == rng.integers(len(x)), 10, 1)


def far_start(x: pd.Series, _: np.random.Generator) -> pd.Series:
    return x + 10 * np.exp(-DAILY[0] * x.index.to_numpy())


def drifting(x: pd.Series, rng: np.random.Generator) -> pd.Series:
    return pd.Series(np.cumsum(0.3 + rng.standard_t(5, len(x))), x.index)


def legs(share: float) -> Fault:
    """Of a spread, of which the second leg closes this share."""

    def split(spread: pd.Series, rng: np.random.Generator) -> pd.DataFrame:
        trend = np.cumsum(0.3 * rng.standard_t(5, len(spread)))
        return pd.DataFrame({"x": trend + (1 - share) * spread, "y": trend - share * spread})

    return split


RIGHT = {
    "weekdays": Design(DAILY),
    "60 rows": Design(DAILY, DAYS[:60]),
    "250 rows": Design(DAILY, DAYS[:250]),
    "shape 0.1": Design(SPIKED),
    "shape 0.1, rounded": Design(SPIKED, tick=0.02),
    "a half-life of one row": Design(FAST),
    "ticks of one standard deviation": Design(DAILY, tick=0.2),
    "ticks of three": Design(DAILY, tick=0.5),
    "exponential gaps": Design(DAILY, EXPONENTIAL),
    "exponential gaps, 130 rows": Design(DAILY, EXPONENTIAL[:130]),
    "bursts of short gaps": Design(DAILY, BURSTS),
    "WVAGOU": Design([0.03, 0.5, 1.0, 0.0], model=WVAGOU, options={"diffusion": False}),
    "NIG": Design(DAILY, model=LDOUP, options={"driver": NIG()}),
    "Gaussian": Design([0.03, 1.0, 0.0], model=LDOUP, options={"driver": Gaussian()}),
    "clustered": Design(DAILY + VOL, options=CLUSTERED),
    "clustered and skewed, fitted as constant": Design(
        SKEWED + VOL, options=CLUSTERED, fitted_with={}, message="clusters"
    ),
    "clustered, hardly reverting": Design(DAILY + PERSISTENT_VOL, options=CLUSTERED),
    "robust": Design(DAILY + ROBUST_VOL, options={"volatility": "robust"}),
    "robust, with spikes": Design(
        DAILY + ROBUST_VOL + SPIKES, options={"volatility": "robust", "transient": "spikes"}
    ),
    "noise": Design([*DAILY, 0.2], options={"measurement_error": True}),
    "a half-life of 350 days": Design([0.002, 0.002, 0.0, 1.0, 0.0]),
    "two series, 300 rows": Design(PAIR, DAYS[:300], series=2),
    "a price as a regressor": Design(SPREAD, options=ROWS, formula="x ~ y", fault=legs(0)),
}
WRONG = {
    "noise of 0.15": Design(DAILY, fault=noise(0.15), message="serial"),
    "noise of 1": Design(DAILY, fault=noise(1), message="serial"),
    "noise of 0.1, exponential gaps": Design(
        DAILY, EXPONENTIAL, fault=noise(0.1), message="serial"
    ),
    "a transient part": Design(DAILY, fault=transient, message="serial"),
    "means of three rows": Design(DAILY, fault=lambda x, _: x.rolling(3).mean(), message="serial"),
    "a floor": Design(DAILY, fault=lambda x, _: x.clip(x.quantile(0.3)), message="floor"),
    "a mistyped value": Design(DAILY, fault=mistyped, message="outlier"),
    "a shift in level": Design(DAILY, fault=lambda x, _: x + 10 * (x.index > 800), message="shift"),
    "a far first value": Design(DAILY, fault=far_start, message="start"),
    "weekends filled forward": Design(
        DAILY, DATES, fault=lambda x, _: x.asfreq("D").ffill(), message="ties"
    ),
    "a random walk with a drift": Design(DAILY, fault=drifting, message="trend"),
    "a trend": Design(DAILY, fault=lambda x, _: x + x.index / 200, message="trend"),
    "intraday bars": Design(DAILY, BARS, options=ROWS, fitted_with={}, message="clock"),
    "trading days": Design(DAILY, options=ROWS, fitted_with={}, message="clock"),
    "clusters": Design(DAILY + VOL, options=CLUSTERED, fitted_with={}, message="clusters"),
    "a cointegrated pair": Design(SPREAD, options=ROWS, fault=legs(0.5), message="spread"),
    "a regressor that does a quarter of the adjusting": Design(
        SPREAD, options=ROWS, formula="x ~ y", fault=legs(0.25), message="spread"
    ),
}


def truth(name: str) -> LDOUPResults:
    design = (RIGHT | WRONG)[name]
    placeholder = np.random.default_rng(0).normal(size=(len(design.times), design.series))
    data = pd.DataFrame(placeholder, design.times, list("xy")[: design.series])
    return design.model(data, **design.options).fix(design.params)


def fit(name: str, seed: int) -> LDOUPResults:
    design, rng = (RIGHT | WRONG)[name], np.random.default_rng(seed)
    data = truth(name).simulate(rng=rng)
    if design.tick:
        data = (data / design.tick).round() * design.tick
    if design.fault:
        data = design.fault(data.squeeze(), rng)
    options = design.options if design.fitted_with is None else design.fitted_with
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if design.formula:
            return design.model.from_formula(design.formula, data, **options).fit()
        return design.model(data, **options).fit()


def messages(name: str, seed: int) -> dict[str, str]:
    """Each message that appears, as a "warning" or a "note"."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        notes = fit(name, seed).summary().notes
    return {
        message: "warning" if "] Warning:" in note else "note"
        for note in notes
        for message, phrase in MESSAGES.items()
        if re.search(phrase, note)
    }


def study(name: str, samples: int) -> pd.DataFrame:
    found = resume(f"messages {name}", messages, (name,), samples)
    return pd.DataFrame(found, columns=list(MESSAGES))


def main(samples: int) -> None:
    rows = []
    for name, design in RIGHT.items():
        found = study(name, samples).notna()
        advice = [message for message in ("clusters", "spread") if message != design.message]
        groups = [["serial"], CAUSES, ["long run"], advice]
        rows.append([name, *(f"{found[group].any(axis=1).mean():.1%}" for group in groups)])
    print_table(["design", "noise or transient", "another cause", "long run", "other advice"], rows)

    rows = []
    for name, design in WRONG.items():
        found = study(name, samples // 4)  # these rates need less precision
        own = found.pop(design.message)
        rates = [own.notna(), own == "warning", (found == "warning").any(axis=1)]
        rows.append([name, *(f"{rate.mean():.1%}" for rate in rates)])
    print_table(["fault", "named", "in a warning", "another warning"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
