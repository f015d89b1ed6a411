"""Limits, deductibles, intervals, weights and history, against brute force and simulated truth."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from books import KINDS, book, log_likelihood, row_bounds
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats
from scipy.special import logsumexp
from support import codes

import truncevt as te
from truncevt.data import Observations, prepare
from truncevt.distributions import GEV, GPD, Gamma, Pareto, Spliced, Truncated
from truncevt.models.likelihood import Terms

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
ROW_KINDS = [kind for kind in KINDS if kind != "history"]
LAW = GPD(0.3, 2.0)
# An edge of the bands of `book`, so that no interval reaches across it.
EDGE = float(LAW.isf(np.geomspace(1, 1e-7, 30)[2]))


def brute_force(loglik, start):
    options = {"xatol": 1e-8, "fatol": 1e-10, "maxiter": 5000}
    found = optimize.minimize(
        lambda p: -np.nan_to_num(loglik(*p), nan=-np.inf),
        start,
        method="Nelder-Mead",
        options=options,
    )
    return found.x, -found.fun


def tail_rows(x, options, start):
    lower, upper, floor, ceiling, weight = row_bounds(x, options)
    kept = lower >= start - 1e-9
    return lower[kept], upper[kept], np.maximum(floor, start)[kept], ceiling[kept], weight[kept]


@pytest.mark.parametrize("kind", ROW_KINDS)
def test_the_gev_matches_brute_force(kind):
    x, options = book(kind, GEV(0.2, 2.0, 10.0), 250)

    def loglik(xi, sigma, mu):
        law = stats.genextreme(-xi, mu, sigma)
        return log_likelihood(law.pdf, law.sf, *row_bounds(x, options))

    fit, (best, height) = te.fit_gev(x, **options), brute_force(loglik, [0.2, 2, 10])
    assert_allclose([fit.xi.value, fit.sigma.value, fit.mu.value], best, atol=1e-4)
    assert fit.loglik == pytest.approx(height, abs=1e-4)


@pytest.mark.parametrize("fitter", [te.fit_gpd, te.fit_point_process])
@pytest.mark.parametrize("kind", ROW_KINDS)
def test_the_gpd_matches_brute_force(kind, fitter):
    x, options = book(kind, LAW, 1500)
    fit = fitter(x, threshold=EDGE, **options)
    start = fit.distribution.loc
    assert start == pytest.approx(EDGE, abs=options.get("step", 1e-9) / 2)

    def loglik(xi, sigma):
        law = stats.genpareto(xi, start, sigma)
        return log_likelihood(law.pdf, law.sf, *tail_rows(x, options, start))

    best, height = brute_force(loglik, [0.3, 2.5])
    assert_allclose([fit.xi.value, fit.distribution.sigma], best, atol=1e-4)
    if fitter is te.fit_gpd:
        assert fit.loglik == pytest.approx(height, abs=1e-4)


def test_history_of_annual_maxima_matches_brute_force():
    x, peaks = GEV(0.1, 2.0, 10.0).rvs(40, random_state=1), [25.0, 21.5, 19.0]
    fit = te.fit_gev(x, history=te.History(years=200, above=18, peaks=peaks))

    def loglik(xi, sigma, mu):
        law = stats.genextreme(-xi, mu, sigma)
        return law.logpdf([*x, *peaks]).sum() + 197 * law.logcdf(18)

    best, height = brute_force(loglik, [0.1, 2, 10])
    assert_allclose(
        [fit.xi.value, fit.sigma.value, fit.mu.value, fit.loglik], [*best, height], atol=1e-4
    )
    assert np.ptp(fit.return_level(200)) < 0.5 * np.ptp(te.fit_gev(x).return_level(200))


def test_history_of_peaks_matches_brute_force():
    x, options = book("history", LAW, 1000)
    history, above = options["history"], x[x > 4]

    def loglik(xi, sigma, yearly):
        law = stats.genpareto(xi, 4, sigma)
        values = [*above, *history.peaks]
        expected = yearly * (20 + history.years * law.sf(history.above))
        return law.logpdf(values).sum() + len(values) * np.log(yearly) - expected

    (xi, sigma, yearly), _ = brute_force(loglik, [0.3, 3, 10])
    level = stats.genpareto(xi, 4, sigma).isf(1 / (100 * yearly))
    fit = te.fit_point_process(x, threshold=4, **options)
    assert_allclose([fit.xi.value, fit.return_level(100).value], [xi, level], rtol=1e-4)
    for other in (
        te.fit_gpd(x, threshold=4, **options),
        te.fit(x, "gpd", threshold=4, engine="quadrature", **options),
    ):
        assert_allclose(other.return_level(100), fit.return_level(100), rtol=0.06)


@pytest.mark.parametrize("kind", ROW_KINDS)
def test_the_evidence_for_an_endpoint_matches_brute_force(kind):
    x, options = book(kind, Truncated(Pareto(0.6), 25.0), 300)
    start = float(Truncated(Pareto(0.6), 25.0).isf(np.geomspace(1, 1e-7, 30)[1]))
    fits = {
        how: te.fit(x, "pareto", threshold=start, truncation=how, engine="quadrature", **options)
        for how in ("none", "unknown")
    }
    data = fits["none"].parts[0].model.data
    start, share, n = data.start[0], data.k[0] / data.n[0], data.n[0]
    rows = tail_rows(x, options, start)
    xi = np.geomspace(0.2, 4, 70)
    log_prior = stats.norm.logpdf(np.log(xi), np.log(0.5)) + np.log(np.log(xi[1] / xi[0]))

    def loglik(xi, g):
        def sf(y):
            return np.maximum((y / start) ** (-1 / xi) - g, 0) / (1 - g)

        return log_likelihood(lambda y: (y / start) ** (-1 / xi) / (xi * y * (1 - g)), sf, *rows)

    def with_an_endpoint(xi):
        g = (rows[0].max() / start) ** (-1 / xi) * np.linspace(0, 1 - 1e-9, 400)
        odds, heights = share * g / (1 - g), loglik(xi, g[:, None])
        density = np.exp(heights - heights.max()) / ((1 + n * odds) * (1 + odds) ** 2)
        return heights.max() + np.log(np.trapezoid(density, odds))

    total = integrate.quad(lambda d: 1 / ((1 + n * d) * (1 + d) ** 2), 0, np.inf)[0]
    none = logsumexp([loglik(one, 0.0) for one in xi] + log_prior)
    unknown = logsumexp([with_an_endpoint(one) for one in xi] + log_prior) - np.log(total)
    assert fits["none"].log_marginal_likelihood == pytest.approx(none, abs=0.01)
    assert fits["unknown"].log_marginal_likelihood == pytest.approx(unknown, abs=0.03)


def test_the_rate_is_the_product_limit_estimate():
    x, options = book("limit", LAW, 600)
    floor = np.random.default_rng(2).choice([0, 1, 3.0], len(x))
    x, limit, floor = (column[x > floor] for column in (x, options["limit"], floor))
    events = x[(x < limit) & (x <= 9)]
    at_risk = np.array([np.sum((floor < t) & (x >= t)) for t in events])
    fit = te.fit_gpd(x, threshold=9, limit=limit, recorded_above=floor)
    assert fit.rate.value == pytest.approx(np.prod(1 - 1 / at_risk), rel=1e-6)
    greenwood = np.sum(1 / (at_risk * (at_risk - 1)))
    assert fit.se["rate"] / fit.rate.value == pytest.approx(np.sqrt(greenwood), rel=1e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_a_large_record_gives_the_ground_up_law(kind):
    """The threshold falls inside bands and cells here, and below some deductibles."""
    x, options = book(kind, LAW, 60_000, seed=2)
    truth = LAW.isf([0.1, 0.001])
    for fit in (
        te.fit_gpd(x, threshold=3.1, **options),
        te.fit(x, "gpd", threshold=3.1, engine="quadrature", **options),
        te.analyze(x, engine="quadrature", **options),
    ):
        found = fit.quantile([0.9, 0.999], level=0.999)
        assert (found.lower < truth).all()
        assert (truth < found.upper).all()
        assert_allclose(found.value, truth, rtol=0.1)
    assert fit.quantile(0.4).value == pytest.approx(LAW.ppf(0.4), abs=options.get("step", 0.1))


def test_intervals_cover_on_books_with_deductibles_and_limits():
    hits, truth = [], LAW.isf(0.001)
    for seed in range(100):
        x, options = book("mixed", LAW, 2500, seed)
        fit = te.fit(x, "gpd", threshold=2, engine="quadrature", level=0.8, draws=250, **options)
        hits.append(fit.quantile(0.999).lower < truth < fit.quantile(0.999).upper)
    assert 0.7 < np.mean(hits) < 0.9


def test_compression_keeps_the_likelihood():
    rng, n = np.random.default_rng(1), 40_000
    x = np.sort(LAW.rvs(n, rng))[::-1]
    upper = np.select(
        [rng.random(n) < 0.3, rng.random(n) < 0.3], [x * rng.uniform(1, 3, n), np.inf], x
    )
    ceiling = np.where((rng.random(n) < 0.3) & (upper < np.inf), upper + LAW.rvs(n, rng), np.inf)
    rows = Observations.of(x, upper=upper, floor=x * rng.random(n), ceiling=ceiling)
    terms, laws = Terms.of(rows, 0.0), GPD(np.array([[0.25], [0.3], [0.35]]), 2.0)
    few = terms.compressed(0.0)
    assert len(few.exact.at) + len(few.survival.at) < 600
    assert np.ptp(few.log_likelihood(laws) - terms.log_likelihood(laws)) < 0.01


def test_compression_keeps_the_likelihood_of_a_law_with_no_lower_end():
    law, rng = GEV(0.1, 2.0, 10.0), np.random.default_rng(1)
    x, floor, ceiling = law.rvs((3, 30_000), rng) + np.array([[0], [-4], [5]])
    floor[::2] = -np.inf
    rows = Observations.of(x, floor=floor, ceiling=ceiling)[(floor < x) & (x < ceiling)]
    terms, laws = Terms.of(rows), GEV(np.array([[0.07], [0.1], [0.13]]), 2.0, 10.0)
    few = terms.compressed(terms.smallest)
    assert len(few.intervals.weight) < len(terms.intervals.weight) / 5
    assert np.ptp(few.log_likelihood(laws) - terms.log_likelihood(laws)) < 0.01


def test_a_thin_cell_that_holds_a_jump_keeps_its_mass():
    x = np.arange(2000.0, 0, -1)
    terms = Terms.of(Observations.of(x - 0.5, upper=x + 0.5), 0.0)
    law = Spliced(Gamma(2.0, 500.0), GPD(0.3, 30.0, 1000.0), fraction=0.4)
    few = terms.compressed([0.0, 1000.0], narrow=0.03)
    assert few.log_likelihood(law) == pytest.approx(terms.log_likelihood(law), abs=0.05)


@pytest.mark.parametrize("width", [0.05, 1.5])
def test_a_mixture_of_many_intervals_keeps_the_jump_at_its_threshold(width):
    rng, n = np.random.default_rng(1), 20_000
    x = rng.gamma(3, 2, n)
    x = np.where(x > 10, GPD(0.3, 1.0, 10.0).rvs(n, rng), x)
    widths = width * rng.uniform(0.5, 1.5, n)
    lower = x - widths * rng.random(n)
    lower, upper = lower.clip(1e-3), lower + widths
    fit = te.fit_mixture(lower, at_most=upper, bulk="gamma", threshold=10, tail_fraction="free")
    law = fit.law
    assert fit.loglik == pytest.approx(np.log(law.sf(lower) - law.sf(upper)).sum(), abs=0.5)
    assert fit.xi.lower < 0.3 < fit.xi.upper


@pytest.mark.parametrize("record", ["bounded", "two digits", "own deductibles"])
def test_many_rounding_cells_give_each_k_of_a_path_its_own_fit(record):
    rng, options = np.random.default_rng(1), {}
    if record == "bounded":
        x = GPD(-0.8, 100.0, 1.0).rvs(30_000, rng).round()
    elif record == "two digits":
        x = np.array([float(f"{v:.2g}") for v in GPD(0.6, 10.0, 1.0).rvs(30_000, rng)])
    else:
        x, floor = GPD(0.1, 10.0, 1.0).rvs(30_000, rng).round(), rng.uniform(-20, 30, 30_000)
        x, options = x[x > floor], {"recorded_above": floor[x > floor].clip(0)}
    k = [round(share * len(x)) for share in (0.02, 0.1, 0.3, 0.6, 0.95)]

    def xi(k):
        (path,) = te.compare(x, ["bayes-gpd"], k=k, prior="normal(0,1)", **options).select("xi")
        return np.column_stack([path.estimate, path.lower, path.upper])

    alone = np.vstack([xi([one]) for one in k])
    assert_allclose((xi(k) - alone) / np.ptp(alone, axis=1)[:, None], 0, atol=0.02)


@pytest.mark.parametrize("step", [0, 0.5])
def test_weights_are_repeats(step):
    x, weights = LAW.rvs(400, random_state=1), np.random.default_rng(1).integers(0, 4, 400)
    if step:
        x, weights = np.unique(np.round(LAW.rvs(3000, random_state=1) * 2) / 2, return_counts=True)
    # In order, repeated rows would be storms.
    rows = np.random.default_rng(1).permutation(np.repeat(x, weights))
    for fitter in (
        lambda x, **more: te.fit_gpd(x, k=150, **more),
        lambda x, **more: te.fit(x, k=150, engine="quadrature", **more),
        lambda x, **more: te.analyze(x, engine="quadrature", **more),
        lambda x, **more: te.fit_gev(x, **more),
    ):
        weighted, repeated = fitter(x, weights=weights), fitter(rows)
        assert weighted.n == repeated.n
        assert_allclose(weighted.quantile(0.999), repeated.quantile(0.999), rtol=2e-3)


def test_three_ways_to_state_a_cap_agree():
    x = np.minimum(LAW.rvs(800, random_state=1), 12)
    fits = [
        te.fit_gpd(x, threshold=2, **options)
        for options in (
            {},
            {"limit": 12},
            {"censored": x == 12},
            {"at_most": np.where(x == 12, np.inf, np.nan)},
        )
    ]
    assert_allclose([fit.xi for fit in fits], [fits[0].xi] * 4, atol=1e-6)


def test_the_lower_tail_and_logarithms_mirror_the_options():
    x, options = book("deductible", Pareto(0.5), 1500)
    limit = np.random.default_rng(1).choice([6, 20.0], len(x))
    x, floor = np.minimum(x, limit), options["recorded_above"]
    fit = te.fit_gpd(x, threshold=1.5, limit=limit, recorded_above=floor).quantile(0.999)
    lower = te.fit_gpd(-x, threshold=-1.5, limit=-limit, recorded_below=-floor, tail="lower")
    assert_allclose(np.negative(lower.quantile(0.001))[[0, 2, 1]], fit, rtol=1e-4)
    logs = {"limit": np.log2(limit), "recorded_above": np.log2(floor), "threshold": np.log2(1.5)}
    assert_allclose(
        np.exp2(te.fit_gpd(np.log2(x), log_base=2, **logs).quantile(0.999)), fit, rtol=1e-4
    )


@pytest.mark.parametrize("recorded_if", [np.greater_equal, np.greater, None])
def test_a_magnitude_of_completeness_on_the_grid(recorded_if):
    rng = np.random.default_rng(1)
    true, completeness = (
        0.5 + rng.exponential(1 / np.log(10), 300_000),
        rng.choice([1, 2.0], 300_000),
    )
    shown = true.round(1)
    kept = true > completeness if recorded_if is None else recorded_if(shown, completeness)
    fit = te.fit(
        shown[kept],
        "pareto",
        threshold=1.2,
        log_base=10,
        recorded_above=completeness[kept],
        engine="quadrature",
    )
    assert fit.xi.value == pytest.approx(1, abs=0.02)


def test_dates_count_the_values_that_went_unrecorded():
    rng = np.random.default_rng(1)
    days = pd.Timestamp("1980-01-01") + pd.to_timedelta(rng.uniform(0, 40 * 365.25, 20_000), "D")
    x, floor = Pareto(0.5).rvs(20_000, rng), np.where(days.year < 2000, 3.0, 1.0)
    fit = te.fit_gpd(
        x[x > floor], threshold=2, dates=days[x > floor], recorded_above=floor[x > floor]
    )
    assert fit.sample.per_year == pytest.approx(500, rel=0.06)


def test_blocks_and_clusters_keep_their_limits():
    x, options = book("limit", LAW, 3000)
    true, limit = LAW.rvs(3000, np.random.default_rng(1)), options["limit"]
    tops, censored = x.reshape(-1, 5).max(axis=1), (true >= limit).reshape(-1, 5).any(axis=1)
    assert_allclose(
        te.fit_gev(x, block=5, limit=limit).xi, te.fit_gev(tops, censored=censored).xi, atol=1e-5
    )
    fit = te.fit_gpd(x, threshold=5, limit=limit, decluster=1)
    assert fit.xi.lower < 0.3 < fit.xi.upper


@pytest.mark.parametrize(
    "recorded",
    [lambda x: 10 ** (np.log10(x).round(1)), lambda x: np.array([float(f"{v:.1g}") for v in x])],
)
def test_grids_that_are_not_even_bias_nothing(recorded):
    fit = te.fit(
        recorded(Pareto(0.8).rvs(20_000, random_state=1)), "pareto", k=5000, engine="quadrature"
    )
    assert fit.xi.value == pytest.approx(0.8, abs=0.03)
    assert "rounded" in codes(fit)


def test_piles_at_several_limits_are_named():
    x, options = book("limit", Pareto(0.8), 3000)
    (message,) = (w for w in te.fit_gpd(x, k=600).warnings if w.code == "piles")
    for limit in np.unique(options["limit"])[:2]:
        assert f"{limit:.15g}" in message
    assert "limit=" in message
    assert "piles" not in codes(te.fit_gpd(x, k=600, **options))


def test_plots_show_the_product_limit_estimate():
    x, options = book("mixed", Pareto(0.5), 5000)
    analysis = te.analyze(x, engine="quadrature", **options)
    points = analysis.plot().lines[0]
    assert points.get_label() == "product-limit estimate"
    level, chance = points.get_xydata()[points.get_ydata() > 0.03].T
    assert_allclose(chance, Pareto(0.5).sf(level), rtol=0.3)
    page = analysis.to_html()
    assert "limit for each row" in page
    te.fit_gpd(x, threshold=1.5, **options).plot()
    plt.close("all")


X = np.arange(1.0, 41)


def with_one(value, rest=np.nan):
    return np.where(np.arange(40) == 6, value, rest)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"limit": with_one(3)}, "Row 7 .* value 7, beyond its limit of 3"),
        ({"at_most": with_one(3)}, "Row 7 .* at_most 3, below its value 7"),
        ({"weights": with_one(-1, 1)}, "Row 7 .* weight -1"),
        ({"weights": with_one(np.nan, 1)}, "Row 7 .* weight nan"),
        ({"censored": with_one(2, 0)}, "Row 7 .* 2 in censored"),
        ({"recorded_above": with_one(9)}, "Row 7 .* under its recorded_above"),
        ({"recorded_below": with_one(3)}, "Row 7 .* over its recorded_below"),
        ({"recorded_above": with_one(9), "recorded_below": with_one(3)}, "Row 7 .* swapped"),
        ({"limit": X[:30] + 1}, "40 values but 30 in limit"),
        ({"limit": "Limit"}, "limit, if it is not a number for each row"),
        ({"limit": ["a"] * 40}, "limit must be numbers"),
        ({"censored": "yes"}, "true or false for each row"),
        ({"censored": X > 0}, "All 40 values are censored"),
        ({"history": (100, 5, [])}, "must be a truncevt.History"),
        ({"history": te.History(100, 50, [45]), "per_year": 1}, "45 does not pass"),
        ({"history": te.History(100, 50, [60])}, "needs a time scale"),
        ({"history": te.History(1, 50, [60, 70]), "per_year": 1}, "hold only 1 values"),
        ({"weights": X, "decluster": 1}, "weights or decluster"),
    ],
)
def test_bad_rows_are_named(options, message):
    with pytest.raises(te.InputError, match=message):
        te.fit_gpd(X, k=20, **options)


def test_columns_in_another_order_are_refused():
    frame = pd.DataFrame({"paid": X, "limit": X + 1})
    with pytest.raises(te.InputError, match="another order"):
        prepare(frame["paid"][::-1], limit=frame["limit"])


def test_a_missing_value_takes_its_row_with_it():
    sample = prepare(with_one(np.nan, X), limit=np.where(X == 8, 8, np.nan))
    assert sample.values[sample.recorded.censored].tolist() == [8]
    assert (sample.n, sample.dropped) == (39, 1)


def layers(*bounds):
    """A thousand Pareto claims in each layer, from its deductible to its limit."""
    floor, limit = np.repeat(bounds, 1000, axis=0).T
    loss = floor * Pareto(0.6).rvs(len(floor), random_state=1)
    return np.minimum(loss, limit), floor, limit


@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_a_range_between_layers_is_named_and_a_lower_threshold_bridges_it(tail):
    sign, option = (1, "recorded_above") if tail == "upper" else (-1, "recorded_below")
    x, floor, limit = (sign * column for column in layers((1.0, 4), (10, 100)))
    data = {option: floor, "limit": limit, "tail": tail}
    with pytest.warns(te.TailWarning, match=f"between {4 * sign} and {10 * sign}: .* {option}"):
        te.fit_gpd(x, k=500, **data)
    bridged = te.fit_gpd(x, threshold=sign, **data).exceedance(sign * 50)
    assert bridged.lower < Pareto(0.6).sf(50) < bridged.upper


@pytest.mark.parametrize(
    ("bounds", "named"),
    [
        ([(1.0, 4), (4, 100)], False),
        ([(1.0, 4), (4.01, 100)], False),
        ([(1.0, 4), (2, 30), (10, 100)], False),
        ([(1.0, 4), (4, 8), (10, 100)], True),
    ],
)
def test_layers_that_meet_hide_no_range(bounds, named):
    x, floor, limit = layers(*bounds)
    table, counts = np.unique(
        [np.minimum(np.ceil(x), limit), floor, limit], axis=1, return_counts=True
    )
    for sample in (
        prepare(x, recorded_above=floor, limit=limit),
        prepare(table[0], recorded_above=table[1], limit=table[2], weights=counts),
    ):
        assert ("unseen-range" in codes(sample)) == named


def test_declustering_still_names_a_range_between_layers():
    x, floor, limit = (np.random.default_rng(1).permutation(c) for c in layers((1.0, 4), (10, 100)))
    data = {"recorded_above": floor, "limit": limit, "record_years": 20, "decluster": 1}
    assert "unseen-range" in codes(te.fit_gpd(x, threshold=12, **data))


@pytest.mark.parametrize("floors", [[1.0], [1.0, 4]])
def test_a_lognormal_bulk_that_tends_to_a_power_law_keeps_its_intervals(floors):
    floor = np.resize(floors, 2000)
    x = floor * Pareto(2 / 3).rvs(2000, random_state=1)
    data = {"recorded_above": floor, "threshold": 8}
    mixture = te.fit_mixture(x, bulk="lognormal", **data)
    assert mixture.exceedance(30) == pytest.approx(te.fit_gpd(x, **data).exceedance(30), rel=0.15)
