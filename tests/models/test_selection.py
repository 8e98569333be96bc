"""select_model finds what made the data, and says how to get the same fit."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import sm_ldoup
from sm_ldoup import OUWVAG, FitWarning, OUWVAGProcess, WVAGOUProcess, select_model
from sm_ldoup.drivers import NIG, Gaussian

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")]

DAYS = pd.bdate_range("2020-01-01", periods=500)
PROCESS = OUWVAGProcess(lam=0.1, alpha=0.06, mu=1.5, Sigma=2)


def path(rows=500, seed=0):
    return PROCESS.simulate(range(rows), rng=seed).y


def assert_the_call_gives_the_fit(choice, endog):
    names = {**vars(sm_ldoup), "NIG": NIG, "Gaussian": Gaussian, "endog": endog}
    again = eval(choice.call, names)
    assert type(again.model) is type(choice.results.model)
    pd.testing.assert_series_equal(again.params, choice.results.params, rtol=1e-6)


def test_the_papers_model_is_left_alone(capsys):
    choice = select_model(path())
    assert choice.call == "OUWVAG(endog).fit()"
    assert capsys.readouterr().out == choice.call + "\n"
    assert choice.table.score.is_monotonic_increasing
    assert choice.table.hqic[0] == pytest.approx(choice.results.hqic)
    assert pickle.loads(pickle.dumps(choice)).results.llf == choice.results.llf


@pytest.mark.slow
def test_trading_days_and_noise_are_found():
    y = path().set_axis(DAYS) + np.random.default_rng(1).normal(0, 0.3, 500)
    choice = select_model(y, progress=False)
    assert choice.table.dt[0] == 1 and choice.table.measurement_error[0]
    assert_the_call_gives_the_fit(choice, y)


@pytest.mark.slow
def test_held_options_are_held_for_any_n_jobs():
    y = path(200).set_axis(DAYS[:200])
    held = {"driver": NIG(), "dt": 2, "volatility": "constant", "measurement_error": False}
    choice = select_model(y, ic="bic", **held)
    for column in ("driver", "volatility", "measurement_error"):
        assert choice.table[column].nunique() == 1
    assert set(choice.table.transient) == {"none", "linear", "spikes"}
    assert_the_call_gives_the_fit(choice, y)
    with pytest.importorskip("joblib").parallel_config("threading"):
        pd.testing.assert_frame_equal(
            select_model(y, ic="bic", n_jobs=2, **held).table, choice.table
        )


def test_steps_with_no_jump_choose_wvagou():
    y = WVAGOUProcess(lam=0.5, alpha=0.9, Sigma=0.18).simulate(range(200), rng=1).y
    assert select_model(y).call == "WVAGOU(endog).fit()"


@pytest.mark.parametrize("walks", [True, False])
def test_a_spread_is_chosen_only_if_just_one_combination_reverts(walks):
    other = np.cumsum(path(300, 1).diff().fillna(0).sample(frac=1, random_state=0).to_numpy())
    other = other if walks else path(300, 1).to_numpy()
    data = pd.DataFrame({"x": other + path(300), "y": other})
    held = {"volatility": "constant", "transient": "none", "measurement_error": False}
    choice = select_model(data, driver=Gaussian(), **held)
    assert choice.results.model.coint_rank == (1 if walks else None)
    assert choice.table.failure.str.contains("More than one").any() != walks
    assert_the_call_gives_the_fit(choice, data)


@pytest.mark.slow
def test_a_candidate_that_fails_is_listed_and_only_the_chosen_fit_warns():
    walk = pd.Series(np.random.default_rng(0).normal(size=12).cumsum())
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        choice = select_model(walk, driver=OUWVAG, volatility="clustered")
    assert choice.table.failure.str.contains("Too few rows").any()
    told = [str(item.message) for item in caught if item.category is FitWarning]
    assert told and len(told) == len(set(told))
    assert {item.filename for item in caught} == {__file__}


def test_bad_arguments_are_refused():
    with pytest.raises(ValueError, match="ic must be"):
        select_model(path(), ic="aicc")
    with pytest.raises(ValueError, match="Too few rows"):
        select_model(path(5))


def moving(rows=600, seed=0):
    blank = OUWVAG(path(rows), volatility="robust")
    return blank.fix([0.1, 0.06, 0.0, 2, 0, 0.1, 0.05, 3, 30, 0]).simulate(rng=seed)


def test_a_moving_scale_is_robust_and_repeated_quotes_do_not_choose_the_driver():
    y = moving()
    stale = y.mask(np.random.default_rng(0).random(len(y)) < 0.15).ffill().dropna()
    choice = select_model(stale, transient="none", measurement_error=False)
    assert (choice.table.driver[0], choice.table.volatility[0]) == ("NIG", "robust")
    assert choice.table.failure.str.contains("repeat the last value").any()
    assert "clustered" not in set(choice.table.volatility)
    assert_the_call_gives_the_fit(choice, stale)


def test_a_formula_sees_the_callers_names_and_carries_into_forecasts():
    week = 7  # noqa: F841  (the formula reads it)
    y = path(300).set_axis(DAYS[:300]).rename_axis("date")
    data = (y + 2 * np.cos(2 * np.pi * y.index.day_of_week / 7)).to_frame("y")
    formula = "y ~ np.cos(2 * np.pi * date.dt.day_of_week / week)"
    choice = select_model(data, formula=formula, volatility="constant", transient="none")
    assert choice.results.params.filter(like="beta").item() == pytest.approx(2, abs=0.2)
    assert len(choice.results.forecast(3)) == 3
    again = eval(choice.call, {**vars(sm_ldoup), "np": np, "week": 7, "endog": data})
    assert again.llf == pytest.approx(choice.results.llf)
    with pytest.raises(ValueError, match="endog holds all the data"):
        select_model(data, data, formula=formula)


def test_a_model_that_fails_the_long_run_gives_way_to_one_that_passes(monkeypatch):
    def warnings_of(fitted):
        return ["It is too wide."] * (fitted.specification.transient in failing)

    monkeypatch.setattr("sm_ldoup.models.selection.long_run_warnings", warnings_of)
    held = {"driver": Gaussian(), "volatility": "constant", "measurement_error": False}
    failing = ["none"]
    choice = select_model(path(200), **held)
    assert choice.table.transient[0] != "none" and "It is too wide." in set(choice.table.failure)
    failing = ["none", "linear", "spikes"]
    with pytest.warns(FitWarning, match="too wide"):
        assert select_model(path(200), **held).table.transient[0] == "none"
