"""vmnpm with no option beside PETSc's Newton method and its Jacobian-free accelerations, on 1 and 2 ranks."""

import math
import re

import tutorials
from common import EXAMPLES, output, write_table

LIMIT = 8  # seconds, for the whole program
PROBLEMS = {
    "Upwind transport, 1000^2": [EXAMPLES / "transport", "-da_grid_x", 1000, "-da_grid_y", 1000],
    "Convection, 65^3, `-nu 1e-3`": [EXAMPLES / "convection", "-da_refine", 1],
    "The same, `-nu 1e-2`": [EXAMPLES / "convection", "-da_refine", 1, "-nu", 1e-2],
    "Diffusion: PETSc's ex5, 193^2": tutorials.arguments("snes_ex5 -par 6 -da_refine 6"),
}
NEWTON, ENDLESS = "-snes_type newtonls -ksp_max_it 1000", "-snes_max_it 100000 -snes_max_funcs 1000000"
SOLVERS = {
    "`vmnpm`": "-snes_type vmnpm",
    "ILU": NEWTON,
    "GAMG": f"{NEWTON} -pc_type gamg",
    "LU": f"{NEWTON} -ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps",
    "Jacobi": f"{NEWTON} -pc_type jacobi -snes_ksp_ew",
    "Sweep": f"{NEWTON} -pc_type sweep -pc_sweep_metric -snes_ksp_ew",
    "`ngmres`": f"-snes_type ngmres {ENDLESS}",
    "`anderson`": f"-snes_type anderson {ENDLESS}",
}


def solve(command, options, ranks):
    """The solve's seconds, or else the word for why there are none."""
    text = output("timeout", LIMIT, *command, *options.split(), "-log_view", ranks=ranks, statuses=range(256))
    found = re.search(r"^SNESSolve +\d+ \S+ (\S+)", text, re.MULTILINE)
    return "slow" if not found else float(found[1]) if "CONVERGED_FNORM" in text else "fails"


def row(problem, ranks):
    """The solvers take turns, and those that succeed get three."""
    results = {name: solve(PROBLEMS[problem], options, ranks) for name, options in SOLVERS.items()}
    timed = [name for name, result in results.items() if not isinstance(result, str)]
    for name in 2 * timed:
        again = solve(PROBLEMS[problem], SOLVERS[name], ranks)
        results[name] = results[name] if isinstance(again, str) else min(results[name], again)
    stock = min((results[name] for name in timed if name not in ("`vmnpm`", "Sweep")), default=math.inf)
    cells = [result if isinstance(result, str) else f"{result:.2f}" for result in results.values()]
    return problem, ranks, *cells, f"{stock / results['`vmnpm`']:.2f}"


rows = [row(problem, ranks) for problem in PROBLEMS for ranks in (1, 2)]
write_table("docs/vmnpm.md", "vmnpm_speed", ["Problem", "Ranks", *SOLVERS, "Best stock over `vmnpm`"], rows)
