"""The package's own linear algebra, against SciPy's."""

import numpy as np
import pytest
from scipy.signal import lfilter

from lppls_sm._core.linalg import autoregression


@pytest.mark.parametrize("coefficients", [[0.9], [0.5, -0.3, 0.2]])
def test_our_autoregression_is_scipys_filter(coefficients):
    shocks = np.random.default_rng(0).normal(size=(3, 40))
    expected = lfilter([1.0], np.r_[1.0, np.negative(coefficients)], shocks)
    np.testing.assert_allclose(autoregression(shocks, coefficients), expected)
    np.testing.assert_allclose(autoregression(shocks[0], coefficients), expected[0])
