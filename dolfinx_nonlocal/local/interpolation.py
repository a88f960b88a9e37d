"""A finite element field at many fixed points, as a linear map with its transpose."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.body.polynomials import fill_terms, monomials
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.lattice.quads import get, put, quad
from dolfinx_nonlocal.local.forms import Forms
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.jit import inline, kernel
from dolfinx_nonlocal.support.vectors import row


class _Plan(NamedTuple):
    table: Array  #: That of the `Monomials`.
    host: Array  #: The cell of each row.
    reference: Array  #: Each row's point, unless the rows are mixed.
    mixed: Array  #: If they are, each row's factor on each monomial.


class Interpolation:
    """The linear map from nodal values to points on any rank, without a matrix. Every call is collective.

    Args:
        forms: The finite element space.
        points: The points at which the field is wanted.
        mixing: A square matrix for each group of so many points in turn, which share a cell. The map then
            gives that matrix times their values.
    """

    def __init__(self, forms: Forms, points: Transfer, mixing: Array | None = None) -> None:
        self._forms, self._size = forms, len(points)
        self._route, cells, host, reference = points.hosts()
        basis, nodes = monomials(forms.body.shape.cell, forms.degree), forms.space.dofmap.list[cells]
        at_nodes = forms.basis(forms.body.shape.centred(basis.nodes))
        self._to_terms = basis.fit(at_nodes[None])[0].T
        self._gather = scipy.sparse.csr_array(
            (np.ones(nodes.size), nodes.flatten(), np.arange(nodes.size + 1)),
            shape=(nodes.size, forms.all_nodes),
        )
        self._hosts = len(self._route.reply(cells))
        size = len(basis.table)
        mixed = np.zeros((0, size))
        if mixing is not None:
            terms = basis.evaluate(np.eye(size)[None], np.zeros_like(host), reference)
            mixed = (mixing @ terms.reshape(*mixing.shape[:2], size)).reshape(-1, size)
            reference = reference[:0].copy()
        self._plan = _Plan(basis.table, host, np.ascontiguousarray(reference), mixed)

    def values(self, nodal: Array) -> Array:
        """The field at the points: a row for each."""
        return self.quads(nodal)[:, : self._forms.components]

    def quads(self, nodal: Array) -> Array:
        """As `values`, with zeros up to four components."""
        size, terms = self._forms.components, len(self._to_terms)
        by_cell = self._to_terms @ (self._gather @ self._forms.with_ghosts(nodal)).reshape(-1, terms, size)
        coefficients = np.zeros((self._hosts, terms, 4))
        coefficients[:, :, :size] = self._route.reply(by_cell)
        result = np.empty((self._size, 4))
        _evaluate(self._plan, coefficients, result)
        return result

    def spread(self, forces: Array) -> Array:
        """The nodal forces of forces at the points: the transpose of `values`."""
        quads = np.zeros((self._size, 4))
        quads[:, : self._forms.components] = forces
        return self.spread_quads(quads)

    def spread_quads(self, quads: Array) -> Array:
        """The transpose of `quads`."""
        size, coefficients = self._forms.components, np.zeros((self._hosts, len(self._to_terms), 4))
        _spread(self._plan, quads.reshape(-1, 4), coefficients)
        by_cell = self._to_terms.T @ self._route.send(coefficients[:, :, :size])
        return self._forms.accumulate(self._gather.T @ by_cell.reshape(-1, size))


@inline
def _factor(plan: _Plan, i: int, terms: Array, k: int) -> float:
    """One row's factor on a monomial. They must be asked for in order."""
    if len(plan.mixed):
        return plan.mixed[i, k]
    if k == 0:
        fill_terms(plan.table, row(plan.reference, i), terms)
    return terms[k]


@kernel
def _evaluate(plan: _Plan, coefficients: Array, out: Array) -> None:
    terms = np.empty(len(plan.table))
    for i in range(len(plan.host)):
        value = quad(0.0, 0.0, 0.0, 0.0)
        for k in range(len(terms)):
            value += _factor(plan, i, terms, k) * get(coefficients, plan.host[i] * len(terms) + k)
        put(out, i, value)


@kernel
def _spread(plan: _Plan, forces: Array, sums: Array) -> None:
    terms = np.empty(len(plan.table))
    for i in range(len(plan.host)):
        force = get(forces, i)
        for k in range(len(terms)):
            place = plan.host[i] * len(terms) + k
            put(sums, place, get(sums, place) + _factor(plan, i, terms, k) * force)
