"""The operator of the linear peridynamic solid.

With ``e = ξ·(u(y) - u(x))`` and the bond's shear modulus μ̄, a particle stores the energy

    ½ β q² + ½ (d + 2) Σ w μ̄ e² / |ξ|²,   q = Σ w √μ̄ e,   β = (λ - μ) / μ.

In one material ``q = √μ θ``, which is the usual model. Across materials, the weight √μ̄ lets the
Cauchy-Schwarz inequality bound the first term by the second, so the energy is never negative,
although β is negative for small ν.
"""

from typing import Any

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.operators.base import Modulus, Operator, harmonic_mean, write_run
from dolfinx_nonlocal.operators.lanes import WIDTH, keep, load, sqrt, store, zeros
from dolfinx_nonlocal.operators.layout import Table, find_neighbours
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.jit import inline, kernel

# The columns of the table of bond terms: ξ, then w ξ, then the shear stiffness.
_XI, _W_XI, _SHEAR, _W = 0, 3, 6, 7


class LPSOperator(Operator):
    """Its moduli are Lamé's λ and μ. It takes two passes, with a halo exchange between them."""

    @staticmethod
    def local_tensors(dim: int) -> Array:
        """Hooke's law."""
        pairs = np.einsum("ci,ej->ciej", np.eye(dim), np.eye(dim))
        return np.array([pairs, pairs.transpose(0, 2, 1, 3) + pairs.transpose(0, 2, 3, 1)])

    def _prepare(self) -> None:
        stencil, (lam, mu) = self.layout.stencil, self.moduli
        xi, w = stencil.offsets, stencil.weights / self.spacing
        shear = 2 * (stencil.dim + 2) * w / self.spacing / (xi**2).sum(axis=1)
        self._terms = np.column_stack([xi, w[:, None] * xi, shear, w])
        self._mu, self._beta = self._in_slots(mu), self._in_slots((lam - mu) / mu)
        self._pressure = np.zeros(len(self.layout.index))

    def _apply(self, out: Array) -> None:
        shared = self.layout.table, self.masks, self._terms, self._mu
        _stretch(*shared, self._beta, self._field, self._pressure, self._buffer, out)
        self.layout.halo.forward(self._pressure)
        _push(*shared, self._field, self._pressure, self._buffer, out)

    def diagonal(self) -> Array:
        """The stiffness of each particle along each axis."""
        out = np.empty((self.layout.size, self.components))
        _stiffness(
            self.layout.table, self.masks, self._terms, self._mu, self._beta, self._buffer, out.reshape(-1)
        )
        return out

    def matrix(self) -> Any:
        """The two terms of the energy, each as a product of sparse matrices."""
        layout, dim, diagonal = self.layout, self.components, scipy.sparse.diags_array
        difference, particle, bond, mu = self._bond_list(self._mu)
        blocks = difference.data[:, None] * np.repeat(self._terms[bond, :dim], 2, axis=0)
        stretch = scipy.sparse.bsr_array(
            (blocks[:, None, :], difference.indices, difference.indptr),
            shape=(len(bond), difference.shape[1] * dim),
        ).tocsr()
        gather = scipy.sparse.csr_array(
            (self._terms[bond, _W] * np.sqrt(mu), (particle, np.arange(len(bond)))),
            shape=(layout.size, len(bond)),
        )
        q = gather @ stretch
        beta = diagonal(self._beta.values[layout.slots * self._beta.step])
        return q.T.tocsr() @ (beta @ q) + stretch.T.tocsr() @ (
            diagonal(mu * self._terms[bond, _SHEAR] / 2) @ stretch
        )


@inline
def _extension(terms: Array, bond: int, u: tuple[Array, ...], slot: int, own: tuple[Any, Any, Any]) -> Any:
    total = terms[bond, _XI] * (load(u[0], slot) - own[0]) + terms[bond, _XI + 1] * (
        load(u[1], slot) - own[1]
    )
    if len(u) == 3:
        total += terms[bond, _XI + 2] * (load(u[-1], slot) - own[2])
    return total


@inline
def _subtract(
    force: tuple[Any, Any, Any], terms: Array, bond: int, column: int, size: Any
) -> tuple[Any, Any, Any]:
    return (
        force[0] - terms[bond, column] * size,
        force[1] - terms[bond, column + 1] * size,
        force[2] - terms[bond, column + 2] * size,
    )


@inline
def _store_force(buffer: Array, along: int, force: tuple[Any, Any, Any], scale: Any, dim: int) -> None:
    store(buffer, along, scale * force[0])
    store(buffer, along + buffer.shape[1], scale * force[1])
    if dim == 3:
        store(buffer, along + 2 * buffer.shape[1], scale * force[2])


