"""Forecasts of real series, against the arch model that a careful user would reach.

    python benchmarks/contest.py FOLDER [--series nine|others] [--clock rows|thinned|dated]
                                        [--models NAME ...] [--ahead]

Each model is fitted to the first two thirds of a series. With its parameters held, each later row
is scored by its log density given all the rows before it. --ahead adds the mean squared errors 5
and 20 rows ahead. FOLDER holds the files that docs/accuracy.md lists; the project does not
redistribute them.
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

from sm_ldoup import LDOUP, OUWVAG, LDOUPResults, select_model
from sm_ldoup.drivers import NIG

BAND = 0.99
# The share of rows that the thinned contest keeps.
KEPT = 0.4
# No series counts for more than this in a mean gain, lest one decide it.
LARGEST_GAIN = 0.2
HORIZONS = np.array([5, 20])
# Forecasts over those horizons are made from every so many rows.
ORIGIN_STRIDE = 5
CLUSTERED: dict[str, Any] = {"volatility": "clustered"}
ROBUST: dict[str, Any] = {"volatility": "robust"}
MODELS: dict[str, Callable[[pd.Series], LDOUPResults]] = {
    "clustered": lambda y: OUWVAG(y, **CLUSTERED).fit(),
    "robust": lambda y: OUWVAG(y, **ROBUST).fit(),
    "NIG-spikes-clustered": lambda y: LDOUP(y, driver=NIG(), transient="spikes", **CLUSTERED).fit(),
    "NIG-spikes-robust": lambda y: LDOUP(y, driver=NIG(), transient="spikes", **ROBUST).fit(),
    "selected": lambda y: select_model(y, progress=False).results,
}
# arch's choices, in the order in which BIC makes them.
ARCH_CHOICES: list[list[dict[str, Any]]] = [
    [*({"lags": lags} for lags in (2, 3, 5)), {"mean": "HAR", "lags": [1, 5, 22]}],
    [{"o": 1}, {"o": 1, "vol": "EGARCH"}],
    [{"dist": "skewt"}],
]


class Score(NamedTuple):
    """Of the later rows."""

    log_densities: np.ndarray
    probabilities: np.ndarray
    #: The means (origins, horizons) that are forecast from the rows before each of these origins.
    means: Callable[[np.ndarray], np.ndarray]

    @property
    def outside(self) -> np.ndarray:
        return np.abs(self.probabilities - 0.5) > BAND / 2


def arch_score(y: pd.Series, known: int) -> Score:
    """From AR(1), GARCH(1, 1) and Student's t. arch takes the rows as equally spaced."""
    centre, unit = y.iloc[:known].mean(), np.std(np.diff(y.iloc[:known]))
    standard = (y.to_numpy() - centre) / unit

    def fit(options: dict[str, Any]) -> Any:
        model = arch_model(standard, hold_back=22, rescale=False, **options)
        return model.fit(last_obs=known, disp="off", show_warning=False)

    chosen: dict[str, Any] = {"mean": "AR", "lags": 1, "dist": "t"}
    best = fit(chosen)
    for changes in ARCH_CHOICES:
        for options in [chosen | change for change in changes]:
            rival = fit(options)
            if rival.convergence_flag == 0 and rival.bic < best.bic:
                chosen, best = options, rival
    print(f"{y.name}: arch picks {chosen}")

    whole, law = best.model.fix(best.params), best.model.distribution
    shape = best.params.to_numpy()[-law.num_params :]
    errors, sd = whole.resid[known:], whole.conditional_volatility[known:]

    def means(origins: np.ndarray) -> np.ndarray:
        # The mean needs no paths, but arch insists on some for EGARCH's variance.
        ahead = whole.forecast(
            horizon=int(HORIZONS.max()), start=known - 1, method="simulation", simulations=1
        )
        return centre + unit * ahead.mean.to_numpy()[origins - known][:, HORIZONS - 1]

    logs = law.loglikelihood(shape, errors, sd**2, individual=True) - np.log(unit)
    return Score(logs, law.cdf(errors / sd, shape), means)


def our_score(fit: Callable[[pd.Series], LDOUPResults], y: pd.Series, known: int) -> Score:
    results = fit(y.iloc[:known])
    if not results.mle_retvals["converged"]:
        print(f"Not converged: {y.name}")
    whole = results.append(y.iloc[known:])

    def means(origins: np.ndarray) -> np.ndarray:
        paths = [
            whole.predict(row, row + int(HORIZONS.max()) - 1, True) for row in origins.tolist()
        ]
        return np.array(paths)[:, HORIZONS - 1]

    return Score(whole.llf_obs[known:], np.asarray(whole.pit)[known:], means)


def squared_errors(score: Score, y: pd.Series, known: int) -> np.ndarray:
    origins = np.arange(known, len(y) - HORIZONS.max() + 1, ORIGIN_STRIDE)
    outcomes = y.to_numpy()[origins[:, None] + HORIZONS - 1]
    return ((outcomes - score.means(origins)) ** 2).mean(axis=0)


def on_clock(y: pd.Series, clock: str) -> pd.Series:
    if clock == "dated":
        return y
    y = y.reset_index(drop=True)
    if clock == "rows":
        return y
    y = y[np.random.default_rng(len(y)).random(len(y)) < KEPT]
    return y.set_axis(y.index.astype(float))


def contest(panel: dict[str, pd.Series], clock: str, models: list[str], ahead: bool) -> None:
    gains, outside, errors = [], [], []
    for name, series in panel.items():
        y = on_clock(series.rename(name), clock)
        known = 2 * len(y) // 3
        rival, *ours = arch_score(y, known), *(our_score(MODELS[m], y, known) for m in models)
        gains.append([(own.log_densities - rival.log_densities).mean() for own in ours])
        outside.append(np.array([score.outside for score in (rival, *ours)]))
        if ahead:
            errors.append([squared_errors(score, y, known) for score in (rival, *ours)])

    rows = [[name, *(f"{gain:+.3f}" for gain in own)] for name, own in zip(panel, gains)]
    limited = np.clip(gains, -LARGEST_GAIN, LARGEST_GAIN)
    rows.append(["mean gain", *(f"{gain:+.4f}" for gain in limited.mean(axis=0))])
    rows.append(["wins", *map(str, (limited > 0).sum(axis=0))])
    of_arch, *shares = np.hstack(outside).mean(axis=1)
    rows.append([f"outside the band (arch: {of_arch:.2%})", *(f"{s:.2%}" for s in shares)])
    if ahead:
        ratios = np.exp(np.log(np.array(errors)[:, 1:] / np.array(errors)[:, :1]).mean(axis=0))
        for horizon, own in zip(HORIZONS, ratios.T):
            label = f"squared error {horizon} rows ahead, over arch's"
            rows.append([label, *(f"{ratio:.3f}" for ratio in own)])
    common.print_table([f"clock: {clock}", *models], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--series", choices=["nine", "others"], default="nine")
    parser.add_argument("--clock", choices=["rows", "thinned", "dated"], action="append")
    parser.add_argument("--models", choices=list(MODELS), nargs="+", default=list(MODELS))
    parser.add_argument("--ahead", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)
    panel = (nine_series if options.series == "nine" else other_series)(options.folder)
    for clock in options.clock or ["rows", "thinned"]:
        contest(panel, clock, options.models, options.ahead)
