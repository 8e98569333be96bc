"""Predictions, forecasts and paths with a transient part and measurement error."""

import pickle
from decimal import Context, Decimal, localcontext

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag
from numpy.testing import assert_allclose, assert_array_equal
from scaled import VOL
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import Gaussian
from sm_ldoup.forecasting.means import spike_shift
from sm_ldoup.forecasting.paths import long_run

RATE, VARIANCE, MEAN, FAST_HALF_LIFE = 0.1, 2.0, 1.0, 0.8
RNG = np.random.default_rng(0)
UNEVEN = np.cumsum(RNG.exponential(size=20))
MICROSECOND = 1e-6 / 86_400
CLOSE = np.sort(np.r_[UNEVEN[:17], UNEVEN[[4, 4, 16]] + MICROSECOND * np.array([1, 3, 2])])
KNOWN = RNG.uniform(0, 0.6, 20) * (np.arange(20) % 5 > 0)


def covariance(times, share):
    """Of the signal, in extended precision."""

    def correlation(rate):
        decayed = np.array([(-rate * Decimal(time)).exp() for time in times])
        ratios = np.divide.outer(decayed, decayed)
        return np.minimum(ratios, ratios.T)

    slow, fast = correlation(Decimal(RATE)), correlation(Decimal(2).ln() / Decimal(FAST_HALF_LIFE))
    return Decimal(VARIANCE) * ((1 - Decimal(share)) * slow + Decimal(share) * fast)


def dense(times, y, sd, share, wanted):
    """The signal's means and variances (rows + 1, wanted) given the first 0, 1, ... rows."""
    with localcontext(Context(prec=50)):
        every, n = np.r_[times, wanted], len(times)
        joint = covariance(every, share)
        joint[range(n), range(n)] += np.vectorize(Decimal)(sd**2)
        mean = np.full(len(every), Decimal(MEAN))
        found = [(mean[n:], joint.diagonal()[n:])]
        for row, value in enumerate(y):
            gain = joint[row] / joint[row, row]
            mean, joint = (
                mean + gain * (Decimal(value) - mean[row]),
                joint - np.outer(gain, joint[row]),
            )
            found.append((mean[n:], joint.diagonal()[n:]))
        means, variances = np.array(found, float).swapaxes(0, 1)
        return means, np.maximum(variances, 0)


def gaussian_fit(times, share, noise):
    sd = np.broadcast_to(noise, len(times)).astype(float)
    root = np.linalg.cholesky(covariance(times, share).astype(float) + np.diag(sd**2))
    y = pd.Series(MEAN + root @ np.random.default_rng(1).normal(size=len(times)), times, name="x")
    options, params = {}, {"lambda": RATE, "Sigma.x.x": VARIANCE, "eta.x": MEAN}
    if share:
        options["transient"] = "linear"
        params |= {"transient.share.x": share, "transient.half_life.x": FAST_HALF_LIFE}
    if np.ndim(noise):
        options["measurement_error"] = sd
    elif noise:
        options["measurement_error"], params["measurement_sd.x"] = True, noise
    return LDOUP(y, driver=Gaussian(), resolution=0, **options).fix(params), y, sd


def assert_normal(prediction, mean, variance):
    assert_allclose(prediction.predicted_mean, mean, atol=1e-7, rtol=0)
    assert_allclose(prediction.var_pred_mean, variance, atol=1e-12, rtol=1e-7)
    ends = mean[:, None] + np.outer(np.sqrt(variance), stats.norm.ppf([0.025, 0.975]))
    assert_allclose(prediction.conf_int(), ends, atol=1e-7, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("times", "share", "noise"),
    [
        (UNEVEN, 0, 0),
        (UNEVEN, 0, 0.5),
        (UNEVEN, 0.4, 0),
        (UNEVEN, -0.1, 0.3),
        (UNEVEN, 0.4, KNOWN),
        (CLOSE, 0.4, 0),
        (CLOSE, -0.1, 0),
        (CLOSE, -0.1, KNOWN),
    ],
)
def test_a_gaussian_series_equals_dense_linear_algebra(times, share, noise):
    results, y, sd = gaussian_fit(times, share, noise)
    later = times[-1] + np.array([0.3, 1, 2.5, 12, 400])
    wanted = np.unique(np.r_[times, (times[1:] + times[:-1]) / 2, later])
    means, variances = dense(times, y, sd, share, wanted)
    noise = np.full(len(wanted), np.median(sd) ** 2)
    noise[np.isin(wanted, times)] = sd**2
    rows_used = {
        "predicted": np.searchsorted(times, wanted),
        "filtered": np.searchsorted(times, wanted, "right"),
        "smoothed": np.full(len(wanted), len(times)),
    }
    for information_set, rows in rows_used.items():
        mean, variance = (a[rows, np.arange(len(wanted))] for a in (means, variances))
        found = results.get_prediction(
            times=wanted, information_set=information_set, signal_only=True
        )
        assert_normal(found, mean, variance)
        own = np.isin(wanted, times)
        found = results.get_prediction(information_set=information_set)
        assert_normal(found, mean[own], (variance + noise)[own])
    assert_normal(results.get_forecast(times=later), means[-1, -5:], (variances[-1] + noise)[-5:])
    own = np.flatnonzero(np.isin(wanted, times))[15:]
    found = results.get_prediction(15, dynamic=float(times[12]))
    assert_normal(found, means[12, own], (variances[12] + noise)[own])


