"""Draws a scene with Matplotlib, without a display."""

from collections.abc import Callable
from typing import Any

from mpi4py import MPI

import numpy as np
import scipy.spatial

from dolfinx_nonlocal.io.output import check_output, replacing
from dolfinx_nonlocal.io.results.contact_key import COLOURS, add_key
from dolfinx_nonlocal.io.results.scenes import VIEW, CrackLine, Picture, Scene, Style, Tiles, gather_scene
from dolfinx_nonlocal.mechanics.contact import Status
from dolfinx_nonlocal.support import checks
from dolfinx_nonlocal.support.arrays import Array, grid
from dolfinx_nonlocal.support.collective import together

SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")
_LAYERS = {
    "interior": "#e4e7ec", "Neumann layer (values)": "#8ec3e6", "flux layer": "#f2b35b",
    "Dirichlet layer (values)": "#2166ac", "volume data": "#5aae61", "cut bonds": "#b2182b",
}  # fmt: skip
# The colour of cracks, as RGBA.
_CRACK = (0.91, 0.125, 0.165, 1.0)
# The colour scale spans at least this fraction of the field's size, so that round-off does not fill it.
_LEAST_RANGE = 1e-4


def save_picture(comm: MPI.Comm, path: object, make: Callable[[], Picture], style: Style) -> None:
    """Gather the picture that ``make`` gives, and draw it to a file on rank 0. Collective."""
    with together(comm):
        target = check_output(path, SUFFIXES) if comm.rank == 0 else None
    scene = gather_scene(comm, make())
    with together(comm):
        if target is not None and scene is not None:
            has_two = scene.has_layers or scene.bounds.shape[1] == 3
            draw = _draw_with_close_view if scene.window else _draw if has_two else _draw_alone
            figure = draw(scene, style)
            with replacing(target) as scratch:
                figure.savefig(scratch, dpi=130)


def deformed(scene: Scene, style: Style) -> Array:
    """The corners of the body's tiles, moved by the magnified displacement."""
    return scene.body.corners + (style.scale or 0.0) * scene.body.moves


def _colour_scale(style: Style) -> Any:
    from matplotlib import colormaps, colors
    from matplotlib.cm import ScalarMappable

    assert style.limits is not None
    low, high = style.limits
    pad = max(_LEAST_RANGE * max(abs(low), abs(high)) - (high - low), 0)
    return ScalarMappable(colors.Normalize(low - pad, high + pad), colormaps["viridis"])


def _colours(scene: Scene, tiles: Tiles, style: Style) -> Array:
    colours: Array = _colour_scale(style).to_rgba(tiles.values)
    if not scene.is_fraction:
        colours[tiles.torn] = _CRACK
    colours[:, :3] *= tiles.light[:, None]
    return colours


def draw_field(figure: Any, axes: Any, scene: Scene, style: Style, aspect: int = 25) -> None:
    """Draw the field on the deformed body in 2D or 3D, with its colour bar and its cracks."""
    _draw_body(axes, scene, style)
    figure.colorbar(_colour_scale(style), ax=axes, label=scene.label, aspect=aspect)


def _seam(particles: Tiles, outside: Tiles) -> Tiles:
    """Wider tiles for the particles at a region's edge, to fill the gaps between them and the cells."""
    gaps, nearest = scipy.spatial.KDTree(outside.corners.mean(axis=1)).query(particles.corners.mean(axis=1))
    reach = 0.7 * np.ptp(outside.corners, axis=1).max(axis=1)[nearest] + 1.2 * np.ptp(
        particles.corners[0, :, 0]
    )
    seam = Tiles(*(each[(gaps < reach) | (gaps == gaps.min())] for each in particles))
    corners, moves = (2.2 * each - 1.2 * each.mean(axis=1, keepdims=True) for each in seam[:2])
    return seam._replace(corners=corners, moves=moves)


def _draw_body(axes: Any, scene: Scene, style: Style) -> None:
    solid = scene.bounds.shape[1] == 3
    parts = [part for part in (scene.outside, scene.body) if part is not None]
    if scene.outside is not None and not solid:
        parts.insert(0, _seam(scene.body, scene.outside))
    for part in parts[:1] if solid else parts:  # In 3D the skin hides the particles.
        tiles = part.corners + (style.scale or 0.0) * part.moves
        order = np.argsort(tiles[:, :, 2].mean(axis=1)) if solid else slice(None)
        _fill(axes, tiles[order, :, :2], _colours(scene, part, style)[order], scene.names)
    if solid:
        _draw_edges(axes, scene.bounds)
    elif scene.cracks:
        _draw_cracks(axes, scene.cracks, scene.body.corners, deformed(scene, style))


