"""The TOML case file. A table is a class of the Python interface, and a key is an argument."""

import functools
import inspect
import re
import tomllib
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from dolfinx_nonlocal.conditions import (
    Condition,
    Contact,
    Crack,
    Dirichlet,
    Force,
    Neumann,
    Pressure,
    Robin,
    VolumeConstraint,
)
from dolfinx_nonlocal.errors import InputError, suggestion
from dolfinx_nonlocal.io.case_inputs import Fetch, read_crack, read_spectrum
from dolfinx_nonlocal.io.cases import case_values as values
from dolfinx_nonlocal.io.text import decode, read_bytes
from dolfinx_nonlocal.models import LPS, Model, Poisson
from dolfinx_nonlocal.support import checks

FORMAT_VERSION = 1
_MAX_BYTES = 10**7
_MODELS: dict[str, type[Model]] = {"poisson": Poisson, "lps": LPS}
_CONDITIONS = {
    "dirichlet": Dirichlet,
    "neumann": Neumann,
    "pressure": Pressure,
    "robin": Robin,
    "force": Force,
    "volume_constraint": VolumeConstraint,
}
_TABLES = [
    "mesh",
    "model",
    "problem",
    *_CONDITIONS,
    "crack",
    "petsc_options",
    "local_petsc_options",
    "growth",
    "time",
    "output",
    "format_version",
]
_MESH_KEYS = ["file", "size", "order", "parameters", "scale", "join", "tags"]
_PROBLEM_KEYS = [
    "source",
    "spacing",
    "origin",
    "degree",
    "local_solution",
    "assembled",
    "petsc_options_prefix",
    "max_particles",
    "temperature",
    "source_amplitude",
    "region",
    "constant_source",
    "constant_temperature",
    "contact",
    "friction",
]
_GROWTH_KEYS = ["length", "step", "paris", "fatigue", "spectrum", "cycles", "drop"]
_TIME_KEYS = ["end", "outputs", "times", "initial", "velocity", "dt", "damping", "resume", "checkpoint"]
_OUTPUTS, _MOST_OUTPUTS = 20, 10**7


def _file(name: str, given: Any) -> str:
    path = values.text(name, given).strip()
    if re.search(r"[\\\x00-\x1f]", path):
        raise InputError(
            f"{name} = {given!r} has a backslash, or an escape that one made. "
            "Write paths with forward slashes."
        )
    return path


def _files(name: str, given: Any) -> list[str]:
    return [_file(name, entry) for entry in (given if isinstance(given, list) else [given])]


_READERS: dict[str, Callable[[str, Any], Any]] = {
    **dict.fromkeys(["size", "order", "cycles", "spacing", "degree", "max_particles"], values.number),
    "length": values.number, "step": values.number, "paris": values.point, "drop": values.number,
    "friction": values.number,
    "horizon": values.horizon, "fatigue": values.fatigue, "triangles": values.points,
    "spectrum": lambda name, given: (_file if isinstance(given, str) else values.point)(name, given),
    **dict.fromkeys(["constant", "constant_source", "constant_temperature", "contact"], values.flag),
    "history": _file, "fronts": _file, "report": _file, "ellipse": values.ellipse, "history_plot": _file,
    **dict.fromkeys(["type", "plane", "strategy", "petsc_options_prefix", "plot_field"], values.text),
    **dict.fromkeys(["conductivity", "E", "nu", "expansion", "fracture_energy", "strength"], values.material),
    **dict.fromkeys(["value", "source", "local_solution"], values.value),
    **dict.fromkeys(["pressure", "coefficient", "temperature"], values.value),
    **dict.fromkeys(["points", "probes"], values.points),
    "file": _files, "plot": _file, "plot_scale": values.number, "plot_limits": values.interval,
    "parameters": values.numbers, "kernel": values.kernel, "quadrature": values.text, "origin": values.point,
    "assembled": values.flag, "where": values.where, "component": values.component,
    "density": values.material, "capacity": values.material,
    "amplitude": values.amplitude, "source_amplitude": values.amplitude,
    **dict.fromkeys(["end", "dt", "damping"], values.number), "times": values.point,
    "outputs": lambda name, given: (values.point if isinstance(given, list) else values.number)(name, given),
    "initial": values.initial, "velocity": values.value, "resume": _file, "checkpoint": _file,
    "scale": values.number, "join": values.flag, "tags": _files, "region": values.region,
}  # fmt: skip


