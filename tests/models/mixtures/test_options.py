import numpy as np
import pytest
from support import values

import truncevt as te

X = values("gamma5_n1000")


def test_an_engine_is_never_passed_over_in_silence():
    with pytest.warns(te.TailWarning, match="method='bayes'"):
        te.fit_mixture(X, bulk="gamma", threshold=8, engine="stan")
    with pytest.raises(te.InputError, match="engine 'stna'"):
        te.fit_mixture(X, bulk="gamma", threshold=8, engine="stna")


def test_one_number_will_do_for_a_list():
    fit = te.fit_mixture(X, bulk="gamma", threshold=8)
    assert fit.to_frame(quantiles=0.99, return_periods=100)["at"].tolist() == [0.99, 100]
    table = te.rank_bulks(X, "gamma", threshold=8, quantiles=0.99)
    assert table["q0.99"].item() == fit.quantile(0.99).value


def test_one_tail_has_no_lower_profile():
    with pytest.raises(te.InputError, match="tails=2"):
        te.fit_mixture(X, bulk="gamma", threshold=8).threshold_frame(lower=True)


def test_a_ranking_offers_the_nearest_option_of_the_fit():
    with pytest.raises(te.InputError, match="Did you mean 'threshold'"):
        te.rank_bulks(X, treshold=8)


@pytest.mark.filterwarnings("ignore::truncevt.TailWarning")
def test_a_kernel_fits_interval_stays_above_the_threshold_in_a_wild_tail():
    x = np.append(np.random.default_rng(5).gamma(3, size=800), 1e9)
    fit = te.fit_mixture(x)
    assert fit.threshold.value < fit.quantile(0.999).lower < fit.quantile(0.999).value
