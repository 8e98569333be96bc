"""The steps from one row of the sample to later rows, as a state-space model about its mean path.

Each series is a slow state plus a fast one, which decay at their own rates and share each step's
shock by the gains of the mean's filter. A row is their sum plus noise. Without spikes and on a
known scale, a row is therefore a known linear combination of independent shocks.

With measurement error this is the latent model. Its state starts at the noisy filter's, plus a
Gaussian error, and then follows the gains of the filter for exact rows.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._arguments import check_steps
from .._typing import Array
from ..estimation.records import Fitted
from ..likelihood.scale_centre import centres
from ..processes.dynamics import Dynamics, State
from ..processes.mean import Mean
from ..processes.scales import ClusteredScale, counted_gaps
from ..processes.timeline import accumulate
from . import means
from .scale_steps import ClusteredSteps, ScaleSteps
from .schedule import Plan
from .uncertainty import Confidence, UncertainMean

# A new gap is one step if the sample had one as long, within these numbers of typical gaps.
_ALWAYS_ONE_STEP, _NEVER_ONE_STEP = 1.5, 10.0
#: A gap of more typical gaps than this starts with one long step, and only these last are walked.
#: A robust scale and uncertain parameters have no closed form for such a step, and walk them all.
MOST_PIECES = 250
# Gaps that are computed from times in floating point agree to this share.
_SAME_GAP = 1e-9


class Grid(NamedTuple):
    """The steps that lead through some rows."""

    gaps: Array  # (steps,)
    counted: Array  # (steps,): the time that each stands for in the scale's memory
    counts: Array  # (rows,): how many steps lead to each row from the one before
    merged: dict[int, float]  # by step: how many like the next one it stands for

    @classmethod
    def of(cls, fitted: Fitted, origin: int, gaps: Array, uncertain: bool = False) -> "Grid":
        """Where the law depends on the rows between, a long gap is crossed in typical ones."""
        if fitted.mean.is_first_order and not (fitted.scale.moves.any() or uncertain):
            return cls.plain(gaps)
        own = _own_rows(fitted, origin, gaps)
        pieces = np.r_[np.ones(own), _pieces(gaps[own:], fitted.state)]
        has_closed_form = isinstance(fitted.scale, ClusteredScale) or not fitted.scale.moves.any()
        most = MOST_PIECES + 1 if has_closed_form and not uncertain else np.inf
        counts = np.minimum(pieces, most)
        check_steps(int(counts.sum()), "Following the model to these times")
        counts = counts.astype(int)
        lengths = np.repeat(gaps / pieces, counts)
        counted = counted_gaps(lengths, fitted.state.typical_gap)
        counted[:own] = fitted.likelihood.counted_gaps[origin + 1 :][:own]
        far = pieces > counts
        steps, merged = np.cumsum(counts)[far] - 1 - MOST_PIECES, pieces[far] - MOST_PIECES
        lengths[steps] *= merged
        return cls(lengths, counted, counts, dict(zip(steps.tolist(), merged)))

    @classmethod
    def plain(cls, gaps: Array) -> "Grid":
        """One step for each row."""
        return cls(gaps, np.where(np.isfinite(gaps), gaps, 0), np.ones(len(gaps), int), {})


class Responses(NamedTuple):
    """Some outputs as linear functions of the shocks. Each series responds to its own."""

    shocks: Array  # (steps, outputs, k): to each step's scaled innovation
    gaussian: Array  # (outputs, k, k): the covariance that the start and the rows' noise add


@dataclass(frozen=True)
class FutureSteps:
    """An axis of length 2 is for the slow state and the fast one."""

    dynamics: Dynamics
    mean: Mean
    gaps: Array  # (steps,)
    ends: Array  # (rows,): the step that reaches each row
    scale: ScaleSteps
    gains: Array  # (steps, 2, k): each state's share of a small shock
    start_covariance: Array  # (2, 2, k): of the Gaussian error in the states at the origin
    row_noise: Array  # (steps, k): the variance of the Gaussian error in the row a step reaches
    uncertain: UncertainMean | None  # if each path has parameters of its own
    #: (2, k, 2, k): that of a further Gaussian error there, if the origin has blanks.
    blank_covariance: Array | None = None

    @classmethod
    def of(
        cls,
        fitted: Fitted,
        plan: Plan,
        grid: Grid | None = None,
        confidence: Confidence | None = None,
    ) -> "FutureSteps":
        """Through the plan's rows, which all follow from the same one. They are not rounded."""
        origin, dynamics = int(plan.origins[0]), fitted.dynamics
        grid = grid or Grid.of(fitted, origin, plan.gaps, confidence is not None)
        ends, tau = np.cumsum(grid.counts) - 1, dynamics.speed * grid.gaps
        exog_scale = np.repeat(plan.exog_scale, grid.counts, axis=0)
        measured = np.repeat(means.measurement_variance(fitted, plan), grid.counts, axis=0)
        row_noise = np.zeros(measured.shape)
        row_noise[ends] = measured[ends]

        state = fitted.mean_state(origin)
        exact = fitted.mean.gains(state.exact_covariance, grid.gaps)
        noise = fitted.transition.noise.rounding_variance(tau)
        unit = means.filter_unit(fitted, exog_scale)
        if measured.any() or state.covariance[0].any():
            noisy = fitted.mean.gains(state.covariance, grid.gaps, measured / unit)
            noise = noise + unit * np.maximum(noisy.variance - exact.variance, 0)
        level, between, fast = unit[0] * (state.covariance - state.exact_covariance)
        start = np.array([[level - 2 * between + fast, between - fast], [between - fast, fast]])

        variance = np.einsum("ikk->ik", dynamics.transition().covariance(tau))
        factor = means.scale_factors(fitted, exog_scale) * exact.ratio
        centre = centres(dynamics, grid.gaps) if fitted.scale.centred else np.zeros(noise.shape)
        recorded_sd, first = np.sqrt(factor**2 * variance + noise), fitted.scale_state(origin)
        of_scale = factor, recorded_sd, noise, centre, fitted.scale, first, grid.counted
        scale = ScaleSteps(*of_scale)
        if isinstance(fitted.scale, ClusteredScale):
            scale = ClusteredSteps(*of_scale).with_merged(
                grid.merged, np.outer(grid.gaps, dynamics.rates)
            )
        gains = np.stack([exact.slow, exact.fast], axis=1)
        own = None
        if confidence is not None:
            own = UncertainMean.of(fitted, confidence, plan, grid.gaps, grid.counts)
        of_the_start = start, row_noise, own, fitted.blank_covariance(origin)
        return cls(dynamics, fitted.mean, grid.gaps, ends, scale, gains, *of_the_start)

    def rounded(self, rounding: Array) -> "FutureSteps":
        """With errors of this variance (k,) in the origin's value and in each row's."""
        start, row_noise = self.start_covariance.copy(), self.row_noise.copy()
        start[0, 0] += rounding
        row_noise[self.ends] += rounding
        return replace(self, start_covariance=start, row_noise=row_noise)

    def signal(self) -> "FutureSteps":
        """Without the rows' own errors."""
        return replace(self, row_noise=np.zeros(self.row_noise.shape))

    def at_scale(self, squares: Array) -> "FutureSteps":
        """On a known scale, whose squares (steps, k) are these."""
        return replace(self, scale=self.scale.held_at(squares))

    def for_large_shocks(self) -> "FutureSteps":
        """The linear model that spikes approach: a large shock all goes to the fast state."""
        gains = np.where(self.mean.spike > 0, np.array([[0.0], [1.0]]), self.gains)
        return replace(self, gains=gains, mean=replace(self.mean, spike=0 * self.mean.spike))

    def only(self, rows: Array | slice) -> "FutureSteps":
        """The same steps, with just these rows reported."""
        return replace(self, ends=self.ends[rows])

    def margin(self, series: int) -> "FutureSteps":
        """One series on its own."""
        own, blank = [series], self.blank_covariance
        return replace(
            self,
            blank_covariance=None if blank is None else blank[:, own][..., own],
            dynamics=self.dynamics.margin(series),
            mean=self.mean.restrict(own),
            scale=self.scale.margin(series),
            gains=self.gains[..., own],
            start_covariance=self.start_covariance[..., own],
            row_noise=self.row_noise[..., own],
            uncertain=self.uncertain and self.uncertain.margin(series),
        )

    @property
    def k(self) -> int:
        return self.gains.shape[-1]

    @property
    def is_linear(self) -> bool:
        """Whether each row is a known linear combination of the shocks."""
        return self.mean.is_linear and self.uncertain is None

    @property
    def is_independent(self) -> bool:
        """And whether those are independent."""
        return self.is_linear and self.scale.is_known

    @property
    def _whole_start_covariance(self) -> Array:
        """Shape (2, k, 2, k)."""
        own = np.einsum("abj,jk->ajbk", self.start_covariance, np.eye(self.k))
        return own if self.blank_covariance is None else own + self.blank_covariance

    @cached_property
    def exponents(self) -> Array:
        """Minus the log of each state's decay over each step, shape (steps, 2, k)."""
        return np.multiply.outer(self.gaps, np.array([self.mean.rates, self.mean.fast_rates]))

    def innovation_covariance(self, squares: Array) -> Array:
        """Of each step's innovations, at scales with these squares; shape (steps, k, k)."""
        scale, dynamics = np.sqrt(squares), self.dynamics
        covariance = dynamics.transition().covariance(dynamics.speed * self.gaps)
        return covariance * scale[:, :, None] * scale[:, None]

    def responses(self, rows: Array, starts: Array) -> Responses:
        """Of the means of these consecutive ``rows`` over periods, which begin at ``starts``."""
        sizes, ends = np.diff(starts, append=len(rows)), self.ends[rows]
        steps = ends[-1] + 1
        shares = np.zeros((steps, len(starts)))
        shares[ends, np.repeat(np.arange(len(starts)), sizes)] = np.repeat(1 / sizes, sizes)
        # Backward in time: each output's derivative in each state, before each step and after all.
        inflow = np.vstack([shares[::-1], np.zeros(len(starts))])
        to_states = np.empty((steps + 1, len(starts), 2, self.k))
        for state, k in np.ndindex(2, self.k):
            exponents = np.r_[0, self.exponents[:steps, state, k][::-1]]
            to_states[..., state, k] = accumulate(exponents, inflow)[::-1]
        first, of_rows = to_states[0], shares.T**2 @ self.row_noise[:steps]
        gaussian = np.einsum("oaj,ajbk,obk->ojk", first, self._whole_start_covariance, first)
        return Responses(
            shocks=np.einsum("soak,sak->sok", to_states[1:], self.gains[:steps]),
            gaussian=gaussian + of_rows[..., None] * np.eye(self.k),
        )

    def transferred(self, amounts: Array) -> Array:
        """What the rows gain if each step moves ``amounts`` (steps, k) from fast state to slow."""
        out = np.zeros(amounts.shape)
        for k, own in enumerate(amounts.T):
            slow, fast = (accumulate(self.exponents[:, state, k], own) for state in range(2))
            out[:, k] = slow - fast
        return out[self.ends]

    def covariance(self, added: Array, starts: Array | None) -> Array:
        """Of each row or period's mean, (outputs, k, k), from that which the steps add."""
        total, first = self.row_noise[..., None] * np.eye(self.k), self._whole_start_covariance
        if starts is not None:
            sizes = np.diff(starts, append=len(self.ends))
            later = self._later_in_period(starts, sizes)
        for a, j, b, k in np.ndindex(2, self.k, 2, self.k):
            start = first[a, j, b, k]
            inflow = np.r_[start, self.gains[:, a, j] * added[:, j, k] * self.gains[:, b, k]]
            exponents = np.r_[0, self.exponents[:, a, j] + self.exponents[:, b, k]]
            of_states = accumulate(exponents, inflow)[1:]
            # A row's covariance with a later one is its own, times the decay between them.
            weight = 1 if starts is None else 1 + later[:, a, j] + later[:, b, k]
            total[:, j, k] += weight * of_states
        if starts is None:
            return total[self.ends]
        return np.add.reduceat(total[self.ends], starts) / sizes[:, None, None] ** 2

    def _later_in_period(self, starts: Array, sizes: Array) -> Array:
        """At each row's step, each state's decay to the period's later rows, summed over them."""
        is_row = np.zeros(len(self.gaps))
        is_row[self.ends] = 1
        to_next = np.roll(self.exponents, -1, axis=0)
        to_next[self.ends[starts + sizes - 1]] = np.inf
        later = np.empty(to_next.shape)
        for state, k in np.ndindex(2, self.k):
            later[:, state, k] = accumulate(to_next[::-1, state, k], is_row[::-1])[::-1] - is_row
        return later


def _own_rows(fitted: Fitted, origin: int, gaps: Array) -> int:
    """How many of the first gaps are those that follow the origin in the sample."""
    known = fitted.likelihood.gaps[origin + 1 :][: len(gaps)]
    same = np.isclose(known, gaps[: len(known)], rtol=_SAME_GAP, atol=0)
    return len(known) if same.all() else int(same.argmin())


def _pieces(gaps: Array, state: State) -> Array:
    """Into how many steps each new gap is cut."""
    relative = np.where(np.isfinite(gaps), gaps, 0) / state.typical_gap
    longest = np.clip(state.longest_gap / state.typical_gap, _ALWAYS_ONE_STEP, _NEVER_ONE_STEP)
    return np.where(relative > longest * (1 + _SAME_GAP), np.round(relative), 1)
