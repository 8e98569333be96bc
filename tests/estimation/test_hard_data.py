"""Simulated twins of real series that are hard to fit, and the real ones that arch installs."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, ouwvag, quiet_fit
from scipy.signal import lfilter
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from sm_ldoup import OUWVAG, WVAGOU, FitWarning

DAYS = pd.bdate_range("2015", periods=1250)
MODELS = pytest.mark.parametrize("cls", [OUWVAG, WVAGOU])


def daily(**changes):
    return one_ouwvag(**{"lam": 0.03, "alpha": 0.025, "mu": 0, **changes}).simulate(DAYS, rng=0)[
        "x"
    ]


def autoregression(slope, rows=1000, seed=0):
    return lfilter([1], [1, -slope], np.random.default_rng(seed).normal(size=rows))


def assert_plausible(results, data, lam):
    assert results.mle_retvals["converged"] and np.isfinite(results.bse).all()
    assert 0.5 < results.params["lambda"] / lam < 2
    assert np.all(
        np.abs(results.process.moments().mean - np.asarray(data.mean())) < np.asarray(data.std())
    )


@MODELS
def test_a_short_rate_that_is_unchanged_on_half_its_days(cls):
    x = daily(Sigma=0.0025, eta=0.09).round(2)
    assert (x.diff() == 0).mean() > 0.4
    results = cls(x).fit()
    assert results.resolution[0] == 0.01 and "0.01" in str(results.summary())
    assert_plausible(results, x, 0.03)


def test_ties_taken_as_exact_get_a_warning_with_the_remedy():
    with pytest.warns(FitWarning, match="ties.*resolution='auto'"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The optimiser")
        OUWVAG(daily(Sigma=0.0025, eta=0.09).round(2), resolution=0).fit()


@MODELS
def test_a_log_price_with_stale_quotes(cls):
    price = np.exp(daily(Sigma=0.07)).round(2)
    x = np.log(price.mask(np.random.default_rng(0).random(1250) < 0.15).ffill().dropna())
    with pytest.warns(FitWarning, match="unchanged on 18% of rows.* ties bias lambda"):
        results = cls(x).fit()
    assert results.resolution[0] > 0.01 / price.mean()
    assert 0.25 < results.params["lambda"] / 0.03 < 1  # stale quotes look like slow reversion
    assert_plausible(cls(x.mask(x.diff() == 0)).fit(), x, 0.03)


@pytest.mark.slow
@MODELS
def test_a_spread_with_one_enormous_spike(cls):
    x = daily(Sigma=8.0, eta=5).round(2)
    x.iloc[330] += 55
    assert_plausible(quiet_fit(cls(x)), x, 0.03)


@pytest.mark.slow
@MODELS
def test_two_yields_on_the_edge_and_the_correlation_bound(cls):
    process = ouwvag(
        lam=0.02, a=60, alpha=[1 / 60, 1 / 90], mu=[0, 0], Sigma=[[0.04, 0.0999], [0.0999, 0.25]]
    )
    data = process.simulate(DAYS, rng=0).round(2)
    assert_plausible(quiet_fit(cls(data)), data, 0.02)


@pytest.mark.slow
@MODELS
def test_two_zones_that_often_have_the_same_price(cls):
    rng = np.random.default_rng(0)
    first = daily(lam=0.15, alpha=0.2, Sigma=2e4, eta=120)
    data = pd.DataFrame(
        {"a": first, "b": first + (rng.random(1250) < 0.6) * rng.laplace(0, 6, 1250)}
    )
    results = cls(data).fit()
    assert np.isfinite(results.llf)
    assert_plausible(results, data, 0.15)


@pytest.mark.slow
def test_gaussian_data_put_alpha_at_its_bound():
    fits = [OUWVAG(autoregression(0.7, seed=seed)).fit() for seed in range(8)]
    for results in fits:
        assert results.mle_retvals["converged"] and np.isfinite([results.llf, *results.bse]).all()
        assert results.params[0] == pytest.approx(-np.log(0.7), rel=0.3)
    assert all("alpha.y is at its bound" in str(results.summary()) for results in fits)
    assert all("look Gaussian" in " ".join(str(results.summary()).split()) for results in fits)


@pytest.mark.slow
@MODELS
@pytest.mark.parametrize(
    ("data", "message"),
    [
        (autoregression(-0.03), "white noise"),
        (autoregression(-0.7), "white noise"),
        (np.random.default_rng(0).random(500), "white noise"),
        (autoregression(1.0), "random walk"),
        (autoregression(1.0) + np.arange(1000), "random walk"),
    ],
)
def test_series_outside_the_model_get_a_warning_and_no_nan(cls, data, message):
    model = cls(data)
    assert np.isfinite(model.loglike(model.start_params))
    with pytest.warns(FitWarning) as caught:
        results = model.fit()
    assert message in str(caught[0].message)
    assert np.isfinite([results.llf, *results.params, *results.bse]).all()


@pytest.mark.slow
def test_log_vix_reaches_the_known_figures():
    vix = pytest.importorskip("arch.data.vix")
    model = OUWVAG(np.log(vix.load()["vix"]).dropna(), dt=1, initialization="conditional")
    with pytest.warns(FitWarning, match="part of each move is soon undone"):
        results = model.fit()
    assert results.params["lambda"] == pytest.approx(0.086, abs=0.001)
    assert -results.compare_gaussian()["llf"].diff().iloc[1] == pytest.approx(147.0, abs=1)


NOISE = np.random.default_rng(0).normal(size=(36, 3))
WALK, SPIKE = NOISE[:, 0].cumsum(), np.eye(36)[20]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (NOISE[:, 0] + 500 * SPIKE, "movement of y is at row 2[01]"),
        (np.c_[WALK, WALK + 1e-5 * NOISE[:, 1]], "y1 and y2 move together"),
        (NOISE[:, :2], "36 rows barely determine 11 parameters"),
        (autoregression(0.7), "Raise maxiter, or give start_params"),
    ],
)
def test_a_search_that_stops_short_names_the_likely_cause(data, reason):
    with pytest.warns(ConvergenceWarning, match=reason):
        OUWVAG(data).fit(maxiter=1)
