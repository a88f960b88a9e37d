"""The HTML report of a case. `make verify` opens it in a browser."""

import html
import json
import os
import re
import shutil
import subprocess

import numpy as np
import pytest
from bodies import COMM, launch

from dolfinx_nonlocal import InputError
from dolfinx_nonlocal.cli.init import write_case
from dolfinx_nonlocal.cli.run import run_case
from dolfinx_nonlocal.io.report import page, views

NAME = "<img src=x onerror=alert(1)></script>&"
GEOMETRY = f"""SetFactory("OpenCASCADE");
Rectangle(1) = {{0, 0, 0, 1, 2}};
Physical Surface("bar") = {{1}};
Physical Curve("{NAME}") = {{1}};
"""
BAR = f"""# </pre><script>alert(2)</script>
[mesh]
file = "bar.geo"
size = 0.5
[model]
type = "lps"
horizon = 0.05
E = 1
nu = 0.3
density = 1
fracture_energy = 0.1
[[dirichlet]]
where = "{NAME}"
value = 0
component = 1
[[force]]
where = {{ y = 2 }}
value = [0, 0.5]
[output]
report = "bar.html"
"""
GROWTH = (
    BAR.replace("density = 1", 'strength = "2 / max(0, sign(y - 0.5))"').replace(
        "energy = 0.1", "energy = 0.8"
    )
    + "[growth]\ndrop = 0.5\n"
)
CRACK = "[[crack]]\npoints = [[-0.1, 1], [0.35, 1]]\n"
CASES = {
    "static": (BAR + CRACK, "The largest magnitude in u is", 1),
    "growth": (GROWTH, "The part fails at a load factor of 4, which is a force of 2.", 2),
    "fatigue": (
        BAR + CRACK + "[growth]\nparis = [1, 2]\nspectrum = [0, 0.2]\ncycles = 1\n",
        "The part has not failed after 1 cycles.",
        2,
    ),
    "time": (BAR.replace("0, 0.5]", "0, 2]") + "[time]\nend = 3\noutputs = 90\n", "At t = 3,", 24),
}
# Runs in the page: it steps to the first state, drags the mouse across the part, and says what it found.
DRIVER = """<script>
const found = {errors: [], alerts: 0};
window.alert = () => found.alerts++;
window.addEventListener("error", (event) => found.errors.push(event.message));
window.addEventListener("unhandledrejection", (event) => found.errors.push(String(event.reason)));
document.addEventListener("securitypolicyviolation", (event) => found.errors.push(event.blockedURI));
const pause = () => new Promise((resume) => setTimeout(resume, 500));
window.addEventListener("load", async () => {
  const view = document.getElementById("view"), slider = document.getElementById("state");
  const traces = () => view.data.map((trace) => trace.name);
  await pause();
  found.last = traces();
  slider.value = 0;
  slider.dispatchEvent(new Event("input", {bubbles: true}));
  await pause();
  [found.first, found.drawn] = [traces(), document.body.dataset.drawn];
  const scene = view._fullLayout.scene._scene, canvas = view.querySelector("canvas");
  const box = canvas.getBoundingClientRect(), before = scene.getCamera();
  const drag = [["move", 300, 0], ["down", 300, 1], ["move", 340, 1], ["move", 450, 1], ["up", 450, 0]];
  for (const [kind, x, buttons] of drag) {
    const place = {clientX: box.x + x, clientY: box.y + 200};
    canvas.dispatchEvent(new MouseEvent(`mouse${kind}`, {bubbles: true, buttons, ...place}));
    await pause();
  }
  found.moved = JSON.stringify(before) !== JSON.stringify(scene.getCamera());
  found.curves = document.querySelectorAll(".curve .scatterlayer .trace").length;
  found.legends = [...document.querySelectorAll(".legendtext")].map((text) => text.textContent);
  found.images = document.querySelectorAll("img[src=x]").length;
  found.loaded = performance.getEntriesByType("resource").map((entry) => entry.name);
  document.title = JSON.stringify(found);
});
</script>"""


def report(folder, text):
    if COMM.rank == 0:
        (folder / "bar.geo").write_text(GEOMETRY)
        (folder / "bar.toml").write_text(text)
    COMM.Barrier()
    run_case(COMM, folder / "bar.toml", [], {}, as_json=False, quiet=True, resume=False)
    return (folder / "bar.html").read_text()


def data_of(text):
    return json.loads(re.search(r'type="application/json">(.*?)</script>', text)[1])


