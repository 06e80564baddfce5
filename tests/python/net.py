"""The tutorial's program, in C and in Python: its derivative, its floor and its collapse load."""

import re
import sys
import unittest

from needs import require_modules
from programs import BUILD, SOURCE, run

require_modules("petsc4py")

C = [BUILD / "examples" / "net"]
PYTHON = [sys.executable, SOURCE / "examples" / "net.py"]
KNOTS = 9
SAG, SLOPE = "mean sag", "d(mean sag) / d(load)"


def solve(program, *arguments, kind="proxnewton", ranks=1, status=0):
    """Return the numbers that the program prints, by their names."""
    done = run(*program, "-da_grid_x", KNOTS, "-da_grid_y", KNOTS, "-snes_type", kind, *arguments, ranks=ranks)
    assert done.returncode == status, done.stdout + done.stderr
    return {name: float(value) for name, value in re.findall(r"^(.*): (\S+)$", done.stdout, re.MULTILINE)}


class Net(unittest.TestCase):
    def test_a_light_load_gives_its_cube_root(self):
        found = solve(C, "-load", 0.01, "-sensitivity")
        self.assertAlmostEqual(3 * 0.01 * found[SLOPE] / found[SAG], 1, delta=1e-4)

    def test_both_languages_find_the_same_contact(self):
        arguments = "-floor", 0.15, "-sensitivity"
        expected, found = solve(C, *arguments), solve(PYTHON, *arguments, ranks=2)
        self.assertLess(expected["mean force of the floor"], 0)
        self.assertEqual(found.keys(), expected.keys())
        for name, value in expected.items():
            self.assertAlmostEqual(found[name], value, delta=2e-6)

    def test_the_verdict_gives_the_excess_over_the_collapse_load(self):
        for program, ranks in (C, 2), (PYTHON, 1):
            found = solve(program, "-load", 5, kind="proxpoint", ranks=ranks, status=1)
            self.assertAlmostEqual(found["mean force out of balance"], 4 * (KNOTS + 1) / KNOTS - 5, delta=1e-4)


if __name__ == "__main__":
    unittest.main()
