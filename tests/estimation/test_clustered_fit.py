"""Fits with a moving scale: they find the truth, combine with the other options, and meet edges."""

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, one_wvagou, ouwvag, quiet_fit, truth
from clustered_paths import SMOOTH, VOL, clustered
from numpy.testing import assert_allclose

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, OUWVAGProcess
from sm_ldoup.drivers import NIG


def errors(results, process, **others):
    """In standard errors."""
    values = {f"vol.{name}.{s}": value for name, value in VOL.items() for s in process.names}
    values |= others
    true = [values[n] if n in values else truth(process, [n])[0] for n in results.param_names]
    return ((results.params - true) / results.bse)[results.bse > 0]


def notes(results):
    return " ".join(results.summary().as_text().split())


@pytest.fixture(scope="module")
def model():
    return OUWVAG(clustered(SMOOTH, 2500), volatility="clustered")


@pytest.fixture(scope="module")
def results(model):
    return quiet_fit(model)


def test_it_finds_the_truth_at_a_peak(model, results):
    assert errors(results, SMOOTH).abs().max() < 3
    assert np.abs(model.score(results.params) * results.bse).max() < 0.1
    assert results.llf > quiet_fit(OUWVAG(model.endog)).llf + 30


@pytest.mark.slow
@pytest.mark.parametrize("cov_type", ["robust", "HAC", "hessian"])
def test_every_covariance_type_agrees_where_the_model_holds(model, results, cov_type):
    other = quiet_fit(model, start_params=results.params, cov_type=cov_type)
    assert_allclose(other.bse / results.bse, 1, atol=0.5)


@pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")
@pytest.mark.parametrize(
    "held", [{"vol.lean.x": 0.0}, {"vol.slow.x": 0.0}, {"vol.fast_half_life.x": 2.0, "mu.x": 0.15}]
)
def test_parameters_can_be_held(model, results, held):
    found = model.fit_constrained(held)
    assert found.params[list(held)].tolist() == list(held.values())
    assert found.mle_retvals["converged"] and results.llf - 30 < found.llf < results.llf


def test_with_rounding_and_both_kinds_of_regressor():
    monday, trend = (np.arange(1500) % 5 == 0) * 1.0, np.linspace(0, 1, 1500)
    y = (clustered(SMOOTH, 1500, factor=np.exp(0.5 * monday))["x"] + 2 * trend).round(1)
    exog, exog_scale = pd.Series(trend, name="trend"), pd.Series(monday, name="monday")
    found = quiet_fit(OUWVAG(y, exog, volatility="clustered", exog_scale=exog_scale))
    assert found.model.resolution == pytest.approx(0.1)
    assert errors(found, SMOOTH, **{"beta.trend.x": 2, "scale.monday.x": 0.5}).abs().max() < 3.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "process"),
    [
        (OUWVAG, ouwvag(lam=0.2, a=8, alpha=[0.1, 0.08])),
        (WVAGOU, one_wvagou(alpha=1.0, diffusion=0.03)),
    ],
)
def test_a_pair_and_a_diffusion(cls, process):
    found = quiet_fit(cls(clustered(process, 1000), volatility="clustered"))
    assert found.mle_retvals["converged"]
    assert errors(found, process).abs().max() < 3.5


@pytest.mark.slow
def test_three_series_and_another_driver():
    three = OUWVAGProcess(lam=0.3, a=6, alpha=[0.1] * 3, mu=[0] * 3, Sigma=0.5 + 0.5 * np.eye(3))
    data = clustered(three, 400)
    for cls, endog, options in ((OUWVAG, data, {}), (LDOUP, data.iloc[:, 0], {"driver": NIG()})):
        found = quiet_fit(cls(endog, volatility="clustered", **options))
        assert found.mle_retvals["converged"] and np.isfinite(found.bse).all()
        assert found.llf > quiet_fit(cls(endog, **options)).llf + 5


def test_no_clustering_gives_the_constant_fit_and_a_note():
    y = SMOOTH.simulate(np.arange(1000), rng=0)
    found, constant = quiet_fit(OUWVAG(y, volatility="clustered")), quiet_fit(OUWVAG(y))
    assert np.isfinite(found.params).all() and np.isfinite(found.bse).all()
    assert constant.llf - 0.01 < found.llf < constant.llf + 6
    assert "volatility='constant'" in notes(found)


def test_a_lasting_change_in_size_puts_the_persistence_on_its_bound():
    none = VOL | {"fast": 0, "slow": 0}
    y = clustered(SMOOTH, 1500, vol=none, factor=np.geomspace(1, 0.01, 1500))
    found = quiet_fit(OUWVAG(y, volatility="clustered"))
    assert found.params["vol.fast.x"] + found.params["vol.slow.x"] == pytest.approx(0.9975)
    assert np.isfinite(found.bse).all() and "0.9975" in notes(found)


def test_long_runs_of_ties_leave_the_likelihood_finite():
    calm = np.where(np.arange(900) // 150 % 2, 0.02, 1.0)
    y = clustered(one_ouwvag(lam=0.2, alpha=0.08, mu=0), 900, factor=calm)["x"].round(1)
    found = quiet_fit(OUWVAG(y, volatility="clustered"))
    # No row can be likelier than the peak of its rounding error's density.
    assert found.llf_obs.max() < -np.log(0.1 * np.sqrt(2 * np.pi / 12))
    assert found.mle_retvals["converged"] and 1.5 < found.half_life < 8
