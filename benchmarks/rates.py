"""The figures in docs/rates.md.

    python benchmarks/rates.py coverage [DESIGN ...]
    python benchmarks/rates.py note [DESIGN ...]
    python benchmarks/rates.py test [DESIGN ...]
    python benchmarks/rates.py pairs DATA_FOLDER

Each goes on from benchmarks/runs/ after a stop.
"""

import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from common import PAPER, PAPER_MU, print_table, resume  # isort: skip

import numpy as np
import pandas as pd
from arch.data import vix
from published import energy, yields

from sm_ldoup import OUWVAG, FitWarning, LDOUPResults, OUWVAGProcess
from sm_ldoup.inference.residual_tests import disagreement
from sm_ldoup.reports.advice import LEVEL, rate_advice

ROWS, SAMPLES, TESTED = 1001, 200, 300


class Design(NamedTuple):
    process: OUWVAGProcess
    uneven: bool = False  # gaps of 1, 1, 1, 1 and 3
    ticks: tuple[float, float] | None = None  # in standard deviations of a step
    trend: bool = False
    clusters: bool = False  # a moving scale that the fit leaves out
    rows: int = ROWS

    def model(self, seed: int, **options: Any) -> OUWVAG:
        rng = np.random.default_rng(seed)
        times = np.resize([1.0, 1, 1, 1, 3] if self.uneven else [1.0], self.rows).cumsum()
        data = self.process.simulate(times, rng=rng)
        if self.clusters:
            data = with_clusters(data, self.process, rng)
        if self.ticks:
            sd = np.sqrt(self.process.moments(1, self.process.eta).variance)
            ticks = 10 ** np.round(np.log10(sd * self.ticks))
            data = (data / ticks).round() * ticks
        exog = pd.DataFrame({"trend": times}, data.index) if self.trend else None
        return OUWVAG(data, exog, times=times, **options)


def with_clusters(data: pd.DataFrame, process: OUWVAGProcess, rng: Any) -> pd.DataFrame:
    """The same innovations times a shared scale, whose log has sd 0.5 and a half-life of 34."""
    mean, decay = process.moments().mean, np.exp(-process.lam)
    old = data.to_numpy() - mean
    new, log_scale = old.copy(), 0.5 * rng.standard_normal()
    for row in range(1, len(old)):
        log_scale = 0.98 * log_scale + 0.1 * rng.standard_normal()
        new[row] = decay * new[row - 1] + np.exp(log_scale) * (old[row] - decay * old[row - 1])
    return pd.DataFrame(new + mean, data.index, data.columns)


def fit(model: OUWVAG) -> LDOUPResults:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        return model.fit(progress=False)


def paper(lam: Any) -> OUWVAGProcess:
    return OUWVAGProcess(**{**PAPER, "lam": lam, "mu": PAPER_MU})


def daily(lam: Any, k: int = 2) -> OUWVAGProcess:
    """Steps of shape 1.5 to 1.9, as in daily market data."""
    speed = np.exp(np.log(lam).mean())
    alpha, mu = speed / np.linspace(1.5, 1.9, k), np.linspace(0.5, -0.3, k)
    Sigma = 0.7 + 0.3 * np.eye(k)
    return OUWVAGProcess(lam=lam, a=1.05 / speed, alpha=alpha, mu=mu, Sigma=Sigma, eta=np.zeros(k))


SEPARATE = {
    "paper": Design(paper([0.5 * 10**0.5, 0.5 / 10**0.5])),
    "daily": Design(daily([0.1, 0.01])),
}
NOTED = {
    "paper": Design(paper(0.5)),
    "daily": Design(daily(0.03)),
    "near-random-walk": Design(daily(0.001)),
    "trend": Design(daily(0.005), uneven=True, trend=True),
    "rounded": Design(daily(0.03), ticks=(0.01, 1.0)),
    "clusters": Design(daily(0.03), clusters=True),
    "short": Design(daily(0.1), rows=100),
    "four-series": Design(daily(0.03, 4), rows=300),
    "ten-times-apart": SEPARATE["daily"],
}


