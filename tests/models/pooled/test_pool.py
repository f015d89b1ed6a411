"""What a pool answers, against the laws that made its groups."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from support import codes

import truncevt as te
from truncevt.distributions import GEV, GPD, Pareto, Truncated
from truncevt.results.fit import Fit

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")

SHORT = {"chains": 1, "warmup": 200, "draws": 300, "engine": "stanli"}
PARETO = Pareto(0.5)


def groups(law=PARETO, count=10, size=120, seed=0):
    rng = np.random.default_rng(seed)
    return {f"g{at}": 3.0**at * law.rvs(size, rng) for at in range(count)}


def table(values, **columns):
    frames = [pd.DataFrame({"region": name, "loss": x}) for name, x in values.items()]
    return pd.concat(frames, ignore_index=True).assign(**columns)


def misses(pooled, law, q):
    """Each group's log error, and whether its interval holds the truth."""
    found = np.array([pooled[f"g{at}"].quantile(q) for at in range(len(pooled))])
    found = np.log(found.T / 3.0 ** np.arange(len(pooled)) / law.ppf(q))
    return np.abs(found[0]), (found[1] < 0) & (found[2] > 0)


def test_like_groups_share_a_tail_and_do_not_diverge(engine):
    values = groups(count=20)
    pooled = te.pool(table(values), "loss", by="region", engine=engine, chains=2, draws=500)
    assert pooled.engine == engine
    assert pooled.diagnostics["divergences"] == 0
    assert pooled.diagnostics["r_hat"] < 1.03
    assert pooled.xi.lower < 0.5 < pooled.xi.upper
    assert pooled.spread.lower < 0.02
    assert pooled.new_xi.lower < pooled.xi.lower < pooled.xi.upper < pooled.new_xi.upper
    assert pooled.outliers == []
    assert pooled.share < 0.3
    errors, covered = misses(pooled, PARETO, 0.997)
    alone = [te.analyze(x, engine="quadrature").quantile(0.997).value for x in values.values()]
    own_errors = np.abs(np.log(alone / 3.0 ** np.arange(20) / PARETO.ppf(0.997)))
    assert errors.mean() < 0.6 * own_errors.mean()
    assert covered.mean() > 0.8


def test_a_group_that_looks_bounded_by_chance_does_not_diverge():
    values = groups(GPD(0.1), count=30)
    values["g0"] = np.append(np.sort(values["g0"])[:-18], np.linspace(2.2, 7.5, 18))
    diagnostics = te.pool(values, engine="stanli").diagnostics
    assert diagnostics["divergences"] == 0
    assert diagnostics["tail_ess"] > 400


def test_unlike_groups_keep_their_own_xi():
    rng, xi = np.random.default_rng(1), np.linspace(0.1, 1, 12)
    pooled = te.pool({str(own): Pareto(own).rvs(200, rng) for own in xi}, **SHORT)
    assert pooled.share > 0.6
    assert pooled.spread.lower < xi.std() < pooled.spread.upper
    assert np.polyfit(xi, pooled.to_frame()["xi"], 1)[0] == pytest.approx(1, abs=0.25)


def test_a_large_stranger_is_named_and_not_dragged_in():
    values = groups(Pareto(0.3), 15) | {"odd": Pareto(1.0).rvs(5000, 1)}
    pooled = te.pool(values, **SHORT)
    assert pooled.outliers == ["odd"]
    assert "group-apart" in codes(pooled["odd"]) - codes(pooled["g0"])
    assert pooled["odd"].xi.value == pytest.approx(pooled.separate_xi["odd"].value, abs=0.05)
    assert pooled.xi.value == pytest.approx(0.3, abs=0.12)
    assert pooled.diagnostics["divergences"] == 0


def test_units_change_nothing():
    values = groups(count=4)
    first = te.pool(values, **SHORT)
    second = te.pool(values | {"g1": values["g1"] * 2.0**30}, **SHORT)
    ratio = second["g1"].quantile(0.99).value / first["g1"].quantile(0.99).value
    assert ratio == pytest.approx(2.0**30, rel=0.05)
    assert second.xi.value == pytest.approx(first.xi.value, abs=0.03)


