"""Whatever carries dates or names is matched by them."""

import numpy as np
import pandas as pd
import pytest
from cases import ouwvag
from numpy.testing import assert_allclose, assert_array_equal
from readers import DAYS, LEVEL, OTHER, QUIET, TABLE, fixed, on, refusal
from statsmodels.tools.sm_exceptions import ValueWarning

from sm_ldoup import OUWVAG
from sm_ldoup.forecasting import schedule
from sm_ldoup.inputs import newdata
from sm_ldoup.inputs.dataset import read_dataset
from sm_ldoup.inputs.matching import match_rows
from sm_ldoup.inputs.sample import check_refit, read_sample
from sm_ldoup.processes.timeline import DEFAULT_UNIT

pytestmark = QUIET
Z = pd.Series(OTHER - 30, DAYS, name="z")
SHUFFLED = Z.sample(frac=1, random_state=0)
FORMS = {
    "series": lambda z: z,
    "text index": lambda z: z.set_axis(z.index.strftime("%d %b %Y")),
    "column": lambda z: z.reset_index(),
    "column of another name": lambda z: z.rename_axis("when").reset_index().astype({"when": str}),
    "codes in the index": lambda z: z.set_axis(z.index.strftime("%Y%m%d").astype(int).rename(None)),
    "codes in a column": lambda z: pd.DataFrame(
        {"trade_date": z.index.strftime("%Y%m%d").astype(int), "z": z.to_numpy()}
    ),
    "dict": lambda z: {"z": z},
}
ARGUMENTS = ["exog", "exog_scale"]


def sample_of(endog, times=None, exog=None, exog_scale=None):
    return read_sample(
        read_dataset(endog, exog, times, None, DEFAULT_UNIT, "drop", exog_scale), "auto", 2
    )


def only(what, table):
    return {"exog": None, "exog_scale": None, what: table}


@pytest.mark.parametrize("what", ARGUMENTS)
@pytest.mark.parametrize("form", FORMS)
def test_regressors_are_matched_to_the_sample(what, form):
    for endog, times in (
        (LEVEL[:80], None),
        (TABLE[:80], None),
        (LEVEL.to_numpy()[:80], DAYS[:80]),
    ):
        sample = sample_of(endog, times, **only(what, FORMS[form](SHUFFLED)))
        assert_array_equal(getattr(sample, what)[:, 0], Z[:80])
    with pytest.raises(ValueError, match=f"{what} lack 1 of the 90 times, first 2019-11-04"):
        sample_of(TABLE, **only(what, FORMS[form](Z[1:])))


@pytest.mark.slow
@pytest.mark.parametrize("what", ARGUMENTS)
@pytest.mark.parametrize("form", FORMS)
def test_regressors_are_matched_to_other_rows(what, form):
    sample = sample_of(LEVEL[:80], **only(what, Z[:80]))
    some, every = Z.iloc[[88, 81, 84]], only(what, FORMS[form](SHUFFLED))
    given = only(what, FORMS[form](some))
    plans = [
        (schedule.forecast(sample, np.int32(3), None, **given), some.sort_index()),
        (schedule.simulation(sample, None, None, "end", **given), some.sort_index()),
        (schedule.forecast(sample, 4, None, **every), Z[80:84]),
        (schedule.forecast(sample, 1, DAYS[85:], **every), Z[85:]),
        (schedule.forecast(sample, DAYS[83], None, **every), Z[80:84]),
        (schedule.prediction(sample, 78, 83, False, **every), Z[78:84]),
        (schedule.simulation(sample, 85, None, None, **every), Z[:85]),
        (
            schedule.simulation(sample, 5, None, 10, **only(what, FORMS[form](2 * SHUFFLED))),
            2 * Z[10:15],
        ),
    ]
    for plan, expected in plans:
        assert list(plan.labels) == list(expected.index)
        assert_array_equal(getattr(plan, what)[:, 0], expected)
    for new in (LEVEL[80:], LEVEL.to_numpy()[80:]):
        assert_array_equal(
            getattr(newdata.appended(sample, new, times=None, **every), what)[:, 0], Z
        )
    with pytest.raises(ValueError, match=f"{what} lack 2 of the 3 times"):
        schedule.forecast(sample, 1, DAYS[80:83], **given)


def test_regressors_are_matched_across_zones_and_to_periods():
    local = LEVEL.tz_localize("Europe/Oslo")
    z = SHUFFLED.tz_localize("Europe/Oslo").tz_convert("UTC").reset_index()
    assert_allclose(fixed(local, z).resid, fixed(local, Z.to_numpy()).resid)
    assert "time zone" in refusal(LEVEL, z)
    months = pd.period_range("2001-01", periods=90, freq="M")
    ends = Z.set_axis(months.to_timestamp(how="end").normalize())[::-1]
    assert_allclose(fixed(on(months), ends).resid, fixed(on(months), Z.to_numpy()).resid)


