"""missing="keep", against its own formula and statsmodels' Kalman smoother."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import ouwvag, wvagou
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy import stats
from scipy.linalg import expm, solve_continuous_lyapunov
from statsmodels.tools.sm_exceptions import ValueWarning
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, select_model
from sm_ldoup.drivers import NIG, Gaussian

pytestmark = pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")

DAYS = pd.date_range("2021-01-04", periods=300, name="date")


def whole(seed=0, rows=300):
    return ouwvag(lam=0.2, a=3, alpha=[0.2, 0.15]).simulate(DAYS[:rows], rng=seed)


def blanked(data, share=0.2, seed=1):
    """The first row is complete, and the last two have only the first series."""
    blank = np.random.default_rng(seed).random(data.shape) < share
    blank[0], blank[-3], blank[-2:] = False, False, np.arange(data.shape[1]) > 0
    return data.mask(blank)


def legs(rows=300):
    walk = np.random.default_rng(5).normal(size=rows).cumsum() / 3
    return pd.DataFrame({"x": whole(rows=rows).x + walk, "y": walk})


def gaussian(data, *arguments, **options):
    return LDOUP(data, *arguments, **{"driver": Gaussian(), "missing": "keep", **options})


@pytest.fixture(scope="module")
def results():
    return OUWVAG(blanked(whole()), missing="keep", reversion="separate").fit()


# The likelihood


@pytest.mark.parametrize("options", [{}, {"coint_rank": 1}, {"volatility": "robust"}])
def test_with_nothing_missing_the_numbers_are_the_same(options):
    data = legs(100)
    data.iloc[40] = np.nan
    keep, drop = (gaussian(data, missing=each, **options).fit() for each in ("keep", "drop"))
    assert_allclose(keep.params, drop.params, rtol=1e-12)
    assert_allclose(keep.get_forecast(3).conf_int(), drop.get_forecast(3).conf_int(), rtol=1e-12)
    assert keep.nobs == 99


def test_the_likelihood_adds_each_series_extra_values():
    data, values = blanked(whole(rows=60)), [0.2, 3, 0.2, 0.15, 0.1, 0, 0.2, 0.05, 0.1, 0, 0.1]
    params = pd.Series(values, OUWVAG(whole()).param_names)
    expected = OUWVAG(data.dropna()).loglike(params)
    for name in data:
        own, shared = OUWVAG(data[name]), OUWVAG(data.dropna()[name])
        expected += own.loglike(params[own.param_names]) - shared.loglike(params[own.param_names])
    model = OUWVAG(data, missing="keep")
    assert model.loglike(params) == pytest.approx(expected, abs=1e-6)
    assert len(model.loglikeobs(params)) == model.nobs == len(data.dropna(how="all"))


@pytest.mark.parametrize("driver", [Gaussian(), NIG("OU-Z")])
def test_a_series_that_is_never_blank_keeps_its_own_law_under_separate_rates(driver):
    """The bracket of x is checked against the joint process's own margin."""
    data = whole(rows=12)
    data.iloc[-1, 1] = np.nan
    model = gaussian(data, driver=driver, reversion="separate")
    law = [0.3, 0.1, -0.1] if isinstance(driver, NIG) else []
    fixed = model.fix([0.5, 0.1, *law, 0.2, 0.03, 0.1, 0, 0])
    before = fixed.apply(data[:-1]).get_forecast(1, weights=[1, 0])
    assert fixed.llf_obs[-1] == pytest.approx(before.logpdf(data.iloc[-1, 0]).item(), abs=1e-5)


def test_a_driver_whose_margins_are_unknown_is_refused():
    class Mine(Gaussian):
        form = "OU-Z"

    model = gaussian(blanked(whole(rows=40)), driver=Mine(), reversion="separate")
    with pytest.raises(ValueError, match="law of each series alone"):
        model.loglike([0.5, 0.1, 0.2, 0.03, 0.1, 0, 0])


