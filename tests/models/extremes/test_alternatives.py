"""L-moments, a fixed shape and a prior."""

import json
import pickle

import numpy as np
import pytest
from lmoments3 import distr, lmom_ratios
from scipy.optimize import minimize_scalar
from scipy.stats import genextreme, genpareto, gumbel_r, norm
from support import codes, values

import truncevt as te
from truncevt.models.extremes import lmoments

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
MAXIMA = genextreme.rvs(-0.1, 10, 2, size=60, random_state=1)
STAN = {"seed": 1, "chains": 2, "warmup": 400, "draws": 1500}


@pytest.mark.parametrize("xi", [-0.6, 0, 0.4])
def test_gev_matches_lmoments3(xi):
    x = genextreme.rvs(-xi, 100, 7, size=80, random_state=2)
    fit, peer = te.fit_gev(x, method="lmoments"), distr.gev.lmom_fit(x)
    found = -fit.xi.value, fit.mu.value, fit.sigma.value
    assert found == pytest.approx(tuple(peer.values()), abs=1e-5)
    assert (fit.method, fit.aic, fit.to_dict()["engine"]) == ("lmoments", None, None)
    gumbel = te.fit_gev(x, method="lmoments", xi=0)
    assert (gumbel.mu.value, gumbel.sigma.value) == pytest.approx(
        tuple(distr.gum.lmom_fit(x).values())
    )


def test_gpd_has_the_lmoments_of_the_excesses():
    x = values("danish")
    fit = pickle.loads(pickle.dumps(te.fit_gpd(x, threshold=10, method="lmoments")))
    own = distr.gpa.lmom_ratios(c=fit.xi.value, loc=10, scale=fit.sigma.value, nmom=2)
    assert own == pytest.approx(lmom_ratios(x[x > 10], nmom=2))
    expected = genpareto.isf(0.001 / np.mean(x > 10), fit.xi.value, 10, fit.sigma.value)
    assert fit.quantile(0.999).value == pytest.approx(expected)


@pytest.mark.parametrize(("law", "sign"), [(genextreme, -1), (genpareto, 1)])
def test_bootstrap_intervals_cover(law, sign, monkeypatch):
    monkeypatch.setattr(lmoments, "REPLICATES", 200)
    held, truth = [], law(sign * 0.2)
    for seed in range(150):
        x, options = truth.rvs(40, random_state=seed), {"method": "lmoments", "level": 0.8}
        fit = te.fit_gev(x, **options) if sign < 0 else te.fit_gpd([*x, 0], threshold=0, **options)
        far = fit.quantile(0.995)
        held.append([fit.xi.lower < 0.2 < fit.xi.upper, far.lower < truth.ppf(0.995) < far.upper])
    assert np.mean(held, axis=0) == pytest.approx([0.8, 0.8], abs=0.09)


def test_thinned_replicates_are_as_good_as_whole_ones(monkeypatch):
    x = genextreme.rvs(-0.2, size=600, random_state=3)
    thinned = te.fit_gev(x, method="lmoments").xi
    monkeypatch.setattr(lmoments, "RANKS", 300)
    assert thinned == pytest.approx(te.fit_gev(x, method="lmoments").xi, abs=0.01)


def test_rounding_and_counts_leave_lmoments_unbiased():
    x = genpareto.rvs(0.2, size=20_000, random_state=4)
    exact = te.fit_gpd(x, threshold=1.5, method="lmoments")
    rounded = te.fit_gpd(x.round(), threshold=1, method="lmoments")
    assert rounded.xi.value == pytest.approx(exact.xi.value, abs=0.015)
    levels, counts = np.unique(x.round(), return_counts=True)
    table = te.fit_gpd(levels, weights=counts, step=1, threshold=1, method="lmoments")
    assert table.xi == pytest.approx(rounded.xi)


def test_lmoments_say_when_they_fail():
    assert "heavy-lmoments" in codes(
        te.fit_gev(genextreme.rvs(-1.2, size=200, random_state=1), method="lmoments")
    )
    assert "outside-support" in codes(te.fit_gev([*MAXIMA, -40], method="lmoments"))


