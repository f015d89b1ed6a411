import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support import table

import truncevt as te

FRAME = table("covariate_n1000")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def reg():
    return te.fit_regression(FRAME, response="y", covariates="x", k=200)


def test_thresholds_are_drawn_over_the_data(reg):
    lines = {line.get_label(): line.get_xydata() for line in reg.plot("thresholds").lines}
    assert len(lines["beyond the quantile threshold"]) == 200
    for kind in "constant", "quantile", "expectile":
        x, height = lines[kind][50]
        own = te.fit_regression(FRAME, response="y", covariates="x", k=200, threshold=kind)
        assert height == pytest.approx(own.threshold({"x": x}).value)


def test_xi_is_drawn_with_its_band(reg):
    ax = reg.plot("xi", ax=plt.subplots()[1])
    x, value = ax.lines[0].get_xydata()[5]
    band = ax.collections[0].get_paths()[0].vertices
    assert (value, *np.sort(band[band[:, 0] == x, 1])) == pytest.approx(reg.xi({"x": x}))


def test_paths_and_residuals(reg):
    ax = reg.plot("k", at={"x": 0.3})
    assert [line.get_label() for line in ax.lines[:3]] == ["constant", "quantile", "expectile"]
    assert reg.plot("residuals").lines[-1].get_ydata() == pytest.approx(
        np.sort(reg.residuals())[::-1]
    )


@pytest.mark.parametrize(("along", "panels"), [("when", 6), ("$g^", 5)])
def test_panel_along_dates_and_categories_keeps_text_plain(along, panels):
    frame = {
        "$y_$": FRAME["y"],
        "when": pd.Timestamp("2000") + pd.to_timedelta(FRAME["x"] * 5000, "D"),
        "$g^": np.tile(["$a^$", "_b"], 500),
    }
    reg = te.fit_regression(frame, response="$y_$", covariates=["when", "$g^"], k=300)
    figure = reg.plot(along=along)
    figure.canvas.draw()
    assert len(figure.axes) == panels


def test_the_public_function_draws_on_given_axes(reg):
    _, ax = plt.subplots()
    assert te.plots.plot_regression(reg, "xi", ax=ax) is ax
    assert ax.get_ylabel() == "ξ"
