"""Save one of everything that users can pickle, with its numbers and the public signatures.

    PYTHONPATH=<the release>:tests python tests/data/make.py <its format>

Commits 29efd82, b800dcc and 30c4f64 wrote format-1/ to format-3/. None is ever to be written again.
Each ran twice: with the lowest declared dependencies, as later versions of pandas open the pickles
of earlier ones and not the reverse, and then with statsmodels 0.15 for the formulaic fits.
"""

import copy
import importlib.util
import inspect
import json
import pickle
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import statsmodels.formula
from data import readings, samples

import sm_ldoup
from sm_ldoup import LDOUP, OUWVAG, WVAGOU, FitWarning, LDOUPProcess, OUWVAGProcess, WVAGOUProcess
from sm_ldoup.drivers import NIG, Gaussian

ROWS = 80
DAYS = pd.bdate_range("2020-01-01", periods=ROWS, name="date")
PAIR = {"lam": 0.5, "a": 1, "alpha": [0.9, 0.5], "Sigma": [[0.18, 0.09], [0.09, 0.08]]}
ONE = OUWVAGProcess(lam=0.5, alpha=0.3, mu=0.15, Sigma=0.18, eta=1.0, names=["x"])
TWO = OUWVAGProcess(**PAIR, mu=[0.15, -0.06], eta=[-0.06, 0], names=["x", "y"])
THREE = OUWVAGProcess(
    lam=0.5, a=1, alpha=[0.4, 0.3, 0.2], mu=[0.1, 0, -0.1], Sigma=0.1 * np.eye(3) + 0.05
)
JUMPS = WVAGOUProcess(**PAIR, names=["x", "y"])
NOISY = WVAGOUProcess(lam=0.5, alpha=0.9, Sigma=0.18, diffusion=0.05, names=["x"])


def series(index=DAYS):
    return ONE.simulate(np.arange(len(index)), rng=0)["x"].set_axis(index)


def table():
    t, season = np.linspace(0, 1, ROWS), np.resize(["a", "b", "c"], ROWS)
    x = series() + 0.5 * t + 0.3 * (season == "b")
    return pd.DataFrame({"x": x, "price": np.exp(x), "t": t, "season": season}).reset_index()


def removed(results):
    results.remove_data()
    return results


def formula_fits(engine):
    knot, squash = 0.4, np.tanh  # noqa: F841
    texts = {
        "": "np.log(price) ~ center(t) + C(season)",
        "-calendar": "x ~ C(date.dt.dayofweek)",
        "-scope": "x ~ I(t > knot) + squash(t)",
        "-spline": "x ~ bs(t, df=4, upper_bound=2)",
    }
    fits = {}
    for kind, text in texts.items():
        model = OUWVAG.from_formula(text, table())
        fits[f"formula-{engine}{kind}"] = model.fit()
        fits[f"formula-{engine}{kind}-removed"] = removed(model.fit())
    return fits


