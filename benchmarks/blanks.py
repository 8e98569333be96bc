"""missing="keep": how its intervals cover, and what it costs.

    python benchmarks/blanks.py coverage [--samples 100]
    python benchmarks/blanks.py speed

The samples are 1,500 rows of an OUWVAG pair with half-lives of 7 and 14. The second has the blanks.
"""

import common  # isort: skip

import argparse
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd

from sm_ldoup import OUWVAG, OUWVAGProcess

ROWS = 1500
SHARES = {"3% blank": 0.03, "30% blank": 0.3, "90% blank": 0.9}
DESIGNS = [*SHARES, "starts at 70%"]


def process(reversion: str) -> OUWVAGProcess:
    return OUWVAGProcess(
        lam=[0.1, 0.05] if reversion == "separate" else 0.07,
        a=12,
        alpha=[0.06, 0.04],
        mu=[0.5, 0],
        Sigma=[[2, 1.4], [1.4, 2]],
        names=["x", "y"],
    )


def sample(design: str | None, reversion: str, seed: int) -> pd.DataFrame:
    data = process(reversion).simulate(range(ROWS), rng=seed)
    if design in SHARES:
        data.loc[np.random.default_rng([seed, 1]).random(ROWS) < SHARES[design], "y"] = np.nan
    elif design is not None:
        data.loc[: 0.7 * ROWS, "y"] = np.nan
    return data


def covers(design: str, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    data, truth = sample(design, "separate", seed), process("separate")
    results = OUWVAG(data, missing="keep", reversion="separate").fit(progress=False)
    step, implied = truth.moments(1, [0, 0]).covariance, results.implied()
    values = dict(zip(["half_life.x", "half_life.y"], truth.half_life))
    values["step_corr.x.y"] = step[0, 1] / np.sqrt(step[0, 0] * step[1, 1])
    found = {k: bool(implied.lower[k] <= value <= implied.upper[k]) for k, value in values.items()}
    rates = {"joint": results.params["lambda.x"], "alone": OUWVAG(data.x).fit().params["lambda"]}
    return found | {"converged": results.mle_retvals["converged"]} | rates


def coverage(count: int) -> None:
    rows = []
    for number, design in enumerate(DESIGNS):
        found = pd.DataFrame(common.resume(f"blanks-{number}", covers, (design,), count))
        errors = np.sqrt(((found[["joint", "alone"]] - 0.1) ** 2).mean())
        shares = found.drop(columns=errors.index).mean()
        rows.append([design, *(f"{x:.0%}" for x in shares), f"{errors.joint / errors.alone:.2f}"])
    common.print_table(["design", *shares.index, "error of lambda.x over its own fit's"], rows)


def speed() -> None:
    def seconds(design: str | None, reversion: str, missing: str) -> float:
        models = [
            OUWVAG(sample(design, reversion, seed), missing=missing, reversion=reversion)
            for seed in range(8)
        ]
        start = time.process_time()
        for model in models:
            model.fit(progress=False)
        return time.process_time() - start

    rows = []
    for reversion in ("common", "separate"):
        seconds(None, reversion, "drop")  # fills the caches
        none = seconds(None, reversion, "drop")
        for design in DESIGNS:
            ratios = [seconds(design, reversion, missing) / none for missing in ("keep", "drop")]
            rows.append([reversion, design, *(f"{ratio:.1f}" for ratio in ratios)])
    common.print_table(["rates", "design", "keep, over no blanks", "drop, over no blanks"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["coverage", "speed"])
    parser.add_argument("--samples", type=int, default=100)
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    if options.study == "speed":
        speed()
    else:
        coverage(options.samples)
