"""One measurement in a fresh process: ``python measure.py NAME ARGUMENTS...`` prints it as JSON."""

import functools
import json
import subprocess
import sys
import time
import warnings
from pathlib import Path
from typing import Any

from mpi4py import MPI

import baseline
import dolfinx
import numpy as np
import surface_crack
from cases import COMM, MESHES, RATIO, TOLERANCE, peak_bytes, problem, shape, source, timed, unit_box

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.region import Region
from dolfinx_nonlocal.body.transfer import Transfer
from dolfinx_nonlocal.fracture.driving import Cycling, Factors
from dolfinx_nonlocal.fracture.life import Passage
from dolfinx_nonlocal.fracture.spectra import count_cycles
from dolfinx_nonlocal.lattice.bonds import count_bonds
from dolfinx_nonlocal.particles.lattice import Lattice
from dolfinx_nonlocal.particles.placing import place_particles

Result = dict[str, Any]


def against_baseline(model: str, dim: int, n: int) -> Result:
    """Our solve and the assembled one, on a box of n particles a side."""
    mesh = unit_box(dim)
    runs = [timed(lambda: problem(mesh, model, 1 / (n - 1)).solve()) for _ in range(4)][1:]
    solution = runs[0][1]
    operator, free = solution._state.operator, solution.interior
    stencil = operator.layout.stencil
    load = source(operator.components)(np.pad(solution.x[free], ((0, 0), (0, 3 - dim))).T).T
    seconds, (w, iterations) = timed(
        lambda: baseline.correction(
            n,
            stencil.offsets[:, :dim],
            stencil.weights,
            operator.moduli,
            solution.x,
            free,
            solution.u_local,
            load,
            TOLERANCE,
        )
    )
    difference = np.linalg.norm((solution.u - solution.u_local)[free].ravel() - w) / np.linalg.norm(w)
    if difference > 1e-4:
        raise SystemExit(f"The corrections differ by {difference:.1e}.")
    return {
        "particles": len(free),
        "baseline": seconds,
        "whole": min(run[0] for run in runs),
        "difference": difference,
        "core": min(run.timings["setup"] + run.timings["solve"] for _, run in runs),
        "iterations": solution.iterations,
        "baseline iterations": iterations,
    }


def operator() -> Result:
    """One application of the LPS operator in 3D, beside LAMMPS and the machine's arithmetic."""
    from threadpoolctl import threadpool_info

    n, mesh = 50, unit_box(3)
    functions = [
        dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, element))
        for element in (("DG", 0), ("Lagrange", 1))
    ]
    functions[0].interpolate(lambda x: np.where(np.abs(x - 0.5).max(axis=0) < 0.25, 10, 1))
    functions[1].interpolate(lambda x: 1 + x[0])
    variants = {
        "uniform": {},
        "materials": {"E": functions[0]},
        "graded": {"E": functions[1]},
    }
    problems = {name: problem(mesh, "lps", 1 / (n - 1), **options) for name, options in variants.items()}
    x, y = problems["uniform"].A.createVecs()
    x.setRandom()
    result = {name: timed(lambda p=p: p.A.mult(x, y), 60)[0] for name, p in problems.items()}
    intact = problems["uniform"]._analysis.system.operator
    bonds = int(count_bonds(intact.layout, intact.masks).sum())
    a = np.random.default_rng(0).random((2000, 2000))
    flops = 2 * len(a) ** 3 / timed(lambda: a @ a, 5)[0]
    command = [sys.executable, str(Path(__file__).with_name("lammps_lps.py")), str(n), str(bonds)]
    lammps = float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    blas = next(
        (entry.get("architecture") for entry in threadpool_info() if "numpy" in entry["filepath"]), "unknown"
    )
    # Each of the nine operations is a multiply-add, which dgemm counts as two.
    return {**result, "bonds": bonds, "limit": flops / 18, "lammps": lammps, "blas": blas}


