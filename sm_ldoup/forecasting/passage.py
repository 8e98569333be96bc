"""The chance that a series has reached a level by each future row."""

import numpy as np

from .._typing import Array
from ..estimation.records import Fitted
from .future_steps import FutureSteps
from .means import conditional_means
from .paths import at_rows
from .quasi_monte_carlo import ArrayRQMC, Size
from .schedule import Plan

#: Of the lattice. A scale that moves leaves more to chance, and so takes more paths.
SIZE, CLUSTERED_SIZE = Size(28_657, 46_368), Size(75_025, 121_393)


def first_passage(fitted: Fitted, plan: Plan, levels: Array, seed: int = 0) -> Array:
    """For a level of each series, which is reached from the side of its last value; (rows, k)."""
    last = fitted.sample.y[-1]
    for name, level, value in zip(fitted.sample.data.series, levels, last):
        if level == value:
            raise ValueError(
                f"{name} is at the level {level:g} already: that is its last value. Pass a level "
                "above or below it."
            )
    future, distances = FutureSteps.of(fitted, plan), levels - conditional_means(fitted, plan)
    size = SIZE if future.clustering is None else CLUSTERED_SIZE
    lattices = (ArrayRQMC(fitted.dynamics, future, k, size) for k in range(len(levels)))
    return np.column_stack(
        [_reached(*series, seed) for series in zip(lattices, distances.T, levels > last)]
    )


def _reached(lattice: ArrayRQMC, distances: Array, upward: bool, seed: int) -> Array:
    """Each row's hazard is the exact chance of its step, averaged over the paths still running."""
    running, hazards = np.ones(lattice.size.paths, bool), np.zeros(len(distances))
    steps = at_rows(lattice.future, lattice.walk(seed, running))
    for row, (distance, step) in enumerate(zip(distances, steps)):
        needed = (distance - step.carried[running, 0]) / step.scale[running, 0]
        below = lattice.table(step.number).mean_cdf(needed)
        hazards[row] = 1 - below if upward else below
        running &= step.reached[:, 0] < distance if upward else step.reached[:, 0] > distance
        if not running.any():  # what is left is about one path's share
            break
    return 1 - np.cumprod(1 - hazards)
