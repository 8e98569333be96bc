"""Densities against routes that share nothing with the inversion."""

import numpy as np
import pytest
from cases import one_ouwvag, one_wvagou, ouwvag, wvagou
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

from sm_ldoup import AccuracyWarning, OUWVAGProcess
from sm_ldoup.processes.noise import Noise


def half_lines(low=-32, high=3.2, step=0.2):
    """Nodes and weights for the real line that are dense near 0, where densities have cusps."""
    x = np.exp(np.arange(low, high, step))
    return np.r_[-x, x], step * np.r_[x, x]


def variance_gamma_logpdf(x, weight, C):
    """Of sqrt(G) N(0, C) with G gamma of this shape, in any dimension."""
    k = len(C)
    r = np.sqrt(2 * np.einsum("ij,ij->i", x, np.linalg.solve(C, x.T).T))
    order = weight - k / 2
    constant = (
        np.log(2) - special.gammaln(weight) - np.linalg.slogdet(2 * np.pi * np.array(C))[1] / 2
    )
    return constant + order * np.log(r / 2) + np.log(special.kve(order, r)) - r


@pytest.mark.parametrize("alpha", [0.02, 0.9, 12.0])
def test_stationary_density_is_variance_gamma_far_into_the_tails(alpha):
    x = np.r_[1e-4, 1e-2, 0.1, 1, 5, 50, 2000] * np.sqrt(0.18)
    exact = variance_gamma_logpdf(x[:, None], 1 / alpha, [[alpha * 0.18]])
    assert_allclose(one_wvagou(alpha=alpha, eta=0).logpdf(x), exact, atol=1e-6, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("rho", [-0.6, 0.0, 0.9, 0.99, 0.9999])
@pytest.mark.parametrize("alpha", [0.1, 2.0])
def test_bivariate_density_at_any_correlation(rho, alpha):
    Sigma = np.array([[4, 0.2 * rho], [0.2 * rho, 0.01]])
    process = wvagou(a=1 / alpha, alpha=[alpha] * 2, Sigma=Sigma, eta=0)
    white = np.random.default_rng(0).normal(size=(40, 2)) * np.geomspace(1e-3, 30, 40)[:, None]
    x = np.vstack([white @ np.linalg.cholesky(Sigma).T, [2, 0.1]])  # the last is across a cut
    assert_allclose(
        process.logpdf(x), variance_gamma_logpdf(x, 1 / alpha, alpha * Sigma), atol=1e-6, rtol=0
    )


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.3, 1, 40])
@pytest.mark.parametrize("make", [one_ouwvag, one_wvagou])
def test_one_series_integrates_to_one_with_its_atom(make, dt):
    process, (x, weights) = make(eta=0), half_lines(-19, step=0.1)
    mass = weights @ np.exp(process.logpdf(x, dt, 0))
    atom = np.exp(process.logpdf(0.0, dt, 0)) if make is one_wvagou else 0
    assert mass + atom == pytest.approx(1, abs=2e-6)


@pytest.mark.slow
def test_bivariate_mass_and_margins_with_atoms_and_faces():
    process, (x, weights) = wvagou(eta=0), half_lines(-18, 2.6, 0.4)
    x, weights = np.r_[0, x], np.r_[1, weights]
    points = np.stack(np.meshgrid(x, x, indexing="ij"), axis=-1)
    law, flat = process._dynamics.jumps, points.reshape(-1, 2)
    found = law.log_density(flat, np.full(len(flat), 0.5), Noise.of(np.zeros((2, 2))), 1e-2, False)
    density = np.exp(found.log).reshape(points.shape[:2])
    assert weights @ density @ weights == pytest.approx(1, abs=1e-5)
    margin = np.exp(one_wvagou(alpha=0.9, eta=0).logpdf(x, 1, 0))
    assert_allclose(density @ weights, margin, rtol=1e-4, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("diffusion", [None, [[0.02, 0.006], [0.006, 0.01]]])
def test_bivariate_density_has_the_univariate_one_as_its_margin(diffusion):
    y, weights = half_lines(-14, 1.8, 0.15)
    single = one_ouwvag(alpha=0.9, eta=0, diffusion=diffusion and diffusion[0][0])
    for x in (-0.7, 0.01, 1.2):
        joint = ouwvag(eta=0, diffusion=diffusion).logpdf(np.c_[x + 0 * y, y], 1, [0, 0])
        assert weights @ np.exp(joint) == pytest.approx(np.exp(single.logpdf(x, 1, 0)), rel=2e-5)


def test_density_and_distribution_match_quadrature_of_the_definition():
    def cf(theta):
        def log_q(s):
            u = np.exp(-s) * theta
            return np.log(1 - 0.015j * u + 0.009 * u**2)

        return np.exp(-integrate.fixed_quad(log_q, 0, 0.5, n=20)[0] / 0.1)

    def integral(x, factor):
        def wave(t):
            return (factor(t) * cf(t) * np.exp(-1j * t * x)).real / np.pi

        return integrate.quad(wave, 0, 4000, points=[10, 50, 200], limit=500, epsabs=1e-12)[0]

    process = one_ouwvag(alpha=0.1, eta=0)
    for x in (-0.6, 0.05, 1.0):
        pdf, cdf = integral(x, lambda t: 1), 0.5 + integral(x, lambda t: 1j / t)
        assert np.exp(process.logpdf(x, 1, 0)) == pytest.approx(pdf, rel=1e-7)
        assert process.cdf(x, 1, 0) == pytest.approx(cdf, abs=1e-8)


def test_tiny_gap_gives_the_levy_density_even_for_a_jump_of_fifty_sd():
    process, x, tau = one_ouwvag(mu=0, eta=0, lam=1), np.array([0.3, 50 * 0.3]), 1e-7
    levy = np.log(tau / 0.3 / x) - x * np.sqrt(2 / (0.3 * 0.18))
    assert_allclose(process.logpdf(x, tau, 0), levy, atol=2e-5)


def test_near_gaussian_law_far_from_its_location():
    process = one_ouwvag(alpha=1e-8, mu=300.0)
    moments = process.moments()
    x = moments.mean + np.sqrt(moments.variance) * np.array([-3, 0, 2])
    normal = stats.norm(moments.mean, np.sqrt(moments.variance))
    assert_allclose(process.logpdf(x), normal.logpdf(x), atol=1e-4)
    assert_allclose(process.cdf(x), normal.cdf(x), atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12))
