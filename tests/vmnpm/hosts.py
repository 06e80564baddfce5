"""Programs that know nothing of the library select vmnpm and the sweep by options."""

import re
import unittest

from programs import BUILD, LIBRARY, petsc_has, require, run

EX5 = require(BUILD / "tutorials" / "snes_ex5")


class Bratu(unittest.TestCase):
    def solve(self, options, ranks=1):
        """Return the error against ex5's manufactured solution."""
        common = "-mms 2 -par 1 -da_grid_x 3 -da_grid_y 3 -da_refine 2 -snes_max_it 1000 -snes_converged_reason"
        process = run(EX5, "-dll_append", LIBRARY, *common.split(), *options.split(), ranks=ranks)
        found = re.findall(r"CONVERGED_FNORM\w+ iterations \d+\s+N: \d+ error L2 (\S+)", process.stdout)
        self.assertTrue(process.returncode == 0 and found, process.stdout + process.stderr)
        return float(found[-1])

    def test_answers_are_newtons(self):
        expected = self.solve("")
        for ranks, options in [
            (1, "-snes_type vmnpm"),
            (3, "-snes_type vmnpm -pc_type mg"),
            (2, "-snes_type vmnpm -snes_prox_metric identity -pc_type mg"),
            (1, "-snes_type vmnpm -dm_mat_type sbaij -pc_type icc"),
            (1, "-snes_type vmnpm -snes_fd_color -snes_lag_jacobian 3 -snes_lag_preconditioner 2"),
            (3, "-pc_type sweep"),
        ]:
            with self.subTest(ranks=ranks, options=options):
                self.assertAlmostEqual(self.solve(options, ranks) / expected, 1, delta=1e-3)

    def test_grid_sequencing(self):
        self.solve("-snes_type vmnpm -da_refine 0 -snes_grid_sequence 2 -pc_type mg")

    def test_solvers_for_the_metric_on_8_ranks(self):
        def residual(options):
            fixed = "-da_refine 2 -par 1 -snes_type vmnpm -snes_max_it 3 -snes_monitor -ksp_rtol 1e-9"
            ranks = 8 if options else 1
            process = run(EX5, "-dll_append", LIBRARY, *fixed.split(), *options.split(), ranks=ranks)
            self.assertEqual(process.returncode, 0, process.stdout + process.stderr)
            return float(re.search(r"3 SNES Function norm (\S+)", process.stdout)[1])

        expected = residual("")
        for options in "-pc_type icc", "-ksp_type preonly -pc_type cholesky":
            with self.subTest(options=options):
                if "cholesky" in options and not petsc_has("MUMPS"):
                    self.skipTest("needs MUMPS")
                self.assertAlmostEqual(residual(options) / expected, 1, delta=1e-7)


if __name__ == "__main__":
    unittest.main()
