"""The paper's stepwise estimators.

OUWVAG's solves three sets of estimating equations in turn. Stacked, they are one Z-estimator, whose
sandwich carries the error of each step into the later ones.
"""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from .._typing import Array
from ..estimation.coordinates import Bound
from ..estimation.covariance import variability
from ..estimation.estimate import Estimate, Options
from ..estimation.estimator import estimator_for
from ..estimation.gaussian import rate_bounds
from ..estimation.optimiser.constraints import MOST_CORRELATION
from ..estimation.optimiser.problem import TOLERANCE
from ..estimation.search import SearchResult
from ..likelihood.likelihood import RATE, Likelihood, Smoothing
from .driver import smaller


class _Equations(NamedTuple):
    terms: Array  # (rows, equations); each column sums to 0 at the estimate
    jacobian: Array  # (equations, parameters): minus the expected derivatives of those sums


class _Margin(NamedTuple):
    fit: SearchResult
    indices: Array  # of its parameters among the joint ones


def _fit_margins(likelihood: Likelihood, held: dict[int, float], options: Options) -> list[_Margin]:
    """Each series on its own."""
    out = []
    for k in range(likelihood.k):
        margin, indices = likelihood.restrict([k])
        own = {i: held[index] for i, index in enumerate(indices) if index in held}
        estimator = estimator_for(margin)
        fit = estimator.maximise(estimator.start(own), own, options._replace(observers=()))
        out.append(_Margin(fit, indices))
    return out


def start_from_margins(
    likelihood: Likelihood, start: Array, held: dict[int, float], options: Options
) -> Array:
    """WVAGOU's first step: ``start`` with each series' own estimates put in."""
    layout, out = likelihood.layout, start.copy()
    for fit, indices in _fit_margins(likelihood, {RATE: start[RATE], **held}, options):
        out[indices] = fit.point.params
    if likelihood.k == 1:
        return out
    before, after = layout.unpack(start), layout.unpack(out)
    after["a"] *= before["alpha"].max() / after["alpha"].max()
    for name in {"Sigma", "diffusion"} & set(after):  # keep the correlation
        after[name][0, 1] *= np.sqrt(np.prod(np.diag(after[name]) / np.diag(before[name])))
    return layout.pack(after)


def stepwise(likelihood: Likelihood, options: Options) -> Estimate:
    """OUWVAG: lambda from the autocorrelation, then each margin, then (a, Sigma12)."""
    params = np.zeros(likelihood.layout.size)
    params[RATE], first = _autocorrelation(likelihood)
    equations, active = [first], []
    margins = _fit_margins(likelihood, {RATE: params[RATE]}, options)
    for fit, indices in margins:
        params[indices] = fit.point.params
        estimated = indices != RATE
        jacobian = np.zeros((estimated.sum(), len(params)))
        jacobian[:, indices] = fit.point.rows.outer[estimated]
        equations.append(_Equations(fit.point.rows.scores[:, estimated], jacobian))
        active += [
            b._replace(parameter=int(indices[b.parameter]))
            for b in fit.active
            if b.parameter != RATE
        ]
    smoothing = np.concatenate([fit.problem.smoothing.sd for fit, _ in margins])
    if likelihood.k == 2:
        params, last, edges = _dependence(likelihood, params, Smoothing(smoothing, jitter=True))
        equations.append(last)
        active += edges

    terms = np.hstack([e.terms for e in equations])
    jacobian = np.vstack([e.jacobian for e in equations])
    rows = np.linalg.norm(terms, axis=0)
    columns = np.linalg.norm(jacobian / rows[:, None], axis=0)
    inverse = np.linalg.inv(jacobian / np.outer(rows, columns)) / np.outer(columns, rows)
    return Estimate(
        params=params,
        covariance=variability(terms @ inverse.T, options.cov_type, options.maxlags),
        smoothing=smoothing,
        estimator=options.estimator,
        cov_type=options.cov_type,
        maxlags=options.maxlags,
        converged=all(fit.converged for fit, _ in margins),
        iterations=sum(fit.iterations for fit, _ in margins),
        effective=len(params),
        active=active,
    )


