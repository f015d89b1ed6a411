import json
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import values

import truncevt as te
from truncevt.distributions import Pareto, Truncated

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
X = values("pareto2_trunc90_n200")


def exact(x, family="pareto", **options):
    return te.fit(x, family, engine="quadrature", **options)


@settings(max_examples=25)
@given(
    family=st.sampled_from(["pareto", "epd", "gpd"]),
    truncation=st.sampled_from(["none", "max", "unknown", "auto"]),
    unit=st.sampled_from([1e-9, 0.37, 1e12]),
    k=st.integers(5, 199),
)
def test_units_and_order_change_nothing(family, truncation, unit, k):
    plain = exact(X, family, k=k, truncation=truncation)
    scaled = exact(unit * X[::-1], family, k=k, truncation=truncation)
    assert scaled.xi == pytest.approx(plain.xi, rel=1e-4, abs=1e-5)
    assert np.divide(scaled.quantile(0.99), unit) == pytest.approx(plain.quantile(0.99), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize("family", ["pareto", "epd", "gpd"])
def test_stan_samples_cleanly_at_k_5_in_any_units(family, unit, engine):
    fit = te.fit(unit * X, family, k=5, truncation="auto", engine=engine, seed=2)
    assert fit.diagnostics["divergences"] == 0
    assert fit.xi.value == pytest.approx(
        exact(X, family, k=5, truncation="auto").xi.value, abs=0.08
    )


def test_a_seed_repeats_a_fit(engine):
    first, again, other = (
        te.fit(X, k=30, engine=engine, seed=seed, draws=50) for seed in (1, 1, 2)
    )
    assert first.draws.equals(again.draws)
    assert not first.draws.equals(other.draws)
    assert any("worth only" in message for message in first.warnings)


@pytest.mark.parametrize("family", ["pareto", "epd", "gpd"])
def test_values_at_a_limit_are_censored(family, engine):
    x = np.minimum(Pareto(0.5).rvs(3000, random_state=5), 4.0)
    fits = [
        te.fit(x, family, k=1500, truncation="auto", engine=e, seed=1)
        for e in (engine, "quadrature")
    ]
    for fit in fits:
        assert fit.xi.lower < 0.5 < fit.xi.upper
        assert fit.p_truncated == 0
        assert any("ensor" in message for message in fit.warnings)
    assert fits[0].xi == pytest.approx(fits[1].xi, abs=0.04)


def test_intervals_cover_under_truncation():
    law, hits = Truncated(Pareto(0.5), 5.0), []
    truths = 0.5, 5.0, law.ppf(0.995), law.parent.ppf(0.995), law.sf(4.0), law.ppf(0.3)
    for seed in range(120):
        fit = exact(
            law.rvs(400, random_state=seed), k=200, truncation="unknown", level=0.9, draws=250
        )
        found = (
            fit.xi,
            fit.endpoint,
            fit.quantile(0.995),
            fit.parent_quantile(0.995),
            fit.exceedance(4.0),
            fit.quantile(0.3),
        )
        hits.append([e.lower <= truth <= e.upper for e, truth in zip(found, truths, strict=True)])
    assert np.mean(hits, axis=0) == pytest.approx(0.9, abs=0.085)


def test_answers_match_closed_forms_on_a_large_sample():
    fit = exact(Pareto(0.4).ppf((np.arange(400_000) + 0.5) / 400_000), k=100_000)
    for q in 0.5, 0.999:
        assert fit.quantile(q).value == pytest.approx((1 - q) ** -0.4, rel=0.002)
        assert fit.expected_shortfall(q).value == pytest.approx((1 - q) ** -0.4 / 0.6, rel=0.002)
    assert fit.return_level(10, per_year=100) == pytest.approx(fit.quantile(0.999))
    assert fit.exceedance(fit.quantile(0.999).value).value == pytest.approx(0.001, rel=1e-3)
    assert fit.endpoint == (np.inf,) * 3
    assert exact(Pareto(2.0).rvs(500, random_state=1)).expected_shortfall(0.99).lower == np.inf


def test_the_chance_of_passing_the_threshold_is_beta():
    fit = exact(X, k=8)
    assert fit.exceedance(fit.threshold) == pytest.approx(
        stats.beta(9, 192).ppf([0.5, 0.025, 0.975]), rel=0.01
    )


def test_the_lower_tail_and_log_scale_come_back_in_the_users_terms():
    plain = exact(X, k=100, truncation="unknown")
    turned = exact(-np.log10(X), k=100, truncation="unknown", tail="lower", log_base=10)
    assert turned.xi == pytest.approx(plain.xi, rel=1e-5)
    value, lower, upper = -np.log10(plain.quantile(0.999))
    assert turned.quantile(0.001) == pytest.approx((value, upper, lower), rel=1e-5)
    assert turned.expected_shortfall(0.01).value < turned.quantile(0.01).value


def test_warnings_name_a_bound_and_a_quantile_beyond_the_sample():
    with pytest.warns(te.TailWarning, match="upper bound for xi, 2"):
        exact(Pareto(3.0).rvs(200, random_state=1), k=100, prior="beverin2019")
    assert exact(Pareto(3.0).rvs(200, random_state=1), k=100).xi.value > 2.4
    with pytest.warns(te.TailWarning, match="beyond the sample"):
        assert exact(X, k=50, truncation="max").quantile(0.9999).upper <= X.max()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"family": "gdp"}, "Did you mean 'gpd'"),
        ({"k": 500}, "nearest valid value is 199"),
        ({"truncation": 2.0}, "pass the endpoint"),
        ({"truncation": "unkown"}, "Did you mean 'unknown'"),
        ({"rho": 1}, "Did you mean -1"),
        ({"level": 95}, "Did you mean 0.95"),
        ({"prior": "jeffreys"}, "not defined for the pareto"),
        ({"prior": "normal(a,b)"}, "two numbers"),
        ({"prior": "beverin"}, "Did you mean 'beverin2019'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(te.InputError, match=message):
        exact(X, **options)


def test_only_the_gpd_takes_a_threshold_below_zero():
    x = values("normal_sd3_n1000")
    with pytest.raises(te.InputError, match=r"not positive.*nearest valid k"):
        exact(x, k=700)
    assert exact(x, "gpd", k=700).xi.value < 0
    frame = te.compare(x, ["bayes-pareto"], k=[2, 50, 700]).to_frame()
    assert frame.estimate.isna().tolist() == (frame.note != "").tolist() == [True, False, True]


def test_the_default_k_does_not_depend_on_the_order_of_tied_rows():
    rng = np.random.default_rng(1)
    limit, weights = np.where(rng.random(400) < 0.8, 3.0, 100), rng.integers(1, 9, 400)
    x = np.minimum(rng.pareto(2, 400) + 1, limit)
    orders = [rng.permutation(400) for _ in range(6)]
    fits = [
        te.fit(x[o], limit=limit[o], weights=weights[o], engine="quadrature", seed=1)
        for o in orders
    ]
    assert len({fit.k for fit in fits}) == 1


def test_heavy_ties_do_not_collapse_the_gpd():
    x = np.random.default_rng(1).exponential(3, 3000).round()
    fit = exact(x, "gpd", k=400)
    assert fit.k == (x > fit.threshold).sum() < 400
    assert abs(fit.xi.value) < 0.3


@pytest.mark.parametrize("name", ["pareto", "epd", "gpd"])
def test_a_path_is_the_single_fits(name):
    paths = te.compare(
        X, [f"bayes-truncated-{name}"], k=[20, 150], quantiles=[0.99], prior="default"
    )
    fit = exact(X, name, k=150, truncation="max")
    for quantity, estimate in (
        ("q0.99", fit.quantile(0.99)),
        ("parent_q0.99", fit.parent_quantile(0.99)),
    ):
        (curve,) = paths.select(quantity)
        assert (curve.estimate[1], curve.lower[1]) == pytest.approx(estimate[:2], rel=0.03)
    assert paths.select("xi")[0].upper[1] == pytest.approx(fit.xi.upper, rel=2e-3)


def test_a_fit_pickles_plots_and_goes_to_arviz():
    fit = pickle.loads(pickle.dumps(te.fit(X, k=50, truncation="auto", seed=1, chains=2)))
    assert fit.to_arviz().posterior["xi"].shape == (2, 1000)
    assert list(fit.summary().index) == ["xi", "delta", "odds", "endpoint"]
    for parameter in fit.draws:
        assert fit.plot(parameter).lines


def test_the_fit_command(cli, tmp_path):
    done = cli(
        "fit",
        "--example",
        "danish",
        "--k",
        100,
        "--prior",
        "beverin2019",
        "--seed",
        1,
        "--json",
        "-o",
        tmp_path / "fit.png",
    )
    found = json.loads(done.out)
    assert found["xi"]["value"] == pytest.approx(0.62279, abs=0.01)
    assert found["diagnostics"]["divergences"] == 0
    assert (tmp_path / "fit.png").stat().st_size > 5000
    assert cli("fit", "--example", "danish", "-q", "99.5", "--engine", "quadrature").code == 2


def test_doctor_tries_the_engines(cli):
    found = json.loads(cli("doctor", "--json").out)["engines"]
    assert found["stanli"]["works"]
    assert found["cmdstan"]["works"] or "install_cmdstan" in found["cmdstan"]["detail"]
