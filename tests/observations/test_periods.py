"""What a fit says of its time scale, and what it answers for counts."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import truncevt as te
from truncevt.errors import code_of, held_warnings

pytestmark = pytest.mark.filterwarnings("ignore::truncevt.TailWarning")

X = stats.genpareto(0.1).rvs(3000, random_state=0)
FITS = {
    "analyze": lambda x, **data: te.analyze(x, engine="quadrature", **data),
    "fit": lambda x, **data: te.fit(x, "gpd", k=300, engine="quadrature", **data),
    "fit_gpd": lambda x, **data: te.fit_gpd(x, k=300, **data),
}


def raised_by(question):
    with held_warnings() as raised:
        question()
    return [code_of(text) for text in raised]


@pytest.mark.parametrize("name", FITS)
def test_a_fit_states_its_time_scale_or_warns(name):
    fit = FITS[name](X, record_years=30)
    assert (fit.per_year, fit.record_years) == (100, 30)
    assert fit.to_dict().items() >= {"per_year": 100, "record_years": 30}.items()
    assert "30 years" in repr(fit)
    assert raised_by(lambda: fit.return_level(100)) == []
    assert raised_by(lambda: fit.return_level([10, 1000])) == ["far-beyond-record"]
    undated = FITS[name](X)
    assert raised_by(lambda: undated.return_level(100)) == ["no-time-scale"]
    assert raised_by(lambda: undated.return_period(5)) == ["no-time-scale"]
    assert raised_by(lambda: undated.return_level(100, per_year=100)) == []


@pytest.mark.parametrize(
    ("years", "periods"),
    [(1 / 12, [0.01, 0.1]), (2, [1, 10]), (30, [10, 100]), (100, [10, 100, 1000])],
)
def test_default_periods_suit_the_record(years, periods):
    table = FITS["analyze"](X, record_years=years).to_frame(quantiles=[])
    assert table["at"].tolist() == periods


@pytest.mark.parametrize(
    ("law", "points"), [(stats.zipf(2.5), (1, 3, 10)), (stats.geom(0.5), (3, 6))]
)
def test_counts_pass_a_level_by_a_whole_step(law, points):
    fit = FITS["analyze"](law.rvs(20000, random_state=0))
    for at in points:
        assert fit.exceedance(at).value == pytest.approx(law.sf(at), rel=0.1)
        assert fit.exceedance(at + 0.7) == fit.exceedance(at)


def test_counts_in_a_lower_tail():
    fit = te.fit_gpd(-stats.geom(0.3).rvs(20000, random_state=0), threshold=-2, tail="lower")
    assert fit.exceedance(-5).value == pytest.approx(0.7**5, rel=0.05)


def test_the_flags_reach_a_command_and_a_batch(cli, tmp_path):
    days = pd.date_range("1990-10-01", "1999-09-30")
    prices = 100 * np.exp(np.cumsum(np.random.default_rng(0).standard_t(4, len(days))) / 100)
    prices[7] = -1
    pd.DataFrame({"day": days, "close": prices}).to_csv(file := tmp_path / "p.csv", index=False)
    shared = [file, "-c", "close", "--dates", "day", "--na", -1, "--returns", "log", "--json"]
    yearly = ["--block", "year", "--year-start", 10, "-q", 0.5, "--return-periods", 2]
    blocks = json.loads(cli("maxima", *shared, *yearly).out)
    assert (blocks["n"], blocks["record_years"]) == (9, 9)

    shared += ["--decluster", "72h", "--threshold", 0.02, "--record-years", 18]
    note = re.search("Declustered with a run of 3 days.*", cli("test", *shared).err)[0]
    done = cli("batch", *shared, "--command", "test", "--jobs", 1, "-o", tmp_path / "out")
    notes = json.loads(done.out)["results"][0]["notes"]
    assert note in notes
    assert "over 18 years" in notes
