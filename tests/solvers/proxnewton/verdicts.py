"""The command tells a problem without a root from one whose root is far away."""

import json
import re
import tempfile
import unittest
from pathlib import Path

from programs import BUILD, COMMAND, run


def laplacian(m):
    """The entries of the singular Laplacian of an m x m grid."""
    edges = [(i, i + 1) for i in range(m * m) if (i + 1) % m] + [(i, i + m) for i in range(m * m - m)]
    return [entry for i, j in edges for entry in ((i, i, 1), (j, j, 1), (i, j, -1), (j, i, -1))]


class Verdicts(unittest.TestCase):
    def solve(self, m, load, options, ranks=1, shift=0):
        entries = laplacian(m) + [(i, i, shift) for i in range(m * m)]
        with tempfile.TemporaryDirectory() as name:
            matrix, rhs, report = (Path(name) / file for file in ("A.mtx", "b.mtx", "report.json"))
            matrix.write_text(
                f"%%MatrixMarket matrix coordinate real general\n{m * m} {m * m} {len(entries)}\n"
                + "".join(f"{i + 1} {j + 1} {value}\n" for i, j, value in entries)
            )
            values = "".join(f"{load(i)}\n" for i in range(m * m))
            rhs.write_text(f"%%MatrixMarket matrix array real general\n{m * m} 1\n{values}")
            process = run(
                COMMAND, matrix, "-rhs", rhs, "-report", report, "-snes_converged_reason", *options.split(), ranks=ranks
            )
            return json.loads(report.read_text()), process.stdout

    def test_arctan(self):
        for ranks, options in (1, ""), (1, "-ksp_type preonly -pc_type lu"), (2, "-ksp_type cg -pc_type jacobi"):
            with self.subTest(options=options):
                report, text = self.solve(12, lambda _: 1.6, f"-term arctan {options}", ranks)
                self.assertEqual(report["status"], "no_root")
                self.assertLessEqual(report["iterations"], 20)
                self.assertIn("no root", text)
                self.assertEqual(
                    self.solve(12, lambda _: 1.57, f"-term arctan {options}", ranks)[0]["status"], "solved"
                )

    def test_incompatible_load(self):
        for options in "", "-ksp_type preonly -pc_type lu", "-ksp_type cg -pc_type gamg":
            with self.subTest(options=options):
                report, _ = self.solve(20, lambda i: i % 2 - 0.49, options)
                self.assertEqual(report["status"], "no_root")
                self.assertLessEqual(report["iterations"], 20)
                self.assertEqual(self.solve(20, lambda i: i % 2 - 0.5, options)[0]["status"], "solved")

    def test_overloaded_net(self):
        """The frame of 31 x 31 knots carries at most 4 * 32 / 31. At the load 20 GAMG meets the zero Jacobian too."""
        for load, options, ranks, most in (5, "", 1, 30), (5, "-pc_type gamg", 2, 30), (20, "-pc_type gamg", 1, 200):
            with self.subTest(load=load, options=options):
                arguments = f"-snes_type proxnewton -snes_converged_reason -load {load} {options}".split()
                text = run(BUILD / "examples" / "net", *arguments, ranks=ranks).stdout
                steps, force = re.findall(r"LOCAL_MIN iterations (\d+)\s+mean force out of balance: (\S+)", text)[0]
                self.assertLessEqual(int(steps), most)
                self.assertAlmostEqual(float(force) / (4 * 32 / 31 - load), 1, delta=1e-3 if load == 5 else 0.1)

    def test_far_root(self):
        for shift in 1e-6, 1e-10, 1e-13:
            with self.subTest(shift=shift):
                self.assertNotEqual(
                    self.solve(12, lambda i: i % 2, "-snes_max_it 40 -ksp_max_it 500", shift=shift)[0]["status"],
                    "no_root",
                )


if __name__ == "__main__":
    unittest.main()
