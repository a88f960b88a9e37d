"""Particles in a region alone: against exact solutions, and against particles in the whole body."""

import numpy as np
from common import COMM, arguments, show_table
from crack_accuracy import grips, irwin, solid
from growth_accuracy import gap_between, notched_square
from specimens import ANGLES, Specimen, graded, largest, with_walls

import dolfinx_nonlocal as dnl


def uniform_stress(dim: int, degrees: float, jagged: bool, cells: int = 6) -> tuple[float, float]:
    """The energy over the exact one, and the largest error of the stress at a particle, in a bar in tension.

    The region is its middle third, or the cells within a ball. Each cell is some spacings wide.
    """
    lines = [np.linspace(-1, 1, 2 * cells + 1), *[np.linspace(-0.5, 0.5, cells + 1)] * (dim - 1)]
    bar = Specimen(lines, degrees, simplices=True)

    def marker(x: np.ndarray) -> np.ndarray:
        own = bar.own(x)
        return np.linalg.norm(own.T - [0.05, 0.2, 0.1][:dim], axis=1) < 0.6 if jagged else abs(own[0]) < 0.34

    model = dnl.LPS(3.2 / 24, E=1, nu=0.3, plane="stress" if dim == 2 else "strain")
    solution = with_walls(bar.mesh, model, bar.pulled(0, -1, 1), region=marker)
    return solution.energy(), largest(solution.stress() - np.outer(bar.turn[:, 0], bar.turn[:, 0]))


def inclined_crack(degrees: float, horizons: float = 6) -> tuple[np.ndarray, float]:
    """K_I and K_II at both tips over the known ones, in a plate 100 cracks wide; and the particles' share."""
    plate, beta = Specimen([[-100, 0, 100]] * 2, degrees, simplices=True), np.radians(30)
    crack = plate.crack(np.add(np.outer([-1, 1], [np.cos(beta), np.sin(beta)]), [3.3, 1.7]))
    solution = dnl.NonlocalProblem(
        plate.mesh, solid(1 / horizons), plate.pulled(1, -100, 100), cracks=[crack], region="auto"
    ).solve()
    known = np.sqrt(np.pi) * np.cos(beta) * np.array([np.cos(beta), np.sin(beta)])
    share = COMM.allreduce(len(solution.u)) * (solution.spacing / 200) ** 2
    return np.array([solution.stress_intensity(crack, tip) for tip in (0, -1)]) / known, share


def cantilever(degrees: float) -> np.ndarray:
    """The force, the energy and K_I of the double cantilever beam, over those without a region.

    The region is a strip along the crack, so each arm is part particles and part elements.
    """
    beam = Specimen([graded(0, 1, [0], 40), np.linspace(-0.1, 0.1, 9)], degrees)
    bcs, found = grips(beam, clamped=True), []

    def strip(x: np.ndarray) -> np.ndarray:
        along, across = beam.own(x)
        return (along < 0.71) & ((np.abs(across) < 0.051) | (along < 0.11) | (along > 0.49))

    for region in (strip, None):
        solution = dnl.NonlocalProblem(
            beam.mesh, solid(0.02), bcs, cracks=[beam.crack([[0, 0], [0.6, 0]])], degree=2, region=region
        ).solve()
        found.append(
            [solution.reaction(bcs[0]) @ beam([0, 1]), solution.energy(), solution.stress_intensity(0, -1)[0]]
        )
    return np.divide(*found)


def growth(degrees: float, horizon: float = 0.02) -> tuple[float, float]:
    """The notched square in shear, with and without a region: the gaps between the loads and the paths."""
    loads, paths = [], []
    for region in ("auto", None):
        problem, square = notched_square(horizon, [1, 0], degrees, region=region)
        states = list(problem.grow(length=0.32, step=0.04))
        loads.append(
            [[state.load_factor, state.reaction(square.side(1, 1)) @ square([1, 0])] for state in states]
        )
        paths.append(square.own(states[-1].cracks[0].points[1:].T).T)
    return np.abs(np.divide(*loads) - 1).max(), gap_between(*paths)


