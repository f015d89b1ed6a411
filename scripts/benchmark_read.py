"""Time `read` against pandas, and `prepare` against a stable sort, in CPU seconds.

python scripts/benchmark_read.py [ROWS]
"""

import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import truncevt as te
from truncevt.data import prepare

BLOCK = 250_000


def best_of(repeats: int, *calls: Callable[[], object]) -> list[float]:
    times = np.empty((repeats, len(calls)))
    for repeat, at in np.ndindex(times.shape):
        start = time.process_time()
        calls[at]()
        times[repeat, at] = time.process_time() - start
    return times.min(axis=0).tolist()


def files(rows: int) -> Iterator[tuple[str, bytes]]:
    """One block of rows is repeated, since writing takes far longer than reading."""
    loss = np.random.default_rng(1).random(BLOCK) ** -0.5
    dates = np.datetime64("1990-01-01") + np.arange(BLOCK) // 20
    for name, frame, end in [
        ("one column, 17 digits", pd.DataFrame({"loss": loss}), "\n"),
        ("one column, 2 decimals, CRLF", pd.DataFrame({"loss": loss.round(2)}), "\r\n"),
        ("date and value", pd.DataFrame({"date": dates, "loss": loss}), "\n"),
    ]:
        header, body = frame.to_csv(index=False, lineterminator=end).encode().split(b"\n", 1)
        yield name, header + b"\n" + body * max(rows // BLOCK, 1)


def time_reading(rows: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "losses.csv"
        for name, content in files(rows):
            path.write_bytes(content)
            ours, theirs = best_of(2, partial(te.read, path), partial(pd.read_csv, path))
            print(f"{name:32} read {ours:.2f} s, pandas {theirs:.2f} s, ratio {ours / theirs:.2f}")


def time_preparing() -> None:
    x = np.random.default_rng(1).random(1_000_000) ** -0.5
    ours, theirs = best_of(7, partial(prepare, x), partial(np.sort, x, kind="stable"))
    tracemalloc.start()
    prepare(x)
    copies = tracemalloc.get_traced_memory()[1] / x.nbytes
    tracemalloc.stop()
    print(f"prepare, 1e6 values: {ours / theirs:.2f} of a stable sort, {copies:.2f} copies at peak")
    (small,) = best_of(3, lambda: [prepare(x[:200]) for _ in range(1000)])
    print(f"prepare, 200 values: {small:.3f} ms")


if __name__ == "__main__":
    time_preparing()
    time_reading(int(float(sys.argv[1])) if len(sys.argv) > 1 else 10_000_000)
