"""What the summary says. `tables` decides how it looks."""

from typing import TYPE_CHECKING, Any

import numpy as np

from ..inputs.clock import kind
from . import diagnostics
from .hypotheses import tails
from .tables import Summary

if TYPE_CHECKING:
    from .results import LDOUPResults

_ESTIMATORS = {
    "ml": "maximum likelihood",
    "pairwise": "pairwise (composite)",
    "fixed": "none (fixed)",
}
# The tests on the transforms need at least this many rows to mean anything.
_FEWEST_ROWS = 10


def number(value: float) -> str:
    """Four significant digits, in at most ten characters."""
    return f"{value:#.4g}".rstrip(".") if abs(value) < 1e4 or abs(value) >= 1e8 else f"{value:.0f}"


def summarise(results: "LDOUPResults", yname: Any, xname: Any, title: Any, alpha: float) -> Summary:
    model, facts = results.model, results._facts
    if "checks" not in facts:
        facts["checks"] = _checks(results)
    names = model.param_names if xname is None else list(xname)
    if len(names) != model.nparams:
        raise ValueError(f"xname must hold {model.nparams} names, not {len(names)}.")
    driver = f" ({model.driver!r})" * (not model._estimator.wvag)
    heading = f"{type(model).__name__}{driver} Results" if title is None else str(title)
    series = model.endog_names if yname is None else yname
    notes = [*(f"Warning: {text}" for text in facts["warnings"]), *facts["notes"]]
    tables = [_header(results, str(series)), _estimates(results, names, alpha), _series(results)]
    return Summary(heading, tables, notes)


def _checks(results: "LDOUPResults") -> dict[str, Any]:
    """Figures that need the data, as plain values."""
    model, out = results.model, {}
    if results.nobs >= _FEWEST_ROWS:
        out["uniform"] = results.test_uniformity()["pvalue"].tolist()
        out["serial"] = results.test_serial_correlation()[:, 1, -1].tolist()
        out["clustered"] = results.test_serial_correlation(squared=True)[:, 1, -1].tolist()
    estimate = results._estimate
    if estimate.estimator != "fixed" and not estimate.borrowed and not model._estimator.exact:
        out["gain"] = results.llf - diagnostics.gaussian_llf(results)[0]
    return out


def _header(results: "LDOUPResults", series: str) -> list[list[str]]:
    model, facts, estimate = results.model, results._facts, results._estimate
    clock, composite = model._data.clock, model.k_series > 2
    unit = {"periods": "period", "numbers": "as given"}.get(kind(clock.index), str(clock.time_unit))
    cov_type = estimate.cov_type + (
        f", {estimate.maxlags} lags" if estimate.cov_type == "HAC" else ""
    )
    gain = facts["checks"].get("gain")
    left = {
        "Dep. Variable": series,
        "Estimator": _ESTIMATORS.get(estimate.estimator, estimate.estimator),
        "Covariance Type": f"Godambe ({cov_type})"
        if estimate.estimator == "pairwise"
        else cov_type,
        "Converged": "yes" if estimate.converged else "NO",
        "Sample start": facts["sample"][0],
        "Sample end": facts["sample"][1],
        "Time unit": unit if clock.dt is None else f"rows {clock.dt:g} apart",
        "Initialization": model.initialization,
        "Resolution": ", ".join(f"{h:.3g}" for h in model.resolution)
        if not composite
        else "see notes",
    }
    right = {
        "No. Observations": str(results.nobs),
        "Missing rows left out": str(facts["left_out"]),
        "Composite log-lik." if composite else "Log Likelihood": f"{results.llf:.3f}",
        "CLAIC" if composite else "AIC": f"{results.aic:.3f}",
        "CLBIC" if composite else "BIC": f"{results.bic:.3f}",
        "Gain over Gaussian OU": "n/a" if gain is None else f"{gain:.3f}",
        "Half-life": number(results.half_life),
        "Diffusion": "yes" if model.diffusion else "no",
        "Smoothing": "see notes" if estimate.smoothing.any() else "none",
    }
    if not model.resolution.any():
        left["Resolution"] = "0"
    return [[f"{a}:", b, f"{c}:", d] for (a, b), (c, d) in zip(left.items(), right.items())]


def _estimates(results: "LDOUPResults", names: list[str], alpha: float) -> list[list[str]]:
    estimate, (low, high) = results._estimate, tails(alpha)
    rows = [["", "coef", "std err", "z", "P>|z|", f"[{low:g}", f"{high:g}]"]]
    columns = [
        results.params,
        results.bse,
        results.tvalues,
        results.pvalues,
        results.conf_int(alpha),
    ]
    for place, (value, error, z, p, lower, upper) in enumerate(np.column_stack(columns)):
        if place in estimate.fixed:
            rest = ["(fixed)", "", "", "", ""]
        elif place in estimate.recovered:
            rest = ["0", "", "", "(recovered)", ""]
        else:
            rest = [
                number(error),
                f"{z:.2f}" if abs(z) < 1e4 else f"{z:.0e}",
                f"{p:.3f}",
                number(lower),
                number(upper),
            ]
        rows.append([str(names[place]), number(value), *rest])
    return rows


def _series(results: "LDOUPResults") -> list[list[str]]:
    """The stationary law, and the p-values of the tests on the transforms."""
    moments, checks = results.process.moments(), results._facts["checks"]
    tests = {"uniform": "P(uniform)", "serial": "P(no corr)", "clustered": "P(no ARCH)"}
    tests = {key: heading for key, heading in tests.items() if key in checks}
    mean = "stat. level" if results.model._settings.columns else "stat. mean"
    rows = [["", mean, "stat. sd", *tests.values()]]
    for k, name in enumerate(results.model._data.series):
        law = [number(moments.mean[k]), number(np.sqrt(moments.variance[k]))]
        rows.append([name, *law, *(f"{checks[key][k]:.3f}" for key in tests)])
    return rows
