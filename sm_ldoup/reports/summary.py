"""What the summary says. `tables` decides how it looks."""

from collections.abc import Sequence

import numpy as np

from .._arguments import tails
from ..estimation.records import Fitted
from ..inference import wald
from ..inference.intervals.implied import implied
from ..inference.intervals.region import Region, parameter_intervals
from ..inference.intervals.scaling import Domain
from ..inputs.time import kind
from .findings import Checks, Findings
from .interval_notes import interval_notes
from .tables import Summary

_ESTIMATORS = {
    "ml": "maximum likelihood",
    "pairwise": "pairwise (composite)",
    "fixed": "none (fixed)",
}
_METHODS = {"auto": "near-unit-root", "wald": "Wald"}


def number(value: float) -> str:
    """Four significant digits, in at most ten characters."""
    return f"{value:#.4g}".rstrip(".") if abs(value) < 1e4 or abs(value) >= 1e8 else f"{value:.0f}"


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
    estimates = _estimates(region, names, method)
    left = _what_was_done(region, findings, series, method)
    right = _how_it_fits(fitted, findings, findings.llf, findings.checks.gain)
    header = [[f"{a}:", b, f"{c}:", d] for (a, b), (c, d) in zip(left.items(), right.items())]
    notes = [n.text if n.category == "note" else f"Warning: {n.text}" for n in findings.notes]
    notes += [*interval_notes(region, method), *findings.checks.advice]
    tables = [header, estimates, _series(fitted, findings.checks), _implied(region)]
    return Summary(title, tables, notes)


def _what_was_done(region: Region, findings: Findings, series: str, method: str) -> dict[str, str]:
    fitted = region.fitted
    estimate, clock, likelihood = fitted.estimate, fitted.sample.data.clock, fitted.likelihood
    unit = {"periods": "period", "numbers": "as given"}.get(kind(clock.index), str(clock.time_unit))
    cov_type = estimate.cov_type
    if cov_type == "HAC":
        cov_type += f", {estimate.maxlags} lags"
    if estimate.estimator == "pairwise":
        cov_type = f"Godambe ({cov_type})"
    if not likelihood.resolution.any():
        resolution = "0"
    elif likelihood.k > 2:
        resolution = "see notes"
    else:
        resolution = ", ".join(f"{step:.3g}" for step in likelihood.resolution)
    return {
        "Dep. Variable": series,
        "Estimator": _ESTIMATORS.get(estimate.estimator, estimate.estimator),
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
    criteria, composite = (
        wald.criteria(fitted.estimate, llf, findings.nobs),
        fitted.likelihood.k > 2,
    )
    return {
        "No. Observations": str(findings.nobs),
        "Missing rows left out": str(findings.left_out),
        "Composite log-lik." if composite else "Log Likelihood": f"{llf:.3f}",
        "CLAIC" if composite else "AIC": f"{criteria.aic:.3f}",
        "CLBIC" if composite else "BIC": f"{criteria.bic:.3f}",
        "Gain over Gaussian OU": "n/a" if gain is None else f"{gain:.3f}",
        "Half-life": _half_lives(fitted),
        "Reversion": fitted.specification.reversion,
        "Volatility": fitted.specification.volatility,
        "Diffusion": "yes" if fitted.likelihood.diffusion else "no",
        "Smoothing": "see notes" if fitted.estimate.smoothing.any() else "none",
    }


def _half_lives(fitted: Fitted) -> str:
    lives = np.log(2) / fitted.params[fitted.likelihood.layout.indices("lambda")]
    if len(lives) > 2:
        return f"{number(lives.min())} to {number(lives.max())}"
    return ", ".join(map(number, lives))


def _limit_headings(alpha: float) -> list[str]:
    low, high = tails(alpha)
    return [f"[{low:g}", f"{high:g}]"]


def _estimates(region: Region, names: Sequence[str], method: str) -> list[list[str]]:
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
        if index in estimate.fixed:
            rest = ["(fixed)", "", "", "", ""]
        elif index in estimate.recovered:
            rest = ["0", "", "", "(recovered)", ""]
        else:
            testable = error > 0 and domain.lower[index] < 0 < domain.upper[index]
            statistic = f"{z:.2f}" if abs(z) < 1e4 else f"{z:.0e}"
            test = [statistic, f"{p:.3f}"] if testable else ["", ""]
            rest = [number(error), *test, number(lower), number(upper)]
        rows.append([str(names[index]), number(value), *rest])
    return rows


def _implied(region: Region) -> list[list[str]]:
    rows = [["", "implied", *_limit_headings(region.alpha)]]
    for name, (estimate, lower, upper) in implied(region).items():
        limits = ["(fixed)", ""] if np.isnan(lower) else [number(lower), number(upper)]
        rows.append([name, number(estimate), *limits])
    return rows


def _series(fitted: Fitted, checks: Checks) -> list[list[str]]:
    """The stationary law, and the p-values of the tests on the transforms."""
    moments = fitted.dynamics.moments()
    tests = {
        "P(uniform)": checks.uniform,
        "P(no corr)": checks.serial,
        "P(no ARCH)": checks.clustered,
    }
    tests = {heading: pvalues for heading, pvalues in tests.items() if pvalues}
    rows = [["", "stat. level" if fitted.sample.columns else "stat. mean", "stat. sd", *tests]]
    for k, name in enumerate(fitted.sample.data.series):
        law = [fitted.dynamics.eta[k] + moments.mean[k], np.sqrt(moments.variance[k])]
        rows.append([name, *map(number, law), *(f"{p[k]:.3f}" for p in tests.values())])
    return rows
