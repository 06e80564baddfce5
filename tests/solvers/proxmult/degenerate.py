"""LPs and QPs whose constraints leave no interior are solved, and never called infeasible."""

import json
import os
import random
import tempfile
import unittest
from math import inf
from pathlib import Path

import qps
from programs import COMMAND, SHARED, run

SHIP = SHARED / "data" / "qps" / "QSHIP04L.QPS.gz"
SEEDS = range(int(os.environ.get("PROXSNES_SEEDS", "12")))


def planted(seed):
    """A problem with small whole numbers, and its optimum. Some rows force their columns onto bounds, some pairs of
    inequalities make an equality, and some rows repeat."""
    generator = random.Random(seed)
    n = generator.randint(8, 40)
    x = [generator.choice((0, 0, 1, 3, 20)) for _ in range(n)]
    zeros = [j for j in range(n) if x[j] == 0]
    program = qps.Program([generator.choice((0, 1, 50)) if value == 0 else 0 for value in x], [(0, inf)] * n)

    def add(row, below, above, y):
        value = sum(a * x[j] for j, a in row.items())
        program.A += [(len(program.rows), j, a) for j, a in row.items()]
        program.rows.append((value - below, value + above))
        for j, a in row.items():
            program.q[j] -= a * y

    for _ in range(n // 2):
        row = {j: generator.choice((-7, -1, 1, 2)) for j in generator.sample(range(n), 3)}
        for below, above, y in generator.choice(
            ([(0, 0, -2)], [(0, 0, 1)] * 2, [(inf, 0, 3), (0, inf, 0)], [(1, 5, 0)])
        ):
            add(row, below, above, y)
    for k in range(0, len(zeros) - 2, 5):
        add(dict.fromkeys(zeros[k : k + 3], 1), 0, 0, 0)
    for j in range(0, n, 3) if seed % 2 else ():
        program.Q.append((j, j, 2))
        program.q[j] -= 2 * x[j]
    return program, qps.judge(program, x, [0] * (n + len(program.rows)))[0]


def solve(program, *options):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "p.mps").write_text(qps.text(program))
        return json.loads(run(COMMAND, "p.mps", "-report", "-", *options, cwd=folder).stdout)


class Degenerate(unittest.TestCase):
    def test_planted_optimum(self):
        for seed in SEEDS:
            with self.subTest(seed=seed):
                program, optimum = planted(seed)
                report = solve(program)
                self.assertEqual(report["status"], "solved")
                self.assertAlmostEqual(report["objective"], optimum, delta=1e-6 * max(1, abs(optimum)))

    @unittest.skipUnless(SHIP.exists(), "needs the public QPs")
    def test_multipliers_do_not_drown_the_dual_residual(self):
        """Multipliers that keep the size of the start leave 1e-7 of rounding in it."""
        report = solve(qps.read(SHIP), "-snes_atol", 1e-8, "-snes_rtol", 0)
        self.assertEqual(report["status"], "solved")

    def test_no_verdict_from_a_tolerance_out_of_reach(self):
        for seed in SEEDS:
            with self.subTest(seed=seed):
                program, _ = qps.disguised(planted(seed)[0], seed, 2)
                report = solve(program, "-snes_atol", 1e-300, "-snes_rtol", 0)
                self.assertIn(report["status"], ("solved", "not_converged"))


if __name__ == "__main__":
    unittest.main()
