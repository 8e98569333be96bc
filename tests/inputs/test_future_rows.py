"""A forecast is of the rows that were meant, and blank rows keep their place."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from readers import DAYS, LEVEL, OTHER, PARAMS, QUIET, fixed, on
from statsmodels.tools.sm_exceptions import ValueWarning

from sm_ldoup import OUWVAG

pytestmark = QUIET
Z = pd.Series(OTHER - 30, DAYS, name="z")
BARS = pd.DatetimeIndex([day + pd.Timedelta(hours=h) for day in DAYS[:25] for h in range(9, 15)])


@pytest.mark.parametrize(
    ("index", "ahead"),
    [
        (DAYS, [5]),
        (DAYS, [1, 2, 30]),
        (DAYS, list(range(2, 21, 2))),
        (DAYS.to_period("D"), [10]),
        (pd.period_range("2001-01", periods=90, freq="M"), [2]),
        (pd.Index(range(1900, 1990)), [3]),
        (BARS, [18]),
    ],
)
def test_with_dt_distant_times_get_the_call_that_counts_their_steps(index, ahead):
    results = fixed(on(index), dt=1)
    every = results.forecast(ahead[-1])
    with pytest.warns(ValueWarning, match=rf"dt=.*get_forecast\(steps={ahead[-1]}\)"):
        found = results.forecast(times=every.index[np.array(ahead) - 1])
    assert_allclose(found, every[: len(ahead)])
    assert results.forecast(times=every.index).equals(every)


def test_with_dt_distant_regressors_warn_and_holidays_do_not():
    results = fixed(LEVEL[:50], Z, dt=1)
    with pytest.warns(ValueWarning, match="steps=40"):
        results.forecast(exog=Z[-1:])
    assert len(results.forecast(exog=Z[50:].drop(DAYS[[50, 51, 60, 80]]))) == 36
    uneven = DAYS[0] + pd.to_timedelta(np.random.default_rng(0).integers(1, 9, 90).cumsum(), "D")
    results = fixed(on(uneven)[:80], dt=1)
    assert len(results.forecast(times=uneven[80:])) == 10
    with pytest.warns(ValueWarning, match="number of rows up to it as steps="):
        results.forecast(times=uneven[-1:])


def test_one_step_is_one_row_and_no_steps_are_all_the_regressors_rows():
    results = fixed(LEVEL[:80], Z)
    every = results.forecast(exog=Z)
    assert len(every) == 10
    assert results.forecast(1, exog=Z).equals(every[:1])
    assert len(results.simulate(1, anchor="end", exog=Z, rng=0)) == 1


@pytest.mark.parametrize("dt", [None, 1])
def test_blank_rows_at_the_end_can_be_forecast(dt):
    expected = fixed(LEVEL[:87], Z, dt=dt).forecast(exog=Z)
    results = fixed(LEVEL[:87].reindex(DAYS), Z, dt=dt)
    assert_allclose(results.forecast(exog=Z), expected)
    assert_allclose(results.forecast(DAYS[88], exog=Z), expected[:2])
    assert_allclose(results.forecast(times=DAYS[-1:], exog=Z), expected[-1:])
    with pytest.warns(ValueWarning, match="pass them as times="):
        assert results.predict(DAYS[87]).empty


@pytest.mark.parametrize("method", ["append", "extend"])
@pytest.mark.parametrize("dt", [None, 1])
@pytest.mark.parametrize("formula", [False, True])
def test_a_blank_holiday_is_taken_on_its_own(method, dt, formula):
    data = pd.DataFrame({"level": LEVEL.mask(np.arange(90) == 88), "z": Z})
    if formula:
        results = OUWVAG.from_formula("level ~ z.shift(1)", data[:88], dt=dt).fix([*PARAMS, 1])
    else:
        data = data["level"]
        results = fixed(data[:88], dt=dt)
    holiday = getattr(results, method)(data[88:89])
    assert holiday.nobs == (results.nobs if method == "append" else 0)
    one_by_one, together = getattr(holiday, method)(data[89:]), results.append(data[88:])
    assert_allclose(one_by_one.fittedvalues[-1:], together.fittedvalues[-1:])
    assert_allclose(one_by_one.forecast(), together.forecast())


def test_dynamic_takes_a_numpy_bool():
    results = fixed(LEVEL)
    for flag in (True, False):
        assert results.predict(5, 9, np.bool_(flag)).equals(results.predict(5, 9, flag))