@pytest.mark.slow
@pytest.mark.parametrize("k", [2, 3])
def test_scores_are_the_derivatives(k):
    data = blanked(whole(rows=40).assign(z=whole(1, 40).x).iloc[:, :k], 0.07)
    options = {"reversion": "separate", "transient": "linear", "volatility": "robust"}
    model = OUWVAG(data, np.cos(np.arange(40)), missing="keep", **options)
    params = model.start_params
    params[[name.startswith(("vol.fast.", "vol.slow.")) for name in model.param_names]] = 0.05
    params[k] *= 0.5  # a, off its edge
    step = 1e-5 * np.random.default_rng(2).uniform(0.5, 1.5, len(params)) * params
    expected = (model.loglikeobs(params + step) - model.loglikeobs(params - step)) / 2
    assert_allclose(model.score_obs(params) @ step, expected, rtol=1e-2, atol=1e-7)


def test_a_complete_series_is_as_precise_as_alone():
    data = whole()
    data.iloc[np.arange(300) % 10 > 0, 1] = np.nan
    joint, alone = gaussian(data, reversion="separate").fit(), gaussian(data.x).fit()
    assert joint.params["lambda.x"] == pytest.approx(alone.params["lambda"], rel=0.1)
    assert joint.bse["lambda.x"] == pytest.approx(alone.bse["lambda"], rel=0.2)
    assert_allclose(joint.implied().loc["half_life.x"], alone.implied().loc["half_life"], rtol=0.2)


def test_a_weekend_effect_is_estimated_for_the_series_that_has_weekends():
    data = whole().assign(x=lambda table: table.x - (DAYS.day_of_week >= 5))
    data.loc[DAYS.day_of_week >= 5, "y"] = np.nan
    formula = "x + y ~ C(date.dt.day_of_week)"
    model = LDOUP.from_formula(formula, data[:-30].reset_index(), driver=Gaussian(), missing="keep")
    found = model.fit()
    sunday = "beta.C(date.dt.day_of_week)[T.6]"
    assert found.nobs == 270 and found.params[f"{sunday}.x"] == pytest.approx(-1, abs=0.2)
    assert f"{sunday}.y" in found.fixed_params and "say nothing of" in str(found.summary())
    later = data[-30:].reset_index()
    ahead = found.append(later).get_forecast(7, parameter_uncertainty=True).predicted_mean
    assert ahead.x.idxmin().day_of_week >= 5
    assert_allclose(found.extend(later).forecast(7), found.append(later).forecast(7))
    roll = model.fit_rolling(200, 35)
    assert len(roll.get_prediction().predicted_mean) == 70


# Predictions


def kalman(data, rates, driving, mean, drift=0.0):
    """Of dX = (drift - rates (X - mean)) dt + dW on unit steps, given the first row."""
    k = len(rates)
    blocks = expm(np.block([[rates, driving], [np.zeros((k, k)), -rates.T]]))  # Van Loan's
    decay = blocks[k:, k:].T
    smoother = KalmanSmoother(k, k, design=np.eye(k), selection=np.eye(k), transition=decay)
    smoother["state_cov"], smoother.tolerance = decay @ blocks[:k, k:], 0
    smoother["state_intercept"] = mean - decay @ mean + drift
    smoother.bind(np.ascontiguousarray(data.to_numpy()))
    smoother.initialize_known(np.zeros(k), np.eye(k))
    return smoother.smooth()


def cases():
    pair, sigma = whole(rows=50), np.array([[0.2, 0.08], [0.08, 0.1]])
    upper, mean = sigma[np.triu_indices(2)], np.array([0.1, -0.2])
    yield pair, {}, [0.3, *upper, *mean], (0.3 * np.eye(2), 0.6 * sigma, mean)
    rates = np.diag([0.3, 0.1])
    driving = rates @ sigma + sigma @ rates
    assert_allclose(solve_continuous_lyapunov(rates, driving), sigma)
    params = [*np.diag(rates), *upper, *mean]
    yield pair, {"reversion": "separate"}, params, (rates, driving, mean)
    weights, loadings = np.array([1, -1.25]), np.array([0.6, -0.32])
    mixing = np.linalg.inv([weights, [0, 1] - loadings[1] * weights])
    driving = 0.2 * mixing @ np.array([[0.9, 0.2], [0.2, 0.6]]) @ mixing.T
    law = 0.2 * np.outer(loadings, weights), driving, 0.5 * loadings
    params = [0.2, 0.9, 0.2, 0.6, 0.5, -1.25, 0.4]
    yield legs(50), {"coint_rank": 1}, params, law
    yield legs(50), {"coint_rank": 1, "drift": True}, [*params, 0.1], (*law, np.array([0.125, 0.1]))
    weights, loadings = np.array([1, -1.25, 0.5]), np.array([0.5, -0.32, 0.2])
    mixing = np.linalg.inv(np.vstack([weights, (np.eye(3) - np.outer(loadings, weights))[1:]]))
    sigma = np.array([[0.9, 0.2, 0.1], [0.2, 0.6, -0.3], [0.1, -0.3, 0.7]])
    law = 0.2 * np.outer(loadings, weights), 0.2 * mixing @ sigma @ mixing.T, 0.5 * loadings
    params = [0.2, *sigma[np.triu_indices(3)], 0.5, -1.25, 0.5, 0.4, 0.1]
    yield legs(50).assign(z=whole(1, 50).x), {"coint_rank": 1}, params, law