def test_small_groups_get_the_common_tail():
    small = {"one": [7.0], "two": [5.0, 9.0], "same": [4.0] * 4, "six": PARETO.rvs(6, 0)}
    pooled = te.pool(groups() | small | {"blank": [np.nan]}, **SHORT)
    assert "blank" not in pooled
    assert {"groups-left-out", "common-tail"} <= codes(pooled)
    notes = pooled.to_frame(quantiles=0.99).set_index("group")
    for name in small:
        assert "common-tail" in codes(pooled[name])
        assert notes.loc[name, "note"] == "common tail"
        assert pooled[name].xi.value == pytest.approx(pooled.xi.value, abs=0.05)
        assert max(small[name]) < pooled[name].quantile(0.999).value < 100 * max(small[name])
    assert "common-tail" not in codes(pooled["g0"])


@pytest.mark.parametrize("truncation", ["unknown", "end"])
def test_endpoints(truncation, engine):
    law = Truncated(PARETO, 4.0)
    frame = table(groups(law, 8), end=3.0 ** np.arange(8).repeat(120) * 4)
    options = SHORT | {"engine": engine, "k": 100, "truncation": truncation}
    pooled = te.pool(frame, "loss", by="region", **options)
    assert pooled.xi.lower < 0.5 < pooled.xi.upper
    assert misses(pooled, law, 0.999)[0].mean() < 0.06
    ends = pooled.to_frame().filter(like="endpoint").div(3.0 ** np.arange(8), axis=0)
    # The largest of these 120 values falls short of the endpoint by 0.25 on average.
    assert np.abs(ends["endpoint"] - 4).mean() < 0.25
    assert (ends["endpoint_upper"] >= 4 - 1e-9).all()


def test_maxima_above_a_high_floor_have_a_proper_posterior():
    law = GEV(0.1, 2.0, 10.0)
    drawn = [law.rvs(2000, random_state=seed) for seed in range(4)]
    values = {str(name): x[x > 16][:40] for name, x in enumerate(drawn)}
    pooled = te.pool(values, family="gev", recorded_above=16, **SHORT)
    assert "only-tail-recorded" in [warning.code for warning in pooled.warnings]
    for name in values:
        mu, quantile = pooled[name].mu, pooled[name].quantile(0.99)
        assert -60 < mu.lower < 10 < mu.upper
        assert quantile.lower < law.isf(0.01 * law.sf(16)) < quantile.upper


def test_limits_and_deductibles_name_columns():
    rng, units = np.random.default_rng(3), 3.0 ** np.arange(8).repeat(400)
    frame = table(groups(count=8, size=400))
    frame["cap"] = units * rng.choice([4, 8], len(frame))
    frame["floor"] = units * rng.choice([1, 2], len(frame))
    frame = frame[frame["loss"] > frame["floor"]].assign(loss=np.minimum(frame.loss, frame.cap))
    pooled = te.pool(frame, "loss", by="region", limit="cap", recorded_above="floor", **SHORT)
    assert pooled.xi.lower < 0.5 < pooled.xi.upper
    errors, covered = misses(pooled, PARETO, 0.99)
    assert errors.mean() < 0.25
    assert covered.sum() >= 7


def test_a_low_cap_leaves_enough_values_below_it():
    values = {name: np.minimum(x, 2.2 * x.min()) for name, x in groups(count=20).items()}
    pooled = te.pool(values, **SHORT)
    assert pooled.share > 0.3
    assert pooled.xi.lower < 0.5 < pooled.xi.upper


