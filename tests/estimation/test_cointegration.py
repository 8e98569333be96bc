"""Cointegrated series, against Johansen's estimates and their own definition."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad_vec
from scipy.linalg import expm
from statsmodels.tsa.vector_ar.vecm import VECM

from sm_ldoup import LDOUP, OUWVAG, WVAGOU
from sm_ldoup.drivers import NIG, Gaussian
from sm_ldoup.inference.cointegration import _pvalue

pytestmark = pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")

WEIGHTS, LOADINGS = np.array([1, -1.25, 0.5]), np.array([0.6, -0.32, 0])


def legs(k=2, rows=400, closed=0.15, seed=0, degrees=5):
    rng = np.random.default_rng(seed)
    shocks = rng.standard_t(degrees, (rows, k)) + 0.5 * rng.standard_t(degrees, (rows, 1))
    path = [np.array([60.0, 50, 10])[:k]]
    for shock in shocks[1:]:
        path.append(path[-1] - closed * LOADINGS[:k] * (WEIGHTS[:k] @ path[-1] - 2) + shock)
    return pd.DataFrame(path, pd.bdate_range("2020", periods=rows), ["x", "y", "z"][:k])


@pytest.fixture(scope="module")
def results():
    return OUWVAG(legs(), dt=1, coint_rank=1).fit()


@pytest.mark.slow
@pytest.mark.parametrize("drift, deterministic", [(False, "ci"), (True, "co")])
@pytest.mark.parametrize("k", [2, 3])
def test_the_gaussian_fit_is_johansens(k, drift, deterministic):
    data = legs(k)
    found = LDOUP(data, dt=1, driver=Gaussian(), coint_rank=1, drift=drift).fit()
    rival = VECM(data.to_numpy(), k_ar_diff=0, deterministic=deterministic).fit()
    weights, closing = rival.beta[:, 0], rival.alpha[:, 0] * rival.beta[:, 0]
    implied = found.implied().estimate
    assert_allclose(implied.filter(like="weight"), weights, rtol=1e-4)
    assert_allclose(implied.filter(like="adjustment"), closing / closing.sum(), atol=1e-4)
    assert found.half_life == pytest.approx(np.log(0.5) / np.log1p(closing.sum()), rel=1e-4)
    assert found.llf == pytest.approx(rival.llf, abs=1e-4)
    assert found.estimator == "ml"


def test_on_uneven_gaps_the_gaussian_density_is_that_of_the_drift_matrix():
    data, gaps = legs(rows=6).to_numpy(), np.array([0.3, 2, 1, 5, 0.01])
    model = LDOUP(data, times=np.r_[0, gaps.cumsum()], driver=Gaussian(), coint_rank=1)
    rate, driving, eta = 0.2, np.array([[9, 2], [2, 6]]), 1.5
    weights, loadings = WEIGHTS[:2], LOADINGS[:2]
    mixing = np.linalg.inv([weights, [0, 1] - loadings[1] * weights])
    drift, noise = rate * np.outer(loadings, weights), rate * mixing @ driving @ mixing.T
    expected = []
    for before, after, gap in zip(data, data[1:], gaps):
        mean = loadings * eta + expm(-drift * gap) @ (before - loadings * eta)
        covariance = quad_vec(lambda s: expm(-drift * s) @ noise @ expm(-drift * s).T, 0, gap)[0]
        expected.append(stats.multivariate_normal(mean, covariance).logpdf(after))
    found = model.loglikeobs([rate, 9, 2, 6, eta, weights[1], 0.4])
    assert_allclose(found, [0, *expected], rtol=1e-8)


def test_names_and_the_spread(results):
    assert results.param_names[-3:] == ["eta.spread", "weight.y", "adjustment.y"]
    assert "Sigma.spread.trend" in results.param_names
    assert "alpha.trend.z" in OUWVAG(legs(3), coint_rank=1).param_names
    assert_allclose(results.spread, legs() @ [1, results.params["weight.y"]])
    implied = results.implied()
    assert implied.estimate.filter(like="adjustment").sum() == pytest.approx(1)
    wald = results.conf_int(method="wald").loc["weight.y"]
    assert implied.lower["weight.y"] < wald[0] < wald[1] < implied.upper["weight.y"]
    assert results.test_reversion().pvalue["spread"] < 1e-3
    assert results.process.names == ("spread",)


@pytest.mark.slow
@pytest.mark.parametrize("k", [2, 3])
def test_scores_are_the_derivatives(k):
    data = legs(k, rows=30).round(1)
    z, w = np.random.default_rng(1).normal(size=(2, 30))
    options = {"transient": "spikes", "measurement_error": True, "volatility": "clustered"}
    model = OUWVAG(data, z, exog_scale=w, diffusion=True, coint_rank=1, drift=True, **options)
    given = {"lambda": 0.2, "a": 3, "weight.y": -1.25, "weight.z": 0.5, "eta.spread": 1}
    given |= {"alpha.spread": 0.1, "alpha.trend.y": 0.15, "transient.half_life.spread": 1}

    def value(name):
        half = name.partition(".")[2]
        is_variance = half[: len(half) // 2] == half[len(half) // 2 + 1 :]
        return given.get(name, 8 if is_variance else 3 if "half_life" in name else 0.2)

    params = np.array([value(name) for name in model.param_names])
    direction = np.random.default_rng(2).uniform(0.5, 1.5, len(params)) * params
    direction[-3 * (k - 1) :] /= 10
    step = 1e-4 * direction
    expected = (model.loglikeobs(params + step) - model.loglikeobs(params - step)) / 2e-4
    assert_allclose(model.score_obs(params) @ direction, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.slow
def test_swapping_and_rescaling_change_only_the_normalisation(results):
    other = OUWVAG(legs()[["y", "x"]] * [100, 1], dt=1, coint_rank=1).fit()
    errors = results.bse
    weight = 100 / other.params["weight.x"]
    assert weight == pytest.approx(results.params["weight.y"], abs=0.05 * errors["weight.y"])
    adjustment = 1 - other.params["adjustment.x"]
    assert adjustment == pytest.approx(results.params["adjustment.y"], abs=0.005)
    assert other.llf + 399 * np.log(100) == pytest.approx(results.llf, abs=0.05)
    assert_allclose(other.test_reversion(), results.test_reversion(), rtol=1e-4)


@pytest.mark.slow
def test_the_level_of_the_prices_changes_only_the_error_of_eta(results):
    other = OUWVAG(legs() + 1000, dt=1, coint_rank=1).fit()
    assert_allclose(other.bse.drop("eta.spread"), results.bse.drop("eta.spread"), rtol=0.02)
    level = legs()["y"].mean() + 1000
    assert other.bse["eta.spread"] == pytest.approx(level * other.bse["weight.y"], rel=0.02)


@pytest.mark.slow
def test_random_walks_leave_the_weights_open():
    found = OUWVAG(legs(closed=0), dt=1, coint_rank=1).fit()
    assert found.mle_retvals["converged"]
    assert np.isinf(found.conf_int().loc[["weight.y", "adjustment.y"]]).all(axis=None)
    assert found.implied().upper["half_life"] == np.inf
    assert found.test_reversion().pvalue.item() > 0.05


@pytest.mark.slow
def test_weights_that_the_data_cannot_decide_stay_at_johansens():
    walks = legs(closed=0, seed=5)
    gaussian = LDOUP(walks, driver=Gaussian(), dt=1, coint_rank=1).fit()
    assert gaussian.params["lambda"] * len(walks) < 10
    found = OUWVAG(walks, dt=1, coint_rank=1).fit()
    assert_allclose(found.params[-2:], gaussian.params[-2:], rtol=1e-3)


@pytest.mark.slow
def test_a_given_weight_is_held_and_tested_as_one_series():
    found = OUWVAG(legs(), dt=1, coint_rank=1).fit_constrained({"weight.y": -1.25})
    assert found.params["weight.y"] == -1.25
    alone = OUWVAG(legs() @ WEIGHTS[:2], dt=1).fit()
    assert found.half_life == pytest.approx(alone.half_life, rel=0.15)
    assert found.test_reversion().statistic.item() < -4


@pytest.mark.slow
@pytest.mark.parametrize(
    "make",
    [
        lambda data: LDOUP(data, driver=NIG(), coint_rank=1, volatility="clustered"),
        lambda data: OUWVAG(data, dt=1, coint_rank=1, transient="linear"),
        lambda data: OUWVAG(data, np.sin(np.arange(len(data))), dt=1, coint_rank=1),
        lambda data: LDOUP(data, driver=Gaussian(), coint_rank=1, measurement_error=True),
    ],
    ids=["NIG, clustered and uneven", "transient", "regressors", "noise"],
)
def test_other_options_find_the_weight(make):
    found = make(legs()).fit()
    assert found.mle_retvals["converged"]
    johansens = VECM(legs().to_numpy(), k_ar_diff=0, deterministic="ci").fit().beta[1, 0]
    assert found.params["weight.y"] == pytest.approx(johansens, abs=1.5 * found.bse["weight.y"])
    assert "weight.y" in str(found.summary())


def test_saving_and_later_rows(results):
    data = legs(rows=420, seed=1)
    early = results.apply(data[:400])
    saved = pickle.loads(pickle.dumps(early))
    saved.remove_data()
    assert_allclose(saved.extend(data[400:]).llf_obs, early.append(data[400:]).llf_obs[400:])
    pd.testing.assert_frame_equal(saved.implied(), results.implied())
    pd.testing.assert_frame_equal(saved.test_reversion(), results.test_reversion())


def test_the_bootstrap_redraws_the_legs():
    found = LDOUP(legs(), dt=1, driver=Gaussian(), coint_rank=1).fit()
    refits = found.bootstrap(10, rng=0)
    assert 0.3 < refits.bse["weight.y"] / found.bse["weight.y"] < 4
    assert abs(refits.bias["weight.y"]) < 2 * refits.bse["weight.y"]


@pytest.mark.parametrize(("k", "critical"), [(1, 8.18), (2, 17.95)])
def test_the_null_law_has_the_published_five_percent_points(k, critical):
    """Osterwald-Lenum (1992), for a constant in the regression and no drift in the data."""
    assert _pvalue(critical, np.ones(k), np.zeros((9, 0))) == pytest.approx(0.05, abs=0.008)
    unrelated = _pvalue(stats.chi2.ppf(0.95, k * k), np.zeros(k), np.zeros((9, 0)))
    assert unrelated == pytest.approx(0.05, abs=0.008)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: OUWVAG(legs(3), coint_rank=2), "must be 1 or None"),
        (lambda: OUWVAG(legs().x, coint_rank=1), "two or more series"),
        (lambda: WVAGOU(legs(), coint_rank=1), "no stationary law"),
        (lambda: LDOUP(legs(3), driver=NIG(), coint_rank=1), "at most 2"),
        (lambda: OUWVAG(legs(), coint_rank=1, reversion="separate"), "one rate"),
        (lambda: OUWVAG(legs(), coint_rank=1, measurement_error=0.1), "spread's alone"),
        (lambda: OUWVAG(legs().assign(y=lambda d: 2 * d.x), coint_rank=1).fit(), "linear function"),
        (lambda: OUWVAG(legs(), coint_rank=1).fit(estimator="stepwise"), "no step for"),
        (lambda: OUWVAG(legs(), coint_rank=1).fit_constrained({"weight.y": 0}), "cannot be 0"),
    ],
)
def test_what_cannot_work_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


@pytest.mark.parametrize(("closed", "noise"), [(0.15, 0), (0, 1.5)], ids=["spread", "noisy walks"])
def test_the_trace_test_allows_for_noise_and_keeps_its_power(closed, noise):
    data = legs(closed=closed)
    data["x"] += noise * np.random.default_rng(1).normal(size=len(data))
    plain, filtered = (
        LDOUP(data, dt=1, driver=Gaussian(), coint_rank=1, transient=transient).fit()
        for transient in ("none", "linear")
    )
    assert plain.test_reversion().pvalue.item() < 0.01
    assert (filtered.test_reversion().pvalue.item() < 0.01) == bool(closed)


def test_three_gaussian_legs_have_a_joint_score_and_terms_to_test():
    data = legs(3).assign(w=np.sin(np.arange(400)))
    found = LDOUP.from_formula("x + y + z ~ w", data, dt=1, driver=Gaussian(), coint_rank=1).fit()
    assert found.get_prediction().logpdf(legs(3)).sum() == pytest.approx(found.llf)
    assert found.wald_test_terms().table.df_constraint["w"] == 3
