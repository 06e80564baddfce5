"""The Jacobian's pattern from F alone."""

from __future__ import annotations

from typing import TYPE_CHECKING

from ._library import checked, get

if TYPE_CHECKING:
    from petsc4py.PETSc import SNES, Mat, Vec


def compute_pattern(snes: SNES, x: Vec) -> Mat | None:
    """Return a matrix of zeros with the pattern of F near x; or None if F is dense, noisy or undefined there."""
    pattern = get("SNESProxComputePattern", (checked(snes, "SNES"), checked(x, "Vec")), "Mat")[0]
    if pattern is not None:
        pattern.decRef()  # the wrapper has a reference of its own
    return pattern
