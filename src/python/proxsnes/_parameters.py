"""The solvers' parameters."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._library import call, checked

if TYPE_CHECKING:
    from petsc4py.PETSc import SNES, Mat


def set_metric(snes: SNES, metric: Mat) -> None:
    """Measure the proximal term with a symmetric positive definite matrix, such as a mass matrix."""
    call("SNESProxSetMetricMatrix", checked(snes, "SNES"), checked(metric, "Mat"))