def test_future_regressors_on_a_numeric_clock():
    hours = pd.Index(np.cumsum(np.random.default_rng(0).integers(1, 9, 90)), name="hour")
    results, z = fixed(on(hours)[:80], Z.to_numpy()[:80]), Z.set_axis(hours)[80:]
    expected = results.forecast(times=hours[80:], exog=z.to_numpy())
    pd.testing.assert_series_equal(results.forecast(exog=z[::-1]), expected)
    counted = fixed(LEVEL.to_numpy(), OTHER)
    assert_allclose(counted.forecast(2, exog=pd.Series([1, 2])), counted.forecast(2, exog=[1, 2]))


def test_a_daily_table_serves_a_calendar_of_weekdays():
    results = fixed(LEVEL[:80], Z)
    forecast = results.forecast(7, exog=Z.asfreq("D", fill_value=9.0))
    assert_allclose(forecast, results.forecast(exog=Z[80:87]))


def test_years_are_matched_and_row_numbers_are_not():
    years = pd.Index(range(1930, 2020))
    results, z = fixed(on(years), OTHER), pd.Series([1.0, 2.0], [2025, 2022])
    assert results.forecast(2, exog=z).equals(results.forecast(times=[2022, 2025], exog=[2, 1]))
    assert list(fixed(on(range(90)), OTHER).forecast(2, exog=z).index) == [90, 91]


def test_the_time_can_be_the_regressor():
    data = pd.DataFrame({"year": range(1930, 2020), "level": LEVEL.to_numpy()})
    assert_array_equal(OUWVAG(data, data["year"]).exog[:, 0], data["year"])


@pytest.mark.parametrize("what", ARGUMENTS)
def test_regressors_for_one_new_row_and_among_other_columns(what):
    table = pd.DataFrame({"z": Z, "w": Z**2})
    sample = sample_of(LEVEL[:89], **only(what, table))
    for row in (table.iloc[89][::-1], table.to_numpy()[89], table.assign(note="a")):
        assert_array_equal(
            getattr(newdata.appended(sample, 30.0, times=None, **only(what, row)), what), table
        )
    with pytest.raises(ValueError, match=f"Pass {what}= with the columns"):
        newdata.appended(sample, 30.0, None, None, None)
    with pytest.raises(ValueError, match=f"{what} was given"):
        newdata.appended(sample_of(LEVEL[:89]), 30.0, times=None, **only(what, 1.0))


@pytest.mark.parametrize("what", ARGUMENTS)
def test_collinear_regressors_are_named(what):
    days = pd.get_dummies(DAYS.day_name()).set_axis(DAYS)
    assert f"'Wednesday' is collinear with those before it in {what}" in refusal(
        LEVEL, **{what: days}
    )
    assert "'twice' is collinear" in refusal(LEVEL, **{what: {"z": Z, "twice": 2 * Z + 1}})
    assert len(OUWVAG(LEVEL, **{what: {"const": 0 * Z + 1, "z": Z}}).param_names) == 6
    sample = sample_of(LEVEL, **only(what, {"z": Z, "w": Z**2}))
    for w, cause in ((2 * Z, "collinear"), (0 * Z, "constant on these rows")):
        other = newdata.applied(sample, LEVEL, times=None, **only(what, {"z": Z, "w": w}))
        with pytest.raises(ValueError, match=cause):
            check_refit(other, 2)


def test_a_scale_with_nothing_that_varies_is_refused():
    assert "collinear with the constant" in refusal(LEVEL, exog_scale=np.ones(90))


def test_one_future_row_by_name():
    results = fixed(LEVEL, pd.DataFrame({"z": Z, "w": Z**2}))
    for row in (pd.Series({"w": 2.0, "z": 1.0}), {"w": 2.0, "z": 1.0}):
        assert results.forecast(exog=row).equals(results.forecast(exog=[1.0, 2.0]))


@pytest.fixture(scope="module")
def pair():
    data = ouwvag().simulate(DAYS, rng=0)
    params = [0.5, 1, 0.9, 0.5, 0.15, -0.06, 0.18, 0.09, 0.08, -0.06, 0]
    return OUWVAG(data[:87]).fix(params), data


