"""What a linear solver needs of a stiffness that is added to that of the bonds."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

import scipy.sparse

from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.support.arrays import Array

#: The components of a field, each laid out in the slots of the lattice with its ghosts.
type Slotted = tuple[Array, ...]


class Grounding(NamedTuple):
    """Springs to the ground that stand for a stiffness, in the preconditioner and the null space."""

    particles: Array  #: The own particle that each spring is attached to.
    points: Array  #: The lattice coordinates at which each spring acts.
    stiffness: Array  #: For each spring and component.
    weights: Array  #: How far each spring stretches if its particle alone moves by one.


class Tangent(Protocol):
    """A symmetric matrix K that is added to an operator. Every call is collective."""

    def add_tangent(self, field: Slotted, out: Array) -> None:
        """Add K times a field to an array with a row for each own particle."""


class Stiffness(Tangent, Protocol):
    """A `Tangent` that a linear system can be solved with."""

    def grounding(self) -> Grounding:
        """Springs that restrain the same motions as K, about as stiffly."""

    def matrix(self) -> scipy.sparse.sparray:
        """This rank's share of K, on the unknowns of its own particles and then of its ghosts."""


def apply_tangent(
    operator: Operator, terms: Sequence[Tangent], u: Array, *more: Any, **options: Any
) -> Array:
    """`Operator.apply`, with some terms added. Collective."""
    out = operator.apply(u, *more, **options)
    for term in terms:
        term.add_tangent(operator.field, out.reshape(-1, operator.components))
    return out
