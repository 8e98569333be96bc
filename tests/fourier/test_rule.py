import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import gamma, spence

from sm_ldoup.fourier import special
from sm_ldoup.fourier.gaps import group
from sm_ldoup.fourier.rule import Rule

POINTS = np.array([0.7, -40, -1.3, -1e-4, 1e-7, 0.02, 0.7, 9.0, 1.3, -1.3])


def weights_of(rule, p, count):
    weights = rule.weights(p, count)
    return weights.values[weights.entry]


@pytest.mark.parametrize(("band", "depth", "tolerance"), [(12, 12, 2e-5), (30, 30, 1e-11)])
@pytest.mark.parametrize("power", [0, 1, 3])
def test_rule_matches_laplace_transforms(band, depth, tolerance, power):
    rule = Rule(band, depth)
    s = 0.5 * rule.nodes(rule.count(200))
    found = 0.5 * weights_of(rule, 0.5 * POINTS, len(s)) @ (s**power * np.exp(-s))
    exact = gamma(power + 1) / (1 + 1j * POINTS) ** (power + 1)
    assert_allclose(found, exact, atol=tolerance * gamma(power + 2) ** 2)


def test_rule_integrates_a_function_that_never_decays():
    rule = Rule(20, 20)
    count = rule.count(rule.reach(np.abs(POINTS).min()))
    assert_allclose(weights_of(rule, POINTS, count).sum(axis=1), 1 / (1j * POINTS), rtol=1e-8)


def test_roughness_tells_a_resolved_function_from_one_that_is_not():
    rule = Rule(12, 12)
    s = rule.nodes(rule.count(400))
    rough = rule.roughness(len(s), True)
    assert np.abs(rough @ np.exp(-s / 3)).max() < 1e-5
    assert np.abs(rough @ (np.exp(-s / 30) * np.cos(s))).max() > 1e-2


def test_complex_functions_match_numpy_and_scipy():
    rng = np.random.default_rng(0)
    z = np.exp(rng.normal(size=2000) * 2 + 1j * rng.uniform(0.05, 2 * np.pi - 0.05, 2000))
    assert_allclose(special.dilog(z), spence(1 - z), rtol=1e-11)
    assert_allclose(special.log1p(-z), np.log(1 - z), rtol=1e-10)
    assert_allclose(special.exp(np.log(z), -700), z, rtol=1e-13)


@pytest.mark.parametrize(
    "tau",
    [
        np.r_[np.inf, [0.5] * 9],
        [0.1, 0.3] * 50,
        np.repeat(np.linspace(1, 3, 19), 400),
        np.geomspace(1e-5, 9, 500),
        np.linspace(1, 4, 9000),
    ],
)
@pytest.mark.parametrize("k_series", [1, 2])
def test_groups_cover_each_row_once_and_interpolate(tau, k_series):
    tau = np.asarray(tau)
    groups = list(group(tau, 20, k_series))
    assert sorted(np.concatenate([g.rows for g in groups])) == list(range(len(tau)))
    for g in groups:
        for block in (slice(start, start + 70) for start in range(0, len(g.rows), 70)):
            rows = g.rows[block]
            parts = [np.tile(g.nodes[nodes], (len(rows[own]), 1)) for own, nodes in g.spans(block)]
            found = g.mix(np.exp(-np.concatenate(parts))[..., None], block)[0]
            assert_allclose(found[:, 0], np.exp(-tau[rows]), atol=1e-8)
