import pickle

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, one_wvagou, ouwvag, wvagou
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from sm_ldoup import OUWVAGProcess
from sm_ldoup.processes.laws.sampling import past
from sm_ldoup.wvag.law import gamma

# The true moments of Z*(1) in the paper's two tables: m1 to m4 of each series, and the covariance.
TABLES = [
    (ouwvag(), [[0.0584, -0.0389], [0.1720, 0.0703], [0.0910, -0.0085], [0.2949, 0.0315]], 0.0352),
    (wvagou(eta=0), [[0, 0], [0.3093, 0.1375], [0, 0], [0.8459, 0.1180]], 0.0773),
]
OTHER = {"a": 1.7, "alpha": [0.3, 0.5], "Sigma": [[0.18, -0.072], [-0.072, 0.08]]}


def draws(process, dt, count, seed=0, **options):
    start = None if dt is None else np.zeros(process.k_series)
    paths = process.simulate([0, dt or 1], x0=start, repetitions=count, rng=seed, **options)
    return paths.iloc[0 if dt is None else 1].to_numpy().reshape(process.k_series, count).T


def assert_moments(sample, moments):
    """Each within four of its own standard errors."""
    centred = sample - moments.mean
    terms = np.hstack([centred**power for power in range(1, 5)] + [centred[:, :1] * centred])
    expected = np.concatenate([0 * moments.mean, *moments[1:4], moments.covariance[0]])
    assert np.abs(stats.ttest_1samp(terms, expected[None]).statistic).max() < 4


@pytest.mark.slow
@pytest.mark.parametrize(("process", "table", "covariance"), TABLES)
def test_formulas_and_simulation_match_the_papers_tables(process, table, covariance):
    moments, growth = process.moments(1, [0, 0]), np.exp(0.5 * np.arange(1, 5))[:, None]
    assert_allclose(moments[:4] * growth, table, atol=5.1e-5)
    assert moments.covariance[0, 1] * np.e == pytest.approx(covariance, abs=5.1e-5)
    assert_moments(draws(process, 1, 400_000), moments)


def test_stationary_covariances_match_the_paper():
    assert ouwvag().moments().covariance[0, 1] == pytest.approx(0.0205, abs=5e-5)
    assert wvagou().moments().covariance[0, 1] == pytest.approx(0.0450)


@pytest.mark.slow
@pytest.mark.parametrize("dt", [0.1, 5, None])
@pytest.mark.parametrize("make", [ouwvag, wvagou])
def test_simulation_matches_the_formulas_and_the_inverted_law(make, dt):
    process = make(**OTHER, diffusion=0.01 * np.eye(2) if dt == 5 else None)
    condition = () if dt is None else (dt, [0, 0])
    sample = draws(process, dt, 60_000)
    assert_moments(sample, process.moments(*condition))
    upper = process.cdf(sample[:20_000], *condition)
    lower = process.cdf(sample[:20_000] - 1e-8, *condition) if make is wvagou else upper
    uniform = lower + (upper - lower) * np.random.default_rng(1).random(upper.shape)
    assert stats.kstest(uniform, "uniform").pvalue.min() > 1e-3


@pytest.mark.parametrize("make", [ouwvag, wvagou])
def test_exponent_matches_the_empirical_one_for_three_series(make):
    three = {
        "alpha": [0.9, 0.5, 0.2],
        "Sigma": 0.1 * (np.eye(3) + 0.8),
        "eta": [0, 1, 2],
        "names": None,
    }
    process = make(**three, **({"mu": [0.3, -0.2, 0]} if make is ouwvag else {}))
    theta = np.random.default_rng(0).normal(size=(6, 3)) * 2
    empirical = np.exp(1j * draws(process, 1, 100_000) @ theta.T).mean(axis=0)
    assert_allclose(np.exp(process.exponent(theta, 1, [0, 0, 0])), empirical, atol=0.012)
    assert process.exponent([0, 0, 0]) == 0


def test_a_path_has_the_autocorrelation_of_its_own_gaps():
    process, times = one_ouwvag(), np.cumsum(np.tile([0.1, 3.0], 30_000))
    x = process.simulate(times, rng=0)["x"].to_numpy()
    found = [np.corrcoef(x[:-1:2], x[1::2])[0, 1], np.corrcoef(x[1:-1:2], x[2::2])[0, 1]]
    assert_allclose(found, process.autocorrelation([3.0, 0.1]), atol=0.02)


