"""The triangle J + B as a preconditioner and as multigrid's smoother, on the convection example without reaction."""

import re

from common import EXAMPLES, output, write_table

LIMIT = 8  # seconds
LINEAR = "-reaction 0 -snes_type ksponly -ksp_type fgmres -ksp_rtol 1e-8 -ksp_max_it 1000"
PROBLEMS = {
    "Vortex, 257^2, Pe 2": "-recirculate -plane -da_refine 3 -nu 2e-3 -pc_mg_levels 5",
    "Vortex, 257^2, Pe 20": "-recirculate -plane -da_refine 3 -nu 2e-4 -pc_mg_levels 5",
    "Vortex, 65^3, Pe 39": "-recirculate -da_refine 1 -nu 4e-4 -pc_mg_levels 4",
    "Crossing, 65^3, Pe 23": "-da_refine 1 -nu 1e-3 -pc_mg_levels 4",
    "Crossing, 65^3, Pe 117": "-da_refine 1 -nu 2e-4 -pc_mg_levels 4",
}
CYCLE = "-pc_type mg -pc_mg_galerkin -mg_levels_ksp_type {} -mg_levels_ksp_max_it {} -mg_levels_pc_type {}"
METRIC = "sweep -mg_levels_pc_sweep_metric"
SOLVERS = {
    "Alone": "-pc_type sweep -pc_sweep_metric",
    "MG, 4 forward": CYCLE.format("richardson", 4, METRIC),
    "MG, 2 symmetric": CYCLE.format("richardson", 2, f"{METRIC} -mg_levels_pc_sweep_direction symmetric"),
    "MG, GMRES": CYCLE.format("gmres", 4, METRIC),
    "MG, GMRES, Jacobi": CYCLE.format("gmres", 4, "jacobi"),
    "MG, GMRES, ILU": CYCLE.format("gmres", 4, "ilu"),
    "ILU": "-pc_type ilu",
}


def solve(problem, solver):
    options = f"{LINEAR} {problem} {solver}".split()
    text = output("timeout", LIMIT, EXAMPLES / "convection", *options, statuses=(0, 1, 124))
    found = re.search(r"CONVERGED_ITS .* in (\S+) s\n0 sweeps, (\d+)", text)
    return (float(found[1]), found[2]) if found else None


def cell(problem, solver):
    if not (first := solve(problem, solver)):
        return "-"
    return "{:.2f} ({})".format(*min(first, solve(problem, solver) or first))


rows = [[name, *(cell(problem, solver) for solver in SOLVERS.values())] for name, problem in PROBLEMS.items()]
write_table("docs/sweep.md", "sweep_smoother", ["Seconds (iterations)", *SOLVERS], rows)
