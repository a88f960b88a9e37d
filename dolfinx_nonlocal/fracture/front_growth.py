"""Slow growth in 3D: how far each point of a front goes in a step, and where to. All is collective."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.spatial import KDTree

from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.cracks.shapes import distances_to
from dolfinx_nonlocal.cracks.sizes import crack_size
from dolfinx_nonlocal.cracks.sweeping import AHEAD, LIGAMENT, Sweep, swept
from dolfinx_nonlocal.errors import describe_point, warn
from dolfinx_nonlocal.fracture.along_fronts import Sites, advance
from dolfinx_nonlocal.fracture.driving import FAST, Factors, Loading, Rising
from dolfinx_nonlocal.fracture.frames import Disturbance
from dolfinx_nonlocal.fracture.front_survey import FrontSurvey, measure_fronts
from dolfinx_nonlocal.fracture.reliability import check_reliable, find_changes, material_at
from dolfinx_nonlocal.fracture.rings import OUTER
from dolfinx_nonlocal.fracture.surveys import SHORTEST_STEP, STRAIGHT, WING, Propagator, find_blurred
from dolfinx_nonlocal.mechanics.superposition import Solved
from dolfinx_nonlocal.particles.cloud import WALL_SAG
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.surface import boundary_in
from dolfinx_nonlocal.particles.triangles import Walls, first_hits
from dolfinx_nonlocal.support.arrays import Array, unit_vectors

# Of the smallest crack's size: the default step, and the longest that is taken at once.
_STEP, _LONGEST = 0.3, 0.4
# Of the fast sites: so many must be blurred to count on a grown front, whose own bends blur a few.
_MANY = 0.4
# A blurred front must turn so many times as far, to take a flat crack out of its plane.
_DOUBT = 5
# The width over which the new normals are smoothed: in horizons, or in steps if that is more.
_SMOOTHING, _OF_STEP = 0.8, 0.65
# In horizons: how near a front may come to another crack.
_CLEAR = 1.0
# A load that would rise by this share within a step, and fall again, ends the step there.
_PEAK = 0.007
# In radians: a step after which the front would turn back by more is turned instead. And the most times.
_ZIGZAG, _CORRECTIONS = math.radians(4.0), 2
# What a grown crack has near its own front. Its K is less accurate there, and no horizon would help.
_OWN = (Disturbance.BOUNDARY, Disturbance.CORNER, Disturbance.KINK, Disturbance.IMAGE)


@dataclass(frozen=True)
class FrontStep:
    """The advance of all fronts. Lengths are in the spacings of the lattice that it starts from.

    Attributes:
        lattice: That lattice.
        horizon: Its horizon.
        before: The cracks at the start.
        boundary: The body's boundary around the fronts.
        fronts: Each front's crack, and its sites.
        axes: For each site: the way ahead, the crack's normal, and the way along.
        advances: How far each site goes.
        normals: The normal of the new strip at each.
        runs_in: Whether the fronts go through the ligaments that would be too narrow.
        corrections: For each turn of the step: how far the front would have turned back, and the angles.
    """

    lattice: Lattice
    horizon: float
    before: CrackSet
    boundary: Walls
    fronts: list[tuple[int, Sites]]
    axes: Array
    advances: Array
    normals: Array
    runs_in: bool = True
    corrections: tuple[tuple[float, Array], ...] = ()

    @functools.cached_property
    def after(self) -> CrackSet | None:
        """The cracks after the step, or None if one would meet itself."""
        sweeps, first, cracks = dict[int, list[Sweep]](), 0, self.before
        for crack, sites in self.fronts:
            own = slice(first, first := first + len(sites.places))
            sweeps.setdefault(crack, []).append(Sweep(*sites, self.advances[own], self.normals[own]))
        for crack, own_sweeps in sweeps.items():
            shape = swept(
                self.lattice, cracks.surface(crack), own_sweeps, self.boundary, self.horizon, self.runs_in
            )
            if shape is None:
                return None
            cracks = cracks.with_shape(crack, shape)
        return cracks

    @property
    def cracks(self) -> CrackSet:
        """The cracks after the step."""
        return self.after or self.before

    @property
    def length(self) -> float:
        """How far the fastest site goes."""
        return float(self.advances.max()) * self.lattice.spacing

    added = length

    @property
    def ways(self) -> Array:
        """The direction in which each site goes."""
        return unit_vectors(np.cross(self.normals, self.axes[:, 2]))

    @property
    def targets(self) -> Array:
        """Where the sites get to."""
        points = np.vstack([sites.front.at(sites.places) for _, sites in self.fronts])
        return self.lattice.to_space(points + self.advances[:, None] * self.ways)

    def shortened(self, share: float) -> "FrontStep":
        """The first part of each site's advance."""
        return dataclasses.replace(self, advances=share * self.advances, runs_in=False)

    def turned(self, turns: Array, weights: Array, step: float) -> "FrontStep":
        """The step with its strips turned by some angles, and smoothed, since short waves would grow."""
        normals = np.cos(turns)[:, None] * self.normals - np.sin(turns)[:, None] * self.ways
        width, first = max(_SMOOTHING * self.horizon, _OF_STEP * step), 0
        for _, sites in self.fronts:
            own = slice(first, first := first + len(sites.places))
            normals[own] = unit_vectors(sites.smoothed(normals[own], width, 1, weights[own] + 0.05))
        return dataclasses.replace(self, normals=normals)


