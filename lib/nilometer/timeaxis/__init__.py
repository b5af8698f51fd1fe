"""What an index means. The reader, the engine, the models and the plots all ask here.

``labels`` reads labels as times, ``spacing`` finds their calendar, ``matching`` compares two sets
of them, ``future`` continues them, and ``axis`` puts rows on the result.
"""

from nilometer.timeaxis.axis import TimeAxis, on_calendar
from nilometer.timeaxis.labels import (
    as_times,
    coordinates,
    has_dates,
    has_periods,
    is_default,
    label,
    scale_name,
)
from nilometer.timeaxis.spacing import periods_of

__all__ = [
    "TimeAxis",
    "as_times",
    "coordinates",
    "has_dates",
    "has_periods",
    "is_default",
    "label",
    "on_calendar",
    "periods_of",
    "scale_name",
]
