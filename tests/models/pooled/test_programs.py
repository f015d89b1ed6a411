"""Stan's log density against the model written out plainly, with the one likelihood."""

import numpy as np
import pytest
from scipy import stats

import truncevt as te
from truncevt.distributions import GEV, GPD, Truncated
from truncevt.engines import with_stanli
from truncevt.engines.sources import source
from truncevt.models.likelihood import Terms
from truncevt.models.pooled import Group
from truncevt.models.pooled.hierarchy import COMMON, Hierarchy
from truncevt.models.pooled.maxima import MaximaMember
from truncevt.models.pooled.tails import TailMember


def student(value, sd):
    return stats.t(3, scale=sd).logpdf(value)


def log_prior(at, hierarchy, data):
    xi, ratio, closeness = at["xi"], at["log_ratio"], at["closeness"]
    rise = np.log1p(np.exp(ratio)) - np.log1p(np.exp(at["common_ratio"]))
    ratio_sd = np.sqrt(at["ratio_sd"] ** 2 / closeness + hierarchy.index_error**2)
    each = stats.norm(at["common_xi"] + at["slope"] * rise, at["xi_sd"] / closeness**0.5).logpdf(xi)
    each += stats.norm(at["common_ratio"], ratio_sd).logpdf(ratio)
    each += stats.gamma(2, scale=0.5).logpdf(closeness)
    return (
        each.sum()
        + stats.logistic(0.25, 0.5).logpdf(at["common_xi"])
        + stats.norm(data["ratio_centre"], 1.5).logpdf(at["common_ratio"])
        + stats.norm(1, 0.7).logpdf(at["slope"])
        + student(at["xi_sd"], 0.15)
        + student(at["ratio_sd"], 0.3)
    )


def constrain(model, points):
    """Every variable at each point, from a step too short to move it."""
    still = {"warmup": 0, "samples": 1, "step_size": 1e-200, "adapt_engaged": False, "max_depth": 1}
    return model.sample(chains=len(points), parallel_chains=2, inits=points, refresh=0, **still)


def assert_same_density(members, log_likelihood):
    """They may differ by a constant. The Jacobian of Stan's coordinates is found numerically."""
    hierarchy = Hierarchy(members)
    data = hierarchy.stan_data()
    model = with_stanli.model(source(members[0].program), data)
    free = [*COMMON, "closeness", "xi", "log_ratio", *members[0].locations]
    gaps, size = [], model.n_unconstrained
    for q in np.random.default_rng(0).uniform(-0.8, 0.8, (4, size)):
        # Far from the data, ξ is squeezed so hard against a wall that differences lose it.
        q[:4] = [data["xi_centre"], data["ratio_centre"], 4, 4] + q[:4] * [0.2, 0.2, 4, 4]
        found = constrain(model, q + 1e-6 * np.vstack([np.zeros(size), np.eye(size)]))
        table = np.column_stack([found[name] for name in free])
        at = {name: found[name][0] for name in free}
        sigma = np.exp(at["log_ratio"] + hierarchy.log_index) * [m.unit for m in members]
        plain = sum(log_likelihood(m, i, at, sigma[i]) for i, m in enumerate(members))
        plain += log_prior(at, hierarchy, data) + np.linalg.slogdet(table[1:] - table[0])[1]
        gaps.append(model.log_prob_grad(q)[0] - plain)
    assert np.ptp(gaps) < 0.02


def series(law, seed):
    """Complete values, limits, deductibles, weights, rounding and a history."""
    rng = np.random.default_rng(seed)
    x = [unit * law.rvs(70, rng) for unit in (1, 10, 0.1, 1000, 20, 1)]
    floors = np.quantile(x[2], 0.6) * (rng.random(70) < 0.4)
    limits = np.quantile(x[1], 0.9) * rng.choice([1, 1.2, 50], 70)
    level = float(np.quantile(x[5], 0.97))
    history = te.History(years=100, above=level, peaks=[1.1 * level, 1.15 * level])
    return [
        Group("plain", x[0], {}),
        Group("limits", np.minimum(x[1], limits), {"limit": limits}),
        Group("floors", x[2][x[2] > floors], {"recorded_above": floors[x[2] > floors]}),
        Group("weights", x[3], {"weights": rng.integers(1, 4, 70)}),
        Group("rounded", np.round(x[4] / 4) * 4, {"step": 4}),
        Group("history", x[5], {"history": history, "per_year": 1}),
    ]


@pytest.mark.parametrize(("xi", "cut"), [(0.4, False), (-0.3, False), (0.4, True)])
def test_tails(xi, cut):
    members = []
    for group in series(GPD(xi, 1.0, 1.0), seed=1):
        sample = group.sample()
        end = 1.5 * sample.values[0] if cut and group.name != "plain" else "none"
        levels = sample.values[40], sample.values[30]
        members.append(TailMember.of(group.name, sample, *levels, end))

    def log_likelihood(member, i, at, sigma):
        law = Truncated(GPD(at["xi"][i], sigma, member.beyond.start), member.model.endpoint)
        total, rate = member.beyond.terms.log_likelihood(law), member.beyond.rate
        if rate.past_size:
            shape, size = rate.gamma
            chance = stats.gamma(shape, scale=1 / size).ppf((np.arange(4000) + 0.5) / 4000)
            quiet = np.exp(-rate.past_size * chance * law.sf(rate.past_level))
            total += np.log(np.mean(chance**rate.past_count * quiet))
        return total

    assert_same_density(members, log_likelihood)


@pytest.mark.parametrize("xi", [0.3, -0.3])
def test_maxima(xi):
    members = [MaximaMember.of(group, None) for group in series(GEV(xi, 1.0, 5.0), seed=2)]

    def log_likelihood(member, i, at, sigma):
        law = GEV(at["xi"][i], sigma, member.origin + member.unit * at["mu"][i])
        return Terms.of_sample(member.sample).log_likelihood(law)

    assert_same_density(members, log_likelihood)
