"""Stress intensity factors of a state, from the particles in a ring around a tip or a front."""

import math
from typing import Any

import numpy as np
from numpy.polynomial import polynomial

from dolfinx_nonlocal.conditions import Crack
from dolfinx_nonlocal.cracks.crack_set import Tip
from dolfinx_nonlocal.cracks.fronts import Front, closed_edge, find_fronts
from dolfinx_nonlocal.cracks.shapes import Polyline, Surface, nudged_off
from dolfinx_nonlocal.errors import InputError, describe_point
from dolfinx_nonlocal.fracture.closure import with_closure
from dolfinx_nonlocal.fracture.frames import (
    Disturbance,
    FrontFrame,
    Obstacle,
    first_bend,
    frame_at,
    polar_about_tip,
)
from dolfinx_nonlocal.fracture.front_fit import front_factors
from dolfinx_nonlocal.fracture.heated import fit_strain
from dolfinx_nonlocal.fracture.least_squares import Fitted, mean_size, weighted_fit
from dolfinx_nonlocal.fracture.mirrors import continued
from dolfinx_nonlocal.fracture.patches import Patch
from dolfinx_nonlocal.fracture.plane_fit import REACH, near_part, plane_factors
from dolfinx_nonlocal.fracture.reliability import Intensity, check_reliable, warn_if_incompressible
from dolfinx_nonlocal.fracture.rings import INNER, OUTER, Ring, Surroundings
from dolfinx_nonlocal.mechanics.state import State
from dolfinx_nonlocal.particles.locating import check_points
from dolfinx_nonlocal.support.arrays import Array, unit_vectors
from dolfinx_nonlocal.support.collective import together

# In horizons: how far the ring reaches along a front, to either side.
_SLAB = 1.0
# In horizons. K has no value where a front meets a free surface, so it goes on from twice as far in.
_OFF_SURFACE = 0.25
# Of the distance to a surface. The polynomials would not follow its effect out to the surface itself.
_OF_ROOM = 0.8
# By dimension: the fewest particles that fix the terms of the series.
_FEWEST = {2: 25, 3: 150}
# Of a crack's length. A point of a curved front lies a little outside the polygon that stands for it.
_OFF_POLYGON = 0.02
# A free strain that the fit misses matters if it could give this share of K, and is this share of all.
_MISFIT_IN_K, _MISFIT_IN_STRAIN = 0.05, 0.02
# What the fit leaves matters if it is this share of the displacement that K gives a horizon from the tip,
# this share of the ring's whole deformation, and this share of the free expansion of a horizon.
_LEFT_IN_K, _LEFT_IN_FIELD, _LEFT_IN_EXPANSION = 0.035, 0.03, 0.015
# The first of those shares, where a pressure varies within the ring in 3D.
_LEFT_OF_PRESSURE = 0.03
# In 2D, a pressure jumps if it changes by this share between two samples.
_JUMP = 0.1
# In horizons: how far off a crack its faces are looked at.
_EYE = 0.8
# In horizons: how far `clearance` looks.
_FAR = 6


def stress_intensity(state: State, crack: Crack | int, at: Any) -> Array:
    """The factors at a tip, or at points of a front, with a warning if they are not reliable. Collective."""
    shape = state.cracks.shapes[number := state.cracks.find(crack)]
    if isinstance(shape, Polyline):
        found = at_tip(state, Tip(number, end := shape.find_end(at)))
        check_reliable(state, shape.points[[end]], [found])
        warn_if_incompressible([found])
        return found.factors
    assert isinstance(shape, Surface)
    points, lattice = check_points(state.cloud.body, at), state.cloud.lattice
    fronts, edges = (
        find_fronts(lattice, state.cracks, number),
        [closed_edge(lattice, each) for each in shape.outlines],
    )
    places = []
    for point, site in zip(points, lattice.to_lattice(points), strict=True):
        gap = min(edge.nearest(site)[0] for edge in edges)
        if gap > max(1, _OFF_POLYGON * shape.length / lattice.spacing):
            raise InputError(
                f"The point {describe_point(point)} is not on the front of {shape!r}: it is "
                f"{gap * lattice.spacing:.3g} from it."
            )
        distance, place, which = min(
            ((*front.nearest(site), i) for i, front in enumerate(fronts)), default=(np.inf, 0, 0)
        )
        if distance > gap + 0.5:
            raise _no_tip(state, number, point)
        places.append((fronts[which], place))
    along = on_fronts(state, number, places)
    check_reliable(state, points, along)
    warn_if_incompressible(along)
    return np.array([each.factors for each in along]).reshape(-1, 3)


