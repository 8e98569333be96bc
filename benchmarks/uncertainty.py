"""Bands and promises far ahead, with the parameters taken as known and as uncertain.

    python benchmarks/uncertainty.py bands|rules [--samples 300]
    python benchmarks/uncertainty.py real|speed --data FOLDER

The simulated samples have 500 rows with jumps, and are judged on many continuations of 125 rows.
FOLDER holds the files that docs/accuracy.md lists; the project does not redistribute them.
"""

import common  # isort: skip

import argparse
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import published
from arch import arch_model
from scipy.signal import lfilter
from speed import seconds

from sm_ldoup import LDOUP, OUWVAG, LDOUPResults
from sm_ldoup.drivers import NIG

ROWS, AHEAD, CONTINUATIONS = 500, 125, 1000
#: Of a round trip, in standard deviations of a step.
COST = 0.1
BAND = np.array([0.05, 0.95])
PINBALL = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
#: At most so many windows of each real series.
ORIGINS = 30
MODELS: dict[str, dict[str, Any]] = {
    "OUWVAG": {"model": OUWVAG},
    "NIG, robust, spikes": {
        "model": LDOUP,
        "driver": NIG(),
        "volatility": "robust",
        "transient": "spikes",
    },
}


class Design(NamedTuple):
    half_life: float
    trend: bool = False  # whether the series has one, and the fit a regressor for it
    pair: bool = False  # whether it is the spread of two prices, whose weights are fitted


DESIGNS = {
    "half-life 10": Design(10),
    "half-life 40": Design(40),
    "half-life 150": Design(150),
    "a random walk": Design(np.inf),
    "half-life 40, about a trend": Design(40, trend=True),
    "a spread with half-life 10": Design(10, pair=True),
    "a spread with half-life 40": Design(40, pair=True),
    "two unrelated walks": Design(np.inf, pair=True),
}


def autoregression(half_life: float, rng: np.random.Generator) -> np.ndarray:
    """Shape (ROWS + AHEAD, CONTINUATIONS). The columns share their first rows."""
    decay, warm_up = 0.5 ** (1 / half_life), 1000
    shape = warm_up + ROWS + AHEAD, CONTINUATIONS
    shocks = rng.standard_normal(shape) * np.sqrt(rng.gamma(1.5, 1 / 1.5, shape))
    shocks[:-AHEAD] = shocks[:-AHEAD, :1]
    return lfilter([1], [1, -decay], shocks, axis=0)[warm_up:]


def sample(design: Design, seed: int) -> tuple[LDOUPResults, dict[str, Any], np.ndarray]:
    """A fit, the keywords that forecast its series or spread, and that from its last row on."""
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(seed)
    x = autoregression(design.half_life, rng)
    if design.trend:
        time = np.arange(ROWS + AHEAD)[:, None] / 100
        results = OUWVAG((x + 3 * time)[:ROWS, 0], time[:ROWS]).fit()
        return results, {"exog": time[ROWS:]}, (x + 3 * time)[ROWS - 1 :]
    if not design.pair:
        return OUWVAG(x[:ROWS, 0]).fit(), {}, x[ROWS - 1 :]
    walk = autoregression(np.inf, rng)
    legs = np.array([x, walk] if np.isinf(design.half_life) else [walk + x / 2, walk - x / 2])
    results = OUWVAG(pd.DataFrame(legs[:, :ROWS, 0].T, columns=["a", "b"]), coint_rank=1).fit()
    weights = np.array([1, results.params["weight.b"]])
    return results, {"weights": weights}, np.tensordot(weights, legs, 1)[ROWS - 1 :]


def one_band(name: str, seed: int) -> dict[str, Any]:
    results, keywords, later = sample(DESIGNS[name], seed)
    rows = keywords if "exog" in keywords else keywords | {"times": [ROWS - 1 + AHEAD]}
    found: dict[str, Any] = {}
    for uncertain in (True, False):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            steps = AHEAD if "exog" in rows else 1
            forecast = results.get_forecast(steps, **rows, parameter_uncertainty=uncertain)
        low, high = np.asarray(forecast.quantile(BAND))[-1]
        found[str(uncertain)] = np.mean((low <= later[-1]) & (later[-1] <= high))
    return found | {"warned": any("parameter_uncertainty" in str(w.message) for w in caught)}


def bands(samples: int) -> None:
    rows = []
    for number, name in enumerate(DESIGNS):
        runs = pd.DataFrame(common.resume(f"bands-{number}", one_band, (name,), samples))
        shares = [f"{runs[column].mean():.1%}" for column in ("False", "True", "warned")]
        rows.append([name, *shares, f"{100 * runs['True'].sem():.1f}"])
    common.print_table(["data", "known", "uncertain", "warned", "standard error"], rows)


def earned(levels: pd.Series, later: np.ndarray, cost: float) -> np.ndarray:
    """For each continuation, a row's profit. It shares no code with the package's rules."""
    wanted, held, profit = np.zeros((3, later.shape[1]))
    for row, values in enumerate(later[:-1]):
        profit -= cost / 2 * np.abs(wanted - held)
        held = wanted
        profit += held * (later[row + 1] - values)
        closes = np.where(held > 0, values >= levels.long_exit, values <= levels.short_exit)
        wanted = np.where(closes, 0, held)
        wanted[values <= levels.long_entry], wanted[values >= levels.short_entry] = 1, -1
    return (profit - cost / 2 * np.abs(held)) / AHEAD


