"""proxsnes for petsc4py: what cannot be said through PETSc's options.

Call load(), then choose a type with snes.setType() or -snes_type. The other functions are collective on the SNES, and
raise PETSc.Error where the C function of the same name fails.
"""

from __future__ import annotations

import contextlib
import ctypes
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal, NamedTuple

from ._library import call, checked, copy_of, enum_name, library, petsc

if TYPE_CHECKING:
    from petsc4py.PETSc import IS, SNES, Mat, Vec

__all__ = [
    "Operator",
    "Verdict",
    "get_bound_multipliers",
    "get_verdict",
    "load",
    "set_metric",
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


def get_bound_multipliers(snes: SNES) -> Vec:
    """Return proxnewton's multipliers: positive where a lower bound holds, and negative where an upper one does."""
    solution = ctypes.c_void_p()
    call("SNESGetSolution", checked(snes, "SNES"), ctypes.byref(solution))
    if (multipliers := copy_of(solution)) is None:
        raise ValueError("there are no multipliers before a solve")
    call("SNESProxGetBoundMultipliers", snes, multipliers)
    return multipliers


def get_verdict(snes: SNES) -> Verdict:
    """Return the last solve's verdict: "none", "not_monotone", "no_root", "infeasible" or "unbounded"."""
    verdict, evidence, size = ctypes.c_int(), ctypes.c_void_p(), ctypes.c_double()
    call("SNESProxGetVerdict", checked(snes, "SNES"), *map(ctypes.byref, (verdict, evidence, size)))
    return Verdict(enum_name("SNESProxVerdicts", verdict), copy_of(evidence), size.value)
