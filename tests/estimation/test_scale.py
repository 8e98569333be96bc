"""The likelihood with a moving scale, against a slow and obvious twin."""

import numpy as np
import pandas as pd
import pytest
from cases import differences, one_ouwvag, one_wvagou, ouwvag, truth, wvagou
from numpy.testing import assert_allclose
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG, WVAGOU, LDOUPProcess
from sm_ldoup.drivers import NIG, Gaussian
from sm_ldoup.likelihood.likelihood import Smoothing

VOL = {"fast": 0.3, "slow": 0.6, "fast_half_life": 2.0, "slow_half_life": 15.0, "lean": 0.4}
UNEVEN = np.cumsum(np.random.default_rng(0).exponential(size=60))
NIG_PAIR = {"alpha": 0.2, "mu": [0.1, -0.2], "Sigma": [[0.2, 0.1], [0.1, 0.3]]}


def params_of(model, process):
    special = {"beta": 0.1, "scale": 0.3}
    out = []
    for name in model.param_names:
        head, *rest = name.split(".")
        if head == "vol":
            out.append(VOL[rest[0]] * (0.8 if rest[1] == "y" else 1))
        else:
            out.append(special[head] if head in special else truth(process, [name])[0])
    return np.array(out)


def gaussian_loglikeobs(y, times, w, step, lam, variance, eta, coefficient):
    fast = slow = 1.0
    gaps, out = np.diff(times, prepend=-np.inf), []
    for i, gap in enumerate(gaps):
        decay = np.exp(-lam * gap)
        error = y[i] - eta - decay * (y[i - 1] - eta)
        moving = np.exp(2 * coefficient * w[i]) * variance * (1 - decay**2)
        rounding = step**2 / 12 * (1 + decay**2)
        square = 1 - VOL["fast"] - VOL["slow"] + VOL["fast"] * fast + VOL["slow"] * slow
        out.append(stats.norm.logpdf(error, scale=np.sqrt(square * moving + rounding)))
        if i:
            news = (error / np.sqrt(moving + rounding) + VOL["lean"]) ** 2 / (1 + VOL["lean"] ** 2)
            counted = min(gap, 3 * np.median(gaps[1 : i + 1]))
            fast = news + (fast - news) * 2 ** (-counted / VOL["fast_half_life"])
            slow = news + (slow - news) * 2 ** (-counted / VOL["slow_half_life"])
    return out


@pytest.mark.parametrize("step", [0, 0.2])
@pytest.mark.parametrize("block", [7, 1000])
def test_the_gaussian_driver_matches_its_closed_form(step, block, monkeypatch):
    monkeypatch.setattr("sm_ldoup.likelihood.likelihood._BLOCK", block)
    process = LDOUPProcess(Gaussian(), {"Sigma": 0.2}, lam=0.3, eta=1.0, names=["x"])
    y, w = process.simulate(UNEVEN, rng=0)["x"], np.sin(UNEVEN)
    model = LDOUP(y, driver=Gaussian(), volatility="clustered", exog_scale=w, resolution=step)
    expected = gaussian_loglikeobs(y.to_numpy(), UNEVEN, w, step, 0.3, 0.2, 1.0, 0.3)
    assert_allclose(model.loglikeobs(params_of(model, process)), expected, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("process", "options"),
    [
        (one_ouwvag(alpha=0.1), {}),
        (one_ouwvag(alpha=2), {"resolution": 0.1, "initialization": "conditional"}),
        (ouwvag(alpha=[0.2, 0.1]), {"resolution": [0.1, 0.05]}),
        (wvagou(diffusion=[[0.02, 0.006], [0.006, 0.01]]), {"diffusion": True}),
        (LDOUPProcess(NIG(), NIG_PAIR, lam=0.5, eta=[0, 1], names="xy"), {"driver": NIG()}),
    ],
)
def test_scores_match_differences(process, options, monkeypatch):
    monkeypatch.setattr("sm_ldoup.likelihood.likelihood._BLOCK", 7)
    times = np.cumsum(np.resize([1, 1, 1, 5], 12))
    cls = LDOUP if "driver" in options else WVAGOU if "diffusion" in options else OUWVAG
    data, w = process.simulate(times, rng=0), 2 + np.cos(times)
    model = cls(data, np.sin(times), volatility="clustered", exog_scale=w, **options)
    params = params_of(model, process)
    expected = differences(model.loglikeobs, params, 1e-4 * np.maximum(np.abs(params), 0.05))
    size = np.abs(expected).max(axis=0)
    assert_allclose(model.score_obs(params) / size, expected / size, atol=5e-4)


