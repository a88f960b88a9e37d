"""Holding a case against its files and its mesh, before anything is solved."""

from pathlib import Path
from typing import Any

from mpi4py import MPI

import numpy as np
from dolfinx.io.gmsh import MeshData

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.where import selectors
from dolfinx_nonlocal.conditions import Dirichlet, Robin, VolumeConstraint
from dolfinx_nonlocal.errors import InputError
from dolfinx_nonlocal.io.cases.case_files import Case
from dolfinx_nonlocal.io.cases.case_values import Plane
from dolfinx_nonlocal.io.meshes.mesh_files import read_mesh
from dolfinx_nonlocal.io.meshes.vtk.vtu import piece_files
from dolfinx_nonlocal.io.meshes.vtk.xdmf import data_files
from dolfinx_nonlocal.io.output import as_path, check_output
from dolfinx_nonlocal.io.report.page import check_report
from dolfinx_nonlocal.io.results.plots import SUFFIXES, plotted_field
from dolfinx_nonlocal.io.results.result_files import SUFFIXES as RESULT_SUFFIXES
from dolfinx_nonlocal.io.results.result_files import may_write
from dolfinx_nonlocal.particles.limits import DEFAULT_RATIO
from dolfinx_nonlocal.particles.locating import check_points, locate
from dolfinx_nonlocal.support.arrays import Array
from dolfinx_nonlocal.support.collective import extremes


def check_outputs(case: Case, path: Path) -> None:
    """Refuse files that cannot be written, or that would replace an input or each other."""
    inputs = [as_path(file) for file in (case.mesh_file, *case.mesh.get("tags", []))]
    companions = {".xdmf": data_files, ".xmf": data_files, ".pvtu": piece_files}
    inputs += [
        part for file in inputs if (find := companions.get(file.suffix.lower())) for part in find(file)
    ]

    has_region = "region" in case.problem or case.model.follows_cracks

    def writes(result: Path, file: Path) -> bool:
        return may_write(as_path(result), as_path(file), case.has_states, has_region)

    for file in case.inputs:
        written = filter(None, (*case.files, case.history, case.fronts, case.checkpoint))
        if as_path(file).resolve() in {as_path(each).resolve() for each in written}:
            raise InputError(
                f'An output would overwrite "{file}", which the case reads. Choose another name.'
            )

    for file in case.files:
        check_output(file, (".xdmf", ".pvd") if case.has_states else RESULT_SUFFIXES)
        if any(writes(file, mesh) for mesh in inputs):
            raise InputError(
                f'Writing "{file}" would overwrite the mesh. Choose another name for the result.'
            )
    for history, suffixes in (
        (case.history, [".csv"]),
        (case.history_plot, SUFFIXES),
        (case.fronts, [".csv"]),
    ):
        if history:
            check_output(history, suffixes)
    if (
        case.plot
        and case.history_plot
        and as_path(case.plot).resolve() == as_path(case.history_plot).resolve()
    ):
        raise InputError(f'plot and history_plot are both "{case.plot}". Give each a name of its own.')
    if case.fronts:
        others = filter(None, (*inputs, *case.files, case.history, path))
        if as_path(case.fronts).resolve() in {as_path(file).resolve() for file in others}:
            raise InputError(f'fronts = "{case.fronts}" would overwrite another file of the case.')
    if case.report:
        check_report(case.report)
        others = filter(None, (*inputs, *case.inputs, case.checkpoint, path))
        if as_path(case.report).resolve() in {as_path(file).resolve() for file in others}:
            raise InputError(f'report = "{case.report}" would overwrite another file of the case.')
    if case.checkpoint:
        target = check_output(case.checkpoint, None)
        others = filter(None, (*inputs, case.plot, case.history, case.history_plot, case.fronts, path))
        taken = target.resolve() in {as_path(file).resolve() for file in others}
        if taken or any(writes(file, target) for file in case.files):
            raise InputError(f'The checkpoint "{case.checkpoint}" would overwrite another file of the case.')
    if case.plot:
        check_output(case.plot, (*SUFFIXES, ".gif") if case.has_states else SUFFIXES)
    if case.plot or case.report:
        has_fronts = any(crack.points.shape[1] == 3 for crack in case.problem["cracks"])
        has_fronts |= case.may_have_cracks and not case.problem["cracks"]  # The mesh is not known yet.
        plotted_field(case.model.response, case.plot_options["field"], case.time is not None, has_fronts)


def read_case_mesh(comm: MPI.Comm, case: Case) -> MeshData:
    """A case's mesh. Its planes, such as ``{ x = 0 }``, get a tolerance that suits that mesh. Collective."""
    data = read_mesh(case.mesh_file, comm, **case.mesh)
    low, high = extremes(comm, data.mesh.geometry.x)
    for selector in (selector for bc in case.bcs for selector in selectors(bc.where)):
        if isinstance(selector, Plane):
            selector.fit((high - low).max())
    return data


def check_probes(case: Case, data: MeshData) -> Array:
    """A case's probes, once they are known to lie in the body. Collective."""
    if not len(case.probes):
        return np.zeros((0, data.mesh.topology.dim))
    probes = check_points(body := Body(data), case.probes)
    horizon = 0.0 if case.model.follows_cracks else case.model.horizon  # Only a tolerance depends on it.
    locate(body, case.problem.get("spacing", horizon / DEFAULT_RATIO), probes, "The probe")
    return probes


def labelled_supports(case: Case) -> dict[str, Any]:
    """The ``where`` of each support of a case, by the label that a report gives it."""
    return {
        ", ".join(getattr(selector, "__name__", str(selector)) for selector in selectors(bc.where)): bc.where
        for bc in case.bcs
        if isinstance(bc, Dirichlet | Robin | VolumeConstraint)
    }