@pytest.mark.parametrize("data, options, params, law", list(cases()))
def test_gaussian_predictions_are_those_of_kalmans_smoother(data, options, params, law):
    data = blanked(data, 0.3)
    data.iloc[20] = np.nan
    fixed, rival = gaussian(data, **options).fix(params), kalman(data.reindex(DAYS[:55]), *law)
    for name in ("predicted", "filtered", "smoothed"):
        found = fixed.get_prediction(times=DAYS[1:55], information_set=name)
        assert_allclose(found.predicted_mean, getattr(rival, f"{name}_state").T[1:55], atol=1e-8)
        assert_allclose(found.var_pred_mean, getattr(rival, f"{name}_state_cov").T[1:55], atol=1e-8)
    smoothed = fixed.predict(times=data.index, information_set="smoothed")
    assert_array_equal(smoothed.where(data.notna()), data)

    mean, covariance = rival.predicted_state.T[50:55], rival.predicted_state_cov.T[50:55]
    weights = np.arange(1.0, data.shape[1] + 1)
    sd = np.sqrt(weights @ covariance @ weights)
    fixed.remove_data()
    position = pickle.loads(pickle.dumps(fixed)).get_forecast(5, weights=weights)
    assert_allclose(position.quantile(0.1), stats.norm.ppf(0.1, mean @ weights, sd), atol=1e-6)
    paths = fixed.simulate(5, anchor="end", repetitions=20_000, weights=weights, rng=0)
    assert_allclose(paths.std(axis=1), sd, rtol=0.02)
    averages = fixed.get_forecast(5, weights=weights, average="Y")
    assert averages.se_mean.item() == pytest.approx(paths.mean().std(), rel=0.02)


def test_a_leg_that_starts_late_is_estimated_from_the_other():
    data = legs()
    found = gaussian(data.assign(y=data.y[100:]), coint_rank=1).fit()
    smoothed = found.get_prediction(information_set="smoothed")
    errors = ((smoothed.predicted_mean - data) / smoothed.se_mean).y[:100]
    assert 0.5 < np.sqrt((errors**2).mean()) < 1.5 and smoothed.se_mean.y.max() < 0.7
    assert found.nobs == 300 and len(found.spread) == 200 and found.pit[:100].isna().all(axis=None)


def test_residuals_and_transforms_are_blank_where_the_data_are(results):
    data = blanked(whole()).dropna(how="all")
    for table in (results.resid, results.pit):
        assert_frame_equal(table.isna(), data.isna(), check_freq=False)
    assert_allclose(results.fittedvalues + results.resid, data)
    assert_allclose(results.fittedvalues, results.predict(times=data.index))
    assert_allclose(results.test_coverage(0.1)["nobs"].xs("both", level=1), data.count() - 1)
    uniform = stats.kstest(results.pit.y.dropna(), "uniform")
    assert results.test_uniformity().statistic["y"] == pytest.approx(uniform.statistic)
    assert results.describe()["last"].tolist() == data.ffill().iloc[-1].tolist()


def test_quantiles_after_a_blank_are_those_of_the_paths(results):
    paths = results.simulate(2, anchor="end", repetitions=40_000, rng=0)["y"]
    assert_allclose(results.get_forecast(2).cdf(0.2).y, (paths <= 0.2).mean(axis=1), atol=0.01)
    reached = results.first_passage({"x": 9, "y": 0.5}, 2).y
    assert_allclose(reached, (paths.cummax() >= 0.5).mean(axis=1), atol=0.01)


