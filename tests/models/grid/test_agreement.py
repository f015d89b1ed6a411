"""Each cell has the answer of its single fit."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import truncevt as te
from truncevt.data import fills
from truncevt.models.grid import chunk
from truncevt.models.grid.status import Status, WarningFlag

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

SHAPES = np.array([-0.35, -0.1, 0.0, 0.2, 0.7])
DAYS = pd.date_range("1980-05-01", "2012-12-31")
ENDS = "", "_lower", "_upper"


def maxima(n, seed=0):
    return stats.genextreme.rvs(-SHAPES, 30, 8, (n, len(SHAPES)), random_state=seed)


def series(n=DAYS.size):
    return stats.genpareto.rvs(SHAPES, 0, 8, (n, len(SHAPES)), random_state=1)


def with_gaps(values):
    """Scattered losses, an outage, and a late start."""
    values, n = values.copy(), len(values)
    values[np.random.default_rng(2).random(n) < 0.1, 1] = np.nan
    values[n // 3 : n // 2, 2] = values[: n // 5, 3] = np.nan
    return values


def check(values, time=None, periods=(20, 100), **options):
    grid = xr.DataArray(values, {} if time is None else {"time": time}, ["time", "cell"])
    fits = te.fit_grid(grid, return_periods=periods, **options)
    single = te.fit_gpd if {"k", "threshold"} & {*options} else te.fit_gev
    for at in range(values.shape[1]):
        cell = fits.isel(cell=at)
        try:
            fit = single(grid.isel(cell=at), **options)
        except te.InputError:
            assert cell.status != Status.OK
            continue
        assert cell.status == Status.OK
        assert cell.warning_flags == WarningFlag.among(fit.warnings)
        assert [cell[f"xi{end}"] for end in ENDS] == pytest.approx(fit.xi, rel=0.01, abs=2e-4)
        levels = np.array([cell[f"return_level{end}"] for end in ENDS])
        assert levels == pytest.approx(np.array(fit.return_level(periods)), rel=0.01)
        for name in {*fit.uncertainty.estimates} - {"xi"}:
            assert cell[name] == pytest.approx(fit.uncertainty.estimates[name], rel=0.01)
        if single is te.fit_gpd:
            assert (cell.k, cell.threshold) == (fit.k, fit.threshold)
        else:
            assert cell.n == fit.n
    assert (fits.status == Status.OK).sum() >= 3
    return fits


@pytest.fixture
def batched(monkeypatch):
    """Agreement is empty if the single fit did the work."""
    monkeypatch.delattr(chunk._Slab, "_fit_alone")


@pytest.mark.usefixtures("batched")
@pytest.mark.parametrize(
    ("values", "options", "flag"),
    [
        (maxima(60), {}, 0),
        (maxima(30), {"level": 0.8}, 0),
        (1e6 + maxima(60).astype("f4"), {"periods": [1.05]}, 0),
        (-maxima(60), {"tail": "lower"}, 0),
        (with_gaps(maxima(70)), {"time": pd.date_range("1950", periods=70, freq="YS")}, 0),
        (with_gaps(maxima(90)), {"time": pd.date_range("1950", periods=90, freq="MS")}, 0),
        (np.round(maxima(60) / 2).astype(int), {}, WarningFlag.ROUNDED),
        (np.round(maxima(60) / 2), {"step": 0}, 0),
        (np.minimum(maxima(80), np.quantile(maxima(80), 0.9, axis=0)), {}, WarningFlag.CENSORED),
        (np.minimum(maxima(80), 50), {"limit": 50}, 0),
        (np.maximum(maxima(80), 25), {}, WarningFlag.PILE_AT_BOTTOM),
        (np.vstack([maxima(60), np.full(5, -999.9)]), {}, WarningFlag.FILL_LEFT_OUT),
        (np.vstack([maxima(60), np.full(5, 765432109876.1)]), {}, WarningFlag.FILL_VALUE),
    ],
    ids=lambda given: "" if hasattr(given, "shape") else str(given)[:20],
)
def test_maxima(values, options, flag):
    assert (check(values, **options).warning_flags & int(flag) == flag).all()


def test_short_records():
    check(maxima(20, seed=3), periods=[50])
    assert (
        check(maxima(12, seed=3), periods=[50]).warning_flags & WarningFlag.XI_LOWER_BOUND.value
    ).any()


@pytest.mark.parametrize(
    "options", [{"block": "year"}, {"block": "year", "year_start": 10}, {"block": 300}], ids=str
)
def test_blocks(options):
    check(with_gaps(series()), DAYS, periods=[100], **options)


def test_blocks_in_a_shuffled_model_calendar():
    time = xr.date_range("2001", periods=360 * 30, calendar="360_day", use_cftime=True)
    order = np.random.default_rng(0).permutation(len(time))
    check(series(len(time)), time[order], periods=[100], block="year")


@pytest.mark.usefixtures("batched")
@pytest.mark.parametrize(
    ("values", "options"),
    [
        (series(600), {"k": 80}),
        (-series(600), {"threshold": -9, "tail": "lower", "per_year": 20}),
        (series(100), {"threshold": 0}),
        (np.round(series(600)), {"k": 150}),
        (with_gaps(series()), {"threshold": 15, "time": DAYS}),
        (series(), {"threshold": 17, "time": DAYS, "decluster": "3d"}),
    ],
    ids=lambda given: "" if hasattr(given, "shape") else str(given)[:30],
)
def test_peaks(values, options):
    check(values, periods=[100], **options)


def test_few_peaks():
    check(series(200), periods=[100], k=20)


def test_the_estimates_are_scipys():
    values = maxima(60)
    fits = te.fit_grid(xr.DataArray(values, dims=["time", "cell"]), intervals=False)
    assert "xi_lower" not in fits
    for at, xi in enumerate(SHAPES):
        c, mu, sigma = stats.genextreme.fit(values[:, at], -xi, loc=30, scale=8)
        found = [fits[name][at] for name in ("xi", "mu", "sigma")]
        assert found == pytest.approx([-c, mu, sigma], rel=1e-3, abs=1e-4)


def test_the_intervals_cover():
    law = stats.genextreme(-0.1, 30, 8)
    fits = te.fit_grid(xr.DataArray(law.rvs((60, 2000), 0), dims=["time", "cell"]), level=0.9)
    for name, truth in ("xi", 0.1), ("return_level", law.isf(0.01)):
        covered = (fits[f"{name}_lower"] < truth) & (truth < fits[f"{name}_upper"])
        assert 0.86 < covered.mean() < 0.92


def test_no_well_known_fill_value_passes_as_ordinary():
    nines = [(10**digits - 1) * 10.0**power for digits in range(1, 16) for power in range(-15, 20)]
    codes = np.array([*fills._CODES, *fills._HUGE_CODES[:-1], *nines])
    codes = np.concatenate([codes, -codes, codes.astype("f4")])
    assert chunk._may_be_code(codes[list(map(fills._is_well_known, codes))]).all()
