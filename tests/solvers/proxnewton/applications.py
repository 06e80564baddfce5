"""Unmodified tutorials of PETSc's solve their problems with proxnewton, in the ways that their users run them."""

import re
import unittest

from programs import run
from tutorials import HARD, LU, arguments, geometric_mean, output, steps

OURS = "-snes_type proxnewton"


def numbers(pattern, text):
    return [float(number) for number in re.findall(pattern, text)]


class Hard(unittest.TestCase):
    def test_fewer_steps_than_newton(self):
        ratios = []
        for command in HARD:
            ours, stock = (steps(output(f"{command} {LU} -snes_max_it 200 {kind}"))[-1] for kind in (OURS, ""))
            self.assertTrue(ours and ours <= (20 if "-p 1.5" in command else 50), f"{command}: {ours}")
            if stock:
                ratios.append(ours / stock)
        self.assertLess(geometric_mean(ratios), 0.7)

    def test_long_first_steps_of_coupled_fields_are_kept(self):
        for flow in "-lidvelocity 10 -grashof 1e2", "-lidvelocity 1 -grashof 1e4":
            ours, stock = (steps(output(f"snes_ex19 -da_refine 3 {flow} {LU} {kind}"))[-1] for kind in (OURS, ""))
            self.assertLessEqual(ours, stock, flow)

    def test_eight_ranks(self):
        self.assertLessEqual(steps(output(f"{HARD[3]} -da_refine 3 {OURS} -pc_type redundant", ranks=8))[-1], 20)


class Options(unittest.TestCase):
    BRATU = "snes_ex5 -mms 2 -par 3 -da_grid_x 3 -da_grid_y 3"

    def error(self, options, ranks=1):
        text = output(f"{self.BRATU} {options}", ranks)
        self.assertTrue(all(steps(text)), text)
        return numbers(r"error L2 (\S+)", text)[-1]

    def test_answers_are_newtons(self):
        expected = self.error("-da_refine 3")
        for ranks, options in [
            (2, f"{OURS} -pc_type mg"),
            (1, f"{OURS} -pc_type mg -pc_mg_galerkin"),
            (1, f"{OURS} -pc_type mg -snes_mf_operator -snes_lag_jacobian 2"),
            (2, f"{OURS} -pc_type gamg -ksp_type cg"),
            (1, f"{OURS} -snes_fd_color -pc_type mg"),
            (1, f"{OURS} -snes_mf -snes_ksp_ew"),
            (2, f"{OURS} -dm_mat_type is -snes_fd_color 0 -snes_mf"),
            (1, f"{OURS} -npc_snes_type nrichardson"),
            (1, f"{OURS} -npc_snes_type newtonls -npc_pc_type lu -snes_npc_side left"),
            (1, "-snes_type ngmres -npc_snes_type proxnewton"),
            (1, "-snes_type fas -fas_levels_snes_type proxnewton -fas_coarse_snes_type proxnewton"),
            (2, "-snes_type nasm -snes_nasm_type restrict -da_overlap 2 -sub_snes_type proxnewton -snes_max_it 200"),
        ]:
            with self.subTest(options=options):
                if "left" in options and run(*arguments(f"{self.BRATU} {options} -snes_type newtonls")).returncode:
                    self.skipTest("in PETSc 3.26 this is an error with newtonls too")
                self.assertAlmostEqual(self.error(f"-da_refine 3 {options}", ranks) / expected, 1, delta=1e-3)

    def test_other_preconditioners(self):
        cavity = f"snes_ex19 -da_refine 2 {OURS}"
        self.assertTrue(all(steps(output(f"{cavity} -pc_type fieldsplit -fieldsplit_pc_type lu"))))
        self.assertTrue(all(steps(output(f"{cavity} -snes_grid_sequence 1 -pc_type mg"))))
        self.assertTrue(all(steps(output(f"snes_ex15 -p 3 -lambda 1 -jtype picard -precheck 1 {OURS}"))))
        if " hypre " in output(f"{self.BRATU} -help"):
            self.assertTrue(all(steps(output(f"{self.BRATU} -da_refine 3 {OURS} -pc_type hypre"))))

    def test_every_format_takes_the_shift(self):
        """Each starts with the application's matrices, is shifted after a short step, and ends with those again."""
        cavity = "snes_ex19 -da_refine 2 -lidvelocity 100 -grashof 5e4"
        flat = "snes_ex15 -da_refine 2 -lambda 0 -p 4 -epsilon 1e-3 -initial 0"
        for ranks, options in [
            (2, f"{flat} -dm_mat_type sell -pc_type jacobi"),
            (1, f"{flat} -dm_mat_type baij -pc_type mg"),
            (2, f"{flat} -pc_type mg -pc_mg_galerkin"),
            (2, f"{flat} -pc_type gamg"),
            (2, f"{flat} -pc_type asm"),
            (1, f"{flat} -pc_type composite -pc_composite_pcs jacobi,ilu"),
            (1, f"{flat} -pc_type ksp -ksp_type fgmres -ksp_pc_type ilu"),
            (1, f"{flat} -snes_mf_operator -pc_type mg"),
            (2, f"{cavity} -dm_mat_type baij -pc_type mg -snes_prox_c 100 -snes_max_it 2"),
            (2, f"{cavity} -dm_mat_type baij -pc_type pbjacobi -snes_prox_c 1 -snes_max_it 2"),
        ]:
            with self.subTest(options=options):
                text = output(f"{options} {OURS} -snes_prox_monitor", ranks)
                weights = re.findall(r" c (\S+)", text)
                self.assertTrue(set(weights) - {"inf"}, text)
                if "-snes_prox_c" in options:
                    self.assertIn("DIVERGED_MAX_IT", text)
                else:
                    self.assertTrue(weights[0] == "inf" and all(steps(text)), text)

    def test_multigrid_sees_the_shift(self):
        for c in 1e6, 0.01:
            text = output(
                f"{self.BRATU} -da_refine 5 {OURS} -pc_type mg -snes_prox_c {c} -ksp_rtol 1e-5 -snes_max_it 2"
                " -ksp_converged_reason"
            )
            self.assertLessEqual(max(numbers(r"Linear solve converged .* (\d+)", text)), 5)


