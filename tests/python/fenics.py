"""The FEniCSx example converges to its known answer at second order, on one rank and on three."""

import sys
import tempfile
import unittest
from pathlib import Path

from needs import require_modules
from programs import SOURCE, run

require_modules("dolfinx", "scipy", "matplotlib")


class Obstacle(unittest.TestCase):
    def solve(self, rings, *options, ranks=1):
        process = run(sys.executable, SOURCE / "examples/fenics_obstacle.py", "-rings", rings, *options, ranks=ranks)
        self.assertEqual(process.returncode, 0, process.stdout + process.stderr)
        words = next(line for line in process.stdout.splitlines() if line.startswith("unknowns")).split()
        return dict(zip(words[::2], map(float, words[1::2]), strict=True)), process.stdout

    def test_convergence(self):
        coarse, view = self.solve(16, "-snes_view")
        self.assertRegex(view, "metric.*user")
        fine, _ = self.solve(64, "-ksp_type", "cg", "-pc_type", "gamg")
        self.assertLess(fine["rms_error_m"], coarse["rms_error_m"] / 4**1.8)
        self.assertAlmostEqual(fine["force_N"] / fine["exact_N"], 1, delta=1e-2)
        self.assertEqual(fine["clearance_m"], 0)
        picture = Path(self.enterContext(tempfile.TemporaryDirectory()), "diaphragm.png")
        parallel, _ = self.solve(64, "-ksp_type", "cg", "-pc_type", "gamg", "-picture", picture, ranks=3)
        self.assertGreater(picture.stat().st_size, 10000)
        self.assertAlmostEqual(parallel["rms_error_m"] / fine["rms_error_m"], 1, delta=1e-3)
        self.assertAlmostEqual(parallel["force_N"] / fine["force_N"], 1, delta=1e-5)


if __name__ == "__main__":
    unittest.main()
