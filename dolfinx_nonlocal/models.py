"""The nonlocal models: their constants, their local limit and their operator."""

import copy
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, Self

import numpy as np
import ufl
from dolfinx import fem

from dolfinx_nonlocal.errors import InputError, warn
from dolfinx_nonlocal.lattice.radial import Kernel
from dolfinx_nonlocal.lattice.stencil import RULES, Stencil, make_stencil
from dolfinx_nonlocal.operators.base import Operator
from dolfinx_nonlocal.operators.diffusion import DiffusionOperator
from dolfinx_nonlocal.operators.lps import LPSOperator
from dolfinx_nonlocal.support import checks
from dolfinx_nonlocal.support.arrays import Array

type Material = float | Mapping[str | int, float] | ufl.core.expr.Expr | Callable[[Array], Array]


#: What stands for an infinite fracture energy or strength.
UNBREAKABLE = 1e300
#: The material constants that may be infinite.
RESISTANCES = ("fracture_energy", "strength")


def _capped(value: Any) -> Any:
    """A number, or a dict of them, with `UNBREAKABLE` in place of infinity."""
    if isinstance(value, Mapping):
        return {group: _capped(number) for group, number in value.items()}
    return UNBREAKABLE if isinstance(value, float) and value == math.inf else value


class Model(ABC):
    """The base of `Poisson` and `LPS`. Members that the manual does not list are for the solver."""

    #: The thickness of the layer, in horizons.
    layer: ClassVar[int]
    #: The open interval of each material constant, by its attribute's name.
    limits: ClassVar[dict[str, tuple[float, float]]]
    #: The material constants that the moduli are made from.
    in_moduli: ClassVar[tuple[str, ...]]
    #: The degrees of the monomials in ξ that the operator integrates, and the quadrature must match.
    degrees: ClassVar[tuple[int, int]]
    operator: ClassVar[type[Operator]]
    #: The name of what `Solution` derives from the gradient.
    response: ClassVar[str]
    #: The constant that multiplies the derivative in time.
    inertia: ClassVar[str]

    def __init__(self, horizon: float, kernel: Kernel | None, quadrature: str | None = None) -> None:
        self.horizon: Any = checks.number("horizon", horizon, 0)
        if kernel is not None and not callable(kernel):
            raise InputError(f"kernel must be a function of |ξ|/δ, not {kernel!r}.")
        self.kernel = kernel
        self.quadrature = None if quadrature is None else checks.choice("quadrature", quadrature, RULES)
        self._read: dict[str, tuple[fem.Constant, float, float]] = {}

    def _material(self, name: str, value: Material) -> Material:
        may_be_infinite = name in RESISTANCES
        if getattr(value, "ufl_shape", ()) or isinstance(value, list | tuple) or getattr(value, "ndim", 0):
            raise InputError(f"{name} must be a scalar, and no vector or tensor: materials are isotropic.")
        if isinstance(value, fem.Constant):  # As a number, it gets the kernels for one material.
            given = value.value.item()
            taken = checks.number(name, _capped(given) if may_be_infinite else given, *self.limits[name])
            self._read[name] = value, given, taken
            return taken
        if isinstance(value, ufl.core.expr.Expr) or callable(value):
            return value
        value = _capped(value) if may_be_infinite else value
        if isinstance(value, Mapping):
            return {
                group: checks.number(f"{name} of group {group!r}", number, *self.limits[name])
                for group, number in value.items()
            }
        return checks.number(name, value, *self.limits[name])

    @property
    def follows_cracks(self) -> bool:
        """Whether the horizon is ``"auto"``."""
        return isinstance(self.horizon, str)

    def with_horizon(self, horizon: float) -> Self:
        """The same model with another horizon."""
        model = copy.copy(self)
        model.horizon = horizon
        return model

    def has(self, name: str) -> bool:
        """Whether the model takes the named material constant, and was given it."""
        return getattr(self, name, None) is not None

    def outdated(self, name: str) -> bool:
        """Whether the named material constant was read from a ``fem.Constant`` that has changed since."""
        if name not in self._read:
            return False
        constant, given, taken = self._read[name]
        return getattr(self, name) is taken and constant.value.item() != given

    def stencil(self, dim: int, spacing: float, rule: str | None = None) -> Stencil:
        """The bonds of one particle within this model's horizon, and their quadrature weights.

        Args:
            dim: The dimension.
            spacing: The distance between particles.
            rule: The quadrature to take in place of the default. The model's own ``quadrature`` comes first.
        """
        rule = self.quadrature or (None if rule is None else checks.choice("quadrature", rule, RULES))
        kernel = self.default_kernel if self.kernel is None else self.kernel
        return make_stencil(dim, self.horizon / spacing, kernel, self.degrees, rule)

    def stress(self, moduli: tuple[Any, ...], gradient: Array) -> Array:
        """The local stress, or κ grad u for heat, from gradients of shape ``(n, components, dim)``."""
        tensors = self.operator.local_tensors(gradient.shape[2])
        parts = (np.tensordot(gradient, tensor, ((1, 2), (2, 3))) for tensor in tensors)
        return np.sum(
            [np.reshape(m, (-1, 1, 1)) * part for m, part in zip(moduli, parts, strict=True)], axis=0
        )

    @staticmethod
    @abstractmethod
    def default_kernel(r: Array) -> Array:
        """The model's kernel at ``r = |ξ|/δ``, if the user gives none."""

    @abstractmethod
    def value_shape(self, dim: int) -> tuple[int, ...]:
        """The shape of the model's unknown. Refuses a dimension in which the model has no meaning."""

    @abstractmethod
    def moduli(self, constants: Mapping[str, Any], dim: int) -> tuple[Any, ...]:
        """The moduli of the model's operator, from material constants: numbers, arrays or UFL."""

    @abstractmethod
    def derived_fields(self, stress: Array, moduli: tuple[Any, ...], free_strain: Any) -> dict[str, Array]:
        """The fields of a result file that follow from what `stress` gave, by their names."""

    def is_plane_strain(self, dim: int) -> bool:
        """Whether the model holds a third dimension that the mesh lacks."""
        return False

    def expansion_in_plane(self, expansion: Any, moduli: tuple[Any, ...], dim: int) -> Any:
        """The strain for one degree that needs no stress in the mesh's dimensions."""
        lam, mu = moduli
        return expansion * (1 + lam / (2 * (lam + mu))) if self.is_plane_strain(dim) else expansion

    def energy_across(self, moduli: tuple[Any, ...], free_strain: Any, dim: int) -> Any:
        """The energy that a unit volume stores as plane strain keeps it from expanding along z."""
        lam, mu = moduli
        return self.is_plane_strain(dim) * mu * free_strain**2 * 2 * (lam + mu) / (3 * lam + 2 * mu)

    def __repr__(self) -> str:
        def show(value: Any) -> str:
            if isinstance(value, ufl.core.expr.Expr):
                return f"<Function {value.name}>" if isinstance(value, fem.Function) else "<UFL expression>"
            return getattr(value, "__name__", None) or repr(value)

        stated = {name: value for name, value in vars(self).items() if not name.startswith("_")}
        shown = (f"{name}={show(value)}" for name, value in stated.items() if value is not None)
        arguments = (text for text in shown if text != "capacity=1.0")
        return f"{type(self).__name__}({', '.join(arguments)})"


