"""The cost of a transposed sensitivity beside that of a Newton step, on 257 x 257 unknowns."""

from common import DRIVERS, output, write_table

SOLVERS = {"LU": "-ksp_type preonly -pc_type lu", "CG, GAMG": "-ksp_type cg -pc_type gamg"}
PROBLEMS = {"Equation": "", "Obstacle": "-obstacle"}
CASES = [(problem, solver, f"{one} {two}") for problem, one in PROBLEMS.items() for solver, two in SOLVERS.items()]
CASES.append(("129^2, obstacle, 8 constraints", "`proxmult`'s", "-obstacle -caps 16 -da_grid_x 129 -da_grid_y 129"))

rows = []
for problem, solver, options in CASES:
    figures = map(float, output(DRIVERS / "sensitivity", *options.split()).split())
    first_step, mean_step, first, _, first_setups, later, its, later_setups = figures
    ratios = [f"{seconds / first_step:.2f}" for seconds in (mean_step, first, later)]
    rows.append([problem, solver, *ratios, int(its), int(first_setups + later_setups)])
header = ["Problem", "Linear solver", "Mean step", "First call", "Later call", "Its iterations", "Set-ups"]
write_table("docs/benchmarks/equations.md", "sensitivity", header, rows)
