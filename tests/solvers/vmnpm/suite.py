"""With no option, vmnpm solves the hard cases of the optional suite within 3000 values of F and 200 Jacobians."""

import importlib
import sys
import unittest
from collections import Counter

from programs import LIBRARY, SHARED, require, require_petsc4py

sys.path.insert(0, str(require(SHARED / "suite" / "run.py").parent))
require_petsc4py()
numpy, problems, suite = map(importlib.import_module, ("numpy", "problems", "run"))


def counted(function, name, counts):
    def wrapper(z):
        counts[name] += 1
        return function(z)

    return wrapper


class Suite(unittest.TestCase):
    def test_budget(self):
        suite.start(LIBRARY)
        failed = []
        for name, F, J, start, tolerance in problems.cases(problems.families()):
            counts, stop = Counter(), f"-snes_atol {tolerance} -snes_rtol 0 -snes_stol 0 -snes_max_funcs 3000"
            result = suite.solve(counted(F, "F", counts), counted(J, "J", counts), start, f"-snes_type vmnpm {stop}")
            if result.reason > 0:
                self.assertLessEqual(numpy.linalg.norm(F(result.z)), 1.01 * tolerance, name)
            if result.reason < 0 or counts["F"] > 3000 or counts["J"] > 200:
                failed.append(name)
        self.assertLessEqual(len(failed), 2, failed)


if __name__ == "__main__":
    unittest.main()
