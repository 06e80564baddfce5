"""-lower and -upper: planted solutions, the test for "solved", and bounds that are refused."""

import math
import random
import unittest
from math import inf, nan

from files import Case, array, binary_vector, coordinate, parse_json, parse_vector, tridiagonal

N = 12


def left_side(entries, z):
    sums = [0.0] * len(z)
    for i, j, value in entries:
        sums[i] += value * z[j]
    return sums


class Bounds(Case):
    def setUp(self):
        super().setUp()
        self.write("A.mtx", coordinate(N, tridiagonal(N)))

    def vector(self, name, values):
        return self.write(name, array(len(values), 1, values)).name

    def plant(self):
        """Every kind of entry: free, inside, on either bound, fixed, and on a bound without a force."""
        z = [random.Random(k).uniform(-2, 2) for k in range(N)]
        kinds = [(inf, inf, 0), (1, 1, 0), (0, inf, 2), (inf, 0, -3), (0, 0, 1), (0, 1, 0)] * (N // 6)
        lower = [x - below for x, (below, _, _) in zip(z, kinds, strict=True)]
        upper = [x + above for x, (_, above, _) in zip(z, kinds, strict=True)]
        forces = [force for _, _, force in kinds]
        b = [y - force for y, force in zip(left_side(tridiagonal(N), z), forces, strict=True)]
        self.write("u.bin", binary_vector(upper))
        self.options = (
            "A.mtx",
            "-rhs",
            self.vector("b.mtx", b),
            "-lower",
            self.vector("l.mtx", lower),
            "-upper",
            "u.bin",
        )
        return z, lower, upper, b, forces

    def test_planted(self):
        expected, lower, upper, _, _ = self.plant()
        for ranks, options in ((1, ()), (3, ()), (1, ("-snes_type", "vinewtonrsls"))):
            with self.subTest(ranks=ranks, options=options):
                _, z = self.solve(*self.options, *options, ranks=ranks)
                self.assert_near(z, expected, 1e-6)
                self.assertTrue(all(low <= x <= high for low, x, high in zip(lower, z, upper, strict=True)))

    def test_multipliers(self):
        forces = self.plant()[-1]
        self.solve(*self.options, "-multipliers", "m.mtx")
        self.assert_near(parse_vector((self.folder / "m.mtx").read_text()), [-force for force in forces], 1e-6)

    def test_report_has_the_natural_residual(self):
        _, lower, upper, b, _ = self.plant()
        report, z = self.solve(*self.options, "-snes_max_it", 0, status=1)
        rows = zip(z, left_side(tridiagonal(N), z), b, lower, upper, strict=True)
        natural = [x - min(max(x - y + c, low), high) for x, y, c, low, high in rows]
        self.assertAlmostEqual(report["residual"], math.hypot(*natural), 12)

    def test_numbers_without_a_right_side(self):
        self.assert_near(self.solve("A.mtx", "-lower", "-inf", "-upper", "Inf")[1], [1] * N, 1e-7)
        self.assertEqual(self.solve("A.mtx", "-term", "cubic", "-lower", "-1", "-upper", 0.25)[1], [0.25] * N)
        self.assertIn("is a root, which the bounds may exclude", self.command("A.mtx", "-lower", 2).stdout)

    def test_large_forces_pass_no_wrong_point(self):
        """A distance to a bound is small beside b; and a large force on a bound is no scale for the other entries."""
        for entries, b, start, expected in (
            ([(0, 0, 1e10), (1, 1, 1e10)], [1e10, -1e10], [1, 1], [1, 0]),
            ([(0, 0, 1), (1, 1, 1)], [1, -1e10], [0, 0], [1, 0]),
        ):
            self.write("D.mtx", coordinate(2, entries))
            options = ("D.mtx", "-rhs", self.vector("b.mtx", b), "-start", self.vector("s.mtx", start), "-lower", 0)
            self.solve(*options, "-snes_max_it", 0, status=1)
            self.assert_near(self.solve(*options)[1], expected, 1e-7)

    def test_root_on_a_bound_with_rounding_error(self):
        self.write("L.mtx", array(2, 2, [1, -1 - 2**-52, -1 - 2**-52, 1]))
        report, z = self.solve("L.mtx", "-lower", 1)
        self.assertEqual((report["iterations"], z), (0, [1, 1]))
        self.assertGreater(report["residual"], 0)

    def test_no_solution(self):
        """The second entry of F is -1 everywhere, and no upper bound stops z."""
        self.write("Z.mtx", coordinate(2, [(0, 0, 1)]))
        options = ("-rhs", self.vector("b.mtx", [1, 1]), "-lower", 0, "-snes_type", "proxpoint", "-report", "-")
        done = self.command("Z.mtx", *options)
        report = parse_json(done.stdout)
        self.assertEqual((done.returncode, report["status"]), (1, "no_root"))
        self.assertAlmostEqual(report["least_residual"], 1, 3)
        self.assertIn("no solution within", done.stderr)
        for kind in "proxnewton", "proxmult":
            report = parse_json(self.command("Z.mtx", *options, "-snes_type", kind).stdout)
            self.assertEqual(report["status"], "no_root", kind)

    def test_refusals(self):
        self.vector("l.mtx", [0] * 6 + [2, 0, 0, 0, 0, 3])
        self.vector("nan.mtx", [0] * 9 + [nan, 0, nan])
        for ranks, options, words in (
            (3, ("-lower", "l.mtx", "-upper", 1), "bounds 2 and 1 at index 7"),
            (2, ("-upper", "nan.mtx"), "nan at index 10"),
            (1, ("-lower", "nan"), "at index 1 "),
            (1, ("-lower", "inf"), "at index 1 "),
            (1, ("-upper",), "-upper needs a value"),
            (1, ("-lower", "0,5"), "0,5: cannot open"),
            (1, ("-lower", "l.mtx", "-solution", "l.mtx"), "would overwrite"),
            (1, ("-lower", 0, "-snes_type", "newtonls"), "bounds"),
            (1, ("-lower", 0, "-snes_type", "vmnpm"), "bounds"),
        ):
            with self.subTest(options=options):
                self.assert_refused(self.command("A.mtx", *options, ranks=ranks), words)


if __name__ == "__main__":
    unittest.main()
