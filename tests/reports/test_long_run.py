"""The check of the long run: what it finds, when it runs, and that its verdict is kept."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, quiet_fit
from numpy.testing import assert_allclose

from sm_ldoup import LDOUP, OUWVAG, FitWarning
from sm_ldoup.drivers import Gaussian
from sm_ldoup.forecasting.paths import like_the_sample
from sm_ldoup.reports.checks.long_run import Mismatch

PROCESS = one_ouwvag(lam=0.1, alpha=0.08)


def said(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return [str(each.message) for each in caught if "Far ahead" in str(each.message)]


def noisy_walk(rows=1000):
    rng = np.random.default_rng(1)
    return pd.Series(0.1 * rng.normal(size=rows).cumsum() + rng.normal(size=rows), name="x")


@pytest.fixture
def wrong():
    return quiet_fit(LDOUP(noisy_walk(), driver=Gaussian()))


@pytest.mark.slow
def test_paths_on_uneven_times_have_the_laws_moments():
    times = np.cumsum(np.random.default_rng(0).exponential(size=40))
    data = PROCESS.simulate(times, rng=0)
    fitted = OUWVAG(data).fix([0.1, 0.08, 0.15, 0.18, 1.0])._fitted
    (paths,) = like_the_sample(fitted, np.arange(40), 40_000, 0)
    law = PROCESS.moments(times[-1] - times[0], data.iloc[0].to_numpy())
    assert_allclose(paths[-1].mean() + 1, law.mean, atol=0.01)
    assert_allclose(paths[-1].var(), law.variance, rtol=0.04)


def test_a_mismatch_needs_both_size_and_significance():
    spread = np.random.default_rng(0).normal(size=400)
    assert Mismatch.of(np.exp(np.r_[0.1, 0.01 * spread]), 1) is None
    assert Mismatch.of(np.exp(np.r_[0.5, 0.3 * spread]), 1) is None
    assert Mismatch.of(np.exp(np.r_[0.5, 0.1 * spread]), 1).ratio == pytest.approx(1.65, abs=0.05)
    assert "wildest" in Mismatch.of(np.exp(np.r_[0, 2 * spread]), 1).paths


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "verdict"), [(0.005, "too wide"), (1.0, "too narrow")])
def test_a_wrong_rate_is_named_by_its_effect(rate, verdict):
    model = LDOUP(PROCESS.simulate(range(1500), rng=0), driver=Gaussian())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FitWarning)
        results = model.fit_constrained({"lambda": rate})
    (text,) = said(results.describe)
    assert f"the bands of x are {verdict}" in text and "times as far" in text
    assert said(model.fit().describe) == said(model.fix(results.params).describe) == []


@pytest.mark.slow
def test_the_remedy_works(wrong):
    (text,) = said(wrong.test_reversion)
    assert "transient='spikes'" in text
    assert said(quiet_fit(OUWVAG(noisy_walk(), transient="spikes")).test_reversion) == []


@pytest.mark.slow
def test_it_runs_once_and_only_for_answers_about_the_long_run(wrong, monkeypatch):
    near = [lambda: wrong.forecast(20), lambda: wrong.forecast(times=[1030]), wrong.predict]
    for action in (*near, wrong.implied, wrong.conf_int):
        assert said(action) == [] and wrong._findings.long_run is None
    assert "Warning: Far ahead" in " ".join(said_and_got(wrong.summary).notes)
    monkeypatch.setattr("sm_ldoup.reports.findings.long_run_warnings", None)
    far = [
        lambda: wrong.forecast(21),
        lambda: wrong.forecast(times=[1100]),
        lambda: wrong.predict(900, dynamic=True),
        lambda: wrong.first_passage(9, 21),
        lambda: wrong.simulate(30, anchor="end"),
        lambda: wrong.trading_rule(0.1),
    ]
    for action in (*far, wrong.describe, wrong.test_reversion):
        assert len(said(action)) == 1


def said_and_got(action):
    with pytest.warns(FitWarning, match="Far ahead") as caught:
        found = action()
    assert caught[0].filename == __file__
    return found


def test_the_verdict_outlives_the_data_and_goes_with_extensions(wrong):
    later = wrong.extend(pd.Series([0.0], [1000], name="x"))
    assert said(wrong.remove_data) == []
    for results in (pickle.loads(pickle.dumps(wrong)), later):
        assert len(said(results.describe)) == 1
