"""Derivatives of a solution: proxsnes/sensitivity.h."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, Any, NamedTuple

from ._library import call, checked, fields_of, get, structure

if TYPE_CHECKING:
    from petsc4py.PETSc import KSP, SNES, Vec


class SolutionChange(NamedTuple):
    """Of x and of the multipliers in F(x) + C'(x)* y + z = 0. y is None without constraints."""

    x: Vec
    y: Vec | None
    z: Vec


class DataGradient(NamedTuple):
    """With respect to what is added to F, to the bounds, and to b in C(x) - b. b is None without constraints."""

    F: Vec
    lower: Vec
    upper: Vec
    b: Vec | None


class SensitivityReport(NamedTuple):
    """The members of SNESProxSensitivityReport."""

    active: int
    weak: int
    singular: bool
    converged: bool
    iterations: int
    setups: int


def _like_solution(snes: SNES) -> Any:  # noqa: ANN401
    """Return a new Vec like x, or None before a solve, which the library then reports."""
    return get("SNESGetSolution", (checked(snes, "SNES"),), "Vec")[0]


def _like_constraints(snes: SNES) -> Any:  # noqa: ANN401
    y = get("SNESProxGetMultipliers", (snes,), "Vec", "Vec")[0]
    return y if snes.getType() == "proxmult" and y is not None and y.getSize() else None


def _inputs(*vectors: Vec | None) -> list[object]:
    return [checked(vector, "Vec", optional=True) for vector in vectors]


def sensitivity(snes: SNES, dF: Vec) -> Vec:
    """Return the change of the solution when dF is added to F, after a solve that has converged."""
    dx = _like_solution(snes)
    call("SNESProxSensitivity", snes, checked(dF, "Vec"), dx)
    return dx


def sensitivity_transpose(snes: SNES, g: Vec) -> Vec:
    """Return the w for which w.dF = g.dx, for every dF."""
    w = _like_solution(snes)
    call("SNESProxSensitivityTranspose", snes, checked(g, "Vec"), w)
    return w


def sensitivity_full(
    snes: SNES, *, F: Vec | None = None, lower: Vec | None = None, upper: Vec | None = None, b: Vec | None = None
) -> SolutionChange:
    """Return the change of the solution and its multipliers when these are added to the data."""
    change = SolutionChange(_like_solution(snes), _like_constraints(snes), _like_solution(snes))
    call("SNESProxSensitivityFull", snes, *_inputs(F, lower, upper, b), *change)
    return change


def sensitivity_full_transpose(
    snes: SNES, *, x: Vec | None = None, y: Vec | None = None, z: Vec | None = None
) -> DataGradient:
    """Return the gradient, with respect to all data, of the solution's and the multipliers' products with these."""
    gradient = DataGradient(_like_solution(snes), _like_solution(snes), _like_solution(snes), _like_constraints(snes))
    call("SNESProxSensitivityFullTranspose", snes, *_inputs(x, y, z), *gradient)
    return gradient


def get_sensitivity_report(snes: SNES) -> SensitivityReport:
    """Return what the last sensitivity found out."""
    kinds = int, int, bool, bool, int, int
    report = structure(kinds)()
    call("SNESProxGetSensitivityReport", checked(snes, "SNES"), ctypes.byref(report))
    return SensitivityReport(*fields_of(report, kinds))


def get_sensitivity_ksp(snes: SNES) -> KSP:
    """Return the flexible GMRES that iterates on the linearized system."""
    return get("SNESProxGetSensitivityKSP", (checked(snes, "SNES"),), "KSP")[0]
