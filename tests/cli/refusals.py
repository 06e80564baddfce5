"""Bad input and bad usage end with one line and exit status 2, on any number of ranks."""

import unittest
from pathlib import Path

from files import GENERAL, NEWTON, Case, array, coordinate, tridiagonal
from programs import COMMAND, LIBRARY, run


class Refusals(Case):
    def setUp(self):
        super().setUp()
        self.write("A.mtx", coordinate(4, tridiagonal(4)))

    def test_usage(self):
        self.write("b.mtx", array(3, 1, [1, 2, 3]))
        for arguments, words in (
            ((), "no input file"),
            (("A.mtx", "b.mtx"), "unexpected argument 'b.mtx'"),
            (("absent\n.mtx",), "absent .mtx: cannot open"),
            (("A.mtx", "-term", "quartic"), "unknown -term 'quartic'"),
            (("A.mtx", "-rhs"), "-rhs needs a value"),
            (("A.mtx", "-rhs", "b.mtx"), "b.mtx:2: the size is 3 x 1"),
            (("A.mtx", "-snes_type", "unheard"), "unheard"),
            (("A.mtx", "-mat_type", "sbaij"), "not symmetric"),
            (("A.mtx", "-mat_type", "is"), "use aij"),
            (("A.mtx", "-sense", "max"), "-sense does not apply to a matrix file"),
            (("A.mtx", "-sense", "up"), "unknown -sense 'up'"),
            (("A.mtx", "-spectrum", "perhaps"), "perhaps"),
            (("A.mtx", "-multipliers", "y.mtx"), "-multipliers does not apply to a matrix file"),
        ):
            with self.subTest(arguments=arguments):
                self.assert_refused(self.command(*arguments), words)

    def test_file_after_an_option_is_not_overwritten(self):
        before = (self.folder / "A.mtx").read_bytes()
        self.assert_refused(self.command("-snes_monitor", "A.mtx"), "no input file")
        self.assertEqual((self.folder / "A.mtx").read_bytes(), before)

    def test_bad_files_on_several_ranks(self):
        """In the header; after some batches; where only the last rank sees it; after a promise too large for memory."""
        for ranks, content, words in (
            (2, GENERAL + "2 3 0\n", "bad.mtx:2: the matrix is 2 x 3, not square"),
            (8, GENERAL + "9 9 70001\n" + "9 1 1\n" * 70000 + "1 1 NaN\n", "bad.mtx:70003: the value 'NaN' is NaN"),
            (3, coordinate(3, [(2, 0, 1e308)] * 2), "bad.mtx: the sum of the entries at (3, 1) overflows"),
            (2, GENERAL + "2000000000 2000000000 2000000000\n1 1 1\n", "bad.mtx:3: the file is truncated"),
        ):
            with self.subTest(words=words):
                self.write("bad.mtx", content)
                self.assert_refused(self.command("bad.mtx", ranks=ranks), words)

    def test_error_on_one_rank_ends_the_job(self):
        """Only rank 0 opens the monitor's file; the other goes on, and waits for it in a reduction."""
        self.assert_refused(self.command("A.mtx", *NEWTON, "-snes_monitor", "ascii:absent/log", ranks=2), "absent/log")

    def test_help_opens_with_one_screen(self):
        screen = self.command("-h").stdout
        self.assertLessEqual(len(screen.splitlines()), 24)
        for option in ("-term", "-rhs", "-start", "-solution", "-report"):
            self.assertIn(option, screen)
        done = self.command("-help", *NEWTON)
        self.assertEqual(done.returncode, 0)
        self.assertTrue(done.stdout.startswith(screen))
        self.assertIn("-snes_max_funcs", done.stdout)

    def test_help_into_a_closed_pipe(self):
        self.assertEqual(run("sh", "-c", '"$0" -help "$@" | true', COMMAND, *NEWTON).stderr, "")

    def test_version(self):
        version, plugin = self.command("-version").stdout.splitlines()
        self.assertRegex(version, r"^proxsnes \d+\.\d+\.\d+ ")
        self.assertTrue(Path(plugin.removeprefix("plug-in: ")).samefile(LIBRARY))


if __name__ == "__main__":
    unittest.main()
