"""The linear system for a correction, and its KSP."""

import contextlib
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.sparse
from petsc4py import PETSc

from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.operators.matrices import hessian
from dolfinx_nonlocal.solvers.assembly import add_to_diagonal, constrain_rows, sum_matrices
from dolfinx_nonlocal.solvers.krylov import Krylov
from dolfinx_nonlocal.solvers.nullspace import NullSpace, set_near_null_space
from dolfinx_nonlocal.solvers.preconditioner import COARSE_OPTIONS, TwoLevel
from dolfinx_nonlocal.solvers.terms import Stiffness, apply_tangent
from dolfinx_nonlocal.support.arrays import Array, in_all
from dolfinx_nonlocal.support.collective import count, largest, norm
from dolfinx_nonlocal.support.jit import kernel
from dolfinx_nonlocal.support.petsc import Context
from dolfinx_nonlocal.support.petsc_options import Options

_DEFAULTS = {"ksp_type": "cg", "ksp_max_it": 5000, **COARSE_OPTIONS}


# Of the round-off in the product with the field that is corrected: a residual that cannot be improved on.
_RESIDUAL_FLOOR = 0.05
#: The arguments of `TwoLevel`.
type Levels = tuple[Operator, Array, Array, tuple[Array, Array], Array]


class Settings(NamedTuple):
    """How the user wants a system solved.

    Attributes:
        options: PETSc options.
        assembled: Whether to build an AIJ matrix.
        monitor: Called with each iteration and its residual.
        tolerance: The default ``ksp_rtol``.
    """

    options: Options
    assembled: bool = False
    monitor: Callable[[int, float], None] | None = None
    tolerance: float = 1e-10


class Shell(Context):
    """The context of the matrix-free Mat.

    Attributes:
        nearly_free: Motions to project out of each product. The solver never corrects along them, so
            whatever force it put on them would stay in the residual.
    """

    nearly_free: NullSpace | None = None

    def __init__(
        self,
        operator: Operator,
        terms: Sequence[Stiffness],
        fixed: Array,
        diagonal: Array,
        shift: Array | None,
        exact: bool,
    ) -> None:
        self._operator, self._terms = operator, terms
        self._fixed, self._diagonal = fixed.reshape(-1), diagonal.reshape(-1)
        self._shift, self._exact, self._rows = shift, exact, np.flatnonzero(fixed)
        self._needed = operator.needed_for(~in_all(fixed)) if shift is None else None

    def mult(self, matrix: PETSc.Mat, x: PETSc.Vec, y: PETSc.Vec) -> None:
        """Set y to the matrix times x."""
        self._multiply(x.array_r, out := y.array_w)
        if self.nearly_free is not None:
            self.nearly_free.remove(out.reshape(-1, self._operator.components))

    def _multiply(self, values: Array, out: Array, imposed: Array | None = None) -> None:
        apply_tangent(self._operator, self._terms, values, out, self._fixed, imposed, needed=self._needed)
        if self._shift is not None:
            out += self._shift * values
        _replace_rows(self._rows, self._diagonal, values, out)

    multTranspose = mult

    def getDiagonal(self, matrix: PETSc.Mat, diagonal: PETSc.Vec) -> None:
        """Fill in the matrix's diagonal."""
        if self._exact and self._operator.walls is not None:  # The kernels only estimate it.
            assembled = _assemble(self._operator, self._terms, self._fixed, self._diagonal, self._shift)
            assembled.getDiagonal(diagonal)
            assembled.destroy()
        else:
            diagonal.array_w[:] = self._diagonal


def _assemble(
    operator: Operator, terms: Sequence[Stiffness], fixed: Array, diagonal: Array, shift: Array | None
) -> PETSc.Mat:
    layout = operator.layout
    local, nodes = hessian(operator)
    for term in terms:
        added = scipy.sparse.csr_array(term.matrix())
        added.resize(local.shape)
        local = local + added
    # A product drops the entries that cancel, and round-off may spare their mirror images. PETSc's ordering
    # for a factorisation would never end on such a pattern.
    local = (local + local.T) / 2
    # Make room on the diagonal for particles without bonds.
    local = local + scipy.sparse.eye_array(local.shape[0]) * np.finfo(float).tiny
    matrix = sum_matrices(layout.comm, local, nodes, layout.size, operator.components)
    constrain_rows(matrix, fixed, np.finfo(float).tiny)
    empty = fixed.reshape(-1) | ~np.repeat(operator.bonded(), operator.components)
    add_to_diagonal(matrix, np.flatnonzero(empty), diagonal.reshape(-1)[empty])
    if shift is not None:
        add_to_diagonal(matrix, np.flatnonzero(~empty), shift[~empty])
    set_near_null_space(matrix, layout.sites()[:, : layout.stencil.dim])
    return matrix


