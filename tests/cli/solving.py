"""The command finds planted roots, and calls a point solved only if it meets the stated test."""

import gzip
import math
import random
import re
import unittest

from files import NEWTON, Case, array, binary_matrix, binary_vector, coordinate, tridiagonal
from programs import petsc_has

TERMS = {"none": lambda z: 0, "cubic": lambda z: z**3, "arctan": math.atan, "sinh": math.sinh}


def left_side(entries, term, z):
    result = [TERMS[term](value) for value in z]
    for i, j, value in entries:
        result[i] += value * z[j]
    return result


class Solving(Case):
    def plant(self, n, entries, term):
        """Write A.mtx and b.mtx, and return the root and b."""
        generator = random.Random(n)
        root = [generator.uniform(-1, 1) for _ in range(n)]
        b = left_side(entries, term, root)
        self.write("A.mtx", coordinate(n, generator.sample(entries, len(entries))))
        self.write("b.mtx", array(n, 1, b))
        return root, b

    def test_each_term_and_matrix_type(self):
        entries = tridiagonal(12)
        for term, kind in zip(TERMS, ("aij", "baij", "dense", "aij"), strict=True):
            with self.subTest(term=term):
                root, b = self.plant(12, entries, term)
                options = ("-term", term, "-mat_type", kind, "-pc_type", "lu")
                report, z = self.solve("A.mtx", "-rhs", "b.mtx", *NEWTON, *options)
                self.assert_near(z, root, 1e-7)
                self.assertAlmostEqual(report["residual"], math.dist(left_side(entries, term, z), b), delta=1e-13)
                self.assertAlmostEqual(report["tolerance"], 1e-8 * math.hypot(*b), delta=1e-20)
                self.assertEqual(report["linear_solves"], report["iterations"])
                self.assertLessEqual(report["iterations"], 6)  # the Jacobian is right
                self.assertFalse(report["manufactured_rhs"])

    def test_proxmult_with_blocks_on_two_ranks(self):
        root, _ = self.plant(12, tridiagonal(12), "cubic")
        options = "-term cubic -snes_type proxmult -mat_type baij".split()
        self.assert_near(self.solve("A.mtx", "-rhs", "b.mtx", *options, ranks=2)[1], root, 1e-6)

    def test_shuffled_and_repeated_entries_are_shared_out(self):
        """Several batches of input, and several chunks of output from each rank."""
        n = 60000
        halves = [(i, j, value / 2) for i, j, value in tridiagonal(n)] * 2
        root, _ = self.plant(n, halves, "cubic")
        _, z = self.solve("A.mtx", "-rhs", "b.mtx", "-term", "cubic", *NEWTON, "-snes_rtol", 1e-12, ranks=3)
        self.assert_near(z, root, 1e-9)

    def test_no_rank_holds_more_than_its_share(self):
        n = 500
        self.write("A.mtx", array(n, n, [1] * (n * (n + 1) // 2), "real symmetric"))
        options = ("-snes_max_it", 0, "-malloc_debug", "-memory_view")
        output = self.command("A.mtx", *NEWTON, *options, ranks=4).stdout
        peaks = re.search(r"Maximum .* PetscMalloc\(\)ed: +total \S+ max (\S+) min (\S+)", output)
        entry = 24 if petsc_has("64BIT_INDICES") else 16
        batch = (2 * entry + 4) * 2**16  # rank 0's buffers; all the entries would take 16 n^2 bytes
        self.assertLessEqual(float(peaks[1]), float(peaks[2]) + batch)
        self.assertLess(float(peaks[2]), 16 * n * n)

    def test_binary_system_with_empty_ranks_and_no_diagonal(self):
        self.write("system", gzip.compress(binary_matrix([[0, 1], [-1, 0]]) + binary_vector([3, 7])))
        self.write("start", binary_vector([0.5, 1]))
        _, z = self.solve("system", "-rhs", "system", "-start", "start", "-term", "cubic", *NEWTON, ranks=3)
        self.assert_near(z, [1, 2], 1e-7)

    def test_default_solver_on_a_singular_matrix(self):
        """The Jacobian is singular at the start."""
        self.write("A.mtx", coordinate(2, [(0, 0, 1), (1, 0, -1), (1, 1, 1)], "real symmetric"))
        _, z = self.solve("A.mtx", "-term", "cubic", "-snes_max_it", 500)
        self.assert_near(z, [1, 1], 1e-7)

    def test_small_step_is_not_solved(self):
        self.plant(5, tridiagonal(5), "cubic")
        report, _ = self.solve("A.mtx", "-term", "cubic", *NEWTON, "-snes_stol", 0.5, status=1)
        self.assertEqual(report["reason"], "CONVERGED_SNORM_RELATIVE")
        self.assertGreater(report["residual"], report["tolerance"])

    def test_far_start_does_not_loosen_the_test(self):
        self.write("A.mtx", coordinate(1, [(0, 0, 1)]))
        self.write("start.mtx", array(1, 1, [1e5]))
        report, z = self.solve("A.mtx", "-term", "cubic", "-start", "start.mtx", *NEWTON)
        self.assert_near(z, [1], 1e-8)
        self.assertTrue(report["manufactured_rhs"])

    def test_solution_restarts_bit_for_bit(self):
        self.plant(7, tridiagonal(7), "sinh")
        arguments = ("A.mtx", "-rhs", "b.mtx", "-term", "sinh", *NEWTON)
        first, z = self.solve(*arguments)
        second, again = self.solve(*arguments, "-start", "z.mtx")
        self.assertEqual((second["iterations"], second["residual"], again), (0, first["residual"], z))


if __name__ == "__main__":
    unittest.main()
