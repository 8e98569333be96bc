"""The test of a random walk against mean reversion."""

import numpy as np
import pytest
from statsmodels.tsa.stattools import adfuller

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import Gaussian

pytestmark = pytest.mark.filterwarnings("ignore::sm_ldoup.FitWarning")


def autoregression(slope, seed, shape=300):
    path = np.random.default_rng(seed).normal(size=shape)
    for row in range(1, len(path)):
        path[row] += slope * path[row - 1]
    return path


@pytest.mark.filterwarnings("ignore:adfuller currently returns")
@pytest.mark.parametrize(("slope", "seed"), [(1, 0), (0.97, 1), (0.95, 2), (0.9, 3)])
def test_the_gaussian_test_is_dickey_and_fullers(slope, seed):
    path = autoregression(slope, seed)
    model = LDOUP(path, driver=Gaussian(), initialization="conditional")
    found = model.fit(cov_type="hessian").test_reversion().loc["y"]
    statistic, pvalue, *_ = adfuller(path, 0, autolag=None)
    assert found.statistic == pytest.approx(statistic, rel=0.08)
    assert found.pvalue == pytest.approx(pvalue, rel=0.3, abs=0.005)


def test_it_is_the_test_that_the_interval_inverts():
    results = OUWVAG(autoregression(0.96, 1)).fit()
    pvalue = results.test_reversion().pvalue.item()
    assert results.implied(1.9 * pvalue).upper["half_life"] == np.inf
    assert results.implied(2.1 * pvalue).upper["half_life"] < np.inf


def test_each_series_has_a_row():
    data = np.column_stack([autoregression(0.7, 0), autoregression(1, 1)])
    model = LDOUP(data, driver=Gaussian(), reversion="separate")
    found = model.fit().test_reversion()
    assert list(found.index) == ["y1", "y2"]
    assert found.pvalue["y1"] < 0.001 < 0.05 < found.pvalue["y2"]
    with pytest.raises(ValueError, match="nothing to test"):
        model.fix(model.start_params).test_reversion()
