"""What a solve found out."""

from __future__ import annotations

import ctypes
import itertools
from typing import TYPE_CHECKING, NamedTuple

from ._library import c_type, call, checked, copy_of, fields_of, get, petsc, structure

if TYPE_CHECKING:
    from petsc4py.PETSc import SNES, Mat, Vec, Viewer


class Verdict(NamedTuple):
    """What a failed solve found out. SNESProxGetVerdict() says what the evidence and its size are."""

    name: str
    evidence: Vec | None
    size: float


class Step(NamedTuple):
    """The latest step, as SNESProxStep describes it."""

    c: float
    error: float
    length: float
    tries: int
    move: str
    interior: bool
    y: Vec | None
    v: Vec | None
    metric: Mat | None
    diagonal: Vec | None
    centre: Vec | None
    eps: float
    rho: float
    inner: int
    sweeps: int
    linear_iterations: int


_STEP = (
    float,
    float,
    float,
    int,
    "SNESProxMoves",
    bool,
    "Vec",
    "Vec",
    "Mat",
    "Vec",
    "Vec",
    float,
    float,
    int,
    int,
    int,
)


def get_bound_multipliers(snes: SNES) -> Vec:
    """Return the multipliers of any solver: positive where a lower bound holds, and negative at an upper one."""
    solution = ctypes.c_void_p()
    call("SNESGetSolution", checked(snes, "SNES"), ctypes.byref(solution))
    if (multipliers := copy_of(solution)) is None:
        raise ValueError("there are no multipliers before a solve")
    call("SNESProxGetBoundMultipliers", snes, multipliers)
    return multipliers


def get_verdict(snes: SNES) -> Verdict:
    """Return the last solve's verdict: "none", or a name such as "no_root" from docs/reference/outcomes.md."""
    return Verdict(*get("SNESProxGetVerdict", (checked(snes, "SNES"),), "SNESProxVerdicts", "Vec", float))


def get_step(snes: SNES) -> Step:
    """Return the latest step. Call it from a monitor, a convergence test or a resolvent."""
    step = ctypes.POINTER(structure(_STEP))()
    call("SNESProxGetStep", checked(snes, "SNES"), ctypes.byref(step))
    return Step(*fields_of(step.contents, _STEP))


def get_levels(snes: SNES) -> int:
    """Return the depth of the hierarchy in vmnpm's last solve, or 0."""
    return int(get("SNESProxGetLevels", (checked(snes, "SNES"),), int)[0])


def get_sweeps(snes: SNES) -> int:
    """Return how many sweeps vmnpm's last solve took."""
    return int(get("SNESProxGetSweeps", (checked(snes, "SNES"),), int)[0])


def get_field_residuals(snes: SNES) -> list[tuple[str, float]]:
    """Return each field's name and the norm of its residual, in the order in which a verdict numbers them."""
    checked(snes, "SNES")
    fields = (get("SNESProxGetFieldResidual", (snes, c_type(int)(k)), str, float) for k in itertools.count())
    return [(name, norm) for name, norm in itertools.takewhile(lambda field: field[0] is not None, fields)]


def monitor(snes: SNES, iteration: int, norm: float, viewer: Viewer | None = None) -> None:
    """Print the line of -snes_prox_monitor, by default on the standard output. Pass it to snes.setMonitor()."""
    checked(snes, "SNES")
    viewer = petsc().Viewer.STDOUT(snes.comm) if viewer is None else viewer
    output = ctypes.c_void_p()
    call("PetscViewerAndFormatCreate", checked(viewer, "Viewer"), petsc().Viewer.Format.DEFAULT, ctypes.byref(output))
    try:
        call("SNESProxMonitor", snes, c_type(int)(iteration), float(norm), output)
    finally:
        call("PetscViewerAndFormatDestroy", ctypes.byref(output))