def _draw_with_close_view(scene: Scene, given: Style) -> Any:
    from matplotlib.figure import Figure

    assert scene.window is not None and scene.outside is not None
    figure, dim = Figure(figsize=(11, 5), layout="constrained"), scene.bounds.shape[1]
    (left, right), close, bounds = figure.subplots(1, 2), scene.closer(), scene.window.bounds
    style, close_style = scene.completed(given), close.completed(given)
    left.set_title(f"The whole body{_magnified(scene, style)}")
    right.set_title(
        f"The region, at {scene.place}" if dim == 3 else f"The region{_magnified(close, close_style)}"
    )
    if dim == 1:
        for axes in (left, right):
            _draw_line(axes, scene.label, scene.body, *[scene.outside] * (axes is left))
        return figure
    _draw_body(left, scene, style)
    # A frame marks the region, however small that is.
    box = bounds[grid(0, 1, dim)[:, :dim], range(dim)] + (style.scale or 0.0) * scene.window.shift
    box, least = box @ VIEW[:2].T if dim == 3 else box, 0.012 * np.ptp(scene.bounds, axis=0).max()
    half = np.maximum(np.ptp(box, axis=0) / 2, least)
    frame = box.mean(axis=0) + half * [[-1, -1], [1, -1], [1, 1], [-1, 1], [-1, -1]]
    left.plot(*frame.T, color=_CRACK, linewidth=1)
    if dim == 3:
        _fill(right, scene.plane.corners, _colours(scene, scene.plane, style), scene.names)
    else:
        _draw_body(right, close, close_style)
        view = bounds + 0.1 * np.ptp(bounds, axis=0).max() * np.array([[-1], [1]])
        right.set(xlim=view[:, 0], ylim=view[:, 1])
    figure.colorbar(_colour_scale(style), ax=right, label=scene.label, aspect=25)
    return figure


def _magnified(scene: Scene, style: Style) -> str:
    return (
        ""
        if scene.moved is None or not style.scale
        else f", deformed (\N{MULTIPLICATION SIGN} {style.scale:g})"
    )


def _draw_line(axes: Any, label: str, *parts: Tiles) -> None:
    x = np.concatenate([part.corners[:, :, 0].mean(axis=1) for part in parts])
    axes.plot(np.sort(x), np.concatenate([part.values for part in parts])[np.argsort(x)])
    axes.set(xlabel="x", ylabel=label)


def _draw_edges(axes: Any, bounds: Array) -> None:
    """Draw three edges of the bounding box, as axes."""
    axes.axison, gap = False, 0.03 * np.ptp(bounds, axis=0).max()
    edges = [((0, 0, 0), (0, -1)), ((1, 0, 0), (0.6, -0.8)), ((0, 0, 0), (-1, 0))]
    for axis, (corner, away) in enumerate(edges):
        ends = np.tile(bounds[corner, range(3)], (2, 1))
        ends[:, axis] = bounds[:, axis]
        line = ends @ VIEW[:2].T + gap * np.array(away)
        axes.plot(*line.T, color="0.35", linewidth=0.8, marker=".", markersize=3)
        low, high = np.where(np.abs(bounds[:, axis]) > 1e-6 * gap, bounds[:, axis], 0.0)
        text = f"{'xyz'[axis]}: {low:.3g} to {high:.3g}"
        slope = np.degrees(np.arctan2(*(line[1] - line[0])[::-1]))
        axes.annotate(
            text, line.mean(axis=0), 9 * np.array(away), textcoords="offset points", rotation=slope,
            ha="center", va="center", fontsize=8, color="0.25",
        )  # fmt: skip


def _draw_cracks(axes: Any, cracks: list[CrackLine], tiles: Array, moved_tiles: Array) -> None:
    before, after = tiles.mean(axis=1), moved_tiles.mean(axis=1)
    tree, width = scipy.spatial.KDTree(before), np.ptp(tiles[0, :, 0])
    for points, statuses in cracks:
        gaps, nearest = tree.query(points, min(24, len(before)))
        # Midway between the faces, and only within the body.
        moved = (after - before)[nearest]
        line = points + (moved.min(axis=1) + moved.max(axis=1)) / 2
        line[gaps[:, 0] > width] = np.nan
        axes.plot(*line.T, color=_CRACK, linewidth=1.1, scalex=False, scaley=False)
        for status in () if statuses is None else (Status.STICKS, Status.SLIDES):
            part = np.where(np.convolve(np.asarray(statuses == status), [1, 1])[:-1, None], line, np.nan)
            axes.plot(*part.T, color=COLOURS[status], linewidth=2.2, scalex=False, scaley=False)
    if any(each.statuses is not None for each in cracks):
        add_key(axes)


