"""The likelihood with a transient part or measurement error, against dense linear algebra."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, OUWVAGProcess
from sm_ldoup.drivers import NIG, Gaussian

RNG = np.random.default_rng(0)
TIMES = np.cumsum(RNG.exponential(1, 60) + 0.01)
BURSTS = np.cumsum(np.where(RNG.random(60) < 0.3, 1e-6, RNG.exponential(2, 60)))
KNOWN = RNG.uniform(0.05, 0.4, 60)
Z, W = RNG.normal(size=(2, 60))


def dense(times, share, sd):
    """A path and its rows' log densities, by a Cholesky factor in extended precision."""
    lags = np.abs(np.subtract.outer(times, times)).astype(np.longdouble)
    covariance = 2 * ((1 - share) * np.exp(-0.1 * lags) + share * 2 ** (-lags / 0.8))
    covariance += np.diag(np.broadcast_to(sd, len(times)) ** 2)
    root = np.zeros_like(covariance)
    for j in range(len(times)):
        column = covariance[j:, j] - root[j:, :j] @ root[j, :j]
        root[j:, j] = column / np.sqrt(column[0])
    white = np.random.default_rng(1).normal(size=len(times))
    logs = -(white**2) / 2 - np.log(np.diag(root) * np.sqrt(2 * np.pi))
    return (3 + root @ white).astype(float), logs.astype(float)


@pytest.mark.parametrize(
    "times", [TIMES, BURSTS, np.arange(60.0)], ids=["uneven", "bursts", "even"]
)
@pytest.mark.parametrize("share", [0.3, -0.1, 0])
@pytest.mark.parametrize("noise", ["none", "estimated", "known"])
def test_the_gaussian_likelihood_is_the_latent_models(times, share, noise):
    sd = {"none": 0.0, "estimated": 0.3, "known": KNOWN}[noise]
    y, expected = dense(times, share, sd)
    option = {"none": False, "estimated": True, "known": KNOWN}[noise]
    model = LDOUP(y, times=times, driver=Gaussian(), transient="linear", measurement_error=option)
    params = [0.1, 2, 3, share, 0.8] + [0.3] * (noise == "estimated")
    assert_allclose(model.loglikeobs(params), expected, rtol=0, atol=1e-7)


def pair():
    process = OUWVAGProcess(lam=0.2, a=1, alpha=[0.3, 0.2], mu=[0.2, 0], Sigma=[[1, 0.4], [0.4, 2]])
    return process.simulate(TIMES, rng=2).to_numpy()


VALUES = {
    "lambda": 0.2,
    "a": 1.0,
    "alpha": 0.1,
    "mu": 0.2,
    "eta": 0.1,
    "beta": 0.1,
    "scale": 0.2,
    "vol.fast_half_life": 2.0,
    "vol.slow_half_life": 9.0,
    "vol.fast": 0.2,
    "vol.slow": 0.3,
    "vol.lean": 0.2,
    "transient.share": 0.2,
    "transient.half_life": 0.7,
    "transient.spike": 0.4,
    "measurement_sd": 0.2,
}


def some_params(model, **changes):
    def value(name):
        owner, *series = name.split(".")
        if owner in ("Sigma", "diffusion"):
            return (1.0 if series[0] == series[1] else 0.3) * (1 if owner == "Sigma" else 0.2)
        if name in ("lambda.y2", "alpha.y2"):  # equal alphas are a kink
            return 0.3
        return next(
            v for key, v in (VALUES | changes).items() if (name + ".").startswith(key + ".")
        )

    return np.array([value(name) for name in model.param_names])


@pytest.mark.parametrize("volatility", ["constant", "clustered"])
def test_no_share_and_no_noise_give_the_papers_numbers(volatility):
    y, options = pair().round(1), {"times": TIMES, "volatility": volatility, "exog_scale": W}
    plain = OUWVAG(y, Z, **options)
    full = OUWVAG(y, Z, transient="spikes", measurement_error=True, **options)
    nothing = {"transient.share": 0, "transient.spike": 0, "measurement_sd": 0}
    found = full.loglikeobs(some_params(full, **nothing))
    assert_allclose(found, plain.loglikeobs(some_params(plain)), atol=1e-6)


EVERYTHING = {"exog": Z, "exog_scale": W, "volatility": "clustered", "diffusion": True}
MODELS = {
    "plain": lambda **o: OUWVAG(pair()[:, 0], **o),
    "everything": lambda **o: OUWVAG(pair()[:, 0].round(1), **EVERYTHING, **o),
    "conditional": lambda **o: LDOUP(pair()[:, 0], driver=NIG(), initialization="conditional", **o),
    "two rates": lambda **o: OUWVAG(pair(), reversion="separate", **o),
    "stationary form": lambda **o: WVAGOU(pair()[:, 0], volatility="clustered", **o),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize(
    ("transient", "noise"), list(itertools.product(["none", "spikes"], [False, True]))[1:]
)
def test_scores_are_the_derivatives(name, transient, noise, monkeypatch):
    monkeypatch.setattr("sm_ldoup.likelihood.likelihood._BLOCK", 25)
    model = MODELS[name](times=TIMES, transient=transient, measurement_error=noise)
    params = some_params(model)
    direction = np.random.default_rng(3).uniform(0.5, 1.5, len(params)) * params
    step = 1e-4 * direction
    expected = (model.loglikeobs(params + step) - model.loglikeobs(params - step)) / 2e-4
    assert_allclose(model.score_obs(params) @ direction, expected, rtol=1e-3, atol=3e-4)


@pytest.mark.parametrize("noise", [False, True, KNOWN], ids=["none", "estimated", "known"])
def test_extend_goes_on_from_the_state(noise):
    y, known = pair()[:, 0], np.ndim(noise) > 0

    def model(rows):
        error = noise[rows] if known else noise
        return OUWVAG(y[rows], times=TIMES[rows], transient="spikes", measurement_error=error)

    whole = model(slice(None))
    early = model(slice(40)).fix(some_params(whole))
    given = {"measurement_error": noise[40:]} if known else {}
    later = early.extend(y[40:], times=TIMES[40:], **given)
    assert_allclose(later.llf_obs, whole.loglikeobs(some_params(whole))[40:], atol=1e-6)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"transient.share": -0.5}, "must lie between"),
        ({"transient.share": 1}, "must lie between"),
        ({"transient.half_life": 20}, "below the half-life of lambda"),
        ({"transient.half_life": -1}, "must be positive"),
        ({"transient.spike": -1}, "0 or more"),
        ({"measurement_sd": -1}, "0 or more"),
    ],
)
def test_invalid_parameters_are_refused(changes, message):
    model = OUWVAG(pair()[:, 0], transient="spikes", measurement_error=True)
    with pytest.raises(ValueError, match=message):
        model.fix(some_params(model, **changes))
