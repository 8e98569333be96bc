"""The law of predicted rows, or of weighted sums and averages of them, as arrays.

Each row takes the most exact route that its model allows: one innovation, a sum of independent
shocks, or seeded paths. The routes are in `laws`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
import pandas as pd

from .._typing import Array
from ..estimation.records import Fitted
from ..inputs.time import show
from ..processes.transition import check_probabilities
from . import means, schedule
from .blanks import Filled
from .future_steps import FutureSteps, Grid
from .laws.innovation import InnovationLaw
from .laws.shock_sum import ShockSums, SumLaw
from .laws.simulated import Paths, SimulatedLaw
from .means import rows_of
from .schedule import Plan
from .uncertainty import Confidence

# Further out, the error of a probability is no longer small beside the tail's.
_THINNEST_TAIL = 1e-6
# Sums of shocks are inverted together up to this many sums, and about this many terms.
_BLOCK_SUMS, _BLOCK_TERMS = 2000, 20_000


class Law(ABC):
    """What a forecast offers. Values have shape (outputs, columns), after any leading axis."""

    @property
    @abstractmethod
    def mean(self) -> Array: ...

    @property
    @abstractmethod
    def covariance(self) -> Array:
        """Shape (outputs, columns, columns)."""

    @property
    def sd(self) -> Array:
        return np.sqrt(np.einsum("ikk->ik", self.covariance))

    @abstractmethod
    def cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def logpdf(self, x: Array) -> Array:
        """Of all the columns together, shape (outputs,)."""

    @abstractmethod
    def quantiles(self, q: Array) -> Array:
        """Shape (len(q), outputs, columns)."""

    @abstractmethod
    def shortfalls(self, q: Array) -> Array:
        """The mean below each quantile up to 0.5, and above the others."""

    @abstractmethod
    def puts(self, strikes: Array) -> Array:
        """E max(strike - value, 0), for strikes of shape (strikes, outputs, columns)."""

    def calls(self, strikes: Array) -> Array:
        """By put-call parity. Only the put's error could make one negative."""
        return np.maximum(self.mean - strikes + self.puts(strikes), 0)


class StitchedLaw(Law):
    """The rows of each law follow those of the one before."""

    def __init__(self, laws: Sequence[Law]) -> None:
        self._laws = laws

    def _shared_out(self, x: Array) -> Iterator[tuple[Law, Array]]:
        ends = np.cumsum([len(law.mean) for law in self._laws])
        return zip(self._laws, np.split(x, ends, axis=-2))

    @cached_property
    def mean(self) -> Array:
        return np.concatenate([law.mean for law in self._laws])

    @cached_property
    def covariance(self) -> Array:
        return np.concatenate([law.covariance for law in self._laws])

    @cached_property
    def sd(self) -> Array:
        return np.concatenate([law.sd for law in self._laws])

    def cdf(self, x: Array) -> Array:
        return np.concatenate([law.cdf(own) for law, own in self._shared_out(x)])

    def logpdf(self, x: Array) -> Array:
        return np.concatenate([law.logpdf(own) for law, own in self._shared_out(x)])

    def quantiles(self, q: Array) -> Array:
        return np.concatenate([law.quantiles(q) for law in self._laws], axis=1)

    def shortfalls(self, q: Array) -> Array:
        return np.concatenate([law.shortfalls(q) for law in self._laws], axis=1)

    def puts(self, strikes: Array) -> Array:
        return np.concatenate([law.puts(own) for law, own in self._shared_out(strikes)], axis=1)


def check_tails(q: Array) -> None:
    if not ((q >= _THINNEST_TAIL) & (q <= 1 - _THINNEST_TAIL)).all():
        raise ValueError(
            "q must be a probability between 1e-6 and 1 - 1e-6, such as 0.05 for the lower "
            f"tail or 0.95 for the upper, not {q.tolist()}."
        )


