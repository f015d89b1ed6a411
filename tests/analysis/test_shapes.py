"""Tails that bend, and what the answer says of the far tail."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import values

import truncevt as te
from truncevt.distributions import GPD, Pareto, TaperedPareto, Truncated

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
TAPERED = TaperedPareto(1.0, 200.0)


def analyze(x, **options):
    return te.analyze(x, engine="quadrature", **options)


def covers(estimate, truth):
    return estimate.lower <= truth <= estimate.upper


def turning(xi_below, xi_above, share, p):
    return np.where(p < share, share**-xi_below * (p / share) ** -xi_above, p**-xi_below)


def test_a_taper_is_not_a_ceiling():
    found = [analyze(TAPERED.rvs(10_000, random_state=seed), level=0.9) for seed in range(12)]
    assert sum(a.p_truncated > 0.9 for a in found) <= 1
    assert sum(covers(a.quantile(1 - 1e-5), TAPERED.isf(1e-5)) for a in found) >= 9
    assert np.median([a.p_tapered for a in found]) > 0.8


@pytest.mark.parametrize(("xi_below", "xi_above", "share"), [(0.25, 0.7, 0.03), (1, 0.3, 0.05)])
def test_a_turn_among_the_largest_values_is_allowed_for(xi_below, xi_above, share):
    rng, truth = np.random.default_rng(1), turning(xi_below, xi_above, share, np.array(2e-4))
    samples = (turning(xi_below, xi_above, share, rng.random(500)) for _ in range(15))
    assert sum(covers(analyze(x, level=0.9).quantile(1 - 2e-4), truth) for x in samples) >= 10


def test_one_stray_value_stretches_the_interval_and_not_the_estimate():
    x = GPD(0.1).rvs(2000, random_state=1)
    plain, stray = analyze(x), analyze(np.append(x, 80))
    before, after = plain.quantile(1 - 1e-5), stray.quantile(1 - 1e-5)
    assert after.upper > 10 * before.upper
    assert after.value < 3 * before.value
    assert "heavier tail than the rest" in stray.verdict
    assert "heavier tail than the rest" not in plain.verdict


@pytest.mark.parametrize(
    ("law", "n", "outlook", "words"),
    [
        (Pareto(0.5), 3000, "goes on", "It goes on"),
        (TAPERED, 30_000, "falls away", "falls away from a power law"),
        (stats.gamma(5), 5000, "falls away", "faster than a power law"),
        (Truncated(Pareto(0.5), 4.0), 2000, "ends", "and ends at about 4.0"),
        (Truncated(Pareto(1.0), 100.0), 600, "cannot tell", "cannot tell whether it is truncated"),
    ],
)
def test_the_verdict_names_what_the_data_show(law, n, outlook, words):
    a = analyze(law.ppf((np.arange(n) + 0.5) / n))
    assert (a.outlook, a.to_dict()["outlook"]) == (outlook, outlook)
    assert words in a.verdict
    assert ("parent_quantile" in set(a.to_frame()["quantity"])) == (outlook == "ends")


@pytest.mark.parametrize("law", [Pareto(0.5), TAPERED, stats.weibull_min(0.5), stats.norm(10)])
def test_local_xi_is_the_slope_of_the_reciprocal_hazard(law):
    n = 30_000
    x = law.isf(1 / n) * np.array([0.999, 1.001])
    slope = np.diff(law.sf(x) / law.pdf(x))[0] / np.diff(x)[0]
    a = analyze(law.ppf((np.arange(n) + 0.5) / n))
    assert a.local_xi.value == pytest.approx(slope, abs=0.05)


@pytest.mark.parametrize("law", [Truncated(Pareto(0.5), 4.0), stats.uniform(1), TAPERED])
def test_no_level_is_called_impossible_unless_an_end_is_assumed(law):
    x = law.rvs(1000, random_state=1)
    levels = x.max() * np.array([0.9, 1, 1.01, 1.5, 10, 1e6])
    chance = analyze(x).exceedance(levels)
    assert (chance.value > 0).all()
    assert (np.diff(chance.value) <= 0).all()
    assert (chance.upper >= chance.value).all()
    assert analyze(x, truncation=levels[3]).exceedance(levels[4]) == (0, 0, 0)


def test_the_verdict_speaks_in_years_if_it_can():
    x = values("danish")
    a = analyze(x, dates=pd.date_range("1980-01-01", "1990-12-31", periods=len(x)))
    assert a.verdict.endswith("is expected once in 100 years.")
    said = float(a.verdict.split("A value above ")[1].split()[0].replace(",", ""))
    assert said == pytest.approx(a.return_level(100).value, rel=1e-3)
    assert "One value in 10,000" in analyze(x).verdict


def test_rounding_that_cannot_matter_is_not_mentioned():
    claims = np.round(1e6 * Pareto(0.5).rvs(20_000, random_state=1))
    assert analyze(claims).warnings == []


def test_an_extreme_estimate_of_rho_is_named():
    x = Pareto(0.5).rvs(300, random_state=3)
    assert te.rho(x) > -0.2
    for found in analyze(x, rho="estimate"), te.fit(x, rho="estimate", engine="quadrature"):
        assert "extreme-rho" in [text.code for text in found.warnings]


@pytest.mark.parametrize(
    ("x", "model"),
    [
        (TAPERED.rvs(20_000, random_state=1), "tapered Pareto"),
        (stats.weibull_min(2).rvs(3000, random_state=1), "Weibull-type"),
        (turning(1, 0.1, 0.01, (np.arange(2000) + 0.5) / 2000), "lighter in the top 20"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_stan_checks_a_leading_bend(x, model, engine):
    a = te.analyze(x, engine=engine)
    assert (a.check.model, a.check.agrees, a.check.stan.warnings) == (model, True, [])


def test_rounded_magnitudes_pass_the_integration_check():
    magnitudes = np.round(4 + np.random.default_rng(0).exponential(1 / np.log(10), 3000), 1)
    fit = te.fit(magnitudes, "tapered-pareto", k=1500, engine="quadrature")
    by_stan = te.fit(magnitudes, "tapered-pareto", k=1500, engine="stanli", seed=1)
    assert "quadrature" not in {warning.code for warning in fit.warnings}
    assert fit.xi.lower == pytest.approx(by_stan.xi.lower, rel=0.03)
    assert fit.xi.value == pytest.approx(by_stan.xi.value, rel=0.03)
