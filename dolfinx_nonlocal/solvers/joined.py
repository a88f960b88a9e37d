"""The system of some particles and the finite elements around them. A field has the particles' rows first.

The preconditioner adds two parts. One is that of the particles, with the elements held still. The other
is the stiffness of the whole mesh without cracks, whose displacement the particles follow. The ties
between the two are so stiff that they must move together: separate blocks would need hundreds of iterations.
"""

from collections.abc import Callable, Iterable, Sequence
from typing import Protocol

import numpy as np
from petsc4py import PETSc

from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.solvers.nullspace import NullSpace
from dolfinx_nonlocal.solvers.preconditioner import TwoLevel
from dolfinx_nonlocal.solvers.system import Levels, Settings, Shell, System
from dolfinx_nonlocal.solvers.terms import Stiffness
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import largest


class Partner(Protocol):
    """Nodal unknowns that move the edge of a region. Every call is collective."""

    fixed: Array
    diagonal: Array

    @property
    def release(self) -> Callable[[Array], Array]:
        """The function that removes the held part from nodal values."""

    def imposed(self, nodal: Array) -> Array:
        """What nodal values add to the ``imposed`` of `Operator.apply`."""

    def forces(self, nodal: Array, tensions: Array) -> Array:
        """The nodal rows of the product."""

    def respond(self, on_particles: Array, on_nodes: Array) -> tuple[Array, Array]:
        """How the particles and the nodes would move under some forces, were there no cracks."""

    def null_space(self, ties: Iterable[tuple[Array, Array, Array]]) -> NullSpace:
        """The free motions of the whole system, given what restrains the particles."""


def _stiffest(operator: Operator, diagonal: Array) -> float:
    return largest(operator.layout.comm, diagonal.max(initial=0.0))


class _Shell(Shell):
    def __init__(
        self, operator: Operator, terms: Sequence[Stiffness], fixed: Array, diagonal: Array, partner: Partner
    ) -> None:
        size = operator.layout.size
        super().__init__(operator, terms, fixed[:size], diagonal[:size], None, False)
        self._partner, self._whole = partner, diagonal
        self._stiffest = _stiffest(operator, diagonal)

    def _multiply(self, values: Array, out: Array, imposed: Array | None = None) -> None:
        partner, size = self._partner, len(self._fixed)
        nodal = values[size:].reshape(partner.fixed.shape)
        free = partner.release(nodal)
        super()._multiply(values[:size], out[:size], tensions := partner.imposed(free))
        out[size:] = (
            partner.release(partner.forces(free, tensions)) + self._stiffest * (nodal - free)
        ).reshape(-1)

    def getDiagonal(self, matrix: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        """Fill in an estimate of the matrix's diagonal."""
        diagonal.array_w[:] = self._whole.reshape(-1)


class _Preconditioner(TwoLevel):
    def __init__(self, levels: Levels, partner: Partner, stiffest: float) -> None:
        super().__init__(*levels)
        self._partner, self._stiffest = partner, stiffest

    def _precondition(self, r: Array, z: Array) -> None:
        size, free = self._fixed.size, ~self._fixed
        super()._precondition(r[:size], z[:size])
        released = self._partner.release(on_nodes := r[size:].reshape(self._partner.fixed.shape))
        particles, nodes = self._partner.respond(r[:size].reshape(free.shape) * free, released)
        z[:size] += (particles * free).reshape(-1)
        # The round-off of a free motion leaves a residual in the directions that rollers hold.
        z[size:] = (nodes + (on_nodes - released) / self._stiffest).reshape(-1)


class JoinedSystem(System):
    """A matrix-free `System` with the nodes of a partner as further unknowns."""

    def __init__(
        self,
        operator: Operator,
        fixed: Array,
        settings: Settings,
        coarse: Array,
        terms: Sequence[Stiffness],
        partner: Partner,
    ) -> None:
        self._partner = partner
        super().__init__(operator, fixed, True, settings, coarse, terms=terms)

    def _build(self, settings: Settings, levels: Levels) -> None:
        partner, space = self._partner, self._partner.null_space(self._ties(with_edge=False))
        self.fixed = np.vstack([self.fixed, partner.fixed])
        self.null_space = space if space.dimension else None
        stiffest = _stiffest(self.operator, partner.diagonal)
        self._diagonal = np.vstack(
            [self._diagonal, np.where(partner.diagonal > 0, partner.diagonal, stiffest)]
        )
        super()._build(settings, levels)

    def _preconditioner(self, levels: Levels) -> TwoLevel:
        return _Preconditioner(levels, self._partner, _stiffest(self.operator, self._diagonal))

    def _product(self, exact: bool) -> Shell:
        return _Shell(self.operator, self._terms, self.fixed, self._diagonal, self._partner)
