"""Spreads: how their intervals cover, the size and power of test_reversion, and real pairs.

    python benchmarks/cointegration.py coverage|tests [--samples 300]
    python benchmarks/cointegration.py pairs --folder FOLDER

Simulated shocks are Student's t with 4 degrees of freedom, independent for each leg but for a
common factor. So their tails follow the legs, and not the model's axes.
"""

import common  # isort: skip

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from published import three_pairs
from statsmodels.tsa.stattools import adfuller, coint
from statsmodels.tsa.vector_ar.vecm import coint_johansen

from sm_ldoup import OUWVAG

WEIGHTS = np.array([1.0, -1.25])
LEVEL = 0.05


def legs(
    rng: np.random.Generator, gaps: np.ndarray, half_life: float, adjustment: float
) -> pd.DataFrame:
    """``adjustment`` is the second leg's part in closing the spread."""
    own, shared = rng.standard_t(4, (len(gaps), 2)), rng.standard_t(4, (len(gaps), 1))
    shocks = np.sqrt(gaps)[:, None] * (0.7 * own + 0.7 * shared)
    loadings, path = np.array([1 - adjustment, adjustment]) / WEIGHTS, [np.array([62.5, 50.0])]
    for gap, shock in zip(gaps, shocks):
        closed = 1 - 0.5 ** (gap / half_life)
        path.append(path[-1] - loadings * closed * (WEIGHTS @ path[-1]) + shock)
    return pd.DataFrame(path[1:], pd.Index(np.cumsum(gaps), name="time"), ["x", "y"])


def covers(adjustment: float, uneven: bool, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    gaps = rng.choice([0.5, 1.0, 3.0], 650, p=[0.4, 0.5, 0.1]) if uneven else np.ones(650)
    results = OUWVAG(legs(rng, gaps, 10, adjustment), coint_rank=1).fit()
    truth = {"weight.y": WEIGHTS[1], "adjustment.y": adjustment, "half_life": 10}
    implied, wald = results.implied(), results.conf_int(method="wald").loc["weight.y"]
    found = {k: implied.lower[k] <= value <= implied.upper[k] for k, value in truth.items()}
    found["weight.y by Wald"] = wald[0] <= WEIGHTS[1] <= wald[1]
    found["open"] = np.isinf(implied.upper["weight.y"])
    found["converged"] = results.mle_retvals["converged"]
    return {key: bool(value) for key, value in found.items()}


def rejects(paired: bool, half_life: float, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    data = legs(np.random.default_rng(seed), np.ones(500), half_life, 0.25)
    if not paired:
        spread = data @ WEIGHTS
        results = OUWVAG(spread).fit()
        rivals = {"ADF": adfuller(spread, 0, autolag=None)[1] < LEVEL}
    else:
        results = OUWVAG(data, coint_rank=1).fit()
        johansen = coint_johansen(data.to_numpy(), 0, 0)
        rivals = {
            "Johansen": johansen.lr1[0] > johansen.cvt[0, 1],
            "Engle-Granger": coint(data.x, data.y, maxlag=0, autolag=None)[1] < LEVEL,
        }
    found = {"test_reversion": results.test_reversion().pvalue.iloc[0] < LEVEL, **rivals}
    found["converged"] = results.mle_retvals["converged"]
    return {key: bool(value) for key, value in found.items()}


def shares(studies: dict[str, list[dict[str, Any]]]) -> None:
    keys = list(next(iter(studies.values()))[0])
    rows = [
        [name, *(f"{np.mean([each[key] for each in found]):.1%}" for key in keys)]
        for name, found in studies.items()
    ]
    common.print_table(["design", *keys], rows)


def coverage(count: int) -> None:
    designs = [(0.0, False), (0.25, False), (0.5, False), (0.25, True)]
    shares(
        {
            f"adjustment {design[0]:.0%}{', uneven' * design[1]}": common.resume(
                f"spread-coverage-{number}", covers, design, count
            )
            for number, design in enumerate(designs)
        }
    )


def tests(count: int) -> None:
    for paired, kind in enumerate(["single", "paired"]):
        shares(
            {
                f"{kind}, half-life {life:g}": common.resume(
                    f"reversion-{kind}-{life:g}", rejects, (bool(paired), life), count
                )
                for life in (np.inf, 40, 20)
            }
        )


def real_pairs(folder: Path) -> None:
    """The later third's joint log score, of a spread over that of the legs. Both are clustered."""
    rows, gains = [], []
    for name, data in three_pairs(folder).items():
        known, scores = 2 * len(data) // 3, []
        for rank in (None, 1):
            fit = OUWVAG(data[:known], dt=1, volatility="clustered", coint_rank=rank).fit()
            scores.append(fit.extend(data[known:]).llf_obs.mean())
        gains.append(scores[1] - scores[0])
        pvalue = fit.test_reversion().pvalue.item()
        rows.append([name, f"{gains[-1]:+.3f}", f"{fit.params.iloc[-2]:.3f}", f"{pvalue:.2g}"])
    rows.append(["mean", f"{np.mean(gains):+.3f}", "", ""])
    common.print_table(["pair", "gain a row", "weight", "p-value"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["coverage", "tests", "pairs"])
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if options.study == "pairs":
        real_pairs(options.folder)
    else:
        {"coverage": coverage, "tests": tests}[options.study](options.samples)
