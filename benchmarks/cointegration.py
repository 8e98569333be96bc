"""Spreads: how their intervals cover, the size and power of test_reversion, and real pairs.

    python benchmarks/cointegration.py coverage|tests|drift|noise|shared|work [--samples 300]
    python benchmarks/cointegration.py pairs --folder FOLDER

Simulated shocks are Student's t with 4 degrees of freedom, independent for each leg but for a
common factor. So their tails follow the legs, and not the model's axes.
"""

import common  # isort: skip

import argparse
import time
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from published import three_pairs
from scipy.signal import lfilter
from statsmodels.tsa.stattools import adfuller, coint
from statsmodels.tsa.vector_ar.vecm import coint_johansen

from sm_ldoup import OUWVAG, select_model
from sm_ldoup.drivers import Gaussian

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


def recorded(model: OUWVAG) -> tuple[Any, str]:
    """The fit, and the text of its warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model.fit(progress=False)
    return results, " ".join(str(each.message) for each in caught)


def drifts(size: float, seed: int) -> dict[str, Any]:
    """``size`` is in standard deviations of a leg's step, which is 1.4."""
    data = legs(np.random.default_rng(seed), np.ones(500), 10, 0.25)
    data += np.outer(data.index, 1.4 * size * np.array([1.25, 1]))
    implied = recorded(OUWVAG(data, coint_rank=1, drift=True))[0].implied()
    truth = {"half_life": 10, "weight.y": WEIGHTS[1], "drift.y": 1.4 * size}
    found = {k: implied.lower[k] <= value <= implied.upper[k] for k, value in truth.items()}
    found["open"] = np.isinf(implied.upper["half_life"])
    estimator = OUWVAG(data, coint_rank=1)._specification.estimator
    found["named without it"] = estimator.lacks_drift({})
    return {key: bool(value) for key, value in found.items()}


def walk_and_spread(rng: np.random.Generator, rows: int, half_life: float) -> np.ndarray:
    walk, spread = rng.standard_t(4, (2, rows))
    return np.array([50 + walk.cumsum(), lfilter([0.4], [1, -(0.5 ** (1 / half_life))], spread)])


def noisy(options: dict[str, Any], seed: int) -> dict[str, Any]:
    rng = np.random.default_rng(seed)
    walk, spread = walk_and_spread(rng, 1500, 30)
    data = {"x": walk + 0.6 * spread, "y": walk - 0.4 * spread + 0.5 * rng.normal(size=1500)}
    results = recorded(OUWVAG(pd.DataFrame(data), coint_rank=1, **options))[0]
    weight, lower, upper = results.implied().loc["weight.y"]
    covers, closed = bool(lower < -1 < upper), bool(np.isfinite(lower))
    return {"covers": covers, "covers and is closed": covers and closed, "bias": -1 - weight}


def shares_a_walk(half_life: float, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    walk, spread = walk_and_spread(np.random.default_rng(seed), 400, half_life)
    data, found = pd.DataFrame({"x": walk + spread / 2, "y": walk - spread / 2}), {}
    for reversion in ("common", "separate"):
        results, shown = recorded(OUWVAG(data, reversion=reversion))
        wrong = results.test_reversion().pvalue["x"] < LEVEL
        found[reversion], found[f"{reversion}, in silence"] = wrong, wrong and "coint" not in shown
    held = {"volatility": "constant", "transient": "none", "measurement_error": False}
    chosen = select_model(data, driver=Gaussian(), progress=False, **held).results.model
    found["selection takes the spread"], found["and a drift"] = chosen.coint_rank, chosen.drift
    return {key: bool(value) for key, value in found.items()}


def hard_pair(kind: str, seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    rows = rng.choice([200, 300, 500])
    shocks = rng.standard_t(4, (2, rows)) if seed % 2 else rng.normal(size=(2, rows))
    walk, spread = shocks[0].cumsum(), lfilter([1], [1, -0.9], shocks[1])
    if kind == "drifting":
        walk = walk + rng.choice([0.1, 0.3, 1, 2]) * np.arange(rows)
    if kind == "nearly collinear":
        either = [spread, shocks[1], shocks[1].cumsum()][rng.integers(3)]
        spread = rng.choice([1e-4, 1e-3, 1e-2, 0.05]) * either
    if kind == "lagged":
        gain, noise = rng.choice([0.3, 0.5, 0.8, 1]), rng.choice([0, 0.01, 0.1, 0.3])
        follower = lfilter([1], [1, gain - 1], gain * np.r_[0, walk[:-1]] + noise * shocks[1])
        return 50 + pd.DataFrame({"x": follower, "y": walk})
    return 50 + pd.DataFrame({"x": 1.5 * walk + 0.7 * spread, "y": walk - 0.2 * spread})


def timed(kind: str, seed: int) -> dict[str, Any]:
    model, start = OUWVAG(hard_pair(kind, seed), coint_rank=1), time.process_time()
    try:
        results, shown = recorded(model)
        converged = results.mle_retvals["converged"]
    except ValueError as refusal:  # of a price that is exactly another's lag
        if "deterministic" not in str(refusal):
            raise
        converged, shown = False, ""
    return {"time": time.process_time() - start, "converged": converged, "late": "late" in shown}


def work(count: int) -> None:
    """A third of ``count`` pairs of each kind. Times are over the median of the ordinary ones."""
    kinds = ["ordinary", "drifting", "lagged", "nearly collinear"]
    found = [pd.DataFrame(common.resume(f"work-{k}", timed, (k,), count // 3)) for k in kinds]
    rows = []
    for kind, own in zip(kinds, found):
        times = own.time.agg(["median", "max"]) / found[0].time.median()
        parts = own[["converged", "late"]].mean()
        rows.append([kind, *(f"{x:.1f}" for x in times), *(f"{x:.0%}" for x in parts)])
    common.print_table(["pairs", "median", "slowest", "converged", "called late"], rows)


#: The function, and each design's one argument.
DESIGNS: dict[str, tuple[Any, list[Any]]] = {
    "drift": (drifts, [0, 0.1, 0.3, 1]),
    "noise": (noisy, [{"measurement_error": True}, {"transient": "linear"}]),
    "shared": (shares_a_walk, [7, 20]),
}


def by_design(study: str, count: int) -> None:
    function, designs = DESIGNS[study]
    shares(
        {
            str(design): common.resume(f"spread-{study}-{number}", function, (design,), count)
            for number, design in enumerate(designs)
        }
    )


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
    parser.add_argument("study", choices=["coverage", "tests", "pairs", "work", *DESIGNS])
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--folder", type=Path)
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    if options.study == "pairs":
        real_pairs(options.folder)
    elif options.study in DESIGNS:
        by_design(options.study, options.samples)
    else:
        {"coverage": coverage, "tests": tests, "work": work}[options.study](options.samples)
