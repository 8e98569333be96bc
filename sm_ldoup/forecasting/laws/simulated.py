"""The law of rows that are no sum of independent shocks, from seeded paths."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array
from ...estimation.records import Fitted
from ...fourier.quantiles import solve
from ..future_steps import FutureSteps
from ..quasi_monte_carlo import ArrayRQMC, Margin, Size
from ..walks import Source, at_rows, joint_source, walk
from .path_density import LastStep, log_density
from .tabulated_cdf import TabulatedCdf

#: Of the lattice for each series' own law, and for what is nearly known without paths.
SIZE, SMALL_SIZE = Size(28_657, 46_368), Size(2_584, 4_181)
#: Independent paths: for the law of a combination of series, and for their joint density and
#: covariance.
COMBINATION_PATHS, JOINT_PATHS = 65_536, 32_768


class Paths:
    """Seeded paths of a future, about its mean path without spikes.

    They are not kept: every question walks the same ones again.
    """

    def __init__(self, future: FutureSteps, seed: int) -> None:
        self.future, self.seed = future, seed
        self.margins = [Margin(future, k) for k in range(future.k)]

    def source(self, size: Size, count: int) -> Source:
        """A lattice of this ``size`` for one series, and ``count`` independent paths for more."""
        if self.future.k == 1:
            return ArrayRQMC(self.margins[0], size, self.seed)
        return joint_source(self.future, count, self.seed)

    def rows(self, size: Size = SIZE, count: int = COMBINATION_PATHS) -> Iterator[Array]:
        """Each row on all the paths, shape (paths, k)."""
        return (step.reached for step in at_rows(self.future, self.source(size, count)))

    @cached_property
    def mean_squares(self) -> Array:
        """The mean of the square of each step's scale, shape (steps, k)."""
        if self.future.scale.mean_squares is not None:
            return self.future.scale.mean_squares
        out = self.future.scale.factor**2
        for k, margin in enumerate(self.margins):
            for step in walk(margin.future, ArrayRQMC(margin, SIZE, self.seed)):
                out[step.number, k] = (step.scale**2).mean()
        return out

    def at_expected_scale(self) -> FutureSteps:
        """With the square of the scale held on its expected path."""
        return self.future.at_scale(self.mean_squares)

    @cached_property
    def drift(self) -> Array:
        """The mean of each row, shape (rows, k). Under skew, what lasts of a spike has a mean."""
        future = self.future
        if future.uncertain is not None:
            each = (at_rows(m.future, ArrayRQMC(m, SIZE, self.seed)) for m in self.margins)
            return np.transpose([[step.expected.mean() for step in steps] for steps in each])
        lasting = np.zeros(future.scale.factor.shape)
        for k in np.flatnonzero(future.mean.spike):
            margin = self.margins[k]
            curvature = future.mean.spike[k] / future.scale.recorded_sd[:, k] ** 2
            for step in walk(margin.future, ArrayRQMC(margin, SMALL_SIZE, self.seed)):
                damping = np.sqrt(1 + curvature[step.number] * step.shocks**2)
                lasting[step.number, k] = (step.shocks / damping).mean()
        return future.transferred(future.gains[:, 0] * lasting)

    def covariance(self, starts: Array | None, joint: bool) -> Array:
        """Of each row or period, (outputs, k, k). Unless ``joint``, only the diagonal counts.

        For linear rows it is as exact as `mean_squares`, but for how far scales move together.
        """
        future = self.future
        if not future.is_linear:
            return self._from_paths(starts, joint)
        added = future.innovation_covariance(self.mean_squares)
        if joint and not future.scale.is_known and future.k > 1:
            for step in walk(future, joint_source(future, JOINT_PATHS, self.seed)):
                unit = step.scale / np.linalg.norm(step.scale, axis=0)
                added[step.number] *= unit.T @ unit
        return future.covariance(added, starts)

    def _from_paths(self, starts: Array | None, joint: bool) -> Array:
        """Each series' variance is from its lattice, and their correlation from joint paths."""

        def covariances(future: FutureSteps, source: Source) -> Array:
            rows = period_means((step.reached for step in at_rows(future, source)), starts)
            return np.array([np.atleast_2d(np.cov(values.T)) for values in rows])

        own = [covariances(m.future, ArrayRQMC(m, SIZE, self.seed)) for m in self.margins]
        sd, correlation = np.sqrt(np.concatenate(own, axis=1)), np.eye(self.future.k)
        if joint and self.future.k > 1:
            found = covariances(self.future, joint_source(self.future, JOINT_PATHS, self.seed))
            correlation = found / np.sqrt(np.einsum("ijj,ikk->ijk", found, found))
        return sd * correlation * sd.swapaxes(1, 2)


