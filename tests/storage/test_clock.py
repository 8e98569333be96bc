"""Time zones, calendars and units come back from a file as they were."""

import datetime
import pickle
import zoneinfo

import dateutil.tz
import numpy as np
import pandas as pd
import pytest
from pandas.tseries import offsets
from readers import LEVEL, OTHER, fixed, on

pytestmark = pytest.mark.filterwarnings("error::DeprecationWarning", "error::FutureWarning")
HOLIDAYS = ["2021-02-15", "2021-04-02", "2021-04-30", "2026-04-30"]


def reloaded(results):
    loaded = pickle.loads(pickle.dumps(results))
    for method in (
        lambda r: r.fittedvalues,
        lambda r: r.forecast(300),
        lambda r: r.append([30.0]).forecast(60),
    ):
        pd.testing.assert_series_equal(method(loaded), method(results))
    return loaded


@pytest.mark.parametrize(
    "zone",
    [
        "UTC",
        "Europe/Paris",
        zoneinfo.ZoneInfo("America/Denver"),
        datetime.timezone(datetime.timedelta(hours=5, minutes=30)),
        dateutil.tz.gettz("Europe/London"),
        dateutil.tz.tzlocal(),
    ],
    ids=repr,
)
def test_zones(zone):
    try:
        index = pd.date_range("2021-01-04 09:00", periods=60, tz=zone)
    except AttributeError:
        pytest.skip("This pandas cannot use the installed dateutil's zones.")
    assert type(reloaded(fixed(on(index))).forecast().index.tz) is type(index.tz)


@pytest.mark.parametrize(
    "freq",
    [
        offsets.CustomBusinessDay(holidays=HOLIDAYS, weekmask="Mon Tue Thu Fri"),
        offsets.CustomBusinessDay(calendar=np.busdaycalendar("1111110", HOLIDAYS)),
        offsets.CustomBusinessMonthEnd(holidays=HOLIDAYS),
        offsets.CustomBusinessHour(
            start=["09:00", "13:00"], end=["11:00", "15:00"], holidays=HOLIDAYS
        ),
        offsets.BusinessHour(start="22:00", end="04:00"),
        offsets.QuarterEnd(startingMonth=2),
        offsets.Minute(5),
        pd.DateOffset(months=1, days=2),
    ],
    ids=repr,
)
def test_calendars(freq):
    index = pd.date_range("2021-01-04", periods=120, freq=freq)
    assert list(reloaded(fixed(on(index[:60]))).forecast(50).index) == list(index[60:110])


@pytest.mark.parametrize(
    "index",
    [
        pd.date_range("2021-01-04", periods=120, freq="bh"),
        pd.date_range("2021-03-01", periods=120, freq="2B", tz="Europe/Berlin").tz_convert("UTC"),
    ],
    ids=["timetable", "another zone's days"],
)
def test_an_inferred_calendar(index):
    loaded = reloaded(fixed(on(pd.DatetimeIndex(list(index[:100])))))
    assert list(loaded.forecast(20).index) == list(index[100:])


@pytest.mark.parametrize(
    "unit",
    [
        "12h",
        np.timedelta64(12, "h"),
        np.timedelta64(43_200 * 10**9, "ns"),
        pd.Timedelta(hours=12),
        datetime.timedelta(hours=12),
        offsets.Hour(12),
    ],
    ids=repr,
)
def test_units(unit):
    results = fixed(LEVEL, time_unit=unit)
    assert reloaded(results).model.loglike(results.params) == fixed(LEVEL, time_unit="12h").llf


def test_remove_data_keeps_no_value_of_an_incomplete_row():
    results = fixed(LEVEL, np.where(np.arange(90) > 85, np.nan, OTHER - 30))
    expected = results.forecast(exog=0.5)
    results.remove_data()
    assert not any(value.tobytes() in pickle.dumps(results) for value in LEVEL.to_numpy()[86:])
    assert results.forecast(exog=0.5).equals(expected)


def test_positions_after_remove_data():
    results = fixed(LEVEL)
    expected = results.predict(90, 92)
    results.remove_data()
    assert pickle.loads(pickle.dumps(results)).predict(90, 92).equals(expected)
