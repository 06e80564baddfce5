"""An obstacle problem in FEniCSx, on an unstructured mesh of the unit disc, with the mass matrix as the metric.

Find u >= 0 with -div grad u + u^3 >= f, and equality where u > 0. The flux is given on the boundary, so the Jacobian
is singular at the start u = 0. The answer is u = max(r^2 - a^2, 0)^2, and the obstacle pushes back with a total force
of 8 pi a^4 (1 + a^2 / 2).

Takes -rings N for the size of the mesh, and every PETSc option.
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)

import proxsnes  # noqa: E402
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from scipy.spatial import Delaunay  # noqa: E402

CONTACT_RADIUS = 0.5


def disc(rings: int) -> mesh.Mesh:
    """Triangulate rings of points, each turned at random. FEniCSx then distributes the cells."""
    points, cells = np.empty((0, 2)), np.empty((0, 3), dtype=np.int64)
    if MPI.COMM_WORLD.rank == 0:
        turns = np.random.default_rng(0).random(rings + 1)
        circles = [
            k / rings * np.exp(2j * np.pi * (np.arange(6 * k) / (6 * k) + turns[k])) for k in range(1, rings + 1)
        ]
        points = np.concatenate([[0j], *circles]).view(float).reshape(-1, 2)
        cells = Delaunay(points).simplices.astype(np.int64)
    return mesh.create_mesh(MPI.COMM_WORLD, cells, points, ufl.Mesh(ufl.VectorElement("Lagrange", ufl.triangle, 1)))


def create_solver(u: fem.Function, residual: ufl.Form) -> PETSc.SNES:
    """Return a SNES for residual(u) = 0. There is nothing of proxsnes in it."""
    form, derivative = fem.form(residual), fem.form(ufl.derivative(residual, u))

    def move_to(x: PETSc.Vec) -> None:
        x.copy(u.vector)
        u.x.scatter_forward()

    def function(_: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        move_to(x)
        with f.localForm() as local:
            local.set(0)
        fem.petsc.assemble_vector(f, form)
        f.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)

    def jacobian(_: PETSc.SNES, x: PETSc.Vec, matrix: PETSc.Mat, __: PETSc.Mat) -> None:
        move_to(x)
        matrix.zeroEntries()
        fem.petsc.assemble_matrix(matrix, derivative)
        matrix.assemble()

    snes = PETSc.SNES().create(MPI.COMM_WORLD)
    snes.setFunction(function, fem.petsc.create_vector(form))
    snes.setJacobian(jacobian, fem.petsc.create_matrix(derivative))
    return snes


def main() -> int:
    domain = disc(PETSc.Options().getInt("rings", 32))
    space = fem.FunctionSpace(domain, ("Lagrange", 1))
    u, v = fem.Function(space), ufl.TestFunction(space)
    x, a2 = ufl.SpatialCoordinate(domain), CONTACT_RADIUS**2
    r2 = ufl.dot(x, x)
    exact = ufl.max_value(r2 - a2, 0) ** 2
    f = ufl.conditional(r2 > a2, exact**3 - 16 * r2 + 8 * a2, -8 * a2 * (1 + a2 - r2))
    flux = 4 * (r2 - a2) * ufl.dot(x, ufl.FacetNormal(domain))
    dx = ufl.dx(degree=4)
    snes = create_solver(u, (ufl.dot(ufl.grad(u), ufl.grad(v)) + (u**3 - f) * v) * dx - flux * v * ufl.ds)

    mass = fem.petsc.assemble_matrix(fem.form(ufl.TrialFunction(space) * v * dx))
    mass.assemble()
    solution, lower, upper = (u.vector.duplicate() for _ in range(3))
    solution.set(0)
    lower.set(0)
    upper.set(PETSc.INFINITY)

    proxsnes.load()
    snes.setType("proxnewton")
    proxsnes.set_metric(snes, mass)
    snes.setVariableBounds(lower, upper)
    snes.setFromOptions()
    snes.solve(None, solution)
    if snes.getConvergedReason() <= 0:
        PETSc.Sys.Print(f"reason {snes.getConvergedReason()}, verdict {proxsnes.get_verdict(snes).name}")
        return 1

    force = proxsnes.get_bound_multipliers(snes).sum()
    solution.copy(u.vector)
    u.x.scatter_forward()
    error = np.sqrt(MPI.COMM_WORLD.allreduce(fem.assemble_scalar(fem.form((u - exact) ** 2 * dx))))
    PETSc.Sys.Print(
        f"unknowns {solution.size} iterations {snes.its} error {error:.6e} least {solution.min()[1]:.1e} "
        f"force {force:.6f} exact {8 * np.pi * a2**2 * (1 + a2 / 2):.6f}"
    )
    return 0


if __name__ == "__main__":
    sys.exit(main())
