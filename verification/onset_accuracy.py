"""Where cracks start, against the coupled criterion with handbook stresses and K. E is 1."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
from common import COMM, arguments, show_table
from specimens import Specimen

import dolfinx_nonlocal as dnl

#: By the hole's radius over the material's length: the remote stress over the strength, from Kirsch and Tada.
HOLE = {0.25: 0.870, 0.5: 0.707, 1: 0.571, 2: 0.476, 10: 0.369}
#: Williams' exponent for a notch of 90°.
NOTCH = 0.5445
#: The turn of each part against the lattice.
TURN = np.radians(17)
_FRAME = np.array([[np.cos(TURN), -np.sin(TURN), 0], [np.sin(TURN), np.cos(TURN), 0], [0, 0, 1]])


def material(length: float, strength: float = 1.0, plane: str = "stress", horizon: Any = "auto") -> dnl.LPS:
    """A solid with some length (K_c / strength)²."""
    energy = length * strength**2 * (1 if plane == "stress" else 1 - 0.3**2)
    return dnl.LPS(horizon, E=1, nu=0.3, plane=plane, fracture_energy=energy, strength=strength)


def meshed(geometry: str, kind: str, size: float) -> Any:
    """The mesh of the first surface or volume of some lines for gmsh, turned against the lattice."""
    turned = f"Rotate {{{{0, 0, 1}}, {{0, 0, 0}}, {TURN}}} {{ {kind}{{:}}; }}"
    text = f'SetFactory("OpenCASCADE");\n{geometry}\n{turned}\n'
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "part.geo").write_text(text)
        return dnl.read_mesh(Path(folder, "part.geo"), COMM, size=size)


def side(axis: int, level: float) -> Any:
    """A marker for a plane of a turned part."""
    return lambda x: np.abs(_FRAME[:, axis] @ x - level) < 1e-6


def pulled(half: float, dim: int = 2) -> list[Any]:
    """A unit tension on the two sides at some distance from the middle of a turned part."""
    return [dnl.Neumann(side(1, sign * half), sign * _FRAME[:dim, 1]) for sign in (-1, 1)]


def first_state(mesh: Any, model: dnl.LPS, bcs: list[Any]) -> dnl.Solution:
    """The state at which a crack starts."""
    return next(dnl.NonlocalProblem(mesh, model, bcs).grow())


def holed(cells: int, thickness: float = 0) -> Any:
    """A square 80 wide, with so many cells around a hole of radius 1."""
    shapes = "Rectangle(1) = {-40, -40, 0, 80, 80}; Disk(2) = {0, 0, 0, 1};"
    shapes += "BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"
    shapes += f"Extrude {{0, 0, {thickness}}} {{ Surface{{1}}; }}" * bool(thickness)
    shapes += (
        f'Field[1] = MathEval; Field[1].F = "{2 * np.pi / cells} * Sqrt(x^2 + y^2)"; Background Field = 1;'
    )
    shapes += "Mesh.MeshSizeExtendFromBoundary = 0;"
    return meshed(shapes, "Volume" if thickness else "Surface", 40)


def hole(radius: float, cells: int) -> float:
    """The load at which a hole of some radius over the material's length cracks, over the reference."""
    return first_state(holed(cells), material(1 / radius), pulled(40)).load_factor / HOLE[radius]


def extruded_hole(radius: float, thickness: float = 2.0) -> float:
    """The same for a slab between rollers."""
    rollers = [dnl.Dirichlet(side(2, z), 0, component=2) for z in (0, thickness)]
    state = first_state(
        holed(12, thickness), material(1 / radius, plane="strain"), [*pulled(40, 3), *rollers]
    )
    return state.load_factor / HOLE[radius]


