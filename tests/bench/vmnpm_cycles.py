"""vmnpm as the level solver of FAS on PETSc's ex5."""

import tutorials
from common import write_table

REFINEMENTS = 3, 5, 7
SOLVERS = (
    "-snes_type fas -fas_levels_snes_type vmnpm",
    "-snes_type ngmres -npc_snes_type fas -npc_fas_levels_snes_type vmnpm",
)


def cycles(options, refinement):
    return tutorials.steps(tutorials.output(f"snes_ex5 -par 6 -da_refine {refinement} {options}"))[0]


rows = [[f"`{options}`", *(cycles(options, k) for k in REFINEMENTS)] for options in SOLVERS]
write_table(
    "docs/benchmarks/convection.md", "vmnpm_cycles", ["Cycles", *(f"{3 * 2**k + 1}^2" for k in REFINEMENTS)], rows
)
