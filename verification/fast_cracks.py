"""Breaking bonds: the experiment of Kalthoff and Winkler, a plate that branches, and a bar's strength."""

import warnings
from typing import NamedTuple

import numpy as np
from common import COMM, arguments, show_table
from specimens import Specimen, largest

import dolfinx_nonlocal as dnl


class Run(NamedTuple):
    """Where a crack was at each time."""

    times: np.ndarray
    torn: list[np.ndarray]  #: The particles on its new faces, in the specimen's frame.
    imbalance: float  #: The worst gap between the energies and the work, over the last work.


def follow(specimen: Specimen, problem: dnl.NonlocalProblem, times: np.ndarray) -> Run:
    """Evolve, and keep the crack."""
    torn, gaps = [], []
    for state in problem.evolve(times):
        torn.append(specimen.own(np.vstack(COMM.allgather(state.x[state.broken > 0.25])).T).T)
        gaps.append(sum(state.energies.values()) - 2 * state.energies["work"])
    return Run(times, torn, np.abs(gaps).max() / state.energies["work"])


def kalthoff_winkler(degrees: float, spacing: float = 0.7e-3) -> tuple[float, float, float]:
    """Half of the plate, in plane strain: when the crack starts in µs, its angle, and the imbalance.

    The angle is that from the notch's tip to the centroid of the whole crack.
    """
    warnings.filterwarnings("ignore", "The faces of")  # The real notches are slots, too wide to close.
    plate = Specimen([[0, 0.05, 0.1], [0, 0.025, 0.1]], degrees)

    def struck(x: np.ndarray) -> np.ndarray:
        return plate.side(0, 0)(x) & (plate.own(x)[1] < 0.0251)

    bcs = [
        dnl.Dirichlet(plate.side(1, 0), 0, component="normal"),
        dnl.Dirichlet(
            struck, -16.5, component="normal", amplitude=lambda t: min(t, 1e-6) ** 2 / 2e-6 + max(t - 1e-6, 0)
        ),
    ]
    model = dnl.LPS(3.2 * spacing, E=190e9, nu=0.3, density=8000, fracture_energy=22130)
    notch = plate.crack([[0, 0.025], [0.05, 0.025]])
    run = follow(
        plate, dnl.NonlocalProblem(plate.mesh, model, bcs, cracks=[notch], degree=2), np.arange(91) * 1e-6
    )
    arms = [torn - [0.05, 0.025] for torn in run.torn]
    start = next(t for t, arm in zip(run.times, arms, strict=True) if (np.hypot(*arm.T) < 0.01).any())
    path = arms[-1][(arms[-1][:, 1] > 0.005) & (arms[-1][:, 0] > 0)]
    return 1e6 * start, np.degrees(np.arctan2(*path.sum(axis=0)[::-1])), run.imbalance


def branching(degrees: float, spacing: float = 0.25e-3, shift: float = 0.5) -> tuple[float, ...]:
    """When it starts in µs, its top speed over Rayleigh's, two lengths in mm, and the imbalance.

    The lengths are that from the notch to the first fork, and the furthest that two branches get apart.
    ``shift`` moves the lattice, in spacings. At a half it is symmetric about the notch, which a coarse
    lattice must be for both branches to survive.
    """
    plate = Specimen([[0, 0.05, 0.1], [-0.02, 0, 0.02]], degrees)
    bcs = [dnl.Pressure(plate.side(1, y), -1e6) for y in (-0.02, 0.02)]
    model = dnl.LPS(3.2 * spacing, E=32e9, nu=0.2, density=2450, fracture_energy=3)
    notch = plate.crack([[0, 0], [0.05, 0]])
    problem = dnl.NonlocalProblem(plate.mesh, model, bcs, cracks=[notch], degree=2, origin=shift * spacing)
    run = follow(plate, problem, np.arange(41) * 2e-6)
    reach = np.array([np.hypot(*(torn - [0.05, 0]).T).max(initial=0) for torn in run.torn])
    (x, y), slices = run.torn[-1].T, np.arange(1, 50)
    gaps = np.array([np.diff(np.sort(y[abs(1e3 * x - 50 - mm) < 0.5])).max(initial=0) for mm in slices])
    fork, speed = slices[gaps > 3 * spacing].min(initial=99), (reach[2:] - reach[:-2]).max() / 4e-6
    return 1e6 * run.times[(reach > 0).argmax()], speed / 2125, fork, 1e3 * gaps.max(), run.imbalance


def bar_strength(dim: int, degrees: float, by_rollers: bool, nu: float = 0.3, plane: str = "stress") -> float:
    """The stress at which a slowly pulled bar without a notch breaks its first bond, over √(E G_c / δ)."""
    horizon, E, density, fracture_energy = 2, 70e3, 2.5e-9, 0.008  # Like glass, in N, mm and s.
    plane, length = plane if dim == 2 else "strain", 10 * horizon
    bar = Specimen([[0, length], *[[0, length / 2]] * (dim - 1)], degrees)
    model = dnl.LPS(horizon, E=E, nu=nu, plane=plane, density=density, fracture_energy=fracture_energy)
    stress = np.sqrt(E * fracture_energy / horizon)
    strain = stress / E * (1 - nu**2 if dim == 2 and plane == "strain" else 1)
    period = 2 * length / np.sqrt(E / density)
    shares = np.arange(0.4, 1.6, 0.01)
    times = period / 4 * np.arange(len(shares))
    ramp = np.column_stack([times, shares])
    bcs = [
        dnl.Dirichlet(bar.side(0, x), strain * length / 2, component="normal", amplitude=ramp)
        if by_rollers
        else dnl.Pressure(bar.side(0, x), -stress, amplitude=ramp)
        for x in (0, length)
    ]
    problem = dnl.NonlocalProblem(bar.mesh, model, bcs, degree=2)
    states = problem.evolve(times, initial="static", damping=2 * np.pi / period)
    return next((share for share, state in zip(shares, states, strict=True) if largest(state.broken)), np.inf)


if __name__ == "__main__":
    quick, rows = arguments().quick, []
    for degrees in (20,) if quick else (0, 20):
        text = "starts at {:.0f} µs, and runs at {:.0f}°; energies within {:.1e}"
        rows += [[f"Kalthoff and Winkler, {degrees}°", text.format(*kalthoff_winkler(degrees))]]
    for degrees in () if quick else (0, 20):
        text = "starts at {:.0f} µs, reaches {:.2f} c_R, forks after {} mm to {:.0f} mm apart; "
        text += "energies within {:.1e}"
        rows += [[f"Branching, {degrees}°", text.format(*branching(degrees))]]
    for dim, angles in () if quick else ((2, (0, 10, 22, 45)), (2, (2, 4, 6)), (3, (0, 3, 22, 45))):
        found = [bar_strength(dim, degrees, by_rollers) for degrees in angles for by_rollers in (False, True)]
        rows += [[f"Bar in {dim}D, at {angles}°", f"breaks at {min(found):.2f} to {max(found):.2f}"]]
    for dim in () if quick else (2, 3):
        found = bar_strength(dim, 22, by_rollers=False, nu=0.45, plane="strain")
        rows += [[f"Bar in {dim}D, ν = 0.45", f"breaks at {found:.2f}"]]
    show_table("Breaking", ["case", "result"], rows)