def bar(length: float, dim: int = 2, is_held: bool = False, horizon: Any = "auto") -> list[dnl.Solution]:
    """The states of a bar 1 wide and 4 long, under a unit stress or a unit strain. Its strength is 3."""
    part = Specimen([[0, 0.5, 1], np.linspace(-2, 2, 7), [0, 0.5, 1]][:dim], 17, simplices=True)
    held = [dnl.Dirichlet(part.side(1, 2 * sign), 2, component="normal") for sign in (-1, 1)]
    model = material(length, 3.0, "stress" if dim == 2 else "strain", horizon)
    return list(
        dnl.NonlocalProblem(part.mesh, model, held if is_held else part.pulled(1, -2, 2)).grow(drop=0.1)
    )


def notched(degrees: float, size: float) -> Any:
    """A strip 4 wide and 12 long, with a notch 1 deep that opens by some angle."""
    half = 2 * np.tan(np.radians(degrees) / 2)
    corners = [(0, 0), (-2, half), (-2, -half)]
    shapes = "Rectangle(1) = {-1, -6, 0, 4, 12};"
    shapes += "".join(f"Point({11 + i}) = {{{x}, {y}, 0}};" for i, (x, y) in enumerate(corners))
    shapes += "Line(11) = {11, 12}; Line(12) = {12, 13}; Line(13) = {13, 11}; Curve Loop(11) = {11:13};"
    shapes += "Plane Surface(2) = {11}; BooleanDifference{Surface{1}; Delete;}{Surface{2}; Delete;}"
    return meshed(shapes, "Surface", size)


def notch(mesh: Any, toughness: float = 0.1, strength: float = 1.0) -> float:
    """The load at which a notched strip cracks."""
    return first_state(mesh, material((toughness / strength) ** 2, strength), pulled(6)).load_factor


def edge_crack(toughness: float) -> float:
    """Tada's load for a crack as deep as the notch."""
    angle = np.pi / 8
    shape = (0.752 + 2.02 / 4 + 0.37 * (1 - np.sin(angle)) ** 3) / np.cos(angle)
    return toughness / (shape * (np.pi * np.tan(angle) / angle) ** 0.5)


def slit(degrees: float, toughness: float = 0.1) -> float:
    """The load of a narrow notch, over that of the crack."""
    return notch(notched(degrees, 1.0), toughness) / edge_crack(toughness)


def main() -> None:
    """Print the tables."""
    is_quick = arguments().quick
    rows = [
        [f"{radius:g}", *(f"{hole(radius, cells):.3f}" for cells in (10, 60))]
        for radius in ([1] if is_quick else HOLE)
    ]
    show_table("A hole", ["R/ℓ", "10 cells around", "60 cells around"], rows)
    if is_quick:
        return
    show_table(
        "A hole between rollers",
        ["R/ℓ", "load"],
        [[f"{r:g}", f"{extruded_hole(r):.3f}"] for r in (0.5, 1, 10)],
    )
    rows = [
        [
            f"{dim}D",
            f"{length:g}",
            *(
                f"{max(each.load_factor for each in bar(length, dim, held)) / 3:.3f}"
                for held in (False, True)
            ),
        ]
        for dim in (2, 3)
        for length in (0.1, 3)
    ]
    show_table("A bar", ["", "ℓ over its width", "pulled by a stress", "by a displacement"], rows)
    coarse = notched(90, 1.0)
    load, rows = notch(coarse), []
    rows.append(["exponent of K_c", f"{np.log2(notch(coarse, 0.2) / load):.3f}", f"{2 - 2 * NOTCH:.3f}"])
    rows.append(
        [
            "exponent of the strength",
            f"{np.log2(notch(coarse, strength=2) / load):.3f}",
            f"{2 * NOTCH - 1:.3f}",
        ]
    )
    rows.append(["load on cells of 0.15, over 1", f"{notch(notched(90, 0.15)) / load:.3f}", "1"])
    rows += [
        [f"load at {degrees}°, over the crack's", f"{slit(degrees):.3f}", "1"] for degrees in (30, 10, 1)
    ]
    show_table("A sharp notch", ["", "result", "reference"], rows)


if __name__ == "__main__":
    main()
