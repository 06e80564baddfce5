"""How vmnpm's time and memory grow with the problem, on one rank."""

import re

from common import EXAMPLES, output_and_memory, write_table
from programs import BUILD, LIBRARY

JACOBIAN = 5 * 12 + 4  # bytes in a compressed row of the 5-point stencil
BARE = "-snes_type ksponly -ksp_type preonly -pc_type none"  # holds the problem, and next to nothing else


def row(name, side, program, *options):
    grid = "-da_grid_x", side, "-da_grid_y", side
    text, memory = output_and_memory(program, *grid, *options, "-snes_converged_reason", "-log_view")
    _, bare = output_and_memory(program, *grid, *BARE.split(), statuses=(0, 1))
    iterations = int(re.search(r"iterations (\d+)", text)[1])
    seconds = float(re.search(r"^SNESSolve +\d+ \S+ (\S+)", text, re.MULTILINE)[1])
    n, extra = side**2, memory - bare
    figures = 1e9 * seconds / iterations / n, memory / 1e6, extra / n
    return name, f"{n:,}", iterations, *(f"{figure:.0f}" for figure in figures), f"{extra / n / JACOBIAN:.2f}"


rows = [row("transport", side, EXAMPLES / "transport") for side in (316, 1000, 3163)]
if (ex5 := BUILD / "tutorials" / "snes_ex5").exists():
    rows.append(
        row("PETSc's ex5, cut short", 1000, ex5, "-dll_append", LIBRARY, "-snes_type", "vmnpm", "-snes_max_it", 5)
    )
write_table(
    "docs/vmnpm.md",
    "vmnpm_growth",
    [
        "Problem",
        "Unknowns",
        "Iterations",
        "ns per iteration and unknown",
        "Peak MB",
        "Extra bytes per unknown",
        "In Jacobians",
    ],
    rows,
)
