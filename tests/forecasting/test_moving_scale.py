"""Forecasts and paths that follow a moving scale."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, one_wvagou, ouwvag, wvagou
from numpy.testing import assert_allclose, assert_array_equal
from scaled import COEFFICIENT, at_truth, clustered, gaussian, nig, plain_paths
from scipy import integrate, stats

from sm_ldoup import LDOUP, OUWVAG, WVAGOU
from sm_ldoup.drivers import NIG, Driver, Gaussian

UNEVEN = np.cumsum(np.r_[1, 6, np.random.default_rng(0).exponential(size=28)])
Q = np.array([0.01, 0.1, 0.5, 0.9, 0.99])
CASES = {
    "plain": (OUWVAG, one_ouwvag(alpha=0.1), {}),
    "rounded": (OUWVAG, one_ouwvag(alpha=2), {"resolution": 0.1}),
    "diffusion": (WVAGOU, one_wvagou(diffusion=0.02), {"diffusion": True}),
    "atoms": (WVAGOU, one_wvagou(alpha=1), {"diffusion": False}),
    "nig": (LDOUP, nig(), {"driver": NIG()}),
    "pair": (OUWVAG, ouwvag(alpha=[0.2, 0.1]), {"resolution": [0.1, 0.05]}),
    "pair with atoms": (WVAGOU, wvagou(), {"diffusion": False}),
}
SINGLE = [name for name in CASES if "pair" not in name]


def uneven_fit(name, rows=None):
    cls, process, options = CASES[name]
    data, times = process.simulate(UNEVEN, rng=0).iloc[:rows], UNEVEN[:rows]
    model = cls(data, np.sin(times), exog_scale=np.cos(times), volatility="clustered", **options)
    return at_truth(model, process), data


def at(times):
    return {"times": times, "exog": np.sin(times), "exog_scale": np.cos(times)}


def assert_shares(below, q, count):
    """Within four standard errors of a simulation."""
    assert (np.abs(below - q) < 4 * np.sqrt(q * (1 - q) / count)).all(), (below, q)


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_forecast_scores_add_up_to_the_likelihood_and_use_no_later_row(name):
    whole, data = uneven_fit(name)
    scores = np.asarray(whole.llf_obs)
    assert whole.get_prediction().logpdf(data).sum() == pytest.approx(whole.llf, abs=1e-4)
    for rows in (20, 29):
        part = uneven_fit(name, rows)[0]
        assert_allclose(part.llf_obs, scores[:rows], atol=1e-4)
        assert_allclose(part.scale, whole.scale.iloc[:rows])
        forecast = part.get_forecast(**at(UNEVEN[rows : rows + 1]))
        assert_allclose(forecast.logpdf(data.iloc[[rows]]), scores[rows], atol=1e-4)
    if "atoms" not in name:
        assert_allclose(whole.get_prediction().cdf(data), whole.pit, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", SINGLE)
def test_a_one_step_density_integrates_to_one(name):
    results = uneven_fit(name)[0]
    law = results.get_forecast(**at(UNEVEN[-1:] + 1))._law
    exact = law._innovations
    cusp = (exact.transition.mean(exact.tau) * (1 - exact.scale)).item()
    distance = np.geomspace(1e-8, 30 * law.sd.item(), 141)
    total = np.exp(exact.logpdf(np.zeros((1, 1)), [])).item() if name == "atoms" else 0
    for side in (-1, 1):
        x, ones = cusp + side * distance[:, None], np.ones((len(distance), 1))
        log = exact.transition.logpdf(x, exact.tau * ones[:, 0], exact.scale * ones)
        total += integrate.trapezoid(np.exp(log) * distance, np.log(distance))
    assert abs(exact.scale.item() - 1) > 0.02 and total == pytest.approx(1, abs=1e-5)


def test_the_scale_is_that_of_the_residuals():
    results = clustered(gaussian(), LDOUP, driver=Gaussian(), exog_scale=np.cos(np.arange(60)))
    sd = results.scale * np.sqrt(0.2 * -np.expm1(-0.2 * np.r_[np.inf, np.ones(59)]))
    assert_allclose(results.pit, stats.norm.cdf(results.resid / sd), atol=1e-8)
    assert_allclose(results.get_prediction().se_mean, sd)
    assert_allclose(results.get_prediction().quantile(0.9), results.predict() + 1.2815516 * sd)
    assert results.scale.index.equals(results.resid.index) and results.scale.std() > 0.1
    assert_array_equal(clustered(volatility="constant").scale, np.ones(60))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "process", "options"),
    [
        (OUWVAG, one_ouwvag(lam=0.1, alpha=0.3), {}),
        (WVAGOU, one_wvagou(lam=0.1), {"diffusion": False}),
        (LDOUP, nig(), {"driver": NIG()}),
        (OUWVAG, ouwvag(lam=0.1, a=4, alpha=[0.2, 0.1]), {}),
    ],
)
def test_paths_match_the_forecast_at_1_and_20_steps(cls, process, options):
    count, w, k = 20_000, np.cos(np.arange(80)), process.k_series
    results = clustered(process, cls, exog_scale=w[:60], **options)
    forecast = results.get_forecast(20, exog_scale=w[60:])
    own = results.simulate(20, anchor="end", repetitions=count, exog_scale=w[60:], rng=1)
    own = own.to_numpy().reshape(20, k, count).swapaxes(1, 2)
    q = Q[Q != 0.5] if cls is WVAGOU else Q  # its median is the atom
    quantiles = forecast.quantile(q).to_numpy().reshape(20, k, 1, -1)
    for paths in (own, plain_paths(results, 20, count, 2, w)):
        for row in (0, 1, 19):
            assert_shares((paths[row].T[..., None] < quantiles[row]).mean(axis=1), q, count)
        error = paths.mean(axis=1) - np.reshape(forecast.predicted_mean, (20, k))
        assert (np.abs(error) < 4 * paths.std(axis=1) / np.sqrt(count)).all(axis=None)


@pytest.mark.slow
def test_moments_are_those_of_the_paths():
    process = ouwvag(lam=0.1, a=100, alpha=[0.009, 0.008], mu=[0, 0])
    results = clustered(process)
    forecast, paths = results.get_forecast(8), plain_paths(results, 8, 100_000, 0)
    assert_allclose(forecast.se_mean, paths.std(axis=1), rtol=0.012)
    assert_allclose(forecast.var_pred_mean[-1], np.cov(paths[-1].T), rtol=0.025)
    assert_allclose(np.einsum("ikk->ik", forecast.var_pred_mean), forecast.se_mean**2)


def test_regressors_of_the_scale_give_the_gaussian_closed_form():
    w = np.r_[np.cos(np.arange(60)), 2, 2, -1, 0, 3, 1]
    options = {"driver": Gaussian(), "volatility": "constant", "resolution": 0.1}
    results = clustered(gaussian(), LDOUP, exog_scale=w[:60], **options)
    forecast, variance, variances = results.get_forecast(6, exog_scale=w[60:]), 0, []
    for h, factor in enumerate(np.exp(COEFFICIENT * w[60:]), 1):
        variance = np.exp(-0.2) * variance + factor**2 * 0.2 * -np.expm1(-0.2)
        variances.append(variance + 0.01 / 12 * (1 + np.exp(-0.2 * h)))
    law = stats.norm(forecast.predicted_mean.to_numpy(), np.sqrt(variances))
    assert_allclose(forecast.se_mean, law.std())
    assert_allclose(law.cdf(forecast.quantile(Q).T), np.tile(Q, (6, 1)).T, atol=5e-4)
    assert_allclose(forecast.quantile(0.1).iloc[:2], law.ppf(0.1)[:2], atol=1e-7)
    assert_allclose(forecast.logpdf(law.ppf(0.05)), law.logpdf(law.ppf(0.05)), atol=5e-3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["plain", "rounded", "atoms", "pair", "pair with atoms"])
def test_a_scale_that_barely_moves_gives_the_exact_law(name):
    cls, process, options = CASES[name]
    data = process.simulate(range(30), rng=0)
    exact = at_truth(cls(data, **options), process).get_forecast(3)
    model = cls(data, volatility="clustered", **options)
    nearly = at_truth(model, process, fast=1e-9, slow=1e-9).get_forecast(3)
    x = exact.quantile(0.8)
    assert_allclose(nearly.cdf(x), 0.8, atol=1e-3)
    assert_allclose(nearly.cdf(nearly.quantile(0.03)), 0.03, atol=1e-8)
    assert_allclose(nearly.logpdf(x), exact.logpdf(x), atol=0.06 if "pair" in name else 0.01)
    assert_allclose(nearly.var_pred_mean, exact.var_pred_mean, rtol=1e-6)
    assert_allclose(nearly.expected_shortfall(0.95), exact.expected_shortfall(0.95), rtol=3e-3)
    if "atoms" in name:
        still = exact.predicted_mean
        assert_allclose(nearly.cdf(still), exact.cdf(still), atol=1e-3)
        assert_allclose(nearly.logpdf(still), exact.logpdf(still))
    if name == "pair with atoms":
        x = x.assign(x=still["x"])
        assert_allclose(nearly.logpdf(x).iloc[:2], exact.logpdf(x).iloc[:2], atol=0.15)


@pytest.mark.slow
def test_the_density_ahead_is_the_slope_of_the_cdf_and_finite_far_out():
    forecast = clustered().get_forecast(4)
    x, h = forecast.quantile(0.2), 0.01
    slope = (forecast.cdf(x + h) - forecast.cdf(x - h)) / (2 * h)
    assert_allclose(np.exp(forecast.logpdf(x)), slope, rtol=5e-3)
    far = forecast.logpdf(forecast.predicted_mean + 60 * forecast.se_mean)
    assert np.isfinite(far).all() and (far < -12).all()


def test_a_forecast_is_repeatable_and_does_not_depend_on_the_rows_asked_for():
    w = np.cos(np.arange(66))
    results = clustered(exog_scale=w[:60], resolution=0.01)
    whole = results.get_forecast(6, exog_scale=w[60:]).conf_int()
    for rows, forecast in (
        (slice(3), results.get_forecast(3, exog_scale=w[60:63])),
        (slice(4, 6), results.get_prediction(64, 65, exog_scale=w[60:])),
    ):
        assert_array_equal(forecast.conf_int(), whole.iloc[rows])
    mixed = results.get_prediction(58, 61, exog_scale=w[60:62]).conf_int()
    assert_allclose(mixed, np.vstack([results.get_prediction(58).conf_int(), whole.iloc[:2]]))


def test_a_dynamic_prediction_is_the_forecast_of_the_shorter_sample():
    whole, part = uneven_fit("rounded")[0], uneven_fit("rounded", 26)[0]
    expected = part.get_forecast(**at(UNEVEN[26:])).summary_frame()
    assert_allclose(whole.get_prediction(24, dynamic=2).summary_frame().iloc[2:], expected)
    later = whole.get_prediction(28, dynamic=UNEVEN[26])
    assert_allclose(later.summary_frame(), expected.iloc[2:])
    from_nothing = clustered().get_prediction(0, 3, dynamic=True)
    assert_allclose(from_nothing.se_mean, np.sqrt(clustered().process.moments().variance).item())


def test_a_distant_time_is_reached_in_typical_gaps():
    results = clustered(one_ouwvag(lam=0.002, alpha=0.002))
    near = results.get_forecast(times=[71]).summary_frame()
    assert_allclose(near, results.get_forecast(12).summary_frame().iloc[-1:])
    leapt = results.get_forecast(times=[359, 1e9]).se_mean
    assert leapt.iloc[0] == pytest.approx(results.get_forecast(300).se_mean.iloc[-1])
    assert leapt.iloc[1] ** 2 == pytest.approx(results.process.moments().variance.item())


def test_forecasts_outlive_the_data():
    results = uneven_fit("rounded")[0]
    future = at(UNEVEN[-1] + np.array([1, 2, 12]))
    expected = results.get_forecast(**future).summary_frame()
    path = results.simulate(anchor="end", **future, rng=0)
    results.remove_data()
    for each in (results, pickle.loads(pickle.dumps(results))):
        pd.testing.assert_frame_equal(each.get_forecast(**future).summary_frame(), expected)
        assert_array_equal(each.simulate(anchor="end", **future, rng=0), path)
        with pytest.raises(ValueError, match="remove_data"):
            each.scale  # noqa: B018
    with pytest.raises(ValueError, match="Pass exog_scale="):
        results.get_forecast(times=future["times"], exog=future["exog"])


def test_a_simulated_sample_has_uniform_independent_transforms():
    times = np.cumsum(np.random.default_rng(1).exponential(size=3000))
    process, w = one_ouwvag(alpha=0.2), np.cos(times)
    path = clustered(process, times=times, exog_scale=w).simulate(rng=0)
    right = at_truth(OUWVAG(path, volatility="clustered", exog_scale=w), process)
    assert right.test_uniformity()["pvalue"].item() > 0.01
    assert right.test_serial_correlation(squared=True)[0, 1, -1] > 0.01
    wrong = at_truth(OUWVAG(path, exog_scale=w), process)
    assert wrong.test_serial_correlation(squared=True)[0, 1, -1] < 1e-4


def test_a_driver_needs_no_sampler_to_be_forecast():
    class Bare(Driver):
        form, parameters, exponent = Gaussian.form, Gaussian.parameters, Gaussian.exponent

    bare, full = (clustered(gaussian(), LDOUP, driver=d) for d in (Bare(), Gaussian()))
    assert_allclose(bare.get_forecast(3).conf_int(), full.get_forecast(3).conf_int(), atol=2e-3)


def test_the_seed_has_two_names():
    results = clustered()
    assert_array_equal(results.simulate(5, rng=3), results.simulate(5, random_state=3))
    first, second = (results.simulate(5, random_state=np.random.RandomState(0)) for _ in range(2))
    assert_array_equal(first, second)
    with pytest.raises(ValueError, match="not both"):
        results.simulate(5, rng=1, random_state=1)


@pytest.mark.slow
def test_the_plots_follow_the_scale():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    results = clustered(resolution=0.01)
    drawn = results.plot_diagnostics().axes[0].lines[0].get_ydata()
    assert_allclose(drawn, (results.resid / results.get_prediction().se_mean).iloc[1:])
    band = results.plot_forecast(3, levels=(0.5, 0.9)).axes[0].collections[0].get_paths()[0]
    assert band.vertices[:, 1].max() == results.get_forecast(3).quantile(0.95).max()
    pyplot.close("all")


def test_the_notes_explain_the_edges_of_the_scale():
    data = one_ouwvag(alpha=0.1).simulate(range(400), rng=0)
    text = " ".join(str(OUWVAG(data, volatility="clustered").fit().summary()).split())
    assert "no clustering beyond chance" in text and "is an approximation" in text
    assert "bound of the search" not in text
