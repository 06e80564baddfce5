"""Generated matrices, and where they are present, public ones as their collections distribute them."""

import csv
import gzip
import random
import unittest

from files import Case, coordinate
from programs import SHARED

FOLDER = SHARED / "data" / "mtx"


def wind(m, speed):
    """Diffusion and central differences of convection on an m x m grid."""
    edges = [(i, i + 1) for i in range(m * m) if (i + 1) % m] + [(i, i + m) for i in range(m * m - m)]
    return [(i, i, 4) for i in range(m * m)] + [e for i, j in edges for e in ((i, j, speed - 1), (j, i, -speed - 1))]


def matrices():
    """The content, the rows, the entries, and whether it is monotone, of each square matrix."""
    lower = [(i, j, a) for i, j, a in wind(12, 0) if i >= j]
    yield coordinate(144, lower, "real symmetric").encode(), 144, 672, True
    yield gzip.compress(coordinate(400, wind(20, 3)).encode()), 400, 1920, True
    if FOLDER.exists():
        for row in csv.DictReader((FOLDER / "INDEX.csv").read_text().splitlines()):
            if row["monotone"]:
                yield (FOLDER / row["file"]).read_bytes(), int(row["n"]), int(row["nnz"]), row["monotone"] == "yes"


class Collection(Case):
    def test_sizes_match_the_index(self):
        contents, rows, counts, _ = zip(*matrices(), strict=True)
        found = [(n, len({(i, j) for i, j, _ in entries})) for n, entries in self.read(contents)]
        self.assertEqual(found, list(zip(rows, counts, strict=True)))

    def test_vmnpm_takes_the_same_steps_on_eight_ranks(self):
        matrix = FOLDER / "pde2961.mtx" if FOLDER.exists() else self.write("wind.mtx", coordinate(400, wind(20, 0.5)))
        arguments = (matrix, "-term", "cubic", "-snes_type", "vmnpm", "-snes_max_it", 500)
        arguments += ("-snes_prox_acceleration", "none")
        one, z = self.solve(*arguments)
        eight, shared = self.solve(*arguments, ranks=8)
        self.assertEqual(eight["iterations"], one["iterations"])
        self.assert_near(z, [1] * len(z), 1e-6)
        self.assert_near(shared, z, 1e-10)

    def test_vmnpm_solves_each_monotone_matrix_in_any_numbering(self):
        for k, (n, entries) in enumerate(self.read([content for content, _, _, monotone in matrices() if monotone])):
            order = random.Random(k).sample(range(n), n)
            shuffled = self.write("shuffled.mtx", coordinate(n, [(order[i], order[j], a) for i, j, a in entries]))
            with self.subTest(matrix=k):
                report, z = self.solve(shuffled, "-term", "cubic", "-snes_type", "vmnpm", ranks=8 if k % 6 == 0 else 1)
                self.assertGreater(report["sweeps"], 0)
                self.assertLessEqual(max(abs(value - 1) for value in z), report["tolerance"] / 2)


if __name__ == "__main__":
    unittest.main()
