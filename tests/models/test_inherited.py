"""Each member that comes from statsmodels is right, or refuses and says what to use."""

import pickle

import numpy as np
import pandas as pd
import pytest
from cases import one_wvagou, series
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.base.model import GenericLikelihoodModel, GenericLikelihoodModelResults
from statsmodels.iolib.summary2 import summary_col
from statsmodels.tools import eval_measures

from sm_ldoup import OUWVAG, WVAGOU, LDOUPResults
from sm_ldoup.models.familiar_names import OF_MODELS, OF_RESULTS


def left_as_inherited(cls, parent):
    def owner(name):
        return next(part for part in cls.__mro__ if name in vars(part))

    public = [name for name in dir(parent) if not name.startswith("_")]
    return {name for name in public if owner(name).__module__.startswith("statsmodels")}


def test_no_inherited_member_has_gone_unexamined():
    """One that a later statsmodels adds shows here. Test it below, or override it."""
    assert left_as_inherited(OUWVAG, GenericLikelihoodModel) == {"exog_names", "nloglike"}
    assert left_as_inherited(LDOUPResults, GenericLikelihoodModelResults) == {
        "df_modelwc",
        "f_test",
        "normalized_cov_params",
    }


FITS = {
    "smooth": lambda **options: OUWVAG(series(alpha=0.15)).fit(**options),
    "cusp": lambda **options: OUWVAG(series(alpha=1.5)).fit(**options),
    "fixed": lambda **options: OUWVAG(series()).fit_constrained({"mu.x": 0.15}, **options),
    "stepwise": lambda **options: OUWVAG(series()).fit(estimator="stepwise", **options),
    "recovered": lambda **options: WVAGOU(one_wvagou(alpha=1).simulate(range(200), rng=0)).fit(
        **options
    ),
}


@pytest.fixture(scope="module")
def fits():
    return {name: fit() for name, fit in FITS.items()}


def stripped(results):
    copy = pickle.loads(pickle.dumps(results))
    copy.remove_data()
    return copy


@pytest.mark.parametrize("name", FITS)
def test_the_members_left_as_inherited(fits, name):
    results = fits[name]
    model, free = results.model, len(results.params) - len(results.fixed_params)
    assert model.exog_names == results.param_names
    assert model.nloglike(results.params) == pytest.approx(-results.llf)
    for each in (results, stripped(results)):
        assert each.df_modelwc == free
        assert_array_equal(each.normalized_cov_params, each.cov_params())
        assert each.f_test("alpha.x = 0").fvalue == pytest.approx(each.tvalues["alpha.x"] ** 2)
        assert each.aicc == pytest.approx(eval_measures.aicc(each.llf, each.nobs, free))


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_jac_and_jhj_are_the_opg_and_robust_covariances(fits, name):
    opg, robust = fits[name], FITS[name](cov_type="robust")
    for results in (opg, robust):
        assert_allclose(results.bsejac, opg.bse)
        assert_allclose(results.bsejhj, robust.bse)
        assert_allclose(np.diag(results.covjac), results.bsejac.fillna(0) ** 2)
        assert_allclose(np.diag(results.covjhj), results.bsejhj.fillna(0) ** 2)


def test_what_needs_the_fitted_data_refuses_without_them(fits):
    results = fits["smooth"]
    for other in (stripped(results), results.apply(series(seed=1))):
        assert_allclose(other.bsejac, results.bse, rtol=1e-9)
        with pytest.raises(ValueError, match="cov_params"):
            other.bsejhj  # noqa: B018
    for name in ("hessv", "score_obsv", "mse"):
        with pytest.raises(ValueError, match="remove_data"):
            getattr(stripped(results), name)


def test_the_hessian_is_given_only_where_it_means_something(fits):
    results = fits["smooth"]
    assert_allclose(results.hessv, results.model.hessian(results.params), rtol=1e-9)
    assert_allclose(results.score_obsv, results.model.score_obs(results.params), rtol=1e-9)
    for name in ("cusp", "recovered"):
        with pytest.raises(ValueError, match="cov_params"):
            fits[name].hessv  # noqa: B018


