"""A diffusion held at 0 is none."""

import numpy as np
import pytest
from cases import one_wvagou, ouwvag, series
from numpy.testing import assert_allclose, assert_array_equal

from sm_ldoup import LDOUP, OUWVAG, WVAGOU
from sm_ldoup.drivers import Gaussian

HELD = {"diffusion.x.x": 0}
Z = np.random.default_rng(0).normal(size=150)


def on_atoms():
    return one_wvagou(alpha=1).simulate(range(150), rng=0)["x"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "x", "options"),
    [
        (OUWVAG, series(range(150)), {"exog": Z, "exog_scale": Z}),
        (OUWVAG, series(range(150), alpha=1.5), {}),
        (WVAGOU, on_atoms(), {}),
    ],
    ids=["regressors", "cusp", "atoms"],
)
def test_the_fit_is_that_without_a_diffusion(cls, x, options):
    plain, seen = cls(x, diffusion=False, **options).fit(), []
    held = cls(x, diffusion=True, **options).fit_constrained(HELD, callback=seen.append)
    names = plain.param_names
    assert held.fixed_params == list(HELD) and held.params["diffusion.x.x"] == 0
    assert held.recovered_params == plain.recovered_params
    assert_allclose(held.params[names], plain.params)
    assert_allclose(held.cov_params().loc[names, names], plain.cov_params())
    assert_allclose(held.bsejhj[names], plain.bsejhj)
    assert_allclose(held.conf_int().loc[names], plain.conf_int(), rtol=1e-3)
    assert held.aic == pytest.approx(plain.aic, abs=1e-3)
    place = held.param_names.index("diffusion.x.x")
    assert np.shape(seen)[1] == len(held.params) and not np.array(seen)[:, place].any()
    ours, theirs = (results.bootstrap(2, rng=0) for results in (held, plain))
    assert_allclose(ours.params[names], theirs.params)
    assert_array_equal(ours.conf_int(method="corrected").loc["diffusion.x.x"], 0)


def test_a_variance_of_0_takes_its_covariances_with_it():
    data = ouwvag(alpha=[0.1, 0.1]).simulate(range(100), rng=0)
    model = LDOUP(data, driver=Gaussian(), diffusion=True)
    held = model.fit_constrained({**HELD, "diffusion.y.y": 0.01})
    assert held.fixed_params == ["diffusion.x.x", "diffusion.x.y", "diffusion.y.y"]
    assert_array_equal(held.process.diffusion, [[0, 0], [0, 0.01]])
    with pytest.raises(ValueError, match="no covariance but 0"):
        model.fit_constrained({**HELD, "diffusion.x.y": 0.01})


def test_the_hessian_at_0_goes_on_from_those_nearby():
    model, others = OUWVAG(series(alpha=0.1), diffusion=True), [0.5, 0.1, 0.15, 0.18, 1.0]
    found, near = model.hessian([*others, 0]), model.hessian([*others, 1e-4])
    size = np.sqrt(np.outer(np.diag(near), np.diag(near)))
    assert_allclose(found / size, near / size, atol=0.02)
    assert_allclose(found[:5, :5], OUWVAG(series(alpha=0.1)).hessian(others), rtol=1e-3)
