"""Maximum likelihood that holds at every shape."""

from typing import NamedTuple

import numpy as np

from .._typing import Array
from ..fourier.work import POINT_ROWS, OutOfWork, Work
from ..likelihood.likelihood import Likelihood, Smoothing
from ..processes.parameters import correlation
from ..processes.scales import ClusteredScale, RobustScale
from .coordinates import Bound, Coordinates
from .estimate import Iteration, Options
from .gaussian import GaussianFit
from .optimiser.constraints import ACTIVE, Constraints, whitened
from .optimiser.loop import Abandon, Optimum, maximise
from .optimiser.problem import Point, Problem
from .optimiser.stopping import Goal, Stop
from .scale.moving import ScalePeaks

# Smoothing is a share of an innovation's size: 1 / sqrt(rows), which keeps a few dozen rows within
# it however long the sample, between these limits. The search for the peak takes three times that.
_LEAST_SMOOTHING, _MOST_SMOOTHING, _LEAST_COARSE = 0.02, 0.15, 0.1
# From these shapes on, the density of one series and that of a pair have a continuous gradient.
_SMOOTH_SHAPE, _SMOOTH_PAIR = 1.0, 1.5
# A ridge that holds about this much of a pair's law is as sharp as a cusp.
_RIDGE_MASS = 0.05
# The exact goal is 0.005 standard errors. The close one is 0.04, and serves where smoothing or
# pairing has already cost more than that, or a moving scale leaves flat directions. Its
# tolerance moves an estimate by about 0.01 standard errors, and a last step moves those by 1%.
_CLOSE = Goal(1e-3, reach=0.02, tolerance=0.05)
_EXACT = Goal(1e-5, reach=0.002, tolerance=2e-3)
# One of many fits on overlapping windows needs only 0.1: the next window moves it by more.
_ROLLING = _CLOSE._replace(gain=5e-3, reach=0.2)
# The first stage only has to come near.
_ROUGH = _CLOSE._replace(gain=0.5, reach=0.3)
# Before the peaks of a clustered scale are sought, the mean only has to be within its radius.
_FIRST = _ROUGH._replace(gain=10.0, reach=1.01)
# A given start is near the peak if the first step promises less than this for each parameter. The
# true parameters leave a half on average, and so does the estimate on a window that half overlaps.
_NEAR = 2.0
# So many other peaks are tried. One is given up when this many times what a step promises would not
# reach the highest so far.
_MOST_RIVALS, _OPTIMISM = 3, 3.0
# The search starts without the costly jitter, but beside a pole its steps zigzag until it is on.
_PLAIN_STEPS = 6
# The smoothing is settled within this many stages.
_STAGES = 3
# A sound fit rejects a few trial steps, or a dozen where some parameters mean nothing. After this
# many the search gives up. A maxiter above the default allows more.
_MOST_REJECTED, _REJECTED_PER_ITERATION = 80, 0.4
# It gives up too once its inversions have cost as much as so many grid points, for each row and for
# each iteration that it may take. A sound fit of a pair spends a tenth of that, and seldom half.
_POINTS_PER_ITERATION = 20_000
# A short search gets this share of that work.
_SHORT_SHARE = 0.12


class SearchResult(NamedTuple):
    problem: Problem
    point: Point
    converged: bool
    iterations: int
    exhausted: bool  # whether maxiter ended a search that was still gaining
    out_of_work: bool  # whether the cost of its evaluations did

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
    tau = dynamics.speed * likelihood.all_rows.gaps[1:].min()
    least = np.where(np.eye(likelihood.k), _SMOOTH_SHAPE, _SMOOTH_PAIR)
    sharp = (dynamics.jumps.shapes(tau) < least).any(axis=1)
    if not sharp.all():
        sharp |= _has_sharp_ridge(likelihood, params, level)
    noise, central = likelihood.noise(dynamics), likelihood.central_scale(params)
    rounding = noise.rounding_variance(tau)
    present = (np.diag(noise.covariance(tau)) - rounding) * central**2 + rounding
    measured = likelihood.measurement_sd(params)
    if measured is not None:
        present = present + measured.min(axis=0) ** 2
    return np.where(sharp, np.sqrt(np.maximum(level**2 - present, 0)), 0)


def _has_sharp_ridge(likelihood: Likelihood, params: Array, level: Array) -> bool:
    """Whether much of a pair's law lies within ``level`` of one line, as when two prices often tie.

    The characteristic function is then still large across that line.
    """
    if likelihood.k != 2 or not level.all():
        return False
    dynamics, level = likelihood.dynamics(params), level / likelihood.central_scale(params)
    jumps, tau = dynamics.jumps, dynamics.speed * likelihood.typical_gap
    form = jumps.features(tau, None)[0][0]
    across = np.linalg.eigh(correlation(form))[1][:, 0] / np.sqrt(np.diag(form))
    theta = across / np.linalg.norm(across * level)
    psi = jumps.exponent(list(theta[:, None]), np.array([tau]), 1e-2)[0]
    return bool(np.exp(psi.real).item() > _RIDGE_MASS)


