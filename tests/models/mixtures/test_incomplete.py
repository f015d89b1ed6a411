"""Rounded, censored and truncated rows, against a likelihood written out with SciPy."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from mixture_samples import KINDS, TRUTH, recorded
from scipy import optimize, stats

import truncevt as te
from truncevt.distributions import GPD, Gamma, Spliced
from truncevt.errors import code_of
from truncevt.models.likelihood import Terms
from truncevt.models.mixtures.bands import tail_test

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

HIGH, LOW = 5.25, 2.25
MIXED = [("rounded", "limit", "weights"), KINDS[1:]]
BULKS = {
    "gamma": lambda p: stats.gamma(p["shape"], scale=p["scale"]),
    "weibull": lambda p: stats.weibull_min(p["shape"], scale=p["scale"]),
    "lognormal": lambda p: stats.lognorm(p["sdlog"], scale=np.exp(p["meanlog"])),
    "normal": lambda p: stats.norm(p["mean"], p["sd"]),
}


def brute_force(rows, bulk, p):
    """For a law from the ground up, whose fractions are the bulk's unless `p` has them."""
    bulk, tail = BULKS[bulk](p), stats.genpareto(p["xi"], HIGH, p["sigma"])
    low = LOW if "lower_xi" in p else -np.inf
    other = stats.genpareto(p.get("lower_xi", 0), -LOW, p.get("lower_sigma", 1))
    above, below = (
        p.get("tail_fraction", bulk.sf(HIGH)),
        p.get("lower_tail_fraction", bulk.cdf(low)),
    )
    factor = (1 - above - below) / (bulk.cdf(HIGH) - bulk.cdf(low))

    def sf(x):
        inside = factor * (bulk.cdf(HIGH) - bulk.cdf(x.clip(low, HIGH)))
        return above * tail.sf(x) + inside + below * other.cdf(-x)

    a, b, floor, ceiling, weight = rows.T
    pieces = [above * tail.pdf(a), below * other.pdf(-a)]
    density = np.select([a > HIGH, a < low], pieces, factor * bulk.pdf(a))
    return weight @ np.log(np.where(a == b, density, sf(a) - sf(b)) / (sf(floor) - sf(ceiling)))


@pytest.mark.parametrize(
    ("kinds", "bulk", "tails", "fraction"),
    [
        *[((kind,), "gamma", 1, "bulk") for kind in KINDS],
        (("rounded",), "normal", 2, "free"),
        (("limit",), "lognormal", 1, "free"),
        (MIXED[0], "weibull", 2, "bulk"),
        (MIXED[1], "lognormal", 1, "bulk"),
        (MIXED[1], "normal", 2, "bulk"),
    ],
    ids=str,
)
def test_the_fit_is_the_maximum_of_the_likelihood_written_out(kinds, bulk, tails, fraction):
    x, options, rows = recorded(*kinds)
    threshold = (LOW, HIGH) if tails == 2 else HIGH
    model = {"bulk": bulk, "tails": tails, "tail_fraction": fraction, "threshold": threshold}
    fit = te.fit_mixture(x, **model, **options)
    fixed = ("threshold",) if fraction == "free" else ("threshold", "tail_fraction")
    found = {name: v[0] for name, v in fit.parameters.items() if not name.endswith(fixed)}
    assert fit.loglik == pytest.approx(brute_force(rows, bulk, found), abs=1e-5)

    def loss(values):
        with np.errstate(all="ignore"):
            total = brute_force(rows, bulk, dict(zip(found, values, strict=True)))
        return -total if np.isfinite(total) else 1e9

    better = optimize.minimize(loss, list(found.values()), options={"maxiter": 4})
    assert -better.fun < fit.loglik + 1e-3
    assert fit.cdf(rows[:, 2].min()) == 0


@pytest.mark.parametrize("kinds", MIXED, ids=str)
@pytest.mark.parametrize(
    "model",
    [
        {"bulk": "gamma-mixture", "continuous": True},
        {"bulk": "normal", "tails": 2, "tail_fraction": "free", "continuous": True},
        {"bulk": "weibull", "truncation": 60.0, "continuous": True},
        {"bulk": "gamma", "family": "epd"},
        {"bulk": "hybrid-pareto-continuous"},
    ],
    ids=str,
)
def test_the_divided_likelihood_is_that_of_the_whole_law(kinds, model):
    x, options, _ = recorded(*kinds, n=4000)
    fit = te.fit_mixture(x, thresholds=2, **model, **options)
    mixture, theta = fit.uncertainty.model, fit.uncertainty.peaks.theta + 0.01
    whole = mixture.law(theta[:, None], mixture.knots.take(np.s_[:, None]))
    terms = Terms.of(fit.sample.observations)
    if fit.sample.history:
        terms += Terms.of(fit.sample.past.rows)
    found = mixture.log_likelihood(theta, mixture.knots)
    np.testing.assert_allclose(found, terms.log_likelihood(whole), atol=2e-3, rtol=0)


