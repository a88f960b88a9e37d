"""The command line, run as a user would."""

import faulthandler
import json

import numpy as np
import pytest
from bodies import COMM, ROOT, launch, long

from dolfinx_nonlocal import InputError
from dolfinx_nonlocal.cli import caches
from dolfinx_nonlocal.cli.init import write_case
from dolfinx_nonlocal.cli.run import run_case

pytestmark = pytest.mark.serial


def command(*arguments, ranks=1):
    return launch(ranks, "-m", "dolfinx_nonlocal", *arguments)


@pytest.fixture
def case(folder):
    assert command("init", folder).returncode == 0
    return folder / "case.toml"


def test_init_then_run(case):
    process = command("run", case, ranks=2)
    assert process.returncode == 0 and process.stderr == ""
    assert process.stdout.count("Reaction on bottom: (0, -5000)") == 1
    assert all(
        text in process.stdout for text in ("residual", "Probe at (10, 0)", "result.xdmf", "result.png")
    )
    assert sorted(file.name for file in case.parent.iterdir()) == [
        "case.toml",
        "plate.geo",
        "result.h5",
        "result.png",
        "result.xdmf",
    ]
    assert command("run", case, "--quiet").stdout == ""
    again = command("init", case.parent)
    assert again.returncode == 2 and "exists already" in again.stderr


COUNTING = """
import sys
from dolfinx_nonlocal.cli.main import main
from dolfinx_nonlocal.support.jit import announced
with announced(print):
    sys.exit(main(["run", sys.argv[1], "--quiet"]))
"""


@pytest.mark.study
def test_compile_leaves_a_first_run_nothing_to_compile(case, folder, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "cold"))
    assert "  compiling " in command("run", case).stdout
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(folder / "filled"))
    faulthandler.cancel_dump_traceback_later()  # It takes minutes, and has a time limit of its own.
    assert command("compile", ranks=2).returncode == 0
    process = launch(1, "-c", COUNTING, case)
    assert process.returncode == 0 and process.stdout == ""


def test_a_first_run_compiles_ahead_the_search_that_it_will_use(case):
    script = (
        "import sys; from dolfinx_nonlocal.cli.main import main; main(['run', sys.argv[1], '--quiet']);"
        "from dolfinx_nonlocal.analyses.warm_up import search_block; search_block();"
        "from dolfinx_nonlocal.particles.anchors import _search; print(len(_search.signatures))"
    )
    assert launch(1, "-c", script, case).stdout == "1\n"


def test_compile_runs_each_analysis(monkeypatch, capsys):
    monkeypatch.setattr(caches, "_BODIES", [(True, 2), (False, 1)])
    caches.fill_caches(COMM)
    *steps, last = capsys.readouterr().out.splitlines()
    assert len(steps) == 9 and "LPS in 2D: growth" in steps and last.startswith("The caches are full")


def test_json_is_all_that_is_printed(case):
    settings = (
        "--set",
        "model.horizon=2",
        "--set",
        "dirichlet.0.where={x=0}",
        "--set",
        "petsc_options.ksp_rtoll=1",
    )
    process = command("run", case, "--json", "-ksp_monitor", *settings, ranks=3)
    report = json.loads(process.stdout)
    assert set(report) == {
        "particles",
        "ranks",
        "iterations",
        "timings",
        "max_abs_u",
        "reactions",
        "warnings",
        "probes",
        "stress_intensity",
    }
    assert report["ranks"] == 3 and report["particles"] == pytest.approx(3921 / 0.625**2, rel=0.03)
    assert report["reactions"]["bottom"] == pytest.approx([0, -5000]) and "{ x = 0 }" in report["reactions"]
    assert "ksp_rtoll" in report["warnings"][0] and "KSP Residual norm" in process.stderr
    assert set(report["probes"][0]) == {"point", "u", "stress"} and report["probes"][1]["stress"][1][
        1
    ] == pytest.approx(100, rel=0.01)


@pytest.mark.parametrize(
    ("name", "value", "expected"),
    [
        ("cylinder", lambda report: report["probes"][0]["u"][0], 0.2756),
        ("le1", lambda report: report["probes"][0]["stress"][1][1], 92.7),
        long("pipe_heat", lambda report: report["reactions"]["bore"], 6527),
    ],
)
def test_ready_cases(folder, name, value, expected):
    outputs = "--set", f"output.file={folder / 'a.npz'}", "--set", f"output.plot={folder / 'a.png'}"
    process = command("run", ROOT / "demos" / "cases" / f"{name}.toml", "--json", *outputs)
    assert value(json.loads(process.stdout)) == pytest.approx(expected, rel=0.005) and process.stderr == ""


