"""Work arrays that are kept between passes. Fresh ones of this size cost a page fault a page."""

import math
import threading

import numpy as np

from .._typing import Array

# A larger array is not kept, so that one hard row leaves no memory behind.
_MOST_BYTES = 2**24


class _Kept(threading.local):
    def __init__(self) -> None:
        self.blocks: dict[str, Array] = {}


_KEPT = _Kept()


def scratch(name: str, shape: tuple[int, ...], dtype: type | np.dtype) -> Array:
    """An array of any content, which is this thread's until it next asks for the same name."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    block = _KEPT.blocks.get(name)
    if block is None or len(block) < size:
        block = np.empty(size + size // 4, np.uint8)
        if size <= _MOST_BYTES:
            _KEPT.blocks[name] = block
    return np.ndarray(shape, dtype, block)
