"""The region around some cracks."""

from collections.abc import Sequence

import numpy as np
import scipy.spatial

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.refinement import refine
from dolfinx_nonlocal.body.region import Region
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.particles.limits import rounded
from dolfinx_nonlocal.regions.checks import find_escape
from dolfinx_nonlocal.regions.traces import Focus, Gaps, Trace, diameters, least_gaps, trace_of
from dolfinx_nonlocal.support.arrays import Array, in_3d
from dolfinx_nonlocal.support.collective import count, largest

# By dimension, the least margin in horizons: the ring that K is fitted in, and room for the wall beyond it.
_LEAST = {2: 6.0, 3: 3.2}
# By dimension: for a crack over so many horizons wide the margin grows, as this power of the width. It saves
# iterations, but a higher power would soon fill a ball with particles.
_WIDE, _POWER = {2: 20.0, 3: 12.0}, 0.25
# By dimension, the most that a cell may be across, over its distance from a crack: where it is refined,
# and if it is to be left to the finite elements.
_GRADING, _COARSEST = {2: 1.5, 3: 2.2}, {2: 2.0, 3: 2.7}
# By dimension: how wide the smallest cells may be, over the margin. A tetrahedron is thin beside its width.
_CELLS = {2: 1.0, 3: 1.9}
# The same over the margin, before cells that cannot be refined are worth a warning.
_TOO_LARGE = 4.0
# The share of its margin that a growing tip must have left.
_WORN = 0.75


def margin_of(trace: Trace, horizon: float, dim: int) -> float:
    """How far the region reaches around a crack."""
    return _LEAST[dim] * horizon * max(trace.width(dim) / (_WIDE[dim] * horizon), 1) ** _POWER


def around_cracks(
    body: Body,
    cracks: CrackSet,
    horizon: float,
    may_refine: bool,
    ahead: float = 0.0,
    foci: Sequence[Focus] = (),
) -> tuple[Region, str]:
    """The region, on a refined body if need be; and what to say if its cells are too large. Collective.

    ``ahead`` adds to the margin, so that the cracks have room to grow. The cells are also refined at some
    ``foci``. Without cracks, the region is around the first of those.
    """
    traces = [
        trace for crack in cracks.shapes.values() if len((trace := trace_of(body, crack, horizon)).points)
    ]
    if foci and not cracks:
        traces = [Trace(centre := in_3d(foci[0].points.mean(axis=0, keepdims=True)), 0 * centre)]
    if not traces:
        reason = "no crack lies in the body. Check their unit" if cracks else "there are none. Name the cells"
        raise InputError(
            f'region="auto" takes the cells around the cracks, and {reason}, or leave out region.'
        )
    margins = [margin_of(trace, horizon, body.dim) + ahead for trace in traces]
    trees = [scipy.spatial.KDTree(trace.points) for trace in traces]

    def is_large(corners: Array) -> Array:
        limits = (
            np.maximum(_CELLS[body.dim] * margin, _GRADING[body.dim] * least_gaps(tree, corners))
            for tree, margin in zip(trees, margins, strict=True)
        )
        return diameters(corners) > np.min([*limits, *(focus.widest(corners) for focus in foci)], axis=0)

    finer = refine(body, is_large) if may_refine else body
    gaps, flags, advice = Gaps(finer), np.zeros(finer.cells, dtype=bool), ""
    for trace, margin in zip(traces, margins, strict=True):
        reach = np.maximum(margin, gaps.sizes / _COARSEST[body.dim])
        flags |= (near := gaps.to(trace.points, reach) < reach)
        if (size := largest(body.comm, gaps.sizes[near].max(initial=0.0))) > _TOO_LARGE * margin:
            reason = (
                "a load uses a quantity of their facets" if body.shape.simplex else "they are no simplices"
            )
            advice = (
                f"The cells around a crack are up to {size:.3g} across, so the region has far more particles "
                f"than it needs. They cannot be refined, since {reason}. Cells of {rounded(margin):g} "
                "or less around the cracks would do."
            )
    region = Region(finer, flags)
    return (Region(body) if region.is_whole else region), advice


def has_outgrown(cloud: Cloud, cracks: CrackSet, tips: Array) -> bool:
    """Whether some cracks need another region, now that they have grown to some points. Collective."""
    body, horizon = cloud.body, cloud.horizon
    if cloud.region.is_whole or body.dim == 3:  # There the margin has no room to spare.
        return not cloud.region.is_whole
    if any(find_escape(cloud.region, crack, horizon) is not None for crack in cracks.shapes.values()):
        return True
    gaps = Gaps(body)
    for crack in cracks.shapes.values():
        if len(moved := tips[(tips[:, None] == crack.points).all(axis=2).any(axis=1)]):
            margin = _WORN * margin_of(trace_of(body.root, crack, horizon), horizon, body.dim)
            reach = np.maximum(margin, _WORN * gaps.sizes / _COARSEST[body.dim])
            if count(body.comm, (gaps.to(in_3d(moved), reach) < reach) & ~cloud.region.flags):
                return True
    return False
