"""Check the data once, and find what is known of each row."""

from truncevt.data.clusters import extremal_index
from truncevt.data.core import Sample
from truncevt.data.history import History
from truncevt.data.observations import Observations
from truncevt.data.options import DATA_OPTIONS, DataOptions, with_data_options
from truncevt.data.prepare import prepare
from truncevt.data.scale import Scale

__all__ = [
    "DATA_OPTIONS",
    "DataOptions",
    "History",
    "Observations",
    "Sample",
    "Scale",
    "extremal_index",
    "prepare",
    "with_data_options",
]
