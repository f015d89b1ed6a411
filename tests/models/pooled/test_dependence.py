import numpy as np
import pandas as pd
import pytest

from truncevt.models.pooled import Group
from truncevt.models.pooled.dependence import find_dependence

DAYS = pd.date_range("2000-01-01", periods=2000)


def gauges(seed, correlation, dates, kept=1.0):
    rng = np.random.default_rng(seed)
    storms, own = rng.standard_normal(len(dates)), rng.standard_normal((8, len(dates)))
    season = np.cos(2 * np.pi * dates.day_of_year.to_numpy() / 365)
    values = np.exp(season + correlation**0.5 * storms + (1 - correlation) ** 0.5 * own)
    return [Group("", pd.Series(x, dates)[rng.random(len(x)) < kept], {}) for x in values]


CASES = {
    "daily": (DAYS, 1.0, False),
    "events": (DAYS[::13], 0.8, False),
    "annual": (pd.date_range("1960", periods=50, freq="YS"), 0.9, True),
}


@pytest.mark.parametrize(("dates", "kept", "annual"), CASES.values(), ids=CASES)
def test_shared_storms_are_noticed_and_shared_seasons_are_not(dates, kept, annual):
    def found(correlation):
        return [
            find_dependence(gauges(s, correlation, dates, kept), annual=annual) for s in range(30)
        ]

    assert all(one.warnings[0].code == "dependent-groups" for one in found(0.5))
    independent = found(0)
    assert sum(bool(one.warnings) for one in independent) <= 1
    assert np.mean([one.inflation for one in independent]) == pytest.approx(1, abs=0.12)


def test_copies_are_worth_one_group():
    assert find_dependence(gauges(0, 1.0, DAYS), annual=False).inflation == pytest.approx(8)


def test_without_dates_nothing_is_known():
    assert find_dependence([Group("", [1.0, 2, 3], {})] * 2, annual=False) is None
