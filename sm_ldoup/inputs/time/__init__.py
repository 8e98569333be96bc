"""The times of the rows: read from what users hold, and continued into the future."""

from .calendars import Abroad, Timetable
from .clock import Clock
from .dates import kind, show
from .patterns import Frequency, Pattern

__all__ = ["Abroad", "Clock", "Frequency", "Pattern", "Timetable", "kind", "show"]