def transfer(dim: int, curved: bool) -> Result:
    """Placing particles and evaluating a P2 function on them, against DOLFINx's point search."""
    if curved:
        mesh = dnl.read_mesh(
            MESHES / ("annulus.geo" if dim == 2 else "hollow_sphere.geo"), size=0.1 if dim == 2 else 0.25
        ).mesh
    else:
        mesh = unit_box(dim, 16 if dim == 2 else 6)
    u = dolfinx.fem.Function(dolfinx.fem.functionspace(mesh, ("Lagrange", 2)))
    u.interpolate(source(1))
    spacing = (Body(mesh).volume / 3e5) ** (1 / dim)

    def ours() -> tuple[np.ndarray, np.ndarray]:
        body = Body(mesh)
        lattice = Lattice(body, spacing, np.full(dim, 0.37 * spacing), 3)
        keys, cells, reference = place_particles(Region(body), lattice)
        return lattice.coordinates(keys), Transfer(body, cells, reference).of_expression(u)

    seconds, (x, values) = timed(ours, 4)
    # DOLFINx is spared the lattice sites outside the body.
    points = np.pad(x, ((0, 0), (0, 3 - dim)))

    def theirs() -> tuple[np.ndarray, np.ndarray]:
        candidates = dolfinx.geometry.compute_collisions_points(dolfinx.geometry.bb_tree(mesh, dim), points)
        cells = dolfinx.geometry.compute_colliding_cells(mesh, candidates, points)
        found = np.diff(cells.offsets) > 0
        return found, u.eval(points[found], cells.array[cells.offsets[:-1][found]])

    reference_seconds, (found, expected) = timed(theirs)
    # It tests the hull of a curved cell's nodes, so a few points get a neighbour's extrapolation.
    if np.quantile(np.abs(values[found] - expected), 0.9) > 1e-6 or found.mean() < 0.99:
        raise SystemExit("The two evaluations differ.")
    return {"ours": seconds, "dolfinx": reference_seconds, "particles": len(x)}


def walls(name: str, particles: float) -> Result:
    """One application of the LPS operator to a cracked body, and to the same body without cracks or walls."""
    mesh, spacing, more = shape(name, particles)
    matrices = [problem(mesh, "lps", spacing, **more | cracks).A for cracks in ({}, {"cracks": []})]
    x, y = matrices[0].createVecs()
    x.setRandom()
    rounds = [[timed(lambda A=A: A.mult(x, y), 5)[0] for A in matrices] for _ in range(4)]
    return dict(zip(("walls", "plain"), np.min(rounds, axis=0).tolist(), strict=True))


def growth(particles: float) -> Result:
    """Some steps of growth in the plate, beside a fresh job. Both have their default tolerances."""
    mesh, spacing, more = shape("plate", particles)
    model = dnl.LPS(RATIO * spacing, E=1, nu=0.3, fracture_energy=1)

    def build() -> dnl.NonlocalProblem:
        return dnl.NonlocalProblem(mesh, model, **more, degree=2)

    states, peaks = build().grow(), []
    for _ in range(13):
        next(states)
        peaks.append(peak_bytes())
    # Alternate, so that a busy spell on a shared machine does not fall on one side alone.
    rounds = [
        [timed(lambda: build().solve().iterations)[0], timed(lambda: next(states).iterations)[0]]
        for _ in range(5)
    ]
    fresh, step = np.median(rounds, axis=0).tolist()
    return {"fresh": fresh, "step": step, "memory": peaks[-1] / peaks[4]}


def stepping(particles: float, alone: bool) -> Result:
    """A step in time of the cracked block while bonds break, and unless ``alone``, its yardsticks."""
    before, (mesh, spacing, more) = peak_bytes(), shape("block", particles)
    model = dnl.LPS(RATIO * spacing, E=1, nu=0.3, density=1, fracture_energy=0.5 * spacing)
    body, dt = dnl.NonlocalProblem(mesh, model, **more, degree=2), 0.3 * spacing
    # The difference between a long and a short stretch leaves out the cost of making a state.
    states = body.evolve(dt * np.cumsum([2, 22] * 3), dt=dt, velocity=lambda x: np.outer([1, 0, 0], x[0]))
    runs = [timed(lambda: COMM.allreduce(np.count_nonzero(next(states).broken))) for _ in range(6)]
    short, long = (min(seconds for seconds, _ in runs[first::2]) for first in (0, 1))
    size = body._cloud.size
    result = {
        "step": (long - short) / 20,
        "particles": size,
        "broken": int(runs[-1][1]),
        "memory": COMM.allreduce(peak_bytes() - before) / size,
    }
    if alone:
        return result
    command = [
        sys.executable,
        str(Path(__file__).with_name("lammps_lps.py")),
        str(round(size ** (1 / 3))),
        "1",
    ]
    lammps = 1 / float(subprocess.run(command, capture_output=True, text=True, check=True).stdout)
    return {**result, **walls("block", particles), "lammps": lammps}


