"""What the summary and `describe` say. `tables` decides how it looks."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from .._arguments import tails
from .._typing import Array
from ..estimation.records import Fitted
from ..inference import wald
from ..inference.intervals.implied import implied
from ..inference.intervals.rates import reversion_test
from ..inference.intervals.region import Region, parameter_intervals
from ..inference.intervals.scaling import Domain
from ..inputs.time import kind
from .bounds import unidentified
from .findings import Checks, Findings
from .notes import is_quasi_likelihood
from .tables import Summary
from .wording import Category, listed, number

_ESTIMATORS = {
    "ml": "maximum likelihood",
    "pairwise": "pairwise (composite)",
    "fixed": "none (fixed)",
}
_METHODS = {"auto": "near-unit-root", "wald": "Wald"}
_METHOD_CLAUSES = {
    "auto": "intervals allow for a near unit root, std err and z do not",
    "wald": "Wald intervals cover too seldom near a unit root, the implied ones allow for it",
}
# An estimate this many standard errors from 0 is 0 but for the arithmetic.
_ZERO = 1e-9


def summarise(
    region: Region,
    findings: Findings,
    title: str,
    series: str,
    names: Sequence[str],
    method: str,
) -> Summary:
    """From findings that are `completed`."""
    assert findings.checks is not None and findings.llf is not None
    fitted = region.fitted
    if len(names) != len(fitted.params):
        raise ValueError(f"xname must hold {len(fitted.params)} names, not {len(names)}.")
    hidden = unidentified(region)
    estimates = _estimates(region, names, method, hidden)
    left = _what_was_done(region, findings, series, method)
    right = _how_it_fits(fitted, findings, findings.llf, findings.checks.gain)
    if fitted.likelihood.needs_filter:  # a last row, so that the others keep their positions
        left["Transient"] = fitted.specification.transient
        right["Measurement error"] = _measurement_error(fitted)
    header = [[f"{a}:", b, f"{c}:", d] for (a, b), (c, d) in zip(left.items(), right.items())]
    tables = [header, estimates, _series(region, findings.checks), _implied(region)]
    notes = _notes(region, findings, findings.checks, method, [str(names[i]) for i in hidden])
    return Summary(title, tables, list(notes))


def describe(region: Region, findings: Findings) -> pd.DataFrame:
    """A row for each series, or for their spread, from findings `with_description`."""
    fitted, likelihood = region.fitted, region.fitted.likelihood
    if findings.last_scale is None:
        fitted.sample.require_data()
    reverting = fitted.components.reverts
    with np.errstate(divide="ignore"):  # a random walk's half-life is infinite
        upper, lower = np.log(2) / np.resize(region.rate_limits, (reverting.sum(), 2)).T
    deviation = np.concatenate([p.likelihood.deviations(p.params)[-1] for p in fitted.parts])
    last = np.concatenate([part.likelihood.y[-1] for part in fitted.parts])[reverting]
    distance = (deviation + fitted.dynamics.eta)[reverting] - region.moments["mean"].values
    sd = np.array(findings.sample_sd or np.zeros(likelihood.k))[reverting]  # one row has none
    columns = {
        "half_life": np.log(2) / fitted.dynamics.rates[reverting],
        "half_life_lower": lower,
        "half_life_upper": upper,
        "reversion_pvalue": reversion_test(fitted, region.persistence)[1],
        "mean": last - distance,
        "last": last,
        "z": distance / np.where(sd > 0, sd, np.nan),
        "scale": np.array(findings.last_scale)[reverting],
        "nobs": findings.nobs,
        "converged": fitted.estimate.converged,
    }
    return pd.DataFrame(columns, pd.Index(fitted.components.reverting_labels))


def _notes(
    region: Region, findings: Findings, checks: Checks, method: str, hidden: list[str]
) -> Iterator[str]:
    """What calls for action, then what explains the tables, then one note on method."""

    def texts(*categories: Category) -> list[str]:
        return [note.text for note in findings.notes if note.category in categories]

    warnings = texts("convergence", "warning") + (findings.long_run or [])
    yield from (f"Warning: {text}" for text in warnings)
    yield from texts("advice") + checks.advice
    yield from _open_intervals(region)
    if hidden:
        yield f"Not identified, so with no standard error: {', '.join(hidden)}."
    yield from texts("note")
    fitted, clauses = region.fitted, texts("method")
    if fitted.sample.columns or fitted.sample.scale_columns:
        clauses.append("implied quantities have every regressor at 0")
    if fitted.estimate.estimator != "fixed":
        clauses.insert(0, _METHOD_CLAUSES[method])
    if clauses:
        yield f"Method: {'; '.join(clauses)}."


def _open_intervals(region: Region) -> Iterator[str]:
    level, (lower, upper) = f"{100 * (1 - region.alpha):g}%", region.rate_limits.T

    def for_series(chosen: Array) -> str:
        names = np.array(region.fitted.sample.data.series)
        return f" for {listed(names[chosen].tolist())}" if len(chosen) > 1 else ""

    if (lower == 0).any():
        weights = ", the weights" if region.persistence.trace_test else ""
        yield (
            f"A random walk cannot be excluded{for_series(lower == 0)} with {level} confidence, so "
            f"the half-life{weights} and the long-run mean and sd have open intervals."
        )
    if np.isinf(upper).any():
        yield (
            f"White noise cannot be excluded{for_series(np.isinf(upper))} with {level} "
            "confidence, so lambda has no upper limit, and the half-life may be 0."
        )


def _what_was_done(region: Region, findings: Findings, series: str, method: str) -> dict[str, str]:
    fitted = region.fitted
    estimate, clock, likelihood = fitted.estimate, fitted.sample.data.clock, fitted.likelihood
    unit = {"periods": "period", "numbers": "as given"}.get(kind(clock.index), str(clock.time_unit))
    estimator, cov_type = _ESTIMATORS.get(estimate.estimator, estimate.estimator), estimate.cov_type
    if estimate.estimator == "ml" and is_quasi_likelihood(fitted):
        estimator = "quasi-maximum likelihood"
    if estimate.estimator == "ml" and likelihood.has_blanks:
        estimator = "composite likelihood"
    if cov_type == "HAC":
        cov_type += f", {estimate.maxlags} lags"
    if estimate.estimator == "pairwise":
        cov_type = f"Godambe ({cov_type})"
    if not likelihood.resolution.any():
        resolution = "0"
    elif likelihood.k > 2:
        resolution = "see notes"
    else:
        resolution = ", ".join(f"{step:.3g}" for step in fitted.sample.precision.resolution)
    return {
        "Dep. Variable": series,
        "Estimator": estimator,
        "Covariance Type": cov_type,
        "Intervals": "none" if estimate.estimator == "fixed" else _METHODS[method],
        "Converged": "yes" if estimate.converged else "NO",
        "Sample start": findings.start,
        "Sample end": findings.end,
        "Time unit": unit if clock.dt is None else f"rows {clock.dt:g} apart",
        "Initialization": fitted.specification.initialization,
        "Resolution": resolution,
        "Typical gap": f"{region.persistence.gap:.4g}",
    }


def _how_it_fits(
    fitted: Fitted, findings: Findings, llf: float, gain: float | None
) -> dict[str, str]:
    criteria = wald.criteria(fitted.estimate, llf, findings.nobs)
    composite = fitted.likelihood.composite
    return {
        "No. Observations": str(findings.nobs),
        "Missing rows left out": str(findings.left_out),
        "Composite log-lik." if composite else "Log Likelihood": _log_likelihood(llf),
        "CLAIC" if composite else "AIC": _log_likelihood(criteria.aic),
        "CLBIC" if composite else "BIC": _log_likelihood(criteria.bic),
        "Gain over Gaussian OU": "n/a" if gain is None else _log_likelihood(gain),
        "Half-life": _half_lives(fitted),
        "Reversion": "cointegrated"
        if fitted.specification.coint_rank
        else fitted.specification.reversion,
        "Volatility": fitted.specification.volatility,
        "Diffusion": "yes" if fitted.likelihood.diffusion else "no",
        "Smoothing": "see notes" if fitted.estimate.smoothing.any() else "none",
    }


def _log_likelihood(value: float) -> str:
    """In the twelve characters that the header has room for."""
    return f"{value:.3f}" if abs(value) < 1e7 else f"{value:.6g}"


def _measurement_error(fitted: Fitted) -> str:
    if fitted.likelihood.estimates_noise:
        return "estimated"
    return "known" if fitted.likelihood.noisy else "none"


def _half_lives(fitted: Fitted) -> str:
    lives = np.log(2) / fitted.params[fitted.likelihood.layout.indices("lambda")]
    if len(lives) > 2:
        return f"{number(lives.min())} to {number(lives.max())}"
    return ", ".join(map(number, lives))


def _interval(estimate: float, lower: float, upper: float) -> list[str]:
    """With the digits that it takes to show the width."""
    return [number(value, upper - lower) for value in (estimate, lower, upper)]


def _limit_headings(alpha: float) -> list[str]:
    low, high = tails(alpha)
    return [f"[{low:g}", f"{high:g}]"]


def _estimates(
    region: Region, names: Sequence[str], method: str, hidden: list[int]
) -> list[list[str]]:
    estimate, domain = region.fitted.estimate, Domain.of(region.fitted.likelihood.layout)
    rows = [["", "coef", "std err", "z", "P>|z|", *_limit_headings(region.alpha)]]
    columns = [
        estimate.params,
        wald.standard_errors(estimate),
        wald.z_values(estimate),
        wald.p_values(estimate),
        parameter_intervals(region, method),
    ]
    for index, (value, error, z, p, lower, upper) in enumerate(np.column_stack(columns)):
        value = 0.0 if abs(value) < _ZERO * error else value
        shown, *limits = _interval(value, lower, upper)
        if index in estimate.fixed:
            rest = ["(fixed)", "", "", "", ""]
        elif index in estimate.recovered:
            rest = ["0", "", "", "(recovered)", ""]
        elif index in hidden:
            rest = ["n/a", "", "", *limits]
        else:
            testable = error > 0 and domain.lower[index] < 0 < domain.upper[index]
            statistic = f"{z:.2f}" if abs(z) < 1e4 else f"{z:.0e}"
            test = [statistic, f"{p:.3f}"] if testable else ["", ""]
            rest = [number(error), *test, *limits]
        rows.append([str(names[index]), shown, *rest])
    return rows


def _implied(region: Region) -> list[list[str]]:
    rows = [["", "implied", *_limit_headings(region.alpha)]]
    for name, (estimate, lower, upper) in implied(region).items():
        shown, *limits = _interval(estimate, lower, upper)
        rows.append([name, shown, *(["(fixed)", ""] if np.isnan(lower) else limits)])
    return rows


def _series(region: Region, checks: Checks) -> list[list[str]]:
    """The stationary law, which a trend lacks, and the p-values of the tests on the transforms."""
    fitted, means, sds = region.fitted, region.moments["mean"].values, region.moments["sd"].values
    tests = {
        "P(uniform)": checks.uniform,
        "P(no corr)": checks.serial,
        "P(no ARCH)": checks.clustered,
    }
    tests = {heading: pvalues for heading, pvalues in tests.items() if pvalues}
    rows = [["", "stat. level" if fitted.sample.columns else "stat. mean", "stat. sd", *tests]]
    for k, name in enumerate(fitted.components.names):
        law = [number(means[k], sds[k]), number(sds[k])] if fitted.dynamics.reverts[k] else ["", ""]
        rows.append([name, *law, *(f"{p[k]:.3f}" for p in tests.values())])
    return rows
