"""What can make the solution of a cracked body wrong, although its system is solved."""

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.cracks.shapes import Shape
from dolfinx_nonlocal.errors import InputError, describe_point, warn
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.solvers.nullspace import NullSpace
from dolfinx_nonlocal.solvers.system import System
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import largest, total, variation
from dolfinx_nonlocal.walls.points import CrackFaces

# The lattice leaves this much of the loads on a balanced piece unbalanced.
_IMBALANCE = 0.01
# Faces overlap if they pass each other by this much of their largest relative motion, and by this
# many spacings times the strain there. Below these, the error of the wall's displacement may do it.
_OVERLAP, _OVERLAP_IN_STRAIN = 0.05, 0.5
# The change on a loaded facet that counts, beside the root mean square of the local solution.
_CHANGE = 0.02


class FallsApart(InputError):
    """Nothing holds a piece against its loads."""


def require_balance(system: System, lattice: Lattice, load: Array, u: Array) -> None:
    """Refuse loads that would accelerate a piece that the cracks have cut free. Collective."""
    if (space := system.null_space) is None:
        return
    excess = space.imbalance(load, _IMBALANCE * np.linalg.norm(load, axis=1) + system.round_off(u))
    if excess.max() > 1:
        centre = describe_point(lattice.to_space(space.centres)[excess.argmax()])
        raise FallsApart(
            f"The cracks cut free a piece around {centre}, and the loads on that piece do not balance. "
            "Hold it with a Dirichlet condition, or shorten the cracks."
        )


def warn_of_overlap(
    comm: MPI.Comm, cracks: dict[Shape, CrackFaces], space: NullSpace | None, u: Array, speck: float
) -> bool:
    """Warn of each crack whose faces pass through each other, and say whether there is one. Collective.

    An overlap on less than a ``speck`` of the faces is a fold in their triangles.
    """

    def most(values: Array) -> float:
        return largest(comm, values.max(initial=0.0))

    found, drift = False, None
    if space is not None and space.pieces > 1:
        drift = space.motion(1 + np.random.default_rng(0).random((space.pieces, space.modes)))[: len(u)]
    for crack, faces in cracks.items():
        seen = faces.front.seen & faces.back.seen
        if drift is not None:  # Where a free piece lies is a convention.
            seen &= np.abs((faces.jump(drift) * faces.normals).sum(axis=1)) <= 1e-8 * most(np.abs(drift))
        jump = faces.jump(u) * seen[:, None]
        overlap = -(jump * faces.normals).sum(axis=1)
        strain = np.maximum(faces.front.strains(u), faces.back.strains(u))
        overlap[overlap <= _OVERLAP_IN_STRAIN * strain + 1e-7 * most(np.abs(u))] = 0
        is_deep = overlap > _OVERLAP * most(np.linalg.norm(jump, axis=1))
        if total(comm, faces.weights @ is_deep) > speck:
            found, (size, place) = True, _worst(overlap, faces.points)
            warn(
                f"The faces of {crack!r} overlap, by {size:.3g} at {place}. Contact is not modelled, "
                "so the result is wrong wherever the crack would close, and a negative K_I means a "
                "closed tip."
            )
    return found


def warn_of_unnamed_loads(u: Array, loads: LoadCase) -> bool:
    """Warn if cracks move a facet whose load came from the user's solution, and say so. Collective."""
    if loads.unnamed is None:
        return False
    local, (points, hosts) = loads.local, loads.unnamed
    size, place = _worst(np.linalg.norm(points.values(u) - local.field.at(hosts), axis=1), hosts)
    nodes = local.forms.space.dofmap.index_map.size_global
    if found := size > _CHANGE * variation(hosts.body.comm, local.values) / nodes**0.5:
        warn(
            f"local_solution has a load at {place} that no condition names, and the cracks change the "
            f"solution there by {size:.3g}. That load is taken as fixed, which is wrong for a Robin "
            "condition or a penalty support. State such a condition in bcs. If the load is fixed, "
            "name its facets with Neumann(where)."
        )
    return bool(found)


def _worst(sizes: Array, points: Transfer) -> tuple[float, str]:
    """The largest of some sizes on any rank, and its point in words."""
    x = points.x()[: points.body.dim].T
    own = (float(sizes.max()), describe_point(x[sizes.argmax()])) if len(sizes) else (0.0, "")
    return max(points.body.comm.allgather(own))
