"""Reading the present values of the loads, and solving the local problem for them. All is collective."""

from typing import NamedTuple

import numpy as np

from dolfinx_nonlocal.body.values import Field
from dolfinx_nonlocal.boundary.resolved import Layer, LoadFactors
from dolfinx_nonlocal.discretisation.medium import Medium
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.loads.sources import compare_totals, sample_source
from dolfinx_nonlocal.local.consistency import check_strong_residual, check_weak_residual
from dolfinx_nonlocal.local.local_problem import LocalProblem
from dolfinx_nonlocal.local.surface_check import check_boundary
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.progress import Progress
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count

# So many particles show whether a callable solves the equation, by differences over this many spacings.
_CHECKED_PARTICLES, _DIFFERENCE_STEP = 2000, 0.05


def read_loads(
    cloud: Cloud, problem: LocalProblem, cases: list[LoadFactors], has_walls: bool, progress: Progress
) -> list[LoadCase]:
    """A load case for each of some factors on the stated loads.

    Without walls, the source need only be finite at the interior particles.
    """
    problem.materials.require_unchanged()
    with progress.stage("transfer", shown=False):
        source = sample_source(cloud, problem.source, everywhere=has_walls)
        temperature = None if problem.temperature is None else problem.temperature.at(cloud.points)[:, 0]
        volume_data = {}
        for condition, particles in cloud.volume_data.items():
            assert isinstance(condition.data, Field)
            volume_data[condition] = condition.data.at(cloud.points.subset(particles))

    def read(factors: LoadFactors) -> LoadCase:
        local, is_tied = problem.solve(factors), has_walls and not cloud.region.is_whole
        return LoadCase(
            local,
            problem.outside.with_values(factors, local.values) if is_tied else None,
            _scaled(factors.source, source),
            _scaled(factors.others, temperature),
            {each: factors.of(each) * values for each, values in volume_data.items()},
        )

    with progress.stage("local"):
        compare_totals(cloud, problem, source)
        progress.note = (
            f"degree {problem.forms.degree}, {problem.forms.space.dofmap.index_map.size_global:,} nodes"
        )
        return [read(factors) for factors in cases]


def _scaled(factor: float, values: Array | None) -> Array | None:
    return None if values is None or not factor else values if factor == 1 else factor * values


class Start(NamedTuple):
    """Where a static solve starts: all loads as they are now, and the local solution on the particles."""

    loads: LoadCase
    u_local: Array


def at_level(starts: list[Start], level: float) -> Start:
    """A multiple of the varying loads, which come first, together with any constant ones."""
    start = Start(level * starts[0].loads, level * starts[0].u_local)
    for constant in starts[1:]:
        start = Start(start.loads + constant.loads, start.u_local + constant.u_local)
    return start


def find_start(
    cloud: Cloud,
    medium: Medium,
    problem: LocalProblem,
    has_walls: bool,
    progress: Progress,
    factors: LoadFactors | None = None,
) -> Start:
    """Solve the local problem for the present loads, or for some, and carry its solution to the particles."""
    (loads,) = read_loads(cloud, problem, [factors or problem.all_loads], has_walls, progress)
    with progress.stage("transfer"):
        u_local = loads.local.field.at(cloud.points)
        if loads.local.is_given:
            _check_given_solution(cloud, medium, loads)
    return Start(loads, u_local)


def _check_given_solution(cloud: Cloud, medium: Medium, loads: LoadCase) -> None:
    local = loads.local
    # With volume data on every side, the local solution is only a starting point.
    if not count(cloud.comm, (cloud.layers != Layer.INTERIOR) & (cloud.layers != Layer.VOLUME_DATA)):
        return
    if not local.field.is_callable:
        if check_weak_residual(local):
            check_boundary(local, local.supports.conditions)
    elif medium.materials.uniform and loads.temperature is None:
        chosen = np.flatnonzero(cloud.interior)[:: cloud.size // _CHECKED_PARTICLES + 1]
        source = np.zeros((len(chosen), local.field.size)) if loads.source is None else loads.source[chosen]
        tensors = medium.model.operator.local_tensors(cloud.body.dim)
        x, step = cloud.points.subset(chosen).x(), _DIFFERENCE_STEP * cloud.lattice.spacing
        check_strong_residual(local.field, x, source, medium.moduli, tensors, step)
