"""Fatigue laws, spectra and constant loads, against the laws integrated with a handbook's K.

E is 1, ν is 0.3, and 2D is plane stress. Each function returns a computed value over the known one.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.integrate
from common import MESHES, arguments, show_table
from front_accuracy import surface_flaw
from specimens import Specimen

import dolfinx_nonlocal as dnl

#: Each law, and the same written out for a range and a stress ratio. Newman's f is for α = 2 and s = 0.3.
OPENING = {-1: 0.2438, 0: 0.3257, 0.1: 0.3422, 0.5: 0.5481}
LAWS: dict[str, tuple[Any, Callable[[float, float], float]]] = {
    "Paris": (dnl.Paris(1e-3, 3, threshold=0.5), lambda k, R: 1e-3 * (k / max(1 - R, 1)) ** 3),
    "Walker": (dnl.Walker(1e-3, 3, 0.6), lambda k, R: 1e-3 * (k / (1 - R) ** (0.4 if R > 0 else 1)) ** 3),
    "NASGRO": (
        dnl.Nasgro(1e-3, 3, p=0.5, q=1, threshold=0.4, toughness=5),
        lambda k, R: (
            1e-3 * ((1 - OPENING[R]) * k / (1 - R)) ** 3 * (1 - 0.4 / k) ** 0.5 / (1 - k / (1 - R) / 5)
        ),
    ),
    "A table": (
        dnl.RateTable([0.5, 2, 20], [1e-4, 25.6e-3, 2.56]),
        lambda k, R: min(1.6e-3 * k**4, 6.4e-3 * k**2),
    ),
    "A function": (lambda high, low: 1e-3 * high * (high - low) ** 2, lambda k, R: 1e-3 * k**3 / (1 - R)),
}
CENTRE = np.array([3.3, 1.7])


def life(rate: Callable[[float], float], first: float, last: float) -> float:
    """The cycles between two lengths, for a rate that depends on the length."""
    return scipy.integrate.quad(lambda a: 1 / rate(a), first, last)[0]


def centre_crack(
    degrees: float, loads: Callable[..., list] | None = None, **options: Any
) -> dnl.NonlocalProblem:
    """A crack of half-length 1 in a wide plate under a unit tension. ``loads`` gives more, for both."""
    plate = Specimen([[-300, 0, 300]] * 2, degrees, simplices=True)
    crack = plate.crack(CENTRE + np.array([[-1, 0], [1, 0]]))
    energy = options.pop("fracture_energy", None)
    model = dnl.LPS("auto", E=1, nu=0.3, plane="stress", fracture_energy=energy, expansion=1)
    bcs = plate.pulled(1, -300, 300) + (loads(plate, crack) if loads else [])
    return dnl.NonlocalProblem(plate.mesh, model, bcs, cracks=[crack], **options)


def law_at_ratio(name: str, ratio: float, degrees: float = 17) -> float:
    """The life from a = 1 to 3."""
    law, written = LAWS[name]
    *_, last = centre_crack(degrees).grow(fatigue=law, spectrum=[ratio, 1], length=4)
    return last.cycles / life(lambda a: written((1 - ratio) * np.sqrt(np.pi * a), ratio), 1, 3)


def compact_tension(degrees: float = 17) -> float:
    """The life at R = 0.1 from a/W = 0.3 to fracture at 0.7."""

    def k(a: float) -> float:  # ASTM E647.
        return (2 + a) / (1 - a) ** 1.5 * np.polyval([-5.6, 14.72, -13.32, 4.64, 0.886], a)

    body = Specimen([[0, 1]] * 2, degrees)
    mesh = dnl.read_mesh(MESHES / "compact_tension.geo", parameters={"degrees": degrees})
    bcs = []
    for name, sign in (("upper pin", 1), ("lower pin", -1)):
        # A pin presses on half of its hole, as the cosine of the angle from its force.
        def pressure(x: np.ndarray, sign: int = sign) -> np.ndarray:
            return np.maximum(sign * body.own(x)[1] - 0.275, 0) / (np.pi / 2 * 0.125**2)

        bcs.append(dnl.Pressure(name, pressure))
    model = dnl.LPS("auto", E=1, nu=0.3, plane="stress", fracture_energy=k(0.7) ** 2)
    problem = dnl.NonlocalProblem(mesh, model, bcs, cracks=[body.crack([[-0.25, 0], [0.3, 0]])])
    *_, last = problem.grow(paris=(1e-6, 3), spectrum=[0.1, 1])
    return last.cycles / life(lambda a: 1e-6 * (0.9 * k(a)) ** 3, 0.3, 0.7) * (last.ended == "critical")


def constant_pressure(degrees: float = 17) -> np.ndarray:
    """The load factor of each state, with a pressure of 0.4 in the crack and a toughness of 2."""
    problem = centre_crack(
        degrees, lambda _, crack: [dnl.Pressure(crack, 0.4, constant=True)], fracture_energy=4
    )
    found = [(state.load_factor, state.crack_size / 2) for state in problem.grow(length=1)]
    return np.array([factor / (2 / np.sqrt(np.pi * a) - 0.4) for factor, a in found])


def residual_stress(stress: float, degrees: float = 17) -> float:
    """The life by Walker's law, in a plate between rollers whose constant cooling gives some stress."""
    plate = Specimen([[-300, 0, 300]] * 2, degrees, simplices=True)
    bcs = [dnl.Dirichlet(plate.side(1, y), 300, component="normal") for y in (-300, 300)]
    model = dnl.LPS("auto", E=1, nu=0.3, plane="stress", expansion=1)
    cracks = [plate.crack(CENTRE + np.array([[-1, 0], [1, 0]]))]
    problem = dnl.NonlocalProblem(
        plate.mesh, model, bcs, cracks=cracks, temperature=-stress, constant_temperature=True
    )
    *_, last = problem.grow(fatigue=dnl.Walker(1e-3, 3, 0.5), length=4)
    effective = np.sqrt((1 + stress) * (1 + min(stress, 0)))
    return last.cycles / life(lambda a: 1e-3 * (effective * np.sqrt(np.pi * a)) ** 3, 1, 3)


