"""The finite element solve."""

import contextlib
import functools
from collections.abc import Iterator, Sequence

import dolfinx.fem.petsc
import numpy as np
from petsc4py import PETSc

from dolfinx_nonlocal.errors import InputError, describe_point
from dolfinx_nonlocal.local.forms import Forms
from dolfinx_nonlocal.local.multigrid import add_linear_level, multigrid_options
from dolfinx_nonlocal.local.robin import LocalRobinSprings
from dolfinx_nonlocal.local.rollers import Rollers, release
from dolfinx_nonlocal.solvers.assembly import add_to_diagonal, constrain_directions, constrain_rows
from dolfinx_nonlocal.solvers.krylov import Krylov
from dolfinx_nonlocal.solvers.nullspace import NullSpace, set_near_null_space
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count
from dolfinx_nonlocal.support.petsc_options import Options

# By dimension, the unknowns up to which a factorisation beats multigrid.
_DIRECT_LIMIT = {1: np.inf, 2: 3e5, 3: 4e4}
# That is so many times more for a solver that serves each iteration of a region.
_REUSED = 3
# The ordering that MUMPS factorises a solid fastest with. A build without it chooses another.
_METIS = 5
# Quadrature and straight-sided cells leave this much of a balanced load unbalanced.
_BALANCE_TOLERANCE = 1e-3
# The default solver where a factorisation would not pay.
_ITERATIVE = {"ksp_type": "cg", "pc_type": "gamg", "ksp_rtol": 1e-11, "ksp_max_it": 2000}


