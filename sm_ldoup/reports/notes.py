"""What a reader of a fit must be told when it ends: what went wrong, and what was done."""

from collections.abc import Iterator

import numpy as np

from .._typing import Array
from ..estimation.optimiser.constraints import MOST_CORRELATION
from ..estimation.records import Fitted
from ..inputs.blanks import dropped_values
from ..likelihood.blanks import PartialLikelihood
from ..likelihood.likelihood import RATE
from ..processes.parameters import correlation
from .bounds import bound_notes
from .checks.causes import causes
from .checks.series import has_jumps
from .wording import Note, rows

# Below this many data values for each parameter, single rows make peaks of their own.
_VALUES_PER_PARAMETER = 5
# Beyond these shares of unchanged rows, and of squared changes in two rows, little else is left.
_MOST_TIES, _MOST_IN_TWO_ROWS = 0.5, 0.9
# Where exog_scale is 0, the scale is far from the sample's beyond this log: a factor of 22,000.
_FAR_LOG_SCALE = 10.0
_MORE_WORK = ". A larger maxiter allows more work; or use LDOUP(..., driver=Gaussian())."


def notes_on(fitted: Fitted) -> list[Note]:
    """Only a fit to its own sample is checked."""
    estimate, notes = fitted.estimate, []
    if estimate.from_sample:
        found = list(causes(fitted))
        if not estimate.converged:
            explained = any(note.category == "warning" for note in found)
            notes.append(Note(_not_converged(fitted, explained), "convergence"))
        notes += [Note(text, "warning") for text in _search_warnings(fitted)] + found
    notes += [
        Note(text) for text in (*_origin(fitted), *_approximations(fitted), *bound_notes(fitted))
    ]
    notes += [Note(text, "method") for text in _method(fitted)]
    return list(dict.fromkeys(notes))


def _not_converged(fitted: Fitted, explained: bool) -> str:
    """``explained`` says that another warning names a fault in the data."""
    estimate = fitted.estimate
    if cause := _degeneracy(fitted):
        remedy = cause
    elif estimate.out_of_work:
        remedy = "Its law had become so narrow that each step was very costly"
        remedy += "; the next warning names the likely cause." if explained else _MORE_WORK
    elif estimate.exhausted:
        remedy = "It was still gaining. Raise maxiter, or give start_params."
    elif explained:
        remedy = "No step gained any more; the next warning names the likely cause."
    else:
        remedy = (
            "No step gained any more, so the likelihood may have no smooth peak. Give other "
            "start_params, or hold some parameters with fit_constrained()."
        )
    return (
        f"The optimiser stopped after {estimate.iterations} iterations without converging. {remedy}"
    )


def _degeneracy(fitted: Fitted) -> str | None:
    """What in the data can keep any search from converging, and its remedy."""
    series, changes = fitted.sample.data.series, np.diff(fitted.sample.y, axis=0)
    for name, own in zip(series, changes.T):
        if (ties := (own == 0).mean()) > _MOST_TIES:
            return (
                f"{name} is unchanged on {ties:.0%} of rows, which leaves the likelihood no smooth "
                "peak. Drop that series, or sample it less often."
            )
        if np.sort(own**2)[-2:].sum() > _MOST_IN_TWO_ROWS * (own**2).sum():
            row = rows(fitted.sample.labels[[1 + np.abs(own).argmax()]])
            return f"Nearly all the movement of {name} is at {row}. Check that value."
    between = np.abs(correlation(fitted.specification.estimator.gaussian.covariance))
    np.fill_diagonal(between, 0)
    if between.max() > MOST_CORRELATION and not fitted.specification.coint_rank:
        first, second = (series[k] for k in np.unravel_index(between.argmax(), between.shape))
        return (
            f"{first} and {second} move together more closely than the model allows. Fit one of "
            "them with their difference, or use coint_rank=1."
        )
    count, free = len(changes) + 1, len(fitted.params) - len(fitted.estimate.fixed)
    if count < _VALUES_PER_PARAMETER * free:
        remedy = "Raise maxiter, or use" if fitted.estimate.exhausted else "Use"
        return f"{count} rows barely determine {free} parameters. {remedy} more data."
    return None


