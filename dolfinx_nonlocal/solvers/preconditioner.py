"""The two-level preconditioner.

Below the horizon the operator acts like its diagonal, and above it like the local one. So add
Jacobi to one multigrid cycle on a coarse local operator.
"""

import numpy as np
from petsc4py import PETSc

from dolfinx_nonlocal.lattice.lanes import WIDTH, load, store, sum_of_lanes
from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.solvers.coarse import CoarseSpace
from dolfinx_nonlocal.solvers.multigrid import Cycle, make_cycle
from dolfinx_nonlocal.support.arrays import Array, in_all
from dolfinx_nonlocal.support.collective import largest
from dolfinx_nonlocal.support.jit import kernel
from dolfinx_nonlocal.support.petsc import Context

#: The default options of the coarse solver, under the prefix of the nonlocal KSP.
COARSE_OPTIONS = {
    "coarse_pc_type": "gamg",
    "coarse_pc_gamg_coarse_eq_limit": 600,
    "coarse_mg_levels_ksp_type": "chebyshev",
    "coarse_mg_levels_pc_type": "jacobi",
    "coarse_mg_levels_ksp_max_it": 2,
}
# The ratio λ/μ above which the coarse level gains weight.
_NEARLY_INCOMPRESSIBLE = 5.0


class TwoLevel(Context):
    """Jacobi plus a coarse cycle, as the context of a Python PC. PETSc calls `setUp` and `apply`.

    Args:
        operator: The operator on all particles.
        fixed: The unknowns whose rows the system replaces by a diagonal entry.
        diagonal: The diagonal of the system, or an estimate.
        springs: Particles that supports hold, and the stiffness matrix of each hold.
        masks: The bonds that hold the coarse space together.
    """

    def __init__(
        self, operator: Operator, fixed: Array, diagonal: Array, springs: tuple[Array, Array], masks: Array
    ) -> None:
        self._operator, self._fixed, self._diagonal, self._springs = operator, fixed, diagonal, springs
        self._masks = masks
        self._coarse: Cycle | None = None

    def setUp(self, pc: PETSc.PC) -> None:
        """Build the coarse level, once."""
        if self._coarse is not None:
            return
        operator = self._operator
        components = operator.components
        space = CoarseSpace(operator.layout, self._masks)
        del self._masks
        # A spring as stiff as the diagonal holds the coarse field where the fine one is held.
        # Unbonded particles are fixed too, but hold nothing.
        held = np.flatnonzero(~in_all(~self._fixed) & operator.bonded())
        penalty = (self._fixed[held] * self._diagonal[held])[:, :, None] * np.eye(components)
        local = space.matrix(
            operator, (np.r_[held, self._springs[0]], np.concatenate([penalty, self._springs[1]]))
        )
        del penalty, self._springs
        if components > 1:
            # Near incompressibility, waves a horizon long are far stiffer than the diagonal shows. Jacobi
            # then overshoots, and the coarse level must gain weight to keep up. The rule is fitted.
            ratio = np.max(operator.moduli[0] / operator.moduli[1], initial=_NEARLY_INCOMPRESSIBLE)
            local.data /= np.sqrt(largest(operator.layout.comm, ratio) / _NEARLY_INCOMPRESSIBLE)
        self._load = np.zeros((len(space.grid.nodes), components))
        shape = space.shape_functions(np.zeros((1, space.dim)))[0][:, 0]
        # A tuple carries its length into the kernels' types, so the inner loops unroll.
        self._transfer = (
            space.element,
            space.voxel,
            space.grid.corners,
            np.pad(shape, ((0, 0), (0, WIDTH - shape.shape[1]))),
            (0,) * components,
            self._fixed.reshape(-1),
        )
        self._at_corners = np.zeros((len(space.grid.corners), components, WIDTH))
        self._coarse = make_cycle(space.grid, local, f"{pc.getOptionsPrefix() or ''}coarse_")

    def apply(self, pc: PETSc.PC, residual: PETSc.Vec, correction: PETSc.Vec) -> None:
        """Precondition a residual."""
        self._precondition(residual.array_r, correction.array_w)

    def _precondition(self, r: Array, z: Array) -> None:
        assert self._coarse is not None
        common = *self._transfer, r, self._at_corners
        self._load[:], self._at_corners[:] = 0, 0
        _restrict(*common, self._load)
        _prolong(*common, self._coarse.apply(self._load), self._diagonal.reshape(-1), z)

    def view(self, pc: PETSc.PC, viewer: PETSc.Viewer) -> None:
        """Show the coarse solver in ``-ksp_view``."""
        if self._coarse is not None:
            self._coarse.pc.view(viewer)


@kernel
def _restrict(
    element: Array,
    voxel: Array,
    corners: Array,
    shape: Array,
    block: tuple[int, ...],
    fixed: Array,
    r: Array,
    at_corners: Array,
    field: Array,
) -> None:
    """Add a residual to the coarse nodes. The lanes are an element's corners."""
    for i in range(len(element)):
        weights = load(shape, voxel[i] * WIDTH)
        for c in range(len(block)):
            k, place = np.uint64(i * len(block) + c), (element[i] * len(block) + c) * WIDTH
            store(at_corners, place, load(at_corners, place) + (0.0 if fixed[k] else r[k]) * weights)
    for e in range(len(corners)):
        for a in range(corners.shape[1]):
            for c in range(len(block)):
                field[np.uint32(corners[e, a]), c] += at_corners[e, c, a]


@kernel
def _prolong(
    element: Array,
    voxel: Array,
    corners: Array,
    shape: Array,
    block: tuple[int, ...],
    fixed: Array,
    r: Array,
    at_corners: Array,
    field: Array,
    diagonal: Array,
    z: Array,
) -> None:
    """Write the coarse field at the particles, plus Jacobi's correction, to ``z``."""
    for e in range(len(corners)):
        for a in range(corners.shape[1]):
            for c in range(len(block)):
                at_corners[e, c, a] = field[np.uint32(corners[e, a]), c]
    for i in range(len(element)):
        weights = load(shape, voxel[i] * WIDTH)
        for c in range(len(block)):
            k, place = np.uint64(i * len(block) + c), (element[i] * len(block) + c) * WIDTH
            value = sum_of_lanes(weights * load(at_corners, place))
            z[k] = r[k] / diagonal[k] + (0.0 if fixed[k] else value)
