"""What a picture of a state shows."""

import numpy as np

from dolfinx_nonlocal.body.tiles import tile_corners
from dolfinx_nonlocal.io.results.scenes import CrackLine, Picture, Surroundings
from dolfinx_nonlocal.lattice.bonds import bond_flags
from dolfinx_nonlocal.mechanics.contact import Touch
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.particles.locating import find_cells
from dolfinx_nonlocal.results.evaluation import at_hosts, at_particles
from dolfinx_nonlocal.results.outside import fields_at, part_with_peak
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import total

_MOST_POINTS = 10**5


def column(name: str, fields: dict[str, Array]) -> Array:
    """One number for each point: a field's value, or its length."""
    values = fields["u"] - fields["u_local"] if name == "correction" else fields[name]
    return np.linalg.norm(values, axis=1) if values.ndim > 1 else values


def label_of(name: str, fields: dict[str, Array]) -> str:
    """The words for a `column`."""
    label = "von Mises stress" if name == "von_mises" else name
    return f"|{label}|" if fields.get(name, fields["u"]).ndim > 1 else label


def crack_lines(state: State) -> list[CrackLine]:
    """The cracks of a 2D state, with points about a spacing apart. A 3D state has none."""
    lines, cloud = [], state.cloud
    for number, shape in state.cracks.shapes.items() if cloud.body.dim == 2 else ():
        marks = np.r_[0, np.linalg.norm(np.diff(shape.points, axis=0), axis=1).cumsum()]
        along = np.linspace(0, marks[-1], min(int(marks[-1] / cloud.lattice.spacing) + 2, _MOST_POINTS))
        points = np.column_stack([np.interp(np.union1d(marks, along), marks, x) for x in shape.points.T])
        touch = Touch.of(state.loads, number)
        lines.append(CrackLine(points, touch and touch.status(number, points)))
    return lines


def make_picture(state: State, name: str, x: Array, fields: dict[str, Array]) -> Picture:
    """The picture of one field, given the particles' positions and their other fields. Collective."""
    cloud, model = state.cloud, state.medium.model
    motion, is_derived = None, name in ("von_mises", "flux")
    if state.medium.shape or is_derived:
        found = at_particles(state)
        motion = np.dstack([state.u, found.gradients]) if state.medium.shape else None
        fields = fields | (found.derived_fields(model) if is_derived else {})
    values = column(name, fields)
    return Picture(
        x,
        cloud.body.bounds[:, : cloud.body.dim],
        cloud.layout.sites(),
        cloud.lattice.spacing,
        values,
        label_of(name, fields),
        name in ("damage", "broken"),
        fields["layer"],
        fields["damage"] > 0,
        fields.get("broken", np.zeros(len(x))),
        ~bond_flags(cloud.layout, state.operator.masks, slice(2 * cloud.body.dim)),
        motion,
        crack_lines(state),
        None if cloud.region.is_whole else _surroundings(state, name, values),
        state.finder is None and state.moment is None,
    )


def _surroundings(state: State, name: str, values: Array) -> Surroundings:
    body = state.cloud.body
    points = tile_corners(body, ~state.cloud.region.flags)
    found = at_hosts(state, points, True)
    shown = column(name, fields_at(state, points, found) | {"damage": np.zeros(len(points))})
    corners = points.x()[: body.dim].T.reshape(-1, 5, body.dim)[:, :4]
    moves = found.values.reshape(-1, 5, body.dim)[:, :4] if state.medium.shape else 0 * corners

    def values_at(x: Array) -> Array:
        taken, hosts, outside = find_cells(body, state.cloud.lattice.spacing, x)
        values = np.zeros(len(x))
        values[taken] = column(name, fields_at(state, hosts) | {"damage": np.zeros(len(taken))})
        values[outside] = np.nan
        return total(body.comm, values)

    focus = part_with_peak(state, values)
    return Surroundings(corners, np.nan_to_num(moves), np.nan_to_num(shown[4::5]), focus, values_at)
