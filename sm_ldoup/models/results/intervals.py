"""Intervals for the parameters, and for what they imply."""

from ..._typing import Labelled, Seed
from ...inference import wald
from ...inference.bootstrap import BootstrapResults, bootstrap
from .base import ResultsBase


class Intervals(ResultsBase):
    def conf_int(self, alpha: float = 0.05) -> Labelled:
        """Wald intervals, shape (parameters, 2)."""
        return self._by_parameter(wald.wald_intervals(self._estimate, alpha))

    @property
    def half_life(self) -> float:
        """log 2 / lambda, in the model's unit of time."""
        return self.process.half_life

    def bootstrap(
        self, nrep: int = 100, *, rng: Seed = None, n_jobs: int | None = 1, progress: bool = True
    ) -> BootstrapResults:
        """Refit ``nrep`` paths drawn from this fit on the sample's own times.

        It runs on joblib's current backend. A seed gives the same answer for any ``n_jobs``.
        """
        return bootstrap(self._fitted, nrep, rng, n_jobs, progress)
