"""Intervals for the parameters, and for what they imply."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..._typing import Array, Labelled
from ...inference.implied import implied
from ...inference.intervals import Region, parameter_intervals
from .base import ResultsBase

Columns: TypeAlias = int | str | Sequence[int | str] | Array | pd.Index | slice


class Intervals(ResultsBase):
    def conf_int(
        self, alpha: float = 0.05, cols: Columns | None = None, *, method: str = "auto"
    ) -> Labelled:
        """Confidence intervals, shape (parameters, 2). A fixed parameter has NaN.

        Parameters
        ----------
        alpha : float
            0.05 gives 95% intervals.
        cols : sequence, optional
            The positions or names of the parameters that are wanted.
        method : {"auto", "wald"}
            "auto" holds however few half-lives the sample spans, and keeps to each parameter's
            domain; where a random walk cannot be excluded, some limits are infinite. "wald" is
            ``params -+ z * bse``. The two agree in long samples.
        """
        limits = self._by_parameter(parameter_intervals(self._region(alpha), method))
        if cols is None:
            return limits
        places = _places(cols, self.param_names)
        return limits.iloc[places] if isinstance(limits, pd.DataFrame) else limits[places]

    def implied(self, alpha: float = 0.05) -> pd.DataFrame:
        """What the parameters imply, in columns "estimate", "lower" and "upper".

        The rows are ``half_life``; each series' long-run ``mean`` and ``sd``; and the ``step_sd``,
        ``step_skew``, ``step_kurtosis`` (in excess of 3) and ``step_corr`` of the innovation over
        the median gap. Regressors are at 0, and a moving scale is at 1. What was fixed has NaN
        for limits.

        Examples
        --------
        >>> from sm_ldoup import OUWVAG, OUWVAGProcess
        >>> process = OUWVAGProcess(lam=0.1, alpha=0.05, mu=0, Sigma=1)
        >>> half_life = OUWVAG(process.simulate(range(500), rng=0)).fit().implied().loc["half_life"]
        >>> bool(half_life.lower < process.half_life < half_life.upper)
        True
        """
        rows = implied(self._region(alpha))
        return pd.DataFrame(
            np.array(list(rows.values())), list(rows), ["estimate", "lower", "upper"]
        )

    @property
    def half_life(self) -> float | Labelled:
        """log 2 / lambda, in the model's unit of time; with separate rates, one for each series."""
        data, dynamics = self._fitted.sample.data, self._fitted.dynamics
        if self._fitted.specification.reversion == "common":
            return float(np.log(2) / dynamics.speed)
        lives = np.log(2) / dynamics.rates
        return pd.Series(lives, pd.Index(data.names), name="half_life") if data.labelled else lives

    def _region(self, alpha: float) -> Region:
        self._findings = self._findings.with_persistence(self._fitted)
        assert self._findings.persistence is not None
        return Region(self._fitted, self._findings.persistence, alpha)


def _places(cols: Columns, names: list[str]) -> Array:
    places = pd.Series(range(len(names)), names)
    if isinstance(cols, slice):
        return places[cols].to_numpy()
    wanted = list(np.atleast_1d(np.asarray(cols, dtype=object)))
    try:
        return places.iloc[[places[c] if isinstance(c, str) else c for c in wanted]].to_numpy()
    except (KeyError, IndexError, TypeError, ValueError) as error:
        raise ValueError(
            f"cols must hold positions or names of the parameters {names}, not {cols!r}. For "
            "another kind of interval, pass method= by name."
        ) from error
