"""How often the summary's advice appears: python benchmarks/advice.py [samples]

Each sample is simulated and fitted. In the first table the fitted model is the true one, so every
note is a false alarm. In the second it is wrong in the way that a note describes.
"""

import sys
import warnings
from dataclasses import dataclass, field
from functools import cache
from typing import Any

from common import print_table, resume  # isort: skip

import numpy as np
import pandas as pd

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, LDOUPResults
from sm_ldoup.drivers import NIG, Gaussian

DAYS = np.flatnonzero(np.arange(1401) % 7 < 5).astype(float)  # 1,001 weekdays
EXPONENTIAL = np.cumsum(np.random.default_rng(0).exponential(size=1001))
BURSTS = np.cumsum(np.resize(np.repeat([0.2, 3.0], 50), 1001))
# lambda, alpha, mu, Sigma and eta. A day's innovation has a shape of lambda / alpha.
DAILY, SPIKED = [0.03, 0.03, 0.1, 1.0, 0.0], [0.03, 0.3, 0.1, 1.0, 0.0]
PAIR = [0.03, 20, 0.03, 0.03, 0.1, -0.1, 1.0, 0.5, 1.0, 0.0, 0.0]
VOL = [0.2, 0.7, 3.0, 25.0, 0.3]
CLUSTERED = {"volatility": "clustered"}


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


RIGHT = {
    "weekdays": Design(DAILY),
    "60 rows": Design(DAILY, DAYS[:60]),
    "shape 0.1": Design(SPIKED),
    "ticks of one standard deviation": Design(DAILY, tick=0.2),
    "exponential gaps": Design(DAILY, EXPONENTIAL),
    "bursts of short gaps": Design(DAILY, BURSTS),
    "WVAGOU": Design([0.03, 0.5, 1.0, 0.0], model=WVAGOU, options={"diffusion": False}),
    "NIG": Design(DAILY, model=LDOUP, options={"driver": NIG()}),
    "Gaussian": Design([0.03, 1.0, 0.0], model=LDOUP, options={"driver": Gaussian()}),
    "clustered": Design(DAILY + VOL, options=CLUSTERED),
    "two series, 300 rows": Design(PAIR, DAYS[:300], series=2),
}
WRONG = {
    "clustered, fitted as constant": Design(DAILY + VOL, options=CLUSTERED, fitted_with={}),
    "trading days, fitted on the calendar": Design(DAILY, options={"dt": 1}, fitted_with={}),
}


@cache
def truth(name: str) -> LDOUPResults:
    design = (RIGHT | WRONG)[name]
    placeholder = np.random.default_rng(0).normal(size=(len(design.times), design.series))
    data = pd.DataFrame(placeholder, design.times, list("xy")[: design.series])
    return design.model(data, **design.options).fix(design.params)


def notes(name: str, seed: int) -> dict[str, bool]:
    design, data = (RIGHT | WRONG)[name], truth(name).simulate(rng=seed)
    if design.tick:
        data = (data / design.tick).round() * design.tick
    options = design.options if design.fitted_with is None else design.fitted_with
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        text = " ".join(str(design.model(data, **options).fit().summary()).split())
    return {"clusters": "come in clusters" in text, "breaks": "dt=1" in text}


def main(samples: int) -> None:
    for designs in (RIGHT, WRONG):
        rows = []
        for name in designs:
            found = pd.DataFrame(resume(f"advice {name}", notes, (name,), samples))
            rates = [*found.mean(), found.any(axis=1).mean()]
            rows.append([name, *(f"{rate:.1%}" for rate in rates)])
        print_table(["design", "clusters", "trading days", "either"], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 200)