@dataclass
class Case:
    """A checked case. The dicts hold keyword arguments, and paths are relative to the working folder."""

    mesh_file: Path
    mesh: dict[str, Any]
    model: Model
    bcs: list[Condition]
    problem: dict[str, Any]
    files: list[Path]
    plot: Path | None
    plot_options: dict[str, Any]
    probes: list[list[float]]
    growth: dict[str, Any] | None
    history: Path | None
    history_plot: Path | None
    fronts: Path | None
    time: dict[str, Any] | None
    checkpoint: Path | None
    inputs: list[Path]  #: The files of cracks and of a spectrum, which have been read.
    report: Path | None

    @property
    def may_have_cracks(self) -> bool:
        """Whether the case states a crack, or lets one start."""
        return bool(self.problem["cracks"]) or (self.growth is not None and self.model.has("strength"))

    @property
    def has_states(self) -> bool:
        """Whether the case gives many solutions: in growth, or in time."""
        return self.growth is not None or self.time is not None

    @property
    def is_fatigue(self) -> bool:
        """Whether the cracks grow under loads that cycle."""
        return bool({"paris", "fatigue"} & set(self.growth or ()))


def read_case_text(path: Path) -> str:
    """The text of a case file, in any usual encoding."""
    data = read_bytes(path, "case file", _MAX_BYTES + 1)
    if len(data) > _MAX_BYTES:
        raise InputError(f'"{path}" is over {_MAX_BYTES // 10**6} MB. Is it the mesh, and not the case file?')
    return decode(data)


def parse_case(source: str, path: Path, settings: Iterable[str] = (), fetch: Fetch = read_bytes) -> Case:
    """Check a case file's text, after applying settings such as ``model.horizon=25``.

    ``fetch`` reads the files of cracks and of a spectrum.
    """
    inputs = []

    def fetch_beside(file: Path, kind: str, limit: int) -> bytes:
        inputs.append(path.parent / file)
        return fetch(inputs[-1], kind, limit)

    document = _parse_toml(source, path)
    for setting in settings:
        _apply(document, setting)
    if document.get("format_version", FORMAT_VERSION) != FORMAT_VERSION:
        raise InputError(
            f'"{path}" has format_version = {document["format_version"]!r}, '
            f"and this release reads {FORMAT_VERSION}. Upgrade dolfinx_nonlocal."
        )
    _check_keys("the case file", document, _TABLES, ["mesh", "model"])
    mesh = _read("[mesh]", document["mesh"], _MESH_KEYS, ["file"])
    if len(mesh_files := mesh.pop("file")) != 1:
        raise InputError("file in [mesh] must be one path.")
    model = dict(values.table("[model]", document["model"]))
    if "type" not in model:
        _check_keys("[model]", model, ["type", *_READERS], ["type"])
    kind = _MODELS[checks.choice("type in [model]", model.pop("type"), list(_MODELS))]
    problem = _read("[problem]", document.get("problem", {}), _PROBLEM_KEYS)
    cracks = _build_all(functools.partial(_crack, fetch_beside, problem.get("friction")), "crack", document)
    problem["cracks"] = [crack for crack, _ in cracks]
    for name in ("petsc_options", "local_petsc_options"):
        problem[name] = values.petsc_options(f"[{name}]", document.get(name, {}))
    bcs = [
        bc for name in document if name in _CONDITIONS for bc in _build_all(_CONDITIONS[name], name, document)
    ]
    bcs += [condition for _, conditions in cracks for condition in conditions]
    try:
        bcs += _contact("*", everywhere := problem.pop("contact", None), problem.pop("friction", None))
    except InputError as error:
        raise InputError(f"In [problem]: {error}") from None
    given = document.get("crack", [])
    for entry in given if isinstance(given, list) else [given]:
        if everywhere and not values.flag("contact", entry.get("contact", True)):
            raise InputError(
                "[problem] gives every crack contact, and a [[crack]] has contact = false. Keep one."
            )
    output = _read(
        "[output]",
        document.get("output", {}),
        [
            "file",
            "plot",
            "plot_field",
            "plot_scale",
            "plot_limits",
            "probes",
            "history",
            "history_plot",
            "fronts",
            "report",
        ],
    )
    growth = _read("[growth]", document["growth"], _GROWTH_KEYS) if "growth" in document else None
    if growth and isinstance(growth.get("spectrum"), str):
        growth["spectrum"] = read_spectrum(Path(growth["spectrum"]), fetch_beside)
    time = _read_time(document["time"]) if "time" in document else None
    if growth is not None and time is not None:
        raise InputError("A case takes [growth] or [time], and not both.")
    if growth is None and time is None and {"history", "history_plot"} & set(output):
        raise InputError("history and history_plot in [output] need a [growth] or a [time] table.")
    if "fronts" in output and time is not None and "history" not in output:
        raise InputError("fronts in [output] needs a history in time, which says when each state is.")
    if "fronts" in output and not ((cracks or (growth is not None and "strength" in model)) and kind is LPS):
        raise InputError('fronts in [output] lists K, so it needs a [[crack]] and a model of type "lps".')

    def beside(name: str) -> Path:
        return path.parent / name

    if "tags" in mesh:
        mesh["tags"] = [beside(name) for name in mesh["tags"]]
    if time and "resume" in time:
        time["resume"] = beside(time["resume"])
    return Case(
        beside(mesh_files[0]),
        mesh,
        _build(kind, "[model]", model),
        bcs,
        problem,
        [beside(name) for name in output.get("file", [])],
        beside(output["plot"]) if "plot" in output else None,
        {name: output.get(f"plot_{name}") for name in ("field", "scale", "limits")},
        output.get("probes", []),
        growth,
        beside(output["history"]) if "history" in output else None,
        beside(output["history_plot"]) if "history_plot" in output else None,
        beside(output["fronts"]) if "fronts" in output else None,
        time,
        beside(time.pop("checkpoint")) if time and "checkpoint" in time else None,
        inputs,
        beside(output["report"]) if "report" in output else None,
    )


