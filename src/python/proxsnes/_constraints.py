"""Constraints and their multipliers: proxsnes/proxmult.h."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ._library import call, callback, checked, copy_of
from ._operators import Operator, created

if TYPE_CHECKING:
    from petsc4py.PETSc import SNES, Mat, Vec


class Multipliers(NamedTuple):
    """Those of F(x) + C'(x)* y + z = 0: positive at an upper bound, and negative at a lower one."""

    y: Vec
    z: Vec


def set_constraints(snes: SNES, A: Mat, b: Vec | None = None, operator: Operator | None = None) -> None:
    """Have proxmult keep Ax - b at zero, or else in the operator's set, or add its function of Ax - b."""
    arguments = checked(snes, "SNES"), checked(A, "Mat"), checked(b, "Vec", optional=True)
    with created(snes, operator) as handle:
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
    with created(snes, operator) as handle:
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
