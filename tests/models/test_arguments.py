"""Arguments that are named when they are bad, and requests whose cost must stay in proportion."""

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import NIG, Gaussian
from sm_ldoup.estimation.windows import _period_ends

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

VALUES = lfilter([1], [1, -0.8], np.random.default_rng(0).standard_t(5, (300, 2)), axis=0)
PAIR = pd.DataFrame(VALUES, pd.bdate_range("2022-01-03", periods=300), ["x", "y"])


def gaussian(data, **options):
    return LDOUP(data, driver=Gaussian(), **options)


@pytest.fixture(scope="module")
def results():
    return gaussian(PAIR["x"]).fit()


@pytest.mark.parametrize(
    "name, ask",
    [
        ("every", lambda r: r.model.fit_rolling(200, "-1ME")),
        ("every", lambda r: r.model.fit_rolling(200, "0h")),
        ("delay", lambda r: r.trading_rule(0.01, delay=10**30)),
        ("horizon", lambda r: r.trading_rule(0.01, horizon=10**30)),
        ("levels", lambda r: r.trading_rule(0.01, levels=[1, [2, 3], 4, 5])),
        ("measurement_error", lambda r: OUWVAG(PAIR["x"], measurement_error=1e200)),
        ("alpha", lambda r: r.conf_int([1, [2, 3]])),
        ("steps", lambda r: r.forecast([1, [2, 3]])),
        ("anchor", lambda r: r.simulate(3, anchor=[1, [2, 3]])),
        ("x must be", lambda r: r.get_forecast(3).cdf("no")),
        ("signal_only", lambda r: r.predict(signal_only="no")),
        ("strike", lambda r: r.get_forecast(3).call(np.ones((2, 1)))),
        ("nsimulations", lambda r: r.simulate("2023-04", anchor="start")),
        ("neither the name", lambda r: r.model.fit_rolling(280, 50).plot("z")),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_argument_is_named(results, name, ask):
    with pytest.raises(ValueError, match=name):
        ask(results)


def test_an_array_of_rows_by_series_is_a_strike_for_each():
    labelled, bare = (gaussian(data).fit().get_forecast(3) for data in (PAIR, VALUES))
    np.testing.assert_allclose(bare.call(bare.predicted_mean), bare.se_mean / np.sqrt(2 * np.pi))
    assert labelled.put(bare.predicted_mean).shape == (3, 2)
    assert bare.call(np.array([0.0, 1, 2])).shape == (3, 2, 3)


@pytest.mark.parametrize("last", ["2023-04", pd.Timestamp("2023-03-15"), pd.Period("2023Q2")])
def test_paths_run_to_the_last_date_that_a_forecast_takes(results, last):
    rows = results.forecast(last).index
    expected = results.simulate(len(rows), anchor="end", rng=1)
    pd.testing.assert_series_equal(results.simulate(last, rng=1), expected)


def test_with_a_trend_the_interval_of_a_half_life_passes_its_estimate():
    slow = lfilter([1], [1, -0.97], VALUES[:, 0])
    row = gaussian(slow, exog=np.arange(300.0)).fit().implied().loc["half_life"]
    assert row["lower"] < 0.99 * row["estimate"]


@pytest.mark.slow
def test_a_scale_regressor_near_a_thousand_is_fitted_as_if_centred():
    driver = np.random.default_rng(1).normal(size=300)
    values = lfilter([1], [1, -0.8], (VALUES[:, 0] - 0.8 * np.r_[0, VALUES[:-1, 0]]))
    values = values * np.exp(0.05 * driver)
    near = LDOUP(values, driver=NIG(), exog_scale=driver).fit()
    for level in (300, 1000, 3000):
        try:
            far = LDOUP(values, driver=NIG(), exog_scale=level + driver).fit()
        except ValueError as refusal:
            assert "lies too far from 0" in str(refusal)
        else:
            assert far.llf == pytest.approx(near.llf, abs=0.02)


def test_the_variance_of_a_periods_mean_is_that_of_its_rows_sum():
    results = gaussian(PAIR, reversion="separate", dt=1).fit()
    rows = results.get_forecast("2023-05")
    phi = np.exp(-results.params["lambda.y"])
    variance, months = rows.se_mean["y"].to_numpy() ** 2, rows.row_labels.to_period("M")
    number = np.arange(len(variance))
    lags = np.abs(np.subtract.outer(number, number))
    covariance = variance[np.minimum.outer(number, number)] * phi**lags
    expected = [covariance[months == month][:, months == month].mean() for month in months.unique()]
    found = results.get_forecast("2023-05", average="M").se_mean["y"] ** 2
    np.testing.assert_allclose(found, expected, rtol=1e-9)


@pytest.mark.parametrize("every", ["7min", "5h", "36h"])
@pytest.mark.parametrize("zone", [None, "Europe/Berlin"])
def test_periods_within_a_day_end_where_pandas_ends_them(every, zone):
    minutes = np.random.default_rng(0).integers(1, 200, 300).cumsum()
    times = pd.Timestamp("2023-10-20 03:10", tz=zone) + pd.to_timedelta(minutes, "min")
    groups = pd.Series(0, times).groupby(pd.Grouper(freq=every)).ngroup()
    np.testing.assert_array_equal(_period_ends(times, every), 1 + np.flatnonzero(np.diff(groups)))


def test_a_period_far_shorter_than_a_row_is_every_row():
    assert len(gaussian(PAIR["x"]).fit_rolling(297, "ms").params) == 3