@kernel
def _stretch(
    table: Table,
    masks: Array,
    terms: Array,
    mu: Modulus,
    beta: Modulus,
    u: tuple[Array, ...],
    pressure: Array,
    buffer: Array,
    out: Array,
) -> None:
    """The first pass: the shear forces, and ``β q``."""
    neighbours = np.empty(len(terms), dtype=np.int64)
    for run in range(len(table.slot)):
        find_neighbours(table, run, neighbours)
        for chunk in range(table.chunk[run], table.chunk[run + 1]):
            along = (chunk - table.chunk[run]) * WIDTH
            slot = table.slot[run] + along
            own = load(u[0], slot), load(u[1], slot), load(u[-1], slot)
            own_mu, q, force = load(mu.values, slot * mu.step), zeros(), (zeros(), zeros(), zeros())
            if mu.mixed[chunk]:
                for bond in range(len(terms)):
                    other = neighbours[bond] + along
                    root = keep(masks[chunk, bond], sqrt(harmonic_mean(own_mu, load(mu.values, other))))
                    e = root * _extension(terms, bond, u, other, own)
                    q += terms[bond, _W] * e
                    force = _subtract(force, terms, bond, _XI, terms[bond, _SHEAR] * root * e)
                _store_force(buffer, along, force, 1.0, len(u))
            else:
                for pair in range(len(terms) // 2):
                    bond = 2 * pair
                    ahead = keep(
                        masks[chunk, bond], _extension(terms, bond, u, neighbours[bond] + along, own)
                    )
                    behind = keep(
                        masks[chunk, bond + 1], _extension(terms, bond, u, neighbours[bond + 1] + along, own)
                    )
                    q += terms[bond, _W] * (ahead - behind)
                    force = _subtract(force, terms, bond, _XI, terms[bond, _SHEAR] * (ahead + behind))
                q *= sqrt(own_mu)
                _store_force(buffer, along, force, own_mu, len(u))
            # Lanes past the run's end land on slots that a later run or the halo fills in.
            store(pressure, slot, load(beta.values, slot * beta.step) * q)
        write_run(table, run, buffer, out, len(u), False)


@kernel
def _push(
    table: Table,
    masks: Array,
    terms: Array,
    mu: Modulus,
    u: tuple[Array, ...],
    pressure: Array,
    buffer: Array,
    out: Array,
) -> None:
    """The second pass: add the forces of the dilatation. ``u`` only fixes the dimension."""
    neighbours = np.empty(len(terms), dtype=np.int64)
    for run in range(len(table.slot)):
        find_neighbours(table, run, neighbours)
        for chunk in range(table.chunk[run], table.chunk[run + 1]):
            along = (chunk - table.chunk[run]) * WIDTH
            slot = table.slot[run] + along
            own, own_mu, force = (
                load(pressure, slot),
                load(mu.values, slot * mu.step),
                (zeros(), zeros(), zeros()),
            )
            if mu.mixed[chunk]:
                for bond in range(len(terms)):
                    other = neighbours[bond] + along
                    size = sqrt(harmonic_mean(own_mu, load(mu.values, other))) * (own + load(pressure, other))
                    force = _subtract(force, terms, bond, _W_XI, keep(masks[chunk, bond], size))
                _store_force(buffer, along, force, 1.0, len(u))
            else:
                for pair in range(len(terms) // 2):
                    bond = 2 * pair
                    ahead = keep(masks[chunk, bond], own + load(pressure, neighbours[bond] + along))
                    behind = keep(masks[chunk, bond + 1], own + load(pressure, neighbours[bond + 1] + along))
                    force = _subtract(force, terms, bond, _W_XI, ahead - behind)
                _store_force(buffer, along, force, sqrt(own_mu), len(u))
        write_run(table, run, buffer, out, len(u), True)


@kernel
def _stiffness(
    table: Table, masks: Array, terms: Array, mu: Modulus, beta: Modulus, buffer: Array, out: Array
) -> None:
    neighbours = np.empty(len(terms), dtype=np.int64)
    for run in range(len(table.slot)):
        find_neighbours(table, run, neighbours)
        for chunk in range(table.chunk[run], table.chunk[run + 1]):
            along = (chunk - table.chunk[run]) * WIDTH
            slot = table.slot[run] + along
            own_mu = load(mu.values, slot * mu.step)
            own_root = sqrt(own_mu)
            for axis in range(len(buffer)):
                slope, total = zeros(), zeros()
                for bond in range(len(terms)):
                    other, root = neighbours[bond] + along, own_root
                    if mu.mixed[chunk]:
                        root = sqrt(harmonic_mean(own_mu, load(mu.values, other)))
                    root = keep(masks[chunk, bond], root)
                    share = terms[bond, _W_XI + axis] * root
                    slope += share
                    total += (
                        terms[bond, _SHEAR] * terms[bond, _XI + axis] ** 2 * root * root
                        + load(beta.values, other * beta.step) * share * share
                    )
                store(
                    buffer,
                    along + axis * buffer.shape[1],
                    total + load(beta.values, slot * beta.step) * slope * slope,
                )
        write_run(table, run, buffer, out, len(buffer), False)
