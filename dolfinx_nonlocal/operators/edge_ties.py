"""The wall bonds that end on the edge of a region, summed for each particle and facet.

Within one cell, the finite elements are smooth over a horizon. So all bonds of such a *tie* end on one affine
field, and their energy is a quadratic form in a few numbers: that field's value at the particle, less the
particle's own, and its strain. These are the tie's *gaps*.
"""

import numpy as np
import scipy.linalg

from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.wall_bonds import SHORTEST, EdgeBonds
from dolfinx_nonlocal.operators.law import BondLaw
from dolfinx_nonlocal.support.arrays import Array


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
        size: The number of gaps of all ties.
    """

    def __init__(
        self, layout: Layout, law: BondLaw, components: int, rim: Array, bonds: EdgeBonds, leak: Array
    ) -> None:
        places, ending, t = bonds
        self.of_ties = places
        self.places, self._starts, counts = np.unique(places, return_index=True, return_counts=True)
        self.particles, self._components, dim = rim[self.places], components, layout.stencil.dim
        self._slots = slots = layout.slots[rim[places]]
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
        self._stiffness = np.block(
            [[block(spring, shift, shift), mixed], [mixed.mT, block(spring * t**2, stretch, stretch)]]
        )
        self._stiffness *= modulus[:, None, None]
        shares = 2 * law.dilatation[:, None]
        of_strain = ending.sums(ending.scale * t, shares * stretch)
        # The ties of a particle share its leak as they share its volume.
        volumes = ending.sums(ending.scale * t, np.abs(law.dilatation)) + 1e-300
        volumes /= np.repeat(self._by_particle(volumes), counts)
        leaks = leak[places, :components].reshape(len(places), len(self.strains))
        of_strain -= volumes[:, None] * leaks @ self.strains
        self._to_q = np.sqrt(modulus)[:, None] * np.hstack(
            [ending.sums(ending.scale, shares * shift), of_strain]
        )
        self._beta, self.size = law.beta.values[slots * law.beta.step], self._to_q.size

    @property
    def holds(self) -> Array:
        """The stiffness matrix with which the edge holds each particle."""
        return self._by_particle(self._stiffness[:, : self._components, : self._components])

    def _by_particle(self, of_ties: Array) -> Array:
        return np.add.reduceat(of_ties, self._starts)

    def stretch(
        self, field: tuple[Array, ...], moved: Array, thermal_extension: Array, pressure: Array
    ) -> Array:
        """Add the ties' ``β q`` to the pressure, and return the forces of their springs on the gaps.

        ``moved`` has the gaps of a body at rest, and ``thermal_extension`` is by rim. Either may be empty.
        """
        gaps = moved.reshape(self._to_q.shape).copy() if len(moved) else np.zeros(self._to_q.shape)
        for c, values in enumerate(field):
            gaps[:, c] -= values[self._slots]
        if len(thermal_extension):
            gaps[:, len(field) :] -= thermal_extension[self.of_ties, None] * self._free_strain
        if len(pressure):
            of_ties = self._beta * np.einsum("ni,ni->n", self._to_q, gaps)
            pressure[self._slots[self._starts]] += self._by_particle(of_ties)
        return (self._stiffness @ gaps[:, :, None])[:, :, 0]

    def add_forces(
        self, forces: Array, moved: Array, thermal_extension: Array, pressure: Array, out: Array
    ) -> float:
        """Complete the forces of `stretch` with the finished pressure, and add them to the particles'.

        They replace ``moved``. The result is each force times what the free strain adds to its gap.
        """
        if len(pressure):
            forces += pressure[self._slots, None] * self._to_q
        out[self.particles] -= self._by_particle(forces[:, : self._components])
        moved[:] = forces.reshape(-1)[: len(moved)]
        if not len(thermal_extension):
            return 0.0
        return -float(thermal_extension[self.of_ties] @ (forces[:, self._components :] @ self._free_strain))
