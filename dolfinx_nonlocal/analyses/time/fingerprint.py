"""A few numbers that tell one problem from another, so that a checkpoint resumes only its own.

They describe what the user stated, and not how it is discretised, which a later release may change.
"""

from typing import Any

import numpy as np

from dolfinx_nonlocal.body.body import Body
from dolfinx_nonlocal.body.quadrature import sample
from dolfinx_nonlocal.body.values import Field
from dolfinx_nonlocal.boundary.resolved import ResolvedCondition
from dolfinx_nonlocal.cracks.crack_set import CrackSet
from dolfinx_nonlocal.discretisation.medium import Medium
from dolfinx_nonlocal.loads.load_case import LoadCase
from dolfinx_nonlocal.loads.timeline import Timeline
from dolfinx_nonlocal.local.point_loads import sample_points_and_edges
from dolfinx_nonlocal.particles.cloud import Cloud
from dolfinx_nonlocal.support.arrays import Array, scrambled
from dolfinx_nonlocal.support.collective import count, largest, total

#: Rows of numbers, under the words that a message uses for them.
type Fingerprint = dict[str, list[list[float]]]

_TOLERANCE = 1e-6
_WAVES = np.array([[0.0, 2.9, -5.3], [0.0, 1.7, 7.1], [0.0, -2.3, 4.3]])


def _summary(body: Body, x: Array, values: Any, weights: Any = 1.0) -> list[list[float]]:
    """For each column of values at some points: its largest size, and its means against three waves."""
    values = values if np.ndim(values) == 2 else np.broadcast_to(values, len(x))[:, None]
    weights = np.broadcast_to(weights, len(x))
    waves = np.cos((x - body.bounds[0, : body.dim]) / body.extent.max() @ _WAVES[: body.dim] + [0, 1, 2])
    means = total(body.comm, values.T @ (waves * weights[:, None])) / (total(body.comm, weights.sum()) or 1)
    return np.column_stack([largest(body.comm, np.abs(values).max(axis=0, initial=0.0)), means]).tolist()


def _of_condition(body: Body, cases: list[LoadCase], condition: ResolvedCondition) -> list[list[float]]:
    local = cases[0].local
    rows = [[*map(float, condition.components), float(condition.is_support), float(condition.is_roller)]]
    if condition.crack is not None:
        for case in (case for case in cases if case.local.factors.of(condition)):
            for faces, values in case.pressures.items():
                rows += _summary(body, faces.x, values) if faces.crack == condition.crack else []
    elif not isinstance(condition.data, Field):
        flags = local.supports.of_condition(condition)
        nodes = flags.any(axis=1)
        rows += _summary(body, local.forms.x[nodes], np.hstack([flags, flags * local.values])[nodes])
    else:
        places = [sample(body, body.dim - 1, body.facet_cells[condition.facets], 2)]
        if condition.points_and_edges is not None:
            places.append(sample_points_and_edges(body, condition.points_and_edges, np.inf))
        for samples in places:
            hosts = samples.transfer(body)
            fields = [
                field.at(hosts) for field in (condition.data, condition.coefficient) if field is not None
            ]
            for column in [np.ones(1), *fields]:
                rows += _summary(body, hosts.x()[: body.dim].T, column, samples.weights)
    return rows


def take_fingerprint(cloud: Cloud, medium: Medium, cracks: CrackSet, cases: list[LoadCase]) -> Fingerprint:
    """The fingerprint of a problem, but for its amplitudes. Collective."""
    model, body = medium.model, cloud.body
    x, code = cloud.lattice.coordinates(cloud.layout.keys), np.zeros(cloud.layout.size, dtype=np.uint64)
    for column in cloud.lattice.from_origin(cloud.layout.keys).T:
        code = scrambled(code + column.astype(np.uint64))
    exact = [cloud.size, total(cloud.comm, int((code >> np.uint64(40)).sum()))]
    reach = np.linspace(0.05, 0.95, 5)
    kernel = np.broadcast_to((model.kernel or model.default_kernel)(reach), reach.shape)
    found = {
        "model": [[body.dim, len(medium.shape)], [model.horizon], (kernel / (kernel.max() or 1)).tolist()],
        "particles": [
            [cloud.lattice.spacing],
            *([float(number % 65521)] for number in exact),
            *_summary(body, x, 1.0),
        ],
        "cracks": [
            (crack.points if crack.triangles is None else crack.points[crack.triangles]).reshape(-1).tolist()
            for crack in cracks.stated
        ],
        "contact": [[number, friction] for number, friction in cracks.touching.items()]
        + [[1.0]] * (cracks.other_friction is not None),
        "material": [row for modulus in medium.moduli for row in _summary(body, x, modulus)],
    }
    for name in sorted(model.limits.keys() - {*model.in_moduli, "strength"}):
        found[name] = []
        if model.has(name):  # Its logarithm keeps an infinite G_c from hiding the rest.
            values = medium.constant(name)
            found[name] = _summary(body, x, np.log(values) if name == "fracture_energy" else values)
    source = next((case.source for case in cases if case.source is not None), None)
    temperature, conditions = cases[0].temperature, cases[0].local.supports.conditions
    found["source"] = _summary(body, x, source) if source is not None and count(cloud.comm, source) else []
    found["temperature"] = [] if temperature is None else _summary(body, x, temperature)
    found["conditions"] = [row for each in conditions for row in _of_condition(body, cases, each)]
    return found


def with_amplitudes(fingerprint: Fingerprint, timeline: Timeline, time: float) -> Fingerprint:
    """The amplitudes count up to a time only, so that a resumed run may give them another future."""
    return {**fingerprint, "amplitudes": timeline.factors(np.linspace(0, 1, 17) ** 1.3 * time).T.tolist()}


def first_difference(ours: Fingerprint, theirs: Any) -> str | None:
    """The name of the first part in which a stored fingerprint differs."""
    for name, rows in ours.items():
        others = theirs.get(name, [])
        if list(map(len, rows)) != list(map(len, others)) or any(
            np.abs(np.subtract(row, other)).max() > _TOLERANCE * np.abs([row, other]).max()
            for row, other in zip(rows, others, strict=True)
        ):
            return name
    return None
