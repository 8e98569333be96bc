"""A model's options, once "auto" has been decided."""

from dataclasses import dataclass

from .._typing import Array


@dataclass(frozen=True)
class Settings:
    diffusion: bool
    automatic: bool  # whether the data decided about the diffusion
    resolution: Array
    rounded: Array  # this and the next are as in `Precision`
    still: Array
    initialization: str
    columns: list[int]  # those of exog that have a coefficient
    removed: bool = False  # whether only the last row of the data remains
