"""Tests of the parameters."""

from collections.abc import Sequence

import pandas as pd
from numpy.typing import ArrayLike
from statsmodels.stats.contrast import (
    ContrastResults,
    MultiCompResult,
    WaldTestResults,
    t_test_multi,
)

from ...inference import hypotheses, terms
from ...inference.hypotheses import Restrictions
from .base import ResultsBase


class Hypotheses(ResultsBase):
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
        named = terms.term_restrictions(self._fitted, skip_single, combine_terms or ())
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
        term, labels, contrasts = terms.level_contrasts(self._fitted, term_name, factor_labels)
        frame = t_test_multi(self, contrasts, method, alpha, contrast_names=labels)
        return MultiCompResult(
            result_frame=frame,
            contrasts=contrasts,
            term=term.name,
            contrast_labels=labels,
            term_encoding_matrix=term.coding,
        )
