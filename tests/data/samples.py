"""The data, formulas and models behind the recorded files. None of them may change.

Saved formulas call the functions here by name, so this module must keep its own.
"""

import numpy as np
import pandas as pd
from scipy import stats  # noqa: F401  (a formula uses it)

from sm_ldoup import LDOUP, OUWVAG, WVAGOU
from sm_ldoup.drivers import NIG, Gaussian


def make_table(rows):
    """Two series that revert and cluster, and variables of each type, from NumPy's draws alone."""
    rng = np.random.default_rng(0)
    z, v, w = rng.normal(size=(3, rows))
    shocks = rng.normal(size=(rows, 2)) * np.sqrt(rng.gamma(1.5, 1 / 1.5, (rows, 2)))
    shocks[:, 1] += 0.5 * shocks[:, 0]
    path, variance = np.zeros((rows, 2)), np.ones(2)
    for row in range(1, rows):
        error = np.sqrt(variance) * shocks[row]
        path[row] = [0.8, 0.5] * path[row - 1] + 0.3 * np.exp(0.2 * v[row]) * error
        variance = 0.1 + 0.75 * variance + 0.15 * error**2
    w[[0, 20, 39]] = np.nan
    columns = {"x": 1 + path[:, 0] + 0.2 * z, "y": path[:, 1], "z": z, "v": v, "w": w}
    columns["hub"] = np.resize(["01", "02", "10"], rows)
    columns["grade"] = pd.Categorical(np.resize(["low", "high"], rows), ["low", "high"])
    return pd.DataFrame({"day": pd.bdate_range("2022-01-03", periods=rows), **columns})


TABLE = make_table(46)
EARLY, LATE = TABLE[:40], TABLE[40:]
LONG = make_table(305).set_index("day")
SAMPLE, NEXT = LONG[:300], LONG[300:]

KNOT, WEIGHTS, HOLIDAYS = 0.25, {"01": 1, "02": 2, "10": 7}, list(TABLE["day"][[3, 41]])
PRICES = pd.Series([1.0, 4.0, 2.0], ["01", "02", "10"])
BY_DAY = TABLE.set_index("day")


def elapsed(dates):
    return (dates - dates.min()).dt.days


def smooth(values):
    return values.ewm(span=4).mean()


def filled(values):
    return values.fillna(0.5)


def whole(values):
    return (10 * values).astype(int)


#: Each kind of term, under both engines.
FORMULAS = {
    "levels": "x ~ C(hub, Sum) + grade + C(day.dt.day_of_week) + I(z > 0) + v:grade",
    "summaries": "x ~ I((day - day.min()).dt.days) + np.abs(z - z.mean())"
    " + hub.map(z.groupby(hub).mean())",
    "transforms": "np.exp(x) ~ center(w) + standardize(y) + bs(z, df=4, lower_bound=-9,"
    " upper_bound=9) + cr(v, df=3, constraints='center')",
    "bins": "x ~ pd.qcut(z, 3) + pd.cut(v, 2, labels=False) + pd.cut(y, [-9, 0, 9])",
    "counts": "x ~ np.arange(len(day)) + np.sin(np.linspace(0, 9, len(z))) + np.cos(x.index)",
    "lags": "x ~ z.shift(2) + v.diff() + I(y.rolling(3).mean())",
    "running": "x ~ z.cumsum() + w.ffill() + smooth(v) + I(z.groupby(hub).shift())",
    "functions": "x ~ elapsed(day) + stats.zscore(z) + filled(w) + v.map(lambda v: v**2)",
    "missing": "x ~ whole(w) + np.where(w > 0, 1, 0)",
    "constants": "x ~ np.maximum(z, KNOT) + hub.map(WEIGHTS) + hub.map(PRICES)"
    " + day.isin(HOLIDAYS) + I(BY_DAY.loc[day, 'v'].to_numpy())",
    "variables": "x ~ EARLY.z + np.exp(EARLY['v'].to_numpy())",
}
SCALE_FORMULA = "C(day.dt.day_of_week == 0) + v.shift(1)"

#: Terms that need rows which format 1 dropped with the data.
LOST_ROWS = {
    "running-sum": "x ~ I(z.cumsum())",
    "trend": "x ~ I((day - day.min()).dt.days) + v",
    "mean": "x ~ I(z - z.mean())",
    "elapsed": "x ~ elapsed(day)",
}


def fixed(formula, data, **options):
    model = OUWVAG.from_formula(formula, data, **options)
    coefficients = 0.1 + 0.02 * np.arange(len(model.param_names) - 5)
    return model.fix([0.5, 0.3, 0.15, 0.18, 1.0, *coefficients])


_X, _PAIR, _Z, _V = SAMPLE["x"], SAMPLE[["x", "y"]], SAMPLE[["z"]], SAMPLE[["v"]]
#: The models that each release is to fit alike.
MODELS = {
    "plain": lambda: OUWVAG(SAMPLE["y"]),
    "regressors": lambda: OUWVAG(_X, _Z),
    "rounded": lambda: OUWVAG(SAMPLE["y"].round(1), dt=1),
    "pair": lambda: OUWVAG(_PAIR, dt=1),
    "wvagou": lambda: WVAGOU(SAMPLE["y"], dt=1),
    "nig": lambda: LDOUP(SAMPLE["y"], driver=NIG("OU-Z")),
    "gaussian": lambda: LDOUP(_PAIR, _Z, driver=Gaussian()),
    "separate": lambda: OUWVAG(_PAIR, dt=1, reversion="separate"),
    "scale-regressors": lambda: OUWVAG(_X, _Z, exog_scale=_V, dt=1),
    "clustered": lambda: OUWVAG(SAMPLE["y"], dt=1, volatility="clustered"),
    "clustered-gaussian": lambda: LDOUP(
        _PAIR, _Z, driver=Gaussian(), exog_scale=_V, volatility="clustered", reversion="separate"
    ),
}

_WALK, _NOISE = LONG["z"].cumsum() / 4, LONG["v"] / 4
#: Series for the options that came with format 3: noisy, spiked, and the legs of a spread.
MORE = pd.DataFrame(
    {
        "noisy": LONG["x"].ewm(alpha=0.2).mean() * 3 + _NOISE,
        "spiked": LONG["x"].ewm(alpha=0.2).mean() * 3 + _NOISE**3 * 4,
        "first": LONG["y"] + 0.8 * _WALK,
        "second": _WALK,
    }
)
_NOISY, _SPIKED, _LEGS = MORE["noisy"][:300], MORE["spiked"][:300], MORE[["first", "second"]][:300]
MODELS_OF_FORMAT_3 = {
    "transient": lambda: OUWVAG(_NOISY, dt=1, transient="linear"),
    "spikes": lambda: LDOUP(_SPIKED, driver=NIG("OU-Z"), dt=1, transient="spikes"),
    "estimated-noise": lambda: LDOUP(_NOISY, driver=Gaussian(), measurement_error=True),
    "known-noise": lambda: OUWVAG(_NOISY, dt=1, measurement_error=0.25),
    "cointegrated": lambda: OUWVAG(_LEGS, dt=1, coint_rank=1),
    "cointegrated-gaussian": lambda: LDOUP(_LEGS, _V, driver=Gaussian(), dt=1, coint_rank=1),
}


def next_regressors(results):
    """The regressors of the rows after `SAMPLE`, for a fit of one of the `MODELS`."""
    names = " ".join(results.param_names)
    regressors = [name for name in "zv" if f"beta.{name}." in names]
    found = {"exog": NEXT[regressors]} if regressors else {}
    return found | ({"exog_scale": NEXT[["v"]]} if "scale.v." in names else {})
