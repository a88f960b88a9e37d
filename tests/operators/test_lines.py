"""Walls in kinds and in lines give what they give bond by bond, which test_wall_operator.py checks."""

import numpy as np
import pytest
from bodies import COMM, alone, gather
from specimens import Specimen

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.lattice import lines
from dolfinx_nonlocal.operators import break_kernels, fits, wall_lines
from dolfinx_nonlocal.walls import kinds

SHEET = [(-1, -1), (0.4, -1), (0.4, 2), (-1, 2)]


@pytest.fixture
def both_ways(monkeypatch):
    """Calls a function without lines, and then with them."""
    served, build = [], wall_lines.WallLines.__init__

    def counted(self, *arguments):
        build(self, *arguments)
        served.append(arguments[3].in_line.sum())

    def run(function):
        monkeypatch.setattr(wall_lines.WallLines, "__init__", counted)
        monkeypatch.setattr(lines, "_FEWEST", np.inf)
        plain = function()
        assert not served
        monkeypatch.setattr(lines, "_FEWEST", 1)
        in_lines = function()
        assert COMM.allreduce(sum(served)) > 100
        return plain, in_lines

    return run


def block(dim, degrees, model, **options):
    """A cracked block that is clamped, rests on rollers, and is pulled by a displacement."""
    body = Specimen([[0, 0.6, 1.31], [0, 1.03], [0, 0.9]][:dim], degrees)
    crack = [[-1, 0.51], [0.4, 0.51]] if dim == 2 else [[x, 0.51, z] for x, z in SHEET]
    pull = body([0.01, 0.03, 0][:dim]) if isinstance(model, dnl.LPS) else 1
    bcs = [dnl.Dirichlet(body.side(1, 0), 0), dnl.Dirichlet(body.side(1, 1.03), pull)]
    bcs += [dnl.Dirichlet(body.side(2, 0), 0, component=2)] if dim == 3 else []
    return dnl.NonlocalProblem(body.mesh, model, bcs, cracks=[body.crack(crack)], degree=2, **options)


def halves(x):
    return np.where(x[0] < 0.6, 1.0, 3.0)


def assert_same(first, second, name, share):
    expected = gather(first, getattr(first, name))
    assert gather(second, getattr(second, name)) == pytest.approx(
        expected, abs=share * np.abs(expected).max()
    )


@pytest.mark.parametrize(
    ("dim", "degrees", "model"),
    [
        alone(2, 0, dnl.Poisson(0.05)),
        (2, 0, dnl.LPS(0.05, E=halves, nu=0.4)),
        alone(2, 0, dnl.LPS(0.05, E=1, nu=0.1, plane="stress")),
        (3, 17, dnl.LPS(0.15, E=2e11, nu=0.3)),
    ],
)
def test_a_static_solve(dim, degrees, model, both_ways):
    plain, in_lines = both_ways(lambda: block(dim, degrees, model).solve())
    assert_same(plain, in_lines, "u", 1e-8)
    assert in_lines.energy() == pytest.approx(plain.energy(), rel=1e-9)


@pytest.mark.parametrize(
    ("dim", "model", "options"),
    [
        (2, dnl.LPS(0.05, E=halves, nu=0.4, expansion=0.01), {"temperature": lambda x: x[0] * x[1]}),
        alone(2, dnl.LPS(0.05, E=lambda x: 1 + x[0], nu=0.3), {"assembled": True}),
        alone(2, dnl.Poisson(0.05, conductivity=halves), {}),
        (3, dnl.LPS(0.15, E=1, nu=0.3), {}),
    ],
)
def test_particles_of_one_kind_act_as_they_do_each_by_itself(dim, model, options, monkeypatch):
    shared = block(dim, 0, model, **options).solve()
    for module in (kinds, fits):
        monkeypatch.setattr(
            module, "kinds_of", lambda s: (np.arange(len(s)), np.arange(len(s), dtype=np.int32))
        )
    apart = block(dim, 0, model, **options).solve()
    few, many = (COMM.allreduce(len(each._state.operator.walls.bonds.t)) for each in (shared, apart))
    assert few < (1 if "assembled" in options else 0.5) * many
    assert_same(apart, shared, "u", 1e-8)
    assert shared.energy() == pytest.approx(apart.energy(), rel=1e-9)


@pytest.mark.serial
@pytest.mark.parametrize("reach", [1, 2, 3, 4, 5, 9])
def test_a_vicinity_covers_all_within_reach(reach):
    rng = np.random.default_rng(reach)
    sites = rng.integers(20, 5000, (30, 3))
    near = break_kernels.Vicinity.of(sites, reach)
    around = np.repeat(sites, 40, axis=0) + rng.integers(-reach, reach + 1, (1200, 3))
    assert all(break_kernels._is_near.py_func(near, around, p) for p in range(len(around)))
    assert near.flags.mean() < 0.01


def test_bonds_break_through_a_line_and_a_resumed_run_knows_it(both_ways, folder):
    def run():
        model = dnl.LPS(0.05, E=1, nu=0.3, density=1, fracture_energy=1e-4)
        saved, whole = block(2, 0, model).evolve([1.5, 3])
        saved.save(folder / "a")
        return whole, *block(2, 0, model).evolve([3], resume=folder / "a")

    (plain, _), in_lines = both_ways(run)
    assert gather(plain, plain.broken)[gather(plain)[:, 1] > 1].max() > 0.2
    for state in in_lines[0], in_lines[-1]:
        assert_same(plain, state, "broken", 0)
        assert_same(plain, state, "u", 1e-7)
        assert state.energies == pytest.approx(plain.energies, rel=1e-7)
