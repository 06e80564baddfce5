"""The put agrees with the tree, and a time step costs about as many iterations as with PETSc's active set method."""

import re
import unittest

from programs import BUILD, run


class American(unittest.TestCase):
    def price(self, *arguments, ranks=1):
        done = run(BUILD / "examples" / "american", *arguments, ranks=ranks)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        values = [float(value) for value in re.findall(r"value +(\S+),", done.stdout)]
        self.assertEqual(len(values), 3)
        return values, float(re.search(r"(\S+) nonlinear", done.stdout)[1])

    def test_warm_starts(self):
        expected, reference = self.price("-snes_type", "vinewtonrsls")
        for ranks in (1, 2):
            values, iterations = self.price("-pc_type", "redundant", ranks=ranks)
            self.assertLessEqual(iterations, 1.25 * reference)
            for value, right in zip(values, expected, strict=True):
                self.assertAlmostEqual(value, right, delta=2e-5)

    def test_proxpoint_keeps_the_warm_start(self):
        done = run(BUILD / "examples" / "american", "-snes_type", "proxpoint")
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        outer, solves = map(float, re.search(r"(\S+) nonlinear and (\S+) linear", done.stdout).groups())
        self.assertLessEqual(outer, 6)
        self.assertLessEqual(solves, 1.25 * outer)


if __name__ == "__main__":
    unittest.main()
