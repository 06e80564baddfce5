"""Programs that know nothing of the library select vmnpm and the sweep by options."""

import re
import unittest

from programs import BUILD, LIBRARY, petsc_has, require, run
from tutorials import output, steps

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
            (2, "-snes_type vmnpm -snes_mf"),
            (1, "-snes_type vmnpm -dm_mat_type sell"),
            (3, "-pc_type sweep"),
            (3, "-pc_type sweep -pc_sweep_metric -pc_sweep_direction symmetric"),
        ]:
            with self.subTest(ranks=ranks, options=options):
                self.assertAlmostEqual(self.solve(options, ranks) / expected, 1, delta=1e-3)

    def test_grid_sequencing(self):
        self.solve("-snes_type vmnpm -da_refine 0 -snes_grid_sequence 2 -pc_type mg")

    def test_cycles_do_not_grow_with_the_mesh(self):
        for ranks, options in [
            (1, "-snes_type fas -fas_levels_snes_type vmnpm"),
            (2, "-snes_type fas -fas_levels_snes_type vmnpm -fas_coarse_snes_type vmnpm"),
            (1, "-snes_type ngmres -npc_snes_type fas -npc_fas_levels_snes_type vmnpm"),
        ]:
            with self.subTest(options=options):
                cycles = [steps(output(f"snes_ex5 -par 6 -da_refine {k} {options}", ranks))[0] for k in (2, 5)]
                self.assertLessEqual(cycles[1], min(cycles[0] + 1, 8))

    def test_as_a_nonlinear_preconditioner(self):
        self.solve("-snes_type ngmres -npc_snes_type vmnpm")

    def test_counts_agree_wherever_they_show(self):
        for problem in (
            "snes_ex5 -par 6 -snes_prox_acceleration none -snes_max_it 5",
            "snes_ex15 -lambda 0 -p 6 -epsilon 0 -initial 0",
        ):
            text = output(f"{problem} -da_refine 3 -snes_type vmnpm -snes_prox_monitor -snes_view -log_view")
            columns = zip(*re.findall(r" sweeps (\d+) cg (\d+)", text), strict=True)
            viewed = [*map(int, re.search(r"(\d+) sweeps, (\d+) CG iterations", text).groups())]
            logged = [int(re.search(rf"^{name} +(\d+)", text, re.M)[1]) for name in ("ProxSweep", "ProxCGIteration")]
            self.assertEqual([sum(map(int, column)) for column in columns], viewed)
            self.assertEqual(logged, viewed)
            self.assertGreater(min(viewed), 0)

    def test_solvers_for_the_metric_on_8_ranks(self):
        def residual(options):
            fixed = "-da_refine 2 -par 1 -snes_type vmnpm -snes_max_it 3 -snes_monitor -ksp_rtol 1e-9"
            fixed += " -snes_prox_acceleration none"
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


class Recirculation(unittest.TestCase):
    def test_the_metric_smooths_where_the_plain_sweep_diverges(self):
        problem = "-recirculate -nu 4e-4 -reaction 0 -plane -da_refine 1 -snes_type newtonls"
        cycle = "-ksp_type fgmres -ksp_max_it 150 -pc_type mg -pc_mg_galerkin -pc_mg_levels 4"
        smoother = "-mg_levels_ksp_type richardson -mg_levels_ksp_max_it 4 -mg_levels_pc_type sweep"
        for ranks, more, status in (
            (1, "", 1),
            (1, "-mg_levels_pc_sweep_metric", 0),
            (3, "-mg_levels_pc_sweep_metric", 0),
        ):
            process = run(
                BUILD / "examples" / "convection", *f"{problem} {cycle} {smoother} {more}".split(), ranks=ranks
            )
            self.assertEqual(process.returncode, status, process.stdout + process.stderr)


if __name__ == "__main__":
    unittest.main()
