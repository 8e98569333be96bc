"""The law of prices, from a fit to their logs, or to the logs of some of them."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._typing import Array
from ..estimation.records import Fitted
from ..forecasting.law import ForecastLaw, Law, View, check_tails
from ..forecasting.laws.shock_sum import Combination
from ..forecasting.laws.simulated import COMBINATION_PATHS, SIZE, Empirical, period_means
from ..forecasting.quasi_monte_carlo import Size
from ..forecasting.schedule import Plan
from ..inputs.time import show
from ..processes.transition import check_probabilities

#: Paths for what an option's control variate leaves: a lattice for one series, or independent ones.
CONTROLLED_SIZE, CONTROLLED_PATHS = Size(1_597, 2_584), 8_192
# It stands for a price of 0 in a logarithm.
_TINY = 1e-300
# A moment generating function is differenced over this many of one over a standard deviation.
_TILT = 1e-4
_WITHOUT_MOMENTS = "use quantiles, probabilities and puts"


class NoMomentError(ValueError):
    """The mean or the variance of a price is infinite, or cannot be known to be finite."""


def price_law(fitted: Fitted, plan: Plan, view: View, logged: Array) -> "PriceLaw":
    """The law of the view's weights and averages of prices. ``logged`` (k,) marks the logs."""
    summed = view.weights is not None or view.starts is not None
    return (SumOfPrices if summed else PriceLaw)(fitted, plan, view, logged)


