import json
import pickle

import numpy as np
import pytest
from scipy import stats
from support import values

import truncevt as te
from truncevt.distributions import GPD, Pareto, Truncated
from truncevt.engines import with_stanli
from truncevt.engines.sources import source
from truncevt.models.tail.nuts import inv_metric

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
DANISH = values("danish")


def analyze(x, **options):
    return te.analyze(x, engine="quadrature", **options)


def covers(estimate, truth):
    return estimate.lower <= truth <= estimate.upper


def test_a_cut_pareto_is_found_with_its_endpoint_and_parent():
    law = Truncated(Pareto(0.5), 10**0.5)
    a = analyze(law.rvs(2000, random_state=1))
    assert a.p_truncated > 0.99
    assert "It is truncated" in a.verdict
    assert a.xi.value == pytest.approx(0.5, abs=0.06)
    for estimate, truth in [
        (a.xi, 0.5),
        (a.endpoint, law.endpoint),
        (a.endpoint_given_truncation, law.endpoint),
        (a.quantile(0.999), law.ppf(0.999)),
        (a.parent_quantile(0.99), 10),
        (a.exceedance(3.0), law.sf(3.0)),
        (a.expected_shortfall(0.9), law.ppf(np.linspace(0.9, 1, 2001)).mean()),
    ]:
        assert covers(estimate, truth)


def test_an_uncut_tail_may_have_no_end_and_no_mean():
    x = Pareto(1.5).rvs(1000, random_state=2)
    a = analyze(x)
    assert a.p_truncated < 0.5
    assert a.endpoint.value == a.endpoint.upper == a.expected_shortfall(0.99).value == np.inf
    assert x.max() < a.endpoint_given_truncation.lower < a.endpoint_given_truncation.upper < np.inf
    assert "The tail is heavy" in a.verdict


def test_the_danish_losses_without_their_top_recover_it():
    a = analyze(np.sort(DANISH)[: round(0.98 * len(DANISH))])
    assert a.p_truncated > 0.9
    for q in 0.99, 0.995:
        assert covers(a.parent_quantile(q), np.quantile(DANISH, q))
    assert analyze(DANISH).p_truncated < 0.3


@pytest.mark.parametrize(
    ("law", "n", "words"),
    [
        (stats.expon(), 5000, "not heavy"),
        (stats.norm(-50, 2), 5000, "not heavy"),
        (stats.beta(1, 2), 20000, "thins out to a bound"),
        (stats.uniform(), 300, "fit alike"),
        (stats.expon(), 25, "cannot tell"),
    ],
)
def test_light_tails(law, n, words):
    a = analyze(law.rvs(n, random_state=3))
    assert words in a.verdict
    assert covers(a.quantile(1 - 1 / (2 * n)), law.isf(1 / (2 * n)))


@pytest.mark.parametrize("unit", [1e-9, 1e12])
def test_units_and_order_change_nothing(unit):
    plain, scaled = analyze(DANISH), analyze(unit * DANISH[::-1])
    assert scaled.xi == pytest.approx(plain.xi, rel=1e-4)
    assert np.divide(scaled.quantile(0.999), unit) == pytest.approx(plain.quantile(0.999), rel=1e-4)


@pytest.mark.parametrize("unit", [1e-4, 1e4])
@pytest.mark.parametrize("step", [0.05, 0.2])
def test_rounded_values_weigh_the_models_alike_in_any_units(step, unit):
    exact = Pareto(0.5).rvs(3000, random_state=1)
    x = (exact / step).round() * step
    plain, scaled = analyze(x), analyze(unit * x)
    assert scaled.models() == pytest.approx(plain.models(), abs=0.003)
    assert scaled.quantile(0.9999).upper / unit < 1.5 * analyze(exact).quantile(0.9999).upper


def test_zeros_count_in_n_and_leave_the_tail_alone():
    wet = GPD(0.3).rvs(1500, random_state=4)
    plain, padded = analyze(wet), analyze(np.append(wet, np.zeros(6000)))
    assert padded.n == 7500
    assert padded.xi == pytest.approx(plain.xi, abs=0.03)
    assert padded.quantile(0.9998).value == pytest.approx(plain.quantile(0.999).value, rel=0.03)
    assert padded.quantile(0.5) == (0, 0, 0)


@pytest.mark.parametrize(
    ("draw", "step", "options"),
    [
        # Half of these are lost to zeros and the lowest step, so the family is held fixed.
        (lambda seed: GPD(0.2).rvs(3000, random_state=seed), 0.5, {"family": "gpd"}),
        (
            lambda seed: 1.45 + np.log10(Pareto(1.0).rvs(3000, random_state=seed)),
            0.1,
            {"log_base": 10},
        ),
    ],
)
def test_rounding_is_named_and_does_not_bias(draw, step, options):
    shifts = []
    for x in map(draw, range(8)):
        a = analyze(np.round(x / step) * step, **options)
        assert {"rounded", "ties"} & {message.code for message in a.warnings}
        shifts.append(a.xi.value - analyze(x, **options).xi.value)
    assert abs(np.mean(shifts)) < 0.015


def test_a_policy_limit_is_censoring():
    a = analyze(np.minimum(Pareto(0.5).rvs(3000, random_state=5), 5.0))
    assert a.p_truncated == 0
    assert "censored, not truncated" in a.verdict
    assert covers(a.xi, 0.5)
    assert covers(a.quantile(0.99), 10)


def test_an_atom_in_the_bulk_is_not_crossed():
    x = Pareto(0.5).rvs(2000, random_state=6)
    a = analyze(np.where((x > 1.1) & (x < 2), 1.5, x))
    assert a.threshold >= 1.5
    assert covers(a.xi, 0.5)


