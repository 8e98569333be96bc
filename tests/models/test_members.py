"""Every public member of the results, on each kind of fit, through saving and `remove_data`."""

import inspect
import io
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import one_wvagou, ouwvag, series
from numpy.testing import assert_allclose

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, FitWarning, LDOUPResults
from sm_ldoup.drivers import Gaussian

DAYS = pd.bdate_range("2020", periods=126)
ROWS = 120
VOL = {"fast": 0.3, "slow": 0.4, "fast_half_life": 2.0, "slow_half_life": 20.0}
HELD = {f"vol.{name}.x": value for name, value in VOL.items()}
ROBUST = HELD | {"vol.fast.x": 0.1, "vol.slow.x": 0.03}
SPIKES = {"transient.share.x": 0.2, "transient.half_life.x": 0.5, "transient.spike.x": 0.3}
Z = pd.DataFrame({"z": np.random.default_rng(0).normal(size=len(DAYS))}, DAYS)


class Case:
    """A fit of the first rows of ``endog``; the others are still to come."""

    def __init__(self, cls, endog, held=(), regressors=(), **options):
        self.endog, self.regressors = endog, regressors
        self.make = lambda rows: cls(endog[rows], **self.given(rows), **options)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", FitWarning)
            self.results = self.make(slice(ROWS)).fit_constrained(dict(held))

    def given(self, rows):
        return dict.fromkeys(self.regressors, Z[rows])

    def carried(self, results, method, rows, **options):
        return getattr(results, method)(self.endog[rows], **self.given(rows), **options)


def smooth():
    return series(DAYS, alpha=0.15)


def pair():
    return ouwvag().simulate(DAYS, rng=0)


def legs():
    walk = Z.z.cumsum() / 3
    return pd.DataFrame({"x": smooth() + 0.8 * walk, "y": walk})


CASES = {
    "cusp": lambda: Case(OUWVAG, series(DAYS, alpha=1.5), {"mu.x": 0.15}),
    "recovered": lambda: Case(WVAGOU, one_wvagou(alpha=1).simulate(DAYS, rng=0)),
    "exog_scale": lambda: Case(OUWVAG, smooth(), regressors=["exog", "exog_scale"]),
    "clustered": lambda: Case(OUWVAG, smooth(), HELD, ["exog_scale"], volatility="clustered"),
    "robust": lambda: Case(
        OUWVAG, smooth(), ROBUST | SPIKES, ["exog_scale"], volatility="robust", transient="spikes"
    ),
    "robust spread": lambda: Case(
        LDOUP, legs(), driver=Gaussian(), coint_rank=1, volatility="robust", resolution=0.05
    ),
    "pair": lambda: Case(LDOUP, pair(), driver=Gaussian(), volatility="clustered"),
    "separate": lambda: Case(LDOUP, pair(), {}, ["exog"], driver=Gaussian(), reversion="separate"),
    "spikes": lambda: Case(OUWVAG, smooth(), SPIKES, ["exog"], transient="spikes"),
    "noise": lambda: Case(OUWVAG, smooth() + 0.2 * Z.z.to_numpy(), measurement_error=True),
    "cointegrated": lambda: Case(OUWVAG, legs(), coint_rank=1),
    "drift": lambda: Case(OUWVAG, legs().add(np.arange(126) / 5, axis=0), coint_rank=1, drift=True),
    "cointegrated noise": lambda: Case(
        LDOUP, legs(), driver=Gaussian(), coint_rank=1, measurement_error=True
    ),
}


@pytest.fixture(scope="module", params=CASES)
def case(request):
    return CASES[request.param]()


#: These change the results, draw, refuse, or are costly. Other tests see to them.
ELSEWHERE = {"save", "load", "remove_data", "append", "extend", "apply", "bootstrap", "model"}
ELSEWHERE |= {"initialize", "get_nlfun", "t_test_pairwise", "plot_diagnostics", "plot_forecast"}
ELSEWHERE |= {"plot", "trading_rule"}
NEED_THE_DATA = {
    *("endog", "exog", "fittedvalues", "resid", "pit", "llf_obs", "sse", "mse", "mae"),
    *("hessv", "score_obsv", "covjhj", "bsejhj", "predict", "get_prediction", "compare_gaussian"),
    *("test_uniformity", "test_normality", "test_heteroskedasticity", "test_serial_correlation"),
    *("test_coverage", "scale", "spread"),
}


