"""Any library's table or vector as a pandas frame, with its names and dates.

Polars, Arrow and xarray are never imported: their objects are known by their classes' modules, and
converted by their own methods.
"""

import datetime
import os
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._typing import Table
from .text import names_time

_NAMING_LIBRARIES = {"pandas", "polars", "xarray", "dask", "dask_expr", "narwhals"}
# Of series or of regressors. A wider table is refused before its columns are read one by one.
MOST_COLUMNS = 1000


def as_frame(data: Table, what: str) -> pd.DataFrame:
    """A frame that may share memory with ``data``. Columns without names are numbered from 0."""
    table = _to_pandas(data, what)
    if isinstance(table, pd.DataFrame):
        return table
    if isinstance(table, pd.Series):
        return table.to_frame()
    if isinstance(table, Mapping):
        return _from_columns(table, what)
    if isinstance(table, np.ma.MaskedArray):
        table = np.ma.filled(table.astype(float), np.nan)
    if getattr(getattr(table, "dtype", None), "names", None) or _is_records(table):
        return pd.DataFrame(table)
    if isinstance(table, str | os.PathLike):
        raise ValueError(
            f"{what} must be a vector or a table, not the text {str(table)[:80]!r}. Pass a column "
            "itself, not its name; read a file with pd.read_csv first."
        )
    if hasattr(table, "aggregate"):
        raise ValueError(
            f"{what} is a {type(data).__name__}. Finish it, as with .last() or .mean()."
        )
    try:
        array = np.asarray(table)
    except ValueError:
        raise ValueError(f"The rows of {what} differ in length. Pad them with NaN.") from None
    if array.ndim not in (1, 2):
        found = f"of shape {array.shape}" if array.ndim else f"a {type(data).__name__}"
        raise ValueError(f"{what} must be a vector or a table, not {found}.")
    return pd.DataFrame(array)


def as_narrow_frame(data: Table, what: str) -> pd.DataFrame:
    """`as_frame` for a table that is used whole, so that its columns have a limit."""
    if isinstance(data, np.ndarray) or _libraries(data) & {"polars", "pyarrow"}:
        _check_columns(getattr(data, "shape", ()), what)
    frame = as_frame(data, what)
    _check_columns(frame.shape, what)
    return frame


def _check_columns(shape: tuple[int, ...], what: str) -> None:
    if len(shape) == 2 and shape[1] > MOST_COLUMNS:
        raise ValueError(
            f"{what} has {shape[1]:,} columns and {shape[0]:,} rows, and the limit is "
            f"{MOST_COLUMNS:,} columns. Time runs down the rows, so transpose the data, or choose "
            "fewer columns."
        )


def as_vector(data: object, what: str) -> Any:
    """Another library's vector as a Series; anything else as it is."""
    return _to_pandas(data, what)


def is_labelled(data: Table) -> bool:
    """Whether this kind of container has names for its columns."""
    if isinstance(data, pd.Index | pd.api.extensions.ExtensionArray):
        return False
    if isinstance(data, Mapping) or _is_records(data) or hasattr(type(data), "schema"):
        return True
    return bool(_libraries(data) & _NAMING_LIBRARIES)


def has_names(data: Table) -> bool:
    """Whether the columns of ``as_frame(data)`` were named by the user."""
    if getattr(getattr(data, "dtype", None), "names", None):
        return True
    if not is_labelled(data):
        return False
    return not is_vector(data) or getattr(data, "name", None) not in (None, "")


def is_vector(data: Any) -> bool:
    if isinstance(data, Mapping) or hasattr(type(data), "columns") or _is_records(data):
        return _is_by_date(data)
    return len(data.shape) == 1 if hasattr(data, "shape") else np.ndim(data) == 1


def has_row_labels(data: object) -> bool:
    """Whether the index of ``as_frame(data)`` is the user's, and not just a count of the rows."""
    if "xarray" in _libraries(data):
        return bool(getattr(data, "indexes", None))
    if isinstance(data, Mapping):
        return _is_by_date(data) or any(map(has_row_labels, data.values()))
    return isinstance(data, pd.Series | pd.DataFrame) or "dask" in _libraries(data)


def _libraries(data: object) -> set[str]:
    return {cls.__module__.partition(".")[0] for cls in type(data).__mro__}


def _is_by_date(data: object) -> bool:
    """Whether this is a mapping from each date to one value."""
    if not isinstance(data, Mapping) or not data:
        return False
    dated = all(isinstance(key, datetime.date | pd.Period) for key in data)
    return dated and all(map(np.isscalar, data.values()))


