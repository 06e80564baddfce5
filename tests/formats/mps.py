"""MPS and QPS files: what they mean, how they may be written, and what is wrong with them."""

import gzip
import unittest

import qps
from files import Case, parse_vector
from programs import BUILD, petsc_has, run

INF = qps.inf
FIXED = """\
* comment
NAME          A PROBLEM
ROWS
 N  cost
 L  row 1
 G  row 2
 E  row 3
COLUMNS
    x 1       cost               1.5   row 1                1
    x 1       row 2                2
    x 2       row 1                3   row 3              -1.
RHS
              row 1                4   row 2                1
    rhs 1     row 3               -1   cost                -7
RANGES
    r         row 1                2
BOUNDS
 UP           x 1                  4
 MI b 1       x 2
QUADOBJ
    x 1       x 1                  2
    x 2       x 1                  1
ENDATA
"""
FREE = (
    "NAME\nROWS\n N cost\n L a\n G b\n E c\nCOLUMNS\n x cost 1.5 a 1\n x b 2\n y a 3 c -1\n"
    "RHS\n a 4 b 1\n s c -1 cost -7\n"
    "RANGES\n r a 2\nBOUNDS\n UP x 4\n MI s y\nQUADOBJ\n x x 2\n y x 1\nENDATA\n"
)
MEANING = (
    "A 0 0 1|A 1 0 2|A 0 1 3|A 2 1 -1|Q 0 0 2|Q 0 1 1|Q 1 0 1|row 2 4|row 1 inf|row -1 -1|"
    "column 1.5 0 4|column 0 -inf inf|min 7"
)


def changed(old, new, text=FREE):
    assert old in text, old
    return text.replace(old, new, 1)


