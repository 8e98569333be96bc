"""The summary says which argument would help, and is silent where the model holds."""

import numpy as np
import pandas as pd
import pytest
from cases import one_ouwvag, ouwvag
from scaled import at_truth, clustered

from sm_ldoup import OUWVAG
from sm_ldoup.reports.advice import advice

DAYS = pd.bdate_range("2020", periods=600)
PROCESS = one_ouwvag(lam=0.1, alpha=0.08)


def said(data, process=PROCESS, **options):
    return " ".join(advice(at_truth(OUWVAG(data, **options), process)._fitted))


def test_clusters_ask_for_a_clustered_scale():
    path = clustered(times=range(1500)).simulate(rng=0)
    assert "Use volatility='clustered'" in " ".join(str(OUWVAG(path).fit().summary()).split())
    assert said(path, volatility="clustered") == ""
    both = pd.DataFrame({"x": ouwvag().simulate(range(1500), rng=0)["x"], "y": path - 1.15})
    assert "Large moves of y come" in said(both, ouwvag())


def test_clusters_that_the_scale_misses_ask_for_regressors():
    w = 4.0 * (np.arange(1500) // 25 % 2)
    path = clustered(times=range(1500), volatility="constant", exog_scale=w).simulate(rng=0)
    weak = at_truth(OUWVAG(path, volatility="clustered"), PROCESS, fast=0.01, slow=0.01)
    assert "exog_scale" in advice(weak._fitted)[0]
    assert said(path, exog_scale=w) == ""


def test_trading_days_ask_for_dt():
    path = PROCESS.simulate(range(600), rng=0).set_axis(DAYS)
    assert "hours, count each row as one step, with dt=1" in said(path)
    assert said(path, dt=1) == ""
    for options in ({}, {"dt": 1}):
        assert "drop the blank rows" in said(path.asfreq("D"), **options)


@pytest.mark.slow
@pytest.mark.parametrize(
    "times", [DAYS, DAYS[:12], np.cumsum(np.resize(np.repeat([0.1, 3], 50), 600))]
)
def test_it_is_rare_where_the_model_holds(times):
    paths = PROCESS.simulate(times, repetitions=60, rng=0)["x"]
    assert sum(bool(said(paths[column].rename("x"))) for column in paths) <= 3


def test_residuals_that_are_all_far_out_give_no_advice():
    assert said(PROCESS.simulate(DAYS, rng=0) + 1e4) == ""


def test_a_strong_lean_makes_a_scale_on_its_bound_revert():
    log_vix = np.log(pytest.importorskip("arch.data.vix").load()["vix"]).dropna()
    text = " ".join(str(OUWVAG(log_vix, dt=1, volatility="clustered").fit().summary()).split())
    assert "only the lean pulls the scale back" in text and "hardly reverts" not in text
