"""The time is found wherever and however a table keeps it, and nothing else is taken for it."""

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag
from numpy.testing import assert_allclose
from readers import (
    DAYS,
    LEVEL,
    OTHER,
    QUIET,
    TABLE,
    assert_reads_as,
    fixed,
    follow,
    on,
    read_csv,
    refusal,
)
from statsmodels.tools.sm_exceptions import ValueWarning

from sm_ldoup import OUWVAG

pytestmark = QUIET
VALUES = LEVEL.to_numpy()
MONTHS = pd.period_range("1998-03", periods=90, freq="M")
QUARTERS = pd.period_range("1990Q2", periods=90, freq="Q")
HOURS = pd.date_range("2022-05-30 05:00", periods=90, freq="h")
HALVES = pd.period_range("1975Q3", periods=90, freq="2Q")
WEEKS = pd.period_range("2020-06-01", periods=90, freq="W")
SPARSE = np.flatnonzero(np.random.default_rng(0).random(400) < 0.4)[:90]


def numbers(index, form):
    return index.strftime(form).astype(np.int64)


@pytest.mark.parametrize(
    "labels", [np.arange(90)[::-1], 500 - SPARSE, np.random.default_rng(0).permutation(90)]
)
def test_row_numbers_left_by_sorting_are_named(labels):
    data = LEVEL.set_axis(labels)
    with pytest.warns(ValueWarning, match="sorted by it.*reset_index") as caught:
        assert_reads_as(data, data.sort_index())
    assert caught[0].filename.endswith("readers.py")
    with pytest.warns(ValueWarning, match="stay in their order"):
        assert_reads_as(data, data.reset_index(drop=True), dt=1)


@pytest.mark.parametrize("labels", [np.arange(2, 272, 3), np.delete(np.arange(1, 185, 2), [9, 40])])
def test_row_numbers_left_by_a_filter_are_named(labels):
    with pytest.warns(ValueWarning, match=f"rows are {labels[1] - labels[0]} apart"):
        OUWVAG(LEVEL.set_axis(labels))
    assert_allclose(fixed(LEVEL.set_axis(labels), dt=1).llf, fixed(VALUES).llf)


def test_row_numbers_left_by_concat_are_named():
    data = LEVEL.set_axis(np.tile(np.arange(45), 2))
    assert_reads_as(follow(refusal(data), "data.reset", data=data), pd.Series(VALUES))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(SPARSE),
        pd.Index(np.delete(np.arange(93), [4, 5, 50])),
        pd.Index(np.arange(90) * 5, name="minute"),
        pd.Index(np.arange(90) * 5.0),
        pd.Index(np.arange(90) * 3600),
        pd.Index(SPARSE[::-1], name="t"),
        pd.Index(np.arange(2020, 1930, -1)),
        pd.Index(1990 + np.arange(90) / 4),
        pd.Index(1990 + np.arange(90) / 10),
        pd.Index(200_001 + np.arange(90)),
        pd.Index(2_000_050 + np.arange(90)),
        pd.Index(1_700_000_000 + SPARSE[::-1]),
    ],
    ids=lambda index: f"{index[0]}, {index[1]}",
)
def test_elapsed_time_keeps_its_meaning(index):
    ordered = on(index).sort_index()
    decay = np.exp(-0.5 * np.diff(ordered.index))
    expected = 30.15 + decay * (ordered.to_numpy()[:-1] - 30.15)
    assert_allclose(fixed(on(index)).fittedvalues.to_numpy()[1:], expected)


def test_a_simulated_path_has_its_own_times():
    path = one_ouwvag().simulate(range(0, 200, 5), rng=0)["x"]
    assert list(fixed(path).forecast(2).index) == [200, 205]


