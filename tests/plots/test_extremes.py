import io

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from support import values

import truncevt as te
from truncevt import plots
from truncevt.data import prepare
from truncevt.distributions import GEV, GPD
from truncevt.models.extremes.stability import stability

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
DANISH = values("danish")
LAW = GEV(0.1, 2.0, 5.0)
PERFECT = LAW.ppf(np.arange(1, 200) / 200)


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def drawn(ax, label):
    return next(line for line in ax.lines if line.get_label() == label).get_xydata().T


@pytest.mark.parametrize("plot", [plots.plot_pp, plots.plot_qq])
def test_a_perfect_sample_lies_on_the_diagonal(plot):
    points = plot(PERFECT, LAW).lines[1]
    assert len(points.get_xdata()) == 199
    assert_allclose(*points.get_data())


def test_the_band_is_that_of_order_statistics():
    corners = plots.plot_pp(PERFECT, LAW, level=0.9).collections[0].get_paths()[0].vertices
    middle = np.unique(corners[np.isclose(corners[:, 0], 0.5), 1])
    assert_allclose(middle, stats.beta(100, 100).interval(0.9))


def test_return_levels_are_in_years_and_agree_with_the_fit():
    fit = te.fit_gpd(DANISH, threshold=10, per_year=197)
    ax = fit.plot().axes[2]
    periods, levels = drawn(ax, "fitted")
    assert "years" in ax.get_xlabel()
    assert levels[50] == pytest.approx(fit.return_level(periods[50]).value)
    assert_allclose(drawn(ax, "observed")[:, 0], [11 * 110 / 109, DANISH.max()])
    corners = ax.collections[0].get_paths()[0].vertices
    assert corners[:, 1].max() == pytest.approx(fit.return_level(periods[-1]).upper)


def test_density_is_on_the_users_scale():
    sample = prepare(-np.random.default_rng(1).exponential(size=5000), tail="lower", log_base=np.e)
    ax = plots.plot_density(sample, te.distributions.Pareto(1.0))
    x, density = drawn(ax, "fitted")
    assert_allclose(density, np.exp(x))
    heights, edges, _ = ax.patches[0].get_data()
    assert heights @ np.diff(edges) == pytest.approx(1)


def test_a_large_sample_is_thinned_but_keeps_its_extremes():
    x = LAW.rvs(100_000, random_state=1)
    shown = plots.plot_qq(x, LAW).lines[1].get_ydata()
    assert len(shown) <= 1500
    assert_allclose(np.sort(shown)[-30:], np.sort(x)[-30:])


@pytest.mark.parametrize(
    "fit",
    [
        lambda: te.fit_gev(pd.Series(PERFECT * 1e-9, name=r"$\bad$"), method="bayes", seed=1),
        lambda: te.fit_gev(-PERFECT.round(), tail="lower"),
        lambda: te.fit_point_process(np.minimum(DANISH, 30) * 1e12, k=200),
    ],
)
def test_fits_draw_four_panels(fit):
    figure = fit().plot()
    figure.savefig(io.BytesIO(), dpi=30)
    assert [bool(ax.has_data()) for ax in figure.axes] == [True] * 4


def test_stability_holds_the_fit_at_each_threshold():
    ax = plots.plot_stability(DANISH, "modified_scale", threshold=[10, 20, 500])
    fits = [te.fit_gpd(DANISH, threshold=u) for u in (10, 20)]
    expected = [fit.sigma.value - fit.xi.value * fit.threshold for fit in fits]
    assert_allclose(ax.lines[0].get_ydata(), [*expected, np.nan])
    value, _, upper = stability(prepare(DANISH), None, [10], 0.95).xi[:, 0]
    assert upper - value == pytest.approx(1.96 * 0.136283, rel=1e-3)


@pytest.mark.parametrize("digits", [10, 1])
def test_a_gpd_is_stable(digits):
    x = GPD(0.2).rvs(5000, random_state=1).round(digits)
    found = stability(prepare(x), None, None, 0.99)
    for (_, lower, upper), truth in (found.xi, 0.2), (found.modified_scale, 1):
        assert np.mean((lower < truth) & (truth < upper)) > 0.9


def test_threshold_panel_shares_its_range():
    figure = plots.plot_thresholds(DANISH, k=range(20, 400, 50))
    assert len({ax.get_xlim() for ax in figure.axes}) == 1


def test_bad_input():
    with pytest.raises(te.InputError, match="only 199 values"):
        plots.plot_qq(PERFECT, LAW, k=500)
    with pytest.raises(te.InputError, match="Did you mean 'thresholds'"):
        plots.plot_pp(PERFECT, LAW, threshold=3)
    with pytest.raises(te.InputError, match="any of these thresholds"):
        plots.plot_stability(DANISH, threshold=[500])
