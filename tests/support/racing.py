"""Times a setting of the command beside PETSc's own preconditioners, on J z + z^3 = 10 or on J z = 10."""

import json
import math
import time
from collections import namedtuple

from programs import COMMAND, run

NEWTON = "-snes_type newtonls -snes_ksp_ew -ksp_max_it 2000 -ksp_pc_side right"
LINEAR = "-term none -snes_type ksponly -snes_ksp_ew 0 -ksp_rtol 1e-8 -ksp_max_it 2000 -ksp_pc_side right"
HYPRE = "-pc_hypre_boomeramg"
STOCK = {
    "ILU": NEWTON,
    "hypre HMIS": f"{NEWTON} -pc_type hypre {HYPRE}_coarsen_type HMIS {HYPRE}_interp_type ext+i {HYPRE}_P_max 4"
    f" {HYPRE}_strong_threshold 0.5",
    "hypre": f"{NEWTON} -pc_type hypre",
    "GAMG": f"{NEWTON} -pc_type gamg",
    "Jacobi": f"{NEWTON} -pc_type jacobi",
    "MUMPS": "-snes_type newtonls -ksp_type preonly -pc_type lu -pc_factor_mat_solver_type mumps",
}
AIR = (
    f"{NEWTON} -pc_type hypre {HYPRE}_restriction_type 1 {HYPRE}_relax_type_all Jacobi"
    f" {HYPRE}_grid_sweeps_down 0 {HYPRE}_grid_sweeps_up 3 {HYPRE}_postrelax F,F,C"
)
PATIENCE = 4  # a peer is stopped after so many times our seconds
Result = namedtuple("Result", "ours best ratio")


def peers(matrix):
    """The stock settings, with hypre's approximate ideal restriction if this PETSc offers it."""
    offered = run(COMMAND, matrix, "-snes_type", "ksponly", "-pc_type", "hypre", "-help").stdout
    return STOCK | ({"hypre AIR": AIR} if "restriction_type" in offered else {})


def solve(folder, options, ranks, limit):
    """The solve's seconds, which are infinite unless the command confirms the answer; and those of the rest."""
    report, begin = folder / "report.json", time.monotonic()
    problem = folder / "J.dat", "-rhs", folder / "b.mtx", "-report", report, "-snes_rtol", 1e-8
    report.unlink(missing_ok=True)
    process = run("timeout", "-k", 2, limit, COMMAND, *problem, *options.split(), ranks=ranks, timeout=limit + 60)
    assert process.returncode != 2, f"a setting that is refused must not count as slow: {process.stderr}"
    outcome = json.loads(report.read_text()) if report.exists() else {"residual": None}
    if outcome["residual"] is None or outcome["residual"] > 10 * outcome["tolerance"]:
        return math.inf, 0
    return outcome["seconds"], time.monotonic() - begin - outcome["seconds"]


def race(folder, stock, ranks, linear):
    """On the folder's J.dat and b.mtx. We and the best peer run twice. Without one, the ratio is an upper bound."""
    term = LINEAR if linear else "-term cubic"
    setting = f"-pc_type sweepmg {term}" if linear else f"-snes_type vmnpm {term}"
    ours, rest = solve(folder, setting, ranks, 120)
    if ours == math.inf:
        return Result(ours, None, math.inf)
    best, least = None, PATIENCE * ours
    for name, options in stock.items():
        seconds, _ = solve(folder, f"{options} {term}", ranks, 1.1 * (rest + least))
        if seconds < least:
            best, least = name, seconds
    ours = min(ours, solve(folder, setting, ranks, 120)[0])
    if best:
        least = min(least, solve(folder, f"{stock[best]} {term}", ranks, 120)[0])
    return Result(ours, best, ours / least)
