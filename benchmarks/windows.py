"""Fits of 400 windows of real series: whether any crashes, stops on a lower peak, or is slow.

    python benchmarks/windows.py FOLDER [--jobs 2] [--only TEXT]

Each series gives a run of ten windows, of which each overlaps the next by four fifths. A window is
fitted from the default start, and then from its neighbours' estimates. Its cost is the first fit's
processor time, and its count of likelihood evaluations. FOLDER holds the files that
docs/accuracy.md lists; the project does not redistribute them.
"""

import common  # isort: skip

import argparse
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple
from unittest import mock

import joblib
import numpy as np
import pandas as pd
import published

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import NIG
from sm_ldoup.estimation.optimiser.problem import Problem

WINDOWS, SHIFT = 10, 0.2
#: A fit is on a lower peak if another start gains more than this, and slow at this many medians.
BEATEN, SLOW = 1.0, 20


def years(y: pd.Series) -> pd.Series:
    return pd.Series(y.index.year, y.index, name="year")


MODELS: dict[str, Callable[[Any], Any]] = {
    "clustered": lambda y: OUWVAG(y, dt=1, volatility="clustered"),
    "clustered NIG": lambda y: LDOUP(y, driver=NIG(), dt=1, volatility="clustered"),
    "years from 2000 in exog_scale": lambda y: OUWVAG(y, dt=1, exog_scale=years(y) - 2000),
    "the year in exog_scale": lambda y: OUWVAG(y, dt=1, exog_scale=years(y)),
    "pair, separate rates": lambda y: OUWVAG(y, dt=1, reversion="separate"),
}