def constant_shear(shear: float, degrees: float = 17) -> tuple[float, float]:
    """In degrees, the first turn under a constant shear and a cycling tension, and that at the peak."""

    def loads(plate: Specimen, _: dnl.Crack) -> list:
        sides = ((axis, sign) for axis in (0, 1) for sign in (-1, 1))
        return [
            dnl.Neumann(plate.side(i, 300 * s), s * shear * plate.turn[:, 1 - i], constant=True)
            for i, s in sides
        ]

    _, second = centre_crack(degrees, loads).grow(paris=(1e-3, 3), length=0.1)
    turn = np.degrees(np.arctan2(*np.diff(second.cracks[0].points[-2:], axis=0)[0, ::-1])) - degrees
    return turn, np.degrees(2 * np.arctan((1 - np.sqrt(1 + 8 * shear**2)) / (4 * shear)))


def under_spectrum(degrees: float = 17, length: float = 0.1) -> float:
    """A surface crack's life under the history of ASTM E1049, over that at the equivalent amplitude."""
    history, ranges = np.array([-2, 1, -3, 5, -1, 3, -4, 4, -2]) + 4, np.array([3, 4, 7, 9])
    varying, steady = (
        surface_flaw(degrees, 0.2, 0.3, length=length, spectrum=spectrum)[-1].cycles
        for spectrum in (history, [0, np.mean(ranges**3) ** (1 / 3)])
    )
    return varying / steady


if __name__ == "__main__":
    quick, ratios = arguments().quick, (-1, 0.1, 0.5)
    rows = [
        [name, *(f"{law_at_ratio(name, R):.3f}" for R in ratios)]
        for name in list(LAWS)[: 1 if quick else None]
    ]
    show_table("The life of a centre crack", ["", *(f"R = {R}" for R in ratios)], rows)
    if not quick:
        factors = constant_pressure()
        rows = [
            ["Compact tension", f"life {compact_tension():.3f}"],
            ["A constant pressure", f"load factor {factors.min():.3f} to {factors.max():.3f}"],
            ["A residual stress of ±0.5", f"life {residual_stress(0.5):.3f} and {residual_stress(-0.5):.3f}"],
            ["A constant shear", "turns by {:.1f}°, against {:.1f}°".format(*constant_shear(0.4))],
            ["A surface crack under a spectrum", f"life {under_spectrum():.4f}"],
        ]
        show_table("Fatigue", ["case", "result"], rows)
