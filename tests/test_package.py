"""The released interface, the direction of imports, and the kernel cache."""

import ast
import inspect
import os
import re
import shutil

import pytest
from bodies import ROOT, launch

import dolfinx_nonlocal as dnl

pytestmark = pytest.mark.serial

# Programs rely on these. A later release may only add to them.
SIGNATURES = {
    "read_mesh": "path comm= * size= order= parameters= scale= join= tags=",
    "Poisson": "horizon * conductivity= kernel= capacity= quadrature=",
    "LPS": "horizon * E nu plane= kernel= fracture_energy= expansion= density= quadrature= strength=",
    "Dirichlet": "where value= * component= strategy= amplitude= constant=",
    "Neumann": "where value= * strategy= amplitude= constant=",
    "Pressure": "where value * strategy= amplitude= constant=",
    "VolumeConstraint": "where value",
    "Robin": "where coefficient value= * amplitude= constant=",
    "Force": "where value * amplitude= constant=",
    "Contact": "crack friction=",
    "Point": "coordinates",
    "Crack": "points triangles=",
    "Paris": "C m * threshold=",
    "Walker": "C m gamma * threshold=",
    "Nasgro": "C m * p= q= threshold= toughness= alpha= flow_ratio=",
    "RateTable": "ranges rates",
    "Crack.ellipse": "centre a c",
    "NonlocalProblem": "mesh model bcs= * source= spacing= origin= degree= local_solution= cracks= "
    "assembled= "
    "petsc_options= local_petsc_options= petsc_options_prefix= progress= max_particles= temperature= "
    "source_amplitude= region= constant_source= constant_temperature=",
    "NonlocalProblem.solve": "self",
    "NonlocalProblem.grow": "self * length= step= paris= fatigue= spectrum= cycles= drop=",
    "NonlocalProblem.evolve": "self times * initial= velocity= dt= damping= resume=",
    "Series": "path field= * scale= limits= append=",
    "Series.write": "self solution",
    "NonlocalProblem.energy_release_rate": "self crack tip",
    "Solution.l2_error": "self exact=",
    "Solution.energy_error": "self exact=",
    "Solution.eval": "self points",
    "Solution.stress": "self points=",
    "Solution.flux": "self points=",
    "Solution.von_mises": "self points=",
    "Solution.reaction": "self where",
    "Solution.energy": "self",
    "Solution.max_abs": "self",
    "Solution.broken_area": "self",
    "Solution.tips": "self",
    "Solution.fronts": "self crack",
    "Solution.stress_intensity": "self crack at",
    "Solution.opening": "self crack points",
    "Solution.face_traction": "self crack points",
    "Solution.to_function": "self V",
    "Solution.save": "self path",
    "Solution.write": "self path",
    "Solution.plot": "self path field= * scale= limits=",
}


def test_exported_names():
    assert set(dnl.__all__) == {name.partition(".")[0] for name in SIGNATURES} | {
        "InputError",
        "ConvergenceError",
        "AccuracyWarning",
    }
    members = {
        f"{kind.__name__}.{name}"
        for kind in (dnl.NonlocalProblem, dnl.Solution)
        for name in dir(kind)
        if name[0] != "_"
    }
    assert members - set(SIGNATURES) == {
        "NonlocalProblem.A",
        "NonlocalProblem.b",
        "NonlocalProblem.solver",
        "Solution.x",
        "Solution.damage",
    }
    assert (
        issubclass(dnl.InputError, ValueError)
        and issubclass(dnl.ConvergenceError, RuntimeError)
        and issubclass(dnl.AccuracyWarning, UserWarning)
    )


@pytest.mark.parametrize("name", SIGNATURES)
def test_signature(name):
    owner, _, member = name.partition(".")
    words = []
    for parameter in inspect.signature(
        getattr(getattr(dnl, owner), member) if member else getattr(dnl, owner)
    ).parameters.values():
        words += ["*"] * (parameter.kind == parameter.KEYWORD_ONLY and "*" not in words)
        words.append(parameter.name + "=" * (parameter.default is not parameter.empty))
    assert " ".join(words) == SIGNATURES[name]


#: From the bottom to the top, as in the diagram of docs/architecture.md. Each imports only from earlier ones.
ORDER = """
errors support _requirements progress amplitudes lattice operators solvers models fatigue_laws body conditions
boundary particles local cracks regions walls recovery discretisation loads mechanics fracture onset io
results analyses problem __init__ cli __main__
""".split()  # noqa: SIM905


def imports_by_part():
    """The modules that each folder, or file at the top, imports from the others."""
    imports = {}
    for file in (ROOT / "dolfinx_nonlocal").rglob("*.py"):
        part = file.relative_to(ROOT / "dolfinx_nonlocal").parts[0].removesuffix(".py")
        nodes = [node for node in ast.walk(ast.parse(file.read_text())) if isinstance(node, ast.ImportFrom)]
        found = {node.module.split(".")[1] for node in nodes if node.module.startswith("dolfinx_nonlocal.")}
        imports.setdefault(part, set()).update(found - {part})
    return imports


