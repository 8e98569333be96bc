"""What multiplies a row's innovation: 1, or a function of the series' earlier shocks.

A scale that follows its shocks has a state of two numbers for each series, a fast component and a
slow one. Each has a weight and a half-life, and the lean lets rises count for more than falls.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ..._typing import Array
from ..parameters import Parameter, Values, checked
from ..timeline import accumulate

WEIGHTS = ("vol.fast", "vol.slow")
HALF_LIVES = ("vol.fast_half_life", "vol.slow_half_life")
LEAN = "vol.lean"
PARAMETERS = (
    *(Parameter(name, kind="vector") for name in WEIGHTS),  # 0 is allowed, so `check` sees to them
    *(Parameter(name, lower=0, kind="vector") for name in HALF_LIVES),
    Parameter(LEAN, kind="vector"),
)
#: A row counts for at most this many typical gaps, lest one after a long break wipe the memory.
MOST_GAPS = 3.0


class Shocks(NamedTuple):
    """What a scale follows. Each member has shape (rows, k), or for a step of paths (paths, k)."""

    z: Array  # each error over its standard deviation at a scale of 1
    noise_share: Array  # the share of that variance which is noise, and which no scale changes
    centre: Array  # the mean of `student_score` under the innovation's law, if the scale needs it

    @classmethod
    def exact(cls, z: Array) -> "Shocks":
        """Without noise, and with the rows' own law."""
        centre = student_score(z).mean(axis=0)
        return cls(z, np.zeros(z.shape), np.broadcast_to(centre, z.shape))

    def of_series(self, k: int) -> "Shocks":
        return Shocks(*(member[:, k] for member in self))


@dataclass(frozen=True)
class Scale:
    """The constant scale, and the interface of the others. States have shape (2, ..., k)."""

    #: The value of ``volatility`` that chooses it.
    name: ClassVar[str] = "constant"
    parameters: ClassVar[tuple[Parameter, ...]] = ()
    #: The value of both components where the scale is 1, as it is before the first row.
    at_rest: ClassVar[float] = 1.0
    #: Whether it needs the shocks' centres, and the derivatives of their noise's share.
    centred: ClassVar[bool] = False
    #: A search keeps the sum of the weights below this, and the lean's size below the next.
    most_weight: ClassVar[float] = 0.0
    most_lean: ClassVar[float] = 0.0
    #: How far one step of a search may move log(1 - the sum of the weights).
    weight_step: ClassVar[float] = 0.0
    #: The pairs of weights, fast and slow, from which a search takes the best as its start.
    start_weights: ClassVar[tuple[tuple[float, float], ...]] = ()
    #: And that start's two half-lives, in typical gaps.
    start_half_lives: ClassVar[tuple[float, float]] = (2.5, 30.0)

    weights: Array  # (2, k)
    half_lives: Array  # (2, k)
    lean: Array  # (k,)

    @classmethod
    def of(cls, values: Values, k: int) -> "Scale":
        if not cls.parameters:
            return cls(np.zeros((2, k)), np.full((2, k), np.inf), np.zeros(k))
        weights = np.array([values[name] for name in WEIGHTS])
        return cls(weights, np.array([values[name] for name in HALF_LIVES]), values[LEAN])

    @property
    def moves(self) -> Array:
        """Which series have a scale that depends on their path, shape (k,)."""
        return self.weights.sum(axis=0) > 0

    def restrict(self, series: list[int]) -> "Scale":
        weights, half_lives = self.weights[:, series], self.half_lives[:, series]
        return replace(self, weights=weights, half_lives=half_lives, lean=self.lean[series])

    def check(self) -> None:
        for parameter, values in zip(self.parameters, [*self.weights, *self.half_lives]):
            checked(parameter, values, len(values))
        if (self.weights < 0).any() or (self.weights.sum(axis=0) >= 1).any():
            fast, slow = self.weights.tolist()
            raise ValueError(
                "vol.fast and vol.slow must be 0 or more, with a sum below 1 for each series, not "
                f"{fast} and {slow}."
            )

    def forgetting(self, counted: Array) -> Array:
        """Minus the log of the share of each component that outlasts a row, shape (2, rows, k)."""
        return counted[:, None] * (np.log(2) / self.half_lives[:, None])

    # What another recursion overrides

    def at_most_weight(self, k: int) -> str:
        """What it means if series ``k``'s weights reach `most_weight`."""
        return "the scale follows the last rows as closely as the model allows"

    def values(self, states: Array) -> Array:
        """The scale in each state, shape (..., k)."""
        return np.ones(states.shape[1:])

    def advance(self, states: Array, kept: Array, shocks: Shocks) -> Array:
        """The states of many paths after a step that keeps ``kept`` (2, 1, k) of each component.

        It may overwrite the states before the step.
        """
        return states

    def states(self, start: Array, counted: Array, shocks: Shocks) -> Array:
        """`advance` along one sample: before each row, and then after the last."""
        return np.repeat(start[:, None], len(counted) + 1, axis=1)

    def log_derivatives(
        self, k: int, states: Array, counted: Array, shocks: Shocks, changes: Shocks, start: Array
    ) -> tuple[Array, Array]:
        """Of series ``k``'s log scale, shape (columns, rows); and of its last state, (2, columns).

        ``states`` (2, rows) and ``shocks`` are that series' own. The columns are the parameters in
        which ``changes`` (parameters, rows) holds the derivatives of the shocks, and then the
        scale's own. ``start`` has the derivatives of the first state.
        """
        return np.zeros((start.shape[1], len(counted))), start


def student_score(x: Array) -> Array:
    """Of the log scale of Student's t with 5 degrees of freedom, at standardised values."""
    return 6 * x * x / (3 + x * x) - 1


def discounted(forgetting: Array, inflow: Array, start: Array) -> Array:
    """a[0] = start and a[i + 1] = exp(-forgetting[i]) a[i] + inflow[i], along a first axis."""
    terms = np.empty((len(inflow) + 1, *inflow.shape[1:]), order="F")  # as LAPACK wants them
    terms[0], terms[1:] = start, inflow
    return accumulate(np.concatenate([[0], forgetting]), terms)


def counted_gaps(gaps: Array, typical_gap: float | None = None) -> Array:
    """The time that each row stands for in a scale's memory; none where the gap is infinite.

    Unless it is given, the typical gap is the median so far, so no row depends on a later one.
    """
    counted = np.where(np.isfinite(gaps), gaps, 0.0)
    if typical_gap is not None:
        return np.minimum(counted, MOST_GAPS * typical_gap)
    steps = counted > 0
    if counted.max() > MOST_GAPS * counted.min(where=steps, initial=np.inf):
        medians = pd.Series(counted[steps]).expanding().median().to_numpy()
        counted[steps] = np.minimum(counted[steps], MOST_GAPS * medians)
    return counted
