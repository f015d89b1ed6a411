import numpy as np
import pandas as pd
import pytest
from support import HERE

from truncevt.runs import load, scores


def test_monte_carlo_errors_match_the_spread_between_studies():
    estimate = np.random.default_rng(1).gamma(10, 0.05, size=(400, 1500))
    estimate[np.random.default_rng(2).random(estimate.shape) < 0.1] = np.nan
    found = scores.score(estimate, estimate - 0.2, estimate + 0.2, 0.45, lambda e: e < 0.4)
    for name in [name for name in found if not name.endswith("_se")]:
        assert found[f"{name}_se"].mean() == pytest.approx(found[name].std(), rel=0.07), name
    np.testing.assert_allclose(found["median"], np.nanmedian(estimate, axis=0))


def test_an_infinite_estimate_is_an_answer_not_a_failure():
    estimate = np.array([[1.0], [3.0], [np.inf]])
    finite = scores.score(estimate, estimate, estimate, 1.0, None)
    assert (finite["failed"], finite["mse"], finite["median_abs_error"]) == (0, np.inf, 2)
    estimate[1] = np.inf
    endless = scores.score(estimate, estimate, estimate, np.inf, None)
    assert (endless["median_abs_error"], endless["coverage"]) == (0, 2 / 3)


def test_with_no_true_value_only_the_estimates_are_summarised():
    estimate = np.array([[1.0], [2.0]])
    found = scores.score(estimate, estimate, estimate, np.nan, None)
    assert found["mean"] == 1.5
    assert all(np.isnan(found[name]) for name in ("bias", "mse", "median_abs_error", "coverage"))


def test_scoring_in_blocks_changes_nothing(monkeypatch):
    whole = load(HERE / "runs/stored/study").to_frame()
    monkeypatch.setattr(scores, "BLOCK", 1)
    pd.testing.assert_frame_equal(load(HERE / "runs/stored/study").to_frame(), whole)
