"""A solver for CVXPY's LPs, QPs and SOCPs: problem.solve(solver=PROXSNES()). Only this module needs CVXPY."""

from __future__ import annotations

import time
from typing import Any

from cvxpy import settings
from cvxpy.constraints import SOC
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers import utilities
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver

from ._library import load
from ._programs import solve_conic

_STATUSES = {0: settings.OPTIMAL, 2: settings.INFEASIBLE, 3: settings.UNBOUNDED}


class PROXSNES(ConicSolver):  # type: ignore[misc]
    """Further keywords of solve() are tol and PETSc's options, such as snes_max_it=200."""

    SUPPORTED_CONSTRAINTS = [*ConicSolver.SUPPORTED_CONSTRAINTS, SOC]  # noqa: RUF012

    def name(self) -> str:
        """Return the name by which CVXPY reports the solver."""
        return "PROXSNES"

    def import_solver(self) -> None:
        """Load the library."""
        load()

    def supports_quad_obj(self) -> bool:
        """Say that a quadratic objective needs no cone."""
        return True

    def cite(self, data: object) -> str:
        """Return no citation."""
        return ""

    def solve_via_data(
        self,
        data: dict[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: dict[str, Any],
        solver_cache: object = None,
    ) -> dict[str, Any]:
        """Solve CVXPY's form, which has b - Ax in the cones."""
        dims, begin = data[ConicSolver.DIMS], time.perf_counter()
        options = {**({"snes_monitor": None} if verbose else {}), **solver_opts}
        options.pop("use_quad_obj", None)
        tol, cones = options.pop("tol", None), {"zero": dims.zero, "nonnegative": dims.nonneg, "soc": dims.soc}
        P, q, A, b = data.get(settings.P), data[settings.C], data[settings.A], data[settings.B]
        result = solve_conic(P, q, -A, -b, cones, tol=tol, options=options)
        return {**result, "seconds": time.perf_counter() - begin}

    def invert(self, solution: dict[str, Any], inverse_data: Any) -> Solution:  # noqa: ANN401
        """Return the result in CVXPY's terms."""
        status = _STATUSES.get(solution["status"], settings.SOLVER_ERROR)
        statistics = {settings.SOLVE_TIME: solution["seconds"], settings.NUM_ITERS: solution["nit"]}
        if status != settings.OPTIMAL:
            return failure_solution(status, statistics)
        equalities = inverse_data[ConicSolver.DIMS].zero
        duals: dict[int, Any] = {}
        for rows, kind in (slice(equalities), self.EQ_CONSTR), (slice(equalities, None), self.NEQ_CONSTR):
            duals |= utilities.get_dual_values(-solution["y"][rows], utilities.extract_dual_value, inverse_data[kind])
        value, primal = solution["fun"] + inverse_data[settings.OFFSET], {inverse_data[self.VAR_ID]: solution["x"]}
        return Solution(status, value, primal, duals, statistics)
