"""What each option and method costs, at the usual size and at ten times that.

    python benchmarks/option_speed.py [--data FOLDER] [--large]

The unit is a peer's fit of the same rows in the same run: arch's GARCH-t for one series, and
statsmodels' VARMAX for a pair. With FOLDER it also times the real series of the contest, and
--large fits spikes to a million rows.
"""

import common  # isort: skip

import argparse
import multiprocessing
import resource
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import published
from cointegration import legs
from selection import LAW, SCALE
from speed import fit_time, garch_time, seconds, varmax_time

from sm_ldoup import LDOUP, OUWVAG, select_model
from sm_ldoup.drivers import NIG

USUAL_ROWS = 1500
CLUSTERED = {"volatility": "clustered"}
SPIKY = {"transient": "spikes", **CLUSTERED}
SPIKES = {"transient.share.y": 0.05, "transient.half_life.y": 1, "transient.spike.y": 0.3}


def spiky_series(rows: int) -> pd.Series:
    blank = pd.Series(np.sin(np.arange(rows)), name="y")
    scale = {f"vol.{name}.y": value for name, value in SCALE.items()}
    return OUWVAG(blank, **SPIKY).fix(LAW | scale | SPIKES).simulate(rng=0)


def one_series(rows: int) -> dict[str, float]:
    y = spiky_series(rows)
    noisy = y + 0.3 * y.std() * np.random.default_rng(0).standard_normal(rows)
    results, filtered = OUWVAG(y, **SPIKY).fit(), OUWVAG(noisy, measurement_error=True).fit()
    rule = results.trading_rule(0.1)
    times = {
        "a fit with `measurement_error=True`": fit_time(noisy, repeat=2, measurement_error=True),
        'a fit with `transient="linear"`': fit_time(y, repeat=2, transient="linear"),
        "a clustered fit with spikes": fit_time(y, repeat=2, **SPIKY),
        "`select_model`": seconds(lambda: select_model(y, progress=False).results.bse, 1),
        "`test_reversion`": seconds(OUWVAG(y, **SPIKY).fit().test_reversion, 1),
    }
    methods: dict[str, Callable[[], object]] = {
        "smoothed values": lambda: filtered.get_prediction(information_set="smoothed").conf_int(),
        "`trading_rule`": lambda: results.trading_rule(0.1),
        "a rule's `backtest`": lambda: rule.backtest(y),
        "`fit_rolling`, clustered, 10 windows": lambda: OUWVAG(y, **CLUSTERED).fit_rolling(
            2 * rows // 3, rows // 30, progress=False
        ),
    }
    times |= {name: seconds(work, 2) for name, work in methods.items()}
    unit = garch_time(y)
    return {f"{name}, in GARCH-t fits": time / unit for name, time in times.items()}


def pair(rows: int) -> dict[str, float]:
    data = legs(np.random.default_rng(0), np.ones(rows), half_life=10, adjustment=0.25)
    unit = varmax_time(data)
    return {"a pair with `coint_rank=1`, in VARMAX fits": fit_time(data, coint_rank=1) / unit}


def real(folder: Path) -> None:
    found: dict[str, list[float]] = {"spikes": [], "selection": [], "pair": [], "clustered": []}
    for y in published.nine_series(folder).values():
        last = y.iloc[-USUAL_ROWS:]
        found["spikes"].append(fit_time(y, repeat=2, dt=1, **SPIKY) / garch_time(y))
        chosen = seconds(lambda y=last: select_model(y, progress=False).results.bse, 1)
        found["selection"].append(chosen / garch_time(last))
    for data in published.three_pairs(folder).values():
        unit = varmax_time(data)
        found["pair"].append(fit_time(data, repeat=2, dt=1, coint_rank=1) / unit)
        found["clustered"].append(fit_time(data, repeat=2, dt=1, coint_rank=1, **CLUSTERED) / unit)
    names = {
        "spikes": "nine series, clustered with spikes, in GARCH-t fits",
        "selection": f"`select_model` on their last {USUAL_ROWS:,} rows, in GARCH-t fits",
        "pair": "three pairs with `coint_rank=1`, in VARMAX fits",
        "clustered": "the same, clustered",
    }
    rows = [[names[key], f"{np.median(r):.1f}", f"{max(r):.1f}"] for key, r in found.items()]
    common.print_table(["real data", "median", "slowest"], rows)


def robust(folder: Path) -> None:
    """Beside the clustered fit of the same rows, and the check of the long run beside the fit."""
    models = {"OUWVAG": {}, "NIG with spikes": {"model": LDOUP, "driver": NIG(), **SPIKY}}
    series, rows = published.nine_series(folder) | published.other_series(folder), []
    for name, options in models.items():
        ratios = [
            fit_time(y, **options | {"dt": 1, "volatility": "robust"})
            / fit_time(y, **options | {"dt": 1, "volatility": "clustered"})
            for y in series.values()
        ]
        rows.append([f"{name}: robust over clustered", ratios])
    for volatility in ("constant", "robust"):
        options, ratios = {"dt": 1, "volatility": volatility}, []
        for y in series.values():
            check = min(seconds(OUWVAG(y, **options).fit().test_reversion, 1) for _ in range(2))
            ratios.append(check / fit_time(y, **options))
        rows.append([f"the long run's check over a {volatility} fit", ratios])
    cells = [[name, f"{np.median(ratios):.1f}", f"{max(ratios):.1f}"] for name, ratios in rows]
    common.print_table([f"{len(series)} real series", "median", "slowest"], cells)


def large_fit(rows: int) -> list[str]:
    """The memory is this process's, before the peer is timed."""
    warnings.simplefilter("ignore")
    y = spiky_series(rows)
    time = fit_time(y, repeat=1, **SPIKY)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    unit = garch_time(y.iloc[:USUAL_ROWS]) * rows / USUAL_ROWS
    return [f"{rows:,}", f"{time / unit:.2g}", f"{memory:.2f}"]


def report_large() -> None:
    found = []
    for rows in (10**5, 10**6):
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            found.append(pool.submit(large_fit, rows).result())
    each = f"GARCH-t fits of {USUAL_ROWS:,} rows, for each {USUAL_ROWS:,}"
    common.print_table(["rows, clustered with spikes", each, "peak GB"], found)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--large", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    usual, large = (one_series(rows) | pair(rows) for rows in (USUAL_ROWS, 10 * USUAL_ROWS))
    common.print_table(
        ["work", f"{USUAL_ROWS:,} rows", f"{10 * USUAL_ROWS:,} rows"],
        [[name, f"{usual[name]:.2g}", f"{large[name]:.2g}"] for name in usual],
    )
    if options.data:
        real(options.data)
        robust(options.data)
    if options.large:
        report_large()
