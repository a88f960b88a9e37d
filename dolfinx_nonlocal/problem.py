"""The problem that a user states: it checks the input, discretises it, and hands over to an analysis."""

import dataclasses
import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any

import dolfinx
import numpy as np
import numpy.typing as npt
from dolfinx.io.gmsh import MeshData
from petsc4py import PETSc

from dolfinx_nonlocal.amplitudes import AmplitudeLike, check_amplitude
from dolfinx_nonlocal.analyses.conversion import Conversion
from dolfinx_nonlocal.analyses.fatigue import Fatigue
from dolfinx_nonlocal.analyses.growth_options import check_growth
from dolfinx_nonlocal.analyses.release_rate import release_rate
from dolfinx_nonlocal.analyses.rising_load import RisingLoad
from dolfinx_nonlocal.analyses.starting.intact import FromIntact, around_peak
from dolfinx_nonlocal.analyses.static import CrackedBody
from dolfinx_nonlocal.analyses.time.dynamics import Dynamics
from dolfinx_nonlocal.analyses.time.heat import HeatConduction
from dolfinx_nonlocal.analyses.time.options import StoredRun, check_time_options, warn_of_unused_strength
from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.body.values import Field, describe_value
from dolfinx_nonlocal.conditions import Condition, Contact, Crack
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.discretiser import Discretisation, Discretiser
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.fracture.horizons import first_horizon
from dolfinx_nonlocal.io.checkpoints import open_checkpoint
from dolfinx_nonlocal.models import Model
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.particles.limits import DEFAULT_RATIO
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.results.solution import Solution, SolvedField
from dolfinx_nonlocal.solvers.system import Settings
from dolfinx_nonlocal.support import checks
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.petsc_options import Options


