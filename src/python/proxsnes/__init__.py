"""proxsnes for petsc4py: what cannot be said through PETSc's options.

Call load(), then choose a type with snes.setType() or -snes_type. The other functions are collective on the SNES, and
raise PETSc.Error where the C function of the same name fails.
"""

from ._constraints import Multipliers, get_multipliers, set_constraints, set_nonlinear_constraints
from ._library import load
from ._operators import Operator, set_operator
from ._outcomes import Verdict, get_bound_multipliers, get_verdict
from ._parameters import set_metric

__all__ = [
    "Multipliers",
    "Operator",
    "Verdict",
    "get_bound_multipliers",
    "get_multipliers",
    "get_verdict",
    "load",
    "set_constraints",
    "set_metric",
    "set_nonlinear_constraints",
    "set_operator",
]
