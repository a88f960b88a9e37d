"""Draws the cracks of a 3D part: inside the see-through part, from close by, and K along their fronts."""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.body.surfaces import area_vectors
from dolfinx_nonlocal.io.output import replacing
from dolfinx_nonlocal.io.results.animations import encode_frame, write_gif
from dolfinx_nonlocal.io.results.contact_key import COLOURS, add_key
from dolfinx_nonlocal.io.results.scenes import VIEW
from dolfinx_nonlocal.mechanics.state import FrontLine
from dolfinx_nonlocal.support.arrays import Array, unit_vectors

# The colours of the part and of the cracks' faces, as RGB.
_PART, _CRACK = (0.35, 0.45, 0.6), np.array([0.95, 0.62, 0.55])
# The cosine of the angle between two facets above which they make no edge.
_SMOOTH = 0.85
# The inches of a picture, and how long an animation shows each frame.
_SIZE, _MILLISECONDS = (12, 4), 400


class CrackScene(NamedTuple):
    """What a picture of the cracks shows."""

    points: Array  #: The corners of the part's skin.
    skin: Array  #: Its triangles, as indices. They face outwards.
    faces: Array  #: The corners of the cracks' triangles, as far as they lie in the part.
    fronts: tuple[tuple[FrontLine, ...], ...]  #: Those of each state so far.
    statuses: Array | None = None  #: If any crack has contact, the `Status` of each of the faces.
    starts: Array | None = None  #: The points at which cracks start.


