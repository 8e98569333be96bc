import warnings

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, one_wvagou, ouwvag, quiet_fit, series, truth, wvagou, z_scores
from numpy.testing import assert_allclose, assert_array_equal
from scipy.optimize import minimize
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from sm_ldoup import OUWVAG, WVAGOU, FitWarning

REGULAR = np.arange(1001.0)
EXPONENTIAL = np.cumsum(np.random.default_rng(0).exponential(size=1001))
FIVE = {
    "alpha": [0.8, 0.5, 0.6, 0.4, 0.7],
    "Sigma": 0.05 * (np.eye(5) + 1),
    "eta": 0,
    "names": "abcde",
}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "process", "times"),
    [
        (OUWVAG, ouwvag(), REGULAR),
        (OUWVAG, ouwvag(), EXPONENTIAL),
        (OUWVAG, ouwvag(a=0.27, alpha=[3.3, 1.8]), REGULAR),
        (OUWVAG, one_ouwvag(alpha=3.3), REGULAR),
        (OUWVAG, ouwvag(**FIVE, mu=np.zeros(5)), REGULAR[:500]),
        (WVAGOU, wvagou(), REGULAR),
        (WVAGOU, wvagou(**FIVE), REGULAR[:500]),
        (WVAGOU, wvagou(diffusion=[[0.02, 0.006], [0.006, 0.01]]), REGULAR),
    ],
)
def test_fit_finds_the_truth_unaided(cls, process, times, capsys):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = cls(process.simulate(times, rng=0)).fit()
    assert results.mle_retvals["converged"] and z_scores(results, process).abs().max() < 3.5
    assert results.llf == results.model.loglike(results.params)
    assert capsys.readouterr().out == ""


@pytest.mark.slow
def test_a_smooth_fit_is_the_maximum_of_loglike():
    model = OUWVAG(series(alpha=0.15))
    results = model.fit()
    other = minimize(
        lambda z: -model.loglike(results.params + results.bse * z / 10),
        np.ones(5),
        method="Nelder-Mead",
    )
    assert not results.smoothing.any() and -other.fun - results.llf < 1e-3
    scores = model.score_obs(results.params)
    assert_allclose(results.cov_params(), np.linalg.inv(scores.T @ scores), rtol=2e-3, atol=1e-5)


@pytest.mark.slow
def test_intervals_cover_and_the_shape_is_unbiased_at_a_pole():
    process = one_ouwvag(alpha=3.3)
    z = pd.DataFrame(
        [z_scores(OUWVAG(process.simulate(REGULAR, rng=seed)).fit(), process) for seed in range(80)]
    )
    assert (z.abs() < 1.96).mean().min() >= 0.85
    assert z.mean().abs().max() < 0.5 and z.std().between(0.7, 1.35).all()


@pytest.mark.slow
def test_the_mean_at_a_cusp_beats_the_peak(monkeypatch):
    process = one_ouwvag(alpha=1.0)
    models = [OUWVAG(process.simulate(REGULAR, rng=seed)) for seed in range(100)]
    mean = np.std([model.fit().params["eta.x"] for model in models])
    monkeypatch.setattr("sm_ldoup.estimation.estimator.posterior_mean", lambda *_: None)
    assert mean < 0.95 * np.std([model.fit().params["eta.x"] for model in models])


def test_rounding_does_not_bias_lambda():
    x = (series(range(60_000), alpha=0.5) * 4).round() / 4
    naive = -np.log(x.autocorr())
    results = OUWVAG(x).fit()
    assert naive > 0.54 and abs(results.params["lambda"] - 0.5) < 0.012


@pytest.mark.slow
@pytest.mark.parametrize("cls", [OUWVAG, WVAGOU])
@pytest.mark.parametrize(("scale", "shift"), [(1e-6, 0), (1e6, 0), (1, 1e4), (-1, 0)])
def test_the_fit_rescales_with_the_data(cls, scale, shift):
    data = (ouwvag() if cls is OUWVAG else wvagou()).simulate(range(300), rng=0)
    base, moved = cls(data).fit(), cls(data * scale + shift).fit()
    kinds = base.params.index.str.split(".").str[0]
    factor = scale ** (kinds.isin(["mu", "eta"]) + 2.0 * (kinds == "Sigma"))
    back = (moved.params - shift * (kinds == "eta")) / factor
    assert ((back - base.params).abs() <= 0.02 * base.bse + 1e-9).all()
    assert_allclose(moved.bse / np.abs(factor), base.bse, rtol=0.01)


