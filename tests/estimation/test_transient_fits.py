"""Fits with a transient part or measurement error find what made the data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from statsmodels.tsa.arima.model import ARIMA

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, OUWVAGProcess
from sm_ldoup.drivers import NIG, Gaussian

pytestmark = pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")

BASE = {"lambda": 0.05, "alpha.y": 0.03, "mu.y": 0.0, "Sigma.y.y": 2.0, "eta.y": 1.0}


def drawn(rows, seed=0, transient="linear", **values):
    params = BASE | {f"transient.{name}.y": value for name, value in values.items()}
    blank = pd.Series(np.sin(np.arange(rows)), name="y")
    return OUWVAG(blank, transient=transient).fix(params).simulate(rng=seed), pd.Series(params)


def noisy(rows=400, seed=0):
    """Two rows a night, with a half-life of 30 and noise of 0.15."""
    rng = np.random.default_rng(seed)
    nights = np.cumsum(rng.integers(3, 12, rows // 2))
    times = np.sort(np.r_[nights, nights + 0.02])
    process = OUWVAGProcess(lam=np.log(2) / 30, alpha=0.05, mu=0, Sigma=2)
    return process.simulate(times, rng=rng).y + 0.15 * rng.standard_normal(rows)


def covers(results, truth):
    limits = results.conf_int(0.01).loc[truth.index]
    return ((limits[0] <= truth) & (truth <= limits[1])).to_dict()


@pytest.mark.slow
@pytest.mark.parametrize(
    "values",
    [
        {"share": 0.3, "half_life": 1.0},
        {"share": -0.1, "half_life": 2.0},
        {"share": 0.05, "half_life": 1.0, "spike": 0.5},
    ],
    ids=["undone", "carried on", "spikes"],
)
def test_the_intervals_hold_the_truth_and_exclude_the_papers_model(values):
    transient = "spikes" if "spike" in values else "linear"
    y, truth = drawn(1500, transient=transient, **values)
    results = OUWVAG(y, transient=transient).fit()
    assert all(covers(results, truth).values()), covers(results, truth)
    assert results.llf > OUWVAG(y).fit().llf + 10
    step, true = (
        each.implied().loc["step_transient.y"] for each in (results, results.model.fix(truth))
    )
    assert step.lower < true.estimate < step.upper


@pytest.mark.parametrize("option", [True, 0.15], ids=["estimated", "known"])
def test_noise_no_longer_shortens_the_half_life(option):
    y = noisy()
    assert OUWVAG(y).fit().half_life < 3
    results = OUWVAG(y, measurement_error=option).fit()
    assert 20 < results.half_life < 45
    if option is True:
        assert covers(results, pd.Series({"measurement_sd.y": 0.15})) == {"measurement_sd.y": True}


def test_on_even_gaps_the_gaussian_fit_is_an_arma():
    """An autoregression plus noise is an ARMA(1, 1)."""
    y = drawn(400, share=0, half_life=1)[0] + np.random.default_rng(1).normal(0, 0.4, 400)
    results = LDOUP(y, driver=Gaussian(), measurement_error=True).fit()
    rival = ARIMA(y, order=(1, 0, 1)).fit()
    assert results.llf == pytest.approx(rival.llf, abs=1e-3)
    assert np.exp(-results.params["lambda"]) == pytest.approx(rival.params["ar.L1"], abs=1e-3)


def test_step_transient_is_the_filters_settled_gain():
    y, truth = drawn(300, share=0.3, half_life=1.0)
    results = OUWVAG(y, transient="linear").fix(truth)
    response = results.impulse_responses(1).to_numpy().ravel()
    slow, fast = np.exp(-0.05), 0.5
    gain = (response[1] / response[0] - slow) / (fast - slow)
    assert results.implied().estimate["step_transient.y"] == pytest.approx(gain)


@pytest.mark.slow
def test_under_skewed_spikes_the_implied_mean_is_the_paths():
    params = BASE | {"mu.y": 5.0, "transient.share.y": 0.0, "transient.half_life.y": 1.0}
    blank = pd.Series(np.sin(np.arange(600)), name="y")
    results = OUWVAG(blank, transient="spikes").fix(params | {"transient.spike.y": 1.0})
    mean = results.implied().estimate["mean.y"]
    assert abs(mean - 6) > 0.3
    paths = results.simulate(repetitions=400, rng=0).iloc[150:]
    assert paths.to_numpy().mean() == pytest.approx(mean, abs=0.03)


@pytest.mark.parametrize("held", [{"transient.share.y": 0}, {"measurement_sd.y": 0}])
def test_holding_the_new_part_at_0_gives_the_papers_fit(held):
    y = drawn(300, share=0, half_life=1)[0]
    options = {"measurement_error": True} if "measurement_sd.y" in held else {"transient": "linear"}
    plain, results = OUWVAG(y).fit(), OUWVAG(y, **options).fit_constrained(held)
    assert_allclose((results.params.iloc[:5] - plain.params) / plain.bse, 0, atol=0.1)


def pair():
    first, second = (drawn(200, seed, share=0.3, half_life=1.0)[0] for seed in (1, 2))
    return pd.DataFrame({"a": first, "b": 0.5 * first + second})


Z = np.cos(np.arange(200) / 3)


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda **o: OUWVAG(pair(), **o),
        lambda **o: LDOUP(pair(), driver=Gaussian(), reversion="separate", **o),
        lambda **o: WVAGOU(pair().a, **o),
        lambda **o: LDOUP(pair().a, driver=NIG("Y-OU"), initialization="conditional", **o),
        lambda **o: OUWVAG((pair().a + Z).round(1), Z, exog_scale=Z, volatility="clustered", **o),
    ],
    ids=["pair", "separate rates", "WVAGOU", "NIG", "regressors, rounding and scale"],
)
def test_both_options_go_with_every_other(make):
    results = make(transient="spikes", measurement_error=True).fit()
    assert results.mle_retvals["converged"]
    assert results.llf > make().fit().llf - 0.5
    forecast = {"exog": Z[:2], "exog_scale": Z[:2]} if results.exog is not None else {}
    saved = pickle.loads(pickle.dumps(results))
    saved.remove_data()
    assert str(saved.summary()) == str(results.summary())
    before, after = (each.get_forecast(2, **forecast) for each in (results, saved))
    assert_allclose(after.predicted_mean, before.predicted_mean)
    assert_allclose(after.se_mean, before.se_mean)


def test_the_bootstrap_redraws_the_noise():
    results = LDOUP(noisy(200), driver=Gaussian(), measurement_error=True).fit()
    refits = results.bootstrap(8, rng=0).params["measurement_sd.y"]
    assert refits.mean() == pytest.approx(results.params["measurement_sd.y"], rel=0.1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda y: OUWVAG(y, transient="fast"), "transient must be"),
        (lambda y: OUWVAG(y, transient="linear").fit(estimator="stepwise"), "no step for"),
        (lambda y: WVAGOU(y, transient="linear", diffusion=False).fit(), "diffusion=True"),
    ],
)
def test_what_cannot_work_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call(noisy(100))
