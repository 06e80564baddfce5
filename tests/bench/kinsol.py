"""Time on the p-Laplacian example beside newtonls and SUNDIALS's KINSOL, with one preconditioner for all."""

import re
from functools import partial

from common import DRIVERS, EXAMPLES, best_of, output, write_table


def example(program, options):
    text = output(program, "-da_refine", 3, "-pc_type", "gamg", *options.split(), statuses=range(128))
    found = re.search(r"\bCONVERGED\w* after (\d+) iterations.* in (\S+) s", text)
    return (float(found[2]), int(found[1])) if found else (float("inf"), 0)


rows = []
for options in (
    "-p 4 -pyramid",
    "-p 1.5 -pyramid",
    "-p 4",
    "-p 1.5",
    *(f"-p 2.1 -pyramid{pc}" for pc in ("", " -pc_type lu")),
):
    ours, kinsol = (partial(example, program) for program in (EXAMPLES / "plaplace", DRIVERS / "kinsol"))
    runs = [(ours, ""), (ours, "-snes_type newtonls -snes_max_it 200"), (kinsol, "-lag 1"), (kinsol, "-lag 10")]
    best = best_of(2, {k: partial(solve, f"{options} {more}") for k, (solve, more) in enumerate(runs)})
    rows.append(
        [f"`{options}`", *(f"{seconds:.2f} ({count})" if count else "fails" for seconds, count in best.values())]
    )
header = ["`plaplace -da_refine 3`", "`proxnewton`", "`newtonls`", "KINSOL", "KINSOL, lagged by 10"]
write_table("docs/benchmarks/equations.md", "kinsol", header, rows)
