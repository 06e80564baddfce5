"""The diagnosis through SLEPc: proxsnes/spectrum.h."""

from __future__ import annotations

import ctypes
from typing import TYPE_CHECKING, NamedTuple

from ._library import call, checked, fields_of, get, petsc, structure

if TYPE_CHECKING:
    from petsc4py.PETSc import SNES, Mat, Vec, Viewer


class Spectrum(NamedTuple):
    """What is known of a Jacobian and its symmetric part, as ProxSpectrum describes it."""

    min_eigenvalue: float
    max_eigenvalue: float
    rho: float
    not_monotone: bool
    sampled: bool
    converged: bool
    rho_converged: bool


class MetricBounds(NamedTuple):
    """The extreme eigenvalues of a metric. They may lie further out if the search has not converged."""

    lower: float
    upper: float
    converged: bool


_SPECTRUM = (float, float, float, bool, bool, bool, bool)


def _compute(function: str, arguments: tuple[object, object], direction: Vec | None) -> Spectrum:
    spectrum = structure(_SPECTRUM)()
    call(function, *arguments, ctypes.byref(spectrum), checked(direction, "Vec", optional=True))
    return Spectrum(*fields_of(spectrum, _SPECTRUM))


def compute_spectrum(snes: SNES, x: Vec | None = None, direction: Vec | None = None) -> Spectrum:
    """Diagnose the Jacobian at x, by default the solution. direction receives the least eigenvalue's vector."""
    return _compute("SNESProxComputeSpectrum", (checked(snes, "SNES"), checked(x, "Vec", optional=True)), direction)


def compute_matrix_spectrum(J: Mat, direction: Vec | None = None, prefix: str = "") -> Spectrum:
    """The same for a matrix. The inner solvers read options that start with the prefix and "spectrum_"."""
    return _compute("ProxMatComputeSpectrum", (checked(J, "Mat"), prefix.encode() or None), direction)


def compute_metric_bounds(A: Mat, prefix: str = "") -> MetricBounds:
    """Return the extreme eigenvalues of a symmetric matrix. It is an error if that is not positive definite."""
    arguments = checked(A, "Mat"), prefix.encode() or None
    return MetricBounds(*get("ProxMatComputeMetricBounds", arguments, float, float, bool))


def view_spectrum(spectrum: Spectrum, viewer: Viewer | None = None) -> None:
    """Write the report of -snes_prox_spectrum, by default on the standard output."""
    struct = structure(_SPECTRUM)(*spectrum._replace(rho=min(spectrum.rho, petsc().INFINITY)))
    call("ProxSpectrumView", ctypes.byref(struct), checked(viewer, "Viewer", optional=True))


def set_spectrum_viewer(snes: SNES, viewer: Viewer | None) -> None:
    """Have an ASCII viewer get that report after each solve. None ends it."""
    call("SNESProxSetSpectrumViewer", checked(snes, "SNES"), checked(viewer, "Viewer", optional=True))


def get_spectrum_viewer(snes: SNES) -> Viewer | None:
    """Return that viewer."""
    return get("SNESProxGetSpectrumViewer", (checked(snes, "SNES"),), "Viewer")[0]
