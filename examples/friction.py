"""Partial slip under a cylinder that is pressed onto a half-plane of its own steel, and pushed sideways.

    friction.py [PICTURE.svg]

The pressure is Hertz's, p(x) = p0 sqrt(1 - x^2 / a^2). Below the force of full sliding, only the edges slip, and the
shear is Cattaneo and Mindlin's: mu p(x) less the same shape on the half-width c = a sqrt(1 - Q / (mu P)).
"""

import sys
from pathlib import Path
from typing import TypeAlias

import numpy as np
import proxsnes
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]

RADIUS, MODULUS, MU = 0.05, 1.15e11, 0.3  # in m and Pa; the modulus is that of both bodies together
APPROACH, SHIFT = 9e-6, 1.7e-6  # in m, of points that are FAR from the contact
FAR, WIDTH, CELLS = 0.01, 1e-3, 120


def flexibility(x: Array, h: float) -> Array:
    """Return the displacement at each cell for a unit force on each, by Flamant's solution."""

    def integral(s: Array) -> Array:
        return np.asarray(s * (1 - np.log(abs(s) / FAR)))

    distance = x[:, None] - x
    return 2 / (np.pi * MODULUS * h) * (integral(distance + h / 2) - integral(distance - h / 2))


def draw(path: Path, x: Array, curves: list[tuple[str, str, Array, Array]]) -> None:
    """Write each computed traction as dots, on a line for the exact one."""
    top = max(exact.max() for *_, exact in curves)
    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" width="640" height="300" font-family="sans-serif" font-size="13">'
    ]
    parts.append('<rect width="640" height="300" fill="white"/>')
    for k, (name, colour, found, exact) in enumerate(curves):
        dots, line = (zip(320 + 600 * x / WIDTH, 265 - 245 * y / top, strict=True) for y in (found, exact))
        parts.append(
            f'<polyline fill="none" stroke="{colour}" points="{" ".join(f"{u:.0f},{v:.1f}" for u, v in line)}"/>'
        )
        parts.append(f'<path stroke="{colour}" stroke-width="4" stroke-linecap="round" d="')
        parts[-1] += "".join(f"M{u:.0f} {v:.1f}h0" for u, v in dots) + '"/>'
        parts.append(
            f'<text x="20" y="{30 + 20 * k}" fill="{colour}">{name}, at most {exact.max() / 1e6:.0f} MPa</text>'
        )
    parts.append(f'<text x="320" y="290" text-anchor="middle">{1e3 * WIDTH:g} mm of the surface</text></svg>\n')
    path.write_text("\n".join(parts))


def main() -> None:
    h = WIDTH / CELLS
    x = h * (np.arange(CELLS, dtype=float) + 0.5) - WIDTH / 2
    gaps = np.c_[x**2 / (2 * RADIUS) - APPROACH, np.full(CELLS, -SHIFT)]
    result = proxsnes.solve_friction(np.kron(flexibility(x, h), np.eye(2)), gaps, np.full(CELLS, MU))
    pressure, shear = result.x.reshape(-1, 2).T / h
    P, Q = h * pressure.sum(), h * shear.sum()
    a = np.sqrt(4 * P * RADIUS / (np.pi * MODULUS))
    c = a * np.sqrt(1 - Q / (MU * P))
    hertz, stuck = (2 * P / (np.pi * a**2) * np.sqrt(np.maximum(half**2 - x**2, 0)) for half in (a, c))
    error = np.linalg.norm(shear - MU * (hertz - stuck)) / np.linalg.norm(shear)
    print(f"{result.message} {result.nit} steps. The contact sticks on {c / a:.0%}; the shear is off by {error:.1%}.")
    if sys.argv[1:]:
        curves = [("Pressure", "#0072b2", pressure, hertz), ("Shear", "#d55e00", shear, MU * (hertz - stuck))]
        draw(Path(sys.argv[1]), x, curves)
    sys.exit(not (result.success and error < 0.02))


if __name__ == "__main__":
    main()
