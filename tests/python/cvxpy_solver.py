"""CVXPY's own standard tests, which check primal and dual values. They are skipped without CVXPY."""

import re
import sys
import unittest

from needs import require_modules

require_modules("petsc4py", "cvxpy")

import cvxpy  # noqa: E402
from cvxpy.tests.solver_test_helpers import StandardTestLPs, StandardTestQPs, StandardTestSOCPs  # noqa: E402
from proxsnes.cvxpy import PROXSNES  # noqa: E402

OTHERS = "_mi_|lp_7"  # mixed integers, and a test of one solver's multiple precision


class Standard(unittest.TestCase):
    def test_continuous_problems(self):
        for family in StandardTestLPs, StandardTestQPs, StandardTestSOCPs:
            for name in (name for name in vars(family) if name.startswith("test_") and not re.search(OTHERS, name)):
                with self.subTest(name):
                    getattr(family, name)(solver=PROXSNES())

    def test_options(self):
        x = cvxpy.Variable(2)
        problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.sum(x)), [cvxpy.norm(x) <= 1])
        self.assertAlmostEqual(problem.solve(solver=PROXSNES(), tol=1e-9), -(2**0.5), places=7)
        self.assertRaises(cvxpy.SolverError, problem.solve, solver=PROXSNES(), snes_max_it=1)


if __name__ == "__main__":
    unittest.main(argv=sys.argv[:1])