class PriceLaw(Law):
    """Of each price on each row, which is the law of the series on another axis."""

    def __init__(self, fitted: Fitted, plan: Plan, view: View, logged: Array) -> None:
        self.fitted, self.view, self.k, self.logged = fitted, view, fitted.likelihood.k, logged
        self.logs = ForecastLaw(fitted, plan, view=replace(view, weights=None, starts=None))
        #: Each series as a combination of the components, shape (k, k).
        self.mixing = fitted.components.mixing
        self._growths: dict[tuple[int, ...], Array] = {}

    def _growth(self, *series: int) -> Array:
        """log E exp(sum of these series less their centres), shape (rows,). One may repeat."""
        if series not in self._growths:
            self._growths[series] = self._log_mgf(self.mixing[list(series)].sum(axis=0), series)
        return self._growths[series]

    def _log_mgf(self, loadings: Array, series: tuple[int, ...]) -> Array:
        """Of a combination of the components, which a moment of these ``series`` needs."""
        fitted, logs = self.fitted, self.logs
        moment = "mean" if len(series) == 1 else "variance"
        later = logs.split < len(logs.centre)
        if later and not self.view.expected_scale and loadings[fitted.scale.moves].any():
            raise NoMomentError(
                f"Under volatility={fitted.scale.name!r} a price has no {moment} beyond one step "
                "that can be relied on: rare large shocks on a large scale would decide it. Pass "
                "volatility='expected' to hold the scale on its expected path, or "
                f"{_WITHOUT_MOMENTS}."
            )
        if not fitted.dynamics.jumps.can_tilt:
            raise NoMomentError(
                f"Whether a price has a {moment} depends on the driver's tails, and "
                f"{fitted.specification.driver!r} does not declare them. Give it a domain() "
                f"method, or {_WITHOUT_MOMENTS}."
            )
        growth = np.concatenate([Combination(sums, loadings).log_mgf() for _, sums in logs.sums()])
        if np.isinf(growth).any():
            power = "X" if len(series) == 1 else "2X"
            raise NoMomentError(
                f"The price of {fitted.sample.data.series[series[0]]} has no {moment} at "
                f"{show(logs.plan.labels[int(np.isinf(growth).argmax())])}: the fitted jumps are "
                f"too large for E exp({power}) to be finite. Check that the data are natural "
                f"logs, not prices or percentages; or {_WITHOUT_MOMENTS}."
            )
        nonlinear = loadings[fitted.mean.spike > 0].any() or self.view.confidence is not None
        if later and nonlinear:  # the sums show only that it exists
            found = [np.exp(row @ loadings).mean() for row in logs.paths.rows()]
            growth[logs.split :] = np.log(found[logs.split :])
        return growth

    def row_means(self, series: Array) -> Array:
        """The mean price of these series on each row, and 0 for the others; shape (rows, k)."""
        out = np.zeros(self.logs.centre.shape)
        for k in series.tolist():
            if self.logged[k]:
                out[:, k] = np.exp(self._growth(k) + self.logs.centre[:, k])
            else:
                out[:, k] = self.logs.mean[:, k]
        return out

    def _row_covariance(self, series: Array) -> Array:
        """Likewise, shape (rows, k, k)."""
        mean, out = self.row_means(series), np.zeros((len(self.logs.centre), self.k, self.k))
        for j in series.tolist():
            for k in series[series >= j].tolist():
                if self.logged[j] and self.logged[k]:
                    excess = np.expm1(self._growth(j, k) - self._growth(j) - self._growth(k))
                    out[:, j, k] = mean[:, j] * mean[:, k] * excess
                elif self.logged[j] or self.logged[k]:
                    log, level = (j, k) if self.logged[j] else (k, j)
                    out[:, j, k] = mean[:, log] * self._tilted_mean(log, level)
                else:
                    out[:, j, k] = self.logs.covariance[:, j, k]
                out[:, k, j] = out[:, j, k]
        return out

    def _tilted_mean(self, log: int, level: int) -> Array:
        """What a series' mean gains if outcomes are weighted by another's price; (rows,)."""
        step = _TILT / self.logs.sd[:, level].max()

        def slope(at: Array) -> Array:
            ends = (at + sign * step * self.mixing[level] for sign in (1, -1))
            upper, lower = (self._log_mgf(end, (log, level)) for end in ends)
            return (upper - lower) / (2 * step)

        return slope(self.mixing[log]) - slope(np.zeros(self.k))

    @property
    def mean(self) -> Array:
        return self.row_means(np.arange(self.k))

    @property
    def covariance(self) -> Array:
        return self._row_covariance(np.arange(self.k))

    def _logs_of(self, x: Array) -> Array:
        """The row's centre stands in for a value that no price can have."""
        logs = np.where(x > 0, np.log(np.maximum(x, _TINY)), self.logs.centre)
        return np.where(self.logged, logs, x)

    def _prices_of(self, values: Array) -> Array:
        return np.where(self.logged, np.exp(np.minimum(values, -np.log(_TINY))), values)

    def cdf(self, x: Array) -> Array:
        return np.where((x > 0) | ~self.logged, self.logs.cdf(self._logs_of(x)), 0.0)

    def logpdf(self, x: Array) -> Array:
        logs, possible = self._logs_of(x), (x[:, self.logged] > 0).all(axis=1)
        return np.where(
            possible, self.logs.logpdf(logs) - logs[:, self.logged].sum(axis=1), -np.inf
        )

    def quantiles(self, q: Array) -> Array:
        return self._prices_of(self.logs.quantiles(q))

    def puts(self, strikes: Array) -> Array:
        logs = self._logs_of(strikes)
        if self.logged.all():
            return np.where(strikes > 0, self.logs.puts(logs, exponential=True), 0.0)
        views = (replace(self.logs.view, weights=unit) for unit in np.eye(self.k))
        laws = [ForecastLaw(self.fitted, self.logs.plan, view=view) for view in views]
        found = [law.puts(logs[..., [k]], self.logged[k]) for k, law in enumerate(laws)]
        return np.where((strikes > 0) | ~self.logged, np.concatenate(found, axis=-1), 0.0)

    def shortfalls(self, q: Array) -> Array:
        check_tails(q)
        out, lower = self.quantiles(q), q <= 0.5
        if not lower.all():
            out[~lower] += self.calls(out[~lower]) / (1 - q[~lower, None, None])
        if lower.any():
            out[lower] -= self.puts(out[lower]) / q[lower, None, None]
        return out