CODES = {
    "yyyymm": (numbers(MONTHS, "%Y%m"), MONTHS),
    "yyyymm as floats": (numbers(MONTHS, "%Y%m").astype(float), MONTHS),
    "yyyymm as text": (MONTHS.strftime("%Y%m"), MONTHS),
    "yyyy.mm": (MONTHS.year + MONTHS.month / 100, MONTHS),
    "yyyyq": (numbers(QUARTERS, "%Y%q"), QUARTERS),
    "yyyy.q": (QUARTERS.year + QUARTERS.quarter / 10, QUARTERS),
    "yyyymmdd": (numbers(DAYS, "%Y%m%d"), DAYS),
    "yyyymmddhh": (numbers(HOURS, "%Y%m%d%H"), HOURS),
    "yyyymmddhhmmss": (numbers(HOURS, "%Y%m%d%H%M%S"), HOURS),
    "Qq yyyy": (QUARTERS.strftime("Q%q %Y"), QUARTERS),
    "qQyy": (QUARTERS.strftime("%qQ%y"), QUARTERS),
    "yyyy/Qq": (QUARTERS.strftime("%Y/Q%q"), QUARTERS),
    "half years": ([f"{p.year}-S{(p.quarter + 1) // 2}" for p in HALVES], HALVES),
    "ISO weeks": (WEEKS.start_time.strftime("%G-W%V"), WEEKS),
    "yyyymon": (MONTHS.strftime("%Y%b"), MONTHS.to_timestamp()),
    "mon-yy": (MONTHS.strftime("%b-%y"), MONTHS.to_timestamp()),
    "compact": (HOURS.strftime("%Y%m%dT%H%M%S"), HOURS),
    "clock first": (HOURS.strftime("%H:%M %d %b %Y"), HOURS),
    "weekday and clock first": (HOURS.strftime("%a %I:%M %p, %B %d, %Y"), HOURS),
    "hour alone": (HOURS.strftime("%Y-%m-%dT%H"), HOURS),
    "to 24:00": ([f"{h:%Y-%m-%d} {h.hour + 1:02}:00" for h in HOURS.shift(-1)], HOURS),
    "mm/yyyy": (MONTHS.strftime("%m/%Y"), MONTHS.to_timestamp()),
    "month yyyy": (MONTHS.strftime("%B %Y"), MONTHS.to_timestamp()),
    "weekday": (DAYS.strftime("%A, %d %B %Y"), DAYS),
    "ddmonyyyy": (DAYS.strftime("%d%b%Y").str.upper(), DAYS),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CODES)
def test_dates_in_code_are_read_in_every_place(name):
    codes, dates = CODES[name]
    codes = pd.Index(codes).rename(None)
    assert_reads_as(on(codes)[::-1], on(dates))
    assert_reads_as(pd.Series(VALUES), on(dates), times=list(codes))
    assert_reads_as(pd.DataFrame({"level": VALUES, "Period": codes}), on(dates))
    whole, first = fixed(on(dates)), fixed(on(codes).iloc[:-1])
    assert_allclose(first.append(on(codes).iloc[-1:]).fittedvalues, whole.fittedvalues)
    assert list(first.forecast(times=codes[-1:]).index) == [dates[-1]]


@pytest.mark.parametrize(
    ("dates", "form"),
    [
        (DAYS, "%y%m%d"),
        (DAYS, "%Y%j"),
        (DAYS, "%m%d%Y"),
        (DAYS, "%d%m%Y"),
        (pd.date_range("2019-06-03", periods=90, freq="7D"), "%G%V"),
    ],
)
def test_codes_with_several_readings_get_a_conversion(dates, form):
    codes = numbers(dates, form).rename(None)
    assert list(follow(refusal(on(codes)), "pd.to_datetime", numbers=codes)) == list(dates)


def test_new_rows_of_a_numeric_clock_stay_numbers():
    results = fixed(on(pd.Index(200_011 + np.arange(90))))
    assert results.append(pd.Series([30.0], [200_101])).fittedvalues.index[-1] == 200_101


@pytest.mark.parametrize("name", ["YEAR", "fiscal_year", "Jahr"])
def test_a_column_of_years_is_the_time(name):
    years = 1800 + SPARSE
    assert_reads_as(pd.DataFrame({name: years, "level": VALUES})[::-1], on(years))


