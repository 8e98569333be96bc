import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import differences, one_ouwvag, one_wvagou, ouwvag, series, truth, wvagou
from numpy.testing import assert_allclose
from statsmodels.base.model import GenericLikelihoodModel

import sm_ldoup
from sm_ldoup import OUWVAG, WVAGOU

REFERENCE = json.loads((Path(__file__).parents[1] / "data" / "likelihood.json").read_text())


def reference_model(case, **options):
    data = pd.DataFrame(case["data"], index=case["times"])
    model = getattr(sm_ldoup, case["model"])(data, **case["options"], **options)
    return model, np.array([case["params"][name] for name in model.param_names])


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_reference_values(case):
    model, params = reference_model(case)
    assert_allclose(model.loglikeobs(params), case["loglikeobs"], atol=1e-6, rtol=0)


@pytest.mark.slow
@pytest.mark.parametrize("case", REFERENCE, ids=lambda case: case["name"])
def test_score_matches_finite_differences(case):
    model, params = reference_model(case)
    names, function = pd.Index(model.param_names), model.loglikeobs
    params[names == "a"] *= 0.99  # off the edge
    steps = 1e-4 * np.maximum(np.abs(params), 0.01)
    location = (names == "lambda") | names.str.startswith("eta")
    steps[location] /= 50 if "irregular" in case["name"] else 10
    # Moving lambda or eta takes a row off its atom.
    smooth = (
        ~location
        if case["model"] == "WVAGOU" and not any(case["options"].values())
        else location | True
    )
    expected = differences(
        lambda p: function(params + np.eye(len(params))[:, smooth] @ p),
        np.zeros(smooth.sum()),
        steps[smooth],
    )
    found = model.score_obs(params)
    scale = np.abs(expected).max(axis=0) + 1e-4
    assert_allclose(found[:, smooth] / scale, expected / scale, atol=2e-4)
    assert_allclose(model.score(params), found.sum(axis=0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("cls", "process"),
    [(OUWVAG, ouwvag(alpha=[0.3, 0.2])), (WVAGOU, wvagou(diffusion=0.01 * np.eye(2)))],
)
def test_score_of_a_long_sample_with_regressors(cls, process):
    data = process.simulate(range(400), rng=0)
    exog = np.random.default_rng(0).normal(size=(400, 2))
    model = cls(data, exog, resolution=[0.05, 0])
    params = np.r_[truth(process, model.param_names[:-4]), 0.01, -0.02, 0.03, 0.0]
    scale = np.linalg.norm(model.score_obs(params), axis=0)
    assert_allclose(
        model.score(params) / scale,
        differences(model.loglike, params, 0.01 / scale) / scale,
        atol=1e-3,
    )


def test_wvagou_with_one_rounded_series_has_faces_in_the_other():
    data = wvagou().simulate(range(150), rng=0)
    model = WVAGOU(data, diffusion=False, resolution=[1e-5, 0])
    exact = WVAGOU(data, diffusion=False, resolution=0)
    params = truth(wvagou(), model.param_names)
    moved = np.abs(exact._specification.likelihood.residuals(params)) > 1e-9
    assert (moved[:, 0] & ~moved[:, 1]).any()
    assert_allclose(
        model.loglikeobs(params)[moved[:, 0]], exact.loglikeobs(params)[moved[:, 0]], atol=1e-5
    )


@pytest.mark.slow
def test_pairwise_objective_is_the_sum_over_pairs():
    process = ouwvag(
        alpha=[0.3, 0.2, 0.4], mu=[0.1, 0, -0.1], Sigma=0.1 * (np.eye(3) + 1), eta=0, names="xyz"
    )
    data = process.simulate(range(30), rng=0)
    model, pairs = (
        OUWVAG(data),
        [OUWVAG(data[list(pair)]) for pair in itertools.combinations("xyz", 2)],
    )
    params = truth(process, model.param_names)
    assert_allclose(
        model.loglikeobs(params), sum(m.loglikeobs(truth(process, m.param_names)) for m in pairs)
    )
    assert_allclose(
        model.score(params),
        differences(model.loglike, params, 1e-5 + 0 * params),
        rtol=1e-3,
        atol=2e-3,
    )


def test_names_follow_the_contract():
    data = ouwvag().simulate(range(30), rng=0)
    model = OUWVAG(data, pd.DataFrame({"const": 1.0, "t": range(30)}), diffusion=True)
    assert isinstance(model, GenericLikelihoodModel)
    assert " ".join(model.param_names) == (
        "lambda a alpha.x alpha.y mu.x mu.y Sigma.x.x Sigma.x.y Sigma.y.y eta.x eta.y "
        "diffusion.x.x diffusion.x.y diffusion.y.y beta.t.x beta.t.y"
    )
    single = WVAGOU(one_wvagou().simulate(range(400), rng=0))
    assert single.param_names == ["lambda", "alpha.x", "Sigma.x.x", "eta.x"]


def test_conditional_initialization_drops_only_the_first_term():
    x = series()
    params = truth(one_ouwvag(), OUWVAG(x).param_names)
    full, conditional = (
        OUWVAG(x, initialization=how).loglikeobs(params) for how in ("stationary", "conditional")
    )
    assert conditional[0] == 0 and full[0] == pytest.approx(one_ouwvag().logpdf(x.iloc[0]))
    assert_allclose(conditional[1:], full[1:])


def test_hessian_matches_second_differences():
    model = OUWVAG(series(alpha=0.1))
    params = truth(one_ouwvag(alpha=0.1), model.param_names)
    steps = np.full(5, 1e-3)
    expected = differences(lambda p: differences(model.loglike, p, steps), params, steps)
    assert_allclose(model.hessian(params), expected, rtol=5e-3, atol=0.5)


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ([0.5, 1], "must hold 5"),
        ([-1, 1, 0, 1, 0], "lambda"),
        ([1, 1, 0, -1, 0], "Sigma"),
        ([1, 1, np.nan, 1, 0], "mu.x"),
        ({"lambda": 1}, "labels"),
    ],
)
def test_invalid_params(params, message):
    with pytest.raises(ValueError, match=message):
        OUWVAG(series()).loglike(params)
