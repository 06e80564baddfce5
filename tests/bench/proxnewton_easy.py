"""What proxnewton costs where Newton's method already works."""

from functools import partial

from common import best_of, timed_tutorial, write_table

CASES = {
    "-da_refine 8 -pc_type mg": 769**2,
    "-da_refine 7 -pc_type gamg": 385**2,
    "-da_refine 7 -snes_mf -ksp_type cg -snes_max_it 1 -ksp_max_it 50 -snes_convergence_test skip": 385**2,
}
rows = []
for options, n in CASES.items():
    kinds = "newtonls", "proxnewton"
    measures = {kind: partial(timed_tutorial, f"snes_ex5 {options} -snes_type {kind}") for kind in kinds}
    stock, ours = best_of(5, measures, key=lambda timing: timing.seconds).values()
    extra = f"{(ours.memory - stock.memory) / (8 * n):.1f}"
    if "-snes_mf" in options:
        rows.append(["`-da_refine 7 -snes_mf`, one step", "", "", "", "", extra])
    else:
        times = f"{stock.seconds:.2f}", f"{ours.seconds:.2f}", f"{ours.seconds / stock.seconds:.2f}"
        rows.append([f"`{options}`", *times, f"{ours.own:.0%}", extra])
header = ["ex5", "`newtonls`, s", "`proxnewton`, s", "Ratio", "Own code", "Extra memory, vectors"]
write_table("docs/benchmarks.md", "easy", header, rows)
