"""The error of forecasts that need paths: python benchmarks/forecast_error.py [batches]

The first table compares them with independent paths from `simulate`, 100,000 to a batch, which
share neither the lattice nor the inversion. The second gives their spread over the lattice's seed.
"""

import sys
from functools import cache
from typing import Any

from common import print_table, resume  # isort: skip

import numpy as np
import pandas as pd

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, LDOUPResults
from sm_ldoup.drivers import NIG
from sm_ldoup.forecasting import schedule
from sm_ldoup.forecasting.law import ForecastLaw
from sm_ldoup.forecasting.passage import first_passage

STEPS, ROWS, BATCH, SEEDS = 60, np.array([2, 5, 20, 60]), 100_000, 4
Q = np.array([0.01, 0.1, 0.3, 0.7, 0.9, 0.99])
#: The levels to be reached, in standard deviations of the last row from the last value.
DISTANCES = (-1.5, 0.3, 1.0)
DAILY, VOL = [0.03, 0.03, 0.1, 1.0, 0.0], [0.25, 0.7, 3.0, 25.0, 0.3]
PAIR = [0.03, 20, 0.03, 0.03, 0.1, -0.1, 1.0, 0.5, 1.0, 0.0, 0.0]
CLUSTERED = {"volatility": "clustered"}
DESIGNS: dict[str, tuple[type, dict[str, Any], list[float]]] = {
    "constant scale": (OUWVAG, {}, DAILY),
    "clustered": (OUWVAG, CLUSTERED, DAILY + VOL),
    "clustered, shape 0.1": (OUWVAG, CLUSTERED, [0.03, 0.3, 0.1, 1.0, 0.0, *VOL]),
    "clustered NIG": (LDOUP, {"driver": NIG(), **CLUSTERED}, DAILY + VOL),
    "clustered WVAGOU": (WVAGOU, {"diffusion": False, **CLUSTERED}, [0.03, 0.02, 1.0, 0.0, *VOL]),
    "clustered pair": (OUWVAG, CLUSTERED, [*PAIR, *np.repeat(VOL, 2)]),
}


@cache
def results_of(name: str) -> LDOUPResults:
    model, options, params = DESIGNS[name]
    columns = list("xy" if "pair" in name else "x")
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(300, len(columns))), columns=columns)
    sample = model(noise, **options).fix(params).simulate(rng=0)
    return model(sample, **options).fix(params)


def law_of(name: str, seed: int) -> ForecastLaw:
    fitted = results_of(name)._fitted
    return ForecastLaw(
        fitted, schedule.forecast(fitted.sample, STEPS, None, None, None), None, seed
    )


@cache
def questions(name: str) -> tuple[np.ndarray, np.ndarray]:
    """The quantiles (q, rows, k), and the levels (distances, k)."""
    law = law_of(name, 0)
    return law.quantiles(Q), law.fitted.sample.y[-1] + np.outer(DISTANCES, law.sd[-1])


def simulated(name: str, seed: int) -> dict[str, Any]:
    """For the first series."""
    paths = results_of(name).simulate(STEPS, anchor="end", repetitions=BATCH, rng=seed)
    paths, (quantiles, levels) = paths["x"].to_numpy(), questions(name)
    reached = [
        np.logical_or.accumulate(np.sign(distance) * (paths - level) >= 0).mean(axis=1).tolist()
        for distance, level in zip(DISTANCES, levels[:, 0])
    ]
    below = [(paths < q[:, :1])[ROWS - 1].mean(axis=1).tolist() for q in quantiles]
    return {"reached": reached, "below": below}


def log_score(law: ForecastLaw, steps: int, x: np.ndarray) -> float:
    """Of one row alone, so many steps ahead."""
    route = schedule.Plan(*(part[:steps] for part in law.plan))
    row = schedule.Plan(*(part[-1:] for part in route))
    return ForecastLaw(law.fitted, row, route, law.seed).logpdf(x[steps - 1, None]).item()


def seeded(name: str, seed: int) -> dict[str, Any]:
    law, (quantiles, levels) = law_of(name, seed), questions(name)
    found = {
        "reached": [first_passage(law.fitted, law.plan, x, seed=seed)[:, 0] for x in levels],
        "cdf": [law.cdf(x)[ROWS - 1, 0] for x in quantiles],
        "shortfall": (law.shortfalls(np.array([0.05]))[0] / law.sd)[ROWS - 1, 0],
    }
    found["logpdf"] = [[log_score(law, row, x) for row in ROWS[:3]] for x in quantiles[[0, 2]]]
    return {key: np.array(values).tolist() for key, values in found.items()}


def stacked(outcomes: list[dict[str, Any]]) -> dict[str, np.ndarray]:
    return {key: np.array([outcome[key] for outcome in outcomes]) for key in outcomes[0]}


def main(batches: int) -> None:
    against, spreads = [], []
    for name in DESIGNS:
        paths = stacked(resume(f"forecast paths {name}", simulated, (name,), batches))
        seeds = stacked(resume(f"forecast seeds {name}", seeded, (name,), SEEDS))
        misses = [
            paths["reached"].mean(axis=0) - seeds["reached"][0],
            paths["below"].mean(axis=0) - seeds["cdf"][0],
        ]
        against.append([name, *(f"{np.abs(miss).max():.4f}" for miss in misses)])
        sd = {key: values.std(axis=0, ddof=1) for key, values in seeds.items()}
        cells = [sd["reached"], sd["cdf"], sd["cdf"][[0, -1]], sd["shortfall"], *sd["logpdf"]]
        spreads.append([name, *(f"{np.sqrt(np.mean(cell**2)):.1g}" for cell in cells)])
    print(f"Largest differences from {batches * BATCH:,} paths:")
    print_table(["design", "first_passage", "cdf"], against)
    print("Standard deviations over seeds, as root mean squares over the rows:")
    headings = ["first_passage", "cdf", "cdf at 1%", "shortfall / sd", "logpdf at 1%", "at 30%"]
    print_table(["design", *headings], spreads)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