def test_the_rest_of_a_gaussian_law_is_normal_too():
    results, y, _ = gaussian_fit(UNEVEN, 0.4, 0.3)
    times = np.r_[UNEVEN[-3:], UNEVEN[-1] + np.array([1, 2, 9])]
    for information_set in ("predicted", "smoothed"):
        found = results.get_prediction(times=times, information_set=information_set)
        law = stats.norm(found.predicted_mean, found.se_mean)
        assert_allclose(found.cdf(0.3), law.cdf(0.3), atol=1e-8)
        assert_allclose(found.logpdf(law.ppf(1e-30)), law.logpdf(law.ppf(1e-30)), atol=1e-7)
        tail = law.std() * stats.norm.pdf(stats.norm.ppf(0.05)) / 0.05
        assert_allclose(
            found.expected_shortfall([0.05, 0.95]).T, law.mean() + [-tail, tail], atol=1e-6
        )
        z = (law.mean() - 0.3) / law.std()
        call = law.std() * (z * stats.norm.cdf(z) + stats.norm.pdf(z))
        assert_allclose(found.call(0.3), call, atol=1e-7)
    assert_allclose(results.get_prediction().logpdf(y), results.llf_obs, atol=1e-8)


def test_the_state_outlives_the_data_and_passes_to_later_rows():
    whole, y, _ = gaussian_fit(UNEVEN, 0.4, 0.3)
    times, part = UNEVEN[-1] + np.array([1, 2, 30]), whole.apply(y.iloc[:15])
    part.remove_data()
    extended = pickle.loads(pickle.dumps(part)).extend(y.iloc[15:])
    expected = whole.get_forecast(times=times).summary_frame()
    assert_allclose(extended.get_forecast(times=times).summary_frame(), expected, atol=1e-8)
    options = {"information_set": "smoothed", "signal_only": True}
    expected = whole.get_prediction(15, **options).summary_frame()
    assert_allclose(extended.get_prediction(**options).summary_frame(), expected)


def jumpy(transient="linear", noise=0.0, volatility="constant", **changes):
    data = one_ouwvag(lam=0.1, alpha=0.3).simulate(range(60), rng=0)
    values = {"lambda": 0.1, "alpha.x": 0.3, "mu.x": 0.3, "Sigma.x.x": 0.18, "eta.x": 1.0}
    values |= {f"vol.{name}.x": value for name, value in VOL.items()} | {"measurement_sd.x": noise}
    values |= {"transient.share.x": 0.2, "transient.half_life.x": 1.0, "transient.spike.x": 0.5}
    values |= {f"transient.{name}.x": value for name, value in changes.items()}
    model = OUWVAG(data, transient=transient, measurement_error=noise > 0, volatility=volatility)
    return model.fix({name: values[name] for name in model.param_names})


@pytest.mark.slow
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"share": -0.1, "noise": 0.2},
        {"transient": "spikes"},
        {"transient": "spikes", "noise": 0.1, "volatility": "clustered"},
    ],
    ids=str,
)
def test_forecasts_are_the_law_of_the_paths(options):
    results, count, q = jumpy(**options), 60_000, np.array([0.02, 0.5, 0.9])
    forecast = results.get_forecast(6)
    paths = results.simulate(6, anchor="end", repetitions=count, rng=0).to_numpy()
    below = (paths[..., None] < forecast.quantile(q).to_numpy()[:, None]).mean(axis=1)
    assert (np.abs(below - q) < 4 * np.sqrt(q * (1 - q) / count)).all()
    error = paths.mean(axis=1) - forecast.predicted_mean
    assert (np.abs(error) < 4 * paths.std(axis=1) / np.sqrt(count)).all()
    assert_allclose(forecast.se_mean, paths.std(axis=1), rtol=0.04)
    level = results.model.endog[-1] + 0.3
    reached = np.logical_or.accumulate(paths >= level).mean(axis=1)
    assert_allclose(results.first_passage(level, 6), reached, atol=0.008)