def region(dim: int, horizons: float) -> Result:
    """A crack of radius 1 in a body 200 across, with an automatic region and the default tolerance."""
    corners, turns = [[-100] * dim, [100] * dim], np.linspace(0, 2 * np.pi, 48, endpoint=False)
    mesh = (dolfinx.mesh.create_rectangle if dim == 2 else dolfinx.mesh.create_box)(COMM, corners, [2] * dim)
    rim = np.column_stack([0.9 * np.cos(turns), 0.436 * np.cos(turns), np.sin(turns)]) + np.array(
        [3.3, 1.7, 2.1]
    )
    bcs = [dnl.Dirichlet(lambda x: x[1] < -99, 0), dnl.Neumann(lambda x: x[1] > 99, np.eye(dim)[1])]
    model, cracks = dnl.LPS(1 / horizons, E=1, nu=0.3), [dnl.Crack(rim if dim == 3 else rim[::24, :2])]
    seconds, solution = timed(
        lambda: dnl.NonlocalProblem(mesh, model, bcs, cracks=cracks, region="auto").solve(), 4 - dim
    )
    particles = COMM.allreduce(len(solution.u))
    share = particles * (solution.spacing / 200) ** dim
    return {"seconds": seconds, "particles": particles, "iterations": solution.iterations, "share": share}


def unit() -> float:
    """The unit of time in 3D: the whole job of an intact cube of 52³ particles."""
    mesh, spacing, _ = shape("cube", 52**3)
    return timed(lambda: problem(mesh, "lps", spacing).solve().iterations, 3)[0]


def intact_cube() -> Result:
    """The unit of the cases in 3D."""
    return {"unit": min(unit() for _ in range(4))}


def flaw() -> Result:
    """The surface crack, and K along its front. The three take turns, as the machine's load varies."""
    rounds = []
    for _ in range(4):
        job, solution = timed(lambda: surface_crack.problem().solve())
        points = surface_crack.front(surface_crack.ANGLES)
        fit, factors = timed(lambda: solution.stress_intensity(0, points))  # noqa: B023
        rounds.append([job, fit, unit()])
    seconds = dict(zip(("job", "fit", "unit"), np.min(rounds, axis=0).tolist(), strict=True))
    return {**seconds, "K": factors[:, 0].tolist(), "particles": solution._cloud.size}


def front_steps() -> Result:
    """Steps of fatigue with the horizon "auto", from the surface crack. They take turns with the unit."""
    problem = surface_crack.problem(horizon="auto", half_length=1.5)
    states, rounds, peaks = problem.grow(paris=(1e-3, 3), length=4), [], []
    for _ in range(2):  # A state is given once the next one is solved.
        next(states)
    for _ in range(4):
        rounds.append([timed(lambda: next(states).iterations)[0], unit()])
        peaks.append(peak_bytes())
    step, cube = np.median(rounds, axis=0).tolist()
    return {"step": step, "unit": cube, "memory": peaks[-1] / peaks[0]}


def hundredfold() -> Result:
    """The first and the last steps of a centre crack in 2D that grows a hundredfold."""
    mesh = dolfinx.mesh.create_rectangle(COMM, [[-5000, -5000], [5000, 5000]], [2, 2])
    bcs = [dnl.Neumann(lambda x, s=s: s * x[1] > 4999, [0, s]) for s in (-1, 1)]
    problem = dnl.NonlocalProblem(
        mesh, dnl.LPS("auto", E=1, nu=0.3), bcs, cracks=[dnl.Crack([[2, 1.7], [4, 1.7]])]
    )
    for _ in range(2):
        times = np.diff([time.perf_counter() for _ in problem.grow(paris=(1e-3, 3), length=198)])[:-1]
    # A lattice serves three steps, so each figure is the mean of as many.
    return {"first": times[:3].mean(), "last": times[-3:].mean()}


def contact(dim: int, particles: float) -> Result:
    """A crack of half the body's width that slides under a slanted compression, with contact and without."""
    way, side = np.array([0.5, -(0.75**0.5), 0])[:dim], particles ** (1 / dim)
    stress = -np.outer(way, way)
    bcs = [
        dnl.Neumann(lambda x, i=i, end=end: np.isclose(x[i], end), (2 * end - 1) * stress[i])
        for i in range(dim)
        for end in (0, 1)
    ]
    half = np.array([0.24, 0.07, 0])
    crack = (
        dnl.Crack([0.5 - half[:2], 0.5 + half[:2]])
        if dim == 2
        else dnl.Crack.ellipse([0.5] * 3, half, [0, 0, 0.25])
    )
    mesh, model, result = unit_box(dim), dnl.LPS(RATIO / side, E=1, nu=0.3), {}

    def run(more: list[dnl.Contact]) -> tuple[int, int]:
        stated = dnl.NonlocalProblem(mesh, model, bcs + more, cracks=[crack])
        return stated.solve().iterations, stated._with_walls.contact.steps if more else 0

    warnings.filterwarnings("ignore", "The faces of")
    for name, more in (("free", []), ("contact", [dnl.Contact(crack, 0.15)])):
        result[name], result[f"{name} counts"] = timed(functools.partial(run, more), 2)
    return result


