"""fit_grid against SciPy, xclim and the single fit: its speed, its memory and its agreement.

    python scripts/benchmark_grid.py [speed] [kinds] [memory] [agreement] [--xclim PYTHON]

PYTHON is the interpreter of an environment that has xclim. The yardsticks are timed on some of the
cells, since each costs the same for every cell.
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from scipy import stats

import truncevt as te

CELLS, YEARS, SOME = 100_000, 60, 100
XCLIM = """
import sys, time, warnings, xarray, xclim
from xclim.indices.stats import fit, parametric_quantile
warnings.simplefilter("ignore")
grid = xarray.DataArray(__import__("numpy").load(sys.argv[1]), dims=["time", "cell"])
fit(grid[:, :2], "genextreme")
start = time.process_time()
levels = parametric_quantile(fit(grid, "genextreme"), 0.99).values.ravel()
print(xclim.__version__, time.process_time() - start, *levels)
"""
# A child's own high-water mark; getrusage would give it its parent's.
PEAK = """
import atexit, re, sys
from truncevt.cli.app import main
atexit.register(lambda: print(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]))
main(sys.argv[1:])
"""


def maxima(cells: int, years: int = YEARS, xi: tuple[float, float] = (-0.2, 0.4)) -> xr.DataArray:
    rng = np.random.default_rng(years)
    shapes = rng.uniform(*xi, cells)
    values = 30 + 8 * np.expm1(shapes * rng.gumbel(size=(years, cells))) / shapes
    return xr.DataArray(values, dims=["time", "cell"], name="rain")


def seconds(work: Callable[..., Any], *args: Any, **options: Any) -> float:
    start = time.process_time()
    work(*args, **options)
    return time.process_time() - start


def speed(xclim: str | None) -> None:
    grid = maxima(CELLS)
    some, ours = grid.values[:, :SOME], te.fit_grid(grid[:, :SOME]).return_level.values[0]

    def each(fit: Callable[[Any], Any]) -> float:
        return sum(seconds(fit, cell) for cell in some.T) / SOME

    times = {
        "scipy.stats.genextreme.fit": each(stats.genextreme.fit),
        "SciPy, started near the truth": each(
            lambda x: stats.genextreme.fit(x, -0.1, loc=30, scale=8)
        ),
        "fit_gev, with intervals": each(lambda x: te.fit_gev(x).return_level(100)),
        "fit_grid, with intervals": seconds(te.fit_grid, grid) / CELLS,
        "fit_grid, estimates alone": seconds(te.fit_grid, grid, intervals=False) / CELLS,
    }
    if xclim:
        with tempfile.TemporaryDirectory() as folder:
            np.save(file := Path(folder, "cells.npy"), some)
            version, spent, *levels = subprocess.check_output([xclim, "-c", XCLIM, file]).split()
        times[f"xclim {version.decode()}"] = float(spent) / SOME
        close = np.abs(np.array(levels, float) / ours - 1) < 0.01
        print(f"xclim's 100-year level is within 1% of ours in {close.sum()} of {SOME} cells")
    for name, spent_each in times.items():
        ratio = times["scipy.stats.genextreme.fit"] / spent_each
        print(f"{name:30} {1e3 * spent_each:8.3f} ms a cell {ratio:8.1f} times SciPy's speed")


def kinds() -> None:
    grid = maxima(2000)
    days = xr.date_range("1961", "2020-12-31")
    daily = maxima(500, len(days)).assign_coords(time=days)
    work: dict[str, tuple[xr.DataArray, dict[str, Any]]] = {
        "60 maxima, a tenth missing": (grid.where(maxima(2000, 61).values[1:] < 50), {}),
        "60 maxima, rounded": (grid.round(), {}),
        "30 maxima": (maxima(2000, 30), {}),
        "20 maxima": (maxima(300, 20), {}),
        "60 years of days, by year": (daily, {"block": "year"}),
        "the same, rounded": (daily.round(1), {"block": "year"}),
        "60 years of days, k = 200": (daily, {"k": 200}),
    }
    for name, (values, options) in work.items():
        spent = seconds(te.fit_grid, values, **options) / values.sizes["cell"]
        print(f"{name:30} {1e3 * spent:8.3f} ms a cell")


def memory() -> None:
    """The command, from file to file and for the estimates alone. Linux only."""
    for cells in CELLS, 10 * CELLS:
        with tempfile.TemporaryDirectory() as folder:
            source, fits = Path(folder, "rain.nc"), Path(folder, "fits.nc")
            maxima(cells).to_netcdf(source, engine="h5netcdf")
            command = [sys.executable, "-c", PEAK, "grid", source, "-o", fits, "--jobs", "1"]
            printed = subprocess.check_output(
                [*map(str, command), "--no-intervals", "--per-year", "1"]
            )
            size, peak = source.stat().st_size / 1e6, int(printed.split()[-1]) * 1024 / 1e6
        print(f"{cells:9,} cells, a file of {size:3.0f} MB: {peak:4.0f} MB at the peak")


def agreement(cells: int = 40) -> None:
    def sample(years: int) -> xr.DataArray:
        return maxima(cells, years, (-0.45, 0.9))

    work: dict[str, tuple[xr.DataArray, dict[str, Any]]] = {
        **{f"{years} maxima": (sample(years), {}) for years in (15, 30, 60)},
        "rounded": ((sample(50) / 2).round(), {}),
        "capped": (
            sample(70).clip(max=sample(70).quantile(0.88, "time").drop_vars("quantile")),
            {},
        ),
        "k = 40": (sample(300), {"k": 40}),
    }
    for name, (grid, options) in work.items():
        fits, worst = te.fit_grid(grid, **options).squeeze("return_period"), 0.0
        for at in np.flatnonzero(fits.status == 0):
            fit = (te.fit_gpd if options else te.fit_gev)(grid.values[:, at], **options)
            for stem, single in ("xi", fit.xi), ("return_level", fit.return_level(100)):
                for end, expected in zip(("", "_lower", "_upper"), single, strict=True):
                    if (found := float(fits[stem + end][at])) != expected:
                        worst = np.maximum(worst, abs(found - expected) / max(abs(expected), 0.02))
        print(f"{name:12} {int((fits.status == 0).sum())} fits differ by at most {worst:.3%}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["speed", "kinds", "memory", "agreement"])
    parser.add_argument("--xclim", metavar="PYTHON")
    given = parser.parse_args()
    warnings.simplefilter("ignore", te.TailWarning)
    parts: dict[str, Callable[[], None]] = {"speed": lambda: speed(given.xclim)}
    parts |= {"kinds": kinds, "memory": memory, "agreement": agreement}
    for part in given.parts:
        parts[part]()


if __name__ == "__main__":
    main()
