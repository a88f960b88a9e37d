"""What a user states about the surface of the body, and its cracks."""

from typing import Any

import numpy as np
import numpy.typing as npt
import scipy.spatial

from dolfinx_nonlocal.amplitudes import AmplitudeLike, check_amplitude
from dolfinx_nonlocal.body.polygons import triangulate
from dolfinx_nonlocal.body.surfaces import check_surface, check_triangles
from dolfinx_nonlocal.body.values import check_value, describe_value
from dolfinx_nonlocal.body.where import Where, check_where, describe_where
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.support import checks
from dolfinx_nonlocal.support.arrays import grid, unit_vectors

_ELLIPSE_CORNERS = 120
# Of more corners than this, only the outermost are compared for a crack's length.
_MOST_COMPARED = 1000
# In degrees: how far from a right angle two semi-axes may be, as when they are typed to few digits.
_SKEW = 2.0


class Condition:
    """A value on a part of the boundary."""

    def __init__(
        self, where: Any, value: Any, amplitude: AmplitudeLike, constant: bool, required: bool = False
    ) -> None:
        if isinstance(where, Crack) and not isinstance(self, Pressure):
            raise InputError(f"{type(self).__name__} cannot act on a crack. Only Pressure and Contact can.")
        self.where: Any = where if isinstance(where, Crack) else check_where(where)
        name = f"{type(self).__name__}({describe_where(where)})"
        if value is None and required:
            raise InputError(f"{name} needs a value.")
        self.value = None if value is None else check_value(f"The value of {name}", value)
        self.amplitude = check_amplitude(f"The amplitude of {name}", amplitude)
        self.constant = checks.flag(f"constant of {name}", constant)

    def __repr__(self) -> str:
        arguments = [describe_where(self.where)] + (
            [] if self.value is None else [describe_value(self.value)]
        )
        arguments += [
            f"{name}={value!r}"
            for name, value in list(vars(self).items())[2:]
            if value is not None and value is not False
        ]
        return f"{type(self).__name__}({', '.join(arguments)})"


class Dirichlet(Condition):
    """The value of the solution on a surface, or on points and edges.

    Args:
        where: A group's name or number, a marker ``f(x)``, ``(meshtags, value)``, ``ds(value)``, a
            `Point`, ``"*"``, or a list of these. Points and edges get no layer.
        value: A number, a sequence, a callable of ``x``, a ``Constant``, a ``Function`` or a UFL
            expression. With ``local_solution`` it is not needed.
        component: Fix only this component: 0, 1 or 2, or "x", "y" or "z"; or "normal", for that
            along the outward normal.
        strategy: ``"DtD"`` gives the layer the local solution's values, and ``"DtN"`` its flux.
        amplitude: A factor on the value, for `NonlocalProblem.evolve` alone: a function of t, or rows
            ``[t, factor]``.
        constant: Whether `NonlocalProblem.grow` leaves the value as it is, and scales only the others.
    """

    def __init__(
        self,
        where: Where,
        value: Any = None,
        *,
        component: int | str | None = None,
        strategy: str = "DtD",
        amplitude: AmplitudeLike = None,
        constant: bool = False,
    ) -> None:
        super().__init__(where, value, amplitude, constant)
        if isinstance(component, str):
            component = checks.choice("component", component, [*"xyz", "normal"])
            component = component if component == "normal" else "xyz".index(component)
        elif component is not None:
            component = checks.integer("component", component, 0, 2)
        self.component = component
        self.strategy = checks.choice("The strategy of a Dirichlet condition", strategy, ("DtD", "DtN"))


