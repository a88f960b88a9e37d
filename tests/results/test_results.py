"""Recovery, reactions, energy, files and pictures."""

import os
import pickle
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from bodies import COMM, box, from_arrays, gather, l_shape, plane, python, stock, write
from dolfinx import fem

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.io.results import tables, xdmf
from dolfinx_nonlocal.particles.locating import find_cells


def quadratic(x):
    return 1 + x[0] - 2 * x[1] + 3 * x[0] * x[1] + x[0] ** 2 - x[1] ** 2 + x[2] * (x[0] + 1)


def slope(x):
    return np.array([1 + 3 * x[1] + 2 * x[0] + x[2], -2 + 3 * x[0] - 2 * x[1], x[0] + 1])


BODIES = {
    "sharp tip": lambda: from_arrays([[0.013, 0.007], [2, 0.1], [1.9, 0.8]], [[0, 1, 2]]),
    "corner": l_shape,
    "ring": lambda: stock("annulus", 0.2).mesh,
    "tetrahedron": lambda: from_arrays(
        [[0.01, 0.02, 0], [1.2, 0, 0.1], [0, 1.1, 0], [0.1, 0.1, 1.3]], [[0, 1, 2, 3]], "tetrahedron"
    ),
}


@pytest.mark.parametrize("name", BODIES)
def test_recovery_is_exact_for_quadratics_into_the_corners(name):
    mesh = BODIES[name]()
    dim = mesh.topology.dim
    solution = dnl.NonlocalProblem(
        mesh, dnl.Poisson(0.1, conductivity=2), local_solution=quadratic, degree=2
    ).solve()
    V = fem.functionspace(mesh, ("Lagrange", 3))
    nodes = V.tabulate_dof_coordinates().T
    x = np.hstack(COMM.allgather(nodes))
    assert np.allclose(solution.eval(x[:dim].T), quadratic(x), rtol=0, atol=1e-9)
    assert np.allclose(solution.flux(x[:dim].T), -2 * slope(x)[:dim].T, rtol=0, atol=1e-8)
    assert np.allclose(
        solution.flux(), -2 * slope(np.pad(solution.x, ((0, 0), (0, 3 - dim))).T)[:dim].T, rtol=0, atol=1e-8
    )
    assert np.allclose(solution.to_function(V).x.array, quadratic(nodes), rtol=0, atol=1e-9)


def test_points_are_found_once_beside_a_lone_curved_cell():
    """That cell has a tree of boxes to itself, which most points miss."""
    straight = box([1, 1], 60)
    element = fem.coordinate_element(straight.topology.cell_type, 2)
    mesh = fem.interpolate_geometry(straight, element)
    mesh.geometry.x[np.isclose(mesh.geometry.x, [1, 119 / 120, 0]).all(axis=1), 0] += 0.002
    points = np.array([[0.3, 0.4], [1.001, 119 / 120], [1.001, 0.5], [0.9, 0.1]])
    taken, _, outside = find_cells(Body(mesh), 0.01, points)
    assert sorted(np.concatenate(COMM.allgather(taken))) == [0, 1, 3] and outside.tolist() == [2]


@pytest.fixture(scope="module")
def plate():
    bcs = [dnl.Dirichlet(plane(0, 0), 0), dnl.Neumann(plane(0, 2), [1, 0.2])]
    return dnl.NonlocalProblem(
        box([2, 1], 4), dnl.LPS(0.12, E=5, nu=0.3), bcs, cracks=[dnl.Crack([[1, 0.3], [1.1, 0.7]])]
    ).solve()


def test_values_come_from_the_particles(plate):
    x, u = gather(plate)[::7], gather(plate, plate.u)[::7]
    assert plate.l2_error() > 0.01 and np.allclose(plate.eval(x), u, rtol=0, atol=1e-12)
    other = fem.functionspace(box([0.5, 0.5], 2, low=0.1), ("DG", 1, (2,)))
    points = np.vstack(COMM.allgather(other.tabulate_dof_coordinates()))
    assert np.allclose(
        np.concatenate(COMM.allgather(plate.to_function(other).x.array)), plate.eval(points).ravel()
    )


