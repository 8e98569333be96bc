"""Processes whose series revert at separate rates, against slow and obvious twins."""

import pickle

import numpy as np
import pytest
from cases import ouwvag, wvagou
from scipy.integrate import quad_vec
from scipy.stats import multivariate_normal

from sm_ldoup import LDOUPProcess, OUWVAGProcess
from sm_ldoup.drivers import NIG, Driver, Gaussian, Parameter
from sm_ldoup.processes.dynamics import Dynamics
from sm_ldoup.processes.family import family_of
from sm_ldoup.processes.laws.forms import quadratic
from sm_ldoup.wvag.driver import WVAG

LAM = np.array([0.5, 0.025])
SIGMA = np.array([[0.18, 0.03], [0.03, 0.08]])


class Brownian(Driver):
    form = "OU-Z"
    tolerance = 1e-10

    def parameters(self, k_series):
        return [Parameter("Sigma", kind="covariance")]

    def exponent(self, theta, params):
        return -quadratic(params["Sigma"], theta)


class Opaque(Driver):
    """WVAG, known only through the public interface."""

    form = "OU-Z"

    def parameters(self, k_series):
        return WVAG("OU-Z").parameters(k_series)

    def exponent(self, theta, params):
        return WVAG("OU-Z").exponent(theta, params)


def shaped(shape, rho=0.6, lam=LAM, share=0.7, **changes):
    """OUWVAG whose innovations over a unit gap have this shape, and whose jumps correlate so."""
    c = np.sqrt(np.prod(lam))
    values = {"a": share * shape / c, "alpha": [c / shape] * 2, "mu": [0.5, -0.3], "eta": [0, 0]}
    return ouwvag(**{**values, "lam": lam, "Sigma": [[1, rho], [rho, 1]], **changes})


def nig(lam=LAM):
    params = {"alpha": 0.05, "mu": [0.2, -0.1], "Sigma": [[1, 0.8], [0.8, 1]]}
    return LDOUPProcess(NIG(), params, lam=lam, eta=[0, 0])


def slow_exponent(process, theta, dt):
    """The definition, by adaptive quadrature. ``theta`` has shape (2, points)."""

    def integrand(t):
        shrunk = list(np.exp(-process.lam * t)[:, None] * theta)
        return process.driver.exponent(shrunk, process.params)

    end = min(dt, 50 / process.lam.min())
    breaks = end * 0.5 ** np.arange(1, 12)
    found = quad_vec(integrand, 0, end, epsabs=1e-11, epsrel=1e-11, points=breaks, norm="max")
    return np.sqrt(process.lam.prod()) * found[0]


def trapezoid(process, x, dt, tilt=(0, 0), reach=14, count=141):
    """The log density of an innovation from a plain grid, with a plain Gauss rule in time."""
    covariance = process.moments(dt, [0, 0]).covariance
    white = np.linalg.inv(np.linalg.cholesky(covariance)).T
    line, step = np.linspace(-reach, reach, count, retstep=True)
    theta = white @ np.reshape(np.meshgrid(line, line), (2, -1)) - 1j * np.c_[list(tilt)]
    nodes, weights = np.polynomial.legendre.leggauss(24)
    psi = sum(
        weight
        * process.driver.exponent(list(np.exp(-process.lam * t)[:, None] * theta), process.params)
        for t, weight in zip(dt * (nodes + 1) / 2, dt * weights / 2)
    )
    exponent = np.sqrt(process.lam.prod()) * psi - 1j * x @ theta
    top = exponent.real.max(axis=-1)
    total = np.exp(exponent - top[..., None]).sum(axis=-1).real
    return top + np.log(total * step**2 * np.linalg.det(white) / (2 * np.pi) ** 2)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [1e-3, 1, 12, np.inf])
@pytest.mark.parametrize(
    "process",
    [
        shaped(1),
        shaped(0.3, rho=0.98, lam=LAM[::-1]),
        shaped(1, rho=0, mu=[20, -20]),
        nig(),
        LDOUPProcess(Opaque(), shaped(1, 0.99, share=0.2).params, lam=LAM, eta=[0, 0]),
    ],
)
def test_the_exponent_is_the_integral_that_defines_it(process, dt):
    rng = np.random.default_rng(0)
    theta = rng.standard_normal((2, 24)) * np.repeat([0.1, 3, 100], 8)
    found = process.exponent(theta.T, dt, [0, 0])
    np.testing.assert_allclose(found, slow_exponent(process, theta, dt), rtol=1e-9, atol=1e-10)