def test_simulate_labels_and_repeats():
    dates = pd.date_range("2020", periods=4, freq="12h")
    path = ouwvag().simulate(dates, x0=[1, 2], rng=3)
    assert path.index.equals(dates) and list(path) == ["x", "y"] and list(path.iloc[0]) == [1, 2]
    assert_array_equal(path, ouwvag().simulate(np.arange(4) / 2, x0=[1, 2], rng=3))
    assert list(ouwvag().simulate([0], repetitions=2)) == [("x", 0), ("x", 1), ("y", 0), ("y", 1)]


@pytest.mark.slow
@pytest.mark.parametrize("make", [one_ouwvag, one_wvagou])
def test_euler_moments_approach_the_exact_ones(make):
    process = make(lam=1, eta=0)
    exact = process.moments(1, 0).variance[0]
    misses = [
        draws(process, 1, 200_000, euler_step=h).var() / exact - 1 for h in (0.5, 0.125, 1 / 64)
    ]
    predicted = [2 * h / np.expm1(2 * h) - 1 for h in (0.5, 0.125, 1 / 64)]
    assert_allclose(misses, predicted, atol=0.015)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lam": 0}, "lambda.*positive"),
        ({"a": 1.2}, r"a \* alpha"),
        ({"a": -1}, "a must be positive"),
        ({"a": None}, "needed for two"),
        ({"alpha": [0.9, -1]}, "alpha must be positive"),
        ({"mu": [0.1]}, "mu must have shape"),
        ({"eta": [0, 0, 0]}, "eta must have shape"),
        ({"eta": [0, np.nan]}, "eta must be finite"),
        ({"Sigma": [[1, 2], [2, 1]]}, "Sigma must be positive definite"),
        ({"Sigma": [[1, 0.1], [0.2, 1]]}, "symmetric"),
        ({"diffusion": [[-1, 0], [0, 1]]}, "diffusion must be positive semi"),
    ],
)
def test_invalid_parameters_are_named(changes, message):
    with pytest.raises(ValueError, match=message):
        ouwvag(**changes)


@pytest.mark.parametrize("times", [[0, 1, 1], [1, 0], [0, np.nan], 5, []])
def test_invalid_times(times):
    with pytest.raises(ValueError, match="times must"):
        ouwvag().simulate(times)


def test_a_process_is_immutable_and_survives_pickle_and_repr():
    alpha = np.array([0.9, 0.5])
    process = ouwvag(alpha=alpha)
    alpha[0] = 0.1
    with pytest.raises(AttributeError, match="immutable"):
        process.lam = 1
    with pytest.raises(ValueError, match="read-only"):
        process.alpha[0] = 0.1
    for copy in (
        pickle.loads(pickle.dumps(process)),
        eval(repr(process), {"OUWVAGProcess": OUWVAGProcess}),
    ):
        assert_array_equal(copy.simulate(range(5), rng=0), ouwvag().simulate(range(5), rng=0))


@pytest.mark.parametrize("shape", [0.02, 0.2, 0.55, 3.0])
def test_gamma_draws(shape):
    sample = gamma(np.full(300_000, shape), np.random.default_rng(0))
    edges = stats.gamma.ppf([0, 0.01, *np.arange(0.1, 1, 0.1), 0.99, 0.999, 1], shape)
    expected = 300_000 * np.diff(stats.gamma.cdf(edges, shape))
    assert stats.chisquare(np.histogram(sample, edges)[0], expected).pvalue > 1e-3


@pytest.mark.parametrize("tau", [1e-3, 0.02, 0.07, 0.2, 0.5, 0.53, 1.0, 3.4])
@pytest.mark.parametrize(("alpha", "mu"), [(1e-3, 0), (0.05, 1), (0.9, 0.15), (0.5, 3), (50, 0)])
def test_the_samplers_own_exponent_is_the_exact_one(alpha, mu, tau):
    process, theta = one_ouwvag(lam=1, alpha=alpha, mu=mu, eta=0), np.geomspace(1e-2, 1e5, 400)
    sampled = sum(
        duration * process.driver.exponent([discount * theta], process.params)
        for _, duration, discount in past(np.array([tau]))
    )
    assert np.abs(np.exp(sampled) - np.exp(process.exponent(theta, tau, 0))).max() < 3e-7
