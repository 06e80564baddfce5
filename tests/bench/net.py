"""Redraws docs/pictures/net.svg: the tutorial's net, resting on its floor."""

import itertools
import tempfile
from pathlib import Path

from common import EXAMPLES, output
from programs import SOURCE

KNOTS, FLOOR = 31, 0.15
THREAD, CONTACT = "#0072b2", "#d55e00"


def solve():
    """The sag by (i, j), which is zero on the frame."""
    with tempfile.TemporaryDirectory() as folder:
        options = "-snes_type", "proxnewton", "-floor", FLOOR, "-snes_view_solution", "ascii:u:ascii_matlab"
        output(EXAMPLES / "net", *options, cwd=folder)
        values = Path(folder, "u").read_text().partition("[")[2].partition("]")[0].split()
    sag = dict.fromkeys(itertools.product(range(KNOTS + 2), repeat=2), 0.0)
    return sag | dict(zip(itertools.product(range(1, KNOTS + 1), repeat=2), map(float, values), strict=True))


def main():
    sag = solve()

    def place(i, j):
        return f"{15 + 11 * i + 4 * j} {205 - 6 * j + 350 * sag[i, j]:.0f}"

    line = range(KNOTS + 2)
    threads = [[(i, j) for i in line] for j in line] + [[(i, j) for j in line] for i in line]
    net = "".join("M" + " ".join(place(*knot) for knot in thread) for thread in threads)
    contact = "".join(f"M{place(*knot)}h0" for knot, depth in sag.items() if depth > FLOOR - 1e-9)
    lines = [
        '<svg xmlns="http://www.w3.org/2000/svg" width="510" height="230" fill="none">',
        "<title>A net that sags onto a floor</title>",
        '<rect width="510" height="230" fill="white"/>',
        f'<path d="{net}" stroke="{THREAD}" stroke-width="0.7"/>',
        f'<path d="{contact}" stroke="{CONTACT}" stroke-width="4" stroke-linecap="round"/>',
        "</svg>\n",
    ]
    (SOURCE / "docs" / "pictures" / "net.svg").write_text("\n".join(lines))
    print(f"docs/pictures/net.svg: {contact.count('M')} knots on the floor")


if __name__ == "__main__":
    main()
