"""The solvers' parameters, under the names of their options."""

from __future__ import annotations

import ctypes
import numbers
import operator
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypedDict, cast

from ._library import Kind, c_type, call, checked, enum_names, get, petsc

if TYPE_CHECKING:
    from petsc4py.PETSc import PC, SNES, Mat
    from typing_extensions import Unpack


class Parameters(TypedDict, total=False):
    """Each is the option -snes_prox_NAME, but for the constant of a QP's objective. None leaves it to the solver."""

    metric: Literal["auto", "triangular", "identity", "diagonal", "user"]
    c: float | None
    c_growth: float | None
    sigma: float
    tau: float
    criterion: Literal[
        "auto",
        "extragradient",
        "hybrid",
        "projection",
        "summable",
        "relative",
        "square_summable",
        "hypo_value",
        "hypo_step",
    ]
    confirm: bool
    fields: bool
    sensitivity_strict: bool
    reuse: Literal["auto", "never"]
    pattern: Literal["auto", "probe", "none"]
    remedy: Literal["auto", "shrink", "newton"]
    acceleration: Literal["auto", "none", "anderson", "multilevel"]
    acceleration_memory: int
    rho: float | None
    metric_change: float
    metric_lower: float
    metric_upper: float
    kernel: Literal["none", "entropy", "fermi_dirac", "user"]
    kernel_weight: float
    secant: Literal["none", "broyden", "bfgs"]
    secant_memory: int
    secant_radius: float
    route: Literal["auto", "barrier", "ips"]
    system: Literal["auto", "kkt", "condensed"]
    quadratic: bool
    constant: float
    time_limit: float


class SweepParameters(TypedDict, total=False):
    """Each is the option -pc_sweep_NAME."""

    direction: Literal["forward", "backward", "symmetric"]
    metric: bool


class SweepMGParameters(TypedDict, total=False):
    """Each is the option -pc_sweepmg_NAME."""

    coarse_size: int
    steps: int


class SweepMGCounts(NamedTuple):
    """The hierarchy's depth, the set-ups that found an order and aggregates, and the sweeps over the finest level."""

    levels: int
    builds: int
    sweeps: int


# Each setter, with its arguments. Its getter has Get for Set.
_Setters = dict[str, dict[str, Kind]]
_SNES_SETTERS: _Setters = {
    "SNESProxSetMetric": {"metric": "SNESProxMetrics"},
    "SNESProxSetC": {"c": float, "c_growth": float},
    "SNESProxSetSigma": {"sigma": float},
    "SNESProxSetTau": {"tau": float},
    "SNESProxSetCriterion": {"criterion": "SNESProxCriteria"},
    "SNESProxSetConfirm": {"confirm": bool},
    "SNESProxSetFields": {"fields": bool},
    "SNESProxSetSensitivityStrict": {"sensitivity_strict": bool},
    "SNESProxSetReuse": {"reuse": "SNESProxReuses"},
    "SNESProxSetPattern": {"pattern": "SNESProxPatterns"},
    "SNESProxSetRemedy": {"remedy": "SNESProxRemedies"},
    "SNESProxSetAcceleration": {"acceleration": "SNESProxAccelerations"},
    "SNESProxSetAccelerationMemory": {"acceleration_memory": int},
    "SNESProxSetRho": {"rho": float},
    "SNESProxSetMetricChange": {"metric_change": float},
    "SNESProxSetMetricBounds": {"metric_lower": float, "metric_upper": float},
    "SNESProxSetKernel": {"kernel": "SNESProxKernels"},
    "SNESProxSetKernelWeight": {"kernel_weight": float},
    "SNESProxSetSecant": {"secant": "SNESProxSecants"},
    "SNESProxSetSecantMemory": {"secant_memory": int},
    "SNESProxSetSecantRadius": {"secant_radius": float},
    "SNESProxSetRoute": {"route": "SNESProxRoutes"},
    "SNESProxSetSystem": {"system": "SNESProxSystems"},
    "SNESProxSetQuadratic": {"quadratic": bool, "constant": float},
    "SNESProxSetTimeLimit": {"time_limit": float},
}
_SWEEP_SETTERS: _Setters = {
    "PCSweepSetDirection": {"direction": "PCSweepDirections"},
    "PCSweepSetMetric": {"metric": bool},
}
_SWEEPMG_SETTERS: _Setters = {"PCSweepMGSetCoarseSize": {"coarse_size": int}, "PCSweepMGSetSteps": {"steps": int}}
_MAY_BE_DECIDED = ("c", "c_growth", "rho")


