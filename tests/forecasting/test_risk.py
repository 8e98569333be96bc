"""First passage and expected shortfall."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, one_wvagou, ouwvag
from numpy.testing import assert_allclose, assert_array_equal
from scaled import at_truth, clustered, gaussian, nig, plain_paths
from scipy import integrate, stats

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, OUWVAGProcess
from sm_ldoup.drivers import NIG, Gaussian

SAVED = Path(__file__).parents[1] / "data" / "format-1"


def constant(*args, **options):
    return clustered(*args, volatility="constant", **options)


def reached(paths, level, last):
    """The share of paths (steps, count, ...) that have got there by each step."""
    return np.logical_or.accumulate(np.sign(level - last) * (paths - level) >= 0).mean(axis=1)


@pytest.mark.parametrize("distance", [0.15, -0.4])
def test_gaussian_passage_matches_the_multivariate_normal(distance):
    results = constant(gaussian(), LDOUP, exog=np.sin(np.arange(60)), driver=Gaussian())
    ahead, level = np.array([1, 2, 2.5, 9, 10]), results.model.endog[-1] + distance
    future = {"times": 59 + ahead, "exog": 3 * np.cos(ahead)}
    covariance = np.exp(-0.1 * np.abs(ahead[:, None] - ahead))
    covariance = 0.2 * (covariance - np.exp(-0.1 * (ahead[:, None] + ahead)))
    room = np.sign(distance) * (level - results.forecast(**future).to_numpy())
    stayed = [stats.multivariate_normal.cdf(room[:n], cov=covariance[:n, :n]) for n in range(1, 6)]
    assert_allclose(1 - results.first_passage(level, **future), stayed, atol=3e-4)


@pytest.mark.slow
def test_passage_on_a_moving_scale_matches_a_plain_simulation():
    w = np.cos(np.arange(66))
    results = clustered(one_ouwvag(lam=0.1, alpha=0.3), exog_scale=w[:60])
    paths, last = plain_paths(results, 6, 300_000, 0, w)[..., 0], results.model.endog[-1]
    for level in (last + 0.1, last - 0.3):
        found = results.first_passage(level, 6, exog_scale=w[60:])
        assert_allclose(found, reached(paths, level, last), atol=0.003)
    assert_array_equal(found[:3], results.first_passage(level, 3, exog_scale=w[60:63]))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "cls", "options"),
    [
        (ouwvag(lam=0.1), OUWVAG, {}),
        (one_wvagou(lam=0.1), WVAGOU, {"diffusion": False}),
        (nig(), LDOUP, {"driver": NIG()}),
    ],
)
def test_passage_matches_the_process(process, cls, options):
    results, count = constant(process, cls, **options), 300_000
    last = np.atleast_1d(results.model.endog[-1])
    level = last + np.array([0.1, -0.05])[: len(last)]
    paths = process.simulate(range(5), x0=last, repetitions=count, rng=0).to_numpy()[1:]
    found = pd.DataFrame(results.first_passage(dict(zip("xy", level)), 4))
    expected = reached(paths.reshape(4, -1, count).swapaxes(1, 2), level, last)
    assert_allclose(found, expected, atol=0.003)
    below = np.ravel(results.get_forecast().cdf(level[None]))
    assert_allclose(found.iloc[0], np.where(level > last, 1 - below, below), atol=1e-4)


def test_passage_of_a_sure_level_and_of_a_hopeless_one():
    results = constant(one_ouwvag(), exog=np.sin(np.arange(60)))
    assert_array_equal(results.first_passage(5, 3, exog=[0, 1e4, 0]).round(6), [0, 1, 1])
    assert_array_equal(results.first_passage(-1e6, 2, exog=[0, 0]), [0, 0])


@pytest.mark.parametrize(
    "level", [np.nan, np.inf, None, "3", True, [], [1, 2, 3], [[1, 2]], {"x": 1, "z": 2}]
)
def test_a_level_that_makes_no_sense(level):
    with pytest.raises(ValueError, match="level must"):
        constant(ouwvag()).first_passage(level, 3)


def test_levels_go_by_name_and_cannot_be_the_last_value():
    results = constant(ouwvag())
    by_name = results.first_passage(pd.Series({"y": 0.5, "x": -0.5}), 2)
    pd.testing.assert_frame_equal(by_name, results.first_passage([-0.5, 0.5], 2))
    with pytest.raises(ValueError, match="y is at the level"):
        results.first_passage([5, results.model.endog[-1, 1]], 2)


@pytest.mark.parametrize("options", [{}, {"resolution": 0.2, "volatility": "clustered"}])
def test_gaussian_shortfall_has_its_closed_form(options):
    results = clustered(
        gaussian(), LDOUP, driver=Gaussian(), **{"volatility": "constant"} | options
    )
    forecast = results.get_prediction(57, 60 if options else 63)
    for q in (1e-4, 0.05, 0.5, 0.975):
        z = stats.norm.pdf(stats.norm.ppf(q)) / (-q if q <= 0.5 else 1 - q)
        found = (forecast.expected_shortfall(q) - forecast.predicted_mean) / forecast.se_mean
        assert_allclose(found, z, rtol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "cls", "options"),
    [
        (one_ouwvag(alpha=0.1), OUWVAG, {}),
        (one_ouwvag(alpha=2), OUWVAG, {}),
        (one_wvagou(alpha=2), WVAGOU, {"diffusion": False}),
        (nig(), LDOUP, {"driver": NIG()}),
    ],
)
def test_shortfall_is_the_mean_of_the_quantiles_beyond(process, cls, options):
    forecast = constant(process, cls, **options).get_forecast()
    depth = np.linspace(0, 14, 281)
    for q in (0.05, 0.95):
        tail = 0.05 * np.exp(-depth)
        quantiles = forecast.quantile(tail if q < 0.5 else 1 - tail).to_numpy()[0]
        expected = integrate.simpson(quantiles * np.exp(-depth), x=depth)
        assert forecast.expected_shortfall(q).item() == pytest.approx(expected, abs=2e-5)
    lower, upper = forecast.expected_shortfall([0.5, 0.5 + 1e-9]).to_numpy()[0]
    assert (lower + upper) / 2 == pytest.approx(forecast.predicted_mean.item(), abs=1e-6)


def test_shortfall_ahead_on_a_moving_scale_matches_a_plain_simulation():
    results = clustered()
    paths, tail = np.sort(plain_paths(results, 5, 200_000, 0)[..., 0]), 10_000
    found = results.get_forecast(5).expected_shortfall([0.05, 0.95])
    expected = np.column_stack([paths[:, :tail].mean(axis=1), paths[:, -tail:].mean(axis=1)])
    assert list(found) == [0.05, 0.95]
    assert (np.abs(found.to_numpy() - expected) < 0.04 * paths.std(axis=1)[:, None]).all()


@pytest.mark.parametrize("q", [0, 1, 5, -0.05, 1e-9, np.nan, None, "0.05", [], [[0.1]]])
def test_a_probability_that_makes_no_sense(q):
    for method in ("expected_shortfall", "quantile"):
        with pytest.raises(ValueError, match="probability"):
            getattr(clustered().get_forecast(2), method)(q)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["removed", "three-series", "wvagou-atoms", "nig-y-ou", "array"])
def test_fits_of_the_first_release(name):
    results = pickle.loads((SAVED / f"{name}.pickle").read_bytes())
    forecast = results.get_forecast(2)
    level = np.asarray(forecast.quantile(0.99))[0]
    chances = np.asarray(results.first_passage(level, 2))
    assert_allclose(chances[0], 0.01, atol=5e-4)
    assert (chances[1] > chances[0]).all()
    assert np.all(forecast.expected_shortfall(0.01) < forecast.quantile(0.01))


def test_each_of_two_rates_gives_the_answers_of_its_own_series():
    shared = {"a": 1, "eta": [0, 0], "names": ["x", "y"], "Sigma": [[0.2, 0.05], [0.05, 0.1]]}
    pair = OUWVAGProcess(lam=[0.4, 0.1], alpha=[0.3, 0.2], mu=[0.1, -0.1], **shared)
    data = pair.simulate(range(40), rng=0)
    model = OUWVAG(data, reversion="separate", volatility="clustered")
    both = at_truth(model, pair)
    own = one_ouwvag(lam=0.4, alpha=0.6, mu=0.05, Sigma=0.1, eta=0)  # on a clock twice as fast
    alone = at_truth(OUWVAG(data["x"], volatility="clustered"), own)
    ours, theirs = both.get_forecast(3), alone.get_forecast(3)
    assert_allclose(both.first_passage(0.7, 3)["x"], alone.first_passage(0.7, 3), atol=1e-3)
    assert_allclose(ours.expected_shortfall()["x"], theirs.expected_shortfall(), rtol=0.01)
    assert_allclose(ours.se_mean["x"], theirs.se_mean)
    paths = both.simulate(3, anchor="end", repetitions=20_000, rng=0)
    assert_allclose(paths["y"].lt(ours.quantile(0.9)["y"], axis=0).mean(axis=1), 0.9, atol=0.008)
