"""Every kind of fit has a report."""

import json
from html import unescape

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from support import values

import truncevt as te
from truncevt.results.estimate import readable_interval

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
NAME = "<b>loss</b> $a^$"


def row(estimate):
    return "<td>{}</td><td><span>{}</span> to <span>{}</span>".format(*readable_interval(*estimate))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    rng = np.random.default_rng(3)
    x = rng.random(300)
    path = tmp_path_factory.mktemp("data") / "claims.csv"
    pd.DataFrame({NAME: (1 + x) * rng.lognormal(size=300), "<i>x": x}).to_csv(path, index=False)
    return path


@pytest.mark.parametrize(
    "command",
    [
        "fit --family gpd --engine quadrature --layer 5,10",
        "maxima --block 10",
        "peaks -k 60 --point-process",
        "mixture --bulk lognormal --threshold 3",
        "regress --family gev",
    ],
)
def test_commands_write_the_answers_that_they_print(cli, file, tmp_path, command):
    name, *more = command.split()
    asked = "-c", NAME, "--per-year", 30, "--return-periods", 5000, "--json"
    done = cli(name, file, *more, *asked, "-o", tmp_path / "r.html")
    assert done.code == 0, done.err
    record, page = json.loads(done.out), (tmp_path / "r.html").read_text("utf-8")
    answers = record.get("answers") or record["estimates"]
    levels = [one for one in answers if one["quantity"].startswith("return_level")]
    assert levels
    for one in levels:
        assert row([float(one[end]) for end in ("estimate", "lower", "upper")]) in page
    for words in f"The tail of {NAME}", f"truncevt {name}", "times as long as the record":
        assert words in unescape(page)
    assert not any(markup in page for markup in ("<b>", "<i>", "<script", ">nan"))


def test_a_report_keeps_to_the_level_asked_and_leaves_pyplot_alone():
    fit, figures = te.fit_gpd(-values("danish"), k=100, tail="lower"), plt.get_fignums()
    page = fit.to_html(quantiles=0.001, level=0.8)
    assert row(fit.quantile(0.001, level=0.8)) in page
    assert row(fit.estimate("xi", level=0.8)) in page
    assert "95%" not in page
    assert "The lower tail of" in page
    assert plt.get_fignums() == figures


def test_a_ranking_refuses_a_report_before_it_runs(cli, file, tmp_path):
    done = cli("mixture", file, "-c", NAME, "--rank", "-o", tmp_path / "r.html")
    assert (done.code, "A ranking has no report" in done.err) == (2, True)


def test_a_batch_links_to_the_report_and_keeps_the_plot(file, tmp_path):
    done = te.batch(file, NAME, command="peaks", k=60, jobs=1, reports=True, output=tmp_path)
    plot = tmp_path / pd.read_csv(done.folder / "results.csv")["report"][0]
    assert plot.read_bytes().startswith(b"\x89PNG")
    page = plot.with_suffix(".html")
    assert row(te.fit_gpd(pd.read_csv(file)[NAME], k=60).xi) in page.read_text("utf-8")
    assert f'href="reports/{page.name}"' in (tmp_path / "index.html").read_text("utf-8")
