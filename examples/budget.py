"""Sharing out a budget with petsc4py: x >= 0 with a given sum, at the least cost sum_i (x_i^4 / 4 - value_i x_i).

The answer is x_i = max(value_i - price, 0)^(1/3), where the price is the budget's multiplier. The budget is chosen
to make the price 1/2. The problem is solved with a simple operator, and again with constraints. A negative budget
then gets the verdict "infeasible".

Takes -n N for the number of shares, and every PETSc option.
"""

import sys

import numpy as np
import petsc4py

petsc4py.init(sys.argv)

import proxsnes  # noqa: E402
from petsc4py import PETSc  # noqa: E402

PRICE = 0.5


def diagonal_matrix(diagonal: PETSc.Vec) -> PETSc.Mat:
    matrix = PETSc.Mat().createAIJ((diagonal.sizes, diagonal.sizes), nnz=1)
    matrix.setDiagonal(diagonal)
    return matrix


def create_solver(kind: str, values: PETSc.Vec) -> PETSc.SNES:
    """Return a SNES for the cost's gradient. Its Jacobian is zero at the start x = 0."""

    def gradient(_: PETSc.SNES, x: PETSc.Vec, f: PETSc.Vec) -> None:
        f.array = x.array_r**3 - values.array_r

    def hessian(_: PETSc.SNES, x: PETSc.Vec, matrix: PETSc.Mat, __: PETSc.Mat) -> None:
        matrix.setDiagonal(x * x * 3)

    snes = PETSc.SNES().create()
    snes.setType(kind)
    snes.setFunction(gradient, values.duplicate())
    snes.setJacobian(hessian, diagonal_matrix(values))
    snes.setFromOptions()
    return snes


def solve(snes: PETSc.SNES, exact: PETSc.Vec) -> str:
    x = exact * 0
    snes.solve(None, x)
    return f"reason {snes.reason} iterations {snes.its} error {(x - exact).norm(PETSc.NormType.INFINITY):.1e}"


def with_operator(values: PETSc.Vec, exact: PETSc.Vec) -> None:
    snes = create_solver("proxpoint", values)
    proxsnes.set_operator(snes, proxsnes.Operator("simplex", weight=exact.sum()))
    proxsnes.set_metric(snes, diagonal_matrix(values + 1))  # the curvature grows with the value
    PETSc.Sys.Print("operator:", solve(snes, exact))


def with_constraints(values: PETSc.Vec, exact: PETSc.Vec) -> None:
    total = PETSc.Mat().createAIJ((1, values.sizes), nnz=values.size)
    total.setValues(0, range(*values.owner_range), np.ones(values.local_size))
    total.assemble()
    budget, lower, upper = total.createVecLeft(), values * 0, values.duplicate()
    budget.set(exact.sum())
    upper.set(PETSc.INFINITY)

    snes = create_solver("proxmult", values)
    snes.setVariableBounds(lower, upper)
    proxsnes.set_constraints(snes, total, budget)
    outcome = solve(snes, exact)
    PETSc.Sys.Print(f"constraints: {outcome} price {proxsnes.get_multipliers(snes).y.sum():.6f}")

    proxsnes.set_constraints(snes, total, -budget)
    solve(snes, exact)
    PETSc.Sys.Print("negative budget:", proxsnes.get_verdict(snes).name)


def main() -> None:
    values = PETSc.Vec().createMPI(PETSc.Options().getInt("n", 100))
    values.array = 2 * (np.arange(*values.owner_range) + 0.5) / values.size
    exact = values.duplicate()
    exact.array = np.cbrt((values.array_r - PRICE).clip(0))
    proxsnes.load()
    with_operator(values, exact)
    with_constraints(values, exact)


if __name__ == "__main__":
    main()
