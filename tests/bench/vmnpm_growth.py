"""How vmnpm's time and memory grow with the problem, on one rank."""

import re

from common import EXAMPLES, output_and_memory, write_table

BARE = "-snes_type ksponly -ksp_type preonly -pc_type none"  # holds the problem, and next to nothing else


def row(name, side, axes, *options):
    grid = [word for axis in axes for word in (f"-da_grid_{axis}", side)]
    text, memory = output_and_memory(EXAMPLES / name, *grid, *options, "-log_view")
    _, bare = output_and_memory(EXAMPLES / name, *grid, *BARE.split(), statuses=(0, 1))
    iterations, seconds = re.search(r"after (\d+) iterations in (\S+) s", text).groups()
    n, sweeps = side ** len(axes), int(re.search(r"^ProxSweep +(\d+)", text, re.MULTILINE)[1])
    figures = 1e9 * float(seconds) / sweeps / n, (memory - bare) / n
    return f"`{' '.join((name, *options))}`", f"{n:,}", iterations, sweeps, *(f"{figure:.0f}" for figure in figures)


rows = [row("transport", side, "xy") for side in (316, 1000, 3163)]
rows.append(row("transport", 1000, "xy", "-snes_prox_acceleration", "none"))
rows += [row("convection", side, "xyz") for side in (47, 100)]
header = ["Example", "Unknowns", "Jacobians", "Sweeps", "ns per sweep and unknown", "Extra bytes per unknown"]
write_table("docs/vmnpm.md", "vmnpm_growth", header, rows)
