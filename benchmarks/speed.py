"""Speed and memory, as ratios to statsmodels' and arch's fits in the same run, on one thread.

    python benchmarks/speed.py [--data FOLDER] [--samples 5] [--all [--skip-large]]

It times the main fits in about a minute, and with --all the rest of the manual's page too. Each
figure is the median, over the samples, of a ratio of warm timings on that sample. FOLDER holds the
files that docs/accuracy.md lists; without it the real series are left out. The main fits use only
public names, so PYTHONPATH can point them at another version.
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
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import published
import statsmodels.api as sm
from arch import arch_model
from designs import DESIGNS, ROWS
from fft_baseline import fft_loglike

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, OUWVAGProcess, WVAGOUProcess
from sm_ldoup.drivers import NIG

PROCESS = DESIGNS["paper-ouwvag"].process
TRUTH = np.array([0.5, 1, 0.9, 0.5, 0.15, -0.06, 0.18, 0.09, 0.08, -0.06, 0])
#: vol.fast, vol.slow, their half-lives and lean, for each of two series.
CLUSTERING = np.repeat([0.3, 0.55, 2, 25, 0.3], 2)
MONTH = 21  # trading days


class Work(NamedTuple):
    name: str
    unit: str = "V"


def seconds(work: Callable[[], object], repeat: int = 3) -> float:
    return min(timeit.repeat(work, number=1, repeat=repeat))


def fit_time(data: Any, model: type = OUWVAG, repeat: int = 3, **options: Any) -> float:
    return seconds(lambda: model(data, **options).fit().bse, repeat)


def varmax_time(data: pd.DataFrame) -> float:
    plain = data.reset_index(drop=True)
    return seconds(lambda: sm.tsa.VARMAX(plain, order=(1, 0)).fit(disp=False).bse)


def garch_time(y: pd.Series) -> float:
    standard = (y.to_numpy() - y.mean()) / y.diff().std()
    return seconds(
        lambda: (
            arch_model(standard, mean="AR", lags=1, dist="t", rescale=False)
            .fit(disp="off", show_warning=False)
            .std_err
        )
    )


def changed(**changes: Any) -> OUWVAGProcess:
    return OUWVAGProcess(**{**common.PAPER, "mu": common.PAPER_MU, **changes})


def correlated(rho: float) -> OUWVAGProcess:
    """The paper's design with equal alphas, so that C has the correlation of Sigma."""
    Sigma = [[0.18, 0.12 * rho], [0.12 * rho, 0.08]]
    return changed(alpha=[0.9, 0.9], Sigma=Sigma, mu=[0.15, 0.1])


def main_simulated(seed: int) -> dict[Work, float]:
    data, uneven = (DESIGNS[name].sample(seed) for name in ("paper-ouwvag", "exponential-gaps"))
    v = varmax_time(data)
    return {
        Work("V", "seconds"): v,
        Work("OUWVAG fit of the paper's pair"): fit_time(data) / v,
        Work("the same with every gap different"): fit_time(uneven, repeat=2) / v,
    }


def refit_time(y: pd.Series, **options: Any) -> float:
    """From the estimate of a month before, as in a rolling fit."""
    start = OUWVAG(y.iloc[:-MONTH], **options).fit().params
    return seconds(lambda: OUWVAG(y.iloc[MONTH:], **options).fit(start).bse)


def main_real(folder: Path) -> dict[Work, float]:
    options, ratios = {"dt": 1, "volatility": "clustered"}, []
    for y in published.nine_series(folder).values():
        ours = fit_time(y, **options), fit_time(y, LDOUP, driver=NIG(), **options)
        ratios.append(np.array([*ours, refit_time(y, **options)]) / garch_time(y))
    (ouwvag, nig, refit), slowest = np.median(ratios, axis=0), np.max(ratios, axis=0)[0]
    # The files have ten maturities for one year only, so five are taken from each of two periods.
    rates = published.yields(folder).dropna()
    longer = np.hstack([rates[year:].to_numpy()[:500] for year in ("2022", "2018")])
    maturities = published.ten_maturities(folder)
    v = varmax_time(DESIGNS["paper-ouwvag"].sample(0))
    return {
        Work("ten Treasury maturities, 251 days"): fit_time(maturities, repeat=2) / v,
        Work("ten rates, 500 days"): fit_time(longer, repeat=1, dt=1) / v,
        Work("nine real series, clustered: the median", "GARCH-t fits"): ouwvag,
        Work("the slowest of the nine", "GARCH-t fits"): slowest,
        Work("the median with the NIG driver", "GARCH-t fits"): nig,
        Work("the median from the estimate of a month before", "GARCH-t fits"): refit,
    }


