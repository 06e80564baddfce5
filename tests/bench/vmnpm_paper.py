"""VMNPM on the paper's problem, beside NPM and PETSc's Newton method."""

from functools import partial

from common import EXAMPLES, best_of, output, write_table

SIZES = 1900, 5000
NEWTON = "-snes_type newtonls -ksp_type {} -pc_type {}"
ITERATIVE = [("gmres", "none"), ("gmres", "jacobi"), ("bcgs", "none"), ("bcgs", "jacobi"), ("tfqmr", "none")]
PEERS = {
    "NPM, dense LU": ["-ksp_type preonly -pc_type lu"],
    "NPM, CG on the normal equations": ["-ksp_type cgne -pc_type none"],
    "NPM, GMRES": ["-ksp_type gmres -pc_type none"],
    "`newtonls`, best iterative solver": [NEWTON.format(*pair) for pair in ITERATIVE],
}


def solve(n, options, ours):
    """Return a peer's seconds and iterations, and add VMNPM's from the same run to a list."""
    prefixed = [word.replace("-", "-npm_", 1) for word in options.split()]
    cells = output(EXAMPLES / "paper", "-sizes", n, "-functions", 1, *prefixed).splitlines()[-1].split("|")
    peer, vmnpm = ((float(cell.split()[1]), int(cell.split()[0])) for cell in cells[1:3])
    ours.append(vmnpm)
    return peer


def rows(n):
    ours = []
    best = best_of(3, {options: partial(solve, n, options, ours) for group in PEERS.values() for options in group})
    seconds, iterations = min(ours[:: len(best)])  # as many runs as each peer had
    yield n, "`vmnpm`", iterations, f"{seconds:.3f}", 1
    for name, group in PEERS.items():
        options = min(group, key=best.get)
        label = name if len(group) == 1 else f"{name} ({', '.join(options.split()[3::2])})"
        yield n, label, best[options][1], f"{best[options][0]:.3f}", f"{best[options][0] / seconds:.2f}"


write_table(
    "docs/benchmarks/convection.md",
    "vmnpm_paper",
    ["n", "Solver", "Iterations", "Seconds", "Over `vmnpm`"],
    [row for n in SIZES for row in rows(n)],
)