def test_error_estimate_bounds_the_error_at_random_parameters(seed):
    """Rows that share a grid and interpolate in the gap, against each row alone and much finer."""
    rng = np.random.default_rng(seed)
    alpha, rho = np.exp(rng.uniform(-4, 0.5) + rng.uniform(0, 0.7, 2)), rng.uniform(-0.99, 0.99)
    process = OUWVAGProcess(
        lam=1,
        a=rng.uniform(0.1, 1) / alpha.max(),
        alpha=alpha,
        mu=rng.normal(size=2),
        Sigma=[[1, rho], [rho, 1]],
    )
    tau = rng.uniform(0.3, 3, 60) * alpha.mean()
    x, noise = (
        1.5 * process._dynamics.jumps.innovations(tau, rng),
        Noise.of(np.eye(2) * 0.01 * (seed % 2)),
    )
    found = process._dynamics.jumps.log_density(x, tau, noise, 5e-7, False)
    finer = [
        process._dynamics.jumps.log_density(x[[i]], tau[[i]], noise, 1e-10, False).log[0]
        for i in range(8)
    ]
    assert found.error.max() <= 5e-7
    assert_allclose(found.log[:8], finer, atol=1e-6, rtol=0)


@pytest.mark.parametrize("share", [0.9, 1.1])
def test_only_a_row_beyond_the_farthest_tail_is_given_up(share):
    jumps = one_ouwvag(mu=0, eta=0)._dynamics.jumps
    x, tau, noise = np.array([[0.1], [60.0]]), np.full(2, 0.5), Noise.of(np.zeros((1, 1)))
    whole = jumps.log_density(x, tau, noise, 1e-6, False)
    found = jumps.log_density(x, tau, noise, 1e-6, False, farthest=-share * whole.log[1])
    assert whole.log[1] < -300 and whole.error.max() < 1e-6
    assert found.log[0] == whole.log[0]
    if share > 1:
        assert found.log[1] == whole.log[1]
    else:
        assert found.error[1] == np.inf


def test_a_pole_is_reported_and_a_cusp_is_found():
    with pytest.warns(AccuracyWarning, match="infinite"):
        assert one_ouwvag(alpha=2.0, eta=0).logpdf(0.0, 1, 0) == np.inf
    process = one_ouwvag(alpha=0.5, eta=0)
    assert process.logpdf(0.0, 1, 0) == pytest.approx(process.logpdf(1e-10, 1, 0), abs=1e-6)


@pytest.mark.parametrize("process", [ouwvag(), wvagou(), wvagou(diffusion=0.01 * np.eye(2))])
def test_quantiles_invert_the_distribution(process):
    q = np.array([1e-6, 0.01, 0.2, 0.95])
    assert_allclose(process.cdf(process.ppf(q, 1, [0.3, 0]), 1, [0.3, 0]), np.c_[q, q], atol=1e-8)


def test_quantiles_on_an_atom_are_the_atom():
    process = one_wvagou(alpha=2.0, eta=0)
    assert_allclose(process.ppf([0.25, 0.5, 0.75], 1, 1.0), np.exp(-0.5))
    assert process.cdf(np.exp(-0.5), 1, 1.0) == pytest.approx(0.5 + np.exp(-0.5) / 2)