class Poisson(Model):
    """Nonlocal diffusion in 1D, 2D or 3D, whose local limit is ``-div(κ grad u) = s``.

    Args:
        horizon: The range δ of a bond. The layer is δ thick.
        conductivity: κ: a number, a dict from cell group to number, a callable of ``x``, or UFL.
        kernel: A function of ``|ξ|/δ`` in (0, 1), at any scale. The default is a constant.
            It may be as singular as the fractional ``r^(-d - 2s)`` in d dimensions, with s below 1.
        capacity: The heat capacity of a unit volume, in the same forms as κ.
        quadrature: The rule that weighs the bonds: ``"least-norm"``, ``"paper"`` or ``"cells"``. The default
            is ``"least-norm"`` if that is valid, and either δ is at most 6 spacings or the kernel is
            constant. Otherwise it is ``"cells"``, which converges for every kernel as the spacing falls.
    """

    layer = 1
    limits: ClassVar = {"conductivity": (0, math.inf), "capacity": (0, math.inf)}
    in_moduli = ("conductivity",)
    degrees = (0, 2)
    operator = DiffusionOperator
    response = "flux"
    inertia = "capacity"

    def __init__(
        self,
        horizon: float,
        *,
        conductivity: Material = 1.0,
        kernel: Kernel | None = None,
        capacity: Material = 1.0,
        quadrature: str | None = None,
    ) -> None:
        super().__init__(horizon, kernel, quadrature)
        self.conductivity = self._material("conductivity", conductivity)
        self.capacity = self._material("capacity", capacity)

    @staticmethod
    def default_kernel(r: Array) -> Array:
        """The default kernel of diffusion, which is a constant."""
        return np.ones_like(r)

    def value_shape(self, dim: int) -> tuple[int, ...]:
        """The shape of the unknown of diffusion, which is a scalar."""
        return ()

    def moduli(self, constants: Mapping[str, Any], dim: int) -> tuple[Any, ...]:
        """The one modulus of diffusion, which is the conductivity κ."""
        return (constants["conductivity"],)

    def derived_fields(self, stress: Array, moduli: tuple[Any, ...], free_strain: Any) -> dict[str, Array]:
        """The heat flux."""
        return {"flux": -stress[:, 0]}


