"""The law of a year's total."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from support import cases, known_law, values

import truncevt as te
from truncevt.distributions import GPD, Pareto

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
DANISH = values("danish")
DATED = te.datasets.danish().set_index("date")["loss"]


@pytest.fixture(scope="module")
def gpd():
    return te.fit_gpd(DANISH, k=200)


@pytest.mark.parametrize("case", cases("annual_losses"))
def test_quantiles_match_gemact(case):
    terms = {name: case[name] for name in ("per_year", "dispersion", "annual_deductible")}
    layer = case["attachment"], float(case["width"])
    year = known_law(GPD([case["xi"]], case["sigma"])).annual_loss(layer=layer, **terms)
    found = year.quantile([float(q) for q in case["quantiles"]]).value
    assert found == pytest.approx(list(case["quantiles"].values()), rel=1e-3)


@pytest.mark.parametrize("per_year", [0.02, 3, 400, 1e6])
def test_exponential_claims_give_a_poisson_mixture_of_gammas(per_year):
    low, high = stats.poisson(per_year).interval(1 - 1e-13)
    counts = np.arange(max(low, 1), high + 5)
    weights = stats.poisson(per_year).pmf(counts)
    quantile = optimize.brentq(lambda x: weights @ stats.gamma.sf(x, counts) - 0.005, 0, 2e6)
    shortfall = weights * counts @ stats.gamma.sf(quantile, counts + 1) / 0.005
    year = known_law(GPD([0.0])).annual_loss(per_year=per_year)
    assert year.mean.value == pytest.approx(per_year)
    assert year.quantile(0.995).value == pytest.approx(quantile, rel=2e-4)
    assert year.expected_shortfall(0.995).value == pytest.approx(shortfall, rel=2e-4)
    assert year.discretisation_error < 2e-4


def test_the_data_the_tail_and_the_annual_terms_match_a_simulation(gpd):
    rng, years = np.random.default_rng(0), 400_000
    counts = rng.negative_binomial(8 / 2, 1 / 3, years)
    claims = rng.choice(DANISH, counts.sum())
    claims[claims > gpd.threshold] = gpd.distribution.rvs((claims > gpd.threshold).sum(), rng)
    total = np.bincount(np.arange(years).repeat(counts), np.clip(claims - 2, 0, 30), years)
    paid = np.sort(np.clip(total - 5, 0, 60))
    year = gpd.annual_loss(
        per_year=8, dispersion=3, layer=(2, 30), annual_deductible=5, annual_limit=60
    )
    assert year.mean.value == pytest.approx(paid.mean(), rel=0.01)
    qs = [0.2, 0.8, 0.97, 0.999]
    assert year.quantile(qs).value == pytest.approx(np.quantile(paid, qs), rel=0.01)
    beyond = [paid[round(q * years) :].mean() for q in qs]
    assert year.expected_shortfall(qs).value == pytest.approx(beyond, rel=0.01)


def test_a_remote_layer_pays_nothing_or_whole_widths():
    year = known_law(Pareto([1.0])).annual_loss(per_year=20, layer=(1000, 10))
    assert year.quantile([0.9, 0.995, 0.9999]).value == pytest.approx([0, 10, 20], rel=1e-12)
    assert year.expected_shortfall(0.9).value == pytest.approx(year.mean.value / 0.1, rel=2e-4)


def test_a_tail_without_a_mean_warns_and_keeps_its_quantiles():
    with pytest.warns(te.TailWarning, match="too heavy"):
        year = known_law(Pareto([2.0])).annual_loss(per_year=5)
    assert year.mean.value == year.expected_shortfall(0.9).value == np.inf
    # So far out, the total is its largest claim.
    assert year.quantile(0.99999).value == pytest.approx((5 / 1e-5) ** 2, rel=1e-3)
    capped = known_law(Pareto([2.0])).annual_loss(per_year=5, annual_limit=1e4)
    assert (capped.warnings, capped.mean.value < 1e4) == ([], True)


def test_a_tail_too_heavy_for_any_grid_warns():
    year = known_law(Pareto([80.0])).annual_loss(per_year=1000)
    with pytest.warns(te.TailWarning, match="too heavy, or the claims are too many, for a grid"):
        assert year.quantile(0.995).value == np.inf
    assert "coarse-grid" in year.to_dict()["warning_codes"]


def test_a_posteriors_limits_are_those_of_its_draws():
    xi = stats.norm(0.5, 0.1).ppf((np.arange(71) + 0.5) / 71)
    sigma = np.random.default_rng(0).lognormal(0, 0.2, 71)
    each = [
        known_law(GPD([a], b)).annual_loss(per_year=30).quantile(0.99).value
        for a, b in zip(xi, sigma, strict=True)
    ]
    found = known_law(GPD(xi, sigma)).annual_loss(per_year=30).quantile(0.99, level=0.9)
    assert found == pytest.approx(te.Estimate.from_draws(np.array(each), 0.9), rel=2e-3)


def test_the_dates_give_the_rate_and_the_dispersion():
    fit, counts = te.fit_gpd(DATED, k=200), DATED.groupby(DATED.index.year).size()
    with pytest.warns(te.TailWarning, match="negative-binomial"):
        poisson = fit.annual_loss(layer=(0, 5))
    year = fit.annual_loss(layer=(0, 5), counts="negative-binomial")
    assert year.per_year == pytest.approx(counts.mean(), rel=2e-3)
    assert year.dispersion == pytest.approx(counts.var() / counts.mean(), rel=0.02)
    assert year.warnings == []
    assert year.quantile(0.995).value > 1.1 * poisson.quantile(0.995).value


def test_counts_in_a_table_and_storms_are_counted_by_the_year():
    dates = pd.date_range("2000-01-01", "2009-12-31")
    x = Pareto(0.5).rvs(len(dates), 1)
    weighted = te.fit_gpd(x, k=300, dates=dates, weights=np.where(dates.year == 2003, 2, 1))
    assert weighted.sample.arrivals.counts[2:5].tolist() == [365, 730, 366]
    peaks = te.fit_gpd(x, threshold=5, dates=dates, decluster=3)
    assert peaks.sample.arrivals.counts.sum() == peaks.n


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"per_year": None}, r"time scale.*--per-year"),
        ({"layer": (5, -1)}, "above 0"),
        ({"layer": 5}, "an attachment and a width"),
        ({"counts": "negative-binomial"}, "Give dates, or .* dispersion"),
        ({"counts": "poisson", "dispersion": 2}, "Leave out"),
        ({"dispersion": 0.5}, "at least 1"),
        ({"annual_deductible": -1}, "0 or more"),
        ({"annual_limit": 0}, "annual_limit"),
    ],
)
def test_bad_terms_are_refused(gpd, options, message):
    with pytest.raises(te.InputError, match=message):
        gpd.annual_loss(**{"per_year": 10} | options)


def test_totals_without_a_meaning_are_refused():
    for fit, message in [
        (te.fit_gev(DATED, block="month"), "maxima have no year's total"),
        (te.fit_gpd(DANISH - 2, k=100), r"layer=\(0, inf\)"),
        (te.fit_gpd(-DANISH, k=100, tail="lower"), "as positive"),
        (te.fit_gpd(np.log10(DANISH), k=100, log_base=10), "logarithms"),
    ]:
        with pytest.raises(te.InputError, match=message):
            fit.annual_loss(per_year=10)


def test_the_command_line_gives_the_same_numbers(cli, gpd, tmp_path):
    asked = "peaks --example danish -k 200 --per-year 25 --layer 10,40 -q 0.995 --annual-limit 80"
    done = cli(*asked.split(), "--json", "-o", tmp_path / "year.csv")
    rows = {row["quantity"]: row for row in json.loads(done.out)["answers"]}
    year = gpd.annual_loss(per_year=25, layer=(10, 40), annual_limit=80)
    assert rows["layer"]["estimate"] == pytest.approx(gpd.layer(10, 40).value)
    assert rows["annual_quantile"]["upper"] == pytest.approx(year.quantile(0.995).upper)
    assert "annual_mean (40 xs 10)" in pd.read_csv(tmp_path / "year.csv")["parameter"].tolist()
    for wrong, remedy in ("--layer 5,-1", "above 0"), ("--annual-loss", "--per-year"):
        done = cli(*f"peaks --example danish -k 200 {wrong}".split())
        assert (done.code, remedy in done.err) == (2, True)


def test_the_report_and_the_plots_show_the_answers(gpd):
    a = te.analyze(DATED, engine="quadrature", seed=1)
    page = a.to_html(layers=(50, 100), annual_loss=True, quantiles=0.995)
    assert f"<td>{a.annual_loss(layer=(50, 100)).quantile(0.995).value:.4g}</td>" in page
    assert "negative-binomial" in page
    year = gpd.annual_loss(per_year=25)
    assert year.plot(periods=[10, 200]).lines[0].get_ydata()[1] == year.quantile(0.995).value
    ax = te.plots.plot_layers(gpd, 40, attachments=[10, 20])
    assert ax.lines[1].get_ydata()[0] == pytest.approx(np.clip(DANISH - 10, 0, 40).mean())
