"""Forecasts with ``parameter_uncertainty``, against a mixture of Gaussian ones written out."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import one_wvagou, ouwvag, quiet_fit
from numpy.testing import assert_allclose
from scipy import stats
from scipy.signal import lfilter

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, FitWarning
from sm_ldoup.drivers import Gaussian

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")]

ROWS, AHEAD, UNSURE = 200, 30, {"parameter_uncertainty": True}
DAYS = pd.bdate_range("2022", periods=ROWS + AHEAD)
TIME = pd.DataFrame({"time": 2020 + np.arange(ROWS + AHEAD) / 100})


def autoregression(decay, seed=0, rows=ROWS):
    shocks = np.random.default_rng(seed).standard_t(6, rows)
    return pd.Series(5 + lfilter([1], [1, -decay], shocks), name="x")


def gaussian(data, exog=None, **options):
    return LDOUP(data, exog, driver=Gaussian(), **options)


def mixture(results, design, start=None):
    """The mean and sd of the last row at each of 16 quantiles of the rate, by dense algebra."""
    y, fitted = results.model.endog.ravel(), results.params["lambda"]
    step = results.params["Sigma.x.x"] * -np.expm1(-2 * fitted)
    levels = np.arange(1, 16, 2) / 16
    limits = [results.conf_int(level).loc["lambda"] for level in levels]
    rates = results._confidence.rates[:, 0]
    beyond = fitted + 0.05 * stats.norm.isf(levels / 2) * results.bse["lambda"]
    ends = np.minimum(rates[:8], fitted), np.maximum(rates[:7:-1], beyond)  # past the estimate
    assert_allclose(np.transpose(limits), ends, atol=2e-5)
    lags, known = np.abs(np.subtract.outer(np.arange(ROWS), np.arange(ROWS))), design[:ROWS]
    for rate in np.maximum(rates, 1e-7):
        precision, left = np.linalg.inv(np.exp(-rate * lags)), np.exp(-rate * AHEAD)
        inverse = np.linalg.inv(known.T @ precision @ known)
        coefficients = inverse @ known.T @ precision @ y
        errors, loading = y - known @ coefficients, design[-1] - left * known[-1]
        variance = errors @ precision @ errors / ROWS * loading @ inverse @ loading
        variance += step * np.expm1(-2 * rate * AHEAD) / np.expm1(-2 * rate)
        yield left * (y[-1] if start is None else start) + loading @ coefficients, variance**0.5


@pytest.mark.parametrize(("decay", "trend"), [(0.8, False), (0.99, False), (0.9, True)])
def test_it_is_the_mixture_over_the_rates_intervals(decay, trend):
    design = np.column_stack([np.ones(len(TIME)), TIME - 2021])[:, : 1 + trend]
    results = gaussian(autoregression(decay), TIME[:ROWS] if trend else None).fit()
    future = {"exog": TIME[ROWS:]} if trend else {}
    means, sds = np.transpose(list(mixture(results, design)))
    ahead, sd = results.get_forecast(AHEAD, **future, **UNSURE), np.hypot(means.std(), rms(sds))
    assert ahead.predicted_mean.iloc[-1] == pytest.approx(means.mean(), abs=0.01 * sd)
    assert ahead.se_mean.iloc[-1] == pytest.approx(sd, rel=0.01)
    ends = ahead.conf_int(0.1).iloc[-1].to_numpy()
    assert_allclose(stats.norm.cdf(ends[:, None], means, sds).mean(1), [0.05, 0.95], atol=0.002)

    means, sds = np.transpose(list(mixture(results, design, start=12.0)))
    paths = results.simulate(
        AHEAD, anchor="end", repetitions=40_000, x0=12, rng=0, **future, **UNSURE
    )
    assert paths.iloc[-1].mean() == pytest.approx(means.mean(), abs=0.02 * sd)
    assert paths.iloc[-1].std() == pytest.approx(np.hypot(means.std(), rms(sds)), rel=0.02)
    reached = results.first_passage(7, AHEAD, x0=12, **future, **UNSURE)
    assert_allclose(reached, (paths.cummin() <= 7).mean(axis=1), atol=0.01)


def rms(values):
    return np.sqrt(np.mean(values**2))


def test_prices_have_the_mixtures_mean_and_match_a_forward_curve():
    results = gaussian((autoregression(0.97) / 20).set_axis(DAYS[:ROWS]), dt=1).fit()
    means, sds = np.transpose(list(mixture(results, np.ones((len(DAYS), 1)))))
    price = results.forecast(AHEAD, transform="exp", **UNSURE).iloc[-1]
    assert price == pytest.approx(np.exp(means + sds**2 / 2).mean(), rel=0.003)
    quoted = {"transform": "exp", "average": "M", "forward": pd.Series({"2022-11": 1.5})}
    swaps = results.get_forecast("2022-11", **quoted, **UNSURE)
    assert swaps.predicted_mean.iloc[-1] == pytest.approx(1.5)
    assert swaps.call(1.5).iloc[-1] > results.get_forecast("2022-11", **quoted).call(1.5).iloc[-1]


def test_held_and_recovered_parameters_stay_certain():
    model = gaussian(autoregression(0.9))
    recovered = WVAGOU(one_wvagou(alpha=1).simulate(range(ROWS), rng=0)).fit()
    both = model.fit_constrained({"lambda": 0.1, "eta.x": 5})
    for results in (model.fix([0.1, 4, 5]), both, recovered):
        assert results.get_forecast(9, **UNSURE).se_mean.equals(results.get_forecast(9).se_mean)
    rate_held = model.fit_constrained({"lambda": 0.1})
    decay, far = np.exp(-0.1), rate_held.get_forecast(80, **UNSURE).var_pred_mean.iloc[-1]
    of_the_mean = (1 - decay**2) / ((1 - decay**2) + (ROWS - 1) * (1 - decay) ** 2)
    assert far / rate_held.params["Sigma.x.x"] == pytest.approx(1 + of_the_mean, rel=0.01)


def test_what_lasts_of_skewed_spikes_does_not_become_a_drift():
    blank = OUWVAG(autoregression(0.9, rows=1500), transient="spikes")
    data = blank.fix([0.01, 0.02, 3, 1, 0, 0, 1, 0.5]).simulate(rng=0)
    results = OUWVAG(data, transient="spikes").fit()
    far = results.forecast(400, **UNSURE).iloc[-1]
    assert far == pytest.approx(data.mean(), abs=0.3 * data.std())


def legs():
    walk = autoregression(1.0, seed=1, rows=len(TIME))
    return pd.DataFrame({"a": walk + autoregression(0.93, rows=len(TIME)), "b": walk})


def pair():
    return ouwvag(lam=0.07, alpha=[0.05, 0.05], a=10).simulate(range(len(TIME)), rng=0)


def one():
    return autoregression(0.95, rows=len(TIME))


def two_parts():
    """A transient part's own rate stays as fitted, so the slow part must matter."""
    return autoregression(0.98, rows=len(TIME)) + autoregression(0.3, seed=1, rows=len(TIME))


