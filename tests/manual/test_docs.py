"""The manual's code runs, and its links lead somewhere."""

import json
import re
import shlex
import shutil
import subprocess

import pytest
from bodies import MESHES, ROOT, launch, long

pytestmark = pytest.mark.serial


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.DOTALL | re.MULTILINE)


@pytest.mark.parametrize(
    ("page", "printed"),
    [
        ("README.md", ["the crack moves at 0.0"]),
        ("docs/tutorial.md", ["319 MPa", "403 MPa", "-5000 N/mm", "150 MPa stores"]),
        long("docs/fatigue-tutorial.md", ["1.00 mm deep, ΔK 1", "It ends as critical"]),
        ("docs/regions.md", ["K_I = 12."]),
        ("docs/fenics-scripts.md", []),
        ("docs/time.md", ["100 µs the far end has moved 0.00", "400 µs the far end has moved 0.20"]),
    ],
)
def test_code_blocks_run(page, printed, folder):
    shutil.copytree(MESHES, folder / "meshes")
    for line in "".join(blocks(page, "sh")).splitlines():
        words = shlex.split(line, comments=True)
        if words[0] == "make":  # This is running inside `make test`, and test_demos.py runs the demo.
            subprocess.run([*words, "--dry-run"], cwd=ROOT, check=True, capture_output=True)
        elif words[0] == "source":
            assert words[1] == ".venv/bin/activate"
        else:
            subprocess.run(words, cwd=folder, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    process = launch(2, "-W", "error::UserWarning", "-c", "\n".join(blocks(page, "python")), cwd=folder)
    assert process.returncode == 0 and all(text in process.stdout for text in printed), (
        process.stdout + process.stderr
    )


def test_example_case_file(folder):
    shutil.copytree(MESHES, folder / "meshes")
    (folder / "case.toml").write_text(*blocks("docs/case-file.md", "toml"))
    report = json.loads(launch(1, "-m", "dolfinx_nonlocal", "run", folder / "case.toml", "--json").stdout)
    assert (
        report["reactions"]["{ x = -1 }"] == pytest.approx([-40 / 3, 0], abs=1e-6) and not report["warnings"]
    )


def test_links():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    for page in pages:
        for target, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
            file = page.parent / target if target else page
            assert file.exists(), f"{page.name} links to {target}"
            assert not anchor or f"# {anchor.replace('-', ' ')}\n" in file.read_text().lower()
    assert all(f"docs/{page.name}" in pages[0].read_text() for page in pages[1:])