class SumOfPrices(PriceLaw):
    """Of weighted sums and averages of prices. Their means are exact, and the rest needs paths."""

    @cached_property
    def _weights(self) -> Array:
        """Shape (columns, k)."""
        return np.eye(self.k) if self.view.weights is None else self.view.weights[None]

    @cached_property
    def held(self) -> Array:
        """The series that have a weight."""
        return np.flatnonzero(self._weights.any(axis=0))

    @cached_property
    def _period_means(self) -> Array:
        """Of each series' price, shape (outputs, k)."""
        return self.view.averaged(self.row_means(self.held))

    def _draws(self, size: Size, count: int) -> Iterator[tuple[Array, Array]]:
        """For each output, its values (paths, columns), and the mean centred logs (paths, k)."""

        def rows() -> Iterator[Array]:
            for centre, row in zip(self.logs.centre, self.logs.paths.rows(size, count)):
                logs = self.fitted.components.to_series(row)
                yield np.array([self._prices_of(centre + logs), logs * self.logged])

        for prices, logs in period_means(rows(), self.view.starts):
            yield prices @ self._weights.T, logs

    def _laws(self) -> Iterator[list[Empirical]]:
        """For each output, the law of each column."""
        for values, _ in self._draws(SIZE, COMBINATION_PATHS):
            yield [Empirical(column) for column in values.T]

    @property
    def mean(self) -> Array:
        return self._period_means @ self._weights.T

    @cached_property
    def covariance(self) -> Array:
        by_row = self._row_covariance(self.held)  # it refuses a variance that does not exist
        if self.view.starts is None:
            return self._weights @ by_row @ self._weights.T
        draws = self._draws(SIZE, COMBINATION_PATHS)
        return np.array([np.atleast_2d(np.cov(values.T)) for values, _ in draws])

    def cdf(self, x: Array) -> Array:
        pairs = zip(self._laws(), x)
        return np.array([[law.cdf(at) for law, at in zip(laws, row)] for laws, row in pairs])

    def logpdf(self, x: Array) -> Array:
        self.view.check_density(x)
        rows = zip(self._laws(), x[:, 0], self.view.firsts(self.logs.plan.labels))
        return np.array([law.logpdf(at, show(label)) for (law,), at, label in rows])

    def quantiles(self, q: Array) -> Array:
        check_probabilities(q)
        found = [[law.quantiles(q) for law in laws] for laws in self._laws()]
        return np.moveaxis(np.array(found), -1, 0)

    def puts(self, strikes: Array) -> Array:
        self.row_means(np.flatnonzero((self._weights < 0).any(axis=0)))  # or the put is unbounded
        has_mean, mixed = self._has_mean(), not self.logged[self.held].all()
        if self.logs.is_exact and has_mean and not mixed:
            return self._controlled_puts(strikes)
        out = np.empty(strikes.shape)
        for output, laws in enumerate(self._laws()):
            for column, law in enumerate(laws):
                error = law.mean - self.mean[output, column] if mixed and has_mean else 0
                at = strikes[:, output, column] + error  # as if the paths had the exact mean
                out[:, output, column] = [law.put(strike) for strike in at]
        return out

    def _has_mean(self) -> bool:
        try:
            self.row_means(self.held)
        except NoMomentError:
            return False
        return True

    def _controlled_puts(self, strikes: Array) -> Array:
        """The paths estimate only how each put differs from a like one that is known exactly."""
        proxy = _GeometricProxy(self)
        legs = self._period_means[:, None] * self._weights  # (outputs, columns, k)
        out, chances, limits = np.empty((3, *strikes.shape))
        directions = np.empty((*strikes.shape, self.k))
        for strike, column in np.ndindex(len(strikes), len(self._weights)):
            own = strike, slice(None), column
            directions[own], limits[own] = proxy.exercise(legs[:, column], strikes[own])
            chances[own], paid = proxy.exercised(legs[:, column], directions[own], limits[own])
            out[own] = strikes[own] * chances[own] - paid

        for output, (values, logs) in enumerate(self._draws(CONTROLLED_SIZE, CONTROLLED_PATHS)):
            proxies = np.exp(logs - proxy.growth[output]) @ legs[output].T
            combined = np.einsum("pk,sck->spc", logs, directions[:, output])
            strike, limit, chance = (a[:, output, None] for a in (strikes, limits, chances))
            difference = np.maximum(strike - values, 0) - (strike - proxies) * (combined <= limit)
            # The proxies have the values' mean, so the last term only takes out noise.
            out[:, output] += (difference + chance * (values - proxies)).mean(axis=1)
        return np.maximum(out, np.maximum(strikes - self.mean, 0))  # below only by the paths' error


