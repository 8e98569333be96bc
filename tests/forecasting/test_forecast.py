import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from cases import one_ouwvag, ouwvag, series, truth, wvagou
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_index_equal
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG, WVAGOU
from sm_ldoup.drivers import Gaussian

PARAMS = [0.5, 0.3, 0.15, 0.18, 1.0]


def fixed(index=None, **options):
    return OUWVAG(series(index), **options).fix(PARAMS)


@pytest.mark.slow
@pytest.mark.parametrize("steps", [1, 20])
@pytest.mark.parametrize(
    ("cls", "process"),
    [(OUWVAG, ouwvag(lam=0.1, a=4, alpha=[0.2, 0.1])), (WVAGOU, wvagou(lam=0.1))],
)
def test_quantiles_are_hit_at_their_nominal_rates(cls, process, steps):
    data = process.simulate(steps * np.arange(20_001), rng=0)
    model = cls(data)
    prediction = model.fix(truth(process, model.param_names)).get_prediction(1)
    for q in (0.01, 0.05, 0.95, 0.99):
        for hits in (data[1:] < prediction.quantile(q)).sum():
            assert stats.binomtest(hits, 20_000, q).pvalue > 1e-3


def test_forecast_law_matches_simulated_paths():
    data = ouwvag().simulate(range(50), rng=0)
    results = OUWVAG(data).fix(truth(ouwvag(), OUWVAG(data).param_names))
    forecast, paths = (
        results.get_forecast(3),
        results.simulate(3, anchor="end", repetitions=40_000, rng=0),
    )
    assert_index_equal(paths.index, forecast.predicted_mean.index)
    assert_allclose(
        np.cov(paths["x"].iloc[2], paths["y"].iloc[2]), forecast.var_pred_mean[2], rtol=0.06
    )
    assert_allclose(paths["x"].mean(axis=1), forecast.predicted_mean["x"], atol=0.006)
    assert_allclose(paths["x"].std(axis=1), forecast.se_mean["x"], rtol=0.03)
    interval = forecast.conf_int(alpha=0.1)
    assert list(interval) == ["lower x", "lower y", "upper x", "upper y"]
    assert_allclose(paths["y"].le(interval["upper y"], axis=0).mean(axis=1), 0.95, atol=0.005)
    assert_allclose(forecast.cdf(forecast.quantile(0.3)), 0.3, atol=1e-8)
    assert_allclose(results.get_prediction().logpdf(data), results.llf_obs)


@pytest.mark.slow
@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"start": 5, "end": 45},
        {"start": "2020-01-20", "end": "2020-02-12"},
        {"start": 10, "dynamic": True},
        {"start": 10, "end": 44, "dynamic": 5},
        {"dynamic": "2020-01-30"},
        {"start": 42, "end": 43},
    ],
)
def test_predictions_follow_statsmodels(arguments):
    x = series(pd.date_range("2020", periods=40))
    ours = LDOUP(x, driver=Gaussian()).fix([0.5, 0.2, 1.0]).get_prediction(**arguments)
    theirs = sm.tsa.ARIMA(x, order=(1, 0, 0)).smooth([1.0, np.exp(-0.5), 0.2 * (1 - np.exp(-1))])
    expected = theirs.get_prediction(**arguments)
    pd.testing.assert_frame_equal(
        ours.summary_frame(),
        expected.summary_frame(),
        check_freq=False,
        check_index_type=False,
        atol=1e-7,
    )
    assert ours.predicted_mean.name == expected.predicted_mean.name


@pytest.mark.parametrize(
    "index",
    [
        pd.RangeIndex(43),
        pd.Index(np.arange(43) / 4),
        pd.bdate_range("2020", periods=43),
        pd.date_range("2020", periods=43, freq="MS"),
        pd.date_range("2020", periods=43, freq="QE"),
        pd.date_range("2020", periods=43, freq="W-FRI"),
        pd.date_range("2020-01-15", periods=43, freq=pd.DateOffset(months=1)),
        pd.date_range("2021-02-15", periods=43, tz="Europe/Paris"),
        pd.date_range("2021-03-26 08:00", periods=43, freq="h", tz="Europe/Paris"),
        pd.period_range("2020", periods=43, freq="M"),
        pd.timedelta_range(0, periods=43, freq="6h"),
    ],
)
def test_the_calendar_continues_past_a_holiday(index):
    results = fixed(index[:40].delete(7))
    assert list(results.forecast(3).index) == list(index[40:])
    assert_array_equal(results.forecast(3), results.forecast(times=index[40:]))


