"""The scripts of verification/ run under mpirun. Other tests call their functions at coarse levels."""

import re

import numpy as np
import paper
import pytest
from bodies import ROOT, launch

pytestmark = pytest.mark.serial

# A pattern for one figure that each script prints, its range, and a file that it must write.
EXPECTED = {
    "poisson_square": (r"0\.125 +\|.*?\| (\S+)", 4.40e-5, 4.48e-5, "poisson_square.png"),
    "lps_annulus": (r"0\.15 +\|.*?\| (\S+)", 7.63e-7, 7.77e-7, "lps_annulus.png"),
    "convergence": (r"NtN .*\((\S+)\)", 1.9, 2.2, "."),
    "waves": (r"LPS, s = 0.75 .*\| (\S+)% +\| refused", -1, 1, "."),
    "wall_accuracy": (r"2D tension: energy +\| (\S+)", 0.995, 1.005, "."),
    "crack_accuracy": (r"a/δ = 6: K_I +\| (\S+)", 0.985, 1.015, "."),
    "growth_accuracy": (r"life (\S+)", 0.95, 1.05, "."),
    "front_accuracy": (r"life (\S+),", 0.96, 1.04, "."),
    "fatigue_accuracy": (r"Paris +\| (\S+)", 0.96, 1.04, "."),
    "contact_accuracy": (r"17° +\| (\S+)", 0.98, 1.02, "."),
    "onset_accuracy": (r"\| 1 +\| (\S+)", 0.98, 1.02, "."),
    "region_accuracy": (r"K_I +\| (\S+)", 0.985, 1.015, "."),
    "time_accuracy": (r"arrival (\S+),", 0.98, 1.02, "."),
    "toughness": (r"2D +\| 0.2 +\| (\S+)", 0.85, 1.15, "."),
    "fast_cracks": (r"runs at (\d+)°", 58, 75, "."),
    "interfaces": (r"inclusion .*\((\S+)\)", 0.8, 1.3, "."),
}


@pytest.mark.study
@pytest.mark.parametrize("name", EXPECTED)
def test_script(name, folder):
    pattern, low, high, file = EXPECTED[name]
    process = launch(2, ROOT / "verification" / f"{name}.py", "--quick", "--output", folder)
    assert process.returncode == 0 and "Warning" not in process.stderr, process.stderr
    assert low < float(re.search(pattern, process.stdout)[1]) < high
    assert (folder / file).exists()


def test_every_script_is_tested_and_run_by_make():
    scripts = {path.stem for path in ROOT.glob("verification/*.py") if "__main__" in path.read_text()}
    assert scripts == set(EXPECTED)
    assert scripts == set(re.findall(r"verification/(\w+)\.py", (ROOT / "Makefile").read_text()))


def test_report_prints_rates_and_ratios(folder, capsys):
    horizons = np.array([0.2, 0.1])
    errors = horizons**2
    paper.report(
        {"case": paper.Study(horizons, errors / 2, errors, errors / 4, horizons)}, folder / "plot.png"
    )
    row = "| 0.1 | 5.000e-03 (2.00) | 1.000e-02 | 2.0000 | 2.500e-03 (2.00) | 0.500 | 1.000e-01 (1.00) |"
    assert row in re.sub(" +", " ", capsys.readouterr().out) and (folder / "plot.png").exists()