def _no_tip(state: State, crack: int, point: Array) -> InputError:
    return InputError(
        f"{state.cracks.shapes[crack]!r} has no tip inside the body at {describe_point(point)}: "
        "it ends there on the boundary or on a crack."
    )


def _weights(ring: Ring, r: Array, ratio: float) -> Array:
    """The weights of a fit. They fade at the ring's edges, so that K does not jump as a tip moves."""
    outer = OUTER[ring.particles.u.shape[1]] * ratio
    outer = min(outer, max(_OF_ROOM * ring.room, OUTER[3] * ratio))
    return (
        np.sqrt(np.clip(2 * (r - INNER * ratio) + 0.5, 0, 1) * np.clip(2 * (outer - r), 0, 1))
        * ring.particles.usable
    )


def _judged(
    state: State, ring: Ring, obstacle: Obstacle, fitted: Fitted, r: Array, misfit: Array, deformation: float
) -> Intensity:
    """A fit's result, with the nearest obstacle in its ring: one that is known, or that the fit has shown."""
    ratio, mu, size = state.cloud.layout.stencil.ratio, ring.moduli[1], np.linalg.norm(fitted.first)
    large = 2 * mu * np.abs(misfit) * np.sqrt(r.max()) > _MISFIT_IN_K * size
    large &= np.abs(misfit) > _MISFIT_IN_STRAIN * np.abs(ring.particles.strain).max()
    known = min(obstacle, Obstacle(r[large].min(initial=np.inf), Disturbance.THERMAL))
    nearest: Obstacle | None = known
    if known.distance >= OUTER[len(fitted.first)] * ratio * (1 - 1e-6):
        allowed = max(
            _LEFT_IN_K * size / mu * math.sqrt(ratio / (2 * math.pi)),
            _LEFT_IN_FIELD * deformation,
            _LEFT_IN_EXPANSION * ratio * np.abs(ring.particles.strain).max(),
        )
        nearest = Obstacle(INNER * ratio, Disturbance.UNEXPLAINED) if fitted.residual > allowed else None
    return Intensity(fitted.factors(ring.room) * math.sqrt(state.cloud.lattice.spacing), nearest, ring.moduli)


def _deformation(x: Array, u: Array, weights: Array) -> float:
    """The mean size of a ring's displacement, less a rigid motion. ``u`` has a row for each component."""
    dim = len(u)
    shifts = np.eye(dim)[:, :, None] * np.ones(len(x))
    turns = [shifts[i] * x[:, j] - shifts[j] * x[:, i] for i in range(dim) for j in range(i)]
    return mean_size(weighted_fit(np.array([*shifts, *turns]), u, weights)[1], weights) + 1e-7 * mean_size(
        u, weights
    )


def _ring_at_tip(state: State, tip: Tip, radius: float) -> tuple[Ring, Array]:
    """The ring around a tip, with its crack's own bends as obstacles, and that crack from the tip on."""
    lattice = state.cloud.lattice
    line = nudged_off(lattice, lattice.to_lattice(state.cracks.from_tip(tip)))
    ahead = unit_vectors(line[0] - line[1])
    behind = unit_vectors(line[-1] - line[-2])
    is_tip = state.cracks.has_material_ahead(lattice, tip.crack, line[[0, -1]], np.array([ahead, behind]))
    if not is_tip[0]:
        raise _no_tip(state, tip.crack, state.cracks.from_tip(tip)[0])
    around = Surroundings(state, tip.crack, line[:1], radius, REACH * radius)
    mirrors = around.mirrors(line[0])
    ring = around.ring(line[0], ahead, np.zeros(3), mirrors)
    obstacles = [ring.obstacle, first_bend(line)]
    for mirror in mirrors:
        images = mirror.points(line[:1])
        slant = bool(abs(ahead @ mirror.normal) < math.cos(0.1) and (mirror.heights(line) > -0.3).any())
        obstacles.append(Obstacle(float(np.linalg.norm(images - line[0])) / (1 + slant), Disturbance.IMAGE))
    # A mouth does not close, so the crack goes on past it.
    return ring._replace(obstacle=min(obstacles)), line if is_tip[1] else np.vstack(
        [line, line[-1] + REACH * radius * behind]
    )