def test_folders_import_in_one_order():
    imports = imports_by_part()
    assert sorted(imports) == sorted(ORDER)
    assert {part: later for i, part in enumerate(ORDER) if (later := imports[part] - set(ORDER[:i]))} == {}
    # These see arrays, and never a mesh.
    assert imports["lattice"] == {"support", "errors"}
    assert imports["operators"] == {"lattice", "support"}
    assert imports["solvers"] == {"operators", "lattice", "support", "errors"}
    assert {part for part in imports if "results" in imports[part]} <= {"analyses", "problem", "__init__"}
    assert {part for part in imports if "analyses" in imports[part]} == {"problem"}
    assert "io" not in imports["analyses"]


def test_the_command_solves_through_the_public_interface():
    assert imports_by_part()["cli"] == {"io", "support", "errors"}
    for file in (ROOT / "dolfinx_nonlocal" / "cli").glob("*.py"):
        for node in ast.walk(ast.parse(file.read_text())):
            if isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                assert node.value.id in ("self", "os"), f"{file.name} uses {node.attr}"


def test_kinds_of_file_know_nothing_of_each_other():
    kinds = {"meshes", "cases", "results"}
    for kind in kinds:
        text = "".join(file.read_text() for file in (ROOT / "dolfinx_nonlocal/io" / kind).rglob("*.py"))
        assert {other for other in kinds if f"dolfinx_nonlocal.io.{other}" in text} <= {kind}


KERNEL = """
import numpy as np
from dolfinx_nonlocal.support.graphs import number_sets
assert number_sets(np.array([0, 0, 2], dtype=np.int32)) == 2
print(len(number_sets.stats.cache_hits), end="")
"""


def test_ranks_that_compile_at_once_share_a_cache(folder):
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(folder)}
    assert launch(3, "-c", KERNEL, env=environment).returncode == 0
    assert launch(3, "-c", KERNEL, env=environment).stdout == "111"


def test_a_change_to_any_compiled_code_empties_the_cache(folder):
    package = folder / "dolfinx_nonlocal"
    shutil.copytree(ROOT / package.name, package, ignore=shutil.ignore_patterns("__pycache__"))
    environment, hits = {**os.environ, "NUMBA_CACHE_DIR": str(folder / "cache")}, ""
    for changed in ("errors.py", "errors.py", "support/vectors.py"):
        (package / changed).write_text((package / changed).read_text() + "# An upgrade.\n")
        hits += launch(1, "-c", KERNEL, cwd=folder, env={**environment, "PYTHONPATH": str(folder)}).stdout
    assert hits == "010"


CHANGED_NUMBA = """
from numba.core import caching, cpu
start = caching.IndexDataCacheFile.__init__
caching.IndexDataCacheFile.__init__ = lambda self, **given: start(self, **given) or delattr(self, "_version")
del next(kind for kind in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(kind))._nrt
"""


def test_kernels_run_uncached_if_the_private_parts_of_numba_change(folder):
    process = launch(1, "-c", CHANGED_NUMBA + KERNEL, env={**os.environ, "NUMBA_CACHE_DIR": str(folder)})
    assert process.stdout == "0" and process.stderr.count("every run compiles its kernels again") == 1
    assert not list(folder.rglob("*.nbi"))


def test_kernels_run_where_no_cache_can_be_written(folder):
    # Permissions do not stop root, but a file in the place of each cache folder does.
    shutil.copytree(
        ROOT / "dolfinx_nonlocal", folder / "dolfinx_nonlocal", ignore=shutil.ignore_patterns("__pycache__")
    )
    for blocked in [
        folder / "home",
        *(file.with_name("__pycache__") for file in folder.rglob("__init__.py")),
    ]:
        blocked.touch()
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    process = launch(
        1,
        "-c",
        KERNEL,
        cwd=folder,
        env={**environment, "HOME": str(folder / "home"), "XDG_CACHE_HOME": str(folder / "home")},
    )
    assert process.stdout == "0", process.stderr


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("sys.modules['dolfinx'] = None", "needs DOLFINx, which failed to import"),
        ("import dolfinx; dolfinx.__version__ = '0.10.0'", "this is 0.10.0"),
        ("import dolfinx; from petsc4py import PETSc; PETSc.ScalarType = complex", "needs real PETSc"),
        (
            "import dolfinx; from petsc4py import PETSc; "
            "PETSc.Sys = type('Sys', (), {'getVersion': lambda: (3, 22, 4)})",
            "needs PETSc 3.23 or later, and this is 3.22.4",
        ),
    ],
)
def test_unusable_dolfinx_gets_a_clear_message(change, message):
    process = launch(1, "-c", f"import sys, mpi4py.MPI; {change}; import dolfinx_nonlocal")
    assert message in process.stderr and "conda-forge" in process.stderr
