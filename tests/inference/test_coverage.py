import numpy as np
import pandas as pd
import pytest
from cases import one_wvagou, ouwvag, series
from numpy.testing import assert_allclose
from scaled import clustered
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from sm_ldoup import OUWVAG, WVAGOU
from sm_ldoup.inference import diagnostics

PARAMS = [0.5, 0.3, 0.15, 0.18, 1.0]


def test_the_statistics_are_the_textbook_ones():
    results = clustered(ouwvag(), times=range(400))
    table, interval = results.test_coverage(0.2), results.get_prediction(1).conf_int(0.2)
    y = pd.Series(results.model.endog[1:, 1], interval.index)
    lower, upper = y < interval["lower y"], y > interval["upper y"]
    for tail, hits, p in (
        ("lower", lower, 0.1),
        ("upper", upper, 0.1),
        ("both", lower | upper, 0.2),
    ):
        row, count = table.loc["y", tail], hits.sum()
        assert_allclose(row[["nobs", "breaches", "expected"]], [399, count, 399 * p])
        kupiec = 2 * np.diff(stats.binom.logpmf(count, 399, [p, count / 399])).item()
        pairs = pd.crosstab(hits.to_numpy()[:-1], hits.to_numpy()[1:])
        independence = stats.chi2_contingency(pairs, correction=False, lambda_="log-likelihood")
        assert_allclose(row[["kupiec", "kupiec_pvalue"]], [kupiec, stats.chi2.sf(kupiec, 1)])
        assert_allclose(row[["independence", "independence_pvalue"]], independence[:2])
        both = stats.chi2.sf(kupiec + independence.statistic, 2)
        assert row["christoffersen_pvalue"] == pytest.approx(both)


def test_appended_rows_alone():
    x = series(pd.bdate_range("2020", periods=300))
    results, later = OUWVAG(x[:200]).fix(PARAMS), x[200:]
    table = results.append(later).test_coverage(0.1, start=later.index[0])
    pd.testing.assert_frame_equal(table, results.extend(later).test_coverage(0.1))
    pd.testing.assert_frame_equal(table, results.append(later).test_coverage(0.1, -100))
    assert (table["nobs"] == 100).all()
    assert (results.test_coverage(start="2020-02-01", end="2020-02")["nobs"] == 20).all()


def test_a_wrong_rate_and_clusters_are_found_and_atoms_are_no_breach():
    path = clustered(times=range(3000)).simulate(rng=0)
    assert clustered().apply(path).test_coverage(0.1)["christoffersen_pvalue"].min() > 0.01
    wrong = clustered(volatility="constant").apply(path).test_coverage(0.1)
    assert wrong.loc[("x", "both"), "independence_pvalue"] < 1e-3
    assert clustered().apply(3 * path).test_coverage()["kupiec_pvalue"].min() < 1e-3
    exact = {"volatility": "constant", "diffusion": False, "resolution": 0}
    still = clustered(one_wvagou(alpha=8), WVAGOU, range(2000), **exact)
    assert still.test_coverage(0.2)["kupiec_pvalue"].min() > 0.01


def test_no_breach_at_all_and_bad_arguments():
    results = clustered()
    table = results.test_coverage(1e-6)
    assert not table["breaches"].any() and (table["independence_pvalue"] == 1).all()
    with pytest.raises(ValueError, match="alpha"):
        results.test_coverage(5)
    with pytest.raises(ValueError, match="two or more rows"):
        results.test_coverage(start=60)
    results.remove_data()
    with pytest.raises(ValueError, match="remove_data"):
        results.test_coverage()


def test_the_summarys_quick_tests_are_the_usual_ones():
    results = clustered(ouwvag())
    pit = results.pit["y"]
    assert_allclose(results.test_uniformity().loc["y"], stats.kstest(pit, "uniform")[:2])
    expected = acorr_ljungbox((pit - 0.5) ** 2, 10)["lb_pvalue"].iloc[-1]
    assert diagnostics.portmanteau_pvalues(results._fitted, True)[1] == pytest.approx(expected)
