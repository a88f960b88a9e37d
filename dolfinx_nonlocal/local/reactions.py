"""The force that a support exerts in the local problem."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import ufl
from dolfinx import fem

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.where import describe_where
from dolfinx_nonlocal.boundary.resolved import ResolvedCondition, held_facets
from dolfinx_nonlocal.boundary.selection import select
from dolfinx_nonlocal.conditions import Condition
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.local.forms import Forms, parts
from dolfinx_nonlocal.local.local_solution import LocalSolution
from dolfinx_nonlocal.local.supports import NodalSupports
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import count, total
from dolfinx_nonlocal.support.form_cache import compile_form


class ChosenSupports(NamedTuple):
    """The supports whose reaction a user asks for."""

    facets: Array  #: Flags for each boundary facet and component that is fixed.
    nodes: Array  #: Flags for nodal values that are fixed on no facet.
    rolling: Array  #: Flags for the boundary facets of rollers.
    robin_facets: dict[ResolvedCondition, Array]  #: For some Robin conditions, flags for their facets.


#: The total force of some supports in one state. Collective.
type Reaction = Callable[[ChosenSupports], Array]


def choose_supports(body: Body, supports: NodalSupports, where: Any) -> ChosenSupports:
    """The supports of one condition, or all on a part of the body, as `Solution.reaction` takes them.

    Collective.
    """
    conditions = supports.conditions
    none, nodes = np.zeros(len(body.facets), dtype=bool), np.zeros_like(supports.point_supports)
    if isinstance(where, Condition | fem.DirichletBC):
        conditions, part = [each for each in conditions if each.stated is where], ~none
        if conditions and conditions[0].is_support and not conditions[0].is_roller:
            nodes = supports.point_supports & supports.of_condition(conditions[0])
    else:
        part, smaller = select(body, where, allow_points=True)
        nodes = supports.point_supports_on(smaller) if smaller.exist(body) else nodes
    chosen = ChosenSupports(
        held_facets(body, conditions, nodes.shape[1]) & part[:, None],
        nodes,
        np.any([none, *(each.facets for each in conditions if each.is_roller)], axis=0) & part,
        {each: each.facets & part for each in conditions if each.coefficient is not None},
    )
    if not sum(count(body.comm, flags) for flags in (*chosen[:3], *chosen.robin_facets.values())):
        raise InputError(
            f"No Dirichlet condition holds {describe_where(where)}, and no Robin condition does, so it "
            "has no reaction."
        )
    return chosen


def support_forces(solution: LocalSolution) -> Array:
    """The force of the supports on each nodal value. Collective."""
    forms, supports = solution.forms, solution.supports
    residual, held, supported = solution.forces - solution.load, supports.facets, supports.fixed
    if not solution.is_given:
        return residual
    if supports.rollers is not None:
        held, supported = held | supports.rollers.facets[:, None], supported.copy()
        supported[supports.rollers.nodes] = True
    return residual - _unstated_loads(forms, residual, held, supported)


def local_reaction(solution: LocalSolution, chosen: ChosenSupports) -> Array:
    """The total force of some supports. Collective.

    It comes from the residual, so all reactions and loads balance exactly. Where two supports share
    a node, each takes the integral of its own traction, and they share the rest.
    """
    forms, held, rollers = solution.forms, solution.supports.facets, solution.supports.rollers
    comm, residual = forms.body.comm, support_forces(solution)
    force = np.zeros_like(residual)
    if rollers is not None:
        force, exerted = (rollers.share_of(residual, facets) for facets in (chosen.rolling, rollers.facets))
        if count(comm, overruled := rollers.overruled()):
            for forces, facets in ((force, chosen.rolling), (exerted, rollers.facets)):
                forces += overruled * _of_rollers(solution, facets)
        residual = residual - exerted
    supports, own = forms.facet_counts(held), forms.facet_counts(chosen.facets)
    share = own / np.maximum(supports, 1)
    force += (share + chosen.nodes) * residual
    if count(comm, shared := (own > 0) & (own < supports)):
        work = _work(solution, forms.test)
        force += shared * (
            _by_component(forms, work, chosen.facets) - share * _by_component(forms, work, held)
        )
    robin_forces = (
        solution.robin_forces[condition][facets].sum(axis=0)
        for condition, facets in chosen.robin_facets.items()
    )
    return total(comm, sum(robin_forces, force.sum(axis=0)))


def _of_rollers(solution: LocalSolution, facets: Array) -> Array:
    """The nodal integrals of the traction on some rollers' facets.

    In a corner the elements' stress has a shear, which a roller by itself cannot exert.
    """
    forms, held = solution.forms, solution.supports.facets
    normal, is_alone = ufl.FacetNormal(forms.body.mesh), ~held.any(axis=1)
    across = _work(solution, ufl.dot(normal, forms.test) * normal)
    alone = forms.assemble(compile_form(across * forms.ds(facets & is_alone)))
    return alone + _by_component(forms, _work(solution, forms.test), (facets & ~is_alone)[:, None] & ~held)


def _work(solution: LocalSolution, test: ufl.core.expr.Expr) -> ufl.core.expr.Expr:
    """The traction times a test function."""
    forms = solution.forms
    normal = ufl.FacetNormal(forms.body.mesh)
    stresses = zip(forms.stress(solution.function), parts(test), strict=True)
    work = sum(entry * normal[i] * v for row, v in stresses for i, entry in enumerate(row))
    if solution.thermal_stress is not None:
        work -= solution.thermal_stress.pressure * ufl.dot(normal, test)
    return work


def _by_component(forms: Forms, integrand: ufl.core.expr.Expr, facets: Array) -> Array:
    """Nodal integrals, each component over its own column of facets."""
    return np.column_stack(
        [forms.assemble(compile_form(integrand * forms.ds(flags)))[:, c] for c, flags in enumerate(facets.T)]
    )


def _unstated_loads(forms: Forms, residual: Array, held: Array, supported: Array) -> Array:
    """The part of a neighbouring surface load that falls on a support's nodes.

    A user's own solution carries loads that nobody restated. The residual at a facet's free nodes
    shows its traction, which is taken to be constant up to the support.
    """
    areas = _by_component(forms, sum(parts(forms.test)), ~held)
    free = forms.with_ghosts(areas * ~supported)
    nodes = forms.facet_nodes(np.ones(len(held), dtype=bool))
    sums = []
    for values in (free * forms.with_ghosts(residual), free**2):
        spread = np.zeros_like(free)
        np.add.at(spread, nodes, (values[nodes].sum(axis=1) * ~held)[:, None])
        sums.append(forms.accumulate(spread))
    return supported * areas * sums[0] / np.where(sums[1] > 0, sums[1], np.inf)
