"""The report in a real browser."""

import json
import re
import shutil
from functools import cache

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


def stormy():
    shocks = np.random.default_rng(1).pareto(4, 3000)
    return np.convolve(shocks, [0.5, 0.8, 1, 0.9, 0.7, 0.4], "valid")


CASES = {
    "lower": (values("student3_n1000"), {"tail": "lower", "per_year": 250}),
    "magnitudes": (values("expo_n200") / 2.3, {"log_base": 10, "per_year": 5}),
    "counts": (np.floor(8 * np.random.default_rng(2).pareto(4, 600)), {}),
    "storms": (stormy(), {"per_year": 365}),
    "negative": (-values("gamma5_n1000"), {"truncation": "none"}),
    "pile": (np.minimum(-values("expo_n200"), -0.1), {}),
    "one k": (np.minimum(values("danish"), 20), {"k": 300}),
    "few": (values("expo_n200")[:20].round(1), {"log_base": 10, "truncation": "max"}),
}


@cache
def reported(case):
    x, options = CASES[case]
    a = te.analyze(x, engine="quadrature", **options)
    return a, a.to_html()


@pytest.mark.parametrize("case", CASES)
def test_awkward_analyses_have_a_report_with_their_verdict(case):
    a, page = reported(case)
    assert f"{a.xi.value:.2f}" in page
    assert "Stan was not run" in page
    assert not re.search(r"[>M ]nan", page)
    assert len(page.encode()) < 2e6


def opened(browser, case, **options):
    page = browser.new_page(offline=True, **options)
    page.set_content(reported(case)[1])
    return page


def replies(page, box, numbers):
    """Many at once, since each call to the browser is slow."""
    script = """([id, texts]) => texts.map(text => {
        const box = document.getElementById(id);
        box.value = text;
        box.dispatchEvent(new Event("input"));
        return document.getElementById(id + "-answer").textContent;
    })"""
    return page.evaluate(script, [box, [repr(float(number)) for number in numbers]])


def estimates(text):
    number = r"(?:over |under )?(-?∞|-?[\d,.]+(?:e[+-]\d+)?)"
    found = re.findall(rf"{number} \({number} to {number}\)", text)
    return np.char.replace(np.char.replace(found, ",", ""), "∞", "inf").astype(float)


def check(reply, exact, tolerance):
    """Whether it was interpolated; if not, the two rows that it shows hold the answer."""
    shown = estimates(reply)
    if "abruptly" in reply:
        low, high = np.sort(shown[[0, len(shown) // 2]], axis=0)
        assert ((low - tolerance <= exact) & (exact <= high + tolerance)).all(), (reply, exact)
        return False
    if "wide side" in reply:
        assert abs(shown[0, 0] - exact[0]) <= tolerance[0], (reply, exact)
        assert shown[0, 1] <= (exact + tolerance)[1], (reply, exact)
        assert shown[0, 2] >= (exact - tolerance)[2], (reply, exact)
        return False
    assert np.isclose(shown[0], exact, rtol=0, atol=tolerance).all(), (reply, exact)
    return True


@pytest.mark.parametrize("case", CASES)
def test_typed_questions_get_the_answers_that_python_gives(browser, case):
    a, page, rng = reported(case)[0], opened(browser, case), np.random.default_rng(0)
    assert (a.fitted is not a) == (case == "storms")
    rate, tables = a.per_year or 1, json.loads(page.text_content("#tables"))
    assert ("years" if a.per_year else "values") in page.inner_text("[for=period]:is(label)")
    shortest, longest = (tables["levels"]["rows"][end][0] for end in (0, -1))
    periods = np.exp(rng.uniform(shortest, longest, 40))
    levels, smooth = np.transpose(a.return_level(periods)), []
    for reply, exact in zip(replies(page, "period", periods), levels, strict=True):
        # A share of the way from the threshold, and the rounding to three digits.
        reach = abs(exact - a.threshold) + abs(tables["axis"]["unit"])
        tolerance = np.nan_to_num(0.02 * reach + 0.005 * abs(exact), posinf=0)
        smooth.append(check(reply, exact, tolerance))
    for reply, x in zip(replies(page, "level", levels[:, 0]), levels[:, 0], strict=True):
        if "beyond this page" in reply:
            smooth.append(False)
            continue
        exact = np.minimum(a.return_period(x), tables["cap"])
        smooth.append(interpolated := check(reply, exact, 0.05 * exact))
        assert ("probability" in reply) == (case != "storms")
        if interpolated and case != "storms":
            chance = np.maximum(a.exceedance(x), 1 / (tables["cap"] * rate))
            assert estimates(reply)[1] == pytest.approx(chance, rel=0.05)
            assert ("below" if case == "lower" else "above") in reply
    assert np.mean(smooth) > 0.5


def test_a_question_that_the_tables_cannot_answer_gets_no_number(browser):
    page = opened(browser, "lower")
    for box, text, words in [
        ("period", "1e30", "beyond this page's table"),
        ("period", "-3", "beyond this page's table"),
        ("level", "5", "beyond this page's table"),
        ("level", "-1e99", "beyond this page's table"),
        ("level", "-1,500", "plain number"),
        ("period", "<b>1</b>", "plain number"),
    ]:
        page.fill(f"#{box}", text)
        assert words in page.inner_text(f"#{box}-answer")
    page.fill("#period", "500")
    assert "rests on the model" in page.inner_text("#period-answer")


def test_the_slider_shows_the_analysis_at_each_k(browser):
    page, (x, options), drawings = opened(browser, "lower"), CASES["lower"], set()
    for key in "Home", "ArrowRight", "End":
        page.press("#k", key)
        stop = page.locator(".stop:visible")
        k = int(stop.get_attribute("data-k"))
        own = te.analyze(x, k=k, engine="quadrature", **options)
        for name, exact in ("xi", own.xi), ("far", own.return_level(5 * own.n, per_year=1)):
            value, ends = stop.locator(f".{name} td").nth(1).inner_text().split("\n")
            shown = estimates(f"{value} ({ends})")[0]
            assert shown == pytest.approx(exact, rel=0.03, abs=0.01), (k, name)
        drawings.add(stop.locator(".points").get_attribute("d"))
    assert len(drawings) == 3


def test_without_scripts_or_on_paper_there_is_one_k_and_no_control(browser):
    plain, printed = opened(browser, "lower", java_script_enabled=False), opened(browser, "lower")
    assert printed.locator("input:visible").count() == 3
    printed.emulate_media(media="print")
    for page in plain, printed:
        assert page.locator("input:visible").count() == 0
        assert page.locator(".stop:visible").get_attribute("data-k") == str(reported("lower")[0].k)
