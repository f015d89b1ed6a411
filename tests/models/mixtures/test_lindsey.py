import pickle

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from support import values

import truncevt as te
from truncevt.models.mixtures.bulks.lindsey import Lindsey

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")


def test_a_quadratic_is_a_truncated_normal():
    # On (−1, 3), t = (x − 1)/2, and −x²/2 = −2t − 2t² + constant; t² is 2/3 of P₂ + constant.
    law, reference = Lindsey(np.array([0, -2, -4 / 3]), -1.0, 3.0), stats.truncnorm(-1, 3)
    x, q = np.array([-2, -1, -0.3, 1, 2.999, 3, 4]), np.array([0, 1e-6, 0.3, 0.999, 1])
    np.testing.assert_allclose(law.pdf(x), reference.pdf(x), rtol=1e-10)
    np.testing.assert_allclose(law.sf(x), reference.sf(x), rtol=1e-9)
    np.testing.assert_allclose(law.ppf(q), reference.ppf(q), rtol=1e-8)


def test_the_bulk_is_a_poisson_regression_on_freedman_and_diaconis_bins():
    x = np.sort(values("gamma5_n1000"))
    inside = x[x <= 8]
    bins = int(np.ceil((8 - x[0]) / (2 * stats.iqr(inside) / np.cbrt(len(inside)))))
    counts, edges = np.histogram(inside, bins, (x[0], 8))
    design = np.vander((edges[1:] + edges[:-1]) / 8 - 1, 4)
    beta = optimize.root(lambda b: (counts - np.exp(design @ b)) @ design, [0, 0, 0, 4]).x
    area = integrate.quad(lambda t: np.exp(np.polyval(beta, t / 4 - 1)), x[0], 8)[0]
    expected = np.polyval(beta, inside / 4 - 1) - np.log(area)
    bulk = te.fit_mixture(x, bulk="lindsey", threshold=8).law.bulk
    np.testing.assert_allclose(bulk.logpdf(inside), expected, atol=1e-6)


def test_the_tail_is_the_gpd_fit_and_the_fraction_is_the_samples():
    x = values("danish")
    fit = te.fit_mixture(x, bulk="lindsey", threshold=10)
    xi, _, sigma = stats.genpareto.fit(x[x > 10] - 10, floc=0)
    assert fit.xi.value == pytest.approx(xi, abs=2e-3)
    assert fit.estimate("sigma").value == pytest.approx(sigma, rel=2e-3)
    assert fit.exceedance(10).value == pytest.approx(np.mean(x > 10), rel=1e-3)
    assert fit.loglik == pytest.approx(np.log(fit.pdf(x)).sum())
    assert pickle.loads(pickle.dumps(fit)).quantile(0.5) == fit.quantile(0.5)


@pytest.mark.parametrize("unit", [1e-9, 1e12])
@pytest.mark.parametrize("options", [{"tails": 2}, {"continuous": True}, {"truncation": "max"}])
def test_any_units(options, unit):
    x = values("student3_n1000")
    plain, scaled = (te.fit_mixture(x * c, bulk="lindsey", **options) for c in (1, unit))
    assert scaled.quantile(0.999).value / unit == pytest.approx(plain.quantile(0.999).value, 1e-3)
    assert scaled.loglik + len(x) * np.log(unit) == pytest.approx(plain.loglik, abs=0.01)


def test_rounded_values_do_not_pull_the_threshold_onto_the_smallest():
    x = np.ceil(np.random.default_rng(1).gamma(0.7, 25, size=5000))
    fit = te.fit_mixture(x, bulk="lindsey", thresholds=np.arange(4.5, 60))
    assert fit.threshold.value > 8
    assert fit.cdf(np.arange(0.5, 2000)[[0, -1]]) == pytest.approx([0, 1], abs=1e-6)


def test_too_few_bins_are_refused():
    x = np.round(values("gamma5_n1000"))
    with pytest.raises(te.InputError, match="too few bins"):
        te.fit_mixture(x, bulk="lindsey", threshold=5.5)
