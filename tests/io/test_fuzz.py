"""The reader returns numbers or its own error, and nothing else."""

import contextlib
import gzip
import io
import json
import os
from functools import cache
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import truncevt as te
from truncevt.io import delimited, read_table

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
fuzz = settings(max_examples=int(os.environ.get("TRUNCEVT_FUZZ", 150)))

PIECES = [
    *"\n\n\n\n,,;\t |\"'#.-()$€%\r\x00\xa0[]{}:",
    *["1", "2.5", "1,234", "007", "1e999", "x", "NA", "Total", "sep=", "2020-01-31", "1/2/20"],
    *["K", "*", "[a]\n", "\n[end]\n", "1913-00-00", "2004060124", "12:30", "year"],
]
CELLS = [
    "1",
    "2.5",
    "-3e2",
    "1.200",
    "1,5",
    "",
    "NA",
    "x",
    "Total",
    '"',
    "2020-01-31",
    "# a",
    "$4",
    "2K",
]
options = st.fixed_dictionaries(
    {},
    optional={
        "column": st.sampled_from(["x", "1", "2"]),
        "dates": st.sampled_from(["x", "1", "1,2", "1,2,3"]),
        "na": st.sampled_from(["x", 1]),
        "decimal": st.sampled_from(".,"),
        "sep": st.sampled_from([",", "space", "none"]),
        "header_row": st.integers(0, 3),
    },
)
grids = st.builds(
    lambda sep, rows: "\n".join(map(sep.join, rows)),
    st.sampled_from(",;\t "),
    st.integers(1, 3).flatmap(
        lambda width: st.lists(
            st.lists(st.sampled_from(CELLS[:2] * 8 + CELLS), min_size=width, max_size=width)
        )
    ),
)
documents = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.sampled_from(CELLS),
    lambda inner: st.lists(inner) | st.dictionaries(st.sampled_from([*"x12", "data"]), inner),
    max_leaves=12,
)


def outcome(data, **options):
    with contextlib.suppress(te.InputError):
        read_table(io.BytesIO(data))
    try:
        series = te.read(io.BytesIO(data), **options)
    except te.InputError:
        return None
    values = series.dropna() if "dates" in options else series
    assert values.dtype == float
    assert len(values) and np.isfinite(values).all()
    return values.tolist()


@fuzz
@given(st.binary() | st.lists(st.sampled_from(PIECES)).map("".join).map(str.encode), options)
def test_any_bytes(data, options):
    outcome(data, **options)


@fuzz
@given(grids, options)
def test_the_path_for_large_files_agrees(text, options):
    expected = outcome(text.encode(), **options)
    with patch.object(delimited, "LARGE", 0):
        assert outcome(text.encode(), **options) == expected


@fuzz
@given(documents)
def test_any_json(document):
    outcome(json.dumps(document).encode())


@cache
def sound_file(kind):
    frame, file = pd.DataFrame({"x": [1.5, 2.5, 4.0]}), io.BytesIO()
    if kind == "gzip":
        return gzip.compress(frame.to_csv().encode(), mtime=0)
    if "." in kind:
        content = (Path(__file__).parent / "files" / kind).read_bytes()
        return gzip.decompress(content) if kind.endswith(".rds") else content
    if kind == "parquet":
        frame.to_parquet(file)
    elif kind == "zip":
        frame.to_csv(file, compression={"method": "zip", "archive_name": "a.csv"})
    else:
        frame.to_excel(file, engine=kind)
    return file.getvalue()


@fuzz
@given(
    st.sampled_from(
        ["gzip", "zip", "parquet", "openpyxl", "odf", "binary.nc", "binary.dta", "flows.rds"]
    ),
    st.floats(0, 1, exclude_max=True),
    st.binary(max_size=3),
)
def test_damaged_files(kind, where, damage):
    data = sound_file(kind)
    at = int(where * len(data))
    outcome(data[:at] + damage + data[at + len(damage) :] if damage else data[:at])


@fuzz
@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=5),
    st.sampled_from([",", ";", "\t", " "]),
    st.sampled_from(["utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["", "Skader på bygninger\n\n"]),
)
def test_numbers_come_back_exactly(values, sep, encoding, title):
    mark = "," if sep == ";" else "."
    rows = [f"æ{sep}{repr(value).replace('.', mark)}\n" for value in values]
    data = "".join([title, f"by{sep}x\n", *rows]).encode(encoding)
    assert outcome(data, decimal=mark) == values
