"""The surface crack by Code_Aster's X-FEM, on a graded mesh that does not follow the crack."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from cases import NU
from meshed_crack import graded_mesh
from surface_crack import ANGLES, CENTRE, CORNERS, DEPTH, HALF_LENGTH

_COMMANDS = f"""
DEBUT()
mesh = LIRE_MAILLAGE(FORMAT="ASTER", UNITE=20)
plain = AFFE_MODELE(MAILLAGE=mesh, AFFE=_F(TOUT="OUI", PHENOMENE="MECANIQUE", MODELISATION="3D"))
shape = _F(
    FORM_FISS="ELLIPSE", DEMI_GRAND_AXE={HALF_LENGTH}, DEMI_PETIT_AXE={DEPTH},
    CENTRE={tuple(CENTRE.tolist())}, VECT_X=(1, 0, 0), VECT_Y=(0, 1, 0),
)
crack = DEFI_FISS_XFEM(MAILLAGE=mesh, DEFI_FISS=shape)
model = MODI_MODELE_XFEM(MODELE_IN=plain, FISSURE=crack)
solid = DEFI_MATERIAU(ELAS=_F(E=1.0, NU={NU}))
material = AFFE_MATERIAU(MAILLAGE=mesh, AFFE=_F(TOUT="OUI", MATER=solid))
pins = _F(GROUP_NO="A", DX=0, DY=0, DZ=0), _F(GROUP_NO="B", DY=0, DZ=0), _F(GROUP_NO="C", DZ=0)
pulls = _F(GROUP_MA="LOW", FZ=-1.0), _F(GROUP_MA="HIGH", FZ=1.0)
loads = AFFE_CHAR_MECA(MODELE=model, DDL_IMPO=pins, FORCE_FACE=pulls)
result = MECA_STATIQUE(MODELE=model, CHAM_MATER=material, EXCIT=_F(CHARGE=loads), OPTION="SANS")
table = CALC_G_XFEM(
    RESULTAT=result, OPTION="CALC_G", THETA=_F(FISSURE=crack, R_INF=0.3, R_SUP=0.7),
    LISSAGE=_F(LISSAGE_THETA="LEGENDRE", LISSAGE_G="LEGENDRE", DEGRE=6),
).EXTR_TABLE().values()
with open("fort.80", "w") as file:
    for row in zip(table["COOR_X"], table["COOR_Y"], table["G"]):
        print(*row, file=file)
FIN()
"""
_EXPORT = """P memory_limit 8000
P time_limit 1200
F comm case.comm D 1
F mail case.mail D 20
F libr front.txt R 80
"""


def find_runner() -> str | None:
    """Code_Aster's launcher: in the environment that ASTER names, or on the path."""
    return shutil.which("run_aster", path=f"{os.environ['ASTER']}/bin" if "ASTER" in os.environ else None)


def _mesh_text(x: np.ndarray, cells: np.ndarray) -> str:
    """The mesh in Code_Aster's own format, with the two loaded faces and three corners as groups."""
    sides = cells[:, [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]]].reshape(-1, 3)
    low, high = (sides[(np.abs(x[sides, 2] - z) < 1e-6).all(axis=1)] for z in CORNERS[:, 2])
    lines = ["COOR_3D", *(f"N{i} {a:.12e} {b:.12e} {c:.12e}" for i, (a, b, c) in enumerate(x)), "FINSF"]
    for kind, letter, rows in (("TETRA4", "M", cells), ("TRIA3", "L", low), ("TRIA3", "H", high)):
        lines += [kind, *(f"{letter}{i} N" + " N".join(map(str, row)) for i, row in enumerate(rows)), "FINSF"]
    for name, rows in (("LOW", low), ("HIGH", high)):
        lines += ["GROUP_MA", name, *(f"{name[0]}{i}" for i in range(len(rows))), "FINSF"]
    for name, corner in zip("ABC", CORNERS[[[0, 0, 0], [1, 0, 0], [0, 1, 0]], range(3)], strict=True):
        lines += ["GROUP_NO", name, f"N{np.linalg.norm(x - corner, axis=1).argmin()}", "FINSF"]
    return "\n".join([*lines, "FIN", ""])


def stress_intensity(runner: str, finest: float, grading: float) -> tuple[np.ndarray, int]:
    """K_I at the case's points, from nothing, and the unknowns of the mesh before it is enriched."""
    x, cells = graded_mesh(finest, grading, follows_crack=False)
    with tempfile.TemporaryDirectory() as folder:
        for suffix, text in (("comm", _COMMANDS), ("mail", _mesh_text(x, cells)), ("export", _EXPORT)):
            Path(folder, f"case.{suffix}").write_text(text)
        path = {"PATH": f"{Path(runner).parent}:{os.defpath}", "HOME": folder, "OMP_NUM_THREADS": "1"}
        done = subprocess.run([runner, "case.export"], cwd=folder, env=path, capture_output=True, text=True)
        if done.returncode:
            raise SystemExit(f"Code_Aster failed:\n{done.stdout[-6000:]}{done.stderr[-1000:]}")
        along, down, rate = np.loadtxt(Path(folder, "front.txt")).T
    angles = np.arctan2(np.abs(down) / DEPTH, (along - CENTRE[0]) / HALF_LENGTH)
    order = np.argsort(angles)
    return np.interp(ANGLES, angles[order], np.sqrt(rate[order] / (1 - NU**2))), x.size
