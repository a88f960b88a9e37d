"""A run goes on from its checkpoint as if it had never stopped, and from no other."""

import os
import struct
from pathlib import Path

from mpi4py import MPI

import numpy as np
import pytest
from bodies import COMM, alone, box, gather, plane, write
from test_breaking import torn_plate

import dolfinx_nonlocal as dnl


def cooling(comm):
    bcs = [dnl.Robin(plane(0, 0), 5, 1, amplitude=lambda t: np.sin(t))]
    return dnl.NonlocalProblem(box([1, 0.5], comm=comm), dnl.Poisson(0.15), bcs, degree=2)


@pytest.mark.parametrize("make", [torn_plate, cooling, alone(lambda comm: torn_plate(comm, 3))])
def test_resumed_run_on_other_ranks_gives_the_same(make, folder):
    times, fewer = [1, 2, 2.3, 2.6], COMM.Split(COMM.rank // 2)
    *_, saved, _, unbroken = states = list(make(COMM).evolve(times))
    saved.save(folder / "a")  # After the run has gone on.
    resumed = list(make(fewer).evolve(times, resume=folder / "a"))
    assert [state.time for state in resumed] == times[1:]
    assert make is cooling or 0 < gather(saved, saved.broken).sum() < gather(unbroken, unbroken.broken).sum()
    for ours, theirs in zip(resumed, states[1:], strict=True):
        assert ours.energies == pytest.approx(theirs.energies, rel=1e-8)
        for name in ("u", "velocity", "broken", "damage"):
            expected = gather(theirs, getattr(theirs, name))
            assert gather(ours, getattr(ours, name), fewer) == pytest.approx(
                expected, abs=1e-8 * np.abs(expected).max()
            )


def notched(size=1.0, horizon=0.2, move=0.03, ramp=1, where=1, tip=0.4, source=None, origin=None, **material):
    model = dnl.LPS(horizon, **{"E": 1, "nu": 0.3, "density": 1, "fracture_energy": 1e-3, **material})
    bcs = [
        dnl.Dirichlet(plane(1, 0), 0),
        dnl.Dirichlet(plane(where, 1), [0, move], amplitude=lambda t: t**ramp),
    ]
    cracks = [dnl.Crack([[0, 0.52], [tip, 0.52]])]
    return dnl.NonlocalProblem(
        box([size, 1]), model, bcs, cracks=cracks, source=source, origin=origin, degree=2
    )


#: Written in format 1 by ``next(notched().evolve([1.25])).save``. Never replace it.
STORED = Path(__file__).with_name("format_1.checkpoint")


def test_stored_checkpoint_resumes():
    saved, later = notched().evolve([1.25, 3], resume=STORED)
    assert gather(saved, saved.broken).sum() == pytest.approx(0.786, rel=0.05)
    assert gather(saved, saved.u).sum(axis=0) == pytest.approx([-0.1347443162, 6.074760096])
    assert gather(later, later.broken).sum() > 20
    assert sum(later.energies.values()) == pytest.approx(2 * later.energies["work"], rel=0.01)


@pytest.mark.parametrize(
    ("change", "part"),
    [
        ({"horizon": 0.21}, "model"),
        alone({"size": 1.1}, "particles"),
        alone({"origin": 0.01}, "particles"),
        alone({"tip": 0.41}, "cracks"),
        alone({"nu": 0.301}, "material"),
        alone({"density": lambda x: 1 + 0.01 * (x[0] > 0.9)}, "density"),
        alone({"fracture_energy": None}, "fracture_energy"),
        alone({"source": [0, 1e-3]}, "source"),
        ({"move": 0.03001}, "conditions"),
        alone({"where": 0}, "conditions"),
        alone({"ramp": 2}, "amplitudes"),
    ],
)
def test_another_problem_is_refused(change, part):
    with pytest.raises(dnl.InputError, match=f"another problem: the two differ in their {part}"):
        notched(**change).evolve([2], resume=STORED)


def test_damaged_files_are_refused(folder):
    data, problem = STORED.read_bytes(), notched()
    start = data.index(b"\n") + 1
    faults = [(data[:cut], "damaged or cut short") for cut in (start + 3, 200, -1)]
    faults += [
        (data[:k] + bytes([data[k] ^ 1]) + data[k + 1 :], "damaged") for k in (start + 5, 100, len(data) - 99)
    ]
    faults += [
        (b"", "not a checkpoint"),
        (data[:start] + struct.pack("<I", 2) + data[start + 4 :], "Upgrade"),
    ]
    for content, message in faults:
        with pytest.raises(dnl.InputError, match=message):
            problem.evolve([2], resume=write(folder / "a", content))
    with pytest.raises(dnl.InputError, match="after the last of the times"):
        problem.evolve([1], resume=STORED)


@pytest.mark.filterwarnings("ignore:The faces of")  # They meet as the body rings.
def test_failed_save_leaves_the_earlier_file(folder, monkeypatch):
    first, second = notched().evolve([0.1, 0.2])
    first.save(path := folder / "a")
    before = path.read_bytes()

    def full(_):
        if COMM.rank == COMM.size - 1:
            raise OSError(28, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(dnl.InputError, match="No space left"):
        second.save(path)
    COMM.Barrier()
    assert path.read_bytes() == before and os.listdir(folder) == ["a"]
    with pytest.raises(dnl.InputError, match="Only a state of evolve"):
        cooling(MPI.COMM_WORLD).solve().save(path)


def cooling_cone(quadrature):
    """At this spacing, the default for a kernel that is not constant is "cells"."""
    model = dnl.Poisson(0.2, kernel=lambda r: 1 - r, quadrature=quadrature)
    return dnl.NonlocalProblem(box([1]), model, [dnl.Dirichlet("*", 0)], spacing=0.025)


@pytest.mark.parametrize("rule", ["least-norm", "paper", None])
def test_a_checkpoint_resumes_with_the_rule_that_made_it(rule, folder):
    def run(quadrature, **options):
        return list(cooling_cone(quadrature).evolve([0.001, 0.005], dt=2e-4, **options))

    def wave(x):
        return np.sin(8 * np.pi * x[0])

    saved, unbroken = run(rule or "least-norm", initial=wave)
    if rule is None:  # As a release without a choice of rules wrote it.
        del saved._solved.moment.checkpoint().header["quadrature"]
    saved.save(folder / "a")
    expected, by_default = (gather(state, state.u) for state in (unbroken, run(None, initial=wave)[1]))
    resumed = run(None, resume=folder / "a")[1]
    assert gather(resumed, resumed.u) == pytest.approx(expected, abs=1e-9)
    assert np.abs(by_default - expected).max() > 1e-4
    with pytest.raises(dnl.InputError, match=f'made with the quadrature "{rule or "least-norm"}"'):
        run("cells", resume=folder / "a")