def allowed_work(likelihood: Likelihood, options: Options) -> Work:
    points = _POINTS_PER_ITERATION * max(options.maxiter, Options().maxiter)
    share = _SHORT_SHARE if options.beyond_the_law else 1
    return Work(share * points * (len(likelihood.y) + POINT_ROWS))


def maximum_likelihood(
    likelihood: Likelihood,
    size: Array,
    coordinates: Coordinates,
    start: Array,
    held: dict[int, float],
    options: Options,
    work: Work | None = None,
) -> SearchResult:
    """Climb with coarse smoothing, which hides the poles at single rows, then with less.

    ``size`` (k,) is that of an innovation on a typical row, of which the smoothing is a share.
    Searches that are given the same ``work`` share its limit, and one that cannot afford its first
    point raises `OutOfWork`.
    """
    coordinates.hold(held)
    work = work or allowed_work(likelihood, options)
    search = _Search(likelihood, size, coordinates, start, held, options, work)
    z = search.feasible(start)
    if z is None:
        raise ValueError(
            "No valid parameters have the values that were fixed. Check their signs, that "
            "a * alpha <= 1, and that correlations are within 1."
        )
    found = search.from_nearby(z) if options.starts_near_peak else None
    if found is None:
        found = search.from_afar(z)
    if found.point.value == -np.inf:
        raise ValueError(
            "The likelihood is zero or cannot be evaluated at the starting or fixed values. Give "
            "start_params nearer the data, or leave them out."
        )
    exhausted = not found.converged and search.iterations >= options.maxiter and search.gaining
    out_of_work, search.problem.work = found.stop is Stop.OUT_OF_WORK, Work()
    return SearchResult(
        search.problem, found.point, found.converged, search.iterations, exhausted, out_of_work
    )


