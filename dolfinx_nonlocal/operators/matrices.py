"""An operator as a sparse matrix: the Hessian of the energy of one rank's particles."""

from typing import Any

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.lattice.bonds import list_bonds
from dolfinx_nonlocal.lattice.layout import Layout
from dolfinx_nonlocal.lattice.wall_bonds import SHORTEST
from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.operators.fits import Fits
from dolfinx_nonlocal.operators.moduli import harmonic_mean
from dolfinx_nonlocal.operators.walls import WallTerms
from dolfinx_nonlocal.support.arrays import Array

_diagonal = scipy.sparse.diags_array


def hessian(operator: Operator) -> tuple[Any, Array]:
    """This rank's share of the matrix, and the global numbers of its particles, own ones first.

    Collective.
    """
    layout, law, walls, size = operator.layout, operator.law, operator.walls, operator.components
    particle, bond, slot = list_bonds(layout, operator.masks)
    scale = np.ones(len(bond))
    if walls is not None:
        extra, beside, gain = walls.bonds.all_beside()
        slot = np.concatenate([slot, layout.neighbour_slots(extra, beside)])
        particle, bond, scale = np.r_[particle, extra], np.r_[bond, beside], np.r_[scale, gain]
    values, stride = law.modulus.values, law.modulus.step
    modulus = harmonic_mean.py_func(values[layout.slots[particle] * stride], values[slot * stride])
    # The columns are the unknowns of the own and ghost particles, and then the numbers of the walls' fits.
    unknowns = size * len(layout.numbers)
    columns = unknowns + (0 if walls is None else 4 * size * (len(walls.fit_slots) + 1))
    direction = law.direction[bond, :size]
    stretch = _rows(direction, layout.index[slot] * size, columns) - _rows(
        direction, particle * size, columns
    )
    # Each end of a full bond holds half of its energy.
    stiffness = scale * modulus * law.stiffness[bond] / 2
    weight = scale * np.sqrt(modulus) * law.dilatation[bond]
    beta = law.beta.values[layout.slots * law.beta.step]
    q = _by_particle(layout, particle, weight) @ stretch
    matrix = stretch.T.tocsr() @ (_diagonal(stiffness) @ stretch)
    if walls is None:
        return matrix + q.T.tocsr() @ (_diagonal(beta) @ q), layout.numbers
    on_walls, from_walls = _wall_terms(walls, unknowns, columns)
    q += from_walls
    return _through_fits(walls, matrix + on_walls + q.T.tocsr() @ (_diagonal(beta / walls.volumes()) @ q))


def _rows(values: Array, first: Array, columns: int) -> Any:
    """A matrix with a run of entries in each row, from its ``first`` column on."""
    rows, width = values.shape
    places = (first[:, None] + np.arange(width)).reshape(-1)
    matrix = scipy.sparse.csr_array(
        (values.flatten(), places, width * np.arange(rows + 1)), shape=(rows, columns)
    )
    matrix.eliminate_zeros()
    return matrix


def _by_particle(layout: Layout, particle: Array, weight: Array) -> Any:
    return scipy.sparse.csr_array(
        (weight, (particle, np.arange(len(weight)))), shape=(layout.size, len(weight))
    )


def _wall_terms(walls: WallTerms, unknowns: int, columns: int) -> tuple[Any, Any]:
    """The Hessian of the wall bonds, and what they add to each particle's q."""
    layout, law, bonds, rim, size = walls.layout, walls.law, walls.bonds, walls.rim, walls.components
    place, k = bonds.ending.entries(bonds.kind)
    particle, bond, scale, t = bonds.rim[place], bonds.ending.bond[k], bonds.ending.scale[k], bonds.t[k]
    powers = np.eye(4)[0] + t[:, None] * rim.steps[bond] - rim.steps[rim.anchor[k]]
    free = np.einsum("nij,nj->ni", bonds.projectors[bonds.hold[k]], law.direction[bond])[:, :size]
    shapes = (free[:, :, None] * powers[:, None]).reshape(-1, 4 * size)
    stretch = _rows(shapes, unknowns + 4 * size * walls.fits_at(particle, rim.anchor[k]), columns)
    stretch -= _rows(law.direction[bond, :size], particle * size, columns)
    modulus = law.modulus.values[layout.slots * law.modulus.step]
    stiffness = scale * modulus[particle] * law.stiffness[bond] / np.maximum(t, SHORTEST)
    q = _by_particle(layout, particle, 2.0 * scale * law.dilatation[bond]) @ stretch
    if len(rim.leak):
        leak = np.pad(rim.leak[bonds.kind], ((0, 0), (0, 0), (1, 3 - size))).reshape(-1, 4 * size)
        q -= _by_particle(layout, bonds.rim, np.ones(len(leak))) @ _rows(
            leak, unknowns + 4 * size * walls.fits_at(bonds.rim, rim.nearest[bonds.kind]), columns
        )
    return stretch.T.tocsr() @ (_diagonal(stiffness) @ stretch), _diagonal(np.sqrt(modulus)) @ q


def _through_fits(walls: WallTerms, matrix: Any) -> tuple[Any, Array]:
    """Replace the fits by the particles that they are made from."""
    layout, size = walls.layout, walls.components
    numbers, weights = walls.fits.stencils()
    numbers = layout.numbers[numbers]
    numbers, weights = (
        np.concatenate([own, walls.route.reply(own[walls.asked])]) for own in (numbers, weights)
    )
    nodes = np.concatenate([layout.numbers, np.setdiff1d(numbers, layout.numbers)])
    order = np.argsort(nodes)
    fits = _fit_matrix(order[np.searchsorted(nodes, numbers, sorter=order)], weights, size, len(nodes))
    unused = scipy.sparse.csr_array((4 * size, size * len(nodes)))
    change = scipy.sparse.vstack(
        [scipy.sparse.eye_array(size * len(layout.numbers), size * len(nodes)), fits, unused], format="csr"
    )
    return change.T.tocsr() @ (matrix @ change), nodes


def matrix_on_particles(fits: Fits, on_fits: list[Any], particles: int) -> Any:
    """From a matrix for each component on the four numbers of some fits, one on so many particles."""
    size = len(on_fits)
    change = _fit_matrix(*fits.stencils(), size, particles)
    rows = [
        change[numbers.reshape(-1)]
        for numbers in np.arange(change.shape[0]).reshape(-1, size, 4).swapaxes(0, 1)
    ]
    return sum(each.T @ (matrix @ each) for each, matrix in zip(rows, on_fits, strict=True))


def _fit_matrix(particles: Array, weights: Array, size: int, nodes: int) -> Any:
    """From the unknowns to the four numbers of each fit and component."""
    fit, place, term = np.nonzero(weights)
    c = np.arange(size)[:, None]
    rows, columns = ((fit * size + c) * 4 + term).reshape(-1), (particles[fit, place] * size + c).reshape(-1)
    return scipy.sparse.csr_array(
        (np.tile(weights[fit, place, term], size), (rows, columns)),
        shape=(4 * size * len(weights), size * nodes),
    )
