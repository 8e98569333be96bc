"""Weighted sums and averages of series, and leaving a band."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, ouwvag, series, wvagou
from numpy.testing import assert_allclose, assert_array_equal
from scaled import at_truth, clustered, gaussian
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG, WVAGOU
from sm_ldoup.drivers import Gaussian

Q = np.array([0.01, 0.3, 0.8, 0.99])
DAYS = pd.bdate_range(end="2023-03-23", periods=60)
WEIGHTS = np.array([1.0, -1.4])


def constant(process, cls=OUWVAG, **options):
    return at_truth(cls(process.simulate(DAYS, rng=0), **options), process)


def assert_law_of(forecast, values):
    """Against draws (rows, paths), within four of their standard errors."""
    count, quantiles = values.shape[1], forecast.quantile(Q).to_numpy()
    below = (values[..., None] <= quantiles[:, None]).mean(axis=1)
    assert (np.abs(below - Q) < 4 * np.sqrt(Q * (1 - Q) / count)).all(), below
    assert_allclose(forecast.cdf(quantiles[:, 1]), Q[1], atol=1e-4)
    pairs = [
        (forecast.predicted_mean, values),
        (forecast.var_pred_mean, (values - values.mean(axis=1)[:, None]) ** 2),
        (
            forecast.call(pd.Series(quantiles[:, 2], forecast.row_labels)),
            np.maximum(values - quantiles[:, [2]], 0),
        ),
        (
            forecast.expected_shortfall(Q[0]) - quantiles[:, 0],
            np.minimum(values - quantiles[:, [0]], 0) / Q[0],
        ),
    ]
    for found, draws in pairs:
        assert (np.abs(found - draws.mean(axis=1)) < 4 * draws.std(axis=1) / np.sqrt(count)).all()


@pytest.mark.slow
@pytest.mark.parametrize(
    "process", [ouwvag(), ouwvag(lam=0.01), ouwvag(lam=[0.1, 0.6])], ids=range(3)
)
def test_a_weight_on_one_series_gives_that_series_law(process):
    separate = {"reversion": "separate"} if np.ndim(process.lam) else {}
    results = constant(process, resolution=[0.0, 0.05], **separate)
    both = results.get_forecast(2)
    for name in "xy":
        alone, x = results.get_forecast(2, weights={name: -2}), both.quantile(0.02)
        assert_allclose(alone.cdf(-2 * x[name].rename("position")), 0.98, atol=3e-9)
        assert_allclose(alone.quantile(0.999), -2 * both.quantile(0.001)[name], atol=1e-6)
        assert_allclose(
            alone.expected_shortfall(0.95), -2 * both.expected_shortfall()[name], atol=1e-6
        )
        assert_allclose(alone.se_mean, 2 * both.se_mean[name])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("make", "options"),
    [
        (lambda: constant(ouwvag()), {}),
        (lambda: constant(ouwvag(lam=[0.1, 0.6]), reversion="separate"), {"average": "W"}),
        (
            lambda: constant(
                wvagou(diffusion=[[0.02, 0.01], [0.01, 0.02]]), WVAGOU, diffusion=True
            ),
            {},
        ),
        (
            lambda: clustered(ouwvag(lam=0.2, a=10, alpha=[0.09, 0.05]), times=DAYS),
            {"volatility": "expected"},
        ),
        (
            lambda: clustered(ouwvag(lam=0.2, a=10, alpha=[0.09, 0.05]), times=DAYS),
            {"average": "W"},
        ),
    ],
    ids=["plain", "separate", "diffusion", "expected", "clustered"],
)
def test_a_position_has_the_law_of_its_paths(make, options):
    results = make()
    paths = results.simulate(
        3, anchor="end", repetitions=20_000, volatility=options.get("volatility", "paths"), rng=1
    )
    values = paths["x"] - 1.4 * paths["y"]
    if "average" in options:
        values = values.groupby(values.index.to_period("W")).mean()
    forecast = results.get_forecast(3, weights=WEIGHTS, **options)
    assert forecast.row_labels.equals(values.index)
    assert_law_of(forecast, values.to_numpy())
    direct = results.simulate(
        3, anchor="end", repetitions=20_000, weights=WEIGHTS, rng=1, **options
    )
    assert_allclose(direct["position"], values, atol=1e-12)
    x, h = forecast.quantile(0.2), 0.05 * forecast.se_mean
    slope = (forecast.cdf(x + h) - forecast.cdf(x - h)) / (2 * h)
    assert_allclose(np.exp(forecast.logpdf(x)), slope, rtol=0.08)


def test_a_gaussian_average_has_its_closed_form():
    results = constant(gaussian(), LDOUP, driver=Gaussian())
    days = pd.bdate_range(DAYS[-1], periods=31)[1:]
    t = (days - DAYS[-1]).days.to_numpy()
    covariance = 0.2 * (np.exp(-0.1 * np.abs(t - t[:, None])) - np.exp(-0.1 * (t + t[:, None])))
    shares = pd.get_dummies(days.month).to_numpy(float)
    shares = shares / shares.sum(axis=0)
    law = stats.norm(
        results.forecast(30) @ shares, np.sqrt(np.diag(shares.T @ covariance @ shares))
    )
    forecast = results.get_forecast(30, average="ME")
    assert list(map(str, forecast.row_labels)) == ["2023-03", "2023-04", "2023-05"]
    assert_allclose(forecast.se_mean, law.std())
    assert_allclose(forecast.quantile(0.01), law.ppf(0.01), atol=1e-8)
    assert_allclose(forecast.logpdf(2.0), law.logpdf(2.0))


@pytest.mark.slow
def test_a_position_is_backtested_on_its_own_intervals():
    results = clustered(ouwvag(lam=0.2), times=range(400))
    results = results.apply(results.simulate(rng=0))
    prediction, held = results.get_prediction(weights=WEIGHTS), results.model.endog @ WEIGHTS
    assert stats.kstest(prediction.cdf(held), "uniform").pvalue > 0.01
    lower, upper = prediction.conf_int(0.1).to_numpy()[1:].T
    table = results.test_coverage(0.1, weights={"y": -1.4, "x": 1}).loc["position"]
    assert list(table["breaches"][:2]) == [(held[1:] < lower).sum(), (held[1:] > upper).sum()]


def test_a_position_keeps_the_atom_on_which_no_series_jumps():
    process = wvagou(lam=0.005)
    results = at_truth(WVAGOU(process.simulate(range(300), rng=0), diffusion=False), process)
    both, held = results.get_forecast(), results.get_forecast(weights=[1, 0])
    assert_allclose(held.cdf(held.predicted_mean), both.cdf(both.predicted_mean)["x"], atol=1e-8)
    assert (results.test_coverage(0.2, weights=WEIGHTS)["kupiec_pvalue"] > 0.01).all()


@pytest.mark.parametrize("weights", [[1], [1, np.nan], [0, 0], {"z": 1}, "xy"], ids=str)
def test_bad_weights_are_refused(weights):
    with pytest.raises(ValueError, match="^weights"):
        constant(ouwvag()).get_forecast(weights=weights)


def test_a_used_forecast_can_be_pickled():
    data = series(DAYS).to_frame().assign(w=np.cos(np.arange(60)))
    model = OUWVAG.from_formula("x ~ center(w)", data, volatility="clustered")
    results = at_truth(model, one_ouwvag(alpha=0.05))
    for options in ({}, {"transform": "exp", "average": "W", "volatility": "expected"}):
        forecast = results.get_forecast(2, exog={"w": [0.1, 0.2]}, **options)
        used = forecast.put(2.0)
        assert_array_equal(pickle.loads(pickle.dumps(forecast)).put(2.0), used)


@pytest.mark.slow
def test_first_exit_counts_the_paths_that_reach_each_level_first():
    results, count = clustered(), 100_000
    found = results.first_exit(0.9, 2.0, 8, x0=1.5)
    paths = results.simulate(8, anchor="end", repetitions=count, x0=1.5, rng=0).to_numpy()
    outside = (paths <= 0.9) | (paths >= 2.0)
    first = outside & (outside.cumsum(axis=0) == 1)
    assert list(found.columns) == ["lower", "upper"] and (found.iloc[-1] > 0.05).all()
    for side, reached in (("lower", paths <= 0.9), ("upper", paths >= 2.0)):
        assert_allclose(found[side], (first & reached).mean(axis=1).cumsum(), atol=0.006)
    far = results.first_exit(-1e3, 2.0, 3, x0=1.5)["upper"]
    assert_allclose(far, results.first_passage(2.0, 3, x0=1.5), atol=1e-9)


def test_x0_moves_the_level_and_leaves_the_scale():
    results = clustered()
    last, decay = results.model.endog[-1], np.exp(-0.1 * np.arange(4))
    moved = results.simulate(3, anchor="end", x0=last + 5, rng=0)
    assert_allclose(moved - results.simulate(3, anchor="end", rng=0), 5 * decay[1:])
    moved, plain = results.simulate(4, x0=7.0, rng=0), results.simulate(4, rng=0)
    assert_allclose(moved - plain, (7 - plain[0]) * decay)


def test_several_series_each_leave_their_own_band():
    results = constant(ouwvag())
    found = results.first_exit(-0.5, {"y": 0.4, "x": 0.6}, x0=0.0)
    from_zero = results.append(pd.DataFrame(0.0, [DAYS[-1] + pd.Timedelta(7, "D")], list("xy")))
    assert_allclose(
        found.xs("lower", axis=1, level=1), from_zero.get_forecast().cdf(-0.5), atol=1e-4
    )


@pytest.mark.parametrize(
    ("arguments", "x0", "message"),
    [
        ((2, 1), 1.5, "lower must be below upper"),
        ((1, 2), 3, "not between"),
        ((1, 2), 1, "already: that is x0"),
        ((1, np.nan), 1.5, "^upper must be"),
        ((1, 2), "a", "^x0 must be"),
    ],
)
def test_a_band_must_hold_the_start(arguments, x0, message):
    with pytest.raises(ValueError, match=message):
        constant(one_ouwvag()).first_exit(*arguments, x0=x0)


def test_the_last_value_is_refused_as_it_is_printed():
    results = constant(one_ouwvag())
    last = results.model.endog[-1]
    for printed in (f"{last:g}", f"{last:.6f}", np.nextafter(last, 9)):
        with pytest.raises(ValueError, match="last value"):
            results.first_passage(float(printed))
    assert 0 < results.first_passage(last + 1e-3).item() < 1