class Run(NamedTuple):
    model: str
    name: str
    data: Any
    rows: int

    def windows(self) -> list[Any]:
        """The last ones of the data."""
        step = min(int(SHIFT * self.rows), (len(self.data) - self.rows) // (WINDOWS - 1))
        ends = len(self.data) - step * np.arange(WINDOWS)[::-1]
        return [self.data.iloc[end - self.rows : end] for end in ends]


def hourly_power(folder: Path) -> pd.DataFrame:
    """Power prices in two Danish zones, by the hour in UTC."""
    path = folder / "energinet-elspot-dk1-dk2.csv.gz"
    hours = pd.read_csv(path, sep=";", decimal=",", parse_dates=["HourUTC"])
    return hours.pivot_table("SpotPriceEUR", "HourUTC", "PriceArea")


def runs(folder: Path) -> list[Run]:
    single = published.nine_series(folder) | published.other_series(folder)
    hourly, rates = hourly_power(folder), published.yields(folder)
    oil = published.energy(folder)[["brent", "wti"]].dropna()
    single |= {
        "hourly DK1, late 2023": hourly["DK1"][:"2023-11"],
        "hourly DK1, 2022": hourly["DK1"][:"2022"],
        "hourly DK2, mid 2023": hourly["DK2"][:"2023-07"],
        "WTI to 2021": oil["wti"][:"2021"],
        "3m to 2009": rates["3m"][:"2009"].dropna(),
        "30y to 2024": rates["30y"][:"2024"].dropna(),
        "Brent to 2009": oil["brent"][:"2009"],
    }
    lengths = (1000, 500, 250)
    found = [
        Run("clustered", name, y, lengths[i % 3]) for i, (name, y) in enumerate(single.items())
    ]
    for name in ("log VIX", "log Henry Hub, 2000-09", "10y less 2y, 2005-09"):
        found.append(Run("clustered NIG", name, single[name], 500))
    for name in ("log Brent, 2010-19", "log Henry Hub, 2015-24"):
        found.append(Run("years from 2000 in exog_scale", name, single[name], 750))
    found.append(Run("the year in exog_scale", "10y, 2010-19", single["10y, 2010-19"], 750))
    pairs = {
        "Brent and WTI to 2021": oil[:"2021-03"],
        "log Brent and WTI to 2019": np.log(oil[:"2019"]),
        "5y and 10y to 2019": rates[["5y", "10y"]][:"2019"].dropna(),
        "DK1 and DK2": published.danish_power(folder),
    }
    return found + [Run("pair, separate rates", name, y, 250) for name, y in pairs.items()]


def attempt(model: Callable[[Any], Any], data: Any, start: Any = None) -> dict[str, Any]:
    """One fit. A warning of NumPy's counts as a crash, and a refusal with its remedy does not."""
    with (
        warnings.catch_warnings(),
        mock.patch.object(Problem, "at", autospec=True, side_effect=Problem.at) as evaluate,
    ):
        warnings.simplefilter("ignore", UserWarning)
        warnings.simplefilter("error", RuntimeWarning)
        began = time.process_time()
        try:
            results = model(data).fit(start, progress=False)
            cost = {"seconds": time.process_time() - began, "evaluations": evaluate.call_count}
            converged = results.mle_retvals["converged"]
            return {"llf": results.llf, "params": results.params, "converged": converged, **cost}
        except Exception as error:
            explained = isinstance(error, ValueError) and "The scale regressor year" in str(error)
            return {"refused": True} if explained else {"crash": repr(error)}


def measure(run: Run) -> list[dict[str, Any]]:
    model, windows = MODELS[run.model], run.windows()
    attempt(model, windows[0])  # fills the tables that every later fit finds ready
    fits = [attempt(model, window) for window in windows]
    rows = []
    for i, (window, fit) in enumerate(zip(windows, fits)):
        neighbours = fits[max(i - 1, 0) : i] + fits[i + 1 : i + 2]
        refits = [attempt(model, window, near["params"]) for near in neighbours if "params" in near]
        best = max((refit.get("llf", -np.inf) for refit in refits), default=-np.inf)
        rows.append(
            {
                "model": run.model,
                "window": f"{run.name}, {run.rows} rows from {window.index[0]}",
                "crash": next((each["crash"] for each in (fit, *refits) if "crash" in each), ""),
                "refused": "refused" in fit,
                "beaten by": best - fit.get("llf", np.nan),
                "refit evaluations": np.mean(
                    [refit.get("evaluations", 0) for refit in refits or [{}]]
                ),
                **{key: fit.get(key) for key in ("llf", "converged", "seconds", "evaluations")},
            }
        )
    return rows


def report(fits: pd.DataFrame) -> None:
    costs = fits[["seconds", "evaluations"]].astype(float)
    ratios = costs / costs.median()
    faults = pd.DataFrame(
        {
            "crashed": fits["crash"] != "",
            "refused by name": fits["refused"],
            "not converged": fits["converged"].eq(False),
            f"beaten by over {BEATEN:g}": fits["beaten by"] > BEATEN,
            f"over {SLOW} medians": (ratios > SLOW).any(axis=1),
        }
    )
    rows = []
    for model, own in [*fits.groupby("model", sort=False), ("all", fits)]:
        cost, worst = costs.loc[own.index].median(), ratios.loc[own.index].max()
        rows.append(
            [
                model,
                *map(str, [len(own), *faults.loc[own.index].sum()]),
                f"{cost['seconds']:.3f} s, {cost['evaluations']:.0f}",
                f"{worst['seconds']:.1f}, {worst['evaluations']:.1f}",
                f"{own['refit evaluations'].median():.0f}",
            ]
        )
    headings = ["median time, evaluations", "most, in medians of all", "evaluations in a refit"]
    common.print_table(["model", "windows", *faults, *headings], rows)
    to_show = faults.drop(columns="refused by name").any(axis=1)
    if to_show.any():
        print(fits[to_show].drop(columns=["model", "refused"]).round(2).to_string())


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", default="", help="the runs with this text in a model or name")
    options = parser.parse_args()
    chosen = [run for run in runs(options.folder) if options.only in f"{run.model}: {run.name}"]
    measured = joblib.Parallel(options.jobs)(joblib.delayed(measure)(run) for run in chosen)
    report(pd.DataFrame([row for rows in measured for row in rows]))
