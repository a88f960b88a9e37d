"""A crack of any shape in an infinite plane, as a layer of dislocations.

Points and vectors are complex numbers. A traction is given by Muskhelishvili's resultant
``φ + z conj(φ') + conj(ψ)``: its change along a curve is i times the force on the curve from the right.
Displacements are times 2μ.
"""

import math

import numpy as np

from dolfinx_nonlocal.support.arrays import Array

# The straight panels of the layer. They shrink towards its ends, where the density is singular.
_PANELS = 72
# The nodes nearest the first end, whose jumps give the terms of the series there.
_NEAR_TIP = 12
# In radians: a corner among those nodes is a hook if it turns by so much more than the next one.
_HOOK = np.radians(3.0)
# Of the layer's length: a hook that is shorter is taken as this long.
_SHORTEST_HOOK = 1e-7


def _places(length: float, plain: float = math.inf) -> Array:
    """The ends of the panels along a layer. Those near the tip all lie within the plain length."""
    places = length * np.sin(np.linspace(0, np.pi / 2, _PANELS + 1)) ** 2
    near, growth = places[_NEAR_TIP], places[_NEAR_TIP + 1] / places[_NEAR_TIP]
    if plain > 0.9 * near:
        return places
    between = np.geomspace(plain, near, int(np.log(near / plain) / np.log(growth)) + 2)
    return np.r_[places[:_NEAR_TIP] * plain / near, between, places[_NEAR_TIP + 1 :]]


def find_hook(line: Array) -> float:
    """The length of a polyline's first segment if a corner is too near for the usual panels, or infinity."""
    steps = np.diff(line)
    marks, turns = np.abs(steps).cumsum(), np.angle(steps[1:] / steps[:-1])
    is_near = marks[:-1] < 0.9 * _places(marks[-1])[_NEAR_TIP]
    is_hook = is_near & (np.abs(np.diff(turns, append=0.0)) > _HOOK)
    return max(float(marks[0]), _SHORTEST_HOOK * marks[-1]) if is_hook.any() else math.inf


def _logarithms(z: Array, nodes: Array) -> Array:
    """``log(z - node)`` for each point and each node of a polyline, without a jump from node to node."""
    arms = z[:, None] - nodes
    turns = np.column_stack([np.angle(arms[:, 0]), np.angle(arms[:, 1:] * arms[:, :-1].conj())])
    return np.log(np.maximum(np.abs(arms), 1e-300)) + 1j * turns.cumsum(axis=1)


class DislocationLayer:
    """The dislocations along a polyline, which starts at the tip that matters.

    Args:
        line: The polyline.
        kolosov: Kolosov's constant.
        plain: How far from the tip the line is straight and its load even, if that is a very short way.

    Attributes:
        nodes: The ends of the panels.
        middles: The midpoints of the panels, where the tractions are met.
        places: How far along the polyline each node is.
    """

    def __init__(self, line: Array, kolosov: float, plain: float = math.inf) -> None:
        self._line, self._kolosov = line, kolosov
        marks = np.r_[0, np.abs(np.diff(line)).cumsum()]
        self.places = _places(marks[-1], plain)
        # Each corner that has a node to itself takes that node.
        nearest, first = np.unique(np.abs(self.places[:, None] - marks).argmin(axis=0), return_index=True)
        alone = (np.diff(np.r_[first, len(marks)]) == 1) & (nearest > 0) & (nearest < len(self.places) - 1)
        self.places[nearest[alone]] = marks[first[alone]]
        self.nodes = np.interp(self.places, marks, line)
        self.middles, self._lengths = (self.nodes[1:] + self.nodes[:-1]) / 2, np.abs(np.diff(self.nodes))

    def _integrals(self, z: Array) -> tuple[Array, Array]:
        """Over each panel: those of ``log(z - ζ)``, and of ``(z - ζ) / conj(z - ζ)``."""
        arms, logs, ways = (
            z[:, None] - self.nodes,
            _logarithms(z, self.nodes),
            np.diff(self.nodes) / self._lengths,
        )
        height = (arms[:, 1:] / ways).imag
        return (
            -np.diff(arms * logs, axis=1) / ways - self._lengths,
            ways**2 * (self._lengths - 2j * height * np.diff(logs, axis=1).conj()),
        )

    def carrying(self, resultants: Array) -> Array:
        """The densities that put some resultants on the faces. Each column is one case, at the `middles`."""
        logs, ratios = self._integrals(self.middles)
        # The last unknown is the resultant's free constant, and the last equation closes the far end.
        plain = np.block([[2 * logs.real, np.ones((len(logs), 1))], [self._lengths, 0]])
        ratios = np.pad(ratios, (0, 1))
        matrix = np.block([[plain + ratios.real, ratios.imag], [ratios.imag, plain - ratios.real]])
        wanted = np.pad(resultants, ((0, 1), (0, 0)))
        real, imaginary = np.split(np.linalg.solve(matrix, np.vstack([wanted.real, wanted.imag])), 2)
        return (real + 1j * imaginary)[:-1]

    def displacements(self, z: Array, densities: Array) -> Array:
        """The displacement at some points, with a column for each case."""
        logs, ratios = self._integrals(z)
        return (self._kolosov * logs - logs.conj()) @ densities - ratios @ densities.conj()

    def misplaces(self, z: Array) -> Array:
        """Flags for the points that the panels, which cut the polyline's corners, leave on the wrong face."""
        return np.abs((_logarithms(z, self.nodes)[:, -1] - _logarithms(z, self._line)[:, -1]).imag) > np.pi

    def series(self, densities: Array) -> Array:
        """The terms of the jump across the faces in the powers 1/2 and 3/2 of the distance from the tip.

        The jump is the displacement of the face on the left of the way ahead, less that of the other.
        """
        jumps = 2j * np.pi * (self._kolosov + 1) * (self._lengths[:, None] * densities).cumsum(axis=0)
        places = self.places[2 : _NEAR_TIP + 1, None]
        # The power -1/2 takes up the error of the panels, which is that of a slightly longer crack.
        powers = np.array([0.5, 1.5, 2.5, -0.5])
        found = np.linalg.lstsq((places / places[-1]) ** powers, jumps[1:_NEAR_TIP])[0]
        return (found / places[-1] ** powers[:, None])[:2]