OPTIONS = [
    {"volatility": "robust", "transient": "spikes"},
    {"volatility": "clustered", "reversion": "separate", "dt": 1},
    {"measurement_error": True, "transient": "linear", "initialization": "conditional"},
    {"measurement_error": [0.05, 0.0], "resolution": 0.01},
    {"exog": pd.Series(np.cos(np.arange(300)), DAYS), "driver": NIG("OU-Z")},
    {"exog_scale": pd.Series(5 + np.sin(np.arange(300)), DAYS)},
    {"coint_rank": 1, "drift": True, "measurement_error": True, "volatility": "robust"},
]


@pytest.mark.slow
@pytest.mark.parametrize("options", OPTIONS, ids=lambda options: "-".join(options))
def test_every_option_fits_predicts_and_goes_on(options):
    truth = legs() if "coint_rank" in options else whole()
    data = blanked(truth)
    given = {name: options[name] for name in ("exog", "exog_scale") if name in options}
    if isinstance(options.get("measurement_error"), list):
        given["measurement_error"] = options["measurement_error"]
    data.iloc[-32:-30, 1] = np.nan
    found = gaussian(data[:-30], **options).fit()
    assert found.mle_retvals["converged"] and "rows are complete" in str(found.summary())

    information = "filtered" if options.get("transient") == "spikes" else "smoothed"
    filled = found.get_prediction(times=DAYS[:-30], information_set=information, **given)
    errors = ((filled.predicted_mean - truth) / filled.se_mean)[data.isna()][:-30]
    assert 0.7 < np.sqrt(np.nanmean(errors**2)) < 1.4

    appended = found.append(data[-30:-10], **given)
    found.remove_data()
    extended = pickle.loads(pickle.dumps(found)).extend(data[-30:-20], **given)
    assert extended.nobs == len(data[-30:-20].dropna(how="all"))
    further = extended.extend(data[-20:-10], **given)
    assert found.llf + extended.llf + further.llf == pytest.approx(appended.llf, abs=0.02)
    ahead = [each.get_forecast(times=DAYS[-10:-7], **given) for each in (further, appended)]
    assert_allclose(*(each.conf_int() for each in ahead), atol=2e-3)


@pytest.mark.slow
def test_the_papers_other_model_recovers_its_rate():
    data = blanked(wvagou().simulate(DAYS, rng=0))
    found = WVAGOU(data, missing="keep").fit()
    assert found.params["lambda"] == pytest.approx(0.5, rel=1e-8)
    assert np.isfinite(found.get_forecast(2).conf_int()).all(axis=None)


@pytest.mark.slow
def test_the_bootstrap_selection_and_plots_use_every_value():
    data = blanked(whole())
    found = gaussian(data).fit()
    assert_allclose(found.bootstrap(30, rng=0).bse["lambda"], found.bse["lambda"], rtol=0.4)
    held = {"driver": Gaussian(), "volatility": "constant", "transient": "none"}
    choice = select_model(data, missing="keep", progress=False, **held)
    assert choice.results.nobs == found.nobs and "missing='keep'" in choice.call
    assert len(found.plot().axes[1].lines[0].get_xdata()) == data.y.count()
    assert found.plot_forecast(3, variable="y").axes and found.plot_diagnostics("y").axes


@pytest.mark.slow
@pytest.mark.parametrize("rank", [None, 1])
def test_a_rolling_fit_is_that_of_each_window(rank):
    data = blanked(legs()).dropna(how="all")
    roll = gaussian(data, coint_rank=rank).fit_rolling(150, 20)
    first = gaussian(data[:150], coint_rank=rank).fit()
    assert_allclose(roll.params.iloc[0], first.params, rtol=1e-8)
    predicted = roll.get_prediction().predicted_mean
    assert predicted.index.equals(data.index[150:])
    assert_allclose(predicted[:20], first.extend(data[150:170]).fittedvalues)
    scores = roll.test_forecasts(5)
    assert scores["nobs"].tolist() == data[154::20].count().tolist()
    assert len(roll.describe()) == len(roll.params) * (1 if rank else 2)
    if rank:
        test = roll.backtest(0.05)
        assert test.profit.index.equals(data[150:].dropna().index) and test.profit.sum() > 0
        assert test.windows.index.equals(roll.params.index)


