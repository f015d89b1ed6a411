import pickle

import numpy as np
import pytest
from support import values

import truncevt as te
from truncevt.distributions import Pareto, Truncated


def test_frame_and_abans_formula():
    x = np.sort(values("pareto2_trunc90_n200"))[::-1]
    frame = te.truncation_test(x, k=[50, 100]).to_frame()
    assert list(frame) == ["test", "k", "threshold", "statistic", "p_value"]
    assert frame["test"].tolist() == ["aban"] * 2 + ["beirlant"] * 2 + ["gpd"] * 2
    hill = np.log(x[:50] / x[50]).mean()
    assert frame["p_value"][0] == pytest.approx(np.exp(-50 * (x[0] / x[50]) ** (-1 / hill)))


@pytest.mark.parametrize(
    ("law", "words"),
    [(Pareto(0.5), "little sign"), (Truncated(Pareto(0.5), 4.0), "point to truncation")],
)
def test_reading(law, words):
    test = pickle.loads(pickle.dumps(te.truncation_test(law.rvs(1000, random_state=1))))
    assert words in test.reading
    assert "not yet Pareto" in repr(test)


def test_one_test_alone():
    x = values("pareto2_n200")
    alone, among = te.truncation_test(x, tests="aban"), te.truncation_test(x)
    assert alone.to_frame().equals(among.to_frame().query("test == 'aban'"))
    with pytest.raises(te.InputError, match="Did you mean 'beirlant'"):
        te.truncation_test(x, tests=["bierlant"])


def test_missing_results_have_reasons():
    frame = te.truncation_test(values("normal_sd3_n1000"), k=[2, 900]).to_frame(notes=True)
    assert (frame["p_value"].isna() == (frame["note"] != "")).all()
    assert frame["p_value"].isna().tolist() == [False, True, False, True, True, False]


def test_a_pile_at_the_limit_is_not_read_as_truncation():
    with pytest.warns(te.TailWarning) as caught:
        test = te.truncation_test(np.minimum(Pareto(0.5).rvs(500, random_state=1), 4.0))
    assert "censoring" in test.reading
    assert "false truncation" in str(caught[-1].message)


def test_a_rejection_by_the_gpd_test_comes_with_its_caution():
    x = Truncated(Pareto(0.5), 4.0).rvs(1000, random_state=1)
    assert "twice as often" in te.truncation_test(x, k=300).reading
    assert "twice as often" not in te.truncation_test(x, k=300, tests="aban").reading
    with pytest.warns(te.TailWarning, match="twice as often"):
        te.truncation_test(x, k=300, tests="gpd")