def _read_time(given: Any) -> dict[str, Any]:
    time = _read("[time]", given, _TIME_KEYS)
    if "times" in time and {"end", "outputs"} & set(time):
        raise InputError("[time] takes times, or end and outputs, and not both.")
    outputs = time.pop("times") if "times" in time else time.pop("outputs", _OUTPUTS)
    if "end" not in time:
        if not isinstance(outputs, list):
            raise InputError('"end" is missing from [time].')
        return {**time, "times": outputs}
    end = checks.number("end in [time]", time.pop("end"), 0)
    if not isinstance(outputs, list):
        return {
            **time,
            "times": np.linspace(0, end, checks.integer("outputs in [time]", outputs, 1, _MOST_OUTPUTS) + 1),
        }
    if max(outputs, default=0) > end:
        raise InputError(f"outputs in [time] go on to {max(outputs):g}, and end is {end:g}.")
    return {**time, "times": outputs + [end] * (end not in outputs)}


def _crack(
    fetch: Fetch,
    general_friction: float | None,
    points: Any = None,
    triangles: Any = None,
    ellipse: Any = None,
    file: Any = None,
    scale: Any = None,
    pressure: Any = None,
    constant: Any = None,
    contact: Any = None,
    friction: Any = None,
) -> tuple[Crack, list[Condition]]:
    if (shapes := sum(each is not None for each in (points, ellipse, file))) == 0:
        raise InputError('"points" is missing. In 3D, "ellipse" or "file" may stand in its place.')
    if shapes > 1 or (file is not None and len(file) != 1):
        raise InputError("A crack takes points, an ellipse or one file, and only one of those.")
    for name, given, needed, other in (
        ("triangles", triangles, "points", points),
        ("scale", scale, "file", file),
        ("constant", constant, "pressure", pressure),
    ):
        if given is not None and other is None:
            raise InputError(f"{name} goes with {needed}, which this crack does not have.")
    if file is not None:
        crack = read_crack(Path(file[0]), 1.0 if scale is None else checks.number("scale", scale, 0), fetch)
    else:
        crack = Crack(points, triangles) if ellipse is None else Crack.ellipse(**ellipse)
    loads = [] if pressure is None else [Pressure(crack, pressure, constant=bool(constant))]
    if contact and friction is None:
        friction = general_friction
    return crack, [*loads, *_contact(crack, contact, friction)]


