"""The simulation designs, and the figures that the paper reports for its two."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from common import PAPER, PAPER_MU
from scipy.optimize import brentq

from sm_ldoup import OUWVAG, WVAGOU, LDOUPProcess, OUWVAGProcess, WVAGOUProcess

ROWS = 1001


class Design(NamedTuple):
    process: LDOUPProcess
    samples: int
    estimators: tuple[str | None, ...] = (None,)
    exponential: bool = False
    unchanged: float = 0.0  # round until this share of the changes is zero
    rows: int = ROWS
    trend: float = 0.0  # the slope on a regressor that runs from 0 to 1

    @property
    def model(self) -> type[OUWVAG] | type[WVAGOU]:
        return OUWVAG if isinstance(self.process, OUWVAGProcess) else WVAGOU

    def sample(self, seed: int) -> pd.DataFrame:
        rng = np.random.default_rng(seed)
        gaps = rng.exponential(size=self.rows) if self.exponential else np.ones(self.rows)
        data = self.process.simulate(np.cumsum(gaps), rng=rng)
        return data.apply(round_until, args=(self.unchanged,)) if self.unchanged else data

    def truth(self) -> dict[str, float]:
        process, out = self.process, {"lambda": self.process.lam}
        values = {**process.params, "eta": process.eta, "diffusion": process.diffusion}
        for name, value in values.items():
            for index in np.ndindex(np.shape(value)):
                out[".".join([name, *(str(process.names[k]) for k in index)])] = np.asarray(value)[
                    index
                ]
        return out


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


DESIGNS = {
    "one-7": Design(_one_series(7), 500),
    "one-17": Design(_one_series(17), 500),
    "one-50": Design(_one_series(50), 500),
    "trend": Design(_one_series(17), 500, trend=1.0),
    "paper-ouwvag": Design(_ouwvag(), 500, (None, "stepwise")),
    "paper-wvagou": Design(WVAGOUProcess(**PAPER), 500, (None, "stepwise")),
    "exponential-gaps": Design(_ouwvag(), 200, exponential=True),
    "shape-0.15": Design(_ouwvag(a=0.27, alpha=[0.9 / 0.27, 0.5 / 0.27]), 200),
    "daily": Design(_ouwvag(**_DAILY), 200),
    "rounded": Design(_ouwvag(), 200, unchanged=0.3),
    "rounded-daily": Design(_ouwvag(**_DAILY), 200, unchanged=0.3),
    "diffusion": Design(WVAGOUProcess(**PAPER, diffusion=[[0.02, 0.006], [0.006, 0.01]]), 200),
    "five-ouwvag": Design(OUWVAGProcess(**_FIVE, mu=[0.15, -0.06, 0, 0.1, -0.1]), 100, rows=1000),
    "five-wvagou": Design(WVAGOUProcess(**_FIVE), 100, rows=1000),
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