def test_stress_intensity_at_each_tip(case):
    cracks = "points = [[22, 45], [30, 45]]\npressure = 50", "points = [[44, 20], [50, 20]]"
    case.write_text("\n[[crack]]\n".join([case.read_text(), *cracks]))
    settings = "--set", "model.horizon=1", "--set", "neumann.value=0", "--set", "output.file=[]"
    report = json.loads(command("run", case, "--json", *settings, ranks=2).stdout)
    tips = report["stress_intensity"]
    assert [(tip["crack"], tip["tip"], tip["point"]) for tip in tips] == [
        (0, 0, [22, 45]),
        (0, -1, [30, 45]),
        (1, 0, [44, 20]),
    ]
    assert [tip["K_I"] for tip in tips[:2]] == pytest.approx([50 * (4 * 3.1416) ** 0.5] * 2, rel=0.04)
    assert f"Tip at (30, 45): K_I {tips[1]['K_I']:.4g}" in command("run", case, *settings).stdout


def test_info():
    text = command("info", ROOT / "meshes" / "annulus.geo", ranks=2).stdout
    assert text.count("inner") == 1 and "Size: 3 x 3" in text and "it must be below 0.12" in text


@pytest.mark.parametrize(
    ("setting", "status", "message", "ranks"),
    [
        ("mesh.file=missing.msh", 2, "does not exist", 3),
        ("output.probes=[[0, 0]]", 2, "The probe (0, 0) is outside the body", 3),
        ("output.file=plate.geo/result.vtu", 2, "Cannot write", 2),
        ("neumann.value=[0, 'sqrt(x - 20)']", 2, '"sqrt(x - 20)"', 2),
        ("model.horizon=1e-5", 2, "same unit", 1),
        ("petsc_options.ksp_max_it=1", 1, "DIVERGED", 2),
    ],
)
def test_failure_gives_one_message(case, setting, status, message, ranks):
    process = command("run", case, "--quiet", "--set", setting, ranks=ranks)
    assert process.returncode == status and process.stdout == ""
    assert (
        process.stderr.startswith("error: ")
        and message in process.stderr
        and len(process.stderr.splitlines()) == 1
    )
    assert not list(case.parent.glob("result*"))


def test_the_command_line_wins_over_the_environment(case, monkeypatch):
    monkeypatch.setenv(
        "PETSC_OPTIONS", "-dolfinx_nonlocal_ksp_max_it 1 -dolfinx_nonlocal_local_ksp_type nonsense"
    )
    assert "after 1 iterations" in command("run", case, "-local_ksp_type", "cg").stderr
    process = command("run", case, "-local_ksp_type", "cg", "-dolfinx_nonlocal_ksp_max_it", "2")
    assert "after 2 iterations" in process.stderr


@pytest.mark.parametrize("key", ["file", "tags"])
def test_result_may_not_overwrite_the_mesh(case, key):
    process = command("run", case, "--set", f"mesh.{key}=result.xdmf")
    assert process.returncode == 2 and "overwrite the mesh" in process.stderr


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["mesh.file=result_0001.xdmf", "time.end=1"], "overwrite the mesh"),
        (["mesh.file=result_0001.vtu", "output.file=result.pvd", "time.end=1"], "overwrite the mesh"),
        (["mesh.file=result_rank0.vtu", "output.file=result.pvtu"], "overwrite the mesh"),
        (["mesh.file=result_elements.xdmf", "problem.region=auto"], "overwrite the mesh"),
        (["mesh.file=renamed.xdmf"], "overwrite the mesh"),
        (["mesh.file=renamed.pvtu", "output.file=piece.vtu"], "overwrite the mesh"),
        (["time.end=1", "time.checkpoint=result_0000.h5"], "overwrite another file"),
        (["mesh.file=result_0001.xdmf"], "meshed already"),
        (["mesh.file=other/result.xdmf"], "meshed already"),
    ],
)
def test_no_part_of_a_result_may_overwrite_a_part_of_the_mesh(folder, settings, message):
    write_case(COMM, folder, None)
    (folder / "renamed.xdmf").write_text('<Xdmf><DataItem Format="HDF">result.h5:/x</DataItem></Xdmf>')
    (folder / "renamed.pvtu").write_text(
        '<VTKFile type="PUnstructuredGrid"><Piece Source="piece.vtu"/></VTKFile>'
    )
    with pytest.raises(InputError, match=message):
        run_case(COMM, folder / "case.toml", ["mesh.size=1", *settings], {}, False, True, False)


EVERYDAY = """
mesh.file = "plate.geo"
problem.temperature = "-100 * y / 80"
model = { type = "lps", horizon = 3, E = "2e5 + 100 * x", nu = 0.3, expansion = 1e-5 }
dirichlet = [{ where = "left", value = 0, component = "normal" }, { where = { point = [50, 0] }, value = 0 }]
robin = [{ where = "bottom", coefficient = "1e3 + x" }]
force = [{ where = "top", value = [0, 70] }, { where = { point = [30, 40] }, value = [5, 30] }]
"""