def in_browser(folder, text):
    browser = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    assert browser, "This test needs Chromium or Chrome on the PATH. On Debian: apt-get install chromium"
    (folder / "driven.html").write_text(text.replace("<title>", DRIVER + "<title>", 1))
    flags = ["--headless", "--dump-dom", "--virtual-time-budget=20000", "--window-size=1200,2400"]
    flags += ["--no-first-run", "--disable-sync", "--disable-background-networking", "--disable-quic"]
    flags += ["--disable-component-update", "--use-angle=swiftshader", "--enable-unsafe-swiftshader"]
    flags += [f"--user-data-dir={folder / 'profile'}", *["--no-sandbox"] * (os.getuid() == 0)]
    shown = subprocess.run(
        [browser, *flags, (folder / "driven.html").as_uri()], capture_output=True, text=True, timeout=180
    )
    found = json.loads(html.unescape(re.search(r"<title>(.*?)</title>", shown.stdout)[1]))
    assert found["errors"] == found["loaded"] == [] and found["alerts"] == found["images"] == 0
    assert found["drawn"] == "0" and found["moved"]
    return found


@pytest.mark.parametrize("name", CASES)
def test_a_report_leads_with_its_answer_and_keeps_names_as_text(name, folder):
    case, answer, states = CASES[name]
    text = report(folder, case)
    assert f'"headline">{answer}' in text and len(data_of(text)["views"]) == states
    places = [
        text.index(f'<section id="{part}"') for part in ("answer", "warnings", "input", "curves", "part")
    ]
    assert places == sorted(places)
    assert "<img src=x" not in text and "<script>alert" not in text and html.escape(NAME) in text


def test_a_report_has_the_warnings(folder):
    assert "<li>Crack([[5.0, 5.0], [6.0, 6.0]]) cuts no bond" in report(
        folder, BAR + "[[crack]]\npoints = [[5, 5], [6, 6]]"
    )


@pytest.mark.serial
@pytest.mark.parametrize(("path", "message"), [("bar.txt", "extension"), ("folder.html", "is a folder")])
def test_a_report_that_cannot_be_written_is_refused_first(path, message, folder):
    (folder / "folder.html").mkdir()
    with pytest.raises(InputError, match=message):
        report(folder, BAR.replace("bar.html", path).replace("bar.geo", "missing.geo"))


@pytest.mark.serial
def test_the_largest_report_is_under_15_mb(folder):
    rng = np.random.default_rng(0)

    def triangles(count, points):
        return views.Triangles(rng.random((points, 3)), rng.integers(0, points, (count, 3)))

    part, cloud = triangles(views._TRIANGLES, 2 * views._TRIANGLES // 3), rng.random((views._POINTS, 3))
    view = views.View(
        "", part.points[:, 0], np.tile(cloud, (2, 1))[:3000], triangles(views._FACES, 2000), cloud, cloud[:50]
    )
    line, long_text = (rng.random(10**6).tolist(),) * 2, "<" * 10**6
    curves = [page.Curves("t", "u", {str(i): line for i in range(3)})]
    warnings = [f"{i}{long_text}" for i in range(99)]
    inputs = {"case": long_text, "set": long_text}
    page.write_page(
        folder / "large.html",
        page.Page("", [""], warnings, long_text, inputs, curves, 3, part, "", [view] * (views._STATES + 1)),
    )
    assert (folder / "large.html").stat().st_size < 15e6


@pytest.mark.serial
@pytest.mark.study
def test_reports_in_a_browser(folder):
    found = in_browser(folder, report(folder, GROWTH))
    assert (
        found["first"][1:] == ["a crack starts"] and found["last"][1:] == ["crack"] and found["curves"] == 2
    )
    found = in_browser(folder, report(folder, CASES["time"][0]))
    assert f"reaction {NAME} y" in found["legends"] and "broken bonds" in found["last"]


@pytest.mark.serial
@pytest.mark.study
def test_the_bracket_goes_from_no_crack_to_its_failure_load(folder):
    write_case(COMM, folder, "bracket")
    process = launch(2, "-m", "dolfinx_nonlocal", "run", folder / "case.toml", "--json")
    result = json.loads(process.stdout)
    # Beam theory at the fillet's foot. The fillet raises the stress, and a crack's depth raises the load.
    assert (
        result["failure_load_factor"] == pytest.approx(1.4 * 40 * 12**2 / 6 / 78, rel=0.1)
        and not result["warnings"]
    )
    assert result["crack_starts"][0]["point"] == pytest.approx([19.5, 20, 12.4], abs=8)
    found = in_browser(folder, (folder / "output/bracket.html").read_text())
    assert found["last"][1:] == ["crack", "front"]
