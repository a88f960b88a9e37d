"""A model's material constants on a body."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import ufl
from dolfinx import fem

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.groups import find_groups
from dolfinx_nonlocal.body.sampling import CellSamples
from dolfinx_nonlocal.body.transfer import Transfer, is_lagrange
from dolfinx_nonlocal.body.values import Field, digest, is_ufl, terminals
from dolfinx_nonlocal.errors import InputError, warn
from dolfinx_nonlocal.models import RESISTANCES, UNBREAKABLE, Model
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.checks import describe_range
from dolfinx_nonlocal.support.collective import count, extremes, total


class Materials:
    """The material constants on a body, each a number or a copy of a field. Every call is collective."""

    def __init__(self, body: Body, model: Model) -> None:
        self.body, self.model = body, model
        self._require_current_model()
        self._given = {name: getattr(model, name) for name in model.limits}
        self._fields: dict[str, Field] = {}
        #: Numbers and ``Function``s, which a form can take.
        self._constants = {
            name: self._resolve(name, value) for name, value in self._given.items() if value is not None
        }
        self._fingerprints = {name: self._fingerprint(name, value) for name, value in self._given.items()}
        functions = [self._constants[name] for name in model.in_moduli if name in self._fields]
        self.uniform = not functions
        self.degree = max((f.function_space.ufl_element().degree for f in functions), default=0)

    @functools.cached_property
    def _samples(self) -> CellSamples:
        return CellSamples(self.body, 2)

    def _resolve(self, name: str, value: Any) -> Any:
        if isinstance(value, float):
            return value
        value = self._by_group(name, value) if isinstance(value, Mapping) else value
        Field(name, value, self.body, ())
        if name in RESISTANCES:  # No form needs it, and it may be infinite.
            self._fields[name] = Field(name, _capped(self.body, value), self.body, ())
            self.at(name, self._samples.points)
            return None
        if is_ufl(value):
            value = ufl.replace(
                value, {terminal: _copy(self.body, terminal) for terminal in terminals(value)}
            )
        self._fields[name] = field = Field(name, value, self.body, ())
        if isinstance(value, fem.Function) and is_lagrange(value.function_space) and not field.is_inherited:
            self._check_range(name, value.x.array[value.function_space.dofmap.list])
            return value
        values = self._samples.by_cell(field.at(self._samples.points))
        self._check_range(name, values)
        # A polynomial through a jump overshoots. Where that could leave the range, take the cell's mean.
        (low, high), spread = self.model.limits[name], np.ptp(values, axis=1)
        risky = (values.min(axis=1) - 2 * spread <= low) | (values.max(axis=1) + 2 * spread >= high)
        values[risky] = values[risky].mean(axis=1, keepdims=True)
        return self._samples.function(values)

    def _fingerprint(self, name: str, value: Any) -> bytes:
        if is_ufl(value):
            return digest(terminals(value))
        return digest([self._fields[name].at(self._samples.points)]) if callable(value) else b""

    def _by_group(self, name: str, values: Mapping[str | int, float]) -> fem.Function:
        body = self.body
        groups = [group for group in body.groups if group.dim == body.dim]
        function = fem.Function(fem.functionspace(body.mesh, ("DG", 0)))
        dofs = function.function_space.dofmap.list[: body.cells, 0]
        by_cell = np.full(body.cells, np.nan)
        for label, value in values.items():
            cells = np.concatenate([group.entities for group in find_groups(groups, label, "cell", groups)])
            cells = cells[cells < body.cells]
            if count(body.comm, np.abs(by_cell[cells] - value) > 0):
                raise InputError(
                    f'{name} has two values on the cells that group "{label}" shares with another group. '
                    "Keep one of them."
                )
            by_cell[cells] = value
        if missing := count(body.comm, np.isnan(by_cell)):
            left = [
                f'"{g}"'
                for g in groups
                if count(body.comm, np.isnan(by_cell[g.entities[g.entities < body.cells]]))
            ]
            what = f"the cell group {', '.join(left)}" if left else f"{missing} cells that are in no group"
            raise InputError(f"{name} has no value for {what}. Give every cell one.")
        function.x.array[dofs] = by_cell
        function.x.scatter_forward()
        return function

    def _check_range(self, name: str, values: Array) -> None:
        comm, (low, high) = self.body.comm, self.model.limits[name]
        if count(comm, ~((values > low) & (values < high))):
            least, most = extremes(comm, values.reshape(-1))
            raise InputError(
                f"{name} must be {describe_range(low, high)} on the whole body, but it ranges from "
                f"{least:g} to {most:g}."
            )

    def _require_current_model(self) -> None:
        for name in self.model.limits:
            if count(self.body.comm, self.model.outdated(name)):
                raise InputError(
                    f"{name} has changed since the model was made, which reads a Constant once. "
                    f"Make a new {type(self.model).__name__}, and a new NonlocalProblem."
                )

    def require_unchanged(self) -> None:
        """Refuse to go on with an operator that was built for other constants."""
        self._require_current_model()
        for name, value in self._given.items():
            changed = (
                self._fingerprint(name, value) != self._fingerprints[name]
                or getattr(self.model, name) is not value
            )
            if count(self.body.comm, changed):
                raise InputError(
                    f"{name} has changed since the problem was built. Only loads may; "
                    "build a new NonlocalProblem."
                )

    def warn_if_unresolved(self, particles: Transfer) -> None:
        """Warn if the finite elements see another material than the particles do."""
        comm = self.body.comm
        for name in self.model.in_moduli:
            if name in self._fields and self._fields[name].value is not self._constants[name]:
                exact = self._fields[name].at(particles)
                missed = total(comm, np.abs(particles.of_expression(self._constants[name]) - exact).sum())
                if missed > 0.02 * (size := total(comm, np.abs(exact).sum())):
                    warn(
                        f"The mesh does not resolve {name}: the local solve sees it {missed / size:.0%} "
                        "off, and so the layers' data are wrong. Refine the mesh, or let its cells "
                        "follow the materials."
                    )

    def ufl_moduli(self) -> tuple[Any, ...]:
        """The moduli for a form. Numbers become ``Constant``s, so that one compiled form serves all."""
        values = {name: self._constants[name] for name in self.model.in_moduli}
        constants = {
            name: v if name in self._fields else fem.Constant(self.body.mesh, v) for name, v in values.items()
        }
        return self.model.moduli(constants, self.body.dim)

    def varies(self, name: str) -> bool:
        """Whether a constant is more than a number."""
        return name in self._fields

    def is_by_group(self, name: str) -> bool:
        """Whether a constant has a number for each cell group."""
        return isinstance(self._given[name], Mapping)

    def at(self, name: str, points: Transfer) -> Any:
        """One material constant at some points: an array, or a number if it is uniform."""
        if name not in self._fields:
            return self._constants[name]
        values = self._fields[name].at(points)[:, 0]
        self._check_range(name, values)
        return values

    def moduli(self, points: Transfer) -> tuple[Any, ...]:
        """The moduli at some points, in the same forms."""
        return self.model.moduli(
            {name: self.at(name, points) for name in self.model.in_moduli}, self.body.dim
        )

    def expansion(self, points: Transfer) -> Any:
        """The strain for one degree that needs no stress, at some points."""
        return self.model.expansion_in_plane(self.at("expansion", points), self.moduli(points), self.body.dim)


def can_break(resistance: Any) -> Any:
    """Flags for the fracture energies or strengths that are finite, and not interpolated from infinity."""
    return resistance < 1e-100 * UNBREAKABLE


def _capped(body: Body, value: Any) -> Any:
    """A copy of a field of fracture energy or strength, with `UNBREAKABLE` for infinity."""
    if not is_ufl(value):
        return lambda x: np.minimum(value(x), UNBREAKABLE)
    copies = {terminal: _copy(body, terminal) for terminal in terminals(value)}
    for copy in copies.values():
        numbers = copy.value if isinstance(copy, fem.Constant) else copy.x.array
        np.minimum(numbers, UNBREAKABLE, out=numbers)
    return ufl.replace(value, copies)


def _copy(body: Body, terminal: Any) -> Any:
    if isinstance(terminal, fem.Constant):
        return fem.Constant(body.root.mesh, terminal.value.copy())
    duplicate = terminal.collapse() if len(terminal.function_space.component()) else terminal.copy()
    duplicate.x.scatter_forward()
    return duplicate
