"""Warnings of materials that are too thin for the particles to see. Every call is collective."""

from collections.abc import Mapping

import numpy as np

from dolfinx_nonlocal.body.groups import find_groups
from dolfinx_nonlocal.errors import warn
from dolfinx_nonlocal.lattice.bonds import are_set, with_neighbours
from dolfinx_nonlocal.models import Model
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count, total

# A particle is weak if its fracture energy is below this share of that at the ends of a bond across it.
_WEAK = 0.8
# The same share for a modulus, or its inverse. A layer at a tenth, and half a horizon thick, is 8% off.
_SOFT = 0.3
# A thick part has such particles only on its corners and edges, which are at most so many. A thin part has
# more than those would hold, or more than this share of its own.
_EDGES, _SHARE = 32, 0.25


def _groups(cloud: Cloud, model: Model, name: str) -> dict[str, Array]:
    """For each cell group that gives a constant its value, flags for this rank's own cells."""
    body, value, found = cloud.body, getattr(model, name), {}
    groups = [group for group in body.groups if group.dim == body.dim]
    for label in value if isinstance(value, Mapping) else ():
        chosen = find_groups(groups, label, "cell", groups)
        found[str(chosen[0])] = np.isin(np.arange(body.cells), np.concatenate([g.entities for g in chosen]))
    return found


def warn_of_empty_groups(cloud: Cloud, model: Model) -> None:
    """Name each group of a material that has no particle, although it lies where there are particles."""
    body, comm, inside = cloud.body, cloud.comm, cloud.region.flags
    of_bonds = [name for name in model.limits if name != "strength"]
    groups = {label: cells for name in of_bonds for label, cells in _groups(cloud, model, name).items()}
    for label, cells in groups.items():
        volume = total(comm, body.volumes[cells & inside].sum())
        # A region may just clip the corner of a group that the finite elements carry.
        least = cloud.cell_volume if count(comm, cells & ~inside) else 0.0
        if volume > least and not count(comm, cloud.points.of_cells(cells)):
            warn(
                f'No particle lies in the cell group "{label}", so the bonds ignore its material. The '
                f"particles are {cloud.lattice.spacing:.3g} apart. Use a horizon below the group's thickness."
            )


def warn_of_weak_layers(cloud: Cloud, model: Model, fracture_energy: Array | float) -> None:
    """Name each weak material that bonds reach across, since those break as the material at their ends does.

    Args:
        cloud: The particles.
        model: The model, which may give the fracture energy by groups.
        fracture_energy: Its value at each particle, or a number if it is uniform.
    """
    for name in _thin_parts(cloud, _groups(cloud, model, "fracture_energy"), fracture_energy, _WEAK):
        warn(
            f"{name or 'A zone of low fracture_energy'} is weaker than its surroundings, and thinner than "
            f"the horizon, {cloud.horizon:g}. The bonds that reach across it keep the fracture_energy at "
            "their ends, so it is too tough. Use a horizon below its thickness."
        )


def warn_of_thin_layers(cloud: Cloud, model: Model, modulus: Array | float) -> None:
    """Name each material that bonds reach across, and whose modulus is far from that at their ends."""
    constant = "E" if "E" in model.limits else "conductivity"
    for values, level in ((modulus, "lower"), (1 / modulus, "higher")):
        for name in _thin_parts(cloud, _groups(cloud, model, constant), values, _SOFT):
            warn(
                f"{name or 'A zone'} has a far {level} {constant} than its surroundings, and is thinner "
                f"than the horizon, {cloud.horizon:g}. The bonds that reach across it keep the {constant} at "
                "their ends, so much of its effect is lost. Use a horizon below its thickness."
            )


def _thin_parts(cloud: Cloud, groups: dict[str, Array], values: Array | float, share: float) -> list[str]:
    """The groups that bonds reach across, and whose values are below a share of those at the bonds' ends.

    Without groups, an empty name stands for all such particles.
    """
    if not isinstance(values, np.ndarray):
        return []
    comm, bridged = cloud.comm, _bridged(cloud, values, share)
    parts = {f'The cell group "{label}"': cloud.points.of_cells(cells) for label, cells in groups.items()}
    if not parts:
        mean = total(comm, np.log(values[bridged]).sum()) / max(count(comm, bridged), 1)
        parts[""] = bridged | (values <= np.exp(mean) / share)
    on_edges = _EDGES * (cloud.body.extent.max() / cloud.lattice.spacing) ** (cloud.body.dim - 2)
    return [
        name
        for name, particles in parts.items()
        if count(comm, bridged & particles) > min(_SHARE * count(comm, particles), on_edges)
    ]


def _near_jumps(cloud: Cloud, in_slots: Array, share: float) -> Array:
    """Flags for the particles near a change that is steep enough to reach a share within a bond."""
    layout, offsets = cloud.layout, cloud.layout.stencil.offsets
    own, least = in_slots[layout.slots], share ** (1 / np.abs(offsets).sum(axis=1).max())
    run, along = layout.places(np.arange(layout.size)).T
    is_steep = np.zeros(layout.size, dtype=bool)
    for bond in np.flatnonzero(np.abs(offsets).sum(axis=1) == 1):
        beside = layout.table.beside[:, layout.table.row[bond]] + layout.table.along[bond]
        is_steep |= own < least * in_slots[beside[run] + along]
    return with_neighbours(layout, cloud.masks, is_steep)


def _bridged(cloud: Cloud, values: Array, share: float) -> Array:
    """Flags for the particles that lie on a bond, and have below a share of the values at both its ends."""
    layout, table, in_slots = cloud.layout, cloud.layout.table, cloud.layout.to_slots(values)
    is_weak = values < share * in_slots.max(initial=0.0)
    if not count(cloud.comm, is_weak):
        return is_weak
    weak = np.flatnonzero(is_weak & _near_jumps(cloud, in_slots, share))
    run, along = layout.places(weak).T
    offsets = layout.stencil.offsets
    bonds = {tuple(offset): bond for bond, offset in enumerate(offsets.tolist())}

    def is_tougher(offset: Array) -> Array:
        if (bond := bonds.get(tuple(offset.tolist()))) is None:
            return np.zeros(len(weak), dtype=bool)
        there = in_slots[table.beside[run, table.row[bond]] + table.along[bond] + along]
        return are_set(layout, cloud.masks, weak, np.array([bond])) & (values[weak] < share * there)

    bridged = np.zeros(layout.size, dtype=bool)
    for step in offsets[np.abs(offsets).max(axis=1) == 1]:  # Along the axes and the diagonals.
        most = sum(tuple((k * step).tolist()) in bonds for k in range(1, layout.stencil.reach + 1))
        behind, ahead = np.zeros(len(weak), dtype=bool), [is_tougher(k * step) for k in range(1, most)]
        for k in range(1, most):
            behind |= is_tougher(-k * step)
            bridged[weak] |= behind & ahead[most - k - 1]
    return bridged
