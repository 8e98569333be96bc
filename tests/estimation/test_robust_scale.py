"""The robust scale's likelihood, scores and paths, against slow and obvious twins."""

import numpy as np
import pandas as pd
import pytest
from cases import differences, one_ouwvag, ouwvag, quiet_fit, truth, wvagou
from numpy.testing import assert_allclose
from scaled import gaussian, nig
from scipy import integrate, stats

from sm_ldoup import LDOUP, OUWVAG, WVAGOU
from sm_ldoup.drivers import NIG, Gaussian
from sm_ldoup.likelihood.scale_centre import centres

VOL = {"fast": 0.12, "slow": 0.05, "fast_half_life": 2.0, "slow_half_life": 15.0, "lean": 0.6}
OTHERS = {
    **{f"vol.{name}": value for name, value in VOL.items()},
    **{"transient.share": 0.2, "transient.half_life": 0.7, "transient.spike": 0.3},
    **{"beta": 0.1, "scale": 0.3, "measurement_sd": 0.15},
}
UNEVEN = np.cumsum(np.random.default_rng(0).exponential(size=60))
SKEWED = one_ouwvag(lam=0.1, alpha=0.08, mu=1.0)


def params_of(model, process):
    def value(name):
        own = [key for key in OTHERS if name.startswith(f"{key}.")]
        return OTHERS[own[0]] if own else truth(process, [name])[0]

    return np.array([value(name) for name in model.param_names])


def at_truth(process=SKEWED, rows=60, cls=OUWVAG, **options):
    model = cls(process.simulate(range(rows), rng=0), volatility="robust", **options)
    return model.fix(params_of(model, process))


def score(x):
    return 6 * x**2 / (3 + x**2) - 1


def moved(fast, slow, x, centre, gap=1.0):
    u = score(x) - centre
    fast = fast * 2 ** (-gap / VOL["fast_half_life"])
    fast = fast + VOL["fast"] * (u + VOL["lean"] * 2 * x / np.sqrt(3 + x**2))
    return fast, slow * 2 ** (-gap / VOL["slow_half_life"]) + VOL["slow"] * u


def centre_by_quadrature(process, gap):
    step = process.moments(gap, process.eta)
    x = np.sinh(np.linspace(-4.5, 4.5, 2001))
    values = step.mean + np.sqrt(step.variance) * x
    below = np.ravel(process.cdf(values[:, None], gap, process.eta))
    return 5 - integrate.trapezoid(36 * x / (3 + x**2) ** 2 * below, x) - 18 / (3 + x[-1] ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("process", [SKEWED, nig(), gaussian()])
def test_the_centre_is_the_mean_of_the_score_on_any_gap(process):
    gaps = np.random.default_rng(0).uniform(1, 9, 200)  # so many that they are interpolated
    dynamics = at_truth(process, cls=LDOUP, driver=process.driver)._fitted.dynamics
    expected = [centre_by_quadrature(process, gap) for gap in gaps[:3]]
    assert_allclose(centres(dynamics, gaps)[:3, 0], expected, atol=1e-4)
    assert_allclose(centres(dynamics, gaps)[:3], centres(dynamics, gaps[:3]), atol=2e-6)


@pytest.mark.parametrize("step", [0, 0.2])
@pytest.mark.parametrize("block", [7, 1000])
def test_the_gaussian_driver_matches_its_closed_form(step, block, monkeypatch):
    monkeypatch.setattr("sm_ldoup.likelihood.likelihood._BLOCK", block)
    process, w = gaussian(lam=0.3), np.sin(UNEVEN)
    y, centre = process.simulate(UNEVEN, rng=0)["x"], stats.norm.expect(score)
    fast = slow = 0.0
    gaps, expected = np.diff(UNEVEN, prepend=-np.inf), []
    for i, gap in enumerate(gaps):
        decay = np.exp(-0.3 * gap)
        error = y.iloc[i] - 1 - decay * (y.iloc[i - 1] - 1)
        variance = np.exp(2 * (0.3 * w[i] + fast + slow)) * 0.2 * (1 - decay**2)
        sd = np.sqrt(variance + step**2 / 12 * (1 + decay**2))
        expected.append(stats.norm.logpdf(error, scale=sd))
        if i:
            counted = min(gap, 3 * np.median(gaps[1 : i + 1]))
            fast, slow = moved(fast, slow, error / sd, centre, counted)
    model = LDOUP(y, driver=Gaussian(), volatility="robust", exog_scale=w, resolution=step)
    assert_allclose(model.loglikeobs(params_of(model, process)), expected, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "options"),
    [
        (one_ouwvag(alpha=0.1), {}),
        (one_ouwvag(alpha=2), {"resolution": 0.1, "initialization": "conditional"}),
        (one_ouwvag(alpha=0.2), {"transient": "spikes", "measurement_error": True}),
        (ouwvag(alpha=[0.2, 0.1]), {"resolution": [0.1, 0.05]}),
        (ouwvag(alpha=[0.2, 0.1], lam=[0.3, 0.6]), {"reversion": "separate"}),
        (wvagou(diffusion=[[0.02, 0.006], [0.006, 0.01]]), {"diffusion": True}),
        (nig(), {"driver": NIG()}),
    ],
)
def test_scores_match_differences(process, options, monkeypatch):
    monkeypatch.setattr("sm_ldoup.likelihood.likelihood._BLOCK", 7)
    times = np.cumsum(1 + np.random.default_rng(0).random(12) / 10)
    cls = LDOUP if "driver" in options else WVAGOU if "diffusion" in options else OUWVAG
    data, w = process.simulate(times, rng=0), 2 + np.cos(times)
    model = cls(data, np.sin(times), volatility="robust", exog_scale=w, **options)
    assert_scores_match(model, params_of(model, process))


