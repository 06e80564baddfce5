"""The sag of a net without pretension: net.c in petsc4py, with the same options and the same output.

It is the program of docs/start/tutorial.md.
"""

import sys
from typing import TypeAlias

import numpy as np
import petsc4py
from numpy.typing import NDArray

petsc4py.init(sys.argv)

import proxsnes  # noqa: E402
from petsc4py import PETSc  # noqa: E402

Array: TypeAlias = NDArray[np.float64]
THREADS = (-1, 0), (1, 0), (0, -1), (0, 1)


def pull(slope: Array) -> Array:
    return np.asarray(np.tanh(slope**3))


def stiffness(slope: Array) -> Array:
    return 3 * slope**2 * (1 - pull(slope) ** 2)


class Net:
    """The forces on this rank's knots. Arrays are indexed by thread, then j, then i."""

    def __init__(self, load: float) -> None:
        self.load = load
        self.da = PETSc.DMDA().create(sizes=(31, 31), stencil_width=1, stencil_type="star", setup=False)
        self.da.setFromOptions()
        self.da.setUp()
        self.h = 1 / (self.da.sizes[0] + 1)

    def ends(self, ghosted: Array, frame: float) -> Array:
        """Return the values at each knot, and then at the other ends of its threads."""
        (i0, i1), (j0, j1) = self.da.ranges
        (first_i, first_j), (width, height) = self.da.ghost_corners
        padded = np.pad(ghosted.reshape(height, width), 1, constant_values=frame)
        i, j = np.arange(i0, i1) - first_i + 1, np.arange(j0, j1) - first_j + 1
        return np.array([padded[np.ix_(j + dj, i + di)] for di, dj in ((0, 0), *THREADS)])

    def slopes(self, u: PETSc.Vec) -> Array:
        local = self.da.createLocalVec()
        self.da.globalToLocal(u, local)
        sag = self.ends(local.array_r, frame=0)
        return np.asarray((sag[0] - sag[1:]) / self.h)

    def function(self, _: PETSc.SNES, u: PETSc.Vec, f: PETSc.Vec) -> None:
        f.array = pull(self.slopes(u)).sum(axis=0).ravel() / self.h - self.load

    def jacobian(self, _: PETSc.SNES, u: PETSc.Vec, operator: PETSc.Mat, matrix: PETSc.Mat) -> None:
        threads = stiffness(self.slopes(u)).reshape(4, -1) / self.h**2
        entries = np.vstack([threads.sum(axis=0), -threads]).T
        knots = self.ends(self.da.getLGMap().indices, frame=-1).reshape(5, -1).T  # PETSc skips negative columns
        matrix.setValuesRCV(knots[:, :1].copy(), knots.copy(), entries.copy())  # copies in row-major order
        matrix.assemble()
        operator.assemble()


def print_mean(name: str, vector: PETSc.Vec) -> None:
    PETSc.Sys.Print(f"{name}: {vector.sum() / vector.size:.6f}")


def constant(like: PETSc.Vec, value: float) -> PETSc.Vec:
    vector = like.duplicate()
    vector.set(value)
    return vector


def main() -> int:
    proxsnes.load()
    options = PETSc.Options()
    net = Net(options.getReal("load", 1))
    u = net.da.createGlobalVec()

    snes = PETSc.SNES().create()
    snes.setDM(net.da)
    snes.setFunction(net.function, u.duplicate())
    snes.setJacobian(net.jacobian)
    snes.setFromOptions()
    if "floor" in options:
        snes.setVariableBounds(constant(u, PETSc.NINFINITY), constant(u, options.getReal("floor")))
    snes.solve(None, u)
    if snes.reason < 0:
        verdict = proxsnes.get_verdict(snes)
        if verdict.name == "no_root":
            print_mean("mean force out of balance", verdict.evidence)
        return 1

    print_mean("mean sag", u)
    if "floor" in options:
        print_mean("mean force of the floor", proxsnes.get_bound_multipliers(snes))
    if options.getBool("sensitivity", False):
        print_mean("d(mean sag) / d(load)", proxsnes.sensitivity(snes, constant(u, -1)))  # dF / dload = -1
    return 0


if __name__ == "__main__":
    sys.exit(main())
