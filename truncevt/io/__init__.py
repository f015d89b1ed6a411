"""Users' files in, tables out."""

from truncevt.io.reading import read, read_table
from truncevt.io.writing import write_csv

__all__ = ["read", "read_table", "write_csv"]