def truth(process: OUWVAGProcess) -> np.ndarray:
    Sigma = process.Sigma[np.triu_indices(2)]
    return np.r_[process.lam, process.a, process.alpha, process.mu, Sigma, process.eta]


def covers(name: str, seed: int) -> dict[str, Any]:
    design = SEPARATE[name]
    results, true = fit(design.model(seed, reversion="separate")), truth(design.process)
    out = {"converged": bool(results.mle_retvals["converged"])}
    for method in ("auto", "wald"):
        lower, upper = results.conf_int(method=method).to_numpy().T
        out[method] = dict(zip(results.param_names, ((lower <= true) & (true <= upper)).tolist()))
    return out


def noted(name: str, seed: int) -> dict[str, Any]:
    return {"noted": any(rate_advice(fit(NOTED[name].model(seed))._fitted, LEVEL))}


def rejects(name: str, seed: int) -> dict[str, Any]:
    """The test behind the note, at the starting values, which needs no fit."""
    model = NOTED[name].model(seed)
    pvalues = disagreement(model.fix(model.start_params)._fitted).pvalue
    return {"noted": bool(pvalues.min() < LEVEL)}


def coverage(names: list[str]) -> None:
    for name in names or SEPARATE:
        runs = resume(f"rates-coverage-{name}", covers, (name,), SAMPLES)
        shares = {m: pd.DataFrame([run[m] for run in runs]).mean() for m in ("auto", "wald")}
        print(f"{name}: {sum(run['converged'] for run in runs)} of {len(runs)} converged")
        rows = [
            [label, *(f"{x:.1%}" for x in row)] for label, row in pd.DataFrame(shares).iterrows()
        ]
        print_table(["parameter", "conf_int()", "Wald"], rows)


def note(names: list[str], work: Callable[[str, int], dict[str, Any]], count: int) -> None:
    rows = []
    for name in names or NOTED:
        runs = resume(f"rates-{work.__name__}-{name}", work, (name,), count)
        rows.append([name, f"{np.mean([run['noted'] for run in runs]):.1%}"])
    print_table(["design", f"of {count:,} samples"], rows)


def real_pairs(folder: Path) -> list[tuple[str, pd.DataFrame, float | None]]:
    """Each with its name, and its ``dt``."""
    fear = pd.DataFrame({"vix": np.log(vix.load()["vix"]), "ten": yields(folder)["10y"]}).dropna()
    fuel = energy(folder)
    oil = pd.DataFrame({"wti": fuel.wti, "spread": (fuel.brent - fuel.wti).round(2)}).dropna()
    found = {
        "log VIX, ten-year yield, 2014-18": fear,
        "WTI, Brent less WTI, 2010-19": oil["2010":"2019"],
        "WTI, Brent less WTI, 2015-24": oil["2015":"2024"],
    }
    return [(name, data, dt) for name, data in found.items() for dt in (None, 1.0)]


def compared(folder: Path, index: int) -> dict[str, Any]:
    name, data, dt = real_pairs(folder)[index]
    common = fit(OUWVAG(data, dt=dt))
    separate = fit(OUWVAG(data, dt=dt, reversion="separate"))
    return {
        "pair": name,
        "clock": "dt=1" if dt else "calendar",
        "margins": f"{sum(fit(OUWVAG(data[column], dt=dt)).llf for column in data):.1f}",
        "common": f"{common.llf:.1f}",
        "separate": f"{separate.llf:.1f}",
        "half-lives": ", ".join(f"{value:.0f}" for value in separate.half_life),
        "note": "yes" if any(rate_advice(common._fitted, LEVEL)) else "no",
    }


def pairs(folder: Path) -> None:
    runs = resume("rates-pairs", compared, (folder,), len(real_pairs(folder)))
    print_table(list(runs[0]), [list(run.values()) for run in runs])


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["coverage", *names]:
            coverage(names)
        case ["note", *names]:
            note(names, noted, SAMPLES)
        case ["test", *names]:
            note(names, rejects, TESTED)
        case ["pairs", folder]:
            pairs(Path(folder))
        case _:
            sys.exit(__doc__)
