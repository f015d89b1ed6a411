"""The grid's fast likelihood is the general one, and its derivatives are its own."""

import numpy as np
import pytest
from scipy import stats

from truncevt.data import prepare
from truncevt.inference.optimize import finite_differences, maximize, solve_positive
from truncevt.inference.profile_rows import profile_limit
from truncevt.models.extremes.gev_model import GEVModel, censor_pile_at_bottom
from truncevt.models.extremes.peaks_model import PeaksModel, checked_exceedances
from truncevt.models.grid.likelihood import MaximaCells, PeaksCells
from truncevt.models.likelihood import Terms


def stacked(peaks):
    """Exact, short, rounded, capped and piled samples: their models, and their cells."""
    x = np.random.default_rng(0).gumbel(30, 8, 120)
    kinds = x, x[:50], np.round(x / 3) * 3, np.minimum(x, 48), np.maximum(x, 24)
    samples = [prepare(values) for values in kinds]
    if peaks:
        models = [PeaksModel.of(checked_exceedances(sample, None, 30)) for sample in samples]
    else:
        models = [GEVModel.of(censor_pile_at_bottom(sample)[0]) for sample in samples]
    terms = Terms.stack([model.unit_terms for model in models])
    assert all(kind.weight.size for kind in (terms.exact, terms.survival, terms.intervals))
    rates = np.array([model.rate[:2] for model in models]).T if peaks else ()
    return models, (PeaksCells if peaks else MaximaCells)(terms, np.full(5, 20.0), *rates)


@pytest.mark.parametrize("xi", [-0.8, -0.2, 0.0, 1e-4, 0.3, 1.5])
@pytest.mark.parametrize("peaks", [False, True])
def test_likelihood_and_derivatives(peaks, xi):
    models, cells = stacked(peaks)
    rows, theta = np.arange(5), np.tile([xi * 5, np.log(5), -1.2], (5, 1))
    fast = cells.log_likelihood(theta, rows)
    # A model's log likelihood is Terms.log_likelihood of its law, and the binomial for the peaks.
    general = [model.log_likelihood(np.array([xi, np.log(5), -1.2])) for model in models]
    assert fast + cells.terms.constant == pytest.approx(np.array(general), rel=1e-6)

    gradient, information = cells.derivatives(theta, rows)
    step = np.full(5, 1e-3)
    slopes, curvatures = finite_differences(cells.log_likelihood, theta, rows, fast, step)
    assert gradient == pytest.approx(slopes, rel=2e-3, abs=5e-3)
    assert information == pytest.approx(curvatures, rel=2e-3, abs=2e-2)


def test_solve_positive_solves_and_marks_the_rest():
    rng = np.random.default_rng(0)
    roots, vectors = rng.normal(size=(20, 4, 4)), rng.normal(size=(20, 4))
    matrices = roots @ roots.mT - 0.05 * np.eye(4)
    positive = np.linalg.eigvalsh(matrices)[:, 0] > 0
    found = solve_positive(matrices, vectors)
    assert 0 < positive.sum() < 20
    assert np.isnan(found[~positive]).all()
    assert found[positive] == pytest.approx(
        np.linalg.solve(matrices, vectors[..., None])[positive, :, 0]
    )


def test_profile_limits_of_normal_means_have_their_closed_form():
    n, rows = np.arange(5, 105), np.arange(100)

    # In the mean and the log of the deviation, for samples of mean 0 and variance 1.
    def log_likelihood(theta, rows):
        mean, log_sd = theta[..., 0], theta[..., 1]
        return -n[rows] * (log_sd + (1 + mean**2) * np.exp(-2 * log_sd) / 2)

    def derivatives(theta, rows):
        value = log_likelihood(theta, rows)
        return finite_differences(log_likelihood, theta, rows, value, np.full(len(rows), 1e-4))

    peak = maximize(log_likelihood, np.full((100, 2), 0.4), derivatives=derivatives)
    z = stats.norm.ppf(0.975)
    for side in -1, 1:
        found = profile_limit(
            log_likelihood, derivatives, lambda t, _: t[..., 0], peak, rows, side * z
        )
        assert found == pytest.approx(side * np.sqrt(np.expm1(z**2 / n)), rel=1e-3)


def test_a_row_whose_derivatives_overflow_does_not_stop_the_rest():
    def derivatives(theta, rows):
        return -theta, np.where(rows[:, None, None] == 0, np.nan, np.eye(3))

    found = maximize(lambda t, _: -np.vecdot(t, t) / 2, np.ones((60, 3)), derivatives=derivatives)
    assert found.regular.tolist() == [False] + [True] * 59