@pytest.mark.parametrize("bulk", ["gamma", "normal", "kernel", "lindsey", "step-density"])
@pytest.mark.parametrize("kind", ["exact", "rounded", "capped", "rounded and capped"])
def test_the_tail_is_that_of_fit_gpd(bulk, kind):
    x = stats.genpareto(0.2).rvs(5000, random_state=1)
    x = np.round(x * 4) / 4 if "rounded" in kind else x
    x = np.minimum(x, 6) if "capped" in kind else x
    fit = te.fit_mixture(x, bulk=bulk, threshold=2, tail_fraction="free")
    alone = te.fit_gpd(x, threshold=2)
    assert fit.threshold == (2, 2, 2)
    assert fit.threshold_frame()["k"].item() == alone.k
    np.testing.assert_allclose(fit.xi, alone.xi, atol=2e-4)
    within = 0.01 if bulk == "kernel" else 5e-4  # A kernel's limits are read off the traced edge.
    np.testing.assert_allclose(fit.quantile(0.999), alone.quantile(0.999), rtol=within)
    assert ("rounded" in map(code_of, fit.warnings)) == ("rounded" in kind)


@pytest.mark.parametrize("bulk", ["gamma", "kernel"])
def test_whole_weights_are_repeated_rows(bulk):
    x = recorded("rounded").x
    distinct, counts = np.unique(x, return_counts=True)
    plain, table = te.fit_mixture(x, bulk=bulk), te.fit_mixture(distinct, bulk=bulk, weights=counts)
    assert (table.n, table.loglik) == (plain.n, pytest.approx(plain.loglik))
    np.testing.assert_allclose(table.quantile(0.999), plain.quantile(0.999), rtol=0.01)
    np.testing.assert_allclose(table.threshold_frame(), plain.threshold_frame())


@pytest.mark.parametrize("bulk", ["hybrid-pareto", "dynamic"])
def test_the_whole_models_take_rounding_intervals(bulk):
    x, _, rows = recorded("rounded")
    fit = te.fit_mixture(x, bulk=bulk, **({"threshold": HIGH} if bulk == "dynamic" else {}))
    assert fit.loglik == pytest.approx(np.log(fit.cdf(rows[:, 1]) - fit.cdf(rows[:, 0])).sum())
    assert fit.loglik == pytest.approx(fit.uncertainty.peaks.value[0], abs=0.01)


@pytest.mark.parametrize("bulk", ["kernel", "lindsey"])
@pytest.mark.parametrize("kind", KINDS[1:])
def test_a_smoothed_bulk_refuses_what_it_cannot_allow_for(bulk, kind):
    x, options, _ = recorded(kind)
    with pytest.raises(te.InputError, match=f"cannot allow for .*{kind}.*lognormal"):
        te.fit_mixture(x, bulk=bulk, threshold=HIGH, **options)


def test_a_kernel_takes_limits_that_lie_in_the_tail():
    x, limit = TRUTH.rvs(1000, 1), np.tile([8.0, 12.0, np.inf, np.inf], 250)
    data = {"x": np.minimum(x, limit), "limit": limit, "threshold": HIGH}
    np.testing.assert_allclose(te.fit_mixture(**data).xi, te.fit_gpd(**data).xi, atol=2e-4)


@pytest.mark.parametrize(
    "kinds", [("rounded",), ("limit", "recorded_above"), ("at_most",)], ids=str
)
def test_the_band_test_holds_its_level_and_has_power(kinds):
    wrong = Spliced(Gamma(4.0), GPD(0.25, 2.4, 5.25))
    p_values = []
    for seed in range(60):
        x, options, _ = recorded(*kinds, n=1500, seed=seed)
        sample = te.data.prepare(x, **options)
        laws = [te.models.base.above_floor(law, sample.floor) for law in (TRUTH, wrong)]
        p_values.append([tail_test(sample, law).p_value for law in laws])
    right, rejected = np.transpose(p_values)
    assert stats.kstest(right, "uniform").pvalue > 0.01
    assert np.mean(rejected < 0.05) > 0.6


def test_a_book_of_claims_is_ranked_and_plotted():
    x, options, _ = recorded("limit", "recorded_above", n=3000)
    table = te.rank_bulks(x, threshold=HIGH, **options).set_index("bulk")
    assert not {"kernel", "lindsey"} & set(table.index)
    assert table.loc["gamma", "p_value"] > 0.05
    fit = te.fit_mixture(x, bulk="gamma", threshold=HIGH, **options)
    assert not fit.warnings
    empirical, fitted = fit.plot("pp").lines[1].get_data()
    assert np.abs(empirical - fitted).max() < 0.04
    plt.close("all")
