"""The quick estimates against which a fit is checked."""

import numpy as np
import pytest
import statsmodels.api as sm
from cases import one_ouwvag
from numpy.testing import assert_allclose
from statsmodels.tsa.vector_ar.vecm import VECM

from sm_ldoup.inference.cointegration import cointegrated_spread
from sm_ldoup.inference.least_squares import autoregression, autoregression_without

PROCESS = one_ouwvag(lam=0.1, alpha=0.08)


def path(times, seed=0):
    return PROCESS.simulate(times, rng=seed)["x"].to_numpy()


def test_on_even_gaps_it_is_ordinary_least_squares():
    x = path(range(400))
    ols = sm.OLS(x[1:], sm.add_constant(x[:-1])).fit(cov_type="HC0")
    found, (constant, phi) = autoregression(x, np.full(399, 2.0)), ols.params
    expected = [-np.log(phi) / 2, ols.bse[1] / phi / 2, constant / (1 - phi)]
    assert_allclose([found.rate, found.rate_error, found.mean], expected, rtol=2e-3)


def test_a_lag_removes_the_bias_of_noise_on_uneven_gaps():
    rng = np.random.default_rng(0)
    times = np.cumsum(rng.exponential(size=20_000))
    x = path(times) + 0.2 * rng.normal(size=len(times))
    assert autoregression(x, np.diff(times)).rate > 0.2
    assert autoregression(x, np.diff(times), lag=1).rate == pytest.approx(0.1, rel=0.15)


def test_dropped_rows_lengthen_the_gaps():
    times = np.arange(100.0)
    x, dropped = path(times), np.isin(times, [0, 40, 41, 99])
    expected = autoregression(x[~dropped], np.diff(times[~dropped]))
    assert autoregression_without(x, np.diff(times), dropped).rate == expected.rate


def test_the_spread_is_johansens():
    walks = np.random.default_rng(0).normal(size=(500, 3)).cumsum(axis=0)
    assert cointegrated_spread(walks) is None
    walks[:, 0] = 2 * walks[:, 1] - walks[:, 2] + path(np.arange(500) * 3)
    expected = walks @ VECM(walks, k_ar_diff=0, deterministic="co").fit().beta[:, 0]
    assert abs(np.corrcoef(cointegrated_spread(walks), expected)[0, 1]) > 1 - 1e-10