def simulated(seed: int) -> dict[Work, float]:
    times, data = np.arange(float(ROWS)), DESIGNS["paper-ouwvag"].sample(seed)
    model, one, v = OUWVAG(data), data["y1"].reset_index(drop=True), varmax_time(data)
    clustered = (
        OUWVAG(data, volatility="clustered").fix(np.r_[TRUTH, CLUSTERING]).simulate(rng=seed)
    )
    trading = pd.bdate_range("2015", periods=ROWS + 39).delete(np.arange(10, ROWS + 39, 27))
    pair, single = fit_time(data), fit_time(one)
    in_v = {
        "OUWVAG `loglike`": seconds(lambda: model.loglike(TRUTH), 5),
        "`loglike` and `score`": seconds(lambda: (model.loglike(TRUTH), model.score(TRUTH)), 5),
        "WVAGOU fit": fit_time(DESIGNS["paper-wvagou"].sample(seed), WVAGOU),
        "trading days on calendar time": fit_time(PROCESS.simulate(trading, rng=seed)),
        "correlation 0.99": fit_time(correlated(0.99).simulate(times, rng=seed), repeat=2),
        "correlation on its bound": fit_time(
            correlated(0.99999).simulate(times, rng=seed), repeat=2
        ),
        "clustered scale": fit_time(clustered, repeat=2, volatility="clustered"),
        "the same on data with no clusters": fit_time(data, repeat=1, volatility="clustered"),
        "separate rates, 10 times apart": fit_time(
            changed(lam=[1.0, 0.1]).simulate(times, rng=seed), repeat=2, reversion="separate"
        ),
        "five series, OUWVAG": fit_time(DESIGNS["five-ouwvag"].sample(seed), repeat=1),
        "five series, WVAGOU": fit_time(DESIGNS["five-wvagou"].sample(seed), WVAGOU, 1),
    }
    arima = seconds(lambda: sm.tsa.ARIMA(one, order=(1, 0, 0)).fit().bse)
    one_clustered = fit_time(clustered["y1"], volatility="clustered")
    return {
        **{Work(name): time / v for name, time in in_v.items()},
        Work("one series", "ARIMA(1, 0, 0) fits"): single / arima,
        Work("one series, clustered", "GARCH-t fits"): one_clustered / garch_time(clustered["y1"]),
        Work("`summary()` of a pair", "of its fit"): summary_time(data) / pair,
        Work("`summary()` of one series", "of its fit"): summary_time(one) / single,
    }


def summary_time(data: Any) -> float:
    """Of a fresh fit, which has not yet found its llf or its diagnostics."""
    fits = [OUWVAG(data).fit() for _ in range(3)]
    return seconds(lambda: str(fits.pop().summary()), len(fits))


def real(folder: Path, v: float) -> dict[Work, float]:
    options = {"dt": 1, "volatility": "clustered"}
    oil = np.log(published.energy(folder)[["brent", "wti"]].dropna()[:"2019"].iloc[-ROWS:])
    ten = published.ten_maturities(folder)
    alone = fit_time(ten, repeat=2)
    shared = seconds(lambda: OUWVAG(ten).fit(n_jobs=2).bse)  # the first call starts the workers
    return {
        Work("log Brent and WTI, clustered"): fit_time(oil, repeat=2, **options) / v,
        Work("ten maturities with `n_jobs=2`", "of `n_jobs=1`"): shared / alone,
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


def large_fit(rows: int, series: int, volatility: str) -> tuple[float, float]:
    """Seconds, and this process's peak memory in GB."""
    warnings.simplefilter("ignore", UserWarning)
    data = PROCESS.simulate(np.arange(rows), rng=0)
    if volatility != "constant":
        data = OUWVAG(data, volatility="clustered").fix(np.r_[TRUTH, CLUSTERING]).simulate(rng=0)
    time = fit_time(data.iloc[:, :series], repeat=1, volatility=volatility)
    return time, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def report_large(v: float) -> None:
    cases = [(10_000, 2, "constant"), (100_000, 2, "constant")]
    for kind in ("constant", "clustered", "robust"):
        cases += [(count, 1, kind) for count in (10**5, 10**6)]
    rows = []
    for count, series, volatility in cases:
        with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
            time, memory = pool.submit(large_fit, count, series, volatility).result()
        each = f"{1000 * time / count / v:.2g}"
        rows.append([f"{count:,}", str(series), volatility, each, f"{memory:.2f}"])
    common.print_table(["rows", "series", "volatility", "V for each 1,000 rows", "peak GB"], rows)


def report_baseline(v: float) -> None:
    data = DESIGNS["paper-ouwvag"].sample(0)
    model = OUWVAG(data)
    exact = model._specification.likelihood.evaluate(TRUTH, 1e-11).log.sum()
    methods = {
        "this package": lambda: model.loglike(TRUTH),
        "1024 x 1024 FFT": lambda: fft_loglike(PROCESS, data.to_numpy()),
    }
    rows = [
        [name, f"{seconds(work, 2) / v:.2f} V", f"{abs(work() - exact):.1g}"]
        for name, work in methods.items()
    ]
    common.print_table(["one log-likelihood", "time", "error"], rows)


def medians(measure: Callable[[int], dict[Work, float]], samples: int) -> dict[Work, float]:
    found = defaultdict(list)
    for seed in range(samples):
        for work, value in measure(seed).items():
            found[work].append(value)
    return {work: np.median(values) for work, values in found.items()}


def report(figures: dict[Work, float]) -> None:
    rows = [[work.name, f"{value:.2g} {work.unit}"] for work, value in figures.items()]
    common.print_table(["work", "time"], rows)


def report_the_rest(v: float, samples: int, folder: Path | None) -> None:
    figures = medians(simulated, samples)
    figures[Work("a million simulated steps, slowest shape")] = slowest_simulation() / v
    figures[Work("bootstrap with `n_jobs=2`", "of `n_jobs=1`")] = bootstrap_ratio()
    report(figures | (real(folder, v) if folder else {}))
    report_baseline(v)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=5)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--skip-large", action="store_true")
    options = parser.parse_args()
    warnings.simplefilter("ignore", UserWarning)

    figures = medians(main_simulated, options.samples)
    v = figures[Work("V", "seconds")]
    report(figures | (main_real(options.data) if options.data else {}))
    if options.all:
        report_the_rest(v, options.samples, options.data)
    if options.all and not options.skip_large:
        report_large(v)
