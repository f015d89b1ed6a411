"""Filters on the warnings of the libraries that read files.

Python's filters belong to the whole process, and threads that change them at once can leave them
changed. So these take turns, and are too narrow to silence a warning of truncevt's or the user's.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from pandas.errors import ParserWarning

_TURN = threading.RLock()
_READERS = r"(truncevt\.io|rdata|xarray|cftime|h5netcdf|h5py|scipy\.io|pandas\.io\.stata)\b"


@contextmanager
def quiet_readers() -> Iterator[None]:
    with _TURN, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module=_READERS)
        yield


@contextmanager
def strict_parser() -> Iterator[None]:
    """pandas only warns when it drops the cells of a row that is too long."""
    with _TURN, warnings.catch_warnings(action="error", category=ParserWarning):
        yield
