"""Validate and sort the data once, and hand out the k excesses."""

from truncevt.data.clusters import extremal_index
from truncevt.data.core import Sample
from truncevt.data.prepare import DataOptions, prepare
from truncevt.data.scale import Scale

__all__ = ["DataOptions", "Sample", "Scale", "extremal_index", "prepare"]
