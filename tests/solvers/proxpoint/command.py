"""The command's diagnosis: -spectrum, and the statuses that say why a problem was not solved."""

import math
import unittest

from files import NEWTON, Case, array, coordinate, tridiagonal

SPIRAL = [(0, 0, -1), (0, 1, 2), (1, 0, -2), (1, 1, -1)]
POINT = ("-snes_type", "proxpoint")


def laplacian(n):
    """Of a path; its entries add up."""
    return [(i + j, i + k, 1 if j == k else -1) for i in range(n - 1) for j in (0, 1) for k in (0, 1)]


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

    def test_a_solve_that_meets_a_falling_slope(self):
        self.write("A.mtx", coordinate(2, SPIRAL))
        report, _ = self.solve("A.mtx", *POINT, "-snes_prox_c", 0.2, "-snes_max_it", 20, status=1)
        self.assertEqual(report["status"], "not_monotone")
        self.assertNotIn("min_eigenvalue", report)

    def test_incompatible_load(self):
        self.write("A.mtx", coordinate(2, laplacian(2)))
        self.write("b.mtx", array(2, 1, [1, 1]))
        for solver in "proxnewton", "proxpoint":
            report, _ = self.solve("A.mtx", "-rhs", "b.mtx", "-snes_type", solver, status=1)
            self.assertEqual(report["status"], "no_root")
            self.assertAlmostEqual(report["least_residual"], math.sqrt(2))
            self.assertGreater(report["rootless_radius"], 1e9)
            self.assertLess(report["iterations"], 10)

    def test_no_root_is_found_before_the_krylov_solver_fails(self):
        m = 30
        lines = [(i * m + k, j * m + k, value) for i, j, value in laplacian(m) for k in range(m)]
        lines += [(k * m + i, k * m + j, value) for i, j, value in laplacian(m) for k in range(m)]
        self.write("A.mtx", coordinate(m * m, lines))
        self.write("b.mtx", array(m * m, 1, [1] + [0] * (m * m - 1)))
        report, _ = self.solve("A.mtx", "-rhs", "b.mtx", *POINT, status=1)
        self.assertEqual(report["status"], "no_root")
        self.assertAlmostEqual(report["least_residual"] * m, 1, delta=1e-3)
        self.assertLess(report["linear_iterations"], 5000)

    def test_arctan_has_a_root_up_to_half_pi(self):
        self.write("A.mtx", coordinate(50, laplacian(50)))
        arguments = ("A.mtx", "-rhs", "b.mtx", "-term", "arctan", *POINT)
        self.write("b.mtx", array(50, 1, [1.6] * 50))
        report, _ = self.solve(*arguments, status=1, ranks=2)
        self.assertEqual(report["status"], "no_root")
        self.assertAlmostEqual(report["least_residual"] / math.sqrt(50), 1.6 - math.pi / 2, delta=5e-4)
        self.write("b.mtx", array(50, 1, [1.57] * 50))
        _, z = self.solve(*arguments)
        self.assert_near(z, [math.tan(1.57)] * 50, 0.1)


if __name__ == "__main__":
    unittest.main()