def one_rule(name: str, seed: int) -> dict[str, Any]:
    results, _, later = sample(DESIGNS[name], seed)
    cost, found = COST * float(np.diff(later, axis=0).std()), {}
    for uncertain in (False, True):
        rule = results.trading_rule(cost, horizon=AHEAD, parameter_uncertainty=uncertain)
        profits, promise = earned(rule.levels, later, cost), rule.expected
        inside = (promise.profit_lower <= profits) & (profits <= promise.profit_upper)
        unit = AHEAD * COST / cost
        found[str(uncertain)] = [unit * promise.profit, unit * profits.mean(), inside.mean()]
    return found


def rules(samples: int) -> None:
    rows = []
    for number, (name, design) in enumerate(DESIGNS.items()):
        if design.trend:
            continue
        runs = common.resume(f"promises-{number}", one_rule, (name,), samples)
        known, uncertain = (np.mean([run[key] for run in runs], 0) for key in ("False", "True"))
        profits = [f"{known[column]:.1f}, {uncertain[column]:.1f}" for column in (0, 1)]
        rows.append([name, *profits, f"{known[2]:.0%}, {uncertain[2]:.0%}"])
    common.print_table(["data", "promised", "earned", "the range covers"], rows)


def arch_quantiles(window: pd.Series, steps: int) -> np.ndarray:
    """From AR(1), GARCH(1, 1) and Student's t."""
    centre, unit = window.mean(), window.diff().std()
    model = arch_model((window.to_numpy() - centre) / unit, mean="AR", lags=1, dist="t")
    model.distribution = type(model.distribution)(seed=0)
    fit = model.fit(disp="off", show_warning=False)
    paths = fit.forecast(horizon=steps, method="simulation", simulations=5000).simulations.values
    return centre + unit * np.quantile(paths[-1, :, -1], PINBALL)


def one_series(folder: Path, number: int) -> dict[str, Any]:
    """Each forecaster's coverage and mean pinball loss, a quarter of a window ahead."""
    warnings.simplefilter("ignore")
    y = list(published.long_series(folder).values())[number].reset_index(drop=True)
    size = min(1000, len(y) // 2)
    steps, errors = size // 4, {}
    for end in np.linspace(size, len(y) - steps, ORIGINS).astype(int):
        window, found = y.iloc[end - size : end], {}
        for name, options in MODELS.items():
            own = dict(options)
            results = own.pop("model")(window, **own).fit()
            for label, uncertain in (("known", False), ("uncertain", True)):
                ahead = {"times": [end - 1 + steps], "parameter_uncertainty": uncertain}
                found[f"{name}, {label}"] = results.get_forecast(**ahead).quantile(PINBALL)
        for name, quantiles in (found | {"arch": arch_quantiles(window, steps)}).items():
            errors.setdefault(name, []).append(y.iloc[end - 1 + steps] - np.ravel(quantiles))
    return {
        name: [
            np.mean([own[0] >= 0 >= own[-1] for own in each]),
            np.mean(np.array(each) * (PINBALL - (np.array(each) < 0))),
        ]
        for name, each in errors.items()
    }


def real(folder: Path) -> None:
    runs = common.resume("far-ahead", one_series, (folder,), len(published.long_series(folder)))
    rows = []
    for name in runs[0]:
        loss = np.exp(np.mean([np.log(run[name][1] / run["arch"][1]) for run in runs]))
        rows.append([name, f"{np.mean([run[name][0] for run in runs]):.0%}", f"{loss:.2f}"])
    common.print_table(["forecaster", "a 90% band covers", "pinball loss over arch's"], rows)


def speed(folder: Path) -> None:
    warnings.simplefilter("ignore")
    ratios = []
    for y in published.long_series(folder).values():
        results = OUWVAG(y.iloc[-1000:], dt=1, volatility="clustered").fit()

        def times(uncertain: bool, results: LDOUPResults = results) -> np.ndarray:
            keyword, cost = {"parameter_uncertainty": uncertain}, COST * results.resid.std()
            band = seconds(lambda: results.get_forecast(AHEAD, **keyword).conf_int(0.1), 2)
            return np.array([band, seconds(lambda: results.trading_rule(cost, **keyword), 2)])

        ratios.append(times(True) / times(False))
    columns = zip(("a clustered band", "a rule"), np.transpose(ratios))
    rows = [[name, f"{np.median(own):.1f}", f"{own.max():.1f}"] for name, own in columns]
    common.print_table(["with the keyword over without", "median", "slowest"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["bands", "rules", "real", "speed"])
    parser.add_argument("--samples", type=int, default=300)
    parser.add_argument("--data", type=Path)
    given = parser.parse_args()
    if given.study in ("bands", "rules"):
        (bands if given.study == "bands" else rules)(given.samples)
    elif given.data is None:
        parser.error("this study needs --data")
    else:
        (real if given.study == "real" else speed)(given.data)
