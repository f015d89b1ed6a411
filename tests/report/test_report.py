"""The report in a real browser."""

import shutil

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright
from support import values

import truncevt as te

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.errors.TailWarning")
NAME = "<img src=x onerror=alert(1)> $a^$ & {{ 1 + 1 }}"
QUIET = ["--disable-background-networking", "--disable-component-update", "--disable-quic"]


@pytest.fixture(scope="module")
def browser():
    found = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if found is None:
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=found, args=QUIET)


def test_the_page_is_whole_offline_and_keeps_names_as_text(browser, cli, tmp_path):
    data, report = tmp_path / "claims.csv", tmp_path / "report.html"
    pd.DataFrame({NAME: [*values("pareto2_trunc90_n200"), np.nan], "id": "a"}).to_csv(
        data, index=False
    )
    assert cli("analyze", data, "--seed", 7, "-o", report).code == 0
    for width in 1280, 360:
        page, requests = (
            browser.new_page(viewport={"width": width, "height": 800}, offline=True),
            [],
        )
        page.on("request", lambda request, seen=requests: seen.append(request.url))
        page.goto(report.as_uri())
        assert page.inner_text("h1") == f"The tail of {NAME}"
        assert [url for url in requests if not url.startswith("data:")] == [report.as_uri()]
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True] * 7
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    text = page.inner_text("body")
    for words in "agrees with the integration", "1 missing value", "--seed 7", te.__version__:
        assert words in text
    assert page.pdf().startswith(b"%PDF")


@pytest.mark.parametrize(
    ("x", "options"),
    [
        (-values("gamma5_n1000"), {"truncation": "none"}),
        (np.minimum(-values("expo_n200"), -0.1), {}),
        (values("student3_n1000"), {"tail": "lower", "per_year": 250}),
        (np.minimum(values("danish"), 20), {"k": 300}),
        (values("expo_n200")[:20].round(1), {"log_base": 10, "truncation": "max"}),
    ],
)
def test_awkward_analyses_have_a_report_with_their_verdict(x, options):
    a = te.analyze(x, engine="quadrature", **options)
    page = a.to_html()
    assert f"{a.xi.value:.2f}" in page
    assert "Stan was not run" in page
    assert ">nan" not in page