def _autocorrelation(likelihood: Likelihood) -> tuple[float, _Equations]:
    """On regular times, exp(-lambda gap) is the mean of the series' lag-one autocorrelations."""
    centred = likelihood.exog - likelihood.exog.mean(axis=0)
    y = likelihood.y - likelihood.y.mean(axis=0)
    y = y - centred @ np.linalg.lstsq(centred, y, rcond=None)[0]
    y = y / y.std(axis=0)
    # The last row has no successor, but is in the autocorrelation's denominator all the same.
    gaps = np.r_[likelihood.typical_gap, likelihood.gaps[1:]]
    squares = np.roll((y**2).sum(axis=1), 1)
    products = np.r_[0, (y[1:] * y[:-1]).sum(axis=1)]

    def terms(log_lam: float) -> Array:
        return products - np.exp(-np.exp(log_lam) * gaps) * squares

    low, high = np.log(rate_bounds(likelihood.gaps))
    if terms(high).sum() <= 0:
        raise ValueError(
            "The autocorrelation is not positive, so the stepwise estimator has no lambda. The "
            "series looks like white noise; estimator='ml' still gives a fit."
        )
    lam = float(np.exp(brentq(lambda v: terms(v).sum(), low - 10, high)))
    jacobian = np.zeros((1, likelihood.layout.size))
    jacobian[0, RATE] = -(gaps * np.exp(-lam * gaps) * squares).sum()
    return lam, _Equations(np.r_[0, terms(np.log(lam))[1:]][:, None], jacobian)


def _dependence(
    likelihood: Likelihood, params: Array, smoothing: Smoothing
) -> tuple[Array, _Equations, list[Bound]]:
    """Maximise over a, with Sigma12 following it so that the residuals' covariance is matched."""
    at = likelihood.layout.slices
    a, between = at["a"].start, at["Sigma"].start + 1
    alpha, mu = params[at["alpha"]], params[at["mu"]]
    tau = params[RATE] * likelihood.gaps[1:]
    kept = -np.expm1(-2 * tau) / 2
    products = (likelihood.residuals(params)[1:] + np.expm1(-tau)[:, None] * mu).prod(axis=1)

    def implied(p: Array) -> Array:
        """The covariance of each innovation."""
        alpha = p[at["alpha"]]
        shared = p[between] * alpha[smaller(alpha)[0, 1]] + (alpha * p[at["mu"]]).prod()
        return p[a] * shared * -np.expm1(-2 * p[RATE] * likelihood.gaps[1:]) / 2

    target, skew = products.sum() / kept.sum(), (alpha * mu).prod()
    limit = MOST_CORRELATION * np.sqrt(np.diag(likelihood.layout.unpack(params)["Sigma"]).prod())

    def with_weight(weight: float) -> Array:
        out = params.copy()
        out[a] = weight
        out[between] = np.clip((target / weight - skew) / alpha.min(), -limit, limit)
        return out

    def loss(weight: float) -> float:
        rows = likelihood.evaluate(with_weight(weight), TOLERANCE, smoothing=smoothing)
        return -rows.log.sum() if rows.error.max() < 1 else np.finfo(float).max ** 0.5

    highest = 1 / alpha.max()
    strongest = limit * alpha.min() + np.sign(target) * skew
    lowest = np.clip(abs(target) / max(strongest, 1e-300), 1e-4 * highest, highest)
    inside = minimize_scalar(loss, bounds=(lowest, highest), options={"xatol": 2e-3 * highest})
    _, weight = min((inside.fun, inside.x), (loss(highest), highest), (loss(lowest), lowest))
    params = with_weight(weight)

    sums = np.array([implied(params + 1e-30j * step).sum().imag for step in np.eye(len(params))])
    along = np.zeros(len(params))
    along[a], along[between] = sums[between], -sums[a]
    rows = likelihood.evaluate(params, TOLERANCE, True, smoothing)
    terms = np.column_stack([np.r_[0, products - implied(params)], rows.scores @ along / 1e-30])
    edges = []
    if weight == highest:
        edges.append(Bound("edge", at["alpha"].start + int(alpha.argmax())))
    if abs(params[between]) > limit * (1 - 1e-9):
        edges.append(Bound("singular", at["Sigma"].start))
    return params, _Equations(terms, np.array([sums, along @ rows.outer]) / 1e-30), edges
