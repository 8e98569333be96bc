"""Checks of the arguments that many calls share: seeds, counts, levels and sizes."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from ._typing import Array, Seed


def seed_from(rng: Seed, random_state: Seed | np.random.RandomState) -> Seed:
    """Whichever was given. A legacy ``RandomState`` is drawn from, so that it moves on."""
    if rng is not None and random_state is not None:
        raise ValueError("Pass rng= or random_state=, not both: they are two names for the seed.")
    seed = random_state if rng is None else rng
    if isinstance(seed, np.random.RandomState):
        return np.random.SeedSequence(seed.randint(2**32, size=4, dtype=np.uint32).tolist())
    return seed


def flag(value: bool, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def tails(alpha: float) -> Array:
    """The probabilities at the ends of a central interval."""
    is_number = np.asarray(alpha, object).ndim == 0 and np.asarray(alpha).dtype.kind == "f"
    if not (is_number and 0 < alpha < 1):
        raise ValueError(f"alpha must lie between 0 and 1, such as 0.05, not {alpha!r}.")
    return np.array([alpha / 2, 1 - alpha / 2])


def critical_value(alpha: float) -> float:
    return float(-ndtri(tails(alpha)[0]))


#: Rows of a forecast or a path: nineteen years by the minute.
MOST_STEPS = 10_000_000
MOST_PATHS = 10_000_000
#: Rows times series times paths: 2 GB of results.
MOST_VALUES = 250_000_000
#: Over all rows and paths. They are drawn in batches, so the cost is time.
MOST_EULER_STEPS = 10_000_000_000


def check_steps(count: int, what: str = "The request") -> None:
    if count > MOST_STEPS:
        raise ValueError(
            f"{what} needs {count:,} steps, and the limit is {MOST_STEPS:,}. Ask for fewer, or "
            "pass times= with just the times that you want."
        )


def check_paths(rows: int, series: int, paths: int) -> None:
    check_steps(rows, "The simulation")
    if paths > MOST_PATHS:
        raise ValueError(
            f"repetitions is {paths:,}, and the limit is {MOST_PATHS:,}. Draw the paths in batches."
        )
    if (values := int(rows) * int(series) * int(paths)) > MOST_VALUES:
        raise ValueError(
            f"{paths:,} path(s) of {rows:,} rows and {series} series make {values:,} values, and "
            f"the limit is {MOST_VALUES:,}. Draw the paths in batches, or ask for fewer rows."
        )


def check_euler_steps(counts: Array) -> None:
    """``counts`` has the number of steps for each row of each path."""
    if (total := float(counts.sum())) > MOST_EULER_STEPS:
        raise ValueError(
            f"The Euler scheme needs {total:.3g} steps, and the limit is {MOST_EULER_STEPS:,}. "
            "Raise euler_step, or omit it for the exact sampler."
        )


def positive_integer(value: Any, name: str) -> int:
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or value < 1:
        raise ValueError(f"{name} must be a positive whole number, not {value!r}.")
    return int(value)