@pytest.mark.parametrize(
    ("data", "options"),
    [
        (two_parts, {"volatility": "robust", "transient": "spikes"}),
        (one, {"volatility": "clustered", "measurement_error": True}),
        (two_parts, {"transient": "linear", "resolution": 0.1, "initialization": "conditional"}),
        (pair, {"reversion": "separate"}),
        (legs, {"coint_rank": 1}),
    ],
)
def test_every_option_widens_and_outlives_the_data(data, options):
    whole = data()
    results = quiet_fit(OUWVAG(whole[:ROWS], **options))
    position = {"weights": [1, -1]} if whole.ndim == 2 else {}

    def band(results, **keyword):
        return results.get_forecast(12, **position, **keyword).conf_int(0.1).to_numpy()

    small = pickle.loads(pickle.dumps(results))
    small.remove_data()
    small = pickle.loads(pickle.dumps(small))
    assert np.ptp(band(results, **UNSURE)[-1]) > np.ptp(band(results)[-1])
    assert_allclose(band(small, **UNSURE), band(results, **UNSURE), rtol=1e-6)
    extended, appended = small.extend(whole[ROWS:]), results.append(whole[ROWS:])
    assert_allclose(band(extended, **UNSURE), band(appended, **UNSURE), rtol=1e-6)
    exits = np.asarray(extended.first_exit(-40, 60, 2, **UNSURE))
    assert ((exits >= 0) & (exits < 0.01)).all()


def test_a_common_rate_and_correlated_means_are_shared_by_the_series():
    common = np.random.default_rng(0).normal(size=(ROWS, 1))
    shocks = common + 0.2 * np.random.default_rng(1).normal(size=(ROWS, 2))
    results = gaussian(lfilter([1], [1, -0.97], shocks, axis=0)).fit()
    known, unsure = (
        results.get_forecast(AHEAD, parameter_uncertainty=u).var_pred_mean[-1]
        for u in (False, True)
    )
    ratios = [each[0, 1] / np.sqrt(each[0, 0] * each[1, 1]) for each in (known, unsure)]
    assert unsure[0, 0] > 1.2 * known[0, 0] and ratios[1] == pytest.approx(ratios[0], abs=0.01)


def test_a_forecast_that_is_too_sure_names_the_keyword():
    walk, quick = (gaussian(autoregression(decay, rows=500)).fit() for decay in (1.0, 0.93))
    with pytest.warns(FitWarning, match="90% band of x .* parameter_uncertainty=True") as caught:
        walk.get_forecast(times=[499 + 125])
    assert caught[0].filename == __file__
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        quick.get_forecast(125), walk.get_forecast(10), walk.get_forecast(125, **UNSURE)


def test_refusals():
    results = gaussian(autoregression(0.9)).fit()
    with pytest.raises(ValueError, match="no stationary law.*anchor='end'"):
        results.simulate(**UNSURE)
    with pytest.raises(ValueError, match="parameter_uncertainty must be True or False"):
        results.forecast(parameter_uncertainty="yes")
    assert results.plot_forecast(3, **UNSURE).axes
