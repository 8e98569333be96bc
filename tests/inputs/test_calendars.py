"""Forecasts go on along the sample's calendar, and no further than the limits."""

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag
from pandas.tseries import offsets
from pandas.tseries.holiday import USFederalHolidayCalendar
from readers import DAYS, LEVEL, QUIET, fixed, on, refusal

pytestmark = QUIET


def bare(dates):
    """Without a frequency, as dates from a file are."""
    return pd.DatetimeIndex(list(dates))


def dates(freq, count=130, start="2021-01-01", **options):
    return pd.date_range(start, periods=count, freq=freq, **options)


def sessions(freq, first, last, days=30, **options):
    every = pd.date_range(
        "2021-02-22", pd.Timestamp("2021-02-22") + pd.Timedelta(days, "D"), freq=freq, **options
    )
    every = every[every.indexer_between_time(first, last)]
    return every[every.day_of_week < 5]


def around_the_clock():
    """From Sunday evening to Friday evening."""
    every = dates("h", 900, tz="America/New_York", start="2021-02-08")
    hour = 24 * every.day_of_week + every.hour
    return every[(hour < 4 * 24 + 17) | (hour >= 6 * 24 + 17)]


CALENDARS = {
    **{
        f: dates(f) for f in ("B", "W-WED", "2W-FRI", "10D", "MS", "BMS", "BQE", "YE", "SMS", "SME")
    },
    "third Fridays": dates("WOM-3FRI"),
    "last Thursdays": dates(offsets.LastWeekOfMonth(weekday=3)),
    "the 15th": dates(pd.DateOffset(months=1), start="2001-01-15"),
    "the 30th": bare(m + pd.DateOffset(day=30) for m in dates("MS")),
    "Sunday to Thursday": dates(offsets.CustomBusinessDay(weekmask="Sun Mon Tue Wed Thu")),
    "three days a week": dates(offsets.CustomBusinessDay(weekmask="Mon Wed Fri")),
    "no Fridays": dates(offsets.CustomBusinessDay(weekmask="1111011"), start="2021-01-01 16:00"),
    "business hours": dates("bh"),
    "half hours in New York": sessions("30min", "09:30", "16:00", tz="America/New_York"),
    "minutes of three days": sessions("5min", "09:00", "11:00", days=3),
    "around the clock": around_the_clock(),
    "hours over a clock change": dates("h", start="2021-10-26", tz="Europe/Paris"),
    "local quarters of a day": dates("6h", start="2021-03-01").tz_localize("Europe/Paris"),
    "days over a clock change": dates("D", 100, tz="Europe/Paris"),
    "closes in New York, in UTC": dates("B", 228, "2021-01-04 16:00", tz="US/Eastern").tz_convert(
        "UTC"
    ),
    "every third weekday": dates("3B"),
    "months, then weekdays": dates("ME", 60, "2015").append(dates("B")),
    "hours, then quarters": dates("h", 240, "2020-12-22").append(dates("15min")),
    "a long closure": dates("B", 220).delete(slice(40, 100)),
    "weekday periods": dates("B").to_period("D"),
    "periods of five minutes": pd.period_range("2021-01-01", periods=50, freq="5min"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CALENDARS)
def test_a_calendar_is_found_and_goes_on(name):
    index = CALENDARS[name]
    sample = index[:-20] if isinstance(index, pd.PeriodIndex) else bare(index[:-20])
    for rows in (sample, sample.delete([7, 19])):
        results = fixed(on(rows))
        assert list(results.forecast(20).index) == list(index[-20:])
    assert list(results.forecast(index[-3]).index) == list(index[-20:-2])
    assert list(results.append([30.0, 30.1]).forecast(18).index) == list(index[-18:])


@pytest.mark.slow
@pytest.mark.parametrize("freq", ["W-FRI", "2W-MON", "BME", "ME", "BMS", "WOM-3FRI"])
@pytest.mark.parametrize(("row", "days"), [(0, 1), (50, -1), (89, -1), (89, 1)])
def test_a_row_moved_by_a_holiday_leaves_the_calendar_as_it_is(freq, row, days):
    index = dates(freq, 93)
    moved = list(index[:90])
    moved[row] += pd.Timedelta(days, "D")
    assert list(fixed(on(bare(moved))).forecast(3).index) == list(index[90:])


def test_first_trading_days_and_early_closes():
    first = dates(offsets.CustomBusinessMonthBegin(calendar=USFederalHolidayCalendar()), 62)
    assert list(fixed(on(bare(first[:60]))).forecast(2).index) == list(dates("BMS", 62)[60:])
    closes = list(dates("B", 63, start="2021-01-04 16:00"))
    early = [*closes[:59], closes[59] - pd.Timedelta(3, "h")]
    assert list(fixed(on(bare(early))).forecast(3).index) == closes[60:]


def test_a_time_that_a_clock_change_skips_or_repeats_comes_once():
    index = dates("D", 60, start="2021-01-01 02:30", tz="Europe/Paris")
    ahead = fixed(on(index)).forecast(300).index
    assert list(ahead.date) == list(dates("D", 360).date[60:])
    assert (ahead.hour == 2).sum() == 299


@pytest.mark.parametrize("unit", ["D", "h", "min"])
@pytest.mark.parametrize("most", [3, 9, 60])
def test_uneven_times_have_no_calendar(unit, most):
    gaps = np.random.default_rng(most).integers(1, most + 1, 200)
    with pytest.raises(ValueError, match="no regular pattern"):
        fixed(on(DAYS[0] + pd.to_timedelta(np.cumsum(gaps), unit))).forecast(2)


def test_freq_gives_a_calendar_that_lasts():
    calendar = offsets.CustomBusinessDay(holidays=["2020-03-17"])
    results = fixed(on(bare(DAYS[::2])), freq=calendar)
    for fit in (
        results,
        results.append(pd.Series([30.0], [pd.Timestamp("2020-03-11")])),
        results.apply(on(bare(DAYS))),
    ):
        assert list(fit.forecast("2020-03-18").index.day)[-3:] == [13, 16, 18]


@pytest.mark.parametrize(
    ("freq", "exact"),
    [("M", "MS"), ("M", "BME"), ("Q", "QE"), ("Q", "QS"), ("A", "YE"), ("W", "W-FRI"), ("H", "h")],
)
def test_freq_may_say_only_how_often(freq, exact):
    index = dates(exact, 43)
    results = fixed(on(bare(index[:40])), freq=freq)
    assert list(results.forecast(3).index) == list(index[40:])


@pytest.mark.parametrize(
    ("data", "freq", "message"),
    [
        (LEVEL, "MS", "do not keep to"),
        (LEVEL, "7D", "do not keep to"),
        (LEVEL, "fortnight", "must be a frequency"),
        (LEVEL.to_numpy(), "D", "needs dates"),
        (LEVEL.to_period("D"), "W", "not that of the periods"),
    ],
)
def test_a_freq_that_the_data_lack_is_refused(data, freq, message):
    assert message in refusal(data, freq=freq)


UNEVEN = np.cumsum(np.random.default_rng(0).integers(1, 9, 90))


@pytest.mark.parametrize("index", [UNEVEN, UNEVEN / 7, DAYS[0] + pd.to_timedelta(UNEVEN, "D")])
def test_with_dt_any_labels_go_on(index):
    results, plain = fixed(on(index), dt=1), fixed(LEVEL.to_numpy())
    assert np.array_equal(results.forecast(3), plain.forecast(3))
    times = ["2031-01-01"] if isinstance(index, pd.DatetimeIndex) else None
    assert results.append([30.2], times=times).llf == plain.append([30.2]).llf


@pytest.mark.parametrize("periods", [False, True])
@pytest.mark.parametrize(
    ("span", "first", "last"),
    [
        ("2021", "2021-01", "2021-12"),
        ("2021Q3", "2021-07", "2021-09"),
        (pd.Period("2030Q1"), "2030-01", "2030-03"),
        ("Mar 2022", "2022-03", "2022-03"),
    ],
)
def test_a_span_takes_in_all_its_rows(periods, span, first, last):
    index = dates("ME", 90)
    found = fixed(on(index.to_period() if periods else index)).predict(span, span).index
    assert list(found.strftime("%Y-%m")[[0, -1]]) == [first, last]


def test_a_forecast_to_a_past_date_is_told_to_predict():
    with pytest.raises(ValueError, match="ends at 2020-03-06.*predict"):
        fixed(LEVEL).forecast("2020-01-06")


def test_positions_count_the_rows_that_were_removed():
    results = fixed(LEVEL.mask(np.arange(90) == 89))
    expected = results.predict(91, 93)
    results.remove_data()
    assert results.predict(91, 93).equals(expected)
    assert results.predict(expected.index[0], 93).equals(expected)
    assert list(results.simulate(2, anchor=90, rng=0).index) == list(results.forecast(2).index)
    for call in (lambda: results.predict(2, 93), lambda: results.predict(91, 93, DAYS[5])):
        with pytest.raises(ValueError, match="remove_data"):
            call()


@pytest.mark.parametrize(
    "call",
    [
        lambda: fixed(LEVEL).get_forecast(10**12),
        lambda: fixed(LEVEL).forecast(5_000_000),
        lambda: fixed(LEVEL).predict(0, 10**10),
        lambda: fixed(LEVEL).simulate(10**10),
        lambda: fixed(LEVEL.to_numpy()).forecast(times=range(100, 10**11)),
        lambda: fixed(LEVEL.to_numpy()).predict(end=1e15),
        lambda: fixed(on(dates("ms", 50))).predict(end="2200"),
        lambda: fixed(LEVEL).simulate(repetitions=10**9),
        lambda: fixed(LEVEL).simulate(repetitions=5_000_000),
        lambda: one_ouwvag().simulate(range(10**11)),
        lambda: one_ouwvag().simulate(range(1000), repetitions=10**6),
        lambda: one_ouwvag().simulate(range(10), euler_step=1e-12),
        lambda: fixed(np.broadcast_to(1.0, (10**5, 10**5))),
        lambda: fixed(LEVEL, np.broadcast_to(1.0, (90, 10**9))),
        lambda: fixed(LEVEL, exog_scale=np.ones((2, 10**4))),
    ],
)
def test_an_outsize_request_is_refused_with_the_limit(call):
    with pytest.raises(ValueError, match=r"the limit is [\d,]+|year \d+, the limit"):
        call()
