"""A stencil and nothing else: stencil.c in petsc4py.

    -laplace u + u^3 = f on the unit square, with u = 16 x (1 - x) y (1 - y)

Each rank has a strip of the grid. Try mpiexec -n 8 python3 stencil.py -m 200 -snes_prox_monitor
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)

import proxsnes  # noqa: E402
from petsc4py import PETSc  # noqa: E402

proxsnes.load()
m, rank, ranks = PETSc.Options().getInt("m", 200), PETSc.COMM_WORLD.rank, PETSc.COMM_WORLD.size
first, end = m * rank // ranks, m * (rank + 1) // ranks
points = np.arange(1, m + 1) / (m + 1)
arch = 4 * points * (1 - points)
exact = np.outer(arch[first:end], arch)  # the differences are exact for it
load = 8 * np.add.outer(arch[first:end], arch) + exact**3

x = PETSc.Vec().createMPI((exact.size, m * m))
lines = np.arange(m * max(first - 1, 0), m * min(end + 1, m), dtype=PETSc.IntType)  # the strip and its two neighbours
near = PETSc.Vec().createSeq(lines.size)
halo = PETSc.Scatter().create(x, PETSc.IS().createGeneral(lines, PETSc.COMM_SELF), near, None)


def function(_: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
    halo.scatter(x, near)
    u = np.pad(near.array_r.reshape(-1, m), ((int(first == 0), int(end == m)), (1, 1)))
    centre, around = u[1:-1, 1:-1], u[:-2, 1:-1] + u[2:, 1:-1] + u[1:-1, :-2] + u[1:-1, 2:]
    f.array[:] = ((m + 1) ** 2 * (4 * centre - around) + centre**3 - load).ravel()


snes = PETSc.SNES().create()
snes.setType("proxnewton")
snes.setFunction(function, x.duplicate())
snes.setFromOptions()
snes.solve(None, x)

x.array[:] -= exact.ravel()
error = x.norm(PETSc.NormType.INFINITY)
PETSc.Sys.Print(f"{m * m} unknowns, {snes.getFunctionEvaluations()} function evaluations, largest error {error:.1e}")
sys.exit(0 if error < 1e-6 else 1)