def everything_else():
    zoned = pd.date_range("2021-03-01", periods=ROWS + 1, tz="Europe/Paris").delete(4)
    trading = pd.bdate_range("2020-01-01", periods=ROWS, freq="C", holidays=["2020-04-23"])
    months = pd.period_range("2000-01", periods=ROWS, freq="M")
    plain = OUWVAG(series()).fit()
    nig = {"alpha": 0.4, "mu": 0.1, "Sigma": 0.2}
    return {
        "dates": plain,
        "zoned": OUWVAG(series(zoned)).fit(),
        "periods": OUWVAG(series(months)).fit(cov_type="HAC", cov_kwds={"maxlags": 2}),
        "trading-calendar": OUWVAG(series(trading)).fit(),
        "dt": OUWVAG(series(), dt=0.5, initialization="conditional").fit(),
        "array": OUWVAG(series().to_numpy()).fit(),
        "regressors": OUWVAG(series(), table().set_index("date")[["t"]]).fit(),
        "rounded-fixed": OUWVAG(series().round(1)).fit_constrained({"mu.x": 0}),
        "all-fixed": plain.model.fix([0.5, 0.3, 0.15, 0.18, 1.0]),
        "two-series": OUWVAG(TWO.simulate(range(ROWS), rng=0)).fit(),
        "three-series": OUWVAG(THREE.simulate(range(ROWS), rng=0)).fit(),
        "wvagou-atoms": WVAGOU(JUMPS.simulate(range(ROWS), rng=0)).fit(),
        "wvagou-diffusion": WVAGOU(NOISY.simulate(range(ROWS), rng=0)).fit(),
        "nig-ou-z": LDOUP(series(), driver=NIG("OU-Z")).fit(),
        "nig-y-ou": LDOUP(series(), driver=NIG("Y-OU")).fit(),
        "gaussian": LDOUP(series(), driver=Gaussian()).fit(),
        "borrowed": OUWVAG(series()[:-10]).fit().append(series()[-10:]),
        "removed": removed(OUWVAG(series()).fit()),
        "model": OUWVAG(series()),
        "process-ouwvag": TWO,
        "process-wvagou": JUMPS,
        "process-diffusion": NOISY,
        "process-nig": LDOUPProcess(NIG("Y-OU"), nig, lam=0.5, eta=0.1, names=["x"]),
        "process-fitted": plain.process,
        "driver-wvag-ou-z": plain.model.driver,
        "driver-wvag-y-ou": WVAGOU(series()).driver,
        "driver-gaussian": Gaussian(),
        "driver-nig-ou-z": NIG("OU-Z"),
        "driver-nig-y-ou": NIG("Y-OU"),
        "bootstrap": plain.bootstrap(6, rng=0, progress=False),
    }


def term_fits(engine):
    """From format 2 on, in place of `formula_fits`."""
    calls = {kind: (text, None) for kind, text in samples.FORMULAS.items()}
    calls["scale"] = ("x ~ z", samples.SCALE_FORMULA)
    fits = {}
    for kind, (text, scale) in calls.items():
        results = samples.fixed(text, samples.EARLY, exog_scale_formula=scale)
        # The two engines take turns to be saved without the data.
        if (len(fits) % 2 == 0) == (engine == "patsy"):
            fits[f"terms-{engine}-{kind}"] = results
        else:
            fits[f"terms-{engine}-{kind}-removed"] = removed(results)
    return fits


def new_in_format_2(fits):
    """Moving scales, separate rates and `extend`."""
    both = fits["clustered-gaussian"]
    early, late = samples.SAMPLE["y"][:-20], samples.SAMPLE["y"][-20:]
    shorter = OUWVAG(early, dt=1, volatility="clustered").fix(fits["clustered"].params)
    return {
        **{f"fit-{name}": fits[name] for name in ("separate", "scale-regressors", "clustered")},
        "fit-clustered-gaussian": both,
        "fit-clustered-gaussian-removed": removed(copy.copy(both)),
        "fit-clustered-extended": shorter.extend(late),
        "fit-clustered-extended-removed": removed(shorter.extend(late)),
        "extended": OUWVAG(series()[:-10]).fit().extend(series()[-10:]),
        "process-separate": fits["separate"].process,
    }


