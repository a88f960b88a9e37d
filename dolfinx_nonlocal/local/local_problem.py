"""The local problem, whose solution is computed from the surface data, or taken from the user."""

import copy
import dataclasses
import functools
from typing import Any

import numpy as np
from dolfinx import fem

from dolfinx_nonlocal.body.materials import Materials
from dolfinx_nonlocal.body.region import Region
from dolfinx_nonlocal.body.transfer import is_lagrange, node_points
from dolfinx_nonlocal.body.values import Field, describe_value, is_ufl
from dolfinx_nonlocal.boundary.resolved import LoadFactors, ResolvedCondition
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.local.elements import Elements
from dolfinx_nonlocal.local.fine_source import integrate_finely
from dolfinx_nonlocal.local.forms import Forms
from dolfinx_nonlocal.local.loads import make_load
from dolfinx_nonlocal.local.local_solution import LocalSolution
from dolfinx_nonlocal.local.point_loads import PointLoad
from dolfinx_nonlocal.local.robin import LocalRobinSprings
from dolfinx_nonlocal.local.solver import LocalSolver
from dolfinx_nonlocal.local.supports import NodalSupports
from dolfinx_nonlocal.local.thermal_stress import ThermalStress, stress_per_degree
from dolfinx_nonlocal.models import Model
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count
from dolfinx_nonlocal.support.petsc_options import Options

# Quadrature points that cost little. So many stand in for the particles, which show a source that is narrow.
_FINE_POINTS = 3e5