@pytest.mark.parametrize(
    ("name", "column"),
    [
        ("Time (s)", SPARSE / 7),
        ("t", SPARSE[::-1]),
        ("Time [min]", SPARSE),
        ("sample_time", SPARSE),
        ("created_at", 1_600_000_000 + 3_607 * SPARSE),
        ("datadate", 44_000 + SPARSE),
        ("x", np.round(1990 + (np.arange(90) + 0.5) / 12, 2)),
        ("n", np.arange(90)),
        ("x", DAYS.as_unit("ms").asi8),
    ],
)
def test_another_numeric_clock_is_named(name, column):
    data = pd.DataFrame({name: column, "level": VALUES})
    assert f"times={name!r}" in refusal(data)
    assert_reads_as(data, on(pd.Index(column, name=name)), times=name)
    assert f"{name!r} looks like a time" in refusal(data.set_axis(DAYS))


@pytest.mark.parametrize("column", [DAYS.as_unit("ms").asi8, DAYS.to_julian_date() - 2415018.5])
def test_unix_and_spreadsheet_dates_get_their_conversion(column):
    data = pd.DataFrame({"openTime": column, "level": VALUES})
    assert list(follow(refusal(data), "pd.to_datetime", data=data)) == list(DAYS)


@pytest.mark.parametrize(
    ("parts", "dates"),
    [
        ({"Yr": 1.0 * QUARTERS.year, "Qtr": QUARTERS.quarter}, QUARTERS.to_timestamp()),
        ({"YEAR": DAYS.year, "MO": DAYS.month, "DAY": DAYS.day}, DAYS),
        ({"y": DAYS.year, "m": DAYS.month, "d": DAYS.day}, DAYS),
        ({"YEAR": 1.0 * DAYS.year, "DOY": DAYS.day_of_year}, DAYS),
        (dict(WEEKS.start_time.isocalendar().reset_index()[["year", "week"]]), WEEKS.start_time),
        ({"Year": MONTHS.year, "Month": MONTHS.strftime("%B")}, MONTHS.to_timestamp()),
        ({"Year": MONTHS.year, "Period": MONTHS.strftime("M%m")}, MONTHS.to_timestamp()),
        ({"Year": QUARTERS.year, "Period": QUARTERS.strftime("Q%q")}, QUARTERS.to_timestamp()),
        ({"Month": MONTHS.strftime("%m.%Y").astype(float)}, MONTHS.to_timestamp()),
        ({"Date": HOURS.strftime("%Y-%m-%d"), "Time": HOURS.strftime("%H:%M")}, HOURS),
        ({"Date": HOURS.normalize(), "HE": HOURS.hour + 1}, HOURS.shift(1)),
    ],
)
def test_parts_of_a_date_get_their_conversion(parts, dates):
    data = pd.DataFrame({**parts, "level": VALUES})
    assert list(follow(refusal(data), "pd.to_datetime", data=data)) == list(dates)


@pytest.mark.parametrize("name", ["cases", "index", "10 Year", "total_time", "day_ahead", "X"])
@pytest.mark.parametrize("start", [0, 1700, 43_000])
def test_a_series_that_counts_upward_is_no_clock(name, start):
    count = start + np.cumsum(np.random.default_rng(1).integers(1, 6, 90))
    for index in (None, DAYS):
        with pytest.warns(ValueWarning, match=f"{name!r} only ever rises.*times="):
            assert OUWVAG(pd.DataFrame({name: count, "level": VALUES}, index)).k_series == 2


