import numpy as np
import pytest
from cases import differences, one_wvagou
from numpy.testing import assert_allclose

from sm_ldoup import LDOUP, WVAGOU, AccuracyWarning, LDOUPProcess
from sm_ldoup.drivers import Gaussian


@pytest.mark.slow
@pytest.mark.parametrize("diffusion", [(0, 0, 0), (0.02, 0, 0), (0.02, 0.02, 0.02)], ids=str)
def test_on_an_edge_the_diffusion_has_the_curvature_of_the_covariance_it_adds_to(diffusion):
    process = LDOUPProcess(Gaussian(), {"Sigma": [[0.2, 0.05], [0.05, 0.1]]}, lam=0.5, eta=[0, 0])
    model = LDOUP(process.simulate(range(60), rng=0), driver=Gaussian(), diffusion=True)
    params = np.r_[0.5, 0.2, 0.05, 0.1, 0, 0, diffusion]
    own, added, scores = slice(1, 4), slice(6, 9), model.score(params)
    ratio = scores[6] / scores[1]
    found = model.hessian(params)
    assert_allclose(found[added, added], ratio**2 * found[own, own], rtol=0.01)
    assert_allclose(model.information(params), -found)


def test_recovered_parameters_have_no_curvature_and_the_others_do():
    model = WVAGOU(one_wvagou(alpha=1.0).simulate(range(100), rng=0))
    params = model.fit().params.to_numpy()
    with pytest.warns(AccuracyWarning, match="lambda.*eta.x"):
        found = model.hessian(params)

    def score(free):
        return model.score(np.r_[params[0], free, params[3]])[1:3]

    assert np.isnan(found[[0, 3]]).all() and np.isnan(found[:, [0, 3]]).all()
    assert_allclose(found[1:3, 1:3], differences(score, params[1:3], [1e-4, 1e-4]), rtol=1e-3)


def test_a_diffusion_of_zero_leaves_the_atoms_and_so_no_curvature_in_the_recovered():
    trend = np.linspace(0, 1, 100)
    y = one_wvagou(alpha=1.0).simulate(range(100), rng=0)["x"] + trend
    model = WVAGOU(y, trend, diffusion=True)
    params = model.fit_constrained({"diffusion.x.x": 0.0}).params
    with pytest.warns(AccuracyWarning, match="lambda, eta.x, beta"):
        found = np.diag(model.hessian(params))
    assert np.isnan(found).tolist() == [True, False, False, True, False, True]