class Reading(Case):
    def parse(self, contents):
        names = [self.write(str(k), content).name for k, content in enumerate(contents)]
        done = run(BUILD / "tests" / "formats" / "records", *names, cwd=self.folder)
        self.assertEqual((done.returncode, done.stderr), (0, ""))
        return done.stdout.splitlines()

    def test_spellings(self):
        contents = [
            FIXED,
            FREE,
            FREE.lower(),
            FREE.replace(" ", "\t"),
            FREE.replace("\n ", "\n"),
            FREE.replace("\n", "  \n\n* note\n"),
            FREE.replace(" s c", "\nRHS c").replace("1.5", "15D-1"),
            changed("x b 2", "x b 2 $ a comment"),
            changed("NAME\n", "OBJSENSE MIN\nOBJNAME\n cost\n"),
            changed("QUADOBJ", "QSECTION cost"),
            FREE.rstrip(),
        ]
        for text in (FIXED, FREE):
            contents += [text.replace("\n", "\r\n"), text.replace("\n", "\r"), gzip.compress(text.encode())]
            contents += [text.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")]
        for k, line in enumerate(self.parse(contents)):
            self.assertEqual(line, MEANING, contents[k])

    def test_meanings(self):
        cases = [
            (" r a 2", " r b -2 c 3", "row -inf 4|row 1 3|row -1 2"),
            (" r a 2", " r c -3 a 1e30", "row -inf 4|row 1 inf|row -4 -1"),
            (" UP x 4", " FX s x 4", "column 1.5 4 4"),
            (" UP x 4", " FR x", "column 1.5 -inf inf"),
            (" UP x 4", " UP x 4\n PL x\n LO s x -2", "column 1.5 -2 inf"),
            (" UP x 4", " LO x -Infinity\n UP x 1e30", "column 1.5 -inf inf"),
            (" UP x 4", " UP x -4\n LO x -5", "column 1.5 -5 -4|column 0 -inf inf|min 7"),
            (" UP x 4", " UP x -4", "column 1.5 -inf -4|column 0 -inf inf|min 7|note"),
            (" UP x 4\n MI s y", " UP s x 4\n MI t y", "column 0 0 inf|min 7|note"),
            (" L a", " N other\n L a", "row 2 4|row 1 inf|row -1 -1|column 1.5 0 4|column 0 -inf inf|min 7|note"),
            ("ROWS", "OBJSENSE\n    MAXIMIZE\nROWS", "max 7"),
            ("QUADOBJ\n", "QMATRIX\n x y 1\n", "Q 1 0 0.5|Q 0 1 0.5|Q 0 0 2|Q 0 1 0.5|Q 1 0 0.5"),
        ]
        for (_, new, words), line in zip(cases, self.parse([changed(old, new) for old, new, _ in cases]), strict=True):
            self.assertIn(words, line, new)

    def test_faults(self):
        cases = [
            (" L a", " X a", ":4: unknown type of row"),
            (" G b", " G a", ":5: the row 'a' is declared twice"),
            (" x b 2", " x d 2", ":9: the row 'd' is not in ROWS"),
            (" x b 2", " x b", ":9: expected a column"),
            (" x b 2", " x b 2 a 1 c 1", ":9: the line has too many fields"),
            (" x b 2", " x b nan", ":9: the value 'nan' is NaN"),
            (" x b 2", " x b 2,5", ":9: the value '2,5' is not a number"),
            (" y a", " M 'MARKER' 'INTORG'\n y a", ":11: the column 'y' is integer"),
            (" MI s y", " BV s y", ":18: the column 'y' is integer"),
            (" MI s y", " SC s y 1", ":18: the column 'y' is semi-continuous"),
            (" MI s y", " UP s y", ":18: expected a type, a set, a column and a value"),
            (" MI s y", " MI s z", ":18: the column 'z' is not in COLUMNS"),
            (" MI s y", " LO s y inf", ":18: the bound of the column 'y' is infinite"),
            (" a 4 b 1", " a 4 a 1", ":12: the row 'a' has a second right-hand side"),
            ("c -1 cost", "c 1e30 cost", ":13: the row 'c' cannot have an infinite"),
            (" y x 1", " y x 1\n x y 1", ":22: QUADOBJ must list one triangle"),
            ("QUADOBJ", "QMATRIX", ":21: QMATRIX must list both triangles"),
            ("QUADOBJ", "QCMATRIX a", ":19: the section 'QCMATRIX a' is unknown or not supported"),
            ("QUADOBJ", "QSECTION a", ":19: the row 'a' is quadratic"),
            ("RANGES", "SOS", ":14: the section 'SOS'"),
            ("RANGES", "RHS", ":14: a second section RHS"),
            ("ROWS", "OBJSENSE\n UP\nROWS", ":3: unknown OBJSENSE"),
            ("ROWS", "OBJNAME gain\nROWS", ":8: ROWS lacks the N row 'gain'"),
            ("ENDATA\n", "", ":21: the file is truncated"),
            ("ENDATA\n", "ENDATA\nNAME\n", ":23: the file goes on after ENDATA"),
        ]
        for (_, _, words), line in zip(cases, self.parse([changed(old, new) for old, new, _ in cases]), strict=True):
            self.assertIn(words, line)

    def test_every_cut_is_noticed(self):
        for line in self.parse([FIXED[:k] for k in range(1, len(FIXED) - 1)]):
            self.assertIn("!", line)


class Solving(Case):
    def outcome(self, program, *options, status=0, **keywords):
        self.write("p.mps", program if isinstance(program, str) else qps.text(program))
        report, x = self.solve("p.mps", "-multipliers", "y.mtx", *options, status=status, **keywords)
        return report, x, parse_vector((self.folder / "y.mtx").read_text())

    def assert_optimum(self, program, optimum, *options, **keywords):
        report, x, multipliers = self.outcome(program, *options, **keywords)
        self.assertAlmostEqual(report["objective"], optimum, delta=1e-7 * max(1, abs(optimum)))
        if not isinstance(program, str):
            self.assertLess(max(qps.judge(program, x, multipliers)[1:]), 1e-7 * max(1, abs(optimum)))

    def assert_status(self, program, status, *options):
        report, x, multipliers = self.outcome(program, *options, status=1)
        self.assertEqual(report["status"], status)
        return report, x, multipliers

    def test_empty_row(self):
        program = qps.Program([1, 0], [(-10, 10)] * 2, [(-INF, 1)], Q=[(0, 0, 1)])
        self.assert_optimum(program, -0.5)
        self.assert_optimum(program, -0.5, ranks=3)

    def test_unbounded(self):
        for route in ("barrier", "ips"):
            program = qps.Program([0, -1], [(0, 40), (0, INF)], Q=[(0, 0, 1)])
            self.assert_status(program, "unbounded", "-snes_prox_route", route)

    def test_barely_infeasible(self):
        """Beside a large row, and beside a ray."""
        rows, entries = [(-INF, 0), (1e-4, INF), (1e9, 1e9)], [(0, 0, 1), (1, 0, 1), (2, 1, 1)]
        for cost in (0, -1):
            program = qps.Program([1, 0, cost], [(-INF, INF)] * 3, rows, entries)
            _, _, proof = self.assert_status(program, "infeasible")
            self.assertLess(qps.dual_residual(program, [0] * 3, proof), 1e-9)
            self.assertLess(qps.support(program, proof), -1e-5)

    def test_single_point(self):
        self.assert_optimum(qps.Program([1], [(-INF, INF)], [(-INF, 1e-4), (1e-4, INF)], [(0, 0, 1), (1, 0, 1)]), 1e-4)

    def test_far_solution_is_not_infeasibility(self):
        """x_0 >= 1 and x_{i+1} >= 10 x_i; and the same downwards, which is not unbounded."""
        chain = [(i, i + k, value) for i in range(10) for k, value in ((0, -10), (1, 1))]
        self.assert_optimum(qps.Program([0] * 10 + [1], [(1, INF)] * 11, [(0, INF)] * 10, chain), 1e10)
        self.assert_optimum(qps.Program([0] * 10 + [-1], [(0, 1)] + [(0, INF)] * 10, [(-INF, 0)] * 10, chain), -1e10)

    def test_set_without_name(self):
        self.assert_optimum("NAME\nROWS\n N c\n G r\nCOLUMNS\n x c 1 r 1\nRHS\n r 1\nENDATA\n", 1)

    def test_maximum_with_constant(self):
        text = "NAME\nOBJSENSE\n MAX\nROWS\n N c\nCOLUMNS\n x c 1\nRHS\n b c -4\nBOUNDS\n UP b x 1\nENDATA\n"
        self.assert_optimum(text, 5)

    def test_blanks_in_names(self):
        self.assert_optimum(changed("    x 2       x 1                  1\n", "", FIXED), 8)

    def test_convexity(self):
        def program(coupling):
            return qps.Program([0, 0], [(-1, 1)] * 2, Q=[(0, 0, 1e6), (0, 1, coupling), (1, 0, coupling), (1, 1, 1e-6)])

        self.assertLess(self.assert_status(program(1.01), "not_monotone")[0]["min_eigenvalue"], 0)
        self.assert_optimum(program(1), 0)
        self.assert_status(FREE, "not_monotone")

    def test_convexity_with_linear_columns_on_several_ranks(self):
        """Q is not diagonally dominant, so it is shifted and factored; and it lacks some diagonal entries."""
        Q = [(i, j, 1) for i in (1, 2, 4) for j in (1, 2, 4)]
        self.assert_optimum(qps.Program([1] * 6, [(-1, 1)] * 6, Q=Q), -3.5, ranks=2)

    def test_long_row_with_jacobi(self):
        """A'A would have 2.5e9 entries."""
        n = 50000
        program = qps.Program(
            [0] * n, [(0, INF)] * n, [(n, n)], [(0, j, 1) for j in range(n)], [(j, j, 2) for j in range(n)]
        )
        self.assert_optimum(program, n, "-ksp_type", "cg", "-pc_type", "jacobi")

    @unittest.skipUnless(petsc_has("SUPERLU_DIST"), "needs SuperLU_DIST")
    def test_superlu_dist(self):
        program = qps.Program([0, 0], [(0, INF)] * 2, [(2, 2)], [(0, 0, 1), (0, 1, 1)], [(0, 0, 2), (1, 1, 2)])
        self.assert_optimum(program, 2, "-pc_type", "lu", "-pc_factor_mat_solver_type", "superlu_dist")

    def test_redundant_factorization(self):
        program = qps.Program([0, 0], [(0, INF)] * 2, [(2, 2)], [(0, 0, 1), (0, 1, 1)], [(0, 0, 2), (1, 1, 2)])
        self.assert_optimum(program, 2, "-pc_type", "redundant", "-redundant_pc_type", "cholesky", ranks=2)

    def test_crossed_bounds(self):
        self.assert_status(qps.Program([1], [(2, 1)]), "infeasible")

    def test_no_success_without_the_test(self):
        program = qps.Program([1], [(1, 2)], Q=[(0, 0, 1)])
        self.assert_status(program, "not_converged", "-snes_convergence_test", "skip", "-snes_max_it", 1)

    def test_refusals(self):
        self.write("p.mps", FREE)
        self.write("bad.mps", changed(" y x 1", " y z 1"))
        self.assert_refused(self.command("bad.mps", ranks=2), "bad.mps:21: the column 'z' is not in COLUMNS")
        self.assert_refused(self.command("p.mps", "-term", "cubic"), "-term does not apply to an MPS file")
        self.assert_refused(self.command("p.mps", "-snes_type", "newtonls"), "needs -snes_type proxmult")
        self.assert_refused(self.command("p.mps", "-multipliers", "p.mps"), "would overwrite")


if __name__ == "__main__":
    unittest.main()