def test_bad_questions_are_refused(plate):
    ring = dnl.NonlocalProblem(stock("annulus", 0.2), dnl.Poisson(0.1), [dnl.Dirichlet("inner", 1)]).solve()
    questions = {
        "outside the body": lambda: plate.eval([[1, 0.5], [2.001, 0.5]]),
        r"\(0.99, 0\) is outside": lambda: ring.flux([[0.99, 0]]),
        r"shape \(m, 2\)": lambda: plate.stress([[1, 0.5, 0.3]]),
        "NaN": lambda: plate.eval([[np.nan, 0]]),
        "has no flux": plate.flux,
        "has no stress": ring.von_mises,
        "has no reaction": lambda: plate.reaction(plane(0, 2)),
        "value shape": lambda: plate.to_function(ring.local.function_space),
        "extension must be": lambda: plate.write("result.txt"),
    }
    for message, question in questions.items():
        with pytest.raises(dnl.InputError, match=message):
            question()
    assert plate.eval(np.zeros((0, 2))).shape == (0, 2)


@pytest.mark.parametrize(("state", "mises", "stiffness"), [("stress", 1, 1), ("strain", 0.79**0.5, 1 / 0.91)])
def test_uniform_tension(state, mises, stiffness):
    bcs = [
        dnl.Dirichlet(plane(0, 0), 0, component=0),
        dnl.Dirichlet(plane(1, 0), 0, component=1),
        dnl.Neumann(plane(0, 2), [3, 0]),
    ]
    solution = dnl.NonlocalProblem(box([2, 1]), dnl.LPS(0.1, E=5, nu=0.3, plane=state), bcs).solve()
    assert np.allclose(solution.von_mises(), 3 * mises) and np.allclose(
        solution.von_mises([[0, 0]]), 3 * mises
    )
    assert solution.energy() == pytest.approx(9 / (2 * 5 * stiffness) * 2)
    assert solution.reaction(plane(0, 0)) == pytest.approx([-3, 0], abs=1e-9)


def test_supports_that_share_a_corner_get_their_own_flow():
    solution = dnl.NonlocalProblem(
        box([1, 1], 3), dnl.Poisson(0.1, conductivity=2), [dnl.Dirichlet("*", quadratic)]
    ).solve()
    flows = [solution.reaction(plane(axis, level)) for axis in (0, 1) for level in (0, 1)]
    assert flows == pytest.approx([-5, 9, 1, -5])


READ = """
import pickle, sys, meshio
mesh = meshio.read(sys.argv[1])
pickle.dump({"x": mesh.points, "cells": mesh.cells[0].data, **mesh.point_data}, open(sys.argv[2], "wb"))
"""


@pytest.mark.parametrize("suffix", [".xdmf", ".vtu", ".pvd", ".npz", ".csv"])
def test_files_read_back(plate, folder, suffix, monkeypatch):
    monkeypatch.setattr(tables, "_BLOCK", 100)
    path = folder / "new" / f'a <b> & "é": c{suffix}'
    plate.write(path)
    if suffix == ".npz":
        data = dict(np.load(path))
    elif suffix == ".csv":
        table = np.genfromtxt(path, delimiter=",", names=True)
        vectors = {
            "x": ["x", "y"],
            "u": ["u_x", "u_y"],
            "u_local": ["u_local_x", "u_local_y"],
            "stress": ["stress_xx", "stress_xy", "stress_yx", "stress_yy"],
        }
        data = {name: table[name] for name in table.dtype.names} | {
            name: np.column_stack([table[c] for c in columns]) for name, columns in vectors.items()
        }
    else:
        path = (
            path.with_name(ElementTree.parse(path).find(".//DataSet").get("file"))
            if suffix == ".pvd"
            else path
        )
        python(READ, path, folder / "read")
        data = pickle.loads((folder / "read").read_bytes())
        assert np.array_equal(data["cells"].ravel(), np.arange(len(data["x"])))
        data = {
            **data,
            **{name: data[name][:, :2] for name in ("x", "u", "u_local")},
            "stress": data["stress"].reshape(-1, 3, 3)[:, :2, :2],
        }
    expected = {name: getattr(plate, name) for name in ("x", "u", "u_local", "interior", "damage")} | {
        "stress": plate.stress(),
        "von_mises": plate.von_mises(),
    }
    order = np.lexsort(data["x"].T[::-1])
    for name, values in expected.items():
        assert np.array_equal(data[name][order].ravel(), gather(plate, values).ravel()), name
    assert np.array_equal(data["layer"] == 3, data["x"][:, 0] <= 0.24) and np.array_equal(
        data["layer"] == 0, data["interior"]
    )


