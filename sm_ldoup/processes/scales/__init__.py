"""The scales that ``volatility`` chooses from."""

from .clustered import ClusteredScale
from .scale import HALF_LIVES, LEAN, WEIGHTS, Scale, Shocks, counted_gaps, discounted

SCALES: dict[str, type[Scale]] = {scale.name: scale for scale in (Scale, ClusteredScale)}

__all__ = [
    "HALF_LIVES",
    "LEAN",
    "SCALES",
    "WEIGHTS",
    "ClusteredScale",
    "Scale",
    "Shocks",
    "counted_gaps",
    "discounted",
]
