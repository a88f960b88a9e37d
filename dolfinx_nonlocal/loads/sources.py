"""The source and the point loads on the particles, and whether the cells see the same source."""

import contextlib
import math

import numpy as np

from dolfinx_nonlocal.body.values import Field
from dolfinx_nonlocal.errors import InputError, describe_point, warn
from dolfinx_nonlocal.lattice.bonds import has_bonds
from dolfinx_nonlocal.lattice.runs import positions
from dolfinx_nonlocal.local.local_problem import LocalProblem
from dolfinx_nonlocal.local.local_solution import LocalSolution
from dolfinx_nonlocal.local.reactions import support_forces
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.support.arrays import Array, grid, unit_vectors
from dolfinx_nonlocal.support.collective import count, total

# Of the source's whole size: a difference between the totals that is worth finer quadrature, or a warning.
_REFINE, _WARN = 0.005, 0.1
# An outermost particle stands for a half to one and a half cells, so this share of its source is in doubt.
_DOUBT = 0.6
# In spacings. A particle on the boundary stands for what lies inside, and a source may be singular there.
_INWARDS = 0.25
_BATCH = 512


def sample_source(cloud: Cloud, source: Field, everywhere: bool) -> Array | None:
    """The present source at the particles, unless it is zero. Collective.

    Unless it is needed ``everywhere``, it is NaN in the layers if it cannot be evaluated there.
    """
    if source.is_zero:
        return None
    values = np.full((cloud.layout.size, source.size), np.nan)
    inner, outer = np.flatnonzero(cloud.interior), np.flatnonzero(~cloud.interior)

    def moved_inwards(chosen: Array | slice) -> Array:
        x = cloud.lattice.coordinates(cloud.layout.keys[outer[chosen]])
        slots = cloud.layout.slots[outer[chosen]]
        on_boundary = np.flatnonzero(cloud.nudges.row[slots])
        inward = unit_vectors(cloud.nudges.at(slots[on_boundary])[:, : x.shape[1]].astype(np.float64))
        x[on_boundary] += _INWARDS * cloud.lattice.spacing * inward
        return x

    values[inner] = source.at(cloud.points.subset(inner))
    with contextlib.nullcontext() if everywhere else contextlib.suppress(InputError):
        values[outer] = source.at(cloud.points.subset(outer).moved(moved_inwards))
    return values


def compare_totals(cloud: Cloud, problem: LocalProblem, source: Array | None) -> None:
    """Have the cells integrate the source better, if the particles' total shows the need. Collective."""
    if source is None or not problem.source.may_vary_in_cells or problem.given is not None:
        return
    sampled, sizes = (
        cloud.cell_volume * total(cloud.comm, np.einsum("pc->c", v)) for v in (source, np.abs(source))
    )
    outermost = ~has_bonds(cloud.layout, cloud.masks, slice(2 * cloud.body.dim))
    doubt = _DOUBT * cloud.cell_volume * total(cloud.comm, np.abs(source[outermost]).sum(axis=0))
    for share in (_REFINE, _WARN):
        beyond = 0 if cloud.region.is_whole else problem.outside.assemble_source()
        integrated = total(cloud.comm, (problem.assemble_source() - beyond).sum(axis=0))
        if not (np.abs(sampled - integrated) > share * sizes.max() + doubt).any():
            return
        problem.is_refined = True
    warn(
        f"The particles do not resolve the source: on them it adds up to {describe_point(sampled)}, and its "
        f"integral is {describe_point(integrated)}. Use a smaller horizon, or a Force for a point source."
    )


def add_point_loads(cloud: Cloud, local: LocalSolution, load: Array) -> None:
    """Add the loads and the supports' forces on points and edges, each spread over a horizon. Collective."""
    point_supports = local.supports.point_supports
    lattice, ratio = cloud.lattice, cloud.layout.stencil.ratio
    found = [(each.hosts.x()[: lattice.dim].T, forces) for each, forces in local.point_forces.items()]
    if count(cloud.comm, point_supports):
        nodes = point_supports.any(axis=1)
        found.append((local.forms.x[nodes], (support_forces(local) * point_supports)[nodes]))
    for share in found:
        x, forces = map(np.concatenate, zip(*cloud.comm.allgather(share), strict=True))
        for batch in np.array_split(np.arange(len(x)), len(x) // _BATCH + 1):
            points = lattice.to_lattice(x[batch])[:, None]
            sites = np.rint(points).astype(np.int64) + grid(-math.ceil(ratio), math.ceil(ratio), lattice.dim)
            weights = np.maximum(1 - ((sites - points) ** 2).sum(axis=2) / ratio**2, 0) ** 2
            weights /= cloud.cell_volume * weights.sum(axis=1, keepdims=True)
            particles = positions(cloud.layout.runs, sites @ lattice.strides)
            point, site = np.nonzero(particles >= 0)
            np.add.at(load, particles[point, site], weights[point, site, None] * forces[batch[point]])