def test_maxima(engine):
    law = GEV(0.15, 1.0, 4.0)
    values = groups(law, size=40)
    pooled = te.pool(values | {"new": [3.0, 4.5]}, family="gev", **SHORT | {"engine": engine})
    assert pooled.xi.lower < 0.15 < pooled.xi.upper
    assert pooled.diagnostics["divergences"] == 0
    assert "common-tail" in codes(pooled["new"])
    del pooled.fits["new"]
    errors, covered = misses(pooled, law, 0.99)
    alone = [te.fit_gev(x).quantile(0.99).value / 3.0**at for at, x in enumerate(values.values())]
    assert errors.mean() < 0.8 * np.abs(np.log(alone / law.ppf(0.99))).mean()
    assert covered.sum() >= 8


def test_yearly_blocks_of_a_wide_table():
    days = pd.date_range("1980-01-01", "2004-12-31")
    frame = pd.DataFrame(
        np.random.default_rng(4).exponential(size=(len(days), 5)), columns=[*"abcde"]
    )
    frame = frame.assign(day=days, d=frame["d"][:400], e=frame["e"][:100])
    pooled = te.pool(frame, [*"abcde"], dates="day", block="year", **SHORT)
    assert [fit.n for fit in pooled.values()] == [25, 25, 25, 1]
    assert "dependent-groups" not in codes(pooled)
    level = pooled["a"].return_level(50)
    assert level.lower < np.log(365.25 * 50) < level.upper


def test_a_threshold_of_zero_leaves_the_scales_free():
    pooled = te.pool(
        {name: np.append(x, np.zeros(50)) for name, x in groups(GPD(0.2)).items()},
        threshold=0,
        **SHORT,
    )
    assert "ratio" not in pooled.summary().index
    assert pooled.xi.lower < 0.2 < pooled.xi.upper
    assert pooled["g3"].k == 120


def test_the_lower_tail_and_thresholds_by_group():
    values = {at: 10 - x for at, x in enumerate(stats.expon.rvs(size=(4, 300), random_state=5))}
    pooled = te.pool(values, tail="lower", threshold={0: 9.0, 1: -50.0}, **SHORT)
    assert (pooled[0].threshold, pooled[1].k) == (9.0, 0)
    for fit in pooled[0], pooled[2]:
        assert fit.quantile(0.001).lower < 10 + np.log(0.001) < fit.quantile(0.001).upper


def test_a_group_is_an_ordinary_fit():
    pooled = te.pool(groups(count=3), per_year=10, **SHORT)
    fit = pickle.loads(pickle.dumps(pooled))["g1"]
    assert isinstance(fit, Fit)
    assert fit.exceedance(fit.quantile(0.995).value).value == pytest.approx(0.005, rel=0.02)
    assert fit.return_level(20) == pytest.approx(fit.quantile(0.995))
    assert list(fit.summary().index) == ["xi", "sigma"]
    assert fit.to_dict()["k"] == pooled.to_frame()["k"][1]
    assert len(fit.to_frame()) > 3
    with pytest.raises(te.InputError, match="Did you mean 'g1'"):
        pooled["G1"]


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (table(groups(count=1)), {}, "at least two groups; there is only 'g0'"),
        (table(groups(count=2)), {"by": None}, "Give by"),
        (table(groups(count=2) | {"g1": [np.nan]}), {}, "only 'g0' has"),
        (table(groups(count=5, size=3)), {}, "No group has enough values"),
        (table(groups(count=2)), {"truncation": 2.0}, "group 'g0': The data pass the endpoint"),
        (table(groups(count=2)), {"truncation": "auto"}, "none, unknown, max"),
        (table(groups(count=2), end=range(240)), {"truncation": "end"}, "one value for each"),
        (table(groups(count=2)), {"k": {"north": 5}}, "Unknown group 'north'"),
        (table(groups(count=2)), {"k": 20, "threshold": 2}, "not both"),
        (table(groups(count=2)), {"k": 20, "family": "gev"}, "no k, threshold"),
        (table(groups(count=2)), {"engine": "quadrature"}, "too many parameters"),
        (table(groups(count=2)), {"limt": "x"}, "Did you mean 'limit'"),
    ],
)
def test_refusals(data, options, message):
    with pytest.raises(te.InputError, match=message):
        te.pool(data, "loss", **{"by": "region"} | options)
