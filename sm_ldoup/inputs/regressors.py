"""Moved to `matching`."""

from collections.abc import Hashable

import pandas as pd

from .._typing import Table
from .matching import table_beside
from .time import TimeAxis


def align(
    exog: Table, index: pd.Index, rows: int, column: Hashable | None, what: str, times: pd.Index
) -> pd.DataFrame:
    return table_beside(exog, pd.DataFrame(index=index), TimeAxis(times, column), what)
