import io

import numpy as np
import pytest
from matplotlib.figure import Figure
from support import values

import truncevt as te
from truncevt.plots import style

X = values("pareto2_n200")
PATHS = te.compare(X, ["hill", "truncated-hill", "moment"], quantiles=0.999, exceedances=5)


@pytest.fixture
def ax():
    return Figure().add_subplot()


@pytest.mark.parametrize("quantity", PATHS.quantities)
def test_every_quantity_draws_its_curves(quantity, ax):
    assert PATHS.plot(quantity, ax=ax) is ax
    for line, curve in zip(ax.lines, PATHS.select(quantity), strict=True):
        assert line.get_label() == curve.estimator
        np.testing.assert_array_equal(line.get_ydata(), curve.estimate)
    ax.figure.savefig(io.BytesIO(), format="svg")


def test_a_wild_estimate_leaves_the_limits_alone(ax):
    assert np.nanmin(PATHS.select("xi")[2].estimate) < -40
    low, high = PATHS.plot(ax=ax).get_ylim()
    assert -1 < low < 0.3 < 0.7 < high < 2


def test_other_horizontal_axes():
    axes = Figure().subplots(3)
    assert PATHS.plot(against="log-k", ax=axes[0]).get_xscale() == "log"
    PATHS.plot(against="threshold", bands=False, ax=axes[1])
    np.testing.assert_array_equal(axes[1].lines[0].get_xdata(), np.sort(X)[-2::-1])
    assert not axes[1].collections
    with pytest.raises(te.InputError, match="log-k"):
        PATHS.plot(against="logk", ax=axes[2])


def test_labels_stay_text(ax):
    te.compare(X, {r"_cost in $\bad{$": "hill"}, k=50).plot(ax=ax).figure.savefig(io.BytesIO())
    assert len(ax.get_legend().texts) == 1


def test_lines_differ_in_grey():
    assert len({str(style.line(index)["linestyle"]) for index in range(6)}) == 6


def test_p_values(ax):
    test = te.truncation_test(X, alpha=0.1)
    *lines, guide = test.plot(ax=ax).lines
    assert [line.get_label() for line in lines] == ["aban", "beirlant", "gpd"]
    assert guide.get_ydata()[0] == 0.1


def test_pareto_qq_has_hills_slope_and_thins_a_large_sample(ax):
    x = te.distributions.Pareto(0.5).rvs(50_000, random_state=1)
    points, line = te.plots.plot_pareto_qq(x, k=500, ax=ax).lines
    assert len(points.get_xdata()) <= 4000
    assert points.get_ydata()[0] == np.log(x.max())
    slope = np.diff(line.get_ydata()) / np.diff(line.get_xdata())
    assert slope == pytest.approx(te.hill(x, k=500).curves[0].estimate)