def test_a_clock_without_a_name_is_noticed_and_a_policy_rate_is_not():
    days = 58_000 + np.cumsum(np.random.default_rng(0).exponential(5, 90))
    with pytest.warns(ValueWarning, match="only ever falls"):
        OUWVAG(np.c_[days[::-1], VALUES])
    assert OUWVAG(pd.DataFrame({"rate": np.arange(90) // 11 / 4, "level": VALUES})).k_series == 2
    with pytest.warns(ValueWarning, match="times='HJD'"):
        OUWVAG.from_formula("level ~ 1", {"HJD": days, "level": VALUES})
    assert "1899" not in refusal(pd.DataFrame({"MJD": days - 12_000, "level": VALUES}))
    assert "1899" not in refusal(pd.DataFrame({"time": days, "level": VALUES}))


@pytest.mark.parametrize("decimals", [0, 2])
def test_a_price_named_year_is_a_series_and_shuffled_years_are_the_time(decimals):
    prices = pd.DataFrame({"level": VALUES, "year": np.round(60 * OTHER, decimals)})
    assert OUWVAG(prices).k_series == 2
    years = 1900 + np.arange(90) / (1 + decimals)
    assert_reads_as(prices.assign(year=years).sample(frac=1, random_state=0), on(years))


@pytest.mark.parametrize(
    "index",
    [
        pd.Index(18_001.0 + 10 * np.arange(90)),
        pd.Index(17_003 + 10 * SPARSE, name="t"),
        pd.Index(1650.1 + np.arange(90)),
        pd.Index(170_005 + 100 * np.arange(90), name="age"),
        pd.Index(180_000.0 + 50 * np.arange(90)),
    ],
    ids=lambda index: f"{index[0]}, {index[1]}",
)
def test_numbers_a_round_step_apart_are_no_code(index):
    assert fixed(on(index)).llf == pytest.approx(fixed(VALUES, times=index - index[0]).llf)


def test_yearly_rows_in_code_are_periods_if_that_is_plain():
    years = 1900 + np.arange(90)
    assert fixed(on(100 * years + 12)).fittedvalues.index[0] == pd.Period("1900-12")
    quarters = pd.Index(10 * years + 4, name="quarter")
    assert fixed(on(quarters)).fittedvalues.index[0] == pd.Period("1900Q4")


@pytest.mark.parametrize("index", [DAYS.rename(None), DAYS.rename(None).astype(str)])
def test_a_series_may_be_named_like_a_date(index):
    for name in ("bloom_date", "date", "timestamp"):
        assert_reads_as(pd.Series(VALUES, index, name=name), LEVEL)
    assert OUWVAG(pd.DataFrame({"bloom_date": VALUES, "heat": OTHER}, index)).k_series == 2
    with pytest.warns(ValueWarning, match="'date' is named as a date"):
        assert OUWVAG(pd.DataFrame({"heat": OTHER, "date": VALUES}, index)).k_series == 2


def test_a_bare_hour_gets_a_conversion():
    data = on(HOURS.strftime("%Y/%m/%d %H"))
    assert "pd.to_datetime" in refusal(data) and "pd.to_datetime" in refusal(data.reset_index())


def test_big_endian_numbers_are_read_wherever_they_stand():
    records = np.rec.fromarrays([SPARSE / 7, VALUES], dtype=[("t", ">f8"), ("level", ">f8")])
    times, level, clean = records["t"], records["level"], on(SPARSE / 7)
    assert_reads_as(pd.DataFrame({"t": times, "level": level})[::-1], clean, times="t")
    assert fixed(records[::-1], times="t").llf == fixed(level, times=times).llf == fixed(clean).llf
    results = fixed(level[:80], level[::-1][:80], times=times[:80])
    assert len(results.forecast(times=times[80:], exog=level[80:])) == 10
    assert one_ouwvag().simulate(times, rng=0).index.dtype == float


def test_a_steady_rise_and_counts_named_like_dates_are_series():
    steps = np.random.default_rng(0).choice([0.1, 0.2, 0.3], 90, p=[0.05, 0.9, 0.05])
    counts = {"Day": np.round(20 * VALUES - 500), "Week": np.round(5 * OTHER - 120)}
    with pytest.warns(ValueWarning, match="'cpi' only ever rises"):
        assert OUWVAG(pd.DataFrame({"cpi": 100 + steps.cumsum(), **counts}, DAYS)).k_series == 3


def test_a_clock_that_restarts_is_no_series():
    data = pd.DataFrame({"t": np.tile(range(45), 2), "id": np.repeat([1, 2], 45), "level": VALUES})
    assert "times='t'" in refusal(data)
    assert "long table" in refusal(data, times="t")


def test_a_month_and_a_day_are_not_taken_for_a_month_and_a_year():
    assert "a day or a year" in refusal(on(DAYS.strftime("%b-%d")))


def test_a_thirteenth_month_for_the_year_is_named():
    codes = pd.Index([200_000 + 100 * (row // 13) + row % 13 + 1 for row in range(90)])
    assert "numbers % 100 < 13" in refusal(on(codes))
    assert OUWVAG(on(codes)[codes % 100 < 13]).nobs == 84


def test_saved_row_numbers_are_no_series():
    twice = read_csv(read_csv(TABLE.set_axis(SPARSE).to_csv()).to_csv())
    for data in (twice, TABLE.reset_index(), TABLE.assign(X=range(1, 91))):
        assert_reads_as(data, LEVEL)
    assert_reads_as(read_csv(on(SPARSE).to_csv()), on(SPARSE))


def test_a_formula_says_when_it_passes_over_a_time_column():
    data = pd.DataFrame({"year": np.arange(1931, 2021), "level": VALUES})
    assert OUWVAG.from_formula("level ~ year", data).nobs == 90
    with pytest.warns(ValueWarning, match="times='year'"):
        OUWVAG.from_formula("level ~ 1", data[::-1].reset_index(drop=True))


@pytest.mark.slow
@pytest.mark.parametrize("form", ["%m/%d/%y", "%d.%m.%y", "%d %b %y", "%b %d, %y", "%d%b%y"])
@pytest.mark.parametrize(("first", "months"), [(1940, 1), (1955, 7), (1990, 3), (1905, 15)])
def test_two_digit_years_make_one_stretch(form, first, months):
    dates = pd.date_range(f"{first}-01-20", periods=90, freq=pd.DateOffset(months=months))
    text = on(dates.strftime(form))
    orders = [text, text[::-1]] + ([text.sample(frac=1, random_state=0)] if months < 15 else [])
    for data in orders:
        assert_reads_as(data, on(dates))


def test_a_century_that_pandas_misread_is_refused():
    text = pd.date_range("1965", periods=90, freq="MS").strftime("%m/%d/%y")
    assert "wrong century" in refusal(on(pd.to_datetime(text, format="%m/%d/%y")))


def test_prices_as_text_are_no_dates():
    gold = (1820 + LEVEL).round(1)
    assert_reads_as(gold.astype(str).reset_index(), gold)


def test_a_thirteenth_month_is_not_taken_for_a_day():
    text = list(DAYS.strftime("%Y-%m-%d"))
    assert "'2020-13-01' at row 89" in refusal(on([*text[:-1], "2020-13-01"]))


@pytest.mark.parametrize("zone", ["America/Chicago", "Europe/Lisbon", "Australia/Adelaide"])
def test_text_with_offsets_keeps_its_local_hours(zone):
    dates = pd.date_range("2022-02-01 09:00", periods=400, freq="D", tz=zone)
    for written in (dates.astype(str), dates.strftime("%Y-%m-%dT%H:%M%z")):
        forecast = fixed(on(written[:90])).forecast(310)
        assert list(forecast.index.astype(str)) == list(dates[90:].astype(str))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (on(MONTHS), {"time_unit": "365.25D"}),
        (on(HOURS.to_period("h")), {"time_unit": "D"}),
        (VALUES, {"time_unit": "h"}),
        (LEVEL, {"time_unit": "h", "dt": 1}),
    ],
)
def test_a_time_unit_without_effect_is_named(data, options):
    with pytest.warns(ValueWarning, match="time_unit=.* has no effect"):
        results = fixed(data, **options)
    assert results.apply(data).nobs == 90


def test_a_time_unit_that_is_the_period_is_no_fault():
    assert fixed(on(HOURS.to_period("h")), time_unit="h").llf == fixed(VALUES).llf


def test_dates_is_another_name_for_times():
    assert fixed(VALUES, dates=DAYS).llf == fixed(LEVEL).llf
    model = OUWVAG.from_formula("level ~ z", {"level": VALUES, "z": OTHER}, dates=DAYS)
    assert list(model.data.row_labels) == list(DAYS)
    assert "not both" in refusal(VALUES, dates=DAYS, times=DAYS)
