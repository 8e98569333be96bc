"""Type aliases shared by the package."""

import datetime
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

Array: TypeAlias = NDArray[Any]
#: A point of the Fourier domain: one array for each series. They broadcast against each other.
Theta: TypeAlias = Sequence[Array]

#: Series or regressors. Polars, Arrow and xarray objects are taken too.
Table: TypeAlias = pd.Series | pd.DataFrame | Mapping[Any, ArrayLike] | ArrayLike
#: What users get back: pandas if that came in, and otherwise an array.
Labelled: TypeAlias = pd.Series | pd.DataFrame | Array
#: One time: a number, a date, a period or a duration, or text that is written like one.
Time: TypeAlias = float | str | datetime.date | np.datetime64 | pd.Period | pd.Timedelta
#: The time of each row, or the name of the column that holds them.
Times: TypeAlias = Sequence[Time] | pd.Index | pd.Series | Array | str
#: A row: its position, or its time.
Row: TypeAlias = int | np.integer | Time
#: A fixed length of time, such as "D" or "365.25D".
TimeUnit: TypeAlias = str | datetime.timedelta | np.timedelta64
#: A series: its name, or its position.
Variable: TypeAlias = str | int | tuple[Any, ...]
#: Parameter values in the order of ``param_names``, or labelled by those names.
Params: TypeAlias = ArrayLike | Mapping[str, float] | pd.Series
#: The step to which the data were rounded: "auto", one for all series, or one for each.
Resolution: TypeAlias = str | ArrayLike | Mapping[Any, float] | pd.Series
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None
