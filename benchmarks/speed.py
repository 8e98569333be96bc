"""Speed and memory, as ratios to statsmodels' Gaussian fits in the same run, on one thread.

    python benchmarks/speed.py [--samples 7] [--skip-large]

Each figure is the median, over the samples, of a ratio of warm timings on that sample.
"""

import common  # isort: skip

import argparse
import multiprocessing
import resource
import timeit
import warnings
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import statsmodels.api as sm
from designs import DESIGNS, ROWS
from fft_baseline import fft_loglike

from sm_ldoup import OUWVAG, WVAGOU, OUWVAGProcess, WVAGOUProcess

PROCESS = DESIGNS["paper-ouwvag"].process
TRUTH = np.array([0.5, 1, 0.9, 0.5, 0.15, -0.06, 0.18, 0.09, 0.08, -0.06, 0])


def seconds(work: Callable[[], object], repeat: int = 3) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeat))


def fit_time(data: pd.DataFrame, model: type = OUWVAG, repeat: int = 2) -> float:
    return seconds(lambda: model(data).fit().bse, repeat)


def correlated(rho: float) -> OUWVAGProcess:
    """The paper's design with equal alphas, so that C has the correlation of Sigma."""
    Sigma = [[0.18, 0.12 * rho], [0.12 * rho, 0.08]]
    return OUWVAGProcess(**{**common.PAPER, "alpha": [0.9, 0.9], "Sigma": Sigma}, mu=[0.15, 0.1])


def ratios(seed: int) -> dict[tuple[str, str, float], float]:
    """By (work, unit, target)."""
    times = np.arange(float(ROWS))
    data = DESIGNS["paper-ouwvag"].sample(seed)
    plain, model = data.reset_index(drop=True), OUWVAG(data)
    v = seconds(lambda: sm.tsa.VARMAX(plain, order=(1, 0)).fit(disp=False).bse)
    arima = seconds(lambda: sm.tsa.ARIMA(plain["y1"], order=(1, 0, 0)).fit().bse)
    regular, wvagou = fit_time(data), fit_time(DESIGNS["paper-wvagou"].sample(seed), WVAGOU)
    trading = pd.bdate_range("2015", periods=ROWS + 39).delete(np.arange(10, ROWS + 39, 27))

    def against_regular(sample: pd.DataFrame) -> float:
        return fit_time(sample, repeat=1) / regular

    def five(name: str) -> float:
        design = DESIGNS[name]
        sample = design.sample(seed)
        return fit_time(sample, design.model, 1) / fit_time(sample.iloc[:, :2], design.model)

    loglike, both = (
        (lambda: model.loglike(TRUTH)),
        (lambda: (model.loglike(TRUTH), model.score(TRUTH))),
    )
    unit = "regular fits"
    return {
        ("V, in seconds", "", np.nan): v,
        ("OUWVAG `loglike`", "V", 0.1): seconds(loglike, 5) / v,
        ("`loglike` and `score`", "V", 0.2): seconds(both, 5) / v,
        ("OUWVAG fit", "V", 3): regular / v,
        ("WVAGOU fit", "V", 2): wvagou / v,
        ("one-series OUWVAG fit", "ARIMA fits", 3): fit_time(data["y1"]) / arima,
        ("every gap different", unit, 12): against_regular(
            DESIGNS["exponential-gaps"].sample(seed)
        ),
        ("trading days on calendar time", unit, 3): against_regular(
            PROCESS.simulate(trading, rng=seed)
        ),
        ("correlation 0.99", unit, 8): against_regular(correlated(0.99).simulate(times, rng=seed)),
        ("correlation on its bound", unit, 8): against_regular(
            correlated(0.99999).simulate(times, rng=seed)
        ),
        ("10,000 rows", unit, 8): against_regular(PROCESS.simulate(np.arange(1e4), rng=seed)),
        ("five series, OUWVAG", "two-series fits", 15): five("five-ouwvag"),
        ("five series, WVAGOU", "two-series fits", 15): five("five-wvagou"),
    }


def slowest_simulation() -> float:
    """A million steps of either model, at shapes from 0.005 to 500."""
    times, out = np.arange(1e6), []
    for shape in (0.005, 0.15, 0.56, 1.5, 500):
        scaled = {**common.PAPER, "a": shape / 0.56, "alpha": np.array([0.9, 0.5]) * 0.56 / shape}
        for process in (OUWVAGProcess(**scaled, mu=common.PAPER_MU), WVAGOUProcess(**scaled)):
            out.append(seconds(lambda p=process: p.simulate(times, rng=0), 2))
    return max(out)


def bootstrap_ratio() -> float:
    results = OUWVAG(DESIGNS["paper-ouwvag"].sample(0)).fit()
    results.bootstrap(4, rng=0, n_jobs=2, progress=False)  # starts the workers
    one, two = (
        seconds(lambda n=n: results.bootstrap(60, rng=0, n_jobs=n, progress=False), 1)
        for n in (1, 2)
    )
    return two / one


def large_fit(rows: int, series: int) -> tuple[float, float]:
    """Seconds, and this process's peak memory in GB."""
    data = PROCESS.simulate(np.arange(rows), rng=0).iloc[:, :series]
    return fit_time(data, repeat=1), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def report_large() -> None:
    rows = []
    for count, series in ((10_000, 2), (100_000, 2), (100_000, 1), (1_000_000, 1)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            time, memory = pool.submit(large_fit, count, series).result()
        rows.append(
            [f"{count:,}", str(series), f"{time:.1f}", f"{1e6 * time / count:.0f}", f"{memory:.2f}"]
        )
    common.print_table(["rows", "series", "seconds", "microseconds a row", "peak GB"], rows)


def report_baseline(v: float) -> None:
    data = DESIGNS["paper-ouwvag"].sample(0)
    model = OUWVAG(data)
    exact = model._specification.likelihood.evaluate(TRUTH, 1e-11).log.sum()
    methods = {
        "sm_ldoup": lambda: model.loglike(TRUTH),
        "1024 x 1024 FFT": lambda: fft_loglike(PROCESS, data.to_numpy()),
    }
    rows = [
        [name, f"{seconds(work, 2) / v:.2f} V", f"{abs(work() - exact):.1g}"]
        for name, work in methods.items()
    ]
    common.print_table(["one log-likelihood", "time", "error"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=7)
    parser.add_argument("--skip-large", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)

    found = defaultdict(list)
    for seed in range(options.samples):
        for key, value in ratios(seed).items():
            found[key].append(value)
    v = np.median(found.pop(next(iter(found))))
    found["a million simulated steps, slowest shape", "V", 3] = [slowest_simulation() / v]
    found["bootstrap with `n_jobs=2`", "of `n_jobs=1`", 0.6] = [bootstrap_ratio()]
    print(f"V = {v:.3f} s\n")
    rows = [
        [
            work,
            f"{np.median(values):.3g} {unit}",
            f"{target:g}",
            "yes" if np.median(values) <= target else "no",
        ]
        for (work, unit, target), values in found.items()
    ]
    common.print_table(["work", "measured", "target", "met"], rows)
    report_baseline(v)
    if not options.skip_large:
        report_large()
