"""Cracks whose faces touch, against exact solutions. E is 1, ν is 0.25, and 2D is plane strain."""

from typing import Any

import numpy as np
from common import arguments, show_table
from specimens import Specimen

import dolfinx_nonlocal as dnl

NU, CENTRE = 0.25, np.array([0.013, 0.021, 0.017])


def stressed(plate: Specimen, stress: Any, half: float, **options: Any) -> list[dnl.Neumann]:
    """The tractions of a uniform stress, given in the specimen's frame, on all sides of a box about zero."""
    return [
        dnl.Neumann(plate.side(axis, sign * half), plate(sign * row), **options)
        for axis, row in enumerate(np.asarray(stress, dtype=float))
        for sign in (-1, 1)
    ]


def squeeze(slant: float, dim: int = 2) -> np.ndarray:
    """A unit compression at some degrees to a crack whose normal is y."""
    way = np.array([np.cos(np.radians(slant)), -np.sin(np.radians(slant)), 0])[:dim]
    return -np.outer(way, way)


def net_shear(slant: float, friction: float) -> float:
    """What friction leaves of the shear on that crack."""
    angle = np.radians(slant)
    return np.sin(angle) * (np.cos(angle) - friction * np.sin(angle))


def closed_crack(
    degrees: float, slant: float, friction: float, half: float = 40, horizon: Any = 1 / 6, **options: Any
) -> tuple[Specimen, dnl.NonlocalProblem]:
    """A crack of half-length 1, turned against the lattice, in a square under a slanted compression."""
    plate = Specimen([[-half, 0, half]] * 2, degrees, simplices=True)
    crack = plate.crack(CENTRE[:2] + np.array([[-1, 0], [1, 0]]))
    bcs = [*stressed(plate, squeeze(slant), half), dnl.Contact(crack, friction)]
    model = dnl.LPS(horizon, E=1, nu=NU, fracture_energy=1)
    return plate, dnl.NonlocalProblem(plate.mesh, model, bcs, cracks=[crack], **{"region": "auto", **options})


def sliding(degrees: float, slant: float = 20, friction: float = 3**-0.5) -> dict[str, np.ndarray]:
    """K_II at both tips, the middle's slip and the middle half's pressure, over the exact ones."""
    plate, problem = closed_crack(degrees, slant, friction)
    solution, shear = problem.solve(), net_shear(slant, friction)
    points = plate(CENTRE[:2] + np.outer(np.linspace(-0.5, 0.5, 41), [1, 0]))
    return {
        "K_II": np.array([solution.stress_intensity(0, tip)[1] for tip in (0, -1)]) / (shear * np.pi**0.5),
        "slip": solution.opening(0, points[20:21]) @ plate([1, 0]) / (4 * (1 - NU**2) * shear),
        "pressure": solution.face_traction(0, points) @ plate([0, 1]) / np.sin(np.radians(slant)) ** 2,
    }


def sticking(degrees: float) -> dict[str, float]:
    """In a square 4 wide: the energy over the uncracked one, and K and the slip over a free crack's."""
    plate, problem = closed_crack(degrees, 60, 1.0, half=2, region=None)
    solution, shear = problem.solve(), net_shear(60, 0)
    return {
        "energy": solution.energy() / (16 * (1 - NU**2) / 2),
        "K": np.abs([solution.stress_intensity(0, tip) for tip in (0, -1)]).max() / (shear * np.pi**0.5),
        "slip": solution.opening(0, plate([CENTRE[:2]]))[0] @ plate([1, 0]) / (4 * (1 - NU**2) * shear),
    }


def bent(degrees: float, horizon: float = 1 / 6, neutral: float = 0) -> dict[str, float]:
    """For a stress x - neutral across a crack from -1 to 1: its closed length and K, over the exact ones."""
    opened = 2 * (1 - neutral) / 3  # Half the length of the open part.
    plate = Specimen([[-40, 0, 40]] * 2, degrees, simplices=True)
    crack = plate.crack(CENTRE[:2] + np.array([[-1, 0], [1, 0]]))
    bcs = [
        dnl.Neumann(
            plate.side(1, 40 * sign),
            lambda x, s=sign: np.outer(plate([0, s]), plate.own(x)[0] - CENTRE[0] - neutral),
        )
        for sign in (-1, 1)
    ]
    model = dnl.LPS(horizon, E=1, nu=NU)
    solution = dnl.NonlocalProblem(
        plate.mesh, model, [*bcs, dnl.Contact(crack)], cracks=[crack], region="auto"
    ).solve()
    points = plate(CENTRE[:2] + np.outer(np.linspace(-0.999, 0.999, 1000), [1, 0]))
    return {
        "pressed": solution.face_traction(0, points).any(axis=1).mean() / (1 - opened),
        "closed": (solution.opening(0, points) @ plate([0, 1]) <= 0).mean() / (1 - opened),
        "K": solution.stress_intensity(0, -1)[0] / (opened**1.5 * np.pi**0.5),
    }


