"""One-step forecasts of real series, against arch's AR(1) with GARCH(1, 1) and Student's t.

    python benchmarks/contest.py FOLDER [--series nine|others] [--clock rows|thinned|calendar]

Each model is fitted to the first two thirds of a series. With its parameters held, each later row
is scored by its log density given all the rows before it. FOLDER holds the files that
docs/accuracy.md lists; the project does not redistribute them.
"""

import common  # isort: skip

import argparse
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from arch import arch_model
from published import nine_series, other_series
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import NIG

BAND = 0.99
# The share of rows that the thinned contest keeps.
KEPT = 0.4
MODELS: dict[str, Callable[[pd.Series], Any]] = {
    "constant OUWVAG": OUWVAG,
    "clustered OUWVAG": lambda y: OUWVAG(y, volatility="clustered"),
    "clustered NIG": lambda y: LDOUP(y, driver=NIG("OU-Z"), volatility="clustered"),
}


class Score(NamedTuple):
    """Of the later rows."""

    mean_log: float
    outside: int  # of the band
    rows: int


def scored(log_densities: np.ndarray, probabilities: np.ndarray) -> Score:
    outside = np.abs(probabilities - 0.5) > BAND / 2
    return Score(float(log_densities.mean()), int(outside.sum()), len(outside))


def garch_score(y: pd.Series, known: int) -> Score:
    """arch takes rows as equally spaced. It gets standard units and the best of three starts."""
    unit = np.std(np.diff(y.iloc[:known]))
    standard = (y.to_numpy() - y.iloc[:known].mean()) / unit
    model = arch_model(standard, mean="AR", lags=1, dist="t", rescale=False)
    slope = pd.Series(standard[:known]).autocorr()
    persistent, fleeting = [0, slope, 0.1, 0.1, 0.8, 8], [0, slope, 0.6, 0.05, 0.3, 20]
    fits = [
        model.fit(last_obs=known, starting_values=start, disp="off", show_warning=False)
        for start in (None, np.array(persistent), np.array(fleeting))
    ]
    best = max(fits, key=lambda fit: fit.loglikelihood)
    whole, nu = model.fix(best.params), best.params["nu"]
    law = stats.t(nu, scale=unit * whole.conditional_volatility[known:] * np.sqrt(1 - 2 / nu))
    errors = unit * whole.resid[known:]
    return scored(law.logpdf(errors), law.cdf(errors))


def our_score(model: Callable[[pd.Series], Any], y: pd.Series, known: int) -> Score:
    results = model(y.iloc[:known]).fit()
    if not results.mle_retvals["converged"]:
        print(f"Not converged: {y.name}")
    whole = results.append(y.iloc[known:])
    return scored(np.asarray(whole.llf_obs)[known:], np.asarray(whole.pit)[known:].ravel())


def on_clock(y: pd.Series, clock: str) -> pd.Series:
    if clock == "calendar":
        return y
    y = y.reset_index(drop=True)
    if clock == "rows":
        return y
    y = y[np.random.default_rng(len(y)).random(len(y)) < KEPT]
    return y.set_axis(y.index.astype(float))


def contest(panel: dict[str, pd.Series], clock: str) -> None:
    rows, scores = [], []
    for name, series in panel.items():
        y = on_clock(series.rename(name), clock)
        known = 2 * len(y) // 3
        rival, *ours = garch_score(y, known), *(our_score(m, y, known) for m in MODELS.values())
        scores.append([rival, *ours])
        gains = [f"{score.mean_log - rival.mean_log:+.3f}" for score in ours]
        rows.append([name, *gains, *(f"{s.outside / s.rows:.1%}" for s in scores[-1])])

    logs, outside, counts = np.moveaxis(np.array(scores), -1, 0)
    gains = logs[:, 1:] - logs[:, :1]
    pooled = [f"{share:.2%}" for share in outside.sum(axis=0) / counts.sum(axis=0)]
    rows.append(["mean gain; pooled share", *(f"{g:+.4f}" for g in gains.mean(axis=0)), *pooled])
    rows.append(["median gain", *(f"{g:+.4f}" for g in np.median(gains, axis=0))] + [""] * 4)
    shares = [f"outside: {name}" for name in ("arch", *MODELS)]
    common.print_table([f"clock: {clock}", *(f"gain: {name}" for name in MODELS), *shares], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--series", choices=["nine", "others"], default="nine")
    parser.add_argument("--clock", choices=["rows", "thinned", "calendar"], action="append")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    panel = (nine_series if options.series == "nine" else other_series)(options.folder)
    for clock in options.clock or ["rows", "thinned"]:
        contest(panel, clock)
