"""Simple operators: proxsnes/operator.h."""

from __future__ import annotations

import contextlib
import ctypes
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Literal

from ._library import call, callback, checked, get, petsc, wrapped

if TYPE_CHECKING:
    from petsc4py.PETSc import IS, SNES, Mat, Vec, Viewer


@dataclass(frozen=True)
class Operator:
    """Describes a simple operator. Its vectors are copied when it is handed to a SNES.

    A shell has resolvent(c, x, y), which writes y = (I + cT)^-1 x. For Newton's method it also has derivative(c, x, d),
    which writes the diagonal d of the resolvent's derivative and returns the symmetric rest, or None.
    """

    type: Literal["box", "l1", "groupl2", "ball", "soc", "socbox", "simplex", "shell"]
    lower: float | Vec = -math.inf
    upper: float | Vec = math.inf
    weight: float | Vec = 1.0
    groups: IS | None = None
    center: Vec | None = None
    resolvent: Callable[[float, Vec, Vec], object] | None = None
    derivative: Callable[[float, Vec, Vec], Mat | None] | None = None


def _number_and_vector(value: float | Vec, default: float) -> tuple[float, Vec | None]:
    return (default, value) if isinstance(value, petsc().Vec) else (float(value), None)


def _shell_functions(operator: Operator) -> tuple[object, object]:
    resolvent, derivative = operator.resolvent, operator.derivative

    def differentiate(_: int, c: float, x: Vec, d: Vec, rest: ctypes._Pointer[ctypes.c_void_p]) -> None:
        if derivative and (matrix := derivative(c, x, d)) is not None:
            call("PetscObjectReference", checked(matrix, "Mat"))
            rest[0] = matrix.handle

    kinds = ctypes.c_void_p, ctypes.c_double, "Vec", "Vec"
    return (
        resolvent and callback(lambda _, c, x, y: resolvent(c, x, y), *kinds),
        derivative and callback(differentiate, *kinds, ctypes.POINTER(ctypes.c_void_p)),
    )


@contextlib.contextmanager
def _created(neighbour: object, operator: Operator) -> Iterator[tuple[ctypes.c_void_p, object]]:
    """Lend a ProxOperator on the communicator of a petsc4py object, and the callbacks that must outlive it."""
    handle, functions = ctypes.c_void_p(), _shell_functions(operator)
    comm = ctypes.c_void_p()  # wide enough for MPICH's int as for Open MPI's pointer
    call("PetscObjectGetComm", neighbour, ctypes.byref(comm))
    call("ProxOperatorCreate", comm, ctypes.byref(handle))
    try:
        lower, upper = _number_and_vector(operator.lower, -math.inf), _number_and_vector(operator.upper, math.inf)
        call("ProxOperatorSetType", handle, operator.type.encode())
        call("ProxOperatorSetBounds", handle, *lower, *upper)
        call("ProxOperatorSetWeights", handle, *_number_and_vector(operator.weight, 1.0))
        call("ProxOperatorSetGroups", handle, checked(operator.groups, "IS", optional=True))
        call("ProxOperatorSetCenter", handle, checked(operator.center, "Vec", optional=True))
        if any(functions):
            call("ProxOperatorShellSetFunctions", handle, *functions, None)
        yield handle, functions
    finally:
        call("ProxOperatorDestroy", ctypes.byref(handle))


@contextlib.contextmanager
def hand_over(setter: str, snes: SNES, operator: Operator | None) -> Iterator[None]:
    """Check the operator, run the block, and only then give the operator to the SNES by the named function."""
    checked(snes, "SNES")
    with _created(snes, operator) if operator else contextlib.nullcontext((None, None)) as (handle, functions):
        yield
        call(setter, snes, handle)
        snes.setAttr(setter, (operator, functions))


def handed_over(setter: str, snes: SNES) -> Operator | None:
    checked(snes, "SNES")
    kept: tuple[Operator | None, object] = snes.getAttr(setter) or (None, None)
    return kept[0]


def set_operator(snes: SNES, operator: Operator | None) -> None:
    """Have proxpoint solve 0 in F(x) + operator(x). None removes the operator."""
    with hand_over("SNESProxSetOperator", snes, operator):
        pass


def get_operator(snes: SNES) -> Operator | None:
    """Return the operator of set_operator()."""
    return handed_over("SNESProxSetOperator", snes)


def resolvent(operator: Operator, c: float, x: Vec) -> Vec:
    """Return (I + cT)^-1 x. For a set it is the projection of x."""
    with _created(checked(x, "Vec"), operator) as (handle, _):
        y = x.duplicate()
        call("ProxOperatorResolvent", handle, float(c), x, y)
    return y


def resolvent_derivative(operator: Operator, c: float, x: Vec) -> Mat:
    """Return a generalised derivative of the resolvent at x: symmetric, with eigenvalues in [0, 1]."""
    derivative = ctypes.c_void_p()
    with _created(checked(x, "Vec"), operator) as (handle, _):
        call("ProxOperatorCreateDerivative", handle, float(c), x, ctypes.byref(derivative))
    matrix = wrapped("Mat", derivative.value)
    call("MatDestroy", ctypes.byref(derivative))
    return matrix


def get_derivative_parts(derivative: Mat) -> tuple[Vec, Mat | None, Mat | None]:
    """Return d, U and S, where such a derivative is diag(d) + U S U'."""
    d, U, S = get("ProxOperatorDerivativeGetParts", (checked(derivative, "Mat"),), "Vec", "Mat", "Mat")
    return d, U, S


def view_operator(operator: Operator, viewer: Viewer) -> None:
    """Describe the operator, as -snes_view does."""
    with _created(checked(viewer, "Viewer"), operator) as (handle, _):
        call("ProxOperatorView", handle, viewer)
