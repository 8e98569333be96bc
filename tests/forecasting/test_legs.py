"""Forecasts of a cointegrated fit, which speak of its legs."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scaled import VOL
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import Gaussian

DAYS = pd.date_range(end="2023-12-28", periods=50)
WEIGHTS, LOADINGS, RATE = np.array([1, -1.25]), np.array([0.7, -0.24]), 0.2
VALUES = {"lambda": RATE, "eta": 0.1, "weight": -1.25, "adjustment": 0.3, "a": 4, "alpha": 0.2}
VALUES |= {"mu": 0.02, "Sigma.spread.trend": 0.0005, "Sigma": 0.002, "measurement_sd": 0.02}
VALUES |= {"transient.share": 0.2, "transient.half_life": 0.8, "transient.spike": 0.3}
VALUES |= {f"vol.{name}": value for name, value in VOL.items()}
Q = np.array([0.02, 0.5, 0.9])


def pair(cls=OUWVAG, **options):
    rng = np.random.default_rng(0)
    trend, spread = 3 + 0.03 * rng.normal(size=50).cumsum(), 0.1 + 0.04 * rng.normal(size=50)
    data = pd.DataFrame({"x": 1.25 * trend + spread, "y": trend}, DAYS)
    model = cls(data, coint_rank=1, **options)
    longest_first = sorted(VALUES, key=len, reverse=True)
    keys = [
        next(k for k in longest_first if f"{name}.".startswith(f"{k}."))
        for name in model.param_names
    ]
    return model.fix([VALUES[key] for key in keys]), data


def test_the_means_follow_the_error_correction():
    results, data = pair()
    last, closed = data.iloc[-1].to_numpy(), -np.expm1(-RATE * np.arange(4))
    mean = results.process.moments().mean.item()
    assert_allclose(
        results.forecast(3), last + np.outer(closed[1:], LOADINGS) * (mean - last @ WEIGHTS)
    )
    responses = results.impulse_responses(3, "y")
    assert list(responses.columns) == ["x", "y"]
    assert_allclose(responses, [0, 1] - np.outer(closed, LOADINGS) * WEIGHTS[1], atol=1e-10)


def test_predictions_score_the_likelihood_and_take_the_first_row_as_given():
    results, data = pair(volatility="clustered", transient="linear")
    prediction = results.get_prediction()
    assert_allclose(prediction.logpdf(data), results.llf_obs, atol=1e-5)
    assert_allclose(prediction.conf_int().iloc[0], np.tile(data.iloc[0], 2))
    spread = results.get_prediction(1, weights=WEIGHTS).cdf(results.spread.rename("position"))
    assert_allclose(spread, results._fitted.pit[1:, 0], atol=1e-8)
    breaches = (prediction.cdf(data).iloc[1:] < 0.1).sum()
    assert_array_equal(results.test_coverage(0.2).xs("lower", level="tail")["breaches"], breaches)
    from_the_first = results.predict(1, 5, dynamic=True)
    assert_allclose(results.predict(0, 5, dynamic=True).iloc[1:], from_the_first)
    assert_allclose(results.predict(3, 5, dynamic=-3), from_the_first.iloc[2:])
    assert_allclose(results.predict(information_set="smoothed"), data)
    assert_allclose(results.simulate(3, rng=0).iloc[0], data.iloc[0])


def test_gaussian_legs_have_a_normal_joint_law():
    results, data = pair(LDOUP, driver=Gaussian(), transient="linear")
    forecast = results.get_forecast(3)
    x = forecast.predicted_mean + np.array([0.03, -0.02])
    law = stats.multivariate_normal(forecast.predicted_mean.iloc[-1], forecast.var_pred_mean[-1])
    assert forecast.logpdf(x).iloc[-1] == pytest.approx(law.logpdf(x.iloc[-1]))
    assert_allclose(results.get_prediction().logpdf(data), results.llf_obs, atol=1e-8)
    assert_allclose(forecast.cdf(x), stats.norm.cdf([0.03, -0.02] / forecast.se_mean), atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "keywords"),
    [
        ({"transient": "linear", "measurement_error": True}, {}),
        ({"volatility": "clustered", "transient": "spikes"}, {}),
        ({"volatility": "clustered"}, {"weights": -WEIGHTS}),
        (
            {"volatility": "clustered"},
            {"weights": [1, -2], "transform": "exp", "volatility": "expected"},
        ),
    ],
    ids=["noisy", "spikes", "the spread", "prices"],
)
def test_forecasts_are_the_law_of_the_legs_paths(options, keywords):
    results, count = pair(**options)[0], 20_000
    results.remove_data()
    forecast = pickle.loads(pickle.dumps(results)).get_forecast(3, **keywords)
    paths = results.simulate(3, anchor="end", repetitions=count, rng=1, **keywords)
    paths = paths.to_numpy().reshape(3, -1, count)
    quantiles = forecast.quantile(Q).to_numpy().reshape(3, -1, 1, len(Q))
    below = (paths[..., None] < quantiles).mean(axis=2)
    assert (np.abs(below - Q) < 4.5 * np.sqrt(Q * (1 - Q) / count)).all()
    strike = quantiles[-1, 0, 0, 1]
    for found, draws in (
        (forecast.predicted_mean, paths),
        (forecast.call(strike), (paths - strike).clip(0)),
    ):
        error = np.abs(np.reshape(found, (3, -1)) - draws.mean(axis=2))
        assert (error <= 4.5 * draws.std(axis=2) / np.sqrt(count) + 1e-4).all()


@pytest.mark.slow
def test_passages_are_the_legs_and_exits_the_spreads():
    results, data = pair()
    start, count = data.iloc[-1] + np.array([0.2, 0.0]), 40_000
    paths = results.simulate(3, anchor="end", repetitions=count, x0=start, rng=0)
    found = results.first_passage(start - 0.03, 3, x0=start)
    for leg in "xy":
        assert_allclose(
            found[leg], (paths[leg] <= start[leg] - 0.03).cummax().mean(axis=1), atol=0.01
        )
    spread, x0 = paths["x"] - 1.25 * paths["y"], start @ WEIGHTS
    found = results.first_exit(x0 - 0.05, 10, 3, x0=x0)["lower"]
    assert_allclose(found, (spread <= x0 - 0.05).cummax().mean(axis=1), atol=0.01)
