"""Cracks that grow in 3D, with the horizon "auto" and the default step, against handbook values.

E and the remote stress are 1, and ν is 0.3. Each body is turned against the lattice by some degrees.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
import scipy.integrate
import scipy.interpolate
import scipy.spatial
from common import COMM, arguments, show_table
from crack_accuracy import irwin
from specimens import Specimen

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.cracks.shapes import distances_to

PARIS = (1e-3, 3)
SOLID = dnl.LPS("auto", E=1, nu=0.3)
#: Its toughness K_c is 1.
BRITTLE = dnl.LPS("auto", E=1, nu=0.3, fracture_energy=0.91)
CENTRE = np.array([3.3, 1.7, 2.1])


class Run(NamedTuple):
    """A state without its particles. Points are from the crack's centre, in the body's frame."""

    fronts: list[np.ndarray]
    crack: dnl.Crack
    factor: float
    cycles: float
    ended: str | None


def follow(body: Specimen, centre: np.ndarray, states: Any) -> list[Run]:
    """The first crack in each of some states."""
    return [
        Run([body.own(x.T).T - centre for x in s.fronts(0)], s.cracks[0], s.load_factor, s.cycles, s.ended)
        for s in states
    ]


def inner_flaw(
    axes: Any, degrees: float, model: dnl.LPS = SOLID, comm: Any = COMM, **options: Any
) -> list[Run]:
    """An ellipse in a wide body that is pulled along y."""
    block = Specimen([[-200, 0, 200]] * 3, degrees, comm=comm, simplices=True)
    crack = dnl.Crack.ellipse(block(CENTRE), *block(axes))
    problem = dnl.NonlocalProblem(block.mesh, model, block.pulled(1, -200, 200), cracks=[crack])
    return follow(block, CENTRE, problem.grow(**options))


def penny(degrees: float, in_fatigue: bool, length: float = 2, **options: Any) -> np.ndarray:
    """From a radius of 1: the largest errors of the load or the life, the roundness and the flatness."""
    options = {"paris": PARIS, **options} if in_fatigue else {"model": BRITTLE, **options}
    errors = []
    for run in inner_flaw([[1, 0, 0], [0, 0, 1]], degrees, length=length, **options):
        (x,) = run.fronts
        radii = np.hypot(x[:, 0], x[:, 2])
        a = np.linalg.norm(np.cross(x, np.roll(x, -1, axis=0)).sum(axis=0) / (2 * np.pi)) ** 0.5
        life = 2 * (1 - a**-0.5) / (PARIS[0] * (4 / np.pi) ** 1.5)
        ratio = (
            (run.cycles / life if run.cycles else 1) if in_fatigue else run.factor * 2 * np.sqrt(a / np.pi)
        )
        errors.append([ratio - 1, np.abs(radii / a - 1).max(), np.abs(x[:, 1]).max() / a])
    return np.abs(errors).max(axis=0)


def _integrated(factors: Any, start: list[float], last: float) -> Any:
    """From the depth a, the half-length c and the cycles, by Paris' law at the ends of both axes."""

    def slopes(a: float, y: np.ndarray) -> list[float]:
        at_c, at_a = factors(a, y[0], np.array([0, np.pi / 2])) ** PARIS[1]
        return [at_c / at_a, 1 / (PARIS[0] * at_a)]

    return scipy.integrate.solve_ivp(
        slopes, (start[0], last), [start[1], 0], dense_output=True, rtol=1e-8
    ).sol


def ellipse(degrees: float, length: float = 4) -> tuple[float, float, float]:
    """From 3 to 1 in fatigue: the largest errors of the long axis and of the life, and the last a/c."""
    runs = inner_flaw([[3, 0, 0], [0, 0, 1]], degrees, length=length, paris=PARIS)[1:]
    c, _, a = np.transpose([np.ptp(run.fronts[0], axis=0) / 2 for run in runs])
    lengths, lives = _integrated(irwin, [1, 3], a[-1])(a)
    return (
        np.abs(c / lengths - 1).max(),
        np.abs([run.cycles for run in runs] / lives - 1).max(),
        a[-1] / c[-1],
    )


