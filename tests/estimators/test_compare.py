import pickle
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import values

import truncevt as te
from truncevt.distributions import GPD, Pareto
from truncevt.estimators import ESTIMATORS
from truncevt.results.paths import is_level

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
CLASSICAL = [name for name in ESTIMATORS if not name.startswith("bayes")]
X = values("burr_trunc99_n200")


def assert_sound(paths):
    frame = paths.to_frame()
    assert (frame["note"][frame[["estimate", "lower", "upper"]].isna().any(axis=1)] != "").all()
    slack = 1e-9 * frame["estimate"].abs()
    assert not (frame["lower"] > frame["estimate"] + slack).any()
    assert not (frame["upper"] < frame["estimate"] - slack).any()
    assert not np.isinf(frame["estimate"][frame["quantity"] == "xi"]).any()


@settings(max_examples=15)
@given(st.integers(0, 999), st.floats(-0.4, 2), st.sampled_from([1e-9, 0.3, 1e12]))
def test_units_and_order_change_nothing_else(seed, xi, unit):
    x, k = GPD(xi, 1.0, 1.0).rvs(150, seed), [15, 60, 149]
    level = np.sort(x)[-3] * 0.999
    plain = te.compare(x, CLASSICAL, k=k, quantiles=0.99, exceedances=level)
    other = np.random.default_rng(seed).permutation(x) * unit
    scaled = te.compare(other, CLASSICAL, k=k, quantiles=0.99, exceedances=level * unit)
    for a, b in zip(plain.curves, scaled.curves, strict=True):
        factor = unit if is_level(a.quantity) or a.quantity in ("sigma", "corner") else 1
        ours, theirs = np.array([[c.estimate, c.lower, c.upper] for c in (a, b)])
        np.testing.assert_allclose(theirs / factor, ours, rtol=1e-3, atol=1e-6)
        assert a.note.tolist() == b.note.tolist()


@settings(max_examples=30)
@given(
    st.lists(
        st.one_of(st.integers(-2, 4), st.floats(-1e6, 1e12).filter(lambda v: abs(v) > 1e-12)),
        min_size=5,
        max_size=40,
    ).filter(lambda x: len(set(x)) > 2)
)
def test_any_data_give_numbers_or_reasons(x):
    assert_sound(te.compare(x, CLASSICAL, quantiles=0.99, exceedances=3))
    frame = te.truncation_test(x).to_frame(notes=True)
    assert (frame["p_value"].between(0, 1) | (frame["note"] != "")).all()


def test_rounded_values_neither_collapse_nor_pass_in_silence():
    paths = te.compare(np.round(Pareto(0.5).rvs(600, random_state=1) * 2) / 2, CLASSICAL)
    assert_sound(paths)
    assert any("rounded to 0.5" in message for message in paths.warnings)
    for curve in paths.select("xi"):
        if curve.estimator.endswith("-ml"):
            assert np.nanmax(curve.estimate[50:]) < 1.5


def test_negative_values_count_in_n_and_stop_only_the_families_that_need_logs():
    x = values("student3_n1000")
    paths = te.compare(x, ["hill", "gpd-ml"], k=[50, 700], quantiles=0.999)
    hill, gpd = paths.select("q0.999")
    xi = paths.curves[0].estimate[0]
    assert hill.estimate[0] == pytest.approx(hill.threshold[0] * (51 / 1001 / 0.001) ** xi)
    assert "not positive" in hill.note[1]
    assert np.isfinite(gpd.estimate).all()


def test_lower_tail_mirrors_the_upper():
    upper = te.truncated_hill(X, k=100, quantiles=0.99).select("q0.99")[0]
    lower = te.truncated_hill(-X, k=100, quantiles=0.01, tail="lower").select("q0.01")[0]
    np.testing.assert_allclose(
        [lower.estimate, lower.lower, lower.upper], [-upper.estimate, -upper.upper, -upper.lower]
    )


def test_trimming_ignores_an_outlier():
    spoilt = np.where(X.max() == X, 1e6, X)
    clean, trimmed = (te.truncated_hill(x, k=100, trim=1).curves[0].estimate for x in (X, spoilt))
    assert trimmed == clean


def test_estimators_that_ignore_censoring_warn():
    x = np.minimum(Pareto(0.5).rvs(500, random_state=1), 4.0)
    assert "as exact" in te.moment(x).warnings[-1]
    assert "as censored" in te.hill(x).warnings[-1]


def test_questions_below_the_threshold_are_noted():
    paths = te.hill(X, k=[5, 100], quantiles=0.9, exceedances=2)
    for curve in paths.curves[1:]:
        assert ["below the threshold" in note for note in curve.note] == [True, False]


def test_default_k():
    assert te.hill(X).curves[0].k.tolist() == list(range(1, 200))
    large = Pareto(0.5).rvs(20_000, random_state=1)
    assert 100 < len(te.moment(large).curves[0].k) < 400
    every = te.truncated_hill(large, k="all").curves[0]
    assert every.estimate[-1] == te.truncated_hill(large, k=19_999).curves[0].estimate[0]
    assert len(every.k) == 19_999


def test_default_estimators_report_progress_and_pickle():
    seen = []
    paths = te.compare(X, k=range(20, 30), progress=lambda *state: seen.append(state))
    assert paths.estimators == ["hill", "truncated-hill", "moment", "bayes-truncated-epd"]
    assert seen == sorted(seen)
    assert seen[-1] == (40, 40)
    assert pickle.loads(pickle.dumps(paths)).to_frame().equals(paths.to_frame())


def test_own_functions_and_labels():
    def half(sample, k, options):
        xi = np.full(len(k), 0.5)
        return te.Paths.from_normal(sample, k, xi=xi, se=xi / 10, level=options.level)

    assert te.compare(X, ["hill", half, "hill"]).estimators == ["hill", "half"]
    assert te.compare(X, {"mine": half, "H": "hill"}).estimators == ["mine", "H"]
    twins = [lambda *a: half(*a), lambda *a: half(*a)]
    assert te.compare(X, twins).estimators == ["<lambda>", "<lambda> 2"]


def test_rho_may_be_estimated():
    by_name, by_value = (te.compare(X, "epd-linear", rho=r) for r in ("estimate", te.rho(X)))
    assert by_name.to_frame().equals(by_value.to_frame())


def test_an_estimator_with_no_estimate_warns():
    with pytest.warns(te.TailWarning, match="hill has no estimate.*not positive"):
        te.hill(-X)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"estimators": "hil"}, "Did you mean 'hill'"),
        ({"estimators": []}, "at least one"),
        ({"estimators": 3}, "Unknown estimator"),
        ({"estimators": lambda *_: 0.5}, "must return a Paths"),
        ({"quantiles": [99.5]}, "0.995"),
        ({"level": 95}, "0.95"),
        ({"k": 200}, "199"),
        ({"rho": 1}, "Did you mean -1"),
        ({"rho": "auto"}, "'estimate'"),
        ({"trim": 500}, "197"),
        ({"engine": "stn"}, "'stan'"),
        ({"quantile": 0.99}, "Did you mean 'quantiles'"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(te.InputError, match=words):
        te.compare(X, **{"estimators": "truncated-hill", **options})


def test_hill_loads_nothing_heavy():
    code = "import sys, truncevt; truncevt.hill([1, 2, 4, 9.5]); print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"truncevt.models.tail", "matplotlib", "scipy.stats", "stanli"} & set(
        loaded.stdout.split()
    )