def period_means(rows: Iterator[Array], starts: Array | None) -> Iterator[Array]:
    """Of the rows from each of ``starts`` to the next. With None, each row is a period."""
    if starts is None:
        yield from rows
        return
    total, count, later = next(rows), 1, set(starts[1:].tolist())
    for number, row in enumerate(rows, 1):
        if number in later:
            yield total / count
            total, count = row, 1
        else:
            total, count = total + row, count + 1
    yield total / count


class SimulatedLaw:
    """Of each series, or of the combinations ``loadings`` (columns, k), by row or by period.

    Values have shape (outputs, columns).
    """

    def __init__(
        self, fitted: Fitted, paths: Paths, loadings: Array | None, starts: Array | None
    ) -> None:
        self.fitted, self.paths, self.loadings, self.starts = fitted, paths, loadings, starts
        outputs = len(paths.future.ends if starts is None else starts)
        self.shape = outputs, paths.future.k if loadings is None else len(loadings)

    def _laws(self) -> Iterator[tuple[int, int, "Mixture | Empirical"]]:
        """Each with its output and its column."""
        loadings = np.eye(self.paths.future.k) if self.loadings is None else self.loadings
        if (np.count_nonzero(loadings, axis=1) > 1).any():
            for output, values in enumerate(period_means(self.paths.rows(), self.starts)):
                for column, weights in enumerate(loadings):
                    yield output, column, Empirical(values @ weights)
            return
        for column, k in zip(*np.nonzero(loadings)):
            margin, weight = self.paths.margins[k], loadings[column, k]
            steps = at_rows(margin.future, ArrayRQMC(margin, SIZE, self.paths.seed))
            if self.starts is None:
                for row, step in enumerate(steps):
                    arrays = step.carried[:, 0], step.scale[:, 0], step.reached[:, 0]
                    yield row, column, Mixture(margin.table(step.number), *arrays).times(weight)
            else:
                rows = (weight * step.reached[:, 0] for step in steps)
                for period, values in enumerate(period_means(rows, self.starts)):
                    yield period, column, Empirical(values)

    def cdf(self, x: Array) -> Array:
        out = np.empty(self.shape)
        for row, k, law in self._laws():
            out[row, k] = law.cdf(x[row, k])
        return out

    def quantiles(self, q: Array) -> Array:
        """Shape (len(q), outputs, columns)."""
        out = np.empty((len(q), *self.shape))
        for row, k, law in self._laws():
            out[:, row, k] = law.quantiles(q)
        return out

    def shortfalls(self, q: Array) -> Array:
        """Shape (len(q), outputs, columns)."""
        out = np.empty((len(q), *self.shape))
        for row, k, law in self._laws():
            out[:, row, k] = [law.shortfall(level) for level in q]
        return out

    def puts(self, x: Array, exponential: bool) -> Array:
        """As `Combination.puts`, for ``x`` of shape (strikes, outputs, columns)."""
        drift = np.array(list(period_means(iter(self.paths.drift), self.starts)))
        out, mean = np.empty(x.shape), drift if self.loadings is None else drift @ self.loadings.T
        for row, k, law in self._laws():
            if exponential:
                prices = Empirical(np.exp(law.values.clip(max=x[:, row, k].max())))
                out[:, row, k] = [prices.put(strike) for strike in np.exp(x[:, row, k])]
            else:  # the error of the paths' mean is a control variate
                error = law.mean - mean[row, k]
                out[:, row, k] = [max(law.put(at) + law.cdf(at) * error, 0) for at in x[:, row, k]]
        return out

    def logpdf(self, x: Array, labels: list[str]) -> Array:
        """Shape (outputs,). It is the joint density of the series, or that of one column."""
        if self.loadings is not None or self.starts is not None:
            return np.array([law.logpdf(x[row, 0], labels[row]) for row, _, law in self._laws()])
        future, transition = self.paths.future, self.fitted.transition
        if future.k > 2:
            raise ValueError(f"A joint density needs one or two series, not {future.k}.")
        steps = at_rows(future, self.paths.source(SIZE, JOINT_PATHS))
        cusps = (step.reached[0] for step in at_rows(future, _NoJumps(future)))
        tau, out = future.dynamics.speed * np.cumsum(future.gaps), np.empty(len(x))
        for row, (step, cusp) in enumerate(zip(steps, cusps)):
            noise = future.row_noise[step.number]
            no_jump = np.abs(x[row] - cusp) <= transition.zero_tolerance
            if (
                transition.jumps.has_atoms
                and (no_jump & transition.noise.absent & (noise == 0)).all()
            ):
                # The chance that no series jumps at all is the same on any scale.
                out[row] = transition.logpdf(np.zeros((1, future.k)), tau[[step.number]]).item()
                continue
            tables = [margin.table(step.number) for margin in self.paths.margins]
            last = LastStep(future.gaps[step.number], tables, step.carried, step.scale, cusp, noise)
            out[row] = log_density(self.fitted, last, x[row], labels[row])
        return out


