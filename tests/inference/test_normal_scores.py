import numpy as np
import pytest
from cases import ouwvag, quiet_fit, series, truth
from numpy.testing import assert_allclose
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import Gaussian


def gaussian(x):
    return quiet_fit(LDOUP(x, driver=Gaussian(), initialization="conditional"))


def test_a_gaussian_fit_gives_the_usual_tests_of_its_residuals():
    results = gaussian(series(range(151), alpha=0.1))
    resid = results.resid.to_numpy()[1:]
    usual = [*stats.jarque_bera(resid), stats.skew(resid), stats.kurtosis(resid, fisher=False)]
    assert_allclose(results.test_normality(None), [usual], rtol=1e-3)
    ratio = (resid[-50:] ** 2).sum() / (resid[:50] ** 2).sum()
    found = results.test_heteroskedasticity("breakvar", "increasing")
    assert_allclose(found, [[ratio, stats.f.sf(ratio, 50, 50)]], rtol=1e-3)


def test_jumps_count_against_a_gaussian_fit_and_not_against_their_own_law():
    process = ouwvag()
    data = process.simulate(range(500), rng=0)
    model = OUWVAG(data)
    results = model.fix(truth(process, model.param_names))
    assert results.test_normality().shape == (2, 4)
    assert results.test_normality()[:, 1].min() > 0.005
    assert results.test_heteroskedasticity()[:, 1].min() > 0.005
    assert gaussian(data).test_normality()[:, 1].max() < 1e-6
    resid = results.resid.to_numpy()
    expected = [(resid**2).sum(), (resid**2).sum() / 500, np.abs(resid).mean()]
    assert_allclose([results.sse, results.mse, results.mae], expected)


def test_a_row_whose_transform_rounds_to_1_still_rejects():
    x = series()
    x.iloc[-1] += 8
    results = gaussian(x)
    assert results.pit.iloc[-1] > 1 - 1e-12 and results.test_normality()[0, 1] < 1e-10


def test_bad_arguments_are_named():
    results = OUWVAG(series()).fix([0.5, 0.3, 0.15, 0.18, 1])
    with pytest.raises(ValueError, match="jarquebera"):
        results.test_normality("shapiro")
    with pytest.raises(ValueError, match="alternative"):
        results.test_heteroskedasticity(alternative="up")
    with pytest.raises(ValueError, match="at least 5"):
        results.apply(series(range(4))).test_heteroskedasticity()
