import numpy as np
import pandas as pd
import pytest
import statsmodels.formula
from cases import ouwvag, series
from numpy.testing import assert_allclose
from scipy import stats

from sm_ldoup import LDOUP, OUWVAG
from sm_ldoup.drivers import Gaussian

ROWS = 120


@pytest.fixture(scope="module")
def results():
    return OUWVAG(series()).fit_constrained({"mu.x": 0.15})


@pytest.fixture(params=["patsy", "formulaic"])
def fit(request, monkeypatch):
    if hasattr(statsmodels.formula, "options"):
        monkeypatch.setattr(statsmodels.formula.options, "formula_engine", request.param)
    elif request.param != "patsy":
        pytest.skip("This statsmodels has only patsy.")
    data = ouwvag().simulate(range(ROWS), rng=0)
    data = data.assign(g=np.resize(list("abc"), ROWS), z=np.cos(np.arange(ROWS)))
    data["h"] = pd.Categorical(data["g"], list("abcd"))
    return lambda formula, **more: LDOUP.from_formula(
        formula, data, driver=Gaussian(), **more
    ).fit()


def test_a_given_covariance_or_its_inverse_is_used_as_it_stands(results):
    miss, text = results.params.to_numpy()[:2] - [0.4, 0.2], "lambda = 0.4, alpha.x = 0.2"
    inverse = np.array([[50.0, 3], [3, 20]])
    assert results.wald_test(text, None, inverse).statistic == pytest.approx(miss @ inverse @ miss)
    assert results.f_test(text, invcov=inverse).fvalue == pytest.approx(miss @ inverse @ miss / 2)
    shuffled = 4 * results.cov_params().iloc[::-1, ::-1]
    assert results.wald_test(text, shuffled).statistic == pytest.approx(
        results.wald_test(text).statistic / 4
    )
    assert_allclose(results.t_test(text, shuffled).sd, 2 * results.bse.iloc[:2])
    with pytest.raises(ValueError, match="cov_p"):
        results.t_test(text, np.eye(4))


def test_each_free_parameter_is_a_term_and_they_can_be_combined(results):
    extra = [("half", "lambda = 0.5")]
    table = results.wald_test_terms(extra_constraints=extra, combine_terms=["a.x"]).table
    assert list(table.index) == ["lambda", "alpha.x", "Sigma.x.x", "eta.x", "a.x", "half"]
    assert_allclose(table["statistic"][:4], results.tvalues.dropna() ** 2)
    joint = results.wald_test("alpha.x, Sigma.x.x, eta.x")
    assert_allclose(table.loc["a.x"], [joint.statistic, joint.pvalue, 3])
    with pytest.raises(ValueError, match="No term"):
        results.model.fix(results.params).wald_test_terms()


@pytest.mark.slow
def test_a_term_of_a_formula_is_tested_over_its_columns_and_the_series(fit):
    results = fit("x + y ~ g + z")
    results.remove_data()
    table = results.wald_test_terms(skip_single=True).table
    assert table["df_constraint"].to_dict() == {"g": 4, "z": 2}
    names = [name for name in results.param_names if name.startswith("beta.g")]
    values, covariance = results.params[names], results.cov_params().loc[names, names]
    statistic = values @ np.linalg.solve(covariance, values)
    assert_allclose(table.loc["g"], [statistic, stats.chi2.sf(statistic, 4), 4])


@pytest.mark.slow
def test_levels_compare_alike_under_any_coding(fit):
    results = fit("x ~ z + g")
    frame = results.t_test_pairwise("g", method="bonferroni").result_frame
    b, c = results.params[["beta.g[T.b].x", "beta.g[T.c].x"]]
    assert list(frame.index) == ["b-a", "c-a", "c-b"]
    assert_allclose(frame["coef"], [b, c, c - b])
    assert_allclose(frame["pvalue-bonferroni"], np.minimum(3 * frame["P>|z|"], 1))
    for term in ("C(g, Sum)", "h"):  # h has a level that no row has
        other = fit(f"x ~ z + {term}").t_test_pairwise(term).result_frame
        assert_allclose(other[["coef", "std err"]], frame[["coef", "std err"]], atol=1e-3)
    with pytest.raises(ValueError, match=r"\['g'\]"):
        results.t_test_pairwise("z")


def test_each_series_has_its_own_comparisons(fit):
    results = fit("x + y ~ g")
    frame = results.t_test_pairwise("g", factor_labels="ABC").result_frame
    assert list(frame.index) == ["B-A.x", "C-A.x", "C-B.x", "B-A.y", "C-A.y", "C-B.y"]
    assert frame.loc["C-A.y", "coef"] == results.params["beta.g[T.c].y"]
