"""Cracks against handbook values, and against finite elements on a meshed slit.

E is 1, ν is 0.3, and 2D is plane stress. Each function returns computed values over the known
ones, with the lattice's default origin and the body turned against it by some degrees.
"""

import functools

from mpi4py import MPI

import numpy as np
import scipy.special
import ufl
from common import COMM, arguments, show_table
from dolfinx import fem
from specimens import ANGLES, Specimen, graded

import dolfinx_nonlocal as dnl

SUPPORTS = ("tractions", "clamped grips", "one clamp")


def solid(horizon: float) -> dnl.LPS:
    """The material in 2D."""
    return dnl.LPS(horizon, E=1, nu=0.3, plane="stress")


def irwin(a: float, c: float, angles: np.ndarray) -> np.ndarray:
    """K_I of an ellipse with the semi-axes a ≤ c under a unit tension, at parametric angles from c."""
    shape = (np.sin(angles) ** 2 + (a / c * np.cos(angles)) ** 2) ** 0.25
    return np.sqrt(np.pi * a) * shape / scipy.special.ellipe(1 - (a / c) ** 2)


def edge_crack(degrees: float, horizons: float = 6) -> np.ndarray:
    """K_I for a = 0.3 in a strip of width 1, and K_II over the same value. It is so many horizons long."""
    strip = Specimen([[0, 1], [-2, -1, 0, 1, 2]], degrees)
    problem = dnl.NonlocalProblem(
        strip.mesh,
        solid(0.3 / horizons),
        strip.pulled(1, -2, 2),
        cracks=[strip.crack([[0, 0], [0.3, 0]])],
        degree=2,
    )
    return problem.solve().stress_intensity(0, -1) / (1.66 * np.sqrt(0.3 * np.pi))


def inclined_crack(degrees: float, horizons: float = 6, half_width: float = 16) -> np.ndarray:
    """K_I and K_II at both tips for a = 1, with the crack's normal at 30° to the tension."""
    plate, beta = Specimen([[-half_width, 0, half_width]] * 2, degrees), np.radians(30)
    crack = plate.crack(np.outer([-1, 1], [np.cos(beta), np.sin(beta)]))
    solution = dnl.NonlocalProblem(
        plate.mesh,
        solid(1 / horizons),
        plate.pulled(1, -half_width, half_width),
        cracks=[crack],
        degree=2,
        petsc_options={"ksp_rtol": 1e-6},
    ).solve()
    known = np.sqrt(np.pi) * np.cos(beta) * np.array([np.cos(beta), np.sin(beta)])
    return np.array([solution.stress_intensity(crack, tip) for tip in (0, -1)]) / known


def penny(degrees: float, load: str, horizons: float = 4, half_width: float = 4) -> np.ndarray:
    """The three factors at 12 points around a penny of radius 1 in a cube.

    Under "tension" or "pressure" all are over the known K_I. The "inclined" penny has its normal
    at 45° to the tension, and the result is one plus each error over that factor's largest value.
    """
    cube = Specimen([[-half_width, half_width]] * 3, degrees)
    beta = np.radians(45 * (load == "inclined"))
    across, normal = np.array([np.cos(beta), -np.sin(beta), 0]), np.array([np.sin(beta), np.cos(beta), 0])

    def circle(angles: np.ndarray) -> np.ndarray:
        return cube(np.outer(np.cos(angles), across) + np.outer(np.sin(angles), np.cross(normal, across)))

    crack = dnl.Crack(circle(np.linspace(0, 2 * np.pi, 96, endpoint=False)))
    bcs = [dnl.Pressure(crack, 1)] if load == "pressure" else cube.pulled(1, -half_width, half_width)
    model = dnl.LPS(1 / horizons, E=1, nu=0.3)
    problem = dnl.NonlocalProblem(
        cube.mesh, model, bcs, cracks=[crack], degree=2, petsc_options={"ksp_rtol": 1e-5}
    )
    angles = np.radians(np.arange(0, 360, 30))
    factors = problem.solve().stress_intensity(crack, circle(angles)) / (2 / np.sqrt(np.pi))
    if load != "inclined":
        return factors
    shear = -np.sin(beta) * np.cos(beta) * 2 / (2 - 0.3)
    known = np.column_stack(
        [np.cos(beta) ** 2 + 0 * angles, shear * np.cos(angles), 0.7 * shear * np.sin(angles)]
    )
    return 1 + (factors - known) / np.abs(known).max(axis=0)


def grips(beam: Specimen, clamped: bool) -> list[dnl.Dirichlet]:
    """Those of the double cantilever beam, which open it by two."""
    ends = [
        lambda x, sign=sign: beam.side(0, 0)(x) & (sign * beam.own(x)[1] > 0.05 - 1e-9) for sign in (1, -1)
    ]
    if clamped:
        return [dnl.Dirichlet(end, beam([0, sign])) for end, sign in zip(ends, (1, -1), strict=True)]
    return [
        *(dnl.Dirichlet(end, sign, component=1) for end, sign in zip(ends, (1, -1), strict=True)),
        dnl.Dirichlet(beam.side(0, 1), 0, component=0),
    ]


