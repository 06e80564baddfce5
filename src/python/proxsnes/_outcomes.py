"""What a solve found out."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, NamedTuple

from ._library import call, checked, copy_of, enum_name

if TYPE_CHECKING:
    from petsc4py.PETSc import SNES, Vec


class Verdict(NamedTuple):
    """What a failed solve found out. SNESProxGetVerdict() says what the evidence and its size are."""

    name: str
    evidence: Vec | None
    size: float


def get_bound_multipliers(snes: SNES) -> Vec:
    """Return the multipliers of any solver: positive where a lower bound holds, and negative at an upper one."""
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
