"""The largest forecasts and simulations, checked before any memory is taken for them."""

from .._typing import Array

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