# Refusals and warnings


def test_what_cannot_work_is_refused():
    data, even = whole(), np.arange(300) % 2 == 0
    with pytest.raises(ValueError, match="y has only 5 value"):
        gaussian(data.assign(y=data.y[:5]))
    with pytest.raises(ValueError, match="seen together on 0 row.*one index"):
        gaussian(data.assign(x=data.x[even], y=data.y[~even]))
    with pytest.raises(ValueError, match="varies only on rows with a blank"):
        gaussian(data.assign(y=data.y[even]), exog_scale=even)
    model = OUWVAG(blanked(data), missing="keep")
    for options in ({"estimator": "stepwise"}, {"cov_type": "hessian"}):
        with pytest.raises(ValueError, match="blanks|keep"):
            model.fit(**options)
    with pytest.raises(ValueError, match="composite"):
        gaussian(blanked(data)).fit().compare_gaussian()


def test_dropping_warns_where_it_matters():
    data = whole()
    few, many, latest = data.copy(), data.copy(), data.copy()
    few.iloc[10:290:30, 1] = many.iloc[10:290:10, 1] = latest.iloc[-1, 1] = np.nan
    with pytest.warns(ValueWarning, match="28 of the 300 values of x.*missing='keep'"):
        gaussian(many, missing="drop")
    with pytest.warns(ValueWarning, match="28 of the 300 values of x"):
        OUWVAG.from_formula("x + y ~ 1", many)
    with warnings.catch_warnings():
        warnings.simplefilter("error", ValueWarning)
        found = gaussian(few[:-5], missing="drop").fit()
    assert "10 of the 295 values of x" in " ".join(str(found.summary()).split())
    for carry in (found.append, found.extend):
        with pytest.warns(ValueWarning, match="the latest, at 2021-10-30"):
            carry(latest[-5:])
    with pytest.warns(ValueWarning, match="1 of these rows.*times="):
        found.predict(5, 15)


# A transform for some of the series


def test_a_price_beside_a_level():
    found = gaussian(whole()).fit()
    logs, mixed = found.get_forecast(3), found.get_forecast(3, transform={"y": "exp"})
    prices = found.get_forecast(3, transform="exp")
    for ask in ("predicted_mean", "se_mean"):
        assert_allclose(getattr(mixed, ask).x, getattr(logs, ask).x)
        assert_allclose(getattr(mixed, ask).y, getattr(prices, ask).y)
    for ask in ("cdf", "put", "call", "quantile", "expected_shortfall"):
        assert_allclose(getattr(mixed, ask)(0.7).x, getattr(logs, ask)(0.7).x, atol=1e-6)
        assert_allclose(getattr(mixed, ask)(0.7).y, getattr(prices, ask)(0.7).y, atol=1e-6)
    by_stein = logs.var_pred_mean[:, 0, 1] * prices.predicted_mean.y
    assert_allclose(mixed.var_pred_mean[:, 0, 1], by_stein, rtol=1e-6)
    at = pd.DataFrame({"x": -0.2, "y": 1.1}, logs.row_labels)
    assert_allclose(mixed.logpdf(at), logs.logpdf(at.assign(y=np.log(1.1))) - np.log(1.1))
    for wrong in ({"z": "exp"}, {"x": "log"}):
        with pytest.raises(ValueError, match="transform must"):
            found.forecast(transform=wrong)


@pytest.mark.slow
def test_a_spark_spread_is_that_of_the_paths(results):
    asked = {"transform": {"y": "exp"}, "weights": [1, -2], "average": "M"}
    asked["forward"] = pd.DataFrame({"x": [-0.5], "y": [1.2]}, ["2021-11"])
    law = results.get_forecast("2021-11", **asked)
    paths = results.simulate(31, anchor="end", repetitions=20_000, rng=0, **asked).iloc[-1]
    assert law.predicted_mean.iloc[-1] == pytest.approx(-2.9)
    assert law.se_mean.iloc[-1] == pytest.approx(paths.std(), rel=0.03)
    assert law.call(-2.8).iloc[-1] == pytest.approx((paths + 2.8).clip(0).mean(), rel=0.05)
