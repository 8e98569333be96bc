"""The simulation designs, and the figures that the paper reports for its two."""

from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import PAPER, PAPER_MU
from scipy.optimize import brentq
from scipy.signal import lfilter

from sm_ldoup import OUWVAG, WVAGOU, LDOUPProcess, OUWVAGProcess, WVAGOUProcess

ROWS = 1001


class Volatility(NamedTuple):
    """The parameters ``vol.*`` of a moving scale."""

    fast: float
    slow: float
    fast_half_life: float
    slow_half_life: float
    lean: float


class Design(NamedTuple):
    title: str
    process: LDOUPProcess
    samples: int
    estimators: tuple[str | None, ...] = (None,)
    exponential: bool = False
    unchanged: float = 0.0  # round until this share of the changes is zero
    rows: int = ROWS
    trend: float = 0.0  # the slope on a regressor that runs from 0 to 1
    volatility: Volatility | None = None
    scale: str = "clustered"  # which of them, if there is one

    @property
    def model(self) -> type[OUWVAG] | type[WVAGOU]:
        return OUWVAG if isinstance(self.process, OUWVAGProcess) else WVAGOU

    def sample(self, seed: int) -> pd.DataFrame:
        """Without the trend."""
        rng = np.random.default_rng(seed)
        gaps = rng.exponential(size=self.rows) if self.exponential else np.ones(self.rows)
        data = self.process.simulate(np.cumsum(gaps), rng=rng)
        if self.volatility:
            rescaled = clustered if self.scale == "clustered" else robust
            data = rescaled(data, self.process, self.volatility)
        return data.apply(round_until, args=(self.unchanged,)) if self.unchanged else data

    def model_of_sample(self, seed: int) -> OUWVAG | WVAGOU:
        data, exog = self.sample(seed), None
        if self.trend:
            exog = pd.DataFrame({"trend": np.linspace(0, 1, self.rows)}, data.index)
            data = data.add(self.trend * exog["trend"], axis=0)
        return self.model(data, exog, volatility=self.scale if self.volatility else "constant")

    def truth(self, gap: float) -> pd.Series:
        """The parameters, and the rows of ``implied`` for a step of this length."""
        process, names = self.process, [str(name) for name in self.process.names]
        stationary, step = process.moments(), process.moments(gap, process.eta)
        step_sd = np.sqrt(step.variance)
        values = {
            "lambda": process.lam,
            **process.params,
            "eta": process.eta,
            "diffusion": process.diffusion,
            "beta.trend": np.full(len(names), self.trend),
            "half_life": process.half_life,
            "mean": stationary.mean,
            "sd": np.sqrt(stationary.variance),
            "step_sd": step_sd,
            "step_skew": step.skewness,
            "step_kurtosis": step.excess_kurtosis,
            "step_corr": step.covariance / np.outer(step_sd, step_sd),
        }
        if self.volatility:
            for name, value in self.volatility._asdict().items():
                values[f"vol.{name}"] = np.full(len(names), value)
        if self.volatility and self.scale == "robust":
            values["sd"] = values["sd"] * root_mean_square(process, self.volatility, round(gap, 1))
        return pd.Series(
            {
                ".".join([name, *(names[k] for k in index)]): entry
                for name, value in values.items()
                for index, entry in np.ndenumerate(value)
            }
        )


def clustered(data: pd.DataFrame, process: LDOUPProcess, vol: Volatility) -> pd.DataFrame:
    """The same path with each innovation rescaled. It shares no code with the package's scale."""
    gaps, plain = np.diff(data.index), data.to_numpy()
    law, out = process.moments(), plain.copy()
    fast, slow = np.ones((2, plain.shape[1]))
    for row, gap in enumerate(gaps, 1):
        decay = np.exp(-process.lam * gap)
        shock = plain[row] - law.mean - decay * (plain[row - 1] - law.mean)
        shock *= np.sqrt(1 + vol.fast * (fast - 1) + vol.slow * (slow - 1))
        out[row] = law.mean + decay * (out[row - 1] - law.mean) + shock
        z = shock / np.sqrt(law.variance * (1 - decay**2))
        news = (z + vol.lean) ** 2 / (1 + vol.lean**2)
        counted = min(gap, 3 * np.median(gaps[:row]))
        fast = news + 2 ** (-counted / vol.fast_half_life) * (fast - news)
        slow = news + 2 ** (-counted / vol.slow_half_life) * (slow - news)
    return pd.DataFrame(out, data.index, data.columns)


