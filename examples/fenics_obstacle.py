"""Contact in FEniCSx, in SI units: the diaphragm of a pressure sensor is pressed onto its back plate.

The deflection w of a disc under the tension T and the pressure p has -T div grad w <= p and w <= gap, with equality in
one of them, and w = 0 on the rim. It touches within a radius a, and the plate carries the force p pi a^2. Outside,

    w = gap - p / (4 T) (r^2 - a^2 - 2 a^2 ln(r / a)).

Takes -rings N for the size of the mesh, -picture FILE, which needs matplotlib, and PETSc's options for the solver.
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)

import basix.ufl  # noqa: E402
import proxsnes  # noqa: E402
import ufl  # noqa: E402
from dolfinx import fem, mesh  # noqa: E402
from dolfinx.fem.petsc import NonlinearProblem, assemble_matrix, assemble_vector  # noqa: E402
from mpi4py import MPI  # noqa: E402
from petsc4py import PETSc  # noqa: E402
from scipy.spatial import Delaunay  # noqa: E402

RADIUS, CONTACT_RADIUS = 0.5e-3, 0.25e-3  # m
TENSION = 100.0  # N/m
PRESSURE = 1e4  # Pa


def rise(r: float | ufl.core.expr.Expr) -> float | ufl.core.expr.Expr:
    """Return the height above the plate at a radius r >= a."""
    a = CONTACT_RADIUS
    return PRESSURE / (4 * TENSION) * (r**2 - a**2 - 2 * a**2 * ufl.ln(r / a))


GAP = float(rise(RADIUS))  # 2.5 micrometres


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
    geometry = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    return mesh.create_mesh(MPI.COMM_WORLD, cells, geometry, RADIUS * points)


def clamped_rim(space: fem.FunctionSpace) -> fem.DirichletBC:
    space.mesh.topology.create_connectivity(1, 2)
    rim = fem.locate_dofs_topological(space, 1, mesh.exterior_facet_indices(space.mesh.topology))
    return fem.dirichletbc(0.0, rim, space)


def draw(path: str, w: fem.Function, forces: PETSc.Vec) -> None:
    """Draw the deflection and the contact pressure. The first rank gets all values, so keep the mesh small."""
    areas = assemble_vector(fem.form(ufl.TestFunction(w.function_space) * ufl.dx))
    areas.ghostUpdate(PETSc.InsertMode.ADD, PETSc.ScatterMode.REVERSE)
    points = w.function_space.tabulate_dof_coordinates()[: forces.local_size, :2]
    parts = MPI.COMM_WORLD.gather(np.column_stack([points, w.x.petsc_vec.array, forces.array / areas.array]))
    if parts:
        from matplotlib.figure import Figure

        x, y, deflection, pressure = (np.vstack(parts) * [1e3, 1e3, 1e6, 1e-3]).T
        figure, circle = Figure(figsize=(8, 3.2), layout="constrained"), np.exp(2j * np.pi * np.linspace(0, 1, 200))
        for k, (values, label) in enumerate([(deflection, "Deflection (µm)"), (pressure, "Contact pressure (kPa)")]):
            axes = figure.add_subplot(1, 2, k + 1, aspect=1, xlabel="mm", title=label)
            figure.colorbar(axes.tricontourf(x, y, values, levels=10, cmap="Blues"))
            axes.plot(1e3 * CONTACT_RADIUS * circle.real, 1e3 * CONTACT_RADIUS * circle.imag, "--", color="darkorange")
        figure.savefig(path, dpi=90)


def main() -> int:
    options = PETSc.Options()
    domain = disc(options.getInt("rings", 32))
    space = fem.functionspace(domain, ("Lagrange", 1))
    w, v, dx = fem.Function(space), ufl.TestFunction(space), ufl.dx(degree=4)
    residual = (TENSION * ufl.dot(ufl.grad(w), ufl.grad(v)) - PRESSURE * v) * dx
    mass = assemble_matrix(fem.form(ufl.TrialFunction(space) * v * dx))
    mass.assemble()
    lower, upper = (w.x.petsc_vec.duplicate() for _ in range(2))
    lower.set(PETSc.NINFINITY)
    upper.set(GAP)

    proxsnes.load()
    choices = {"snes_type": "proxnewton"}
    problem = NonlinearProblem(residual, w, bcs=[clamped_rim(space)], petsc_options_prefix="w_", petsc_options=choices)
    snes = problem.solver
    snes.setVariableBounds(lower, upper)
    proxsnes.set_metric(snes, mass)
    snes.setOptionsPrefix("")  # for the command line
    snes.setFromOptions()
    problem.solve()
    if snes.getConvergedReason() <= 0:
        PETSc.Sys.Print(f"reason {snes.getConvergedReason()}, verdict {proxsnes.get_verdict(snes).name}")
        return 1

    forces = -proxsnes.get_bound_multipliers(snes)
    x = ufl.SpatialCoordinate(domain)
    exact = GAP - rise(ufl.max_value(ufl.sqrt(ufl.dot(x, x)), CONTACT_RADIUS))
    square = MPI.COMM_WORLD.allreduce(fem.assemble_scalar(fem.form((w - exact) ** 2 * dx)))
    PETSc.Sys.Print(
        f"unknowns {forces.size} iterations {snes.its} rms_error_m {np.sqrt(square / np.pi) / RADIUS:.6e} "
        f"clearance_m {GAP - w.x.petsc_vec.max()[1]:.1e} force_N {forces.sum():.6e} "
        f"exact_N {PRESSURE * np.pi * CONTACT_RADIUS**2:.6e}"
    )
    if options.hasName("picture"):
        draw(options.getString("picture"), w, forces)
    return 0


if __name__ == "__main__":
    sys.exit(main())