@pytest.mark.slow
def test_scores_of_a_spread_match_differences():
    walk = np.random.default_rng(0).normal(size=80).cumsum()
    data = pd.DataFrame({"x": walk + SKEWED.simulate(range(80), rng=0).x, "y": walk})
    model = OUWVAG(data, coint_rank=1, volatility="robust", resolution=0.05)
    assert_scores_match(model, model.start_params)


def assert_scores_match(model, params):
    expected = differences(model.loglikeobs, params, 1e-4 * np.maximum(np.abs(params), 0.05))
    size = np.abs(expected).max(axis=0)
    assert_allclose(model.score_obs(params) / size, expected / size, atol=1e-3)


def plain_paths(results, steps, count):
    process, y, rng = results.process, results.model.endog.ravel(), np.random.default_rng(1)
    eta, decay, step = process.eta[0], np.exp(-process.lam), process.moments(1, process.eta)
    mean, sd = step.mean[0] - eta, np.sqrt(step.variance[0])
    x, fast, slow, paths, centre = y[0], 0.0, 0.0, [], centre_by_quadrature(process, 1)
    for row in range(1, len(y) + steps):
        expected, scale = eta + decay * (x - eta) + mean, np.exp(fast + slow)
        if row < len(y):
            x = y[row]
        else:
            drawn = process.simulate([0, 1], x0=eta, repetitions=count, rng=rng).to_numpy()[1]
            x = expected + scale * (drawn - eta - mean)
            paths.append(x)
        fast, slow = moved(fast, slow, (x - expected) / scale / sd, centre)
    return np.array(paths)


@pytest.mark.slow
def test_forecasts_and_paths_match_a_plain_simulation():
    results, q = at_truth(), [0.02, 0.5, 0.98]
    paths, ahead = plain_paths(results, 12, 100_000), results.get_forecast(12)
    assert_allclose(ahead.predicted_mean, paths.mean(axis=1), atol=0.005)
    assert_allclose(ahead.se_mean, paths.std(axis=1), rtol=0.02)
    drawn = results.simulate(12, anchor="end", repetitions=100_000, rng=0).to_numpy()
    for quantiles in (ahead.quantile(q).to_numpy().T, np.quantile(drawn, q, axis=1)):
        assert_allclose((paths <= quantiles[..., None]).mean(axis=2).T, [q] * 12, atol=0.007)
    held = results.get_forecast(12, volatility="expected")
    assert_allclose(held.se_mean, ahead.se_mean)


@pytest.mark.slow
def test_a_far_time_is_reached_by_all_its_steps_and_has_the_implied_sd():
    results = at_truth()
    far = results.get_forecast(times=[59 + 300]).se_mean.item()
    assert far == pytest.approx(results.implied().loc["sd.x", "estimate"], rel=0.02)
    assert far > 1.1 * np.sqrt(results.process.moments().variance.item())


def test_one_jump_moves_the_scale_by_a_bounded_factor():
    results = at_truth()
    data = pd.Series(results.model.endog.ravel(), name="x")
    data.iloc[-2:] += 1e6
    log_scale = np.log(results.apply(data).scale)
    assert 0.5 < log_scale.diff().iloc[-1] < 6 * (VOL["fast"] + VOL["slow"]) + 2 * VOL["fast"]


def test_a_price_is_refused_a_mean_without_being_called_infinite():
    results = at_truth(one_ouwvag(lam=0.1, alpha=0.08, mu=0, Sigma=0.01))
    with pytest.raises(ValueError, match="'robust' a price has no mean.*'expected'") as caught:
        results.forecast(3, transform="exp")
    assert "infinite" not in str(caught.value)
    assert (results.forecast(3, transform="exp", volatility="expected") > 1).all()


@pytest.mark.slow
def test_a_fit_recovers_its_parameters():
    given = at_truth(rows=3000)
    fits = [quiet_fit(OUWVAG(given.simulate(rng=seed), volatility="robust")) for seed in range(8)]
    z = np.array([(results.params - given.params) / results.bse for results in fits])
    assert all(results.mle_retvals["converged"] for results in fits)
    assert np.abs(z.mean(axis=0)).max() < 1.2 and 0.7 < z.std() < 1.4


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")
def test_it_works_with_many_series_rules_and_rolling_fits():
    columns = {name: at_truth(rows=250).simulate(rng=seed) for seed, name in enumerate("abc")}
    three = OUWVAG(pd.concat(columns, axis=1).set_axis(list("abc"), axis=1), volatility="robust")
    assert np.isfinite(three.fit().get_forecast(3).var_pred_mean).all()
    roll = OUWVAG(columns["a"], volatility="robust").fit_rolling(200, 25, progress=False)
    assert not roll.failures and len(roll.backtest(0.01).profit) == 50


@pytest.mark.slow
def test_an_expected_scale_leaves_spikes_their_size():
    """A shock is a spike by its size at a scale of 1, however high the scale is held."""
    given = at_truth(transient="spikes")
    rough = given.apply(pd.Series(np.tile([0.0, 2.0], 30), name="x"))
    assert rough.scale.iloc[-1] > 4
    on_paths, held = (rough.get_forecast(6, volatility=v).se_mean for v in ("paths", "expected"))
    assert_allclose(held, on_paths, rtol=0.04)