class LPS(Model):
    """The linear peridynamic solid in 2D or 3D, whose local limit is ``-div σ(u) = s``.

    Args:
        horizon: The range δ of a bond. The layer is 2δ thick. With ``"auto"`` it follows the cracks, and is
            a resolution, not a property of the material.
        E: Young's modulus: a number, a dict from cell group to number, a callable of ``x``, or UFL.
        nu: Poisson's ratio, above -1 and below 0.5, in the same forms.
        plane: ``"strain"`` or ``"stress"``, in 2D.
        kernel: A function of ``|ξ|/δ`` in (0, 1), at any scale. The default is ``1/r``.
            It may be as singular as the fractional ``r^(-d - 2s)`` in d dimensions, with s below 1.
        fracture_energy: G_c, in the same forms as E. Where it is infinite, no crack grows.
        expansion: The linear thermal expansion α, in the same forms as E.
        density: ρ, in the same forms as E.
        quadrature: The rule that weighs the bonds: ``"least-norm"``, ``"paper"`` or ``"cells"``. The default
            is ``"least-norm"`` if that is valid, and either δ is at most 6 spacings or the kernel is
            constant. Otherwise it is ``"cells"``, which converges for every kernel as the spacing falls.
        strength: The tensile strength, in the same forms as E. With it, `NonlocalProblem.grow` finds where
            cracks start. Where it is infinite, none does.
    """

    layer = 2
    limits: ClassVar = {
        "E": (0, math.inf),
        "nu": (-1, 0.5),
        "expansion": (-math.inf, math.inf),
        "fracture_energy": (0, math.inf),
        "density": (0, math.inf),
        "strength": (0, math.inf),
    }
    in_moduli = ("E", "nu")
    degrees = (2, 4)
    operator = LPSOperator
    response = "stress"
    inertia = "density"

    def __init__(
        self,
        horizon: float | str,
        *,
        E: Material,
        nu: Material,
        plane: str = "strain",
        kernel: Kernel | None = None,
        fracture_energy: Material | None = None,
        expansion: Material | None = None,
        density: Material | None = None,
        quadrature: str | None = None,
        strength: Material | None = None,
    ) -> None:
        super().__init__(1.0 if isinstance(horizon, str) else horizon, kernel, quadrature)
        if isinstance(horizon, str):
            if horizon.strip().lower() != "auto":
                raise InputError(f'horizon must be a number, or "auto", not {horizon!r}.')
            self.horizon = "auto"
        self.E = self._material("E", E)
        self.nu = self._material("nu", nu)
        self.plane = checks.choice("plane", plane, ("strain", "stress"))
        self.fracture_energy = (
            None if fracture_energy is None else self._material("fracture_energy", fracture_energy)
        )
        self.strength = None if strength is None else self._material("strength", strength)
        self.expansion = None if expansion is None else self._material("expansion", expansion)
        self.density = None if density is None else self._material("density", density)

    @staticmethod
    def default_kernel(r: Array) -> Array:
        """The default kernel of the solid, which is ``1/r``."""
        return 1 / r

    def value_shape(self, dim: int) -> tuple[int, ...]:
        """The shape of the solid's displacement. Refuses a 1D mesh."""
        if dim == 1:
            raise InputError("LPS needs a 2D or 3D mesh. For a bar, use Poisson(horizon, conductivity=E).")
        if dim == 3 and self.plane == "stress":
            warn('plane="stress" has no effect on a 3D mesh. Leave it out, or use a 2D mesh.')
        return (dim,)

    def moduli(self, constants: Mapping[str, Any], dim: int) -> tuple[Any, ...]:
        """The solid's moduli, Lamé's λ and μ, from E and ν. In plane stress, λ is the reduced one."""
        E, nu = constants["E"], constants["nu"]
        lam = E * nu / (1 + nu) / (1 - nu if dim == 2 and self.plane == "stress" else 1 - 2 * nu)
        return lam, E / (2 * (1 + nu))

    def is_plane_strain(self, dim: int) -> bool:
        """Whether the solid is in plane strain: 2D, and held along z."""
        return dim == 2 and self.plane == "strain"

    def derived_fields(self, stress: Array, moduli: tuple[Any, ...], free_strain: Any) -> dict[str, Array]:
        """The stress as 3 x 3 tensors, with the part out of the plane, and the von Mises stress."""
        dim, (lam, mu) = stress.shape[1], moduli
        stress = np.pad(stress, ((0, 0), (0, 1), (0, 1))) if dim == 2 else stress
        if self.is_plane_strain(dim):
            stress[:, 2, 2] = (
                lam / (2 * (lam + mu)) * (stress[:, 0, 0] + stress[:, 1, 1]) - 2 * mu * free_strain
            )
        deviator = stress - np.trace(stress, axis1=1, axis2=2)[:, None, None] / 3 * np.eye(3)
        return {"stress": stress, "von_mises": np.sqrt(1.5 * np.einsum("nij,nij->n", deviator, deviator))}
