"""What each of the optimiser's guards is for: the same fits, with it and without."""

import numpy as np
import pytest
from cases import ouwvag, series
from numpy.testing import assert_allclose
from statsmodels.tools.sm_exceptions import ConvergenceWarning

from sm_ldoup import OUWVAG
from sm_ldoup.estimation import search
from sm_ldoup.estimation.optimiser import steps, stopping
from sm_ldoup.estimation.optimiser.problem import Problem
from sm_ldoup.fourier import density

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore::UserWarning")]


@pytest.fixture
def effort(monkeypatch):
    """From models to their fits, and to how many evaluations those took together."""
    points, at = [], Problem.at
    monkeypatch.setattr(Problem, "at", lambda *arguments: points.append(1) or at(*arguments))

    def measure(models):
        points.clear()
        return [model.fit() for model in models], len(points)

    return measure


def test_an_unevaluated_last_step_saves_work_and_loses_nothing(effort, monkeypatch):
    models = [OUWVAG(series(seed=seed)) for seed in range(6)]
    fits, with_it = effort(models)
    monkeypatch.setattr(stopping, "_LAST_STEP", 0)
    checked, without = effort(models)
    assert with_it <= without - 3
    assert [fit.llf for fit in fits] == pytest.approx([fit.llf for fit in checked], abs=0.01)


def test_secants_from_far_away_do_not_bend_the_model(monkeypatch):
    """On minus the sum of cosh(z), along a path that comes in by the second axis."""
    path = np.array([[0.2, 4.0], [0.2, 3.0], [0.1, 0.0], [0.0, 0.0]])
    secants = list(zip(np.diff(path, axis=0), np.diff(np.sinh(path), axis=0)))

    def curvature():
        return steps._with_secants(np.eye(2), steps._nearby(secants, np.ones(2)))

    assert_allclose(curvature(), np.eye(2), atol=0.01)
    monkeypatch.setattr(steps, "_NEARBY", np.inf)
    assert curvature()[1, 1] > 3


def test_steps_that_grow_by_degrees_are_rejected_less_often(monkeypatch):
    found, maximise = [], search.maximise
    monkeypatch.setattr(search, "maximise", lambda *a: found.append(maximise(*a)) or found[-1])

    def rejected():
        found.clear()
        for seed in range(40):
            OUWVAG(series(seed=seed)).fit([2, 5, 0, 3, 0])
        return sum(optimum.rejected for optimum in found)

    with_it = rejected()
    monkeypatch.setattr(steps, "_GROWTH", np.inf)
    assert with_it < rejected()


def test_a_long_step_that_keeps_off_the_edge_need_not_come_back(effort, monkeypatch):
    """One series crashes alone, which on the edge it cannot."""
    process = ouwvag(
        lam=0.03, a=25, alpha=[0.035, 0.035], mu=[0, 0], Sigma=[[30, 27], [27, 30]], eta=[50, 45]
    )
    crash = np.outer(np.arange(250) == 125, [0, 50])
    models = [OUWVAG(process.simulate(np.arange(250), rng=seed) - crash) for seed in range(3)]
    fits, with_it = effort(models)
    for fit in fits:
        assert fit.mle_retvals["converged"]
        assert fit.params["a"] * fit.params["alpha.y"] < 0.999
    monkeypatch.setattr(steps, "_LONG_STEP", np.inf)
    assert with_it < 0.8 * effort(models)[1]


def test_a_degenerate_fit_gives_up_early_with_its_reason(effort):
    noise = np.random.default_rng(0).normal(size=(36, 3))
    walk = noise[:, 0].cumsum()
    with pytest.warns(ConvergenceWarning, match="y3 is unchanged on 94% of rows"):
        (fit,), evaluations = effort(
            [OUWVAG(np.c_[walk, walk + 1e-3 * noise[:, 1], np.eye(36)[20]])]
        )
    assert evaluations < 200 and fit.mle_retvals["iterations"] < 100


def test_a_trial_that_puts_a_row_far_out_is_dropped_unfinished(effort, monkeypatch):
    tails, invert = [], density.invert

    def recorded(*arguments):
        found = invert(*arguments)
        tails.append(found.log_scale.min())
        return found

    monkeypatch.setattr(density, "invert", recorded)
    generators = map(np.random.default_rng, (2, 6))  # their climbs head for a singular law
    models = [
        OUWVAG(ouwvag().simulate(np.arange(25), rng=rng), rng.normal(size=(25, 3)))
        for rng in generators
    ]
    assert all(fit.mle_retvals["converged"] for fit in effort(models)[0])
    assert min(tails) > -200
    monkeypatch.setattr(steps, "_FURTHER", np.inf)
    effort(models)
    assert min(tails) < -500