def test_a_partial_date_takes_in_its_whole_span():
    days = pd.date_range("2020-01-01 09:00", periods=40)
    for index in (days, days + pd.to_timedelta(np.arange(40) ** 2 % 7, "h")):
        assert list(fixed(index).predict("2020-01-30", "2020-01").index) == list(index[29:31])
        assert fixed(index).predict(end="2020-02-09").index[-1] == index[-1]


def test_irregular_times_ask_for_times():
    times = np.cumsum(np.random.default_rng(0).exponential(size=40))
    results = fixed(times)
    with pytest.raises(ValueError, match="times="):
        results.forecast(2)
    expected = one_ouwvag().moments(2.5, results.model.endog[-1]).mean
    assert_allclose(results.forecast(times=[times[-1] + 2.5]), expected)
    with pytest.raises(ValueError, match="after the sample"):
        results.forecast(times=[1.0])


def test_a_missing_last_row_lengthens_the_horizon():
    x = series(pd.bdate_range("2020", periods=40))
    for options in ({}, {"dt": 1}):
        short = OUWVAG(x[:-1], **options).fix(PARAMS).forecast(3)
        padded = OUWVAG(x.mask(x.index == x.index[-1]), **options).fix(PARAMS).forecast(2)
        assert dict(short[1:]) == pytest.approx(dict(padded))


def test_simulate_follows_the_anchor():
    results = fixed(pd.date_range("2020", periods=40))
    assert_index_equal(results.simulate(rng=0).index, results.resid.index)
    assert_array_equal(
        results.simulate(50, rng=1), results.simulate(50, rng=np.random.default_rng(1))
    )
    paths = results.simulate(35, anchor="2020-01-11", repetitions=20_000, rng=0)
    assert_allclose(paths.mean(axis=1), results.predict(10, 44, dynamic=True), atol=0.012)
    assert results.simulate(times=["2030-01-01", "2030-03-01"], rng=0).shape == (2,)


def test_regressors_enter_forecasts_and_simulations():
    t = np.cos(np.arange(42.0))
    results = OUWVAG(series(range(40)) + 3 * t[:40], t[:40]).fix([*PARAMS, 3])
    base = fixed(range(40))
    assert_allclose(results.forecast(2, exog=t[40:]), base.forecast(2) + 3 * t[40:])
    assert_allclose(results.simulate(42, exog=t[40:], rng=0), base.simulate(42, rng=0) + 3 * t)
    assert_allclose(results.resid, base.resid, atol=1e-12)
    with pytest.raises(ValueError, match="Pass exog="):
        results.forecast(2)
    with pytest.raises(ValueError, match="a row for each of 2"):
        results.forecast(2, exog=[1, 2, 3])


def test_append_and_apply():
    x = series(pd.bdate_range("2020", periods=300))
    results = OUWVAG(x[:250]).fit()
    whole = OUWVAG(x).fix(results.params)
    for longer in (results.append(x[250:]), results.append(x[250:].to_numpy()), results.apply(x)):
        assert longer.llf == whole.llf and longer.bse.equals(results.bse)
        assert_array_equal(longer.forecast(2), whole.forecast(2))
    assert_allclose(results.append(x[250:], refit=True).params, OUWVAG(x).fit().params)
    assert results.append(x[250:251]).nobs == 251 and results.nobs == 250
    with pytest.raises(ValueError, match="not after"):
        results.append(x[240:])


def test_arrays_in_give_arrays_out():
    results = OUWVAG(ouwvag().simulate(range(100), rng=0).to_numpy()).fit()
    outputs = [
        results.params,
        results.bse,
        results.conf_int(),
        results.pit,
        results.forecast(2),
        results.simulate(4, repetitions=3),
    ]
    assert [type(output) for output in outputs] == [np.ndarray] * 6 and outputs[-1].shape == (
        4,
        2,
        3,
    )


def test_a_table_of_regressors_is_no_row():
    for call in (fixed().predict, fixed().forecast):
        with pytest.raises(ValueError, match=r"forecast\(steps, exog="):
            call(pd.DataFrame({"w": [1.0, 2.0]}))


def test_a_missing_row_alone_gives_an_empty_prediction():
    x = series(range(40))
    prediction = OUWVAG(x.mask(x.index == 30)).fix(PARAMS).get_prediction(30, 30)
    assert prediction.summary_frame().empty and prediction.expected_shortfall().empty
