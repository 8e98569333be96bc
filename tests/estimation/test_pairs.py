"""Many series, with their pairs shared among workers."""

import joblib
import numpy as np
import pytest
from cases import quiet_fit
from numpy.testing import assert_array_equal

from sm_ldoup import OUWVAG, OUWVAGProcess
from sm_ldoup.likelihood import likelihood


@pytest.fixture(scope="module")
def model():
    process = OUWVAGProcess(
        lam=0.5, a=4, alpha=[0.2, 0.1, 0.15], mu=[0.1, 0, -0.1], Sigma=0.3 + 0.7 * np.eye(3)
    )
    return OUWVAG(process.simulate(np.arange(150), rng=0))


@pytest.fixture(scope="module")
def alone(model):
    return quiet_fit(model)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_the_answer_is_the_same_for_any_n_jobs(model, alone, backend):
    with joblib.parallel_config(backend):
        shared = quiet_fit(model, n_jobs=2)
    assert_array_equal(shared.params, alone.params)
    assert_array_equal(shared.bse, alone.bse)


@pytest.mark.slow
def test_each_worker_gets_a_share_of_the_pairs(model, monkeypatch):
    shares, evaluate = set(), likelihood._evaluate_pairs

    def recorded(pairs, *rest):
        shares.add(tuple(tuple(pair.series) for pair in pairs))
        return evaluate(pairs, *rest)

    monkeypatch.setattr(likelihood, "_evaluate_pairs", recorded)
    with joblib.parallel_config("threading"):
        quiet_fit(model, n_jobs=2)
    assert shares == {((0, 1), (0, 2)), ((1, 2),)}
