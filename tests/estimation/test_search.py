"""The search: the peaks of a clustered scale, given starts, regressors of the scale, and edges."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from cases import differences, one_ouwvag, quiet_fit
from clustered_paths import SMOOTH, clustered
from numpy.testing import assert_allclose
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import NIG
from sm_ldoup.estimation.optimiser.constraints import whitened
from sm_ldoup.estimation.optimiser.problem import Problem
from sm_ldoup.estimation.scale.peaks import QuasiLikelihood
from sm_ldoup.processes.scales import ClusteredScale, Shocks

pytestmark = pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")

WAVE = np.sin(np.arange(300) / 20)
PLAIN = one_ouwvag(lam=0.1, alpha=0.05, mu=0, Sigma=1, eta=0)


def waving():
    return PLAIN.simulate(np.arange(300), rng=0)["x"] * np.exp(0.5 * WAVE)


@pytest.fixture
def evaluations(monkeypatch):
    points, at = [], Problem.at
    monkeypatch.setattr(Problem, "at", lambda *arguments: points.append(1) or at(*arguments))
    return points


def test_the_quasi_likelihood_is_that_of_the_recursion_and_has_its_gradient():
    z, counted = np.random.default_rng(0).standard_t(5, 400), np.resize([1.0, 1, 3], 400)
    quasi = QuasiLikelihood(z, counted, 0.1, np.array([[0.01, 1], [0.2, 400], [-3, 3]]))
    variance, power = 1.4, 1.5
    point = np.array(
        [np.log(variance), np.log(0.3), 0.4, np.log(3), np.log(30), 0.5, np.log(power)]
    )
    scale = ClusteredScale(np.array([[0.28], [0.42]]), np.array([[3.0], [30]]), np.array([0.5]))
    states = scale.states(np.ones((2, 1)), counted, Shocks.exact(z[:, None] / variance**0.5))
    sd = np.sqrt(0.1 + (variance - 0.1) * scale.values(states[:, :-1])[:, 0] ** 2)
    law = stats.gennorm(power, np.median(z), sd / stats.gennorm(power).std())
    found = quasi.at(point[None])
    assert found.value[0] - 400 * np.log(2) == pytest.approx(law.logpdf(z).sum(), abs=0.2)
    expected = differences(lambda p: quasi.at(p[None]).value[0], point, np.full(7, 0.01))
    assert_allclose(found.gradient[0], expected, atol=0.02)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [2, 7, 11])  # on each, one start alone stops on a lower peak
def test_no_other_start_of_the_scale_finds_a_higher_peak(seed):
    vol = {"fast": 0.2, "slow": 0.6, "fast_half_life": 0.25, "slow_half_life": 8.0, "lean": -1.0}
    model = OUWVAG(clustered(SMOOTH, 300, seed, vol), volatility="clustered")
    found = model.fit()
    for scale in (
        [*vol.values()],
        [0.5, 0.3, 5, 60, 1],
        [0.1, 0.5, 0.2, 3, 0],
        [0.8, 0, 20, 60, -2],
    ):
        assert model.fit([*found.params[:5], *scale]).llf < found.llf + 0.5


@pytest.mark.parametrize("volatility", ["constant", "clustered"])
def test_a_start_at_the_peak_takes_one_evaluation(volatility, evaluations):
    model = OUWVAG(clustered(SMOOTH, 500), volatility=volatility)
    cold = model.fit()
    evaluations.clear()
    assert model.fit(cold.params).llf == pytest.approx(cold.llf, abs=2e-3)
    assert len(evaluations) == 1


def test_a_start_far_from_the_peak_reaches_it_too():
    model = OUWVAG(clustered(SMOOTH, 500), volatility="clustered")
    far = model.fit([1.0, 2, 0, 3, 0, 0.1, 0.1, 1, 100, 0])
    assert far.llf == pytest.approx(model.fit().llf, abs=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("shift", [-40, 3, 100])
@pytest.mark.parametrize(
    "make",
    [
        OUWVAG,
        lambda *data, **options: LDOUP(*data, driver=NIG(), volatility="clustered", **options),
        lambda *data, **options: OUWVAG(*data, transient="linear", **options),
    ],
)
def test_a_shift_of_exog_scale_only_stretches_the_driver(make, shift):
    centred, seen = make(waving(), exog_scale=WAVE).fit(), []
    shifted = make(waving(), exog_scale=WAVE + shift).fit(callback=seen.append)
    coefficient = shifted.params["scale.x1.x"]
    assert shifted.llf == pytest.approx(centred.llf, abs=0.01)
    assert coefficient == pytest.approx(centred.params["scale.x1.x"], abs=0.01)
    assert shifted.bse["scale.x1.x"] == pytest.approx(centred.bse["scale.x1.x"], rel=0.05)
    at_centre = shifted.params["Sigma.x.x"] * np.exp(2 * shift * coefficient)
    assert at_centre == pytest.approx(centred.params["Sigma.x.x"], rel=0.05)
    assert abs(np.log(seen[-2][3] / seen[-1][3])) < 3  # the callback sees the model's own Sigma


@pytest.mark.parametrize("held", [{"mu.x": 0}, {"eta.x": 0}, {"Sigma.x.x": 0.1}])
def test_parameters_stay_where_they_are_held_when_exog_scale_is_shifted(held):
    model = OUWVAG(waving(), exog_scale=WAVE + 3)
    found = model.fit_constrained(held)
    assert found.params[list(held)].to_dict() == held
    free = ~found.params.index.isin(list(held))
    assert np.abs(model.score(found.params) * found.bse)[free].max() < 0.1


@pytest.mark.parametrize(
    "fit",
    [
        lambda model: model.fit(),
        lambda model: model.fit([0.1, 0.05, 0, 1, 0, 0.5]),
        lambda model: model.fit_constrained({"eta.x": 0}),
    ],
)
def test_a_scale_regressor_whose_zero_is_out_of_reach_is_refused_with_the_remedy(fit):
    with pytest.raises(ValueError, match=r"regressor year .* Subtract .* 2020"):
        fit(OUWVAG(waving(), exog_scale=pd.Series(WAVE + 2020, name="year")))


@pytest.mark.slow
def test_a_dummy_for_one_row_is_fitted_unless_the_mean_can_fit_that_row():
    x, event = PLAIN.simulate(np.arange(200), rng=0)["x"], np.arange(200) == 100
    event = pd.Series(event, dtype=float, name="event")
    x[100] = 0.9 * x[99] + 3
    assert OUWVAG(x, exog_scale=event).fit().params["scale.event.x"] > 1
    with pytest.raises(ValueError, match=r"event has no finite coefficient.* 1 row"):
        OUWVAG(x, exog=event, exog_scale=event).fit()


@pytest.mark.slow
def test_two_prices_that_often_tie_are_smoothed_without_a_long_climb(evaluations):
    rng = np.random.default_rng(0)
    first = one_ouwvag(lam=0.5, alpha=0.2, Sigma=2000).simulate(np.arange(250), rng=rng)["x"]
    second = first + (rng.random(250) < 0.65) * rng.laplace(0, 7, 250)
    found = quiet_fit(OUWVAG(np.c_[first, second], reversion="separate"))
    assert found.mle_retvals["converged"] and np.all(found.smoothing > 0)
    assert len(evaluations) < 60


def test_a_square_that_rounding_left_below_0_gives_a_finite_step():
    problem = SimpleNamespace(coordinates=SimpleNamespace(radius=np.ones(2)))
    curvature = Problem.curvature(problem, SimpleNamespace(outer=np.diag([-6e3, 1e19])))
    frame = whitened(curvature, np.zeros((0, 2)))
    assert_allclose(frame.T @ curvature @ frame, np.eye(2), atol=1e-12)
