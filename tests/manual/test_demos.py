"""Every demo runs when it is copied out of the repository alone, and stands in the gallery."""

import re
import shutil

import pytest
from bodies import ROOT, launch, long

pytestmark = pytest.mark.serial

DEMOS = sorted((ROOT / "demos").glob("demo_*.py"))
# A pattern for one figure that each demo prints, its range, and a file that it must write.
EXPECTED = {
    "cylinder": (r"exact solution: (\S+)", 1e-8, 1e-5, "cylinder.xdmf"),
    "surface_effect": (r"end layer: .* (\S+)%\n.* is \S+e-\d+%", 20, 100, "surface_effect.png"),
    "fractional": (r"s = 0.5: the peak is (\S+)", 0.087, 0.093, "fractional.png"),  # 0.0900 in the continuum.
    "existing_workflow": (r"tip deflection: (\S+)", -0.039, -0.0375, "beam.pvd"),
    "nafems_le1": (r"stress at D: (\S+)", 90.9, 94.5, "le1.png"),
    "cracked_plate": (r"release rate .*: (\S+)", 8e-4, 1.3e-3, "cracked_plate.png"),
    "thermal_crack": (r"K_I: (\S+)", 26, 28, "thermal_crack.png"),
    "three_holes": (r"tip at \[(\S+) .*\n$", -5.9, -5.3, "three_holes.gif"),
    "plate_with_hole": (r"(?s)starts (\S+) mm .*separated", 9.99, 10.01, "plate_with_hole.xdmf"),
    "wing_cracks": (r"leave at (\S+)°", 67, 73, "wing_cracks.png"),
    "branching": (r"is (\S+) mm wide\n$", 15, 35, "branching.gif"),
    "kalthoff_winkler": (r"run at (\d+)°", 50, 75, "kalthoff_winkler.gif"),
    "quench": (r"core (\d+) .*\n$", 440, 450, "quench.gif"),
    "bracket": (r"After (\d+) cycles", 650, 1100, "bracket.gif"),
    "shaft": (r"ends are (\S+) mm", 0.55, 0.8, "shaft.png"),  # Both go 0.4 mm, at about 60°.
    "inclusion": (r"inclusion: (\S+) times", 1.2, 1.4, "inclusion.png"),
}


@pytest.mark.parametrize("ranks", [1, long(2)])
@pytest.mark.parametrize(
    "demo",
    [long(demo) if re.search("kalthoff|shaft", demo.stem) else demo for demo in DEMOS],
    ids=lambda path: path.stem,
)
def test_demo_runs_alone(demo, ranks, folder):
    pattern, low, high, file = EXPECTED[demo.stem.removeprefix("demo_")]
    shutil.copy(demo, folder)
    process = launch(ranks, demo.name, "--quick", cwd=folder)
    assert process.returncode == 0 and "Warning" not in process.stderr, process.stderr
    assert low < float(re.search(pattern, process.stdout)[1]) < high
    assert (folder / "output" / file).exists() and "Statistics" not in process.stdout


@pytest.mark.parametrize(
    "demo", [*DEMOS, *sorted(ROOT.glob("demos/cases/*.toml"))], ids=lambda path: path.name
)
def test_gallery_has_the_command_and_a_picture(demo):
    command = f"{'python' if demo.suffix == '.py' else 'run'} {demo.relative_to(ROOT)}\n"
    (section,) = (text for text in (ROOT / "docs/gallery.md").read_text().split("\n## ") if command in text)
    assert re.search(r"!\[.+\]\(images/\w+\.(png|gif)\)", section)
