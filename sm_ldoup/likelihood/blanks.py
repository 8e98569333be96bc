"""The likelihood of a sample in which some rows lack some of the series.

Each series is a process of its own. So its values on incomplete rows have a density given its
values on the complete ones, and the log of that is a difference of two likelihoods of one series::

    llf = llf(complete rows) + sum over series of (llf(its own rows) - llf(its complete rows))

This is a composite likelihood. A sum over pairs counts each series k - 1 times, and so does this.
"""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..processes.dynamics import State
from .likelihood import Evaluation, Likelihood, Smoothing
from .pairs import Restricted, restricted

# Two laws are the same if their cumulants, in standard deviations, agree to this.
_SAME_LAW = 1e-5
# A regressor adds nothing on some rows if less than this share of it is new there.
_COLLINEAR = 1e-6


class Rows(NamedTuple):
    """Those with any value. The members are `Likelihood`'s, with NaN at the blanks."""

    y: Array
    gaps: Array
    exog: Array
    exog_scale: Array
    known_sd: Array | None


class Margin(NamedTuple):
    """One series alone."""

    own: Likelihood  # on all its rows
    on_complete: Likelihood
    indices: Array  # of its parameters among all


@dataclass(frozen=True, kw_only=True)
class PartialLikelihood(Likelihood):
    """The inherited members speak of the complete rows, and `evaluate` of all."""

    rows: Rows
    #: What each series' own earlier rows left at the first of these, if they go on from others.
    own_states: tuple[State, ...] = ()

    has_blanks = True

    @classmethod
    def of(
        cls, complete: Likelihood, rows: Rows, own_states: tuple[State, ...]
    ) -> "PartialLikelihood":
        return cls(**_fields_of(complete), rows=rows, own_states=own_states)

    @cached_property
    def complete(self) -> Likelihood:
        return Likelihood(**_fields_of(self))

    @cached_property
    def all_rows(self) -> Likelihood:
        return replace(self.complete, **self.rows._asdict())

    @cached_property
    def typical_gap(self) -> float:
        return self.all_rows.typical_gap

    @cached_property
    def observed(self) -> Array:
        """Shape (all rows, k)."""
        return ~np.isnan(self.rows.y)

    @cached_property
    def is_complete(self) -> Array:
        return np.asarray(self.observed.all(axis=1))

    def restrict(self, series: list[int]) -> tuple[Likelihood, Array]:
        return self.complete.restrict(series)

    def with_values(self, y: Array) -> "PartialLikelihood":
        """``y`` has all the rows. The same values are left blank."""
        rows = self.rows._replace(y=np.where(self.observed, y, np.nan))
        return replace(self, y=y[self.is_complete], rows=rows)

    def with_scale_centred(self) -> "PartialLikelihood":
        rows = self.rows._replace(exog_scale=self.rows.exog_scale - self.scale_centre)
        return replace(self, exog_scale=self.exog_scale - self.scale_centre, rows=rows)

    @cached_property
    def margins(self) -> list[Margin]:
        return [self._margin(k) for k in range(self.k)]

    def _margin(self, k: int) -> Margin:
        on_complete, indices = self.restrict([k])
        on_complete = replace(on_complete, separate=False)
        rows, at = self.rows, np.flatnonzero(self.observed[:, k])
        own = replace(
            on_complete,
            y=rows.y[at][:, [k]],
            gaps=np.r_[np.inf, np.add.reduceat(rows.gaps[: at[-1] + 1], at[:-1] + 1)],
            exog=rows.exog[at],
            exog_scale=rows.exog_scale[at],
            known_sd=None if rows.known_sd is None else rows.known_sd[at][:, [k]],
            state=self.own_states[k] if self.own_states else on_complete.state,
        )
        return Margin(own, on_complete, indices)

    def of_series(self, params: Array, k: int) -> Restricted:
        """The parameters of one series alone."""
        return restricted(self.family, self.layout, params, self.margins[k].indices)

    @cached_property
    def identified(self) -> Array:
        """Whether each series' own rows tell a regressor from those before it; (regressors, k)."""
        return np.column_stack([independent_columns(each.own.exog) for each in self.margins])

    @property
    def unidentified(self) -> list[int]:
        indices = np.arange(self.layout.size)[self.beta_slice]
        return indices[~self.identified.ravel()].tolist()

    def check(self, params: Array) -> None:
        super().check(params)
        self.family.checked(self.layout.unpack(params), self.k)
        if (params[self.layout.slices["lambda"]] > 0).all():  # a process refuses the others
            self.check_margins(params)

    def check_margins(self, params: Array) -> None:
        joint = self.dynamics(params).moments(self.typical_gap)
        for k, margin in enumerate(self.margins):
            alone = margin.own.dynamics(self.of_series(params, k).params).moments(self.typical_gap)
            units = np.sqrt(joint.variance[k]) ** np.arange(1, 5)
            found, wanted = np.ravel(alone[:4]) / units, np.array(joint[:4])[:, k] / units
            if not np.allclose(found, wanted, rtol=_SAME_LAW, atol=_SAME_LAW):
                raise ValueError(
                    f"missing='keep' needs the law of each series alone, and {self.driver!r} at "
                    "that series' parameters does not give it. Use missing='drop', or under "
                    "separate rates one of the package's own drivers."
                )

    def independent_sums(self, scores: Array) -> Array:
        """Those from one complete row to the next, whose terms are correlated.

        A long stretch stays row by row, since its sum alone would be one draw of many rows' noise.
        """
        count = len(scores)
        edges = np.unique(np.r_[0, np.flatnonzero(self.is_complete) + 1, count])
        lengths = np.diff(edges)
        starts = np.repeat(lengths > np.sqrt(count), lengths)
        starts[edges[:-1]] = True
        return np.add.reduceat(scores, np.flatnonzero(starts))

    def evaluate(
        self,
        params: Array,
        tolerance: float,
        derivatives: bool = False,
        smoothing: Smoothing | None = None,
        n_jobs: int = 1,
        farthest: float = np.inf,
        most_work: float = np.inf,
    ) -> Evaluation:
        complete, count = self.is_complete, self.k - 1
        joint = self.complete.evaluate(
            params, tolerance, derivatives, smoothing, n_jobs, farthest, most_work
        )
        total = joint.among(complete)
        for k, margin in enumerate(self.margins):
            if len(margin.own.y) == len(self.y) and not self.own_states:
                continue
            values, indices, jacobian = self.of_series(params, k)
            own_smoothing = smoothing and smoothing._replace(sd=smoothing.sd[[k]])
            own, shared = (
                each.evaluate(values, tolerance, derivatives, own_smoothing, 1, farthest)
                for each in (margin.own, margin.on_complete)
            )
            own, shared = own.among(self.observed[:, k]), shared.among(complete)
            total.log[:] += count * (own.log - shared.log)
            total.error[:] = np.max([total.error, own.error, shared.error], axis=0)
            if derivatives:
                outer = jacobian.T @ _excess(own.outer, shared.outer) @ jacobian
                total.scores[:, indices] += count * (own.scores - shared.scores) @ jacobian
                total.outer[np.ix_(indices, indices)] += count * outer
                total.bias[indices] += count * (own.bias - shared.bias) @ jacobian
        return total


def _fields_of(likelihood: Likelihood) -> dict:
    return {field.name: getattr(likelihood, field.name) for field in fields(Likelihood)}


def _excess(more: Array, less: Array) -> Array:
    """The information that more rows add. It is negative in some direction only by chance."""
    if not np.isfinite(more + less).all():
        return more - less
    sizes = np.sqrt(np.diag(more + less))
    units = np.outer(*[np.where(sizes > 0, sizes, 1)] * 2)
    values, vectors = np.linalg.eigh((more - less) / units)
    return vectors * np.maximum(values, 0) @ vectors.T * units


def independent_columns(exog: Array) -> Array:
    """For each column, whether it adds something to a constant and the columns before it."""
    found, basis = np.zeros(exog.shape[1], bool), np.ones((len(exog), 1)) / np.sqrt(len(exog))
    for j, column in enumerate((exog - exog[:1]).T):
        new = column - basis @ (basis.T @ column)
        if np.linalg.norm(new) > _COLLINEAR * np.linalg.norm(column):
            found[j], basis = True, np.column_stack([basis, new / np.linalg.norm(new)])
    return found
