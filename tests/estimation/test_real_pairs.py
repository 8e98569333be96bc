"""Pairs that drift, follow one another late, or have a noisy leg; and the bound on a fit's work."""

import pickle
import re
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from statsmodels.datasets import macrodata
from statsmodels.tsa.vector_ar.vecm import VECM, select_order

from sm_ldoup import LDOUP, OUWVAG, select_model
from sm_ldoup.drivers import NIG, Gaussian
from sm_ldoup.estimation import search
from sm_ldoup.likelihood.likelihood import Likelihood

pytestmark = pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")


def pair(rows=300, growth=0.0, seed=0, decay=0.8, times=None):
    """x - 1.5 y reverts, and y gains ``growth`` in a unit of time."""
    times = np.arange(rows, dtype=float) if times is None else times
    walk, spread = np.random.default_rng(seed).standard_t(6, (2, rows))
    y = 50 + (np.sqrt(np.diff(times, prepend=-1)) * walk).cumsum() + growth * times
    x = 1.5 * y + lfilter([1], [1, -decay], spread)
    return pd.DataFrame({"x": x, "y": y}, pd.Index(times, name="time"))


def follower(gain, noise, rows=300):
    shocks = np.random.default_rng(0).normal(size=(2, rows))
    leader = shocks[0].cumsum()
    late = lfilter([1], [1, gain - 1], gain * np.r_[0, leader[:-1]] + noise * shocks[1])
    return pd.DataFrame({"retail": late, "wholesale": leader})


def gaussian(data, *arguments, **options):
    return LDOUP(data, *arguments, driver=Gaussian(), **{"coint_rank": 1, **options})


def warned(model):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        results = model.fit()
    return results, [str(each.message) for each in caught]


@pytest.fixture(scope="module")
def drifting():
    return gaussian(pair(growth=0.5), drift=True).fit()


def test_forecasts_with_a_drift_are_those_of_a_vecm(drifting):
    rival = VECM(pair(growth=0.5).to_numpy(), k_ar_diff=0, deterministic="co").fit()
    mean, lower, _ = rival.predict(40, alpha=0.1)
    ahead = drifting.get_forecast(40)
    assert_allclose(ahead.predicted_mean, mean, atol=1e-3)
    assert_allclose(ahead.quantile(0.05), lower, atol=1e-3)
    assert_allclose(drifting.resid[1:], rival.resid, atol=1e-4)
    assert_allclose(drifting.predict(), drifting.fittedvalues)
    assert drifting.compare_gaussian()["df_model"].tolist() == [8, 8]


def test_each_leg_has_a_drift_and_the_spread_none(drifting):
    implied = drifting.implied()
    assert drifting.param_names[-1] == "drift.trend"
    assert implied.estimate[["drift.x", "drift.y"]] @ [1, implied.estimate["weight.y"]] == (
        pytest.approx(0, abs=1e-12)
    )
    assert implied.lower["drift.x"] < 0.75 < implied.upper["drift.x"]
    three = pair().assign(z=pair(seed=1).y)
    assert gaussian(three, drift=True).param_names[-2:] == ["drift.trend.y", "drift.trend.z"]


def test_on_uneven_gaps_a_drift_is_a_straight_line_in_the_legs():
    times = np.random.default_rng(0).exponential(size=50).cumsum()
    flat, params = pair(50, times=times), [0.2, 9, 2, 6, 1, -1.5, 0.3]
    grown = flat + np.outer(times, [0.6, 0.4])
    without, found = gaussian(flat).fix(params), gaussian(grown, drift=True).fix([*params, 0.4])
    assert_allclose(found.llf_obs, without.llf_obs)
    at = np.r_[times[9] + 0.01, times[-1] + 7.5]
    for information in ("predicted", "smoothed"):
        means = [each.predict(times=at, information_set=information) for each in (found, without)]
        assert_allclose(means[0] - means[1], np.outer(at, [0.6, 0.4]))
    paths = [each.simulate(times=at[1:], anchor="end", rng=0) for each in (found, without)]
    assert_allclose(paths[0] - paths[1], np.outer(at[1:], [0.6, 0.4]))


