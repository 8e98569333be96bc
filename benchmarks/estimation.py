"""Bias, error and coverage of the default fit, which never sees the true values.

    python benchmarks/estimation.py [design ...]

Each fit is appended to benchmarks/runs/, so a stopped study resumes where it was. Delete that
folder to start again.
"""

import common  # isort: skip

import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from designs import DESIGNS, PAPER_RMSE, paper_moments


def fit_one(name: str, estimator: str | None, seed: int) -> dict[str, Any]:
    design = DESIGNS[name]
    data, start = design.sample(seed), time.perf_counter()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            results = design.model(data).fit(estimator=estimator)
    except (ValueError, ArithmeticError) as error:
        return {"seed": seed, "converged": False, "error": repr(error)}
    return {
        "seed": seed,
        "converged": results.mle_retvals["converged"],
        "seconds": time.perf_counter() - start,
        "estimates": {**results.params, **paper_moments(results.process)},
        "errors": dict(results.bse),
    }


def measure(name: str, fits: list[dict[str, Any]]) -> pd.DataFrame:
    """Every fit that returned counts, converged or not."""
    design = DESIGNS[name]
    estimates, errors = (
        pd.DataFrame([f[key] for f in fits if key in f]) for key in ("estimates", "errors")
    )
    truth = pd.Series(design.truth() | paper_moments(design.process))[estimates.columns]
    misses = estimates - truth
    rmse = np.sqrt((misses**2).mean())
    estimated = errors.columns[(errors > 0).any()]
    covered = (misses[estimated].abs() <= 1.959964 * errors[estimated]).mean()
    table = {"true": truth, "mean": estimates.mean(), "rmse": rmse, "bias": misses.mean() / rmse}
    return pd.DataFrame(table).assign(
        covered=covered, paper=pd.Series(PAPER_RMSE.get(name, {}), dtype=float)
    )


def report(name: str, estimator: str | None, fits: list[dict[str, Any]]) -> None:
    table = measure(name, fits)
    seconds = np.median([fit["seconds"] for fit in fits if "seconds" in fit])
    converged = sum(fit["converged"] for fit in fits)
    print(
        f"### {name}, {estimator or 'default'}: {converged} of {len(fits)} converged, "
        f"{seconds:.2f} s each\n"
    )
    table = table[table.covered.notna() | table.paper.notna()].assign(
        ratio=table.rmse / table.paper
    )
    formats = {
        "true": ".4g",
        "mean": ".4g",
        "rmse": ".4f",
        "bias": ".2f",
        "covered": ".1%",
        "paper": ".4f",
        "ratio": ".2f",
    }
    columns = [column for column in formats if table[column].notna().any()]
    cells = [
        [str(label), *("" if np.isnan(row[c]) else format(row[c], formats[c]) for c in columns)]
        for label, row in table.iterrows()
    ]
    common.print_table(["", *(c.replace("bias", "bias / rmse") for c in columns)], cells)
    parameters = table[table.covered.notna()]
    print(f"Coverage {parameters.covered.min():.1%} to {parameters.covered.max():.1%};", end=" ")
    print(f"largest bias {parameters.bias.abs().max():.2f} of the RMSE.", end=" ")
    if name in PAPER_RMSE:
        print(
            f"Their ratios' geometric mean is {np.exp(np.log(parameters.ratio).mean()):.3f}.",
            end="",
        )
    print("\n", flush=True)


if __name__ == "__main__":
    for name in sys.argv[1:] or DESIGNS:
        for estimator in DESIGNS[name].estimators:
            label, count = f"{name}-{estimator or 'default'}", DESIGNS[name].samples
            report(name, estimator, common.resume(label, fit_one, (name, estimator), count))
