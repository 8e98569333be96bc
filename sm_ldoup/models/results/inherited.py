"""Members of statsmodels' generic results whose own formulas would be wrong here."""

from collections.abc import Callable
from functools import cached_property
from typing import NoReturn

from ..._typing import Array, Labelled, Params
from ...estimation.estimate import Estimate
from ...inference import wald
from ...inference.other_covariance import with_cov_type
from .base import ResultsBase


class Inherited(ResultsBase):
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
        return self.model.score_obs(self._estimate.params)[self._fitted.sample.own]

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
