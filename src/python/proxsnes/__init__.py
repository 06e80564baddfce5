"""Proximal solvers for petsc4py: the SNES types vmnpm, proxnewton, proxpoint and proxmult.

Call load(), then choose a type with snes.setType() or -snes_type. The other functions are collective on the SNES, and
raise PETSc.Error where the C function of the same name fails. root() and solve_qp() need no PETSc program.
"""

from ._arrays import root, solve_qp
from ._constraints import (
    Constraints,
    Multipliers,
    Residuals,
    get_constraints,
    get_multipliers,
    get_newton_weights,
    get_residuals,
    set_constraints,
    set_multipliers,
    set_nonlinear_constraints,
)
from ._library import load
from ._operators import (
    Operator,
    get_derivative_parts,
    get_operator,
    resolvent,
    resolvent_derivative,
    set_operator,
    view_operator,
)
from ._outcomes import (
    Step,
    Verdict,
    get_bound_multipliers,
    get_field_residuals,
    get_step,
    get_sweeps,
    get_verdict,
    monitor,
)
from ._parameters import (
    Parameters,
    SweepParameters,
    get_metric,
    get_parameters,
    get_sweep_parameters,
    set_metric,
    set_parameters,
    set_sweep_parameters,
)
from ._proxpoint import get_inner_snes, is_accurate, set_kernel_functions, set_resolvent, set_sequence
from ._spectrum import (
    MetricBounds,
    Spectrum,
    compute_matrix_spectrum,
    compute_metric_bounds,
    compute_spectrum,
    get_spectrum_viewer,
    set_spectrum_viewer,
    view_spectrum,
)

__all__ = [
    "Constraints",
    "MetricBounds",
    "Multipliers",
    "Operator",
    "Parameters",
    "Residuals",
    "Spectrum",
    "Step",
    "SweepParameters",
    "Verdict",
    "compute_matrix_spectrum",
    "compute_metric_bounds",
    "compute_spectrum",
    "get_bound_multipliers",
    "get_constraints",
    "get_derivative_parts",
    "get_field_residuals",
    "get_inner_snes",
    "get_metric",
    "get_multipliers",
    "get_newton_weights",
    "get_operator",
    "get_parameters",
    "get_residuals",
    "get_spectrum_viewer",
    "get_step",
    "get_sweep_parameters",
    "get_sweeps",
    "get_verdict",
    "is_accurate",
    "load",
    "monitor",
    "resolvent",
    "resolvent_derivative",
    "root",
    "set_constraints",
    "set_kernel_functions",
    "set_metric",
    "set_multipliers",
    "set_nonlinear_constraints",
    "set_operator",
    "set_parameters",
    "set_resolvent",
    "set_sequence",
    "set_spectrum_viewer",
    "set_sweep_parameters",
    "solve_qp",
    "view_operator",
    "view_spectrum",
]