def new_in_format_3(fits):
    """Filtered means, cointegration, rules, backtests and rolling fits."""
    saved = {f"fit-{name}": fits[name] for name in samples.MODELS_OF_FORMAT_3}
    for name in ("spikes", "estimated-noise", "cointegrated"):
        results = fits[name]
        data = samples.MORE[np.atleast_1d(results.model.endog_names).tolist()][:300]
        early = results.apply(data[:-20])
        saved[f"fit-{name}-removed"] = removed(copy.copy(results))
        saved[f"fit-{name}-extended"] = early.extend(data[-20:])
        saved[f"fit-{name}-extended-removed"] = removed(early.extend(data[-20:]))
    rule = fits["plain"].trading_rule(0.05, stop=1.0, max_steps=8)
    roll = OUWVAG(samples.SAMPLE["y"]).fit_rolling(150, 50)
    of_legs = fits["cointegrated-gaussian"].model.fit_rolling(200, 50)
    return saved | {
        "rule": rule,
        "rule-spread": fits["cointegrated"].trading_rule(0.05, side="long"),
        "backtest": rule.backtest(samples.LONG["y"]),
        "backtest-rolling": of_legs.backtest(0.05),
        "rolling": roll,
        "rolling-spread": of_legs,
    }


def fit_numbers(results, format_number):
    found = readings.estimates(results) | readings.forecasts(results)
    if format_number > 2:
        found |= readings.intervals(results)
    by_paths = readings.by_paths(results) if results.model.k_series == 1 else {}
    return readings.as_json(found | by_paths)


def members(owner):
    """The signature of each public method that this package defines; None for an attribute."""
    is_class = isinstance(owner, type)
    cls = owner if is_class else type(owner)
    ours = [base for base in cls.__mro__ if base.__module__.startswith("sm_ldoup")]
    names = {name for base in ours for name in vars(base)}
    if not is_class:
        names |= set(getattr(owner, "__dict__", ()))
    found = {}
    for name in sorted(name for name in names if not name.startswith("_")):
        try:
            member = getattr(owner, name, None)
        except ValueError:  # an attribute that this fit refuses
            member = None
        method = inspect.isfunction(member) or inspect.ismethod(member)
        found[name] = readings.signature(getattr(owner, name)) if method else None
    # Users get results from a model, and never construct them.
    if is_class and cls.__name__ != "LDOUPResults":
        found["()"] = readings.signature(cls)
    return found


def signatures(objects, format_number):
    owners = readings.public_objects(objects["dates"].model.fit(), objects["bootstrap"])
    found = {}
    if format_number > 2:
        owners |= {name: objects[name] for name in readings.TRADING}
        found["select_model.()"] = readings.signature(sm_ldoup.select_model)
    for label, owner in owners.items():
        found |= {f"{label}.{name}": value for name, value in members(owner).items()}
    return found


def write_json(path, record):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main(format_number):
    warnings.simplefilter("ignore", FitWarning)
    folder = Path(__file__).parent / f"format-{format_number}"
    engine = "formulaic" if importlib.util.find_spec("formulaic") else "patsy"
    if engine == "formulaic":
        statsmodels.formula.options.formula_engine = engine
    objects = formula_fits(engine) if format_number == 1 else term_fits(engine)
    if engine == "patsy":
        objects |= everything_else()
    if engine == "patsy" and format_number > 1:
        models = samples.MODELS | (samples.MODELS_OF_FORMAT_3 if format_number > 2 else {})
        fits = {name: model().fit() for name, model in models.items()}
        numbers = {name: fit_numbers(fit, format_number) for name, fit in fits.items()}
        write_json(folder / "fits.json", numbers)
        objects |= new_in_format_2(fits) | (new_in_format_3(fits) if format_number > 2 else {})
    if engine == "patsy":
        write_json(folder / "signatures.json", signatures(objects, format_number))
    if engine == "patsy" and format_number == 1:  # without numbers, since it got them wrong
        for name, text in samples.LOST_ROWS.items():
            results = removed(samples.fixed(text, samples.EARLY))
            (folder / f"lost-{name}.pickle").write_bytes(pickle.dumps(results))
    for name, saved in objects.items():
        (folder / f"{name}.pickle").write_bytes(pickle.dumps(saved))
    numbers = {name: readings.numbers(name, saved) for name, saved in objects.items()}
    write_json(folder / f"numbers-{engine}.json", numbers)


if __name__ == "__main__":
    main(int(sys.argv[1]))