def newman_raju(a: float, c: float, angles: np.ndarray, half_width: float = np.inf) -> np.ndarray:
    """K_I of a surface crack in a plate of unit thickness (Newman and Raju, Eng. Fract. Mech. 15, 1981)."""
    ratio, sine = a / c, np.sin(angles)
    series = 1.13 - 0.09 * ratio + (0.89 / (0.2 + ratio) - 0.54) * a**2
    series += (0.5 - 1 / (0.65 + ratio) + 14 * (1 - ratio) ** 24) * a**4
    shape = (1 + (0.1 + 0.35 * a**2) * (1 - sine) ** 2) * ((ratio * np.cos(angles)) ** 2 + sine**2) ** 0.25
    width = np.cos(np.pi * c / (2 * half_width) * np.sqrt(a)) ** -0.5
    return np.sqrt(np.pi * a / (1 + 1.464 * ratio**1.65)) * series * shape * width


def surface_flaw(degrees: float, depth: float, half_length: float, **options: Any) -> list[Run]:
    """A surface crack in a wide plate of unit thickness, in fatigue. Its depth is along x."""
    plate, centre = (
        Specimen([[0, 1], *[np.linspace(-16, 16, 9)] * 2], degrees, simplices=True),
        np.array([0, 0.33, 0.21]),
    )
    crack = dnl.Crack.ellipse(plate(centre), *plate([[depth, 0, 0], [0, 0, half_length]]))
    problem = dnl.NonlocalProblem(plate.mesh, SOLID, plate.pulled(1, -16, 16), cracks=[crack])
    return follow(plate, centre, problem.grow(**({} if "fatigue" in options else {"paris": PARIS}) | options))


def surface_crack(degrees: float) -> tuple[np.ndarray, np.ndarray, list[Run]]:
    """From a/t = 0.1 and a/c = 0.2: a/c and the life over Newman and Raju's up to 0.8, and the run."""
    runs = surface_flaw(degrees, 0.1, 0.5, length=2)
    whole = list(itertools.takewhile(lambda run: len(run.fronts) == 1, runs))
    a, c = np.transpose([(run.fronts[0][:, 0].max(), np.ptp(run.fronts[0][:, 2]) / 2) for run in whole])
    depths, curves = np.array([0.2, 0.4, 0.6, 0.8]), np.column_stack([c, [run.cycles for run in whole]])
    ours = scipy.interpolate.PchipInterpolator(np.log(a), curves)(np.log(depths)).T
    known = _integrated(newman_raju, [0.1, 0.5], 0.8)(depths)
    return known[0] / ours[0], ours[1] / known[1], runs


def inclined_penny(degrees: float, length: float = 2.5, **options: Any) -> list[Run]:
    """A penny at 45° to the tension, in fatigue."""
    return inner_flaw([[0.5**0.5, 0.5**0.5, 0], [0, 0, 1]], degrees, length=length, paris=PARIS, **options)


def slopes_of(runs: list[Run]) -> np.ndarray:
    """In degrees, the slope of each step at the front's furthest point along x."""
    ends = np.array([x[x[:, 0] > x[:, 0].max() - 0.02].mean(axis=0) for x in (run.fronts[0] for run in runs)])
    return np.degrees(np.arctan2(*np.diff(ends, axis=0).T[[1, 0]]))


def gap_between(first: list[Run], second: list[Run]) -> float:
    """The largest distance between the fronts of two runs, state by state, over the crack's size then."""
    gaps = []
    for a, b in zip(first, second, strict=True):
        line = np.stack([b.fronts[0], *[np.roll(b.fronts[0], -1, axis=0)] * 2], axis=1)
        gaps.append(distances_to(a.fronts[0], line).max() / np.linalg.norm(a.fronts[0], axis=1).min())
    return max(gaps)


