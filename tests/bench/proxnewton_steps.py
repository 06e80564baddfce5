"""Linear solves on the hard families beside PETSc's solvers, and steps on PETSc's tutorials. Nothing here is timed."""

import tutorials
from common import DRIVERS, output, write_plot, write_table
from tutorials import HARD, LU, geometric_mean, steps

PAGE = "docs/benchmarks/equations.md"
SOLVERS = {
    "proxnewton": "-snes_type proxnewton",
    "newtonls": "-snes_type newtonls",
    "newtontr": "-snes_type newtontr",
    "TSPSEUDO": "-pseudo",
}

counts = {
    name: [int(line.split()[-1]) for line in output(DRIVERS / "families", *options.split()).splitlines()]
    for name, options in SOLVERS.items()
}
best = [min(filter(None, case), default=1) for case in zip(*counts.values(), strict=True)]
rows, curves = [], {}
for name, solves in counts.items():
    shared = [ours / theirs for ours, theirs in zip(counts["proxnewton"], solves, strict=True) if ours and theirs]
    rows.append([f"`{name}`", f"{sum(map(bool, solves))} of {len(solves)}", f"{geometric_mean(shared):.2f}"])
    factors = [count / least for count, least in zip(solves, best, strict=True) if count]
    grid = [2 ** (k / 8) for k in range(41)]
    curves[name] = [(limit, 100 * sum(factor <= limit for factor in factors) / len(solves)) for limit in grid]
write_table(PAGE, "families", ["Solver", "Solved", "`proxnewton`'s linear solves over its, where both solve"], rows)
x_title = "linear solves, as a multiple of the fewest"
write_plot("docs/pictures/profile.svg", x_title, [1, 2, 4, 8, 16, 32], "cases solved, %", [0, 25, 50, 75, 100], curves)

rows = []
for command in HARD:
    runs = ("newtonls", 1), ("proxnewton", 1), ("proxnewton", 8)
    options = f"{command} {LU} -snes_max_it 200 -snes_type"
    rows.append([f"`{command[5:]}`", *(steps(tutorials.output(f"{options} {kind}", n, 900))[-1] for kind, n in runs)])
means = [f"{geometric_mean(row[k] / row[1] for row in rows if row[1] and row[k]):.2f}" for k in (1, 2, 3)]
rows = [[cell or "fails" for cell in row] for row in rows] + [["Geometric mean over `newtonls`", *means]]
write_table(PAGE, "tutorials", ["Tutorial", "`newtonls`", "`proxnewton`", "on 8 ranks"], rows)
