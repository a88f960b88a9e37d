"""Faces that touch in a moving body. Their slip has a history."""

from collections.abc import Callable

import numpy as np

from dolfinx_nonlocal.mechanics.contact import FaceContact
from dolfinx_nonlocal.solvers.terms import Slotted
from dolfinx_nonlocal.support.arrays import Array


class Rubbing:
    """Follows the tractions of a `FaceContact` from step to step. Every call is collective.

    Attributes:
        tractions: The traction on each patch.
        slip: How far each has slid for good. The rest of its jump loads the penalty.
        friction: The energy that friction has taken, on all ranks together and in true units.
        dropped: Likewise, what the penalty stored on patches when bonds broke under them.
    """

    def __init__(self, term: FaceContact) -> None:
        self.term, self._patches, self._law = term, term.patches, term.law
        self.tractions, self.slip = np.zeros((2, *term.patches.centres.shape))
        self._is_whole = np.ones((len(self.slip), 1), dtype=bool)
        self.friction = self.dropped = 0.0

    def rest_at(self, u: Array, tractions: Array) -> None:
        """Take the slip with which a displacement has some tractions."""
        self.slip = self._slip_for(self._patches.jumps_of(u), tractions)

    def _slip_for(self, jumps: Array, tractions: Array) -> Array:
        return self._law.parts(jumps + tractions / self._law.penalty)[1]

    def add_gradient(self, field: Slotted, out: Array) -> None:
        """Go on to the next displacement, and subtract the forces of its tractions."""
        jumps = self._patches.jumps(field)
        tractions = self._law.allowed(self._law.penalty * (self.slip - jumps)) * self._is_whole
        slip = self._slip_for(jumps, tractions)
        # The trapezoidal rule gives just the energy that the steps lose.
        self.friction -= (
            float(self._patches.areas @ ((tractions + self.tractions) * (slip - self.slip)).sum(axis=1)) / 2
        )
        self.tractions, self.slip = tractions, slip
        self._patches.add_loads(-tractions, out)

    def add_tangent(self, field: Slotted, out: Array) -> None:
        """Add the largest stiffness that the faces can have, which is with all of them stuck."""
        self._patches.add_loads(self._law.penalty * self._patches.jumps(field), out)

    def detach(self, has_lost_bonds: Callable[[Array], Array]) -> None:
        """Drop the patches whose fits would reach across a break."""
        self._is_whole = ~self._patches.resting_on(has_lost_bonds)[:, None]
        self.dropped += self.term.stored(self.tractions * ~self._is_whole)
        self.tractions = self.tractions * self._is_whole