def _edges(scene: CrackScene, view: Array) -> Array:
    """The part's sharp edges, and its outline in a view."""
    sides = np.sort(scene.skin[:, [[0, 1], [1, 2], [2, 0]]].reshape(-1, 2))
    order = np.lexsort(sides.T)
    pairs = np.flatnonzero((sides[order[1:]] == sides[order[:-1]]).all(axis=1))
    normals = unit_vectors(area_vectors(scene.points[scene.skin]))
    a, b = normals[order[pairs] // 3], normals[order[pairs + 1] // 3]
    shown = ((a * b).sum(axis=1) < _SMOOTH) | ((a @ view[2]) * (b @ view[2]) < -1e-9)
    return scene.points[sides[order[pairs[shown]]]]


def _close_view(faces: Array) -> Array:
    """Right, up and towards the eye: nearly square on to the cracks, but so that their bend shows."""
    areas = area_vectors(faces)
    normal = np.linalg.eigh(areas.T @ unit_vectors(areas))[1][:, 2] if len(faces) else VIEW[2]
    eye = unit_vectors(normal * (1 if normal @ VIEW[2] >= 0 else -1) + 0.6 * VIEW[2])
    right = unit_vectors(np.cross([0, 0, 1] if abs(eye[2]) < 0.9 else [0, 1, 0], eye))
    return np.array([right, np.cross(eye, right), eye])


def _draw_part(axes: Any, scene: CrackScene, view: Array, colours: Any, width: float) -> None:
    from matplotlib.collections import LineCollection, PolyCollection

    def add(collection: Any) -> None:
        axes.add_collection(collection, autolim=False)

    add(PolyCollection(scene.points[scene.skin] @ view[:2].T, facecolors=[(*_PART, 0.07)], antialiased=False))
    faces = scene.faces[order := np.argsort(scene.faces.mean(axis=1) @ view[2])]
    tints = (
        _CRACK
        if scene.statuses is None
        else 0.25 + 0.75 * np.array([*COLOURS.values()])[scene.statuses[order]]
    )
    light = 0.45 + 0.55 * np.abs(unit_vectors(area_vectors(faces)) @ unit_vectors(view[2] + 0.6 * view[1]))
    add(
        PolyCollection(
            faces @ view[:2].T, facecolors=light[:, None] * tints, edgecolors="face", linewidths=0.3
        )
    )
    add(LineCollection(_edges(scene, view) @ view[:2].T, colors=[_PART], linewidths=0.6))
    for state in scene.fronts:
        for _, points, k in state:
            segments = np.stack([points[:-1], points[1:]], axis=1) @ view[:2].T
            widths = width * (2 if state is scene.fronts[-1] else 1)
            add(
                LineCollection(
                    segments,
                    colors=colours.to_rgba((k[:-1] + k[1:]) / 2),
                    linewidths=widths,
                    capstyle="round",
                )
            )
    if scene.starts is not None:
        axes.plot(*(view[:2] @ scene.starts.T), "*", color="C3", markersize=11)
    axes.set_aspect("equal")
    axes.set_axis_off()


def _frame(axes: Any, points: Array, view: Array, margin: float) -> None:
    """Show a square around some points."""
    low, high = np.quantile(points.reshape(-1, 3) @ view[:2].T, [0, 1], axis=0)
    x, y = (low + high)[:, None] / 2 + (0.5 + margin) * (high - low).max() * np.array([-1, 1])
    axes.set(xlim=x, ylim=y)


def _draw(
    scene: CrackScene, last: CrackScene, limits: tuple[float, float] | None, title: str, dpi: int
) -> Any:
    """The figure of a scene, with the view and the colours that suit the last one of its run."""
    from matplotlib import cm, colors
    from matplotlib.figure import Figure

    values = np.concatenate([np.zeros(0), *(line.k for state in last.fronts for line in state)])
    top = values.max(initial=0.0) or 1.0
    colours = cm.ScalarMappable(colors.Normalize(*limits or (min(values.min(initial=top), 0.9 * top), top)))
    figure = Figure(figsize=_SIZE, dpi=dpi, layout="constrained")
    (whole, close, along), view = figure.subplots(1, 3), _close_view(last.faces)
    _draw_part(whole, scene, VIEW, colours, 0.4)
    _frame(whole, scene.points, VIEW, 0.02)
    _draw_part(close, scene, view, colours, 1.3)
    _frame(close, last.faces if len(last.faces) else last.points, view, 0.1)
    whole.set_title(title)
    close.set_title("The cracks and their fronts" if scene.starts is None else "Where a crack starts")
    if scene.statuses is not None:
        add_key(close)
    figure.colorbar(colours, ax=close, label="K", aspect=25)
    for state in scene.fronts:
        for crack, points, k in state:
            marks = np.r_[0, np.linalg.norm(np.diff(points, axis=0), axis=1).cumsum()]
            style = (
                {"color": f"C{crack}"} if state is scene.fronts[-1] else {"color": "0.75", "linewidth": 0.8}
            )
            along.plot(marks / marks[-1], k, **style)
    along.set(
        xlabel="share of the front's length", xlim=(0, 1), ylim=(0, 1.05 * top), title="K along the fronts"
    )
    along.grid(alpha=0.3)
    return figure


def save_cracks(target: Path, scene: CrackScene, limits: tuple[float, float] | None, title: str) -> None:
    """Replace a picture."""
    with replacing(target) as scratch:
        _draw(scene, scene, limits, title, 130).savefig(scratch)


class CrackAnimation:
    """A GIF of growing cracks, which rank 0 writes. `finish` gives all frames the view of the last."""

    def __init__(self, target: Path, limits: tuple[float, float] | None) -> None:
        self._target, self._limits = target, limits
        self._scenes, self._frames = list[tuple[CrackScene, str]](), list[bytes]()

    def _render(self, scene: CrackScene, title: str) -> bytes:
        return encode_frame(_draw(scene, self._scenes[-1][0], self._limits, title, 80), 0.0, _MILLISECONDS)

    def add(self, scene: CrackScene, title: str) -> None:
        """Draw a frame, and replace the file by one that has it."""
        if self._scenes:  # The part stays the same.
            scene = scene._replace(points=self._scenes[0][0].points, skin=self._scenes[0][0].skin)
        self._scenes.append((scene, title))
        self._frames.append(self._render(scene, title))
        write_gif(self._target, (80 * _SIZE[0], 80 * _SIZE[1]), self._frames)

    def finish(self) -> None:
        """Draw the earlier frames again."""
        self._frames[:-1] = (self._render(*each) for each in self._scenes[:-1])
        write_gif(self._target, (80 * _SIZE[0], 80 * _SIZE[1]), self._frames)