class Neumann(Condition):
    """The inflow ``κ ∂u/∂n``, or the traction ``σ n``, on a surface.

    Args:
        where: The facets, in any form that `Dirichlet` takes.
        value: The inflow or the traction, in any form that `Dirichlet` takes.
        strategy: ``"NtD"`` gives the layer the local solution's values, and ``"NtN"`` its flux.
        amplitude: A factor in time on the value: a function of t, or rows ``[t, factor]``.
        constant: Whether `NonlocalProblem.grow` leaves the value as it is, and scales only the others.
    """

    def __init__(
        self,
        where: Where,
        value: Any = None,
        *,
        strategy: str = "NtD",
        amplitude: AmplitudeLike = None,
        constant: bool = False,
    ) -> None:
        super().__init__(where, value, amplitude, constant)
        self.strategy = checks.choice("The strategy of a Neumann condition", strategy, ("NtD", "NtN"))


class Pressure(Condition):
    """The traction ``-p n`` on a surface, or on both faces of a `Crack`.

    The arguments are those of `Neumann`.
    """

    def __init__(
        self,
        where: "Where | Crack",
        value: Any,
        *,
        strategy: str = "NtD",
        amplitude: AmplitudeLike = None,
        constant: bool = False,
    ) -> None:
        super().__init__(where, value, amplitude, constant)
        self.strategy = checks.choice("The strategy of a pressure", strategy, ("NtD", "NtN"))


class Robin(Condition):
    """Convection, or an elastic bed: ``κ ∂u/∂n``, or ``σ n``, is ``coefficient * (value - u)``.

    Args:
        where: The facets, in any form that `Dirichlet` takes.
        coefficient: A scalar that is nowhere negative, in any form that a value may have.
        value: The temperature of the surroundings, or the displacement of the bed's base.
        amplitude: A factor in time on the value, and not on the coefficient.
        constant: Whether `NonlocalProblem.grow` leaves the value as it is, and scales only the others.
    """

    def __init__(
        self,
        where: Where,
        coefficient: Any,
        value: Any = 0.0,
        *,
        amplitude: AmplitudeLike = None,
        constant: bool = False,
    ) -> None:
        super().__init__(where, value, amplitude, constant, required=True)
        self.coefficient = check_value(f"The coefficient of Robin({describe_where(where)})", coefficient)

    def __repr__(self) -> str:
        values = ", ".join(map(describe_value, (self.coefficient, self.value)))
        amplitude = "" if self.amplitude is None else f", amplitude={self.amplitude!r}"
        return f"Robin({describe_where(self.where)}, {values}{amplitude}{', constant=True' * self.constant})"


class Force(Condition):
    """A total force, or heat flow, spread evenly over facets, edges or points.

    Args:
        where: The place, in any form that `Dirichlet` takes. A `Point` may lie anywhere in the body.
        value: A number, a sequence or a ``Constant``. In 2D it is for a unit thickness.
        amplitude: A factor in time on the value: a function of t, or rows ``[t, factor]``.
        constant: Whether `NonlocalProblem.grow` leaves the value as it is, and scales only the others.
    """

    def __init__(
        self, where: Where, value: Any, *, amplitude: AmplitudeLike = None, constant: bool = False
    ) -> None:
        super().__init__(where, value, amplitude, constant, required=True)


class VolumeConstraint(Condition):
    """Values that are known throughout the layer of a surface. Their trace serves the local problem."""

    def __init__(self, where: Where, value: Any) -> None:
        super().__init__(where, value, None, False, required=True)


class Contact(Condition):
    """The faces of a crack cannot overlap, and they rub by Coulomb's law.

    Args:
        crack: One of the problem's cracks, or its index. ``"*"`` is every crack that has no `Contact` of its
            own, new ones and broken bonds included.
        friction: The most shear that the faces carry, over their pressure on each other.
    """

    def __init__(self, crack: "Crack | int | str", friction: float = 0.0) -> None:
        is_index = isinstance(crack, int | np.integer) and not isinstance(crack, bool)
        if not (is_index or isinstance(crack, Crack) or (isinstance(crack, str) and crack == "*")):
            raise InputError(
                f'Contact takes a Crack, its index or "*", not {crack!r}. It acts between the faces of '
                "cracks, and not between parts of the boundary."
            )
        super().__init__("*", None, None, False)
        self.crack, self.friction = crack, checks.number("friction", friction)
        if self.friction < 0:
            raise InputError(f"friction must be zero or more, not {self.friction:g}.")

    def __repr__(self) -> str:
        return f"Contact({self.crack!r}, friction={self.friction:g})"


