"""How often select_model leaves the paper's model alone, and finds a feature that was planted.

python benchmarks/selection.py [--samples 100]
"""

import common  # isort: skip

import argparse
import warnings
from typing import Any

import numpy as np
import pandas as pd

from sm_ldoup import OUWVAG, OUWVAGProcess, select_model

DAYS = pd.bdate_range("2020-01-01", periods=1000)
LAW = {"lambda": 0.1, "alpha.y": 0.06, "mu.y": 0.5, "Sigma.y.y": 2.0, "eta.y": 0.0}
SCALE = {"fast": 0.25, "slow": 0.5, "fast_half_life": 3, "slow_half_life": 30, "lean": 0}
#: The options of each design, which are also what must be chosen, and its further parameters.
DESIGNS: dict[str, tuple[dict[str, Any], dict[str, float]]] = {
    "the paper's model": ({}, {}),
    "trading days": ({"dt": 1}, {}),
    "clustering": ({"volatility": "clustered"}, {f"vol.{k}.y": v for k, v in SCALE.items()}),
    "noise": ({"measurement_error": True}, {"measurement_sd.y": 0.3}),
    "moves that carry on": (
        {"transient": "linear"},
        {"transient.share.y": -0.15, "transient.half_life.y": 1},
    ),
    "moves that are undone": (
        {"transient": "linear"},
        {"lambda": 0.02, "alpha.y": 0.012, "transient.share.y": 0.3, "transient.half_life.y": 1.5},
    ),
    "spikes": (
        {"transient": "spikes"},
        {"transient.share.y": 0, "transient.half_life.y": 1, "transient.spike.y": 0.5},
    ),
}
PAIRS = {"the paper's pair": {}, "a spread": {"coint_rank": 1}}
DEFAULTS = {"dt": None, "volatility": "constant", "transient": "none", "measurement_error": False}
DEFAULTS |= {"reversion": "common", "coint_rank": None}


def draw(name: str, seed: int) -> pd.Series | pd.DataFrame:
    if name in DESIGNS:
        options, values = DESIGNS[name]
        blank = pd.Series(np.sin(np.arange(len(DAYS))), DAYS, name="y")
        return OUWVAG(blank, **options).fix(LAW | values).simulate(rng=seed)
    pair = OUWVAGProcess(**common.PAPER, mu=common.PAPER_MU).simulate(range(400), rng=seed)
    if name == "the paper's pair":
        return pair
    trend = np.cumsum(0.3 * np.random.default_rng(seed).standard_t(5, len(pair)))
    return pd.DataFrame({"x": 1.25 * trend + 0.6 * pair.y1, "y": trend - 0.32 * pair.y1})


def one_sample(name: str, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    chosen = select_model(draw(name, seed), progress=False).table.iloc[0]
    planted = DESIGNS[name][0] if name in DESIGNS else PAIRS[name]
    added = [
        key for key, value in DEFAULTS.items() if pd.notna(chosen[key]) and chosen[key] != value
    ]
    if "volatility" in planted:  # the search tries the robust scale, and with it prefers NIG
        planted = planted | {"volatility": "robust"}
    elif chosen.driver == "NIG":
        added.append("driver")
    found = all(chosen[key] == value for key, value in planted.items())
    return {"found": bool(found), "others": [key for key in added if key not in planted]}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=100)
    count, rows = parser.parse_args().samples, []
    for number, name in enumerate([*DESIGNS, *PAIRS]):
        samples = count if name in DESIGNS else count // 2
        runs = common.resume(f"selection-{number}", one_sample, (name,), samples)
        found = "" if "paper" in name else f"{np.mean([run['found'] for run in runs]):.0%}"
        rows.append([name, found, f"{np.mean([not run['others'] for run in runs]):.0%}"])
    common.print_table(["data", "found", "nothing else added"], rows)
