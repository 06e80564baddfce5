"""The answer does not depend on the scale of the objective, of a row or of a column, and is exact where it can be."""

import json
import os
import random
import tempfile
import unittest
from dataclasses import replace
from math import inf
from pathlib import Path

import qps
from degenerate import planted
from programs import COMMAND, petsc_has, run

SEEDS = range(int(os.environ.get("PROXSNES_SEEDS", "12")))
SUM = [(0, 0, 1), (0, 1, 1)]
CHEAPER = qps.Program([1, 2], [(0, inf)] * 2, [(1, inf)], SUM)
DEGENERATE = qps.Program([-2, 0], [(0, inf)] * 2, [(1, 1)], SUM, [(0, 0, 2), (1, 1, 4)])


def solve(program, *options, ranks=1):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "p.mps").write_text(qps.text(program))
        done = run(COMMAND, "p.mps", "-report", "-", "-solution", "x", *options, cwd=folder, ranks=ranks)
        return json.loads(done.stdout), [float(line) for line in Path(folder, "x").read_text().splitlines()[2:]]


def scaled(program, c, rows=None, columns=None):
    """The objective times c, each row times its factor, and each unknown over its own."""
    e, d = rows or [1] * len(program.rows), columns or [1] * len(program.q)
    return qps.Program(
        [c * value * d[j] for j, value in enumerate(program.q)],
        [(lower / d[j], upper / d[j]) for j, (lower, upper) in enumerate(program.bounds)],
        [(e[i] * lower, e[i] * upper) for i, (lower, upper) in enumerate(program.rows)],
        [(i, j, e[i] * value * d[j]) for i, j, value in program.A],
        [(i, j, c * value * (d[i] * d[j])) for i, j, value in program.Q],
    )


class Scales(unittest.TestCase):
    def assert_vertex(self, program, error, *options, ranks=1):
        report, x = solve(program, *options, ranks=ranks)
        self.assertEqual(report["status"], "solved")
        self.assertLessEqual(max(abs(x[0] - 1), abs(x[1])), error)

    def test_objective_of_any_scale(self):
        for c in 1e-30, 1e-9, 1e18:
            with self.subTest(c=c):
                self.assert_vertex(scaled(CHEAPER, c), 1e-14)
        self.assert_vertex(replace(scaled(CHEAPER, 1e-9), constant=1e6), 1e-14)
        self.assert_vertex(scaled(CHEAPER, 1e-9), 1e-7, "-ksp_type", "cg", "-pc_type", "jacobi")

    def test_degenerate_solution_to_rounding(self):
        """It takes a direct solver."""
        for c, ranks in (1, 1), (1e-12, 1), (1, 2 if petsc_has("MUMPS") else 1):
            with self.subTest(c=c, ranks=ranks):
                self.assert_vertex(scaled(DEGENERATE, c), 1e-14, ranks=ranks)

    def test_absolute_tolerance_stands(self):
        """Any feasible point has a gap below the first; and the second is met in the user's units."""
        report, _ = solve(scaled(CHEAPER, 1e-9), "-snes_atol", 1e-6)
        self.assertEqual((report["status"], report["iterations"]), ("solved", 1))
        report, _ = solve(scaled(CHEAPER, 1e-9), "-snes_atol", 1e-20, "-snes_rtol", 0)
        self.assertEqual(report["status"], "solved")
        self.assertAlmostEqual(report["objective"], 1e-9, delta=1e-19)

    def test_faint_rows_can_contradict(self):
        program = qps.Program([1], [(-inf, inf)], [(-inf, 0), (1e-4, inf)], [(0, 0, 1), (1, 0, 1)])
        self.assertEqual(solve(scaled(program, 1, [1e-12, 1e-9]))[0]["status"], "infeasible")

    def test_planted_optimum_in_any_units(self):
        """Judged in the units in which it was planted."""
        for seed in SEEDS:
            generator = random.Random(seed)
            program, optimum = planted(seed)
            n, m = len(program.q), len(program.rows)
            (c,), e, d = (
                [2.0 ** generator.randint(-k, k) for _ in range(size)] for size, k in ((1, 50), (m, 20), (n, 20))
            )
            with self.subTest(seed=seed):
                report, x = solve(scaled(program, c, e, d))
                objective, primal, _, _ = qps.judge(program, [a * b for a, b in zip(x, d, strict=True)], [0] * (n + m))
                self.assertEqual(report["status"], "solved")
                self.assertAlmostEqual(objective, optimum, delta=1e-7 * max(1, abs(optimum)))
                self.assertLess(primal, 1e-6)


if __name__ == "__main__":
    unittest.main()
