"""What a reader of a fit must be told: notes on what was done, and warnings on what went wrong."""

from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from .._typing import Array
from ..estimation.coordinates import Bound
from ..estimation.records import Fitted
from ..likelihood.likelihood import RATE
from .degeneracy import why_not_converged
from .scale_notes import scale_notes

# The fitted stationary law is far from the sample beyond this many of the sample's standard
# deviations in its mean, or this factor in its variance.
_FAR_MEAN, _FAR_VARIANCE = 1.0, 4.0
# This share of unchanged rows is enough to wreck a fit that takes the data as exact.
_MANY_TIES = 0.02
# Below this many data values for each parameter, fits often degenerate.
_VALUES_PER_PARAMETER = 5


class Note(NamedTuple):
    text: str
    #: A warning is raised when the fit ends, too; "convergence" as statsmodels' own.
    category: Literal["note", "warning", "convergence"] = "note"


def notes_on(fitted: Fitted) -> list[Note]:
    """The warnings, then the rest."""
    estimate, notes = fitted.estimate, []
    texts = [*_method(fitted), *dict.fromkeys(_constraints(fitted)), *scale_notes(fitted)]
    if estimate.from_sample:
        if not estimate.converged:
            text = (
                f"The optimiser stopped after {estimate.iterations} iterations without converging. "
                f"{why_not_converged(fitted)}"
            )
            notes.append(Note(text, "convergence"))
        notes += [Note(text, "warning") for text in _warnings(fitted)]
        texts += fitted.specification.estimator.remarks(estimate, fitted.param_names)
    return notes + [Note(text) for text in texts]


def _named(fitted: Fitted, indices: list[int]) -> str:
    return ", ".join(fitted.param_names[index] for index in indices)


def _listed(fitted: Fitted, values: Array) -> str:
    return ", ".join(f"{v:.3g} ({name})" for name, v in zip(fitted.sample.data.series, values))


def _method(fitted: Fitted) -> Iterator[str]:
    likelihood, estimate = fitted.likelihood, fitted.estimate
    if estimate.estimator == "fixed":
        yield "The parameters were fixed, not estimated, so they have no standard errors."
    elif estimate.fixed:
        yield f"Fixed, with no standard error: {_named(fitted, estimate.fixed)}."
    if estimate.borrowed:
        yield "The parameters and standard errors were estimated on other data."
    if likelihood.k > 2:
        yield (
            "The objective is a composite likelihood, summed over all pairs of series. Standard "
            "errors are from the Godambe sandwich, and CLAIC and CLBIC count "
            f"{estimate.effective:.1f} effective parameters. Compare them only with their kind."
        )
    if estimate.recovered:
        yield f"Recovered exactly from steps with no jump: {_named(fitted, estimate.recovered)}."
    if fitted.specification.automatic:
        yield (
            "A diffusion was added, because the data show no steps without a jump."
            if likelihood.diffusion
            else "No diffusion was added: this is the paper's model."
        )
    if likelihood.resolution.any():
        text = f"Resolution, treated as rounding noise: {_listed(fitted, likelihood.resolution)}."
        rounded = likelihood.resolution[likelihood.rounded].any()
        if rounded and estimate.estimator in ("ml", "pairwise"):
            text += " lambda is corrected for the bias of rounding."
        yield text
    if estimate.smoothing.any():
        yield (
            "The density has a cusp, so estimation smoothed it and the residuals alike, with "
            f"standard deviation {_listed(fitted, estimate.smoothing)}. The log-likelihood is "
            "not smoothed."
        )
    if estimate.posterior_mean:
        yield "At such a cusp the likelihood's mean beats its peak, so lambda and eta are its mean."
    if estimate.active:
        held = estimate.cov_type != "opg" and estimate.estimator != "stepwise"
        yield (
            "Standard errors hold each active constraint fixed; the bootstrap does not."
            if held
            else "Standard errors ignore active constraints; the bootstrap does not."
        )


def _constraints(fitted: Fitted) -> Iterator[str]:
    names, series = fitted.param_names, fitted.sample.data.series
    for bound in fitted.estimate.active:
        name, owner = names[bound.parameter], fitted.likelihood.layout.owner(bound.parameter)
        if owner.startswith("vol."):  # scale_notes says what these mean
            continue
        if meaning := fitted.specification.estimator.explain(bound, names, series):
            yield meaning
        elif bound.kind == "singular":
            yield (
                f"The correlation of {owner} is at its bound: it is nearly singular, so the series "
                "move together as closely as the model allows."
            )
        elif owner in ("Sigma", "diffusion"):
            yield f"{name} is at its bound near 0: that part of the variance is not needed."
        else:
            yield f"{name} is at the {bound.kind} bound of the search."


