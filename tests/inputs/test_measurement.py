"""Known measurement errors, matched to the rows and the series."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

from sm_ldoup import OUWVAG
from sm_ldoup.forecasting import schedule
from sm_ldoup.inputs import newdata
from sm_ldoup.inputs.dataset import read_dataset
from sm_ldoup.inputs.sample import read_sample
from sm_ldoup.processes.timeline import DEFAULT_UNIT

RNG = np.random.default_rng(0)
DAYS = pd.date_range("2021-01-01", periods=40, name="date")
PAIR = pd.DataFrame(RNG.normal(size=(40, 2)), DAYS, ["a", "b"])
SDS = pd.DataFrame(RNG.uniform(0.1, 1, size=(40, 2)), DAYS, ["a", "b"])


def sample_of(endog, errors):
    data = read_dataset(endog, None, None, None, DEFAULT_UNIT, "drop", measurement_error=errors)
    return read_sample(data, "auto", 2)


@pytest.mark.parametrize(
    "errors, expected",
    [
        (0.5, [0.5, 0.5]),
        ([0.5, 0], [0.5, 0]),
        ({"b": 2, "a": 1}, [1, 2]),
        (pd.Series({"b": 2, "a": 1}), [1, 2]),
        (SDS.to_numpy(), SDS),
        (SDS.iloc[::-1, ::-1], SDS),
        (SDS.add_suffix("_sd")[::-1].reset_index(), SDS),
    ],
)
def test_every_form_serves_the_sample_and_a_forecast(errors, expected):
    expected = np.broadcast_to(expected, (40, 2))
    assert_array_equal(sample_of(PAIR, errors).measurement_sd, expected)
    later = errors[30:] if isinstance(errors, np.ndarray) else errors
    plan = schedule.forecast(sample_of(PAIR[:30], 1), 10, None, None, None, later)
    assert_array_equal(plan.measurement_sd, expected[30:])


def test_errors_follow_their_rows_when_those_are_sorted_or_dropped():
    table = pd.DataFrame({"a": PAIR.a, "sd": SDS.a})
    table.iloc[3] = np.nan, -99
    table = table[::-1]
    for sample in (sample_of(table, "sd"), sample_of(table.a, table.sd.to_numpy())):
        assert sample.data.names == ("a",)
        assert_array_equal(sample.measurement_sd[:, 0], SDS.a.drop(DAYS[3]))
        assert sample.data.typical_measurement_sd == SDS.a.drop(DAYS[3]).median()


@pytest.mark.parametrize(
    "errors, message",
    [
        (-1, "negative for 'a'"),
        (SDS.mask(SDS.eq(SDS.b.iloc[4])), "missing for 'b' at row 2021-01-05"),
        ([1, np.inf], "infinite for 'b'"),
        (np.ones((39, 2)), "39 rows"),
        (SDS[1:], "lack 1 of the 40"),
        (SDS.a, "a column for each"),
        (SDS.set_axis(["b", "c"], axis=1), "a column for each"),
        ({"a": 1}, r"no value for \['b'\]"),
        ({"c": 1}, "the series are"),
        ("sd", "not one of the columns"),
        ([True, False], "not real numbers"),
    ],
)
def test_bad_errors_are_refused(errors, message):
    with pytest.raises(ValueError, match=f"measurement_error.*{message}"):
        sample_of(PAIR, errors)


def test_new_data_give_errors_just_if_the_sample_had_them():
    sample, rows = sample_of(PAIR[:30], SDS), (PAIR[30:][["b", "a"]], None, None, None)
    assert_array_equal(newdata.applied(sample, *rows, SDS).measurement_sd, SDS[30:])
    longer = newdata.appended(sample, *rows, SDS)
    assert_array_equal(longer.measurement_sd, SDS)
    assert_array_equal(longer.data.typical_measurement_sd, SDS.median())
    later = newdata.extended(sample.without_data(), *rows, SDS)
    assert_array_equal(later.measurement_sd, SDS[29:])
    assert_array_equal(later.data.typical_measurement_sd, SDS[:30].median())
    with pytest.raises(ValueError, match="pass measurement_error="):
        newdata.appended(sample, *rows)
    with pytest.raises(ValueError, match="made without known"):
        newdata.applied(sample_of(PAIR, None), *rows, 0.1)


def test_plans_have_the_samples_errors_and_then_the_given_or_the_median():
    sample = sample_of(PAIR[:30], SDS)
    plan = schedule.prediction(sample, 28, 31, False, None, None)
    assert_array_equal(plan.measurement_sd, np.vstack([SDS[28:30]] + 2 * [SDS[:30].median()]))
    plan = schedule.simulation(sample, 40, None, None, None, None, SDS[30:])
    assert_array_equal(plan.measurement_sd, SDS)
    plan = schedule.simulation(sample, None, None, None, None, None, 2 * SDS)
    assert_array_equal(plan.measurement_sd, 2 * SDS[:30])
    plan = schedule.forecast(sample_of(PAIR, None), 3, None, None, None)
    assert plan.measurement_sd.shape == (3, 0)


@pytest.mark.parametrize("form", ["name", "series", "array"])
def test_errors_follow_a_formulas_rows(form):
    table = PAIR.assign(sd=SDS.a).reset_index()[::-1]
    errors = {"name": "sd", "series": SDS.a, "array": table.sd.to_numpy()}[form]
    with pytest.warns(UserWarning, match="not in time order"):
        model = OUWVAG.from_formula(
            "a ~ b.shift(1)", table, subset=table.index < 30, measurement_error=errors
        )
    sample = model._specification.sample
    assert_array_equal(sample.measurement_sd[:, 0], SDS.a[1:30])
    later = errors[:10] if form == "array" else errors
    longer = newdata.appended(sample, table[:10], None, None, None, later)
    assert_array_equal(longer.measurement_sd[:, 0], SDS.a[1:])
    plan = schedule.forecast(sample, 10, None, table[:10], None, later)
    expected = SDS.a[30:][::-1] if form == "array" else SDS.a[30:]
    assert_array_equal(plan.measurement_sd[:, 0], expected)
