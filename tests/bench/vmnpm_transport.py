"""The transport example at a million unknowns on 1 and 2 ranks, beside PETSc's Newton method."""

import re
from functools import partial

from common import EXAMPLES, best_of, output, write_table

SOLVERS = {
    "`vmnpm`": "",
    "`newtonls`, GMRES with ILU": "-snes_type newtonls",
    "`newtonls -ksp_type preonly -pc_type sweep`": "-snes_type newtonls -ksp_type preonly -pc_type sweep",
}


def solve(options, ranks):
    text = output(EXAMPLES / "transport", "-da_grid_x", 1000, "-da_grid_y", 1000, *options.split(), ranks=ranks)
    iterations, seconds = re.search(r"after (\d+) iterations in (\S+) s", text).groups()
    return float(seconds), int(iterations)


best = best_of(5, {(name, ranks): partial(solve, SOLVERS[name], ranks) for name in SOLVERS for ranks in (1, 2)})
rows = []
for name in SOLVERS:
    (one, iterations), (two, _) = best[name, 1], best[name, 2]
    rows.append([name, iterations, f"{one:.2f}", f"{two:.2f}", f"{one / two:.2f}"])
write_table("docs/vmnpm.md", "vmnpm_transport", ["Solver", "Iterations", "1 rank, s", "2 ranks, s", "Speed-up"], rows)
