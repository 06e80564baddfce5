"""PETSc's obstacle tutorial ex9 with CG and multigrid, beside PETSc's own solvers for bounds."""

from functools import partial

from common import best_of, timed_tutorial, write_table

PAGE = "docs/benchmarks/equations.md"
KINDS = "proxnewton", "vinewtonrsls", "vinewtonssls"
REFINEMENTS = range(3, 8)


def solve(kind, options):
    return timed_tutorial(
        f"snes_ex9 -ksp_type cg -pc_type mg -snes_max_it 100 -ksp_max_it 200 -snes_type {kind} {options}"
    )


cold = {kind: {} for kind in KINDS}
for refine in REFINEMENTS:
    for kind in KINDS:
        if all(timing.steps for timing in cold[kind].values()):
            cold[kind][2 ** (refine + 2) + 1] = solve(kind, f"-da_refine {refine}")
sides = list(cold["proxnewton"])
rows = [[f"`{kind}`", *((cold[kind][n].steps or "fails") if n in cold[kind] else "" for n in sides)] for kind in KINDS]
write_table(PAGE, "obstacle_steps", ["Nodes a side", *sides], rows)

measures = {kind: partial(solve, kind, f"-snes_grid_sequence {REFINEMENTS[-1]}") for kind in KINDS[:2]}
starts = {
    "Cold": {kind: runs[sides[-1]] for kind, runs in cold.items() if sides[-1] in runs},
    "Grid sequencing": best_of(3, measures, key=lambda timing: timing.seconds),
}
rows = []
for start, timings in starts.items():
    stock = timings["vinewtonrsls"]
    for kind, timing in timings.items():
        ratios = f"{timing.seconds / stock.seconds:.2f}", f"{timing.memory / stock.memory:.2f}"
        rows.append([start, f"`{kind}`", timing.steps or "fails", f"{timing.seconds:.1f}", *ratios])
header = ["Start", "Solver", "Iterations", "Seconds", "Time over `vinewtonrsls`", "Memory over `vinewtonrsls`"]
write_table(PAGE, "obstacle_times", header, rows)
