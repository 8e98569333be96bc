"""The stopping rule. All gains are in log-likelihood, and its constants for one pair of series."""

from enum import Enum, auto
from typing import NamedTuple

from .problem import NOISE, TOLERANCE
from .steps import Step, StepControl

# A gain that no likelihood ratio test would notice: a third of a standard error in one direction.
_NEGLIGIBLE = 25 * NOISE
# A step leaves about a tenth of what it promised. So the step that promises this many times the
# goal is the last, and needs no evaluation if it is short. That saves one in ten of a fit's.
_LAST_STEP = 10
# It rests on the secants alone unless the scores promise this share as much.
_AGREEMENT = 0.25
# The likelihood is flat after the first number of steps that each gain less than the goal; after
# the second that each gain and promise less than a few goals; or after the third, along a ridge,
# that between them gain next to nothing.
_FEW_STEPS, _SOME_STEPS, _MANY_STEPS = 3, 4, 12
_FEW_GOALS, _NEXT_TO_NOTHING = 5, _NEGLIGIBLE / 5
# If many steps gain less than this share of what one promises, more would get no further.
_CRAWL = 0.1


class Goal(NamedTuple):
    """When a search may end."""

    gain: float  # what is left to gain
    reach: float  # how far a last step may go unchecked, as a share of `Coordinates.radius`
    tolerance: float = TOLERANCE


class Stop(Enum):
    """Why a search ended."""

    #: No more than the goal, or than the likelihood's error, is left to gain.
    CONVERGED = auto()
    #: The model promises more, and steps do not find it.
    STUCK = auto()
    #: It was still gaining, but used up its iterations or rejected trials, or was given up.
    CUT_SHORT = auto()
    #: Its evaluations cost all that the search may spend.
    OUT_OF_WORK = auto()


class StoppingRule:
    def __init__(self, control: StepControl, goal: Goal, maxiter: int, most_rejected: int) -> None:
        self.control, self.goal = control, goal
        self.maxiter, self.most_rejected = maxiter, most_rejected
        self._pairs = control.problem.pairs

    def is_last(self, step: Step, iteration: int) -> bool:
        """Whether this step reaches the goal so surely that it need not be evaluated."""
        # With atoms the likelihood can be 0 on a bound, which only an evaluation would show.
        risky = self.control.problem.likelihood.family.has_atoms and self._tries_a_bound(step)
        if risky or step.length >= self.goal.reach or iteration == self.maxiter:
            return False
        # Many pairs allow a large last step, which should not rest on the secants alone.
        agreed = step.promised_by_scores > _AGREEMENT * step.promised
        goal = self.goal.gain * (self._pairs if agreed else 1)
        return step.promised < _LAST_STEP * self.control.trust * goal

    def before(self, step: Step, iteration: int) -> Stop | None:
        """Why the search ends without this step, if it does."""
        control, promised = self.control, step.promised / self._pairs
        if promised < self.goal.gain * control.trust and not self._tries_a_bound(step):
            return Stop.CONVERGED
        if self._is_flat(promised):
            return Stop.CONVERGED
        if iteration == self.maxiter or control.rejected >= self.most_rejected:
            return self.cut_short(step)
        return None

    def cut_short(self, step: Step) -> Stop:
        recent = self.control.gains[-_MANY_STEPS:]
        crawling = len(recent) == _MANY_STEPS and sum(recent) < _CRAWL * step.promised
        return Stop.STUCK if crawling else Stop.CUT_SHORT

    def after_failed(self, step: Step) -> Stop:
        """Nothing gains along this step: it meets a kink, or the likelihood's own error."""
        return Stop.CONVERGED if step.promised < _NEGLIGIBLE * self._pairs else Stop.STUCK

    def _tries_a_bound(self, step: Step) -> bool:
        """A bound is worth a step however little that gains, unless the last one tried it."""
        gains = self.control.gains
        tried = bool(gains) and gains[-1] < self.goal.gain * self._pairs
        return step.reaches_a_bound and not tried

    def _is_flat(self, promised: float) -> bool:
        gains, goal = [gain / self._pairs for gain in self.control.gains], self.goal.gain
        if len(gains) >= _FEW_STEPS and max(gains[-_FEW_STEPS:]) < goal and promised < _NEGLIGIBLE:
            return True
        little = min(max(_FEW_GOALS * goal, NOISE / 2 / self._pairs), _NEGLIGIBLE)
        if len(gains) >= _SOME_STEPS and max(promised, *gains[-_SOME_STEPS:]) < little:
            return True
        return len(gains) >= _MANY_STEPS and sum(gains[-_MANY_STEPS:]) < _NEXT_TO_NOTHING
