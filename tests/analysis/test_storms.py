"""Readings that come in storms, and rows that only look as if they did."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import signal, stats
from support import codes

import truncevt as te
from truncevt.data import prepare

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

CASE = Path(__file__).parents[1] / "data" / "cluster.csv"
FLOW = pd.read_csv(CASE)["flow"].to_numpy()
DAYS = pd.date_range("2001-01-01", periods=len(FLOW))
PEAKS = stats.pareto(4, scale=100)


def analyze(x, **options):
    return te.analyze(x, engine="quadrature", **options)


def storms(count, seed, shape=lambda t: np.sin(np.pi * (0.05 + 0.9 * t))):
    rng = np.random.default_rng(seed)
    forms = [shape(np.linspace(0, 1, length)) for length in rng.integers(5, 51, count)]
    peaks = PEAKS.rvs(count, random_state=rng)
    return np.concatenate(
        [peak * form / form.max() for peak, form in zip(peaks, forms, strict=True)]
    )


def test_the_answer_is_that_of_the_peaks():
    a, peaks = analyze(FLOW, per_year=365.25), FLOW.reshape(35, 20).max(axis=1)
    alone = analyze(peaks, per_year=365.25 / 20, step=0.1)
    assert (a.n, *a.xi, a.p_truncated) == pytest.approx((700, *alone.xi, alone.p_truncated))
    assert a.p_truncated < 0.8
    assert a.return_level(20) == pytest.approx(alone.return_level(20))
    assert a.return_period(300) == pytest.approx(alone.return_period(300))
    assert "35 storms" in a.verdict
    assert "clustered" not in codes(a)
    assert analyze(FLOW, decluster=0).p_truncated > 0.9


def test_every_time_scale_gives_one_level():
    level = analyze(FLOW, per_year=365.25).return_level(20)
    shuffled = pd.Series(FLOW, DAYS).asfreq("12h").sample(frac=1, random_state=0)
    assert analyze(shuffled).return_level(20) == pytest.approx(level)
    undated = analyze(FLOW)
    assert undated.return_level(20, per_year=365.25) == pytest.approx(level)
    with pytest.warns(te.TailWarning, match="not years"):
        assert undated.return_level(7305) == pytest.approx(level)
    lowest = analyze(-FLOW, tail="lower", record_years=700 / 365.25).return_level(20)
    assert lowest.value == pytest.approx(-level.value)


def test_quantiles_are_still_those_of_one_reading():
    a, truth = analyze(storms(2000, 0)), storms(40_000, 1)
    for q in 0.2, 0.9, 0.99, 0.999, 0.9999:
        level = np.quantile(truth, q)
        asked = a.quantile(q), a.exceedance(level), a.expected_shortfall(q)
        for found, right in zip(asked, (level, 1 - q, truth[truth > level].mean()), strict=True):
            assert found.lower <= right <= found.upper
        assert a.quantile(q).value == pytest.approx(level, rel=0.2)
        assert a.exceedance(a.quantile(q).value).value == pytest.approx(1 - q, rel=0.1)


def test_a_threshold_keeps_every_storm_above_it():
    peaks = FLOW.reshape(35, 20).max(axis=1)
    for threshold in 90, 200:
        assert analyze(FLOW, threshold=threshold).k == (peaks > threshold).sum()
    assert analyze(FLOW, k=200).threshold == np.sort(FLOW)[-201]


def test_a_limit_follows_its_storm():
    limit = np.where(np.arange(700) < 350, 220, np.inf)
    a = analyze(np.minimum(FLOW, limit), limit=limit)
    assert a.peaks.sample.recorded.censored.sum() == (limit <= FLOW).reshape(35, 20).any(1).sum()


def test_a_level_short_of_the_storms_is_refused():
    a = analyze(FLOW, per_year=365.25)
    for question in lambda: a.return_level(0.01), lambda: a.return_period(50):
        with pytest.raises(te.InputError, match="counted only beyond"):
            question()


def test_too_few_storms_are_only_named():
    a = analyze(FLOW[:120])
    assert "clustered" in codes(a)
    assert "do not rely on this" in a.verdict
    assert analyze(FLOW[:200]).peaks.n == 10


def test_other_fits_and_the_tests_warn():
    fits = te.fit_gpd(FLOW, k=300), te.fit(FLOW, "gpd", k=300, engine="quadrature"), te.hill(FLOW)
    for result in *fits, te.truncation_test(FLOW, k=100):
        assert "clustered" in codes(result)


@pytest.mark.parametrize("shape", [lambda t: 1.05 - abs(2 * t - 1), lambda t: np.exp(-3 * t)])
def test_storms_of_any_shape_are_counted(shape):
    assert prepare(storms(60, 0, shape)).storms.found.count == pytest.approx(60, abs=2)


def test_a_changed_interval_splits_no_storm():
    fine = np.interp(np.arange(0, 699.1, 0.25), np.arange(700), FLOW)
    x = pd.Series(fine, pd.date_range("2001", periods=len(fine), freq="6h"))
    assert prepare(x[(x.index.hour == 0) | (x.index.year > 2001)]).storms.found.count == 35


def groups(rng, count, size):
    return rng.lognormal(0, 1, (count, 1)) * (1 + rng.pareto(2, (count, size)))


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.pareto(2, 300),
        lambda rng: rng.poisson(2, 1000),
        lambda rng: np.sort(rng.pareto(2, 500)),
        lambda rng: -np.sort(-rng.pareto(2, 500).round(1)),
        lambda rng: np.sort(groups(rng, 50, 20)).ravel(),
        lambda rng: groups(rng, 8, 200).ravel(),
        lambda rng: rng.exponential(1.2 + np.sin(np.arange(3650) / 58.1)),
    ],
)
def test_other_orders_are_seldom_storms(draw):
    rng = np.random.default_rng(0)
    assert sum(prepare(draw(rng)).storms is not None for _ in range(100)) <= 2


def test_volatile_spells_are_named():
    rng = np.random.default_rng(0)
    volatility = np.exp(signal.lfilter([0.08], [1, -0.99], rng.normal(size=5000)))
    returns = pd.Series(volatility * rng.normal(size=5000), pd.bdate_range("2000", periods=5000))
    assert "clustered" in codes(prepare(returns))


def test_the_command_and_its_report(cli, tmp_path):
    options = ["-c", "flow", "--dates", "time", "--engine", "quadrature", "--json", "-o"]
    record = json.loads(cli("analyze", CASE, *options, tmp_path / "a.html").out)
    assert (record["n"], record["per_year"], record["storms"]["count"]) == (700, 365.25, 35)
    assert record["record_years"] == pytest.approx(700 / 365.25)
    assert "peaks of 35 storms" in (tmp_path / "a.html").read_text("utf-8")


def test_a_row_of_no_weight_is_no_storm():
    weights = np.insert(np.ones(len(FLOW)), 5, 0)
    with_it = analyze(np.insert(FLOW, 5, 50 * FLOW.max()), weights=weights)
    assert with_it.quantile(0.999).value == pytest.approx(analyze(FLOW).quantile(0.999).value, 0.02)
