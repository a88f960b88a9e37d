"""The case on which 3D speed is judged: a surface crack in a thick plate, under a tension of 1."""

import dolfinx
import numpy as np
from cases import COMM, NU

import dolfinx_nonlocal as dnl

#: The plate's corners. The crack opens onto y = 0, and the tension is along z.
CORNERS = np.array([[-50.0, 0, -50], [50, 10, 50]])
CENTRE, HALF_LENGTH, DEPTH = np.array([0.03, 0, 0.02]), 2.0, 1.2
#: The parametric angles of the points at which K is wanted.
ANGLES = (np.arange(40) + 0.5) * np.pi / 40
TOLERANCE = 1e-5


def front(angles: np.ndarray) -> np.ndarray:
    """The points of the front at some parametric angles."""
    return CENTRE + np.column_stack([HALF_LENGTH * np.cos(angles), DEPTH * np.sin(angles), 0 * angles])


def problem(
    half_length: float = HALF_LENGTH, horizon: float | str = 0.2, **material: float
) -> dnl.NonlocalProblem:
    """The case as we state it, on a coarse mesh."""
    bcs = [dnl.Neumann(lambda x, s=s: s * x[2] > 49.9, [0, 0, s]) for s in (-1, 1)]
    return dnl.NonlocalProblem(
        dolfinx.mesh.create_box(COMM, CORNERS, [4, 1, 4]),
        dnl.LPS(horizon, E=1, nu=NU, **material),
        bcs,
        cracks=[dnl.Crack.ellipse(CENTRE, [half_length, 0, 0], [0, DEPTH, 0])],
        region="auto",
        petsc_options={"ksp_rtol": TOLERANCE},
    )
