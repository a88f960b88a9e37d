"""All cracks of one state, and what they do to a cloud of particles."""

import copy
import dataclasses
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.conditions import Contact, Crack
from dolfinx_nonlocal.cracks.shapes import OVERHANG, Polyline, Shape, Surface, distances_to, split_in_box
from dolfinx_nonlocal.errors import InputError, warn
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.particles.cutting import cut
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.locating import is_in_body
from dolfinx_nonlocal.particles.triangles import Walls, concatenate
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count

#: In spacings. An edge this near the boundary, or another crack, has reached it.
REACHED = 0.25
# In spacings: the most that the points along a front are apart.
_FRONT_STEP = 0.25


class Tip(NamedTuple):
    """One end of a 2D crack."""

    crack: int  #: The crack's id.
    end: int  #: 0 or -1.


@dataclass(frozen=True)
class CrackSet:
    """The present shapes of a problem's cracks. It is a value: growth makes a new set.

    Attributes:
        stated: The cracks as the user gave them. A crack's place here is its id, whatever becomes of it.
        shapes: The present shape of each crack, by its id.
        idle: The ids of the cracks that cut no bond.
        frictions: The friction of each crack that has a contact of its own, by its id.
        other_friction: That of every other crack, or None if their faces pass through each other.
    """

    stated: tuple[Crack, ...] = ()
    shapes: Mapping[int, Shape] = dataclasses.field(default_factory=dict)
    idle: frozenset[int] = frozenset()
    frictions: Mapping[int, float] = dataclasses.field(default_factory=dict)
    other_friction: float | None = None

    @classmethod
    def of(cls, cracks: Any, dim: int) -> "CrackSet":
        """The set of a user's ``cracks``, once they are known to suit a mesh of some dimension."""
        listed = list(cracks) if isinstance(cracks, Iterable) else [] if cracks is None else [cracks]
        for crack in listed:
            if not isinstance(crack, Crack):
                raise InputError(f"cracks must hold Crack objects, not {crack!r}.")
            if crack.points.shape[1] != dim:
                raise InputError(
                    f"{crack!r} has {crack.points.shape[1]} coordinates a point, but the mesh is {dim}D. "
                    "A crack is a polyline in 2D, or a surface in 3D."
                )
        # Each place in the list is a crack of its own, even if one object is given twice.
        stated = tuple(copy.copy(crack) if crack in listed[:i] else crack for i, crack in enumerate(listed))
        return cls(stated, dict(enumerate(map(Polyline if dim == 2 else Surface, stated))))

    def with_contact(self, contacts: Iterable[Contact]) -> "CrackSet":
        """The set whose faces touch as some conditions say."""
        frictions: dict[int | None, float] = {}
        for contact in contacts:
            number = None if isinstance(contact.crack, str) else self.find(contact.crack)
            if frictions.setdefault(number, contact.friction) != contact.friction:
                raise InputError(f"{contact!r} repeats a Contact with another friction. Keep one.")
        own = {number: friction for number, friction in frictions.items() if number is not None}
        return dataclasses.replace(self, frictions=own, other_friction=frictions.get(None))

    @property
    def touching(self) -> dict[int, float]:
        """The friction of each crack that cuts bonds and has contact, by its id."""
        found = {number: self.frictions.get(number, self.other_friction) for number in self.cutting.shapes}
        return {number: friction for number, friction in found.items() if friction is not None}

    def __len__(self) -> int:
        return len(self.shapes)

    @property
    def present(self) -> list[Crack]:
        """The cracks in their present shapes, as users see them."""
        return [shape.crack for shape in self.shapes.values()]

    @property
    def has_grown(self) -> bool:
        """Whether any crack is new, or has another shape than the stated one."""
        stated = dict(enumerate(self.stated))
        return any(shape.crack is not stated.get(number) for number, shape in self.shapes.items())

    @property
    def cutting(self) -> "CrackSet":
        """The cracks that cut a bond."""
        return self.without(*self.idle)

    def without(self, *ids: int) -> "CrackSet":
        """The set less some cracks. The others keep their ids."""
        return dataclasses.replace(
            self, shapes={i: shape for i, shape in self.shapes.items() if i not in ids}
        )

    def with_shape(self, number: int, shape: Shape) -> "CrackSet":
        """The set with another shape of one crack."""
        return dataclasses.replace(self, shapes={**self.shapes, number: shape})

    def with_new(self, shapes: Iterable[Shape]) -> "CrackSet":
        """The set with some further cracks, which get the next ids."""
        return dataclasses.replace(self, shapes={**self.shapes, **dict(enumerate(shapes, len(self)))})

    def advanced(self, targets: Mapping[Tip, Array]) -> "CrackSet":
        """The set after some tips have each gone straight to a point."""
        result = self
        for (number, end), point in targets.items():
            result = result.with_shape(number, result.polyline(number).extended(end, point))
        return result

    def polyline(self, number: int) -> Polyline:
        """The shape of a crack that is known to be 2D."""
        shape = self.shapes[number]
        assert isinstance(shape, Polyline)
        return shape

    def surface(self, number: int) -> Surface:
        """The shape of a crack that is known to be 3D."""
        shape = self.shapes[number]
        assert isinstance(shape, Surface)
        return shape

    def from_tip(self, tip: Tip) -> Array:
        """The points of a 2D crack, starting at one of its tips."""
        return self.polyline(tip.crack).from_end(tip.end)

    def find(self, wanted: Crack | int) -> int:
        """The id of the crack that a user means: by an index, or by its stated or its present shape."""
        known = [*enumerate(self.stated), *((number, shape.crack) for number, shape in self.shapes.items())]
        if isinstance(wanted, Crack):
            found = [number for number, crack in known if crack is wanted]
            found += [number for number, crack in known if np.array_equal(crack.points, wanted.points)]
        else:
            found = [number for number in self.shapes if wanted in (number, number - len(self))]
        if not found:
            raise InputError(f"{wanted!r} is not one of the problem's {len(self)} cracks. Pass it in cracks.")
        return found[0]

    def walls(self, lattice: Lattice, overhang: float = OVERHANG) -> Walls:
        """All cracks as walls in lattice coordinates, which reach so many spacings past their edges."""
        return concatenate([shape.walls(lattice, overhang) for shape in self.shapes.values()])

    def uncut_bonds(self, cloud: Cloud, overhang: float = OVERHANG, bonds: int | None = None) -> Array:
        """The masks of a cloud's bonds that the cracks leave, as `cut` finds them. Collective."""
        masks = cloud.masks.copy()
        # With the nudges, a crack that lies along the boundary leaves the particles on it alone.
        cut(cloud.layout, masks, self.walls(cloud.lattice, overhang), cloud.nudges, cloud.slack, bonds)
        return masks

    def placed_in(self, cloud: Cloud) -> "CrackSet":
        """The set with its `idle` cracks known. Warns of those, and of short ones. Collective."""
        idle = set()
        for number, shape in self.shapes.items():
            masks = CrackSet(self.stated, {number: shape}).uncut_bonds(cloud)
            if not count(cloud.comm, not np.array_equal(masks, cloud.masks)):
                idle.add(number)
                warn(
                    f"{shape!r} cuts no bond, so it has no effect. Check that it lies in the body, in the "
                    "same unit. For a crack along a symmetry plane, give no Crack: leave that part of the "
                    "plane out of the Dirichlet condition. For stress intensity factors, model both sides of "
                    "the plane."
                )
            elif shape.length < cloud.horizon * (1 - 1e-9):
                warn(
                    f"{shape!r} is shorter than the horizon {cloud.horizon:g}, so it is not resolved. "
                    "Use a horizon of at most a sixth of an edge crack's length, a twelfth of an inner "
                    "crack's, or a quarter of a penny's radius."
                )
        return dataclasses.replace(self, idle=frozenset(idle))

    def has_material_ahead(self, lattice: Lattice, number: int, points: Array, outward: Array) -> Array:
        """Flags for the lattice points on one crack's edge that are on a tip or a front. Collective."""
        others = self.without(number).walls(lattice).corners
        is_front = distances_to(points, others) > REACHED
        is_front &= self.shapes[number].gaps_to_itself(lattice, points, REACHED) > REACHED
        return is_front & is_in_body(lattice, points + REACHED * outward)

    def front_points(self, lattice: Lattice) -> Array:
        """Close points along all fronts, or the tips in 2D, in lattice coordinates. Collective."""
        found = [np.zeros((0, 3))]
        for number, shape in self.shapes.items():
            edges, outward = shape.edges()
            which, edges = split_in_box(lattice, lattice.to_lattice(edges), _FRONT_STEP)
            points = edges.mean(axis=1)
            found.append(points[self.has_material_ahead(lattice, number, points, outward[which])])
        return np.concatenate(found)

    def tips(self, lattice: Lattice) -> list[Tip]:
        """The ends of 2D cracks that have material ahead of them. Collective."""
        tips = []
        for number, shape in self.shapes.items():
            ends, outward = shape.edges()
            is_tip = self.has_material_ahead(lattice, number, lattice.to_lattice(ends[:, 0]), outward)
            tips += [Tip(number, end) for end in (0, -1) if is_tip[end]]
        return tips
