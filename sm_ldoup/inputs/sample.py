"""The data as a model holds them, with what was decided on reading them."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from .._typing import Array
from .column_names import as_text
from .dataset import Dataset
from .formula import Formula
from .resolution import Precision


@dataclass(frozen=True)
class Sample:
    data: Dataset
    precision: Precision
    columns: list[int]  # those of data.exog that have a coefficient
    scale_columns: list[int]  # and those of data.exog_scale
    formula: Formula | None = None
    scale_formula: Formula | None = None
    removed: bool = False  # whether only the last row of the data remains
    automatic_resolution: bool = True  # whether it was read from the data, and not given

    @cached_property
    def kept(self) -> Array:
        """The positions of the complete rows. The members below have one entry for each."""
        return self.data.kept

    @cached_property
    def labels(self) -> pd.Index:
        return self.data.clock.index[self.kept]

    @cached_property
    def y(self) -> Array:
        return self.data.values[self.kept]

    @cached_property
    def exog(self) -> Array:
        return self.data.exog[self.kept][:, self.columns]

    @cached_property
    def exog_scale(self) -> Array:
        return self.data.exog_scale[self.kept][:, self.scale_columns]

    @cached_property
    def measurement_sd(self) -> Array:
        """The known sds of measurement error, shape (rows, k); or (rows, 0) if none are known."""
        return self.data.measurement_sd[self.kept]

    @property
    def own(self) -> slice:
        """The complete rows that results report: all but one that only leads in to the others."""
        return slice(1 if self.data.clock.lead_in else 0, None)

    @property
    def regressors(self) -> tuple[str, ...]:
        return tuple(as_text(self.data.exog_names[j]) for j in self.columns)

    @property
    def scale_regressors(self) -> tuple[str, ...]:
        return tuple(as_text(self.data.scale_names[j]) for j in self.scale_columns)

    def require_data(self) -> None:
        if self.removed:
            raise ValueError("This needs the data, which remove_data() dropped. Use apply(data).")

    def without_data(self) -> "Sample":
        """With just what a forecast needs."""
        return replace(
            self,
            data=self.data.last_row(),
            formula=self.formula and self.formula.pruned(self.labels[-1]),
            scale_formula=self.scale_formula and self.scale_formula.pruned(self.labels[-1]),
            removed=True,
        )