@pytest.mark.slow
def test_log_densities_match_a_trapezoid_rule_on_uneven_gaps():
    process, rng = shaped(9), np.random.default_rng(1)
    gaps = rng.uniform(1, 4, 12)
    x = np.array([process.simulate([0, gap], x0=[0, 0], rng=rng).iloc[1] for gap in gaps])
    wanted = [trapezoid(process, point, gap) for point, gap in zip(x, gaps)]
    np.testing.assert_allclose(process.logpdf(x, gaps, [0, 0]), wanted, rtol=0, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("lam", [LAM, LAM[::-1]])
def test_a_far_tail_keeps_its_tilt_inside_the_domain_along_the_path(lam):
    process, dt = shaped(10, rho=0.95, lam=lam, share=0.9), 2.0
    law = Dynamics.of(family_of(process.driver), {**process.params, "lambda": lam, "eta": [0, 0]})
    x = np.array([14, -14]) * np.sqrt(process.moments(dt, [0, 0]).variance)
    tilts = np.reshape(np.meshgrid(*[np.linspace(-16, 16, 65)] * 2), (2, -1))
    tilts = tilts[:, law.jumps.room(list(tilts), law.speed * dt) > 0.04]
    best = tilts[:, (slow_exponent(process, -1j * tilts, dt).real - x @ tilts).argmin()]
    wanted = trapezoid(process, x, dt, best, reach=9, count=301)
    assert wanted < -30
    assert process.logpdf(x, dt, [0, 0]) == pytest.approx(wanted, abs=1e-6)


def untilted(process, x, dt, tolerance):
    """Log densities and their errors, without the work on one row at a time that far tails take."""
    values = {**process.params, "lambda": process.lam, "eta": process.eta}
    law = Dynamics.of(family_of(process.driver), values)
    law.jumps.can_tilt = False
    return law.jumps.log_density(x, np.full(len(x), law.speed * dt), law.noise(), tolerance, False)


@pytest.mark.slow
@pytest.mark.parametrize(("shape", "rho", "dt"), [(1.1, 0.6, 1), (0.9, 0.95, 1), (1, 0.95, np.inf)])
def test_the_joint_density_integrates_to_margins_that_are_one_series_models(shape, rho, dt):
    process = shaped(shape, rho, share=0.97)
    speed, sd = np.sqrt(LAM.prod()), np.sqrt(process.moments(dt, [0, 0]).variance)
    nodes, weights = np.polynomial.legendre.leggauss(160)
    for k in range(2):
        r = LAM[k] / speed
        own = {"alpha": process.alpha[k] * r, "mu": process.mu[k] / r, "Sigma": 1 / r}
        margin = OUWVAGProcess(lam=LAM[k], **own)
        half = 4.2 * (nodes + 1) / 2  # on each side of the cusp at 0, in a stretched coordinate
        other = np.r_[-np.sinh(half), np.sinh(half)] * sd[1 - k] / 2
        widths = np.tile(2.1 * weights * np.cosh(half), 2) * sd[1 - k] / 2
        x = np.insert(other[:, None], k, 0.7 * sd[k], axis=1)
        found = untilted(process, x, dt, 1e-5)
        total = np.exp(found.log) @ np.where(np.isfinite(found.error), widths, 0)
        assert np.log(total) == pytest.approx(margin.logpdf(0.7 * sd[k], dt, 0), abs=1e-6)
        assert process.cdf(x[0], dt, [0, 0])[k] == pytest.approx(margin.cdf(x[0, k], dt, 0))


@pytest.mark.parametrize(("shape", "rho", "dt"), [(0.4, 0.6, 1), (1, 0.95, 1), (1, 0.95, 6)])
def test_the_inversion_knows_its_own_error(shape, rho, dt):
    process = shaped(shape, rho, share=0.97)
    paths = process.simulate([0, dt], x0=[0, 0], repetitions=150, rng=5)
    x = paths.iloc[1].to_numpy().reshape(2, -1).T
    exact = untilted(process, x, dt, 1e-10)
    for tolerance in (2e-3, 5e-7):
        found = untilted(process, x, dt, tolerance)
        assert found.error.max() <= tolerance
        assert (np.abs(found.log - exact.log) <= found.error + exact.error).all()


@pytest.mark.parametrize("dt", [0.1, 5, np.inf])
def test_gaussian_drivers_match_the_closed_form(dt):
    both = np.add.outer(LAM, LAM)
    law = multivariate_normal([0, 0], -np.expm1(-both * dt) * SIGMA)
    x = law.rvs(20, random_state=2)
    wanted = law.logpdf(x)
    driving = SIGMA * both / np.sqrt(LAM.prod())
    for driver, matrix in [(Gaussian(), SIGMA), (Brownian(), driving)]:
        process = LDOUPProcess(driver, {"Sigma": matrix}, lam=LAM, eta=[0, 0])
        np.testing.assert_allclose(process.logpdf(x, dt, [0, 0]), wanted, rtol=0, atol=1e-8)


@pytest.mark.parametrize("make", [ouwvag, nig])
def test_equal_rates_are_the_common_rate(make):
    common, separate = make(lam=0.5), make(lam=[0.5, 0.5])
    x, gaps = common.simulate(np.arange(6), rng=3), np.array([0.5, 1, 2, 7, 40, np.inf])
    np.testing.assert_allclose(
        separate.logpdf(x, gaps, [0, 0]), common.logpdf(x, gaps, [0, 0]), rtol=0, atol=1e-6
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "process",
    [
        shaped(1.5, diffusion=SIGMA),
        nig(),
        LDOUPProcess(Gaussian(), {"Sigma": SIGMA}, lam=LAM, eta=[0, 0]),
        shaped(1.5, lam=LAM[::-1], rho=0.95),
    ],
)
@pytest.mark.parametrize(("dt", "step"), [(3, None), (np.inf, None), (1, 0.02)])
def test_draws_have_the_characteristic_function_and_the_moments(process, dt, step):
    count, start = 6000, None if np.isinf(dt) else [0, 0]
    paths = process.simulate([0, min(dt, 9)], x0=start, repetitions=count, rng=4, euler_step=step)
    draws = paths.iloc[0 if start is None else 1].to_numpy().reshape(2, count).T
    moments = process.moments(dt, [0, 0])
    sd = np.sqrt(moments.variance)
    theta = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [2, -2]]) / sd
    wanted = np.exp(process.exponent(theta, dt, [0, 0]))
    assert np.abs(np.exp(1j * draws @ theta.T).mean(axis=0) - wanted).max() < 3 / np.sqrt(count)
    assert np.abs((draws.mean(axis=0) - moments.mean) / sd).max() < 4 / np.sqrt(count)
    assert np.abs((np.cov(draws.T) - moments.covariance) / np.outer(sd, sd)).max() < 0.1


