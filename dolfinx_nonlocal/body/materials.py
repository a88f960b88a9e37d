"""A model's material constants on a body."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from dolfinx import fem

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.groups import find_groups
from dolfinx_nonlocal.body.transfer import Transfer, ghosted_values, is_lagrange
from dolfinx_nonlocal.body.values import Field
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.models import Model
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.checks import describe_range
from dolfinx_nonlocal.support.collective import count, largest, smallest


class Materials:
    """Each constant as a number, or as a ``Function`` of its own. Every call is collective."""

    def __init__(self, body: Body, model: Model) -> None:
        self._body, self._model = body, model
        self._given = {name: getattr(model, name) for name in model.limits}
        self._constants = {name: self._resolve(name, value) for name, value in self._given.items()}
        functions = [value for value in self._constants.values() if isinstance(value, fem.Function)]
        self.uniform = not functions
        self.degree = max((f.function_space.ufl_element().degree for f in functions), default=0)

    def _resolve(self, name: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return self._by_group(name, value)
        if not isinstance(value, fem.Function):
            return value
        Field(name, value, self._body, ())
        if not is_lagrange(value.function_space):
            raise InputError(f"{name} must be in a Lagrange or DG space. Interpolate it into one.")
        snapshot = fem.Function(value.function_space)
        snapshot.x.array[:] = ghosted_values(value)
        self._check_range(name, snapshot.x.array[value.function_space.dofmap.list])
        return snapshot

    def _by_group(self, name: str, values: Mapping[str | int, float]) -> fem.Function:
        body = self._body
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
        comm, (low, high) = self._body.comm, self._model.limits[name]
        if count(comm, ~((values > low) & (values < high))):
            least, most = (
                smallest(comm, values.min(initial=np.inf)),
                largest(comm, values.max(initial=-np.inf)),
            )
            raise InputError(
                f"{name} must be {describe_range(low, high)} on the whole body, but it ranges from "
                f"{least:g} to {most:g}."
            )

    def require_unchanged(self) -> None:
        """Refuse to go on with an operator that was built for other constants."""
        for name, value in self._given.items():
            changed = getattr(self._model, name) is not value
            if isinstance(value, fem.Function):
                changed |= not np.array_equal(ghosted_values(value), self._constants[name].x.array)
            if count(self._body.comm, changed):
                raise InputError(
                    f"{name} has changed since the problem was built. Only loads may; "
                    "build a new NonlocalProblem."
                )

    def ufl_moduli(self) -> tuple[Any, ...]:
        """The moduli for a form. Numbers become ``Constant``s, so that one compiled form serves all."""
        mesh = self._body.mesh
        constants = {
            name: value if isinstance(value, fem.Function) else fem.Constant(mesh, value)
            for name, value in self._constants.items()
        }
        return self._model.moduli(constants, self._body.dim)

    def moduli(self, points: Transfer) -> tuple[Any, ...]:
        """The moduli at some points: arrays, or numbers where they are uniform."""
        constants = dict(self._constants)
        for name, value in constants.items():
            if isinstance(value, fem.Function):
                constants[name] = points.of_expression(value)[:, 0]
                self._check_range(name, constants[name])
        return self._model.moduli(constants, self._body.dim)
