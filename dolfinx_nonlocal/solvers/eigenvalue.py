"""The largest eigenvalue of an operator, which limits an explicit time step."""

from collections.abc import Sequence

import numpy as np
import scipy.linalg

from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.solvers.terms import Tangent, apply_tangent
from dolfinx_nonlocal.support.arrays import Array, scrambled
from dolfinx_nonlocal.support.collective import dot, norm

_MOST_ITERATIONS = 60


def largest_eigenvalue(operator: Operator, terms: Sequence[Tangent], masses: Array) -> float:
    """The largest λ of ``A u = λ m u``, by Lanczos' method, to about 0.5% from below. Collective.

    Particles without a mass are fixed. The result does not depend on the ranks.
    """
    layout, comm = operator.layout, operator.layout.comm
    scale = np.divide(1, np.sqrt(masses), out=np.zeros(len(masses)), where=masses > 0)[:, None]
    vector = (scrambled(layout.keys[:, None] * 3 + np.arange(operator.components)) / 2**64 - 0.5) * (
        scale > 0
    )
    previous, product = np.zeros_like(vector), np.empty_like(vector)
    diagonal, beside, estimates = list[float](), [norm(comm, vector)], [0.0] * 8
    while len(diagonal) < _MOST_ITERATIONS and beside[-1] > 1e-10 * estimates[-1]:
        vector /= beside[-1]
        apply_tangent(operator, terms, scale * vector, product)
        product *= scale
        diagonal.append(dot(comm, vector, product))
        previous *= -beside[-1]
        previous += product
        previous -= diagonal[-1] * vector
        previous, vector = vector, previous
        estimates.append(scipy.linalg.eigvalsh_tridiagonal(np.array(diagonal), np.array(beside[1:]))[-1])
        beside.append(norm(comm, vector))
        # A mode at one corner takes some twenty iterations to rise out of a million others.
        if len(diagonal) >= 25 and estimates[-1] < 1.002 * estimates[-8]:
            break
    return float(estimates[-1])
