"""Tables that were read from a file in the wrong way, or have the wrong shape.

Such a table mostly fails on a symptom, such as text among the numbers. These checks find the cause.
"""

import re
from collections.abc import Hashable, Iterator
from contextlib import contextmanager

import pandas as pd
from pandas.api import types
from statsmodels.tools.sm_exceptions import ValueWarning

from .._exceptions import warn
from .numbers import comma_remedy, has_comma
from .text import hints_at_time, is_number, is_unnamed, names_date, tidy
from .time import FIRST_YEAR, LAST_YEAR, holds_dates, is_date, kind, show

# A file's titles, notes and rows of units are looked for in this corner of it.
_TOP_ROWS, _LEFT_COLUMNS = 60, 100
# Each separator, as a pattern and as it is passed to read_csv.
_SEPARATORS = {";": '";"', "\t": r'"\t"', r"\|": '"|"', ",": '","', " +": r'r"\s+"'}
# This many dates across the top, with none down the side, are a table on its side.
_DATES_ACROSS = 20
# Points and commas in turn, as in 1.5,2.5: no one number is written so.
_SEVERAL_DECIMALS = re.compile(r",.*\..*,|\..*,.*\.")
# The digits of a value, with whatever sign, currency or unit.
_VALUE = re.compile(
    r"[^\w]*(?:[A-Z]{3} ?)?[^\w]*\d[\d.,' ]*(?:[eE][+-]?\d+)?(?:\W*| ?[A-Za-z]{1,3})"
)


@contextmanager
def diagnosed(frame: pd.DataFrame) -> Iterator[None]:
    """If reading ``frame`` fails, say what is wrong with its file instead, where that shows."""
    if frame.size:
        _refuse_shifted_header(frame)  # the one fault that leaves a table that can be read
    try:
        yield
    except (ValueError, ValueWarning):
        try:
            refuse_misread_file(frame)
            _refuse_decimal_commas(frame)
        except ValueError as cause:
            raise cause from None
        raise


def refuse_misread_file(frame: pd.DataFrame) -> None:
    """Formulas call this before they read: to them, stray text would be a column of categories."""
    if not len(frame):
        return
    if all(dtype.kind in "iufM" for dtype in (frame.index.dtype, *frame.dtypes)) and frame.size:
        _refuse_shifted_header(frame)  # the other faults leave text behind
        return
    frame = frame.iloc[:, :_LEFT_COLUMNS]
    rows = _cells(frame.iloc[:_TOP_ROWS])
    if rows:
        _refuse_wrong_separator(frame, rows[-1])
    if frame.size:
        _refuse_extra_headers(frame, rows)
        _refuse_shifted_header(frame)


def _cells(frame: pd.DataFrame) -> list[list[object]]:
    """Each row's entries that are not missing, with those of an index that holds text."""
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    columns = [level for level in levels if not types.is_numeric_dtype(level.dtype)]
    columns += [column for _, column in frame.items()]
    return [[cell for cell in row if tidy(cell) is not None] for row in zip(*columns)]


def _refuse_wrong_separator(frame: pd.DataFrame, row: list[object]) -> None:
    """A row of a misread file has no more than fragments beside the text that holds its fields."""
    text = row[0].strip() if row and isinstance(row[0], str) else ""
    if is_date(text) or (has_comma(text) and not _SEVERAL_DECIMALS.search(text)):
        return
    header = [*frame.columns, frame.index.name]
    for separator, spelling in _SEPARATORS.items():
        fields = [field.strip('"') for field in re.split(separator, text)]
        in_header = any(re.search(separator, str(name)) for name in header)
        if separator in (",", " +") and max(len(row), frame.shape[1]) > 1:
            continue
        values = [field for field in fields if is_date(field) or _VALUE.fullmatch(field)]
        if len(fields) > 1 and (is_date(fields[0]) or (in_header and len(values) > 1)):
            decimal = ' and, for decimal commas, decimal=","' if separator == ";" else ""
            raise ValueError(
                f"A cell holds several fields, {text!r}: the file was read with the wrong "
                f"separator. Read it with sep={spelling}{decimal}."
            )


def _holds_data(row: list[object]) -> bool:
    if len(row) > 1 and is_date(row[-1]) and not is_date(row[0]) and not is_number(row[0]):
        return False  # a note such as "Release date, 2024-01-31"
    return any(not isinstance(cell, str) or is_date(cell) or _VALUE.fullmatch(cell) for cell in row)


def _last_header_row(rows: list[list[object]], width: int) -> int | None:
    """The last row of text alone, if all the data lie below it."""
    is_data = [_holds_data(row) for row in rows]
    texts = [i for i, row in enumerate(rows) if row and not is_data[i]]
    if not texts or not any(is_data[texts[-1] :]):
        return None
    header = texts[-1]
    dated = [bool(row) and is_date(row[0]) for row in rows]
    # Notes above a header can hold numbers, but data above it would have their dates.
    data_above = any(dated[:header]) if any(dated[header:]) else any(is_data[:header])
    is_stray_cell = header > 0 and len(rows[header]) < width and not any(dated)
    return None if data_above or is_stray_cell else header