def test_smoothed_scores_and_their_bias_add_up_to_the_slope():
    process = one_ouwvag(alpha=2)
    data, w = process.simulate(range(30), rng=0), 3 + np.cos(np.arange(30))
    model = OUWVAG(data, volatility="clustered", exog_scale=w)
    likelihood, params = model._specification.likelihood, params_of(model, process)
    smoothing = Smoothing(np.array([0.05]), jitter=True)
    expected = differences(
        lambda p: likelihood.evaluate(p, 1e-9, False, smoothing).log.sum(),
        params,
        np.full(11, 1e-5),
    )
    found = likelihood.evaluate(params, 1e-9, True, smoothing)
    assert_allclose(found.scores.sum(axis=0) + found.bias, expected, atol=1e-3)


@pytest.mark.slow
def test_smoothed_scores_have_mean_zero_under_a_moving_scale():
    process, w = one_ouwvag(alpha=2), np.cos(np.arange(20_000))
    model = OUWVAG(process.simulate(range(len(w)), rng=0), exog_scale=w, volatility="clustered")
    params = params_of(model, process)
    model = OUWVAG(model.fix(params).simulate(rng=1), exog_scale=w, volatility="clustered")
    smoothing = Smoothing(np.array([0.02]), jitter=True)
    found = model._specification.likelihood.evaluate(params, 1e-3, True, smoothing)
    errors = np.linalg.norm(found.scores, axis=0)
    at_scale = [name.startswith(("scale", "vol")) for name in model.param_names]
    assert np.abs(found.scores.sum(axis=0) / errors)[at_scale].max() < 3
    # The smoothing is steady on the typical row, so the objective's own gradient is near 0 too.
    assert 0 < np.abs(found.bias / errors).max() < 1


def test_no_weight_gives_the_constant_scale_atoms_and_all():
    for process, cls in ((one_wvagou(), WVAGOU), (wvagou(), WVAGOU), (ouwvag(), OUWVAG)):
        data = process.simulate(range(80), rng=0)
        plain, model = cls(data), cls(data, volatility="clustered")
        params = pd.Series(params_of(model, process), model.param_names)
        moving = model.loglikeobs(params)
        params[params.index.str.match(r"vol\.(fast|slow)\.")] = 0
        expected = plain.loglikeobs(params[plain.param_names])
        assert_allclose(model.loglikeobs(params), expected, atol=1e-6)
        still = (plain._specification.likelihood.residuals(params.to_numpy()) ** 2 < 1e-20).all(1)
        assert still.any() == (cls is WVAGOU)
        assert_allclose(moving[still], expected[still])


def test_no_row_depends_on_a_later_one():
    process = one_ouwvag()
    y = process.simulate(np.r_[UNEVEN, UNEVEN[-1] + 9 * np.arange(1, 90)], rng=0)
    whole, part = (OUWVAG(data, volatility="clustered") for data in (y, y.iloc[:60]))
    params = params_of(whole, process)
    assert_allclose(whole.loglikeobs(params)[:60], part.loglikeobs(params), atol=1e-6)


def test_names_and_refusals():
    data = ouwvag().simulate(range(30), rng=0)
    w = pd.DataFrame({"const": 1.0, "w": np.sin(np.arange(30))})
    model = OUWVAG(data, w, volatility="clustered", exog_scale=w)
    vol = [f"vol.{name}.{series}" for name in VOL for series in "xy"]
    assert model.param_names[11:] == ["beta.w.x", "beta.w.y", "scale.w.x", "scale.w.y", *vol]
    good = pd.Series(params_of(model, ouwvag()), model.param_names)
    for name, value in (("vol.fast.x", -0.1), ("vol.slow.y", 0.9), ("vol.fast_half_life.x", 0)):
        with pytest.raises(ValueError, match=name[:-2]):
            model.loglike({**good, name: value})
    with pytest.raises(ValueError, match="'constant' or 'clustered' or 'robust', not 'garch'"):
        OUWVAG(data, volatility="garch")
    with pytest.raises(ValueError, match="collinear"):
        OUWVAG(data, exog_scale=w.assign(twice=2 * w["w"]))
    with pytest.raises(ValueError, match="moving scale"):
        model.fit(estimator="stepwise")
