"""The conversion of D'Elia and Yu, for a static body without cracks."""

import functools

from dolfinx_nonlocal.boundary.resolved import Layer, LoadFactors
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.discretiser import Discretisation
from dolfinx_nonlocal.discretisation.medium import Medium
from dolfinx_nonlocal.errors import warn
from dolfinx_nonlocal.lattice.bonds import release_loose
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.loads.reading import Start, find_start
from dolfinx_nonlocal.loads.sources import add_point_loads
from dolfinx_nonlocal.local.reactions import local_reaction
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.particles.anchors import Anchors
from dolfinx_nonlocal.particles.limits import no_interior
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.recovery.fitting import Fitter
from dolfinx_nonlocal.recovery.recovery import Recovery
from dolfinx_nonlocal.solvers.system import Settings, System
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count, dot, norm, variation
from dolfinx_nonlocal.support.petsc_options import Options

# A flux solution is suspect when it is this far from the local one, and this many times further
# than with value layers. Well-resolved cases reach a factor of 17; spoilt ones start at 24.
_SUSPECT_DISTANCE, _SUSPECT_FACTOR = 0.01, 20


class Conversion:
    """Gives each layer the values or the flux of the local solution. Every call is collective.

    None of the ``cracks`` may cut a bond.
    """

    def __init__(
        self, discretisation: Discretisation, cracks: CrackSet, settings: Settings, progress: Progress
    ) -> None:
        self._cracks = cracks
        self._cloud, self._medium, self._local = cloud, medium, _ = discretisation
        if not cloud.has_interior:
            raise no_interior(cloud.region, medium.model, cloud.layout.stencil)
        self._progress, masks = progress, cloud.masks
        medium.materials.warn_if_unresolved(cloud.points)
        fixed = (cloud.layers != Layer.INTERIOR) & (cloud.layers != Layer.FLUX)
        self._has_flux = count(cloud.comm, cloud.layers == Layer.FLUX) > 0
        if self._has_flux:
            masks, loose = release_loose(cloud.layout, masks, ~fixed.all(axis=1), fixed.shape[1])
            fixed |= loose[:, None]
        self.system = System(medium.operator(masks), fixed, self._has_flux, settings)
        anchors = Anchors.of(cloud, CrackSet().walls(cloud.lattice))
        self._recovery = Recovery(cloud, anchors, functools.partial(Fitter, self.system.operator))

    def solve(self) -> State:
        """The three steps: solve the local problem, carry it onto the particles, and correct it."""
        return self.solve_from(self.start())

    def start(self, factors: LoadFactors | None = None) -> Start:
        """The present loads, or some of them, and the local solution."""
        return find_start(self._cloud, self._medium, self._local, False, self._progress, factors)

    def solve_from(self, given: Start) -> State:
        """Correct the local solution of a start."""
        cloud, medium, system, (loads, u_local) = self._cloud, self._medium, self.system, given
        with self._progress.stage("solve"):
            # Solve for u - start: it can be 1e-7 of u, below any tolerance relative to u.
            start = loads.with_volume_data(cloud, u_local)
            residual = self._residual(loads, u_local, start)
            u = system.solve(residual, start)
            u += start
            if self._has_flux and (not loads.local.is_given or self._local.is_nodal):
                self._guard_flux(residual, u_local, start, u)
            self._progress.note = f"{system.iterations} iterations"
        return State(
            cloud=cloud,
            medium=medium,
            cracks=self._cracks,
            loads=loads,
            u=u,
            u_local=u_local,
            outside=loads.local,
            fixed=system.fixed,
            operator=system.operator,
            uncut=cloud.masks,
            recovery=self._recovery,
            energy=functools.partial(_energy, medium, system.operator, loads, u_local, u),
            reaction=functools.partial(local_reaction, loads.local),
            iterations=system.iterations,
        )

    def _residual(self, loads: LoadCase, u_local: Array, start: Array) -> Array:
        """What a start leaves of ``A u = s`` in the interior, and of ``A u = A u_local`` in the layers."""
        operator = self.system.operator
        residual = -operator.apply(
            u_local, expansion=self._medium.thermal_expansion(operator, loads.temperature)
        )
        if loads.source is not None:
            residual += loads.source
        add_point_loads(self._cloud, loads.local, residual)
        residual[~self._cloud.interior] = 0
        if start is not u_local:
            residual -= operator.apply(start - u_local)
        return residual

    def _guard_flux(self, residual: Array, u_local: Array, start: Array, u: Array) -> None:
        """Finite element error, cut off at a layer's edge, is a load that a flux layer cannot resist."""
        comm = self._cloud.comm
        distance, scale = norm(comm, u - u_local), variation(comm, u_local)
        if distance <= _SUSPECT_DISTANCE * scale + 1e-10 * norm(comm, u_local):
            return
        scale = scale or distance
        fixed = self.system.fixed | (self._cloud.layers != Layer.INTERIOR)
        with_values = System(
            self.system.operator, fixed, False, Settings(Options("dolfinx_nonlocal_check_", {}))
        )
        reference = norm(comm, start + with_values.solve(residual, start) - u_local)
        if distance > _SUSPECT_FACTOR * reference:
            warn(
                "A flux layer (DtN or NtN) has amplified finite element error: "
                f"the result is {distance / scale:.1%} from the local solution, "
                f"against {100 * reference / scale:.2g}% with value layers. "
                "Use the default strategies DtD and NtD, or refine the mesh, or raise degree."
            )


def _energy(medium: Medium, operator: Operator, loads: LoadCase, u_local: Array, u: Array) -> float:
    """The local solution's energy, plus what the nonlocal correction adds to that of the bonds.

    Taking the change cancels the first-order error of the neighbours that are missing at a surface.
    """
    expansion = medium.thermal_expansion(operator, loads.temperature)

    def stored(field: Array) -> float:
        doubled = dot(operator.layout.comm, field, operator.apply(field, expansion=expansion))
        return (doubled if expansion is None else doubled + operator.work_of(expansion, field)) / 2

    volume = operator.spacing**operator.layout.stencil.dim
    return max(loads.local.energy() + volume * (stored(u) - stored(u_local)), 0.0)
