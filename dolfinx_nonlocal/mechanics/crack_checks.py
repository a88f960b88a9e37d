"""What can make the solution of a cracked body wrong, although its system is solved."""

import numpy as np

from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.errors import InputError, describe_point, warn
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.solvers.system import System
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import variation

# The lattice leaves this much of the loads on a balanced piece unbalanced.
_IMBALANCE = 0.01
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


def warn_of_unnamed_loads(u: Array, loads: LoadCase) -> bool:
    """Warn if cracks move a facet whose load came from the user's solution, and say so. Collective."""
    if loads.unnamed is None:
        return False
    local, (points, hosts) = loads.local, loads.unnamed
    size, place = largest_at(np.linalg.norm(points.values(u) - local.field.at(hosts), axis=1), hosts)
    nodes = local.forms.space.dofmap.index_map.size_global
    if found := size > _CHANGE * variation(hosts.body.comm, local.values) / nodes**0.5:
        warn(
            f"local_solution has a load at {place} that no condition names, and the cracks change the "
            f"solution there by {size:.3g}. That load is taken as fixed, which is wrong for a Robin "
            "condition or a penalty support. State such a condition in bcs. If the load is fixed, "
            "name its facets with Neumann(where)."
        )
    return bool(found)


def largest_at(sizes: Array, points: Transfer) -> tuple[float, str]:
    """The largest of some sizes on any rank, and its point in words."""
    x = points.x()[: points.body.dim].T
    own = (float(sizes.max()), describe_point(x[sizes.argmax()])) if len(sizes) else (0.0, "")
    return max(points.body.comm.allgather(own))