def slit_energy(specimen: Specimen, bcs: list) -> float:
    """The energy of the local solution, with cubic elements."""
    u = dnl.NonlocalProblem(specimen.mesh, solid(0.02), bcs, degree=3).solve().local
    strain = ufl.sym(ufl.grad(u))
    density = ufl.inner(strain, strain) / 2.6 + 0.15 / 0.91 * ufl.tr(strain) ** 2
    return COMM.allreduce(fem.assemble_scalar(fem.form(density * ufl.dx)), MPI.SUM)


@functools.cache
def slit_cantilever(length: float, clamped: bool) -> float:
    """The energy of the double cantilever beam by finite elements. The force has the same value."""
    beam = Specimen([graded(0, 1, [0, length], 20), graded(-0.1, 0.1, [-0.05, 0, 0.05], 4)], slit=(0, length))
    return slit_energy(beam, grips(beam, clamped))


def cantilever(degrees: float, clamped: bool = True) -> np.ndarray:
    """The force, the energy and G of a double cantilever beam at δ = 0.02.

    Its grips are ``clamped``, or slide.
    """
    beam = Specimen([np.linspace(0, 1, 21), np.linspace(-0.1, 0.1, 5)], degrees)
    bcs = grips(beam, clamped)
    problem = dnl.NonlocalProblem(
        beam.mesh, solid(0.02), bcs, cracks=[beam.crack([[0, 0], [0.6, 0]])], degree=2
    )
    solution, known = problem.solve(), slit_cantilever(0.6, clamped)
    rate = (slit_cantilever(0.595, clamped) - slit_cantilever(0.605, clamped)) / 0.01
    return np.array(
        [
            solution.reaction(bcs[0]) @ beam([0, 1]) / known,
            solution.energy() / known,
            problem.energy_release_rate(0, -1) / rate,
        ]
    )


def _supports(plate: Specimen, kind: str) -> list:
    held = dnl.Dirichlet(plate.side(1, -0.5), 0)
    return {
        "tractions": plate.pulled(1, -0.5, 0.5),
        "clamped grips": [held, dnl.Dirichlet(plate.side(1, 0.5), plate([0.3, 1]))],
        "one clamp": [held, dnl.Neumann(plate.side(1, 0.5), plate([0.3, 1]))],
    }[kind]


@functools.cache
def _slit_square(kind: str) -> float:
    plate = Specimen([graded(0, 1, [0, 0.4, 1]), graded(-0.5, 0.5, [-0.5, 0, 0.5])], slit=(0, 0.4))
    return slit_energy(plate, _supports(plate, kind))


def notched_square(degrees: float, kind: str, horizon: float = 0.02) -> float:
    """The energy of a unit square with an edge crack of 0.4, under one of the `SUPPORTS`."""
    plate = Specimen([[0, 1], [-0.5, 0.5]], degrees)
    problem = dnl.NonlocalProblem(
        plate.mesh, solid(horizon), _supports(plate, kind), cracks=[plate.crack([[0, 0], [0.4, 0]])], degree=2
    )
    return problem.solve().energy() / _slit_square(kind)


def _span(values: np.ndarray) -> str:
    low, high = f"{np.min(values):.3f}", f"{np.max(values):.3f}"
    return low if low == high else f"{low} to {high}"


if __name__ == "__main__":
    rows = {f"Edge crack, a/δ = {n}: K_I": [edge_crack(a, n)[0] for a in ANGLES] for n in (3, 6, 12)}

    def add(title: str, names: list[str], results: list[np.ndarray]) -> None:
        """A row for each of the values that a case returns."""
        rows.update(
            {f"{title}: {name}": [result[..., i] for result in results] for i, name in enumerate(names)}
        )

    add("Double cantilever beam, sliding grips", ["force", "energy", "G"], [cantilever(0, clamped=False)])
    add("Double cantilever beam, clamped grips", ["force", "energy", "G"], [cantilever(a) for a in ANGLES])
    rows |= {
        f"Notched square, {kind}: energy": [notched_square(a, kind) for a in ANGLES] for kind in SUPPORTS
    }
    if not arguments().quick:
        add("Inclined crack, a/δ = 6", ["K_I", "K_II"], [inclined_crack(a) for a in ANGLES])
        for load, names in (
            ("tension", ["K_I"]),
            ("pressure", ["K_I"]),
            ("inclined", ["K_I", "K_II", "K_III"]),
        ):
            add(f"Penny, a/δ = 4, {load}", names, [penny(a, load) for a in ANGLES])
    show_table(
        "Cracks",
        ["", *(f"{a}°" for a in ANGLES)],
        [[name, *map(_span, row), "", ""][:4] for name, row in rows.items()],
    )
