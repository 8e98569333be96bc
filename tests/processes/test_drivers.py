import pickle

import numpy as np
import pytest
import statsmodels.api as sm
from cases import differences, one_ouwvag, ouwvag, series, truth, z_scores
from numpy.testing import assert_allclose
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG, AccuracyWarning, InversionError, LDOUPProcess
from sm_ldoup.drivers import NIG, Driver, Gaussian, Parameter


class VarianceGamma(Driver):
    """The least a driver can be. It takes real arguments only."""

    form = "OU-Z"

    def parameters(self, k_series):
        return [Parameter("alpha", lower=0), Parameter("mu"), Parameter("variance", lower=0)]

    def exponent(self, theta, params):
        assert not np.iscomplexobj(theta[0])
        alpha, mu, variance = params.values()
        return (
            -np.log(1 - 1j * alpha * mu * theta[0] + alpha * variance * theta[0] ** 2 / 2) / alpha
        )


class WeakVarianceGamma(Driver):
    form = "OU-Z"

    def parameters(self, k_series):
        vectors = [Parameter("alpha", lower=0, kind="vector"), Parameter("mu", kind="vector")]
        return [Parameter("a", lower=0), *vectors, Parameter("Sigma", kind="covariance")]

    def exponent(self, theta, params):
        (s, t), (a, alpha, mu, Sigma) = theta, params.values()
        m, C = alpha * mu, Sigma * np.minimum.outer(alpha, alpha)
        own = [C[k, k] * theta[k] ** 2 / 2 - 1j * m[k] * theta[k] for k in range(2)]
        common = a * np.log(1 + own[0] + own[1] + C[0, 1] * s * t)
        return -common - sum((1 / alpha[k] - a) * np.log(1 + own[k]) for k in range(2))


def nig(form, k=1):
    params = {
        "alpha": 0.6,
        "mu": [0.4, -0.2][:k],
        "Sigma": np.array([[0.3, 0.15], [0.15, 0.2]])[:k, :k],
    }
    return LDOUPProcess(NIG(form), params, lam=0.4, eta=[1.0, 0.0][:k], names="xy"[:k])


def irregular(count, seed=0):
    return np.cumsum(np.random.default_rng(seed).exponential(size=count))


@pytest.mark.parametrize("k", [1, 2])
def test_gaussian_driver_matches_the_closed_form(k):
    Sigma, times = np.array([[2, 0.9], [0.9, 0.5]])[:k, :k], irregular(200)
    process = LDOUPProcess(Gaussian(), {"Sigma": Sigma}, lam=0.7, eta=[3.0, -1.0][:k])
    x = process.simulate(times, rng=0)
    x.iloc[50] += 40
    y, decay = x.to_numpy() - process.eta, np.exp(-0.7 * np.r_[np.inf, np.diff(times)])
    shocks = y - decay[:, None] * np.roll(y, 1, axis=0)
    exact = [
        stats.multivariate_normal(cov=Sigma * (1 - d**2)).logpdf(e) for e, d in zip(shocks, decay)
    ]
    model = LDOUP(x, driver=Gaussian())
    found = model.loglikeobs(truth(process, model.param_names))
    assert_allclose(found, exact, atol=1e-8, rtol=0)
    assert abs((found - exact).sum()) < 1e-8


def test_gaussian_driver_matches_statsmodels_ar1():
    x = series(range(500))
    ours, theirs = LDOUP(x, driver=Gaussian()).fit(), sm.tsa.ARIMA(x, order=(1, 0, 0)).fit()
    slope = np.exp(-ours.params["lambda"])
    found = [ours.params["eta.x"], slope, ours.params["Sigma.x.x"] * (1 - slope**2)]
    assert_allclose(found, theirs.params, rtol=5e-4)
    assert ours.llf == pytest.approx(theirs.llf, abs=1e-4)
    assert_allclose(ours.get_forecast(3).conf_int(), theirs.get_forecast(3).conf_int(), rtol=1e-3)


@pytest.mark.parametrize("alpha", [0.02, 0.9])
def test_a_users_variance_gamma_matches_ouwvag(alpha):
    process = one_ouwvag(alpha=alpha)
    x = process.simulate(0.5 * np.arange(200) + irregular(200), rng=0)
    own, ours = LDOUP(x, driver=VarianceGamma()), OUWVAG(x)
    params = truth(process, ours.param_names)
    assert_allclose(own.loglikeobs(params), ours.loglikeobs(params), atol=1e-6, rtol=0)
    assert_allclose(own.score(params), ours.score(params), rtol=1e-4, atol=1e-3)