class _Search:
    """The stages of a search, which share its allowance of iterations, rejected steps and work."""

    def __init__(
        self,
        likelihood: Likelihood,
        size: Array,
        coordinates: Coordinates,
        start: Array,
        held: dict[int, float],
        options: Options,
        work: Work,
    ) -> None:
        self.likelihood, self.coordinates = likelihood, coordinates
        self.held, self.options = held, options
        size, dynamics = size.copy(), likelihood.dynamics(start)
        if dynamics.jumps.has_atoms and not likelihood.diffusion:
            size[likelihood.noise(dynamics).absent] = 0  # smoothing would turn atoms into densities
        share = np.clip(len(likelihood.y) ** -0.5, _LEAST_SMOOTHING, _MOST_SMOOTHING)
        self.level, self.coarse = share * size, Smoothing(max(3 * share, _LEAST_COARSE) * size)
        #: That of the last stage.
        self.problem = Problem(likelihood, coordinates, held, self.coarse)
        self.iterations, self.gaining = 0, True
        self.work = work
        self._last: Optimum | None = None
        self.patience = max(_MOST_REJECTED, int(_REJECTED_PER_ITERATION * options.maxiter))

    def feasible(self, params: Array) -> Array | None:
        """The coordinates of valid parameters near these."""
        return self.problem.feasible(self.coordinates.free(params), np.eye(len(params)))

    def from_nearby(self, z: Array) -> Optimum | None:
        """With no rough stage. None if ``z`` turns out to be far from a peak."""
        pairs_of_each = self.likelihood.k - 1 if self.likelihood.composite else 1
        far = _NEAR * len(z) * pairs_of_each
        params = self.coordinates.natural(z[None])[0]
        smoothing = needed_smoothing(self.likelihood, params, self.level)
        found = self._settle(z, smoothing, far)
        return found if found.converged or self.iterations else None

    def from_afar(self, z: Array) -> Optimum:
        """From any start. A clustered scale is first moved to the likeliest of its peaks."""
        if self.likelihood.volatility is ClusteredScale:
            point = self._stage(z, self.coarse, _FIRST, _PLAIN_STEPS).point
            z = point.z
            if point.value > -np.inf and self.iterations < self.options.maxiter:
                peaks = ScalePeaks(self.likelihood, point.params, self.held)
                found = self._climb(self._highest_of(peaks, point), near=True)
                if found.converged:
                    return self._challenge(found, peaks)
                if found.point.value > -np.inf:
                    return found
        # A robust scale's start has been fitted to the errors, and its evaluations are dear.
        return self._climb(z, near=self.likelihood.volatility is RobustScale)

    def _climb(self, z: Array, near: bool) -> Optimum:
        """The rough stages, and then the last."""
        sd = needed_smoothing(self.likelihood, self.coordinates.natural(z[None])[0], self.level)
        # For one series a rough step costs as much as an exact one, and serves only to hide poles.
        needless = near and self.likelihood.k == 1 and not sd.any()
        if self.level.any() and not needless:
            found = self._stage(z, self.coarse, _ROUGH, _PLAIN_STEPS)
            if not found.converged and self._smoothing_at(found.point).any():
                found = self._stage(found.point.z, self.coarse._replace(jitter=True), _ROUGH)
            z, sd = found.point.z, self._smoothing_at(found.point)
        return self._settle(z, sd)

    def _highest_of(self, peaks: ScalePeaks, point: Point) -> Array:
        params = point.params
        for series, own in enumerate(peaks.peaks):
            params = peaks.moved(params, series, own[0])
        z = self.feasible(params)
        return point.z if z is None else z

    def _challenge(self, best: Optimum, peaks: ScalePeaks) -> Optimum:
        """Climb from the scale's other likely peaks, each only while it may yet be the highest."""
        rivals = [(peak, k) for k, own in enumerate(peaks.peaks) for peak in own[1:]]
        rivals.sort(key=lambda rival: rival[0].shortfall)
        problem, variances = self.problem, [own[0].variance for own in peaks.peaks]

        def hopeless(at: Iteration) -> bool:
            return at.objective + _OPTIMISM * at.promised < best.height

        for peak, k in rivals[:_MOST_RIVALS]:
            z = self.feasible(peaks.moved(best.point.params, k, peak, variances[k]))
            if z is None or self.iterations >= self.options.maxiter or self.patience <= 0:
                continue
            found = self._stage(z, problem.smoothing, self._goal(problem.smoothing), None, hopeless)
            if found.converged and found.height > best.height:
                best, variances[k] = found, peak.variance
        return best

    def _settle(self, z: Array, sd: Array, far: float = np.inf) -> Optimum:
        """The last stage. It is run again with more smoothing if the law proves sharper.

        It is not run at all if its first step promises more than ``far``.
        """

        def suffices(wanted: Array) -> bool:
            return bool((wanted <= sd + self.level / 2).all())

        def abandon(at: Iteration) -> bool:
            if not at.number:
                return at.promised > far
            # The climb up a ridge has no end, so it is not left to run out of patience.
            return (
                not suffices(self.level)
                and _has_sharp_ridge(self.likelihood, at.params, self.level)
                and not suffices(needed_smoothing(self.likelihood, at.params, self.level))
            )

        for _ in range(_STAGES):
            smoothing = Smoothing(sd, jitter=True)
            found = self._stage(z, smoothing, self._goal(smoothing), None, abandon)
            if far < np.inf and not (found.iterations or found.converged):
                break
            # A search that is stuck is on a pole that was not foreseen.
            stuck = not found.converged and self.iterations < self.options.maxiter
            wanted = self.level if stuck else self._smoothing_at(found.point)
            if self.patience <= 0 or suffices(wanted):
                break
            z, sd, far = found.point.z, wanted, np.inf
        return found

    def _smoothing_at(self, point: Point) -> Array:
        return needed_smoothing(self.likelihood, point.params, self.level)

    def _goal(self, smoothing: Smoothing) -> Goal:
        if self.options.beyond_the_law and not self.likelihood.family.has_joint_density:
            return _ROUGH
        likelihood = self.likelihood
        composite = likelihood.composite or likelihood.has_blanks
        if not (smoothing.sd.any() or composite or likelihood.volatility.parameters):
            return _EXACT
        return _ROLLING if self.options.rolling else _CLOSE

    def _stage(
        self,
        z: Array,
        smoothing: Smoothing,
        goal: Goal,
        most: int | None = None,
        abandon: Abandon | None = None,
    ) -> Optimum:
        """One climb, of at ``most`` so many iterations."""
        options, left = self.options, self.options.maxiter - self.iterations
        if self._last is not None and self._last.stop is Stop.OUT_OF_WORK:
            return self._last
        problem = Problem(
            self.likelihood, self.coordinates, self.held, smoothing, options.n_jobs, self.work
        )
        # A pole would use up all the patience, and leave none for the smoothing that removes it.
        allowed = (
            self.patience // 2 if self.level.any() and not smoothing.sd.any() else self.patience
        )
        options = options._replace(maxiter=left if most is None else min(most, left))
        try:
            found = maximise(problem, z, goal, options, allowed, abandon)
        except OutOfWork:  # at its first point
            if self._last is None:
                raise
            self._last = self._last._replace(stop=Stop.OUT_OF_WORK)
            return self._last
        self.problem, self._last = problem, found
        self.iterations += found.iterations
        self.patience -= found.rejected
        if found.iterations and not found.converged:
            self.gaining = found.stop is Stop.CUT_SHORT
        return found
