"""Checks of a fit against its data."""

import itertools
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import stats
from statsmodels.stats.diagnostic import acorr_ljungbox

from .._typing import Array
from ..estimation.gaussian import gaussian_fit

if TYPE_CHECKING:
    from .results import LDOUPResults


def pit(results: "LDOUPResults") -> Array:
    likelihood, params = results.model._likelihood, results._estimate.params
    shocks, tau = likelihood.residuals(params), params[0] * likelihood.gaps
    middle, atom = results.process._cdf(shocks, tau, results._noise, likelihood.still)
    return middle + atom * (np.random.default_rng(0).random(atom.shape) - 0.5)


def counted_pit(results: "LDOUPResults") -> Array:
    """The transforms of the rows that are in the likelihood."""
    return results._pit[results.model.initialization == "conditional" :]


def uniformity(results: "LDOUPResults") -> pd.DataFrame:
    tests = [stats.kstest(column, "uniform") for column in counted_pit(results).T]
    rows = [(test.statistic, test.pvalue) for test in tests]
    return pd.DataFrame(rows, pd.Index(results.model._data.names), ["statistic", "pvalue"])


def serial_correlation(
    results: "LDOUPResults", method: str | None, df_adjust: bool, lags: int | None, squared: bool
) -> Array:
    prefix = {None: "lb", "ljungbox": "lb", "boxpierce": "bp"}.get(method)
    if prefix is None:
        raise ValueError(f"method must be 'ljungbox' or 'boxpierce', not {method!r}.")
    values = (counted_pit(results) - 0.5) ** (1 + squared)
    lags = default_lags(len(values)) if lags is None else lags
    if np.max(lags) >= len(values):
        raise ValueError(f"lags must be below the {len(values)} rows, not {lags}.")
    tests = [acorr_ljungbox(x, lags, boxpierce=True, model_df=int(df_adjust)) for x in values.T]
    return np.array([test[[f"{prefix}_stat", f"{prefix}_pvalue"]].to_numpy().T for test in tests])


def default_lags(rows: int) -> int:
    """statsmodels' rule."""
    return max(min(10, rows // 5), 1)


def gaussian_llf(results: "LDOUPResults") -> tuple[float, float]:
    """The Gaussian fit's log-likelihood and lambda; summed over pairs for three or more series."""
    likelihood, fit = results.model._likelihood, results.model._estimator.gaussian
    if likelihood.k <= 2:
        return fit.llf, fit.lam
    pairs = itertools.combinations(range(likelihood.k), 2)
    return sum(gaussian_fit(likelihood.restrict(list(p))[0], fit.lam).llf for p in pairs), fit.lam


def compare_gaussian(results: "LDOUPResults") -> pd.DataFrame:
    model = results.model
    model._require_data()
    if model._estimator.has_atoms and model._estimator.exact:
        raise ValueError(
            "These data have steps with no jump, to which WVAGOU gives a probability and a "
            "Gaussian model only a density, so their likelihoods cannot be compared."
        )
    llf, lam = gaussian_llf(results)
    k = model.k_series
    count = 1 + k * (1 + len(model._settings.columns)) + k * (k + 1) // 2
    table = pd.DataFrame(
        {
            "llf": [results.llf, llf],
            "df_model": [results.df_model, count],
            "aic": [results.aic, -2 * llf + 2 * count],
            "bic": [results.bic, -2 * llf + np.log(results.nobs) * count],
            "half_life": [results.half_life, np.log(2) / lam],
        },
        index=[type(model).__name__, "Gaussian"],
    )
    return table if k <= 2 else table.drop(columns=["aic", "bic"])  # a plain count would mislead
