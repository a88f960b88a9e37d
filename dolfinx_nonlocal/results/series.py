"""Many solutions in one file."""

import os
from typing import Self

from mpi4py import MPI

import numpy as np

from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.io.output import as_path, check_output, check_suffix
from dolfinx_nonlocal.io.results.animations import Animation
from dolfinx_nonlocal.io.results.collections import Collection
from dolfinx_nonlocal.io.results.crack_views import CrackAnimation
from dolfinx_nonlocal.io.results.plots import check_style
from dolfinx_nonlocal.io.results.scenes import gather_scene
from dolfinx_nonlocal.results.crack_scenes import crack_faces, make_crack_scene, write_faces
from dolfinx_nonlocal.results.solution import Solution
from dolfinx_nonlocal.support.collective import together

SUFFIXES = (".xdmf", ".pvd", ".gif")
# The few particles at a tip would take most of the colour scale.
_SHOWN_QUANTILE = 0.998


class Series:
    """A file of many states, which is whole after each `write`. So a run that is killed leaves what it had.

    For ParaView, the surfaces of static or growing 3D cracks go into ``<stem>_cracks.pvd`` beside it.

    Args:
        path: ``.xdmf`` or ``.pvd`` for ParaView, or ``.gif`` for an animation.
        field: The field that an animation shows, as `Solution.plot` takes it.
        scale: The magnification of the displacement in an animation. By default it suits all states.
        limits: The ends of the colour bar of an animation. By default they span all states.
        append: For a resumed run: keep those states of an existing file that are earlier than the new ones.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        field: str | None = None,
        *,
        scale: float | None = None,
        limits: tuple[float, float] | None = None,
        append: bool = False,
    ) -> None:
        self._path = check_suffix(as_path(path), SUFFIXES)
        self._field = field
        self._style = style = check_style(scale, limits)
        self._file: Animation | CrackAnimation | Collection = (
            Animation(self._path, style) if self._path.suffix.lower() == ".gif" else Collection(self._path)
        )
        self._is_closed, self._appends = False, append
        self._comm: MPI.Comm | None = None
        self._cracks = Collection(self._path.with_name(f"{self._path.stem}_cracks.pvd"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        self._is_closed = True
        # An error may have struck one rank alone.
        if kind is None and self._comm is not None and not isinstance(self._file, Collection):
            with together(self._comm):
                if self._comm.rank == 0:
                    self._file.finish()

    def write(self, solution: Solution) -> None:
        """Add a state to the series. Collective."""
        if not isinstance(solution, Solution):
            raise InputError(f"A Series takes a Solution, not {type(solution).__name__}.")
        if self._is_closed:
            raise InputError(f'The series "{self._path}" is closed. Write inside its with block.')
        comm, time = solution._cloud.comm, None if solution.velocity is None else solution.time
        if self._appends and time is None:
            raise InputError("append is for the states of evolve, whose times say what to keep.")
        with together(comm):
            if comm.rank == 0:
                check_output(self._path, SUFFIXES)
                if self._appends and self._comm is None and self._path.exists():
                    assert not isinstance(self._file, CrackAnimation)
                    self._file.keep_before(solution.time * (1 - 1e-12))
        if (
            self._comm is None
            and isinstance(self._file, Animation)
            and solution._plotted(self._field) == "crack"
        ):
            self._file = CrackAnimation(self._path, self._style.limits)
        self._comm = comm
        if isinstance(self._file, CrackAnimation):
            solution._plotted("crack")
            scene = make_crack_scene(solution._state)
            with together(comm):
                if comm.rank == 0:
                    self._file.add(scene, solution._title())
            return
        if isinstance(self._file, Animation):
            self._draw(comm, self._file, solution)
            return
        solution.write(self._file.next_file())
        with together(comm):
            if comm.rank == 0:
                self._file.add(time, not solution._cloud.region.is_whole)
        if time is None and (solution.cracks or len(solution.crack_starts)) and solution.x.shape[1] == 3:
            faces = crack_faces(solution._state)
            with together(comm):
                if comm.rank == 0:
                    write_faces(self._cracks.next_file(), *faces)
                    self._cracks.add(None, False)

    def _draw(self, comm: MPI.Comm, animation: Animation, solution: Solution) -> None:
        if solution.x.shape[1] == 1:
            raise InputError("An animation needs a 2D or 3D body. Write the series as .xdmf or .pvd.")
        scene = gather_scene(comm, solution._picture(solution._plotted(self._field)))
        with together(comm):
            if scene is not None:
                if solution.cracks and not scene.is_fraction:
                    top = min(float(np.quantile(scene.body.values, _SHOWN_QUANTILE)), scene.limits[1])
                    scene = scene._replace(limits=(scene.limits[0], top))
                animation.add(scene.closer(), solution._title(), solution.time)
