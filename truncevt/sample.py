"""The path by which the scripts of release 0.1.0 import `prepare`."""

from truncevt.data import Sample, prepare

__all__ = ["Sample", "prepare"]