def test_a_users_bivariate_driver_matches_ouwvag():
    x = ouwvag().simulate(range(100), rng=0)
    own, ours = LDOUP(x, driver=WeakVarianceGamma()), OUWVAG(x)
    params = truth(ouwvag(), ours.param_names)
    assert own.param_names == ours.param_names
    assert_allclose(own.loglikeobs(params), ours.loglikeobs(params), atol=1e-6, rtol=0)
    assert_allclose(own.fix(params).pit, ours.fix(params).pit, atol=1e-7)


@pytest.mark.slow
@pytest.mark.parametrize("scale", [1e-5, 1, 1e4])
def test_names_and_bounds_are_enough_to_fit_and_forecast(scale):
    x = series(range(600)) * scale
    own, ours = LDOUP(x, driver=VarianceGamma()).fit(), OUWVAG(x).fit()
    assert_allclose((own.params.values - ours.params.values) / ours.bse.values, 0, atol=0.02)
    assert_allclose(own.bse, ours.bse, rtol=0.01)
    assert_allclose(own.get_forecast(2).conf_int(), ours.get_forecast(2).conf_int(), rtol=1e-3)
    assert pickle.loads(pickle.dumps(own)).llf == own.llf
    with pytest.raises(NotImplementedError, match="increments"):
        own.simulate()


def test_a_driver_without_a_domain_says_where_it_falls_short():
    process = LDOUPProcess(VarianceGamma(), {"alpha": 0.3, "mu": 0, "variance": 1}, lam=1, eta=0)
    with pytest.warns(AccuracyWarning, match="domain"):
        process.logpdf(9.0)
    with pytest.raises(InversionError, match="domain"):
        process.logpdf(40.0)


def test_stationary_nig_density_matches_scipy():
    alpha, mu, variance = 0.6, 0.4, 0.3
    delta, beta = np.sqrt(variance / alpha), mu / variance
    steepness = np.sqrt(1 / (alpha * variance) + beta**2)
    law = stats.norminvgauss(steepness * delta, beta * delta, 1.0, delta)
    x = np.array([-30, -2, 0.9, 1, 4, 80])
    assert_allclose(nig("Y-OU").logpdf(x), law.logpdf(x), atol=1e-6, rtol=0)
    assert_allclose(nig("Y-OU").cdf(x[1:5]), law.cdf(x[1:5]), atol=1e-7)
    moments = nig("Y-OU").moments()
    found = np.r_[moments.mean, moments.variance, moments.skewness, moments.excess_kurtosis]
    assert_allclose(found, law.stats("mvsk"), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("euler_step", [None, 0.02])
@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("form", ["OU-Z", "Y-OU"])
def test_nig_samplers_match_the_exponent(form, k, euler_step):
    process, start = nig(form, k), np.zeros(k)
    paths = process.simulate([0, 1], x0=start, repetitions=50_000, rng=0, euler_step=euler_step)
    theta = np.random.default_rng(0).normal(size=(8, k)) * 3
    empirical = np.exp(1j * theta @ paths.iloc[1].to_numpy().reshape(k, -1)).mean(axis=1)
    assert_allclose(np.exp(process.exponent(theta, 1, start)), empirical, atol=0.015)


@pytest.mark.slow
@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("form", ["OU-Z", "Y-OU"])
def test_nig_score_and_fit(form, k):
    process = nig(form, k)
    x = process.simulate(range(500), rng=0)
    model = LDOUP(x[:12], driver=NIG(form))
    params = truth(process, model.param_names)
    expected = differences(model.loglike, params, np.full(len(params), 1e-4))
    assert_allclose(model.score(params), expected, rtol=1e-4, atol=1e-4)
    results = LDOUP(x, driver=NIG(form)).fit()
    assert results.mle_retvals["converged"] and z_scores(results, process).abs().max() < 3.5


@pytest.mark.parametrize(
    ("attributes", "message"),
    [
        ({"form": "OU"}, "form must be"),
        ({"parameters": lambda self, k: [Parameter("eta")]}, "is taken"),
        ({"exponent": lambda self, theta, params: -np.abs(theta[0])}, "not smooth"),
        ({"exponent": lambda self, theta, params: np.exp(-(theta[0] ** 2))}, "take logs"),
    ],
)
def test_a_faulty_driver_is_named(attributes, message):
    with pytest.raises(ValueError, match=message):
        LDOUP(series(), driver=type("Faulty", (VarianceGamma,), attributes)()).fit()
