"""What proxpoint takes from the user: proxsnes/proxpoint.h."""

from __future__ import annotations

import ctypes
from collections.abc import Callable
from typing import TYPE_CHECKING

from ._library import c_type, call, callback, checked, get

if TYPE_CHECKING:
    from petsc4py.PETSc import SNES, Vec

_REAL_POINTER = ctypes.POINTER(ctypes.c_double)


def _with_result(function: Callable[..., float | None], *kinds: object) -> object:
    """A callback that writes what the function returns to its last argument. None leaves that as it was."""

    def run(*arguments: ctypes._Pointer[ctypes.c_double]) -> None:
        if (result := function(*arguments[:-1])) is not None:
            arguments[-1][0] = result

    return callback(run, *kinds, _REAL_POINTER)


def set_resolvent(snes: SNES, resolvent: Callable[[SNES, float, Vec, Vec, Vec], float | None] | None) -> None:
    """Define T by resolvent(snes, c, centre, x, v), which approximates c v + M (x - centre) = 0 with v in T(x).

    It writes x and v. If v lies only in the eps-enlargement of T, it returns eps. None removes the resolvent.
    """
    function = resolvent and _with_result(resolvent, "SNES", ctypes.c_double, "Vec", "Vec", "Vec")
    call("SNESProxSetResolvent", checked(snes, "SNES"), function, None)
    snes.setAttr("proxsnes_resolvent", function)


def is_accurate(snes: SNES, y: Vec, v: Vec, eps: float = 0.0) -> bool:
    """From within a resolvent: whether it may stop here."""
    arguments = checked(snes, "SNES"), checked(y, "Vec"), checked(v, "Vec"), float(eps)
    return bool(get("SNESProxTestAccuracy", arguments, bool)[0])


def set_sequence(snes: SNES, sequence: Callable[[SNES, int], float] | None) -> None:
    """Have sequence(snes, k) return the error allowed in step k = 0, 1, ... None restores the default."""
    function = sequence and _with_result(lambda *given: float(sequence(*given)), "SNES", c_type(int))
    call("SNESProxSetSequence", checked(snes, "SNES"), function, None)
    snes.setAttr("proxsnes_sequence", function)


def set_kernel_functions(
    snes: SNES,
    gradient: Callable[[Vec, Vec], object],
    inverse: Callable[[Vec, Vec, Vec], object],
    distance: Callable[[Vec, Vec], float],
) -> None:
    """Select a Bregman kernel h of your own.

    gradient(x, g) writes g = h'(x). inverse(g, x, slope) writes that x, and each dx_i / dg_i. distance(x, y) returns
    h(x) - h(y) - <h'(y), x - y>.
    """
    functions = (
        callback(gradient, "Vec", "Vec"),
        callback(inverse, "Vec", "Vec", "Vec"),
        _with_result(lambda x, y: float(distance(x, y)), "Vec", "Vec"),
    )
    addresses = [ctypes.cast(function, ctypes.c_void_p) for function in functions]  # type: ignore[arg-type]
    call("SNESProxSetKernelFunctions", checked(snes, "SNES"), (ctypes.c_void_p * 4)(*addresses, None))
    snes.setAttr("proxsnes_kernel", functions)


def get_inner_snes(snes: SNES) -> SNES:
    """Return the SNES for the subproblems. Set the outer one's type first."""
    return get("SNESProxGetInnerSNES", (checked(snes, "SNES"),), "SNES")[0]
