"""Public matrices, as their collections distribute them."""

import csv
import random
import unittest

from files import Case, coordinate
from programs import SHARED, require

FOLDER = require(SHARED / "data" / "mtx")


class Collection(Case):
    def test_sizes_match_the_index(self):
        with (FOLDER / "INDEX.csv").open() as index:
            rows = [row for row in csv.DictReader(index) if row["monotone"]]
        for row, result in zip(rows, self.read([(FOLDER / row["file"]).read_bytes() for row in rows]), strict=True):
            with self.subTest(file=row["file"]):
                n, entries = result
                self.assertEqual((n, len({(i, j) for i, j, _ in entries})), (int(row["n"]), int(row["nnz"])))

    def test_vmnpm_takes_the_same_steps_on_eight_ranks(self):
        arguments = (FOLDER / "pde2961.mtx", "-term", "cubic", "-snes_type", "vmnpm", "-snes_max_it", 500)
        arguments += ("-snes_prox_acceleration", "none")
        one, z = self.solve(*arguments)
        eight, shared = self.solve(*arguments, ranks=8)
        self.assertEqual(eight["iterations"], one["iterations"])
        self.assert_near(z, [1] * 2961, 1e-6)
        self.assert_near(shared, z, 1e-10)

    def test_vmnpm_solves_each_monotone_matrix_in_any_numbering(self):
        with (FOLDER / "INDEX.csv").open() as index:
            files = [FOLDER / row["file"] for row in csv.DictReader(index) if row["monotone"] == "yes"]
        for k, (n, entries) in enumerate(self.read([file.read_bytes() for file in files])):
            order = random.Random(k).sample(range(n), n)
            shuffled = self.write("shuffled.mtx", coordinate(n, [(order[i], order[j], a) for i, j, a in entries]))
            with self.subTest(file=files[k].name):
                report, z = self.solve(shuffled, "-term", "cubic", "-snes_type", "vmnpm", ranks=8 if k % 6 == 0 else 1)
                self.assertGreater(min(report["sweeps"], report["linear_iterations"]), 0)
                self.assertLessEqual(max(abs(value - 1) for value in z), report["tolerance"] / 2)


if __name__ == "__main__":
    unittest.main()
