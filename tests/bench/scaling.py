"""Reductions and messages per step outside the KSP, on 1 to 8 ranks."""

from common import DRIVERS, output, write_table

PAGE = "docs/benchmarks/scaling.md"
RANKS = 1, 2, 4, 8
UNTROUBLED = "-snes_type proxnewton -p 2.1 -snes_rtol 1e-14 -snes_stol 0 -snes_max_it 3"
SOLVERS = {
    "`newtonls`": "-snes_type newtonls",
    "`proxnewton`": "-snes_type proxnewton",
    "`proxnewton`, an untroubled step": UNTROUBLED,
    "`proxnewton` with bounds": "-snes_type proxnewton -bounded",
    "`vmnpm`, published": "-snes_type vmnpm -snes_prox_acceleration none",
    "`proxpoint`": "-snes_type proxpoint",
    "`proxmult`": "-snes_type proxmult -bounded",
}


def totals(options, ranks):
    """Steps, linear solves, evaluations, reductions and messages."""
    common = "-p 3 -pyramid -da_refine 1 -snes_max_it 20 -ksp_type cg -pc_type jacobi"
    return [*map(int, output(DRIVERS / "scaling", *f"{common} {options}".split(), ranks=ranks).split())]


def count(options, ranks):
    """The last four of those per step; or in the third step of an easy problem."""
    steps, *sums = totals(options, ranks)
    if options != UNTROUBLED:
        return [total / steps for total in sums]
    _, *earlier = totals(f"{options} -snes_max_it 2", ranks)
    return [total - before for total, before in zip(sums, earlier, strict=True)]


counted = []
for name, options in SOLVERS.items():
    runs = [count(options, ranks) for ranks in RANKS]
    solves, evaluations, _, _ = runs[-1]
    columns = [" / ".join(f"{run[k]:.0f}" for run in runs) for k in (2, 3)]
    counted.append([name, f"{solves:.1f}", f"{evaluations:.1f}", *columns])
on = " / ".join(map(str, RANKS))
header = ["Solver", "Linear solves", "Evaluations", f"Reductions on {on} ranks", f"Messages on {on} ranks"]
write_table(PAGE, "counted", header, counted)
