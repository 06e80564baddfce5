"""proxnewton where Newton's method already works: its time, and how that and its memory grow."""

from functools import partial

from common import best_of, timed_tutorial, write_table
from tutorials import geometric_mean

PAGE = "docs/benchmarks/equations.md"
CAVITY = "-lidvelocity 100 -grashof 1e3"
CASES = [
    f"ts_ex26 -da_refine 4 -ts_max_steps 20 {CAVITY} -pc_type lu",
    "snes_ex5 -da_refine 7 -par 6 -pc_type lu",
    "snes_ex18 -da_refine 5 -pc_type gamg",
    "snes_ex5 -da_refine 7 -par 6 -pc_type gamg",
    f"snes_ex19 -da_refine 5 {CAVITY} -pc_type lu",
    "snes_ex5 -da_refine 8 -par 6 -pc_type mg",
]
OTHERS = [
    "snes_ex18 -da_refine 6 -pc_type lu",
    "snes_ex25 -da_refine 6 -pc_type lu",
    "snes_ex25 -da_refine 6 -pc_type mg",
    "snes_ex5 -da_refine 6 -par 6 -pc_type ilu",
    f"snes_ex19 -da_refine 5 {CAVITY} -pc_type mg",
    f"ts_ex26 -da_refine 4 -ts_max_steps 20 {CAVITY} -pc_type ilu",
    "snes_ex48 -M 5 -P 3 -da_refine 2 -thi_mat_type aij -pc_type mg",
]
LAGS = 2, 3, -2
BOTH = {kind: f"-snes_type {kind}" for kind in ("newtonls", "proxnewton")}


def timings(rounds, case, options):
    measures = {name: partial(timed_tutorial, f"{case} {more}", limit=30) for name, more in options.items()}
    return best_of(rounds, measures, key=lambda timing: timing.seconds if timing.steps else float("inf"))


def compare(case):
    """Return newtonls's seconds, proxnewton's ratio to them, and the case's row."""
    stock, ours = timings(5, case, BOTH).values()
    assert stock.steps and ours.steps, f"{case} has failed"
    name, ratio = case.replace(f" {CAVITY}", "").replace("_", " ", 1), ours.seconds / stock.seconds
    return stock.seconds, ratio, [f"`{name}`", f"{stock.seconds:.2f}", f"{ratio:.2f}"]


HEADER = ["Tutorial", "`newtonls`, s", "`proxnewton` over it"]
rows, ratios = [], []
for case in CASES:
    seconds, ratio, row = compare(case)
    lagged = timings(
        1, case, {n: f"-snes_lag_preconditioner {n} -snes_lag_preconditioner_persists -snes_ksp_ew" for n in LAGS}
    )
    lag = min((n for n in LAGS if lagged[n].steps), key=lambda n: lagged[n].seconds)
    ratios.append((ratio, lagged[lag].seconds / seconds))
    rows.append([*row, f"{ratios[-1][1]:.2f} ({lag})"])
rows.append(["Geometric mean", "", *(f"{geometric_mean(column):.2f}" for column in zip(*ratios, strict=True))])
write_table(PAGE, "easy", [*HEADER, "Its best lag over it"], rows)

_, ratios, rows = zip(*map(compare, OTHERS), strict=True)
write_table(PAGE, "easy_others", HEADER, [*rows, ["Geometric mean", "", f"{geometric_mean(ratios):.2f}"]])

rows = []
for side in 316, 1000:
    stock, ours = timings(2, f"snes_ex5 -par 6 -da_grid_x {side} -da_grid_y {side} -pc_type gamg", BOTH).values()
    n = side**2
    sizes = f"{1e6 * ours.seconds / n:.1f}", f"{ours.memory / n:.0f}", f"{(ours.memory - stock.memory) / (8 * n):.1f}"
    rows.append([f"{n:,}", *sizes, f"{ours.seconds / stock.seconds:.2f}"])
header = ["Unknowns", "Microseconds each", "Bytes each", "Extra memory, vectors", "Time over `newtonls`"]
write_table(PAGE, "growth", header, rows)
