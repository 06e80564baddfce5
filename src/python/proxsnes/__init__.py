"""proxsnes for petsc4py: what cannot be said through PETSc's options.

Call load(), then choose a type with snes.setType() or -snes_type. The other functions are collective on the SNES, and
raise PETSc.Error where the C function of the same name fails.
"""

from __future__ import annotations

import contextlib
import ctypes
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from ._library import call, callback, checked, copy_of, enum_name, library, petsc

if TYPE_CHECKING:
    from petsc4py.PETSc import IS, SNES, Mat, Vec

__all__ = [
    "Multipliers",
    "Operator",
    "Verdict",
    "get_bound_multipliers",
    "get_multipliers",
    "get_verdict",
    "load",
    "set_constraints",
    "set_metric",
    "set_nonlinear_constraints",
    "set_operator",
]


def load() -> None:
    """Register the SNES and PC types with petsc4py's PETSc. Calling it again does nothing."""
    library()


@dataclass(frozen=True)
class Operator:
    """Describes a simple operator. Its vectors are copied when it is handed to a SNES."""

    type: Literal["box", "l1", "groupl2", "ball", "soc", "simplex"]
    lower: float | Vec = -math.inf
    upper: float | Vec = math.inf
    weight: float | Vec = 1.0
    groups: IS | None = None
    center: Vec | None = None


class Verdict(NamedTuple):
    """What a failed solve found out. SNESProxGetVerdict() says what the evidence and its size are."""

    name: str
    evidence: Vec | None
    size: float


class Multipliers(NamedTuple):
    """Those of F(x) + C'(x)* y + z = 0: positive at an upper bound, and negative at a lower one."""

    y: Vec
    z: Vec


def _number_and_vector(value: float | Vec, default: float) -> tuple[float, Vec | None]:
    return (default, value) if isinstance(value, petsc().Vec) else (float(value), None)


@contextlib.contextmanager
def _created(snes: SNES, operator: Operator | None) -> Iterator[ctypes.c_void_p]:
    """Lend a ProxOperator on the SNES's communicator, or NULL for None."""
    handle = ctypes.c_void_p()
    if operator is None:
        yield handle
        return
    comm = ctypes.c_void_p()  # wide enough for MPICH's int as for Open MPI's pointer
    call("PetscObjectGetComm", checked(snes, "SNES"), ctypes.byref(comm))
    call("ProxOperatorCreate", comm, ctypes.byref(handle))
    try:
        lower, upper = _number_and_vector(operator.lower, -math.inf), _number_and_vector(operator.upper, math.inf)
        call("ProxOperatorSetType", handle, operator.type.encode())
        call("ProxOperatorSetBounds", handle, *lower, *upper)
        call("ProxOperatorSetWeights", handle, *_number_and_vector(operator.weight, 1.0))
        call("ProxOperatorSetGroups", handle, checked(operator.groups, "IS", optional=True))
        call("ProxOperatorSetCenter", handle, checked(operator.center, "Vec", optional=True))
        yield handle
    finally:
        call("ProxOperatorDestroy", ctypes.byref(handle))


def set_metric(snes: SNES, metric: Mat) -> None:
    """Measure the proximal term with a symmetric positive definite matrix, such as a mass matrix."""
    call("SNESProxSetMetricMatrix", checked(snes, "SNES"), checked(metric, "Mat"))


def set_operator(snes: SNES, operator: Operator | None) -> None:
    """Have proxpoint solve 0 in F(x) + operator(x). None removes the operator."""
    with _created(snes, operator) as handle:
        call("SNESProxSetOperator", checked(snes, "SNES"), handle)


def set_constraints(snes: SNES, A: Mat, b: Vec | None = None, operator: Operator | None = None) -> None:
    """Have proxmult keep Ax - b at zero, or else in the operator's set, or add its function of Ax - b."""
    arguments = checked(snes, "SNES"), checked(A, "Mat"), checked(b, "Vec", optional=True)
    with _created(snes, operator) as handle:
        call("SNESProxSetConstraintMatrix", *arguments)
        call("SNESProxSetConstraintOperator", snes, handle)


def set_nonlinear_constraints(
    snes: SNES,
    function: Callable[[SNES, Vec, Vec], None],
    A: Mat,
    jacobian: Callable[[SNES, Vec, Mat], None],
    operator: Operator | None = None,
    hessian: tuple[Mat, Callable[[SNES, Vec, Vec, Mat], None]] | None = None,
) -> None:
    """The same for a nonlinear C. function(snes, x, c) writes C(x), and jacobian(snes, x, A) assembles C'(x).

    hessian is a matrix H and a function (snes, x, y, H) that assembles the sum of y_i C_i''(x). Without it, its
    products are differences. An exception in a callback is printed, and the solve raises PETSc.Error.
    """
    c_function, c_jacobian = callback(function, "SNES", "Vec", "Vec"), callback(jacobian, "SNES", "Vec", "Mat")
    H = checked(hessian[0], "Mat") if hessian else None
    c_hessian = callback(hessian[1], "SNES", "Vec", "Vec", "Mat") if hessian else None
    with _created(snes, operator) as handle:
        call("SNESProxSetConstraintFunction", checked(snes, "SNES"), c_function, checked(A, "Mat"), c_jacobian, None)
        snes.setAttr("proxsnes_constraints", (c_function, c_jacobian))
        call("SNESProxSetConstraintHessian", snes, H, c_hessian, None)
        snes.setAttr("proxsnes_hessian", c_hessian)
        call("SNESProxSetConstraintOperator", snes, handle)


def get_multipliers(snes: SNES) -> Multipliers:
    """Return proxmult's multipliers: y for the constraints, and z for the bounds."""
    y, z = ctypes.c_void_p(), ctypes.c_void_p()
    call("SNESProxGetMultipliers", checked(snes, "SNES"), ctypes.byref(y), ctypes.byref(z))
    if not y.value:
        raise ValueError("there are no multipliers before a solve with proxmult")
    return Multipliers(copy_of(y), copy_of(z))


def get_bound_multipliers(snes: SNES) -> Vec:
    """Return proxnewton's multipliers: positive where a lower bound holds, and negative where an upper one does."""
    solution = ctypes.c_void_p()
    call("SNESGetSolution", checked(snes, "SNES"), ctypes.byref(solution))
    if (multipliers := copy_of(solution)) is None:
        raise ValueError("there are no multipliers before a solve")
    call("SNESProxGetBoundMultipliers", snes, multipliers)
    return multipliers


def get_verdict(snes: SNES) -> Verdict:
    """Return the last solve's verdict: "none", or a name such as "no_root" from docs/failures.md."""
    verdict, evidence, size = ctypes.c_int(), ctypes.c_void_p(), ctypes.c_double()
    call("SNESProxGetVerdict", checked(snes, "SNES"), *map(ctypes.byref, (verdict, evidence, size)))
    return Verdict(enum_name("SNESProxVerdicts", verdict), copy_of(evidence), size.value)
