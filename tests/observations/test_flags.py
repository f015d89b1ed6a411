"""Rounding, piles at the maximum and fill values: found where they are, and seldom elsewhere."""

import numpy as np
import pytest
from support import values

from truncevt.data import prepare

rng = np.random.default_rng(0)


@pytest.fixture(autouse=True)
def reseed():
    rng.bit_generator.state = np.random.default_rng(0).bit_generator.state


def pareto(n, xi=0.5):
    return rng.random(n) ** -xi


def magnitudes(n):
    return (1.5 + rng.exponential(0.43, n)).round(1)


def says(sample, words):
    return any(words in warning for warning in sample.warnings)


@pytest.mark.parametrize("unit", [1, 1e-9, 1e12, 25.4])
@pytest.mark.parametrize(
    ("draw", "step"),
    [
        (lambda: magnitudes(400), 0.1),
        (lambda: magnitudes(400).astype("f4").astype(float), 0.1),
        (lambda: magnitudes(400) + 0.05, 0.1),
        (lambda: np.r_[magnitudes(400), 1.5 + rng.exponential(0.43, 10)], 0.1),
        (lambda: (rng.exponential(0.2, 9000) * (rng.random(9000) < 0.2)).round(2), 0.01),
        (lambda: rng.poisson(1.5, 100_000), 1),
        (lambda: (2e4 * pareto(500)).round(-3), 1000),
        (lambda: np.minimum((2e4 * pareto(500)).round(-3), 77_777), 1000),
        (lambda: pareto(5000), 0),
        (lambda: (1e4 * pareto(2000)).round(2), 0),
        (lambda: np.minimum(pareto(500), 3) * (rng.random(500) < 0.3), 0),
        (lambda: rng.choice(pareto(500), 500), 0),
        (lambda: values("danish"), 0),
    ],
)
def test_step(draw, step, unit):
    assert prepare(draw() * unit).step == pytest.approx(step * unit, rel=1e-5, abs=0)


def test_step_is_on_the_users_scale_and_noise_makes_no_levels():
    tenths = (magnitudes(500) * 10).round()
    x = np.where(rng.random(500) < 0.5, tenths * 0.1, tenths / 10)
    assert len(set(x)) > len(set(tenths))
    for sample in [prepare(x), prepare(x, log_base=10), prepare(-x, tail="lower")]:
        assert sample.step == 0.1
        assert len(set(sample.values)) == len(set(tenths))


@pytest.mark.parametrize("unit", [1, 1e-9, 1e12])
@pytest.mark.parametrize(
    ("draw", "limit"),
    [
        (lambda: pareto(400), 5),
        (lambda: pareto(30_000), 1.5),
        (lambda: np.r_[pareto(100) % 9, 9, 9, 9], 9),
        (lambda: magnitudes(2000), 3),
        (lambda: pareto(3000).round(), 5),
        (lambda: 3000 * pareto(500), 9999),
    ],
)
def test_a_pile_is_censoring(draw, limit, unit):
    x = draw()
    sample = prepare(np.minimum(x, limit) * unit)
    assert sample.censored == (x >= limit).sum()
    assert says(sample, "censoring, not truncation")
    assert not says(sample, "fill value")
    assert prepare(-np.minimum(x, limit), tail="lower").censored == sample.censored


@pytest.mark.parametrize(
    ("draw", "limit"),
    [
        (lambda: pareto(200).round(), 6),
        (lambda: pareto(500).round(), 5),
        (lambda: magnitudes(200), 3),
    ],
)
def test_a_small_pile_on_a_grid_is_mostly_named(draw, limit):
    samples = [prepare(np.minimum(draw(), limit)) for _ in range(200)]
    assert sum(bool(sample.censored) for sample in samples) < 70
    assert sum(says(sample, f"the maximum, {limit},") for sample in samples) > 130


def test_the_user_settles_whether_the_maximum_is_a_limit():
    x = np.repeat([1, 2, 3, 4, 5, 6], [111, 57, 16, 6, 3, 7])
    assert prepare(x).censored == 0
    assert says(prepare(x), "7 values equal the maximum, 6, which may be a limit")
    assert says(prepare(-x, tail="lower"), "the minimum, -6,")
    assert prepare(x, censored=True).censored == 7
    assert not prepare(x, censored=False).warnings
    exact = prepare(np.minimum(pareto(400), 3), censored=False)
    assert (exact.censored, exact.warnings) == (0, ())
    coded = prepare(np.r_[pareto(100), 9999], censored=True)
    assert coded.censored == 1
    assert not says(coded, "fill value")
    assert prepare(x, censored=x == 6).censored == 7


@pytest.mark.parametrize("beyond", [[7.3], [5.2, 6, 11], [1234567]])
def test_a_pile_that_a_few_values_pass_is_named(beyond):
    sample = prepare(np.r_[np.minimum(pareto(1000), 5), beyond])
    assert says(sample, f"values equal 5, with only {len(beyond)} beyond")
    assert sample.censored == 0


def test_a_floor_of_zeros_is_told_from_a_limit():
    assert says(prepare(np.r_[pareto(100), np.zeros(90)], tail="lower"), "If the zeros are real")


def test_a_chance_duplicate_is_no_pile():
    x = pareto(300)
    assert prepare(np.r_[x, x.max()]).censored == 0


@pytest.mark.parametrize(
    "draw",
    [
        lambda: pareto(200, xi=2),
        lambda: pareto(20, xi=1),
        lambda: rng.standard_cauchy(200),
        lambda: rng.lognormal(0, 3, 200),
        lambda: (10 * pareto(200)).round(),
        lambda: rng.integers(0, 20, 500),
        lambda: (rng.exponential(0.43, 2000) % 1.55).round(1),
        lambda: rng.poisson(2, 500),
    ],
)
def test_honest_data_seldom_get_a_warning(draw):
    warnings = [warning for _ in range(300) for warning in prepare(draw()).warnings]
    asked = sum("may be a limit" in warning for warning in warnings)
    assert len(warnings) - asked <= 2
    # The question is put to about a tenth of the samples that stop dead on a grid.
    assert asked <= 45


@pytest.mark.parametrize(
    ("extra", "named"),
    [
        ([9999999], ["9999999"]),
        ([9999] * 30, ["9999, which occurs 30 times,"]),
        ([999.9, 99999], ["99999", "999.9"]),
        ([-9999], ["-9999"]),
        ([np.float32(9.96921e36)], ["9.96920996838687e+36"]),
        ([1234567], ["1234567"]),
    ],
)
@pytest.mark.parametrize("tail", ["upper", "lower"])
def test_fill_values_that_are_kept_are_named(extra, named, tail):
    if tail == "lower" and extra == [1234567]:
        extra, named = [-1234567], ["-1234567"]
    sample = prepare(np.r_[pareto(500), extra], tail=tail, na="none")
    assert [w.split(" stands")[0] for w in sample.warnings] == [f"The value {v}" for v in named]
    assert (sample.n, sample.censored) == (500 + len(extra), 0)