def test_everyday_supports_and_loads(case):
    case.write_text(EVERYDAY)
    process = command("run", case, "--json", ranks=2)
    reactions = json.loads(process.stdout)["reactions"]
    assert list(reactions) == ["left", "Point([50.0, 0.0])", "bottom"] and process.stderr == ""
    assert np.sum(list(reactions.values()), axis=0) == pytest.approx([-5, -100])


GROWTH = """
mesh.file = "plate.geo"
model = { type = "lps", horizon = 2.5, E = 2e5, nu = 0.3, fracture_energy = 3 }
dirichlet = [{ where = "bottom", value = 0 }, { where = "top", value = [0, 2] }]
crack = [{ points = [[50, 45], [35, 45]] }]
growth = { length = 14, step = 7 }
output = { file = "a.pvd", plot = "a.gif", history = "a.csv", history_plot = "a.png", probes = [[0, 80]] }
"""


def test_growth(case):
    case.write_text(GROWTH)
    process = command("run", case, "--json", ranks=2)
    rows = (report := json.loads(process.stdout))["history"]
    assert report["ended"] == "length" and report["failure_load_factor"] == max(
        r["load_factor"] for r in rows
    )
    assert [row["crack_length"] for row in rows] == pytest.approx([15, 22, 29]) and process.stderr == ""
    for row in rows:
        assert row["probe 0 u y"] == pytest.approx(2 * row["load_factor"], rel=0.01)
        assert [row["load"], row["displacement"]] == pytest.approx(
            [row["reaction top y"], 2 * row["load_factor"]], rel=0.01
        )
    assert np.loadtxt(case.parent / "a.csv", delimiter=",", skiprows=1).tolist() == [
        list(row.values()) for row in rows
    ]
    assert {"a.pvd", "a_0002.vtu", "a.gif", "a.png"} < {file.name for file in case.parent.iterdir()}
    text = command(
        "run", case, "--set", "growth.paris=[1e-15, 3]", "--set", "model.fracture_energy=1e9"
    ).stdout
    assert "step    2, crack length 29" in text and "Cycles: " in text and "Tip at (21" in text
    assert "Growth ended (length)" in text
    assert "are both" in command("run", case, "--set", "output.plot=a.png").stderr
    assert "must be one of .xdmf, .pvd" in command("run", case, "--set", "output.file=a.npz").stderr


FLAW = """
mesh = { file = "block.geo", size = 10 }
model = { type = "lps", horizon = "auto", E = 1, nu = 0.3 }
dirichlet = [{ where = { x = 0 }, component = 0, value = 0 }, { where = { z = 0 }, component = 2, value = 0 }]
neumann = [{ where = { y = 20 }, value = [0, 1, 0] }, { where = { y = -20 }, value = [0, -1, 0] }]
crack = [{ ellipse = { centre = [0, 0.03, 0], a = [1, 0, 0], c = [0, 0, 1] } }]
output = { fronts = "fronts.csv" }
"""


def test_a_flaw_in_3d(folder):
    (folder / "block.geo").write_text('SetFactory("OpenCASCADE"); Box(1) = {0, -20, 0, 20, 40, 20};\n')
    (case := folder / "case.toml").write_text(FLAW)
    (folder / "loads.txt").write_text("factor\n0.5\n2\n")
    known = 2 / np.sqrt(np.pi)
    rows = json.loads(command("run", case, "--json").stdout)["stress_intensity"]
    assert [row["K_I"] for row in rows] == pytest.approx([known] * len(rows), rel=0.02) and len(rows) > 8
    growth = 'growth={ paris = [1e-3, 3], spectrum = "loads.txt", cycles = 30 }'
    outputs = "output.history=a.csv", "output.history_plot=a.png"
    process = command(
        "run", case, *(word for each in (growth, *outputs) for word in ("--set", each)), ranks=2
    )
    assert process.stderr == "" and "Largest K on front 0 of crack 0" in process.stdout
    assert "Growth ended (cycles)" in process.stdout and "In the first state, ΔK is 1." in process.stdout
    history, fronts = (
        np.genfromtxt(folder / name, delimiter=",", names=True) for name in ("a.csv", "fronts.csv")
    )
    assert [history[name][0] for name in ("K_max", "delta_K")] == pytest.approx(
        [2 * known, 1.5 * known], rel=0.02
    )
    radius = (1 - 15e-3 * (1.5 * known) ** 3) ** -2
    assert np.hypot(fronts["x"], fronts["z"])[fronts["state"] == 1] == pytest.approx(radius, rel=0.01)


