import numpy as np
import pytest

from truncevt.arrays import sorting_order


@pytest.mark.parametrize("n", [0, 1, 7, 20_000])
@pytest.mark.parametrize("centre", [-1, 1])
@pytest.mark.parametrize("spread", [1, 1e-7, 1e-14])
@pytest.mark.parametrize("odd", [np.nan, -np.nan, np.inf, -np.inf, 1.0])
def test_sorting_order_is_a_stable_argsort(n, centre, spread, odd):
    rng = np.random.default_rng(n)
    x = centre + spread * rng.normal(size=n)
    x[rng.random(n) < 0.01] = odd
    np.testing.assert_array_equal(sorting_order(x), np.argsort(x, kind="stable"))
