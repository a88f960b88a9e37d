"""The user's conditions, resolved to facets and components of one body."""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from dolfinx import fem

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.quadrature import sample
from dolfinx_nonlocal.body.refinement import inherited_facets
from dolfinx_nonlocal.body.values import Field, describe_value, is_ufl
from dolfinx_nonlocal.body.where import describe_where
from dolfinx_nonlocal.boundary.points_and_edges import PointsAndEdges, in_cells
from dolfinx_nonlocal.boundary.script_bc import ScriptBC
from dolfinx_nonlocal.boundary.selection import Selection, select
from dolfinx_nonlocal.conditions import (
    Condition,
    Crack,
    Dirichlet,
    Force,
    Neumann,
    Pressure,
    Robin,
    VolumeConstraint,
)
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import total
from dolfinx_nonlocal.support.linear import Linear


class Layer(enum.IntEnum):
    """What a particle's component gets. Where layers overlap, the highest wins."""

    INTERIOR = 0
    NEUMANN_VALUES = 1
    FLUX = 2
    DIRICHLET_VALUES = 3
    VOLUME_DATA = 4


_LAYERS = {"NtD": Layer.NEUMANN_VALUES, "NtN": Layer.FLUX, "DtN": Layer.FLUX, "DtD": Layer.DIRICHLET_VALUES}


@dataclass(frozen=True, eq=False)
class ResolvedCondition:
    """One condition on one body.

    Attributes:
        stated: The condition as the user gave it.
        facets: Flags for the boundary facets that the condition acts on.
        components: The components of the unknown that the condition applies to.
        layer: What the layer under those facets gets.
        is_support: Whether the condition gives values, and not a load.
        data: The condition's value, if it has one.
        crack: The id of the crack that a pressure acts in, in the place of facets.
        points_and_edges: The vertices, edges and points that the condition acts on, if any rank has one.
        is_roller: Whether the condition holds only the displacement along the normal.
        coefficient: The stiffness, or the heat transfer coefficient, of a Robin condition.
    """

    stated: Any
    facets: Array
    components: list[int]
    layer: Layer
    is_support: bool
    data: Field | ScriptBC | None
    crack: int | None = None
    points_and_edges: PointsAndEdges | None = None
    is_roller: bool = False
    coefficient: Field | None = None

    @property
    def load(self) -> Field | None:
        """The condition's value, if that is a load."""
        is_load = not self.is_support and self.coefficient is None
        return self.data if is_load and isinstance(self.data, Field) else None


@dataclass(frozen=True)
class LoadFactors(Linear):
    """The factor on each stated load or value, in one load case. A condition that is not listed has zero."""

    conditions: dict[ResolvedCondition, float]
    source: float = 0.0
    others: float = 0.0  #: The factor on the temperature, and on whatever else cannot have an amplitude.

    def of(self, condition: ResolvedCondition) -> float:
        """The factor on one condition's value."""
        return self.conditions.get(condition, 0.0)


def resolve(
    body: Body, shape: tuple[int, ...], bcs: list[Any], find_crack: Callable[[Crack], int], need_values: bool
) -> list[ResolvedCondition]:
    """Check the conditions against the body, the shape of the unknown and the cracks. Collective."""
    return [_resolve(body, shape, stated, find_crack, need_values) for stated in bcs]