@cache
def innovations(process: LDOUPProcess, gap: float) -> np.ndarray:
    """Many standardised draws, of one series."""
    drawn = process.simulate([0, gap], x0=process.eta, repetitions=400_000, rng=0).to_numpy()[1]
    return (drawn - drawn.mean()) / drawn.std()


def student_score(x: np.ndarray) -> np.ndarray:
    return 6 * x**2 / (3 + x**2) - 1


@cache
def centres(process: LDOUPProcess) -> tuple[np.ndarray, list[float]]:
    """Some log gaps, and the mean of that score over each."""
    logs = np.linspace(-8, 3, 45)
    return logs, [student_score(innovations(process, np.exp(log))).mean() for log in logs]


def robust(data: pd.DataFrame, process: LDOUPProcess, vol: Volatility) -> pd.DataFrame:
    """As `clustered`, for one series."""
    gaps, plain = np.diff(data.index), data.to_numpy()
    law, out, fast, slow = process.moments(), plain.copy(), 0.0, 0.0
    for row, gap in enumerate(gaps, 1):
        decay = np.exp(-process.lam * gap)
        shock = plain[row] - law.mean - decay * (plain[row - 1] - law.mean)
        out[row] = law.mean + decay * (out[row - 1] - law.mean) + np.exp(fast + slow) * shock
        x = shock / np.sqrt(law.variance * (1 - decay**2))
        u = student_score(x) - np.interp(np.log(gap), *centres(process))
        counted = min(gap, 3 * np.median(gaps[:row]))
        fast *= 2 ** (-counted / vol.fast_half_life)
        fast += vol.fast * (u + vol.lean * 2 * x / np.sqrt(3 + x**2))
        slow = 2 ** (-counted / vol.slow_half_life) * slow + vol.slow * u
    return pd.DataFrame(out, data.index, data.columns)


@cache
def root_mean_square(process: LDOUPProcess, vol: Volatility, gap: float) -> float:
    """Of the robust scale, along one long path with equal gaps."""
    x = innovations(process, gap)
    u = student_score(x) - student_score(x).mean()
    inflows = vol.fast * (u + vol.lean * 2 * x / np.sqrt(3 + x**2)), vol.slow * u
    lives = vol.fast_half_life, vol.slow_half_life
    log = sum(lfilter([1], [1, -(2 ** (-gap / life))], v) for life, v in zip(lives, inflows))
    return float(np.sqrt(np.exp(2 * log).mean()))


def round_until(x: pd.Series, share: float) -> pd.Series:
    def excess(step: float) -> float:
        return float((np.diff(np.round(x / step)) == 0).mean() - share)

    step = float(f"{brentq(excess, 1e-3 * x.std(), 5 * x.std()):.3g}")
    return step * np.round(x / step)


def _ouwvag(**changes: Any) -> OUWVAGProcess:
    return OUWVAGProcess(**{**PAPER, "mu": PAPER_MU, **changes})


_SD = np.sqrt([0.18, 0.08, 0.12, 0.25, 0.1])
_FIVE: dict[str, Any] = {
    "lam": 0.5,
    "a": 1,
    "alpha": [0.8, 0.5, 0.6, 0.4, 0.7],
    "Sigma": 0.7 ** np.abs(np.subtract.outer(range(5), range(5))) * np.outer(_SD, _SD),
    "eta": [-0.06, 0, 0.1, 0.5, -0.3],
}
# Innovations with a correlation of 0.9: a * alpha = 0.95, times Sigma's correlation.
_DAILY = {
    "lam": 0.02,
    "a": 0.95 * 75,
    "alpha": [1 / 75] * 2,
    "Sigma": [[0.18, 0.114], [0.114, 0.08]],
}


def _one_series(half_lives: float) -> OUWVAGProcess:
    """Steps of shape 1.5 and skewness 0.5, in a sample that spans so many half-lives."""
    lam = half_lives * np.log(2) / (ROWS - 1)
    return OUWVAGProcess(lam=lam, alpha=lam / 1.5, mu=0.25 / np.sqrt(lam), Sigma=1.0, names=["y1"])


