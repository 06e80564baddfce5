"""A nonlinear saddle point whose Jacobian starts without a diagonal: the steps do not grow with the network."""

import re
import unittest

from programs import BUILD, run


class Traffic(unittest.TestCase):
    def solve(self, side, *arguments, ranks=1):
        done = run(BUILD / "examples" / "traffic", "-da_grid_x", side, "-da_grid_y", side, *arguments, ranks=ranks)
        self.assertEqual(done.returncode, 0, done.stdout + done.stderr)
        self.assertLess(abs(float(re.search(r"shortest paths (\S+)", done.stdout)[1])), 1e-7)
        return float(re.search(r"(\S+) vehicles", done.stdout)[1]), int(re.search(r"(\d+) steps", done.stdout)[1])

    def test_networks(self):
        for side, ranks in ("6", 1), ("12", 2), ("16", 1):
            vehicles, steps = self.solve(side, ranks=ranks)
            self.assertLessEqual(steps, 40)
            self.assertAlmostEqual(vehicles, self.solve(side, "-snes_type", "proxmult")[0], delta=1e-3)


if __name__ == "__main__":
    unittest.main()