TIME = """
mesh = { file = "plate.geo" }
model = { type = "lps", horizon = 4, E = 2e5, nu = 0.3, density = 8e-9, fracture_energy = 3 }
dirichlet = [
    { where = "bottom", value = 0 },
    { where = "top", value = [0, 0.06], amplitude = "min(t / 3e-5, 1)" },
]
neumann = [{ where = "right", value = [1, 0], amplitude = [[0, 0], [1e-5, 1]] }]
crack = [{ points = [[50, 45], [35, 45]] }]
time = { end = 8e-5, outputs = 4, checkpoint = "a.checkpoint" }
output = { file = "a.pvd", plot = "a.gif", history = "a.csv", history_plot = "a.png", probes = [[0, 80]] }
"""


def test_time_and_resume(case):
    case.write_text(TIME)
    assert "Cannot read the checkpoint" in command("run", case, "--resume").stderr
    whole = json.loads(command("run", case, "--json").stdout)["history"]
    assert [row["time"] for row in whole] == pytest.approx(np.linspace(0, 8e-5, 5))
    assert whole[-1]["probe 0 u y"] == pytest.approx(0.06, rel=0.02)
    # The notch runs nearly across the 50 mm, and a second crack goes 20 mm from the hole.
    assert whole[-1]["crack_length"] == pytest.approx(70, rel=0.25) and whole[0]["crack_length"] == 15
    text = command("run", case, "--set", "time.end=4e-5", "--set", "time.outputs=2").stdout
    assert all(words in text for words in ("steps of up to", "s left", "Reached t = 4e-05", "fracture"))
    process = command("run", case, "--resume", ranks=2)
    assert process.returncode == 0 and process.stderr == "" and "t = 2e-05" not in process.stdout
    assert np.loadtxt(case.parent / "a.csv", delimiter=",", skiprows=1) == pytest.approx(
        np.array([list(row.values()) for row in whole]), rel=1e-7, abs=1e-9
    )
    assert (case.parent / "a.pvd").read_text().count("<DataSet") == 5


WARMED = """
mesh = { file = "plate.geo" }
model = { type = "poisson", horizon = 8 }
dirichlet = [{ where = "bottom", value = 100 }]
time = { end = 40, outputs = 2, checkpoint = "a.checkpoint" }
output = { file = "a.pvd", history = "a.csv", probes = [[30, 5]] }
"""


@pytest.mark.parametrize("has_places", [True, False])
def test_resume_with_a_moved_probe_is_refused(case, has_places):
    case.write_text(WARMED)
    # Earlier releases did not note the probes in a checkpoint.
    earlier = (
        "import contextlib, sys; from dolfinx_nonlocal.cli import history, main; "
        "history.noting = lambda **_: contextlib.nullcontext(); sys.exit(main.main())"
    )
    program = ("-m", "dolfinx_nonlocal") if has_places else ("-c", earlier)
    assert launch(1, *program, "run", case).returncode == 0
    before = {file: file.read_bytes() for file in case.parent.iterdir()}
    # With the places, the new times need not include the checkpoint's.
    resume = "run", case, "--resume", "--set", f"time.end={90 if has_places else 80}"
    process = command(*resume, "--set", "output.probes=[[30, 9]]", ranks=1 + has_places)
    assert process.returncode == 2 and "Keep the probes as they were" in process.stderr
    assert {file: file.read_bytes() for file in case.parent.iterdir()} == before
    assert command(*resume).returncode == 0


def test_resume_into_the_history_of_another_run_is_refused(case):
    case.write_text(WARMED)
    other = "--set", "output.history=other.csv"
    assert (
        command("run", case, *other, "--set", "time.end=7", "--set", "output.probes=[[30, 9]]").returncode
        == 0
    )
    assert command("run", case).returncode == 0
    process = command("run", case, *other, "--resume", "--set", "time.end=90")
    assert process.returncode == 2 and "from another run" in process.stderr


def test_examples(folder):
    from dolfinx_nonlocal.cli.init import example_names, write_case
    from dolfinx_nonlocal.io.cases.case_files import parse_case

    assert example_names() == sorted(file.stem for file in ROOT.glob("demos/cases/*.toml"))
    for name in example_names():
        write_case(COMM, folder / name, name)
        path = folder / name / "case.toml"
        assert parse_case(path.read_text(), path).mesh_file.parent.samefile(path.parent)
        assert parse_case(path.read_text(), path).mesh_file.exists()
    settings = "--set", "model.horizon=0.004", "--set", "time.outputs=2"
    rows = json.loads(command("run", folder / "quench/case.toml", "--json", *settings).stdout)["history"]
    assert [rows[0]["probe 0 u"], rows[-1]["probe 0 u"]] == pytest.approx([850, 445], rel=0.01)
    assert 'Did you mean "quench"' in command("init", folder, "--example", "quenched").stderr
