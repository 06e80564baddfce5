"""Reductions and messages per step outside the KSP, on 1 to 8 ranks, and a model of their cost on many more."""

import math

from common import DRIVERS, output, write_table

PAGE = "docs/scaling.md"
RANKS = 1, 2, 4, 8
MODELLED = 100, 1000, 10000
LATENCY = 2e-3  # ms
NEIGHBOURS_ON_8, NEIGHBOURS = 5, 8  # of a rank within a 2 x 4 and within a large array of ranks, with a box stencil
STRIPS = 32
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


counted, modelled = [], []
for name, options in SOLVERS.items():
    runs = [count(options, ranks) for ranks in RANKS]
    solves, evaluations, reductions, messages = runs[-1]
    columns = [" / ".join(f"{run[k]:.0f}" for run in runs) for k in (2, 3)]
    counted.append([name, f"{solves:.1f}", f"{evaluations:.1f}", *columns])
    times = []
    for ranks in MODELLED:
        hops = 2 * math.log2(ranks) * reductions + messages * NEIGHBOURS / NEIGHBOURS_ON_8
        if "vmnpm" in name:
            hops += 2 * math.sqrt(ranks) + STRIPS
        times.append(f"{LATENCY * hops:.1f}")
    modelled.append([name, *times])
on = " / ".join(map(str, RANKS))
header = ["Solver", "Linear solves", "Values of F", f"Reductions on {on} ranks", f"Messages on {on} ranks"]
write_table(PAGE, "counted", header, counted)
write_table(PAGE, "modelled", ["Model, ms a step", *(f"{ranks:,} ranks" for ranks in MODELLED)], modelled)
