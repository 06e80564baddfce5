"""Proximal solvers for petsc4py: the SNES types vmnpm, proxnewton, proxpoint and proxmult.

Call load(), then choose a type with snes.setType() or -snes_type. The other functions are collective on the SNES, and
raise PETSc.Error where the C function of the same name fails. root(), QP and solve_*() need no PETSc
program.
"""

from ._arrays import root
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
    set_quadratic_objective,
)
from ._friction import set_friction, solve_friction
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
    get_levels,
    get_step,
    get_sweeps,
    get_verdict,
    monitor,
)
from ._parameters import (
    Parameters,
    SweepMGCounts,
    SweepMGParameters,
    SweepParameters,
    get_metric,
    get_parameters,
    get_sweep_parameters,
    get_sweepmg_counts,
    get_sweepmg_parameters,
    set_metric,
    set_parameters,
    set_sweep_parameters,
    set_sweepmg_parameters,
)
from ._pattern import compute_pattern
from ._programs import QP, solve_conic, solve_qp
from ._proxpoint import get_inner_snes, is_accurate, set_kernel_functions, set_resolvent, set_sequence
from ._sensitivity import (
    DataGradient,
    SensitivityReport,
    SolutionChange,
    get_sensitivity_ksp,
    get_sensitivity_report,
    sensitivity,
    sensitivity_full,
    sensitivity_full_transpose,
    sensitivity_transpose,
)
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
from ._tao import get_tao_snes

__version__ = "0.1.0"

__all__ = [
    "QP",
    "Constraints",
    "DataGradient",
    "MetricBounds",
    "Multipliers",
    "Operator",
    "Parameters",
    "Residuals",
    "SensitivityReport",
    "SolutionChange",
    "Spectrum",
    "Step",
    "SweepMGCounts",
    "SweepMGParameters",
    "SweepParameters",
    "Verdict",
    "compute_matrix_spectrum",
    "compute_metric_bounds",
    "compute_pattern",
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
    "get_sensitivity_ksp",
    "get_sensitivity_report",
    "get_spectrum_viewer",
    "get_step",
    "get_sweep_parameters",
    "get_sweepmg_counts",
    "get_sweepmg_parameters",
    "get_levels",
    "get_sweeps",
    "get_tao_snes",
    "get_verdict",
    "is_accurate",
    "load",
    "monitor",
    "resolvent",
    "resolvent_derivative",
    "root",
    "sensitivity",
    "sensitivity_full",
    "sensitivity_full_transpose",
    "sensitivity_transpose",
    "set_constraints",
    "set_friction",
    "set_kernel_functions",
    "set_metric",
    "set_multipliers",
    "set_nonlinear_constraints",
    "set_operator",
    "set_parameters",
    "set_quadratic_objective",
    "set_resolvent",
    "set_sequence",
    "set_spectrum_viewer",
    "set_sweep_parameters",
    "set_sweepmg_parameters",
    "solve_conic",
    "solve_friction",
    "solve_qp",
    "view_operator",
    "view_spectrum",
]
