"""The data may end anywhere inside their last rounding cell or band."""

import numpy as np
import pytest
from support import codes

import truncevt as te
from truncevt.distributions import Pareto, Truncated

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
EXACT = {"engine": "quadrature", "seed": 1}
MIXTURE = {"bulk": "lognormal", "threshold": 3, "tail_fraction": "free"}
FITS = {
    "analyze": lambda x, **o: te.analyze(x, **EXACT, **o),
    "fit": lambda x, **o: te.fit(x, "pareto", threshold=3, **EXACT, **o),
    "mixture": lambda x, **o: te.fit_mixture(x, **MIXTURE, **o),
    "bayesian mixture": lambda x, **o: te.fit_mixture(x, method="bayes", seed=1, **MIXTURE, **o),
}


def in_halves(end, seed=0):
    return (2 * Truncated(Pareto(0.7), end).rvs(20_000, random_state=seed)).round() / 2


@pytest.mark.parametrize("banded", [False, True])
@pytest.mark.parametrize("fit", FITS.values(), ids=FITS)
def test_an_endpoint_may_lie_below_the_largest_recorded_value(fit, banded):
    x = in_halves(14.85)
    assert x.max() == 15
    x, data = (np.maximum(x - 0.25, 1), {"at_most": x + 0.25}) if banded else (x, {})
    found = fit(x, truncation="unknown", **data).endpoint
    assert 14.75 <= found.lower < 14.85 < found.upper < 15.1
    assert fit(x, truncation=14.85, **data).endpoint.value == pytest.approx(14.85)
    with pytest.raises(te.InputError, match="pass the endpoint"):
        fit(x, truncation=14.7, **data)


@pytest.mark.parametrize("name", ["fit", "mixture"])
def test_intervals_of_the_endpoint_cover(name):
    ends = np.linspace(14.77, 15.25, 60)
    fits = (
        FITS[name](in_halves(end, i), truncation="unknown", level=0.8) for i, end in enumerate(ends)
    )
    found = np.array([fit.endpoint for fit in fits])
    assert 0.68 <= np.mean((found[:, 1] < ends) & (ends < found[:, 2])) <= 0.95


@pytest.mark.parametrize("end", [4.96, 5.0, 5.04])
def test_a_partly_filled_last_cell_is_no_truncation(end):
    x = (end * np.random.default_rng(1).random(20_000)).round(1)
    found = te.analyze(x, **EXACT)
    assert found.xi.value == pytest.approx(-1, abs=0.03)
    assert found.p_truncated < 0.1
    assert "few-levels" not in codes(found)
