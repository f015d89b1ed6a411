"""Validate and sort the data once, and hand out the k excesses."""

from truncevt.sample.clusters import extremal_index
from truncevt.sample.core import Sample
from truncevt.sample.prepare import DataOptions, prepare
from truncevt.sample.scale import Scale

__all__ = ["DataOptions", "Sample", "Scale", "extremal_index", "prepare"]