class NonlocalProblem:
    """A nonlocal problem ``A u = s`` on a meshed body, with conditions on its surface.

    Construction checks the input and builds the particles, the operator and the preconditioner. For a
    model with a density or a strength, the last two wait for the first static solve. So they do for heat in a
    body that is too thin for a static solve, which `evolve` can still follow.
    It is collective over the mesh's communicator, as is every method.

    Args:
        mesh: The whole body. The layers lie inside it.
        model: `Poisson` or `LPS`.
        bcs: `Dirichlet`, `Neumann`, `Pressure`, `Robin`, `Force`, `VolumeConstraint`, `Contact` and
            ``fem.DirichletBC`` objects. Any other boundary is free.
        source: s, in any form that a condition's value may have.
        spacing: The distance between particles. The default is the horizon over 3.2.
        origin: A point of the lattice. The default is zero.
        degree: The Lagrange degree of the local solve. The default is the highest of 2 to 4 that
            costs little, or that of the ``DirichletBC`` objects.
        local_solution: A ``fem.Function`` or a callable that replaces the local solve.
        cracks: `Crack` objects.
        assembled: Build an AIJ matrix, for direct solvers and eigenvalue studies.
        petsc_options: Options of the nonlocal KSP, without a prefix.
        local_petsc_options: Options of the local KSP, without a prefix.
        petsc_options_prefix: The prefix of options on the command line. The local KSP adds ``local_``.
        progress: Show the stages and the residual on rank 0.
        max_particles: Refuse a larger cloud. The default is what fits in memory.
        temperature: The rise above the stress-free one: any value, or a Poisson `Solution`.
        source_amplitude: A factor on the source, as the conditions' ``amplitude``.
        region: The cells that get particles, while finite elements carry the rest: a cell group, a marker,
            ``(meshtags, value)``, a list of these, or ``"auto"`` for those around the cracks. That is the
            default if the horizon is ``"auto"``.
        constant_source: Whether `grow` leaves the source as it is.
        constant_temperature: Whether `grow` leaves the temperature as it is.

    Raises:
        InputError: If the problem cannot be solved as stated.
    """

    def __init__(
        self,
        mesh: MeshData | dolfinx.mesh.Mesh,
        model: Model,
        bcs: Sequence[Condition | dolfinx.fem.DirichletBC] = (),
        *,
        source: Any = None,
        spacing: float | None = None,
        origin: npt.ArrayLike | None = None,
        degree: int | None = None,
        local_solution: Any = None,
        cracks: Sequence[Crack] = (),
        assembled: bool = False,
        petsc_options: Mapping[str, Any] | None = None,
        local_petsc_options: Mapping[str, Any] | None = None,
        petsc_options_prefix: str = "dolfinx_nonlocal_",
        progress: bool = False,
        max_particles: float | None = None,
        temperature: Any = None,
        source_amplitude: AmplitudeLike = None,
        region: Any = None,
        constant_source: bool = False,
        constant_temperature: bool = False,
    ) -> None:
        if not isinstance(model, Model):
            raise InputError(f"model must be Poisson(...) or LPS(...), not {model!r}.")
        if spacing is not None and model.follows_cracks:
            raise InputError('LPS("auto") takes no spacing, which follows the horizon. Leave it out.')
        spacing = None if spacing is None else checks.number("spacing", spacing, 0)
        max_particles = None if max_particles is None else checks.number("max_particles", max_particles, 0)
        degree = None if degree is None else checks.integer("degree", degree, 1, 8)
        self._options = Options(petsc_options_prefix, petsc_options)
        local_options = Options(f"{petsc_options_prefix}local_", local_petsc_options)
        body = Body(mesh)
        shape, self._model = model.value_shape(body.dim), model
        origin, stated_cracks = _check_origin(origin, body.dim), CrackSet.of(cracks, body.dim)
        if model.follows_cracks:
            if not (stated_cracks or model.has("strength")):
                raise InputError(
                    'LPS("auto") takes its horizon from a crack. Pass one in cracks, give a strength at '
                    "which one starts, or give a number."
                )
            model = model.with_horizon(
                first_horizon(Materials(body, model), stated_cracks)
                if stated_cracks
                else body.extent.max() / 10
            )
            region = "auto" if region is None else region
        spacing = spacing or model.horizon / DEFAULT_RATIO
        stencil = model.stencil(body.dim, spacing)
        self._source_amplitude = check_amplitude("source_amplitude", source_amplitude)
        if isinstance(bcs, str) or not isinstance(bcs, Iterable):
            bcs = [] if bcs is None else [bcs]
        bcs = list(bcs)
        if contacts := [each for each in bcs if isinstance(each, Contact)]:
            if not shape:
                raise InputError(f"{contacts[0]!r} needs an elastic model, LPS.")
            stated_cracks = stated_cracks.with_contact(contacts)
        if temperature is not None and not model.has("expansion"):
            raise InputError(
                "A temperature gives thermal strain, so the model must be LPS with an expansion."
            )
        self._progress = Progress(body.comm, progress)
        self._settings = Settings(self._options, assembled, self._progress.residual if progress else None)
        self._discretiser = Discretiser(
            body=body,
            model=model,
            shape=shape,
            stencil=stencil,
            spacing=spacing,
            origin=origin,
            bcs=[each for each in bcs if not isinstance(each, Contact)],
            source=source,
            temperature=None if temperature is None else functools.partial(_temperature_on, temperature),
            region=region,
            degree=degree,
            local_solution=local_solution,
            local_options=local_options,
            assembled=assembled,
            max_particles=max_particles,
            constant_source=checks.flag("constant_source", constant_source) and source is not None,
            constant_temperature=checks.flag("constant_temperature", constant_temperature)
            and temperature is not None,
        )
        self._body, self._cracks = body, stated_cracks
        follows_cracks = self._model.follows_cracks or self._discretiser.follows_cracks
        #: Whether the particles wait until it is known where a crack starts.
        self._waits = follows_cracks and model.has("strength") and not stated_cracks
        if self._waits:
            self._discretiser.elements(stated_cracks)  # That checks the input.
            return
        self._discretisation, self._cracks = self._discretiser.start(stated_cracks, self._progress)
        only_in_time = not (shape or self._cracks or self._cloud.has_interior)  # Heat in a thin plate.
        if not (model.has("density") or model.has("strength") or only_in_time):
            _ = self._analysis

    @functools.cached_property
    def _discretisation(self) -> Discretisation:
        return around_peak(self._discretiser, self._model.follows_cracks, self._settings, self._progress)

    @property
    def _cloud(self) -> Cloud:
        return self._discretisation.cloud

    @functools.cached_property
    def _analysis(self) -> CrackedBody | Conversion:
        if self._cracks.cutting:
            return self._with_walls
        with self._progress.stage("setup"):
            return Conversion(self._discretisation, self._cracks, self._settings, self._progress)

    @functools.cached_property
    def _with_walls(self) -> CrackedBody:
        with self._progress.stage("setup"):
            return CrackedBody(self._discretisation, self._cracks, self._settings, self._progress)

    def solve(self) -> Solution:
        """Solve with the present values of the loads and conditions, and reuse the set-up.

        Raises:
            InputError: If a value is not finite, or loads do not balance on a free piece.
            ConvergenceError: If a KSP fails.
        """
        state = self._analysis.solve()
        self._options.warn_unused(self._cloud.comm)
        return Solution(state, self._progress.take_timings())

    def grow(
        self,
        *,
        length: float | None = None,
        step: float | None = None,
        paris: tuple[float, float] | None = None,
        fatigue: Callable[[Array, Array], Array] | None = None,
        spectrum: npt.ArrayLike | None = None,
        cycles: float | None = None,
        drop: float | None = None,
    ) -> Iterator[Solution]:
        """Let the cracks of a solid grow slowly, and give a `Solution` for each of their shapes.

        The first has the cracks as given. The loads, prescribed values and temperatures that are not
        constant scale together: by the ``load_factor`` at which the most critical point moves, or in fatigue
        by the spectrum.

        With a ``strength``, a rising load also starts cracks. If none is given, the first state is the whole
        body at the load where one starts, and this call finds that load.

        Args:
            length: Stop once so much has been added: in 2D by all tips together, and in 3D by the fastest
                point. By default, go on until nothing can move.
            step: How far the fastest point goes from one state to the next. The default is the horizon in
                2D, and 0.3 of the smallest crack's size in 3D.
            paris: ``(C, m)``, for ``fatigue=Paris(C, m)``.
            fatigue: A law, or any function of the arrays ``(K_max, K_min)`` that gives da/dN.
            spectrum: In fatigue, factors on the loads that repeat for ever. The default is ``[0, 1]``.
            cycles: In fatigue, stop after so many.
            drop: Stop once the load factor has fallen by this share of its largest value.

        Raises:
            InputError: If the problem cannot grow. That is at the call, and not at the first state.
        """
        given = {"paris": paris, "fatigue": fatigue, "spectrum": spectrum, "cycles": cycles, "drop": drop}
        options = check_growth(self._model, self._body.dim, self._cracks, length=length, step=step, **given)
        if options.starts_cracks and self._discretiser.local_solution is not None:
            raise InputError(
                "grow cannot start cracks with a local_solution: it must solve again on finer cells. State "
                "the supports and loads in bcs, or leave out the strength."
            )
        if options.starts_cracks and not self._cracks.cutting:
            particles = None if self._waits or self._discretiser.follows_cracks else self._discretisation
            intact = FromIntact(
                self._discretiser, particles, self._cracks, self._settings, options, self._progress
            )
            return itertools.starmap(Solution, intact.states())
        kind = RisingLoad if options.cycling is None else Fatigue
        run = kind(
            self._discretiser, self._discretisation, self._with_walls, self._settings, options, self._progress
        )
        return itertools.starmap(Solution, run.states())

    def evolve(
        self,
        times: npt.ArrayLike,
        *,
        initial: Any = None,
        velocity: Any = None,
        dt: float | None = None,
        damping: float = 0.0,
        resume: str | os.PathLike[str] | None = None,
    ) -> Iterator[Solution]:
        """Step in time from t = 0, and give a `Solution` at each of some increasing times.

        A solid needs a ``density``, and its bonds break if it has a ``fracture_energy``. The loads and
        values are read at this call, and only their amplitudes change with time.

        Args:
            times: When to give a state.
            initial: The field at t = 0: any value, or ``"static"`` for the equilibrium. The default is zero.
            velocity: The velocity of a solid at t = 0: any value.
            dt: The longest step. The default is stable for a solid, and follows the error for heat.
            damping: A rate: the force on a unit volume is ``-damping ρ u̇``.
            resume: A file from `Solution.save`. It replaces the initial state, and earlier times are skipped.

        Raises:
            InputError: If the problem cannot be stepped. That is at the call, and not at the first state.
            ConvergenceError: If the run blows up.
        """
        if self._model.follows_cracks:
            raise InputError(
                'evolve cannot use the horizon "auto": in time it is a property of the material, and sets '
                "its strength. Give a number."
            )
        if self._discretiser.region is not None:
            raise InputError(
                "evolve cannot use a region: the finite elements outside it are static, so waves would be "
                "reflected at its edge. Leave out region."
            )
        cloud, medium, local = self._discretisation
        if local.given is not None:
            raise InputError(
                "evolve cannot use local_solution, which is static. State the supports and loads in bcs, and "
                "pass a starting field as initial."
            )
        options = check_time_options(cloud.body, medium, times, initial, velocity, dt, damping)
        if self._model.has("strength"):
            warn_of_unused_strength(cloud, medium)
        discretisation, stored = self._discretisation, None
        if resume is not None:
            stored = StoredRun(
                *open_checkpoint(cloud.comm, resume, cloud.lattice.from_origin(cloud.layout.keys))
            )
            discretisation = self._discretised_with(stored.quadrature)
        options = options._replace(source_amplitude=self._source_amplitude, resume=stored)
        kind = Dynamics if medium.shape else HeatConduction
        run = kind(discretisation, self._cracks, self._settings, self._progress, options)
        return itertools.starmap(Solution, run.states())

    def _discretised_with(self, rule: str) -> Discretisation:
        """The particles with a checkpoint's quadrature, unless the model names its own or cannot take it."""
        try:
            stencil = self._model.stencil(self._cloud.body.dim, self._discretiser.spacing, rule)
        except InputError:  # The checkpoint is then another problem's, and is refused as such.
            return self._discretisation
        if stencil.rule == self._discretiser.stencil.rule:
            return self._discretisation
        return dataclasses.replace(self._discretiser, stencil=stencil).discretise(
            self._cracks, self._progress
        )

    def energy_release_rate(self, crack: Crack | int, tip: int | npt.ArrayLike) -> float:
        """The potential energy that a 2D crack releases for each unit that one tip advances.

        It is the mean of two central differences, with the tip moved back and forward by a few spacings.

        Args:
            crack: One of the problem's cracks, or its index.
            tip: 0 for the crack's first point, -1 for its last, or that point itself.
        """
        if (dim := self._body.dim) != 2:
            raise InputError(f"energy_release_rate is for 2D, and the mesh is {dim}D.")
        number = self._cracks.find(crack)
        rate = release_rate(self._with_walls, number, tip)
        self._progress.take_timings()
        return rate

    @property
    def A(self) -> PETSc.Mat:
        """The matrix of the last solve's correction. Fixed rows and columns keep only their diagonal."""
        return self._analysis.system.A

    @property
    def b(self) -> PETSc.Vec:
        """The right-hand side of the correction, which `solve` fills in."""
        return self._analysis.system.b

    @property
    def solver(self) -> PETSc.KSP:
        """The KSP that solves for the correction."""
        return self._analysis.system.ksp

    def __repr__(self) -> str:
        kind = "assembled" if self._settings.assembled else "matrix-free"
        stated = f"{len(self._discretiser.bcs)} conditions, {len(self._cracks)} cracks"
        particles = "no particles yet" if self._waits else f"{self._cloud.size:,} particles"
        return f"<NonlocalProblem: {self._model!r}, {particles}, {stated}, {kind}>"


def _temperature_on(temperature: Any, body: Body) -> Field:
    if isinstance(temperature, Solution):
        return SolvedField("The temperature", temperature, body)
    return Field(f"The temperature {describe_value(temperature)}", temperature, body, ())


def _check_origin(origin: npt.ArrayLike | None, dim: int) -> Array:
    point = checks.finite_array("origin", 0.0 if origin is None else origin)
    if point.shape not in ((), (dim,), (3,)):
        raise InputError(f"origin must be a point with {dim} coordinates, but its shape is {point.shape}.")
    return np.resize(point, 3)[:dim]
