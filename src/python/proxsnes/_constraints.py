"""Constraints and their multipliers: proxsnes/proxmult.h."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from ._library import call, callback, checked, fields_of, get, structure
from ._operators import Operator, hand_over, handed_over

if TYPE_CHECKING:
    from petsc4py.PETSc import SNES, Mat, Vec


class Multipliers(NamedTuple):
    """Those of F(x) + C'(x)* y + z = 0: positive at an upper bound, and negative at a lower one."""

    y: Vec
    z: Vec


class Residuals(NamedTuple):
    """Of proxmult's latest iterate, in the maximum norm. The gap and the objective are 0 unless it solves a QP."""

    primal: float
    dual: float
    gap: float
    objective: float
    met: bool
    out_of_time: bool


class Constraints(NamedTuple):
    """The arguments of set_constraints()."""

    A: Mat | None
    b: Vec | None
    operator: Operator | None


_RESIDUALS = (float, float, float, float, bool, bool)


def set_constraints(snes: SNES, A: Mat, b: Vec | None = None, operator: Operator | None = None) -> None:
    """Have proxmult keep Ax - b at zero, or else in the operator's set, or add its function of Ax - b."""
    arguments = checked(snes, "SNES"), checked(A, "Mat"), checked(b, "Vec", optional=True)
    with hand_over("SNESProxSetConstraintOperator", snes, operator):
        call("SNESProxSetConstraintMatrix", *arguments)


def set_quadratic_objective(snes: SNES, Q: Mat, q: Vec, constant: float = 0.0) -> None:
    """Have proxmult minimize x'Qx / 2 + q'x + constant. This sets the function and the Jacobian."""
    call("SNESProxSetQuadraticObjective", checked(snes, "SNES"), checked(Q, "Mat"), checked(q, "Vec"), float(constant))


def get_constraints(snes: SNES) -> Constraints:
    """Return the linear constraints, and the operator that this module gave them."""
    A, b = get("SNESProxGetConstraintMatrix", (checked(snes, "SNES"),), "Mat", "Vec")
    return Constraints(A, b, handed_over("SNESProxSetConstraintOperator", snes))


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
    with hand_over("SNESProxSetConstraintOperator", snes, operator):
        call("SNESProxSetConstraintFunction", checked(snes, "SNES"), c_function, checked(A, "Mat"), c_jacobian, None)
        snes.setAttr("proxsnes_constraints", (c_function, c_jacobian))
        call("SNESProxSetConstraintHessian", snes, H, c_hessian, None)
        snes.setAttr("proxsnes_hessian", c_hessian)


def get_multipliers(snes: SNES) -> Multipliers:
    """Return proxmult's multipliers: y for the constraints, and z for the bounds."""
    y, z = get("SNESProxGetMultipliers", (checked(snes, "SNES"),), "Vec", "Vec")
    if y is None:
        raise ValueError("there are no multipliers before a solve with proxmult")
    return Multipliers(y, z)


def set_multipliers(snes: SNES, y: Vec | None = None, z: Vec | None = None) -> None:
    """Make proxmult's next solve a warm start from these multipliers. None is zero."""
    call("SNESProxSetMultipliers", checked(snes, "SNES"), *(checked(v, "Vec", optional=True) for v in (y, z)))


def get_residuals(snes: SNES) -> Residuals:
    """Return proxmult's residuals."""
    residuals = structure(_RESIDUALS)()
    call("SNESProxGetResiduals", checked(snes, "SNES"), ctypes.byref(residuals))
    return Residuals(*fields_of(residuals, _RESIDUALS))


def get_newton_weights(snes: SNES) -> tuple[Vec, Vec]:
    """For the set-up of a Python PC: d and w in the condensed operator F' + H + diag(d) + A' diag(w) A."""
    d, w = get("SNESProxGetNewtonWeights", (checked(snes, "SNES"),), "Vec", "Vec")
    return d, w
