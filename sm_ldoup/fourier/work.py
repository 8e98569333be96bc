"""A count of the work of inversion, by which a search is bounded whatever the machine's speed.

Its unit is one point of a grid, summed against one row.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

#: The exponent at a point costs as much as this many rows do.
POINT_ROWS = 400
# If it is an integral, each of its nodes adds this many.
_NODE_ROWS = 12
# The rest of a pass costs as much as this many points.
_PASS_POINTS = 3000


class OutOfWork(Exception):
    """The next pass would cost more than is left."""


@dataclass
class Work:
    limit: float = np.inf
    spent: float = 0.0


class _Counting(threading.local):
    work: Work | None = None


_COUNTING = _Counting()


@contextmanager
def counted(limit: float) -> Iterator[Work]:
    """The passes of this thread, while the block runs."""
    _COUNTING.work = Work(limit)
    try:
        yield _COUNTING.work
    finally:
        _COUNTING.work = None


def charge_pass(points: int, rows: int) -> None:
    _charge((points + _PASS_POINTS) * (rows + POINT_ROWS))


def charge_quadrature(points: int, nodes: int) -> None:
    _charge(points * nodes * _NODE_ROWS)


def _charge(amount: int) -> None:
    """Before the work is done."""
    if (work := _COUNTING.work) is not None:
        work.spent += amount
        if work.spent > work.limit:
            raise OutOfWork
