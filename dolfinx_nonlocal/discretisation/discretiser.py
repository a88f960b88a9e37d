"""Building the region, the finite elements and the particles of a problem, for any shapes of its cracks."""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.body.refinement import refine
from dolfinx_nonlocal.body.region import Region
from dolfinx_nonlocal.body.values import Field, describe_value
from dolfinx_nonlocal.boundary.resolved import LoadFactors, ResolvedCondition, resolve
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.cracks.fronts import require_fronts
from dolfinx_nonlocal.cracks.ligaments import warn_of_ligaments
from dolfinx_nonlocal.cracks.overlaps import warn_of_overlaps
from dolfinx_nonlocal.discretisation.medium import Medium
from dolfinx_nonlocal.discretisation.thin_materials import warn_of_empty_groups, warn_of_thin_layers
from dolfinx_nonlocal.errors import InputError, warn
from dolfinx_nonlocal.lattice.stencil import Stencil
from dolfinx_nonlocal.local.degree import choose_degree
from dolfinx_nonlocal.local.local_problem import LocalProblem
from dolfinx_nonlocal.models import Model
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.particles.limits import check_size, estimate_particles
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.regions.automatic import around_cracks
from dolfinx_nonlocal.regions.checks import require_inside, warn_of_coarse_cells
from dolfinx_nonlocal.regions.named import is_automatic, named_region
from dolfinx_nonlocal.regions.traces import Focus, diameters
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.petsc_options import Options


class Discretisation(NamedTuple):
    """The three things that an analysis starts from. None of them has been cut by a crack."""

    cloud: Cloud
    medium: Medium
    local: LocalProblem


