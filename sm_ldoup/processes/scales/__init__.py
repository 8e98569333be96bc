"""The scales that ``volatility`` chooses from."""

from .clustered import ClusteredScale
from .robust import RobustScale
from .scale import HALF_LIVES, LEAN, WEIGHTS, Scale, Shocks, counted_gaps, discounted

SCALES: dict[str, type[Scale]] = {
    scale.name: scale for scale in (Scale, ClusteredScale, RobustScale)
}

__all__ = [
    "HALF_LIVES",
    "LEAN",
    "SCALES",
    "WEIGHTS",
    "ClusteredScale",
    "RobustScale",
    "Scale",
    "Shocks",
    "counted_gaps",
    "discounted",
]