def test_fitting_is_repeatable_and_changes_nothing():
    x = series()
    before, model = x.copy(), OUWVAG(x, np.arange(300.0))
    names, attributes = model.param_names, set(vars(model))
    first, second = model.fit(), model.fit()
    assert_array_equal(first.params, second.params)
    assert model.param_names == names and set(vars(model)) == attributes and x.equals(before)
    assert first.aic == -2 * first.llf + 2 * 6
    assert first.hqic == pytest.approx(-2 * first.llf + 2 * np.log(np.log(300)) * 6)
    assert first.bic == pytest.approx(-2 * first.llf + np.log(300) * 6)


@pytest.mark.slow
@pytest.mark.parametrize("times", [REGULAR, EXPONENTIAL])
@pytest.mark.parametrize(
    "process", [one_wvagou(), wvagou(), one_wvagou(alpha=0.23), one_wvagou(lam=0.01, alpha=0.01)]
)
def test_wvagou_recovers_lambda_and_eta(process, times):
    results = WVAGOU(process.simulate(times, rng=1)).fit()
    exact = ["lambda", *(f"eta.{name}" for name in process.names)]
    assert results.recovered_params == exact and not results.bse[exact].any()
    assert_allclose(results.params[exact], truth(process, exact), atol=1e-11)
    assert "Recovered exactly" in str(results.summary())


def test_recovery_with_regressors_and_after_a_trip_through_text():
    exog = np.c_[REGULAR / 1000, np.sin(REGULAR / 10)]
    data = (wvagou().simulate(REGULAR, rng=0) + exog @ [[1, 2], [0.5, 0]]).round(9)
    results = WVAGOU(data, exog).fit()
    assert_allclose(
        results.params[results.recovered_params], [0.5, -0.06, 0, 1, 2, 0.5, 0], atol=1e-8
    )


def test_wvagou_adds_a_diffusion_without_still_steps():
    x = series()
    assert WVAGOU(x).diffusion and WVAGOU(x.round(1), resolution=0).diffusion
    assert "diffusion was added" in str(WVAGOU(x).fit().summary())
    with pytest.warns(FitWarning, match="steps with no jump"):
        WVAGOU(x, diffusion=False).fit()


def test_covariance_types_agree_under_the_model_and_match_their_formulas():
    model = OUWVAG(series(range(3000), alpha=0.2))
    fits = {name: model.fit(cov_type=name) for name in ("opg", "hessian", "robust", "HAC")}
    for results in fits.values():
        assert_allclose(results.bse, fits["opg"].bse, rtol=0.25)
    params = fits["opg"].params
    bread, scores = np.linalg.inv(-model.hessian(params)), model.score_obs(params)
    assert_allclose(fits["hessian"].bse, np.sqrt(np.diag(bread)), rtol=0.03)
    assert_allclose(
        fits["robust"].bse, np.sqrt(np.diag(bread @ scores.T @ scores @ bread)), rtol=0.05
    )
    assert_allclose(model.fit(cov_type="HAC", cov_kwds={"maxlags": 0}).bse, fits["robust"].bse)


def test_at_a_cusp_the_hessian_is_refused_and_the_sandwich_works():
    model = OUWVAG(series(range(1000), alpha=2.0))
    with pytest.raises(ValueError, match="not valid"):
        model.fit(cov_type="hessian")
    assert_allclose(model.fit(cov_type="robust").bse, model.fit().bse, rtol=0.3)