def members(results):
    absent = ELSEWHERE if results.model.coint_rank else ELSEWHERE | {"spread"}
    return [name for name in dir(results) if name[0] != "_" and name not in absent]


def reading(case, results, name):
    """What a member gives, as text; or its refusal."""
    future, last = case.given(slice(ROWS, ROWS + 2)), np.eye(len(results.params))[1:2]
    calls = {
        "forecast": lambda call: call(2, **future),
        "get_forecast": lambda call: call(2, **future).summary_frame(),
        "first_passage": lambda call: call(1.5, 2, **future),
        "first_exit": lambda call: call(-20, 20, 2, **future),
        "get_prediction": lambda call: call().se_mean,
        "simulate": lambda call: call(2, anchor="end", rng=0, **future),
        **dict.fromkeys(["t_test", "wald_test", "f_test"], lambda call: call(last)),
    }
    try:
        value = getattr(results, name)
        if inspect.ismethod(value):
            value = calls.get(name, lambda call: call())(value)
    except ValueError as error:
        return error
    if isinstance(value, pd.Series | pd.DataFrame):
        return value.to_csv(float_format="%.9g")
    return np.array2string(value, precision=9) if isinstance(value, np.ndarray) else str(value)


def reloaded(results, **options):
    file = io.BytesIO()
    pickle.loads(pickle.dumps(results)).save(file, **options)
    return LDOUPResults.load(io.BytesIO(file.getvalue()))


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:The observed Hessian")
def test_each_member_outlives_a_save_and_remove_data_or_says_why_not(case):
    whole, small = reloaded(case.results), reloaded(case.results, remove_data=True)
    for name in members(case.results):
        right = reading(case, case.results, name)
        assert str(reading(case, whole, name)) == str(right), name
        found = reading(case, small, name)
        if isinstance(right, ValueError):
            assert name in ("hessv", "compare_gaussian"), right
        elif name in ("endog", "exog"):
            assert found == "None"
        elif name in NEED_THE_DATA:
            assert isinstance(found, ValueError) and "remove_data" in str(found), name
        else:
            assert found == right, name


def test_a_file_without_data_holds_only_the_last_row(case):
    def rows_in(content, table):
        values = np.asarray(table)[:ROWS].reshape(ROWS, -1)
        return {row for row, own in enumerate(values) for v in own if v.tobytes() in content}

    results = case.results
    results.summary()  # so that both files hold its findings
    whole, small = pickle.dumps(results), pickle.dumps(reloaded(results, remove_data=True))
    for table in [case.endog, *case.given(slice(None)).values()]:
        assert len(rows_in(whole, table)) == ROWS and rows_in(small, table) == {ROWS - 1}
    assert len(small) < len(whole) - 8 * ROWS


def assert_same_end(case, found, right, rows):
    for name in ("llf_obs", "resid", "pit", "scale"):
        if name != "pit" or not found.recovered_params:  # it is random within an atom
            assert_allclose(getattr(found, name), getattr(right, name)[-rows:], atol=1e-4)
    ours, theirs = (r.get_forecast(1, **case.given(slice(-1, None))) for r in (found, right))
    assert_allclose(ours.se_mean, theirs.se_mean)
    assert_allclose(ours.conf_int(), theirs.conf_int(), atol=1e-4)


@pytest.mark.slow
def test_later_rows_go_on_from_the_sample(case):
    results, small = case.results, reloaded(case.results, remove_data=True)
    right = case.make(slice(-1)).fix(results.params)
    assert_same_end(case, case.carried(results, "append", slice(ROWS, -1)), right, len(DAYS) - 1)
    for start in (results, small):
        first = reloaded(case.carried(start, "extend", slice(ROWS, ROWS + 2)))
        assert_same_end(case, case.carried(first, "append", slice(ROWS + 2, -1)), right, 5)
        first.remove_data()
        assert_same_end(case, case.carried(first, "extend", slice(ROWS + 2, -1)), right, 3)


@pytest.mark.slow
def test_other_data_start_afresh(case):
    results, rows = case.results, slice(60, -1)
    right = case.make(rows).fix(results.params)
    extended = case.carried(results, "extend", slice(ROWS, None))
    for start in (results, reloaded(results, remove_data=True), extended):
        assert_same_end(case, case.carried(start, "apply", rows), right, right.nobs)
