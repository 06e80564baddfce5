"""Redraws docs/pictures/load.svg: the shape that the load example observes, and the load that it recovers."""

import math
import tempfile
from pathlib import Path

from common import EXAMPLES, output
from programs import SOURCE

CELL = 7  # pixels


def colour(part):
    """White at 0, blue at -1 and red at 1."""
    full = (178, 24, 43) if part > 0 else (8, 48, 107)
    return "#" + "".join(f"{round(255 + abs(part) * (channel - 255)):02x}" for channel in full)


def panel(values, left, title, marked):
    side, size = math.isqrt(len(values)), max(map(abs, values))
    yield f'<text x="{left}" y="22">{title}, {min(values):.3g} to {max(values):.2g}</text>'
    for k, value in enumerate(values):
        x, y = left + CELL * (k % side), 32 + CELL * (side - 1 - k // side)
        yield f'<path d="M{x} {y}h{CELL}v{CELL}h-{CELL}z" fill="{colour(value / size)}"/>'
        if marked[k]:
            yield f'<path d="M{x + 2} {y + 2}h3v3h-3z" fill="#fdae6b"/>'


def touches(shape):
    side = math.isqrt(len(shape))
    points = [((k % side + 1) / (side + 1), (k // side + 1) / (side + 1)) for k in range(len(shape))]
    return [u < 1e-7 - 0.55 - 6 * ((x - 0.6) ** 2 + (y - 0.45) ** 2) for u, (x, y) in zip(shape, points, strict=True)]


with tempfile.TemporaryDirectory() as folder:
    views = [word for name in ("shape", "load") for word in (f"-view_{name}", f"ascii:{name}:ascii_matlab")]
    print(output(EXAMPLES / "load", *views, cwd=folder))
    texts = [Path(folder, name).read_text().partition("[")[2].partition("]")[0] for name in ("shape", "load")]
shape, load = ([float(value) for value in text.split()] for text in texts)
lines = [
    '<svg xmlns="http://www.w3.org/2000/svg" width="520" height="280" font-family="sans-serif" font-size="13"'
    ' shape-rendering="crispEdges">',
    '<rect width="520" height="280" fill="white"/>',
    *panel(shape, 20, "Observed shape", touches(shape)),
    *panel(load, 275, "Recovered load", touches(shape)),
    '<text x="20" y="270">Blue is downward. Dots mark the nodes that rest on the obstacle.</text></svg>\n',
]
(SOURCE / "docs" / "pictures" / "load.svg").write_text("".join(lines))
