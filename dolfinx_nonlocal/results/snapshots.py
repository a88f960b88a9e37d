"""What a report shows of a state."""

import numpy as np

from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.cracks.fronts import find_fronts
from dolfinx_nonlocal.io.report.views import Snapshot
from dolfinx_nonlocal.io.results.scenes import TORN
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.particles.locating import is_in_body
from dolfinx_nonlocal.results.crack_scenes import crack_faces
from dolfinx_nonlocal.results.outside import fields_at
from dolfinx_nonlocal.results.pictures import column, crack_lines, label_of


def take_snapshot(state: State, points: Transfer, field: str | None, title: str) -> Snapshot:
    """The cracks, and a field at points of the user's mesh. Collective.

    One that only particles have, such as the damage, gives way to the default.
    """
    lattice, dim = state.cloud.lattice, state.cloud.body.dim
    fields = fields_at(state, points.on(state.cloud.body))
    name = field if field in fields else "von_mises" if state.medium.shape else "u"
    lines, faces = [], np.zeros((0, 3, 3))
    if dim == 3:
        fronts = [front for i in state.cracks.shapes for front in find_fronts(lattice, state.cracks, i)]
        lines, faces = [lattice.to_space(front.points) for front in fronts], crack_faces(state)[0]
    for line, _ in crack_lines(state):
        lines.append(np.where(is_in_body(lattice, lattice.to_lattice(line))[:, None], line, np.nan))
    torn = (
        state.cloud.layout.keys[:0]
        if state.moment is None
        else state.cloud.layout.keys[state.moment.broken > TORN]
    )
    starts = None if state.stage is None else state.stage.starts
    return Snapshot(
        title,
        label_of(name, fields),
        column(name, fields),
        lines,
        faces,
        lattice.coordinates(torn),
        np.zeros((0, dim)) if starts is None else starts,
    )
