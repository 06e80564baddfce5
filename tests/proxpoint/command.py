"""The command's diagnosis: -spectrum, and the statuses that say why a problem was not solved."""

import math
import sys
import unittest

from programs import SOURCE

sys.path.insert(0, str(SOURCE / "tests" / "cli"))
from files import NEWTON, Case, coordinate, tridiagonal

SPIRAL = [(0, 0, -1), (0, 1, 2), (1, 0, -2), (1, 1, -1)]


class Diagnosis(Case):
    def test_spectrum_is_that_of_the_last_jacobian(self):
        self.write("A.mtx", coordinate(30, tridiagonal(30)))
        for term, slope, ranks in (("none", 0, 1), ("cubic", 3, 2)):
            report, _ = self.solve("A.mtx", "-term", term, "-spectrum", *NEWTON, ranks=ranks)
            self.assertAlmostEqual(report["min_eigenvalue"], slope + 4 - 2 * math.cos(math.pi / 31), delta=1e-4)
            self.assertAlmostEqual(report["max_eigenvalue"], slope + 4 + 2 * math.cos(math.pi / 31), delta=1e-4)
            self.assertEqual(report["rho"], 0)

    def test_a_root_counts_even_if_the_matrix_is_not_monotone(self):
        self.write("A.mtx", coordinate(2, SPIRAL))
        done = self.command("A.mtx", "-spectrum", *NEWTON)
        self.assertEqual(done.returncode, 0)
        self.assertIn("not monotone", done.stdout)
        report, _ = self.solve("A.mtx", "-spectrum", "-snes_max_it", 0, status=1)
        self.assertEqual(report["status"], "not_monotone")
        self.assertAlmostEqual(report["min_eigenvalue"], -1)
        self.assertAlmostEqual(report["rho"], 0.2, delta=0.002)


if __name__ == "__main__":
    unittest.main()