@pytest.mark.slow
@pytest.mark.parametrize("volatility", ["constant", "clustered"])
def test_the_filter_of_a_simulated_path_gives_back_the_model(volatility):
    results = jumpy("spikes", volatility=volatility)
    again = results.apply(results.simulate(3000, rng=0))
    assert again.test_uniformity()["pvalue"].item() > 0.01
    assert again.test_serial_correlation()[0, 1, -1] > 0.01


@pytest.mark.slow
def test_spikes_shift_the_long_run_mean():
    results = jumpy("spikes")
    fitted, linear = results._fitted, results.process.moments().mean.item()
    shift = spike_shift(fitted.dynamics, fitted.mean, 1.0).item()
    assert shift < -0.05
    assert results.forecast(150).iloc[-1] == pytest.approx(linear + shift, abs=5e-4)
    assert long_run(fitted, 200, 4000, 0).values[100:].mean() == pytest.approx(
        linear + shift, abs=0.02
    )


def test_the_next_row_has_the_likelihoods_law():
    results = jumpy("spikes", 0.1, "clustered")
    following = results.append(pd.DataFrame({"x": [2.5]}, [60]))
    assert results.get_forecast().logpdf(2.5).item() == pytest.approx(following.llf_obs[-1])


def test_the_density_of_a_sum_of_shocks_holds_in_the_far_tail():
    exact, summed = jumpy("none").get_forecast(3), jumpy(share=1e-12).get_forecast(3)
    for distance in (-0.5, 60):
        x = exact.predicted_mean + distance * exact.se_mean
        assert_allclose(summed.logpdf(x), exact.logpdf(x), atol=1e-5)


def test_a_share_of_zero_gives_the_papers_forecast():
    plain, filtered = jumpy("none"), jumpy(share=0)
    assert_allclose(filtered.get_forecast(3).summary_frame(), plain.get_forecast(3).summary_frame())
    assert_array_equal(filtered.simulate(rng=0), plain.simulate(rng=0))
    nearly = jumpy(share=1e-12).get_forecast(3)
    assert_allclose(nearly.summary_frame(), plain.get_forecast(3).summary_frame(), atol=1e-7)


def test_impulse_responses_are_what_a_surprise_adds_to_the_forecasts():
    results = jumpy()
    first, second = (results.append(pd.DataFrame({"x": [x]}, [60])) for x in (1.0, 2.0))
    responses = results.impulse_responses(5)
    assert list(responses.index) == list(range(6)) and responses[0] == 1
    assert_allclose(responses[1:], second.forecast(5) - first.forecast(5))
    assert_allclose(jumpy("none").impulse_responses(2, "x"), np.exp(-0.1 * np.arange(3)))


def test_new_rows_take_their_own_known_errors():
    results = gaussian_fit(UNEVEN, 0.4, KNOWN)[0]
    times = UNEVEN[-1] + np.array([1.0, 2.0])
    signal = results.get_prediction(times=times, signal_only=True).var_pred_mean
    forecast = results.get_forecast(times=times, measurement_error=[0.0, 3.0])
    assert_allclose(forecast.var_pred_mean, signal + [0, 9])
    paths = results.simulate(
        anchor="end", times=times, measurement_error=[0, 3], repetitions=20_000, rng=0
    )
    assert_allclose(paths.var(axis=1), signal + [0, 9], rtol=0.04)


@pytest.mark.slow
def test_long_run_paths_are_stationary_and_carry_their_means():
    results = jumpy(noise=0.2)
    paths, moments = long_run(results._fitted, 50, 20_000, 0), results.process.moments()
    assert_allclose(paths.values[[0, -1]].mean(axis=1), moments.mean.item(), atol=0.02)
    assert_allclose(paths.values[[0, -1]].var(axis=1), moments.variance.item() + 0.04, rtol=0.06)
    surprises = paths.values - paths.expected
    assert abs(np.corrcoef(surprises[1:].ravel(), paths.values[:-1].ravel())[0, 1]) < 0.004


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"information_set": "smoothed"}, "needs a linear filter"),
        ({"information_set": "all"}, "information_set must be"),
        ({"information_set": "filtered", "dynamic": True}, "dynamic stops"),
        ({"times": [3.5], "start": 2}, "Pass times=, or else"),
        ({"times": [-1, 3]}, "must not precede"),
    ],
)
def test_what_cannot_be_predicted_is_refused(options, message):
    with pytest.raises(ValueError, match=message):
        jumpy("spikes").get_prediction(**options)