class Part(Protocol):
    """The law of some outputs, less their centres. The methods are as in `Law`."""

    def cdf(self, x: Array) -> Array: ...

    def logpdf(self, x: Array, labels: list[str]) -> Array: ...

    def quantiles(self, q: Array) -> Array: ...

    def shortfalls(self, q: Array) -> Array: ...

    def puts(self, x: Array, exponential: bool) -> Array: ...


@dataclass(frozen=True)
class View:
    """What is asked of the rows of a plan. By default, each series on each row."""

    weights: Array | None = None  # (k,): one combination of the series
    starts: Array | None = None  # the first row of each period that is averaged
    shift: Array | float = 0.0  # (rows, k): added to the series
    expected_scale: bool = False  # whether the square of a moving scale is held at its mean
    signal_only: bool = False  # whether measurement error is left out
    confidence: Confidence | None = None  # of the parameters, unless they are taken as known

    def averaged(self, rows: Array) -> Array:
        """Over each period, along a first axis."""
        if self.starts is None:
            return rows
        sizes = np.diff(self.starts, append=len(rows))
        return (np.add.reduceat(rows, self.starts).T / sizes).T

    def combined(self, series: Array) -> Array:
        """With the weights, along a last axis."""
        return series if self.weights is None else series @ self.weights[:, None]

    def involves(self, marked: Array) -> Array:
        """For each row and column, whether it rests on any of the ``marked`` values (rows, k)."""
        return marked if self.weights is None else marked @ (self.weights != 0)[:, None]

    def firsts(self, labels: pd.Index) -> pd.Index:
        """The label of each output's first row."""
        return labels if self.starts is None else labels[self.starts]

    def check_density(self, x: Array) -> None:
        if x.shape[1] > 1 and self.starts is not None:
            raise ValueError(
                "The joint density of several series' averages is not available. Pass weights= for "
                "that of one combination, such as a single series."
            )


