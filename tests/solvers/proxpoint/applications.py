"""Programs that know nothing of the library select proxpoint by options."""

import re
import unittest

from programs import BUILD, LIBRARY, require, run

EX5 = require(BUILD / "tutorials" / "snes_ex5")
EX9 = require(BUILD / "tutorials" / "snes_ex9")


class Applications(unittest.TestCase):
    def solve(self, program, options, ranks=1):
        """Return the error against the program's exact solution, and the most Krylov iterations of any solve."""
        common = "-snes_type proxpoint -snes_converged_reason -ksp_converged_reason -malloc_dump"
        process = run(program, "-dll_append", LIBRARY, *common.split(), *options.split(), ranks=ranks)
        found = re.findall(r"CONVERGED_FNORM\w+ iterations \d+\s.*(?:error L2|_inf =) (\S+)", process.stdout)
        self.assertTrue(process.returncode == 0 and found, process.stdout + process.stderr)
        self.assertNotIn(" bytes ", process.stdout + process.stderr)
        counts = re.findall(r"Linear solve converged due to \w+ iterations (\d+)", process.stdout)
        return float(found[-1]), max(map(int, counts), default=0)

    def test_answers_are_newtons(self):
        problem = "-mms 2 -par 1 -da_grid_x 3 -da_grid_y 3"
        expected, _ = self.solve(EX5, f"{problem} -da_refine 3 -snes_type newtonls")
        for ranks, options, linear in [
            (3, "-snes_mf_operator -pc_type mg -prox_snes_type newtonls -snes_ksp_ew", True),
            (1, "-snes_mf", True),
            (1, "-prox_snes_mf_operator -snes_fd_color -snes_lag_preconditioner 2", True),
            (1, "-prox_snes_type qn", False),
            (1, "-prox_snes_type ngs", False),
        ]:
            with self.subTest(options=options):
                error, most = self.solve(EX5, f"{problem} -da_refine 3 {options}", ranks)
                self.assertAlmostEqual(error / expected, 1, delta=1e-3)
                self.assertEqual(most > 0, linear)

    def test_grid_sequencing(self):
        self.solve(EX9, "-snes_grid_sequence 2 -pc_type mg")

    def test_rediscretised_levels_are_shifted(self):
        options = "-mms 2 -par 1 -da_refine 4 -pc_type mg -snes_prox_c 0.01 -snes_prox_c_growth 4 -ksp_rtol 1e-8"
        for inner in "proxnewton", "newtonls":
            self.assertLessEqual(self.solve(EX5, f"{options} -snes_prox_reuse never -prox_snes_type {inner}")[1], 8)

    def test_stale_gamg_hierarchy_is_replaced(self):
        """The first Jacobian is nearly diagonal. With its hierarchy, later solves take hundreds of iterations."""
        options = "-snes_type proxpoint -da_refine 3 -pc_type gamg -ksp_converged_reason".split()
        process = run(BUILD / "examples" / "plaplace", *options)
        self.assertEqual(process.returncode, 0, process.stdout)
        self.assertLess(max(map(int, re.findall(r"Linear solve .* iterations (\d+)", process.stdout))), 80)

    def test_obstacle(self):
        expected, _ = self.solve(EX9, "-da_refine 3 -snes_type vinewtonrsls")
        for ranks, options in [
            (2, "-ksp_type cg -pc_type mg"),
            (1, "-prox_snes_type newtonls -ksp_type gmres -pc_type mg"),
            (1, "-snes_prox_kernel entropy -ksp_type gmres -pc_type lu"),
        ]:
            with self.subTest(options=options):
                error, _ = self.solve(EX9, f"-da_refine 3 {options}", ranks)
                self.assertAlmostEqual(error / expected, 1, delta=1e-3)


if __name__ == "__main__":
    unittest.main()