class Bounds(unittest.TestCase):
    def compare(self, command, pattern, tolerance, ranks):
        ours, stock = (output(f"{command} -snes_type {kind}", ranks) for kind in ("proxnewton", "vinewtonrsls"))
        self.assertTrue(all(step is not None for step in steps(ours)), ours)
        self.assertTrue(numbers(pattern, stock), stock)
        for mine, theirs in zip(numbers(pattern, ours), numbers(pattern, stock), strict=True):
            self.assertAlmostEqual(mine, theirs, delta=tolerance)

    def test_answers_are_the_stock_solvers(self):
        values = r"(?m)^(-?\d\S*)$"
        self.compare("snes_ex9 -da_refine 3 -snes_view_solution", values, 1e-6, 2)
        self.compare("snes_ex58 -da_refine 2 -snes_view_solution", values, 1e-6, 1)
        self.compare("ts_ex21 -ts_max_steps 10 -nox -ts_view_solution", values, 1e-6, 1)

    def test_any_mesh(self):
        for options in "-pc_type mg", "-pc_type mg -snes_mf_operator", "-pc_type gamg":
            for refine in 3, 5:
                text = output(f"snes_ex9 -da_refine {refine} {OURS} -ksp_type cg {options} -ksp_converged_reason")
                self.assertLessEqual(steps(text)[-1], 25)
                self.assertLessEqual(max(numbers(r"Linear solve .* (\d+)", text)), 20)

    def test_grid_sequencing_stays_cheap(self):
        self.assertLessEqual(steps(output(f"snes_ex9 -snes_grid_sequence 5 {OURS} -ksp_type cg -pc_type mg"))[-1], 4)


if __name__ == "__main__":
    unittest.main()