def test_prices_and_later_rows_have_the_drift():
    logs = pair(growth=0.5) / 100
    whole = gaussian(logs[:250], drift=True).fit()
    ahead = whole.get_forecast(30)
    lognormal = np.exp(ahead.predicted_mean + ahead.se_mean**2 / 2)
    assert_allclose(whole.forecast(30, transform="exp"), lognormal, rtol=1e-6)
    saved = pickle.loads(pickle.dumps(whole))
    saved.remove_data()
    later = logs[250:]
    assert_allclose(saved.extend(later).forecast(9), whole.append(later).forecast(9))


def test_an_uncertain_drift_widens_a_trend_as_least_squares_says(drifting):
    known, unknown = (
        drifting.get_forecast(300, parameter_uncertainty=flag) for flag in (False, True)
    )
    ratio = unknown.se_mean["y"].iloc[-1] / known.se_mean["y"].iloc[-1]
    assert ratio == pytest.approx(np.sqrt(2), rel=0.05)  # as far ahead as the sample is long
    assert_allclose(unknown.predicted_mean.iloc[-1], known.predicted_mean.iloc[-1], atol=1.5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {"volatility": "robust"},
        {"volatility": "clustered", "resolution": 0.1},
        {"transient": "spikes", "measurement_error": True},
        {"exog": np.cos(np.arange(300)), "exog_scale": np.sin(np.arange(300))},
        {"driver": NIG("OU-Z"), "diffusion": True},
    ],
    ids=lambda options: "-".join(options),
)
def test_a_drift_goes_with_every_other_option(options):
    options = {"driver": Gaussian(), **options}
    results = LDOUP(pair(growth=0.5), coint_rank=1, drift=True, **options).fit()
    assert results.params["drift.trend"] == pytest.approx(0.5, abs=3 * results.bse["drift.trend"])
    future = {name: np.zeros(20) for name in ("exog", "exog_scale") if name in options}
    ahead = results.forecast(20, parameter_uncertainty=True, **future)["y"]
    assert ahead.iloc[-1] - ahead.iloc[9] == pytest.approx(5, abs=2)
    assert results.trading_rule(0.1, parameter_uncertainty=True).expected["profit"] > 0


@pytest.mark.slow
def test_rolling_fits_the_bootstrap_and_selection_have_the_drift(drifting):
    roll = drifting.model.fit_rolling(200, 25)
    assert_allclose(roll.params["drift.trend"], 0.5, atol=0.3)
    assert roll.test_forecasts(25)["coverage"].min() >= 0.5
    refits = drifting.bootstrap(20, rng=0).params["drift.trend"]
    assert refits.std() == pytest.approx(drifting.bse["drift.trend"], rel=0.4)
    held = {"driver": Gaussian(), "volatility": "constant", "transient": "none", "progress": False}
    assert "coint_rank=1, drift=True" in select_model(pair(growth=0.5), **held).call
    assert "drift" not in select_model(pair(), **held).call


def test_a_drift_that_cannot_work_is_refused():
    with pytest.raises(ValueError, match="drift=True needs coint_rank=1"):
        OUWVAG(pair(), drift=True)
    with pytest.raises(ValueError, match="drift must be True or False"):
        OUWVAG(pair(), coint_rank=1, drift="yes")
    with pytest.raises(ValueError, match="straight line in time"):
        gaussian(pair(), np.arange(300), drift=True).fit()


def test_a_missing_drift_is_named_first_and_its_remedy_works():
    logs = np.log(macrodata.load_pandas().data[["realcons", "realgdp"]])
    assert "Use drift=True" in warned(gaussian(logs))[1][0]
    assert gaussian(logs, drift=True).fit().half_life == pytest.approx(6.6, abs=0.1)
    assert not warned(gaussian(pair(growth=0.5), np.arange(300)))[1]  # the regressor carries it


