"""Maximum likelihood that holds at every shape."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..likelihood.likelihood import Likelihood, Smoothing
from ..processes.parameters import correlation
from .constraints import ACTIVE, Constraints
from .coordinates import Bound, Coordinates
from .estimate import Options
from .gaussian import GaussianFit
from .optimiser import Goal, Optimum, Point, Problem, whitened

# Smoothing is a share of an innovation's size: 1 / sqrt(rows), which keeps a few dozen rows within
# it however long the sample, between these limits. The search for the peak takes three times that.
_LEAST_SMOOTHING, _MOST_SMOOTHING, _LEAST_COARSE = 0.02, 0.15, 0.1
# From these shapes on, the density of one series and that of a pair have a continuous slope.
_SMOOTH_SHAPE, _SMOOTH_PAIR = 1.0, 1.5
# The exact goal is 0.005 standard errors. The close one is 0.04, and serves where smoothing or
# pairing has already cost more than that. A last step moves a standard error by a percent or so.
_CLOSE, _EXACT = Goal(1e-3, reach=0.02), Goal(1e-5, reach=0.002, tolerance=2e-3)
# The first stage only has to come near.
_ROUGH = Goal(0.5, reach=0.3, tolerance=0.06)
# The search starts without the costly jitter, but beside a spike its steps zigzag until it is on.
_PLAIN_STEPS = 6
# The smoothing is settled within this many stages.
_STAGES = 3
# A sound fit rejects a few trial steps, or a dozen where some parameters mean nothing. After this
# many the search gives up. A maxiter above the default allows more.
_MOST_REJECTED, _REJECTED_PER_ITERATION = 80, 0.4


class SearchResult(NamedTuple):
    problem: Problem
    point: Point
    converged: bool
    iterations: int

    @property
    def active(self) -> list[Bound]:
        return Constraints(self.problem.coordinates, self.point.z).active

    def free_directions(self, metric: Array, hold_active: bool) -> Array:
        """A basis of the moves that keep what is held, in which ``metric`` is the identity."""
        normals = self.problem.equalities(self.point.z)[1]
        if hold_active:
            bounds = Constraints(self.problem.coordinates, self.point.z)
            normals = np.vstack([normals, bounds.jacobian[bounds.values < ACTIVE]])
        return whitened(metric, normals)


def innovation_size(likelihood: Likelihood, gaussian: GaussianFit) -> Array:
    """Each series' typical innovation given the others', on a scale that outliers move little."""
    kept = gaussian.step_share(likelihood.typical_gap)
    deviation = np.abs(gaussian.shocks - np.median(gaussian.shocks, axis=0)).mean(axis=0)
    closest = np.abs(correlation(gaussian.covariance) - np.eye(likelihood.k)).max(axis=0)
    return np.sqrt(np.pi / 2 * kept * (1 - closest**2)) * deviation


def needed_smoothing(likelihood: Likelihood, params: Array, level: Array) -> Array:
    """What brings the noise up to ``level``, on each series whose density has a cusp or an atom."""
    dynamics = likelihood.dynamics(params)
    tau = dynamics.speed * likelihood.gaps[1:].min()
    least = np.where(np.eye(likelihood.k), _SMOOTH_SHAPE, _SMOOTH_PAIR)
    sharp = (dynamics.jumps.shapes(tau) < least).any(axis=1)
    noise, central = likelihood.noise(dynamics), likelihood.central_scale(params)
    rounding = noise.rounding_variance(tau)
    present = (np.diag(noise.covariance(tau)) - rounding) * central**2 + rounding
    return np.where(sharp, np.sqrt(np.maximum(level**2 - present, 0)), 0)


def maximum_likelihood(
    likelihood: Likelihood,
    gaussian: GaussianFit,
    coordinates: Coordinates,
    start: Array,
    held: dict[int, float],
    options: Options,
) -> SearchResult:
    """Climb with coarse smoothing, which hides the spikes at single rows, then with less."""
    maxiter = options.maxiter
    coordinates.hold(held)
    size = innovation_size(likelihood, gaussian)
    dynamics = likelihood.dynamics(start)
    if dynamics.jumps.has_atoms and not likelihood.diffusion:
        size[likelihood.noise(dynamics).absent] = 0  # smoothing would turn atoms into densities
    share = np.clip(len(likelihood.y) ** -0.5, _LEAST_SMOOTHING, _MOST_SMOOTHING)
    level = share * size

    problem = Problem(
        likelihood, coordinates, held, Smoothing(max(3 * share, _LEAST_COARSE) * size)
    )
    z = problem.feasible(coordinates.free(start), np.eye(len(start)))
    if z is None:
        raise ValueError(
            "No valid parameters have the values that were fixed. Check their signs, that "
            "a * alpha <= 1, and that correlations are within 1."
        )
    iterations, patience = 0, max(_MOST_REJECTED, int(_REJECTED_PER_ITERATION * maxiter))

    def run_stage(z: Array, smoothing: Smoothing, goal: Goal, most: int = maxiter) -> Optimum:
        nonlocal problem, iterations, patience
        problem = Problem(likelihood, coordinates, held, smoothing, options.n_jobs)
        left = options._replace(maxiter=min(most, maxiter - iterations))
        # A spike would use up all the patience, and leave none for the smoothing that removes it.
        allowed = patience // 2 if size.any() and not smoothing.sd.any() else patience
        found = problem.maximise(z, goal, left, allowed)
        iterations += found.iterations
        patience -= problem.rejected_steps
        return found

    if size.any():
        found = run_stage(z, problem.smoothing, _ROUGH, _PLAIN_STEPS)
        if not found.converged and needed_smoothing(likelihood, found.point.params, level).any():
            found = run_stage(found.point.z, problem.smoothing._replace(jitter=True), _ROUGH)
        z, start = found.point.z, found.point.params
    smoothing = needed_smoothing(likelihood, start, level)
    if smoothing.any() and likelihood.k > 1:  # the jitter is costly, so its first steps are rough
        z = run_stage(z, Smoothing(smoothing, jitter=True), _ROUGH).point.z
    for _ in range(_STAGES):
        goal = _CLOSE if smoothing.any() or likelihood.k > 2 else _EXACT
        found = run_stage(z, Smoothing(smoothing, jitter=True), goal)
        stuck = not found.converged and iterations < maxiter  # on a spike that was not foretold
        wanted = level if stuck else needed_smoothing(likelihood, found.point.params, level)
        if patience <= 0 or (wanted <= smoothing + level / 2).all():
            break  # the law is no sharper than this stage allowed for
        z, smoothing = found.point.z, wanted
    if found.point.value == -np.inf:
        raise ValueError(
            "The likelihood is zero or cannot be evaluated at the starting or fixed values. Give "
            "start_params nearer the data, or leave them out."
        )
    return SearchResult(problem, found.point, found.converged, iterations)