def _title(scene: Scene, style: Style) -> str:
    return scene.label if scene.moved is None else f"The body{_magnified(scene, style)}"


def _draw_alone(scene: Scene, given: Style) -> Any:
    """The figure of a body in 1D or 2D that has no layers to show beside it."""
    from matplotlib.figure import Figure

    style = scene.completed(given)
    spans = np.ptp(deformed(scene, style), axis=(0, 1))
    width, height = np.maximum(spans / spans.max() * 6, 1.6) if len(spans) == 2 else (5.5, 3.0)
    figure = Figure(figsize=(width + 2, height + 0.9), layout="constrained")
    axes = figure.subplots()
    if len(spans) == 1:
        _draw_line(axes, scene.label, scene.body)
    else:
        draw_field(figure, axes, scene, style, max(int(4 * height), 10))
    axes.set_title(_title(scene, style))
    return figure


def _draw(scene: Scene, given: Style) -> Any:
    from matplotlib import colors
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    style, dim = scene.completed(given), scene.bounds.shape[1]
    tiles, flat, kind = deformed(scene, style), scene.plane.corners, scene.plane.kind
    # The height over the width of each panel.
    shapes = (
        [0.45, 0.1] if dim == 1 else [float(np.ptp(t[:, :, 1]) / np.ptp(t[:, :, 0])) for t in (tiles, flat)]
    )
    if stacked := shapes[0] < 0.6:
        heights = np.clip(6.2 * np.array(shapes), 0.7, 4)
        figure = Figure(figsize=(8, heights.sum() + 2), layout="constrained")
        left, right = figure.subplots(2, 1, height_ratios=heights)
    else:
        widths = np.clip(4 / np.array(shapes), 2, 6)
        figure = Figure(figsize=(widths.sum() + 2.4, 5.1), layout="constrained")
        left, right = figure.subplots(1, 2, width_ratios=widths)
    palette = colors.to_rgba_array(list(_LAYERS.values()))
    if dim == 1:
        _draw_line(left, scene.label, scene.body)
        flat = np.dstack([flat, np.broadcast_to([0, 0, 1, 1], flat.shape[:2])])
    else:
        draw_field(figure, left, scene, style, 10 if stacked else 25)
    left.set_title(_title(scene, style))
    _fill(right, flat, _colours(scene, scene.plane, style) if dim == 3 else palette[kind], scene.names)
    right.set_title(f"The slice {scene.place}" if dim == 3 else "Layers")
    if dim == 1:
        right.set(aspect="auto", yticks=[])
    if dim < 3:
        shown = [Patch(color=palette[k], label=list(_LAYERS)[k]) for k in np.unique(kind)]
        columns = min(len(shown), 4 if figure.get_figwidth() >= 8 else 2)
        figure.legend(handles=shown, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _fill(axes: Any, tiles: Array, colours: Array, names: list[str]) -> None:
    from matplotlib.collections import QuadMesh

    # One strip of quadrilaterals, with a clear one between each two tiles: Matplotlib draws it in
    # one call, and would loop over separate polygons.
    strip = tiles[:, [[0, 3], [1, 2]]].reshape(-1, 2, 2)
    faces = np.zeros((len(strip) - 1, 4))
    faces[::2] = colours
    axes.add_collection(
        QuadMesh(strip, facecolors=faces, edgecolors="none", antialiased=False, rasterized=True)
    )
    axes.autoscale_view()
    axes.set(aspect="equal", **dict(zip(("xlabel", "ylabel"), names, strict=False)))


def plotted_field(response: str, field: str | None, in_time: bool, has_fronts: bool) -> str:
    """The checked name of the field that a picture shows, for a model that derives a stress or a flux."""
    names = ["von_mises", "u"] if response == "stress" else ["u", "flux"]
    names += [
        "correction",
        "damage",
        *["velocity", "broken"] * in_time,
        *["crack"] * (has_fronts and response == "stress"),
    ]
    return checks.choice("The plotted field", field or names[0], names)


def check_style(scale: Any, limits: Any) -> Style:
    """The checked arguments of a picture."""
    return Style(
        None if scale is None else checks.number("scale", scale),
        None if limits is None else checks.interval("limits", limits),
    )
