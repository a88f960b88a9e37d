"""A GIF that grows by a frame at a time."""

import contextlib
import pickle
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.io.output import replacing
from dolfinx_nonlocal.io.results.plots import deformed, draw_field
from dolfinx_nonlocal.io.results.scenes import Scene, Style
from dolfinx_nonlocal.support.arrays import Array

# How long each frame is shown.
_MILLISECONDS = 120
# The margin around the body, as a fraction of its size.
_MARGIN = 0.07


class _Look(NamedTuple):
    style: Style
    view: list[list[float]]


def _encode(frame: Any, time: float, milliseconds: int = _MILLISECONDS) -> bytes:
    """A GIF frame's bytes, with its own colours, after a comment that has its time."""
    from PIL import GifImagePlugin

    text = f"t={time!r}".encode()
    pixels = GifImagePlugin.getdata(frame.quantize(255), duration=milliseconds, include_color_table=True)
    return b"".join([b"!\xfe", bytes([len(text)]), text, b"\0", *pixels])


def encode_frame(figure: Any, time: float, milliseconds: int = _MILLISECONDS) -> bytes:
    """A figure as the bytes of a GIF frame."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    (canvas := FigureCanvasAgg(figure)).draw()
    return _encode(Image.fromarray(np.asarray(canvas.buffer_rgba())[:, :, :3]), time, milliseconds)


def write_gif(target: Path, size: tuple[int, int], frames: list[bytes]) -> None:
    """Replace a GIF by one of some frames."""
    from PIL import GifImagePlugin, Image

    head = GifImagePlugin.getheader(Image.new("P", size), info={"loop": 0, "duration": _MILLISECONDS})[0]
    with replacing(target) as scratch:
        scratch.write_bytes(b"".join([*head, *frames, b";"]))


class Animation:
    """A GIF of a series of states, which rank 0 writes.

    What a style leaves open follows the widest range so far. So that all frames look alike in the end, the
    scenes wait in a temporary file until `finish`.
    """

    def __init__(self, target: Path, style: Style) -> None:
        self._target, self._style, self._size = target, style, (0, 0)
        self._kept, self._frames = list[bytes](), list[tuple[_Look, bytes]]()
        self._widest: Scene | None = None
        self._spool: Any = None

    def keep_before(self, time: float) -> None:
        """Begin with the earlier frames of the existing file."""
        from PIL import Image, ImageSequence

        try:
            with Image.open(self._target) as image:
                for frame in ImageSequence.Iterator(image):
                    if (then := float(frame.info["comment"].removeprefix(b"t="))) < time:
                        self._kept.append(_encode(frame.convert("RGB"), then))
                        self._size = frame.size
        except (OSError, KeyError, ValueError, EOFError):
            raise InputError(f'Cannot add to "{self._target}": no Series has written it.') from None

    def add(self, scene: Scene, title: str, time: float) -> None:
        """Draw a frame, and replace the file by one that has it."""
        widest = self._widest or scene
        self._widest = scene._replace(
            moved=None if scene.moved is None else max(scene.moved, widest.moved or 0),
            limits=(min(scene.limits[0], widest.limits[0]), max(scene.limits[1], widest.limits[1])),
        )
        style = self._widest.completed(self._style)
        look = _Look(style, self._view_of([scene], style))
        self._frames.append((look, self._draw(scene, title, time, look)))
        self._write()
        self._spool = self._spool or tempfile.TemporaryFile(dir=self._target.parent)  # noqa: SIM115
        pickle.dump((scene._replace(plane=scene.body), title, time), self._spool)

    def finish(self) -> None:
        """Draw again the frames that do not look as all should."""
        if self._spool is None or self._widest is None:
            return
        with contextlib.closing(self._spool):
            style = self._widest.completed(self._style)
            look = _Look(style, self._view_of((scene for scene, *_ in self._spooled()), style))
            for k, (scene, title, time) in enumerate(self._spooled()):
                if self._frames[k][0] != look:
                    self._frames[k] = look, self._draw(scene, title, time, look)
            self._write()
        self._spool = None

    def _spooled(self) -> Iterator[tuple[Scene, str, float]]:
        self._spool.seek(0)
        return (pickle.load(self._spool) for _ in self._frames)

    def _view_of(self, scenes: Any, style: Style) -> list[list[float]]:
        """The last frame's view, or a wider one if the scenes leave that."""
        boxes = [_box(deformed(scene, style)[:, :, :2].reshape(-1, 2)) for scene in scenes]
        box = _box(np.vstack(boxes))
        if self._frames and (last := self._frames[-1][0]).style.scale == style.scale:
            box = _box(np.vstack([box, last.view]))
            if (box == last.view).all():
                return last.view
        return (box + _MARGIN * np.ptp(box, axis=0).max() * np.array([[-1], [1]])).tolist()

    def _draw(self, scene: Scene, title: str, time: float, look: _Look) -> bytes:
        from matplotlib.figure import Figure

        view = np.array(look.view)
        if not self._size[0]:
            width, height = np.ptp(view, axis=0) * 470 / np.ptp(view, axis=0).max()
            self._size = round(max(width, 225)) + 160, round(max(height, 110)) + 80
        figure = Figure(figsize=(np.array(self._size) + 0.01) / 90, dpi=90, layout="constrained")
        axes = figure.subplots()
        draw_field(figure, axes, scene, look.style)
        magnified = f", displacement \N{MULTIPLICATION SIGN} {look.style.scale:g}"
        axes.set(xlim=view[:, 0], ylim=view[:, 1])
        axes.set_title(title + magnified * (look.style.scale not in (0, 1)), fontsize=10)
        return encode_frame(figure, time)

    def _write(self) -> None:
        write_gif(self._target, self._size, [*self._kept, *(data for _, data in self._frames)])


def _box(points: Array) -> Array:
    return np.array([points.min(axis=0), points.max(axis=0)])
