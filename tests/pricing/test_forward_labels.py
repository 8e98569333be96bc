"""A forward curve's labels are read as all other times are."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter
from statsmodels.tools.sm_exceptions import ValueWarning

from sm_ldoup import LDOUP
from sm_ldoup.drivers import Gaussian

DAYS = pd.bdate_range(end="2024-03-29", periods=300)


def fit_on(index, level=80):
    values = level + lfilter([1], [1, -0.8], np.random.default_rng(0).normal(size=len(index)))
    return LDOUP(pd.Series(values, index, name="price"), driver=Gaussian()).fit()


@pytest.fixture(scope="module")
def daily():
    return fit_on(DAYS)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "labels",
    [
        ["2024-04", "2024-05"],
        ["Apr-24", "May-24"],
        ["April 2024", "2024M05"],
        ["04/2024", "2024May"],
        ["202404", "202405"],
        [202404, 202405],
        pd.period_range("2024-04", periods=2, freq="M"),
    ],
    ids=lambda labels: str(list(labels)),
)
def test_every_way_of_writing_a_month_quotes_the_month(daily, labels):
    swaps = daily.forecast("2024-05", average="M", forward=pd.Series([90.0, 91.0], labels))
    np.testing.assert_allclose(swaps, [90, 91])


@pytest.mark.parametrize(
    "labels",
    [
        pd.date_range("2024-04-01", periods=2, freq="MS"),
        pd.date_range("2024-04-01", periods=2, freq="ME"),
        pd.date_range("2024-04-01", periods=3, freq="W-MON"),
        ["2024-04-01", "2024-05-01"],
        [20240401, 20240501],
        [pd.Timestamp("2024-05-01")],
    ],
    ids=lambda labels: str(list(labels)),
)
def test_dates_that_may_stand_for_periods_draw_a_warning(daily, labels):
    with pytest.warns(ValueWarning, match=r"to_period\('M'\)"):
        daily.forecast("2024-05", forward=pd.Series(90.0, labels))


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "labels",
    [
        pd.bdate_range("2024-04-01", periods=12),
        pd.PeriodIndex(["2024-04-01", "2024-05-01"], freq="D"),
        ["2024-04-10"],
    ],
    ids=["every row", "days as periods", "one day"],
)
def test_single_rows_are_quoted_in_silence(daily, labels):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message=".*(far ahead|band)")
        means = daily.forecast("2024-05", forward=pd.Series(90.0, labels))
    assert np.isclose(means, 90).sum() == len(labels)


@pytest.mark.filterwarnings("ignore")
def test_one_date_shows_which_number_is_anothers_day(daily):
    means = daily.forecast("2024-06", forward={"05/04/2024": 90.0, "15/04/2024": 90.0})
    assert list(means.index[means > 89].strftime("%m-%d")) == ["04-05", "04-15"]
    with pytest.raises(ValueError, match="ambiguous"):
        daily.forecast("2024-06", forward={"05/04/2024": 90.0})


def test_pandas_forms_are_taken_unless_it_misreads_them(daily):
    assert daily.forecast("2024-06", forward={"24Q2": 90.0}).mean() == pytest.approx(90)
    with pytest.raises(ValueError, match="no date or period"):
        daily.forecast(10, forward={"2024-04-01/2024-04-07": 90.0})


@pytest.mark.parametrize("freq", ["Q-MAR", "Q-JUN", "Q-DEC"])
def test_written_quarters_and_years_are_the_samples_own(freq):
    results = fit_on(pd.period_range("1970Q1", periods=200, freq=freq))
    assert results.forecast(8, forward={"2020Q3": 9.0})["2020Q3"] == pytest.approx(9)
    assert results.forecast(8, forward={"2021": 9.0}).iloc[4:].mean() == pytest.approx(9)
    assert list(results.predict("2010Q3", "Q4 2010").index.astype(str)) == ["2010Q3", "2010Q4"]
    assert list(results.forecast(times=["2020Q3"]).index.astype(str)) == ["2020Q3"]


def test_a_fiscal_year_is_the_one_that_was_asked_for():
    results = fit_on(pd.period_range("1900", periods=120, freq="Y-MAR"))
    assert list(results.predict("2010", "2010").index.astype(str)) == ["2010"]


def test_the_hour_that_the_clocks_repeat_is_two_rows():
    results = fit_on(pd.date_range("2023-10-10", "2023-10-28 23:00", freq="h", tz="Europe/Berlin"))
    plain = results.forecast(26)
    curve = pd.Series(np.linspace(3, 4, 26), plain.index)
    for given in (curve, curve.tz_convert("UTC"), curve.set_axis(curve.index.astype(str))):
        np.testing.assert_allclose(results.forecast(26, forward=given), curve)
    day = results.forecast(26, forward={"2023-10-29": 90.0})
    assert day.iloc[:25].mean() == pytest.approx(90) and day.iloc[25] == plain.iloc[25]


@pytest.mark.parametrize("months", [[0.1, 0, -0.1], [0, 0, 0]])
def test_a_curve_near_zero_contradicts_itself_only_if_it_does(months):
    results, quotes = fit_on(DAYS, level=0), dict(zip(["2024-04", "2024-05", "2024-06"], months))
    found = results.forecast("2024-06", average="M", forward={**quotes, "2024Q2": 0.0})
    np.testing.assert_allclose(found, months, atol=1e-12)
    with pytest.raises(ValueError, match="contradicts"):
        results.forecast("2024-06", forward={**quotes, "2024Q2": 0.05})


def test_a_table_must_name_the_series(daily):
    with pytest.raises(ValueError, match="column"):
        daily.forecast(5, forward=pd.DataFrame({"another": [5.0]}, ["2024-04"]))
    curve = pd.Series([90.0], ["2024-04"], name="settlement")
    assert daily.forecast("2024-04", forward=curve).mean() == pytest.approx(90)
