"""Redraws contact.svg: the nodes where the obstacle example touches the ball, shaded by their multipliers."""

import bisect
import itertools
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path

from common import EXAMPLES, output
from programs import SOURCE

REFINE = 3
NODES = 16 * 2**REFINE + 1
SPACING = 4 / (NODES - 1)
SCALE, CENTRE = 200, 170  # pixels in a unit of length, and to the origin
SHADES = ("#deebf7", "#9ecae1", "#4292c6", "#08519c", "#08306b")
LIMITS = (0, 2, 2.5, 3, 3.5)  # the pressure above which each shade begins


def solve() -> tuple[list[float], float]:
    """The pressure at the nodes, by rows, and the exact radius of the contact set."""
    with tempfile.TemporaryDirectory() as folder:
        options = ("-da_refine", REFINE, "-ksp_type", "cg", "-pc_type", "mg")
        text = output(EXAMPLES / "obstacle", *options, "-view_pressure", "ascii:p:ascii_matlab", cwd=folder)
        values = Path(folder, "p").read_text().partition("[")[2].partition("]")[0]
    return [float(value) for value in values.split()], float(re.findall(r"exact ([\d.]+)", text)[0])


def cells(pressure: list[float]) -> Iterator[str]:
    """A path for each shade, in units of the spacing. Neighbours in a row share a rectangle."""
    paths = [""] * len(SHADES)
    for j in range(NODES):
        i = 0
        levels = (bisect.bisect_left(LIMITS, p) for p in pressure[j * NODES : (j + 1) * NODES])
        for level, run in itertools.groupby(levels):
            width = len(list(run))
            if level > 0:
                paths[level - 1] += f"M{i} {j}h{width}v1h-{width}z"
            i += width
    for shade, path in zip(SHADES, paths, strict=True):
        yield f'<path fill="{shade}" d="{path}"/>'


def legend() -> Iterator[str]:
    yield '<text x="345" y="80">Multiplier per area</text>'
    for k, shade in enumerate(SHADES):
        label = f"{LIMITS[k]} to {LIMITS[k + 1]}" if k + 1 < len(SHADES) else f"above {LIMITS[k]}"
        yield f'<rect x="345" y="{92 + 22 * k}" width="18" height="18" fill="{shade}"/>'
        yield f'<text x="371" y="{106 + 22 * k}">{label}</text>'
    yield '<path d="M345 231h18" stroke="#d94801" stroke-width="2"/><text x="371" y="236">exact free boundary</text>'
    yield f'<text x="345" y="266">{NODES} x {NODES} nodes</text>'


def main() -> None:
    pressure, radius = solve()
    corner = CENTRE - SCALE * SPACING * NODES / 2
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" width="520" height="340" font-family="sans-serif" font-size="14">',
        "<title>The contact set of a membrane over a ball</title>",
        '<rect width="520" height="340" fill="white"/>',
        f'<g transform="translate({corner} {corner}) scale({SCALE * SPACING})" shape-rendering="crispEdges">',
        *cells(pressure),
        "</g>",
        f'<circle cx="{CENTRE}" cy="{CENTRE}" r="{SCALE * radius:.2f}" fill="none" stroke="#d94801" stroke-width="2"/>',
        *legend(),
        "</svg>\n",
    ]
    (SOURCE / "docs" / "pictures" / "contact.svg").write_text("\n".join(lines))
    print(f"docs/pictures/contact.svg: {sum(p > 0 for p in pressure)} nodes in contact")


if __name__ == "__main__":
    main()
