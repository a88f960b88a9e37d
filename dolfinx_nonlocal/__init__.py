"""Nonlocal and peridynamic problems on real meshes, from surface conditions."""

from dolfinx_nonlocal import _requirements  # noqa: F401  (first: it imports MPI, DOLFINx and PETSc in order)
from dolfinx_nonlocal.body.where import Point
from dolfinx_nonlocal.conditions import (
    Contact,
    Crack,
    Dirichlet,
    Force,
    Neumann,
    Pressure,
    Robin,
    VolumeConstraint,
)
from dolfinx_nonlocal.errors import AccuracyWarning, ConvergenceError, InputError
from dolfinx_nonlocal.fatigue_laws import Nasgro, Paris, RateTable, Walker
from dolfinx_nonlocal.io.meshes.mesh_files import read_mesh
from dolfinx_nonlocal.models import LPS, Poisson
from dolfinx_nonlocal.problem import NonlocalProblem
from dolfinx_nonlocal.results.series import Series
from dolfinx_nonlocal.results.solution import Solution

__version__ = "0.1.0"

__all__ = [
    "LPS",
    "AccuracyWarning",
    "Contact",
    "ConvergenceError",
    "Crack",
    "Dirichlet",
    "Force",
    "InputError",
    "Nasgro",
    "Neumann",
    "NonlocalProblem",
    "Paris",
    "Point",
    "Poisson",
    "Pressure",
    "RateTable",
    "Robin",
    "Series",
    "Solution",
    "VolumeConstraint",
    "Walker",
    "read_mesh",
]
