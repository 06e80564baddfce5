"""sweepmg's iterations on up to 32 ranks, its growth with the unknowns beside hypre's memory, and its cycle's speed."""

import os

from common import DRIVERS, best_of, output, output_and_memory, write_table

FLOWS = {
    "Diffusion": "-stream still",
    "Upwind, against the numbering, Pe 100": "-stream against -peclet 100",
    "Upwind vortex, Pe 100": "-stream vortex -peclet 100",
    "Central vortex, Pe 20": "-stream vortex -peclet 20 -central",
}
RANKS, SMALL, LARGE = (1, 2, 8, 32), 316, 1000
CROWDED = os.environ | {"OMPI_MCA_mpi_yield_when_idle": "1"}


def iterations(flow, ranks):
    return output(DRIVERS / "sweepmg", *flow.split(), ranks=ranks, env=CROWDED).split()[0]


def cost(flow, side, options=""):
    text, memory = output_and_memory(DRIVERS / "sweepmg", "-m", side, *flow.split(), *options.split())
    return float(text.split()[1]), memory


def growth(flow):
    bare = cost(flow, 4)[1]
    small, large = best_of(3, {side: lambda side=side: cost(flow, side) for side in (SMALL, LARGE)}).values()
    hypre = cost(flow, LARGE, "-pc_type hypre -ksp_max_it 12")[1]
    products, ours, stream = map(float, output(DRIVERS / "sweepmg", "-m", LARGE, "-cycle", *flow.split()).split())
    ratios = large[0] / small[0], (large[1] - bare) / (small[1] - bare), large[1] / hypre, products, ours / stream
    return [f"{large[0]:.2f}", *(f"{ratio:.2g}" for ratio in ratios)]


rows = [[name, *(iterations(flow, ranks) for ranks in RANKS)] for name, flow in FLOWS.items()]
write_table("docs/benchmarks/scaling.md", "sweepmg_ranks", ["Iterations on ranks", *RANKS], rows)
header = ["Flow", "Seconds", "Growth of time", "Growth of memory", "Memory over hypre's", "Cycle in products"]
rows = [[name, *growth(flow)] for name, flow in list(FLOWS.items())[:3]]
write_table("docs/benchmarks/convection.md", "sweepmg", [*header, "Share of the bandwidth"], rows)
