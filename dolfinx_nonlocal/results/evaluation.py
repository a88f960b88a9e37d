"""The field of a state at any points: between its particles, or on the elements outside its region."""

from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.errors import InputError, describe_point
from dolfinx_nonlocal.local.local_solution import LocalSolution
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.models import Model
from dolfinx_nonlocal.particles.locating import check_points, locate
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import total


class Strained(NamedTuple):
    """A field at some points, and all that its stress depends on."""

    values: Array
    gradients: Array
    moduli: tuple[Any, ...]
    free_strain: Any

    def response(self, model: Model) -> Array:
        """The stress, or the conductivity times the gradient."""
        elastic = self.gradients
        if np.any(self.free_strain):
            elastic = elastic - self.free_strain[:, None, None] * np.eye(elastic.shape[1])
        return model.stress(self.moduli, elastic)

    def derived_fields(self, model: Model) -> dict[str, Array]:
        """The fields that a model derives from the gradient, by their names in a result file."""
        return model.derived_fields(self.response(model), self.moduli, self.free_strain)


def at_particles(state: State) -> Strained:
    """The field of a state at this rank's particles. Collective."""
    return Strained(state.u, state.recovery.at_particles(state.u), state.medium.moduli, state.free_strain)


def in_elements(
    elements: LocalSolution, points: Transfer, moduli: tuple[Any, ...]
) -> tuple[Array, Array, Array]:
    """The values, the gradients and the free strain of finite elements at some points. Collective."""
    strain = np.zeros(len(points))
    if elements.thermal_stress is not None and moduli:
        strain = points.of_expression(elements.thermal_stress.pressure)[:, 0] / (
            points.body.dim * moduli[0] + 2 * moduli[1]
        )
    return points.of_expression(elements.function), points.gradients(elements.function), strain


def _in_particles(
    state: State, points: Transfer, x: Array, moduli: tuple[Any, ...]
) -> tuple[Array, Array, Array]:
    inward, strain = points.inward(), np.zeros(len(points))
    if state.loads.temperature is not None and moduli:
        temperature = state.recovery.at_points(state.loads.temperature[:, None], x, inward, moduli)[0]
        strain = state.medium.materials.expansion(points) * temperature[:, 0]
    return *state.recovery.at_points(state.u, x, inward, moduli), strain


def at_hosts(state: State, points: Transfer, with_material: bool, x: Array | None = None) -> Strained:
    """The field of a state at each rank's own points, with NaN where no particle is in sight. Collective."""
    region, dim = state.cloud.region, points.body.dim
    moduli = state.medium.materials.moduli(points) if with_material else ()
    x = points.x()[:dim].T if x is None else x
    if region.is_whole:
        values, gradients, strain = _in_particles(state, points, x, moduli)
        return Strained(values, gradients, moduli, strain)

    def among(chosen: Array) -> tuple[Any, ...]:
        return tuple(modulus[chosen] if np.ndim(modulus) else modulus for modulus in moduli)

    inside = region.holds(points)
    inner, outer = np.flatnonzero(inside), np.flatnonzero(~inside)
    found = zip(
        _in_particles(state, points.subset(inner), x[inner], among(inner)),
        in_elements(state.outside, points.subset(outer), among(outer)),
        strict=True,
    )
    values, gradients, strain = (np.concatenate(pair)[np.argsort(np.r_[inner, outer])] for pair in found)
    return Strained(values, gradients, moduli, strain)


def at_points(state: State, points: object, with_material: bool) -> Strained:
    """The field of a state at points that every rank passes alike. Collective."""
    cloud = state.cloud
    x = check_points(cloud.body, points)
    taken, hosts = locate(cloud.body, cloud.lattice.spacing, x)
    own = at_hosts(state, hosts, with_material, x[taken])

    def shared(rows: Any) -> Any:
        if not np.ndim(rows):
            return rows
        everywhere = np.zeros((len(x), *rows.shape[1:]))
        everywhere[taken] = rows
        return total(cloud.comm, everywhere)

    values = shared(own.values)
    if (unseen := np.isnan(values).any(axis=1)).any():
        raise InputError(
            f"No particle is near the point {describe_point(x[unseen.argmax()])}: "
            "the body is thinner there than the spacing. Use a smaller horizon."
        )
    return Strained(values, shared(own.gradients), tuple(map(shared, own.moduli)), shared(own.free_strain))


def at_own_points(state: State, points: Transfer) -> Array:
    """The field of a state at each rank's own points of the mesh, or of a refinement of it. Collective."""
    points = points.on(state.cloud.body)
    found = at_hosts(state, points, False).values
    # A sliver too thin for any particle has only the local solution.
    unseen = np.flatnonzero(np.isnan(found).any(axis=1))
    found[unseen] = points.subset(unseen).of_expression(state.loads.local.function)
    return found