def clearance(state: State, tip: Tip) -> float:
    """How many spacings a tip of a 2D crack is from any obstacle, up to a few horizons. Collective."""
    radius = _FAR * state.cloud.layout.stencil.ratio
    return min(_ring_at_tip(state, tip, radius)[0].obstacle.distance, radius)


def _even_length(r: Array, pressure: Array, reach: float) -> float:
    """If samples of a pressure jump within reach of a tip, the distance of the first. Otherwise infinity."""
    r, first = np.unique(r.round(6), return_index=True)
    jumps = np.abs(np.diff(pressure[first]))[r[1:] < reach]
    return max(r[0], 1e-3) if (jumps > _JUMP * np.abs(pressure).max(initial=0.0)).any() else math.inf


def at_tip(state: State, tip: Tip) -> Intensity:
    """The stress intensity at a tip of a 2D crack. Collective."""
    spacing, ratio = state.cloud.lattice.spacing, state.cloud.layout.stencil.ratio
    ring, line = _ring_at_tip(state, tip, OUTER[2] * ratio)
    r, angle, ahead = polar_about_tip(line, ring.particles.x)
    weights = _weights(ring, r, ratio) * (r < max(np.linalg.norm(line - line[0], axis=1).max(), 2 * ratio))
    if np.count_nonzero(chosen := weights > 0) < _FEWEST[2]:
        return Intensity(np.full(2, np.nan), ring.obstacle, ring.moduli)
    particles, r, angle, weights = ring.particles.take(chosen), r[chosen], angle[chosen], weights[chosen]

    def turned(vectors: Array) -> Array:
        return vectors[..., :2] @ [1, 1j] / ahead

    z, (lam, mu) = turned(particles.x - line[0]), ring.moduli
    x, faces = np.column_stack([z.real, z.imag]), turned(ring.faces - line[0])
    heated = fit_strain(x, r, angle, particles.strain, weights, 0.0)
    # A uniform source is carried by a strain along it, whose traction the faces must then undo.
    source = turned(particles.source.mean(axis=0)) * spacing
    way, slope = np.exp(1j * np.angle(source)), -abs(source) / (lam + 2 * mu)
    u = turned(particles.u) / spacing - [1, 1j] @ heated.displacement - slope * way * (z / way).real ** 2 / 2

    def face_loads(at: Array, normals: Array) -> Array:
        pushes = ring.pressure + 1j * ring.friction[:, 2]
        pressure = pushes[np.abs(at[:, None] - faces).argmin(axis=1)] if len(faces) else 0.0
        stress = lam * normals + 2 * mu * way * (normals / way).real
        return -pressure * normals - slope * (at / way).real * stress

    crack = near_part(turned(line - line[0]), REACH * OUTER[2] * ratio)
    reach = 0.0 if tip.crack in state.cracks.touching else INNER * ratio
    even = _even_length(np.abs(faces), ring.pressure, reach)
    fitted = plane_factors(crack, (r, angle), u, weights, ring.moduli, face_loads, even)
    deformation = _deformation(x, np.array([u.real, u.imag]), weights)
    found = _judged(state, ring, ring.obstacle, fitted, r, heated.misfit, deformation)
    return with_closure(state, tip.crack, line[0], found)


