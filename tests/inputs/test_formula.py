import pickle

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from cases import ouwvag
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tools.sm_exceptions import ValueWarning

from sm_ldoup import OUWVAG

OPTIONS = getattr(statsmodels.formula, "options", None)


@pytest.fixture(params=["patsy", "formulaic"][: 2 if OPTIONS else 1], autouse=True)
def engine(request, monkeypatch):
    if OPTIONS:
        monkeypatch.setattr(OPTIONS, "formula_engine", request.param)


@pytest.fixture
def data():
    frame = ouwvag(alpha=[0.3, 0.2]).simulate(
        pd.date_range("2020", periods=240, name="date"), rng=0
    )
    frame = frame.reset_index().assign(t=np.arange(240) / 100, season=np.tile(["a", "b", "c"], 80))
    return frame.assign(x=frame.x + 2 * frame.t + (frame.season == "b"))


def fixed(formula, data):
    model = OUWVAG.from_formula(formula, data, eval_env=1)
    return model.fix(model.start_params)


def halve(values):
    return values / 2


@pytest.mark.slow
def test_formula_matches_exog_and_finds_the_coefficients(data):
    results = OUWVAG.from_formula("x + y ~ t + C(season)", data, times="date").fit()
    exog = pd.get_dummies(data[["t", "season"]], drop_first=True).set_axis(data.date)
    plain = OUWVAG(data.set_index("date")[["x", "y"]], exog).fit()
    found = results.params[["beta.t.x", "beta.t.y", "beta.C(season)[T.b].x"]]
    assert_allclose(found, plain.params[["beta.t.x", "beta.t.y", "beta.season_b.x"]], atol=1e-4)
    assert (np.abs(found - [2, 0, 1]) < 3.5 * results.bse[found.index]).all()
    assert results.t_test("beta.C(season)[T.b].x = 1").pvalue > 0.001
    with pytest.raises(ValueError, match="level|match"):
        results.forecast(exog=pd.DataFrame({"t": [3.0], "season": ["z"]}))


@pytest.mark.slow
def test_messy_frames_give_the_same_model(data):
    clean = OUWVAG.from_formula("x ~ t", data.drop(7))
    messy = data.astype({"x": object, "date": str, "t": "Float64"}).sample(frac=1, random_state=0)
    messy.loc[7, "x"] = "."
    for frame in (messy, messy.set_index("date"), data.assign(t=data.t.mask(data.index == 7))):
        model = OUWVAG.from_formula("x ~ t", frame)
        assert_array_equal(
            model.loglikeobs(clean.start_params), clean.loglikeobs(clean.start_params)
        )


def test_logs_of_negative_and_zero_values(data):
    data["p"] = np.exp(data.y).mask(data.index == 3, -1.0)
    with pytest.warns(ValueWarning, match=r"np.log\(p\) has no value at 1 row.*2020-01-04"):
        assert OUWVAG.from_formula("np.log(p) ~ 1", data).nobs == 239
    with pytest.raises(ValueError, match="infinite at row 2020-01-04"):
        OUWVAG.from_formula("np.log(p) ~ 0", data.assign(p=data.p.clip(0)))


def test_regressors_made_from_the_time_need_no_exog(data):
    results = fixed("y ~ np.sin(date.dt.day_of_year / 9)", data)
    far = pd.Timestamp("2021-06-01")
    slope = results.params.iloc[-1]
    expected = results.process.moments().mean[0] + slope * np.sin(far.day_of_year / 9)
    assert results.forecast(times=[far]).iloc[0] == pytest.approx(expected)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("right", "remove_data"), [("halve(t) + C(season)", False), ("center(t) + season", True)]
)
def test_a_formula_fit_saves_loads_and_forecasts(data, right, remove_data, tmp_path):
    results = fixed(f"x ~ {right}", data[:200])
    future = data[200:205].drop(columns=["x", "y"])
    expected, text = results.get_forecast(5, exog=future).summary_frame(), str(results.summary())
    results.save(tmp_path / "fit.pickle", remove_data=remove_data)
    loaded = type(results).load(tmp_path / "fit.pickle")
    pd.testing.assert_frame_equal(loaded.get_forecast(5, exog=future).summary_frame(), expected)
    assert str(loaded.summary()) == text
    assert_array_equal(loaded.apply(data[:200]).forecast(5, exog=future), expected["mean"])


def test_append_keeps_what_the_formula_learnt(data):
    results = fixed("x ~ center(t) + season", data[:200])
    longer = pickle.loads(pickle.dumps(results)).append(data[200:])
    assert longer.fittedvalues.iloc[200] == pytest.approx(
        results.forecast(exog=data[200:201]).iloc[0]
    )
    with pytest.raises(ValueError, match="season"):
        results.forecast(2)
