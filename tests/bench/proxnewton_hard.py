"""Time on hard problems, with GAMG for every solver, beside newtonls as it comes and at its best."""

from functools import partial

from common import best_of, timed_tutorial, write_table
from tutorials import ICE, geometric_mean

PAGE = "docs/benchmarks/equations.md"
P_LAPLACIAN = "snes_ex15 -da_refine 5 -lambda 0 -initial 1 -epsilon 1e-5"
CASES = {
    "ex15, p = 5": f"{P_LAPLACIAN} -p 5",
    "ex15, p = 1.5": f"{P_LAPLACIAN} -p 1.5",
    "ex48": f"snes_ex48 -M 24 -P 6 {ICE}",
}
SEARCHES = "bt", "cp", "l2"


def cell(timing):
    return f"{timing.seconds:.2f} ({timing.steps})" if timing.steps else "fails"


rows, ratios = [], []
for name, command in CASES.items():
    common = f"{command} -pc_type gamg -snes_max_it 200"
    measures = {kind: partial(timed_tutorial, f"{common} -snes_type {kind}") for kind in ("proxnewton", "newtonls")}
    ours, stock = best_of(2, measures, key=lambda timing: timing.seconds).values()
    tuned = {kind: timed_tutorial(f"{common} -snes_ksp_ew -snes_linesearch_type {kind}", 30) for kind in SEARCHES}
    search = min(tuned, key=lambda kind: (not tuned[kind].steps, tuned[kind].seconds))
    ratios.append((ours.seconds / stock.seconds, ours.seconds / tuned[search].seconds))
    shown = [f"{ratio:.2f}" for ratio in ratios[-1]]
    rows.append(
        [name, cell(ours), f"{ours.own:.0%}", cell(stock), shown[0], f"{cell(tuned[search])} `{search}`", shown[1]]
    )
means = [f"{geometric_mean(column):.2f}" for column in zip(*ratios, strict=True)]
rows.append(["Geometric mean", "", "", "", means[0], "", means[1]])
header = ["Problem", "`proxnewton`", "Own code", "`newtonls`", "Ratio", "With `-snes_ksp_ew`, best search", "Ratio"]
write_table(PAGE, "hard", header, rows)
