"""Default fits of published series that are hard to fit.

    python benchmarks/real_data.py FOLDER

FOLDER holds the files that docs/accuracy.md lists; the project does not redistribute them.
"""

import common  # isort: skip

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import published
from arch.data import vix
from statsmodels.tsa.api import VAR

from sm_ldoup import OUWVAG, WVAGOU

FOLDER = Path(sys.argv[1])
KINDS = ["random walk", "white noise", "too wide", "too narrow", "without converging", "ties bias"]
KINDS += ["serially correlated", "far from its neighbours", "floor", "trends"]


def listed(values: object) -> str:
    return ", ".join(f"{value:.3g}" for value in np.atleast_1d(values))


def known_figures(oil: pd.DataFrame) -> None:
    cases = {
        "log Brent and WTI, 2015-2019": np.log(oil["2015":"2019"]),
        "Brent minus WTI, 2015-2019": (oil.brent - oil.wti)["2015":"2019"],
        "log VIX": np.log(vix.load().vix).dropna(),
    }
    rows = []
    for name, data in cases.items():
        results = OUWVAG(data, dt=1, initialization="conditional").fit()
        gaussian = (
            VAR(data.to_numpy()).fit(1).llf
            if data.ndim == 2
            else results.compare_gaussian().llf.iloc[1]
        )
        rows.append(
            [
                name,
                f"{results.params['lambda']:.4f}",
                f"{results.llf:.1f}",
                f"{results.llf - gaussian:.1f}",
            ]
        )
    common.print_table(["data", "lambda", "llf", "gain over the Gaussian fit"], rows)


def hard_cases(oil: pd.DataFrame) -> None:
    yields, zones = published.yields(FOLDER), published.danish_power(FOLDER)
    gas = np.log(published.energy(FOLDER)[["gas"]]["2015":"2019"])
    cases = {
        "3-month yield, 2009-2014": yields[["3m"]]["2009":"2014"],
        "log Henry Hub, 2015-2019": gas,
        "the same without repeated quotes": gas.mask(gas.diff() == 0),
        "Brent minus WTI, 2019-2023": (oil.brent - oil.wti)["2019":"2023"],
        "2- and 10-year yields, 2011-2015": yields[["2y", "10y"]]["2011":"2015"],
        "Danish zones, daily means": zones,
        "five yields, 2011-2015": yields["2011":"2015"],
    }
    rows = []
    for name, data in cases.items():
        for model in (OUWVAG, WVAGOU):
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always")
                results = model(data).fit()
                results.describe()  # which checks the long run
            assert np.isfinite([results.llf, *results.bse]).all()
            lives = results.compare_gaussian().half_life
            said = [kind for kind in KINDS if any(kind in str(w.message).lower() for w in caught)]
            fitted, sample = results.process.moments().mean, np.atleast_1d(data.mean())
            means = f"{listed(fitted[:2])} ({listed(sample[:2])})"
            label = name if model is OUWVAG else ""
            rows.append(
                [
                    label,
                    model.__name__,
                    f"{lives.iloc[0]:.3g} ({lives.iloc[1]:.3g})",
                    means,
                    ", ".join(said),
                ]
            )
    common.print_table(["data", "model", "half-life (Gaussian)", "mean (sample)", "warning"], rows)


def river() -> None:
    data = pd.read_csv(FOLDER / "usgs-raccoon-nitrate.csv")
    season = "2 * np.pi * date.dt.day_of_year / 365.25"
    formula = f"np.log(Q) + np.log(NO23) ~ np.sin({season}) + np.cos({season})"
    results = OUWVAG.from_formula(formula, data, times="date").fit()
    ahead = results.resid.index[-1] + pd.to_timedelta(np.arange(7, 366, 7), "D")
    print(results.summary())
    common.RUNS.mkdir(exist_ok=True)
    results.plot_diagnostics(1).savefig(common.RUNS / "river-diagnostics.png")
    results.plot_forecast(times=ahead, variable=1).savefig(common.RUNS / "river-forecast.png")


if __name__ == "__main__":
    oil = published.energy(FOLDER)[["brent", "wti"]].dropna()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        known_figures(oil)
    hard_cases(oil)
    river()