@pytest.mark.parametrize(
    ("call", "remedy"),
    [
        (lambda r: r.model.expandparams(r.params), "fit_constrained"),
        (lambda r: r.model.reduceparams(r.params), "fit_constrained"),
        (lambda r: r.model.hessian_factor(r.params), r"hessian\("),
        (lambda r: r.initialize(r.model, r.params), r"fix\("),
        (lambda r: r.get_nlfun(np.exp), "bootstrap"),
        (lambda r: setattr(r, "use_t", True), "t_test"),
        (lambda r: r.t_test_pairwise("g"), r"t_test\("),
    ],
)
def test_a_refusal_names_what_to_use(fits, call, remedy):
    with pytest.raises((NotImplementedError, ValueError), match=remedy):
        call(fits["fixed"])


def test_initialize_keeps_the_models_counts():
    model = OUWVAG(series())
    model.initialize()
    assert (model.df_model, model.df_resid) == (5, 295)


def test_nothing_takes_the_scale_of_the_rows_for_that_of_the_covariance(fits, monkeypatch):
    results = fits["smooth"]
    covariance = results.cov_params().to_numpy()
    monkeypatch.setattr(LDOUPResults, "scale", property(lambda self: pytest.fail("It was read.")))
    assert_array_equal(results.cov_params(column=["mu.x", 0]), covariance[np.ix_([2, 0], [2, 0])])
    assert_array_equal(results.cov_params(np.eye(5)[:1], scale=2), 2 * covariance[:1, :1])
    assert_allclose(results.t_test(np.eye(5)).sd, results.bse)
    assert_allclose(results.wald_test_terms().statistic, results.zvalues**2)
    assert "lambda" in str(summary_col([results])) and "lambda" in str(results.summary2())


@pytest.mark.filterwarnings("ignore:df_model")
def test_what_statsmodels_sets_on_a_fit_is_there_too(fits):
    class Squares(GenericLikelihoodModel):
        def loglikeobs(self, params):
            return -((self.endog - self.exog @ params) ** 2)

    theirs, ours = Squares(np.arange(9.0), np.ones((9, 1))).fit(disp=0), fits["smooth"]
    for parent, own in ((theirs, ours), (theirs.model, ours.model)):
        assert [name for name in set(dir(parent)) - set(dir(own)) if name[0] != "_"] == []
    hac = FITS["smooth"](cov_type="HAC", cov_kwds={"maxlags": 2})
    assert hac.cov_kwds == hac.mle_settings["cov_kwds"] == {"maxlags": 2}
    assert_allclose(hac.model.fit(**hac.mle_settings).bse, hac.bse, rtol=1e-9)


def test_a_familiar_name_says_what_to_use(fits):
    results = fits["smooth"]
    for owner, table in ((results, OF_RESULTS), (results.model, OF_MODELS)):
        for name in table:
            with pytest.raises(AttributeError, match=f"has no '{name}'. Use"):
                getattr(owner, name)
        with pytest.raises(AttributeError, match="has no attribute 'parms'"):
            owner.parms  # noqa: B018


def test_summary2_has_the_intervals_that_were_asked_for(fits):
    results = fits["fixed"]
    for method in ("auto", "wald"):
        table = results.summary2(alpha=0.1, method=method).tables[1]
        assert_array_equal(table.iloc[:, -2:], results.conf_int(0.1, method=method))


def test_a_labelled_restriction_is_matched_by_name(fits):
    results = fits["smooth"]
    right, row = results.t_test("eta.x - mu.x"), pd.Series({"eta.x": 1, "mu.x": -1})
    backwards = row.reindex(results.param_names[::-1], fill_value=0).to_frame().T
    for given in (row, backwards, (backwards, 0), ("eta.x - mu.x",)):
        assert results.t_test(given).tvalue == pytest.approx(right.tvalue)
    assert results.cov_params(row) == pytest.approx(right.sd.item() ** 2)


def test_the_bootstrap_takes_and_gives_what_statsmodels_does(fits):
    mean, sd, refits = fits["smooth"].bootstrap(2, "nm", disp=0, store=1, rng=0)
    assert refits.equals(fits["smooth"].bootstrap(2, rng=0).params)
    assert mean.equals(refits.mean()) and sd.equals(refits.std())