def _contact(crack: Crack | str, contact: bool | None, friction: float | None) -> list[Condition]:
    if friction is not None and not contact:
        raise InputError("friction goes with contact = true.")
    return [Contact(crack, friction or 0.0)] if contact else []


def _parse_toml(source: str, path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(source)
    except (ValueError, RecursionError) as error:
        place = re.search(r"line (\d+)", str(error))
        line = source.split("\n")[int(place[1]) - 1 if place else -1].strip()
        hints = {
            r"\\": "A backslash starts an escape: write paths with forward slashes.",
            r"=\s*[-+]?\d+,\d": "That looks like a decimal comma: use a point.",
            "[\u2018\u2019\u201c\u201d]": 'Use straight quotes, ".',
            "\xa0": "The line has a non-breaking space: use a plain one.",
            r"=\s*(True|False|TRUE|FALSE)": "Write true or false in lower case.",
            r"=\s*[-+]?(\.\d|\d+\.(\D|$))": "A decimal point needs a digit on each side.",
            r"=\s*[A-Za-z*]": "Text and formulas need quotes.",
        }
        hint = next((hint for pattern, hint in hints.items() if re.search(pattern, line)), "")
        raise InputError(
            f'"{path}" is not valid TOML: {error}. The line is: {line[:100]}\n{hint}'.strip()
        ) from None


def _apply(document: dict[str, Any], setting: str) -> None:
    key, equals, given = setting.partition("=")
    if not equals:
        raise InputError(f'--set needs TABLE.KEY=VALUE, such as model.horizon=25, not "{setting}".')
    *tables, last = re.sub(r"\[(\d+)\]", r".\1", key.strip()).split(".")
    target: Any = document
    for step in tables:
        if isinstance(target, list) and step.isdecimal() and len(step) < 9 and int(step) < len(target):
            target = target[int(step)]
        elif isinstance(target := _only(target), dict):
            target = target.setdefault(step, {})
        else:
            break
    if not isinstance(target := _only(target), dict):
        raise InputError(
            f'--set cannot reach "{key}". For a repeated table, give its index from 0, as in '
            "dirichlet.0.value=1."
        )
    try:
        target[last] = tomllib.loads(f"value = {given}")["value"]
    except (ValueError, RecursionError):
        target[last] = given.strip()


def _only(entry: Any) -> Any:
    return entry[0] if isinstance(entry, list) and len(entry) == 1 else entry


def _check_keys(table: str, given: dict[str, Any], allowed: list[str], required: Iterable[str]) -> None:
    for key in given:
        if key not in allowed:
            raise InputError(
                f'Unknown key "{key}" in {table}.{suggestion(key, allowed, 0.4)} The keys are: '
                f"{', '.join(allowed)}."
            )
    for key in required:
        if key not in given:
            raise InputError(f'"{key}" is missing from {table}.')


def _read(table: str, given: Any, allowed: list[str], required: Iterable[str] = ()) -> dict[str, Any]:
    _check_keys(table, values.table(table, given), allowed, required)
    return {key: _READERS[key](f"{key} in {table}", entry) for key, entry in given.items()}


def _build(kind: Any, table: str, given: Any) -> Any:
    parameters = inspect.signature(kind).parameters
    required = [name for name, parameter in parameters.items() if parameter.default is parameter.empty]
    arguments = _read(table, given, list(parameters), required)
    try:
        return kind(**arguments)
    except InputError as error:
        raise InputError(f"In {table}: {error}") from None


def _build_all(kind: Any, name: str, document: dict[str, Any]) -> list[Any]:
    given = document.get(name, [])
    return [_build(kind, f"[[{name}]]", entry) for entry in (given if isinstance(given, list) else [given])]
