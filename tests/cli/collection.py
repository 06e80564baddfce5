"""Public matrices, as their collections distribute them."""

import csv
import unittest

from files import Case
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
        one, z = self.solve(*arguments)
        eight, shared = self.solve(*arguments, ranks=8)
        self.assertEqual(eight["iterations"], one["iterations"])
        self.assert_near(z, [1] * 2961, 1e-6)
        self.assert_near(shared, z, 1e-10)


if __name__ == "__main__":
    unittest.main()
