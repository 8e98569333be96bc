"""Standard errors, measures of fit, tests and intervals."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import NoReturn, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
)

from ..._arguments import seed_from
from ..._typing import Array, Labelled, Params, Seed
from ...estimation.estimate import Estimate
from ...inference import hypotheses, wald
from ...inference.bootstrap import BootstrapResults, bootstrap
from ...inference.hypotheses import Restrictions
from ...inference.intervals.implied import implied
from ...inference.intervals.rates import reversion_test
from ...inference.intervals.region import Region, parameter_intervals
from ...inference.wald import with_cov_type
from ..fit_options import check_method
from .base import ResultsBase

Columns: TypeAlias = int | str | Sequence[int | str] | Array | pd.Index | slice


class Estimates(ResultsBase):
    @property
    def bse(self) -> Labelled:
        """Standard errors."""
        return self._by_parameter(wald.standard_errors(self._estimate))

    def cov_params(
        self,
        r_matrix: ArrayLike | None = None,
        column: ArrayLike | None = None,
        scale: float | None = None,
        cov_p: ArrayLike | None = None,
        other: ArrayLike | None = None,
        **kwargs: object,
    ) -> Labelled:
        """The covariance of the estimates. The rows of fixed and recovered parameters are 0.

        The arguments are statsmodels'; ``column`` also takes names.
        """
        names = self.param_names
        if column is not None:
            column = hypotheses.indices_of(column, names)
        cov_p = hypotheses.given_covariance(cov_p, names)
        r_matrix, other = (hypotheses.in_order(matrix, names) for matrix in (r_matrix, other))
        found = self._plain.cov_params(r_matrix, column, scale, cov_p, other, **kwargs)
        return self._by_parameter(found, names) if r_matrix is None and column is None else found

    @property
    def tvalues(self) -> Labelled:
        """``params / bse``; NaN for a parameter with no sampling error to divide by."""
        return self._by_parameter(wald.z_values(self._estimate))

    @property
    def zvalues(self) -> Labelled:
        """`tvalues`, under its name in statsmodels' state space results."""
        return self.tvalues

    @property
    def pvalues(self) -> Labelled:
        """Two-sided normal p-values of `tvalues`."""
        return self._by_parameter(wald.p_values(self._estimate))

    def bootstrap(
        self,
        nrep: int = 100,
        method: str | None = None,
        disp: bool | int | str = False,
        store: bool | int = True,
        *,
        rng: Seed = None,
        n_jobs: int | None = 1,
        progress: bool = True,
        random_state: Seed | np.random.RandomState = None,
    ) -> BootstrapResults:
        """Refit ``nrep`` paths drawn from this fit on the sample's own times.

        It runs on joblib's current backend. A seed, given as ``rng`` or ``random_state``, gives
        the same answer for any ``n_jobs``. ``progress`` is as in ``fit``. statsmodels' ``method``,
        ``disp`` and ``store`` change nothing: one optimiser serves, and the refits are returned.
        """
        check_method(method)
        return bootstrap(self._fitted, nrep, seed_from(rng, random_state), n_jobs, progress)

    @property
    def llf_obs(self) -> Array:
        """``model.loglikeobs(params)``, with no smoothing."""
        return self._fitted.llf_obs[self._fitted.sample.all_rows.own].copy()

    @property
    def llf(self) -> float:
        """``model.loglike(params)``; composite for three or more series."""
        self._findings = self._findings.with_llf(self._fitted)
        assert self._findings.llf is not None
        return self._findings.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion; for three or more series its composite form, with trace(H^-1 J).

        With ``coint_rank`` the likelihood leaves out the first row. So compare it with that of a
        fit without ``coint_rank`` only if that has ``initialization="conditional"``.
        """
        return wald.criteria(self._estimate, self.llf, self.nobs).aic

    @property
    def aicc(self) -> float:
        """`aic` corrected for a small sample; infinite if the rows are too few for that."""
        count = self._estimate.effective
        spare = self.nobs - count - 1
        return self.aic + 2 * count * (count + 1) / spare if spare > 0 else np.inf

    @property
    def bic(self) -> float:
        """Schwarz's criterion, composite like `aic`."""
        return wald.criteria(self._estimate, self.llf, self.nobs).bic

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, composite like `aic`; NaN for a single row."""
        return wald.criteria(self._estimate, self.llf, self.nobs).hqic

    # Tests

    def t_test(
        self, r_matrix: Restrictions, cov_p: ArrayLike | None = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear restrictions one by one, such as ``"alpha.x = alpha.y"``."""
        matrix, values = hypotheses.restrictions(r_matrix, self.param_names)
        cov_p = hypotheses.given_covariance(cov_p, self.param_names)
        hypotheses.testable_errors(matrix, self._fitted, cov_p)
        return self._plain.t_test((matrix, values), cov_p, use_t)

    def wald_test(
        self,
        r_matrix: Restrictions,
        cov_p: ArrayLike | None = None,
        invcov: ArrayLike | None = None,
        use_f: bool | None = None,
        df_constraints: int | None = None,
        scalar: bool | None = None,
        **kwargs: object,
    ) -> ContrastResults:
        """Test linear restrictions jointly, such as ``"mu.x = 0, mu.y = 0"``."""
        matrix, values = hypotheses.restrictions(r_matrix, self.param_names)
        cov_p = hypotheses.given_covariance(cov_p, self.param_names)
        if invcov is None:
            # statsmodels' pseudo-inverse would drop a restriction on a much smaller scale.
            errors = hypotheses.testable_errors(matrix, self._fitted, cov_p)
            matrix, values = matrix / errors[:, None], values / errors
        scalar = True if scalar is None else scalar
        return self._plain.wald_test(
            (matrix, values), cov_p, invcov, use_f, df_constraints, scalar, **kwargs
        )

    def wald_test_terms(
        self,
        skip_single: bool = False,
        extra_constraints: Sequence[tuple[str, Restrictions]] | None = None,
        combine_terms: Sequence[str] | None = None,
        scalar: bool | None = None,
    ) -> WaldTestResults:
        """Test that each term of a formula is 0 for all series, and so each other parameter.

        Fixed and recovered parameters are left out. Each of ``combine_terms`` adds a joint test
        of the terms whose names hold it. The table holds numbers whatever ``scalar`` is.
        """
        named = hypotheses.term_restrictions(self._fitted, skip_single, combine_terms or ())
        rows = [*named, *(extra_constraints or ())]
        if not rows:
            raise ValueError(
                "No term is left to test: each is fixed, recovered or skipped. Use wald_test()."
            )
        tests = [self.wald_test(restrictions) for _, restrictions in rows]
        table = pd.DataFrame(
            [(test.statistic, float(test.pvalue), int(test.df_denom)) for test in tests],
            index=[name for name, _ in rows],
            columns=["statistic", "pvalue", "df_constraint"],
        )
        return WaldTestResults(None, "chi2", None, table=table)

    def t_test_pairwise(
        self,
        term_name: str,
        method: str | list[str] = "hs",
        alpha: float = 0.05,
        factor_labels: Sequence[str] | None = None,
    ) -> MultiCompResult:
        """Compare each two levels of a formula's category, with p-values corrected by ``method``.

        A category of the scale's formula is ``"scale.<term>"``. Several series each get their own
        comparisons, labelled ``"b-a.x"``, and the correction covers them all.
        """
        term, labels, contrasts = hypotheses.level_contrasts(self._fitted, term_name, factor_labels)
        frame = t_test_multi(self, contrasts, method, alpha, contrast_names=labels)
        return MultiCompResult(
            result_frame=frame,
            contrasts=contrasts,
            term=term.name,
            contrast_labels=labels,
            term_encoding_matrix=term.coding,
        )

    def test_reversion(self) -> pd.DataFrame:
        """Test a random walk against mean reversion: a "statistic" and a "pvalue" for each series.

        It is the one-sided t test of lambda that the half-life's interval inverts, so series that
        share a lambda share a test. With ``coint_rank`` the one row, "spread", is Johansen's trace
        test, which allows for the estimated weights. Measurement error that the model lacks makes
        either reject too often. A series whose lambda was fixed has NaN.

        Examples
        --------
        >>> from sm_ldoup import OUWVAG, OUWVAGProcess
        >>> path = OUWVAGProcess(lam=0.1, alpha=0.05, mu=0, Sigma=1).simulate(range(500), rng=0)
        >>> bool(OUWVAG(path).fit().test_reversion().loc["y", "pvalue"] < 0.01)
        True
        """
        statistics, pvalues = reversion_test(self._fitted, self._region(0.05).persistence)
        if np.isnan(pvalues).all():
            raise ValueError("lambda was fixed, so there is nothing to test. Use fit().")
        self._check_long_run()
        names = pd.Index(self._fitted.components.reverting_labels)
        return pd.DataFrame({"statistic": statistics, "pvalue": pvalues}, names)

    # Intervals

    def conf_int(
        self, alpha: float = 0.05, cols: Columns | None = None, *, method: str = "auto"
    ) -> Labelled:
        """Confidence intervals, shape (parameters, 2). A fixed parameter has NaN.

        Parameters
        ----------
        alpha : float
            0.05 gives 95% intervals.
        cols : sequence, optional
            The positions or names of the parameters that are wanted.
        method : {"auto", "wald"}
            "auto" holds however few half-lives the sample spans, and keeps to each parameter's
            domain; where a random walk cannot be excluded, some limits are infinite. "wald" is
            ``params -+ z * bse``. The two agree in long samples.
        """
        limits = self._by_parameter(parameter_intervals(self._region(alpha), method))
        if cols is None:
            return limits
        indices = _indices(cols, self.param_names)
        return limits.iloc[indices] if isinstance(limits, pd.DataFrame) else limits[indices]

    def implied(self, alpha: float = 0.05) -> pd.DataFrame:
        """What the parameters imply, in columns "estimate", "lower" and "upper".

        The rows are ``half_life``; each series' long-run ``mean`` and ``sd``; and the ``step_sd``,
        ``step_skew``, ``step_kurtosis`` (in excess of 3) and ``step_corr`` of the innovation over
        the median gap. A transient part adds ``step_transient``, the part of a small surprise that
        goes to the fast state. Regressors are at 0, and a step's scale is at 1. What was fixed has
        NaN for limits. With ``coint_rank`` the rows are those of the spread and the trends, and
        every series' ``weight``, ``adjustment`` and any ``drift`` follow.

        Examples
        --------
        >>> from sm_ldoup import OUWVAG, OUWVAGProcess
        >>> process = OUWVAGProcess(lam=0.1, alpha=0.05, mu=0, Sigma=1)
        >>> half_life = OUWVAG(process.simulate(range(500), rng=0)).fit().implied().loc["half_life"]
        >>> bool(half_life.lower < process.half_life < half_life.upper)
        True
        """
        rows = implied(self._region(alpha))
        return pd.DataFrame(
            np.array(list(rows.values())), list(rows), ["estimate", "lower", "upper"]
        )

    @property
    def half_life(self) -> float | Labelled:
        """log 2 / lambda, in the model's unit of time; with separate rates, one for each series."""
        data, dynamics = self._fitted.sample.data, self._fitted.dynamics
        if self._fitted.specification.reversion == "common":
            return float(np.log(2) / dynamics.speed)
        lives = np.log(2) / dynamics.rates
        return pd.Series(lives, pd.Index(data.names), name="half_life") if data.labelled else lives

    @property
    def spread(self) -> Labelled:
        """With ``coint_rank``, the sum of each series times its weight, on the complete rows."""
        if not self.model.coint_rank:
            raise AttributeError("Only a fit with coint_rank=1 has a spread.")
        self._fitted.sample.require_data()
        sample = self._fitted.reverting.sample
        return sample.data.label(sample.y[sample.own].copy(), sample.labels[sample.own])

    def _region(self, alpha: float) -> Region:
        self._findings = self._findings.with_persistence(self._fitted)
        assert self._findings.persistence is not None
        return Region(self._fitted, self._findings.persistence, alpha)

    # Members of statsmodels' generic results whose own formulas would be wrong here

    @cached_property
    def _opg(self) -> Estimate:
        return with_cov_type(self._fitted, "opg")

    @cached_property
    def _robust(self) -> Estimate:
        return with_cov_type(self._fitted, "robust")

    @property
    def covjac(self) -> Labelled:
        """The covariance under ``cov_type="opg"``."""
        return self._by_parameter(self._opg.covariance.copy(), self.param_names)

    @property
    def covjhj(self) -> Labelled:
        """The covariance under ``cov_type="robust"``."""
        return self._by_parameter(self._robust.covariance.copy(), self.param_names)

    @property
    def bsejac(self) -> Labelled:
        """The standard errors under ``cov_type="opg"``."""
        return self._by_parameter(wald.standard_errors(self._opg))

    @property
    def bsejhj(self) -> Labelled:
        """The standard errors under ``cov_type="robust"``."""
        return self._by_parameter(wald.standard_errors(self._robust))

    @property
    def score_obsv(self) -> Array:
        """``model.score_obs(params)``, with no smoothing."""
        return self.model.score_obs(self._estimate.params)[self._fitted.sample.all_rows.own]

    @property
    def hessv(self) -> Array:
        """``model.hessian(params)``, unless the density has a cusp or an atom."""
        if self._estimate.smoothing.any() or self._estimate.recovered:
            raise ValueError(
                "The density has a cusp or an atom, so the Hessian says nothing about the errors. "
                "Use cov_params() and bse; model.hessian(params) gives the curvature all the same."
            )
        return self.model.hessian(self._estimate.params)

    @property
    def use_t(self) -> bool:
        """False: p-values and intervals are asymptotic."""
        return False

    @use_t.setter
    def use_t(self, value: bool) -> None:
        if value:
            raise ValueError(
                "use_t cannot be set: the p-values and intervals are asymptotic. Use "
                "t_test(..., use_t=True) or f_test()."
            )

    def initialize(self, model: object, params: Params, **kwargs: object) -> NoReturn:
        """Not supported: use ``model.fix(params)``."""
        raise NotImplementedError("Results cannot be given other values. Use model.fix(params).")

    def get_nlfun(self, fun: Callable[[Array], object]) -> NoReturn:
        """Not supported, nor is it in statsmodels."""
        raise NotImplementedError(
            "Use implied() for the usual functions of the parameters, or apply yours to each row "
            "of bootstrap().params."
        )


def _indices(cols: Columns, names: list[str]) -> Array:
    indices = pd.Series(range(len(names)), names)
    if isinstance(cols, slice):
        return indices[cols].to_numpy()
    wanted = list(np.atleast_1d(np.asarray(cols, dtype=object)))
    try:
        return indices.iloc[[indices[c] if isinstance(c, str) else c for c in wanted]].to_numpy()
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"cols must hold positions or names of the parameters {names}, not {cols!r}. For "
            "another kind of interval, pass method= by name."
        ) from error