def _search_warnings(fitted: Fitted) -> Iterator[str]:
    estimate, likelihood, y = fitted.estimate, fitted.likelihood, fitted.likelihood.all_rows.y
    free = len(fitted.params) - len(estimate.fixed)
    if y.size < _VALUES_PER_PARAMETER * free:
        yield (
            f"{len(y)} rows are few for {free} parameters: the model may overfit, and its standard "
            "errors mean little. Supply more data, or use fit_constrained()."
        )
    if estimate.fell_back:
        yield (
            "The observed Hessian is not negative definite, so the outer product of the scores "
            "stands in for it. Use bootstrap() to check the standard errors."
        )
    shifts = np.abs(likelihood.scale_centre[:, None] * fitted.params[likelihood.at_scale])
    if shifts.sum(axis=0).max() > _FAR_LOG_SCALE:
        farthest = shifts.max(axis=1).argmax()
        yield (
            f"The scale regressor {likelihood.scale_regressors[farthest]} lies far from 0, where "
            "the parameters describe the series, so the intervals of implied() lose their digits. "
            f"Subtract a typical value, such as {likelihood.scale_centre[farthest]:.4g}, from it: "
            "the fit and its forecasts stay the same."
        )
    has_atoms = fitted.specification.estimator.at(fitted.params).has_atoms
    if has_atoms and not estimate.recovered and RATE not in estimate.fixed:
        yield (
            "WVAGOU without a diffusion expects steps with no jump, and the data show none, so "
            "alpha is forced toward 0. Use diffusion='auto', or OUWVAG."
        )


def _origin(fitted: Fitted) -> Iterator[str]:
    """Of the parameters that were not estimated from these rows in the usual way."""
    estimate = fitted.estimate

    def named(indices: list[int]) -> str:
        return ", ".join(fitted.param_names[index] for index in indices)

    if estimate.estimator == "fixed":
        yield "The parameters were fixed, not estimated, so they have no standard errors."
    elif estimate.fixed:
        yield f"Fixed, with no standard error: {named(estimate.fixed)}."
    if estimate.borrowed:
        yield "The parameters and standard errors were estimated on other data."
    if estimate.recovered:
        yield f"Recovered exactly from steps with no jump: {named(estimate.recovered)}."
    if fitted.specification.automatic and fitted.likelihood.diffusion:
        yield "A diffusion was added, because the data show no steps without a jump."
    if text := dropped_values(fitted.sample.data):
        yield f"{text} missing='keep' would use them."
    if fitted.specification.has_blanks:
        yield from _blanks(fitted)
    if fitted.likelihood.composite:
        yield (
            "The likelihood is composite, a sum over all pairs of series. CLAIC and CLBIC count "
            f"{estimate.effective:.1f} effective parameters; compare them only with their kind."
        )


def _blanks(fitted: Fitted) -> Iterator[str]:
    likelihood, sample = fitted.likelihood, fitted.sample
    counts = f"{len(sample.y)} of the {len(sample.all_rows.y)} rows are complete"
    if not isinstance(likelihood, PartialLikelihood):
        yield f"{counts}. The spread is fitted on those, and predictions use every value."
        return
    yield f"{counts}. The correlations rest on those, and each series' own law on all its values."
    if fitted.estimate.from_sample and likelihood.unidentified:
        names = ", ".join(fitted.param_names[index] for index in likelihood.unidentified)
        yield f"The rows on which their series is seen say nothing of {names}."


def _approximations(fitted: Fitted) -> Iterator[str]:
    if is_quasi_likelihood(fitted):
        yield (
            "With jumps and measurement error this is a quasi-likelihood: it finds the half-life "
            "and the noise, and understates the jumps' tails."
        )
    if fitted.specification.transient == "spikes":
        yield "Under spikes the long-run sd and the autocorrelation are approximate."


def is_quasi_likelihood(fitted: Fitted) -> bool:
    """A linear filter is exact for measurement error only where the process is Gaussian."""
    return fitted.likelihood.noisy and has_jumps(fitted)


def _method(fitted: Fitted) -> Iterator[str]:
    """Clauses, which the summary joins into one note."""
    likelihood, estimate = fitted.likelihood, fitted.estimate

    def by_series(values: Array) -> str:
        return ", ".join(f"{value:.3g}" for value in values)

    if likelihood.resolution.any():
        yield "rounding is noise" + (
            f", of resolution {by_series(fitted.sample.precision.resolution)}"
            if likelihood.k > 2
            else ""
        )
    if estimate.smoothing.any():
        yield f"a cusp was smoothed for estimation, by an sd of {by_series(estimate.smoothing)}"
    if fitted.specification.coint_rank:
        if likelihood.needs_filter:
            yield "the weights are Johansen's, with lagged changes"
        else:
            yield "only the conditional mean decides the weights"
        if not fitted.specification.drift:
            yield "the trends have no drift"
        yield "AIC and BIC leave out the first row, so compare them only with a conditional fit's"
    if estimate.posterior_mean:
        yield "lambda and eta are posterior means"
    if likelihood.volatility.parameters and likelihood.stationary:
        yield "the first row's density is an approximation"
    if estimate.active:
        held = estimate.cov_type != "opg" and estimate.estimator != "stepwise"
        yield f"std err {'holds' if held else 'ignores'} active bounds"
