"""Paths drawn from a fit."""

import pandas as pd

from .._typing import Array, Labelled, Seed
from ..estimation.record import Fitted
from ..processes.parameters import positive_integer
from ..processes.timeline import label_paths
from .law import trend
from .schedule import Plan


def draw(fitted: Fitted, plan: Plan, count: int, seed: Seed) -> Array:
    """Paths of shape (rows, k, count)."""
    dynamics, origin = fitted.dynamics, plan.origins[0]
    if origin < 0:
        paths = dynamics.paths(plan.gaps[1:], None, count, seed)
    else:
        start = dynamics.eta + fitted.likelihood.deviations(fitted.params)[origin]
        paths = dynamics.paths(plan.gaps, start, count, seed)[1:]
    return paths + trend(fitted, plan)[..., None]


def simulate(fitted: Fitted, plan: Plan, repetitions: int | None, seed: Seed) -> Labelled:
    data = fitted.sample.data
    if repetitions is None:
        return data.label(draw(fitted, plan, 1, seed)[..., 0], plan.labels)
    paths = draw(fitted, plan, positive_integer(repetitions, "repetitions"), seed)
    return label_paths(paths, plan.labels, pd.Index(data.names), True) if data.labelled else paths
