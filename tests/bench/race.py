"""vmnpm with no option, and -pc_type sweepmg, beside the best of PETSc's own settings for each problem."""

import importlib
import math
import statistics
import tempfile
from html import escape
from pathlib import Path

from common import write_table
from programs import SOURCE, require_petsc4py
from racing import PATIENCE, peers, race

require_petsc4py()
matrices = importlib.import_module("matrices")

SIDE = 400
RUNS = {"`vmnpm`, 1 rank": (1, False), "2 ranks": (2, False), "`sweepmg`, 1 rank": (1, True), "2 ranks ": (2, True)}


def measure(build):
    with tempfile.TemporaryDirectory() as name:
        folder, matrix = Path(name), build()
        matrices.save(folder / "J.dat", matrix)
        rows = matrix.shape[0]
        (folder / "b.mtx").write_text(f"%%MatrixMarket matrix array real general\n{rows} 1\n" + "10\n" * rows)
        stock = peers(folder / "J.dat")
        return [race(folder, stock, *run) for run in RUNS.values()]


def cell(result):
    if result.ours == math.inf:
        return "fails"
    return f"{result.ratio:.2f} {result.best}" if result.best else f"< {result.ratio:.2f}"


def plot(results):
    """A pair of bars for each problem: our seconds, and the best peer's."""
    longest = max(result.ours / result.ratio for result in results.values())
    height = 34 * len(results) + 36
    font = 'font-family="sans-serif" font-size="12"'
    parts = [f'<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{height}" {font}>']
    parts.append(f'<rect width="720" height="{height}" fill="white"/>')
    parts.append(f'<text x="240" y="18">Seconds for J z + z^3 = 10 with {SIDE**2:,} unknowns, on one rank</text>')
    for k, (name, result) in enumerate(results.items()):
        y, theirs = 32 + 34 * k, result.ours / result.ratio
        peer = f"{theirs:.2f} Newton with {result.best}" if result.best else "no stock setting had ended"
        parts.append(f'<text x="232" y="{y + 17}" text-anchor="end">{escape(name)}</text>')
        for top, seconds, colour, label in (
            (y, result.ours, "#0072b2", f"{result.ours:.2f} vmnpm"),
            (y + 14, theirs, "#aaa", peer),
        ):
            width = round(300 * seconds / longest)
            parts.append(f'<rect x="240" y="{top}" width="{width}" height="13" fill="{colour}"/>')
            parts.append(f'<text x="{245 + width}" y="{top + 11}">{label}</text>')
    (SOURCE / "docs" / "pictures" / "race.svg").write_text("\n".join([*parts, "</svg>\n"]))


results = {name: measure(build) for name, build in matrices.problems(SIDE).items()}
rows = [[name, f"{row[0].ours:.2f}", *map(cell, row)] for name, row in results.items()]
means = [statistics.geometric_mean(result.ratio for result in column) for column in zip(*results.values(), strict=True)]
rows.append(["Geometric mean, at most", "", *(f"{mean:.2f}" for mean in means)])
print(f"A peer is stopped after {PATIENCE} times our seconds.")
write_table("docs/benchmarks/convection.md", "race", ["Problem", "Seconds", *RUNS], rows)
plot({name: row[0] for name, row in results.items() if row[0].ours < math.inf})