@pytest.mark.parametrize(
    "process", [shaped(2), nig(), LDOUPProcess(Gaussian(), {"Sigma": SIGMA}, lam=LAM, eta=[0, 0])]
)
@pytest.mark.parametrize("tau", [0.3, np.inf])
def test_derivatives_of_the_exponent_and_the_moments(process, tau):
    family = family_of(process.driver)
    layout, theta = family.layout(2), [np.array([0.4, -3.0]), np.array([2.0, 1.0])]
    values = dict(process.params)
    if "a" in values:
        values["alpha"] = values["alpha"] * [1, 0.9]  # off the kink
    point = np.r_[tau, layout.pack(values), 3.0, 0.4]

    def law(point):
        return family.law(layout.unpack(point[1:-2]), 2, point[-2:])

    def outputs(point):
        psi = law(point).exponent(theta, point[:1], 1e-13)[0]
        return np.r_[psi, law(point).cumulants[:2].ravel()]

    slopes = np.broadcast_arrays(*law(point).exponent(theta, point[:1], 1e-13, True)[1])
    found = np.vstack([np.transpose(slopes) @ law(point).chain, *law(point).moment_jacobian()])
    steps = 1e-5 * np.eye(len(point))
    wanted = np.transpose([outputs(point + s) - outputs(point - s) for s in steps]) / 2e-5
    np.testing.assert_allclose(found, wanted, rtol=2e-5, atol=2e-5)


def test_a_process_has_a_half_life_for_each_series_and_saves_them():
    process = ouwvag(lam=LAM)
    np.testing.assert_allclose(process.half_life, np.log(2) / LAM)
    np.testing.assert_allclose(np.diag(process.autocorrelation(process.half_life)), 0.5)
    for copy in (pickle.loads(pickle.dumps(process)), eval(repr(process))):
        np.testing.assert_array_equal(copy.lam, LAM)


def test_rates_at_which_no_process_exists_are_refused():
    with pytest.raises(ValueError, match="Use OUWVAG"):
        wvagou(lam=LAM)
    with pytest.raises(ValueError, match="NIG\\('OU-Z'\\)"):
        LDOUPProcess(NIG("Y-OU"), nig().params, lam=LAM, eta=[0, 0])
    strong = [[1, 0.5], [0.5, 1]]
    with pytest.raises(ValueError, match="diffusion_jk must be positive semidefinite"):
        ouwvag(lam=LAM, diffusion=strong)
    with pytest.raises(ValueError, match="Sigma_jk must be positive semidefinite"):
        LDOUPProcess(Gaussian(), {"Sigma": strong}, lam=LAM, eta=[0, 0])
    with pytest.raises(ValueError, match="must have shape \\(2,\\)"):
        ouwvag(lam=[1, 2, 3])
    with pytest.raises(ValueError, match="must be positive"):
        ouwvag(lam=[1, 0])
