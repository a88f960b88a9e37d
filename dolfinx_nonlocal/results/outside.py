"""The part of a state that finite elements carry, for files and pictures. Every call is collective."""

import basix
import numpy as np

from dolfinx_nonlocal.body.body import join_nodes
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.io.results.tables import CELL_EDGES, Cells
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.results.evaluation import Strained, at_hosts
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import largest, smallest


def fields_at(state: State, points: Transfer, found: Strained | None = None) -> dict[str, Array]:
    """The fields of a result file that have a meaning without particles, at some points."""
    found, shape = found or at_hosts(state, points, True), (len(points), *state.medium.shape)
    local = points.of_expression(state.loads.local.function)
    fields = {"u": found.values.reshape(shape), "u_local": local.reshape(shape)}
    return fields | found.derived_fields(state.medium.model)


def outer_cells(state: State) -> Cells | None:
    """The cells outside the region, as quadratic ones with nodes of their own."""
    region = state.cloud.region
    if region.is_whole:
        return None
    body, cells = region.body, np.flatnonzero(~region.flags)
    name = body.shape.cell.name
    nodes = basix.geometry(body.shape.cell)[CELL_EDGES[name]].mean(axis=1)
    points = Transfer.local(body, np.repeat(cells, len(nodes)), np.tile(nodes, (len(cells), 1)))
    return Cells(name, {"x": np.ascontiguousarray(points.x()[: body.dim].T), **fields_at(state, points)})


def largest_component(state: State) -> float:
    """The largest magnitude in the solution, on the particles or on the cells outside them."""
    cells = outer_cells(state)
    fields = [state.u, *([] if cells is None else [cells.fields["u"]])]
    return largest(state.cloud.comm, max(np.abs(field).max(initial=0.0) for field in fields))


def part_with_peak(state: State, values: Array) -> Array:
    """Flags for the particles in that connected part of the region which has the largest value."""
    cloud = state.cloud
    body, vertices = cloud.body, cloud.body.entities_of(cloud.body.dim, 0)[: cloud.body.cells]
    piece = join_nodes(body.mesh.topology.index_map(0), body.comm, vertices[cloud.region.flags])[0]
    part = cloud.points.of_cells(piece[vertices[:, 0]])
    peaks = part[values == largest(body.comm, values.max(initial=-np.inf))]
    return part == smallest(body.comm, peaks.min(initial=2**62))
