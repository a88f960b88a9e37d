"""The bonds that a crack cuts close to its tip or front.

Wall bonds there would make the tip too stiff. And if bonds were either whole or cut, the tip would
move in jumps from one row of particles to the next. So a cut bond fades out over a short distance
behind the front, and its wall bonds then fade in.
"""

from typing import NamedTuple

import numpy as np
import scipy.spatial

from dolfinx_nonlocal.lattice.bonds import are_set
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.particles.sight import hidden
from dolfinx_nonlocal.particles.triangles import Walls
from dolfinx_nonlocal.support.arrays import Array

# Just behind the front a cut bond keeps this share, and it is gone so many spacings further on. With
# these, a tip acts as if it were a fifth of a spacing or less from where it is, on any lattice.
_KEPT, _GONE = 0.4, 1.5
# In horizons behind the front: where wall bonds begin, and where they have their whole weight.
_BEGIN, _WHOLE = 0.15, 0.5


class Fading(NamedTuple):
    """For some bonds that end on a crack: the share of each that stays whole, and that is a wall bond."""

    whole: Array
    ending: Array


def fade(
    cloud: Cloud, faces: Walls, fronts: Array, pieces: Array, particle: Array, bond: Array, t: Array
) -> Fading:
    """Fade the bonds of some particles, which meet a crack at the fractions t. Collective.

    Args:
        cloud: The particles.
        faces: All cracks.
        fronts: Points along the cracks' fronts.
        pieces: The connected piece of each particle.
        particle: The particle of each bond.
        bond: Each bond's place in the stencil.
        t: Where each bond meets a crack.
    """
    layout = cloud.layout
    sites, steps = layout.sites(particle), layout.stencil.offsets[bond]
    behind = scipy.spatial.KDTree(fronts).query(
        sites + t[:, None] * steps, distance_upper_bound=_WHOLE * layout.stencil.ratio + _GONE
    )[0]
    whole = _KEPT * np.maximum(1 - behind / _GONE, 0) ** 3
    near = np.flatnonzero(whole)
    slots, piece = layout.neighbour_slots(particle[near], bond[near]), layout.to_slots(pieces)
    far_end = sites[near] + steps[near] + cloud.nudges.at(slots)
    past = sites[near] + (t[near, None] + 1e-3) * steps[near]
    # The rest of the bond must be free of walls, and must not be all that holds two pieces together.
    whole[near] *= (
        are_set(layout, cloud.masks, particle[near], bond[near])
        & (piece[slots] == pieces[particle[near]])
        & ((t[near] > 0.99) | ~hidden(past, far_end, faces, False))
    )
    return Fading(whole, np.clip((behind / layout.stencil.ratio - _BEGIN) / (_WHOLE - _BEGIN), 0, 1))
