"""Runs the benchmarks, each in a fresh process on one thread a rank, and prints Markdown tables.

python benchmarks/run.py [GROUP ...]
"""

import functools
import json
import math
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from operator import itemgetter
from pathlib import Path
from typing import Any

HERE = Path(__file__).parent
OUTPUT = Path("output")
#: The commit of the first release.
RELEASE = "2b4a9d4"
# Forcing OpenBLAS to an older processor would lower the arithmetic limit, and flatter us.
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("OPENBLAS")} | {
    "OMP_NUM_THREADS": "1"
}
CASES = {
    "Poisson 2D": ("poisson", 2, 1000, 12, 25),
    "LPS 2D": ("lps", 2, 400, 25, 100),
    "Poisson 3D": ("poisson", 3, 64, 30, 60),
    "LPS 3D": ("lps", 3, 36, 100, 150),
}
# The rival's meshes, from coarse to fine: the cells at the front, and how they grow with the distance r.
_MESHES = (0.05, 0.6), (0.03, 0.5), (0.02, 0.45), (0.015, 0.4), (0.01, 0.35)
Rows = Iterator[list[str]]


def launch(*arguments: Any, ranks: int = 1, **environment: str) -> str:
    """The output of a Python process."""
    command = (["mpirun", "-n", str(ranks)] if ranks > 1 else []) + [sys.executable, *map(str, arguments)]
    return subprocess.run(
        command, env=ENVIRONMENT | environment, stdout=subprocess.PIPE, text=True, check=True
    ).stdout


def measure(name: str, *arguments: Any, ranks: int = 1) -> dict[str, Any]:
    """One function of measure.py."""
    return json.loads(launch(HERE / "measure.py", name, *map(json.dumps, arguments), ranks=ranks))


def job(
    model: str, shape: str, particles: float, ranks: int = 1, repeats: int = 2, **options: Any
) -> dict[str, Any]:
    """A whole job."""
    return measure("job", model, shape, particles, options, repeats, ranks=ranks)


def twice_over(run: Callable[[], dict[str, Any]]) -> list[dict[str, Any]]:
    """Two separate runs at the same time. They gain as much from the second core as any two ranks could."""
    with ThreadPoolExecutor() as pool:
        return list(pool.map(lambda _: run(), range(2)))


def judge(value: float, least: float | None = None, most: float | None = None, unit: str = "×") -> str:
    """A figure, with its target and whether it was missed."""
    missed = value < least if least is not None else value > most
    return f"{value:.3g}{unit} ({'≥' if least else '≤'} {least or most:g}{', **missed**' * missed})"


def baseline() -> Rows:
    """Against assembly and multigrid."""
    yield [
        "case",
        "particles",
        "baseline",
        "set-up + solve",
        "ratio",
        "whole job",
        "ratio",
        "iterations",
        "difference",
    ]
    results = {name: measure("against_baseline", *case[:3]) for name, case in CASES.items()}
    for (name, r), (*_, core, whole) in zip(results.items(), CASES.values(), strict=True):
        yield [
            name,
            f"{r['particles']:,}",
            f"{r['baseline']:.1f} s",
            f"{r['core']:.2f} s",
            judge(r["baseline"] / r["core"], core),
            f"{r['whole']:.2f} s",
            judge(r["baseline"] / r["whole"], whole),
            str(r["iterations"]),
            f"{r['difference']:.0e}",
        ]
    plot(results)