def ellipse(degrees: float, half_length: float, horizons: float = 4, nu: float = 0.3) -> np.ndarray:
    """K_I around an ellipse with a short semi-axis of 1, in a body 100 times as wide, over Irwin's."""
    block, angles = Specimen([[-100, 0, 100]] * 3, degrees, simplices=True), np.arange(64) * np.pi / 32
    centre, axes = block([3.3, 1.7, 2.1]), block([[half_length, 0, 0], [0, 0, 1]])
    solution = dnl.NonlocalProblem(
        block.mesh,
        dnl.LPS(1 / horizons, E=1, nu=nu),
        block.pulled(1, -100, 100),
        cracks=[dnl.Crack.ellipse(centre, *axes)],
        region="auto",
        petsc_options={"ksp_rtol": 1e-5},
    ).solve()
    found = solution.stress_intensity(0, centre + np.column_stack([np.cos(angles), np.sin(angles)]) @ axes)
    return found[:, 0] / irwin(1, half_length, angles)


def surface_crack(degrees: float, horizons: float = 4) -> float:
    """K_I at the deepest point of a semicircle of radius 1 in a plate 20 thick, over 0.66 σ √(πa)."""
    plate = Specimen([[0, 20], [-50, 0, 50], [-50, 0, 50]], degrees, simplices=True)
    angles = np.linspace(0, np.pi, 49)
    crack = plate.crack(np.column_stack([np.sin(angles), 2.1 + 0 * angles, 3.3 + np.cos(angles)]))
    model = dnl.LPS(1 / horizons, E=1, nu=0.3)
    problem = dnl.NonlocalProblem(
        plate.mesh,
        model,
        plate.pulled(1, -50, 50),
        cracks=[crack],
        region="auto",
        petsc_options={"ksp_rtol": 1e-6},
    )
    return problem.solve().stress_intensity(crack, crack.points[24:25])[0, 0] / (0.66 * np.sqrt(np.pi))


if __name__ == "__main__":
    quick, rows = arguments().quick, {}
    for dim in (2,) if quick else (2, 3):
        for edge in ("straight", "jagged"):
            found = [uniform_stress(dim, a, edge == "jagged") for a in ANGLES]
            rows[f"{dim}D tension, {edge} edge: energy"] = [f"{energy:.4f}" for energy, _ in found]
            rows[f"{dim}D tension, {edge} edge: largest error of σ"] = [f"{error:.1%}" for _, error in found]
    factors, shares = zip(*map(inclined_crack, ANGLES), strict=True)
    for mode, name in enumerate(("K_I", "K_II")):
        rows[f"Inclined crack, a/δ = 6: {name}"] = [
            "{:.3f} to {:.3f}".format(*np.sort(k[:, mode])) for k in factors
        ]
    rows["Its share of the particles"] = [f"{share:.3%}" for share in shares]
    if not quick:
        rows["Surface crack, a/δ = 4: K_I"] = [f"{surface_crack(a):.3f}" for a in ANGLES]
        for name, half_length in (("Penny", 1), ("Ellipse of 2 to 1", 2)):
            ratios = (ellipse(a, half_length) for a in ANGLES)
            rows[f"{name}, a/δ = 4: K_I"] = [f"{k.min():.3f} to {k.max():.3f}" for k in ratios]
        for nu in (0.45, 0.49):
            ratios = (ellipse(a, 1, nu=nu) for a in ANGLES)
            rows[f"Penny, ν = {nu}: K_I"] = [f"{k.min():.3f} to {k.max():.3f}" for k in ratios]
        beams, (loads, paths) = (
            np.transpose([cantilever(a) for a in ANGLES]),
            zip(*map(growth, ANGLES), strict=True),
        )
        for name, ratios in zip(("force", "energy", "K_I"), beams, strict=True):
            rows[f"Double cantilever beam: {name}"] = [f"{ratio:.3f}" for ratio in ratios]
        rows["Notched square in shear: largest gap of the load"] = [f"{gap:.1%}" for gap in loads]
        rows["Its path's, over the side"] = [f"{gap:.2%}" for gap in paths]
    show_table("Regions", ["", *(f"{a}°" for a in ANGLES)], [[name, *row] for name, row in rows.items()])
