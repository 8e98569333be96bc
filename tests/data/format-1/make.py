"""Save one of everything that users can pickle, with its numbers and the public signatures.

The files beside this script were written by commit 29efd82, and are never to be written again.
It ran twice: with the lowest declared dependencies, as later versions of pandas open the pickles
of earlier ones and not the reverse, and then with statsmodels 0.15 for the formulaic fits.
"""

import importlib.util
import inspect
import json
import pickle
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import readings
import statsmodels.formula

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, FitWarning, LDOUPProcess, OUWVAGProcess, WVAGOUProcess
from sm_ldoup.drivers import NIG, Gaussian

HERE = Path(__file__).parent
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
        member = getattr(owner, name, None)
        method = inspect.isfunction(member) or inspect.ismethod(member)
        found[name] = readings.signature(getattr(owner, name)) if method else None
    # Users get results from a model, and never construct them.
    if is_class and cls.__name__ != "LDOUPResults":
        found["()"] = readings.signature(cls)
    return found


def write_json(path, record):
    lines = [f"{json.dumps(key)}: {json.dumps(value)}" for key, value in record.items()]
    path.write_text("{\n" + ",\n".join(lines) + "\n}\n")


def main():
    warnings.simplefilter("ignore", FitWarning)
    if importlib.util.find_spec("formulaic"):
        statsmodels.formula.options.formula_engine = "formulaic"
        engine, objects = "formulaic", formula_fits("formulaic")
    else:
        engine, objects = "patsy", formula_fits("patsy") | everything_else()
        owners = readings.public_objects(objects["dates"].model.fit(), objects["bootstrap"])
        signatures = {
            f"{label}.{name}": value
            for label, owner in owners.items()
            for name, value in members(owner).items()
        }
        write_json(HERE / "signatures.json", signatures)
    for name, saved in objects.items():
        (HERE / f"{name}.pickle").write_bytes(pickle.dumps(saved))
    numbers = {name: readings.numbers(name, saved) for name, saved in objects.items()}
    write_json(HERE / f"numbers-{engine}.json", numbers)


if __name__ == "__main__":
    main()
