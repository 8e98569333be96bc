import joblib
import numpy as np
import pytest
from cases import series
from numpy.testing import assert_allclose, assert_array_equal

from sm_ldoup import OUWVAG
from sm_ldoup.estimation.estimator import Estimator


@pytest.fixture(scope="module")
def model():
    return OUWVAG(series(range(120)))


@pytest.fixture(scope="module")
def results(model):
    return model.fit()


@pytest.mark.parametrize("disp", ["off", 0, -1, None])
def test_familiar_keywords_give_the_same_fit_in_silence(model, results, disp, capsys):
    found = model.fit(disp=disp, method="lbfgs", full_output=1)
    assert_allclose(found.params, results.params, rtol=1e-9)
    assert capsys.readouterr() == ("", "")


def test_disp_prints_the_iterations_or_only_the_end(model, results, capsys):
    end = f"Converged after {results.mle_retvals['iterations']} iterations.\n"
    model.fit(disp="final")
    assert capsys.readouterr().out == end
    model.fit(disp=5)
    printed = capsys.readouterr().out
    assert "objective" in printed and printed.endswith(end)


def test_a_callback_sees_the_search_and_cannot_disturb_it(model, results):
    seen = []

    def vandal(params):
        seen.append(params.copy())
        params[:] = np.nan

    assert_allclose(model.fit(callback=vandal).params, results.params, rtol=1e-9)
    assert len(seen) > results.mle_retvals["iterations"]
    assert_array_equal(seen[-1], results.params)
    stepwise = model.fit(estimator="stepwise", callback=vandal)
    assert_array_equal(seen[-1], stepwise.params)


@pytest.mark.parametrize(
    ("keyword", "remedy"),
    [
        ({"method": "stepwise"}, "estimator="),
        ({"starting_values": [1]}, "start_params"),
        ({"retall": True}, "callback"),
        ({"maxitr": 5}, "'maxitr'.*spelling"),
        ({"disp": "no"}, "disp must"),
        ({"callback": []}, "callback must"),
        ({"progress": "off"}, "progress must"),
        ({"n_jobs": 0}, "n_jobs must"),
    ],
)
def test_other_keywords_name_a_remedy(model, keyword, remedy):
    with pytest.raises((TypeError, ValueError), match=remedy):
        model.fit(**keyword)
    with pytest.raises((TypeError, ValueError), match=remedy):
        model.fit_constrained({"mu.x": 0}, **keyword)


def test_n_jobs_reaches_the_estimator(model, monkeypatch):
    estimate, seen = Estimator.estimate, []
    monkeypatch.setattr(Estimator, "estimate", lambda *a: seen.append(a[-1].n_jobs) or estimate(*a))
    model.fit(n_jobs=2)
    model.fit_constrained({"mu.x": 0}, n_jobs=-1)
    assert seen == [2, -1]


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["threading", "multiprocessing", "sequential"])
def test_the_bootstrap_is_the_same_on_each_backend_and_by_either_seed(results, backend):
    with joblib.parallel_config(backend):
        found = results.bootstrap(2, random_state=3, n_jobs=2)
    assert_allclose(found.params, results.bootstrap(2, rng=3).params, rtol=1e-9)


def test_a_legacy_random_state_seeds_and_moves_on(results):
    state = np.random.RandomState(0)
    first, second = (results.bootstrap(1, random_state=state).params for _ in range(2))
    assert first.equals(results.bootstrap(1, rng=np.random.RandomState(0)).params)
    assert not first.equals(second)
    with pytest.raises(ValueError, match="not both"):
        results.bootstrap(1, rng=0, random_state=0)


@pytest.mark.parametrize(
    "constraints",
    ["mu.x = 0, 2 * eta.x = 2", ["mu.x", "eta.x = 1"], (np.eye(5)[[2, 4]], [0, 1])],
    ids=["text", "texts", "matrix"],
)
def test_constraints_may_be_written_as_for_a_test(model, constraints):
    found = model.fit_constrained(constraints)
    assert found.params[found.fixed_params].to_dict() == {"mu.x": 0, "eta.x": 1}


@pytest.mark.parametrize(
    ("constraints", "cause"),
    [
        ("mu.x = eta.x", "one parameter.*wald_test"),
        ("mu.x = 0, mu.x = 1", "one value"),
        ("nu = 0", "not a linear restriction"),
        ({"mu.x": [0, 1]}, "finite number"),
    ],
)
def test_a_constraint_that_holds_no_single_value_is_refused(model, constraints, cause):
    with pytest.raises(ValueError, match=cause):
        model.fit_constrained(constraints)
