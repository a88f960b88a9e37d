"""The text and the data of a report's page. page.js draws them with plotly.js, which the page holds."""

import base64
import json
from html import escape
from importlib import resources, util
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.io.output import check_output, replacing
from dolfinx_nonlocal.io.report.views import Triangles, View
from dolfinx_nonlocal.support.arrays import Array

# The most characters of one text, the most warnings, and the most points of all curves together.
_CHARACTERS, _WARNINGS, _POINTS = 40_000, 50, 30_000
# The few points at a tip would take most of the colour scale.
_SHOWN_QUANTILE = 0.998
# The page loads nothing, from anywhere. WebGL plots compile code as they run.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


class Curves(NamedTuple):
    """One plot: by their names, some curves of x and y."""

    across: str
    up: str
    lines: dict[str, tuple[list[Any], list[Any]]]
    is_logarithmic: bool = False


class Page(NamedTuple):
    """What a report says. All text is plain."""

    title: str
    answer: list[str]  #: The result in a sentence, and any that add to it.
    warnings: list[str]
    summary: str
    inputs: dict[str, str]  #: By their headings, the case file and whatever else went in.
    curves: list[Curves]
    dim: int
    part: Triangles
    label: str
    views: list[View]
    limits: tuple[float, float] | None = None  #: The ends of the colour bar, unless they follow the field.


def check_report(path: Path) -> None:
    """Refuse a report that could not be written."""
    check_output(path, (".html", ".htm"))
    if util.find_spec("plotly") is None:
        raise InputError(f'The report "{path}" needs plotly. Install it with pip or conda.')


def _text(text: str, most: int = _CHARACTERS) -> str:
    return escape(text if len(text) <= most else f"{text[:most]}\n[{len(text) - most:,} more characters]")


def _packed(array: Array, kind: str) -> str:
    return base64.b64encode(np.ascontiguousarray(array, dtype=kind).tobytes()).decode()


def _curves(curves: list[Curves]) -> list[dict[str, Any]]:
    """Names are escaped, since plotly.js reads some tags in them."""
    most, found = _POINTS // max(sum(len(each.lines) for each in curves), 1) + 2, []
    for across, up, lines, is_logarithmic in curves:
        traces = []
        for name, columns in lines.items():
            x, y = np.array(columns, dtype=float).reshape(2, -1)
            kept = np.linspace(0, len(x) - 1, min(len(x), most)).astype(np.int64)
            traces.append(
                {"name": _text(name, 100), "x": _packed(x[kept], "<f8"), "y": _packed(y[kept], "<f8")}
            )
        found.append(
            {"across": _text(across, 100), "up": _text(up, 100), "log": is_logarithmic, "lines": traces}
        )
    return found


def _data(page: Page) -> dict[str, Any]:
    # Points are measured from the part's corner, since 32 bits would blur a part that is far from zero.
    origin = page.part.points.min(axis=0)
    known = [values for view in page.views if len(values := view.values[np.isfinite(view.values)])] or [
        np.zeros(1)
    ]
    low = min(float(each.min()) for each in known)
    high = max(float(np.quantile(each, _SHOWN_QUANTILE if page.dim > 1 else 1)) for each in known)
    low, high = page.limits or (low, high)
    high = max(high, low + 1e-4 * max(abs(low), abs(high)) + 1e-300)

    def points(x: Array) -> str:
        return _packed(x - origin, "<f4")

    def triangles(given: Triangles) -> dict[str, str]:
        return {"points": points(given.points), "corners": _packed(given.corners, "<u4")}

    kind = "<u2" if page.dim == 1 else "u1"
    views = [
        {
            "title": view.title,
            "values": _packed(
                np.nan_to_num((view.values - low) / (high - low)).clip(0, 1) * np.iinfo(kind).max + 0.5, kind
            ),
            "faces": triangles(view.faces),
            **{name: points(getattr(view, name)) for name in ("lines", "broken", "starts")},
        }
        for view in page.views
    ]
    return {
        "dim": page.dim, "origin": origin.tolist(), "part": triangles(page.part), "label": page.label,
        "limits": [low, high], "views": views, "curves": _curves(page.curves),
    }  # fmt: skip


def _body(page: Page) -> str:
    warnings = list(dict.fromkeys(page.warnings))
    if len(warnings) > _WARNINGS:
        warnings[_WARNINGS:] = [f"And {len(warnings) - _WARNINGS:,} more."]
    listed = "".join(f"<li>{_text(each, 2000)}</li>" for each in warnings)
    first, *others = page.answer[:_WARNINGS]
    details = "".join(f"<p>{_text(each, 2000)}</p>" for each in others)
    inputs = "".join(f"<h3>{_text(name)}</h3><pre>{_text(text)}</pre>" for name, text in page.inputs.items())
    return f"""<h1>{_text(page.title)}</h1>
<section id="answer"><p class="headline">{_text(first)}</p>{details}</section>
<section id="warnings" class="{"some" if warnings else "none"}"><h2>Warnings</h2>
{f"<ul>{listed}</ul>" if warnings else "<p>There were none.</p>"}</section>
<details id="summary"><summary>All figures</summary><pre>{_text(page.summary)}</pre></details>
<section id="input"><h2>Input</h2>{inputs}</section>
<section id="curves"{"" if page.curves else " hidden"}><h2>Curves</h2></section>
<section id="part"><h2>The part</h2>
<noscript>The curves and the part need JavaScript.</noscript>
<div id="controls">
<label id="stepper">State <input id="state" type="range" min="0" max="{len(page.views) - 1}"></label>
<output id="state-title"></output>
<label id="seer"><input id="see-through" type="checkbox"> See through</label>
<label id="zoomer"><input id="close" type="checkbox"> Close to the cracks</label>
</div>
<div id="view"></div></section>"""


def write_page(target: Path, page: Page) -> None:
    """Replace a report. One rank calls this."""
    from plotly.offline import get_plotlyjs

    style, script = (
        resources.files(__package__).joinpath(f"page.{kind}").read_text("utf-8") for kind in ("css", "js")
    )
    data = json.dumps(_data(page)).replace("<", "\\u003c")
    text = f"""<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="{_POLICY}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{_text(page.title)}</title>
<style>{style}</style></head>
<body>{_body(page)}
<script id="data" type="application/json">{data}</script>
<script>{get_plotlyjs()}</script>
<script>{script}</script>
</body></html>
"""
    with replacing(target) as scratch:
        scratch.write_text(text, "utf-8", errors="replace")
