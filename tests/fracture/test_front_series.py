"""The series around a front in 3D."""

import numpy as np
import pytest

from dolfinx_nonlocal.fracture.front_series import Series


@pytest.mark.parametrize("surface", [None, np.outer([0, 0, 0.05, 0], [1, 0.3, 0, 0])])
def test_series_has_a_limit_as_the_solid_becomes_incompressible(surface):
    """Navier's solutions are smooth in μ / (λ + μ), which is 1e-3 and 2e-5 here."""
    polar = tuple(np.random.default_rng(0).uniform([0.3, -3, -1], [2, 3, 1], (200, 3)).T)
    front = np.array([0, 0, -0.1, 0.02, 0.01])
    soft, stiff = (Series(True, ratio, front, surface).solutions(polar) for ratio in (1e3, 5e4))
    assert np.abs(stiff - soft).max() < 5e-3 * np.abs(soft).max()
