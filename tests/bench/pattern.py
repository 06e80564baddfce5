"""root() with F alone, beside the matrix-free Newton methods of SciPy and PETSc."""

import os
from pathlib import Path

from common import output, write_table
from programs import BUILD

PYTHON = os.environ.get("PROXSNES_PYTHON", "/usr/bin/python3")
SCRIPT = Path(__file__).with_name("pattern_peers") / "solve.py"
LIMIT = 21  # times ours, after which a peer is stopped
os.environ["PYTHONPATH"] = str(BUILD / "lib" / "python3" / "dist-packages")


def measure(solver, problem, limit):
    seconds, calls, solved = output(PYTHON, SCRIPT, solver, *problem, limit).split()
    return float(seconds), int(calls), solved == "1"


def row(name, *problem):
    ours, calls, solved = measure("root", problem, 1000)
    cells = [name, f"{ours:.2f} s ({calls})" if solved else "fails"]
    for peer in "newton_krylov", "gmres", "cg":
        seconds, calls, solved = measure(peer, problem, LIMIT * ours)
        late = f"over {LIMIT}" if seconds >= LIMIT * ours else "fails"
        cells.append(f"{seconds / ours:.2f} ({calls:,})" if solved else late)
    return cells


rows = [row(f"Diffusion, {side}^2", side, 2, 0) for side in (100, 316, 1000)]
rows += [row("Diffusion, 60^3", 60, 3, 0), row("A time step of h^2, 316^2", 316, 2, 317**2)]
header = ["Problem", "`root()`", "`newton_krylov`", "`newtonls -snes_mf`", "The same with CG"]
write_table("docs/benchmarks/convection.md", "pattern", header, rows)