class LocalProblem:
    """The finite element problem on a body, without cracks. Construction checks the data. All is collective.

    Args:
        region: The mesh, and the cells that have particles.
        model: The model whose local limit is solved.
        materials: The model's constants on the mesh.
        conditions: The supports and the loads.
        source: The load on a unit volume.
        temperature: The rise above the stress-free temperature, if there is one.
        given: The user's own solution, or None to solve for one.
        degree: The degree of the elements, unless ``given`` is a ``Function``.
        spacing: The distance between particles.
        options: The options of the KSP.

    Attributes:
        all_loads: The factors with which every load and value acts as it was stated.
        is_refined: Whether the source is integrated as finely as the particles sample it.
    """

    def __init__(
        self,
        region: Region,
        model: Model,
        materials: Materials,
        conditions: list[ResolvedCondition],
        source: Field,
        temperature: Field | None,
        *,
        given: Any,
        degree: int,
        spacing: float,
        options: Options,
    ) -> None:
        body, shape = region.body, source.shape
        self.materials = materials
        self.conditions = conditions
        self.source = source
        self.temperature = temperature
        self._region, self._spacing, self._options = region, spacing, options
        if given is not None and not is_ufl(given) and not callable(given):
            raise InputError(
                f"local_solution must be a fem.Function or a callable of x, not {describe_value(given)}."
            )
        self.given = None if given is None else Field("local_solution", given, body, shape)
        self.is_nodal = isinstance(given, fem.Function) and is_lagrange(given.function_space)
        if self.is_nodal:
            degree = max(given.function_space.element.basix_element.degree, 1)
        self.forms = forms = Forms(body, model, materials, shape, degree)
        self.supports = supports = NodalSupports(forms, conditions)
        self.all_loads = LoadFactors(dict.fromkeys(conditions, 1.0), 1.0, 1.0)
        few_cells = body.cell_offsets[-1] * 6**body.dim < 10 * _FINE_POINTS
        self.is_refined = bool(not region.is_whole and source.may_vary_in_cells and few_cells)
        self._per_degree = None
        if temperature is not None:
            self._per_degree = stress_per_degree(forms, materials, body.dim + model.is_plane_strain(body.dim))
        self._prepare_loads()
        self._solver: LocalSolver | None = None
        if self.given is None:
            supports.values(self.all_loads)
            self._solver = LocalSolver(
                forms, supports.fixed, options, supports.rollers, self._robin_springs, not region.is_whole
            )
        else:
            self._given_values()
        # In time, loads need not balance. So only a static solve may refuse them.
        self._assemble(self.all_loads, balanced=not model.has(model.inertia))

    def _prepare_loads(self) -> None:
        forms = self.forms
        self._source_load = make_load(forms, self.source)
        loaded = {each: each.load for each in self.conditions if each.load is not None}
        self._loads = {
            each: make_load(forms, load, each.facets)
            for each, load in loaded.items()
            if count(forms.body.comm, each.facets)
        }
        self.point_loads = {
            each: PointLoad(forms, load, each.points_and_edges, self._spacing)
            for each, load in loaded.items()
            if each.points_and_edges
        }
        self._robin_springs = [
            LocalRobinSprings(forms, each) for each in self.conditions if each.coefficient is not None
        ]

    @functools.cached_property
    def _outside(self) -> "LocalProblem":
        outside = copy.copy(self)
        outside.forms = self.forms.on(~self._region.flags)
        outside._prepare_loads()
        return outside

    @property
    def outside(self) -> "LocalProblem":
        """The problem with only the cells and the loads outside the region. It cannot be solved."""
        self._outside.is_refined = self.is_refined
        return self._outside

    @functools.cached_property
    def elements(self) -> Elements:
        """The stiffness of the cells outside the region."""
        assert self._solver is not None
        outside = self.outside
        return Elements(outside.forms, self.supports, outside._robin_springs, self._solver, self._region)

    def in_region(self, cells: Array, reference: Array) -> Array:
        """The indices of the points whose loads and supports act on particles, and not on elements."""
        if self._region.is_whole:
            return np.arange(len(cells))
        return np.flatnonzero(~self.outside.forms.covers(cells, reference))

    def _assemble(self, factors: LoadFactors, balanced: bool) -> tuple[Array, dict[ResolvedCondition, Array]]:
        loads = {each: factors.of(each) * load.assemble() for each, load in self._loads.items()}
        for each, load in self.point_loads.items():
            loads[each] = loads.get(each, 0) + factors.of(each) * load.assemble()
        source = factors.source * self.assemble_source()
        if balanced and self._solver and not self._solver.is_balanced(sum(loads.values(), source)):
            self.is_refined = self.source.may_vary_in_cells
            self._solver.check_balance(sum(loads.values(), source := factors.source * self.assemble_source()))
        return source, loads

    def split_loads(self, source: bool, temperature: bool) -> list[LoadFactors]:
        """The factors of the varying loads, and of any constant ones. The flags say what else is constant."""
        constant = {each: 1.0 for each in self.conditions if getattr(each.stated, "constant", False)}
        if not (constant or source or temperature):
            return [self.all_loads]
        if self.given is not None:
            raise InputError(
                "grow cannot keep some loads constant with a local_solution, which is one field for all. "
                "State the supports and loads in bcs."
            )
        cases = [
            LoadFactors(
                {each: 1.0 for each in self.conditions if each not in constant},
                1.0 - source,
                1.0 - temperature,
            ),
            LoadFactors(constant, float(source), float(temperature)),
        ]
        for factors in cases:
            try:
                self._assemble(factors, balanced=True)
            except InputError as error:
                raise InputError(
                    f"The constant loads and the others must each balance alone. {error}"
                ) from None
        return cases

    def assemble_source(self) -> Array:
        """The nodal forces of the present source."""
        if self.is_refined:
            body = self.forms.body
            coarse = max(self._spacing, (body.volume / _FINE_POINTS) ** (1 / body.dim))
            return integrate_finely(
                self.forms, self.source, np.where(self._region.flags, self._spacing, coarse)
            )
        return self._source_load.assemble()

    def _given_values(self) -> Array:
        assert self.given is not None
        nodes, points = node_points(self.forms.body, self.forms.space)
        values = np.zeros((self.forms.nodes, self.forms.components))
        values[nodes] = self.given.at(points)
        return values

    def _thermal_stress(self, factor: float) -> ThermalStress | None:
        if self._per_degree is None or self.temperature is None or not factor:
            return None
        rise = factor * self.temperature.at(self._per_degree.samples.points)[:, 0]
        return dataclasses.replace(self._per_degree, forms=self.forms, values=self._per_degree.values * rise)

    def solve(self, factors: LoadFactors) -> LocalSolution:
        """The local solution for the present values of the data.

        Unless the factors are `all_loads`, a free piece may accelerate, and its inertia balances its loads.
        """
        return self.with_values(factors, None if self._solver else self._given_values())

    def with_values(self, factors: LoadFactors, values: Array | None) -> LocalSolution:
        """Some nodal values under the present data. Without any, solve for them."""
        source, loads = self._assemble(factors, balanced=factors is self.all_loads and values is None)
        thermal = self._thermal_stress(factors.others)
        targets = {
            springs: factors.of(springs.condition) * springs.targets() for springs in self._robin_springs
        }
        if values is None:
            assert self._solver is not None
            pulls = (springs.forces(target, 0 * source)[0] for springs, target in targets.items())
            load = sum([*loads.values(), *pulls], source if thermal is None else source + thermal.forces)
            values = self._solver.solve(load, self.supports.values(factors))
            self._options.warn_unused(self.forms.body.comm)
        robin = {}
        for springs, target in targets.items():
            loads[springs.condition], robin[springs.condition] = springs.forces(target, values)
        on_points = {load: factors.of(each) * load.at_samples() for each, load in self.point_loads.items()}
        return LocalSolution(
            self.forms, self.supports, self.given, factors, values, source, loads, robin, on_points, thermal
        )
