"""Propose a step, ask whether to stop, and take the step."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._typing import Array
from ...fourier.work import OutOfWork
from ..estimate import Iteration, Options
from .problem import Point, Problem
from .steps import StepControl
from .stopping import Goal, Stop, StoppingRule

#: Whether a search that stands here should be given up.
Abandon = Callable[[Iteration], bool]


class Optimum(NamedTuple):
    point: Point
    stop: Stop
    iterations: int
    rejected: int  # trials
    promised: float = 0.0  # what the last step, if it was not evaluated, should have gained

    @property
    def converged(self) -> bool:
        return self.stop is Stop.CONVERGED

    @property
    def height(self) -> float:
        return self.point.value + self.promised


def maximise(
    problem: Problem,
    z: Array,
    goal: Goal,
    options: Options,
    most_rejected: int,
    abandon: Abandon | None = None,
) -> Optimum:
    """Climb from a feasible ``z``, until the stopping rule or ``abandon`` says so."""
    point = problem.at(z, goal.tolerance)
    if point.value == -np.inf:
        return Optimum(point, Stop.STUCK, 0, 0)
    control = StepControl(problem, goal.tolerance)
    rule = StoppingRule(control, goal, options.maxiter, most_rejected)
    for iteration in itertools.count():
        step = control.propose(point)
        state = Iteration(iteration, point.params, point.value, step.promised)
        if abandon is not None and abandon(state):
            return Optimum(point, rule.cut_short(step), iteration, control.rejected)
        for observer in options.observers:
            observer(state)

        if rule.is_last(step, iteration):
            last = problem.feasible(point.z + step.move, step.curvature, step.tight)
            if last is not None:
                point = problem.moved(point, last)
                return Optimum(
                    point, Stop.CONVERGED, iteration + 1, control.rejected, step.promised
                )
        if (stop := rule.before(step, iteration)) is not None:
            return Optimum(point, stop, iteration, control.rejected)
        try:
            found = control.take(point, step)
        except OutOfWork:
            return Optimum(point, Stop.OUT_OF_WORK, iteration, control.rejected)
        if found is None:
            break
        point = found
    return Optimum(point, rule.after_failed(step), iteration, control.rejected)
