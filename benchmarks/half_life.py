"""The half-life under measurement error and a transient part: its median, and how intervals cover.

    python benchmarks/half_life.py [--samples 200]

Every design has jumps and uneven gaps. Paths are drawn without the package's filter, from a dense
Cholesky factor of the autocorrelation.
"""

import common  # isort: skip

import argparse
import warnings
from typing import Any, NamedTuple

import numpy as np

from sm_ldoup import OUWVAG, OUWVAGProcess

ROWS = 1000


class Design(NamedTuple):
    half_life: float
    clock: str = "random"
    share: float = 0.0
    fast_half_life: float = 1.0
    noise: float = 0.0  # over the series' standard deviation
    known: bool = False


DESIGNS = {
    "15% noise, two rows a night": Design(100, "nights", noise=0.15),
    "30% noise": Design(15, noise=0.3),
    "known noise of 10 to 50%": Design(15, noise=0.3, known=True),
    "share 0.3": Design(15, share=0.3),
    "share -0.1": Design(15, share=-0.1, fast_half_life=2),
}


def draw(design: Design, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Times, and a path of variance 1 whose steps have an excess kurtosis of about 3."""
    if design.clock == "nights":
        nights = np.cumsum(rng.integers(5, 20, ROWS // 2))
        times = np.sort(np.r_[nights, nights + 0.02])
    else:
        times = np.cumsum(rng.exponential(1, ROWS) + 0.05)
    rate = np.log(2) / design.half_life
    process = OUWVAGProcess(lam=rate, alpha=rate * np.ptp(times) / ROWS, mu=0, Sigma=2)
    path = process.simulate(times, rng=rng).to_numpy()[:, 0]
    decay = np.r_[0, np.exp(-rate * np.diff(times))]
    white = (path - decay * np.roll(path, 1)) / np.sqrt(1 - decay**2)
    lags = np.abs(np.subtract.outer(times, times))
    slow, fast = 2 ** (-lags / design.half_life), 2 ** (-lags / design.fast_half_life)
    return times, np.linalg.cholesky((1 - design.share) * slow + design.share * fast) @ white


def one_sample(name: str, seed: int) -> dict[str, Any]:
    warnings.simplefilter("ignore")
    design, rng = DESIGNS[name], np.random.default_rng(seed)
    times, path = draw(design, rng)
    sd = design.noise * (rng.uniform(1 / 3, 5 / 3, ROWS) if design.known else 1)
    y = path + sd * rng.standard_normal(ROWS)
    results = OUWVAG(
        y,
        times=times,
        transient="linear" if design.share else "none",
        measurement_error=sd if design.known else design.noise > 0,
    ).fit()
    truth = {
        "lambda": np.log(2) / design.half_life,
        "transient.share.y": design.share,
        "transient.half_life.y": design.fast_half_life,
        "measurement_sd.y": design.noise,
    }
    limits = dict(zip(results.param_names, results.conf_int()))
    covered = {
        key: bool(limits[key][0] <= truth[key] <= limits[key][1]) for key in truth if key in limits
    }
    plain = OUWVAG(y, times=times).fit().half_life
    converged = results.mle_retvals["converged"]
    return {"half_life": results.half_life, "plain": plain, "converged": converged, **covered}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=200)
    count, rows = parser.parse_args().samples, []
    keys = ["lambda", "transient.share.y", "transient.half_life.y", "measurement_sd.y", "converged"]
    for number, (name, design) in enumerate(DESIGNS.items()):
        found = common.resume(f"half-life-{number}", one_sample, (name,), count)
        medians = [f"{np.median([f[key] for f in found]):.3g}" for key in ("half_life", "plain")]
        shares = [f"{np.mean([f[k] for f in found]):.1%}" if k in found[0] else "" for k in keys]
        rows.append([name, f"{design.half_life:g}", *medians, *shares])
    common.print_table(["design", "half-life", "median", "without the option", *keys], rows)
