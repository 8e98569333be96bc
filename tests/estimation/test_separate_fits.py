"""reversion="separate": the likelihood, the fit, and its combinations with the other options."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import differences, ouwvag, quiet_fit, truth, z_scores
from scipy.optimize import minimize
from scipy.stats import chi2, multivariate_normal

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, LDOUPProcess, LDOUPResults, OUWVAGProcess
from sm_ldoup.drivers import NIG, Gaussian

CASES = json.loads((Path(__file__).parents[1] / "data" / "likelihood.json").read_text())
REFERENCE = [case for case in CASES if case["model"] == "OUWVAG"]
LAM = np.array([0.6, 0.06])
DIFFUSION = np.array([[0.02, 0.005], [0.005, 0.03]])
PAIR = ouwvag(lam=LAM, a=6, alpha=[0.11, 0.09])
THREE = OUWVAGProcess(
    lam=[0.8, 0.2, 0.05],
    a=7,
    alpha=[0.1, 0.08, 0.09],
    mu=[0.2, -0.1, 0],
    Sigma=0.1 + 0.1 * np.eye(3),
    eta=[0, 1, 2],
    names=["x", "y", "z"],
)
GAUSSIAN = LDOUPProcess(Gaussian(), {"Sigma": DIFFUSION}, lam=LAM, eta=[1, 2], names=["x", "y"])


def sample(process, rows, uneven=False, seed=0):
    times = np.resize([1.0, 1, 3] if uneven else [1.0], rows).cumsum()
    return process.simulate(times, rng=seed)


def separate(data, *args, **options):
    return OUWVAG(data, *args, times=data.index, reversion="separate", **options)


@pytest.fixture(scope="module")
def results():
    return quiet_fit(separate(sample(PAIR, 600)))


def test_the_fit_finds_each_rate(results):
    assert results.param_names[:3] == ["lambda.x", "lambda.y", "a"]
    assert results.mle_retvals["converged"] and z_scores(results, PAIR).abs().max() < 3
    np.testing.assert_allclose(results.half_life[["x", "y"]], np.log(2) / results.params.iloc[:2])
    np.testing.assert_array_equal(results.process.lam, results.params.iloc[:2])


@pytest.mark.filterwarnings("ignore:Far ahead")
def test_it_is_likelier_than_a_common_rate_and_than_the_margins(results):
    data = sample(PAIR, 600)
    common = quiet_fit(OUWVAG(data))
    assert results.llf > max(common.llf, sum(quiet_fit(OUWVAG(data[k])).llf for k in data))
    assert "reversion='separate'" in str(common.summary())
    assert "reversion='separate'" not in str(results.summary())


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_equal_rates_give_the_reference_likelihood(case):
    model = separate(pd.DataFrame(case["data"], index=case["times"]), **case["options"])
    names = ["lambda" if name.startswith("lambda") else name for name in model.param_names]
    found = model.loglikeobs([case["params"][name] for name in names])
    np.testing.assert_allclose(found, case["loglikeobs"], rtol=0, atol=1e-6)


def test_a_pair_out_of_many_is_the_process_on_its_own_clock():
    data, wanted = sample(THREE, 20, uneven=True), 0
    for pair in ([0, 1], [0, 2], [1, 2]):
        faster = np.prod(THREE.lam) ** (1 / 3) / np.sqrt(np.prod(THREE.lam[pair]))
        own = OUWVAGProcess(
            lam=THREE.lam[pair],
            a=THREE.a * faster,
            alpha=THREE.alpha[pair] / faster,
            mu=THREE.mu[pair] * faster,
            Sigma=THREE.Sigma[np.ix_(pair, pair)] * faster,
            eta=THREE.eta[pair],
        )
        theta = np.zeros(3)
        theta[pair] = 3, -2
        assert own.exponent(theta[pair]) == pytest.approx(THREE.exponent(theta), rel=1e-10)
        y = data.to_numpy()[:, pair]
        wanted += np.r_[own.logpdf(y[0]), own.logpdf(y[1:], np.diff(data.index), y[:-1])]
    model = separate(data)
    np.testing.assert_allclose(model.loglikeobs(truth(THREE, model.param_names)), wanted, atol=1e-6)


def everything(rows):
    """A model with every option on, and true values for the parameters of the process."""
    process = ouwvag(lam=LAM, **PAIR.params, diffusion=DIFFUSION)
    data = sample(process, rows, uneven=True)
    exog = pd.DataFrame({"u": np.sin(data.index)}, data.index)
    data = (data + 0.2 * exog.to_numpy()).round(2)
    options = {"diffusion": True, "volatility": "clustered", "exog_scale": exog}
    return separate(data, exog, **options), process


def scored_models():
    model, process = everything(25)
    names = [name for name in model.param_names if not name.startswith(("beta", "scale", "vol"))]
    rest = [0.2, 0.1, 0.1, -0.2, 0.1, 0.2, 0.3, 0.4, 2, 3, 20, 30, 0.2, -0.1]
    yield model, np.r_[truth(process, names), rest]
    model = separate(sample(THREE, 12))
    yield model, truth(THREE, model.param_names)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("model", "params"), list(scored_models()), ids=["every option", "three series"]
)
def test_scores_are_the_slopes_of_the_likelihood(model, params):
    directions = np.random.default_rng(0).standard_normal((len(params), 3))
    directions = np.c_[np.eye(len(params))[:, :2], directions] * (np.abs(params) + 0.01)[:, None]
    wanted = differences(
        lambda step: model.loglikeobs(params + directions @ step), np.zeros(5), np.full(5, 1e-4)
    )
    np.testing.assert_allclose(model.score_obs(params) @ directions, wanted, rtol=1e-3, atol=2e-3)


@pytest.mark.slow
def test_a_fit_with_every_option_forecasts_and_saves():
    model, _ = everything(300)
    found = quiet_fit(model)
    assert found.mle_retvals["converged"]
    names = ["lambda.x", "lambda.y", "beta.u.x", "beta.u.y"]
    assert ((found.params[names] - [*LAM, 0.2, 0.2]) / found.bse[names]).abs().max() < 3
    file = io.BytesIO()
    found.save(file)
    file.seek(0)
    loaded, future = LDOUPResults.load(file), {"exog": [[0.5]], "exog_scale": [[0.5]]}
    assert loaded.model.reversion == "separate"
    pd.testing.assert_series_equal(loaded.half_life, found.half_life)
    times = [model.data.row_labels[-1] + 1]
    pd.testing.assert_frame_equal(
        loaded.get_forecast(times=times, **future).conf_int(),
        found.get_forecast(times=times, **future).conf_int(),
    )


def test_three_series_are_fitted_pair_by_pair():
    found = quiet_fit(separate(sample(THREE, 300)))
    assert found.mle_retvals["converged"] and z_scores(found, THREE).abs().max() < 3
    assert list(found.half_life.index) == ["x", "y", "z"]


def test_one_series_is_the_common_model():
    data = sample(PAIR, 200)[["x"]]
    found, common = quiet_fit(separate(data)), quiet_fit(OUWVAG(data))
    assert found.param_names[0] == "lambda.x"
    np.testing.assert_allclose(found.params, common.params, rtol=1e-4)


def test_one_rate_can_be_held():
    found = separate(sample(PAIR, 200)).fit_constrained({"lambda.y": 0.06, "mu.x": 0.15})
    assert found.params["lambda.y"] == 0.06 and found.params["mu.x"] == 0.15
    assert abs(found.params["lambda.x"] - 0.6) < 3 * found.bse["lambda.x"]


def test_forecasts_revert_at_each_rate(results):
    law, last = results.process, results.model.endog[-1]
    forecast = results.get_forecast(4)
    mean = law.moments().mean
    wanted = mean + np.exp(-np.outer(np.arange(1, 5), law.lam)) * (last - mean)
    np.testing.assert_allclose(forecast.predicted_mean, wanted)
    lower = forecast.conf_int().filter(like="lower").iloc[-1].to_numpy()
    np.testing.assert_allclose(law.cdf(lower, 4, last), 0.025, atol=1e-6)


def test_the_gaussian_fit_is_the_closed_form_at_its_peak():
    data = sample(GAUSSIAN, 200, uneven=True)
    y, gaps = data.to_numpy(), np.r_[np.inf, np.diff(data.index)]

    def loglikeobs(params):
        lam, Sigma, deviations = params[:2], params[[2, 3, 3, 4]].reshape(2, 2), y - params[5:]
        errors = deviations - np.exp(-np.outer(gaps, lam)) * np.roll(deviations, 1, axis=0)
        out = np.empty(len(y))
        for gap in np.unique(gaps):
            law = multivariate_normal(cov=-np.expm1(-np.add.outer(lam, lam) * gap) * Sigma)
            out[gaps == gap] = law.logpdf(errors[gaps == gap])
        return out

    found = quiet_fit(LDOUP(data, driver=Gaussian(), times=data.index, reversion="separate"))
    params, bse = found.params.to_numpy(), found.bse.to_numpy()
    np.testing.assert_allclose(
        found.model.loglikeobs(params), loglikeobs(params), rtol=0, atol=1e-8
    )
    peak = -minimize(lambda step: -loglikeobs(params + 0.1 * bse * step).sum(), np.zeros(7)).fun
    assert found.llf == pytest.approx(peak, abs=1e-3)
    rival = found.compare_gaussian().loc["Gaussian"]
    assert rival.llf == pytest.approx(peak, abs=1e-4) and rival.df_model == 7
    assert rival["half_life.y"] == pytest.approx(found.half_life["y"], rel=1e-2)


def test_a_correlation_that_the_rates_cannot_have_stops_at_the_edge():
    """A slow series that is an average of the same shocks as a fast one."""
    shocks = np.random.default_rng(0).standard_normal((200, 2)) @ [[1, 1], [0, 0.003]]
    y = np.zeros((200, 2))
    for row in range(1, 200):
        y[row] = [0.3, 0.95] * y[row - 1] + shocks[row]
    found = quiet_fit(LDOUP(y, driver=Gaussian(), reversion="separate"))
    law = found.process
    driving = np.add.outer(law.lam, law.lam) * law.Sigma
    assert driving[0, 1] / np.sqrt(driving[0, 0] * driving[1, 1]) == pytest.approx(0.9999)


@pytest.mark.slow
def test_any_driving_law_can_be_fitted():
    params = {"alpha": 0.3, "mu": [0.2, -0.1], "Sigma": [[1, 0.6], [0.6, 1]]}
    process = LDOUPProcess(NIG(), params, lam=LAM, eta=[0, 0], names=["x", "y"])
    found = quiet_fit(LDOUP(sample(process, 200), driver=NIG(), reversion="separate"))
    gain = found.llf - found.model.loglike(truth(process, found.param_names))
    assert found.mle_retvals["converged"] and 0 < 2 * gain < chi2.ppf(0.999, len(found.params))


@pytest.mark.slow
def test_the_bootstrap_refits_each_rate(results):
    draws = results.bootstrap(3, rng=0)
    assert 0 < ((draws.params - results.params) / results.bse).iloc[:, :2].abs().max().max() < 5


def test_what_has_no_separate_rates_is_refused():
    data = sample(PAIR, 50)
    with pytest.raises(ValueError, match="Use OUWVAG"):
        WVAGOU(data, reversion="separate")
    with pytest.raises(ValueError, match="NIG\\('OU-Z'\\)"):
        LDOUP(data, driver=NIG("Y-OU"), reversion="separate")
    with pytest.raises(ValueError, match="one rate for all series. Use estimator='ml'"):
        separate(data).fit(estimator="stepwise")
    with pytest.raises(ValueError, match="reversion must be 'common' or 'separate'"):
        OUWVAG(data, reversion="own")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Far ahead")
def test_the_note_is_for_plain_disagreement_alone():
    assert "separate" not in str(quiet_fit(OUWVAG(sample(ouwvag(), 300))).summary())
    text = " ".join(str(quiet_fit(WVAGOU(sample(PAIR, 300))).summary()).split())
    assert "x has a half-life of about 1." in text and "'separate', with OUWVAG" in text
