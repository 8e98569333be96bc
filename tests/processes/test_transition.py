"""Innovations on a scale that differs from row to row, against one row at a time."""

import numpy as np
import pytest
from cases import differences, one_ouwvag, one_wvagou, ouwvag, wvagou
from numpy.testing import assert_allclose

from sm_ldoup import LDOUPProcess
from sm_ldoup.drivers import NIG, Gaussian
from sm_ldoup.processes.family import family_of
from sm_ldoup.processes.noise import Noise

NIG_PAIR = {"alpha": 0.5, "mu": [0.1, -0.2], "Sigma": [[0.2, 0.1], [0.1, 0.3]]}
PROCESSES = {
    "one": one_ouwvag(alpha=1.5),
    "atoms": one_wvagou(),
    "pair": ouwvag(),
    "faces": wvagou(),
    "nig": LDOUPProcess(NIG(), NIG_PAIR, lam=0.3, eta=[0, 0]),
    "gaussian": LDOUPProcess(Gaussian(), {"Sigma": 0.2}, lam=0.3, eta=0),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", PROCESSES)
@pytest.mark.parametrize("step", [0.002, 0.3])
def test_rounding_does_not_shrink_with_the_scale(name, step):
    dynamics, rng = PROCESSES[name]._dynamics, np.random.default_rng(0)
    k, gaps = len(dynamics.eta), np.r_[np.inf, np.ones(4), 0.4, 3]
    resolution = np.array([step, 0 if name == "faces" else step / 2])[:k]
    tau, scale = dynamics.speed * gaps, np.exp(rng.uniform(-2.5, 1.5, (7, k)))
    law = dynamics.transition(resolution)
    x = dynamics.innovations(gaps, 1, rng)[:, 0] + resolution * rng.normal(size=(7, k)) / scale / 3
    shocks = law.mean(tau) + scale * (x - law.mean(tau))

    log, cdf = law.logpdf(shocks, tau, scale), law.cdf(shocks, tau, scale).middle
    for i in range(7):
        alone = dynamics.transition(resolution / scale[i])
        jacobian = np.log(scale[i][x[i] != 0]).sum()
        assert log[i] == pytest.approx(alone.logpdf(x[[i]], tau[[i]])[0] - jacobian, abs=1e-6)
        assert_allclose(cdf[i], alone.cdf(x[[i]], tau[[i]]).middle[0], atol=3e-9)
    quantiles = law.ppf(np.array([[0.03]]), tau, scale)[0]
    assert_allclose(law.cdf(quantiles, tau, scale).middle, 0.03, atol=1e-8)


@pytest.mark.parametrize("name", PROCESSES)
def test_moment_slopes_match_differences(name):
    process = PROCESSES[name]
    family, k = family_of(process.driver), process.k_series
    layout = family.layout(k)
    flat = layout.pack(process.params)
    expected = differences(
        lambda p: family.law(layout.unpack(p), k).cumulants[:2], flat, np.full(len(flat), 1e-4)
    )
    assert_allclose(process._dynamics.jumps.moment_jacobian()[..., 1:], expected, atol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "process",
    [one_ouwvag(alpha=0.3), ouwvag(alpha=[0.3, 0.3]), *map(PROCESSES.get, ["nig", "one", "pair"])],
    ids=["smooth", "smooth pair", "nig", "cusp", "pair with a cusp"],
)
@pytest.mark.parametrize("tolerance", [1e-4, 5e-3])
def test_faint_rounding_on_each_row_is_within_the_tolerance(process, tolerance):
    dynamics, rng = process._dynamics, np.random.default_rng(1)
    jumps, k, gaps = dynamics.jumps, len(dynamics.eta), np.ones(300)
    tau, x = dynamics.speed * gaps, dynamics.innovations(gaps, 1, rng)[:, 0]
    row_noise = (
        0.2 * tolerance * np.diag(jumps.step_covariance(tau[0])) * rng.lognormal(size=(300, k))
    )
    noise = Noise.of(np.zeros((k, k)), resolution=0.01)._replace(row_noise=row_noise)

    found = jumps.log_density(x, tau, noise, tolerance, True)
    exact = jumps.log_density(x, tau, noise, 1e-8, True)
    assert_allclose(found.log, exact.log, atol=tolerance, rtol=0)
    assert found.error.max() <= tolerance
    # One noise for all the rows, with nothing added for each, would be too far off.
    shared = noise._replace(smoothing=np.median(row_noise, axis=0), row_noise=None)
    assert np.abs(jumps.log_density(x, tau, shared, 1e-8, False).log - exact.log).max() > tolerance
    for field in ("x", "params"):
        right = getattr(exact, field)
        assert (np.abs(getattr(found, field) - right).mean(0) < 5 * tolerance * right.std(0)).all()
