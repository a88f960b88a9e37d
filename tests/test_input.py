"""Bad input is refused on every rank, with its cause."""

import re

import numpy as np
import pytest
from bodies import box, from_arrays, from_geo, gather, plane, stock
from dolfinx import fem

import dolfinx_nonlocal as dnl

HELD = [dnl.Dirichlet("left", 0)]
HEAT, SOLID = dnl.Poisson(0.1), dnl.LPS(0.1, E=1, nu=0.3)


def square(model=HEAT, bcs=HELD, **options):
    return dnl.NonlocalProblem(stock("square", 0.25), model, bcs, **options)


def nan_in_one_corner(x):
    return np.where(x[0] + x[1] > 1.7, np.nan, 1.0)


def fails_in_one_corner(x):
    return x[0] * {True: 1}[bool((x[0] + x[1]).max() < 1.7)]


REFUSED = {
    'named "rigth". The mesh has: bottom, left, right, top. Did you mean "right"?': lambda: square(
        bcs=[dnl.Dirichlet("rigth", 0)]
    ),
    "numbered 77": lambda: square(bcs=[dnl.Dirichlet(77, 0)]),
    '"body" is not on the boundary': lambda: square(bcs=[dnl.Dirichlet("body", 0)]),
    "selects no boundary facet": lambda: square(bcs=[dnl.Dirichlet(plane(0, 0.5), 0)]),
    "one boolean for each column": lambda: square(bcs=[dnl.Dirichlet(lambda x: x, 0)]),
    "has no boundary groups": lambda: dnl.NonlocalProblem(box([1, 1]), HEAT, HELD),
    "where must be": lambda: dnl.Dirichlet([], 0),
    "quadrature fails": lambda: square(spacing=0.2),
    "quadrature fails with a horizon of 1.5": lambda: square(SOLID, spacing=0.1 / 1.5),
    "limit in 2D is 64": lambda: square(spacing=1e-3),
    "spacing must be positive": lambda: square(spacing=0),
    "horizon must be positive and finite, not inf": lambda: dnl.Poisson(np.inf),
    "horizon must be positive and finite, not -1": lambda: dnl.LPS(-1, E=1, nu=0),
    "horizon must be a number": lambda: dnl.Poisson("0.1"),
    "E must be positive and finite, not nan": lambda: dnl.LPS(1, E=np.nan, nu=0),
    "conductivity must be positive": lambda: dnl.Poisson(1, conductivity=0),
    "nu must be above -1 and below 0.5, not 0.5": lambda: dnl.LPS(1, E=1, nu=0.5),
    "nu must be above -1 and below 0.5, not -1": lambda: dnl.LPS(1, E=1, nu=-1),
    'Did you mean "stress"': lambda: dnl.LPS(1, E=1, nu=0, plane="stres"),
    '"DtD" or "DtN"': lambda: dnl.Dirichlet("left", 0, strategy="NtN"),
    "a vector of 3 components, and must be a vector of 2": lambda: square(
        SOLID, [dnl.Dirichlet("left", [0, 0, 0])]
    ),
    "a scalar, and must be a vector of 2": lambda: square(SOLID, [*HELD, dnl.Neumann("top", 1)]),
    "and must be a scalar": lambda: square(source=[1, 2]),
    "must return real numbers of shape (2, n)": lambda: square(SOLID, source=lambda x: x[0]),
    "holds NaN": lambda: dnl.Dirichlet("left", np.nan),
    "source nan_in_one_corner is NaN or infinite at": lambda: square(source=nan_in_one_corner),
    "of Dirichlet('top') is NaN": lambda: square(bcs=[dnl.Dirichlet("top", nan_in_one_corner)]),
    "Constant(nan) is NaN": lambda: square(source=fem.Constant(stock("square", 0.25).mesh, np.nan)),
    "raised KeyError": lambda: square(source=fails_in_one_corner),
    "another mesh": lambda: square(source=fem.Constant(box([1, 1]), 1.0)),
    "needs a value, unless local_solution": lambda: square(bcs=[dnl.Dirichlet("left")]),
    "last component is 1": lambda: square(SOLID, [dnl.Dirichlet("left", 0, component=2)]),
    "needs an elastic model": lambda: square(bcs=[dnl.Pressure("left", 1)]),
    "use Poisson": lambda: dnl.NonlocalProblem(box(1.0), SOLID),
    "net inflow": lambda: square(bcs=[dnl.Neumann("left", 1)]).solve(),
    "do not balance": lambda: square(SOLID, [dnl.Neumann("left", [0, 1]), dnl.Neumann("right", [0, -1])]),
    "free to move": lambda: square(SOLID, [dnl.Dirichlet("left", 0, component=0)], source=[0, -1]),
    "kernel is negative": lambda: square(dnl.Poisson(0.1, kernel=lambda r: 0.5 - r)),
    "too singular: γ|ξ|² is not integrable in 2D": lambda: square(dnl.Poisson(0.1, kernel=lambda r: r**-4)),
    "more slowly than 1/r^3": lambda: dnl.NonlocalProblem(
        box(1.0), dnl.Poisson(0.1, kernel=lambda r: r**-3.5)
    ),
    "not integrable near |ξ|/δ = 1": lambda: square(dnl.Poisson(0.1, kernel=lambda r: 1 / (1 - r))),
    "not integrable near |ξ|/δ = 0.5": lambda: square(dnl.Poisson(0.1, kernel=lambda r: (r - 0.5) ** -2)),
    "too singular": lambda: square(dnl.Poisson(0.1, kernel=lambda r: r**-4 / (1 - np.log(r)))),
    'not integrable in 2D. Use quadrature="cells"': lambda: square(
        dnl.Poisson(0.1, kernel=lambda r: r**-2, quadrature="least-norm")
    ),
    'rule "paper": this kernel is not integrable': lambda: square(
        dnl.LPS(0.1, E=1, nu=0, kernel=lambda r: r**-3, quadrature="paper")
    ),
    'quadrature must be "least-norm" or "paper" or "cells"': lambda: dnl.Poisson(1, quadrature="gauss"),
    "too few bonds lie where": lambda: square(dnl.LPS(0.1, E=1, nu=0, kernel=lambda r: r < 0.1)),
    "zero everywhere": lambda: square(dnl.Poisson(0.1, kernel=lambda r: 0)),
    "no positive weights": lambda: square(
        dnl.Poisson(0.1, kernel=lambda r: np.exp(-200 * r**2), quadrature="least-norm")
    ),
    "max_particles allows": lambda: square(max_particles=100),
    "indices": lambda: square(dnl.Poisson(1e-11), max_particles=1e30),
    "origin must be a point with 2": lambda: square(origin=[0] * 5),
    "degree must be a whole number": lambda: square(degree=1.5),
    "needs assembled=True": lambda: square(petsc_options={"pc_type": "lu"}),
    "nonsense": lambda: square(petsc_options={"ksp_type": "nonsense"}),
    "requested PC type nonsense Check the options that start with coarse_": lambda: square(
        petsc_options={"coarse_pc_type": "nonsense"}
    ),
    "The nearest one is (0.25, 0), 0.05 away": lambda: square(bcs=[dnl.Dirichlet(dnl.Point([0.3, 0]), 0)]),
    "Point([0.0]) has 1 coordinates, but the mesh is 2D": lambda: square(
        bcs=[dnl.Dirichlet(dnl.Point(0), 0)]
    ),
    "The force at (2, 0) is outside": lambda: square(bcs=[*HELD, dnl.Force(dnl.Point([2, 0]), 1)]),
    "Dirichlet and Force can also act on points": lambda: square(
        bcs=[dnl.Neumann(lambda x: x[0] + x[1] > 1.999, 1)]
    ),
    "has no area": lambda: square(SOLID, [dnl.Dirichlet(dnl.Point([0, 0]), 0, component="normal")]),
    "mixes facets, edges or points": lambda: square(bcs=[*HELD, dnl.Force(["top", dnl.Point([1, 0])], 1)]),
    "is a total, so it cannot vary": lambda: square(bcs=[*HELD, dnl.Force("top", lambda x: x[0])]),
    '"normal", which needs an elastic model': lambda: square(
        bcs=[dnl.Dirichlet("top", 0, component="normal")]
    ),
    "coefficient of Robin('top') is negative at": lambda: square(
        bcs=[dnl.Robin("top", lambda x: x[0] - 0.1)]
    ),
    "has no fixed value": lambda: square(bcs=[dnl.Robin("top", 0)], source=1).solve(),
    "materials are isotropic": lambda: dnl.Poisson(0.1, conductivity=[[1, 0], [0, 3]]),
    "E must be positive and finite on the whole body": lambda: square(
        dnl.LPS(0.1, E=lambda x: x[0] - 0.5, nu=0)
    ),
    "no volume": lambda: dnl.NonlocalProblem(
        from_arrays([[0, 0], [1, 0], [0, 1], [2, 0]], [[0, 1, 2], [0, 1, 3]]), HEAT
    ),
    "mesh must be": lambda: dnl.NonlocalProblem("square.msh", HEAT),
    "a Crack goes in cracks": lambda: square(bcs=[dnl.Crack([[0, 0], [1, 1]])]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message):
    with pytest.raises(dnl.InputError, match=re.escape(message)):
        REFUSED[message]()


@pytest.mark.parametrize("horizon", [0.13, 0.3, 3e4])
def test_no_interior_names_a_horizon_that_fits(horizon):
    mesh = stock("annulus", 0.1)
    with pytest.raises(dnl.InputError, match="leaves no interior") as caught:
        dnl.NonlocalProblem(mesh, dnl.LPS(horizon, E=1, nu=0.3))
    limit, example = map(float, re.search(r"below ([\d.]+), such as ([\d.]+\d)", str(caught.value)).groups())
    assert limit == pytest.approx(0.125, rel=0.01)
    solution = dnl.NonlocalProblem(mesh, dnl.LPS(example, E=1, nu=0.3)).solve()
    assert gather(solution, solution.interior).any()


def test_wrong_unit_names_a_horizon_that_fits():
    with pytest.raises(dnl.InputError, match=r"1.02e\+09 particles.*same unit") as caught:
        square(dnl.Poisson(1e-4), max_particles=1e4)
    solution = square(
        dnl.Poisson(float(re.search(r"horizon of (\S+) or more", str(caught.value))[1])), max_particles=1e4
    ).solve()
    assert 9000 < len(gather(solution)) < 10100


@pytest.mark.parametrize(
    "options",
    [{"ksp_max_it": 2}, {"ksp_max_it": 2, "ksp_error_if_not_converged": True}, {"ksp_type": "preonly"}],
)
def test_unconverged_solve_raises(options):
    with pytest.raises(dnl.ConvergenceError, match=r"DIVERGED_|CONVERGED_ITS"):
        square(source=lambda x: np.sin(5 * x[0]), petsc_options=options).solve()


def test_unused_option_warns():
    with pytest.warns(dnl.AccuracyWarning, match="never used these options: ksp_rtoll"):
        square(petsc_options={"ksp_rtoll": 1e-3, "ksp_rtol": 1e-9}).solve()


def test_thin_part_warns():
    text = """SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Rectangle(2) = {1, 0, 0, 3, 0.15};
    BooleanUnion{Surface{1}; Delete;}{Surface{2}; Delete;}"""
    with pytest.warns(
        dnl.AccuracyWarning, match="too thin to have any interior.* below 1/2 of its thickness"
    ):
        dnl.NonlocalProblem(from_geo(text, size=0.3), HEAT)