def _refuse_extra_headers(frame: pd.DataFrame, rows: list[list[object]]) -> None:
    header = _last_header_row(rows, frame.shape[1])
    if header is None:
        return
    names = [name for name in frame.columns if not is_unnamed(name)]
    names += [name for name in frame.index.names if name is not None and not is_unnamed(name)]
    start = f"Row {header} holds the text {rows[header]} above the data"
    if list(frame.columns) == list(range(frame.shape[1])) and frame.shape[1] > 1:
        raise ValueError(f"{start}, which seems to be the header. Read it with header={header}.")
    if len(rows[header]) > len(names):
        raise ValueError(
            f"{start}, so the file has a title or notes above its header. Read it with "
            f"header={header + 1}, or with skiprows= the number of lines above the header."
        )
    raise ValueError(
        f"{start}: units, or a further header. Read the file with "
        f"skiprows={list(range(1, header + 2))}; or, if that row is the real header, with "
        f"header={header + 1}."
    )


def _refuse_shifted_header(frame: pd.DataFrame) -> None:
    """Given a field more than the header has, read_csv makes the first one the index."""
    name, column = next(iter(frame.items()))
    if frame.index.name is not None or frame.shape[1] < 2 or column.dtype.kind not in "iuf":
        return
    ends_in_separator = hints_at_time(name) and frame.iloc[:, -1].isna().all()
    split_numbers = names_date(name) and kind(frame.index) == "labels"
    if (ends_in_separator or split_numbers) and holds_dates(frame.index):
        raise ValueError(
            f"Column {name!r} holds numbers and the index holds the dates, so the file's rows have "
            "more fields than its header. If they end in a separator, read it with "
            "index_col=False; if commas within numbers split them, quote those numbers."
        )


def warn_of_missing_header(frame: pd.DataFrame, time_name: Hashable) -> None:
    if isinstance(time_name, str) and is_date(time_name):
        warn(
            f"The columns are named {[time_name, *frame.columns]}, so the file seems to have no "
            "header, and its first row is lost. Read it with header=None."
        )


def _refuse_decimal_commas(frame: pd.DataFrame) -> None:
    cells = {
        name: [cell for cell in column.iloc[:_TOP_ROWS] if has_comma(cell)]
        for name, column in frame.items()
    }
    if names := [name for name, found in cells.items() if found]:
        examples = [cell for found in cells.values() for cell in found]
        raise ValueError(
            f"The column(s) {names} hold numbers as text, with commas, such as {examples[0]!r}. "
            f"{comma_remedy(examples)}"
        )


def refuse_wide_table(frame: pd.DataFrame) -> None:
    """Time runs down the rows."""
    rows, columns = frame.shape
    if columns <= min(max(rows, 2), _DATES_ACROSS):
        return
    if holds_dates(frame.index) or any(holds_dates(column) for _, column in frame.items()):
        return
    years = [name for name in frame.columns if _is_year(name)]
    if holds_dates(frame.columns) or len(years) > _DATES_ACROSS:
        raise ValueError(
            f"The columns of endog are dates, such as {show((years or frame.columns)[-1])}. Each "
            "series must be a column, so put the series' names in the index and transpose the data."
        )


def _is_year(name: Hashable) -> bool:
    return str(name).isdecimal() and FIRST_YEAR <= int(str(name)) <= LAST_YEAR


def refuse_long_table(frame: pd.DataFrame, times: pd.Index, time_column: Hashable | None) -> None:
    """Several series stacked, with a column that says which each row belongs to."""
    known = ~times.isna()
    if times[known].is_unique or frame.shape[1] < 2:
        return
    frame, times = frame[known], times[known]
    sizes = {name: column.nunique() for name, column in frame.items()}
    values = max(sizes, key=sizes.__getitem__)
    # A stray duplicate repeats one time; a long table repeats as many as a series has.
    repeats = times.duplicated(keep=False).sum()
    keys = [
        name
        for name in sorted(sizes, key=sizes.__getitem__)
        if name != values and _is_key(frame[name]) and frame[name].value_counts().iloc[1] <= repeats
    ]
    for chosen in [*([key] for key in keys), keys]:
        if pd.MultiIndex.from_arrays([times, *(frame[key] for key in chosen)]).is_unique:
            named = chosen[0] if len(chosen) == 1 else chosen
            index = "" if time_column is None else f"index={time_column!r}, "
            raise ValueError(
                f"The times are repeated for each value of {named!r}, so this is a long table. "
                f"Make each series a column with data.pivot({index}columns={named!r}, "
                f"values={values!r}), or select the rows of one series and drop {named!r}."
            )


def _is_key(column: pd.Series) -> bool:
    """Whether the column could say which series each row belongs to."""
    fractional = column.dtype.kind == "f" and (column.dropna() % 1 != 0).any()
    return 1 < column.nunique() <= len(column) // 2 and not fractional