def _is_records(data: object) -> bool:
    return isinstance(data, list) and bool(data) and isinstance(data[0], Mapping)


def _to_pandas(data: Any, what: str) -> Any:
    libraries = _libraries(data)
    if "narwhals" in libraries:
        return _to_pandas(data.to_native(), what)
    if "polars" in libraries:
        return _from_polars(data)
    if "pyarrow" in libraries:
        return (data.read_all() if hasattr(data, "read_all") else data).to_pandas()
    if "xarray" in libraries:
        return _in_native_order(_from_xarray(data, what))
    if libraries & {"dask", "dask_expr"}:
        return data.compute()
    return pd.Series(data) if _is_by_date(data) else _in_native_order(data)


def _in_native_order(data: Any) -> Any:
    """FITS and netCDF files hold big-endian numbers, which pandas keeps but cannot index."""
    if isinstance(data, pd.DataFrame):
        swapped = {name: dtype for name, dtype in data.dtypes.items() if _is_swapped(dtype)}
        if swapped:
            data = data.astype({name: dtype.newbyteorder("=") for name, dtype in swapped.items()})
    elif _is_swapped(getattr(data, "dtype", None)):
        data = data.astype(data.dtype.newbyteorder("="))
    if isinstance(data, pd.Series | pd.DataFrame) and _is_swapped(data.index.dtype):
        data = data.set_axis(_in_native_order(data.index))
    return data


def _is_swapped(dtype: object) -> bool:
    return isinstance(dtype, np.dtype) and not dtype.isnative


def _from_columns(columns: Mapping[Any, Any], what: str) -> pd.DataFrame:
    plain = {}
    for name, column in columns.items():
        vector = _to_pandas(column, what)
        unlabelled = isinstance(vector, pd.Series) and not has_row_labels(column)
        plain[name] = vector.array if unlabelled else vector
    one_row = all(np.ndim(column) == 0 for column in plain.values())
    try:
        return pd.DataFrame(plain, index=[0] if plain and one_row else None)
    except ValueError as error:
        shapes = {name: np.shape(column) for name, column in plain.items()}
        raise ValueError(
            f"The columns of {what} must be vectors of one length, not of shapes {shapes}."
        ) from error


def _from_polars(data: Any) -> pd.DataFrame | pd.Series:
    """Column by column, because Polars' own ``to_pandas`` needs pyarrow."""
    if hasattr(data, "collect"):
        data = data.collect()
    if hasattr(data, "get_columns"):
        return pd.DataFrame({column.name: _from_polars(column) for column in data.get_columns()})
    column = pd.Series(data.to_numpy(), name=data.name or None)
    if zone := getattr(data.dtype, "time_zone", None):
        return column.dt.tz_localize("UTC").dt.tz_convert(zone)
    if type(data.dtype).__name__ == "Enum":
        return column.astype(pd.CategoricalDtype(data.dtype.categories.to_list()))
    return column


def _from_xarray(data: Any, what: str) -> pd.DataFrame | pd.Series:
    """The rows run along the dimension of time, wherever it stands."""
    dimensions = list(data.sizes)
    dated = [coordinate for coordinate in data.coords.values() if coordinate.dtype.kind == "M"]
    dated = [coordinate for coordinate in dated if coordinate.ndim == 1]
    candidates = [coordinate.dims[0] for coordinate in dated]
    candidates += [name for name in dimensions if names_time(name)] + dimensions
    if not candidates:
        raise ValueError(f"{what} must be a vector or a table, not a single value.")
    time = candidates[0]
    if dated and time not in [coordinate.name for coordinate in dated]:
        data, time = data.swap_dims({time: dated[0].name}), dated[0].name
    is_dataset = hasattr(data, "data_vars")
    if is_dataset or data.name is not None or data.ndim > 2:  # else a lone column has the name
        data = data.squeeze([dim for dim, size in data.sizes.items() if size == 1 and dim != time])
    if is_dataset and len(data.data_vars) == 1 and len(data.sizes) == 2:
        data, is_dataset = next(iter(data.data_vars.values())), False
    if len(data.sizes) > (1 if is_dataset else 2):
        raise ValueError(
            f"{what} has the dimensions {dict(data.sizes)}, which make no table. Choose the series "
            "with .sel(), or pass one variable."
        )
    if is_dataset:
        return data.reset_coords(drop=True).to_dataframe()
    table = data.transpose(time, ...).to_pandas()
    return table.rename(data.name) if data.ndim == 1 else table
