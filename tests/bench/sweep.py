"""One sweep against one MatMult with the same triangle, at a million rows."""

import statistics

from common import DRIVERS, output, write_table

PATTERNS = {
    "plane": "5-point stencil, 1000^2",
    "cube": "7-point stencil, 100^3",
    "box": "27-point stencil, 100^3",
    "random": "5 random entries a row",
    "chain": "bidiagonal",
}


def cells(pattern, ranks):
    """The run with the median ratio. Within a run the two take turns, and each has its best time."""
    runs = [[*map(float, output(DRIVERS / "sweep", "-pattern", pattern, ranks=ranks).split())] for _ in range(3)]
    ratio, sweep = statistics.median_low((sweep / product, sweep) for sweep, product in runs)
    return f"{1e3 * sweep:.1f}", f"{ratio:.2f}"


write_table(
    "docs/benchmarks/convection.md",
    "sweep",
    ["Lower triangle of", "1 rank, ms", "over MatMult", "2 ranks, ms", "over MatMult"],
    [[name, *cells(pattern, 1), *cells(pattern, 2)] for pattern, name in PATTERNS.items()],
)