def test_with_everything_fixed_it_is_one_fit():
    options = {"k": 300, "truncation": "auto", "rho": -2.0, "family": "epd"}
    a, fit = analyze(DANISH, **options), te.fit(DANISH, engine="quadrature", **options)
    assert a.models() == {"EPD (ρ = -2)": 1.0}
    assert a.xi == pytest.approx(fit.xi, abs=1e-3)
    assert a.p_truncated == pytest.approx(fit.p_truncated, abs=5e-3)


def test_a_users_prior_and_endpoint_are_used():
    a = analyze(DANISH, prior=te.Prior.normal(0.4, 0.005), truncation=300.0)
    assert a.xi.value == pytest.approx(0.4, abs=0.02)
    assert a.endpoint == (300, 300, 300)


@pytest.mark.parametrize(
    ("x", "options", "words"),
    [
        (DANISH, {"prior": "normal(5,0.01)"}, "contradict the prior"),
        (
            values("pareto2_trunc90_n200"),
            {"truncation": "none", "family": "pareto", "k": 199},
            "expects values beyond",
        ),
        (np.minimum(DANISH, 20), {"truncation": "unknown"}, "hide any endpoint"),
        (np.repeat(DANISH[:400], 5), {}, "duplicated rows"),
        (np.repeat(DANISH[:400], 5), {"weights": np.repeat([0, 1], [5, 1995])}, "duplicated rows"),
        (GPD(-0.15, 1.0, -9.0).rvs(20_000, random_state=1), {}, "Do not rely on that endpoint"),
        (values("gamma5_n1000"), {"tail": "lower"}, "allows negative ones"),
    ],
)
def test_choices_that_the_data_contradict_are_named(x, options, words):
    assert any(words in message for message in analyze(x, **options).warnings)


def test_powers_of_rounded_logarithms_are_unrounded_too():
    magnitude = np.round(1.45 + np.log10(Pareto(1.0).rvs(600, random_state=1)), 1)
    energy, logs = analyze(10**magnitude), analyze(magnitude, log_base=10)
    assert energy.xi == pytest.approx(logs.xi, abs=0.03)
    assert any("rounded" in message for message in energy.warnings)


def test_an_offset_does_not_hide_the_interval():
    assert (
        len(set(str(analyze(DANISH + 1e9).quantile(0.99)).replace("(", "").strip(")").split())) == 4
    )


def test_stan_checks_the_leading_model(engine):
    a = te.analyze(values("burr_trunc99_n200"), engine=engine)
    assert a.check.agrees
    assert a.check.stan.engine == engine
    assert a.xi == analyze(values("burr_trunc99_n200")).xi
    assert pickle.loads(pickle.dumps(a)).verdict == a.verdict


@pytest.mark.parametrize(
    ("family", "bounds"),
    [
        ("pareto", {}),
        ("epd", {"upper": 2.0}),
        ("gpd", {}),
        ("gpd", {"lower": -1.0}),
        ("gpd", {"upper": 2.0}),
    ],
)
def test_the_check_starts_near_the_metric_that_stan_adapts_to(family, bounds):
    prior = te.Prior("normal", 0.5, 1.0, **bounds)
    fit = te.fit(DANISH, family, k=500, truncation="none", prior=prior, engine="quadrature")
    draws = fit.posterior.laws[0]
    program = with_stanli.model(source(draws.model.program), draws.model.stan_data(0))
    start = {"xi": 0.6, "z": float(draws.z.mean()), "share": []}
    start = {name: v for name, v in start.items() if name != "z" or draws.model.second}
    run = program.sample(
        chains=2, warmup=3000, samples=10, metric="dense_e", inits=program.unconstrain(start)
    )
    np.testing.assert_allclose(inv_metric(draws), np.mean(run.inv_metric, axis=0), rtol=0.2)


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        (range(1, 9), {}, "at least 15"),
        ([0] * 100 + [1.5, 2.25, 7], {}, "at least 15"),
        (DANISH, {"famly": "gpd"}, "Did you mean 'family'"),
        (DANISH, {"prior": "mdi"}, "improper"),
        ([0, 1] * 200, {}, "at least"),
        ([*DANISH, *[0] * 900], {"tail": "lower"}, "the lower tail ends there"),
        (np.minimum(DANISH, 20), {"k": 10}, "nearest valid value is 39"),
        (-DANISH, {"family": "pareto"}, "not positive"),
    ],
)
def test_refusals(x, options, message):
    with pytest.raises(te.InputError, match=message):
        analyze(list(x), **options)


def test_the_command_gives_strict_json_and_the_same_verdict(cli):
    args = "analyze", "--example", "danish", "--engine", "quadrature", "--exceedances", 100
    found = json.loads(cli(*args, "--json").out, parse_constant=pytest.fail)
    a = analyze(DANISH)
    assert (found["n"], found["xi"], found["warnings"]) == (2167, a.xi.to_dict(), [])
    assert found["endpoint"]["upper"] == "inf"
    assert found["answers"][-1]["estimate"] == a.exceedance(100).value
    assert a.verdict in " ".join(cli(*args).out.split())
    assert a.verdict[:30] in a._repr_html_()


@pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
def test_a_far_ceiling_leaves_the_answer_for_capped_values_alone():
    x = np.minimum(te.distributions.GPD(0.15, 3).rvs(7000, np.random.default_rng(7)), 20).round()
    plain, ceiled = (
        te.analyze(x, limit=20, recorded_below=ceiling, engine="quadrature").quantile(0.9999)
        for ceiling in (None, np.resize([1e6, np.inf], len(x)))
    )
    assert tuple(ceiled) == pytest.approx(tuple(plain), rel=0.15)