@pytest.mark.parametrize("method", ["cdf", "logpdf"])
def test_outcomes_are_matched_by_date_and_name(pair, method):
    results, data = pair
    score = getattr(results.get_forecast(3), method)
    expected = score(data.to_numpy()[87:])
    for x in (data[["y", "x"]][::-1], data.reset_index().astype({"day": str}), dict(data[::-1])):
        assert score(x).equals(expected)
    for x in ({"y": 0.1, "x": 0.3}, pd.Series({"y": 0.1, "x": 0.3}), pd.Series([0.3, 0.1])):
        assert score(x).equals(score([0.3, 0.1]))
    for x, message in (
        (data[:3], "lack 3 of the 3 times"),
        (data.rename(columns={"y": "w"}), r"series \['x', 'w'\]"),
        (pd.Series({"x": 0.3, "w": 0.1}), r"series \['x', 'w'\]"),
        (data["x"][87:89], "one series over time"),
    ):
        with pytest.raises(ValueError, match=message):
            score(x)


def test_outcomes_of_one_series():
    forecast = fixed(LEVEL[:87]).get_forecast(3)
    assert_allclose(forecast.cdf(forecast.quantile(0.2)), 0.2, atol=1e-5)
    assert forecast.cdf(LEVEL[87:].reset_index(drop=True)).equals(forecast.cdf(LEVEL))
    with pytest.raises(ValueError, match="missing or infinite at 2020-03-06"):
        forecast.cdf(LEVEL.mask(LEVEL.index == DAYS[-1]))
    with pytest.warns(ValueWarning, match="'coal'"):
        forecast.cdf(LEVEL.to_frame("coal"))
    numbered = LEVEL.reset_index(drop=True)
    forecast = fixed(numbered[:87]).get_forecast(3)
    assert forecast.cdf(numbered[::-1]).equals(forecast.cdf(numbered.to_numpy()[87:]))
    with pytest.warns(ValueWarning, match="matched by position"):
        forecast.cdf(numbered[86:89])


def test_one_row_is_appended_by_name(pair):
    results, data = pair
    expected = results.append(data[87:88]).fittedvalues
    for row in (data.iloc[87][::-1], dict(data.iloc[87][::-1]), data.to_numpy()[87]):
        assert_allclose(results.append(row).fittedvalues, expected)
    with pytest.raises(ValueError, match="each row needs 2"):
        results.append([1.0, 2.0, 3.0])


def test_other_periods_would_change_the_unit():
    monthly, quarterly = (on(pd.period_range("2001-01", periods=30, freq=f)) for f in "MQ")
    with pytest.raises(ValueError, match="change its unit"):
        fixed(monthly).apply(quarterly)


NUMBERED = pd.Series([30.0, 10.0, 20.0], [7, 5, 6])
LAPSES = pd.to_timedelta([5, 6, 7], "h")


@pytest.mark.parametrize(
    ("table", "times", "beside", "expected"),
    [
        # Outside a sample: by labels that hold all the times, and else by position.
        (NUMBERED, [5, 6], None, [10, 20]),
        (NUMBERED, [6, 7, 8], None, [30, 10, 20]),
        (NUMBERED.set_axis(LAPSES[[2, 0, 1]]), LAPSES, None, [10, 20, 30]),
        (NUMBERED.set_axis(LAPSES), 2 * LAPSES, None, "lack 3 of the 3"),
        (NUMBERED.set_axis(DAYS[[2, 0, 1]]), [0, 1, 2], None, [30, 10, 20]),
        (NUMBERED.to_numpy(), [2, 1, 0], None, [30, 10, 20]),
        # Beside data: a column of times, then their index, then an index of times.
        (pd.DataFrame({"t": [3, 1, 2], "z": NUMBERED}), [1, 2, 3], NUMBERED, [10, 20, 30]),
        (NUMBERED.rename_axis("t"), [5, 6, 7], NUMBERED, [30, 10, 20]),
        (NUMBERED.rename_axis("t"), [5, 6, 7], pd.Series([0, 0, 0]), [10, 20, 30]),
        (NUMBERED, [1, 2, 3], NUMBERED.sort_index(), [10, 20, 30]),
        (NUMBERED, [5, 6, 7], pd.Series([0, 0, 0]), "does not match"),
        (NUMBERED, [5, 6, 7], np.zeros(3), [30, 10, 20]),
    ],
)
def test_the_order_in_which_labels_are_tried(table, times, beside, expected):
    def matched():
        return match_rows(table, pd.Index(times), "t", "exog", beside=beside, keep_times=False)

    if isinstance(expected, str):
        with pytest.raises(ValueError, match=expected):
            matched()
    else:
        assert_array_equal(matched(), np.c_[expected])
