"""Standard errors, tests of the parameters, and measures of fit."""

from typing import Any

import numpy as np
from statsmodels.base.model import (
    LikelihoodModelResults,
)
from statsmodels.stats.contrast import ContrastResults

from ..._typing import Array, Labelled, Seed
from ...inference import hypotheses, wald
from ...inference.bootstrap import BootstrapResults, bootstrap
from ...processes.seeds import seed_from
from .base import ResultsBase


class Estimates(ResultsBase):
    @property
    def bse(self) -> Labelled:
        """Standard errors."""
        return self._by_parameter(wald.standard_errors(self._estimate))

    def cov_params(self, r_matrix: Any = None, column: Any = None, **kwargs: Any) -> Labelled:
        """The covariance of the estimates. The rows of fixed and recovered parameters are 0."""
        if r_matrix is None and column is None and not kwargs:
            return self._by_parameter(self._estimate.covariance.copy(), self.param_names)
        if column is not None:
            column = np.vectorize(lambda c: self.param_names.index(c) if isinstance(c, str) else c)(
                column
            )
        return super().cov_params(r_matrix, column, **kwargs)

    @property
    def tvalues(self) -> Labelled:
        """``params / bse``; NaN for a parameter with no sampling error to divide by."""
        return self._by_parameter(wald.z_values(self._estimate))

    @property
    def pvalues(self) -> Labelled:
        """Two-sided normal p-values of `tvalues`."""
        return self._by_parameter(wald.p_values(self._estimate))

    def t_test(
        self, r_matrix: Any, cov_p: Any = None, use_t: bool | None = None
    ) -> ContrastResults:
        """Test linear restrictions one by one, such as ``"alpha.x = alpha.y"``."""
        return self._plain.t_test(
            hypotheses.restrictions(r_matrix, self._fitted, cov_p), cov_p, use_t
        )

    def wald_test(self, r_matrix: Any, cov_p: Any = None, **kwargs: Any) -> ContrastResults:
        """Test linear restrictions jointly, such as ``"mu.x = 0, mu.y = 0"``."""
        restrictions = hypotheses.restrictions(r_matrix, self._fitted, cov_p, standardise=True)
        return self._plain.wald_test(restrictions, cov_p, **{"scalar": True, **kwargs})

    def bootstrap(
        self,
        nrep: int = 100,
        *,
        rng: Seed = None,
        n_jobs: int | None = 1,
        progress: bool = True,
        random_state: Seed | np.random.RandomState = None,
    ) -> BootstrapResults:
        """Refit ``nrep`` paths drawn from this fit on the sample's own times.

        It runs on joblib's current backend. A seed, given as ``rng`` or ``random_state``, gives
        the same answer for any ``n_jobs``. ``progress`` is as in ``fit``.
        """
        return bootstrap(self._fitted, nrep, seed_from(rng, random_state), n_jobs, progress)

    @property
    def _plain(self) -> LikelihoodModelResults:
        plain = LikelihoodModelResults(self.model, self._estimate.params, self._estimate.covariance)
        plain.df_resid = self.df_resid
        return plain

    @property
    def llf_obs(self) -> Array:
        """``model.loglikeobs(params)``, with no smoothing."""
        return self._fitted.llf_obs.copy()

    @property
    def llf(self) -> float:
        """``model.loglike(params)``; composite for three or more series."""
        self._findings = self._findings.with_llf(self._fitted)
        assert self._findings.llf is not None
        return self._findings.llf

    @property
    def aic(self) -> float:
        """Akaike's criterion; for three or more series its composite form, with trace(H^-1 J)."""
        return wald.criteria(self._estimate, self.llf, self.nobs).aic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, composite like `aic`."""
        return wald.criteria(self._estimate, self.llf, self.nobs).bic

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, composite like `aic`."""
        return wald.criteria(self._estimate, self.llf, self.nobs).hqic
