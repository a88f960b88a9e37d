"""The files of a spectrum and of a crack as people save them, and the keys of growth in a case."""

import re
from pathlib import Path

import numpy as np
import pytest

import dolfinx_nonlocal as dnl
from dolfinx_nonlocal.io.case_checks import check_outputs
from dolfinx_nonlocal.io.cases.case_files import parse_case

pytestmark = pytest.mark.serial

CASE = """
mesh = { file = "a.geo" }
model = { type = "lps", horizon = "Auto", E = 1, nu = 0.3 }
problem = { source = [0, 0, -1], constant_source = true }
force = [{ where = "top", value = [0, 0, 1], constant = true }]
crack = [{ file = "flaw.stl", scale = 2, pressure = 3, constant = true }]
[growth]
fatigue = { law = "NASGRO", C = "1e-3", m = 3, toughness = inf }
spectrum = "loads.csv"
cycles = 1e6
"""
FACET = "facet normal 0 0 1\nouter loop\nvertex 0 0 0\nvertex {} 0\nvertex {} 0\nendloop\nendfacet\n"


def parse(folder, spectrum="0\n1\n", *settings):
    (folder / "loads.csv").write_bytes(spectrum.encode() if isinstance(spectrum, str) else spectrum)
    (folder / "flaw.stl").write_text(
        f"solid\n{FACET.format('1 0', '1 1')}{FACET.format('1 1', '0 1')}endsolid"
    )
    return parse_case(CASE, folder / "case.toml", settings)


def test_keys(folder):
    case = parse(folder)
    (crack,) = case.problem["cracks"]
    assert crack.triangles.shape == (2, 3) and crack.length == pytest.approx(np.sqrt(8))
    assert [bc.constant for bc in case.bcs] == [True, True] and case.problem["constant_source"]
    assert case.model.horizon == "auto" and repr(case.growth["fatigue"]) == repr(dnl.Nasgro(1e-3, 3))
    table = parse(folder, "0\n1", 'growth.fatigue={ law = "table", ranges = [1, 2], rates = [3, 4] }')
    assert table.growth["fatigue"](2, 0) == pytest.approx(4)
    for setting, message in {
        "growth.fatigue.gama=1": 'Unknown key "gama"',
        "growth.fatigue.law=walker": 'Unknown key "toughness"',
        'growth.fatigue={ law = "walker", C = 1, m = 3 }': '"gamma" is missing',
        "crack.points=[[0, 0], [1, 1]]": "only one of those",
        "crack.file=none.stl": "does not exist",
    }.items():
        with pytest.raises(dnl.InputError, match=message):
            parse(folder, "0\n1", setting)
    with pytest.raises(dnl.InputError, match="which the case reads"):
        check_outputs(parse(folder, "0\n1", "output.history=loads.csv"), folder / "case.toml")


@pytest.mark.parametrize(
    "text",
    [
        "0.5\n-1\n1.25e1",
        "Flight 12, wing root\r\n\r\nfactor\r\n0.5\r\n\r\n-1\r\n# gust\r\n 12.5 \r\n\r\n",
        "\ufeffFaktor;\n0,5;\n;\n-1,0;\n12,5;",
        'factor,,\n"0,5",,\n"-1,0",,\n"12,5",,',
        "Faktor\n0,5\n\N{MINUS SIGN}1\n12,5".encode("utf-16"),
    ],
)
def test_a_spectrum_as_people_save_it(text, folder):
    assert parse(folder, text).growth["spectrum"].tolist() == [0.5, -1, 12.5]


@pytest.mark.parametrize(
    ("text", "row", "cause"),
    [
        ("t,f\n0,0.5\n1,1.0", 2, "several columns"),
        ("####\n0.5\n####\n1", 3, "no number"),
        ("t;f\n0;0,5\n1;1", 2, "several columns"),
        ("0 5\n1 7", 1, "several columns"),
        ("0,5\n1,7", 1, "could part two columns"),
        ("500\n1,500", 2, "thousands"),
        ("0.5\n\n1.O\n", 3, "no number"),
        ("0.5 kN\n1", 1, "no number"),
        ("f\nNaN\n1\n2", 2, "no number"),
        ("f\nn/a\n1\n2", 2, "no number"),
        ("f\nabout 0.5\n1\n2", 2, "no number"),
        ("0\n#N/A\n1", 2, "no number"),
        ("0\n1\ntotal", 3, "no number"),
        ("0\n1e999", 2, "too large"),
    ],
)
def test_a_doubtful_spectrum_is_refused_by_its_row(text, row, cause, folder):
    with pytest.raises(dnl.InputError, match=f"Row {row} of .*{re.escape(cause)}"):
        parse(folder, text)


CONTACT = """
[mesh]
file = "body.geo"
[model]
type = "lps"
horizon = 0.1
E = 1
nu = 0.3
[[crack]]
points = [[0, 0], [1, 0]]
"""


def test_contact_in_a_case():
    case = parse_case(
        CONTACT + "contact = true\nfriction = 0.4\n[problem]\ncontact = true", Path("case.toml")
    )
    assert [(each.crack, each.friction) for each in case.bcs] == [(case.problem["cracks"][0], 0.4), ("*", 0)]
    assert not parse_case(CONTACT + "contact = false", Path("case.toml")).bcs
    case = parse_case(
        CONTACT + "contact = true\n[problem]\ncontact = true\nfriction = 0.3", Path("case.toml")
    )
    assert [each.friction for each in case.bcs] == [0.3, 0.3]


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("friction = 0.4", "friction goes with contact = true"),
        ("contact = false\nfriction = 0.4", "friction goes with contact = true"),
        ("[problem]\nfriction = 0.4", r"In \[problem\]: friction goes with"),
        ("contact = true\nfriction = -1", "zero or more"),
        ("contact = false\n[problem]\ncontact = true", "Keep one"),
    ],
)
def test_bad_contact_in_a_case(more, message):
    with pytest.raises(dnl.InputError, match=message):
        parse_case(CONTACT + more, Path("case.toml"))
