"""Standard errors and measures of fit."""

import numpy as np
from numpy.typing import ArrayLike

from ..._typing import Array, Labelled, Seed
from ...inference import hypotheses, wald
from ...inference.bootstrap import BootstrapResults, bootstrap
from ...processes.seeds import seed_from
from ..fit_options import check_method
from .base import ResultsBase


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
            column = hypotheses.places_of(column, names)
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
        return self._fitted.llf_obs[self._fitted.sample.own].copy()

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