@pytest.mark.slow
@pytest.mark.parametrize("cov_type", ["opg", "robust"])
def test_an_edge_is_reported_and_keeps_finite_errors(cov_type):
    process = ouwvag(a=2, alpha=[0.5, 0.5], Sigma=[[0.18, 0.119], [0.119, 0.08]], mu=[0, 0])
    results = OUWVAG(process.simulate(range(400), rng=0)).fit(cov_type=cov_type)
    assert results.process.a * results.process.alpha.max() == pytest.approx(1, abs=1e-10)
    assert (results.bse > 0).all() and "no jumps of its own" in " ".join(
        str(results.summary()).split()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "fixed",
    [
        {"mu.x": 0.0},
        {"lambda": 0.4, "Sigma.x.y": 0.0},
        {"a": 2.5},
        {"alpha.x": 0.5, "alpha.y": 0.5, "a": 2.0},
    ],
)
def test_fit_constrained(fixed):
    model = OUWVAG(ouwvag(alpha=[0.3, 0.2], a=2).simulate(range(400), rng=0))
    free, held = model.fit(), model.fit_constrained(fixed)
    assert held.mle_retvals["converged"] and dict(held.params[list(fixed)]) == fixed
    assert held.bse[list(fixed)].isna().all() and (held.bse.drop(list(fixed)) > 0).all()
    assert held.df_model == 11 - len(fixed) and held.llf < free.llf
    again = model.fit_constrained(dict(free.params[list(fixed)]))
    assert ((again.params - free.params).abs() < 0.05 * free.bse).all()


@pytest.mark.parametrize(
    "fixed", [{"alpha.x": -1}, {"a": 3, "alpha.x": 1}, {"nu": 0}, {"lambda": 0}]
)
def test_impossible_constraints(fixed):
    with pytest.raises(ValueError, match="valid|not a parameter|cannot be fixed"):
        OUWVAG(ouwvag().simulate(range(100), rng=0)).fit_constrained(fixed)


@pytest.mark.slow
def test_stepwise_follows_the_paper():
    data = ouwvag().simulate(REGULAR, rng=0)
    results = OUWVAG(data).fit(estimator="stepwise")
    centred = data - data.mean()
    slope = ((centred * centred.shift()).sum() / (centred**2).sum()).mean()
    assert results.params["lambda"] == pytest.approx(-np.log(slope))
    margin = OUWVAG(data["y"]).fit_constrained({"lambda": results.params["lambda"]})
    assert_allclose(results.params[margin.param_names], margin.params, rtol=1e-6)
    residuals = results.resid[1:]
    assert results.process.moments(1, [0, 0]).covariance[0, 1] == pytest.approx(
        residuals.prod(axis=1).mean()
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "process"),
    [(OUWVAG, ouwvag(alpha=[0.4, 0.2])), (OUWVAG, one_ouwvag()), (WVAGOU, wvagou())],
)
def test_stepwise_on_irregular_times(cls, process):
    results = cls(process.simulate(EXPONENTIAL + REGULAR / 2, rng=0)).fit(estimator="stepwise")
    assert z_scores(results, process).abs().max() < 3.5


@pytest.mark.slow
def test_pairwise_fit_is_called_composite_and_does_everything():
    process = ouwvag(
        alpha=[0.3, 0.2, 0.4], mu=[0.1, 0, -0.1], Sigma=0.1 * (np.eye(3) + 1), eta=0, names="xyz"
    )
    results = OUWVAG(process.simulate(range(300), rng=0)).fit()
    assert all(word in str(results.summary()) for word in ("composite", "Godambe", "CLAIC"))
    assert results.aic + 2 * results.llf > 2 * len(results.params)  # each margin counts twice
    assert results.get_forecast(2).conf_int().shape == (2, 6) and results.simulate(rng=0).shape == (
        300,
        3,
    )
    assert results.bootstrap(2, rng=0, progress=False).params.shape == (2, 17)
    with pytest.raises(ValueError, match="pairwise"):
        results.model.fit(estimator="ml")
    with pytest.raises(ValueError, match="at most 20"):
        OUWVAG(np.random.default_rng(0).normal(size=(50, 21)))


def test_running_out_of_iterations_is_reported():
    with pytest.warns(ConvergenceWarning, match="maxiter"):
        results = quiet_fit(OUWVAG(series()), start_params=[2, 5, 0, 3, 0], maxiter=1)
    assert not results.mle_retvals["converged"]
    again = quiet_fit(OUWVAG(series()), start_params=[2, 5, 0, 3, 0])
    assert ((again.params - OUWVAG(series()).fit().params).abs() < 0.1 * again.bse).all()
