"""The quick pass for one series, and the exponent of a trend, against slower routes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate

from sm_ldoup.drivers import NIG
from sm_ldoup.fourier import density
from sm_ldoup.fourier.gaps import group
from sm_ldoup.fourier.one_series import invert_together
from sm_ldoup.processes.dynamics import relative_rates
from sm_ldoup.processes.family import family_of
from sm_ldoup.processes.laws.jumps import Innovation
from sm_ldoup.processes.noise import Noise
from sm_ldoup.wvag.driver import WVAG

DRIVERS = pytest.mark.parametrize("driver", [WVAG("OU-Z"), NIG()], ids=repr)
ROWS = 600
GAPS = {
    "even": np.full(ROWS, 0.05),
    "weekdays": np.resize([0.05, 0.05, 0.15], ROWS),
    "all different": np.random.default_rng(0).exponential(0.05, ROWS) + 0.005,
}


@DRIVERS
@pytest.mark.parametrize("gaps", GAPS)
@pytest.mark.parametrize("noisy", [False, True])
def test_the_quick_pass_is_within_its_stated_error(driver, gaps, noisy, monkeypatch):
    rng = np.random.default_rng(1)
    alpha = 0.04 if isinstance(driver, NIG) else np.array([0.04])
    jumps = family_of(driver).law({"alpha": alpha, "mu": np.ones(1), "Sigma": np.eye(1)}, 1)
    law = Innovation(jumps, Noise.of(np.zeros((1, 1)), resolution=0.01 * noisy))
    tau = np.r_[np.inf, GAPS[gaps][1:]]
    groups = group(tau, 12)
    order = np.concatenate([each.rows for each in groups])
    x, tau = jumps.innovations(tau, rng)[order], tau[order]
    row_noise = np.exp(rng.uniform(-12, -3, (ROWS, 1))) if noisy else None
    rule = density.rule_at(law, tau, 14)
    quick = invert_together(law, x, groups, tau, rule, True, row_noise)

    monkeypatch.setattr(density._Work, "together", lambda self, pending, depth: pending)
    some = slice(None, None, 7)
    slow = density.log_density(
        law, x[some], tau[some], 1e-9, True, None if row_noise is None else row_noise[some]
    )
    assert (np.abs(quick.value[some] - np.exp(slow.log)) < 2 * quick.error[some]).all()
    assert np.median(quick.error / quick.value) < 1e-4
    ratios = quick.derivatives[some] / quick.value[some, None]
    assert np.median(np.abs(ratios / slow.ratios - 1), axis=0).max() < 1e-4


@DRIVERS
def test_the_exponent_of_a_series_and_a_trend_is_the_integral_of_the_drivers(driver):
    params = {"a": 8.0, "mu": np.array([0.3, -0.2]), "Sigma": np.array([[1, 0.6], [0.6, 2]])}
    params["alpha"] = 0.1 if isinstance(driver, NIG) else np.array([0.1, 0.05])
    rates, tau = relative_rates(np.array([True, False])), 0.3
    law = family_of(driver).law(params, 2, rates)
    theta = np.array([[0.5, -30, 400, 0], [1, 20, 900, 70]])

    def discounted(s):
        return driver.exponent(list(np.exp(-rates * s)[:, None] * theta), params)

    expected = integrate.quad_vec(discounted, 0, tau, epsabs=1e-11)[0]
    assert_allclose(law.exponent(list(theta), np.array([tau]), 1e-9)[0], expected, rtol=1e-8)
    at_common_rate = family_of(driver).law(params, 2).shapes(tau)
    assert_allclose(law.shapes(tau), at_common_rate, rtol=0.3)