def slanted_through_crack(degrees: float, length: float = 1.5) -> tuple[float, float]:
    """A crack of half-length 1 at 30°, between rollers: the gaps of its path and its load from 2D's."""
    paths, ends = [], np.outer([-1, 1], [np.cos(np.pi / 6), np.sin(np.pi / 6)]) + CENTRE[:2]
    for lines in ([[-50, 0, 50]] * 2, [*[np.linspace(-50, 50, 11)] * 2, [0, 1.2]]):
        plate, is_2d = Specimen(lines, degrees, simplices=True), len(lines) == 2
        corners = ends if is_2d else np.column_stack([ends[[0, 1, 1, 0]], [-1, -1, 2, 2]])
        rollers = [] if is_2d else [dnl.Dirichlet(plate.side(2, z), 0, component="z") for z in (0, 1.2)]
        problem = dnl.NonlocalProblem(
            plate.mesh, BRITTLE, plate.pulled(1, -50, 50) + rollers, cracks=[plate.crack(corners)]
        )
        rows = []
        for state in problem.grow(length=2.4 * length if is_2d else length):
            tips = state.cracks[0].points[[0, -1]] if is_2d else np.vstack(state.fronts(0))
            tips = plate.own(tips.T).T[:, :2] - CENTRE[:2]
            rows += [[*tip * np.sign(tip[0]), state.load_factor] for tip in tips]
        paths.append(np.array(sorted(rows)))
    (x, y, factors), (along, *known) = paths[1].T, paths[0].T
    # The load is not known between the kink and the first state after it.
    later = (x < along[0] + 1e-6) | (x > along[2])
    path = np.abs(y - np.interp(x, along, known[0])) / np.hypot(x, y)
    return path.max(), np.abs(factors / np.interp(x, along, known[1]) - 1)[later].max()


def hundredfold(degrees: float) -> tuple[float, int]:
    """A centre crack in 2D from a = 1 to 100: the life over the exact one, and the number of states."""
    plate = Specimen([[-5000, 0, 5000]] * 2, degrees, simplices=True)
    crack = plate.crack(CENTRE[:2] + np.array([[-1, 0], [1, 0]]))
    problem = dnl.NonlocalProblem(plate.mesh, SOLID, plate.pulled(1, -5000, 5000), cracks=[crack])
    cycles = [state.cycles for state in problem.grow(length=198, paris=PARIS)]
    return cycles[-1] * PARIS[0] * np.pi**1.5 / 1.8, len(cycles)


if __name__ == "__main__":
    quick = arguments().quick
    rows = [["A centre crack in 2D", "life {:.3f}, in {} states".format(*hundredfold(17))]]
    for name in ("load", "life")[quick:]:
        errors = penny(17, name == "life", 0.3 if quick else 2)
        rows += [["A penny", "{} {:.1%} off, round to {:.1%}, flat to {:.1%}".format(name, *errors)]]
    if not quick:
        rows += [
            [
                "An ellipse",
                "the long axis {:.1%} off, the life {:.1%}; a/c ends at {:.2f}".format(*ellipse(17)),
            ]
        ]
        shapes, lives, runs = surface_crack(17)
        rows += [
            [
                "A surface crack",
                f"a/c {shapes.round(3)}, life {lives.round(3)}; {len(runs[-1].fronts)} fronts",
            ]
        ]
        runs, others = inclined_penny(17), inclined_penny(0)
        rows += [
            ["A penny at 45°", f"slopes {slopes_of(runs).round(1)}; lattices {gap_between(runs, others):.1%}"]
        ]
        rows += [["A through crack", "path {:.1%} off, load {:.1%}".format(*slanted_through_crack(17))]]
        long, short = (surface_flaw(17, 0.2, 0.4, length=0.24, step=step)[-1].cycles for step in (0.06, 0.03))
        rows += [["Half of the step", f"the life changes by {short / long - 1:.1%}"]]
    show_table("Growth with the horizon auto", ["case", "result"], rows)
