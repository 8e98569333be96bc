"""The law of predicted rows, as arrays."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..estimation.records import Fitted
from ..inputs.time import show
from ..processes.transition import check_probabilities
from .exact_law import ExactLaw
from .future_steps import FutureSteps
from .means import undisturbed
from .schedule import Plan
from .simulated_law import LawAhead

# Further out, the error of a probability is no longer small beside the tail's.
_THINNEST_TAIL = 1e-6


class _Parts(NamedTuple):
    """The first rows have an exact law, and any others need paths."""

    exact: ExactLaw | None
    ahead: LawAhead | None
    split: int


class ForecastLaw:
    """Each row given the last one seen. Values have shape (rows, k).

    If the plan passes over rows after its origin, a moving scale needs the ``route``: the plan
    with those rows.
    """

    def __init__(
        self, fitted: Fitted, plan: Plan, route: Plan | None = None, seed: int = 0
    ) -> None:
        self.fitted, self.plan, self.route, self.seed = fitted, plan, route, seed
        self.tau = fitted.dynamics.speed * plan.horizons
        #: Where each row would be without an innovation.
        self.base = undisturbed(fitted, plan)
        self.mean = self.base + fitted.transition.mean(self.tau)

    @cached_property
    def _parts(self) -> _Parts:
        fitted, plan, rows = self.fitted, self.plan, len(self.tau)
        if not rows:
            return _Parts(None, None, 0)
        if not fitted.likelihood.scaled:
            return _Parts(ExactLaw(fitted.transition, self.tau, None), None, rows)
        first = int(np.searchsorted(plan.origins, plan.origins[-1]))  # no data from here on
        if self.route is None:
            future = FutureSteps.of(fitted, plan, first)
        else:
            future = FutureSteps.of(fitted, self.route)
            future = replace(future, ends=future.ends[-rows:])
        known = future.known_scales()
        scale = np.vstack([fitted.scales.values[plan.origins[:first] + 1], known])
        split = len(scale)
        exact = ExactLaw(fitted.transition, self.tau[:split], scale) if split else None
        if split == rows:
            return _Parts(exact, None, split)
        ahead = LawAhead(fitted, future, plan.horizons[first:], self.seed)
        return _Parts(exact, ahead.only(slice(len(known), None)), split)

    @cached_property
    def covariance(self) -> Array:
        """Shape (rows, k, k)."""
        exact, ahead, split = self._parts
        out = np.empty((*self.mean.shape, self.fitted.likelihood.k))
        if exact:
            out[:split] = exact.covariance
        if ahead:
            out[split:] = ahead.covariance
        return out

    @property
    def sd(self) -> Array:
        exact, ahead, split = self._parts
        variance = np.empty(self.mean.shape)
        if exact:
            variance[:split] = np.einsum("ikk->ik", exact.covariance)
        if ahead:
            variance[split:] = ahead.variance
        return np.sqrt(variance)

    def quantiles(self, q: Array) -> Array:
        """Shape (len(q), rows, k)."""
        check_probabilities(q)
        exact, ahead, split = self._parts
        out = np.empty((len(q), *self.mean.shape))
        if exact:
            out[:, :split] = self.base[:split] + exact.quantiles(q)
        if ahead:
            out[:, split:] = self.mean[split:] + ahead.quantiles(q)
        return out

    def shortfalls(self, q: Array) -> Array:
        """The mean below each quantile up to 0.5, and above the others; (len(q), rows, k)."""
        if not ((q >= _THINNEST_TAIL) & (q <= 1 - _THINNEST_TAIL)).all():
            raise ValueError(
                "q must be a probability between 1e-6 and 1 - 1e-6, such as 0.05 for the lower "
                f"tail or 0.95 for the upper, not {q.tolist()}."
            )
        exact, ahead, split = self._parts
        out = np.empty((len(q), *self.mean.shape))
        if exact:
            out[:, :split] = self.base[:split] + exact.shortfalls(q)
        if ahead:
            out[:, split:] = self.mean[split:] + ahead.shortfalls(q)
        return out

    def cdf(self, x: Array) -> Array:
        exact, ahead, split = self._parts
        out = np.empty(x.shape)
        if exact:
            out[:split] = exact.cdf((x - self.base)[:split])
        if ahead:
            out[split:] = ahead.cdf((x - self.mean)[split:])
        return out

    def logpdf(self, x: Array) -> Array:
        """Shape (rows,)."""
        exact, ahead, split = self._parts
        transition, shocks, out = self.fitted.transition, x - self.base, np.empty(len(x))
        if exact:
            out[:split] = exact.logpdf(shocks[:split])
        if ahead:
            # The chance that no series jumps at all is the same on any scale.
            no_jump = (np.abs(shocks) <= transition.zero_tolerance) & transition.noise.absent
            on_atom = no_jump.all(axis=1)[split:] & transition.jumps.has_atoms
            rows, others = split + np.flatnonzero(on_atom), split + np.flatnonzero(~on_atom)
            if rows.size:
                out[rows] = transition.logpdf(shocks[rows], self.tau[rows])
            if others.size:
                labels = [show(label) for label in self.plan.labels[others]]
                out[others] = ahead.only(~on_atom).logpdf((x - self.mean)[others], labels)
        return out