def test_the_gumbel_is_scipys_with_profile_intervals():
    fit = te.fit_gev(MAXIMA, xi=0)
    assert (fit.mu.value, fit.sigma.value) == pytest.approx(gumbel_r.fit(MAXIMA), rel=1e-5)
    assert fit.xi == (0, 0, 0) and fit.aic == pytest.approx(4 - 2 * fit.loglik)
    for end in fit.return_level(100)[1:]:

        def loss(sigma, end=end):
            return -gumbel_r.logpdf(MAXIMA, end - sigma * gumbel_r.isf(0.01), sigma).sum()

        drop = fit.loglik + minimize_scalar(loss, bounds=(1, 5)).fun
        assert drop == pytest.approx(1.9207, abs=1e-3)


def test_any_fixed_shape_and_its_rejection():
    _, mu, sigma = genextreme.fit(MAXIMA, f0=-0.2, loc=10, scale=2)
    fit = te.fit_gev(MAXIMA, xi=0.2)
    assert (fit.mu.value, fit.sigma.value) == pytest.approx((mu, sigma), rel=1e-3)
    assert not fit.warnings and "fixed-xi-rejected" in codes(te.fit_gev(MAXIMA, xi=-0.5))


@pytest.mark.parametrize("options", [{"prior": "normal(0.3,0.1)"}, {"xi": 0.3}], ids=str)
def test_stan_under_a_prior_or_a_fixed_shape_matches_a_grid(engine, options):
    shapes = np.linspace(-0.2, 0.7, 31) if "prior" in options else [0.3]
    xi, mu, log_sigma = np.meshgrid(shapes, np.linspace(8, 12, 41), np.linspace(0, 1.5, 31))
    each = genextreme.logpdf(MAXIMA[:, None, None, None], -xi, mu, np.exp(log_sigma))
    weight = np.exp(each.sum(axis=0)) * norm.pdf(xi, 0.3, 0.1)
    draws = te.fit_gev(MAXIMA, method="bayes", engine=engine, **STAN, **options).draws
    for name, grid in ("xi", xi), ("mu", mu), ("sigma", np.exp(log_sigma)):
        mean = np.average(grid, weights=weight)
        assert draws[name].mean() == pytest.approx(mean, abs=0.1 * draws[name].std() + 1e-9)


def test_absurd_far_levels_point_to_a_prior_that_mends_them():
    short = genextreme.rvs(-0.2, size=14, random_state=5)
    (warning,) = (w for w in te.fit_gev(short).warnings if w.code == "uncertain-far-levels")
    assert "prior='normal(0.1,0.15)'" in warning
    mended = te.fit_gev(short, prior="normal(0.1,0.15)", **STAN)
    assert mended.method == "bayes" and "uncertain-far-levels" not in codes(mended)
    assert not te.fit_gev(MAXIMA).warnings


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"xi": -1}, "above -1"),
        ({"xi": 0, "prior": "normal(0,1)"}, "not both"),
        ({"method": "ml", "prior": "normal(0,1)"}, "takes no prior"),
        ({"prior": "jeffreys"}, "not defined for the GEV"),
        ({"method": "lmoments", "xi": 1}, "no L-moments"),
        ({"method": "lmoments", "censored": True}, "censored values"),
        ({"method": "lmoments", "recorded_above": 1}, "Use method='ml'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(te.InputError, match=message):
        te.fit_gev(MAXIMA, **options)


def test_the_commands(cli):
    danish = "--example", "danish", "-c", "loss", "--json"
    found = json.loads(cli("peaks", *danish, "--k", 100, "--method", "lmoments").out)
    assert found["xi"] == te.fit_gpd(values("danish"), k=100, method="lmoments").xi.to_dict()
    found = json.loads(cli("maxima", *danish, "--block", 20, "--xi", 0).out)
    assert found["xi"]["upper"] == 0 and "fixed-xi-rejected" in found["warning_codes"]