def _to_c(name: str, kind: Kind, value: Any) -> object:  # noqa: ANN401
    if isinstance(kind, str):
        if value not in enum_names(kind):
            raise ValueError(f"{name} is {value!r}; choose among {', '.join(enum_names(kind))}")
        return ctypes.c_int(enum_names(kind).index(value))
    if value is None and name in _MAY_BE_DECIDED:
        return float(petsc().DECIDE)
    if kind is float and isinstance(value, numbers.Real):
        return float(petsc().INFINITY if float(value) > petsc().INFINITY else value)
    if kind is bool and value in (False, True):
        return c_type(bool)(bool(value))
    if kind is int and isinstance(value, numbers.Integral) and c_type(int)(operator.index(value)).value == value:
        return c_type(int)(operator.index(value))
    raise TypeError(f"{name} is {value!r}, which is no {kind.__name__} that PETSc can hold")


def _get_all(target: object, setters: _Setters) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for setter, kinds in setters.items():
        values.update(zip(kinds, get(setter.replace("Set", "Get", 1), (target,), *kinds.values()), strict=True))
    return {name: None if name in _MAY_BE_DECIDED and value < 0 else value for name, value in values.items()}


def _set_some(target: object, setters: _Setters, given: dict[str, Any]) -> None:
    before = _get_all(target, setters)
    if unknown := sorted(given.keys() - before.keys()):
        raise TypeError(f"there is no parameter {unknown[0]}; choose among {', '.join(before)}")
    touched = {setter: kinds for setter, kinds in setters.items() if kinds.keys() & given.keys()}
    values = before | given
    calls = {setter: [_to_c(n, kind, values[n]) for n, kind in kinds.items()] for setter, kinds in touched.items()}
    for setter, arguments in calls.items():
        call(setter, target, *arguments)


def set_parameters(snes: SNES, **parameters: Unpack[Parameters]) -> None:
    """Set the named parameters, and keep the others. They may come before the type, and outlast a change of it."""
    _set_some(checked(snes, "SNES"), _SNES_SETTERS, dict(parameters))


def get_parameters(snes: SNES) -> Parameters:
    """Return all parameters."""
    return cast(Parameters, _get_all(checked(snes, "SNES"), _SNES_SETTERS))


def set_sweep_parameters(pc: PC, **parameters: Unpack[SweepParameters]) -> None:
    """Set the named parameters of a PC of the type "sweep"."""
    _set_some(checked(pc, "PC"), _SWEEP_SETTERS, dict(parameters))


def get_sweep_parameters(pc: PC) -> SweepParameters:
    """Return all parameters of a PC of the type "sweep"."""
    return cast(SweepParameters, _get_all(checked(pc, "PC"), _SWEEP_SETTERS))


def set_sweepmg_parameters(pc: PC, **parameters: Unpack[SweepMGParameters]) -> None:
    """Set the named parameters of a PC of the type "sweepmg"."""
    _set_some(checked(pc, "PC"), _SWEEPMG_SETTERS, dict(parameters))


def get_sweepmg_parameters(pc: PC) -> SweepMGParameters:
    """Return all parameters of a PC of the type "sweepmg"."""
    return cast(SweepMGParameters, _get_all(checked(pc, "PC"), _SWEEPMG_SETTERS))


def get_sweepmg_counts(pc: PC) -> SweepMGCounts:
    """Return the depth of a PC of the type "sweepmg", and the work that it has done."""
    return SweepMGCounts(*get("PCSweepMGGetCounts", (checked(pc, "PC"),), int, int, int))


def set_metric(snes: SNES, metric: Mat) -> None:
    """Measure the proximal term with a symmetric positive definite matrix, such as a mass matrix."""
    call("SNESProxSetMetricMatrix", checked(snes, "SNES"), checked(metric, "Mat"))


def get_metric(snes: SNES) -> Mat | None:
    """Return the matrix of set_metric()."""
    return get("SNESProxGetMetricMatrix", (checked(snes, "SNES"),), "Mat")[0]
