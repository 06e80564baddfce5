"""Simple operators: proxsnes/operator.h."""

from __future__ import annotations

import contextlib
import ctypes
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ._library import call, checked, petsc

if TYPE_CHECKING:
    from petsc4py.PETSc import IS, SNES, Vec


@dataclass(frozen=True)
class Operator:
    """Describes a simple operator. Its vectors are copied when it is handed to a SNES."""

    type: Literal["box", "l1", "groupl2", "ball", "soc", "simplex"]
    lower: float | Vec = -math.inf
    upper: float | Vec = math.inf
    weight: float | Vec = 1.0
    groups: IS | None = None
    center: Vec | None = None


def _number_and_vector(value: float | Vec, default: float) -> tuple[float, Vec | None]:
    return (default, value) if isinstance(value, petsc().Vec) else (float(value), None)


@contextlib.contextmanager
def created(snes: SNES, operator: Operator | None) -> Iterator[ctypes.c_void_p]:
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


def set_operator(snes: SNES, operator: Operator | None) -> None:
    """Have proxpoint solve 0 in F(x) + operator(x). None removes the operator."""
    with created(snes, operator) as handle:
        call("SNESProxSetOperator", checked(snes, "SNES"), handle)
