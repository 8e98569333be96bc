"""``exog_scale_formula`` gives what ``exog_scale`` does with the same columns made by hand."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import series
from numpy.testing import assert_allclose

from sm_ldoup import OUWVAG

DAYS = pd.bdate_range("2022-01-03", periods=70, name="day")
RNG = np.random.default_rng(0)
TABLE = pd.DataFrame({"x": series(DAYS), "z": RNG.normal(size=70), "v": RNG.normal(size=70)})
MADE = pd.DataFrame({"monday": 1.0 * (DAYS.day_of_week == 0), "lag": TABLE["v"].shift(1)})
SCALE = "I(1.0 * (day.dt.day_of_week == 0)) + v.shift(1)"
EARLY, LATE = TABLE[:60], TABLE[60:]


def fixed(model):
    own = {"lambda": 0.5, "alpha": 0.3, "mu.x": 0.15, "Sigma.x.x": 0.18, "eta.x": 1.0}
    names = model.param_names
    return model.fix([own.get(name, 0.05 * place) for place, name in enumerate(names)])


@pytest.fixture(scope="module")
def clean():
    return fixed(OUWVAG(EARLY["x"], EARLY[["z"]], exog_scale=MADE[:60]))


@pytest.fixture(scope="module")
def results():
    return fixed(OUWVAG.from_formula("x ~ z", EARLY, exog_scale_formula=f"~ {SCALE}"))


def test_the_fit_has_the_same_likelihood(results, clean):
    assert "scale.v.shift(1).x" in results.param_names and results.nobs == 59
    assert_allclose(results.llf_obs, clean.llf_obs)


@pytest.mark.parametrize("remove_data", [False, True])
def test_its_variables_are_found_in_exog_scale_or_else_in_exog(results, clean, remove_data):
    loaded = pickle.loads(pickle.dumps(results))
    if remove_data:
        loaded.remove_data()
    expected = clean.get_forecast(exog=LATE[["z"]], exog_scale=MADE[60:]).se_mean
    assert_allclose(loaded.get_forecast(exog=LATE).se_mean, expected)
    found = loaded.get_forecast(exog=LATE[["z"]], exog_scale=LATE[["v"]][::-1])
    assert_allclose(found.se_mean, expected)
    with pytest.raises(ValueError, match=r"column\(s\) \['v'\]"):
        loaded.forecast(exog=LATE[["z"]])


def test_append_and_apply_take_one_table(results, clean):
    expected = clean.append(LATE["x"], LATE[["z"]], exog_scale=MADE[60:]).llf_obs
    assert_allclose(results.append(LATE).llf_obs, expected)
    assert_allclose(results.apply(TABLE).llf_obs, expected)


def test_a_path_on_the_samples_times_takes_other_variables(results, clean):
    other = EARLY[1:].assign(z=1.0)
    model = OUWVAG.from_formula("x ~ z", EARLY[1:], exog_scale_formula="v")
    plain = OUWVAG(EARLY["x"][1:], EARLY[["z"]][1:], exog_scale=EARLY[["v"]][1:])
    expected = fixed(plain).simulate(exog=other[["z"]], exog_scale=2 * other[["v"]], rng=0)
    assert_allclose(fixed(model).simulate(exog=other.assign(v=2 * other["v"]), rng=0), expected)


def test_calendar_terms_need_no_future_values():
    model = OUWVAG.from_formula("x ~ 1", EARLY, exog_scale_formula="C(day.dt.day_of_week)")
    dummies = pd.get_dummies(DAYS.day_of_week, drop_first=True).set_axis(DAYS)
    plain = fixed(OUWVAG(EARLY["x"], exog_scale=dummies[:60]))
    expected = plain.get_forecast(exog_scale=dummies[60:]).se_mean
    assert_allclose(fixed(model).get_forecast(10).se_mean, expected)


def test_a_level_of_rows_without_a_series_is_no_level():
    data = EARLY.assign(session=np.resize(["closed", "long", "short", "long"], 60))
    data["x"] = data["x"].mask(data["session"] == "closed")
    model = OUWVAG.from_formula("x ~ 1", data, exog_scale_formula="session")
    assert model.param_names[5:] == ["scale.session[T.short].x"] and model.nobs == 45


def test_extend_after_remove_data_goes_on_as_append_does(results):
    small = pickle.loads(pickle.dumps(results))
    small.remove_data()
    assert_allclose(small.extend(LATE).llf_obs, results.append(LATE).llf_obs[-10:])


def test_exog_scale_itself_goes_with_a_formula(clean):
    data, made = TABLE.reset_index(), MADE.reset_index(drop=True)
    results = fixed(OUWVAG.from_formula("x ~ z", data[:60], exog_scale=made[::-1]))
    expected = clean.append(LATE["x"], LATE[["z"]], exog_scale=MADE[60:]).llf_obs
    assert_allclose(results.append(data[60:], exog_scale=made[60:]).llf_obs, expected)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exog_scale_formula": "x ~ v"}, "right-hand side alone"),
        ({"exog_scale_formula": " ~ "}, "right-hand side alone"),
        ({"exog_scale_formula": "v", "exog_scale": MADE}, "not both"),
        ({"exog_scale_formula": "v + I(2 * v)"}, "collinear.*exog_scale"),
        ({"exog_scale_formula": "0 + C(day.dt.day_of_week)"}, "collinear.*keep the intercept"),
        ({"exog_scale_formula": "v.shift(99)"}, "No row has a value"),
        ({"exog_scale_formula": "absent"}, "'absent' is not defined"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(ValueError, match=message):
        OUWVAG.from_formula("x ~ z", EARLY, **options)