class Crack:
    """A cut through the bonds, of which the mesh knows nothing.

    Args:
        points: The corners of a polyline in 2D. In 3D, those of a planar polygon, or of the triangles.
        triangles: In 3D, rows of three indices into the points, for a surface of any shape.
    """

    def __init__(self, points: npt.ArrayLike, triangles: npt.ArrayLike | None = None) -> None:
        corners = checks.finite_array("The points of a crack", points)
        if corners.ndim != 2 or corners.shape[1] not in (2, 3):
            raise InputError(f"The points of a crack must have shape (n, 2) or (n, 3), not {corners.shape}.")
        self.points, self.triangles = corners, None
        if triangles is not None:
            if corners.shape[1] != 3:
                raise InputError("A crack with triangles is 3D, so its points must have shape (n, 3).")
            self.triangles = check_triangles(triangles, len(corners))
            check_surface(corners, self.triangles)
            return
        corners = corners[np.r_[True, np.diff(corners, axis=0).any(axis=1)]] if len(corners) else corners
        if len(corners) < corners.shape[1]:
            raise InputError(
                "A crack needs two distinct points (x, y) in 2D, or three points (x, y, z) in 3D."
            )
        if corners.shape[1] == 3:
            triangulate(corners)
        self.points = corners

    @classmethod
    def ellipse(cls, centre: npt.ArrayLike, a: npt.ArrayLike, c: npt.ArrayLike) -> "Crack":
        """An elliptical crack in 3D, which may reach out of the body. Its normal is along a × c.

        Args:
            centre: The centre.
            a: One semi-axis, as a vector.
            c: The other semi-axis, at a right angle to the first.
        """
        given = {"centre": centre, "a": a, "c": c}
        vectors = [checks.finite_array(f"{name} of an ellipse", each) for name, each in given.items()]
        for name, vector in zip(given, vectors, strict=True):
            if vector.shape != (3,) or not (name == "centre" or vector.any()):
                kind = "a point" if name == "centre" else "a semi-axis as a vector"
                raise InputError(f"{name} of an ellipse must be {kind} (x, y, z), not {given[name]!r}.")
        axes = np.array(vectors[1:])
        angle = np.degrees(np.arccos(np.clip(np.dot(*unit_vectors(axes)), -1, 1)))
        if abs(angle - 90) > _SKEW:
            raise InputError(f"The semi-axes of an ellipse must be at 90°, and these are at {angle:.3g}°.")
        turns = np.linspace(0, 2 * np.pi, _ELLIPSE_CORNERS, endpoint=False)
        return cls(vectors[0] + np.column_stack([np.cos(turns), np.sin(turns)]).round(15) @ axes)

    @property
    def length(self) -> float:
        """The length of a 2D crack, or the greatest distance between two corners of a 3D one."""
        if self.points.shape[1] == 2:
            return float(np.linalg.norm(np.diff(self.points, axis=0), axis=1).sum())
        points = self.points if self.triangles is None else self.points[np.unique(self.triangles)]
        if len(points) > _MOST_COMPARED:
            points = points[np.unique([(points @ way).argmax() for way in grid(-4, 4, 3)])]
        return float(scipy.spatial.distance.pdist(points).max())

    def __repr__(self) -> str:
        if self.triangles is not None:
            return f"Crack([{self.points[0].tolist()}, ... {len(self.triangles)} triangles])"
        if len(self.points) <= 4:
            return f"Crack({self.points.tolist()})"
        return f"Crack([{self.points[0].tolist()}, ... {len(self.points)} points])"