class LocalSolver:
    """Solves ``K u = load`` with some values fixed, and keeps its factors. Every call is collective.

    A piece that the fixed values do not hold gets the solution with no mean rigid motion.
    """

    def __init__(
        self,
        forms: Forms,
        fixed: Array,
        options: Options,
        rollers: Rollers | None = None,
        robin_springs: Sequence[LocalRobinSprings] = (),
        is_reused: bool = False,
    ) -> None:
        self._is_reused = is_reused
        self._forms, self._fixed, self._options = forms, fixed, options
        self._rollers, self._robin_springs = rollers, robin_springs
        held = np.any([fixed, *(springs.holds() for springs in robin_springs)], axis=0)
        ties = [] if rollers is None else [rollers.ties()]
        space = NullSpace(forms.body.comm, forms.x, forms.pieces(), forms.body.pieces[1], held, ties)
        self._floating = space if space.dimension else None

    def is_balanced(self, load: Array) -> bool:
        """Whether the loads on every free piece balance, so that `check_balance` would pass."""
        space = self._floating
        return (
            space is None or space.imbalance(load, np.linalg.norm(load, axis=1)).max() <= _BALANCE_TOLERANCE
        )

    def check_balance(self, load: Array) -> None:
        """Refuse loads that would accelerate a free piece."""
        space = self._floating
        if space is None:
            return
        imbalance = space.imbalance(load, np.linalg.norm(load, axis=1))
        worst = int(imbalance.argmax())
        if imbalance[worst] > _BALANCE_TOLERANCE:
            centre = describe_point(space.centres[worst])
            subject = "The body" if space.pieces == 1 else f"The piece around {centre}"
            net = describe_point(np.array([space.sums(column)[worst] for column in load.T]))
            free = "is free to move" if load.shape[1] > 1 else "has no fixed value"
            cause = "force or moment" if load.shape[1] > 1 else "inflow"
            raise InputError(
                f"{subject} {free}, and its loads do not balance: "
                f"the net {cause} is {imbalance[worst]:.2%} of them, and they sum to {net}. "
                "Add a Dirichlet or Robin condition that holds it, or balance the Neumann loads and the "
                "source."
            )

    @functools.cached_property
    def _inverse_inertia(self) -> Array:
        """For each piece, the inverse of the mass matrix of its free motions."""
        space = self._floating
        assert space is not None
        weighted = (
            self._forms.masses(space.motion(np.tile(unit, (space.pieces, 1)))) for unit in np.eye(space.modes)
        )
        return np.linalg.pinv(np.stack([space.coefficients(w) for w in weighted], axis=1), hermitian=True)

    @functools.cached_property
    def _krylov(self) -> tuple[Krylov, float]:
        forms, comm = self._forms, self._forms.body.comm
        matrix = dolfinx.fem.petsc.assemble_matrix(forms.bilinear)
        matrix.assemble()
        # In any units, the entries must stay clear of PETSc's absolute threshold for a zero pivot.
        diagonal = matrix.getDiagonal()
        scale = 1 / diagonal.max()[1]
        diagonal.destroy()
        for springs in self._robin_springs:
            stiffness = springs.matrix()
            matrix.axpy(1.0, stiffness, PETSc.Mat.Structure.SUBSET_NONZERO_PATTERN)
            stiffness.destroy()
        matrix.scale(scale)
        if self._floating is not None:
            # For a balanced load these springs carry nothing, and they make the matrix definite.
            add_to_diagonal(matrix, self._floating.pins(), 1.0)
        if (rollers := self._rollers) is not None:
            matrix = constrain_directions(matrix, rollers.nodes, rollers.free)
        constrain_rows(matrix, self._fixed, 1.0)
        matrix.setOption(PETSc.Mat.Option.SPD, True)
        set_near_null_space(matrix, forms.x)
        defaults = self._defaults(matrix.getSize()[0])
        krylov = Krylov(comm, "local solve", self._options, defaults)
        krylov.ksp.setOperators(matrix)
        if defaults["pc_type"] == "mg":
            add_linear_level(krylov.ksp.pc, matrix, forms)
        matrix.destroy()  # It is on the mesh's communicator, so leave it to the KSP to free.
        with krylov.configuring():
            krylov.ksp.setFromOptions()
        return krylov, scale

    def _defaults(self, unknowns: int) -> dict[str, object]:
        body = self._forms.body
        mumps = PETSc.Sys.hasExternalPackage("mumps")
        # Half of a direct solver's options would not suit a method that the user has chosen.
        chosen = "ksp_type" in self._options or "pc_type" in self._options
        limit = _DIRECT_LIMIT[body.dim] * (_REUSED if self._is_reused else 1) * (mumps or body.comm.size == 1)
        # MUMPS guesses its workspace, and on several ranks its default margin of 20% can fall short.
        with_mumps = {"pc_factor_mat_solver_type": "mumps", "mat_mumps_icntl_14": 200}
        with_mumps |= {"mat_mumps_icntl_7": _METIS} if body.dim == 3 else {}
        factors = with_mumps if mumps else {"pc_factor_mat_ordering_type": "nd"}
        if chosen or unknowns > limit:
            degree = self._forms.degree
            if degree == 1 or "pc_type" in self._options:
                return dict(_ITERATIVE)
            # GAMG copes badly with the graded cells around a region.
            is_small = self._is_reused and not chosen and unknowns / degree**body.dim < limit
            return _ITERATIVE | multigrid_options(degree, factors if is_small else None)
        return {"ksp_type": "preonly", "pc_type": "cholesky", **factors}

    def precondition(self, load: Array) -> Array:
        """An approximate solution for a load, linear in it and zero where fixed. Call `solve` first."""
        krylov, scale = self._krylov
        with self._vectors(scale * load) as (b, x):
            krylov.ksp.pc.apply(b, x)
            return release(x.array_r.reshape(load.shape), self._fixed, self._rollers)

    @contextlib.contextmanager
    def _vectors(self, load: Array) -> Iterator[tuple[PETSc.Vec, PETSc.Vec]]:
        x, b = self._krylov[0].ksp.getOperators()[0].createVecs()
        try:
            b.array_w[:] = release(load, self._fixed, self._rollers).reshape(-1)
            yield b, x
        finally:
            x.destroy()
            b.destroy()

    def _motion_with_momentum(self, momentum: Array) -> Array:
        """The free motion whose net momentum on each piece is that of some nodal values."""
        space = self._floating
        assert space is not None
        return space.motion(np.einsum("pkl,pl->pk", self._inverse_inertia, space.coefficients(momentum)))

    def solve(self, load: Array, values: Array) -> Array:
        """The nodal solution, given the nodal forces and the fixed values."""
        forms, space, comm = self._forms, self._floating, self._forms.body.comm
        if space is not None:
            # Spread what little is unbalanced as a body force, so that the pins stay unloaded.
            load = load - forms.masses(self._motion_with_momentum(load))
        if count(comm, values):
            of_springs = sum(springs.forces(np.zeros(1), values)[0] for springs in self._robin_springs)
            load = load - forms.forces(values) + of_springs
        krylov, scale = self._krylov
        with self._vectors(scale * load) as (b, x):
            krylov.solve(b, x)
            u = values + release(x.array_r.reshape(values.shape), self._fixed, self._rollers)
        if space is not None:
            u -= self._motion_with_momentum(forms.masses(u)) * ~self._fixed
        return u
