"""The solution of a nonlocal problem."""

import dataclasses
import functools
import math
import os
from typing import Any

import numpy as np
import numpy.typing as npt
from dolfinx import fem

from dolfinx_nonlocal.body.body import Body, same_mesh
from dolfinx_nonlocal.body.transfer import Transfer, is_lagrange, node_points
from dolfinx_nonlocal.body.values import Field
from dolfinx_nonlocal.body.where import Where
from dolfinx_nonlocal.conditions import Crack
from dolfinx_nonlocal.cracks.fronts import find_fronts
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.fracture.critical_stretch import broken_area
from dolfinx_nonlocal.fracture.intensity import stress_intensity
from dolfinx_nonlocal.io.checkpoints import write_checkpoint
from dolfinx_nonlocal.io.output import check_output
from dolfinx_nonlocal.io.report.views import Snapshot
from dolfinx_nonlocal.io.results.crack_views import save_cracks
from dolfinx_nonlocal.io.results.plots import SUFFIXES as PICTURE_SUFFIXES
from dolfinx_nonlocal.io.results.plots import check_style, plotted_field, save_picture
from dolfinx_nonlocal.io.results.result_files import write_results
from dolfinx_nonlocal.io.results.scenes import Picture
from dolfinx_nonlocal.local.reactions import choose_supports
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.results import faces
from dolfinx_nonlocal.results.crack_scenes import make_crack_scene
from dolfinx_nonlocal.results.evaluation import Strained, at_own_points, at_particles, at_points
from dolfinx_nonlocal.results.outside import largest_component, outer_cells
from dolfinx_nonlocal.results.pictures import make_picture
from dolfinx_nonlocal.results.snapshots import take_snapshot
from dolfinx_nonlocal.solvers.terms import apply_tangent
from dolfinx_nonlocal.support.arrays import Array, offsets
from dolfinx_nonlocal.support.collective import dot, norm, together, total

Points = npt.ArrayLike


