"""The times of the rows: read from what users hold, and continued into the future.

`dates` reads times of any form, with `date_text` for text and `date_codes` for numbers. `axis`
finds them in a table, and `columns` tells them from the series. A `Clock` holds a sample's times,
and goes on along the step that `patterns` and `calendars` find. `labels` reads the times that users
then ask about.
"""

from .axis import (
    TimeAxis,
    find_column,
    find_times,
    may_be_row_numbers,
    split_times,
    time_order,
    without,
)
from .calendars import Abroad, Timetable
from .clock import Clock, usual_days
from .columns import (
    is_coded_dates,
    is_row_numbers,
    refuse_clocks,
    refuse_date_and_hour,
    warn_of_clocks,
)
from .date_codes import FIRST_YEAR, LAST_YEAR, decode_dates
from .date_text import MONTH
from .dates import holds_dates, is_date, kind, read_times, show
from .labels import like, read_labels
from .patterns import Frequency, Pattern

__all__ = [
    "FIRST_YEAR",
    "LAST_YEAR",
    "MONTH",
    "Abroad",
    "Clock",
    "Frequency",
    "Pattern",
    "TimeAxis",
    "Timetable",
    "decode_dates",
    "find_column",
    "find_times",
    "holds_dates",
    "is_coded_dates",
    "is_date",
    "is_row_numbers",
    "kind",
    "like",
    "may_be_row_numbers",
    "read_labels",
    "read_times",
    "refuse_clocks",
    "refuse_date_and_hour",
    "show",
    "split_times",
    "time_order",
    "usual_days",
    "warn_of_clocks",
    "without",
]