class ForecastLaw(Law):
    """Each row given the last one seen. Its outputs are the rows or periods.

    If the plan passes over rows after its origin, a moving scale or a transient part needs the
    ``route``: the plan with those rows.
    """

    def __init__(
        self,
        fitted: Fitted,
        plan: Plan,
        route: Plan | None = None,
        seed: int = 0,
        view: View | None = None,
    ) -> None:
        self.fitted, self.plan, self.route, self.seed = fitted, plan, route, seed
        self.view = view or View()
        #: The series on each row if every shock is at its mean, shape (rows, k).
        self.row_centres = means.conditional_means(fitted, plan) + self.view.shift
        self.loadings = fitted.components.loadings(self.view.weights)

    # Which rows take which route

    @cached_property
    def _first_chained(self) -> int:
        """The row after the last one seen. Each later row follows from it."""
        chained = self.plan.horizons > self.plan.gaps
        return max(int(chained.argmax()) - 1, 0) if chained.any() else len(chained) - 1

    @cached_property
    def _chain(self) -> Plan:
        """The rows from there on, with any that the plan passes over."""
        return self.route or rows_of(self.plan, slice(self._first_chained, None))

    @cached_property
    def split(self) -> int:
        """The rows before this one are each a single innovation from their origin."""
        fitted, rows = self.fitted, len(self.plan.gaps)
        if self.view.starts is not None or self.view.confidence is not None or not rows:
            return 0
        chain = self._chain
        if fitted.mean.is_first_order and not fitted.scale.moves.any():
            factors = means.scale_factors(fitted, chain.exog_scale)
            single = np.logical_and.accumulate((factors == factors[0]).all(axis=1)).sum()
        else:
            single = Grid.of(fitted, chain.origins[0], chain.gaps[:1]).counts[0] == 1
        return max(rows - len(chain.gaps) + int(single), 0)

    @cached_property
    def _innovations(self) -> InnovationLaw:
        first = rows_of(self.plan, slice(self.split))
        return InnovationLaw.of(self.fitted, first, self.view.signal_only)

    @cached_property
    def _future(self) -> FutureSteps:
        future = FutureSteps.of(self.fitted, self._chain, confidence=self.view.confidence)
        future = future.signal() if self.view.signal_only else future
        if self.view.expected_scale:
            future = Paths(future, self.seed).at_expected_scale()
        return future.rounded(self.fitted.transition.noise.rounding)

    @cached_property
    def _later(self) -> Paths | None:
        """For the rows from the split on, if there are any."""
        count = len(self.plan.gaps) - self.split
        return Paths(self._future.only(slice(-count, None)), self.seed) if count else None

    @cached_property
    def paths(self) -> Paths:
        """Through every row of a forecast."""
        return Paths(self._future, self.seed)

    @property
    def is_linear(self) -> bool:
        """Whether every output is a known linear combination of the shocks."""
        return self.fitted.mean.is_linear and self.view.confidence is None

    @property
    def is_exact(self) -> bool:
        """Whether every output is a sum of independent shocks."""
        return self._later is None or self._later.future.is_independent

    def sums(self) -> Iterator[tuple[slice, ShockSums]]:
        """The components of all the outputs, in blocks.

        Unless the law `is_exact`, they stand for it at the expected scale and for large shocks.
        """
        yield from self._first_sums()
        yield from self._later_sums()

    def _first_sums(self) -> Iterator[tuple[slice, ShockSums]]:
        for start in range(0, self.split, _BLOCK_SUMS):
            rows = slice(start, min(start + _BLOCK_SUMS, self.split))
            yield rows, self._innovations.only(rows).sums()

    def _later_sums(self) -> Iterator[tuple[slice, ShockSums]]:
        if self._later is None:
            return
        future = self._later.at_expected_scale().for_large_shocks()
        rows = np.arange(len(future.ends))
        edges = np.r_[rows if self.view.starts is None else self.view.starts, len(rows)]
        size = max(_BLOCK_TERMS // len(future.gaps), 1)
        for first in range(0, len(edges) - 1, size):
            own = edges[first : first + size + 1]
            shocks, noise = future.responses(rows[own[0] : own[-1]], own[:-1] - own[0])
            steps = slice(len(shocks))
            responses = shocks * future.scale.factor[steps, None]
            tau = future.dynamics.speed * future.gaps[steps]
            outputs = slice(self.split + first, self.split + first + len(noise))
            yield outputs, ShockSums.of(future.dynamics, tau, responses, noise)

    def _parts(self, loadings: Array | None, exact: bool = True) -> Iterator[tuple[slice, Part]]:
        """Of these combinations of the components. Unless ``exact``, later rows use paths."""
        columns = np.eye(self.fitted.likelihood.k) if loadings is None else loadings
        if loadings is not None:
            yield from ((rows, SumLaw(sums, columns)) for rows, sums in self._first_sums())
        elif self.split:
            yield slice(self.split), self._innovations
        if exact and self.is_exact:
            yield from ((rows, SumLaw(sums, columns)) for rows, sums in self._later_sums())
        elif self._later is not None:
            law = SimulatedLaw(self.fitted, self._later, loadings, self.view.starts)
            yield slice(self.split, None), law

    # Moments

    @cached_property
    def centre(self) -> Array:
        """The outputs if every shock is at its mean."""
        return self.view.averaged(self.view.combined(self.row_centres))

    @cached_property
    def mean(self) -> Array:
        if self.is_linear or self._later is None:
            return self.centre
        rows = self.row_centres.copy()
        rows[self.split :] += self.fitted.components.to_series(self._later.drift)
        return self.view.averaged(self.view.combined(rows))

    def _component_covariance(self, joint: bool) -> Array:
        k = self.fitted.likelihood.k
        out = np.empty((len(self.centre), k, k))
        if self.split:
            out[: self.split] = self._innovations.covariance
        if self._later is not None:
            out[self.split :] = self._later.covariance(self.view.starts, joint)
        return out

    @cached_property
    def covariance(self) -> Array:
        covariance = self._component_covariance(True)
        return covariance if self.loadings is None else self.loadings @ covariance @ self.loadings.T

    @cached_property
    def sd(self) -> Array:
        covariance = self._component_covariance(False) if self.loadings is None else self.covariance
        return np.sqrt(np.einsum("ikk->ik", covariance))

    # The whole law

    def quantiles(self, q: Array) -> Array:
        check_probabilities(q)
        out = np.empty((len(q), *self.centre.shape))
        for rows, part in self._parts(self.loadings):
            out[:, rows] = part.quantiles(q)
        return out + self.centre

    def shortfalls(self, q: Array) -> Array:
        check_tails(q)
        out = np.empty((len(q), *self.centre.shape))
        for rows, part in self._parts(self.loadings):
            out[:, rows] = part.shortfalls(q)
        return out + self.centre

    @property
    def atom_width(self) -> Array:
        """How near to an atom a value of each column counts as on it; 0 if there are none."""
        transition = self.fitted.transition
        width = transition.zero_tolerance * (transition.jumps.has_atoms & transition.noise.absent)
        return width if self.loadings is None else np.abs(self.loadings) @ width

    def cdf(self, x: Array) -> Array:
        out = np.empty(x.shape)
        for rows, part in self._parts(self.loadings):
            past_atoms = self.atom_width if isinstance(part, SumLaw) else 0
            out[rows] = part.cdf(x[rows] - self.centre[rows] + past_atoms)
        return out

    def puts(self, strikes: Array, exponential: bool = False) -> Array:
        """If ``exponential``, they are puts on exp(value), and ``strikes`` are logs."""
        out = np.empty(strikes.shape)
        for rows, part in self._parts(self.loadings):
            out[:, rows] = part.puts(strikes[:, rows] - self.centre[rows], exponential)
        if exponential:
            return out * np.exp(self.centre)
        return np.maximum(out, strikes - self.mean)  # below only by its own error

    def logpdf(self, x: Array) -> Array:
        x, loadings, transition = x - self.centre, self.loadings, self.fitted.transition
        if self.fitted.likelihood.family.has_joint_density and self.is_exact:
            return normal_logpdf(x, self.covariance)
        exact = x.shape[1] == 1
        self.view.check_density(x)
        if self.view.weights is None:  # mixing has a Jacobian of 1
            x, loadings = self.fitted.components.from_series(x), None
            has_atoms = transition.jumps.has_atoms and transition.noise.absent.any()
            exact = exact and not (has_atoms and self.view.starts is None)
        labels = self.view.firsts(self.plan.labels)
        out = np.empty(len(x))
        for rows, part in self._parts(loadings, exact):
            named = [] if isinstance(part, InnovationLaw) else list(map(show, labels[rows]))
            out[rows] = part.logpdf(x[rows], named)
        return out


def normal_logpdf(x: Array, covariance: Array) -> Array:
    """About a mean of 0, with a covariance (rows, k, k) for each row of ``x``."""
    squares = np.einsum("rk,rk->r", x, np.linalg.solve(covariance, x[..., None])[..., 0])
    return -(squares + np.linalg.slogdet(2 * np.pi * covariance)[1]) / 2


def one_step_pit(fitted: Fitted, weights: Array | None = None) -> Array:
    """Each complete row's probability integral transform, shape (rows, columns).

    It is of the series, or of their combination, and NaN at a blank. A first row that is given
    stands at 0.5.
    """
    if fitted.components.loadings(weights) is None and not isinstance(fitted, Filled):
        return fitted.pit
    sample, view = fitted.sample, View(weights)
    sample.require_data()
    first = 1 if fitted.components.first_row_given else 0
    plan = schedule.prediction(sample, None, None, False, None, None)
    law = ForecastLaw(fitted, rows_of(plan, slice(first, None)), view=view)
    values = view.combined(sample.y[first:])
    found = law.cdf(values)
    if law.atom_width.any():  # at random within an atom, as `Fitted.pit` is
        atom = found - law.cdf(values - 2 * law.atom_width)
        found -= atom * np.random.default_rng(0).random(atom.shape)
    found = np.vstack([np.full((first, found.shape[1]), 0.5), found])
    return np.where(view.involves(fitted.blanks), np.nan, found)
