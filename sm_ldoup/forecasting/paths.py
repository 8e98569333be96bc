"""Paths drawn from a fit."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from .._arguments import check_paths, positive_integer
from .._typing import Array, Labelled, Seed
from ..estimation.records import Fitted
from ..processes.dynamics import Dynamics
from ..processes.timeline import label_paths
from .future_steps import FutureSteps
from .means import conditional_means, trend
from .schedule import Plan

#: Innovations are drawn for as many steps at once as make this many, and at least for one step.
DRAWS = 16_384
#: From a step's number, `Step.carried` and `Step.scale` to its innovations less their mean.
Source: TypeAlias = Callable[[int, Array, Array], Array]


class Step(NamedTuple):
    """One step of all the paths, each array of shape (paths, k) and about the mean path."""

    number: int
    carried: Array  # what is left of the earlier steps
    scale: Array
    reached: Array


def walk(
    future: FutureSteps, count: int, source: Source, rng: np.random.Generator
) -> Iterator[Step]:
    """Every step in turn."""
    excess = future.excess(count)
    reached = np.zeros(excess.shape[1:])
    for number, decay in enumerate(future.decay):
        carried, scale = decay * reached, future.scale(number, excess)
        shocks = scale * source(number, carried, scale)
        reached, excess = carried + shocks, future.advance(number, excess, shocks, rng)
        yield Step(number, carried, scale, reached)


def at_rows(future: FutureSteps, steps: Iterator[Step]) -> Iterator[Step]:
    """The steps that reach a row."""
    ends = set(future.ends.tolist())
    return (step for step in steps if step.number in ends)


def random_walk(dynamics: Dynamics, future: FutureSteps, count: int, seed: Seed) -> Iterator[Step]:
    """Independent paths of all the series together."""
    rng, size = np.random.default_rng(seed), max(DRAWS // count, 1)

    def innovations() -> Iterator[Array]:
        for first in range(0, len(future.gaps), size):
            gaps = future.gaps[first : first + size]
            means = dynamics.jumps.step_mean(dynamics.speed * gaps)[:, None]
            yield from dynamics.innovations(gaps, count, rng) - means

    drawn = innovations()
    return walk(future, count, lambda *_: next(drawn), rng)


def draw(fitted: Fitted, plan: Plan, count: int, seed: Seed) -> Array:
    """Paths of shape (rows, k, count)."""
    dynamics, origin = fitted.dynamics, plan.origins[0]
    if fitted.likelihood.scaled:
        return _with_a_moving_scale(fitted, plan, count, seed)
    if origin < 0:
        paths = dynamics.paths(plan.gaps[1:], None, count, seed)
    else:
        start = dynamics.eta + fitted.likelihood.deviations(fitted.params)[origin]
        paths = dynamics.paths(plan.gaps, start, count, seed)[1:]
    return paths + trend(fitted, plan)[..., None]


def _with_a_moving_scale(fitted: Fitted, plan: Plan, count: int, seed: Seed) -> Array:
    check_paths(len(plan.gaps), fitted.likelihood.k, count)
    future = FutureSteps.of(fitted, plan)
    paths = np.repeat(conditional_means(fitted, plan)[..., None], count, axis=2)
    for row, step in zip(paths, at_rows(future, random_walk(fitted.dynamics, future, count, seed))):
        row += step.reached.T
    return paths


def simulate(fitted: Fitted, plan: Plan, repetitions: int | None, seed: Seed) -> Labelled:
    data = fitted.sample.data
    if repetitions is None:
        return data.label(draw(fitted, plan, 1, seed)[..., 0], plan.labels)
    paths = draw(fitted, plan, positive_integer(repetitions, "repetitions"), seed)
    return label_paths(paths, plan.labels, pd.Index(data.names), True) if data.labelled else paths
