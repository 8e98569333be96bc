"""The error of payoffs that need paths: python benchmarks/price_error.py [batches]

Each design's last row or period has options struck at its 10%, 50% and 90% quantiles. They are
compared with independent paths from `simulate`, 100,000 to a batch, and over the forecast's seed.
Errors are in standard errors of a million independent paths.
"""

import sys
from functools import cache
from typing import Any

from common import print_table, resume  # isort: skip

import numpy as np
import pandas as pd

from sm_ldoup import OUWVAG, LDOUPResults

BATCH, SEEDS, MILLION = 100_000, 8, 1_000_000
Q = [0.1, 0.5, 0.9]
DAYS = pd.bdate_range(end="2023-12-29", periods=300)
#: Logs that move by 4% and 2% a day, with skewed jumps.
GAS, VOL = [0.02, 0.03, 0.3, 0.07, 1.0], [0.15, 0.7, 3.0, 25.0, 0.3]
OILS = [0.01, 60, 0.015, 0.012, -0.2, -0.3, 0.03, 0.03, 0.035, 4.6, 4.6]
EXP, CLUSTERED, SPREAD = {"transform": "exp"}, {"volatility": "clustered"}, {"weights": [1, -1]}
SWAP = {"steps": "2024-02", "average": "M", **EXP}
#: The options of the model, its parameters, the keywords of the forecast, and the payoff.
DESIGNS: dict[str, tuple[dict[str, Any], list[float], dict[str, Any], str]] = {
    "call": ({}, GAS, {"times": ["2024-06-28"], **EXP}, "call"),
    "call on a swap": ({}, GAS, SWAP, "call"),
    "call on a swap, transient part, expected scale": (
        {"transient": "linear", **CLUSTERED},
        [*GAS, *VOL, 0.05, 1.5],
        {"volatility": "expected", **SWAP},
        "call",
    ),
    "spread option": ({}, OILS, {"times": ["2024-06-28"], **SPREAD, **EXP}, "call"),
    "option on a spread's swap": ({}, OILS, {**SWAP, "steps": "2024-01", **SPREAD}, "call"),
    "call, spikes": ({"transient": "spikes"}, [*GAS, 0.05, 1.5, 0.2], {"steps": 20, **EXP}, "call"),
    "call on a swap, spikes": ({"transient": "spikes"}, [*GAS, 0.05, 1.5, 0.2], SWAP, "call"),
    "put, clustered": (CLUSTERED, GAS + VOL, {"steps": 20, **EXP}, "put"),
    "put on a swap, clustered": (CLUSTERED, GAS + VOL, SWAP, "put"),
    "spread option on levels, clustered": (
        CLUSTERED,
        [*OILS, *np.repeat(VOL, 2)],
        {"steps": 10, **SPREAD},
        "call",
    ),
}


@cache
def results_of(name: str) -> LDOUPResults:
    options, params, keywords, _ = DESIGNS[name]
    noise = np.random.default_rng(0).normal(size=(len(DAYS), 2 if "weights" in keywords else 1))
    sample = OUWVAG(pd.DataFrame(noise, DAYS), **options).fix(params).simulate(rng=0)
    return OUWVAG(sample, **options).fix(params)


@cache
def strikes(name: str) -> np.ndarray:
    return results_of(name).get_forecast(**DESIGNS[name][2]).quantile(Q).to_numpy()[-1]


def simulated(name: str, seed: int) -> dict[str, Any]:
    results, (*_, keywords, payoff) = results_of(name), DESIGNS[name]
    keywords = dict(keywords)
    if "steps" in keywords:
        keywords["times"] = results.forecast(keywords.pop("steps")).index
    paths = results.simulate(anchor="end", repetitions=BATCH, rng=seed, **keywords).to_numpy()[-1]
    gains = (paths - strikes(name)[:, None]) * (1 if payoff == "call" else -1)
    paid = np.maximum(gains, 0)
    return {"mean": paid.mean(axis=1).tolist(), "variance": paid.var(axis=1).tolist()}


def seeded(name: str, seed: int) -> dict[str, Any]:
    *_, keywords, payoff = DESIGNS[name]
    ahead = results_of(name).get_forecast(**keywords)
    getattr(ahead._law, "logs", ahead._law).seed = seed
    found = {"payoff": getattr(ahead, payoff)(strikes(name)), "cdf": ahead.cdf(strikes(name)[1])}
    return {key: values.to_numpy()[-1].tolist() for key, values in found.items()}


def main(batches: int) -> None:
    rows = []
    for name in DESIGNS:
        paths = pd.DataFrame(resume(f"price paths {name}", simulated, (name,), batches))
        seeds = pd.DataFrame(resume(f"price seeds {name}", seeded, (name,), SEEDS))
        mean, variance = (np.mean(list(paths[key]), axis=0) for key in ("mean", "variance"))
        found, unit = np.array(list(seeds["payoff"])), np.sqrt(variance / MILLION)
        errors = np.abs(found[0] - mean) / unit, found.std(axis=0, ddof=1) / unit
        rows.append(
            [name, *(f"{error.max():.1f}" for error in errors), f"{seeds['cdf'].std():.4f}"]
        )
    headings = [f"difference from {batches * BATCH:,} paths", "sd over seeds", "sd of cdf"]
    print_table(["design", *headings], rows)


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10)
