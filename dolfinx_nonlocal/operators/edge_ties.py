"""The wall bonds that end on the edge of a region, summed for each particle and facet.

Within one cell, the finite elements are smooth over a horizon. So all bonds of such a *tie* end on one affine
field, and their energy is a quadratic form in a few numbers: that field's value at the particle, less the
particle's own, and its strain. These are the tie's *gaps*.
"""

from typing import NamedTuple

import numpy as np
import scipy.linalg

from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.wall_bonds import SHORTEST, EdgeBonds
from dolfinx_nonlocal.operators.law import BondLaw
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.jit import kernel


class _Ties(NamedTuple):
    particle: Array
    slot: Array  #: The particle's.
    beta: Array
    stiffness: Array  #: The lower triangle of the matrix on each tie's gaps, row by row.
    to_q: Array  #: What a unit of each gap adds to the particle's q.


class EdgeTies:
    """The ties of one rank's particles to the edge. No call is collective.

    Args:
        layout: The particles.
        law: The model's bonds.
        components: Of the unknown.
        rim: The particles of the rim.
        bonds: Their bonds to the edge.
        leak: For each of the rim, what times the gradient is to be left out of its q.

    Attributes:
        places: The places in the rim of the particles that have such bonds.
        particles: Those particles.
        of_ties: The place in the rim of each tie's particle.
        strains: Orthonormal columns. They take a gradient, by component and axis, to its part of the gaps.
        holds: The stiffness matrix with which the edge holds each of the particles.
        size: The number of gaps of all ties.
    """

    def __init__(
        self, layout: Layout, law: BondLaw, components: int, rim: Array, bonds: EdgeBonds, leak: Array
    ) -> None:
        places, ending, t = bonds
        self.of_ties = places
        self.places, self._starts, counts = np.unique(places, return_index=True, return_counts=True)
        self.particles, dim = rim[self.places], layout.stencil.dim
        slots = layout.slots[rim[places]]
        shift = law.direction[:, :components]
        stretch = (shift[:, :, None] * layout.stencil.offsets[:, None, :dim]).reshape(len(shift), -1)
        self.strains = scipy.linalg.orth(stretch.T)
        stretch = stretch @ self.strains
        self._free_strain = np.eye(components, dim).reshape(-1) @ self.strains

        def block(factors: Array, rows: Array, columns: Array) -> Array:
            table = np.einsum("b,bi,bj->bij", law.stiffness, rows, columns)
            return ending.sums(factors, table.reshape(len(table), -1)).reshape(-1, *table.shape[1:])

        modulus, spring = law.modulus.values[slots * law.modulus.step], ending.scale / np.maximum(t, SHORTEST)
        mixed = block(spring * t, shift, stretch)
        stiffness = np.block(
            [[block(spring, shift, shift), mixed], [mixed.mT, block(spring * t**2, stretch, stretch)]]
        )
        stiffness *= modulus[:, None, None]
        self.holds = self._by_particle(stiffness[:, :components, :components])
        shares = 2 * law.dilatation[:, None]
        of_strain = ending.sums(ending.scale * t, shares * stretch)
        # The ties of a particle share its leak as they share its volume.
        volumes = ending.sums(ending.scale * t, np.abs(law.dilatation)) + 1e-300
        volumes /= np.repeat(self._by_particle(volumes), counts)
        leaks = leak[places, :components].reshape(len(places), len(self.strains))
        of_strain -= volumes[:, None] * leaks @ self.strains
        to_q = np.sqrt(modulus)[:, None] * np.hstack([ending.sums(ending.scale, shares * shift), of_strain])
        lower = np.ascontiguousarray(stiffness[:, *np.tril_indices(to_q.shape[1])])
        self._ties = _Ties(rim[places], slots, law.beta.values[slots * law.beta.step], lower, to_q)
        self.size = to_q.size

    def _by_particle(self, of_ties: Array) -> Array:
        return np.add.reduceat(of_ties, self._starts)

    def stretch(
        self, field: tuple[Array, ...], gaps: Array, thermal_extension: Array, pressure: Array
    ) -> None:
        """Add the ties' ``β q`` to the pressure, and replace the gaps by the forces of their springs.

        ``gaps`` are those of a body at rest. ``thermal_extension`` is by rim, and may be empty.
        """
        gaps = gaps.reshape(self._ties.to_q.shape)
        if len(thermal_extension):
            gaps[:, len(field) :] -= thermal_extension[self.of_ties, None] * self._free_strain
        _stretch(self._ties, (0,) * self._ties.to_q.shape[1], field, gaps, pressure)

    def add_forces(self, forces: Array, thermal_extension: Array, pressure: Array, out: Array) -> float:
        """Complete the forces of `stretch` with the finished pressure, and add them to the particles'.

        The result is each force times what the free strain adds to its gap.
        """
        forces = forces.reshape(self._ties.to_q.shape)
        _add_forces(self._ties, forces, pressure, out)
        if not len(thermal_extension):
            return 0.0
        return -float(thermal_extension[self.of_ties] @ (forces[:, out.shape[1] :] @ self._free_strain))


@kernel
def _stretch(ties: _Ties, block: tuple[int, ...], u: tuple[Array, ...], gaps: Array, pressure: Array) -> None:
    """``block`` carries the number of a tie's gaps into the kernel's type, so that the loops unroll."""
    own = np.empty(len(block))
    for i in range(len(gaps)):
        slot, q, entry = ties.slot[i], 0.0, 0
        for c in range(len(u)):
            gaps[i, c] -= u[c][slot]
        for a in range(len(block)):
            own[a] = gap = gaps[i, a]
            q, force = q + ties.to_q[i, a] * gap, 0.0
            for b in range(a):
                gaps[i, b] += ties.stiffness[i, entry + b] * gap
                force += ties.stiffness[i, entry + b] * own[b]
            gaps[i, a], entry = force + ties.stiffness[i, entry + a] * gap, entry + a + 1
        if len(pressure):
            pressure[slot] += ties.beta[i] * q


@kernel
def _add_forces(ties: _Ties, forces: Array, pressure: Array, out: Array) -> None:
    for i in range(len(forces)):
        for a in range(forces.shape[1] if len(pressure) else 0):
            forces[i, a] += pressure[ties.slot[i]] * ties.to_q[i, a]
        for c in range(out.shape[1]):
            out[ties.particle[i], c] -= forces[i, c]