def on_fronts(state: State, crack: int, places: list[tuple[Front, float]]) -> list[Intensity]:
    """The stress intensity so far along some fronts of one crack. The ranks share the points. Collective."""
    if not places:
        return []
    comm, ratio = state.cloud.comm, state.cloud.layout.stencil.ratio
    points = np.vstack([front.at(np.array([place])) for front, place in places])
    radius = (math.hypot(OUTER[3], _SLAB) + 0.5) * ratio
    around = Surroundings(state, crack, points, radius, radius)
    patch = None if state.cracks.surface(crack).is_flat else Patch.near(around.own.corners, points, ratio)
    with together(comm):
        own = [_at_front(state, around, patch, *each) for each in places[comm.rank :: comm.size]]
    shares = comm.allgather(own)
    fits = (shares[i % comm.size][i // comm.size] for i in range(len(places)))
    return [with_closure(state, crack, point, fit) for point, fit in zip(points, fits, strict=True)]


def _fit_tractions(ring: Ring, frame: FrontFrame) -> tuple[Array, float]:
    """The traction on the upper face in a ring, and the K of what its fit leaves, for a unit spacing.

    Each component along the frame's axes is a polynomial in X and Z: a cubic for the pressure, and a linear
    one for the shear.
    """
    coefficients, (r, _, along) = np.zeros((3, 4, 4)), frame.polar(ring.faces)
    near = (r < OUTER[3]) & (np.abs(along) < 1.3 * _SLAB)
    if not near.any():
        return coefficients, 0.0
    (x, _, z), shear = frame.local(ring.faces[near]).T, np.cross(ring.friction[near], frame.axes[1])
    components, missed = (shear @ frame.axes[0], ring.pressure[near], shear @ frame.axes[2]), 0.0
    for row, values, degree in zip(coefficients, components, (1, 3, 1), strict=True):
        if values.any():
            used = np.add.outer(range(4), range(4)) <= degree
            terms = polynomial.polyvander2d(x, z, [3, 3]).T[used.reshape(-1)]
            row[used], left = weighted_fit(terms, values, np.ones(len(x)))
            missed = max(missed, float(left.std()))
    return coefficients, missed * math.sqrt(frame.unit)


def _at_front(
    state: State, around: Surroundings, patch: Patch | None, front: Front, place: float
) -> Intensity:
    lattice, ratio = state.cloud.lattice, state.cloud.layout.stencil.ratio
    mirrors = around.mirrors(point := front.at(np.array([place]))[0])
    whole, start = continued(front, mirrors)
    if not whole.is_closed:
        least = min(_OFF_SURFACE * ratio, whole.marks[-1] / 2)
        place = float(np.clip(start + place, least, whole.marks[-1] - least))
    frame = frame_at(whole._replace(points=nudged_off(lattice, whole.points)), place, ratio, patch)
    ring = around.ring(frame.point, frame.axes[0], frame.axes[2], mirrors)
    obstacles = [
        ring.obstacle,
        Obstacle(frame.clear, Disturbance.CORNER),
        Obstacle(frame.kink, Disturbance.KINK),
    ]
    for mirror in mirrors:
        goes_on = (mirror.ends(front) & (np.abs(front.normals[[0, -1]] @ mirror.normal) < 0.1)).any()
        obstacles.append(
            Obstacle(np.inf if goes_on else front.nearest(mirror.points(point))[0], Disturbance.IMAGE)
        )
    r, angle, along = frame.polar(ring.particles.x)
    weights = _weights(ring, r * ratio, ratio) * np.sqrt(np.clip((_SLAB - np.abs(along)) * ratio + 0.5, 0, 1))
    if patch is not None:  # The particles between the fitted shape and the true crack are on its other face.
        eyes = frame.point + _EYE * ratio * (frame.axes[0] / 2 + np.outer(np.sign(angle), frame.axes[1]))
        weights *= ~around.behind_crack(frame.point, eyes, ring.particles.x, mirrors)
    if np.count_nonzero(chosen := weights > 0) < _FEWEST[3]:
        return Intensity(np.full(3, np.nan), min(obstacles), ring.moduli, frame.axes)
    particles, polar, weights = (
        ring.particles.take(chosen),
        (r[chosen], angle[chosen], along[chosen]),
        weights[chosen],
    )
    x, r, (lam, mu) = ratio * frame.local(particles.x), ratio * polar[0], ring.moduli
    heated = fit_strain(x, r, polar[1], particles.strain, weights, lam / (2 * (lam + mu)))
    u = frame.axes @ particles.u.T / lattice.spacing - heated.displacement
    tractions, missed = _fit_tractions(ring, frame)
    source = frame.axes @ particles.source.mean(axis=0) * lattice.spacing
    fitted = front_factors(frame, polar, u, weights, ring.moduli, tractions, source)
    # The series misses what a pressure does beyond the ring. That shows in the residual, but only faintly.
    varies = np.abs(tractions[1].reshape(-1)[1:]).sum() * math.sqrt(ratio) > _MISFIT_IN_K * (
        size := np.linalg.norm(fitted.first)
    )
    is_faint = varies and fitted.residual > _LEFT_OF_PRESSURE * size / mu * math.sqrt(ratio / (2 * math.pi))
    if missed > _MISFIT_IN_K * size or (is_faint and min(obstacles).distance >= OUTER[3] * ratio):
        obstacles.append(Obstacle(INNER * ratio, Disturbance.PRESSURE))
    found = _judged(state, ring, min(obstacles), fitted, r, heated.misfit, _deformation(x, u, weights))
    return found._replace(axes=frame.axes)
