"""One series as the checks see it: its values, its fitted rate, and that of least squares."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..._typing import Array
from ...estimation.records import Fitted
from ...inference.least_squares import Autoregression, autoregression
from ...inference.residual_tests import Residuals
from ...processes.gaussian import Gaussian
from ..wording import rough, rows

#: The level of each test behind a note, over all the series together.
LEVEL = 0.01
#: Two rates differ noticeably beyond the first ratio, and plainly beyond the second.
NOTICEABLE, PLAIN = 1.25, 1.5
#: And surely beyond so many standard errors. Against 0, it is Dickey and Fuller's 1% point.
SURE = 3.5
# A transient part is forgotten after so many of its mean-reversion times, when 5% is left.
_FORGOTTEN = 3.0
# A sample shows a return to the mean if it spans so many mean-reversion times, 86% of the way.
_RETURNED = 2.0
# No lag is longer than this share of the rows.
_LONGEST_LAG = 0.1


def has_jumps(fitted: Fitted) -> bool:
    return not isinstance(fitted.likelihood.driver, Gaussian)


def ratio(first: float, second: float) -> float:
    """The larger over the smaller."""
    return max(first / second, second / first)


@dataclass(frozen=True)
class Series:
    """Series ``k`` of a fit."""

    fitted: Fitted
    residuals: Residuals
    k: int
    shares_rate: bool  # with other series
    #: Gives the 95% limits of its rate. Few checks need them.
    rate_limits: Callable[[], Array] | None = None

    @classmethod
    def of(
        cls,
        whole: Fitted,
        k: int,
        residuals: Residuals | None = None,
        limits: Callable[[], Array] | None = None,
    ) -> "Series":
        """On all its own rows. ``residuals`` and ``limits`` (k, 2) are those of the whole fit."""
        part, number = whole.part_with(k)
        if residuals is None or part is not whole:
            residuals = Residuals(part)
        shares_rate = whole.likelihood.k > 1 and not whole.likelihood.separate
        return cls(part, residuals, number, shares_rate, limits and (lambda: limits()[k]))

    @property
    def slowest(self) -> float:
        assert self.rate_limits is not None
        return float(self.rate_limits()[0])

    @property
    def fastest(self) -> float:
        assert self.rate_limits is not None
        return float(self.rate_limits()[1])

    @property
    def name(self) -> str:
        return self.fitted.sample.data.series[self.k]

    @property
    def values(self) -> Array:
        """As recorded."""
        return self.fitted.likelihood.y[:, self.k]

    @property
    def levels(self) -> Array:
        """Less the regressors' part."""
        return self.residuals.levels[:, self.k]

    @property
    def gaps(self) -> Array:
        return self.residuals.gaps

    @cached_property
    def times(self) -> Array:
        return np.r_[0, np.cumsum(self.gaps)]

    @property
    def span(self) -> float:
        return float(self.gaps.sum())

    @property
    def rate(self) -> float:
        return float(self.fitted.dynamics.rates[self.k])

    @property
    def half_life(self) -> str:
        return rough(np.log(2) / self.rate)

    @cached_property
    def lag(self) -> int:
        """The rows after which the fit has forgotten its noise and its transient part."""
        likelihood, mean = self.fitted.likelihood, self.fitted.mean
        if not (mean.share[self.k] or mean.spike[self.k]):
            return int(likelihood.noisy)
        steps = _FORGOTTEN / (mean.fast_rates[self.k] * likelihood.typical_gap)
        return int(min(np.ceil(steps), _LONGEST_LAG * len(self.gaps)))

    @cached_property
    def least_squares(self) -> Autoregression:
        """Of the slow rate, so by instrumental variables where the fit has a filter."""
        return autoregression(self.levels, self.gaps, self.lag)

    @cached_property
    def tied(self) -> Array:
        """Whether each row repeats the one before, and not on a floor or a cap."""
        inside = (self.values > self.values.min()) & (self.values < self.values.max())
        return np.r_[False, np.diff(self.values) == 0] & inside

    def without_start(self, rate: float, mean: float) -> Array:
        """The levels, less what is left at this rate of the first one's distance from the mean."""
        return self.levels - (self.levels[0] - mean) * np.exp(-rate * self.times)

    def rows(self, chosen: Array | list[int]) -> str:
        return rows(self.fitted.sample.labels[chosen])

    def against(self, other: Autoregression) -> str:
        if other.rate * self.span < 1:
            return f"hardly any reversion, where the fit has a half-life of {self.half_life}"
        return f"a half-life of {rough(other.half_life)}, where the fit has {self.half_life}"

    def surely_differs(self, rate: float, other: Autoregression) -> bool:
        return abs(rate - other.rate) > SURE * other.rate_error

    @property
    def returns(self) -> bool:
        """Whether least squares is sure that the series reverts, and sees it do so."""
        plain = self.least_squares
        return self.surely_differs(0, plain) and plain.rate * self.span > _RETURNED
