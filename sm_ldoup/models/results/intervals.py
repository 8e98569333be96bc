"""Intervals for the parameters, and for what they imply."""

from ..._typing import Labelled
from ...inference import wald
from .base import ResultsBase


class Intervals(ResultsBase):
    def conf_int(self, alpha: float = 0.05) -> Labelled:
        """Wald intervals, shape (parameters, 2)."""
        return self._by_parameter(wald.wald_intervals(self._estimate, alpha))

    @property
    def half_life(self) -> float:
        """log 2 / lambda, in the model's unit of time."""
        return self.process.half_life
