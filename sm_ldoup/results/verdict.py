"""What a reader of a fit must be told: notes on what was done, and warnings on what went wrong."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs.dates import show

if TYPE_CHECKING:
    from .results import LDOUPResults

# The fitted stationary law is far from the sample beyond this many of the sample's standard
# deviations in its mean, or this factor in its variance.
_FAR_MEAN, _FAR_VARIANCE = 1.0, 4.0
# This share of unchanged rows is enough to wreck a fit that takes the data as exact.
_MANY_TIES = 0.02
# An excess kurtosis within this many standard errors of 0 is no evidence of jumps.
_KURTOSIS_ERRORS = 2.5
# Below this many data values for each parameter, fits often degenerate.
_VALUES_PER_PARAMETER = 5


def facts(results: "LDOUPResults") -> dict[str, Any]:
    model, estimate = results.model, results._estimate
    fresh = estimate.estimator != "fixed" and not estimate.borrowed
    return {
        "nobs": model.nobs,
        "left_out": len(model._data.values) - model.nobs,
        "sample": [show(model._labels[0]), show(model._labels[-1])],
        "notes": [*_method(results), *dict.fromkeys(_constraints(results)), *_normality(results)],
        "warnings": list(_warnings(results)) if fresh else [],
    }


def _listed(results: "LDOUPResults", values: Any) -> str:
    return ", ".join(f"{v:.3g} ({name})" for name, v in zip(results.model._data.series, values))


def _method(results: "LDOUPResults") -> Iterator[str]:
    model, estimate = results.model, results._estimate
    if estimate.estimator == "fixed":
        yield "The parameters were fixed, not estimated, so they have no standard errors."
    elif estimate.fixed:
        yield f"Fixed, with no standard error: {', '.join(results.fixed_params)}."
    if estimate.borrowed:
        yield "The parameters and standard errors were estimated on other data."
    if model.k_series > 2:
        yield (
            "The objective is a composite likelihood, summed over all pairs of series. Standard "
            "errors are from the Godambe sandwich, and CLAIC and CLBIC count "
            f"{estimate.effective:.1f} effective parameters. Compare them only with their kind."
        )
    if estimate.recovered:
        yield f"Recovered exactly from steps with no jump: {', '.join(results.recovered_params)}."
    if model._settings.automatic:
        yield (
            "A diffusion was added, because the data show no steps without a jump."
            if model.diffusion
            else "No diffusion was added: this is the paper's model."
        )
    if model.resolution.any():
        corrected = model.resolution[model._settings.rounded].any() and estimate.estimator in (
            "ml",
            "pairwise",
        )
        yield (
            f"Resolution, treated as rounding noise: {_listed(results, model.resolution)}."
            + " lambda is corrected for the bias of rounding." * bool(corrected)
        )
    if estimate.smoothing.any():
        yield (
            "The density has a cusp, so estimation smoothed it and the residuals alike, with "
            f"standard deviation {_listed(results, estimate.smoothing)}. The log-likelihood is "
            "not smoothed."
        )
    if estimate.sharpened:
        yield "At such a cusp the likelihood's mean beats its peak, so lambda and eta are its mean."
    if estimate.active:
        held = estimate.cov_type != "opg" and estimate.estimator != "stepwise"
        yield (
            "Standard errors hold each active constraint fixed; the bootstrap does not."
            if held
            else "Standard errors ignore active constraints, so an interval may cross one."
        )


def _constraints(results: "LDOUPResults") -> Iterator[str]:
    model = results.model
    slices = model._likelihood.layout.slices
    for kind, place in results._estimate.active:
        name = model.param_names[place]
        group = next(key for key, span in slices.items() if span.start <= place < span.stop)
        if kind == "edge":
            series = model._data.series[place - slices[group].start]
            yield f"On the edge a * {name} = 1: {series} has no jumps of its own, only common ones."
        elif kind.startswith("singular"):
            yield (
                f"The correlation of {group} is at its bound: it is nearly singular, so the series "
                "move together as closely as the model allows."
            )
        elif model._estimator.wvag and group == "alpha":
            meaning = (
                "Gaussian, with no sign of jumps" if kind == "upper" else "all ties and spikes"
            )
            yield f"{name} is at its bound: the innovations look {meaning}."
        elif model._estimator.wvag and group == "a":
            yield "a is at its bound near 0: no jumps are shared, so Sigma's correlation is idle."
        elif group in ("Sigma", "diffusion"):
            yield f"{name} is at its bound near 0: that part of the variance is not needed."
        else:
            yield f"{name} is at the {kind} bound of the search."


def _normality(results: "LDOUPResults") -> Iterator[str]:
    """An alpha that is off its bound only by chance."""
    model, estimate = results.model, results._estimate
    if not model._estimator.wvag or estimate.estimator == "fixed" or estimate.borrowed:
        return
    law = results.process.moments(model._likelihood.typical_gap, results.process.eta)
    slight = law.excess_kurtosis < _KURTOSIS_ERRORS * np.sqrt(24 / model.nobs)
    for place, close in enumerate(slight, model._likelihood.layout.slices["alpha"].start):
        if close and ("upper", place) not in estimate.active and place not in estimate.fixed:
            yield (
                f"{model.param_names[place]} is at its bound of 0 within sampling error: the "
                "innovations look Gaussian."
            )


def _warnings(results: "LDOUPResults") -> Iterator[str]:
    model, estimate = results.model, results._estimate
    if not estimate.converged:
        yield (
            f"The optimiser stopped after {estimate.iterations} iterations without converging. "
            "Raise maxiter, or give start_params."
        )
    count = model.nparams - len(estimate.fixed)
    if model.nobs * model.k_series < _VALUES_PER_PARAMETER * count:
        yield (
            f"{model.nobs} rows are few for {count} parameters: the fit can mould itself to single "
            "rows, and its standard errors mean little. Supply more data, or use fit_constrained()."
        )
    if estimate.fell_back:
        yield (
            "The observed Hessian is not negative definite, so the outer product of the scores "
            "stands in for it. Use bootstrap() to check the standard errors."
        )
    if model._estimator.has_atoms and not estimate.recovered and 0 not in estimate.fixed:
        yield (
            "WVAGOU without a diffusion expects steps with no jump, and the data show none, so "
            "alpha is forced toward 0. Use diffusion='auto', or OUWVAG."
        )
    if 0 not in estimate.fixed + estimate.recovered:
        yield from _persistence(results)
    yield from _moments(results)


def _persistence(results: "LDOUPResults") -> Iterator[str]:
    likelihood = results.model._likelihood
    span = likelihood.gaps[1:].sum()
    deviations = likelihood.deviations(results._estimate.params)
    deviations = deviations - deviations.mean(axis=0)
    slope = np.mean((deviations[1:] * deviations[:-1]).sum(axis=0) / (deviations**2).sum(axis=0))
    # Dickey and Fuller's 5% point for one series is 14; pooling brings it nearer its mean, 5.
    if results.model._estimator.gaussian.lam * span < 5 + 9 / np.sqrt(likelihood.k):
        yield (
            f"The data cannot be told from a random walk: the half-life is {results.half_life:.3g} "
            f"and the sample spans only {span:.4g}. lambda is biased upward, and its interval and "
            "the stationary mean are unreliable. Use a longer sample, or model the changes."
        )
    elif slope < 2 / np.sqrt(len(deviations)) or ("upper", 0) in results._estimate.active:
        yield (
            f"The data look like white noise: their autocorrelation is {slope:.2f}, and the model "
            "allows only a positive one, not a negative or zero one. lambda is at best a lower "
            "limit. Sample more often, or fit levels in place of changes."
        )


def _moments(results: "LDOUPResults") -> Iterator[str]:
    model, likelihood = results.model, results.model._likelihood
    sample = likelihood.deviations(results._estimate.params) + results.process.eta
    fitted = results.process.moments()
    ties = (np.diff(likelihood.y, axis=0) == 0).mean(axis=0)
    for k, name in enumerate(model._data.series):
        mean, sd = sample[:, k].mean(), sample[:, k].std()
        ratio = fitted.variance[k] / sd**2
        far = (
            abs(fitted.mean[k] - mean) > _FAR_MEAN * sd
            or not 1 / _FAR_VARIANCE < ratio < _FAR_VARIANCE
        )
        raw = ties[k] > _MANY_TIES and not model.resolution[k]
        if raw:
            cause = (
                f"{name} is unchanged on {ties[k]:.0%} of rows, and such ties make the likelihood "
                "degenerate. Use resolution='auto', or give the tick size."
            )
        elif ties[k] > 5 * _MANY_TIES:
            cause = (
                f"It is unchanged on {ties[k]:.0%} of rows, and such ties pull lambda toward 0. If "
                "they are stale quotes, leave them out: data.mask(data.diff() == 0)."
            )
        else:
            cause = (
                "Small moves revert at another rate than large ones, or the level or volatility "
                "shifts. Trust short forecasts only; add regressors, or shorten the sample."
            )
        if far:
            yield (
                f"The stationary law of {name} (mean {fitted.mean[k]:.4g}, standard deviation "
                f"{np.sqrt(fitted.variance[k]):.3g}) is far from the sample's ({mean:.4g}, "
                f"{sd:.3g}). {cause}"
            )
        elif raw:
            yield cause