def test_each_rank_writes_its_own_piece(plate, folder):
    plate.write(folder / 'a "&".pvtu')
    index = ElementTree.parse(folder / 'a "&".pvtu')
    names = [piece.get("Source") for piece in index.findall(".//Piece")]
    assert names == [f'a "&"_rank{rank}.vtu' for rank in range(COMM.size)]
    for rank, name in enumerate(names):
        python(READ, folder / name, folder / f"read{rank}")
    piece, data = folder / names[COMM.rank], pickle.loads((folder / f"read{COMM.rank}").read_bytes())
    assert np.array_equal(data["x"][:, :2], plate.x) and np.array_equal(data["u"][:, :2], plate.u)
    declared = [array.attrib | {"format": "binary"} for array in index.findall(".//PPointData/*")]
    assert declared == [array.attrib for array in ElementTree.parse(piece).findall(".//PointData/*")]


def test_xdmf_is_the_same_where_only_rank_0_sees_the_folder(plate, folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(xdmf, "serve_blocks", None)  # No rank's rows may pass through rank 0.
        plate.write(folder / "shared" / "a.xdmf")
    with monkeypatch.context() as patch:
        if COMM.rank:
            patch.setattr(Path, "exists", lambda _: False)
            patch.setattr(Path, "is_dir", lambda _: False)
            patch.setattr(xdmf, "write_at", None)
        plate.write(folder / "own" / "a.xdmf")
        if COMM.size > 1:
            with pytest.raises(dnl.InputError, match="rank 1 does not see its folder"):
                plate.write(folder / "own" / "a.pvtu")
    assert (folder / "own" / "a.h5").read_bytes() == (folder / "shared" / "a.h5").read_bytes()


@pytest.mark.parametrize("suffix", [".xdmf", ".pvd", ".pvtu", ".npz", ".csv"])
def test_failed_write_leaves_the_earlier_file(plate, folder, suffix, monkeypatch):
    plate.write(folder / f"result{suffix}")
    before = {file: file.read_bytes() for file in folder.iterdir()}
    COMM.Barrier()
    fetch = tables.fetch_block

    def full_disk(comm, arrays, rank, name, rows):
        if name == "stress" and COMM.rank == (COMM.size - 1 if suffix in (".xdmf", ".pvtu") else 0):
            raise OSError(28, os.strerror(28))
        return fetch(comm, arrays, rank, name, rows)

    monkeypatch.setattr(tables, "fetch_block", full_disk)
    with pytest.raises(dnl.InputError, match="No space left"):
        plate.write(folder / f"result{suffix}")
    assert {file: file.read_bytes() for file in folder.iterdir()} == before
    with pytest.raises(dnl.InputError, match="Cannot write"):
        plate.write(write(folder / "plain", "a file") / f"result{suffix}")


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_picture_shows_the_whole_range_of_the_field(folder, dim):
    from matplotlib.image import imread

    solution = dnl.NonlocalProblem(
        box([1] * dim), dnl.Poisson(0.15), [dnl.Dirichlet(plane(0, 0))], local_solution=lambda x: x[0]
    ).solve()
    solution.plot(folder / "u.png")
    pixels = imread(folder / "u.png")[..., :3].reshape(-1, 3)

    def share(colour):
        return (np.abs(pixels - colour).max(axis=1) < 0.1).mean()

    assert dim == 3 or share([0.13, 0.4, 0.67]) > 0.002  # The Dirichlet layer.
    assert (
        dim == 1
        or min(share([0.27, 0.05, 0.37]), share([0.13, 0.57, 0.55]), share([0.85, 0.85, 0.12])) > 0.005
    )


def test_reprs(plate):
    assert repr(dnl.LPS(1, E={"a": 2}, nu=0.3)) == "LPS(horizon=1.0, E={'a': 2.0}, nu=0.3, plane='strain')"
    assert (
        repr(dnl.Dirichlet(["a", 2], quadratic, component="y"))
        == "Dirichlet(['a', 2], quadratic, component=1, strategy='DtD')"
    )
    assert repr(dnl.Crack([[0, 0], [1, 0]])) == "Crack([[0.0, 0.0], [1.0, 0.0]])"
    assert "1,458 particles" in repr(plate) and "inner, outer, body" in repr(stock("annulus", 0.2))
    assert "matrix-free" in repr(dnl.NonlocalProblem(box(1.0), dnl.Poisson(0.1)))