def penny(degrees: float, slant: float = 45, friction: float = 0.4) -> dict[str, float]:
    """The largest errors of K_II and K_III around a sliding penny, each over that mode's largest value."""
    block = Specimen([[-20, 0, 20]] * 3, degrees, simplices=True)
    crack = dnl.Crack.ellipse(block(CENTRE), block([0, 0, 1]), block([1, 0, 0]))
    bcs = [*stressed(block, squeeze(slant, 3), 20), dnl.Contact(crack, friction)]
    solution = dnl.NonlocalProblem(block.mesh, dnl.LPS("auto", E=1, nu=NU), bcs, cracks=[crack]).solve()
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    found = solution.stress_intensity(
        0, block(CENTRE + np.column_stack([np.cos(angles), 0 * angles, np.sin(angles)]))
    )
    # Kassir and Sih
    size = 4 * net_shear(slant, friction) / (np.pi**0.5 * (2 - NU))
    return {
        "K_II": np.abs(found[:, 1] / size - np.cos(angles)).max(),
        "K_III": np.abs(found[:, 2] / (size * (1 - NU)) + np.sin(angles)).max(),
    }


def wings(degrees: float, length: float = 3.0) -> dict[str, np.ndarray]:
    """For a crack at 45° and a friction of 0.3: the wings' first and last angles, and the load factors."""
    plate, problem = closed_crack(degrees, 45, 0.3)
    states = list(problem.grow(length=length))
    points = plate.own(states[-1].cracks[0].points.T).T
    start = int(np.linalg.norm(points - CENTRE[:2] + [1, 0], axis=1).argmin())
    ways = np.array([points[start] - points[start - 1], points[start + 2] - points[start + 1]])
    ends = np.array([points[1] - points[0], points[-1] - points[-2]])
    return {
        "first": -np.degrees(np.arctan2(ways[:, 1], ways[:, 0])),
        "last": -np.degrees(np.arctan2(ends[:, 1], ends[:, 0])),
        "factors": np.array([state.load_factor for state in states]),
    }


def struck_bar(
    degrees: float, sign: float, slant: float = 0, friction: float = 0
) -> tuple[Specimen, dnl.NonlocalProblem]:
    """A pulse of one time unit, at the speed 1, on its way to a cut at x = 1.5 in a bar between rollers."""
    bar = Specimen([[0, 3], [0, 0.3]], degrees)
    lean = 0.25 * np.tan(np.radians(slant))
    cut = bar.crack([[1.51 - lean, -0.1], [1.51 + lean, 0.4]])
    bcs = [
        dnl.Pressure(bar.side(0, 0), sign, amplitude=lambda t: np.sin(np.pi * np.minimum(t, 1)) ** 2),
        dnl.Dirichlet([bar.side(1, 0), bar.side(1, 0.3)], 0, component="normal"),
        dnl.Contact(cut, friction),
    ]
    return bar, dnl.NonlocalProblem(bar.mesh, dnl.LPS(0.04, E=1, nu=NU, density=1.2), bcs, cracks=[cut])


def imbalance(energies: dict[str, float]) -> float:
    """What the energies of a run from rest lack of the work, or exceed it by, as a share of that."""
    return abs(sum(energies.values()) / energies["work"] - 2)


def pulse(degrees: float, sign: float) -> dict[str, float]:
    """The peak of the pulse beyond the cut, over that which came, and the energies' imbalance."""
    bar, problem = struck_bar(degrees, sign)
    (state,) = problem.evolve([2.7])
    stress = state.stress(bar(np.column_stack([np.linspace(1.7, 2.9, 61), np.full(61, 0.15)])))
    return {
        "passed": np.abs(stress @ bar([1, 0]) @ bar([1, 0])).max(),
        "imbalance": imbalance(state.energies),
    }


def _cells(found: dict[str, Any]) -> list[str]:
    ranges = ([f"{end(each):.3f}" for end in (np.min, np.max)] for each in found.values())
    return [" to ".join(dict.fromkeys(ends)) for ends in ranges]


if __name__ == "__main__":
    angles = (17,) if arguments().quick else (0, 7, 17, 45)
    cases = {
        "A sliding crack": sliding,
        "A crack that sticks": sticking,
        "A crack in bending": bent,
        "A sliding penny": penny,
        "Wings": wings,
        "A pulse of compression": lambda degrees: pulse(degrees, 1),
        "A pulse of tension": lambda degrees: pulse(degrees, -1),
    }
    for title, case in cases.items():
        found = [case(degrees) for degrees in angles]
        show_table(
            title,
            ["turn", *found[0]],
            [[f"{a}°", *_cells(each)] for a, each in zip(angles, found, strict=True)],
        )