@pytest.mark.parametrize("gain, noise", [(0.8, 0.3), (0.5, 0.1), (0.3, 0)])
def test_a_late_follower_is_named_and_keeps_its_mean(gain, noise):
    data = follower(gain, noise + 1e-3)
    results, (text,) = warned(gaussian(data))
    assert text.startswith("retail follows wholesale a row late")
    assert results.params["adjustment.wholesale"] == pytest.approx(0, abs=0.2)
    weights = [float(each) for each in re.search(r"@ \[(.*?)\]", text)[1].split(",")]
    for fit in (results, gaussian(data @ weights, coint_rank=None).fit()):
        assert fit.half_life == pytest.approx(np.log(0.5) / np.log(1 - gain), rel=0.25)


def test_a_follower_that_continuous_time_allows_is_left_alone():
    assert not warned(gaussian(follower(0.5, 0.5)))[1]


@pytest.mark.parametrize("option", [{"measurement_error": True}, {"transient": "linear"}])
def test_under_noise_the_weights_are_johansens_with_lags(option):
    data = pair(1000, decay=0.95)
    data["y"] += np.random.default_rng(1).normal(size=1000)
    lags = select_order(data.to_numpy(), 8, "ci").hqic
    rival = VECM(data.to_numpy(), k_ar_diff=lags, deterministic="ci").fit()
    results = gaussian(data, **option).fit()
    error = rival.stderr_beta[1, 0]
    assert lags and results.params["weight.y"] == pytest.approx(rival.beta[1, 0], abs=0.1 * error)
    assert results.bse["weight.y"] == pytest.approx(error, rel=0.15)
    assert gaussian(data, **option).fit_constrained({"weight.y": -1}).params["weight.y"] == -1


@pytest.mark.slow
def test_cointegrated_walks_are_not_called_stationary_in_silence():
    wrong = silent = 0
    for seed in range(20):
        data = pair(seed=seed, decay=0.9)
        results, texts = warned(gaussian(data, coint_rank=None, reversion="separate"))
        rejects = results.test_reversion().pvalue["x"] < 0.05
        wrong, silent = wrong + rejects, silent + (rejects and "coint_rank" not in "".join(texts))
    assert wrong >= 4 and silent <= 1


@pytest.mark.slow
def test_the_warning_on_the_weights_agrees_with_the_test_and_the_intervals():
    seen = set()
    for seed in range(30):
        results, texts = warned(gaussian(pair(100, seed=seed, decay=0.75), drift=True))
        text, row = " ".join(texts), results.describe().iloc[0]
        is_open = bool(np.isinf(results.conf_int().loc["weight.y"]).any())
        assert ("may not be cointegrated" in text) == (row.reversion_pvalue > 0.05)
        assert ("weights are open" in text) == is_open
        seen.add(is_open)
    assert seen == {True, False}


@pytest.fixture
def evaluations(monkeypatch):
    """The work of each, over the rows."""
    found, evaluate = [], Likelihood.evaluate

    def counting(self, *arguments, **keywords):
        rows = evaluate(self, *arguments, **keywords)
        found.append(rows.work / len(self.y))
        return rows

    monkeypatch.setattr(Likelihood, "evaluate", counting)
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    "data, cause",
    [(follower(0.5, 0.1, 200), "a row late"), (follower(1, 1e-3, 200), "a row late")]
    + [(pair(200, growth=1.5), "drift=True")],
)
def test_a_hard_pair_ends_soon_with_its_cause(evaluations, data, cause):
    OUWVAG(pair(200), coint_rank=1).fit()
    ordinary = np.array(evaluations)
    evaluations.clear()
    assert cause in warned(OUWVAG(data, coint_rank=1))[1][-1]
    assert len(evaluations) < 10 * len(ordinary) and sum(evaluations) < 10 * ordinary.sum()


@pytest.mark.parametrize("rank", [None, 1])
def test_a_search_that_runs_out_of_work_says_so(monkeypatch, evaluations, rank):
    monkeypatch.setattr(search, "_POINTS_PER_ITERATION", 100)
    results, texts = warned(OUWVAG(pair(100), coint_rank=rank))
    assert not results.mle_retvals["converged"] and "very costly" in texts[0]
    assert len(evaluations) < 6 and np.isfinite(results.bse).all()