_ROBUST = Volatility(0.08, 0.04, 3.0, 40.0, 0.4)
_VOLATILITY = Volatility(fast=0.35, slow=0.5, fast_half_life=3, slow_half_life=40, lean=0.4)
_DIFFUSED = WVAGOUProcess(**PAPER, diffusion=[[0.02, 0.006], [0.006, 0.01]])
_SHARP = _ouwvag(a=0.27, alpha=[0.9 / 0.27, 0.5 / 0.27])
_FIVE_OUWVAG = OUWVAGProcess(**_FIVE, mu=[0.15, -0.06, 0, 0.1, -0.1])
_BOTH = (None, "stepwise")

DESIGNS = {
    "one-7": Design("one series over 7 half-lives", _one_series(7), 500),
    "one-17": Design("one series over 17", _one_series(17), 500),
    "one-50": Design("one series over 50", _one_series(50), 500),
    "trend": Design("one series over 17, with a trend", _one_series(17), 500, trend=1.0),
    "daily": Design("daily pair over 29", _ouwvag(**_DAILY), 500),
    "rounded-daily": Design("daily pair, rounded", _ouwvag(**_DAILY), 200, unchanged=0.3),
    "paper-ouwvag": Design("the paper's OUWVAG", _ouwvag(), 500, _BOTH),
    "paper-wvagou": Design("the paper's WVAGOU", WVAGOUProcess(**PAPER), 500, _BOTH),
    "exponential-gaps": Design("exponential gaps", _ouwvag(), 500, exponential=True),
    "shape-0.15": Design("shape 0.15", _SHARP, 200),
    "rounded": Design("rounded", _ouwvag(), 200, unchanged=0.3),
    "diffusion": Design("WVAGOU with a diffusion", _DIFFUSED, 1000),
    "five-ouwvag": Design("five series of OUWVAG", _FIVE_OUWVAG, 100, rows=1000),
    "five-wvagou": Design("five series of WVAGOU", WVAGOUProcess(**_FIVE), 100, rows=1000),
    "clustered": Design("clustered scale", _one_series(50), 200, volatility=_VOLATILITY),
    "clustered-gaps": Design(
        "clustered scale, exponential gaps",
        _one_series(50),
        200,
        exponential=True,
        volatility=_VOLATILITY,
    ),
    "robust": Design("robust scale", _one_series(50), 400, volatility=_ROBUST, scale="robust"),
    "robust-gaps": Design(
        "robust scale, exponential gaps",
        _one_series(50),
        400,
        exponential=True,
        volatility=_ROBUST,
        scale="robust",
    ),
}

# Root mean squared errors from K. W. Lu's two tables of estimation results.
PAPER_RMSE = {
    "paper-ouwvag": {
        "lambda": 0.0300, "a": 0.1321, "alpha.y1": 0.0565, "alpha.y2": 0.0491, "mu.y1": 0.0230,
        "mu.y2": 0.0188, "Sigma.y1.y1": 0.0175, "Sigma.y1.y2": 0.0179, "Sigma.y2.y2": 0.0062,
        "eta.y1": 0.0092, "eta.y2": 0.0131, "m1.y1": 0.0133, "m2.y1": 0.0185, "m3.y1": 0.0212,
        "m4.y1": 0.0717, "m1.y2": 0.0099, "m2.y2": 0.0067, "m3.y2": 0.0032, "m4.y2": 0.0069,
        "cov": 0.0062,
    },
    "paper-wvagou": {
        "a": 0.0483, "alpha.y1": 0.0382, "alpha.y2": 0.0205, "Sigma.y1.y1": 0.0139,
        "Sigma.y1.y2": 0.0108, "Sigma.y2.y2": 0.0055, "m2.y1": 0.0238, "m4.y1": 0.1300,
        "m2.y2": 0.0094, "m4.y2": 0.0163, "cov": 0.0092,
    },
}  # fmt: skip


def paper_moments(process: LDOUPProcess) -> dict[str, float]:
    """Of the paper's Z*(1), which is exp(lambda) X(1) when X(0) = 0."""
    moments, growth = process.moments(1, np.zeros(process.k_series)), np.exp(process.lam)
    out = {"cov": moments.covariance[0, 1] * growth**2}
    for order, values in enumerate(moments[:4], 1):
        out |= {f"m{order}.{name}": v * growth**order for name, v in zip(process.names, values)}
    return out
