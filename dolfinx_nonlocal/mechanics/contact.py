"""The faces of cracks that touch."""

import enum
from typing import NamedTuple

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.mechanics.term import Term
from dolfinx_nonlocal.solvers.coulomb import Coulomb
from dolfinx_nonlocal.solvers.terms import Grounding, Slotted
from dolfinx_nonlocal.support.arrays import Array, unit_vectors
from dolfinx_nonlocal.walls.face_patches import FacePatches
from dolfinx_nonlocal.walls.points import PointFinder

# Of the largest traction: a pressure that is only the solver's tolerance.
_NO_PRESSURE = 1e-4
# Of Coulomb's limit: faces whose shear is this near it slide.
_AT_LIMIT = 0.99


class Status(enum.IntEnum):
    """What the faces do at one place."""

    OPEN = 0
    STICKS = 1
    SLIDES = 2


class FaceContact(Term):
    """The tractions that faces put on each other. They are the term's values, with a row for each patch.

    To the linear solver they are a load. `ContactSolver` finds those of a static body, and `Rubbing` those of
    a moving one.

    Args:
        finder: Makes points on the walls.
        cracks: The cracks, of which some have contact.
        stiffness: The penalty, over the shear modulus and times the spacing.
    """

    def __init__(self, finder: PointFinder, cracks: CrackSet, stiffness: float) -> None:
        self._cloud, frictions = finder.cloud, cracks.touching
        self.patches = patches = FacePatches(finder, cracks)
        friction = np.array([*frictions.values()])[np.searchsorted([*frictions], patches.cracks)]
        penalty = stiffness * patches.shear_moduli[:, None] / self._cloud.lattice.spacing
        self.law = Coulomb(patches.normals, friction, penalty)

    def add_force(self, field: Slotted, values: Array | None, out: Array) -> None:
        """Add the force of some tractions."""
        if values is not None:
            self.patches.add_loads(values, out)

    def add_tangent(self, field: Slotted, out: Array) -> None:
        """Add nothing: given tractions have no stiffness."""

    def energy(self, field: Slotted, values: Array | None) -> float:
        """Minus the work of some tractions, all of it on the first rank."""
        if values is None:
            return 0.0
        work = self.patches.areas @ (values * self.patches.jumps(field)).sum(axis=1)
        return -float(work) / self._cloud.cell_volume * (self._cloud.comm.rank == 0)

    def stored(self, tractions: Array | None) -> float:
        """The energy in the penalty, on all ranks together and in true units."""
        if tractions is None:
            return 0.0
        return float(self.patches.areas @ (tractions**2 / self.law.penalty).sum(axis=1)) / 2

    def grounding(self) -> Grounding:
        """No springs."""
        none = np.zeros((0, self._cloud.body.dim))
        return Grounding(np.zeros(0, dtype=np.int64), np.zeros((0, 3)), none, np.zeros(0))

    def matrix(self) -> scipy.sparse.sparray:
        """An empty matrix."""
        return scipy.sparse.csr_array((1, 1))


class Touch(NamedTuple):
    """The contact in one state. No method is collective."""

    term: FaceContact
    tractions: Array

    @classmethod
    def of(cls, loads: LoadCase, crack: int) -> "Touch | None":
        """The contact in a load case, if one crack has any."""
        for term, values in loads.term_values.items():
            if isinstance(term, FaceContact) and values is not None and crack in term.patches.cracks:
                return cls(term, values)
        return None

    @property
    def _statuses(self) -> Array:
        law = self.term.law
        pressure, shear = law.parts(self.tractions)
        slides = np.linalg.norm(shear, axis=1) >= _AT_LIMIT * law.friction * pressure
        is_open = pressure <= _NO_PRESSURE * np.abs(self.tractions).max()
        return np.where(is_open, Status.OPEN, np.where(slides, Status.SLIDES, Status.STICKS))

    def shares(self, crack: int, x: Array, reach: float) -> Array:
        """For each point, the share of the faces within some horizons that has each `Status`."""
        found, weights = self.term.patches.near(crack, x, reach)
        return np.einsum("mk,mks->ms", weights, np.eye(len(Status))[self._statuses[found]])

    def status(self, crack: int, x: Array) -> Array:
        """The `Status` that most of the faces have around each point."""
        shares = self.shares(crack, x, 0.5)
        closed = shares[:, 1:].argmax(axis=1) + 1
        return np.where(shares[:, Status.OPEN] > 0.5, Status.OPEN, closed)

    def at(self, crack: int, x: Array, reach: float = 1.3) -> tuple[Array, Array]:
        """The traction on the upper face at some points, as a mean over horizons, and the normal there.

        The traction of a single patch depends on where it lies in the lattice.
        """
        found, weights = self.term.patches.near(crack, x, reach)
        tractions, normals = self.tractions[found], self.term.patches.normals[found]
        # On a curved crack each is turned to the normal here, or a pressure would leave a mean shear.
        here = normals[:, :1]
        pressures = (tractions * normals).sum(axis=2, keepdims=True)
        shears, halfway = tractions - pressures * normals, unit_vectors(normals + here)
        turned = pressures * here + shears - 2 * (shears * halfway).sum(axis=2, keepdims=True) * halfway
        return np.einsum("mk,mkc->mc", weights, turned), here[:, 0]