class Solution:
    """What `NonlocalProblem.solve` returns. A later solve does not change it.

    Arrays hold this rank's own particles, and each particle is on one rank. Every method is
    collective. Where one takes points, every rank passes the same ones and gets all the results.

    Attributes:
        u: The nonlocal solution: shape ``(n,)`` for Poisson, and ``(n, dim)`` for LPS.
        u_local: The local solution on the particles.
        interior: Whether each particle lies in no layer.
        fixed: Whether the last solve prescribed each entry of ``u``.
        horizon: The horizon of this state.
        spacing: The lattice spacing.
        iterations: The Krylov iterations of the last nonlocal solve.
        timings: Seconds on the slowest rank, for ``local``, ``particles``, ``transfer``, ``setup``
            and ``solve``.
        local: The finite element solution, a ``fem.Function``.
        cracks: The `Crack` objects of this state, in the problem's order.
        load_factor: The factor on the loads and values that are not constant, which the fields include.
        cycles: The load cycles so far, in fatigue.
        crack_size: In a state of `NonlocalProblem.grow`: the length of all 2D cracks, or the size of the
            largest 3D one. This and the next three are None in any other state.
        K_max: The largest K, for all modes together, at any tip or point of a front, and over all cycles.
        delta_K: The largest range of that K in fatigue, and otherwise zero.
        growth_rate: The largest mean da/dN in fatigue, and otherwise zero.
        crack_starts: The points at which cracks start under this state's load, of shape ``(m, dim)``. The
            next state has those cracks.
        ended: On the last state of `NonlocalProblem.grow`, why that ended, and otherwise None.
        time: The time of a state of `NonlocalProblem.evolve`, and otherwise zero.
        velocity: The rate of ``u`` in such a state, and otherwise None.
        energies: In such a state, the ``stored``, ``kinetic``, ``fracture``, ``damping`` and ``work``
            energies, by those names. With a `Contact` it also has ``friction``.
        broken: The fraction of each particle's bonds that broke during ``evolve``.
    """

    def __init__(self, state: State, timings: dict[str, float]) -> None:
        self._solved = state
        self._cloud = state.cloud
        self._model = state.medium.model
        self._shape = state.medium.shape
        shape, local = (len(state.u), *self._shape), state.loads.local
        self.u, self.u_local = state.u.reshape(shape), state.u_local.reshape(shape)
        self.interior, self.fixed = self._cloud.interior.copy(), state.fixed.reshape(shape).copy()
        self.spacing, self.iterations, self.timings = self._cloud.lattice.spacing, state.iterations, timings
        self.local, self.cracks = local.forms.for_user(local.function), state.cracks.present
        self.load_factor, self.cycles = state.load_factor, state.cycles
        self.horizon, stage = self._cloud.horizon, state.stage
        figures: tuple[float | None, ...] = (None, None, None, None) if stage is None else stage[:4]
        self.K_max, self.delta_K, self.growth_rate, self.crack_size = figures
        starts = None if stage is None else stage.starts
        self.crack_starts = np.zeros((0, self._cloud.body.dim)) if starts is None else starts.copy()
        self.ended = None if state.ended is None else state.ended.value
        moment = state.moment
        self.time = 0.0 if moment is None else moment.time
        self.velocity = None if moment is None else moment.velocity.reshape(shape)
        self.energies = None if moment is None else dict(moment.energies)
        self.broken = np.zeros(len(state.u)) if moment is None else moment.broken.copy()

    @functools.cached_property
    def x(self) -> Array:
        """The particles' coordinates, of shape ``(n, dim)``."""
        return np.ascontiguousarray(self._cloud.lattice.coordinates(self._cloud.layout.keys))

    @functools.cached_property
    def damage(self) -> Array:
        """The fraction of each particle's bonds that cracks cut, or that broke."""
        return self._state.damage()

    @property
    def _state(self) -> State:
        """The state with the present ``u``, which a user may have replaced."""
        return dataclasses.replace(self._solved, u=self.u.reshape(self._solved.u.shape))

    def _error(self, exact: Any) -> Array:
        other = self.u_local
        if exact is not None:
            other = Field("exact", exact, self._cloud.body, self._shape).at(self._cloud.points)
        return (self.u - other.reshape(self.u.shape)).reshape(self._solved.u.shape)

    def l2_error(self, exact: Any = None) -> float:
        """The norm ``sqrt(h^d Σ |u - exact|²)`` over all particles. ``exact`` defaults to ``u_local``."""
        return math.sqrt(self._cloud.cell_volume) * norm(self._cloud.comm, self._error(exact))

    def energy_error(self, exact: Any = None) -> float:
        """The norm ``sqrt(h^d eᵀ A e)``, with ``e = u - exact``. ``exact`` defaults to ``u_local``."""
        state, error = self._solved, self._error(exact)
        doubled = dot(self._cloud.comm, error, apply_tangent(state.operator, state.terms, error))
        return math.sqrt(max(self._cloud.cell_volume * doubled, 0))

    def max_abs(self) -> float:
        """The largest magnitude of any component at the particles, and at the nodes outside a region."""
        return largest_component(self._state)

    def broken_area(self) -> float:
        """About how much new crack the bonds that broke in `evolve` make: an area, or in 2D a length."""
        return broken_area(
            self._cloud.layout.stencil, self.spacing, total(self._cloud.comm, self.broken.sum())
        )

    def tips(self) -> list[tuple[int, int]]:
        """The crack's index, and 0 or -1, for each end of a 2D crack that is inside the body. 3D has none."""
        tips = self._solved.cracks.tips(self._cloud.lattice) if self._cloud.body.dim == 2 else []
        return [(crack, end) for crack, end in tips]

    def fronts(self, crack: Crack | int) -> list[Array]:
        """The runs of a 3D crack's edge inside the body, each as points in order, of shape ``(m, 3)``.

        An open run has its ends on the surface. A closed one does not repeat its first point.
        """
        cloud, cracks = self._cloud, self._solved.cracks
        if cloud.body.dim != 3:
            raise InputError(f"fronts is for 3D, and the mesh is {cloud.body.dim}D. Use tips.")
        found = find_fronts(cloud.lattice, cracks, cracks.find(crack))
        return [cloud.lattice.to_space(front.divided(cloud.layout.stencil.ratio)) for front in found]

    def energy(self) -> float:
        """The energy that the body stores."""
        return self._state.energy()

    def reaction(self, where: Where | fem.DirichletBC) -> Array | float:
        """The total force, or heat flow, that supports and Robin conditions put into the body.

        Args:
            where: A part of the boundary, some supported points or edges, or one of the problem's conditions.
        """
        force = self._solved.reaction(
            choose_supports(self._cloud.body, self._solved.loads.local.supports, where)
        )
        return force if self._shape else float(force[0])

    def stress_intensity(self, crack: Crack | int, at: int | npt.ArrayLike) -> Array:
        """The stress intensity factors: ``(K_I, K_II)`` in 2D, and a row of three for each point in 3D.

        Args:
            crack: One of the cracks, or its index.
            at: In 2D, 0 for the crack's first point, -1 for its last, or that point itself. In 3D,
                points on its front, of shape ``(m, 3)``.
        """
        if not self._shape:
            raise InputError(
                "A Poisson solution has no stress intensity. Use the problem's energy_release_rate."
            )
        return stress_intensity(self._state, crack, at)

    def opening(self, crack: Crack | int, points: Points) -> Array:
        """The jump of the solution at points of a crack, in the mesh's axes: its upper face less the other.

        In 3D the crack's normal points to the upper face. In 2D that face is on the left of the way from the
        crack's first point to its last.
        """
        return faces.opening(self._state, self._solved.cracks.find(crack), points).reshape(-1, *self._shape)

    def face_traction(self, crack: Crack | int, points: Points) -> Array:
        """The traction of contact and pressure on the upper face of `opening`, of shape ``(m, dim)``.

        That of contact is a mean over about a horizon.
        """
        if not self._shape:
            raise InputError("A Poisson solution has no traction: nothing flows through a crack's faces.")
        return faces.face_traction(self._state, self._solved.cracks.find(crack), points)

    def eval(self, points: Points) -> Array:
        """The solution at points of shape ``(m, dim)``, which must lie in the body."""
        return at_points(self._state, points, False).values.reshape(-1, *self._shape)

    def _strained(self, points: Points | None, name: str) -> Strained:
        model = self._model
        if name != model.response:
            raise InputError(f"A {type(model).__name__} solution has no {name}. Use {model.response}().")
        return at_particles(self._state) if points is None else at_points(self._state, points, True)

    def stress(self, points: Points | None = None) -> Array:
        """The stress σ, of shape ``(m, dim, dim)``. By default, at this rank's particles."""
        return self._strained(points, "stress").response(self._model)

    def flux(self, points: Points | None = None) -> Array:
        """The flux ``-κ ∇u``, of shape ``(m, dim)``. By default, at this rank's particles."""
        return self._strained(points, "flux").derived_fields(self._model)["flux"]

    def von_mises(self, points: Points | None = None) -> Array:
        """The von Mises stress, with the out-of-plane stress in plane strain."""
        return self._strained(points, "stress").derived_fields(self._model)["von_mises"]

    def to_function(self, V: fem.FunctionSpace) -> fem.Function:
        """The solution, interpolated in a Lagrange or DG space on this mesh, or on one within the body."""
        cloud, shape = self._cloud, self._shape
        if (
            not isinstance(V, fem.FunctionSpace)
            or not is_lagrange(V)
            or tuple(V.value_shape) != shape
            or len(V.component())
        ):
            raise InputError(
                f"to_function needs a Lagrange or DG space with value shape {shape}. "
                "Collapse a subspace first."
            )
        function = fem.Function(V, name="u")
        values = function.x.array.reshape(-1, self._state.u.shape[1])
        if same_mesh(V.mesh, cloud.body.root.mesh):
            nodes, points = node_points(cloud.body.root, V)
            values[nodes] = at_own_points(self._state, points)
        else:
            shares = cloud.comm.allgather(V.tabulate_dof_coordinates()[:, : cloud.body.dim])
            first = offsets([len(part) for part in shares])[cloud.comm.rank]
            values[:] = self.eval(np.vstack(shares)).reshape(-1, values.shape[1])[first : first + len(values)]
        function.x.scatter_forward()
        return function

    def _fields(self) -> dict[str, Array]:
        fields = {
            "u": self.u,
            "u_local": self.u_local,
            "interior": self.interior,
            "layer": self._cloud.layers.max(axis=1),
            "damage": self.damage,
        }
        if self.velocity is not None:
            fields |= {"velocity": self.velocity, "broken": self.broken}
        return fields

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write the particles and their fields as .xdmf, .pvd, .vtu, .pvtu, .npz or .csv.

        With a region, the formats for ParaView get a second file for the cells outside it.
        A failed write leaves an earlier file whole.
        """
        state = self._state

        def fields() -> dict[str, Array]:
            return {"x": self.x, **self._fields(), **at_particles(state).derived_fields(self._model)}

        write_results(self._cloud.comm, path, fields, lambda: outer_cells(state))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, from which `NonlocalProblem.evolve` can resume on any number of ranks.

        A failed write leaves an earlier file whole.
        """
        if (moment := self._state.moment) is None:
            raise InputError(
                "Only a state of evolve can be saved, to resume from. For the fields, use write."
            )
        cloud = self._cloud
        write_checkpoint(cloud.comm, path, cloud.lattice.from_origin(cloud.layout.keys), moment.checkpoint)

    def plot(
        self,
        path: str | os.PathLike[str],
        field: str | None = None,
        *,
        scale: float | None = None,
        limits: tuple[float, float] | None = None,
    ) -> None:
        """Save a picture of a field on the deformed body, beside any layers, a slice or a close view.

        Args:
            path: A ``.png``, ``.pdf``, ``.svg`` or ``.jpg`` file.
            field: ``"u"``, ``"correction"``, ``"damage"``, ``"von_mises"`` or ``"flux"``, and in
                time ``"velocity"`` or ``"broken"``. The default is ``"von_mises"`` for LPS and
                ``"u"`` for Poisson. In 3D, ``"crack"`` shows the cracks with their K, and is the default
                in growth and for a static body with contact.
            scale: The magnification of the displacement. By default it is made visible.
            limits: The ends of the colour bar. By default it spans the field.
        """
        comm, name, style = self._cloud.comm, self._plotted(field), check_style(scale, limits)
        if name != "crack":
            save_picture(comm, path, lambda: self._picture(name), style)
            return
        with together(comm):
            target = check_output(path, PICTURE_SUFFIXES) if comm.rank == 0 else None
        scene = make_crack_scene(self._state)
        with together(comm):
            if target is not None:
                save_cracks(target, scene, style.limits, "The part" if self.K_max is None else self._title())

    def _plotted(self, field: str | None) -> str:
        """The checked name of the field of a picture."""
        has_fronts = bool(self.cracks or len(self.crack_starts)) and self._cloud.body.dim == 3
        touches = bool(self._solved.cracks.touching) and self.velocity is None
        default = "crack" if has_fronts and (self.K_max is not None or touches) else None
        return plotted_field(self._model.response, field or default, self.velocity is not None, has_fronts)

    def _picture(self, name: str) -> Picture:
        return make_picture(self._state, name, self.x, self._fields())

    def _snapshot(self, points: Transfer, field: str | None) -> Snapshot:
        is_alone = self.K_max is None and self.velocity is None
        return take_snapshot(self._state, points, field, "" if is_alone else self._title())

    def _title(self) -> str:
        """The state's place in its run, in words."""
        if self.velocity is not None:
            return f"t = {self.time:.4g}"
        return (
            f"{self.cycles:.4g} cycles"
            if self.cycles or self.delta_K
            else f"load factor {self.load_factor:.4g}"
        )

    def __repr__(self) -> str:
        particles = f"{self._cloud.size:,} particles at spacing {self.spacing:.4g}"
        return f"<Solution of {self._model!r}: {particles}, {self.iterations} iterations>"


class SolvedField(Field):
    """A Poisson solution, as a value of another problem on the same mesh."""

    def __init__(self, name: str, solution: Solution, body: Body) -> None:
        if solution._shape:
            raise InputError(
                f"{name} is the solution of an elastic problem, and must be that of a Poisson one."
            )
        if not same_mesh(solution._cloud.body.root.mesh, body.root.mesh):
            raise InputError(
                f"{name} was solved on another mesh. Use its to_function with a space on this one."
            )
        super().__init__(name, solution.local, body, ())
        self._solution = solution

    def at(self, points: Transfer) -> Array:
        """The solution at this rank's points, on their own side of its cracks."""
        return at_own_points(self._solution._state, points)