def _warnings(fitted: Fitted) -> Iterator[str]:
    estimate, rows = fitted.estimate, len(fitted.likelihood.y)
    count = len(fitted.params) - len(estimate.fixed)
    if fitted.likelihood.y.size < _VALUES_PER_PARAMETER * count:
        yield (
            f"{rows} rows are few for {count} parameters: the fit can mould itself to single "
            "rows, and its standard errors mean little. Supply more data, or use fit_constrained()."
        )
    if estimate.fell_back:
        yield (
            "The observed Hessian is not negative definite, so the outer product of the scores "
            "stands in for it. Use bootstrap() to check the standard errors."
        )
    has_atoms = fitted.specification.estimator.at(fitted.params).has_atoms
    if has_atoms and not estimate.recovered and RATE not in estimate.fixed:
        yield (
            "WVAGOU without a diffusion expects steps with no jump, and the data show none, so "
            "alpha is forced toward 0. Use diffusion='auto', or OUWVAG."
        )
    for index in fitted.likelihood.layout.indices("lambda").tolist():
        if index not in estimate.fixed + estimate.recovered:
            yield from _persistence(fitted, index)
    yield from _moments(fitted)


def _persistence(fitted: Fitted, index: int) -> Iterator[str]:
    """Of the series whose rate stands at ``index``."""
    likelihood, rate, subject = fitted.likelihood, fitted.param_names[index], "The data"
    series = list(range(likelihood.k))
    if likelihood.separate:
        series, subject = [index], f"The values of {fitted.sample.data.series[index]}"
    least_squares = np.atleast_1d(fitted.specification.estimator.gaussian.lam)[index]
    span = likelihood.gaps[1:].sum()
    deviations = likelihood.deviations(fitted.params)[:, series]
    deviations = deviations - deviations.mean(axis=0)
    slope = np.mean((deviations[1:] * deviations[:-1]).sum(axis=0) / (deviations**2).sum(axis=0))
    # Dickey and Fuller's 5% point for one series is 14; pooling brings it nearer its mean, 5.
    half_life = np.log(2) / fitted.params[index]
    if least_squares * span < 5 + 9 / np.sqrt(len(series)):
        yield (
            f"{subject} cannot be told from a random walk: the half-life is {half_life:.3g} "
            f"and the sample spans only {span:.4g}. {rate} is biased upward, its standard error "
            "misleads, and the stationary mean is poorly known; conf_int() and implied() allow for "
            "this. Use a longer sample, or model the changes."
        )
    elif slope < 2 / np.sqrt(len(deviations)) or Bound("upper", index) in fitted.estimate.active:
        yield (
            f"{subject} look like white noise: their autocorrelation is {slope:.2f}, and the model "
            f"allows only a positive one, not a negative or zero one. {rate} is at best a lower "
            "limit. Sample more often, or fit levels in place of changes."
        )


def _moments(fitted: Fitted) -> Iterator[str]:
    likelihood = fitted.likelihood
    sample = likelihood.deviations(fitted.params) + fitted.dynamics.eta
    law = fitted.dynamics.moments()
    means, variances = fitted.dynamics.eta + law.mean, law.variance
    if likelihood.scaled:  # the law to compare is that at the sample's own scale
        variances = variances * (fitted.scales.values**2).mean(axis=0)
    ties = (np.diff(likelihood.y, axis=0) == 0).mean(axis=0)
    for k, name in enumerate(fitted.sample.data.series):
        mean, sd = sample[:, k].mean(), sample[:, k].std()
        ratio = variances[k] / sd**2
        far = abs(means[k] - mean) > _FAR_MEAN * sd or not 1 / _FAR_VARIANCE < ratio < _FAR_VARIANCE
        raw = ties[k] > _MANY_TIES and not likelihood.resolution[k]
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
                f"The stationary law of {name} (mean {means[k]:.4g}, standard deviation "
                f"{np.sqrt(variances[k]):.3g}) is far from the sample's ({mean:.4g}, "
                f"{sd:.3g}). {cause}"
            )
        elif raw:
            yield cause