@dataclass(frozen=True, kw_only=True)
class Discretiser:
    """Builds a `Discretisation` from the arguments of `NonlocalProblem`. Every call is collective.

    ``temperature`` gives the user's value as a field on the body or on a refinement of it. With an automatic
    region, the cells are also refined at the ``foci``.
    """

    body: Body
    model: Model
    shape: tuple[int, ...]
    stencil: Stencil
    spacing: float
    origin: Array
    bcs: list[Any]
    source: Any
    temperature: Callable[[Body], Field] | None
    region: Any
    degree: int | None
    local_solution: Any
    local_options: Options
    assembled: bool
    max_particles: float | None
    constant_source: bool
    constant_temperature: bool
    foci: tuple[Focus, ...] = ()

    @property
    def follows_cracks(self) -> bool:
        """Whether the region is chosen anew as the cracks grow."""
        return is_automatic(self.region)

    def with_horizon(self, horizon: float) -> "Discretiser":
        """The discretiser with another horizon, and as many spacings to it."""
        return dataclasses.replace(
            self, model=self.model.with_horizon(horizon), spacing=horizon / self.stencil.ratio
        )

    def start(self, cracks: CrackSet, progress: Progress) -> tuple[Discretisation, CrackSet]:
        """Discretise for the stated cracks, and warn of what is not resolved. Finds the idle cracks."""
        if self.region is not None and cracks and self.local_solution is not None:
            raise InputError(
                "A region with cracks cannot use local_solution: the cracks change the finite elements "
                "outside it too, so those must be solved again. State the supports and loads in bcs."
            )
        if self.region is not None and cracks and self.assembled:
            raise InputError(
                "A region with cracks is solved matrix-free, together with its finite elements. Leave out "
                "assembled=True, or the region."
            )
        cloud, _, local = discretisation = self.discretise(cracks, progress)
        with progress.stage("particles", shown=False):
            require_fronts(cloud.lattice, cracks)
            cracks = cracks.placed_in(cloud)
            cloud.warn_if_thin(bool(cracks.cutting) or (self.model.has("density") and self.region is None))
            warn_of_ligaments(cloud, cracks.cutting)
            warn_of_overlaps(cloud.lattice, cracks.cutting)
            warn_of_empty_groups(cloud, self.model)
            warn_of_thin_layers(cloud, self.model, discretisation.medium.moduli[-1])
            warn_of_coarse_cells(cloud, cracks.cutting, local.forms.degree)
        if cracks and not cracks.cutting and not (cloud.region.is_whole or self.follows_cracks):
            discretisation = self.discretise(cracks, progress)  # Cracks ask for other finite elements.
        return discretisation, cracks

    def discretise(self, cracks: CrackSet, progress: Progress, room: float = 0.0) -> Discretisation:
        """Discretise for some cracks. An automatic region leaves them so much more ``room`` to grow."""
        with progress.stage("particles", shown=False):
            region = self._choose_region(cracks, room)
        with progress.stage("local", shown=False):
            local = self._local_problem(region, cracks)
        with progress.stage("particles"):
            cloud = Cloud(region, self.model, self.stencil, self.spacing, self.origin, local.conditions)
            medium = Medium(self.model, local.materials, self.shape, cloud)
            progress.note = f"{cloud.size:,} particles, {len(self.stencil.offsets)} bonds each"
            if not region.is_whole:
                progress.note += f", in {100 * region.volume / region.body.volume:.2g}% of the body"
        return Discretisation(cloud, medium, local)

    def elements(self, cracks: CrackSet) -> LocalProblem:
        """The finite elements alone, refined at the foci. They know nothing of the cracks but their loads."""
        body, foci = self.body, self.foci
        if foci and self.may_refine(cracks):
            body = refine(body, lambda x: diameters(x) > np.min([each.widest(x) for each in foci], axis=0))
        return self.with_horizon(body.extent.max() / 10)._local_problem(Region(body), cracks)

    def split_loads(self, local: LocalProblem) -> list[LoadFactors]:
        """The factors of the varying loads, and of any constant ones."""
        return local.split_loads(self.constant_source, self.constant_temperature)

    def may_refine(self, cracks: CrackSet) -> bool:
        """Whether the cells are simplices, and no load uses a quantity of their facets."""
        loads = [each.load for each in self._conditions(self.body, cracks) if each.load is not None]
        return self.body.shape.simplex and all(load.is_pointwise(True) for load in loads)

    def _conditions(self, body: Body, cracks: CrackSet) -> list[ResolvedCondition]:
        return resolve(body, self.shape, self.bcs, cracks.find, need_values=self.local_solution is None)

    def _choose_region(self, cracks: CrackSet, room: float) -> Region:
        body, model, advice, cutting = self.body, self.model, "", cracks.cutting
        if self.region is None:
            region = Region(body)
            advice = 'With region="auto", only the cells around the cracks get particles.' * bool(cracks)
        elif self.follows_cracks:
            region, advice = around_cracks(
                body, cutting, model.horizon, self.may_refine(cracks), room, self.foci
            )
        else:
            region = named_region(body, self.region)
        has_walls = bool(cracks) or model.has("density")
        check_size(
            region, model, self.stencil, self.assembled, has_walls, self.max_particles, f" {advice}".rstrip()
        )
        if advice and self.region is not None and not (cracks.has_grown or self.foci):
            warn(advice)
        require_inside(region, cutting, model.horizon)
        return region

    def _local_problem(self, region: Region, cracks: CrackSet) -> LocalProblem:
        body, value = region.body, 0.0 if self.source is None else self.source
        conditions, materials = self._conditions(body, cracks), Materials(body, self.model)
        source = Field(f"The source {describe_value(self.source)}", value, body, self.shape)
        temperature = None if self.temperature is None else self.temperature(body)
        degree = self.degree or choose_degree(
            body, conditions, source.size, estimate_particles(region, self.spacing)
        )
        # Linear elements are too stiff for the field of a crack or a notch.
        if self.foci or (cracks.cutting and not region.is_whole):
            degree = self.degree or max(degree, 2)
        return LocalProblem(
            region,
            self.model,
            materials,
            conditions,
            source,
            temperature,
            given=self.local_solution,
            degree=degree,
            spacing=self.spacing,
            options=self.local_options,
        )