@kernel
def _replace_rows(rows: Array, diagonal: Array, x: Array, y: Array) -> None:
    for i in rows:
        y[i] = diagonal[i] * x[i]


class System:
    """``A w = load`` at the free unknowns, with ``w`` given at the others. Every call is collective.

    Args:
        operator: The part of A that the bonds give.
        fixed: The given unknowns. Their rows and columns keep only the diagonal.
        may_float: Whether a piece might lack the fixed values that hold it in place.
        settings: How to solve.
        coarse: The masks of the bonds that the coarse level is to follow, if not the operator's.
        shift: For a scalar unknown, what to add to the diagonal of A.
        terms: What adds to the operator in A.
    """

    def __init__(
        self,
        operator: Operator,
        fixed: Array,
        may_float: bool,
        settings: Settings,
        coarse: Array | None = None,
        shift: Array | None = None,
        terms: Sequence[Stiffness] = (),
    ) -> None:
        comm = operator.layout.comm
        self.operator, self.fixed, self.iterations = operator, fixed, 0
        self._terms, self._groundings = terms, [term.grounding() for term in terms]
        self._diagonal = diagonal = operator.diagonal()
        diagonal[diagonal == 0] = largest(comm, diagonal.max(initial=0.0))
        self.null_space = self._find_null_space() if may_float else None
        springs, self._shift = self._add_walls(), shift
        if shift is not None:
            diagonal += shift[:, None]
            springs = np.r_[springs[0], : len(shift)], np.concatenate([springs[1], shift[:, None, None]])

        self._build(
            settings, (operator, fixed, diagonal, springs, operator.masks if coarse is None else coarse)
        )

    def _build(self, settings: Settings, levels: Levels) -> None:
        operator, fixed, (options, assembled, monitor, tolerance) = self.operator, self.fixed, settings
        comm, block = operator.layout.comm, operator.components
        if assembled:
            self.A = _assemble(operator, self._terms, fixed, self._diagonal, self._shift)
        else:
            self.A = self._shell(exact=True)
        self.b = PETSc.Vec().create(comm)
        self.b.setSizes((fixed.size, None), block)
        self.b.setType("standard")

        advice = "" if assembled else "A preconditioner that needs matrix entries needs assembled=True."
        self._krylov = Krylov(comm, "nonlocal solve", options, {**_DEFAULTS, "ksp_rtol": tolerance}, advice)
        self.ksp = self._krylov.ksp
        self.ksp.setOperators(*self._restrain(assembled))
        if "pc_type" not in options:
            self.ksp.pc.setType("python")
            self.ksp.pc.setPythonContext(self._preconditioner(levels))
        # PETSc's own default depends on the method, so it stands for any method but ours.
        if "ksp_type" not in options:
            self.ksp.setType("cg")
            self.ksp.setNormType(PETSc.KSP.NormType.UNPRECONDITIONED)
        if monitor is not None:
            self.ksp.setMonitor(lambda _, iteration, residual: monitor(iteration, residual))
        self._floor = self.ksp.getTolerances()[1]
        with self._krylov.configuring():
            self.ksp.setFromOptions()
            self.ksp.setUp()

    def _find_null_space(self) -> NullSpace | None:
        operator, layout = self.operator, self.operator.layout
        piece, pieces = operator.pieces
        space = NullSpace(
            layout.comm, layout.sites()[:, : layout.stencil.dim], piece, pieces, self.fixed, self._ties()
        )
        return space if space.dimension else None

    def _ties(self, with_edge: bool = True) -> Iterator[tuple[Array, Array, Array]]:
        """What the supports and the terms restrain, as `WallTerms.ties` gives it."""
        if self.operator.walls is not None:
            yield from self.operator.walls.ties(with_edge)
        for particles, points, stiffness, _ in self._groundings:
            spring, component = np.nonzero(stiffness)
            yield particles[spring], points[spring], np.eye(self.operator.components)[component]

    def _add_walls(self) -> tuple[Array, Array]:
        """Add the walls and the terms to the diagonal, and return their springs for the coarse level."""
        walls, block = self.operator.walls, self.operator.components
        if walls is None:
            return np.zeros(0, dtype=np.int64), np.zeros((0, block, block))
        particles, matrices = walls.add_to_diagonal(self._diagonal)
        for attached, _, stiffness, weights in self._groundings:
            np.add.at(self._diagonal, attached, stiffness * weights[:, None] ** 2)
            particles = np.r_[particles, attached]
            matrices = np.concatenate([matrices, stiffness[:, :, None] * np.eye(block)])
        if self.null_space is None or not count(walls.layout.comm, np.ones(len(particles))):
            return particles, matrices
        # Those springs sit on particles, not on the wall, so they leave other motions free than the walls do.
        pins = self.null_space.pins()
        unit = np.eye(block)[pins % block]
        pinned = self._diagonal.reshape(-1)[pins, None, None] * unit[:, :, None] * unit[:, None]
        return np.r_[particles, pins // block], np.concatenate([matrices, pinned])

    def _preconditioner(self, levels: Levels) -> TwoLevel:
        return TwoLevel(*levels)

    def _product(self, exact: bool) -> Shell:
        return Shell(self.operator, self._terms, self.fixed, self._diagonal, self._shift, exact)

    def _shell(self, exact: bool) -> PETSc.Mat:
        size = (self.fixed.size, None)
        matrix = PETSc.Mat().create(self.operator.layout.comm)
        matrix.setSizes((size, size), self.operator.components)
        matrix.setType("python")
        matrix.setPythonContext(self._product(exact))
        matrix.setUp()
        matrix.setOption(PETSc.Mat.Option.SYMMETRIC, True)
        return matrix

    def _restrain(self, assembled: bool) -> tuple[PETSc.Mat, PETSc.Mat]:
        """Attach the null space. Returns the KSP's matrix, and one that a preconditioner can factorise."""
        space, block = self.null_space, self.operator.components
        # For Jacobi's method an estimate of the diagonal will do.
        pinned = self.A if assembled or self.operator.walls is None else self._shell(exact=False)
        if space is None:
            return self.A, pinned
        if assembled:
            # For a balanced load the pins carry nothing, so a direct solve stays exact.
            pinned = self.A.copy()
            pinned.setNearNullSpace(self.A.getNearNullSpace())
            add_to_diagonal(
                pinned, space.pins(), largest(self.operator.layout.comm, self._diagonal.max(initial=0.0))
            )
        elif space.is_tied:
            self.A.getPythonContext().nearly_free = space
        projection = PETSc.NullSpace().create(comm=self.operator.layout.comm)
        projection.setFunction(lambda _, vector: space.remove(vector.array_w.reshape(-1, block)))
        self.A.setNullSpace(projection)
        # Nothing can be projected out of the product of an assembled matrix.
        return pinned if assembled and space.is_tied else self.A, pinned

    def change_shift(self, shift: Array) -> None:
        """Replace the shift of a matrix-free system. The coarse level stays as it is."""
        assert self._shift is not None
        self._diagonal += (shift - self._shift)[:, None]
        self._shift[:] = shift

    @contextlib.contextmanager
    def within(self, settings: Settings) -> Iterator[None]:
        """Within the block, solve to the tolerance of some settings, unless the user has given one."""
        before = self.ksp.getTolerances()[0]
        self.ksp.setTolerances(before if "ksp_rtol" in settings.options else settings.tolerance)
        try:
            yield
        finally:
            self.ksp.setTolerances(before)

    def round_off(self, field: Array) -> Array:
        """For each particle, a generous bound on the round-off in ``A field``."""
        return 1e-12 * np.linalg.norm(self._diagonal * field, axis=1)

    def solve(self, load: Array, base: Array) -> Array:
        """The correction, which is zero at the fixed unknowns and has no free rigid motion.

        Args:
            load: The right-hand side; its fixed entries are ignored.
            base: The field that is being corrected. The round-off of ``A base`` is a floor for the residual.
        """
        ksp = self.ksp
        b = self.b.array_w.reshape(self.fixed.shape)
        np.multiply(load, ~self.fixed, out=b)
        del load  # The correction can take its memory.
        if self.null_space is not None:
            self.null_space.remove(b)
        del b  # PETSc forgets the vector's cached norms only when its array is handed back.
        if ksp.getTolerances()[1] == self._floor and ksp.getNormType() != PETSc.KSP.NormType.PRECONDITIONED:
            self._floor = (
                _RESIDUAL_FLOOR * np.finfo(float).eps * norm(self.operator.layout.comm, self._diagonal * base)
                + 1e-300
            )
            ksp.setTolerances(atol=self._floor)
        correction = np.zeros(self.fixed.shape)
        x = PETSc.Vec().createWithArray(
            correction.reshape(-1), self.b.getSizes(), self.operator.components, self.operator.layout.comm
        )
        try:
            self.iterations = self._krylov.solve(self.b, x)
        finally:
            x.destroy()
        correction[self.fixed] = 0
        if self.null_space is not None:
            self.null_space.remove(correction)
        return correction
