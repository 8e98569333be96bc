"""Members of statsmodels' state space models and of arch that go by other names here."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, ClassVar

OF_MODELS = {
    "fix_params": "fit_constrained({name: value})",
    "filter": "fix(params)",
    "smooth": "fix(params)",
    "simulate": "fix(params).simulate()",
    "forecast": "fix(params).get_forecast()",
    "clone": "the results' apply(data)",
    "k_endog": "k_series",
    "k_params": "nparams",
    "num_params": "nparams",
    "parameter_names": "param_names",
    "starting_values": "start_params",
    "observed_information_matrix": "information(params)",
}
OF_RESULTS = {
    "conditional_volatility": "get_prediction().se_mean, or scale for its moving part",
    "std_resid": "resid / get_prediction().se_mean, or pit",
    "standardized_forecasts_error": "resid / get_prediction().se_mean, or pit",
    "forecasts": "fittedvalues",
    "forecasts_error": "resid",
    "loglikelihood": "llf",
    "std_err": "bse",
    "param_cov": "cov_params()",
    "cov_params_default": "cov_params()",
    "cov_params_opg": "covjac",
    "cov_params_robust": "covjhj",
    "get_robustcov_results": "model.fit(cov_type=...)",
    "bootstrap_results": "bootstrap().params",
    "num_params": "df_model",
    "convergence_flag": "mle_retvals['converged']",
    "info_criteria": "aic, aicc, bic or hqic",
    "arch_lm_test": "test_serial_correlation(squared=True)",
    "plot_predict": "plot_forecast()",
    "hedgehog_plot": "plot_forecast()",
}


class FamiliarNames:
    """Asking for one of them is an AttributeError that says what to use."""

    _instead: ClassVar[Mapping[str, str]]

    if not TYPE_CHECKING:  # a type checker would take any misspelling for a member

        def __getattr__(self, name: str) -> object:
            if name in self._instead:
                owner = type(self).__name__
                raise AttributeError(f"{owner} has no {name!r}. Use {self._instead[name]}.")
            # Python's own error, or that of the property which failed.
            return object.__getattribute__(self, name)