class Fronts(Propagator[FrontSurvey, FrontStep]):
    """Moves the fronts of 3D cracks."""

    def __init__(self, loading: Loading) -> None:
        super().__init__(loading)
        self._is_doubted = False

    def survey(self, solved: Solved) -> FrontSurvey:
        """Find K along each front, and the size of each crack."""
        state, states = solved.first, solved.states
        fronts, lattice, sizes = measure_fronts(states), state.cloud.lattice, {}
        for crack in dict.fromkeys(each.crack for each in fronts):
            points = np.vstack([each.sites.front.divided(0.5) for each in fronts if each.crack == crack])
            sizes[crack] = lattice.spacing * crack_size(lattice, state.cracks.shapes[crack], points)
        rows = [np.vstack([np.zeros((0, 3)), *(each.rows[i] for each in fronts)]) for i in range(len(states))]
        materials = np.vstack([np.zeros((0, 3)), *(each.materials for each in fronts)])
        drive = self._loading.drive(factors := self._factors(solved, rows, materials))
        least, most = min(sizes.values(), default=0.0), max(sizes.values(), default=0.0)
        fits = [[fit for front in fronts for fit in front.fits[i]] for i in range(len(states))]
        is_blurred = find_blurred(fits, factors, drive).sum() > _MANY * drive.is_fast.sum()
        # The edge of a closed zone follows a grown front, however short the horizon is.
        is_blurred &= not (state.cracks.touching and state.cracks.has_grown)
        return FrontSurvey(solved, factors, drive, most, least, bool(is_blurred), fronts)

    def accept(self, survey: FrontSurvey) -> None:
        """Warn once if K is doubtful where the fronts move fastest."""
        super().accept(survey)
        self._check_material(fit for front in survey.fronts for fit in front.fits[0])
        state, has_grown = survey.solved.first, survey.solved.first.cracks.has_grown
        matter = np.flatnonzero(survey.drive.is_fast | (not (has_grown or survey.is_open)))
        points = state.cloud.lattice.to_space(survey.points)
        for kind in range(len(survey.solved.states)):
            fits = [fit for front in survey.fronts for fit in front.fits[kind]]
            ignored = (None, Disturbance.MATERIAL, *(_OWN if has_grown else ()))
            ignored += (Disturbance.UNEXPLAINED,) * (has_grown and not survey.is_blurred)
            doubts = [i for i in matter if getattr(fits[i].obstacle, "kind", None) not in ignored]
            if doubts and not self._is_doubted:
                self._is_doubted = True
                # Only a stated crack with no K at all is refused.
                known = has_grown or survey.is_trusted.any()
                found = [fits[i]._replace(factors=np.zeros(3)) if known else fits[i] for i in doubts]
                check_reliable(state, points[doubts], found)

    def natural_step(self, survey: FrontSurvey) -> tuple[float, float]:
        """Shares of the smallest crack's size."""
        least = 2 * SHORTEST_STEP[3] * survey.solved.first.cloud.horizon
        return max(_STEP * survey.least_size, least), max(_LONGEST * survey.least_size, least)

    def plan(self, survey: FrontSurvey, step: float, left: float, seeks_peak: bool) -> FrontStep | None:
        """The advance of every site, as far as surfaces, other cracks and other materials allow."""
        if not survey.is_open:
            if survey.fronts and not survey.is_trusted.any():
                point = survey.solved.first.cloud.lattice.to_space(survey.points)[0]
                self._block(point, "a part too thin to give its K")
            return None
        state, drive, points = survey.solved.first, survey.drive, survey.points
        lattice, horizon = state.cloud.lattice, state.cloud.layout.stencil.ratio
        # The fit at the front of a shorter wing would reach the closed faces, and lose most of its K_I.
        may_be_closed = state.cracks.touching and not (state.cracks.has_grown or self._loading.moves_all)
        if may_be_closed and abs(drive.turn[drive.speed.argmax()]) > WING:
            step, seeks_peak = max(step, OUTER[3] * state.cloud.horizon), False
        step, shares = min(step, left) / lattice.spacing, drive.speed / drive.speed.max()
        reach = 4 * (step + horizon)
        box = np.array([points.min(axis=0) - reach, points.max(axis=0) + reach])
        boundary = boundary_in(state.cloud.body, lattice, box, WALL_SAG[3])
        fronts, axes = (
            [(each.crack, each.sites) for each in survey.fronts],
            np.vstack([each.axes for each in survey.fronts]),
        )
        straight = FrontStep(
            lattice, horizon, state.cracks, boundary, fronts, axes, step * shares, axes[:, 1]
        )
        cracks = np.repeat([crack for crack, _ in fronts], [len(sites.places) for _, sites in fronts])
        turning = set(cracks[(np.abs(drive.turn) > STRAIGHT * _DOUBT**survey.is_blurred) & drive.is_fast])
        stays_flat = np.array([state.cracks.surface(each).is_flat and each not in turning for each in cracks])
        planned = straight.turned(drive.turn * ~stays_flat, shares, step)

        blocks, holds = self._obstacles(survey, cracks, planned.ways, step)
        exits, walls = first_hits(points, planned.ways, boundary)
        # K rises steeply towards a surface ahead, so a step takes no more than half of the way there.
        halves = np.where(
            (walls * planned.ways).sum(axis=1) > AHEAD, np.maximum(exits / 2, LIGAMENT * horizon), step
        )
        by_front = zip(fronts, survey.split(axes[:, 0]), survey.split(drive.k_max), strict=True)
        influence = scipy.linalg.block_diag(*(sites.influence(ways, k) for (_, sites), ways, k in by_front))
        least = SHORTEST_STEP[3] * horizon
        ends, speeds = (
            np.minimum(np.minimum(halves, step), blocks.clip(least / 2)),
            self._loading.speeds(survey.factors, drive),
        )
        if not (parts := advance(influence, speeds, ends, holds, horizon)):
            return None
        advances = parts[-1][0]
        if (stopped := (blocks < least) & (advances >= np.minimum(ends, FAST * advances.max()))).any():
            self._block(lattice.to_space(points[stopped])[0], "another crack or material")
            return None
        if seeks_peak:
            reliefs = np.array([Rising.relief(each) for _, each in parts])
            best = parts[reliefs.argmax()][0]
            if reliefs.max() > (1 + _PEAK) * max(1, reliefs[-1]) and best.max() > least:
                advances = best
        # A front without any K has next to no material left ahead.
        is_spent = np.concatenate(
            [np.full(len(each.is_trusted), not each.is_trusted.any()) for each in survey.fronts]
        )
        planned = dataclasses.replace(
            planned, advances=np.where(is_spent & (exits < 3 * horizon), advances.max(), advances)
        )
        if planned.after is None:
            self._block(planned.targets[planned.advances.argmax()], "another part of its own crack")
            return None
        return planned

    def _block(self, point: Array, what: str) -> None:
        self.is_blocked = True
        warn(f"Growth ends: near {describe_point(point)}, a front meets {what}, which is not modelled.")

    def _obstacles(self, survey: FrontSurvey, cracks: Array, ways: Array, step: float) -> tuple[Array, Array]:
        """How far each site may go: until it is too near a crack or a material, and is in a tougher one."""
        state, points = survey.solved.first, survey.points
        lattice, horizon, materials = (
            state.cloud.lattice,
            state.cloud.layout.stencil.ratio,
            state.medium.materials,
        )
        marks = np.arange(0, step + OUTER[3] * horizon, 0.5)
        lines = points[:, None] + marks[:, None] * ways[:, None]
        blocks, holds = np.full((2, len(points)), np.inf)
        for crack in np.unique(cracks):
            own, others = cracks == crack, state.cracks.cutting.without(crack).walls(lattice).corners
            is_near = (
                distances_to(lines[own].reshape(-1, 3), others).reshape(-1, len(marks)) < _CLEAR * horizon
            )
            blocks[own] = np.where(is_near, marks - 0.5, np.inf).min(axis=1) / 2  # The other may come too.
        if not materials.uniform or materials.varies("fracture_energy"):
            rows = material_at(lattice, materials, lattice.to_space(lines.reshape(-1, 3))).reshape(
                lines.shape
            )
            interfaces, holds = (
                np.where(flags, marks[1:], np.inf).min(axis=1) for flags in find_changes(rows)
            )
            blocks = np.minimum(blocks, interfaces - OUTER[3] * horizon)
            fits = [fit for front in survey.fronts for fit in front.fits[0]]
            blocks[[bool(fit.obstacle and fit.obstacle.kind is Disturbance.MATERIAL) for fit in fits]] = 0
        return blocks, holds

    def corrected(self, step: FrontStep, reached: FrontSurvey) -> FrontStep | None:
        """The step, turned half of the way back if the front would now turn back: its path would zigzag.

        Under compression that is too far, and a secant then takes some of it back.
        """
        if len(step.corrections) >= _CORRECTIONS or not reached.is_open:
            return None
        lattice, weights = reached.solved.first.cloud.lattice, step.advances / step.advances.max()
        gaps, nearest = KDTree(lattice.to_space(reached.points)).query(step.targets)
        is_known = reached.is_trusted[nearest] & (gaps < step.horizon * step.lattice.spacing)
        turns, made = reached.drive.turn[nearest] * is_known, -(step.normals * step.axes[:, 0]).sum(axis=1)
        back = -(weights**2 * turns) @ made / max(weights**2 @ np.abs(made), 1e-9)
        if back >= _ZIGZAG:
            angles = turns / 2
        elif back <= -_ZIGZAG and step.corrections:
            earlier, angles = step.corrections[-1]
            angles = angles * back / (earlier - back)
        else:
            return None
        turned = step.turned(angles, weights, float(step.advances.max()))
        turned = dataclasses.replace(turned, corrections=(*step.corrections, (back, angles)))
        return None if turned.after is None else turned

    def paired(
        self, step: FrontStep, before: FrontSurvey, after: FrontSurvey
    ) -> tuple[Factors, Factors, Array]:
        """Each site after a step, with the one that came nearest to it. If no fast one is left, K stays."""
        points = after.solved.first.cloud.lattice.to_space(after.points)
        gaps, nearest = KDTree(step.targets).query(points)
        advances, has_k = step.advances * step.lattice.spacing, after.factors.varies
        counts = after.is_trusted & has_k & (gaps < step.horizon * step.lattice.spacing)
        # Only a site that went at its own speed can count the cycles.
        counts &= before.drive.is_fast[nearest]
        first, last, gone = before.factors.take(nearest), after.factors, advances[nearest] * counts
        if gone.max(initial=0.0) > FAST * advances.max():
            return first, last, gone
        fastest = before.factors.take([int(before.drive.speed.argmax())])
        first, last = (
            Factors(*map(np.concatenate, zip(each, fastest, strict=True))) for each in (first, last)
        )
        return first, last, np.r_[0 * gone, advances[before.drive.speed.argmax()]]