class _NoJumps:
    """A `Source` of the one path on which nothing happens."""

    count = 1

    def __init__(self, future: FutureSteps) -> None:
        self.rng = np.random.default_rng(0)
        self._means = future.dynamics.jumps.step_mean(future.dynamics.speed * future.gaps)

    def innovations(self, step: int, expected: Array, scale: Array) -> Array:
        return -self._means[step : step + 1]

    def normals(self) -> Array:
        return np.zeros((1, self._means.shape[1]))


# A quantile is found to the smaller of this probability and this share of its tail's.
_MISS, _RELATIVE_MISS = 5e-9, 1e-6


@dataclass(frozen=True)
class Mixture:
    """The law of ``carried + scale * innovation``, over all paths. Arrays have shape (paths,)."""

    table: TabulatedCdf
    carried: Array
    scale: Array
    values: Array  # one draw on each path

    @property
    def mean(self) -> float:
        return float(self.carried.mean())

    def times(self, weight: float) -> "Mixture":
        if weight == 1:
            return self
        table = self.table if weight > 0 else self.table.mirrored
        return Mixture(table, weight * self.carried, abs(weight) * self.scale, weight * self.values)

    @cached_property
    def _cdf_and_density(self) -> Callable[[float], tuple[float, float]]:
        return self.table.mixture(self.carried, self.scale)

    def cdf(self, x: float) -> float:
        return min(max(self._cdf_and_density(x)[0], 0), 1)  # beyond only by rounding

    def quantiles(self, q: Array) -> Array:
        def evaluate(x: Array, _: Array) -> tuple[Array, Array]:
            below, density = np.transpose([self._cdf_and_density(point) for point in x.tolist()])
            return below, density

        # Single precision sorts faster, and is enough for a start.
        ordered = np.sort((self.values / self.table.sd).astype(np.float32))
        start = self.table.sd * ordered[(q * len(ordered)).astype(int)].astype(float)
        reach = np.abs(self.carried).max() + self.scale.max() * np.abs(self.table.x[[0, -1]]).max()
        reach, sd = np.full(len(q), reach), np.full(len(q), self.table.sd * self.scale[0])
        tolerance = np.minimum(_MISS, _RELATIVE_MISS * np.minimum(q, 1 - q))
        return solve(evaluate, q, start, (-reach, reach), sd, tolerance)

    def put(self, x: float) -> float:
        return float((self.scale * self.table.deficit((x - self.carried) / self.scale)).mean())

    def shortfall(self, q: float) -> float:
        edge = self.quantiles(np.array([q])).item()
        if q > 0.5:
            return edge + self.times(-1).put(-edge) / (1 - q)
        return edge - self.put(edge) / q

    def logpdf(self, x: float, label: str) -> float:
        return Empirical(self.values).logpdf(x, label)


# A quantile or a density needs this many paths beyond it.
_FEWEST_BEYOND = 5
# A density is the slope of the log odds over this width, which balances bias against noise.
_LOG_ODDS_WIDTH = 0.2


@dataclass(frozen=True)
class Empirical:
    """The law of equally likely ``values``, shape (paths,)."""

    values: Array

    @property
    def mean(self) -> float:
        return float(self.values.mean())

    @cached_property
    def _sorted(self) -> Array:
        return np.sort(self.values)

    def cdf(self, x: float) -> float:
        return float((self.values <= x).mean())

    def quantiles(self, q: Array) -> Array:
        count = len(self.values)
        if (thin := np.minimum(q, 1 - q) * count < _FEWEST_BEYOND).any():
            raise ValueError(
                f"This forecast comes from {count:,} paths, too few for the quantile at "
                f"{q[thin][0]:g}. Ask for one at least {_FEWEST_BEYOND / count:.1g} from 0 and 1, "
                "or use simulate."
            )
        return np.interp(q * count - 0.5, np.arange(count), self._sorted)

    def put(self, x: float) -> float:
        return float(np.maximum(x - self.values, 0).mean())

    def shortfall(self, q: float) -> float:
        edge = self.quantiles(np.array([q])).item()
        if q > 0.5:
            return edge + float(np.maximum(self.values - edge, 0).mean()) / (1 - q)
        return edge - self.put(edge) / q

    def logpdf(self, x: float, label: str) -> float:
        count, below = len(self.values), int(self._sorted.searchsorted(x))
        beyond = min(below, count - below)
        if beyond <= _FEWEST_BEYOND:
            raise ValueError(
                f"At row {label} x lies beyond nearly all of the {count:,} paths that this "
                "forecast comes from, so they do not show its density. Leave that row out."
            )
        half = max(int(_LOG_ODDS_WIDTH / 2 * below * (count - below) / count), _FEWEST_BEYOND)
        width = self._sorted[below + half - 1] - self._sorted[below - half - 1]
        return float(np.log(2 * half / count / width))