def _resolve(
    body: Body,
    shape: tuple[int, ...],
    stated: Condition | fem.DirichletBC,
    find_crack: Callable[[Crack], int],
    need_value: bool,
) -> ResolvedCondition:
    components = list(range(int(np.prod(shape))))
    if isinstance(stated, fem.DirichletBC):
        script = ScriptBC(body.root, stated, len(components))
        facets = script.facets if body.root is body else inherited_facets(body, script.facets)
        return ResolvedCondition(stated, facets, script.components, Layer.DIRICHLET_VALUES, True, script)
    if not isinstance(stated, Dirichlet | Neumann | Pressure | Robin | Force | VolumeConstraint):
        raise InputError(
            f"bcs holds {stated!r}. It takes Dirichlet, Neumann, Pressure, Robin, Force, "
            "VolumeConstraint, Contact and dolfinx DirichletBC objects; a Crack goes in cracks."
        )
    name = f"{type(stated).__name__}({describe_where(stated.where)})"
    crack = find_crack(stated.where) if isinstance(stated.where, Crack) else None
    is_roller, is_force = getattr(stated, "component", None) == "normal", isinstance(stated, Force)
    facets, points_and_edges = (
        select(body, stated.where, is_force or (isinstance(stated, Dirichlet) and not is_roller), is_force)
        if crack is None
        else Selection(np.zeros(len(body.facets), dtype=bool))
    )
    if isinstance(stated, Pressure):
        if not shape:
            raise InputError(f"{name} needs an elastic model. For Poisson, give the inflow with Neumann.")
        shape = ()
    if is_roller:
        if not shape:
            raise InputError(f'{name} has component="normal", which needs an elastic model.')
        shape = ()
    elif isinstance(stated, Dirichlet) and stated.component is not None:
        if stated.component not in components:
            raise InputError(
                f"{name} has component={stated.component}, but the solution's last component is "
                f"{components[-1]}."
            )
        components, shape = [int(stated.component)], ()
    if stated.value is None and crack is not None:
        raise InputError(f"{name} needs a value.")
    if stated.value is None and need_value:
        raise InputError(f"{name} needs a value, unless local_solution is given.")
    data = coefficient = None
    if stated.value is not None:
        data = Field(f"The value {describe_value(stated.value)} of {name}", stated.value, body, shape)
        data = _spread(body, name, data, facets, points_and_edges) if is_force else data
    if isinstance(stated, Robin):
        coefficient = Field(f"The coefficient of {name}", stated.coefficient, body, ())
    layer = _LAYERS[getattr(stated, "strategy", "NtD")]
    if isinstance(stated, Robin | VolumeConstraint):
        layer = Layer.DIRICHLET_VALUES if isinstance(stated, Robin) else Layer.VOLUME_DATA
    is_support = isinstance(stated, Dirichlet | VolumeConstraint)
    smaller = points_and_edges if points_and_edges.exist(body) else None
    return ResolvedCondition(
        stated, facets, components, layer, is_support, data, crack, smaller, is_roller, coefficient
    )


def _spread(body: Body, name: str, force: Field, facets: Array, points_and_edges: PointsAndEdges) -> Field:
    """A total as a load on each unit of area or length, or on each point."""
    if not force.is_constant:
        raise InputError(
            f"{force.name} is a total, so it cannot vary in space. For a load that does, use Neumann."
        )
    area = sample(body, body.dim - 1, body.facet_cells[facets], 10).weights.sum()
    length = sample(body, 1, in_cells(body, 1, points_and_edges.edges), 10).weights.sum()
    sizes = total(body.comm, [area, length, len(points_and_edges.vertices)]) + np.array(
        [0, 0, len(points_and_edges.points)]
    )
    if body.dim > 1 and np.count_nonzero(sizes) > 1:
        raise InputError(
            f"{name} mixes facets, edges or points, so it cannot be spread evenly. Give each its own."
        )
    share = fem.Constant(body.root.mesh, 1 / sizes.sum()) if is_ufl(force.value) else 1 / sizes.sum()
    return Field(force.name, share * force.value, body, force.shape)


def held_facets(body: Body, conditions: list[ResolvedCondition], components: int) -> Array:
    """For each boundary facet and component, whether a condition gives its value. A roller gives none."""
    held = np.zeros((len(body.facets), components), dtype=bool)
    for condition in conditions:
        held[:, condition.components] |= condition.facets[:, None] & (
            condition.is_support and not condition.is_roller
        )
    return held
