"""Type aliases shared by the package."""

from collections.abc import Sequence
from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
#: A point of the Fourier domain: one array for each series. They broadcast against each other.
Theta: TypeAlias = Sequence[Array]
