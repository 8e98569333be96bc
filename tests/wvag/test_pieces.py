"""The exponent of an OUWVAG piece, against its definition."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad_vec

from sm_ldoup.wvag.pieces import driving_forms

THETA = np.geomspace(1e-4, 1e5, 28)


def by_definition(lin, quad, tau):
    def integrands(s):
        u = np.exp(-s)
        q = 1 + lin * u + quad * u**2
        return -np.array([np.log(q), u / q, u**2 / q])

    return quad_vec(integrands, 0, min(tau, 60), epsabs=1e-13, epsrel=1e-13, norm="max")[0]


@pytest.mark.parametrize("tolerance", [1e-5, 1e-10])
@pytest.mark.parametrize("tau", [1e-6, 0.02, 0.5, 6, 30, np.inf])
@pytest.mark.parametrize(("skew", "tilt"), [(0, 0), (0.3, 0), (-20, 0), (0.3, 0.6)])
def test_exponent_and_derivatives(skew, tilt, tau, tolerance):
    theta = THETA - 1j * tilt if tilt else THETA
    lin, quad = -1j * skew * theta, theta**2 / 2
    (piece,) = driving_forms([skew * theta], [quad], np.array([tau]), tolerance, True)
    psi, by_lin, by_quad = by_definition(lin, quad, tau)
    assert_allclose(piece.psi, psi, atol=tolerance, rtol=1e-12)
    assert_allclose(piece.skew * skew * theta, by_lin * lin, atol=10 * tolerance, rtol=1e-7)
    assert_allclose(piece.quad * quad, by_quad * quad, atol=10 * tolerance, rtol=1e-7)
    decay = np.exp(-tau)
    by_tau = -np.log(1 + lin * decay + quad * decay**2)
    assert_allclose(piece.tau + 0 * by_tau, by_tau, atol=tolerance)