def long_spectrum() -> Result:
    """All that a step does with the cycles at 60 points of a front: for a million values, and for two."""
    history, seconds = np.random.default_rng(0).normal(size=10**6), {}
    sites = Factors.linear(np.ones((60, 3)), np.random.default_rng(1).random((60, 3)), np.full(60, 1e9))

    def step(cycling: Cycling) -> float:
        cycling.speeds(sites, cycling.drive(sites))
        passage = Passage(cycling, sites, sites._replace(varying=1.1 * sites.varying), np.ones(60))
        return passage.cycles(passage.until_critical() or 1.0) * passage.lengthening(0.03)

    for name, spectrum in (("long", history), ("short", [0, 1])):
        seconds[f"{name} count"], cycles = timed(functools.partial(count_cycles, spectrum))

        cycling = Cycling(dnl.Nasgro(1e-3, 3, p=0.5, threshold=0.1), cycles)
        seconds[name] = timed(functools.partial(step, cycling), 3)[0]
    return seconds


def rival(name: str, finest: float, grading: float, repeats: int) -> Result:
    """The surface crack and its K by finite elements, meshing included."""
    import aster_crack
    import meshed_crack

    solve = meshed_crack.stress_intensity
    if name == "aster":
        if (runner := aster_crack.find_runner()) is None:
            return {}
        solve = functools.partial(aster_crack.stress_intensity, runner)
    seconds, (factors, unknowns) = timed(lambda: solve(finest, grading), repeats)
    return {"seconds": seconds, "K": factors.tolist(), "unknowns": unknowns}


def long_crack(dim: int, half_length: float) -> Result:
    """The particles around a crack in 2D, or around the surface crack at another length."""
    if dim == 3:
        return {"particles": surface_crack.problem(half_length, density=1)._cloud.size}
    mesh = dolfinx.mesh.create_rectangle(COMM, [[-100, -100], [100, 100]], [2, 2])
    cracks = [dnl.Crack(np.outer([-1, 1], [0.9, 0.436]) * half_length + [3.3, 1.7])]
    model = dnl.LPS(0.2, E=1, nu=0.3, density=1)  # With a density, the set-up waits for a solve.
    return {"particles": dnl.NonlocalProblem(mesh, model, cracks=cracks, region="auto")._cloud.size}


def notched_square() -> Result:
    """The notched square in tension, to separation, beside a phase-field code. Both make their own mesh."""

    def run() -> list[float]:
        bcs = [dnl.Dirichlet(lambda x, y=y: np.isclose(x[1], y), [0, y]) for y in (0, 1)]
        model, crack = dnl.LPS(0.015, E=210e3, nu=0.3, fracture_energy=2.7), dnl.Crack([[0, 0.5], [0.5, 0.5]])
        states = dnl.NonlocalProblem(unit_box(2, 4), model, bcs, cracks=[crack]).grow(step=0.03)
        return [float(state.reaction(bcs[1])[1]) for state in states]

    seconds, forces = timed(run, 2)
    command = [sys.executable, str(Path(__file__).with_name("phase_field.py"))]
    theirs, steps, nodes = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[
        -3:
    ]
    return {
        "ours": seconds,
        "states": len(forces),
        "peak": max(forces),
        "theirs": float(theirs),
        "steps": int(steps),
        "nodes": int(nodes),
    }


def job(model: str, name: str, particles: float, options: dict[str, Any], repeats: int) -> Result:
    """The whole job. Memory counts from just after the imports, so it includes the compiled code."""
    before = peak_bytes()
    mesh, spacing, more = shape(name, particles)

    def run() -> dnl.Solution:
        return problem(mesh, model, spacing, **more, **options).solve()

    seconds, solution = timed(run)
    peak, halo = peak_bytes(), solution._cloud.layout.halo
    result = {
        "particles": COMM.allreduce(len(solution.u)),
        "iterations": solution.iterations,
        "correction": solution.l2_error(),
        "timings": solution.timings,
        "peak": COMM.allreduce(peak, MPI.MAX),
        "memory": COMM.allreduce(peak - before, MPI.MAX),
        "ghosts": COMM.allreduce(len(halo.ghosts), MPI.MAX),
        "neighbours": COMM.allreduce(len(halo.neighbours), MPI.MAX),
    }
    del solution, halo
    if repeats:
        seconds, solution = timed(run, repeats)
        result["timings"] = solution.timings
    return {**result, "seconds": seconds}


if __name__ == "__main__":
    kinds = against_baseline, operator, transfer, walls, growth, stepping, region, notched_square, job
    measurements = {
        f.__name__: f
        for f in (
            *kinds,
            flaw,
            rival,
            long_crack,
            front_steps,
            hundredfold,
            long_spectrum,
            contact,
            intact_cube,
        )
    }
    measured = measurements[sys.argv[1]](*map(json.loads, sys.argv[2:]))
    if COMM.rank == 0:
        print(json.dumps(measured))
