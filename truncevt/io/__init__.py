"""Users' files in, tables out."""

from truncevt.io.reading import read, read_table
from truncevt.io.writing import replacing, write_csv, write_xlsx

__all__ = ["read", "read_table", "replacing", "write_csv", "write_xlsx"]