def plot(results: dict[str, dict[str, Any]]) -> None:
    """The times of `baseline`, as bars."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7.5, 3.4), layout="constrained")
    axes = figure.subplots()
    for shift, key, label, colour in (
        (-0.2, "baseline", "SciPy assembly, CG and GAMG", "#9aa3ad"),
        (0.2, "whole", "dolfinx_nonlocal, whole job", "#2166ac"),
    ):
        bars = axes.barh(
            [i + shift for i in range(len(results))],
            [r[key] for r in results.values()],
            0.38,
            label=label,
            color=colour,
        )
        axes.bar_label(bars, fmt="%.2g s", padding=3)
    axes.set_yticks(range(len(results)), [f"{name}\n{r['particles']:,}" for name, r in results.items()])
    axes.set(xlabel="seconds on one core", xmargin=0.1)
    axes.invert_yaxis()
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    OUTPUT.mkdir(exist_ok=True)
    figure.savefig(OUTPUT / "performance.png", dpi=110)


def operator() -> Rows:
    """One application of the LPS operator to 125,000 particles in 3D."""
    r = measure("operator")
    rate = r["bonds"] / r["uniform"]
    yield ["what", "measured", "ratio"]
    yield ["ours", f"{rate / 1e9:.2f} × 10⁹ bonds/s", ""]
    yield ["LAMMPS `peri/lps`", f"{r['lammps'] / 1e9:.3f} × 10⁹ bonds/s", judge(rate / r["lammps"], 40)]
    yield [
        f"arithmetic limit ({r['blas']} `dgemm`)",
        f"{r['limit'] / 1e9:.2f} × 10⁹ bonds/s",
        judge(rate / r["limit"], 0.5, unit=""),
    ]
    for name, key, most in (
        ("with an inclusion", "materials", 2.5),
        ("with a graded modulus", "graded", 2),
    ):
        ratio = r[key] / r["uniform"]
        yield [name, f"{1e3 * r[key]:.1f} ms", judge(ratio, most=most)]


def transfer() -> Rows:
    """Placing 300,000 particles and evaluating a P2 function on them."""
    yield ["cells", "DOLFINx", "ours", "ratio"]
    for dim in (2, 3):
        for curved in (False, True):
            r = measure("transfer", dim, curved)
            each = (f"{1e6 * r[key] / r['particles']:.2g} µs a point" for key in ("dolfinx", "ours"))
            yield [
                f"{dim}D, {'curved' if curved else 'straight'}",
                *each,
                judge(r["dolfinx"] / r["ours"], 10),
            ]


def scaling() -> Rows:
    """Ten times the particles, for LPS."""
    yield ["body", "particles", "whole job", "time", "memory", "iterations", "bytes a particle", "peak"]
    for shape, particles in (("square", 4e5), ("ring", 4e5), ("cube", 1e6)):
        small, large = (
            job("lps", shape, particles),
            job("lps", shape, 10 * particles, repeats=int(shape != "cube")),
        )
        ratios = (
            judge(large[key] / small[key], most=most)
            for key, most in (("seconds", 13), ("memory", 11), ("iterations", 1.3))
        )
        each, peak = large["memory"] / large["particles"], large["peak"] / 1e9
        limits = (
            [judge(each, most=600, unit=""), judge(peak, most=8, unit=" GB")]
            if shape == "cube"
            else [f"{each:.0f}", f"{peak:.2g} GB"]
        )
        yield [shape, f"{large['particles']:,}", f"{large['seconds']:.1f} s", *ratios, *limits]


def ranks() -> Rows:
    """Two ranks against one, for the whole job."""
    yield ["case", "particles", "one rank", "two ranks", "ratio", "two separate jobs"]
    for name, model, shape, particles in (
        ("Poisson 2D", "poisson", "square", 2e6),
        ("LPS 2D", "lps", "square", 1e6),
        ("LPS 2D, thin ring", "lps", "ring", 1e6),
        ("LPS 3D", "lps", "cube", 1e6),
    ):
        # Alternate, so that a busy spell on a shared machine does not fall on one side alone.
        run, seconds = functools.partial(job, model, shape, particles, repeats=3), itemgetter("seconds")
        rounds = [(run(), run(ranks=2), max(twice_over(run), key=seconds)) for _ in range(3)]
        one, two, twins = (min(runs, key=seconds) for runs in zip(*rounds, strict=True))
        if abs(two["correction"] / one["correction"] - 1) > 1e-5:
            raise SystemExit("One rank and two give different corrections.")
        yield [
            name,
            f"{one['particles']:,}",
            f"{one['seconds']:.2f} s",
            f"{two['seconds']:.2f} s",
            judge(one["seconds"] / two["seconds"], 1.7),
            f"{2 * one['seconds'] / twins['seconds']:.3g}×",
        ]


def hard() -> Rows:
    """Iterations and time in harder cases."""
    yield ["case", "particles", "iterations", "whole job", "of which the local solve", "peak"]
    cases = {
        "Poisson, square": (None, "poisson", "square", 1e6, {}),
        "LPS, square": (30, "lps", "square", 1e6, {}),
        "LPS, cube": (30, "lps", "cube", 1e6, {}),
        "LPS, square, ν = 0.49": (50, "lps", "square", 1e6, {"nu": 0.49}),
        "LPS, cube, δ/h = 6": (None, "lps", "cube", 1e6, {"ratio": 6.0}),
        "Poisson, mesh of 10⁶ cells": (None, "poisson", "fine", 1e6, {}),
    }
    for name, (most, *arguments, options) in cases.items():
        r = job(*arguments, repeats=1, **options)
        iterations = judge(r["iterations"], most=most, unit="") if most else str(r["iterations"])
        yield [
            name,
            f"{r['particles']:,}",
            iterations,
            f"{r['seconds']:.1f} s",
            f"{r['timings']['local']:.2f} s",
            f"{r['peak'] / 1e9:.2f} GB",
        ]


def release() -> Rows:
    """The whole job, beside the first release on one rank."""
    yield ["case", "the first release", "ranks now", "now", "ratio"]
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "dolfinx_nonlocal"], cwd=HERE.parent)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        for name, size, least, *arguments in (
            ("LPS 3D, 10⁷ particles", 2, 2.2, "lps", "cube", 1e7),
            ("Poisson, mesh of 10⁶ cells", 1, 2, "poisson", "fine", 1e6),
        ):
            old = json.loads(launch(HERE / "whole_job.py", *arguments, PYTHONPATH=folder))
            new = json.loads(launch(HERE / "whole_job.py", *arguments, ranks=size))
            if old["package"] == new["package"] or abs(new["correction"] / old["correction"] - 1) > 1e-4:
                raise SystemExit(f"The two should be different packages with one result: {old}, {new}.")
            ratio = judge(old["seconds"] / new["seconds"], least)
            yield [name, f"{old['seconds']:.1f} s", str(size), f"{new['seconds']:.1f} s", ratio]


def builds() -> Rows:
    """The whole job with the DOLFINx at hand, beside the unofficial wheels."""
    yield ["case", "ranks", "the wheels", "this build", "ratio"]
    folder = HERE.parent / ".venv-wheels"
    wheels = [
        "env",
        "-u",
        "MPI",
        "-u",
        "EXTRAS",
        "WHEELS=1",
        f"VENV={folder}",
        f"NUMBA_CACHE_DIR={folder}/numba",
    ]
    wheels.append(str(HERE.parent / "scripts" / "with-env"))
    for name, size, *arguments in (
        ("Poisson 2D", 1, "poisson", "square", 2e6),
        ("LPS 2D, cracked", 1, "lps", "plate", 5e5),
        ("LPS 3D", 1, "lps", "cube", 1e6),
        ("LPS 3D", 2, "lps", "cube", 1e6),
    ):
        command = ["mpirun", "-n", str(size), "python", str(HERE / "whole_job.py"), *map(str, arguments)]
        # Alternate, so that a busy spell on a shared machine does not fall on one side alone.
        runs = [
            json.loads(subprocess.check_output(way + command, env=ENVIRONMENT)) for way in (wheels, []) * 3
        ]
        theirs, ours = (min(run["seconds"] for run in runs[first::2]) for first in (0, 1))
        if abs(runs[1]["correction"] / runs[0]["correction"] - 1) > 1e-5:
            raise SystemExit("The two builds give different corrections.")
        yield [name, str(size), f"{theirs:.2f} s", f"{ours:.2f} s", judge(ours / theirs, most=1.1)]


def cracks() -> Rows:
    """LPS on a plate and a block, each cut half through, held on one side and pulled on another."""
    yield [
        "body",
        "particles",
        "one application",
        "over that without walls",
        "whole job",
        "iterations",
        "bytes a particle",
    ]
    for shape in ("plate", "block"):
        once, r = measure("walls", shape, 1e6), job("lps", shape, 1e6, repeats=1)
        yield [
            shape,
            f"{r['particles']:,}",
            f"{1e3 * once['walls']:.0f} ms",
            judge(once["walls"] / once["plain"], most=1.6),
            f"{r['seconds']:.1f} s",
            judge(r["iterations"], most=45, unit=""),
            judge(r["memory"] / r["particles"], most=650, unit=""),
        ]


def growth() -> Rows:
    """One step of growth in the cracked plate."""
    yield ["particles", "fresh job", "one step", "ratio", "peak memory after 12 steps, over that after 4"]
    for particles in (1e5, 1e6):
        r = measure("growth", particles)
        ratios = judge(r["step"] / r["fresh"], most=0.6), judge(r["memory"], most=1.02)
        yield [f"{particles:,.0f}", f"{r['fresh']:.2f} s", f"{r['step']:.2f} s", *ratios]


def regions() -> Rows:
    """A crack in a body 100 times as wide, at two horizons."""
    yield ["body", "a/δ", "particles", "share", "whole job", "iterations", "over the row above"]
    measure("region", 3, 2)  # It compiles.
    for dim, horizons in ((2, (10, 32)), (3, (3, 11))):
        runs = [measure("region", dim, each) for each in horizons]
        for each, r in zip(horizons, runs, strict=True):
            yield [
                f"{dim}D",
                str(each),
                f"{r['particles']:,}",
                f"{r['share']:.1e}",
                f"{r['seconds']:.1f} s",
                judge(r["iterations"], most=80, unit=""),
                "" if r is runs[0] else judge(r["iterations"] / runs[0]["iterations"], most=1.3),
            ]


def long_cracks() -> Rows:
    """An automatic region around a crack, and around one ten times as long, at the same horizon."""
    yield ["crack", "particles", "ten times as long", "ratio"]
    for dim, name in ((2, "in 2D"), (3, "a shallow one in 3D")):
        short, long = (measure("long_crack", dim, each)["particles"] for each in (2, 20))
        yield [name, f"{short:,}", f"{long:,}", judge(long / short, most=20)]


def flaw() -> Rows:
    """A surface crack in a plate. The unit is the whole job of an intact cube of 141,000 particles."""

    def seconds(r: dict[str, Any]) -> float:
        return r["job"] + r["fit"]

    def side_by_side() -> dict[str, Any]:
        return max(twice_over(lambda: measure("flaw")), key=seconds)

    # Alternate, so that a busy spell on a shared machine does not fall on one side alone.
    rounds = [(measure("flaw"), measure("flaw", ranks=2), side_by_side()) for _ in range(3)]
    one, two, twins = (min(runs, key=seconds) for runs in zip(*rounds, strict=True))
    yield ["what", "time", "ratio"]
    yield ["the unit", f"{one['unit']:.2f} s", ""]
    for name, key, most in (
        (f"the job, on {one['particles']:,} particles", "job", 8),
        ("K at 40 points", "fit", 1.5),
    ):
        yield [name, f"{one[key]:.2f} s", judge(one[key] / one["unit"], most=most, unit=" units")]
    yield ["both, on two ranks", f"{seconds(two):.2f} s", judge(seconds(one) / seconds(two), 1.6)]
    gain = 2 * seconds(one) / seconds(twins)
    yield [
        "both, twice over as separate jobs: what the two cores allow",
        f"{seconds(twins):.2f} s",
        f"{gain:.3g}×",
    ]


def automatic() -> Rows:
    """Fatigue with the horizon "auto"."""
    fronts, tips, cycles = measure("front_steps"), measure("hundredfold"), measure("long_spectrum")
    yield ["what", "time", "ratio"]
    yield [
        "a step of a surface crack",
        f"{fronts['step']:.1f} s",
        judge(fronts["step"] / fronts["unit"], most=8, unit=" units"),
    ]
    yield ["the peak memory, three steps later", "", judge(fronts["memory"], most=1.1)]
    yield [
        "a step in 2D, a hundred times longer",
        f"{tips['last']:.2f} s",
        judge(tips["last"] / tips["first"], most=2),
    ]
    yield ["counting a million values, once", f"{cycles['long count']:.1f} s", ""]
    yield ["what they add to a step in 3D", "", judge(cycles["long"] - cycles["short"], most=1, unit=" s")]


def onset() -> Rows:
    """The example ``bracket``: the command, from a STEP file without a crack to the report."""
    unit = measure("intact_cube")["unit"]
    yield ["ranks", "states", "time", "over the intact cube"]
    with tempfile.TemporaryDirectory() as folder:
        launch("-m", "dolfinx_nonlocal", "init", folder, "--example", "bracket")
        run = ["-m", "dolfinx_nonlocal", "run", f"{folder}/case.toml", "--json"]
        launch(*run, "--set", "growth.drop=0.01", ranks=2)  # It compiles.
        for ranks in (1, 2):
            begin = time.perf_counter()
            states = len(json.loads(launch(*run, ranks=ranks))["history"])
            seconds = time.perf_counter() - begin
            shown = f"{seconds:.0f} s" if ranks == 1 else judge(seconds, most=60, unit=" s")
            yield [str(ranks), str(states), shown, f"{seconds / unit:.0f} units"]


def contact() -> Rows:
    """A sliding crack, with contact and without."""
    yield ["case", "particles", "without", "with", "ratio", "iterations", "Newton's steps"]
    for dim, particles in ((2, 10**5), (2, 10**6), (3, 10**5), (3, 10**6)):
        r = measure("contact", dim, particles)
        (free, _), (iterations, steps) = r["free counts"], r["contact counts"]
        seconds = [f"{r[name]:.2f} s" for name in ("free", "contact")]
        ratio = judge(r["contact"] / r["free"], most=4)
        yield [f"{dim}D", f"{particles:,}", *seconds, ratio, f"{free} and {iterations}", str(steps)]


def rivals() -> Rows:
    """The surface crack with its K, on one core. Errors are against finite elements on a far finer mesh."""
    ours, finest = measure("flaw"), measure("rival", "dolfinx", 0.005, 0.28, 1)
    seconds = ours["job"] + ours["fit"]

    def errors(r: dict[str, Any]) -> tuple[float, float]:
        gaps = [abs(k / exact - 1) for k, exact in zip(r["K"], finest["K"], strict=True)]
        return math.hypot(*gaps) / math.sqrt(len(gaps)), max(gaps)

    def row(name: str, r: dict[str, Any], ratio: str) -> list[str]:
        return [name, f"{r['unknowns']:,}", *(f"{e:.1%}" for e in errors(r)), f"{r['seconds']:.1f} s", ratio]

    yield ["code", "unknowns", "error of K, root mean square", "at most", "time", "over ours"]
    yield row("ours", ours | {"unknowns": 3 * ours["particles"], "seconds": seconds}, "")
    for size, grading in _MESHES:
        r = measure("rival", "dolfinx", size, grading, 2)
        is_as_good, ratio = errors(r)[0] <= errors(ours)[0], r["seconds"] / seconds
        yield row(
            f"DOLFINx, cells of {size} + {grading} r", r, judge(ratio, 3) if is_as_good else f"{ratio:.2g}×"
        )
        if is_as_good:
            break
    if r := measure("rival", "aster", 0.07, 0.25, 1):
        yield row("Code_Aster's X-FEM, cells of 0.07 + 0.25 r", r, f"{r['seconds'] / seconds:.2g}×")
    yield row("the finest mesh", finest, "")


def stepping() -> Rows:
    """One step in time of the cracked block, while bonds break."""
    measure("stepping", 1e4, True)  # Compiling takes memory too.
    r, two = measure("stepping", 1e6, False), measure("stepping", 1e6, True, ranks=2)
    yield ["what", "time", "ratio"]
    yield [f"a step, on {r['particles']:,} particles", f"{r['step']:.3f} s", ""]
    yield ["an application with walls", f"{r['walls']:.3f} s", judge(r["step"] / r["walls"], most=1.6)]
    yield ["one without walls", f"{r['plain']:.3f} s", f"{r['step'] / r['plain']:.2f}"]
    yield ["a step of LAMMPS", f"{r['lammps']:.1f} s", judge(r["lammps"] / r["step"], 50)]
    yield ["a step on two ranks", f"{two['step']:.3f} s", judge(r["step"] / two["step"], 1.7)]
    yield ["bytes a particle", "", judge(r["memory"], most=400, unit="")]


def phase_field() -> Rows:
    """The notched square in tension, to separation."""
    r = measure("notched_square")
    yield ["code", "steps", "time", "ratio"]
    yield [f"EasyFEA, {r['nodes']:,} nodes", f"{r['steps']:,}", f"{r['theirs']:.0f} s", ""]
    yield [
        f"ours, peak {r['peak']:.0f} N",
        str(r["states"]),
        f"{r['ours']:.1f} s",
        judge(r["theirs"] / r["ours"], 30),
    ]


def start() -> Rows:
    """The case of ``dolfinx-nonlocal init``, with its mesh, result file and picture."""

    def seconds(*arguments: Any, **environment: str) -> float:
        begin = time.perf_counter()
        launch(*arguments, **environment)
        return time.perf_counter() - begin

    with tempfile.TemporaryDirectory() as folder:
        launch("-m", "dolfinx_nonlocal", "init", folder)
        run = ["-m", "dolfinx_nonlocal", "run", f"{folder}/case.toml"]
        first, later = math.inf, []
        for turn in range(3):  # Each is the least of three, with empty caches for every first run.
            caches = {"NUMBA_CACHE_DIR": f"{folder}/numba{turn}", "XDG_CACHE_HOME": f"{folder}/cache{turn}"}
            first = min(first, seconds(*run, **caches))
            later.append(seconds(*run, **caches))
        case = Path(folder, "case.toml")
        case.write_text(case.read_text().replace("plot =", "# plot ="))
        plain = min(seconds(*run, **caches) for _ in range(3))
    bare = min(seconds("-c", "import mpi4py.MPI, dolfinx") for _ in range(3))
    yield ["run", "time", "more than the import"]
    yield ["import of DOLFINx", f"{bare:.1f} s", ""]
    yield ["first, with compilation", f"{first:.0f} s", f"{judge(first / min(later), most=4)} a later run"]
    for name, value in (("later", min(later)), ("later, without the picture", plain)):
        yield [name, f"{value:.1f} s", judge(value - bare, most=3, unit=" s")]


def halo() -> Rows:
    """LPS on a cube of 2 million particles, on more ranks than cores. Figures are the largest rank's."""
    yield [
        "ranks",
        "own particles",
        "ghosts",
        "neighbours",
        "messages an application",
        "memory above the import",
        "iterations",
    ]
    for size in (2, 8, 16):
        r = job("lps", "cube", 2e6, ranks=size, repeats=0)
        # Three components of u and one of the dilatation go to each neighbour.
        yield [
            str(size),
            f"{r['particles'] // size:,}",
            f"{r['ghosts']:,}",
            str(r["neighbours"]),
            str(4 * r["neighbours"]),
            f"{r['memory'] / 1e6:.0f} MB",
            str(r["iterations"]),
        ]


if __name__ == "__main__":
    groups = {
        group.__name__: group
        for group in (
            baseline,
            operator,
            transfer,
            scaling,
            ranks,
            hard,
            release,
            builds,
            cracks,
            growth,
            regions,
            long_cracks,
            flaw,
            automatic,
            onset,
            contact,
            rivals,
            stepping,
            phase_field,
            start,
            halo,
        )
    }
    if unknown := set(sys.argv[1:]) - set(groups):
        raise SystemExit(f"Unknown group {', '.join(unknown)}. The groups are {', '.join(groups)}.")
    for warm in (("poisson", "square"), ("lps", "plate"), ("lps", "block")):  # Compiling takes memory too.
        job(*warm, 1e4, repeats=0)
    for group in (groups[name] for name in sys.argv[1:] or groups):
        print(f"\n{group.__doc__}\n")
        for number, row in enumerate(group()):
            print(f"| {' | '.join(row)} |" + (f"\n|{' --- |' * len(row)}" if number == 0 else ""), flush=True)
