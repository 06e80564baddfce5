"""Files that go between the command and other programs: lists, archives, and PETSc's matrix types."""

import csv
import gzip
import lzma
import unittest

from files import HAVE_LIBARCHIVE, Case, array, binary_matrix, coordinate, pack, tar

SYMMETRIC = [[4, 1, 0, 2], [1, 5, 1, 0], [0, 1, 6, 1], [2, 0, 1, 7]]
ROOT, SIDE = [1, 2, 3, 4], [14, 14, 24, 33]


class Exchange(Case):
    def rows(self, name):
        with open(self.folder / name, newline="", encoding="utf-8") as file:
            return list(csv.reader(file))

    def test_lists_in_and_out(self):
        self.write("A.mtx", coordinate(3, [(k, k, 2) for k in range(3)]))
        self.write("b.csv", "\ufeffb\r\n1,5\r\n-4\r\n6\r\n")
        self.write("l.txt", "-Inf -1 -inf\n")
        self.write("u.csv.xz", (lzma if HAVE_LIBARCHIVE else gzip).compress(b"inf;inf;2,5"))
        problem = ("A.mtx", "-rhs", "b.csv", "-lower", "l.txt", "-upper", "u.csv.xz")
        done = self.command(*problem, "-solution", "z.csv", "-multipliers", "m.CSV", ranks=2)
        self.assertIn("b.csv: this is read as one column, with decimal commas", done.stderr)
        z = [float(value) for (value,) in self.rows("z.csv")]
        self.assert_near(z, [0.75, -1, 2.5], 1e-7)
        self.assert_near([float(value) for (value,) in self.rows("m.CSV")], [0, -2, 1], 1e-7)
        self.assertEqual(self.solve(*problem, "-start", "z.csv")[0]["iterations"], 0)

    def test_names_stay_text(self):
        """Column k ends at its lower bound k, and the row holds the first at 0.5."""
        kept = ["x", 'a"b', "a,b", "a;=1", "é", "inf", "Market1", "a#"]
        marked = ["=1+1", "+a", "-a", "@a", "007", "1e5", "1/2", "MAR1", "true", "'a", '"a', "#a", "＝a"]
        names = kept + marked
        lines = ["ROWS", " N c", " N free", " G =r", "COLUMNS", " x =r 1", *(f" {name} c 1" for name in names)]
        lines += ["RHS", " b =r 0.5", "BOUNDS", *(f" LO b {name} {k}" for k, name in enumerate(names)), "ENDATA"]
        self.write("p.mps", "\n".join(lines))
        self.assertEqual(self.command("p.mps", "-solution", "x.csv", "-multipliers", "y.csv", ranks=3).returncode, 0)
        (header, *x), y = self.rows("x.csv"), self.rows("y.csv")[1:]
        self.assertEqual(header, ["name", "value"])
        self.assertEqual([name for name, _ in x], kept + ["'" + name for name in marked])
        self.assertEqual([name for name, _ in y], ["'=r"] + [name for name, _ in x])
        values = [float(value) for _, value in x]
        self.assert_near(values, [0.5, *range(1, len(names))], 1e-6)
        self.assert_near([float(value) for _, value in y[:3]], [-1, 0, -1], 1e-6)
        self.assertEqual([entry[2] for entry in self.read_files(["x.csv"], len(x))[0][1]], values)

    @unittest.skipUnless(HAVE_LIBARCHIVE, "needs libarchive")
    def test_system_in_a_suitesparse_archive(self):
        members = {"s/s_b.mtx": array(4, 1, SIDE).encode(), "s/s.mtx": array(4, 4, sum(SYMMETRIC, [])).encode()}
        self.write("s.tar.gz", gzip.compress(tar(members)))
        self.assert_near(self.solve("s.tar.gz", "-rhs", "s.tar.gz", ranks=2)[1], ROOT, 1e-6)
        self.assert_refused(self.command("s.tar.gz/s/s.mtx", "-solution", "s.tar.gz"), "would overwrite")

    def test_triangle_of_an_sbaij_matrix(self):
        """PETSc saves whole blocks, with their zeros."""
        self.write("b.mtx", array(4, 1, SIDE))
        for block, ranks in ((2, 3), (1, 1)):
            places = [(i, j) for i in range(4) for j in range(i - i % block, 4)]
            integers = [1211216, 4, 4, len(places), *(4 - i + i % block for i in range(4)), *(j for _, j in places)]
            self.write("S.bin", pack(integers, [SYMMETRIC[i][j] for i, j in places]))
            self.assert_near(self.solve("S.bin", "-rhs", "b.mtx", "-mat_type", "sbaij", ranks=ranks)[1], ROOT, 1e-6)
            self.assertIn("give -mat_type sbaij", self.command("S.bin").stderr)
        self.assertEqual(self.command("S.bin", "-mat_type", "aij").stderr, "")
        self.write("F.bin", binary_matrix(SYMMETRIC))
        self.assert_near(self.solve("F.bin", "-rhs", "b.mtx", "-mat_type", "sbaij")[1], ROOT, 1e-6)
        self.assertEqual(self.command("F.bin").stderr, "")

    def test_sell(self):
        self.write("A.mtx", array(4, 4, sum(SYMMETRIC, [])))
        self.write("b.mtx", array(4, 1, [b + z**3 for b, z in zip(SIDE, ROOT, strict=True)]))
        for ranks, options in ((1, ()), (2, ("-lower", 0))):
            _, z = self.solve("A.mtx", "-rhs", "b.mtx", "-term", "cubic", "-mat_type", "sell", *options, ranks=ranks)
            self.assert_near(z, ROOT, 1e-6)

    def test_cplex_lp(self):
        for name, shown in (("p.lp", "' p.lp p.mps"), ("$(p).lp", "' model.lp model.mps")):
            self.write(name, "\\* a model *\\\n\nMaximize\n obj: x\nSubject To\n c: x <= 4\nEnd\n")
            done = self.command(name)
            self.assert_refused(done, "CPLEX LP format")
            self.assertTrue(done.stderr.rstrip().endswith(shown), done.stderr)


if __name__ == "__main__":
    unittest.main()
