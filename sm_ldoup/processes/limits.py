"""The largest forecasts and simulations, checked before any memory is taken for them."""

#: Rows of a forecast or a path: nineteen years by the minute.
MOST_STEPS = 10_000_000
MOST_PATHS = 10_000_000
#: Rows times series times paths: 2 GB of results.
MOST_VALUES = 250_000_000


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
