"""A finite element field at many fixed points, as a linear map with its transpose."""

import numpy as np
import scipy.sparse

from dolfinx_nonlocal.body.polynomials import fill_terms, monomials
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.lattice.quads import get, put, quad
from dolfinx_nonlocal.local.forms import Forms
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.jit import kernel
from dolfinx_nonlocal.support.vectors import row


class Interpolation:
    """The linear map from nodal values to points on any rank, without a matrix. Every call is collective.

    Args:
        forms: The finite element space.
        points: The points at which the field is wanted.
    """

    def __init__(self, forms: Forms, points: Transfer) -> None:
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
        self._plan = basis.table, host, np.ascontiguousarray(reference)

    def values(self, nodal: Array) -> Array:
        """The field at the points: a row for each."""
        size, terms = self._forms.components, len(self._to_terms)
        by_cell = self._to_terms @ (self._gather @ self._forms.with_ghosts(nodal)).reshape(-1, terms, size)
        coefficients = np.zeros((self._hosts, terms, 4))
        coefficients[:, :, :size] = self._route.reply(by_cell)
        result = np.empty((self._size, 4))
        _evaluate(*self._plan, coefficients, result)
        return result[:, :size]

    def spread(self, forces: Array) -> Array:
        """The nodal forces of forces at the points: the transpose of `values`."""
        size, coefficients = self._forms.components, np.zeros((self._hosts, len(self._to_terms), 4))
        quads = np.zeros((self._size, 4))
        quads[:, :size] = forces
        _spread(*self._plan, quads, coefficients)
        by_cell = self._to_terms.T @ self._route.send(coefficients[:, :, :size])
        return self._forms.accumulate(self._gather.T @ by_cell.reshape(-1, size))


@kernel
def _evaluate(table: Array, host: Array, reference: Array, coefficients: Array, out: Array) -> None:
    terms = np.empty(len(table))
    for i in range(len(host)):
        fill_terms(table, row(reference, i), terms)
        value = quad(0.0, 0.0, 0.0, 0.0)
        for k in range(len(terms)):
            value += terms[k] * get(coefficients, host[i] * len(terms) + k)
        put(out, i, value)


@kernel
def _spread(table: Array, host: Array, reference: Array, forces: Array, sums: Array) -> None:
    terms = np.empty(len(table))
    for i in range(len(host)):
        fill_terms(table, row(reference, i), terms)
        force = get(forces, i)
        for k in range(len(terms)):
            place = host[i] * len(terms) + k
            put(sums, place, get(sums, place) + terms[k] * force)