class _GeometricProxy:
    """Each series' average price, replaced by its geometric average scaled to the same mean.

    A put on a weighted sum of those is exercised about where a linear combination of the mean logs
    is below a limit. The payoff under that rule has an exact mean, by Esscher's transform.
    """

    def __init__(self, law: SumOfPrices) -> None:
        view = replace(law.logs.view, starts=law.view.starts)
        averages = ForecastLaw(law.fitted, law.logs.plan, view=view)
        self.blocks, self.mixing = list(averages.sums()), law.mixing
        #: For each series that is held, the laws of its mean centred log, block by block.
        self.logs = {
            k: [Combination(sums, self.mixing[k]) for _, sums in self.blocks] for k in law.held
        }
        #: log E exp(mean centred log), shape (outputs, k); 0 for a series that is not held.
        self.growth = np.zeros(averages.centre.shape)
        for k, blocks in self.logs.items():
            self.growth[:, k] = np.concatenate([block.log_mgf() for block in blocks])

    def exercise(self, legs: Array, strikes: Array) -> tuple[Array, Array]:
        """The combination (outputs, k) and its limit, for weighted prices with the means ``legs``.

        The long side and the short side, one of which has the strike, each count as lognormal.
        """
        amounts = np.column_stack([legs, -strikes])
        long, short = (np.maximum(sign * amounts, 0).sum(axis=1) + _TINY for sign in (1, -1))
        direction = legs / np.where(legs > 0, long[:, None], short[:, None])
        return direction, np.log(short) - np.log(long) + (direction * self.growth).sum(axis=1)

    def exercised(self, legs: Array, direction: Array, limit: Array) -> tuple[Array, Array]:
        """The chance of exercise, and the mean of what is then delivered; each (outputs,)."""
        held = np.flatnonzero(legs.any(axis=0))
        if len(held) == 1:
            k = held[0]
            chance, share = self._below(k, limit / direction[:, k])
            if legs[0, k] < 0:
                chance, share = 1 - chance, 1 - share
            return chance, legs[:, k] * share
        chance, paid = np.zeros((2, len(legs)))
        for outputs, sums in self.blocks:
            own, x = direction[outputs] @ self.mixing, limit[outputs, None]
            chance[outputs] = Combination(sums, own).cdf(x)[:, 0]
            for k in held:
                tilted = Combination(sums, own, tilt=self.mixing[k])
                paid[outputs] += legs[outputs, k] * tilted.cdf(x)[:, 0]
        return chance, paid

    def _below(self, k: int, limit: Array) -> tuple[Array, Array]:
        """The chance that one mean log is below ``limit``, and the price's share of its mean there.

        By parts it needs no tilt, and so one inversion serves every strike.
        """
        chance, partial = np.empty((2, len(limit)))
        for (outputs, _), law in zip(self.blocks, self.logs[k]):
            x = limit[outputs]
            chance[outputs] = law.cdf(x[:, None])[:, 0]
            partial[outputs] = np.exp(x) * chance[outputs] - law.puts(x[None], exponential=True)[0]
        return chance, partial / np.exp(self.growth[:, k])
